"""How fast each fuel is used, and what one molecule of it releases."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sbml2circuit.network.expression import evaluate
from sbml2circuit.thermo.anchors import hydrolysis_vectors, log_levels, weighted_mean
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.compounds import SPENT
from sbml2circuit.thermo.point import OperatingPoint
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition

# A hydrolysis energy typical of cells, in kT: 52 kJ/mol at 37 °C.
ASSUMED_FUEL_ENERGY = 20.0


@dataclass(frozen=True)
class FuelUse:
    """A fuel's net turnover (the model's rate unit), its energy (kT), and where that comes from.

    The `basis` is `measured`, `model` (the cycles imply it), `assumed`, or None if no energy is known.
    """

    turnover: float | None
    energy: float | None
    basis: str | None

    @property
    def power(self) -> float | None:
        """Turnover times energy, in kT × the model's rate unit."""
        return None if self.energy is None or self.turnover is None else self.turnover * self.energy


def fuel_use(point: OperatingPoint, structure: Structure, assumptions: Assumptions) -> dict[str, FuelUse]:
    fuels = sorted({t.coupling.fuel for t in point.transitions.values() if t.coupling})
    return {f: FuelUse(_turnover(f, point, structure), *fuel_energy(f, point, structure, assumptions)) for f in fuels}


def uptake_rate(transition: Transition, current: float) -> float | None:
    """How fast a step takes up its fuel; negative if it makes it. None if the evidence gives no direction."""
    if not (coupling := transition.coupling) or not current:
        return 0.0
    if not coupling.directed:
        return None
    rate = float(coupling.uptake) * current
    return rate if rate > 0 or coupling.regenerates else 0.0


def fuel_flows(fuel: str, structure: Structure, currents: Mapping[str, float]) -> tuple[dict[str, float], set[str]]:
    """The uptake rate of each step that has one, and those of them that only hand back fuel that was bound."""
    steps, free, rates = structure.transitions, structure.fuels.free, {}
    for name, t in steps.items():
        # A step can take one fuel and make another, as ATP + GDP → ADP + GTP does.
        second = -sum(float(t.column[s]) for s in t.fuel_species if free[s] == fuel) * currents[name]
        if rate := uptake_rate(t, currents[name]) if t.coupling and t.coupling.fuel == fuel else second:
            rates[name] = rate
    changes = {name: {s: c * currents[name] for s, c in steps[name].change.items()} for name in rates}
    bound = {s for name, rate in rates.items() if rate > 0 for s, c in changes[name].items() if c > 0}
    bound -= {s for s, identity in structure.fuels.compounds.items() if identity.compound != fuel}
    sources = {name: {s for s, c in changes[name].items() if c < 0} for name, rate in rates.items() if rate < 0}
    return rates, {name for name, used in sources.items() if len(used) == 1 and used <= bound}


def _turnover(fuel: str, point: OperatingPoint, structure: Structure) -> float | None:
    if point.flows is None:
        return None
    currents = {name: flow.current for name, flow in point.flows.items()}
    for name, halves in structure.lumped.items():
        if coupling := structure.transitions[name].coupling:
            spending = halves.forward if coupling.uptake > 0 else halves.backward
            currents[name] = math.copysign(evaluate(spending, point.values), coupling.uptake)
    coupled = (t for t in point.transitions.values() if t.coupling and t.coupling.fuel == fuel)
    if any(uptake_rate(t, currents[t.id]) is None for t in coupled):
        return None
    rates, unspent = fuel_flows(fuel, structure, currents)
    if all(s not in point.volumes for s, name in structure.fuels.free.items() if name == fuel):
        return math.fsum(rates.values())
    # A fuel that the model also makes nets to nothing. So count its uptake, less what comes back unspent.
    return math.fsum(rate for name, rate in rates.items() if rate > 0 or name in unspent)


def fuel_energy(
    fuel: str, point: OperatingPoint, structure: Structure, assumptions: Assumptions
) -> tuple[float | None, str | None]:
    """The user's figure, else what the constants fix, else a typical one; and which of these it is."""
    given = [m for m in assumptions.energies if m.quantity == "fuel_energy" and m.id == fuel]
    if given:
        energies = (measurement.in_kt(assumptions.temperature) for measurement in given)
        return weighted_mean([(abs(energy), deviation) for energy, deviation in energies])[0], "measured"
    for vector in hydrolysis_vectors(fuel, structure):
        estimate = point.energies.estimate(vector)
        levels = log_levels(vector, point.volumes, None if point.flows is None else point.values)
        if estimate and levels is not None and estimate.basis in ("determined", "apparent", "measured"):
            return estimate.value + levels, "measured" if estimate.basis == "measured" else "model"
        if estimate and levels is not None and estimate.basis == "assumed" and point.energies.preferences.assumed:
            return estimate.value + levels, "assumed"
    return (ASSUMED_FUEL_ENERGY, "assumed") if fuel in SPENT else (None, None)
