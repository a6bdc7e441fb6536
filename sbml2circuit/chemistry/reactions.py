"""The standard transformed energy of each reaction that can be balanced with water and protons alone."""

import logging
import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from sbml2circuit.chemistry import database
from sbml2circuit.chemistry.database import Conditions, accessions_of, given_accession
from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.differences import species_in
from sbml2circuit.network.network import Network, net_change
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.thermo.assumptions import Assumptions, kt_per
from sbml2circuit.thermo.energies.placement import AGREEMENT
from sbml2circuit.thermo.fuels.compounds import SPENT, kegg_id
from sbml2circuit.thermo.kinetics.parameters import in_exponents
from sbml2circuit.thermo.machines.processes import fuel_energies
from sbml2circuit.thermo.structure import Structure, find_structure
from sbml2circuit.wording import listing, option

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)
# Four in five of ordinary models' constants lie within tenfold of the data, which is this many kJ/mol.
_ALLOWANCE = 6.0
# eQuilibrator answers for a compound that it knows nothing of, with a standard deviation far above this.
_NO_ESTIMATE = 1e3
# The phosphorus atoms in each.
_FUELS = {"ATP": 3, "GTP": 3}
# Outside an exponent, V or Vm is more often a maximal rate.
_POTENTIAL = re.compile(r"(d|delta)?[_ ]?psi(_?m)?|pmf|.*(voltage|membrane.?potential|proton.?motive).*", re.I)
_POTENTIAL_IN_EXPONENT = re.compile(rf"{_POTENTIAL.pattern}|V|[VE]_?m|psi\w*", re.I)
_RANGES = {"ph": (0, 14), "pmg": (0, 14), "ionic_strength": (0, 1), "temperature": (273, 373)}
_COLUMNS = "value", "uncertainty", "unit", "standard_concentration", "unit_activity", "deviation", "water", "reason"


class _LeftOut(Exception):
    """Why a reaction gets no energy."""


def energy_table(
    network: Network, conditions: Conditions, identities: Mapping[str, str | None], standard: float | None
) -> "pd.DataFrame":
    import pandas as pd

    for name, (low, high) in _RANGES.items():
        if not low <= getattr(conditions, name) <= high:
            unit = {"ionic_strength": " mol/L", "temperature": " K"}.get(name, "")
            raise ModelError(
                f"The {name.replace('_', ' ')} must be from {low} to {high}{unit}, not {getattr(conditions, name)}."
            )
    for name in identities.keys() - network.species.keys():
        raise unknown_id(name, network.species, "species")
    known = {name: accessions_of(species) for name, species in network.species.items()}
    known |= {name: [given_accession(name, text)] if text else [] for name, text in identities.items()}
    _log.info("Starting eQuilibrator")
    database.water()
    structure = find_structure(network, Assumptions())
    couplings = structure.fuels.couplings
    protons = _species_of(database.proton(), known)
    rows: dict[str, dict[str, Any]] = {}
    for name in network.reactions:
        _log.info("Looking up the energy of %s", name)
        try:
            change = {s: float(c) for s, c in net_change(network, name).items()}
            row = _row(change, known, conditions, couplings[name].fuel if name in couplings else None)
            _check_one_side(network, name, known, protons, name in couplings)
            rows[name] = row
        except _LeftOut as reason:
            rows[name] = {"reason": str(reason)}
    fuels = {f: _fuel_row(network, structure, f, conditions, standard) for f in fuel_energies(structure) if f in SPENT}
    rows |= fuels
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="reaction"), _COLUMNS)
    numbers = dict.fromkeys(("value", "uncertainty", "deviation", "water"), float)
    texts = {column: [row.get(column, "") for row in rows.values()] for column in ("unit_activity", "reason")}
    if fuels:
        texts["quantity"] = ["fuel_energy" if name in fuels else "free_energy" for name in rows]
    return table.astype(numbers).assign(unit="kJ/mol", standard_concentration="1 M", **texts)


