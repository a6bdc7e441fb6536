"""Which species are free nucleotides or phosphates."""

import re
from collections.abc import Container, Set
from typing import NamedTuple
from urllib.parse import unquote

from sbml2circuit.network.network import Network
from sbml2circuit.network.records import Annotation, Species

SPENT = {"ATP": "ADP", "GTP": "GDP"}
_IDENTIFIERS = {
    "ATP": ("C00002", 15422, 30616, 57299),
    "ADP": ("C00008", 16761, 456216, 87518),
    "AMP": ("C00020", 16027, 456215),
    "GTP": ("C00044", 15996, 37565, 57600),
    "GDP": ("C00035", 17552, 58189, 65180),
    "Pi": ("C00009", 18367, 26020, 26078, 35780, 39745, 43474),
    "PPi": ("C00013", 18361, 29888, 33017, 33019, 45212),
}
_BY_IDENTIFIER = {i if isinstance(i, str) else f"CHEBI:{i}": name for name, ids in _IDENTIFIERS.items() for i in ids}
_IDENTIFIER = re.compile(r"CHEBI:\d+|(?<=[/:])C\d{5}$")
_PROTEIN = "CHEBI:36080", "CHEBI:16541", "CHEBI:33695", "CHEBI:33839", "CHEBI:38161", "C00017", "C00562"
_MACROMOLECULE = re.compile(r"uniprot|interpro|pirsf|ensembl|ncbigene|[/:]sgd|kegg\.(genes|orthology)|[/:]pr[/:]", re.I)
_LONG_NAMES = {
    r"adenosine\W*(5\W*)?triphosphate": "ATP",
    r"adenosine\W*(5\W*)?diphosphate": "ADP",
    r"adenosine\W*(5\W*)?monophosphate": "AMP",
    r"guanosine\W*(5\W*)?triphosphate": "GTP",
    r"guanosine\W*(5\W*)?diphosphate": "GDP",
    r"^(inorganic\W*)?(di|pyro)phosphate": "PPi",
    r"^(inorganic\W*|ortho)?phosphate|^phos$": "Pi",
}
PLACE = (
    r"cyt\w*|cy|mit\w*|mito\w*|matrix|nuc\w*|gly\w*|chl?|chloro\w*|strom\w*|cell\w*|intra\w*|extra\w*"
    r"|int?|ext?|out|er|ims|blood|plasma|medium"
)
_FILLER = re.compile(rf"{PLACE}|free|total|tot|pool|conc\w*|mg2?|the|of|c\d+h\d+\w*", re.I)
# Case matters: a lower-case letter is a compartment, and a capital is a binding partner.
_CORE = re.compile(rf"(?i:mg|{PLACE})?(?P<core>(?i:[ag][td]p|amp|p?pi))(?:[cegimnoptx]|(?i:mg|{PLACE}))?")
_BOUND = re.compile(r"(?<!ST)(?<!N(?=ADP))([AG][TD]P)(?!ase|\d|[γg]S)|(?<![a-z])([ag][td]p)(?![a-z\d])")


class Identity(NamedTuple):
    compound: str
    evidence: str


def identify_compounds(network: Network) -> dict[str, Identity]:
    # In BiGG's convention ids begin M_; elsewhere M_ATP could be myosin's complex.
    prefixed = sum(bool(re.fullmatch(r"M_\w+_[a-z]\d?", name)) for name in network.species) > len(network.species) / 2
    places = _abbreviations(network)
    found = {
        name: _identify(species, prefixed, places.get(species.compartment, set()))
        for name, species in network.species.items()
    }
    return {name: identity for name, identity in found.items() if identity}


def kegg_id(compound: str) -> str:
    return str(_IDENTIFIERS[compound][0])


def is_macromolecule(species: Species) -> bool:
    return any(_MACROMOLECULE.search(a.uri) and a.qualifier != "isDescribedBy" for a in species.annotations)


def is_water(species: Species) -> bool:
    named = any(re.fullmatch(r"(?i:h2o|water)(_\w{1,4})?", label) for label in (species.id, species.name))
    return named or not {"CHEBI:15377", "C00001"}.isdisjoint(compound_ids(species))


def is_proton(species: Species) -> bool:
    named = any(re.fullmatch(r"(H\+?|(?i:protons?))(_\w{1,4}|[ic])?", label) for label in (species.id, species.name))
    return named or not {"CHEBI:15378", "CHEBI:24636", "C00080"}.isdisjoint(compound_ids(species))


