"""Findings about the energy bill."""

from collections.abc import Collection, Iterator

from sbml2circuit.bill.affinities import Billed
from sbml2circuit.bill.reading import reaction_of
from sbml2circuit.bill.records import EnergyBill
from sbml2circuit.findings import Finding
from sbml2circuit.network.differences import species_in
from sbml2circuit.network.exact import reached_from, transposed
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.fuels.couplings import AssumedFuel
from sbml2circuit.wording import listing, option, percent

_MOST_CYCLES = 10
# A level or a rate has run out once it is this far below what it was, or below the rest.
_SPENT = 1e-6


def of_bill(
    billed: Billed, bill: EnergyBill, assumptions: Assumptions, growing: Collection[str], doubt: str | None
) -> Iterator[Finding]:
    """`doubt` is why the model's units cannot be meant."""
    yield from _insufficient_fuel(bill, assumptions.tolerance)
    driving = list(_driving_growth(billed, bill, growing))
    yield from driving or _spent_stimulus(billed, bill)
    if doubt:
        message = (
            f"Watts and molecules a second are withheld: in the units that the model declares, {doubt}. "
            "Its numbers may be in other units, or not to scale, so check them before you quote a rate."
        )
        yield Finding("units-implausible", message)
    if assumed := tuple(name for name, entry in assumptions.fuels.items() if isinstance(entry, AssumedFuel)):
        message = (
            f"To pay for the cycles with no known fuel, one was assumed on {listing(assumed)}. Another step of each "
            "cycle may be the one that takes it. A step takes it each time that it runs, also outside that cycle."
        )
        yield Finding("fuel-assumed", message, assumed)
    for cycle in bill.unpaid_cycles[:_MOST_CYCLES]:
        message = (
            f"Nothing pays for the one-way cycle through {listing(cycle.transitions)}, which turns at "
            f"{cycle.current:.3g} {billed.network.units.rate}. It has no fuel and converts nothing, so if its species "
            "are molecules, it needs a source of energy, or binds something, that its reactions do not list."
        )
        yield Finding("unpaid-cycle", message, cycle.transitions)


def _insufficient_fuel(bill: EnergyBill, tolerance: float) -> Iterator[Finding]:
    energies = {name: f.energy for name, f in bill.fuels.items() if f.used and f.energy and f.basis != "model"}
    if not (bill.limiting and energies and bill.least_fuel_energy):
        return
    fuel = max(energies, key=lambda name: energies[name])
    if bill.least_fuel_energy > energies[fuel] + tolerance:
        basis = "taken to have" if bill.fuels[fuel].basis == "assumed" else "given"
        message = (
            f"To run as it does, the cycle through {listing(bill.limiting)} needs {bill.least_fuel_energy:.4g} kT from "
            f"each molecule of fuel, more than the {energies[fuel]:.3g} kT that the fuel is {basis}. Either it has a "
            "further source of energy, which you can declare with --fuel (fuels= in Python), or its constants are "
            f"impossible. That cycle can carry {percent(bill.limiting_share or 0)} of the fuel."
        )
        yield Finding("fuel-insufficient", message, bill.limiting)


def _driving_growth(billed: Billed, bill: EnergyBill, growing: Collection[str]) -> Iterator[Finding]:
    """What piles up is no end product if it acts on the steps that use fuel."""
    steps = [name for fuel in bill.fuels.values() for name in fuel.steps]
    if bill.regime == "steady-flow" and steps and (driving := sorted(_upstream(billed, steps).intersection(growing))):
        names = listing((billed.network.species[name].name for name in driving), 3)
        message = (
            f"The level of {names} changes without limit and enters the rates that lead to fuel being used, so the "
            f"cost may depend on how long you wait. Give a time with {option('over', 'T')}."
        )
        yield Finding("growth-drives-bill", message, tuple(driving))


def _spent_stimulus(billed: Billed, bill: EnergyBill) -> Iterator[Finding]:
    """Steps that use fuel in the response, and have stopped in the long run because something upstream ran out."""
    network, samples = billed.network, billed.samples
    if bill.regime == "transient":
        return
    fastest = max((abs(rate) for fuel in bill.fuels.values() for rate in fuel.steps.values()), default=0.0)
    fuelled = (name for name, t in billed.structure.transitions.items() if t.coupling and t.coupling.uptake)
    stopped = [name for name in fuelled if abs(samples.mean(name)) <= _SPENT * fastest]
    dynamic = (name for name, role in network.roles.items() if role != "ground")
    gone = {name for name in dynamic if 0 <= samples.mean(name) < _SPENT * network.values[name]}
    if not gone:
        return
    affected = _set_going_by(billed, gone)
    if stopped := [reaction_of(name) for name in stopped if name in affected]:
        needed = _upstream(billed, stopped)
        spent = sorted(gone & needed)
        names = [network.species[name].name for name in spent]
        message = (
            f"In the long run {listing(names, 3)} {'runs' if len(spent) == 1 else 'run'} out, and no more fuel goes "
            f"to {listing(stopped, 3)}. For the cost of the response, give {option('over', 'T')}."
        )
        yield Finding("stimulus-spent", message, (*spent, *stopped))
    elif fastest and (supplies := _only_used(billed, gone)):
        names = [network.species[name].name for name in supplies]
        message = (
            f"This is the cost after {listing(names, 3)} {'has' if len(names) == 1 else 'have'} run out. "
            f"For the cost until then, give {option('over', 'T')}."
        )
        yield Finding("stimulus-spent", message, tuple(supplies))


def _only_used(billed: Billed, species: set[str]) -> list[str]:
    """Those that one-way steps use and no step makes, as with a medium's glucose."""
    used, made = set[str](), set[str]()
    for step in billed.structure.transitions.values():
        for name in species.intersection(step.change):
            (made if step.change[name] > 0 or step.law.two_way else used).add(name)
    return sorted(used - made)


def _inputs(billed: Billed) -> dict[str, dict[str, int]]:
    """The species that each transition's rate depends on."""
    steps = billed.structure.transitions
    return {name: {s: 1 for r in t.reactions for s in species_in(billed.network, r)} for name, t in steps.items()}


def _set_going_by(billed: Billed, species: set[str]) -> set[str]:
    """The transitions downstream of these species."""
    readers, steps = transposed(_inputs(billed)), billed.structure.transitions
    reached = reached_from(species, lambda s: (other for name in readers.get(s, ()) for other in steps[name].change))
    return {name for s in reached for name in readers.get(s, ())}


def _upstream(billed: Billed, reactions: list[str]) -> set[str]:
    """The species that these reactions depend on, however indirectly."""
    inputs, movers = _inputs(billed), transposed({name: t.change for name, t in billed.structure.transitions.items()})
    direct = (s for name in reactions for s in species_in(billed.network, name))
    return set(reached_from(direct, lambda s: (other for name in movers.get(s, ()) for other in inputs[name])))
