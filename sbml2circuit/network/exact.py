"""Sparse linear algebra in exact arithmetic, with bases short enough for a person to follow."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import chain
from typing import Any, Generic, TypeVar

Rational = int | Fraction
Key = TypeVar("Key", bound=Hashable)
Other = TypeVar("Other", bound=Hashable)
_WORK = 30_000_000


@lru_cache(maxsize=4096)
def rational(number: float) -> Rational:
    """The fraction that a stoichiometry was meant to be: 0.1 is 1/10."""
    if number == int(number):
        return int(number)
    simple = Fraction(number).limit_denominator(10_000)
    return simple if math.isclose(simple, number, rel_tol=1e-14) else Fraction(repr(number))


class Echelon(Generic[Key]):
    """Equations `vector · x = value`, kept in reduced row echelon form. Only the values are floats."""

    def __init__(self, crowding: Mapping[Key, float] | None = None, parameters: Container[Key] = ()) -> None:
        """`parameters` are never solved for, so an equation in them alone is not added."""
        self._parameters = parameters
        # x[pivot] + rows[pivot] · x = values[pivot]
        self.rows: dict[Key, dict[Key, Rational]] = {}
        self.values: dict[Key, float] = {}
        self._users: defaultdict[Key, set[Key]] = defaultdict(set)
        self._crowding = crowding or {}

    def reduce(self, vector: Mapping[Key, Rational]) -> tuple[dict[Key, Rational], float]:
        """Split `vector · x` into a part in the free unknowns and a number that the equations fix."""
        rest: dict[Key, Rational] = {}
        fixed = 0.0
        for key, c in vector.items():
            row = self.rows.get(key)
            if row is None:
                rest[key] = rest.get(key, 0) + c
            else:
                fixed += c * self.values[key]
                for other, d in row.items():
                    rest[other] = rest.get(other, 0) - c * d
        return {key: c for key, c in rest.items() if c}, fixed

    def spans(self, vector: Mapping[Key, Rational]) -> bool:
        return not self.reduce(vector)[0]

    def add(self, vector: Mapping[Key, Rational], value: float = 0.0) -> bool:
        """Add an equation, unless its vector is a combination of earlier ones. Says whether it was added."""
        row, fixed = self.reduce(vector)
        unknowns = [key for key in row if key not in self._parameters] if self._parameters else row
        if not unknowns:
            return False
        # A unit pivot keeps the arithmetic in integers, and a rare one keeps the rows short.
        pivot = min(unknowns, key=lambda k: (abs(row[k]) != 1, len(self._users[k]) + self._crowding.get(k, 0)))
        lead = row.pop(pivot)
        value = (value - fixed) / lead
        if lead != 1:
            row = {key: -c if lead == -1 else _whole(Fraction(c, lead)) for key, c in row.items()}
        for user in self._users.pop(pivot):
            target = self.rows[user]
            c = target.pop(pivot)
            self.values[user] -= c * value
            for key, d in row.items():
                if entry := target.get(key, 0) - c * d:
                    target[key] = entry
                    self._users[key].add(user)
                else:
                    del target[key]
                    self._users[key].discard(user)
        for key in row:
            self._users[key].add(pivot)
        self.rows[pivot], self.values[pivot] = row, value
        return True

    def null_space(self, unknowns: Iterable[Key]) -> list[dict[Key, Rational]]:
        """A basis of the solutions with all values zero: one vector for each free unknown."""
        basis: dict[Key, dict[Key, Rational]] = {key: {key: 1} for key in unknowns if key not in self.rows}
        for pivot, row in self.rows.items():
            for key, c in row.items():
                basis[key][pivot] = -c
        return list(basis.values())


def _whole(number: Fraction) -> Rational:
    return number.numerator if number.denominator == 1 else number


def echelon_of(vectors: Sequence[Mapping[Key, Rational]]) -> Echelon[Key]:
    """The span of some vectors, added in an order that limits fill."""
    remaining = Counter(key for vector in vectors for key in vector)
    echelon: Echelon[Key] = Echelon(remaining)
    for vector in sorted(vectors, key=len):
        remaining.subtract(vector.keys())
        echelon.add(vector)
    return echelon


def null_space(vectors: Sequence[Mapping[Key, Rational]], unknowns: Iterable[Key]) -> list[dict[Key, int]]:
    """An integer basis of what is orthogonal to all `vectors`: conservation laws, if they are reactions."""
    return [integers(vector) for vector in echelon_of(vectors).null_space(unknowns)]


def dependencies(vectors: Mapping[Other, Mapping[Key, Rational]]) -> list[dict[Other, int]]:
    """An integer basis of the combinations of `vectors` that cancel: cycles, if they are reactions."""
    rows = transposed(vectors)
    return null_space([rows[key] for key in sorted(rows, key=str)], vectors)


def combine(terms: Iterable[tuple[Any, Mapping[Key, Any]]]) -> dict[Key, Any]:
    """The sum of weight × vector, without zero entries. It is exact if they are."""
    total: dict[Key, Any] = {}
    for weight, vector in terms:
        for key, c in vector.items():
            total[key] = total.get(key, 0) + weight * c
    return {key: c for key, c in total.items() if c}


def used_and_made(change: Mapping[Key, Any]) -> tuple[dict[Key, Any], dict[Key, Any]]:
    """The two sides of a net change, each with positive entries."""
    return {key: -c for key, c in change.items() if c < 0}, {key: c for key, c in change.items() if c > 0}


def transposed(vectors: Mapping[Other, Mapping[Key, Rational]]) -> dict[Key, dict[Other, Rational]]:
    """For each key, its entry in each vector that has one: the steps at each species, if they are reactions."""
    rows: dict[Key, dict[Other, Rational]] = {}
    for name, vector in vectors.items():
        for key, c in vector.items():
            rows.setdefault(key, {})[name] = c
    return rows


def sparse_rows(vectors: Sequence[Mapping[Key, Any]], keys: Iterable[Key]) -> Any:
    """A SciPy matrix of floats, with a row for each vector and a column for each of `keys`. Others are left out."""
    from scipy import sparse

    index = {key: j for j, key in enumerate(keys)}
    data, columns, ends = [], [], [0]
    for vector in vectors:
        for key, c in vector.items():
            if key in index:
                data.append(float(c))
                columns.append(index[key])
        ends.append(len(data))
    matrix = sparse.csr_array((data, columns, ends), shape=(len(vectors), len(index)), dtype=float)
    matrix.sort_indices()
    return matrix


def reached_from(starts: Iterable[Key], neighbours: Callable[[Key], Iterable[Key]]) -> list[Key]:
    """The starts and all that they lead to, by breadth-first search."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for node in found:
        for neighbour in neighbours(node):
            if neighbour not in seen:
                seen.add(neighbour)
                found.append(neighbour)
    return found


