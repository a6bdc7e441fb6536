"""Entropy production, in k_B × the model's rate unit: kT dissipated for each unit of time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sbml2circuit.thermo.transitions import Transition

# A hydrolysis energy typical of cells, in kT: 52 kJ/mol at 37 °C.
ASSUMED_FUEL_ENERGY = 20.0


@dataclass(frozen=True)
class Flow:
    """What a transition carries at one state."""

    current: float
    # ln(J⁺/J⁻) in kT; None where the model does not give it.
    affinity: float | None = None
    # Whether it is the net of a fuelled reaction and a separate opposite one, which dissipate more apart.
    hides_a_cycle: bool = False

    @property
    def dissipation(self) -> float | None:
        if self.current == 0:
            return 0.0
        return None if self.affinity is None else self.current * self.affinity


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


@dataclass(frozen=True)
class EntropyProduction:
    """Σ I ln(J⁺/J⁻), in k_B × the model's rate unit.

    Attributes:
        value: The sum over the transitions whose dissipation is known. None without reactions or a steady state.
        complete: False if other steps carry current; `value` is then a lower bound.
        undetermined: Those steps, and the species that a rate rule moves.
        uncertainty: The standard deviation that measured energies contribute, if any do.
        budget: Where it comes from: `batteries`, `grounds`, `one_way` (currents that one-way
            steps and rules feed in) and `measured` (one-way steps with a measured energy).
        fuels: The use of each fuel.
    """

    value: float | None = None
    complete: bool = False
    undetermined: tuple[str, ...] = ()
    uncertainty: float | None = None
    budget: Mapping[str, float] = field(default_factory=dict)
    fuels: Mapping[str, FuelUse] = field(default_factory=dict)


def flow_of(transition: Transition, current: float, values: Mapping[str, float]) -> Flow:
    law = transition.law
    if not law.two_way:
        return Flow(current)
    forward, backward = law.flux(True, values), law.flux(False, values)
    if not (0 < forward < math.inf and 0 < backward < math.inf):
        return Flow(current)
    # Near equilibrium the solver's current has digits that the ratio of the fluxes has lost.
    near = abs(current) < 0.5 * backward
    return Flow(current, math.log1p(current / backward) if near else math.log(forward) - math.log(backward))


def flows_of(transitions: Mapping[str, Transition], values: Mapping[str, float]) -> dict[str, Flow]:
    flows = {}
    for name, t in transitions.items():
        flow = flow_of(t, sum(sign * values[reaction] for reaction, sign in t.reactions.items()), values)
        futile = t.coupling and t.coupling.only_in and values[t.coupling.only_in]
        flows[name] = replace(flow, hides_a_cycle=True) if futile else flow
    return flows


def direct_sum(flows: Mapping[str, Flow]) -> tuple[float, tuple[str, ...]]:
    """The known dissipation, and the transitions whose own is not known."""
    unknown = tuple(name for name, flow in flows.items() if flow.dissipation is None or flow.hides_a_cycle)
    return math.fsum(flow.dissipation or 0.0 for flow in flows.values()), unknown
