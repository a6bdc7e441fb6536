"""Running the steps of an analysis, and holding what they give."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from sbml2circuit.circuit.assemble import assemble, why_nonlinear
from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.follow import Moiety, choose_moiety, follow, moieties_of, moves_one, obstacle
from sbml2circuit.errors import LimitError, PremiseError, unknown_id
from sbml2circuit.findings import by_severity
from sbml2circuit.network.network import Network
from sbml2circuit.reference.crosscheck import CrossCheck, cross_check
from sbml2circuit.solve.steady import steady_state
from sbml2circuit.study.diagnosis import energy_findings, model_findings, state_findings, structure_findings
from sbml2circuit.study.entropy import entropy_production, measured_flows, with_fuel_use
from sbml2circuit.study.operating import operating_point, preferences_of
from sbml2circuit.study.performance import MOST_TRANSITIONS, Performance, performance_of
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.structure import find_structure
from sbml2circuit.thermo.transitions import Transition

_MOST_MOIETIES_FOLLOWED = 12


class Result:
    """Everything that the reports draw on. `Analysis` is its public face."""

    def __init__(self, network: Network, assumptions: Assumptions, check: bool) -> None:
        self.network, self.assumptions = network, assumptions
        self.state = steady_state(network)
        self.structure = structure = find_structure(network, assumptions)
        self._preferences = preferences_of(network, structure, assumptions)
        steady = self.state.values if self.state.status == "steady" else None
        self.point = point = operating_point(network, structure, self._preferences, steady)
        anchors = list(self._preferences.anchors)
        measured, deviation, conflicts = measured_flows(point, anchors)
        production = entropy_production(point, measured, deviation, network)
        self.entropy_production = with_fuel_use(production, point, structure, assumptions)
        plain = {name for name, s in network.species.items() if s.reacts and s.conversion_factor == 1.0}
        shown = replace(point, flows={**point.flows, **measured}) if point.flows else point
        self.circuit = Circuit(assemble(shown, network.units.rate, why_nonlinear(structure.transitions, plain)))
        self.cross_check = cross_check(network, self.state) if check else CrossCheck("skipped", detail="Not asked for.")
        self.findings = by_severity(
            [
                *structure_findings(structure),
                *state_findings(network, structure, self.state, self.entropy_production, self.cross_check),
                *model_findings(network),
                *energy_findings(point.energies, self.circuit.elements, anchors, assumptions),
                *conflicts,
            ]
        )

    @cached_property
    def _moieties(self) -> list[dict[str, int]]:
        return moieties_of(self.structure.transitions)

    @cached_property
    def followable(self) -> list[Moiety]:
        """Each moiety starts with the species that names it best: the first that is in fewest others."""
        try:
            moieties = self._moieties
        except LimitError:
            return []
        memberships: dict[str, int] = {}
        for species in (s for moiety in moieties for s in moiety):
            memberships[species] = memberships.get(species, 0) + 1
        found: list[Moiety] = []
        for moiety in moieties:
            present = sum(self.state.values.get(species, 0.0) for species in moiety) > 0
            if present and not obstacle(self._touching(moiety), moiety):
                name = min(
                    moiety, key=lambda s: (memberships[s], len(self.network.species[s].name), -self.network.values[s])
                )
                found.append({name: moiety[name], **moiety})
        return found

    def follow(self, species: Sequence[str]) -> Circuit:
        for name in species:
            if name not in self.network.species:
                raise unknown_id(name, self.network.species, "species")
        moiety = choose_moiety(self._moieties, species)
        return self.follow_moiety({species[0]: moiety[species[0]], **moiety})

    def follow_moiety(self, moiety: Moiety) -> Circuit:
        return follow(self.point, moiety, self._preferences, self.network.units.time or "time")

    @cached_property
    def performance(self) -> list[Performance]:
        if whole := performance_of(self.circuit, None):
            return [whole]
        found = []
        for moiety in self.followable[:_MOST_MOIETIES_FOLLOWED] if self.structure.balance.cycles else ():
            steps = self._touching(moiety).values()
            if len(steps) <= MOST_TRANSITIONS and all(t.law.two_way and moves_one(t, moiety) for t in steps):
                with suppress(PremiseError):
                    found.append(performance_of(self.follow_moiety(moiety), next(iter(moiety))))
        return [performance for performance in found if performance]

    @cached_property
    def _by_species(self) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for name, transition in self.structure.transitions.items():
            for species in transition.change:
                index.setdefault(species, []).append(name)
        return index

    def _touching(self, moiety: Moiety) -> dict[str, Transition]:
        return {name: self.structure.transitions[name] for species in moiety for name in self._by_species[species]}
