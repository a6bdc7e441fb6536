"""Cycles, their affinities, and the verdict on detailed balance."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sbml2circuit.network.exact import Echelon, Rational, combine, dependencies, shorten, sparse_rows
from sbml2circuit.thermo.machines.gradients import Gradients
from sbml2circuit.thermo.transitions import Transition, declared_source, in_canonical_order

Verdict = Literal["violated", "driven", "balanced", "acyclic"]
_NO_GRADIENTS = Gradients()
# In kT: what the rounding of logarithms and slopes leaves of zero.
_NO_EXCESS = 1e-11


@dataclass(frozen=True)
class Cycle:
    """A combination of two-way transitions that leaves every dynamic species unchanged.

    Attributes:
        transitions: How often each transition runs; negative is against its written direction.
        affinity: The signed sum of ln(k⁺/k⁻), in kT. The cycle is turned so that it is not negative.
        converts: The net change of boundary species in one turn.
        paired: Whether it is a cycle only if opposite one-way reactions are each other's reverse.
        enforced: Whether its `excess` is zero at all values of the parameters, and not only at these. `analyze`
            sets it, but leaves None where a switch in a rate law hides the answer.
        excess: The part of the affinity that nothing pays for, which should be zero. It is all of a closed cycle's.
            For a cycle that only moves held compounds, it is what the gradients and the voltage leave, and may be
            negative. None for any other cycle.
    """

    transitions: Mapping[str, int]
    affinity: float
    converts: Mapping[str, Rational]
    paired: bool = False
    enforced: bool | None = None
    excess: float | None = None

    @property
    def closed(self) -> bool:
        """Whether it leaves the boundary species unchanged too, so that its affinity should be zero."""
        return not self.converts


@dataclass(frozen=True)
class Balance:
    """Whether the rate constants obey detailed balance.

    Attributes:
        verdict: `violated` if a cycle has an `excess` above `tolerance`, else `driven` if
            one has such an affinity, else `balanced`; `acyclic` if there are no cycles.
        residual: The distance, in kT, from the vector of ln(k⁺/k⁻) to the nearest one with no affinity.
        cycles: A basis of short cycles: closed ones first, then those that only move compounds, and larger
            affinities before smaller.
        tolerance: In kT.
    """

    verdict: Verdict
    residual: float
    cycles: tuple[Cycle, ...]
    tolerance: float

    @property
    def violations(self) -> list[Cycle]:
        """The cycles whose excess is above the tolerance, the worst first."""
        return [c for c in self._by_excess() if abs(c.excess or 0) > self.tolerance]

    @property
    def rounding(self) -> list[Cycle]:
        """The cycles whose excess is not zero, but small enough to come from rounded constants."""
        return [c for c in self._by_excess() if 0 < abs(c.excess or 0) <= self.tolerance]

    @property
    def worst(self) -> float | None:
        """The largest excess of a cycle in the basis, in kT; None if no cycle is closed or only moves compounds."""
        return max((abs(c.excess) for c in self.cycles if c.excess is not None), default=None)

    def _by_excess(self) -> list[Cycle]:
        return sorted(self.cycles, key=lambda cycle: -abs(cycle.excess or 0))


def constrained(balance: Balance) -> list[Cycle]:
    """The cycles that must balance: the closed ones, and those that only move held compounds."""
    return [cycle for cycle in balance.cycles if cycle.excess is not None]


def cycle_noun(cycles: Sequence[Cycle]) -> str:
    if all(cycle.closed for cycle in cycles):
        return "closed cycle"
    return "closed or transport cycle" if any(cycle.closed for cycle in cycles) else "transport cycle"


def cyclable(transitions: Iterable[Transition]) -> list[Transition]:
    return in_canonical_order(t for t in transitions if t.law.two_way and t.change)


def cycle_basis(transitions: Mapping[str, Transition], gradients: Gradients = _NO_GRADIENTS) -> list[dict[str, int]]:
    """A basis of the closed cycles, then of those that only move held compounds, then of all the others."""
    steps = cyclable(transitions.values())
    # Turning each step to a standard direction keeps the basis the same however it is written.
    turn = {t.id: t.turn for t in steps}

    def basis(columns: Mapping[str, Mapping[str, Rational]]) -> list[dict[str, int]]:
        turned = {i: combine([(turn[t.id], columns[t.id])]) for i, t in enumerate(steps) if t.id in columns}
        cycles = sorted(shorten(dependencies(turned)), key=len)
        return [{steps[i].id: turn[steps[i].id] * c for i, c in sorted(cycle.items())} for cycle in cycles]

    cycles = basis({t.id: t.column for t in steps})
    if any(t.held for t in steps):
        moving = {t.id: gradients.chemistry(t.column) for t in steps if gradients.home and t.id in gradients.plain}
        others = *basis(moving), *basis({t.id: t.change for t in steps})
        conversions: Echelon[str] = Echelon()
        cycles += [cycle for cycle in others if conversions.add(_conversion(cycle, transitions))]
    # A carrier that is lumped into one step between held species is a cycle by itself.
    lumped = (t for t in in_canonical_order(t for t in transitions.values() if t.id in gradients.plain) if not t.change)
    cycles += [{t.id: t.turn} for t in lumped if t.held and not gradients.chemistry(t.held)]
    return [_in_walking_order(cycle, transitions) for cycle in cycles]


def check_balance(
    transitions: Mapping[str, Transition],
    basis: list[dict[str, int]],
    tolerance: float,
    gradients: Gradients = _NO_GRADIENTS,
) -> Balance:
    cycles = []
    for cycle in basis:
        affinity = affinity_of(cycle, {name: transitions[name].law.log_ratio for name in cycle})
        if affinity < 0:
            cycle = {name: -c for name, c in reversed(cycle.items())}
        converts, excess = _conversion(cycle, transitions), None
        if not converts:
            excess = abs(affinity)
        elif not gradients.chemistry(converts) and all(name in gradients.plain for name in cycle):
            excess = abs(affinity) - math.fsum(c * gradients.drive(transitions[name]) for name, c in cycle.items())
            excess = excess if abs(excess) > _NO_EXCESS else 0.0
        paired = any(transitions[name].paired for name in cycle)
        cycles.append(Cycle(cycle, abs(affinity), converts, paired, excess=excess))
    cycles.sort(key=lambda c: (not c.closed, c.excess is None, -c.affinity))
    return Balance(_verdict(cycles, tolerance), _residual(cycles), tuple(cycles), tolerance)


def _verdict(cycles: Sequence[Cycle], tolerance: float) -> Verdict:
    if any(abs(cycle.excess or 0) > tolerance for cycle in cycles):
        return "violated"
    if any(cycle.affinity > tolerance for cycle in cycles):
        return "driven"
    return "balanced" if cycles else "acyclic"


def unexcused_violations(transitions: Mapping[str, Transition], balance: Balance) -> list[Cycle]:
    """The violated closed cycles that would be left even if every implied fuel were real.

    A fuel that cancels round a cycle excuses nothing, and nor does one that the cycle would have to make.
    """
    implied = {name: fuel for name, t in transitions.items() if t.law.two_way and (fuel := t.implied_fuel)}
    closed = [cycle for cycle in balance.violations if cycle.closed]
    if not (implied and closed):
        return closed
    # Where the evidence gives no direction, the step may have a source of any size.
    sources = {name: declared_source(fuel.fuel if fuel.directed else name) for name, fuel in implied.items()}
    paid = {
        name: replace(t, held={**t.held, sources[name]: -implied[name].uptake}) if name in implied else t
        for name, t in transitions.items()
    }
    fuels = {source for name, source in sources.items() if implied[name].directed}
    return [
        replace(cycle, converts={})
        for cycle in check_balance(paid, cycle_basis(paid), balance.tolerance).cycles
        if cycle.affinity > balance.tolerance and all(s in fuels and c > 0 for s, c in cycle.converts.items())
    ]


def affinity_of(cycle: Mapping[str, int], log_ratios: Mapping[str, float]) -> float:
    """Zero if it is within the rounding of constants written to fifteen digits."""
    affinity = math.fsum(c * log_ratios[name] for name, c in cycle.items())
    noise = sum(abs(c) * (3e-14 + 1e-15 * abs(log_ratios[name])) for name, c in cycle.items())
    return affinity if abs(affinity) > noise else 0.0


def cycle_matrix(cycles: Iterable[Mapping[str, int]]) -> tuple[sparse.csr_array, list[str]]:
    """One row for each cycle, and the transition of each column."""
    rows = list(cycles)
    names = list(dict.fromkeys(name for cycle in rows for name in cycle))
    return sparse_rows(rows, names), names


def _conversion(cycle: Mapping[str, int], transitions: Mapping[str, Transition]) -> dict[str, Rational]:
    return dict(sorted(combine((c, transitions[name].held) for name, c in cycle.items()).items()))


def _residual(cycles: list[Cycle]) -> float:
    affinities = np.array([c.affinity for c in cycles])
    if not affinities.any():
        return 0.0
    matrix, _ = cycle_matrix(c.transitions for c in cycles)
    weights = 1 / np.sqrt(matrix.multiply(matrix).sum(axis=1))
    matrix = sparse.diags_array(weights) @ matrix
    # The shortest vector with these affinities is the part of ln(k⁺/k⁻) that has to go.
    system = sparse.block_array([[sparse.eye_array(matrix.shape[1]), matrix.T], [matrix, None]], format="csc")
    solution = splu(system).solve(np.concatenate([np.zeros(matrix.shape[1]), weights * affinities]))
    return float(np.linalg.norm(solution[: matrix.shape[1]]))


def _in_walking_order(cycle: dict[str, int], transitions: Mapping[str, Transition]) -> dict[str, int]:
    """Each step follows one that made what it uses, as far as the cycle allows."""
    users: dict[str, list[str]] = {}
    for name, c in cycle.items():
        for species, change in transitions[name].change.items():
            if c * change < 0:
                users.setdefault(species, []).append(name)
    ordered: dict[str, int] = {}
    for name in cycle:
        while name not in ordered:
            c = ordered[name] = cycle[name]
            made = sorted(
                (s for s, change in transitions[name].change.items() if c * change > 0),
                key=lambda s: (len(users[s]), s),
            )
            name = next((user for s in made for user in users[s] if user not in ordered), name)
    return ordered
