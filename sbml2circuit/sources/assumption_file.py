"""A user's assumptions, from a TOML file or from the results of an earlier run."""

import json
import os
import tomllib
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.files import PathLike, decode, gunzipped, read_bytes
from sbml2circuit.findings import Finding
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.sources.energy_table import read_energies
from sbml2circuit.sources.load import read_annotation
from sbml2circuit.thermo.assumptions import Assumptions, Measurement, Measurements

_LISTS = "driven", "undriven", "unpaired", "exchanges", "constants", "levels"
_NUMBERS = "temperature", "tolerance", "standard_concentration", "effort", "over", "at_time"


class Stored(NamedTuple):
    """All that a run was told, beside the model itself."""

    # The keywords of `Assumptions`.
    keywords: Mapping[str, Any] = {}
    values: Mapping[str, float] = {}
    over: float | None = None
    at_time: float | None = None
    # Its `values` are then the whole state that an earlier run had reached.
    findings: tuple[Finding, ...] = ()
    # The files that were read.
    paths: tuple[str, ...] = ()

    def applied_to(self, network: Network) -> Network:
        """What the user has set in `network` already is kept."""
        changed = set(map(bare_id, network.overrides))
        values = {key: value for key, value in self.values.items() if bare_id(key) not in changed}
        if not values:
            return network
        try:
            return replace(network.with_values(values), findings=(*network.findings, *self.findings))
        except ModelError as error:
            raise ModelError(f"The values in {self.paths[0]} do not fit this model. {error}") from None

    def under(self, keywords: Mapping[str, Any]) -> Assumptions:
        """The keywords add to what is stored, and prevail where both speak of the same thing."""
        known = [field.name for field in fields(Assumptions)]
        if unknown := keywords.keys() - set(known):
            raise TypeError(
                f"Unexpected keyword argument {min(unknown)!r}. Beside those in the signature, there are: "
                f"{', '.join(known)} and assumptions."
            )
        given = {key: value for key, value in keywords.items() if key != "energies"}
        if keywords.get("energies") is not None:
            given["energies"] = read_energies(keywords["energies"])
        if not self.keywords:
            return Assumptions(**given)
        old, new = Assumptions(**self.keywords), Assumptions(**given)
        merged = {**self.keywords, **given, "fuels": {**old.fuels, **new.fuels}, "same": {**old.same, **new.same}}
        opposite = {"driven": new.undriven, "undriven": new.driven, "constants": new.levels, "levels": new.constants}
        for name in _LISTS:
            kept = [entry for entry in getattr(old, name) if entry not in opposite.get(name, ())]
            merged[name] = tuple(dict.fromkeys([*kept, *getattr(new, name)]))
        if new.energies:
            restated = {(m.id, m.quantity == "fuel_energy") for m in new.energies}
            earlier = [m for m in old.energies if (m.id, m.quantity == "fuel_energy") not in restated]
            table = new.energies if isinstance(new.energies, Measurements) else Measurements(new.energies)
            merged["energies"] = table.extended(earlier)
        else:
            merged["energies"] = old.energies
        return Assumptions(**merged)


def read_assumptions(path: PathLike) -> Stored:
    """From TOML, from the JSON of `analyze`, or from a model that it annotated."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"`assumptions` is the path of a file, not a {type(path).__name__}. Give others as keywords.")
    name = os.fspath(path)
    text = decode(gunzipped(read_bytes(name)))[0].lstrip("\ufeff \t\r\n")
    try:
        if text.startswith("<"):
            stored = _from_results(read_annotation(text))
        elif text.startswith("{"):
            content = json.loads(text)
            stored = _from_results(content) if "format_version" in content else _from_table(content, name)
        else:
            stored = _from_table(tomllib.loads(text), name)
    except (ModelError, ValueError) as error:
        raise ModelError(f"The assumptions in {name} cannot be read. {error}") from None
    return stored._replace(paths=(name, *stored.paths))


def _from_results(results: Mapping[str, Any]) -> Stored:
    try:
        keywords, model, bill = dict(results["assumptions"]), results["model"], results.get("energy") or {}
        records = ({**m, "unit_activity": tuple(m.get("unit_activity", ()))} for m in keywords["energies"])
        keywords["energies"] = tuple(Measurement(**record) for record in records)
        values = dict(model["overrides"])
        if model["time"]:
            values[TIME] = model["time"]
        ran = tuple(Finding(f["code"], f["message"]) for f in results["findings"] if f["code"] == "run-to-time")
    except (KeyError, TypeError):
        raise ModelError("They are not the results of `analyze`.") from None
    if later := keywords.keys() - {field.name for field in fields(Assumptions)}:
        raise ModelError(f"They hold {min(later)!r}, from a later release. Upgrade sbml2circuit.")
    return Stored(keywords, values, bill["duration"] if bill.get("regime") == "transient" else None, findings=ran)


def _from_table(table: Mapping[str, Any], path: str) -> Stored:
    shapes: dict[str, tuple[Any, str]] = {
        **dict.fromkeys(_LISTS, (list | str, "a list of ids")),
        **dict.fromkeys(_NUMBERS, (int | float, "a number")),
        **dict.fromkeys(("fuels", "same", "set", "fuel_energy"), (dict, "a section")),
        "energies": (dict | str, "a section, or the path of a table"),
        "energy_unit": (str, "a unit"),
    }
    for key, value in table.items():
        if key not in shapes:
            raise unknown_id(key, shapes, "assumption")
        if isinstance(value, bool) or not isinstance(value, shapes[key][0]):
            raise ModelError(f"{key} must be {shapes[key][1]}, not {value!r}.")
    keywords = {key: value for key, value in table.items() if key in (*_LISTS, *_NUMBERS)}
    over, at_time = keywords.pop("over", None), keywords.pop("at_time", None)
    # TOML has no null.
    for section in "fuels", "same":
        keywords[section] = {key: None if entry is False else entry for key, entry in table.get(section, {}).items()}
    source, paths = table.get("energies", {}), []
    if isinstance(source, str):
        paths.append(source := os.path.join(os.path.dirname(path), source))
    measured = read_energies(source, table.get("energy_unit"))
    fuels = read_energies({"fuel_energy": table.get("fuel_energy", {})})
    keywords["energies"] = measured.extended(fuels) if isinstance(measured, Measurements) else (*measured, *fuels)
    return Stored(keywords, _flattened(table.get("set", {})), over, at_time, paths=tuple(paths))


def _flattened(section: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads a local parameter such as J1.kf as a section."""
    values: dict[str, Any] = {}
    for key, value in section.items():
        if isinstance(value, dict):
            values |= {f"{key}.{name}": number for name, number in value.items()}
        else:
            values[key] = value
    return values
