"""Algebraic rules, 0 = f, as rules for the variables that they determine."""

from collections.abc import Collection, Mapping, Sequence

from sbml2circuit.errors import ModelError
from sbml2circuit.network.calculus import gradient
from sbml2circuit.network.expression import Apply, Expression, divide, keys_in, negate, subexpressions

# A formula is linear in a key only if the key meets no other operator on its way up.
_LINEAR = ("plus", "negate", "times", "divide")


def determined_keys(formulas: Sequence[Expression], free: Collection[str]) -> list[str]:
    """One of the `free` keys for each rule, by bipartite matching. It is an error if a rule has none, or a choice."""
    options = [[key for key in keys_in(formula) if key in free] for formula in formulas]
    owner: dict[str, int] = {}

    def match(rule: int, seen: set[str]) -> bool:
        for key in options[rule]:
            if key not in seen:
                seen.add(key)
                if key not in owner or match(owner[key], seen):
                    owner[key] = rule
                    return True
        return False

    for rule in range(len(formulas)):
        if not match(rule, set()):
            raise ModelError(f"Algebraic rule {rule + 1} has no variable left to determine.")
    if spare := [key for keys in options for key in keys if key not in owner]:
        raise ModelError(
            f"The algebraic rules do not say which variables they determine: {spare[0]} could be one too. "
            "Mark the values that stay fixed as constant."
        )
    return sorted(owner, key=lambda key: owner[key])


def solved_for(key: str, formula: Expression, rules: Mapping[str, Expression]) -> Expression | None:
    """The key's value, if the formula is linear in it and reaches it through no rule."""
    slope = gradient(formula, [key]).get(key, 0.0)
    bent = any(node.op not in _LINEAR and key in keys_in(node) for node in subexpressions([formula]))
    waiting, behind = [k for k in keys_in(formula) if k != key], set()
    while waiting:
        if (used := waiting.pop()) not in behind:
            behind.add(used)
            waiting += keys_in(rules.get(used, 0.0))
    if bent or key in keys_in(slope) or key in behind or slope == 0.0:
        return None
    return divide(negate(_with_zero(formula, key)), slope)


def relaxation(key: str, formula: Expression) -> Expression:
    """A rate of change for the key that vanishes only where the rule holds: Newton's method, as a flow."""
    return divide(negate(formula), gradient(formula, [key]).get(key, 1.0))


def _with_zero(formula: Expression, key: str) -> Expression:
    if isinstance(formula, Apply):
        return Apply(formula.op, tuple(_with_zero(argument, key) for argument in formula.args))
    return 0.0 if formula == key else formula
