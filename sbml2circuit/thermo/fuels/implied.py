"""Fuel that a reaction uses without listing it: the kinds of evidence, weighed in order."""

import re
from collections.abc import Collection, Mapping

from sbml2circuit.network.differences import differences, species_in, subtracted_from_totals
from sbml2circuit.network.expression import add, keys_in
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import UNNAMED_REST, bare_id
from sbml2circuit.thermo.fuels.complexes import Complexes
from sbml2circuit.thermo.fuels.compounds import SPENT, Identity, is_macromolecule
from sbml2circuit.thermo.fuels.hints import TO_AMP, Hint, annotated_as, named_as, words_of
from sbml2circuit.thermo.fuels.hydrolysis import Nucleotides
from sbml2circuit.thermo.fuels.metabolites import (
    abbreviates_a_kinase,
    is_metabolic,
    moved_ion,
    per_ion,
    phosphates_gained,
)
from sbml2circuit.thermo.fuels.phosphonames import compare, is_marked
from sbml2circuit.thermo.fuels.phosphorylation import Phosphorylations, is_a_phosphatase
from sbml2circuit.thermo.fuels.steps import Step, Steps, Use
from sbml2circuit.thermo.kinetics.laws import Law

_PROTEIN_KINASE = re.compile(r"(protein|tyrosine|map|receptor|dependent) kinase|^([a-z]{1,2} |\d+ )*kinase( \d+)?$")
# A protein phosphatase, as in "Phosphatase1" or "Raf phosphotase". One of metabolism is named after a phosphate.
_PHOSPHATASE = re.compile(r"^(?!.*(bis|di|pyro|ose|\d\W))(.*[\W_])?(protein.?)?phosph[ao]tase[\W_]?\d?$", re.I)
_TOTAL = re.compile(r"_?(?i:tot(al)?)_?|_?T$")


def implied_uses(
    network: Network,
    laws: Mapping[str, Law],
    compounds: Mapping[str, Identity],
    paid: Mapping[str, str],
    overruled: Collection[str],
) -> dict[str, Use]:
    """`paid` are the reactions whose fuel is known already. Uptakes are for reactions as they are written."""
    steps = Steps(network, laws)
    evidence = _Evidence(steps, compounds, paid, overruled)
    uses = {}
    for step in steps.all:
        if step.id not in paid and (use := evidence.weigh(step)):
            use = per_ion(step, use)
            uses[step.id] = use._replace(uptake=use.uptake * step.sign) if use.directed else use
    return _once_for_each_event(steps, uses)


def _once_for_each_event(steps: Steps, uses: Mapping[str, Use]) -> dict[str, Use]:
    """Steps that make different species from nothing, by one and the same law, are the products of one event."""
    inflows = sorted((s for s in steps.all if s.id in uses and not s.start), key=lambda s: sorted(s.end))
    laws, first = steps.network.rules, dict[object, Step]()
    repeats = {s.id for s in inflows if first.setdefault((laws[s.id], uses[s.id].fuel), s).end != s.end}
    return {name: use for name, use in uses.items() if name not in repeats}


