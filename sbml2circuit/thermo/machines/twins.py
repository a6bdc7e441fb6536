"""Which species are one compound in two places."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.exact import reached_from
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import Species, concentration_key
from sbml2circuit.thermo.fuels.compounds import compound_ids, is_macromolecule

_INSIDE = r"i|in|int|inside|inner|internal|intra|intracellular|cell|cyt|cyto|cytosol|cytosolic|cytoplasm|cytoplasmic|c"
_ELSEWHERE = (
    r"o|e|out|ex|ext|outside|outer|external|extra|extracellular|medium|bath|blood|plasma|p|peri|periplasm"
    r"|sr|er|lum|lumen|m|mit|mito|matrix|ims|vesicle|vacuole|n|nuc|nucleus"
)
_PLACE = f"{_INSIDE}|{_ELSEWHERE}"
_ION = "Na|K|Ca|Mg|Cl|H"
# Case matters where nothing parts the two: Nai is sodium, and NaI is not. P and C with a letter are no ions.
_PATTERNS = (
    re.compile(rf"(?P<stem>.+?)[ _-]+(?P<place>(?i:{_PLACE}))"),
    re.compile(r"(?P<stem>.+?) ?[(\[](?P<place>\w+)[)\]]"),
    re.compile(rf"(?P<place>(?i:{_PLACE}))[ _-]+(?P<stem>.+)"),
    re.compile(rf"(?P<stem>{_ION})(?P<place>{_PLACE}|SR|ER)"),
    re.compile(r"(?P<stem>.+?)(?P<place>in|out|ext|int|In|Out)"),
    re.compile(r"(?P<stem>(?!P.$).+)(?P<place>[ioe])"),
)
# These say what kind of thing a species is, not which: mRNA, RNA and DNA.
_CLASSES = frozenset(("CHEBI:33699", "CHEBI:33697", "CHEBI:16991", "C00046", "C00039"))
_VALENCES = {
    1: r"Na|K|H|(?i:sodium|potassium|protons?)|CHEBI:(29101|29103|15378|24636)|C01330|C00238|C00080",
    2: r"Ca|Mg|(?i:calcium|magnesium)|CHEBI:(29108|18420)|C00076|C00305",
    -1: r"Cl|(?i:chloride)|CHEBI:17996|C00698",
}


class Twins(NamedTuple):
    """The species that are one compound, and the evidence. The first is the one inside the cell, if that is known."""

    species: tuple[str, ...]
    evidence: str


class _Placed(NamedTuple):
    stem: str
    place: str


def find_twins(network: Network, same: Mapping[str, str | None], levels: Collection[str] = ()) -> list[Twins]:
    """By the user's word, else by annotations, else by names. `same` maps a species to its twin, or to None.

    `levels` are the parameters that are concentrations. They count as held species.
    """
    for name in (*same, *filter(None, same.values())):
        if name not in network.species and name not in network.parameters:
            raise unknown_id(name, network.species, "species")
    if both := [twin for twin in same.values() if twin and same.get(twin, twin) is None]:
        raise ModelError(f"{both[0]} is declared both to have a twin and to have none.")
    rest = [record_of(network, name) for name in (*network.species, *levels) if same.get(name, name) is not None]
    held = [species for species in rest if network.roles.get(species.id, "ground") == "ground"]
    groups = [Twins((name, twin), "declared by the user") for name, twin in same.items() if twin and twin != name]
    groups += [*_by_annotation(rest), *_by_name(held)]
    return list(_joined(network, groups))


def record_of(network: Network, name: str) -> Species:
    """Of a species, or of a parameter that stands for a held one."""
    return network.species.get(name) or Species(name, name, None, False, name)


def level_key(network: Network, name: str) -> str:
    return concentration_key(name) if name in network.species else name


def _by_annotation(species: Collection[Species]) -> Iterator[Twins]:
    groups: dict[str, list[Species]] = {}
    for one in species:
        # A complex is often annotated with its parts, and a modified form as a version of its compound.
        if not is_macromolecule(one) and all(a.qualifier != "hasPart" for a in one.annotations):
            for identity in set(compound_ids(one, ("is",))) - _CLASSES:
                groups.setdefault(identity, []).append(one)
    for identity, group in sorted(groups.items()):
        # Two in one compartment are different forms, such as the free and the buffered.
        if 1 < len(group) == len({one.compartment for one in group}):
            yield Twins(tuple(one.id for one in group), f"annotated {identity} in different compartments")


def _by_name(species: Collection[Species]) -> Iterator[Twins]:
    groups: dict[str, dict[str, Species]] = {}
    for one in species:
        for placed in _readings(one):
            groups.setdefault(placed.stem, {}).setdefault(placed.place, one)
    for _, group in sorted(groups.items()):
        identities = [set(ids) for one in group.values() if (ids := compound_ids(one))]
        names = tuple(dict.fromkeys(one.id for one in group.values()))
        if len(names) > 1 and (not identities or set.intersection(*identities)):
            yield Twins(names, "held, and named alike but for a place")


def _readings(species: Species) -> Iterator[_Placed]:
    for label in dict.fromkeys((species.id, species.name)):
        for pattern in _PATTERNS:
            match = pattern.fullmatch(label)
            if match and re.fullmatch(_PLACE, match["place"], re.I):
                yield _Placed(match["stem"], match["place"].lower())
                break


def _joined(network: Network, groups: list[Twins]) -> Iterator[Twins]:
    """Groups that share a species are one. Each keeps its strongest evidence, which comes first."""
    neighbours: dict[str, list[str]] = {}
    for group in groups:
        for name in group.species:
            neighbours.setdefault(name, []).extend(group.species)
    seen: set[str] = set()
    for group in groups:
        if group.species[0] not in seen:
            members = reached_from(group.species, neighbours.__getitem__)
            seen.update(members)
            yield Twins(
                tuple(sorted(members, key=lambda s: (not _is_inside(record_of(network, s)), s))), group.evidence
            )


def _is_inside(species: Species) -> bool:
    places = [placed.place for placed in _readings(species)] or [species.compartment or "", species.compartment_name]
    return any(re.fullmatch(_INSIDE, place, re.I) for place in places)


def valence_of(species: Species) -> int:
    """The charge of a common ion. Zero for anything else."""
    labels = [*compound_ids(species), *(re.sub(r"2?[+-]$", "", placed.stem) for placed in _readings(species))]
    return next((z for z, ions in _VALENCES.items() if any(re.fullmatch(ions, label) for label in labels)), 0)
