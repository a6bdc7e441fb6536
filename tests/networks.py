"""Random networks whose free energies are known, with rates over many decades."""

import math
from dataclasses import dataclass, replace

from hypothesis import strategies as st

import sbml2circuit as s2c


@dataclass(frozen=True)
class Step:
    id: str
    left: tuple
    right: tuple
    forward: float
    backward: float

    def turned(self):
        return Step(self.id, self.right, self.left, self.backward, self.forward)


def reals(low, high):
    """Evenly spread, unlike Hypothesis's floats, which favour the edges."""
    return st.integers(0, 10**6).map(lambda i: low + (high - low) * i / 10**6)


def decades(low, high):
    return reals(low, high).map(lambda x: 10**x)


@st.composite
def balanced(draw, bimolecular=False, spread=10, loop=False):
    """(free energies, steps): a ring of states, with chords, in detailed balance."""
    size = draw(st.integers(3, 7))
    energies = {f"X{i}": draw(reals(-spread, spread)) for i in range(size)}
    names = list(energies)
    sides = [((a,), (b,)) for a, b in zip(names, names[1:] + names[:1])]
    for _ in range(0 if loop else draw(st.integers(0, 3))):
        a, b, c = draw(st.permutations(names))[:3]
        sides.append(((a, b) if bimolecular else (a,), (c,)))
    steps = []
    for i, (left, right) in enumerate(sides):
        heights = [sum(energies[s] for s in side) for side in (left, right)]
        barrier = max(heights) + draw(reals(-spread, spread))
        steps.append(Step(f"J{i}", left, right, *(math.exp(height - barrier) for height in heights)))
    return energies, steps


@st.composite
def driven(draw, **options):
    _, steps = draw(balanced(**options))
    return [
        replace(s, forward=s.forward * draw(decades(0.5, 4))) if i == 0 or draw(st.booleans()) else s
        for i, s in enumerate(steps)
    ]


def network_of(steps, held=()):
    """Antimony keeps fifteen digits, so the constants go in afterwards."""
    lines, values = [], {}
    for s in steps:
        laws = "*".join((f"f{s.id}", *s.left)), "*".join((f"b{s.id}", *s.right))
        lines.append(f"{s.id}: {' + '.join(s.left)} -> {' + '.join(s.right)}; {laws[0]} - {laws[1]}")
        values |= {f"f{s.id}": s.forward, f"b{s.id}": s.backward}
    species = sorted({name for s in steps for name in (*s.left, *s.right)})
    lines += [f"{name} = 1" for name in (*species, *values)] + [f"const {name}" for name in held]
    return s2c.load("\n".join(lines)).with_values(values)
