"""Refusing a model whose equations cannot be evaluated, by the id at fault."""

import math
from collections.abc import Mapping

from sbml2circuit.errors import ModelError
from sbml2circuit.network.expression import Expression, chosen_piece, evaluate, keys_in, subexpressions
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id


def unset_species(network: Network) -> list[str]:
    """Dynamic species without an initial value. The structure does not need one, but a solution does."""
    return [
        s.id
        for s in network.species.values()
        if isinstance(start := network.initial.get(s.symbol), float)
        and math.isnan(start)
        and network.roles[s.id] == "dynamic"
    ]


def check_numbers(network: Network, allow_unset_species: bool = False) -> None:
    """Raise `ModelError` unless every state and rate is finite at the start."""
    if allow_unset_species and (unset := unset_species(network)):
        network = network.with_values(dict.fromkeys(unset, 1.0))
    values = network.values
    for species in network.species.values():
        size = network.volume(species.id, values)
        if size <= 0:
            raise ModelError(
                f"Compartment {species.compartment} has size {size:g}, so the concentration of {species.id} "
                f"is undefined. Give it a positive size (--set {species.compartment}=VALUE)."
            )
    needed: list[tuple[str, Expression]] = [(key, key) for key in (*network.states, *network.reactions)]
    needed += [(key, formula) for key, formula in network.rate_rules.items()]
    for reaction in network.reactions.values():
        for name, coefficient in (*reaction.reactants, *reaction.products):
            _check_stoichiometry(network, reaction.id, name, coefficient)
            needed.append((name, network.species[name].conversion_factor))
    for owner, formula in needed:
        if not math.isfinite(evaluate(formula, values)):
            raise ModelError(_cause(network, owner, formula))


def _check_stoichiometry(network: Network, reaction: str, species: str, coefficient: Expression) -> None:
    what = f"The stoichiometry of {species} in {reaction}"
    size = abs(evaluate(coefficient, network.values))
    if math.isnan(size) and isinstance(coefficient, float):
        raise ModelError(f"{what} has no value (it is unset or NaN). SBML Level 3 has no default: give it one.")
    if math.isnan(size):
        raise ModelError(f"{what} is undefined. {_cause(network, reaction, coefficient)}")
    if size and not 1e-30 <= size <= 1e30:
        raise ModelError(f"{what} is {size:g}, outside 1e-30 to 1e30.")


def _cause(network: Network, owner: str, formula: Expression) -> str:
    values, key = network.values, owner
    while bad := [k for k in keys_in(formula) if not math.isfinite(values[k])]:
        key = min(bad, key=lambda k: not math.isnan(values[k]))
        formula = network.initial[key] if key in network.initial else network.rules[key]
    needer = "" if bare_id(key) == bare_id(owner) else f", and {bare_id(owner)} needs it"
    if isinstance(formula, float) and key in network.initial:
        problem = "has no value (it is unset or NaN)" if math.isnan(formula) else "is infinite"
        return f"{bare_id(key)} {problem}{needer}. Give it a value (--set {key}=VALUE)."
    if _has_no_piece(formula, values):
        return f"No condition of a piecewise in the formula of {bare_id(key)} holds, and it has no otherwise{needer}."
    zeros = [k for k in keys_in(formula) if values[k] == 0]
    hint = (
        f" It uses {', '.join(zeros[:4])} = 0; try another value with --set (with_values in Python)." if zeros else ""
    )
    return (
        f"The {'rate law' if key in network.reactions else 'formula'} of {bare_id(key)} gives "
        f"{evaluate(formula, values)} at the start (a division by zero, an overflow, or a root or "
        f"logarithm of a negative number){needer}.{hint}"
    )


def _has_no_piece(formula: Expression, values: Mapping[str, float]) -> bool:
    pieces = (chosen_piece(node.args, values) for node in subexpressions([formula]) if node.op == "piecewise")
    return any(isinstance(piece, float) and math.isnan(piece) for piece in pieces)
