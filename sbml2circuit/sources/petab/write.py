"""A copy of a PEtab problem with another model, whose rules take the place of some estimated parameters."""

import csv
import io
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike, check_output, gunzipped, read_bytes, write_atomically
from sbml2circuit.network.network import Network
from sbml2circuit.sources.petab.tables import Tables, is_blank
from sbml2circuit.wording import listing

_COPIED = "condition", "measurement", "observable", "visualization"


def write_problem(tables: Tables, network: Network, folder: PathLike, original: PathLike) -> Path:
    """Gives the path of the YAML file. That is written last, so it never names a file that is missing."""
    import yaml

    if clashes := sorted({name for cells in tables.conditions.values() for name in cells} & network.rules.keys()):
        raise ModelError(f"A condition sets {listing(clashes)}, which the constrained model sets by a rule.")
    contents: dict[str, str | bytes] = {"model.xml": network.origin.sbml}
    contents["parameters.tsv"] = _table({k: row for k, row in tables.parameters.items() if k not in network.rules})
    problem = {"sbml_files": ["model.xml"]}
    for kind in _COPIED:
        for number, path in enumerate(tables.files.get(kind, ()), 1):
            name = f"{kind}s{number if number > 1 else ''}.tsv"
            contents[name] = gunzipped(read_bytes(path))
            problem.setdefault(f"{kind}_files", []).append(name)
    config = {"format_version": 1, "parameter_file": "parameters.tsv", "problems": [problem]}
    contents["problem.yaml"] = yaml.safe_dump(config, sort_keys=False)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ModelError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    inputs = [original, *(path for paths in tables.files.values() for path in paths)]
    for name in contents:
        check_output(Path(folder, name), inputs)
    for name, content in contents.items():
        write_atomically(Path(folder, name), content)
    return Path(folder, "problem.yaml")


def _table(rows: Mapping[str, Mapping[str, str]]) -> str:
    columns = ["parameterId", *dict.fromkeys(column for row in rows.values() for column in row)]
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, delimiter="\t", lineterminator="\n")
    writer.writeheader()
    writer.writerows({"parameterId": name, **row} for name, row in rows.items())
    return text.getvalue()


def lost_limits(tables: Tables, ruled: Collection[str]) -> dict[str, str]:
    """The bounds and priors of the table's parameters that rules now set, in words."""
    return {
        name: listing(_limits(row)) for name, row in tables.parameters.items() if name in ruled and any(_limits(row))
    }


def _limits(row: Mapping[str, str]) -> Iterator[str]:
    if not is_blank(row.get("lowerBound", "")):
        yield f"the bounds {row['lowerBound']} to {row.get('upperBound', '')}"
    for use in "objective", "initialization":
        kind, numbers = row.get(f"{use}PriorType", ""), row.get(f"{use}PriorParameters", "")
        if not is_blank(kind):
            yield f"the {use} prior {kind}({numbers})"
