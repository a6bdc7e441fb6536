"""The files of a PEtab problem, as text. The only importer of `petab`."""

import io
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.files import decode, gunzipped, read_bytes

_YAML_KEY = r"""(?m)(^|[{,])[ -]{0,20}["']?(%s)["']? *:"""
_NO_LIBRARY = "Reading a PEtab problem needs the petab library. Install it with: pip install 'sbml2circuit[petab]'"


@dataclass(frozen=True)
class Tables:
    """The cells are text, as they were typed."""

    # Each parameter's nominal value.
    nominal: Mapping[str, str]
    # Each condition's cells, by the id of what they set.
    conditions: Mapping[str, Mapping[str, str]]
    # The conditions at which the measurements let the model settle before each condition.
    preequilibrations: Mapping[str, tuple[str, ...]]
    # The parameter table's cells, by parameter and column.
    parameters: Mapping[str, Mapping[str, str]]
    # The ids in the formulas of the observables and their noise.
    observed: frozenset[str]
    # The ids that the measurements put in those formulas.
    overriding: frozenset[str]
    files: Mapping[str, list[str]]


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
    parameters = _merged(files["parameter"], petab.get_parameter_df, lambda column: True)
    conditions = _merged(files.get("condition", []), petab.get_condition_df, petab.CONDITION_NAME.__ne__)
    before: dict[str, dict[str, None]] = {}
    observed, overriding = set(), set()
    for path in files.get("observable", ()):
        for row in _table(path, petab.get_observable_df).to_dict("records"):
            observed |= _ids_in(row, petab.OBSERVABLE_FORMULA, petab.NOISE_FORMULA)
    for path in files.get("measurement", ()):
        for row in _table(path, petab.get_measurement_df).to_dict("records"):
            overriding |= _ids_in(row, petab.OBSERVABLE_PARAMETERS, petab.NOISE_PARAMETERS)
            if not is_blank(first := row.get(petab.PREEQUILIBRATION_CONDITION_ID, "")):
                before.setdefault(row.get(petab.SIMULATION_CONDITION_ID, ""), {})[first] = None
    nominal = {name: cells.get(petab.NOMINAL_VALUE, "") for name, cells in parameters.items()}
    firsts = {name: tuple(names) for name, names in before.items()}
    return Tables(nominal, conditions, firsts, parameters, frozenset(observed), frozenset(overriding), files)


def _ids_in(row: Mapping[str, str], *columns: str) -> set[str]:
    return {name for column in columns for name in re.findall(r"\b[A-Za-z_]\w*", row.get(column, ""))}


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
