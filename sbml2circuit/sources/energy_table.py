"""Measured energies from a mapping, a CSV or TSV table, or an SBtab Quantity table."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike, decode, gunzipped, read_bytes
from sbml2circuit.sources.spreadsheet import Numbers, table_below
from sbml2circuit.thermo.assumptions import Measurement, Quantity
from sbml2circuit.thermo.fuels import SPENT

EnergySource = PathLike | Mapping[str, Any] | Sequence[Measurement]
_QUANTITIES: dict[Quantity, str] = {
    "equilibrium_constant": r"equilibriumconstants?|keq",
    "fuel_energy": r"(fuel|hydrolysis)energy",
    "free_energy": r"(standard)?((gibbs)?(free)?energy(of(reaction|formation))?|(delta|d|δ)[rf]?g0?|g)"
    r"|standardchemicalpotential",
}
_COLUMNS = {
    "id": r"id|name",
    "subject": r"(reaction|compound|species|fuel)(sbml\w+)?(id)?",
    "quantity": r"quantity(type)?|type",
    "value": r"value|mean|mode",
    "uncertainty": r"uncertainty|std|stdev|sd|sigma|error",
    "unit": r"units?",
}
_UNIT_IN_HEADER = re.compile(r"\s*[(\[](.*)[)\]]\s*$")
_MISSING = ("", "na", "n/a", "nan", "-", "null", "none", "#n/a")


def read_energies(source: EnergySource, unit: str | None = None) -> tuple[Measurement, ...]:
    """Measured energies, for the `energies` argument of `analyze`.

    Args:
        source: The path of a table (see docs/energies.md), `Measurement` records, or a mapping. A
            mapping gives standard free energies by species or reaction id, or has the keys
            `free_energy`, `equilibrium_constant` and `fuel_energy`, each with such a mapping. A
            value is a number or a pair (number, standard deviation).
        unit: `kT`, `kJ/mol` or `kcal/mol`, for energies that state none. A mapping's default is kT.

    >>> read_energies({"J1": (-12.0, 0.5), "fuel_energy": {"ATP": 52}}, unit="kJ/mol")[1].quantity
    'fuel_energy'
    """
    if isinstance(source, str | os.PathLike):
        return _from_table(decode(gunzipped(read_bytes(source)))[0], os.fspath(source), unit)
    if isinstance(source, Mapping):
        return _from_mapping(source, unit or "kT")
    records = [item for item in source if isinstance(item, Measurement)] if isinstance(source, Sequence) else None
    if records is not None and len(records) == len(source):
        return tuple(records)
    raise ModelError("Measured energies must be a mapping, the path of a table, or a list of Measurement records.")


def _from_mapping(source: Mapping[str, Any], unit: str) -> tuple[Measurement, ...]:
    found = []
    for key, entry in source.items():
        nested = key in get_args(Quantity) and isinstance(entry, Mapping)
        for name, value in entry.items() if nested else [(key, entry)]:
            quantity: Any = key if nested else _unstated_quantity(name, f"{{'fuel_energy': {{{name!r}: ...}}}}")
            try:
                number, deviation = map(float, value if isinstance(value, tuple | list) else (value, 0))
            except (TypeError, ValueError):
                raise ModelError(
                    f"The energy of {name} must be a number or (number, uncertainty), not {value!r}."
                ) from None
            found.append(Measurement(name, number, deviation, quantity, unit))
    return tuple(found)


def _unstated_quantity(name: str, remedy: str) -> Quantity:
    if name in SPENT:
        raise ModelError(
            f"The energy of {name} is ambiguous: it could be its hydrolysis energy or its free energy of formation. "
            f"Say which, as in {remedy}."
        )
    return "free_energy"


def _word(label: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT_IN_HEADER.sub("", label).lower())


def _quantity(label: str) -> Quantity | None:
    return next((name for name, pattern in _QUANTITIES.items() if re.fullmatch(pattern, _word(label))), None)


def _role(label: str) -> str | None:
    role = next((name for name, pattern in _COLUMNS.items() if re.fullmatch(pattern, _word(label))), None)
    return role or ("value" if _quantity(label) else None)


def _is_header(cells: list[str]) -> bool:
    roles = set(map(_role, cells))
    return "value" in roles and not roles.isdisjoint(("id", "subject"))


def _from_table(text: str, path: str, unit: str | None) -> tuple[Measurement, ...]:
    found: list[Measurement] = []
    sections = re.split(r"""(?m)^(?=["']?!!SBtab)""", text)
    for i, section in enumerate(sections):
        is_sbtab = i > 0
        if is_sbtab and not re.search(r"TableType\W+Quantity", section.partition("\n")[0]):
            continue
        if table := table_below("\n" * "".join(sections[:i]).count("\n") + section, _is_header):
            found += _measurements(*table, path, unit, is_sbtab)
    if not found:
        raise ModelError(
            f"{path} holds no measured energies. It needs a header row with the columns id and value, and rows "
            "below it; quantity, uncertainty and unit are optional. An SBtab Quantity table works too."
        )
    return tuple(found)


def _measurements(
    header: list[str], rows: list[tuple[int, list[str]]], path: str, unit: str | None, is_sbtab: bool
) -> list[Measurement]:
    def cells(row: list[str], role: str) -> list[tuple[str, str]]:
        return [
            (label, cell) for label, cell in zip(header, row) if _role(label) == role and cell.lower() not in _MISSING
        ]

    numbers = Numbers(cell for _, row in rows for role in ("value", "uncertainty") for _, cell in cells(row, role))
    width = max(i for i, label in enumerate(header, 1) if label)
    found = []
    for line, row in rows:
        where = f"{path}, line {line}"
        if any(row[width:]):
            raise ModelError(
                f"{where} has more cells than the header. If its commas are decimal, use semicolons between cells."
            )
        stated = [cell for _, cell in cells(row, "quantity")]
        if stated and not _quantity(stated[0]):
            if is_sbtab:
                continue
            raise ModelError(
                f"{where}: the quantity {stated[0]!r} is not free energy, equilibrium constant or fuel energy."
            )
        names = sorted(cells(row, "subject"), key=lambda cell: "sbml" not in _word(cell[0])) or cells(row, "id")
        values = cells(row, "value")
        if names and not values:
            raise ModelError(f"{where}: the value of {names[0][1]} is missing. Fill it in, or delete the row.")
        if not names or (len(values) > 1 and not is_sbtab):
            raise ModelError(f"{where} needs one id and one value, but has {', '.join(map(repr, filter(None, row)))}.")
        name, (label, value) = names[0][1], values[0]
        quantity = _quantity(stated[0] if stated else label) or _unstated_quantity(
            name, "a quantity column with 'fuel energy'"
        )
        units = [cell for _, cell in cells(row, "unit")] + _UNIT_IN_HEADER.findall(label) + [unit]
        if quantity != "equilibrium_constant" and not units[0]:
            raise ModelError(
                f"{where}: the unit of {name}'s energy is not stated. Add a unit column, or give --energy-unit."
            )
        deviations = [numbers.read(cell, where) for _, cell in cells(row, "uncertainty")]
        number = numbers.read(value, where)
        try:
            own_unit = "kT" if quantity == "equilibrium_constant" else str(units[0])
            found.append(Measurement(name, number, deviations[0] if deviations else 0.0, quantity, own_unit))
        except ModelError as error:
            raise ModelError(f"{where}: {error}") from None
    return found
