"""Measured energies from a mapping, a pandas table, a CSV or TSV table, or an SBtab Quantity table."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike, decode, gunzipped, read_bytes
from sbml2circuit.findings import Finding
from sbml2circuit.sources.energy_rows import EnergyRows, Skipped
from sbml2circuit.sources.energy_terms import is_header, kelvin_of, unstated_quantity
from sbml2circuit.sources.spreadsheet import quantity_sections, table_below
from sbml2circuit.thermo.assumptions import Measurement, Measurements, Quantity
from sbml2circuit.wording import count, listing, printable

# A pandas table has no type that can be named without importing pandas.
EnergySource = PathLike | Mapping[str, Any] | Sequence[Measurement] | Any


def read_energies(source: EnergySource, unit: str | None = None) -> tuple[Measurement, ...]:
    """Measured energies, for the `energies` argument of `analyze`.

    Args:
        source: The path of a table (see the manual), a pandas table with the same columns,
            `Measurement` records, or a mapping. A mapping gives standard free energies by species or
            reaction id, or has the keys `free_energy`, `equilibrium_constant` and `fuel_energy`, each
            with such a mapping. A value is a number or a pair (number, standard deviation).
        unit: `kT`, `kJ/mol` or `kcal/mol`, for energies that state none. A mapping's default is kT.

    Returns:
        A tuple with a record for each row that can be used. An analysis that is given it reports the other rows.

    >>> read_energies({"J1": (-12.0, 0.5), "fuel_energy": {"ATP": 52}}, unit="kJ/mol")[1].quantity
    'fuel_energy'
    """
    if isinstance(source, str | os.PathLike):
        return _from_table(decode(gunzipped(read_bytes(source)))[0], os.fspath(source), unit)
    if isinstance(source, Measurements):
        return source
    if hasattr(source, "to_csv") and hasattr(source, "index"):
        return _from_frame(source, unit)
    if isinstance(source, Mapping):
        return _from_mapping(source, unit or "kT")
    records = [item for item in source if isinstance(item, Measurement)] if isinstance(source, Sequence) else None
    if records is not None and len(records) == len(source):
        return tuple(records)
    raise ModelError("Measured energies must be a mapping, a table or its path, or a list of Measurement records.")


def _from_mapping(source: Mapping[str, Any], unit: str) -> tuple[Measurement, ...]:
    found = []
    for key, entry in source.items():
        nested = key in get_args(Quantity) and isinstance(entry, Mapping)
        for name, value in entry.items() if nested else [(key, entry)]:
            quantity: Any = key if nested else unstated_quantity(name, f"{{'fuel_energy': {{{name!r}: ...}}}}")
            try:
                number, deviation = map(float, value if isinstance(value, tuple | list) else (value, 0))
            except (TypeError, ValueError):
                raise ModelError(
                    f"The energy of {name} must be a number or (number, uncertainty), not {value!r}."
                ) from None
            found.append(Measurement(name, number, deviation, quantity, unit))
    return tuple(found)


def _from_frame(frame: Any, unit: str | None) -> Measurements:
    """It takes the same road as its CSV file, so that the two cannot differ."""
    numbered = frame.index.dtype.kind in "iu"
    label = None if any(frame.index.names) else "id"
    return _from_table(frame.to_csv(sep="\t", index=not numbered, index_label=label), "The table", unit, gaps=True)


def _from_table(text: str, source: str, unit: str | None, gaps: bool = False) -> Measurements:
    rows: list[Measurement | Skipped] = []
    temperatures: list[float] = []
    standards: set[float] = set()
    may_be_empty = False
    for section in quantity_sections(text):
        if table := table_below(section.text, is_header):
            reader = EnergyRows(*table, section.attributes, unit)
            rows += (own := reader.read(source, gaps))
            standards |= reader.model_standards
            may_be_empty |= reader.are_estimates
            per_mole = any(isinstance(row, Measurement) and "mol" in row.unit.lower() for row in own)
            if per_mole and (kelvin := kelvin_of((section.attributes or {}).get("temperature", ""))):
                temperatures.append(kelvin)
        elif section.attributes is not None:
            rows.append(Skipped("", f"line {section.line}"))
    found = Measurements(row for row in rows if isinstance(row, Measurement))
    skipped = _account_of([row for row in rows if isinstance(row, Skipped)])
    if not (found or may_be_empty):
        account = f"Skipped: {skipped}. " if skipped else ""
        raise ModelError(
            f"{source} holds no measured energies. {account}It needs a header row with "
            "the columns id and value, and rows below it; quantity, uncertainty and unit are optional. An SBtab "
            "Quantity table works too."
        )
    if len(standards) > 1:
        raise ModelError(f"{source} states several standard concentrations in the model's unit. Use one.")
    found.temperatures, found.model_standard = tuple(temperatures), next(iter(standards), None)
    if skipped:
        message = f"The table of energies gave {count(len(found), 'measurement')}. Skipped: {skipped}."
        found.findings = (Finding("energies-skipped", message),)
    return found


def _account_of(skipped: list[Skipped]) -> str:
    groups: dict[str, list[str]] = {}
    for why, label in skipped:
        groups.setdefault(why, []).append(printable(label))
    return "; ".join(
        f"{count(len(labels), 'row' if why else 'table')} with {why or 'no columns for an id and a value'} "
        f"({listing(dict.fromkeys(labels), 12)})"
        for why, labels in groups.items()
    )
