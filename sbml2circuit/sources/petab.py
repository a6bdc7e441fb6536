"""A PEtab problem's model, at its nominal values and one of its conditions. The only importer of `petab`."""

import io
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sbml2circuit.errors import ModelError, UnsupportedError, unknown_id
from sbml2circuit.files import decode, gunzipped, read_bytes
from sbml2circuit.findings import Finding
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.sbml.read.reader import read_sbml
from sbml2circuit.sbml.write.edit import current_sbml
from sbml2circuit.wording import count, listing

_YAML_KEY = r"""(?m)(^|[{,])[ -]{0,20}["']?(%s)["']? *:"""
_NO_LIBRARY = "Reading a PEtab problem needs the petab library. Install it with: pip install 'sbml2circuit[petab]'"
_MOST_CONDITIONS = 200


@dataclass(frozen=True)
class Tables:
    """The cells are text, as they were typed."""

    # Each parameter's nominal value.
    nominal: Mapping[str, str]
    # Each condition's cells, by the id of what they set.
    conditions: Mapping[str, Mapping[str, str]]
    # The conditions at which the measurements let the model settle before each condition.
    preequilibrations: Mapping[str, tuple[str, ...]]


def is_petab(text: str) -> bool:
    keys = "format_version", "parameter_files?|sbml_files|model_files"
    return not text.startswith("<") and all(re.search(_YAML_KEY % key, text) for key in keys)


def named_files(text: str, path: str) -> dict[str, list[str]]:
    """The paths in a problem's YAML file, by their kind: `sbml`, `parameter`, `condition` and so on."""
    try:
        import yaml
    except ImportError:
        raise ModelError(_NO_LIBRARY) from None
    try:
        config = yaml.safe_load(text)
        if (version := str(config["format_version"])).split(".")[0] != "1":
            raise UnsupportedError(f"{path} is in version {version} of PEtab. Only version 1 is supported.")
        [problem] = config["problems"]
        entries = {key.partition("_file")[0]: names for key, names in (config | problem).items() if "_file" in key}
        lists = {kind: [names] if isinstance(names, str) else list(names or ()) for kind, names in entries.items()}
        files = {kind: [os.path.join(os.path.dirname(path), name) for name in names] for kind, names in lists.items()}
    except (yaml.YAMLError, RecursionError) as error:
        raise ModelError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"{path} must have a `problems` list with exactly one entry, which names its files.") from None
    if remote := [name for names in lists.values() for name in names if "://" in name]:
        raise ModelError(f"{path} names {remote[0]}, and a URL in a document is never followed. Download it first.")
    if len(files.get("sbml", ())) != 1 or not files.get("parameter") or files.get("mapping"):
        raise UnsupportedError(f"{path} must name one SBML file and a parameter table, and no mapping table.")
    return files


def read_tables(files: Mapping[str, list[str]]) -> Tables:
    try:
        from petab import v1 as petab
    except ImportError:
        raise ModelError(_NO_LIBRARY) from None
    parameters = _merged(files["parameter"], petab.get_parameter_df, petab.NOMINAL_VALUE.__eq__)
    conditions = _merged(files.get("condition", []), petab.get_condition_df, petab.CONDITION_NAME.__ne__)
    before: dict[str, dict[str, None]] = {}
    for path in files.get("measurement", ()):
        for row in _table(path, petab.get_measurement_df).to_dict("records"):
            if not is_blank(first := row.get(petab.PREEQUILIBRATION_CONDITION_ID, "")):
                before.setdefault(row.get(petab.SIMULATION_CONDITION_ID, ""), {})[first] = None
    nominal = {name: cells.get(petab.NOMINAL_VALUE, "") for name, cells in parameters.items()}
    return Tables(nominal, conditions, {name: tuple(firsts) for name, firsts in before.items()})


def is_blank(cell: str) -> bool:
    return cell.lower() in ("", "nan", "na")


def _merged(paths: list[str], index: Callable[[Any], Any], wanted: Callable[[str], bool]) -> dict[str, dict[str, str]]:
    rows: dict[str, dict[str, str]] = {}
    for path in paths:
        for name, row in _table(path, index).iterrows():
            cells = rows.setdefault(name, {})
            for column in filter(wanted, row.index):
                if cells.setdefault(column, row[column]) != row[column]:
                    raise ModelError(f"{path} gives {name} a second, different {column}.")
    return rows


def _table(path: str, index: Callable[[Any], Any]) -> Any:
    """The library would follow a URL, and take an id such as 1 or NA for a number, so it is handed the cells."""
    import pandas as pd

    text = decode(gunzipped(read_bytes(path)))[0]
    try:
        # With no header, pandas cannot rename a repeated column, or take a row's extra cell for an index.
        cells = pd.read_csv(io.StringIO(text, newline=None), sep="\t", dtype=str, na_filter=False, header=None)
        cells = cells.map(str.strip)
        cells = cells.loc[(cells != "").any(axis=1), (cells != "").any(axis=0)]
        if (header := cells.iloc[0]).duplicated().any():
            raise ValueError(f"it has two columns called {header[header.duplicated()].iloc[0]!r}")
        return index(cells.iloc[1:].set_axis(list(header), axis=1).reset_index(drop=True))
    except (LookupError, ValueError, AssertionError) as error:
        cause = str(error.args[0] if error.args else error).strip().rstrip(".")
        raise ModelError(f"{path} is not a PEtab table with tabs between its cells: {cause}.") from None


