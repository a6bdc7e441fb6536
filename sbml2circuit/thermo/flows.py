"""What each transition carries at one state."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sbml2circuit.network.expression import keys_in
from sbml2circuit.network.network import Network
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


def steady_flows(network: Network, structure: Structure, values: Mapping[str, float]) -> dict[str, Flow]:
    """A step at equilibrium carries exactly nothing, not the rounding that a solver leaves."""
    flows = flows_of(structure.transitions, values)
    # A fast step is at equilibrium while it carries current. Its stand-in's affinity is only the stand-in's.
    quickened = set(network.stand_ins.at_equilibrium)
    fast = (name for name, t in structure.transitions.items() if t.reactions.keys() & quickened)
    flows |= {name: Flow(flows[name].current, 0.0) for name in fast if flows[name].affinity is not None}
    idle = dead_ends(network, structure.transitions, [name for name, flow in flows.items() if flow.current])
    at_rest = not structure.balance.residual and all(
        name in idle or (flow.current == 0 if flow.affinity is None or quickened else abs(flow.affinity) <= NO_DRIVE)
        for name, flow in flows.items()
    )
    return {
        name: Flow(0.0, None if flow.affinity is None else 0.0) if at_rest or name in idle else flow
        for name, flow in flows.items()
    }


def dead_ends(network: Network, transitions: Mapping[str, Transition], running: Iterable[str]) -> set[str]:
    """The `running` steps that can carry nothing at a steady state: each is the only one left at some species."""
    steps: dict[str, set[str]] = {}
    for name in running:
        for species in transitions[name].change:
            if network.species[species].reacts:
                steps.setdefault(species, set()).add(name)
    # A stoichiometry that varies is not in `change` as it is now.
    for reaction in network.reactions.values():
        for species, c in (*reaction.reactants, *reaction.products):
            if not network.varying.isdisjoint(keys_in(c)):
                steps.pop(species, None)
    idle: set[str] = set()
    waiting = list(steps)
    while waiting:
        if len(last := steps[waiting.pop()]) == 1:
            idle.add(name := last.pop())
            for species in transitions[name].change.keys() & steps.keys():
                steps[species].discard(name)
                waiting.append(species)
    return idle
