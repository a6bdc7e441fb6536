"""Small molecules as evidence: which way a metabolic kinase runs, and how many ions a pump moves for an ATP."""

import re
from fractions import Fraction

from sbml2circuit.network.exact import Rational
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import Species
from sbml2circuit.thermo.fuels.compounds import PLACE, compound_ids, is_macromolecule
from sbml2circuit.thermo.fuels.hints import words_of
from sbml2circuit.thermo.fuels.steps import Step, Use
from sbml2circuit.thermo.kinetics.laws import Side

# Phosphates, whether the compound can hand one to ADP, its KEGG and ChEBI numbers, and its names.
_KNOWN = (
    (1, True, "C00074 18021 44897 58702", r"pep|phospho\W?enol\W?pyruv\w+"),
    (2, True, "C00236 16001 57604", r"(13)?[bd]pga?(13)?|13p2g|(13)?(bis|bi|di)phosphoglycer\w+"),
    (1, True, "C02305 17287 58092", r"pcr|crp|phosphocreatine|creatinephosphate"),
    (1, True, "C00227 15350 22191", r"ac(etyl)?p(hosphate)?"),
    (0, False, "C00022 15361 32816", r"pyr"),
    (1, False, "C00197 17794 17050 58272", r"[23]pga?|p[23]g|pga?[23]|pga"),
    (0, False, "C00300 16919 57947", r"cr"),
    (0, False, "C00031 C00267 4167 17234 17634 17925", r"glc[io]?|gluc?|fru|gal"),
    (1, False, "C00092 C00668 C00085 C05345 4170 14314 15946 17665", r"((g|glc|f|fru|h)[16]p)+|hmp"),
    (2, False, "C00354 C05378 16905 28013", r"f(ru)?([12]6)?([bd]p|p2)|f(ru)?[12]6p"),
    (0, False, "C00033 15366 30089", r"ace?"),
    (2, False, "C04637 18348", r"pip2"),
    (3, False, "C05981 16618", r"pip3"),
)
_BY_NUMBER = {n if n[0] == "C" else f"CHEBI:{n}": row[:2] for row in _KNOWN for n in row[2].split()}
_BY_NAME = [(re.compile(rf"(?:{row[3]})(?:{PLACE}|[cgm])?"), row[:2]) for row in _KNOWN]
_PHOSPHATE = re.compile(r"(tris?|bis?|di|pyro)?\W?phosph|[_-]P$", re.I)
_PLAIN = re.compile(r"(?<!substr)(?<!intermedi)(?<!\bst)ate\b|(ose|[rnstd]ine|choline|ol)\b")
_ENZYME = re.compile(r"\bv?(hk|glk|gk|pfk|pgk|pyk|pk|ck)( \d+)?$")
# A step from a triose phosphate to pyruvate also takes up inorganic phosphate, so its count misleads.
_TRIOSE = re.compile(r"triose|glyceraldehyde|acetone", re.I)
_IONS = {
    "Ca": (r"(?i:ca(lcium|2)?)", ("CHEBI:29108", "CHEBI:22984", "CHEBI:29320", "C00076")),
    "Na": (r"(?i:na|sodium)", ("CHEBI:29101", "CHEBI:26708", "C01330")),
    "K": (r"K|(?i:potassium)", ("CHEBI:29103", "CHEBI:26216", "C00238")),
}
_PLACE = r"(?i:[ieocs]|cyt\w*|ext?|in|out|[es]r|store|ryr)?"
_STORE = re.compile(r"(?i:serca|reticulum|sarcopl|endopl|store|(?<![a-z])(ca)?[es]r(?![a-z]))")
_PLASMA_MEMBRANE = re.compile(r"(?i:pmca|plasma|extrus|extracell)")


def _phosphates(species: Species) -> tuple[int, bool] | None:
    """A metabolite's phosphates, and whether it is a donor for ADP. None if it is not known to be a metabolite."""
    if is_macromolecule(species):
        return None
    if known := next((_BY_NUMBER[n] for n in compound_ids(species) if n in _BY_NUMBER), None):
        return known
    for label in species.name, species.id:
        letters = re.sub(r"[\W_]", "", label.lower())
        if known := next((row for pattern, row in _BY_NAME if pattern.fullmatch(letters)), None):
            return known
    if _TRIOSE.search(species.name) or not _PLAIN.search(words_of(species.name)):
        return None
    sizes = (size.lower() for size in _PHOSPHATE.findall(species.name))
    return sum(3 if size.startswith("tri") else 2 if size else 1 for size in sizes), False


def _known(network: Network, side: Side) -> list[tuple[Species, Rational, tuple[int, bool] | None]]:
    """Without a pool of "high-energy phosphates", which stands for the fuel itself."""
    species = ((network.species[name], c) for name, c in side.items())
    return [(s, c, _phosphates(s)) for s, c in species if "phosphates" not in s.name.lower()]


def is_metabolic(step: Step) -> bool:
    """Whether it changes only small molecules."""
    found = _known(step.network, {**step.start, **step.end})
    return bool(found) and all(known or (compound_ids(s) and not is_macromolecule(s)) for s, _, known in found)


def abbreviates_a_kinase(step: Step) -> bool:
    return any(_ENZYME.search(words_of(label)) for label in (step.reaction.name, step.id))


def phosphates_gained(network: Network, start: Side, end: Side) -> Rational | None:
    """None unless the metabolites settle it."""
    before, after = _known(network, start), _known(network, end)
    if before and after and all(known for *_, known in (*before, *after)):
        had, has = (sum(c * known[0] for _, c, known in side if known) for side in (before, after))
        # Where the carbon skeleton is split, one enzyme's name stands for a whole pathway.
        split = sum(c for _, c, _ in before) != sum(c for _, c, _ in after)
        return None if split and has < had else has - had
    if len(before) != 1 or not (known := before[0][2]) or any(found for *_, found in after):
        return None
    if known[1]:
        return -before[0][1]
    if not known[0] and len(after) == 1 and _PHOSPHATE.search(after[0][0].name):
        return after[0][1]
    return None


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
