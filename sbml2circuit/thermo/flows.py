"""What each transition carries at one state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from sbml2circuit.thermo.energies import NO_DRIVE
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition


@dataclass(frozen=True)
class Flow:
    current: float
    # ln(J⁺/J⁻) in kT; None where the model does not give it.
    affinity: float | None = None

    @property
    def dissipation(self) -> float | None:
        """I ln(J⁺/J⁻), in kT × the model's rate unit."""
        if self.current == 0:
            return 0.0
        return None if self.affinity is None else self.current * self.affinity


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


def current_of(transition: Transition, rates: Mapping[str, float]) -> float:
    return math.fsum(sign * rates[reaction] for reaction, sign in transition.reactions.items())


def flows_of(transitions: Mapping[str, Transition], values: Mapping[str, float]) -> dict[str, Flow]:
    return {name: flow_of(t, current_of(t, values), values) for name, t in transitions.items()}


def steady_flows(structure: Structure, values: Mapping[str, float]) -> dict[str, Flow]:
    """A step at equilibrium carries exactly nothing, not the rounding that a solver leaves."""
    flows = flows_of(structure.transitions, values)
    at_rest = all(
        flow.current == 0 if flow.affinity is None else abs(flow.affinity) <= NO_DRIVE for flow in flows.values()
    )
    if at_rest and not structure.balance.residual:
        return {name: Flow(0.0, None if flow.affinity is None else 0.0) for name, flow in flows.items()}
    return flows
