"""A formula read as it is written: its differences, its remainders of totals, and its factors."""

from collections import ChainMap
from collections.abc import Collection, Iterator
from typing import NamedTuple

from sbml2circuit.network.expression import (
    Apply,
    Expression,
    add,
    call,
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
    else:
        added, taken = ([term for sign, term in signed_terms(size) if sign == side] for side in (1, -1))
        if added and taken:
            yield Difference(1.0, add(*added), add(*taken))


def species_in(network: Network, formula: Expression) -> set[str]:
    """However indirectly."""
    return {bare_id(key) for key in network.ingredients(keys_in(formula))} & network.species.keys()


def subtracted_from_totals(network: Network, formula: Expression, only_from_one: bool = False) -> set[str]:
    """The species that a formula takes from a total, as in `total − X − Y`. The rest is a form of its own.

    A total is fixed, or is called one.
    """
    rules = (network.rules[key] for key in network.ingredients(keys_in(formula)) if key in network.rules)
    found: set[str] = set()
    for node in subexpressions([formula, *rules]):
        terms = list(signed_terms(node)) if node.op == "plus" else []
        total = [term for sign, term in terms if sign > 0]
        if only_from_one and total != [1.0]:
            continue
        if total and all(_may_be_a_total(network, key) for term in total for key in keys_in(term)):
            found.update(name for sign, term in terms if sign < 0 and (name := _plain_level(network, term)))
    return found


def _may_be_a_total(network: Network, key: str) -> bool:
    species = network.species.get(bare_id(key))
    if key not in network.varying or "tot" in key.lower():
        return True
    return species is not None and ("total" in species.name.lower() or species.id in network.untouched)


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


def without_factor(formula: Expression, species: str, network: Network) -> Expression | None:
    """formula / [species], written with no division by it; None if the formula has no such factor."""
    if isinstance(formula, str):
        if bare_id(formula) == species:
            compartment = network.species[species].compartment
            return 1.0 if formula == concentration_key(species) or compartment is None else compartment
        ruled = formula in network.rules and bare_id(formula) not in network.species
        return without_factor(network.rules[formula], species, network) if ruled else None
    if not isinstance(formula, Apply):
        return 0.0 if formula == 0 else None
    op, args = formula
    if op == "times":
        rests = ((i, without_factor(factor, species, network)) for i, factor in enumerate(args))
        return next((multiply(*args[:i], rest, *args[i + 1 :]) for i, rest in rests if rest is not None), None)
    if op in ("plus", "piecewise"):
        # The odd places of a piecewise formula are its conditions.
        parts = [a if op == "piecewise" and i % 2 else without_factor(a, species, network) for i, a in enumerate(args)]
        known = tuple(part for part in parts if part is not None)
        return Apply(op, known) if len(known) == len(parts) else None
    if op not in ("negate", "divide", "power") or (rest := without_factor(args[0], species, network)) is None:
        return None
    if op != "power":
        return negate(rest) if op == "negate" else divide(rest, args[1])
    lower = args[1] - 1 if isinstance(args[1], float) else add(args[1], -1.0)
    return multiply(rest, power(args[0], lower)) if evaluate(lower, network.values) >= 0 else None


def power(base: Expression, exponent: Expression) -> Expression:
    return 1.0 if exponent == 0.0 else base if exponent == 1.0 else call("power", base, exponent)