def compound_ids(species: Species, qualifiers: Container[str] = ("is", "isVersionOf")) -> list[str]:
    """The ChEBI and KEGG compounds that a species is said to be, other than "a protein"."""
    uris = (unquote(a.uri).strip() for a in species.annotations if a.qualifier in qualifiers)
    return [match[0] for uri in uris if (match := _IDENTIFIER.search(uri)) and match[0] not in _PROTEIN]


def _abbreviations(network: Network) -> dict[str | None, set[str]]:
    """For each compartment, the words that could stand for it, in lower case."""
    names = {s.compartment: s.compartment_name for s in network.species.values()}
    # Where E is a species, ATP_E is its complex, even in a compartment called Extracellular.
    partners = {label.lower() for s in network.species.values() for label in (s.id, s.name)}
    found: dict[str | None, set[str]] = {}
    for compartment in {s.compartment for s in network.species.values() if s.compartment}:
        short = set()
        for label in compartment, names.get(compartment, ""):
            words = [w for w in re.findall(r"[a-z]{2,}", label.lower()) if w not in ("default", "compartment", "comp")]
            short |= {word[:n] for word in words for n in range(1, len(word) + 1)} | {"".join(w[0] for w in words)}
        found[compartment] = (short - partners - {""}) | {compartment.lower()}
    return found


def _identify(species: Species, prefixed: bool, places: Set[str]) -> Identity | None:
    # A pool of a nucleotide with its spent form does not change when one becomes the other.
    held = nucleotides_in(species)
    if is_macromolecule(species) or any(fuel in held and spent in held for fuel, spent in SPENT.items()):
        return None
    by_name = [
        Identity(compound, f"named {label}")
        for label in (species.name, species.id)
        if (compound := _from_name(label.removeprefix("M_") if prefixed else label, places))
    ]
    annotated = {c: a for a in species.annotations if a.qualifier in ("is", "isVersionOf") and (c := _from_uri(a))}
    if len(annotated) == 1:
        [(compound, annotation)] = annotated.items()
        # A complex is often annotated as a version of its nucleotide.
        if by_name or annotation.qualifier == "is" or not nucleotides_in(species):
            return Identity(compound, f"annotated {_IDENTIFIER.findall(unquote(annotation.uri))[0]}")
    return next((identity for identity in by_name if not annotated or identity.compound in annotated), None)


def _from_uri(annotation: Annotation) -> str | None:
    match = _IDENTIFIER.search(unquote(annotation.uri).strip())
    return _BY_IDENTIFIER.get(match[0]) if match else None


def _from_name(label: str, places: Set[str]) -> str | None:
    if not re.search(r"(?i)[ag][td]p|amp|pi|phos", label):
        return None
    for pattern, short in _LONG_NAMES.items():
        label = re.sub(pattern, short, label, flags=re.I)
    label = re.sub(r"\(\d[-−]\)|(?<=\w)\s*\[[^\]]*\]$|\(\w\)$", "", label)
    words = [part for word in re.findall(r"[^\W_]+", label) for part in _unglued(word, places)]
    cores = [(i, match["core"]) for i, word in enumerate(words) if (match := _CORE.fullmatch(word))]
    if not cores or len({core.lower() for _, core in cores}) > 1:
        return None
    position, core = cores[0]
    for i, word in enumerate(words):
        suffix = i > position and re.fullmatch(r"[a-z]\d?|\d", word)
        # G_GTP is a G protein, even in the Golgi.
        place = word.lower() in places and not (word == "G" and core[0] in "Gg")
        if not (suffix or place or _FILLER.fullmatch(word) or _CORE.fullmatch(word)):
            return None
    # PI is phosphatidylinositol.
    return None if core == "PI" else {name.lower(): name for name in _IDENTIFIERS}[core.lower()]


def _unglued(word: str, places: Set[str]) -> list[str]:
    """Parts ATPC or cATP where the rest is the compartment. dATP is another compound anywhere."""
    match = re.fullmatch(r"(.*?)([AG][TD]P)(.*)", word)
    if match and match[1] != "d" and (match[1] + match[3]).lower() in places:
        return [part for part in match.groups() if part]
    return [word]


def nucleotides_in(species: Species) -> dict[str, int]:
    """The nucleotides that a species seems to hold, by its name or its parts."""
    parts = {_from_uri(a) for a in species.annotations if a.qualifier == "hasPart"}
    found = {part: 1 for part in parts if part in ("ATP", "ADP", "GTP", "GDP") and part}
    for label in species.id, species.name:
        named = [(a or b).upper() for a, b in _BOUND.findall(label)]
        found |= {name: named.count(name) for name in named}
    return found
