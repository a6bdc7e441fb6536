"""The checks that turn results into findings."""

import re
from collections.abc import Iterator, Mapping

from sbml2circuit.circuit.netlist import Element
from sbml2circuit.findings import Finding
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.reference.crosscheck import CrossCheck
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.thermo.anchors import Anchor
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import Cycle
from sbml2circuit.thermo.dissipation import EntropyProduction
from sbml2circuit.thermo.energies import Energies
from sbml2circuit.thermo.placement import AGREEMENT
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.wording import count, listing


def cycle_text(cycle: Cycle, most: int = 12) -> str:
    """Such as `J1 + J2 - 2 J3`; a minus is a step taken against its written direction."""
    steps = list(cycle.transitions.items())
    first = next((i for i, (_, c) in enumerate(steps) if c > 0), 0)
    terms = [
        f"{'+' if c > 0 else '-'} {f'{abs(c)} ' * (abs(c) != 1)}{name}" for name, c in steps[first:] + steps[:first]
    ]
    rest = f" and {len(terms) - most} more" if len(terms) > most else ""
    return re.sub(r"^\+ |(?<=^-) ", "", " ".join(terms[:most])) + rest


def model_findings(network: Network) -> Iterator[Finding]:
    yield from network.findings
    has_run = any(finding.code == "run-to-time" for finding in network.findings)
    if network.events:
        names = listing(network.events, 4)
        message = f"Events do not fire ({names}). Use `analyze --at-time T` to start after them."
        message = f"No event fires after t = {network.values[TIME]:g} ({names})." if has_run else message
        yield Finding("events-ignored", message, network.events)
    if network.depends_on_time:
        message = (
            f"The rates depend on time, which is held at {network.values[TIME]:g}."
            + " Use `analyze --at-time T` for a later one." * (not has_run)
        )
        yield Finding("time-held", message)
    if not network.reactions:
        yield Finding("no-reactions", "The model has rules but no reactions, so it says nothing about energy.")


def structure_findings(structure: Structure) -> Iterator[Finding]:
    transitions, balance = structure.transitions, structure.balance
    for cycle in balance.violations:
        reactions = tuple(name for t in cycle.transitions for name in transitions[t].reactions)
        start = f"The closed cycle {cycle_text(cycle)} has an affinity of {cycle.affinity:.3g} kT"
        if fuelled := [(t, c) for t in cycle.transitions if (c := transitions[t].coupling) and c.basis == "implied"]:
            name, coupling = fuelled[0]
            message = (
                f"{start}. {name} seems to use {coupling.fuel}, which the model leaves out; if so, say "
                f"--fuel {name}={coupling.fuel}."
            )
            yield Finding("implied-fuel-drives-cycle", message, reactions)
        else:
            paired = [t for t in cycle.transitions if len(transitions[t].reactions) > 1]
            remedy = (
                ", a fuel is left out, or one-way reactions were paired that are separate processes"
                if paired
                else ", or a fuel is left out"
            )
            yield Finding("balance-violated", f"{start}: its constants are wrong{remedy}.", reactions)
    if rounded := balance.rounding:
        message = (
            f"Detailed balance is missed by rounding alone on {count(len(rounded), 'closed cycle')}: "
            f"at most {rounded[0].affinity:.2g} kT, against a tolerance of {balance.tolerance:g}."
        )
        yield Finding("balance-rounding", message, tuple(dict.fromkeys(t for c in rounded for t in c.transitions)))
    if pairs := [t for t in transitions.values() if len(t.reactions) > 1]:
        message = (
            f"Opposite one-way reactions were paired into {count(len(pairs), 'two-way step')} "
            f"({listing(('/'.join(t.reactions) for t in pairs), 3)}). If they are separate processes, "
            "the real dissipation is higher; --unpaired ID undoes a pair."
        )
        yield Finding("reactions-paired", message, tuple(name for t in pairs for name in t.reactions))
    if other := tuple(name for name, law in structure.laws.items() if law.form == "other"):
        message = (
            f"No free energy or dissipation is claimed for {listing(other, 4)}: the rate law does not split into "
            "two opposed fluxes."
        )
        yield Finding("other-law", message, other)


