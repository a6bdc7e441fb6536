"""Findings about the model, its steps and its steady state."""

from collections.abc import Collection, Iterator

from sbml2circuit.findings import Finding
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network, dynamic_species
from sbml2circuit.network.records import MADE_UP_VOLUME
from sbml2circuit.reference.crosscheck import CrossCheck
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.energies.dissipation import EntropyProduction
from sbml2circuit.thermo.energies.standard import spans_volumes
from sbml2circuit.thermo.kinetics.inference import hides_conversions
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.wording import count, listed_option, listing, option


def of_model(network: Network, over: float | None) -> Iterator[Finding]:
    yield from network.findings
    yield from of_inference(network)
    has_run = any(finding.code == "run-to-time" for finding in network.findings)
    if over is not None and (network.events or network.depends_on_time):
        message = "The bill follows the model's events and timed inputs. The steady state is found without them."
        yield Finding("events-ignored" if network.events else "time-held", message, network.events)
        return
    if network.events:
        names = listing(network.events, 4)
        message = (
            f"Events do not fire here ({names}). For the bill of a response with them, give {option('over', 'T')}. "
            f"To start after them, give {option('at_time', 'T')}."
        )
        yield Finding("events-ignored", message, network.events)
    if network.depends_on_time:
        advice = "" if has_run else f" For a later time, give {option('at_time', 'T')}."
        yield Finding("time-held", f"The rates depend on time, which is held at {network.values[TIME]:g}.{advice}")
    if not network.reactions:
        yield Finding("no-reactions", "The model has rules but no reactions, so it says nothing about energy.")


def of_inference(network: Network) -> Iterator[Finding]:
    if names := network.inferred:
        message = (
            f"{count(len(names), 'reaction was', 'reactions were')} inferred from the equations, and every cycle, "
            "verdict and energy rests on that reading. Other reactions could give the same equations. If the "
            "variables are cells, people or anything else but molecules, the energies mean nothing."
        )
        reactions = (network.reactions[name] for name in names)
        if unmatched := sum(not (r.reactants and r.products) for r in reactions):
            message += f" {count(unmatched, 'term')} matched no other, and stayed open."
        homes = {name: s.compartment for name, s in network.species.items() if s.compartment}
        sizes = {name: network.values[home] for name, home in homes.items() if home.startswith(MADE_UP_VOLUME)}
        if len(set(sizes.values())) > 1 and (units := [name for name, size in sizes.items() if size == 1]):
            message += f" Amounts, rates and power are for one unit of the volume that holds {listing(units, 3)}."
        yield Finding("reactions-inferred", message, names)
    elif hides_conversions(network):
        message = (
            "In the equations one variable gains what another loses, but no reaction says so. To analyse such "
            "terms as reactions, give --infer (infer=True in Python)."
        )
        yield Finding("inference-possible", message)


def of_steps(network: Network, structure: Structure, refuted: Collection[str]) -> Iterator[Finding]:
    transitions = structure.transitions
    if pairs := [t for t in transitions.values() if t.paired]:
        message = (
            f"Opposite one-way reactions were paired into {count(len(pairs), 'two-way step')} "
            f"({listing(('/'.join(t.reactions) for t in pairs), 3)}). If they are separate processes, "
            f"the real dissipation is higher. To undo a pair, give {listed_option('unpaired', 'ID')}."
        )
        yield Finding("reactions-paired", message, tuple(name for t in pairs for name in t.reactions))
    if steps := tuple(name for name, t in transitions.items() if t.law.two_way and spans_volumes(network, t)):
        message = (
            f"The rate law of {listing(steps, 4)} uses amounts of species in compartments of different sizes. Standard "
            "energies are for concentrations, so they include the ratio of those sizes. Check the compartments."
        )
        yield Finding("volumes-in-energy", message, steps)
    if steps := tuple(name for name, t in transitions.items() if t.law.open and t.law.forward and t.law.backward):
        message = (
            f"No energy is claimed for {listing(steps, 4)}. With nothing on one side, the second term of a rate law "
            "may be a reverse flux, crowding, or the used part of a total. If it is a true exchange with a reservoir, "
            f"say {listed_option('exchanges', steps[0], 'exchange')}."
        )
        yield Finding("open-step", message, steps)
    if other := tuple(name for name, law in structure.laws.items() if law.form == "other" and name not in refuted):
        message = (
            f"No free energy or dissipation is claimed for {listing(other, 4)}: the rate law does not split into "
            "two opposed fluxes."
        )
        yield Finding("other-law", message, other)


