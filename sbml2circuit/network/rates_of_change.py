"""Formulas for `rateOf`."""

from collections.abc import Iterable, Mapping

from sbml2circuit import limits
from sbml2circuit.network.calculus import gradient
from sbml2circuit.network.expression import TIME, Expression, add, keys_in, multiply, negate
from sbml2circuit.network.records import Reaction, Species


def rate_of_change_rules(
    keys: Iterable[str],
    species: Mapping[str, Species],
    reactions: Mapping[str, Reaction],
    rules: Mapping[str, Expression],
    rate_rules: Mapping[str, Expression],
) -> dict[str, Expression]:
    """A rule for `key'`, for each of `keys` and for all that the chain rule then needs."""
    found: dict[str, Expression] = {}
    waiting = sorted(keys)
    while waiting:
        key = waiting.pop()
        if key + "'" in found:
            continue
        if key.endswith("'" * 5):
            raise limits.exceeded(f"The nesting of rateOf({key.rstrip(chr(39))})", 5, "levels")
        if key.endswith("'") and key not in found:
            waiting += [key, key[:-1]]
            continue
        formula: Expression
        if key in rate_rules:
            formula = rate_rules[key]
        elif key in species and species[key].reacts:
            formula = multiply(species[key].conversion_factor, _net_production(key, reactions))
        elif key in rules or key in found:
            rule = rules[key] if key in rules else found[key]
            partials = gradient(rule, keys_in(rule))
            formula = add(*(multiply(partial, used + "'") for used, partial in partials.items()))
            waiting += partials
        else:
            formula = float(key == TIME)
        found[key + "'"] = formula
    return found


def _net_production(species: str, reactions: Mapping[str, Reaction]) -> Expression:
    terms = []
    for reaction in reactions.values():
        terms += [negate(multiply(c, reaction.id)) for name, c in reaction.reactants if name == species]
        terms += [multiply(c, reaction.id) for name, c in reaction.products if name == species]
    return add(*terms)
