"""The database accessions that a species is known by."""

import re
from urllib.parse import unquote

from sbml2circuit.errors import ModelError
from sbml2circuit.network.records import Species
from sbml2circuit.thermo.compounds import is_macromolecule

_FORMS = (
    ("chebi", re.compile(r"(CHEBI:\d+)$", re.I)),
    ("kegg", re.compile(r"(?:^|kegg(?:\.compound)?[/:])(C\d{5})$", re.I)),
    ("bigg.metabolite", re.compile(r"bigg(?:\.metabolite)?[/:](\w+)$", re.I)),
)
_BIGG_ID = re.compile(r"M_(\w+)_[a-z]\d?")


def accession(text: str) -> str | None:
    """In eQuilibrator's form, from a URI or from a form such as `CHEBI:15422`, `C00002` or `bigg:atp`."""
    for namespace, pattern in _FORMS:
        if match := pattern.search(unquote(text).strip()):
            return f"{namespace}:{match[1] if namespace == 'bigg.metabolite' else match[1].upper()}"
    return None


def given_accession(species: str, text: str) -> str:
    if not (found := accession(text)):
        raise ModelError(
            f"The identity {text!r} of {species} is not understood. Write CHEBI:15422, C00002 or bigg:atp."
        )
    return found


def accessions_of(species: Species) -> list[str]:
    """What it is annotated as; failing that, what it is a version of; failing that, an id in BiGG's style."""
    if is_macromolecule(species):
        return []
    for qualifier in "is", "isVersionOf":
        if found := [
            a
            for annotation in species.annotations
            if annotation.qualifier == qualifier and (a := accession(annotation.uri))
        ]:
            # eQuilibrator's measurements are filed under KEGG's compounds, so those come first.
            return sorted(dict.fromkeys(found), key=lambda a: not a.startswith("kegg"))
    return [f"bigg.metabolite:{match[1]}"] if (match := _BIGG_ID.fullmatch(species.id)) else []
