"""The net conversion of a steady state as processes: transport, charge, fuel and other chemistry.

Σ rate × energy is the entropy production. The efficiency is what the uphill processes store over what the downhill
ones release: Wachtel, Rao and Esposito (2022), J. Chem. Phys. 157, 024109.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from sbml2circuit.network.exact import Echelon, Rational, combine, integers, shorten, sparse_rows
from sbml2circuit.thermo.assumptions import Assumptions, kt_per
from sbml2circuit.thermo.fuels.compounds import SPENT
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import change_text, column_with_fuel, is_declared_source

Kind = Literal["transport", "charge", "fuel", "conversion"]
# In kJ/(mol V).
_FARADAY = 96.48533212
# A model's own kT/e is within this share of ours, and the charges of its cycles are whole to within that.
_SAME_TEMPERATURE, _WHOLE = 0.15, 0.02
# The charges that one turn may move. No two units of voltage are within this range of each other.
_CHARGES = 0.45, 11.5
# A sum this far below its terms is what rounding leaves of zero.
_NOTHING = 1e-9


@dataclass(frozen=True)
class Process:
    """One part of what a model converts at its steady state, written in the direction in which it runs.

    Attributes:
        kind: `transport` of a held compound, `charge` through the voltage, use of a `fuel`, or another `conversion`.
        rate: In the model's rate unit. For `charge` it counts elementary charges.
        energy: What one unit releases, in kT. It is negative where the process runs uphill, and so stores energy.
        source: Of a `transport`, the species that it takes.
        target: Of a `transport`, the species that it makes.
        fuel: The name of a `fuel`.
        converts: The change of the held species in one unit. A fuel comes first, and is positive if it is being made.
    """

    kind: Kind
    rate: float
    energy: float
    source: str | None = None
    target: str | None = None
    fuel: str | None = None
    converts: Mapping[str, Rational] = field(default_factory=dict)

    @property
    def power(self) -> float:
        """`rate` × `energy`, in kT × the model's rate unit."""
        return self.rate * self.energy

    @property
    def name(self) -> str:
        """Such as `Nai → Nae`, `charge`, `ATP` or `ATP synthesis`."""
        if self.fuel:
            return f"{self.fuel} synthesis" if next(iter(self.converts.values())) > 0 else self.fuel
        return "charge" if self.kind == "charge" else change_text(self.converts)

    def _turned(self) -> "Process":
        converts = {species: -c for species, c in self.converts.items()}
        return replace(
            self, rate=-self.rate, energy=-self.energy, source=self.target, target=self.source, converts=converts
        )


class Channel(NamedTuple):
    """A process in a fixed direction, and how many units of it each step takes. The shares hold only round a cycle."""

    process: Process
    steps: Mapping[str, float]


def channels_of(structure: Structure, temperature: float = Assumptions.temperature) -> list[Channel]:
    """Each process that the two-way steps can run, still without a rate. Empty where the constants are impossible."""
    if structure.balance.violations:
        return []
    steps = {name: t for name, t in structure.transitions.items() if t.law.two_way}
    cycles = [cycle.transitions for cycle in structure.balance.cycles if not cycle.closed]
    cycles += [{name: 1} for name, t in steps.items() if t.held and not t.change]
    held = {n: {s: c for s, c in column_with_fuel(t).items() if s not in t.change} for n, t in steps.items()}
    found = [*_conversions(structure, cycles, held), *_transport(structure, held)]
    return [*found, *_charge(structure, cycles, temperature)]


def fuel_energies(structure: Structure) -> dict[str, float]:
    """What each fuel releases by the constants of a machine, once its gradients and its voltage are allowed for."""
    gradients = structure.gradients
    channels = channels_of(structure) if gradients.home or gradients.voltage else []
    fuels = [process for process, _ in channels if process.fuel]
    # A fuel with two fates has no one energy.
    return {p.fuel: p.energy for p in fuels if p.fuel and sum(other.fuel == p.fuel for other in fuels) == 1}


def _transport(structure: Structure, held: Mapping[str, Mapping[str, Rational]]) -> Iterator[Channel]:
    gradients = structure.gradients
    for species, height in gradients.heights.items():
        if (home := gradients.home[species]) != species:
            process = Process("transport", 0.0, height, species, home, converts={species: -1, home: 1})
            yield Channel(
                process, {name: -float(change[species]) for name, change in held.items() if species in change}
            )


def _charge(structure: Structure, cycles: Sequence[Mapping[str, int]], temperature: float) -> Iterator[Channel]:
    gradients = structure.gradients
    slopes = [abs(slope) for cycle in cycles if (slope := _total(cycle, gradients.slopes))]
    if slopes and (unit := _slope_of_one_charge(slopes, gradients.temperature, temperature)):
        shares = {name: slope / unit for name, slope in gradients.slopes.items() if slope}
        yield Channel(Process("charge", 0.0, unit * gradients.level), shares)


def charges_per_volt(temperature: float) -> float:
    """e/kT."""
    return _FARADAY * kt_per("kJ/mol", temperature)


