"""A circuit at one state: its transitions, their energies, what they carry, and checks on all of these."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sbml2circuit.network.exact import transposed
from sbml2circuit.network.expression import evaluate, keys_in
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import Balance
from sbml2circuit.thermo.energies.anchors import anchors_of
from sbml2circuit.thermo.energies.reference import NO_DRIVE, Basis, Energies, Preferences
from sbml2circuit.thermo.kinetics.composition import assumed_steps, folded_levels
from sbml2circuit.thermo.kinetics.laws import Side
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition

# Far above the rounding of double precision, and far below any error that would matter.
_TOLERANCE = 1e-6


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
    touching = transposed({name: transitions[name].change for name in running})
    steps = {species: set(names) for species, names in touching.items() if network.species[species].reacts}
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


@dataclass(frozen=True)
class OperatingPoint:
    """Without `flows`, the `values` are only the model's start, and say nothing."""

    transitions: Mapping[str, Transition]
    balance: Balance
    energies: Energies
    values: Mapping[str, float]
    # Of each varying species.
    volumes: Mapping[str, float]
    flows: Mapping[str, Flow] | None

    def log_potential(self, side: Side) -> float | None:
        """ln V of a product of species, with V = x exp(G)."""
        total = 0.0
        for species, c in side.items():
            if (energy := self.energies.values.get(species)) is None:
                return None
            if species in self.volumes:
                level = self.values[concentration_key(species)]
                # Where the equilibrium level itself underflows, a level of zero says nothing.
                if self.flows is None or not level >= 0 or (level == 0 and energy > 700):
                    return None
                energy += math.log(level) if level else -math.inf
            total += c * energy
        return total

    def drive(self, transition: Transition) -> float | None:
        partners = self.log_potential(transition.partners) if transition.law.two_way else None
        if partners is None or not math.isfinite(drive := self.energies.hidden.get(transition.id, 0.0) - partners):
            return None
        return 0.0 if abs(drive) <= NO_DRIVE else drive

    def drive_basis(self, transition: Transition) -> Basis:
        """A drive is what the step's constants leave over from the free energies of its two ends."""
        ends = {s: c for s, c in transition.column.items() if s not in transition.partners}
        estimate = self.energies.estimate(transition.partners or ends)
        basis = estimate.basis if estimate else "convention"
        if basis in ("determined", "apparent"):
            return "assumed" if transition.id in self.energies.hidden else "determined"
        return basis


def preferences_of(
    network: Network, structure: Structure, assumptions: Assumptions, steady: Mapping[str, float] | None
) -> Preferences:
    transitions = structure.transitions
    undriven = {name for name, t in transitions.items() if not set(assumptions.undriven).isdisjoint(t.reactions)}
    two_way = {name: t.reactions for name, t in transitions.items() if t.law.two_way}
    return Preferences(
        structure.fuels.compounds,
        structure.fuels.free,
        undriven,
        anchors_of(network, structure, assumptions, steady),
        folded_levels(network, two_way, assumptions),
        frozenset(assumed_steps(network, two_way)),
    )


def volumes_of(network: Network, values: Mapping[str, float]) -> dict[str, float]:
    return {name: network.volume(name, values) for name, role in network.roles.items() if role != "ground"}


def energies_of(
    network: Network, structure: Structure, preferences: Preferences, values: Mapping[str, float]
) -> Energies:
    """The totals at `values` set the convention."""
    volumes = volumes_of(network, values)
    concentrations = {name: values[concentration_key(name)] for name in volumes}
    return Energies(structure.transitions, structure.balance, concentrations, volumes, preferences)


def operating_point(
    network: Network, structure: Structure, assumptions: Assumptions, steady: Mapping[str, float] | None
) -> OperatingPoint:
    values = network.values if steady is None else steady
    return OperatingPoint(
        structure.transitions,
        structure.balance,
        energies_of(network, structure, preferences_of(network, structure, assumptions, steady), values),
        values,
        volumes_of(network, values),
        None if steady is None else steady_flows(network, structure, steady),
    )


def inconsistent_steps(network: Network, point: OperatingPoint) -> list[str]:
    """The two-way steps whose fluxes do not give their rate, or whose free energies do not give their constants."""
    energies = point.energies
    return [
        name
        for name, t in point.transitions.items()
        if t.law.two_way
        and not (
            abs(t.law.log_ratio + energies.total(t.column) - energies.hidden.get(name, 0.0)) <= _TOLERANCE
            and _splits_into_fluxes(network, t, point.values)
        )
    ]


def _splits_into_fluxes(network: Network, transition: Transition, values: Mapping[str, float]) -> bool:
    """Whether the rate laws as written come to J⁺ − J⁻. Where a flux is undefined there is nothing to compare."""
    forward, backward = transition.law.flux(True, values), transition.law.flux(False, values)
    rate = sum(sign * evaluate(network.rules[name], values) for name, sign in transition.reactions.items())
    gap = abs(forward - backward - rate)
    return not math.isfinite(gap) or gap <= _TOLERANCE * (abs(forward) + abs(backward)) + 1e-250
