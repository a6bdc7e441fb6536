"""A model's species as junctions and its transitions as wires, with every current at a junction accounted for."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from sbml2circuit.circuit.netlist import Element
from sbml2circuit.network.exact import transposed, used_and_made
from sbml2circuit.network.expression import evaluate
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.report.machine_text import is_machine
from sbml2circuit.report.schematic.sketch import Junction, Sketch, potential_text
from sbml2circuit.report.schematic.symbols import can_be_drawn
from sbml2circuit.thermo.energies.point import current_of
from sbml2circuit.thermo.machines.processes import Process
from sbml2circuit.thermo.transitions import Transition, is_declared_source
from sbml2circuit.wording import listing
from sbml2circuit.workflows.result import Result

# A modifier is raised by this factor, and what is absent is given this share of the least that is present.
_MORE, _TRACE = 1.1, 1e-2
# In kT: a smaller battery is not worth drawing.
_NO_DRIVE = 1e-6
_CURRENTS = {
    "oscillation": "the mean current over a period",
    "steady-flow": "the settled current",
    "transient": "the mean current of the response",
}


def title_of(result: Result) -> str:
    return result.network.name + " (reactions inferred)" * bool(result.network.inferred)


def label_of(result: Result, species: str) -> str:
    name = result.network.species[species].name if species in result.network.species else species
    meaningless = len(species) > 24 or species.rstrip("0123456789_") in ("s", "x", "species", "mw", "S", "X")
    return name if can_be_drawn(name) and (len(name) <= 16 or meaningless) else species


def step_label(result: Result, transition: str) -> str:
    name = result.network.reactions[transition].name
    return name if len(transition) > 24 and can_be_drawn(name) else transition


class Wiring:
    """Without a steady state, the currents are the mean ones, where there are any."""

    def __init__(self, result: Result) -> None:
        self.result, self.transitions = result, result.structure.transitions
        self._regime = None if result.state.status == "steady" else result.bill.regime
        self.elements = {name: self._with_mean(e) if self._regime else e for name, e in result.circuit.elements.items()}
        # What each battery of a machine is, by transition.
        self._batteries: dict[str, str] = {}
        if is_machine(result):
            self.elements = {name: self._with_own_drives(e) for name, e in self.elements.items()}
        self._steps = transposed({name: transition.change for name, transition in self.transitions.items()})

    def _with_mean(self, element: Element) -> Element:
        signs = self.transitions[element.id].reactions
        return replace(
            element, current=sum(sign * (self.result.reactions[r].mean_rate or 0) for r, sign in signs.items())
        )

    def _with_own_drives(self, element: Element) -> Element:
        """A battery wherever a process enters. The circuit's own potentials go with other places, and are left out."""
        drives = {}
        for process, steps in self.result.machine.channels:
            if abs(drive := process.energy * steps.get(element.id, 0.0)) > _NO_DRIVE:
                drives[_battery_name(process)] = drive
        bare = replace(element, kind="resistor", drive=0.0, cause=None, resistance=None)
        if not (drives and element.two_way):
            return bare if element.two_way else element
        self._batteries[element.id] = " and ".join(drives)
        return replace(bare, kind="battery", drive=sum(drives.values()), cause="partner", drive_basis="determined")

    def sketch(self, subtitle: str) -> Sketch:
        currents = _CURRENTS.get(self._regime or "", "the current")
        return Sketch(title_of(self.result), subtitle, self.result.circuit.rate_unit, currents=currents)

    def share(self, shown: int) -> str:
        return f" It has {shown} of the {len(self.transitions)} transitions." if shown < len(self.transitions) else ""

    def junction(self, species: str) -> Junction:
        potential = "" if self._batteries else potential_text(self.result.species[species].potential)
        return Junction(label_of(self.result, species), potential, species=species)

    def details(self, name: str, ends: Sequence[str | None], beside: Sequence[str] = ()) -> dict:
        """The fields of a wire whose `ends` are these species, with those `beside` them named at its grounds."""
        transition = self.transitions[name]
        molecules = tuple(sign * float(transition.change.get(s, 0)) if s else 1.0 for s, sign in zip(ends, (-1, 1)))
        # Said for the direction of the current, which is the one that the arrow shows.
        turn = -1 if (self.elements[name].current or 0) < 0 else 1
        others = {
            s: turn * c
            for s, c in transition.stoichiometry.items()
            if s not in beside and (s not in ends or c not in (1, -1))
        }
        sides = [[self._counted(s, c) for s, c in side.items()] for side in used_and_made(others)]
        return {
            "partners": "; ".join(f"{listing(names, 2)} {way}" for names, way in zip(sides, ("in", "out")) if names),
            "name": step_label(self.result, name),
            "molecules": molecules,
            "battery": self._batteries.get(name, ""),
        }

    def _counted(self, species: str, number: float) -> str:
        label = label_of(self.result, species)
        return label if number == 1 else f"{float(number):g} {label}"

    def join(
        self, sketch: Sketch, name: str, ends: Sequence[str | None], tier: int | None = None, **more: object
    ) -> None:
        # The held species at each end that no species stands for.
        grounded = [[] if species else held_on(self.transitions[name], side) for side, species in enumerate(ends)]
        junctions: list[tuple[Hashable, Junction]] = []
        for species, held in zip(ends, grounded):
            ground = Junction(" + ".join(label_of(self.result, s) for s in held), ground=True)
            junctions.append(
                (species if tier is None else (tier, species), self.junction(species) if species else ground)
            )
        sketch.join(self.elements[name], junctions, **self.details(name, ends, [*grounded[0], *grounded[1]]), **more)

    def modifiers(self, name: str) -> list[str]:
        """The species that a step needs, but does not change."""
        network, transition = self.result.network, self.transitions[name]
        used = {bare_id(key) for key in network.ingredients(transition.reactions)}
        return [
            s for s in network.species if s in used and s not in transition.column and network.roles[s] != "derived"
        ]

    def is_slowed_by(self, name: str, species: str) -> bool:
        """Whether a little more of a modifier slows a step, at the steady state or else at the start."""
        network, transition = self.result.network, self.transitions[name]
        values = self.result.state.values or network.values
        # Nothing may be absent, or the step would not run at all.
        trace = _TRACE * min((abs(values[key]) for key in network.states if values[key]), default=1.0)
        values = network.values_at({key: values[key] or trace for key in network.states})
        keys = species, concentration_key(species)
        more = values | {key: _MORE * (values[key] or trace) for key in keys}
        moved = network.dependents(keys).difference(keys)
        for key in (key for key in network.rules if key in moved):
            more[key] = evaluate(network.rules[key], more)
        # Near equilibrium the net current of a two-way step is only rounding.
        law = transition.law
        before, after = (law.flux(True, v) if law.two_way else abs(current_of(transition, v)) for v in (values, more))
        return after < before

    def balanced(self, sketch: Sketch) -> Sketch:
        """With an exit for each current that reaches a drawn species by no drawn wire."""
        for key, species in [(key, j.species) for key, j in sketch.junctions.items() if j.species]:
            inflows = {
                n: float(self.transitions[n].change[species]) * (self.elements[n].current or 0)
                for n in self._steps[species]
            }
            if not self.result.network.species[species].reacts:
                inflows["its rule"] = -sum(inflows.values())
            elif self._regime == "transient" or species in self.result.state.growing:
                inflows["its store"] = -sum(inflows.values())
            sketch.mark_exits(key, inflows, lambda n: step_label(self.result, n) if n in self.transitions else n)
        return sketch


def _battery_name(process: Process) -> str:
    if process.kind == "transport":
        return f"{process.source}/{process.target} gradient"
    return "voltage" if process.kind == "charge" else process.name


def held_on(transition: Transition, side: int) -> list[str]:
    held = (s for s, c in transition.held.items() if (c > 0) == bool(side))
    return [s for s in held if s not in transition.fuel_species and not is_declared_source(s)]
