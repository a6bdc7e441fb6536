"""Free energies and drives, from the detailed-balance reference.

For each two-way transition, ln(k⁺/k⁻) = −Σ change × u + hidden drive, where u is G for a varying
species and ln V for a held one. The equations are taken in order of trust: undriven transitions,
then measurements, then conventions.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from sbml2circuit.errors import ModelError, check_ids
from sbml2circuit.network.exact import Echelon, Rational, echelon_of
from sbml2circuit.thermo.cycles import Balance, cyclable
from sbml2circuit.thermo.energies.anchors import Anchor
from sbml2circuit.thermo.energies.equilibrium import reachable, shift_to_equilibrium
from sbml2circuit.thermo.energies.placement import Placement, place_drives
from sbml2circuit.thermo.transitions import Transition, in_canonical_order, is_declared_source, is_reservoir

Basis = Literal["determined", "apparent", "measured", "assumed", "convention"]
Vector = Mapping[str, Rational]
# Drives below this, in kT, are the rounding of double precision.
NO_DRIVE = 1e-11


class Estimate(NamedTuple):
    """An energy in kT, its standard deviation if measurements set it, and what it rests on.

    The `basis` is `determined` (by the rate constants alone), `apparent` (the same, but the
    constants hold a concentration, so it is true at that concentration only), `measured` (with
    the user's measurements), `assumed` (it depends on where the batteries were put, or on reverse rates that
    `make_reversible` chose) or `convention`.
    """

    value: float
    uncertainty: float | None
    basis: Basis


@dataclass(frozen=True)
class Preferences:
    """What guides the choices that the kinetics leave open."""

    # The nucleotides and phosphates, and those among the species that are free fuel.
    compounds: Collection[str] = ()
    fuels: Collection[str] = ()
    undriven: Collection[str] = ()
    anchors: Sequence[Anchor] = field(default_factory=tuple)
    # The steps whose constants hold a level that their stoichiometry does not, and the ids of those levels.
    folded: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # The steps whose reverse rate was chosen to fit, and is not the modeller's.
    assumed: Collection[str] = ()


class Energies:
    """The split of each ln(k⁺/k⁻) into free energies and a drive, in kT."""

    def __init__(
        self,
        transitions: Mapping[str, Transition],
        balance: Balance,
        concentrations: Mapping[str, float],
        volumes: Mapping[str, float],
        preferences: Preferences,
    ) -> None:
        self._balance, self.preferences = balance, preferences
        self._steps = cyclable(transitions.values())
        self._two_way = in_canonical_order(t for t in transitions.values() if t.law.two_way)
        self.anchors = [a for a in preferences.anchors if not a.one_way]
        closed = [c.transitions for c in balance.cycles if c.closed]
        self.placement: Placement = place_drives(
            self._steps, closed, self.anchors, preferences.undriven, balance.tolerance
        )
        anchored = {s for anchor in self.anchors for s in anchor.vector}
        self._held = sorted({s for t in self._two_way for s in t.held} | (anchored - concentrations.keys()))
        self._varying = sorted({s for t in self._two_way for s in t.change} | (anchored & concentrations.keys()))
        equations = self._solve(())
        # A drive reads best on what is used up, so a partner that came out as an uphill product gives way.
        if uphill := [s for s in self._held if equations.values[s] < -NO_DRIVE and s not in preferences.fuels]:
            equations = self._solve(uphill)
        self.values = {s: equations.values.get(s, 0.0) for s in (*self._varying, *self._held)}
        self.values |= {s: 0.0 for s in self._held if abs(self.values[s]) <= NO_DRIVE}
        hidden = {t.id: t.law.log_ratio + self.total(t.column) for t in self._two_way}
        self.hidden = {name: drive for name, drive in hidden.items() if abs(drive) > NO_DRIVE}
        live = reachable(self._steps, {s for s in self._varying if concentrations[s] > 0})
        usable = {s: max(0.0, concentrations[s]) for s in self._varying}
        # What does not depend on the convention is computed from before it, so that it cannot lose digits to it.
        self._unshifted = self.values
        laws = equations.null_space(self._varying)
        self.values, self.unequilibrated = shift_to_equilibrium(self.values, laws, usable, volumes, live)

    def total(self, vector: Vector) -> float:
        return math.fsum(c * self.values[s] for s, c in vector.items())

    def estimate(self, vector: Vector) -> Estimate | None:
        """Σ coefficient × u, with what it rests on. None if a species has no free energy at all."""
        if not self.values.keys() >= vector.keys():
            return None
        value = math.fsum(c * self._unshifted[s] for s, c in vector.items())
        if self._standard.spans(vector):
            return Estimate(value, None, "determined")
        if self._certain.spans(vector):
            return Estimate(value, None, "apparent")
        if not self._fitted.spans(self._kinetic.reduce(vector)[0]):
            return Estimate(self.total(vector), None, "convention")
        if self.anchors and self._measured.spans(vector):
            return Estimate(value, self.deviation(vector), "measured")
        return Estimate(value, None, "assumed")

    def basis_of_constants(self, step: Transition) -> Basis:
        if step.id in self.preferences.assumed:
            return "assumed"
        hides_a_level = step.id in self.preferences.folded or step.implied_fuel or any(map(is_reservoir, step.held))
        return "apparent" if hides_a_level else "determined"

    def follows_from_measurements(self, vector: Vector) -> bool:
        estimate = self.estimate(vector)
        return bool(estimate and (estimate.basis == "measured" or self._anchored.spans(vector)))

    def deviation(self, vector: Vector) -> float:
        """The standard deviation that the measurements give to Σ coefficient × u."""
        free = self._kinetic.reduce(vector)[0]
        return float(np.linalg.norm(np.array([float(free.get(s, 0)) for s in self._fitted.rows]) @ self._spread))

    def difference(self, start: str, end: str) -> Estimate:
        check_ids((start, end), self._varying, "dynamic species with a free energy called")
        estimate = self.estimate({start: -1, end: 1} if start != end else {})
        assert estimate
        return estimate

    def _solve(self, demoted: Collection[str]) -> Echelon[str]:
        self._kinetic = self._undriven_equations()
        equations = self._undriven_equations()
        self._fit_anchors(equations)
        # Whatever is still independent can be undriven after all.
        for step in sorted(self._two_way, key=lambda t: not t.change):
            equations.add(step.column, -step.law.log_ratio)
        for step in self._two_way:
            if step.id in self.preferences.undriven:
                held = {s: c for s, c in step.partners.items() if s in step.held}
                if not equations.add(held) and abs(equations.reduce(held)[1]) > self._balance.tolerance:
                    raise ModelError(
                        f"{step.id} cannot be undriven: only its partners can drive the cycle that it is on."
                    )
        grounds = {s for t in self._two_way for end in t.ends if end.ground for s in end.species}

        def claim_to_drive(species: str) -> tuple[bool, ...]:
            spent = species in self.preferences.compounds
            fuel = species in self.preferences.fuels
            return is_declared_source(species), fuel, not spent, species in grounds, species not in demoted

        for species in sorted(self._held, key=claim_to_drive):
            equations.add({species: 1})
        return equations

    def _undriven_equations(self) -> Echelon[str]:
        steps = [t for t in self._steps if t.id not in self.placement.sizes]
        remaining = Counter(s for t in steps for s in t.column)
        equations: Echelon[str] = Echelon(remaining)
        for step in sorted(steps, key=lambda t: (t.id not in self.preferences.undriven, len(t.column))):
            remaining.subtract(step.column.keys())
            equations.add(dict(sorted(step.column.items())), -step.law.log_ratio)
        return equations

    def _fit_anchors(self, equations: Echelon[str]) -> None:
        """Weighted least squares for the directions that the kinetics leave free."""
        reduced = [self._kinetic.reduce(anchor.vector) for anchor in self.anchors]
        self._fitted = echelon_of([free for free, _ in reduced])
        self._spread = np.zeros((0, 0))
        if not self._fitted.rows:
            return
        # The unknowns are the values of the echelon's rows; a vector's weight on each is its pivot entry.
        design = np.array([[float(free.get(pivot, 0)) for pivot in self._fitted.rows] for free, _ in reduced])
        targets = np.array([anchor.value - fixed for anchor, (_, fixed) in zip(self.anchors, reduced)])
        deviations = np.array([anchor.deviation for anchor in self.anchors])
        weights = 1 / np.maximum(deviations, 1e-5 * (deviations.max() or 1.0))
        solver = np.linalg.pinv(design * weights[:, None]) * weights
        self._spread = solver * deviations
        for (pivot, row), value in zip(self._fitted.rows.items(), solver @ targets):
            equations.add({pivot: 1, **row}, float(value))

    @cached_property
    def undriven_for_certain(self) -> set[str]:
        """The steps whose energies do not depend on where a battery sits: those apart from every driven cycle."""
        doubtful = set(self.placement.sizes) if self.anchors else set()
        cycles = [
            (c.transitions.keys(), c.closed and c.affinity > self._balance.tolerance) for c in self._balance.cycles
        ]
        doubtful.update(name for names, violated in cycles if violated for name in names)
        while spreading := [names for names, _ in cycles if not doubtful.isdisjoint(names) and not doubtful >= names]:
            doubtful.update(*spreading)
        tolerance = self._balance.tolerance
        doubtful.update(t.id for t in self._two_way if not t.change and abs(self.hidden.get(t.id, 0.0)) > tolerance)
        return {t.id for t in self._two_way} - doubtful

    @cached_property
    def _certain_steps(self) -> list[Transition]:
        return [t for t in self._steps if t.id in self.undriven_for_certain and t.id not in self.preferences.assumed]

    @cached_property
    def _standard(self) -> Echelon[str]:
        steps = [t for t in self._certain_steps if self.basis_of_constants(t) == "determined"]
        return self._certain if len(steps) == len(self._certain_steps) else echelon_of([t.column for t in steps])

    @cached_property
    def _certain(self) -> Echelon[str]:
        return echelon_of([t.column for t in self._certain_steps])

    @cached_property
    def _anchored(self) -> Echelon[str]:
        return echelon_of([anchor.vector for anchor in self.anchors])

    @cached_property
    def _measured(self) -> Echelon[str]:
        steps = (t for t in self._certain_steps if not t.implied_fuel)
        return echelon_of([*(t.column for t in steps), *(a.vector for a in self.anchors)])
