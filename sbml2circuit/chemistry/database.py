"""eQuilibrator, with only the data that its wheels bring, and the accessions that a species is known by."""

import atexit
import re
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple
from urllib.parse import unquote

from sbml2circuit.errors import ModelError
from sbml2circuit.network.records import Species
from sbml2circuit.quiet import alone_and_quiet
from sbml2circuit.thermo.fuels.compounds import is_macromolecule


class Conditions(NamedTuple):
    ph: float
    pmg: float
    # In mol/L and kelvin.
    ionic_strength: float
    temperature: float


@cache
def _calculator() -> Any:
    """A bare `ComponentContribution()` would fetch 1.3 GB on meeting a compound that the wheels lack."""
    try:
        with alone_and_quiet():
            import equilibrator_cache_data as bundled
            from component_contribution.predict import CCModelParameters, GibbsEnergyPredictor
            from equilibrator_api import ComponentContribution
            from equilibrator_api.component_contribution import default_rmse_inf
            from equilibrator_cache import create_compound_cache_from_sqlite_file
    except ImportError:
        raise ModelError(
            "Energies from chemistry need the `chemistry` extra: pip install 'equilibrator-api>=0.8.1'"
        ) from None
    if not (bundled.is_available() and CCModelParameters.is_bundled_available()):
        raise ModelError("This copy of eQuilibrator lacks its bundled data. Install it again from its wheels.")
    compounds = create_compound_cache_from_sqlite_file(bundled.MINI_COMPOUND_CACHE_PATH)
    # It closes itself when it is deleted, which at the interpreter's end prints a traceback.
    atexit.register(setattr, compounds, "close", lambda: None)
    atexit.register(compounds.close)
    return ComponentContribution(
        ccache=compounds,
        predictor=GibbsEnergyPredictor(parameters=CCModelParameters.from_bundled(), rmse_inf=default_rmse_inf),
    )


def compound(accession: str) -> Any:
    """None if the bundled data do not have it."""
    return _calculator().ccache.get_compound_from_registry(*accession.split(":", 1))


def water() -> Any:
    return _calculator().ccache.water


def proton() -> Any:
    return _calculator().ccache.proton


def transformed_energy(stoichiometry: Mapping[Any, float], conditions: Conditions) -> tuple[float, float]:
    """ΔG′° of a balanced reaction between compounds, and its standard deviation, in kJ/mol."""
    from equilibrator_api import Q_, Reaction

    calculator = _calculator()
    calculator.p_h, calculator.p_mg = Q_(conditions.ph), Q_(conditions.pmg)
    calculator.ionic_strength = Q_(conditions.ionic_strength, "M")
    calculator.temperature = Q_(conditions.temperature, "K")
    # It warns of every temperature but 298.15 K, which the manual explains once.
    with alone_and_quiet():
        energy = calculator.standard_dg_prime(Reaction(dict(stoichiometry)))
    return float(energy.value.m_as("kJ/mol")), float(energy.error.m_as("kJ/mol"))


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
        uris = [annotation.uri for annotation in species.annotations if annotation.qualifier == qualifier]
        if found := list(filter(None, map(accession, uris))):
            # eQuilibrator's measurements are filed under KEGG's compounds, so those come first.
            return sorted(dict.fromkeys(found), key=lambda a: not a.startswith("kegg"))
    return [f"bigg.metabolite:{match[1]}"] if (match := _BIGG_ID.fullmatch(species.id)) else []
