"""`counts` and `lump`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sbml2circuit.cli.options import Json, Model, Plot, TableOutput
from sbml2circuit.cli.terminal import note, say
from sbml2circuit.errors import ModelError
from sbml2circuit.files import write_atomically
from sbml2circuit.limits import COUNT_STATES


def counts(
    model: Model,
    scale: Annotated[
        float | None, Option(metavar="N", help="Molecules in one unit of amount. Without it, amounts are counts.")
    ] = None,
    species: Annotated[
        list[str] | None, Option(metavar="ID", help="The species, or two, to write and plot. Default: the first.")
    ] = None,
    end: Annotated[
        float | None, Option(metavar="T", help="Give means and deviations in time instead, up to T.")
    ] = None,
    points: Annotated[int, Option(metavar="N", min=2, max=100_000, help="With --end: how many times.")] = 51,
    exchange: Annotated[
        list[str] | None, Option(metavar="REACTION", help="A step with an empty side whose two terms are two jumps.")
    ] = None,
    tolerance: Annotated[float, Option(metavar="P", help="The most probability to cut off.")] = 1e-12,
    max_states: Annotated[int, Option(metavar="N", help="Refuse a model that needs more.")] = COUNT_STATES,
    output: TableOutput = None,
    plot: Plot = None,
    landscape: Annotated[Path | None, Option(metavar="OUT.png", help="Draw −ln P.")] = None,
    as_json: Json = False,
) -> None:
    """The master equation: the distribution of molecule counts, switching times, and moments in time."""
    from sbml2circuit import api

    if len(species or ()) > 2 or (end is not None and (plot or landscape or as_json or species)):
        raise ModelError("Give at most two --species. With --end, the table of moments is the only result.")
    model.check_outputs(output, plot, landscape)
    equation = api.master_equation(
        model.load(), scale=scale, exchanges=exchange or (), tolerance=tolerance, max_states=max_states
    )
    if end is None:
        first, second, *_ = *(species or equation.species[:1]), None
        table = equation.distribution(str(first), second)
        say(json.dumps(equation.to_dict(), indent=2) if as_json else str(equation))
        for path, draw in (plot, equation.plot_distribution), (landscape, equation.plot_landscape):
            if path:
                from sbml2circuit.report.figures import save_plot

                save_plot(path, lambda ax, draw=draw: draw(str(first), second, ax))  # type: ignore[misc]
    else:
        table = equation.moments(end * i / (points - 1) for i in range(points))
        if not output:
            say(table.to_csv(lineterminator="\n").rstrip("\n"))
        for caution in table.attrs["cautions"]:
            note(caution)
        if lost := table.attrs["lost"]:
            note(f"{lost:.1g} of the probability left the states that were followed.")
    if output:
        write_atomically(output, table.to_csv(lineterminator="\n"))
    for path in filter(None, (output, plot, landscape)):
        note(f"Wrote {path}")


def lump(
    model: Model,
    species: Annotated[
        list[str], Argument(help="A state of the enzyme; several if one is ambiguous.", show_default=False)
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.xml", help="Where to write the lumped model.")],
    as_json: Json = False,
) -> None:
    """Replace an enzyme's mechanism by its exact steady rate law."""
    from sbml2circuit import api
    from sbml2circuit.report.document import lumped_dict

    model.check_outputs(output)
    lumped = api.lump(model.load(), *species)
    lumped.write_sbml(output)
    say(json.dumps(lumped_dict(lumped), indent=2) if as_json else str(lumped))
    note(f"Wrote {output}")
