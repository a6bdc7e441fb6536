"""Steps in which a protein gains phosphates by its name, followed through the complexes that it is in."""

import re
from collections.abc import Collection, Mapping
from itertools import product
from typing import NamedTuple

from sbml2circuit.network.records import Species
from sbml2circuit.thermo.fuels.complexes import Complexes
from sbml2circuit.thermo.fuels.compounds import Identity, is_macromolecule
from sbml2circuit.thermo.fuels.hints import Hint
from sbml2circuit.thermo.fuels.phosphonames import LEADING, LONE, PLAIN, Reading, compare
from sbml2circuit.thermo.fuels.steps import Modification, Step, Steps, Use, spenders
from sbml2circuit.thermo.kinetics.laws import Side
from sbml2circuit.wording import listing

_DONOR = re.compile(r"(?i:phosphate|phosphoenol|phosphocreatine)|^(PEP|PCr|AcP|P|Pi|PPi|PO4|[CUI]TP)$")
_PHOSPHATASE = re.compile(r"(?i:phosph[ao]tase|p'?ase|calcineurin)|\b(PP[12]|PTP|MKP|DUSP)")
_CHEMICAL = re.compile(r"(?i:phosphate|phosphoribos|\d\W{0,2}phospho(?!ryl))|\b[DL]-[a-z]{4}")
_NOT_A_PROTEIN = re.compile(
    r"RNA|(?i:mrna|transcript\b|\bgene\b|plasma(?!.membrane)|periph|peripl|precursor|prolif|cells)"
)
# An enzyme's mechanism has few states between its substrate and its product, and few ways in and out of each.
_MOST_STATES = 6
_MOST_ROUTES = 8
_MOST_COPIES = 12


class Gain(NamedTuple):
    phosphates: int
    before: Side
    after: Side


NONE = Gain(0, {}, {})


def is_a_phosphatase(species: Species) -> bool:
    return bool(_PHOSPHATASE.search(species.name.replace("_", " ")))