def integers(vector: Mapping[Key, Rational]) -> dict[Key, int]:
    """The smallest positive multiple of a vector that has whole entries."""
    scale = math.lcm(*(c.denominator for c in vector.values()))
    whole = {key: int(c * scale) for key, c in vector.items()}
    divisor = math.gcd(*whole.values())
    return {key: c // divisor for key, c in whole.items()} if divisor > 1 else whole


def shorten(basis: Sequence[dict[Key, int]]) -> list[dict[Key, int]]:
    """A basis of the same space, in which no vector is shortened by adding a multiple of another."""
    vectors = list(basis)
    holders: defaultdict[Key, set[int]] = defaultdict(set)
    for i, vector in enumerate(vectors):
        for key in vector:
            holders[key].add(i)
    work, changed = 0, True
    # When each vector last changed, and was last compared with the others. The work so far is the clock.
    changed_at, compared_at = [0] * len(vectors), [0] * len(vectors)
    while changed and work < _WORK:
        changed = False
        for i in sorted(range(len(vectors)), key=lambda i: len(vectors[i])):
            overlaps = Counter(chain.from_iterable([holders[key] for key in vectors[i]]))
            work += overlaps.total()
            since, compared_at[i] = compared_at[i], work
            # Only a vector that this one covers by half or more can cancel as much as it adds.
            for j in sorted(j for j, shared in overlaps.items() if j != i and 2 * shared >= len(vectors[j])):
                if max(changed_at[i], changed_at[j]) < since:
                    continue
                work += 20 * len(vectors[j])
                if work < _WORK and (better := _shortened(vectors[i], vectors[j])):
                    for key in vectors[j]:
                        (holders[key].add if key in better else holders[key].discard)(i)
                    vectors[i], changed_at[i], changed = better, work, True
            if work >= _WORK:
                break
    return vectors


def _shortened(vector: dict[Key, int], other: dict[Key, int]) -> dict[Key, int] | None:
    ratios: Counter[Rational] = Counter(
        vector[k] * c if abs(c) == 1 else Fraction(vector[k], c) for k, c in other.items() if k in vector
    )
    if not ratios:
        return None
    factor = max(ratios, key=lambda r: (ratios[r], -abs(float(r))))
    if ratios[factor] < len(other) - ratios.total():
        return None
    changed = combine([(1, vector), (-factor, other)])
    result = changed if isinstance(factor, int) and math.gcd(*changed.values()) == 1 else integers(changed)
    return result if _cost(result) < _cost(vector) else None


def _cost(vector: dict[Key, int]) -> tuple[int, int]:
    return len(vector), sum(map(abs, vector.values()))