def _slope_of_one_charge(slopes: Sequence[float], stated: float | None, assumed: float) -> float | None:
    """e/kT for a voltage in volts, millivolts or kT/e, whichever gives likely charges. None if that cannot be told.

    Unless the model has `stated` its temperature, only whole charges show its own value of e/kT.
    """
    per_volt, least = charges_per_volt(stated or assumed), min(slopes)
    ours = next((u for u in (per_volt, 1.0, per_volt / 1e3) if _CHARGES[0] < least / u < _CHARGES[1]), None)
    if ours is None:
        return None
    own = least / max(1, round(least / ours))
    whole = all(abs(slope / own - round(slope / own)) < _WHOLE for slope in slopes)
    exact = stated or ours == 1
    if whole and abs(own / ours - 1) < (_WHOLE if exact else _SAME_TEMPERATURE):
        return own
    return ours if exact else None


def _conversions(
    structure: Structure, cycles: Sequence[Mapping[str, int]], held: Mapping[str, Mapping[str, Rational]]
) -> Iterator[Channel]:
    """A short basis of the chemistry that the cycles do. Its energies are what the gradients and the voltage leave."""
    gradients, transitions = structure.gradients, structure.transitions
    chemistry = {name: gradients.chemistry(change) for name, change in held.items()}
    left = {name: transitions[name].law.log_ratio - gradients.drive(transitions[name]) for name in held}
    energies: Echelon[str] = Echelon()
    basis = []
    for cycle in cycles:
        change = combine((c, chemistry[name]) for name, c in cycle.items())
        if energies.add(change, _total(cycle, left)):
            basis.append(integers(change))
    processes = [_as_process(structure, dict(sorted(change.items()))) for change in shorten(basis)]
    # One species that tells each conversion's rate keeps its battery on one step.
    tellers = _fuels_first(structure, [process.converts for process in processes])
    matrix = sparse_rows([process.converts for process in processes], tellers).toarray()
    shares = sparse_rows(list(chemistry.values()), tellers) @ np.linalg.inv(matrix)
    for process, column in zip(processes, shares.T):
        steps = {name: share for name, share in zip(chemistry, column.tolist()) if abs(share) > _NOTHING}
        yield Channel(replace(process, energy=energies.reduce(process.converts)[1]), steps)


def _fuels_first(structure: Structure, changes: Sequence[Mapping[str, Rational]]) -> list[str]:
    """As many species as there are changes, whose rates tell those of the changes."""
    order = {s: (s not in structure.fuels.free, c > 0, s) for change in changes for s, c in change.items()}
    independent: Echelon[int] = Echelon()
    rows = {s: {i: change[s] for i, change in enumerate(changes) if s in change} for s in order}
    return [species for species in sorted(order, key=order.__getitem__) if independent.add(rows[species])]


def _as_process(structure: Structure, change: dict[str, Rational]) -> Process:
    """A `fuel` if it only uses one, with what that leaves: its spent form, phosphate, protons and water."""
    fuels = {s: structure.fuels.free[s] for s in change if s in structure.fuels.free}
    declared = {t.coupling.fuel for t in structure.transitions.values() if t.coupling}
    fuels |= {s: s[1:-1] for s in change if is_declared_source(s) and s[1:-1] in declared}
    if len(fuels) == 1:
        [(species, fuel)] = fuels.items()
        turned = {s: -change[s] * change[species] for s in (species, *change)}
        others = change.keys() - {species, *structure.fuels.solvent}
        compounds = {structure.fuels.compounds[s].compound if s in structure.fuels.compounds else s for s in others}
        if turned[species] == -1 and compounds <= {SPENT.get(fuel), "Pi", "AMP", "PPi"}:
            return Process("fuel", 0.0, 0.0, fuel=fuel, converts=turned)
    return Process("conversion", 0.0, 0.0, converts=change)


def _total(weights: Mapping[str, float], values: Mapping[str, float]) -> float:
    terms = [weight * values.get(name, 0.0) for name, weight in weights.items()]
    total = math.fsum(terms)
    return total if abs(total) > _NOTHING * math.fsum(map(abs, terms)) else 0.0


def with_rates(
    channels: Sequence[Channel], currents: Mapping[str, float], dissipation: float, tolerance: float
) -> list[Process]:
    """In the channels' own directions. Empty if they leave more of the dissipation unexplained than rounding would."""
    processes = [replace(process, rate=_total(steps, currents)) for process, steps in channels]
    gap = abs(math.fsum(process.power for process in processes) - dissipation)
    return processes if gap <= tolerance * max(map(abs, currents.values()), default=0.0) else []


def as_they_run(processes: Sequence[Process]) -> list[Process]:
    """Those that run, from the one that releases most power to the one that stores most."""
    running = [process if process.rate > 0 else process._turned() for process in processes if process.rate]
    return sorted(running, key=lambda process: -process.power)


def moves_something(processes: Sequence[Process]) -> bool:
    """Whether they are a machine's. How other chemistry is split, and so its efficiency, is a matter of choice."""
    return any(process.kind in ("transport", "charge") for process in processes)


def efficiency_of(processes: Sequence[Process]) -> float | None:
    released = math.fsum(process.power for process in processes if process.power > 0)
    stored = -math.fsum(process.power for process in processes if process.power < 0)
    return stored / released + 0.0 if stored <= released > 0 else None
