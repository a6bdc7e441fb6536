"""A formula read as it is written: one difference of two sums, times other factors."""

from collections.abc import Iterator
from typing import NamedTuple

from sbml2circuit.network.expression import Apply, Expression, add, divide, keys_in, multiply, negate
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id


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
