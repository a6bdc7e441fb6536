"""The energy bill as users meet it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from sbml2circuit.network.samples import Regime

Gap = Literal[
    "open",
    "conversion",
    "unpaid",
    "unsearched",
    "synthesis",
    "paired",
    "fuel",
    "direction",
    "form",
    "unexplained",
    "rules",
    "transient",
    "frozen",
    "guessed",
]
BillKind = Literal["fuel", "dissipation", "rounding", "none"]


@dataclass(frozen=True)
class FuelBill:
    """One fuel's part in the bill. Rates are means, in the model's rate unit.

    Attributes:
        used: How fast it is spent. Fuel that is only bound and released again is not counted.
        made: How fast it is made.
        energy: What one molecule releases, in kT.
        basis: Of that energy: `measured` (the user's), `model` (the constants fix it) or `assumed`.
        steps: Each transition's share of the rates; negative where it makes the fuel.
        undirected: The running steps that may use it or make it, and are counted in neither rate.
        total_used: The amount spent in the bill's `duration`.
        molecules_per_second: `used` in those units, if the model declares units that can be believed.
    """

    used: float
    made: float
    energy: float | None
    basis: str | None
    steps: Mapping[str, float] = field(default_factory=dict)
    undirected: tuple[str, ...] = ()
    total_used: float | None = None
    molecules_per_second: float | None = None


@dataclass(frozen=True)
class UnpaidCycle:
    """A cycle through one-way steps that has no fuel and converts nothing, and the `current` that it can carry."""

    transitions: tuple[str, ...]
    current: float


@dataclass(frozen=True)
class EnergyBill:
    """The free energy that a model must spend to run as it does.

    Each step dissipates I × A, its current times its affinity. A two-way step has A = ln(J⁺/J⁻). Any other has
    A ≥ 0 in the direction that it runs, and round a cycle the affinities add up to the energy of its fuel.
    The `power` is the least Σ I A that these conditions allow.

    Attributes:
        regime: What the means are over: `steady`, `steady-flow` (end products pile up, but every rate
            settles), `oscillation` (whole periods) or `transient` (a given time). None if there are no means.
        power: In kT × the model's rate unit.
        exact: Whether `power` is the dissipation itself, and not only a lower bound on it.
        assumed: Whether `power` rests on an assumed fuel energy.
        gaps: Why it is not exact; the manual's page on the bill explains each.
        least_fuel_energy: The least that one molecule of fuel must release for the model to run, in kT.
            It rests on no assumed energy. None if no fuel is used, and for a response, where it would hang
            on the first instants.
        limiting: The transitions of the cycle that sets `least_fuel_energy`.
        efficiency: The share of the fuel's power that is stored in other conversions, where the energies fix it.
        conversion: The net rate at which each held species or end product is made; negative if it is used.
        unpaid_cycles: `UnpaidCycle` records, largest first. Each needs an energy source that the model leaves out.
        fuels: A `FuelBill` for each fuel.
        duration: The period, or the length of the response, in the model's time unit.
        total: `power` × `duration`, in kT × the model's unit of amount.
        watts: `power` in watts, if the model declares units that can be believed.
        simulator: What supplied the time course: `sbml2circuit`, or `libRoadRunner` for a response with events.
        kind: `fuel` if a fuel is used or made, else `dissipation` if the constants or measured energies give the cost.
            `rounding` if only the rounding of the constants keeps anything running. `none` if there is no bill:
            `power` is then zero, or the friction of a few two-way steps, which is not what the model costs.
        unaccounted: The turnover for which no fuel is known: the currents of `unpaid_cycles` and `unpaid_pairs`.
        unpaid_pairs: Opposite reactions that were taken as one two-way step, but may be an activation and a separate
            deactivation. The current of each is its smaller flux.
        limiting_share: The share of the fuel used that the `limiting` cycle can carry.
    """

    regime: Regime | None = None
    power: float | None = None
    exact: bool = False
    assumed: bool = False
    gaps: tuple[Gap, ...] = ()
    least_fuel_energy: float | None = None
    limiting: tuple[str, ...] = ()
    efficiency: float | None = None
    conversion: Mapping[str, float] = field(default_factory=dict)
    unpaid_cycles: tuple[UnpaidCycle, ...] = ()
    fuels: Mapping[str, FuelBill] = field(default_factory=dict)
    duration: float | None = None
    total: float | None = None
    watts: float | None = None
    simulator: str | None = None
    kind: BillKind = "none"
    unaccounted: float | None = None
    unpaid_pairs: tuple[UnpaidCycle, ...] = ()
    limiting_share: float | None = None
