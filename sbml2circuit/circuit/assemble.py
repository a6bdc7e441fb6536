"""Transitions, their energies and a state become a circuit."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from sbml2circuit.circuit.netlist import Cause, Element, Kind, Netlist, Node, emf_of, exp_or_none
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.energies.dissipation import uptake_rate
from sbml2circuit.thermo.energies.point import OperatingPoint
from sbml2circuit.thermo.energies.reference import Basis
from sbml2circuit.thermo.kinetics.laws import Law
from sbml2circuit.thermo.transitions import End, Transition, is_declared_source
from sbml2circuit.wording import listing


def assemble(point: OperatingPoint, rate_unit: str, nonlinearity: str) -> Netlist:
    ends = {end.id: end for t in point.transitions.values() for end in t.ends}
    nodes = {name: _node(point, end) for name, end in ends.items()}
    elements = {}
    for name, transition in point.transitions.items():
        potentials = nodes[transition.ends[0].id].potential, nodes[transition.ends[1].id].potential
        elements[name] = _element(point, transition, potentials, linear=not nonlinearity)
    return Netlist(dict(nodes.items()), elements, nonlinearity, rate_unit)


def why_nonlinear(transitions: Mapping[str, Transition], free_states: set[str]) -> str:
    """`free_states` are the species that reactions alone change, one for one."""
    for name, transition in transitions.items():
        law = transition.law
        if law.form != "mass-action":
            return f"the rate law of {name} is not mass action"
        for side, end in zip((law.reactants, law.products), transition.ends):
            if side != ({} if end.ground else end.species) or list(side.values()) not in ([], [1]):
                return f"{name} involves more than one dynamic molecule on a side"
            if not free_states.issuperset(side):
                return f"a rule or conversion factor acts on {listing(side)}"
    return ""


def _node(point: OperatingPoint, end: End) -> Node:
    node = Node(end.id, end.ground, exp_or_none(point.log_potential(end.species)))
    if end.ground or list(end.species.values()) != [1]:
        return node
    [species] = end.species
    volume, energy = point.volumes[species], point.energies.values.get(species)
    return replace(
        node,
        amount=None if point.flows is None else volume * point.values[concentration_key(species)],
        capacity=None if energy is None else exp_or_none(math.log(volume) - energy),
    )


def _element(
    point: OperatingPoint, transition: Transition, potentials: tuple[float | None, float | None], linear: bool
) -> Element:
    law, flow = transition.law, point.flows[transition.id] if point.flows is not None else None
    drive = point.drive(transition)
    resistance = None if drive is None else _resistance(point, transition, drive)
    cause, evidence = _cause(point, transition, drive)
    if cause in ("fuel", "declared") and drive == 0:
        # Off the cycles, a fuel's energy is hidden in the free energies, and its zero drive is no result.
        drive = drive if any(transition.id in cycle.transitions for cycle in point.balance.cycles) else None
    coupling, constants = transition.coupling, None
    if linear:
        forward, backward = (1.0 if end.ground else point.volumes[next(iter(end.species))] for end in transition.ends)
        constants = law.forward / forward, law.backward / backward
    return Element(
        id=transition.id,
        kind="battery" if cause else _passive_kind(law),
        source=transition.ends[0].id,
        target=transition.ends[1].id,
        two_way=law.two_way,
        reactions=tuple(transition.reactions),
        law=law.form,
        potentials=potentials,
        resistance=resistance,
        drive=drive,
        emf=None if drive is None else emf_of(drive, potentials),
        current=flow.current if flow else None,
        affinity=flow.affinity if flow else None,
        dissipation=flow.dissipation if flow else None,
        fuel=coupling.fuel if coupling else None,
        makes_fuel=(uptake_rate(transition, (flow and flow.current) or 1.0) or 0.0) < 0,
        cause=cause,
        evidence=evidence,
        rate_constants=constants,
        open=law.open,
        paired=transition.paired,
        drive_basis=None if drive is None else point.drive_basis(transition),
        potential_basis=_potential_basis(point, transition),
    )


def _passive_kind(law: Law) -> Kind:
    if law.two_way:
        return "resistor"
    return "source" if law.form == "other" or (law.forward and law.backward) else "diode"


def _potential_basis(point: OperatingPoint, transition: Transition) -> Basis | None:
    bases = {e.basis for end in transition.ends if end.species and (e := point.energies.estimate(end.species))}
    return None if not bases else "convention" if "convention" in bases else min(bases)


def _resistance(point: OperatingPoint, transition: Transition, drive: float) -> float | None:
    """V/J at the end that the battery pushes towards, whose rate constant is the equilibrium one."""
    end = transition.ends[0 if drive < 0 else 1]
    # Without a state, only a flux that depends on nothing else gives a resistance.
    values = point.values if point.flows is not None else defaultdict(lambda: math.nan)
    flux = transition.law.flux(drive < 0, values, without=None if end.ground else end.species)
    return exp_or_none(point.energies.total(end.species) - math.log(flux)) if 0 < flux < math.inf else None


def _cause(point: OperatingPoint, transition: Transition, drive: float | None) -> tuple[Cause | None, str | None]:
    energies, name = point.energies, transition.id
    coupling, hidden = transition.coupling, abs(energies.hidden.get(name, 0.0))
    # A fuel that is only implied is the likely payer; one that is a species has been counted already.
    implied, also = transition.implied_fuel, f"; also {coupling.evidence}" if coupling else ""
    if name in energies.placement.conflicts and hidden and not implied:
        return "measured", f"its rate constants disagree with the measured energies{also}"
    if hidden > point.balance.tolerance and (point.balance.violations or not transition.change) and not implied:
        elsewhere = "; its place is not unique" if name in energies.placement.movable else ""
        return "hidden", f"a closed cycle through it has an affinity that nothing explains{elsewhere}{also}"
    if coupling:
        return "fuel", coupling.evidence
    if any(map(is_declared_source, transition.held)):
        return "declared", "declared driven by the user"
    if not drive:
        return None, None
    if partners := [s for s in transition.partners if energies.values[s]]:
        return "partner", f"driven by the held level of {listing(partners)}"
    return "rounding", "takes up the rounding of the rate constants"
