"""The commands that follow a model: `simulate`, `scan`, `states`, `sensitivities` and `counts`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import sbml2circuit as s2c
from sbml2circuit.cli.options import Json, Model, ModelWithAssumptions, Plot, TableOutput
from sbml2circuit.cli.terminal import deliver, note, save_plot, say, wrote
from sbml2circuit.errors import ModelError
from sbml2circuit.files import write_atomically
from sbml2circuit.limits import COUNT_STATES

Points = Annotated[int, Option(min=1, max=1_000_000, help="How many rows.")]


def simulate(
    model: ModelWithAssumptions,
    end: Annotated[float, Option(metavar="T", help="The last time, in the model's unit.")],
    points: Points = 101,
    output: TableOutput = None,
    plot: Plot = None,
) -> None:
    """A time course as CSV: concentrations, potentials, currents and entropy production."""
    import numpy as np

    model.check_outputs(output, plot)
    network = model.load()
    trajectory = s2c.simulate(network, np.linspace(0, end, points), **model.assumptions(network))
    if network.events:
        note(f"The model has events, so {trajectory.simulator} simulated it. The thermodynamics are sbml2circuit's.")
    save_plot(plot, lambda ax: s2c.plot_trajectory(trajectory, ax=ax))
    deliver(trajectory.to_frame().to_csv(lineterminator="\n"), output)


def scan(
    model: ModelWithAssumptions,
    key: Annotated[str, Argument(help="A parameter, or a concentration such as '[ATP]'.", show_default=False)],
    start: Annotated[float | None, Option("--from", metavar="VALUE", help="The first value.")] = None,
    stop: Annotated[float | None, Option("--to", metavar="VALUE", help="The last value.")] = None,
    reversal: Annotated[
        str | None, Option(metavar="FLUX", help="Say instead where this reaction's or held species' flux changes sign.")
    ] = None,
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

    if reversal and (start is None) == (stop is None) and not (output or plot or hysteresis):
        say(_reversal(model, key, reversal, None if start is None or stop is None else (start, stop)))
        return
    if reversal:
        raise ModelError("--reversal gives one value, and no table or plot. Give both --from and --to, or neither.")
    if start is None or stop is None:
        raise ModelError("A scan needs --from and --to.")
    if log and not (start > 0 and stop > 0):
        raise ModelError("--log needs --from and --to to be positive.")
    model.check_outputs(output, plot)
    network = model.load()
    values = (np.geomspace if log else np.linspace)(start, stop, points)
    table = s2c.scan(network, key, values, hysteresis=hysteresis, carry=carry, **model.assumptions(network))
    save_plot(plot, lambda ax: s2c.plot_scan(table, show, ax=ax))
    deliver(table.to_csv(index=False, lineterminator="\n"), output)


def _reversal(model: ModelWithAssumptions, key: str, flux: str, between: tuple[float, float] | None) -> str:
    network = model.load()
    try:
        value = s2c.reversal_point(network, key, flux, between=between, **model.assumptions(network))
    except s2c.PremiseError as none:
        # That there is none is an answer.
        return str(none)
    return f"The flux of {flux} reverses at {key} = {value:.6g}."


def states(
    model: Model,
    starts: Annotated[int, Option(min=0, help="How many random states to search from.")] = 200,
    seed: Annotated[int, Option(min=0, help="For the random states.")] = 0,
    as_json: Json = False,
) -> None:
    """Search for every steady state, stable or not, within the conserved totals."""
    from sbml2circuit.report import data, text

    network = model.load()
    found = s2c.steady_states(network, starts=starts, seed=seed)
    say(json.dumps(data.states_dict(network, found), indent=2) if as_json else text.states_summary(network, found))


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
    from sbml2circuit.report import text

    model.check_outputs(output, plot)
    network = model.load()
    table = s2c.sensitivities(network, parameters=to, **model.assumptions(network))
    shown = text.ranking_text(table, of or [text.default_key(table)])
    save_plot(plot, lambda ax: s2c.plot_sensitivities(table, of[0] if of else None, ax))
    if output:
        write_atomically(output, table.to_csv(lineterminator="\n"))
    say(shown)
    wrote(output)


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

    if len(species or ()) > 2 or (end is not None and (plot or landscape or as_json or species)):
        raise ModelError("Give at most two --species. With --end, the table of moments is the only result.")
    model.check_outputs(output, plot, landscape)
    equation = s2c.master_equation(
        model.load(), scale=scale, exchanges=exchange or (), tolerance=tolerance, max_states=max_states
    )
    if end is None:
        first, second, *_ = *(species or equation.species[:1]), None
        table = equation.distribution(str(first), second)
        say(json.dumps(equation.to_dict(), indent=2) if as_json else str(equation))
        save_plot(plot, lambda ax: equation.plot_distribution(str(first), second, ax))
        save_plot(landscape, lambda ax: equation.plot_landscape(str(first), second, ax))
    else:
        table = equation.moments(end * i / (points - 1) for i in range(points))
        if not output:
            say(table.to_csv(lineterminator="\n"))
        for caution in table.attrs["cautions"]:
            note(caution)
        if lost := table.attrs["lost"]:
            note(f"{lost:.1g} of the probability left the states that were followed.")
    if output:
        write_atomically(output, table.to_csv(lineterminator="\n"))
    wrote(output)
