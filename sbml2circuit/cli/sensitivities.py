"""`sensitivities`."""

from typing import Annotated

from typer import Option

from sbml2circuit.cli.options import ModelWithAssumptions, Plot, TableOutput
from sbml2circuit.cli.terminal import note, say
from sbml2circuit.files import write_atomically


def sensitivities(
    model: ModelWithAssumptions,
    of: Annotated[
        list[str] | None,
        Option(
            metavar="KEY",
            help="What to rank the parameters for, such as '[S]', J1 or energy.power. The first is plotted.",
        ),
    ] = None,
    to: Annotated[list[str] | None, Option(metavar="PARAMETER", help="Only these parameters, not all of them.")] = None,
    output: TableOutput = None,
    plot: Plot = None,
) -> None:
    """Which parameters matter: d ln y / d ln p of concentrations, fluxes, dissipation and the energy bill."""
    from sbml2circuit import api
    from sbml2circuit.report import ranking

    model.check_outputs(output, plot)
    network = model.load()
    table = api.sensitivities(network, parameters=to, **model.assumptions(network))
    text = ranking.ranking_text(table, of or [ranking.default_key(table)])
    if plot:
        from sbml2circuit.report import figures, plots

        figures.save_plot(plot, lambda ax: plots.plot_sensitivities(table, of[0] if of else None, ax))
    if output:
        write_atomically(output, table.to_csv(lineterminator="\n"))
    say(text)
    for path in filter(None, (output, plot)):
        note(f"Wrote {path}")
