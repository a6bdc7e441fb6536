"""Making a basis of integer vectors short enough for a person to follow."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain
from typing import Any

from sbml2circuit.network.exact import Key, Rational, integers

_WORK = 30_000_000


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
    # The vector may be far longer than the other, so only the other's entries are visited.
    changed: dict[Key, Any] = dict(vector)
    for key, c in other.items():
        changed[key] = changed.get(key, 0) - factor * c
        if not changed[key]:
            del changed[key]
    result = changed if isinstance(factor, int) and math.gcd(*changed.values()) == 1 else integers(changed)
    return result if _cost(result) < _cost(vector) else None


def _cost(vector: dict[Key, int]) -> tuple[int, int]:
    return len(vector), sum(map(abs, vector.values()))
