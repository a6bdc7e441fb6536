"""`simulate`, `scan` and `states`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sbml2circuit.cli.options import Json, Model, ModelWithAssumptions, Plot, TableOutput
from sbml2circuit.cli.terminal import note, say
from sbml2circuit.errors import ModelError
from sbml2circuit.files import write_atomically

Points = Annotated[int, Option(min=1, max=1_000_000, help="How many rows.")]


def _deliver(table: str, output: Path | None) -> None:
    if output:
        write_atomically(output, table)
        note(f"Wrote {output}")
    else:
        say(table)


def simulate(
    model: ModelWithAssumptions,
    end: Annotated[float, Option(metavar="T", help="The last time, in the model's unit.")],
    points: Points = 101,
    output: TableOutput = None,
    plot: Plot = None,
) -> None:
    """A time course as CSV: concentrations, potentials, currents and entropy production."""
    import numpy as np

    from sbml2circuit import api

    model.check_outputs(output, plot)
    network = model.load()
    trajectory = api.simulate(network, np.linspace(0, end, points), **model.assumptions(network))
    if network.events:
        note(f"The model has events, so {trajectory.simulator} simulated it. The thermodynamics are sbml2circuit's.")
    if plot:
        from sbml2circuit.report import figures, plots

        figures.save_plot(plot, lambda ax: plots.plot_trajectory(trajectory, ax=ax))
        note(f"Wrote {plot}")
    _deliver(trajectory.to_frame().to_csv(lineterminator="\n"), output)


def scan(
    model: ModelWithAssumptions,
    key: Annotated[str, Argument(help="A parameter, or a concentration such as '[ATP]'.", show_default=False)],
    start: Annotated[float, Option("--from", metavar="VALUE", help="The first value.")],
    stop: Annotated[float, Option("--to", metavar="VALUE", help="The last value.")],
    points: Points = 50,
    log: Annotated[bool, Option("--log", help="Space the values evenly in the logarithm.")] = False,
    hysteresis: Annotated[bool, Option("--hysteresis", help="Sweep slowly up and down, and locate the folds.")] = False,
    carry: Annotated[
        bool, Option("--carry", help="Has no effect: the points are solved together, which is quicker.")
    ] = False,
    output: TableOutput = None,
    plot: Plot = None,
    show: Annotated[str | None, Option(metavar="COLUMN", help="The column to plot, such as '[S]'.")] = None,
) -> None:
    """Steady states and their thermodynamics over a range of one value, as CSV."""
    import numpy as np

    from sbml2circuit import api

    if log and not (start > 0 and stop > 0):
        raise ModelError("--log needs --from and --to to be positive.")
    model.check_outputs(output, plot)
    network = model.load()
    values = (np.geomspace if log else np.linspace)(start, stop, points)
    table = api.scan(network, key, values, hysteresis=hysteresis, carry=carry, **model.assumptions(network))
    if plot:
        from sbml2circuit.report import figures, plots

        figures.save_plot(plot, lambda ax: plots.plot_scan(table, show, ax=ax))
        note(f"Wrote {plot}")
    _deliver(table.to_csv(index=False, lineterminator="\n"), output)


def states(
    model: Model,
    starts: Annotated[int, Option(min=0, help="How many random states to search from.")] = 200,
    seed: Annotated[int, Option(min=0, help="For the random states.")] = 0,
    as_json: Json = False,
) -> None:
    """Search for every steady state, stable or not, within the conserved totals."""
    from sbml2circuit import api
    from sbml2circuit.report import document, text

    network = model.load()
    found = api.steady_states(network, starts=starts, seed=seed)
    say(json.dumps(document.states_dict(network, found), indent=2) if as_json else text.states_summary(network, found))