@dataclass(frozen=True)
class Problem:
    # As its SBML file has it.
    model: Network
    tables: Tables

    def at(self, condition: str | None) -> Network:
        condition = self._chosen(condition)
        nominal = self._nominal_values()
        network = self.model.with_values(nominal)
        cells = self.tables.conditions[condition] if condition is not None else {}
        values = self._condition_values(network, {name: cell for name, cell in cells.items() if not is_blank(cell)})
        findings = (self._applied(condition, nominal, values), *self._not_applied(condition, cells))
        # Written into the SBML, they are the model's own values to every later step and export.
        written = read_sbml(current_sbml(network, values), self.model.origin.path)
        kept = (f for f in self.model.findings if f.code != "value-assumed" and f not in written.findings)
        return replace(written, findings=(*findings, *kept, *written.findings))

    def _chosen(self, condition: str | None) -> str | None:
        names = list(self.tables.conditions)
        if condition is None and len(names) > 1:
            raise ModelError(
                f"The PEtab problem has {len(names)} conditions: {listing(names, _MOST_CONDITIONS)}. Choose one with "
                "--condition, or with load(source, condition=...)."
            )
        if condition is not None and condition not in names:
            error = unknown_id(condition, names, "condition")
            raise type(error)(f"{error} The problem has {listing(names, _MOST_CONDITIONS) or 'none'}.")
        return next(iter(names), None) if condition is None else condition

    def _nominal_values(self) -> dict[str, float]:
        """A nominal value is on the linear scale, whatever scale the parameter is estimated on."""
        return {
            self._key(name): self._nominal(name)
            for name, cell in self.tables.nominal.items()
            if self._is_in_model(name) and not is_blank(cell)
        }

    def _is_in_model(self, name: str) -> bool:
        return name in self.model.initial or name in self.model.rules

    def _nominal(self, name: str) -> float:
        if (value := _number(cell := self.tables.nominal[name])) is None:
            raise ModelError(f"The nominal value of {name} in the parameter table is {cell!r}, which is not a number.")
        return value

    def _key(self, name: str) -> str:
        """A species' value is what its id means in formulas: an amount if it has only substance units."""
        if not self._is_in_model(name):
            raise unknown_id(name, map(bare_id, self.model.initial), "parameter, species or compartment")
        return self.model.species[name].symbol if name in self.model.species else name

    def _condition_values(self, network: Network, cells: Mapping[str, str]) -> dict[str, float]:
        values, references = {}, {}
        for name, cell in cells.items():
            if (number := _number(cell)) is not None:
                values[self._key(name)] = number
            elif not is_blank(self.tables.nominal.get(cell, "")):
                values[self._key(name)] = self._nominal(cell)
            elif cell in self.model.parameters:
                references[self._key(name)] = cell
            else:
                raise ModelError(
                    f"The condition sets {name} to {cell!r}, which is not a number or a parameter with a nominal value."
                )
        # A parameter of the model can itself follow from what the condition sets, so they are taken until none moves.
        for _ in range(len(references) + 1):
            current = network.with_values(values)
            taken = {key: current[source] for key, source in references.items() if not math.isnan(current[source])}
            if len(taken) == len(references) and taken.items() <= values.items():
                return values
            values |= taken
        raise ModelError(f"The condition uses {listing(references.values())}, but the model settles no value for that.")

    def _applied(self, condition: str | None, nominal: Mapping[str, float], values: Mapping[str, float]) -> Finding:
        changed = sum(not math.isclose(self.model[key], value, rel_tol=1e-9) for key, value in nominal.items())
        message = (
            f"The PEtab problem gave {count(len(nominal), 'nominal value')}, of which {changed} changed the SBML's."
        )
        if condition is not None:
            settings = listing(f"{key} = {value:g}" for key, value in values.items())
            message += f" The condition {condition} sets {settings or 'nothing'}."
        if blank := [name for name, cell in self.tables.conditions.get(condition or "", {}).items() if is_blank(cell)]:
            message += f" It leaves {listing(blank)} as in the model."
        return Finding("petab-applied", message, tuple(dict.fromkeys(map(bare_id, (*nominal, *values)))))

    def _not_applied(self, condition: str | None, cells: Mapping[str, str]) -> Iterator[Finding]:
        nominal = self.tables.nominal
        unset = (name for name, cell in nominal.items() if is_blank(cell) and is_blank(cells.get(name, "")))
        if ids := tuple(filter(self._is_in_model, unset)):
            message = f"{listing(ids)} has no nominal value, so the SBML's is used. It may not be the fitted one."
            yield Finding("petab-not-applied", message, ids)
        local = (key for key in self.model.parameters if key.partition(".")[2] in nominal)
        if ids := tuple(key for key in local if not self._is_in_model(key.partition(".")[2])):
            message = f"PEtab cannot set a reaction's local parameter, so {listing(ids)} keeps the SBML's value."
            yield Finding("petab-not-applied", message, ids)
        if firsts := self.tables.preequilibrations.get(condition or ""):
            message = (
                f"The measurements at {condition} start from the steady state of {listing(firsts)}. This "
                "preequilibration is not applied: the model starts from its initial values. A time course will "
                "differ, and so will the long run if a conserved total differs or there are several steady states."
            )
            yield Finding("petab-not-applied", message)


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