class _Evidence:
    def __init__(
        self, steps: Steps, compounds: Mapping[str, Identity], paid: Mapping[str, str], overruled: Collection[str]
    ) -> None:
        self._steps, self._compounds, self._paid, self._overruled = steps, compounds, paid, overruled
        self._hints = {step.id: hint for step in steps.all if (hint := _hint(step))}
        self._hints |= {step.id: hint for step in steps.all if (hint := self._by_opposite(step))}
        self._inflows = {frozenset(steps.network.uses[s.id]) for s in steps.all if not s.start and self._claims(s)}
        self._complexes = Complexes(steps, compounds)
        self._nucleotides = Nucleotides(steps, self._complexes, compounds)
        self._hydrolyses, self._explained = self._nucleotides.hydrolyses(paid)
        names = Phosphorylations(steps, self._complexes, compounds, self._hints, {*paid, *self._hydrolyses})
        self._gains, self._phosphorylations = names.gains, names.uses()
        self._undone = self._undone_by_a_phosphatase()

    def _undone_by_a_phosphatase(self) -> dict[str, Use]:
        """A phosphatase's substrate has a phosphate, even if it is only called active, so what makes it adds one."""
        species = self._steps.network.species
        enzymes = {name for name, s in species.items() if _PHOSPHATASE.search(s.name)}
        changes = {step.id: self._complexes.net(step.start, step.end) for step in self._steps.all if enzymes}
        undone: dict[tuple[str, str], str] = {}
        for step in self._steps.all if enzymes else ():
            (before, after), acting = changes[step.id], enzymes & {*step.modifiers, *step.end}
            named = step.id in self._gains and self._gains[step.id].phosphates
            if acting and len(before) == len(after) == 1 and not (named or step.two_way or enzymes & {*before, *after}):
                undone[next(iter(after)), next(iter(before))] = species[min(acting)].name
        return {
            name: Use("ATP", 1, f"it makes {species[made].name}, which {undone[used, made]} turns back")
            for name, (before, after) in changes.items()
            for used in before
            for made in after
            if (used, made) in undone and (made, used) not in undone and not any(map(self._compound, before))
        }

    def weigh(self, step: Step) -> Use | None:
        """The strongest evidence comes first, and the first that speaks decides, also against a fuel."""
        if step.id in self._undone and not (step.id in self._hydrolyses or step.id in self._phosphorylations):
            return self._undone[step.id]
        if step.id in self._explained:
            return self._hydrolyses.get(step.id)
        hint = self._hints.get(step.id)
        kind = hint.kind if hint else None
        if kind == "transfer":
            return None
        metabolic = kind == "phosphorylation" and step.start and step.end and is_metabolic(step)
        if hint and (
            (metabolic and step.id not in self._phosphorylations)
            or kind == "synthase"
            or (kind == "kinase" and not self._acts_on_protein(step))
        ):
            return self._metabolic(step, hint)
        if use := self._phosphorylations.get(step.id):
            return use._replace(evidence=f"{hint.evidence}; {use.evidence}") if hint and self._claims(step) else use
        gain = self._gains.get(step.id)
        return None if gain and gain.phosphates else self._by_weaker_evidence(step, hint)

    def _by_weaker_evidence(self, step: Step, hint: Hint | None) -> Use | None:
        """For a step that the nucleotides and phosphates of its species do not settle."""
        if hint and self._claims(step) and (use := self._presumed(step, hint)):
            return use
        if not (hint and hint.kind in ("other", "phosphatase")) and (use := _from_the_rest_of_a_total(step)):
            return use
        if use := self._by_rate_law(step):
            return use
        if not hint and abbreviates_a_kinase(step) and phosphates_gained(step.network, step.start, step.end):
            return self._metabolic(step, Hint("kinase", "named as a kinase"))
        return None

    def _by_opposite(self, step: Step) -> Hint | None:
        """What a dephosphorylation undoes is a phosphorylation, even if it is only called activation."""
        if step.id in self._hints or not step.isomerises:
            return None
        for back in self._steps.opposites(step):
            hint = self._hints.get(back.id)
            if hint and hint.kind == "phosphatase" and (hint.annotated or "dephos" in back.reaction.name.lower()):
                return None if back.two_way else Hint("phosphorylation", "undone by a dephosphorylation")
        return None

    def _claims(self, step: Step) -> bool:
        return step.id in self._hints and self._hints[step.id].kind in ("phosphorylation", "kinase", "ATPase", "GTPase")

    def _acts_on_protein(self, step: Step) -> bool:
        if "(EC" in self._hints[step.id].evidence or is_metabolic(step):
            return False
        before, after = self._complexes.net(step.start, step.end)
        return (
            (step.id in self._gains and not phosphates_gained(step.network, before, after))
            or any(is_macromolecule(self._steps.network.species[s]) for s in (*before, *after))
            or bool(_PROTEIN_KINASE.search(words_of(step.reaction.name)))
        )

    def _metabolic(self, step: Step, hint: Hint) -> Use | None:
        """A kinase of metabolism runs either way, so its name or number gives no direction."""
        uses, makes = self._needed(step, "ATP"), self._needed(step, "ADP")
        if not (uses or hint.kind == "synthase") and any(self._compound(name) in ("Pi", "PPi") for name in step.start):
            return None
        before, after = self._complexes.net(step.start, step.end)
        gain = phosphates_gained(step.network, step.start, step.end)
        if gain is None and not step.binds:
            gain = phosphates_gained(step.network, before, after)
        if not gain and (self._only_binds(step) or not (before or after)):
            return None
        if gain == 0 and len(step.start) > 1:
            return None
        if not (gain or uses or makes) and self._is_second_half(step):
            return None
        if bool(uses) != bool(makes) and not (gain and (gain > 0) == bool(uses)):
            gain, why = 1 if uses else -1, f"its rate law needs {uses or makes}"
        elif gain:
            why = f"its metabolites {'gain' if gain > 0 else 'lose'} phosphate"
        else:
            return Use("ATP", 1, f"{hint.evidence}, which may use or make ATP", directed=False, regenerates=True)
        # A diphosphokinase takes both phosphates from one ATP.
        uptake = 1 if gain == 2 and "EC 2.7.6" in hint.evidence else gain
        return Use("ATP", uptake, f"{hint.evidence}; {why}", regenerates=True)

    def _presumed(self, step: Step, hint: Hint) -> Use | None:
        """Protein kinases, ATPases and GTPases use fuel as written."""
        fuel = "GTP" if hint.kind == "GTPase" else "ATP"
        hydrolase = hint.kind in ("ATPase", "GTPase")
        if self._only_binds(step) or step.sign < 0 or self._is_second_half(step):
            return None
        # A pump's name says what it moves, and nothing of the states of the pump itself.
        if hint.kind == "ATPase" and not hint.annotated and not moved_ion(step):
            return None
        if hydrolase:
            before, after = self._nucleotides.on(step.start), self._nucleotides.on(step.end)
            if before.get(fuel, 0) <= after.get(fuel, 0) and {fuel, SPENT[fuel]} & {*before}:
                return None
            if made := self._needed(step, SPENT[fuel]):
                return Use(fuel, -1, f"{hint.evidence}; its rate law needs {made}", regenerates=True)
        elif not (step.end or hint.annotated):
            return None
        # Names that show no gain settle it for a transfer or a release, but not where one site replaces another.
        if not hydrolase and (gain := self._gains.get(step.id)) and len(gain.before) != 1:
            return None
        if any(
            back.id in self._phosphorylations or back.id in self._hydrolyses for back in self._steps.opposites(step)
        ):
            return None
        # Of two opposite steps that are both called phosphorylations, one is probably the way back.
        rivals = [] if hydrolase else [other for other in self._steps.opposites(step) if self._claims(other)]
        directed = not (rivals and step.start and step.end)
        if directed and not hydrolase and _phosphatase_comes_first(step):
            return Use(fuel, -1, f"{hint.evidence}, on its second term, since the first needs a phosphatase")
        uptake = 2 if TO_AMP in hint.evidence else 1
        return Use(fuel, uptake, hint.evidence, directed, regenerates=hint.kind == "ATPase" or not directed)

    def _only_binds(self, step: Step) -> bool:
        """Curators annotate an enzyme's binding and release too, but those burn nothing."""
        if step.binds or (step.splits and self._steps.reversible(step)):
            return not is_metabolic(step) and any(s in self._complexes.sources for s in (*step.start, *step.end))
        return False

    def _is_second_half(self, step: Step) -> bool:
        """Whether the same fuel is counted on another step: the one before it, or its other half."""
        if not step.end:
            # X → ∅ and ∅ → Xp at one rate are one reaction.
            return frozenset(self._steps.network.uses[step.id]) in self._inflows
        if not step.splits or next(iter(step.start)) in self._complexes:
            return False
        entries = self._steps.making[next(iter(step.start))]
        return bool(entries) and all(self._spends(entry) and not entry.binds for entry in entries)

    def _spends(self, step: Step) -> bool:
        return self._claims(step) or any(
            step.id in known for known in (self._paid, self._phosphorylations, self._hydrolyses)
        )

    def _by_rate_law(self, step: Step) -> Use | None:
        for fuel, spent in SPENT.items():
            if not (label := self._needed(step, fuel)):
                continue
            # A step that is undone without the spent nucleotide may only bind the fuel, as a ligand.
            undone = step.two_way and not any(self._compound(bare_id(k)) == spent for k in keys_in(step.formula))
            others = step.modifiers - {label}
            undone |= any(
                not back.two_way and back.modifiers - {label} == others for back in self._steps.opposites(step)
            )
            # The complex's own catalytic step counts the fuel.
            later = (step.binds or step.isomerises) and any(
                other.splits and self._spends(other) for name in step.end for other in self._steps.using[name]
            )
            named = "bind" in words_of(step.reaction.name)
            if not (undone or later or named):
                return Use(fuel, 1, f"its rate law needs {label}", regenerates=True)
        return None

    def _needed(self, step: Step, compound: str) -> str | None:
        """The species or parameter that stands for `compound`, if the step cannot run without it."""
        for key in keys_in(step.formula):
            if self._compound(label := bare_id(key)) == compound and step.needs(key):
                return label.rpartition(".")[2]
        return None

    def _compound(self, key: str) -> str | None:
        if key in self._steps.network.species:
            return self._compounds[key].compound if key in self._compounds else None
        label = key.rpartition(".")[2]
        return None if label in self._overruled else label