class Phosphorylations:
    def __init__(
        self,
        steps: Steps,
        complexes: Complexes,
        compounds: Mapping[str, Identity],
        hints: Mapping[str, Hint],
        paid: Collection[str],
    ) -> None:
        """`paid` are the steps whose fuel is known already."""
        self._steps, self._complexes, self._compounds = steps, complexes, compounds
        self._hints, self._paid = hints, paid
        self._species = steps.network.species
        self._with_a_p = {name for name, s in self._species.items() if "p" in f"{name} {s.name}".lower()}
        products = [name for name, species in self._species.items() if species.name == "P"]
        self._beside_a_product = {s for name in products for n in steps.routes[name] for s in (*n.start, *n.end)}
        # The steps that the names settle, with NONE for those that draw on no ATP of their own.
        self.gains = {step.id: gain for step in steps.all if (gain := self._gain(step))}
        self._read_directly = set(self.gains)
        for step in steps.all if self._with_a_p else ():
            self._follow(step)

    def uses(self) -> dict[str, Use]:
        changes, listed = [], self._made_from_listed_atp()
        for step in self._steps.all:
            gain = self.gains.get(step.id, NONE)
            if gain.phosphates:
                low, high = (gain.before, gain.after)[:: 1 if gain.phosphates > 0 else -1]
                may_be_the_way_back = step.two_way and self._said(step) <= 0 and not (step.splits or step.binds)
                if may_be_the_way_back and listed.issuperset(high):
                    # The kinase lists its ATP, so this is the phosphatase.
                    continue
                use = Use("ATP", gain.phosphates, self._evidence(low, high, gain.phosphates))
                changes.append(Modification(step, use, (frozenset(low), frozenset(high)), self._said(step)))
        return spenders(self._steps, changes)

    def _made_from_listed_atp(self) -> set[str]:
        atp = {name for name, identity in self._compounds.items() if identity.compound == "ATP"}
        found: set[str] = set()
        for step in self._steps.all if atp else ():
            before, after = self._complexes.net(step.start, step.end)
            if not atp.isdisjoint(before):
                found.update(after)
            elif not atp.isdisjoint(after) and step.two_way:
                found.update(before)
        return found

    def _evidence(self, low: Side, high: Side, gain: int) -> str:
        old, new = (listing(sorted(self._species[s].name for s in side)) for side in (low, high))
        more = {1: "one more phosphate", 2: "two more phosphates"}.get(abs(gain), f"{abs(gain)} more phosphates")
        verb = "becomes" if len(low) == 1 else "become"
        has = f"has {more} by its name" if len(high) == 1 else f"have {more} by their names"
        return f"{'run backward, ' if gain < 0 else ''}{old} {verb} {new}, which {has}"

    def _said(self, step: Step) -> int:
        if hint := self._hints.get(step.id):
            return (hint.kind in ("phosphorylation", "kinase")) - (hint.kind == "phosphatase")
        return -any(is_a_phosphatase(self._species[s]) for s in step.modifiers)

    def _gain(self, step: Step) -> Gain | None:
        if not step.start or not step.end:
            return None
        if step.binds and not self._steps.reversible(step) and not self._may_gain_later(*step.end):
            # A phosphate in the complex's name is then gained here or nowhere.
            return self._read(step, step.start, step.end, exact=True) or NONE
        return self._between(step, step.start, step.end)

    def _may_gain_later(self, whole: str) -> bool:
        routes = self._steps.routes[whole]
        return len(routes) > _MOST_ROUTES or any(
            not step.splits or (self._between(step, step.start, step.end) or NONE).phosphates > 0
            for step in routes
            if whole in step.start and step.end
        )

    def _between(self, step: Step, start: Side, end: Side) -> Gain | None:
        if not any(name in self._complexes for name in (*start, *end)):
            return self._read(step, start, end)
        before, after = self._complexes.net(start, end)
        if not (before or after):
            return (self._read(step, start, end) if step.isomerises else None) or NONE
        if step.isomerises and not all(name in self._complexes for name in (*start, *end)):
            # One side's parts are not known, and its name may leave their phosphates out.
            gain = self._read(step, start, end) or self._read(step, before, after, exact=step.two_way)
            return gain if gain and (gain.phosphates > 0 or not self._claims(step) or step.two_way) else None
        return self._read(step, before, after, exact=self._steps.reversible(step)) or self._read(step, start, end)

    def _read(self, step: Step, before: Side, after: Side, exact: bool = False) -> Gain | None:
        if len(before) > 1 and any(map(self._is_donor, before)):
            return Gain(0, before, after)
        if self._with_a_p.isdisjoint(before) and self._with_a_p.isdisjoint(after):
            return None
        accepted = len(after) > 1 and any(map(self._is_donor, after))
        if accepted:
            # Inorganic phosphate that leaves is no part of a protein's name.
            after = {name: c for name, c in after.items() if not self._is_donor(name)}
        old, new = self._molecules(before), self._molecules(after)
        names, ids = ([s.name for s in old], [s.name for s in new]), ([s.id for s in old], [s.id for s in new])
        for labels in (names, ids)[: 1 + (names != ids)] if old and new else ():
            reading = compare(*labels)
            if reading and (reading.exact or not exact) and self._is_credible(step, reading, before, after):
                if reading.gain < 0 and self._claims(step) and (alone := self._gained_beside_a_loss(before, after)):
                    return alone
                # A second reactant that changes in some unread way may be the donor.
                if reading.gain > 0 and not reading.exact and len(before) > 1 < len(after) and not self._claims(step):
                    return None
                # Run backward, a step that lists where its phosphate goes takes it from there.
                return Gain(0 if accepted and step.two_way and reading.gain < 0 else reading.gain, before, after)
        return None

    def _gained_beside_a_loss(self, before: Side, after: Side) -> Gain | None:
        """A kinase may be reset as it acts, as in ERKPP + RKIP → ERK + RKIPP. A transfer would keep the count."""
        for old, new in product(sorted(before), sorted(after)) if len(before) > 1 < len(after) else ():
            reading = compare([self._species[old].name], [self._species[new].name])
            if reading and reading.exact and reading.gain > 0:
                return Gain(reading.gain, {old: 1}, {new: 1})
        return None

    def _molecules(self, side: Side) -> list[Species]:
        """Empty unless they are few and whole."""
        whole = all(c in range(1, _MOST_COPIES + 1) for c in side.values())
        return [self._species[name] for name, c in side.items() for _ in range(int(c))] if whole else []

    def _is_donor(self, name: str) -> bool:
        species = self._species[name]
        return name in self._compounds or bool(_DONOR.search(species.name) and not is_macromolecule(species))

    def _claims(self, step: Step) -> bool:
        return step.id in self._hints and self._hints[step.id].kind in ("phosphorylation", "kinase")

    def _is_credible(self, step: Step, reading: Reading, before: Side, after: Side) -> bool:
        if any(_CHEMICAL.search(self._species[name].name) for name in (*before, *after)):
            return False
        said, hint = self._said(step), self._hints.get(step.id)
        if said:
            # Names that differ in other ways too are not trusted against the reaction's own.
            return reading.exact or said * reading.gain > 0
        otherwise = bool(hint and hint.kind == "other") and not (step.binds or step.splits)
        if reading.clarity == PLAIN:
            return reading.exact or not otherwise
        species = [self._species[name] for name in (*before, *after)]
        if otherwise or any(_NOT_A_PROTEIN.search(s.name.replace("_", " ")) for s in species):
            return False
        # A p in front also marks a precursor, which relaxes to the mature form.
        if reading.clarity == LEADING and reading.gain < 0 and step.law.form == "other":
            return False
        catalysed = bool(step.modifiers) or step.binds or step.splits
        if len({s.compartment for s in species}) > 1 and (step.two_way or not catalysed):
            return False
        if reading.clarity == LONE and not reading.exact:
            return step.splits and not reading.found
        marked = [self._species[name] for name in (after if reading.gain > 0 else before)]
        return not any(self._is_a_trap(s.id, s.name, catalysed or is_macromolecule(s)) for s in marked)

    def _is_a_trap(self, name: str, label: str, protein: bool) -> bool:
        # EP is an enzyme with its product, if P comes off it.
        if "P" in label and name in self._beside_a_product:
            return True
        # Pharmacokinetic models write Cp and X_p for the plasma or the periphery.
        return not protein and bool(re.fullmatch(r"Cp|.*_p", label))

    def _follow(self, first: Step) -> None:
        """Count once over a run of intermediates whose names say nothing, as in ES → C → E + Sp."""
        paid = first.id in self._paid
        if not (first.isomerises or paid) or first.id in self._read_directly:
            return
        run, straight = [first], True
        while len(run) < _MOST_STATES:
            inner = [s for s in run[-1].end if s not in self._compounds]
            if len(inner) != 1 or inner[0] in self._complexes or len(self._steps.routes[inner[0]]) > _MOST_ROUTES:
                return
            others = [step for step in self._steps.routes[inner[0]] if set(step.ends) != set(run[-1].ends)]
            if not others or any(inner[0] in step.end or not step.end for step in others):
                return
            straight = straight and len({step.ends for step in others}) == 1 and not self._steps.reversible(run[-1])
            onward = [step for step in others if step.id not in self._read_directly and len(step.start) == 1]
            gains = [(step, gain) for step in onward if (gain := self._between(step, first.start, step.end))]
            if gains or len({step.ends for step in onward}) != 1:
                self._settle(run, gains, straight)
                return
            run.append(onward[0])

    def _settle(self, run: list[Step], exits: list[tuple[Step, Gain]], straight: bool) -> None:
        # Merely falling apart into what was bound says nothing about the steps before.
        if not any(gain.before for _, gain in exits):
            return
        last, gain = exits[0]
        # Where the run has no branch, any of its steps can carry the count: the one so named, else one before release.
        default = run[0] if last.splits else last
        catalytic = next(filter(self._claims, [*run, last]), default) if straight else None
        for step, gained in [*((step, NONE) for step in run), *exits]:
            for parallel in self._steps.between[step.ends]:
                share = gained if catalytic is None else gain if step.ends == catalytic.ends else NONE
                self.gains[parallel.id] = NONE if run[0].id in self._paid else share
