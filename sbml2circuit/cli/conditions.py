"""`conditions`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from sbml2circuit.cli.options import ModelWithAssumptions, TableOutput, numbered
from sbml2circuit.cli.terminal import note, say
from sbml2circuit.errors import ModelError
from sbml2circuit.files import write_atomically
from sbml2circuit.wording import printable


def conditions(
    model: ModelWithAssumptions,
    over: Annotated[
        float | None, Option(metavar="T", help="Bill the response from the start to time T, not the long run.")
    ] = None,
    check: Annotated[bool, Option(help="Confirm each steady state and the energies with libRoadRunner.")] = True,
    output: TableOutput = None,
) -> None:
    """One CSV row for each condition of a PEtab problem: its state, dissipation and energy bill."""
    from sbml2circuit.screening.table import as_text
    from sbml2circuit.sources.assumption_file import Stored, read_assumptions
    from sbml2circuit.sources.load import load_problem
    from sbml2circuit.study.conditions import condition_table

    if model.condition is not None:
        raise ModelError("`conditions` compares them all. For one, use `analyze` with --condition.")
    model.check_outputs(output)
    problem = load_problem(Path(model.model))
    stored = read_assumptions(model.stored) if model.stored else Stored()
    changes = {**stored.values, **dict(numbered(model.values, "--set", "ID=VALUE"))}
    # A slip in --set is the user's, and no condition's.
    keywords = model.assumptions(problem.model.with_values(changes))
    keywords.pop("assumptions", None)
    table = condition_table(problem, stored.under(keywords), check, stored.over if over is None else over, changes)
    words = {column: table[column].map(as_text) for column in table.select_dtypes("object")}
    text = table.assign(**words).rename(index=as_text).to_csv(lineterminator="\n")
    if output:
        write_atomically(output, text)
        note(f"Wrote {output}")
    else:
        say(printable(text))
    if (table["status"] == "refused").all():
        raise ModelError(f"Every condition was refused. The first: {table['reason'].iloc[0]}")
    if (table["cross_check"] == "disagrees").any():
        raise Exit(1)