def _fuel_row(
    network: Network, structure: Structure, fuel: str, conditions: Conditions, standard: float | None
) -> dict[str, Any]:
    """What a pump's fuel releases at the levels that the model holds. The pH is that of the `conditions`."""
    molar = 1 / standard if standard else network.units.molar
    if not molar:
        return {"reason": f"the model has no unit of concentration. Give {option('standard_concentration', 'C')}"}
    change, log_quotient = {database.water(): -1.0}, 0.0
    for compound, c in (fuel, -1.0), (SPENT[fuel], 1.0), ("Pi", 1.0):
        pools = [name for name, identity in structure.fuels.compounds.items() if identity.compound == compound]
        if len(pools) != 1 or network.roles[pools[0]] != "ground" or not network[pools[0]] > 0:
            return {"reason": f"the model does not hold {compound} at one level"}
        change[database.compound(f"kegg:{kegg_id(compound)}")] = c
        log_quotient += c * math.log(molar * network[concentration_key(pools[0])])
    energy, deviation = database.transformed_energy(change, conditions)
    released = -energy - log_quotient / kt_per("kJ/mol", conditions.temperature)
    uncertainty = deviation + _ALLOWANCE / AGREEMENT
    return {"value": released, "uncertainty": uncertainty, "deviation": deviation, "water": -1}


def _check_one_side(
    network: Network, reaction: str, known: Mapping[str, list[str]], protons: list[str], fuelled: bool
) -> None:
    """What crosses a membrane gains energy from its potential and its difference in pH, and ΔG′° has neither."""

    def place(species: str) -> str:
        return network.species[species].compartment or network.species[species].compartment_name

    unknown = "and the membrane's potential and difference in pH are not known"
    change = net_change(network, reaction)
    compounds = {species: _compound(species, known[species]) for species in change}
    # Water has no charge, and the same activity on both sides.
    solutes = [species for species in change if compounds[species] != database.water()]
    places = {place(species) for species in solutes}
    # Without protons or a fuel it is no pump, and its compartments are often assigned loosely.
    if len(places) > 1 and (fuelled or change.keys() & protons):
        raise _LeftOut(f"it moves matter or charge between {listing(sorted(places))}, {unknown}")
    # Many models declare one compartment, and tell the sides apart by their species alone.
    for source in solutes:
        for target in solutes:
            if change[source] < 0 < change[target] and compounds[source] == compounds[target]:
                raise _LeftOut(f"it moves {source} to {target}, {unknown}")
    # The protons that drive a pump may be missing from one side of its equation, or be in its rate law alone.
    pools = [species for species in protons if place(species) in places]
    if len(pools) > 1 and change.keys() & pools:
        raise _LeftOut(f"its protons may cross between {listing(pools)}, {unknown}")
    read = species_in(network, reaction).intersection(protons)
    if len(read) > 1 or read.difference(pools):
        raise _LeftOut(f"its rate depends on protons across a membrane ({listing(sorted(read))}), {unknown}")
    exponents = {bare_id(key) for key in in_exponents(network, [reaction])}
    for key in sorted(map(bare_id, network.ingredients([reaction]))):
        label = network.species[key].name if key in network.species else network.parameters.get(key, "")
        pattern = _POTENTIAL_IN_EXPONENT if key in exponents else _POTENTIAL
        if pattern.fullmatch(key.rpartition(".")[2]) or pattern.fullmatch(label):
            raise _LeftOut(f"its rate depends on the potential {key}, so it may move charge across a membrane")


def _species_of(compound: Any, known: Mapping[str, list[str]]) -> list[str]:
    found = []
    for species, accessions in known.items():
        with suppress(_LeftOut):
            if _compound(species, accessions) == compound:
                found.append(species)
    return found


