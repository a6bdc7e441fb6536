"""A formula read as it is written: one difference of two sums, times other factors."""

from collections import ChainMap
from collections.abc import Collection, Iterator
from typing import NamedTuple

from sbml2circuit.network.expression import (
    Apply,
    Expression,
    add,
    divide,
    evaluate,
    keys_in,
    multiply,
    negate,
    subexpressions,
)
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id, concentration_key


class Difference(NamedTuple):
    """factor × (first − second)"""

    factor: Expression
    first: Expression
    second: Expression


def differences(network: Network, formula: Expression) -> Iterator[Difference]:
    """Each way to read the formula so. It looks inside the rules of parameters."""
    if isinstance(formula, str) and formula in network.rules and bare_id(formula) not in network.species:
        yield from differences(network, network.rules[formula])
    sign, size = _sign_and_size(formula)
    if sign < 0:
        for factor, first, second in differences(network, size):
            yield Difference(factor, second, first)
    elif isinstance(size, Apply) and size.op == "divide":
        for inner in differences(network, size.args[0]):
            yield inner._replace(factor=divide(inner.factor, size.args[1]))
    elif isinstance(size, Apply) and size.op == "times":
        for i, argument in enumerate(size.args):
            for inner in differences(network, argument):
                yield inner._replace(factor=multiply(*size.args[:i], inner.factor, *size.args[i + 1 :]))
    elif isinstance(size, Apply) and size.op == "plus":
        terms = list(signed_terms(size))
        added, taken = ([term for sign, term in terms if sign == side] for side in (1, -1))
        if added and taken:
            yield Difference(1.0, add(*added), add(*taken))


def species_in(network: Network, formula: Expression) -> set[str]:
    """However indirectly."""
    return {bare_id(key) for key in network.ingredients(keys_in(formula))} & network.species.keys()


def subtracted_from_totals(network: Network, formula: Expression) -> set[str]:
    """The species that a formula takes from a fixed total, as in `total − X − Y`. The rest is a form of its own."""
    rules = (network.rules[key] for key in network.ingredients(keys_in(formula)) if key in network.rules)
    found: set[str] = set()
    for node in subexpressions([formula, *rules]):
        terms = list(signed_terms(node)) if node.op == "plus" else []
        total = [term for sign, term in terms if sign > 0]
        if total and all(network.varying.isdisjoint(keys_in(term)) for term in total):
            found.update(name for sign, term in terms if sign < 0 and (name := _plain_level(network, term)))
    return found


def _plain_level(network: Network, term: Expression) -> str | None:
    """The varying species of which the term is the amount or the concentration, with no rate constant."""
    keys = keys_in(term)
    species = [bare_id(key) for key in keys if key in network.varying and bare_id(key) in network.species]
    if len(species) != 1:
        return None
    if isinstance(term, Apply):
        size = network.species[species[0]].compartment
        plain = all(factor in (1.0, size) or factor in network.varying for factor in term.args)
        return species[0] if plain and term.op in ("times", "divide") else None
    return species[0]


def value_without(network: Network, term: Expression, absent: Collection[str]) -> float:
    """With every other species present."""
    needed = network.ingredients(keys_in(term))
    probe: dict[str, float] = {}
    for key in needed:
        name = bare_id(key)
        if name in absent:
            probe[key] = 0.0
        elif name in network.species and not network.values[concentration_key(name)] > 0:
            probe[key] = 1.0
    values = ChainMap(probe, network.values)
    for key, formula in network.rules.items():
        if key in needed and bare_id(key) not in network.species:
            probe[key] = evaluate(formula, values)
    return evaluate(term, values)


def signed_terms(formula: Expression, sign: int = 1) -> Iterator[tuple[int, Expression]]:
    """The terms of a sum, each as 1 or -1 and what is left without its minus signs."""
    own, size = _sign_and_size(formula)
    if isinstance(size, Apply) and size.op == "plus":
        for term in size.args:
            yield from signed_terms(term, sign * own)
    else:
        yield sign * own, size


def _sign_and_size(term: Expression) -> tuple[int, Expression]:
    """A term without the minus signs that are written in front of it or of its factors."""
    if isinstance(term, float) and term < 0:
        return -1, negate(term)
    if not isinstance(term, Apply) or term.op not in ("negate", "times", "divide"):
        return 1, term
    parts = [_sign_and_size(argument) for argument in term.args]
    if term.op == "negate":
        return -parts[0][0], parts[0][1]
    negative = sum(sign < 0 for sign, _ in parts) % 2
    return -1 if negative else 1, Apply(term.op, tuple(size for _, size in parts))