def energy_findings(
    energies: Energies, elements: Mapping[str, Element], anchors: list[Anchor], assumptions: Assumptions
) -> Iterator[Finding]:
    if hidden := tuple(name for name, e in elements.items() if e.cause == "hidden"):
        for name in (name for name in hidden if name not in energies.placement.sizes):
            message = (
                f"{name} only converts held species, and its equilibrium constant is "
                f"{abs(energies.hidden[name]):.3g} kT from that of another route between them."
            )
            yield Finding("balance-violated", message, elements[name].reactions)
        movable = [name for name in hidden if name in energies.placement.movable]
        doubt = f" The place is not unique for {listing(movable, 4)}." if movable else ""
        yield Finding("hidden-battery", f"The unexplained drive was put on {listing(hidden)}.{doubt}", hidden)
    for name in sorted(energies.placement.conflicts & energies.hidden.keys()):
        message = (
            f"The rate constants of {name} disagree with the measured energies by {abs(energies.hidden[name]):.3g} kT."
        )
        yield Finding("energy-conflict", message + " The difference is shown as a battery.", elements[name].reactions)
    for anchor in anchors:
        estimate = energies.estimate(anchor.vector)
        if estimate is None or (anchor.one_way and estimate.basis not in ("determined", "measured")):
            continue
        if (gap := abs(estimate.value - anchor.value)) > AGREEMENT * anchor.deviation + assumptions.tolerance:
            message = (
                f"The measured energy of {anchor.id} is {gap:.3g} kT from what the kinetics and the other "
                "measurements give."
            )
            yield Finding("energy-conflict", message, (anchor.id,))
    if assumptions.standard_concentration is None and (ids := tuple(a.id for a in anchors if a.needs_standard)):
        message = (
            f"The measured energy of {listing(ids)} depends on the standard state, taken as 1 in the model's "
            "concentration unit. If it refers to 1 M, give that as --standard-concentration."
        )
        yield Finding("standard-state-assumed", message, ids)


def state_findings(
    network: Network, structure: Structure, state: SteadyState, production: EntropyProduction, check: CrossCheck
) -> Iterator[Finding]:
    if state.status != "steady":
        hint = " An end product can be made a boundary species." * (state.status == "unbounded")
        hint = " This may be because its events do not fire." if network.events and hint else hint
        yield Finding("no-steady-state", state.reason + hint, state.growing)
        return
    if state.stable is False:
        yield Finding(
            "unstable-state", "The steady state is unstable: the model stays only because nothing disturbs it."
        )
    elif state.stable is None:
        message = "Linear analysis cannot tell whether the steady state is stable. It is probably one of a continuum."
        yield Finding("neutral-state", message)
    if below := tuple(name for name in network.species if network.values[name] < 0):
        yield Finding("negative-amount", f"The initial level of {listing(below)} is negative.", below)
    dynamic = [name for name, role in network.roles.items() if role == "dynamic"]
    noise = 1e-15 * max((abs(state[name]) for name in dynamic), default=0)
    if not below and (
        negative := tuple(name for name in dynamic if state[name] < -1e-9 * abs(network.values[name]) - noise)
    ):
        yield Finding("negative-amount", f"The model's own equations take {listing(negative)} below zero.", negative)
    reversed_ = (name for name, law in structure.laws.items() if law.backward and not law.forward)
    if backward := tuple(name for name in reversed_ if state[name] < 0):
        message = (
            f"{listing(backward)} can only run backwards. Check for a negative rate constant, or a missing forward one."
        )
        yield Finding("negative-rate", message, backward)
    if steps := production.undetermined:
        message = (
            f"The dissipation is a lower bound: current flows through {count(len(steps), 'step')} "
            f"whose cost the model does not give ({listing(steps, 4)})."
        )
        yield Finding("dissipation-incomplete", message, steps)
    if check.status in ("disagrees", "unavailable"):
        yield Finding(f"cross-check-{check.status}", check.detail, (check.worst,) if check.worst else ())
