"""Steps in which a bound GTP or ATP becomes GDP or ADP."""

from collections.abc import Mapping

from sbml2circuit.network.exact import Rational, combine, reached_from
from sbml2circuit.thermo.fuels.complexes import Complexes
from sbml2circuit.thermo.fuels.compounds import SPENT, Identity, nucleotides_in
from sbml2circuit.thermo.fuels.hints import words_of
from sbml2circuit.thermo.fuels.steps import Modification, Step, Steps, Use, spenders
from sbml2circuit.thermo.kinetics.laws import Side


class Nucleotides:
    """The nucleotides that each species holds: by its own name, or else by its parts."""

    def __init__(self, steps: Steps, complexes: Complexes, compounds: Mapping[str, Identity]) -> None:
        self._steps, self._compounds = steps, compounds
        named: dict[str, Side] = {name: nucleotides_in(species) for name, species in steps.network.species.items()}
        named |= {name: {identity.compound: 1} for name, identity in compounds.items()}
        self._held = {name: held for name, held in named.items() if held}
        for whole, sources in complexes.sources.items() if self._held else ():
            options = [combine((c, named[s]) for s, c in complexes.parts(p).items()) for p in sources]
            if not named[whole]:
                # A heterotrimer that forms from either Gα has GDP: the other route includes the hydrolysis.
                spent = (
                    o
                    for p, o in zip(sources, options)
                    if o.keys() & {*SPENT.values()} and self._joins_for_good(p, whole)
                )
                self._held[whole] = next(spent, options[0])
            elif len(options) == 1 and options[0].keys() == named[whole].keys():
                # A large complex may be named for only one of its nucleotides.
                self._held[whole] = {key: max(c, options[0][key]) for key, c in named[whole].items()}
        self._held |= {name: held for name in steps.network.species if (held := self._carried(name, complexes))}

    def _joins_for_good(self, partners: Side, whole: str) -> bool:
        return any(s.start == partners and not self._steps.reversible(s) for s in self._steps.making[whole])

    def _carried(self, name: str, complexes: Complexes) -> Side | None:
        """An intermediate that is named for no nucleotide keeps that of the complex that it comes from."""
        entries = self._steps.making[name]
        if self._held.get(name) or len({step.ends for step in entries}) != 1 or not entries[0].isomerises:
            return None
        if not all(step.splits for step in self._steps.using[name]):
            return None
        (source,) = entries[0].start
        return self._held.get(source) if source in complexes and not self._steps.reversible(entries[0]) else None

    def on(self, side: Side) -> dict[str, Rational]:
        return combine((c, self._held.get(name, {})) for name, c in side.items())

    def hydrolyses(self, paid: Mapping[str, str]) -> tuple[dict[str, Use], set[str]]:
        """The steps that spend a bound nucleotide, and all those that the bound nucleotides explain.

        `paid` are the steps that list a fuel, with its name. They account for what happens to it once it is bound.
        """
        changes, explained = [], set()
        for fuel, spent in SPENT.items():
            cycles = self._cycles({fuel, spent})
            listed = {
                cycles.get(s) for step in self._steps.all if paid.get(step.id) == fuel for s in (*step.start, *step.end)
            }
            for step in self._steps.all:
                if not (cycle := next((cycles[s] for s in (*step.start, *step.end) if s in cycles), None)):
                    continue
                before, after = self.on(step.start), self.on(step.end)
                lost, gained = before.get(fuel, 0) - after.get(fuel, 0), after.get(spent, 0) - before.get(spent, 0)
                # The smaller of the two, if they agree in sign.
                turned = sorted((lost, gained, 0))[1]
                if turned or lost < 0 or (lost and cycle in listed):
                    explained.add(step.id)
                if turned and cycle not in listed:
                    evidence = f"bound {fuel} becomes {spent}" + (" when it runs backward" if lost < 0 else "")
                    changes.append(Modification(step, Use(fuel, turned, evidence), (fuel, cycle), _said(step, turned)))
        return spenders(self._steps, changes), explained

    def _cycles(self, nucleotides: set[str]) -> dict[str, str]:
        """For each species that holds one of the nucleotides, one of those that it can pass it to."""
        holders = {s for s, held in self._held.items() if held.keys() & nucleotides and s not in self._compounds}

        def partners(name: str) -> list[str]:
            return [s for step in self._steps.routes[name] for s in (*step.start, *step.end) if s in holders]

        cycles: dict[str, str] = {}
        for first in sorted(holders):
            if first not in cycles:
                cycles |= dict.fromkeys(reached_from([first], partners), first)
        return cycles


def _said(step: Step, turned: Rational) -> int:
    """By its name, or else by its constants: only exchange can lean towards the triphosphate."""
    words = words_of(f"{step.reaction.name} {step.id}").split()
    spends = any(word.startswith(("hydroly", "gtpase", "atpase")) or word == "gap" for word in words)
    said = spends - any(word.startswith("exchang") or word == "gef" for word in words)
    if said or not step.law.two_way:
        return said
    return -(step.law.log_ratio * turned < 0)
