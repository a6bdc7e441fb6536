"""Cycles, their affinities, and the verdict on detailed balance."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sbml2circuit.network.exact import Echelon, Rational, combine, dependencies, shorten
from sbml2circuit.thermo.transitions import Transition, declared_source, in_canonical_order

Verdict = Literal["violated", "driven", "balanced", "acyclic"]


@dataclass(frozen=True)
class Cycle:
    """A combination of two-way transitions that leaves every dynamic species unchanged.

    Attributes:
        transitions: How often each transition runs; negative is against its written direction.
        affinity: The signed sum of ln(k⁺/k⁻), in kT. The cycle is turned so that it is not negative.
        converts: The net change of boundary species in one turn.
        paired: Whether it is a cycle only if opposite one-way reactions are each other's reverse.
        enforced: Whether a closed cycle balances at all values of the parameters, and not only at these. `analyze`
            sets it, but leaves None where a switch in a rate law hides the answer.
    """

    transitions: Mapping[str, int]
    affinity: float
    converts: Mapping[str, Rational]
    paired: bool = False
    enforced: bool | None = None

    @property
    def closed(self) -> bool:
        """Whether it leaves the boundary species unchanged too, so that its affinity should be zero."""
        return not self.converts


@dataclass(frozen=True)
class Balance:
    """Whether the rate constants obey detailed balance.

    Attributes:
        verdict: `violated` if a closed cycle has an affinity above `tolerance`, else `driven` if
            another cycle has, else `balanced`; `acyclic` if there are no cycles.
        residual: The distance, in kT, from the vector of ln(k⁺/k⁻) to the nearest one with no affinity.
        cycles: A basis of short cycles: closed ones first, and larger affinities before smaller.
        tolerance: In kT.
    """

    verdict: Verdict
    residual: float
    cycles: tuple[Cycle, ...]
    tolerance: float

    @property
    def violations(self) -> list[Cycle]:
        """The closed cycles whose affinity is above the tolerance."""
        return [c for c in self.cycles if c.closed and c.affinity > self.tolerance]

    @property
    def rounding(self) -> list[Cycle]:
        """The closed cycles whose affinity is not zero, but small enough to come from rounded constants."""
        return [c for c in self.cycles if c.closed and 0 < c.affinity <= self.tolerance]

    @property
    def worst(self) -> float | None:
        """The largest affinity of a closed cycle in the basis, in kT; None if there is no closed cycle."""
        return max((c.affinity for c in self.cycles if c.closed), default=None)


def cyclable(transitions: Iterable[Transition]) -> list[Transition]:
    return in_canonical_order(t for t in transitions if t.law.two_way and t.change)


def cycle_basis(transitions: Mapping[str, Transition]) -> list[dict[str, int]]:
    """Every closed cycle's basis, then enough others to span all cycles."""
    steps = cyclable(transitions.values())
    # Turning each step to a standard direction keeps the basis the same however it is written.
    turn = {t.id: t.turn for t in steps}

    def basis(columns: Iterable[Mapping[str, Rational]]) -> list[dict[str, int]]:
        turned = {i: combine([(turn[t.id], column)]) for i, (t, column) in enumerate(zip(steps, columns))}
        cycles = sorted(shorten(dependencies(turned)), key=len)
        return [{steps[i].id: turn[steps[i].id] * c for i, c in sorted(cycle.items())} for cycle in cycles]

    cycles = basis(t.column for t in steps)
    if any(t.held for t in steps):
        conversions: Echelon[str] = Echelon()
        cycles += [c for c in basis(t.change for t in steps) if conversions.add(_conversion(c, transitions))]
    return [_in_walking_order(cycle, transitions) for cycle in cycles]


def check_balance(transitions: Mapping[str, Transition], basis: list[dict[str, int]], tolerance: float) -> Balance:
    cycles = []
    for cycle in basis:
        affinity = affinity_of(cycle, {name: transitions[name].law.log_ratio for name in cycle})
        if affinity < 0:
            cycle = {name: -c for name, c in reversed(cycle.items())}
        paired = any(transitions[name].paired for name in cycle)
        cycles.append(Cycle(cycle, abs(affinity), _conversion(cycle, transitions), paired))
    cycles.sort(key=lambda c: (not c.closed, -c.affinity))
    verdict = verdict_of([c.affinity for c in cycles], [c.closed for c in cycles], tolerance)
    return Balance(verdict, _residual(cycles), tuple(cycles), tolerance)


def verdict_of(affinities: Sequence[float], closed: Sequence[bool], tolerance: float) -> Verdict:
    driving = [is_closed for affinity, is_closed in zip(affinities, closed) if affinity > tolerance]
    return "violated" if any(driving) else "driven" if driving else "balanced" if affinities else "acyclic"


def unexcused_violations(transitions: Mapping[str, Transition], balance: Balance) -> list[Cycle]:
    """The violated cycles that would be left even if every implied fuel were real.

    A fuel that cancels round a cycle excuses nothing, and nor does one that the cycle would have to make.
    """
    implied = {name: fuel for name, t in transitions.items() if t.law.two_way and (fuel := t.implied_fuel)}
    if not (implied and balance.violations):
        return balance.violations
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
    columns: dict[str, int] = {}
    entries = [
        (c, i, columns.setdefault(name, len(columns))) for i, cycle in enumerate(cycles) for name, c in cycle.items()
    ]
    data, rows, indices = zip(*entries)
    return sparse.csr_array((np.array(data, dtype=float), (rows, indices))), list(columns)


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