def of_assumptions(structure: Structure, assumptions: Assumptions) -> Iterator[Finding]:
    """What the user said that changes nothing, which is most likely a slip."""
    for name in assumptions.unpaired:
        if name != "*" and not structure.laws[name].one_way:
            message = f"Declaring {name} unpaired has no effect: only one-way reactions are ever paired."
            yield Finding("assumption-unused", message, (name,))
    for name in assumptions.undriven:
        steps = (t for t in structure.transitions.values() if name in t.reactions)
        if not next(steps).law.two_way and name not in structure.fuels.couplings:
            message = f"Declaring {name} undriven has no effect: it is not two-way, and has no fuel."
            yield Finding("assumption-unused", message, (name,))
    used = {t.coupling.fuel for t in structure.transitions.values() if t.coupling}
    for fuel in sorted({m.id for m in assumptions.energies if m.quantity == "fuel_energy"} - used):
        yield Finding(
            "assumption-unused", f"The energy given for {fuel} is not used: no step is coupled to it.", (fuel,)
        )


def _of_no_state(network: Network, state: SteadyState) -> Iterator[Finding]:
    hint = ""
    if state.status == "unbounded" and network.events:
        hint = " This may be because its events do not fire."
    elif state.status == "unbounded" and state.falling != state.growing:
        hint = " An end product can be made a boundary species."
    yield Finding("no-steady-state", state.reason + hint, state.growing)
    if drained := tuple(name for name in state.falling if name in network.species and network.values[name] >= 0):
        message = f"The model's own equations go on using {listing(drained)} when none is left."
        yield Finding("negative-amount", message, drained)


def of_state(
    network: Network, structure: Structure, state: SteadyState, production: EntropyProduction | None, check: CrossCheck
) -> Iterator[Finding]:
    if state.status != "steady":
        yield from _of_no_state(network, state)
        return
    if state.stable is False:
        yield Finding(
            "unstable-state", "The steady state is unstable: the model stays only because nothing disturbs it."
        )
    elif not network.stand_ins.keep_the_path:
        message = (
            f"The model has {network.stand_ins.description}. The steady state satisfies its equations exactly, but "
            "it is not known whether the model reaches it. It may oscillate round it, or go to another."
        )
        yield Finding("approach-unknown", message, network.stand_ins.relaxing)
    elif state.stable is None:
        message = "The stability of the steady state cannot be told. Where the model settles may depend on its start."
        yield Finding("neutral-state", message)
    rounding = 1e-15 * max((abs(network.values[name]) for name in network.species), default=0)
    if below := tuple(name for name in network.species if network.values[name] < -rounding):
        yield Finding("negative-amount", f"The initial level of {listing(below)} is negative.", below)
    dynamic = dynamic_species(network)
    noise = 1e-15 * max((abs(state[name]) for name in dynamic), default=0)
    negative = tuple(name for name in dynamic if state[name] < -1e-9 * abs(network.values[name]) - noise)
    if negative and not below:
        yield Finding("negative-amount", f"The model's own equations take {listing(negative)} below zero.", negative)
    reversed_ = (name for name, law in structure.laws.items() if law.backward and not law.forward)
    if backward := tuple(name for name in reversed_ if state[name] < 0):
        message = (
            f"{listing(backward)} can only run backwards. Check for a reactant that is held at zero, a negative rate "
            "constant, or a missing forward one."
        )
        yield Finding("negative-rate", message, backward)
    if production and (ids := production.undetermined):
        message = (
            f"The entropy production counts two-way steps alone, and leaves out {listing(ids, 4)}. "
            "It is not the energy bill, which also counts the fuel."
        )
        yield Finding("dissipation-incomplete", message, ids)
    if check.status in ("disagrees", "unavailable"):
        yield Finding(f"cross-check-{check.status}", check.detail, (check.worst,) if check.worst else ())