def _from_the_rest_of_a_total(step: Step) -> Use | None:
    """In ∅ → pX at k (total − pX), the form without the phosphate is no species of its own."""
    if len(step.end) != 1 or not all(name.startswith(UNNAMED_REST) for name in step.start):
        return None
    network, [(name, count)] = step.network, step.end.items()
    label = network.species[name].name
    # An inferred reaction starts from a stand-in for the rest, which has the total's formula.
    rests = (network.species[rest].symbol for rest in step.start)
    formula = add(network.rules[step.id], *(network.initial.get(key) or network.rules.get(key, 0.0) for key in rests))
    if "p" not in label.lower() or name not in subtracted_from_totals(network, formula):
        return None
    # The total's own name may be the one without the mark, as in Xtot and Xp.
    totals = (_TOTAL.sub("", key.rpartition(".")[2]) for key in keys_in(formula) if _TOTAL.search(key))
    readings = (compare([total], [label]) for total in totals)
    if is_marked(label) or any(reading and reading.exact and reading.gain > 0 for reading in readings):
        return Use("ATP", count, f"it makes {label}, which has a phosphate by its name, from the rest of a total")
    return None


def _phosphatase_comes_first(step: Step) -> bool:
    """A law for both enzymes has the annotations of both, whichever is written first."""
    network = step.network
    for _, *terms in differences(network, network.rules[step.id]) if step.two_way else ():
        catalysts = (species_in(network, term).difference(step.start, step.end) for term in terms)
        first, second = (any(is_a_phosphatase(network.species[s]) for s in found) for found in catalysts)
        if first and not second:
            return True
    return False


def _hint(step: Step) -> Hint | None:
    """The annotation, unless the name says that this is the way back, or no chemistry at all."""
    annotated, named = annotated_as(step.reaction), named_as(step.reaction)
    if annotated and named and annotated.kind in ("phosphorylation", "kinase"):
        moves = named.kind == "other" and re.search("transport|transloc|import|export", step.reaction.name.lower())
        if named.kind in ("phosphatase", "transfer") or moves:
            return named
    return annotated or named