def _row(
    change: Mapping[str, float], known: Mapping[str, list[str]], conditions: Conditions, fuel: str | None
) -> dict[str, Any]:
    stoichiometry, water = _balanced(change, known)
    # A pool of high-energy phosphate is often annotated as plain phosphate, which balances but is 27 kJ/mol out.
    if fuel in _FUELS and not any(
        k.atom_bag.get("P", 0) >= _FUELS[fuel] and k.atom_bag.get("N") for k in stoichiometry
    ):
        raise _LeftOut(f"it seems to use or make {fuel}, which is not among its compounds")
    value, deviation = database.transformed_energy(stoichiometry, conditions)
    if not (deviation < _NO_ESTIMATE and math.isfinite(value)):
        raise _LeftOut("eQuilibrator has no estimate for its compounds")
    # Annotations that name different anomers or stereoisomers can be several kJ/mol apart.
    doubt = 0.0
    for species, other in ((s, a) for s in change for a in known[s][1:]):
        with suppress(_LeftOut):
            if (variant := _balanced(change, {**known, species: [other]})[0]) != stoichiometry:
                energy, spread = database.transformed_energy(variant, conditions)
                doubt = max(doubt, abs(energy - value) * (spread < _NO_ESTIMATE))
    uncertainty = deviation + (_ALLOWANCE + doubt) / AGREEMENT
    solvent = " ".join(s for s in change if _compound(s, known[s]) in (database.water(), database.proton()))
    return {
        "value": value,
        "uncertainty": uncertainty,
        "deviation": deviation,
        "water": water,
        "unit_activity": solvent,
    }


def _balanced(change: Mapping[str, float], known: Mapping[str, list[str]]) -> tuple[dict[Any, float], float]:
    """The reaction between compounds, and the water that had to be added to its products.

    eQuilibrator answers for an unbalanced reaction without complaint, and adding anything else would be a guess.
    """
    if not min(change.values(), default=0) < 0 < max(change.values(), default=0):
        raise _LeftOut("it has an empty side")
    if nameless := [s for s in change if not known[s]]:
        raise _LeftOut(f"no chemical identity is known for {listing(nameless, 3)}")
    stoichiometry: Counter[Any] = Counter()
    for species, c in change.items():
        stoichiometry[_compound(species, known[species])] += c  # type: ignore[assignment]
    # At a given pH, protons are not conserved.
    stoichiometry.pop(database.proton(), None)
    if not any(stoichiometry.values()):
        raise _LeftOut("it only moves or renames a compound, and the membrane's potential is not known")
    atoms = {
        atom: sum(c * (k.atom_bag.get(atom, 0)) for k, c in stoichiometry.items())
        for k in stoichiometry
        for atom in k.atom_bag
    }
    water = -atoms.pop("O", 0.0) + 0.0
    atoms["e-"] = atoms.get("e-", 0.0) + water * database.water().atom_bag["e-"]
    if left := [("electrons" if atom == "e-" else atom) for atom, c in atoms.items() if atom != "H" and abs(c) > 1e-9]:
        raise _LeftOut(f"it does not balance in {listing(sorted(left))}, even with water and protons")
    stoichiometry[database.water()] += water  # type: ignore[assignment]
    return {k: float(c) for k, c in stoichiometry.items() if c}, water


def _compound(species: str, accessions: list[str]) -> Any:
    compounds = list(dict.fromkeys(c for c in map(database.compound, accessions) if c is not None))
    if not compounds:
        raise _LeftOut(f"eQuilibrator does not have {species} ({listing(a.partition(':')[2] for a in accessions)})")
    usable = [c for c in compounds if c.atom_bag and c.can_be_transformed()]
    if not usable:
        raise _LeftOut(f"{species} is a class of compounds, or has no known structure")
    if len({frozenset((atom, n) for atom, n in c.atom_bag.items() if atom != "H") for c in usable}) > 1:
        raise _LeftOut(f"{species} is annotated as several different compounds")
    return usable[0]
