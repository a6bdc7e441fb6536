"""How each value of a model changes with its inputs, by the chain rule through its formulas."""

import math
from collections.abc import Iterable, Mapping, Sequence

from scipy import sparse

from sbml2circuit.network.calculus import gradient
from sbml2circuit.network.expression import Expression, evaluate
from sbml2circuit.network.network import Network, in_dependency_order
from sbml2circuit.network.records import bare_id, concentration_key

# The nonzero derivatives of one value, by the position of the input.
Tangent = dict[int, float]


def tangent_of(formula: Expression, values: Mapping[str, float], tangents: Mapping[str, Tangent]) -> Tangent:
    """A slope that is undefined, as that of x^n by n at x = 0, counts as zero."""
    total: Tangent = {}
    for key, partial in gradient(formula, tangents).items():
        if math.isfinite(slope := evaluate(partial, values)) and slope:
            for position, inner in tangents[key].items():
                total[position] = total.get(position, 0.0) + slope * inner
    return total


def at_the_start(network: Network, inputs: Sequence[str]) -> dict[str, Tangent]:
    """d(value)/d ln(input) of each key at the start, as `Network.with_values` would change it."""
    own = {key: i for i, name in enumerate(inputs) for key in (bare_id(name), concentration_key(bare_id(name)))}
    formulas = {**network.rules, **network.initial}
    tangents: dict[str, Tangent] = {}
    for key in in_dependency_order(formulas):
        tangent = tangent_of(formulas[key], network.values, tangents)
        if key in own:
            tangent[own[key]] = network.values[key]
        if tangent:
            tangents[key] = tangent
    return tangents


def at_a_state(
    network: Network, values: Mapping[str, float], start: Mapping[str, Tangent], inputs: int
) -> dict[str, Tangent]:
    """The partial derivatives of each key by ln(input) and, in the positions after those, by each state."""
    tangents = {key: tangent for key, tangent in start.items() if key not in network.varying}
    tangents |= {key: {inputs + i: 1.0} for i, key in enumerate(network.states)}
    for key, formula in network.rules.items():
        if key in network.varying:
            tangents[key] = tangent_of(formula, values, tangents)
    return tangents


def matrix_of(tangents: Iterable[Tangent], width: int) -> sparse.csr_array:
    rows = list(tangents)
    starts = [0]
    for row in rows:
        starts.append(starts[-1] + len(row))
    entries = [x for row in rows for x in row.values()], [i for row in rows for i in row], starts
    return sparse.csr_array(entries, shape=(len(rows), width), dtype=float)
