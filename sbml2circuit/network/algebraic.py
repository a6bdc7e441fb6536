"""What a model only implies, as rules: the variables of algebraic rules 0 = f, and `rateOf`."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.network.calculus import gradient
from sbml2circuit.network.exact import reached_from, sparse_rows
from sbml2circuit.network.expression import (
    TIME,
    Apply,
    Expression,
    add,
    divide,
    evaluate,
    keys_in,
    multiply,
    negate,
    subexpressions,
    substituted,
)
from sbml2circuit.network.network import in_dependency_order
from sbml2circuit.network.records import Reaction, Species

# A formula is linear in a key only if the key meets no other operator on its way up.
_LINEAR = ("plus", "negate", "times", "divide")
# A slope this far below the largest of its rule is what rounding left of a cancellation.
_NO_PIVOT = 1e-12


def determined_keys(formulas: Sequence[Expression], free: Collection[str]) -> list[str]:
    """One of the `free` keys for each rule, by bipartite matching. It is an error if a rule has none, or a choice."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    options = [[key for key in keys_in(formula) if key in free] for formula in formulas]
    names = list(dict.fromkeys(key for keys in options for key in keys))
    matched = maximum_bipartite_matching(sparse_rows([dict.fromkeys(keys, 1) for keys in options], names), "column")
    if (matched < 0).any():
        raise ModelError(f"Algebraic rule {matched.argmin() + 1} has no variable left to determine.")
    chosen = [names[j] for j in matched]
    if spare := [key for key in names if key not in chosen]:
        raise ModelError(
            f"The algebraic rules do not say which variables they determine: {spare[0]} could be one too. "
            "Mark the values that stay fixed as constant."
        )
    return chosen


def eliminated(
    keys: Sequence[str], formulas: Sequence[Expression], rules: Mapping[str, Expression], start: Mapping[str, float]
) -> Iterator[tuple[str, Expression, bool]]:
    """Each key with its formula, and whether that is a rate of change. `start` has the known initial values.

    By Gaussian elimination: a rule is solved for a key in which it is linear, and that is put into the others.
    """
    waiting, known = dict(zip(keys, formulas)), dict(rules)
    progress = True
    while progress:
        progress = False
        for own in list(waiting):
            formula = _written_out(waiting[own], known, waiting)
            if formula is None or (pivot := _pivot(own, formula, waiting, start)) is None:
                continue
            key, slope = pivot
            # The rule that was matched with the pivot takes over this rule's key.
            waiting[own] = waiting[key]
            del waiting[key]
            known[key] = divide(negate(substituted(formula, {key: 0.0})), slope)
            yield key, known[key], False
            progress = True
            if key != own:
                break
    for key, rule in waiting.items():
        formula = _written_out(rule, known, waiting) or rule
        slope = gradient(formula, [key]).get(key, 1.0)
        if not keys_in(slope) and evaluate(slope, {}) == 0:
            raise ModelError(f"The algebraic rules are not independent, so they do not determine {key}.")
        # Newton's method, as a flow: the rate of change vanishes only where the rule holds.
        yield key, divide(negate(rule), slope), True


def _pivot(
    own: str, formula: Expression, unknown: Collection[str], start: Mapping[str, float]
) -> tuple[str, Expression] | None:
    """The key to solve for, with its slope. It is the rule's `own`, unless that has cancelled out."""
    slopes, values = gradient(formula, unknown), defaultdict(lambda: math.nan, start)
    # A slope that moves with an unknown has no size yet.
    values.update(dict.fromkeys(unknown, math.nan))
    sizes = {key: abs(evaluate(slope, values)) for key, slope in slopes.items()}
    largest = max((size for size in sizes.values() if math.isfinite(size)), default=0.0)
    key = own
    if sizes.get(own, 0.0) <= _NO_PIVOT * largest:
        if largest:
            key = next(key for key in sizes if sizes[key] == largest)
        elif not keys_in(slopes.get(own, 0.0)):
            return None
    bent = any(node.op not in _LINEAR and key in keys_in(node) for node in subexpressions([formula]))
    return None if bent or key in keys_in(slopes[key]) else (key, slopes[key])


def _written_out(formula: Expression, rules: Mapping[str, Expression], unknown: Collection[str]) -> Expression | None:
    """The formula with each rule that leads to an unknown key put in. None if that makes it too large."""
    reached = reached_from(keys_in(formula), lambda key: keys_in(rules.get(key, 0.0)))
    used = {key: rules[key] for key in reached if key in rules}
    written: dict[str, Expression] = {}
    for key in in_dependency_order(used):
        if any(k in unknown or k in written for k in keys_in(used[key])):
            written[key] = substituted(used[key], written)
            if _is_too_large(written[key]):
                return None
    formula = substituted(formula, written)
    return None if written and _is_too_large(formula) else formula


def _is_too_large(formula: Expression) -> bool:
    level, size = [formula], 0
    for _ in range(limits.MATH_DEPTH):
        level = [argument for node in level if isinstance(node, Apply) for argument in node.args]
        size += len(level)
        if size > limits.MATH_OPERANDS:
            return True
    return bool(level)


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
    rates = {**net_production(species, reactions), **rate_rules} if waiting else {}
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
        if key in rates:
            formula = rates[key]
        elif key in rules or key in found:
            rule = rules[key] if key in rules else found[key]
            partials = gradient(rule, keys_in(rule))
            formula = add(*(multiply(partial, used + "'") for used, partial in partials.items()))
            waiting += partials
        else:
            formula = float(key == TIME)
        found[key + "'"] = formula
    return found


def net_production(species: Mapping[str, Species], reactions: Mapping[str, Reaction]) -> dict[str, Expression]:
    """The rate of change of each species that reactions change."""
    terms: dict[str, list[Expression]] = {name: [] for name in species}
    for reaction in reactions.values():
        for name, c in reaction.reactants:
            terms[name].append(negate(multiply(c, reaction.id)))
        for name, c in reaction.products:
            terms[name].append(multiply(c, reaction.id))
    return {name: multiply(s.conversion_factor, add(*terms[name])) for name, s in species.items() if s.reacts}
