"""A pump's rate counts ions, and one ATP may move several."""

import re
from fractions import Fraction

from sbml2circuit.network.exact import Rational
from sbml2circuit.network.records import Species
from sbml2circuit.thermo.compounds import compound_ids
from sbml2circuit.thermo.evidence.steps import Step, Use

_IONS = {
    "Ca": (r"(?i:ca(lcium|2)?)", ("CHEBI:29108", "CHEBI:22984", "CHEBI:29320", "C00076")),
    "Na": (r"(?i:na|sodium)", ("CHEBI:29101", "CHEBI:26708", "C01330")),
    "K": (r"K|(?i:potassium)", ("CHEBI:29103", "CHEBI:26216", "C00238")),
}
_PLACE = r"(?i:[ieocs]|cyt\w*|ext?|in|out|[es]r|store|ryr)?"
_STORE = re.compile(r"(?i:serca|reticulum|sarcopl|endopl|store|(?<![a-z])(ca)?[es]r(?![a-z]))")
_PLASMA_MEMBRANE = re.compile(r"(?i:pmca|plasma|extrus|extracell)")


def ion_of(species: Species) -> str | None:
    for ion, (name, identifiers) in _IONS.items():
        if not set(identifiers).isdisjoint(compound_ids(species)):
            return ion
        for label in species.id, species.name:
            if any(re.fullmatch(f"(?:{name}){_PLACE}", word) for word in re.findall(r"[^\W_]+", label)):
                return ion
    return None


def moved_ion(step: Step) -> tuple[str, Rational] | None:
    """The ion that a step takes from one place, and how many. None if anything other than ions changes."""
    moved = {}
    for name, c in (*step.end.items(), *step.start.items()):
        ion = ion_of(step.network.species[name])
        if ion is None:
            return None
        moved[ion] = c
    return next(((ion, moved[ion]) for ion in _IONS if ion in moved), None)


def per_ion(step: Step, use: Use) -> Use:
    """SERCA moves two Ca for each ATP, the plasma membrane's pump one, and the sodium pump three Na and two K."""
    moved = moved_ion(step) if use.fuel == "ATP" and use.regenerates else None
    if moved is None:
        return use
    ion, number = moved
    labels = [step.id, step.reaction.name]
    for species in (step.network.species[name] for name in step.end):
        labels += [species.id, species.name, species.compartment or "", species.compartment_name]
    text = " ".join(labels)
    if ion == "Ca":
        each = 2 if _STORE.search(text) and not _PLASMA_MEMBRANE.search(text) else 1
    else:
        each = 3 if ion == "Na" else 2
    evidence = f"{use.evidence}; one ATP is taken to move {each} {ion}"
    return use._replace(uptake=use.uptake * Fraction(number) / each, evidence=evidence)
