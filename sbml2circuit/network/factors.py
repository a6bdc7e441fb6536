"""Taking a species out of a rate law that is proportional to it."""

from sbml2circuit.network.expression import Apply, Expression, add, call, divide, evaluate, multiply, negate
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id, concentration_key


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
