"""The commands that analyse models: `analyze`, `chemistry`, `conditions` and `screen`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Exit, Option

import sbml2circuit as s2c
from sbml2circuit.cli.options import AtTime, Infer, Json, Model, ModelWithAssumptions, TableOutput, numbered
from sbml2circuit.cli.terminal import deliver, note, save_plot, say, wrote
from sbml2circuit.errors import ModelError
from sbml2circuit.files import write_atomically
from sbml2circuit.wording import count, printable

if TYPE_CHECKING:
    import pandas as pd

    from sbml2circuit.network.network import Network

PANEL = "Energies from chemistry"
Ph = Annotated[float | None, Option("--ph", metavar="PH", help="Default: 7.", rich_help_panel=PANEL)]
Pmg = Annotated[
    float | None, Option(metavar="P", help="−log10 of free magnesium in mol/L. Default: 3.", rich_help_panel=PANEL)
]
IonicStrength = Annotated[float | None, Option(metavar="M", help="In mol/L. Default: 0.25.", rich_help_panel=PANEL)]
Identities = Annotated[
    list[str] | None,
    Option(
        metavar="SPECIES=ID",
        help="What a species is, as CHEBI:15422, C00002 or bigg:atp. With nothing after =, it is left out.",
        rich_help_panel=PANEL,
    ),
]


def looked_up(network: "Network", identities: list[str] | None, **conditions: Any) -> "pd.DataFrame":

    pairs = [entry.partition("=") for entry in identities or ()]
    if wrong := [name for name, equals, _ in pairs if not equals]:
        raise ModelError(f"--identity takes SPECIES=ID, as in G6P=C00092, not {wrong[0]!r}.")
    given = {name: value for name, value in conditions.items() if value is not None}
    return s2c.chemical_energies(network, identities={name.strip(): text for name, _, text in pairs}, **given)


def chemistry(
    model: Model,
    output: TableOutput = None,
    ph: Ph = None,
    pmg: Pmg = None,
    ionic_strength: IonicStrength = None,
    temperature: Annotated[
        float | None, Option(metavar="KELVIN", help="Default: 310.15.", rich_help_panel=PANEL)
    ] = None,
    identity: Identities = None,
) -> None:
    """Each reaction's standard energy from eQuilibrator, as a table to edit and pass to `--energies`."""
    model.check_outputs(output)
    table = looked_up(model.load(), identity, ph=ph, pmg=pmg, ionic_strength=ionic_strength, temperature=temperature)
    deliver(table.to_csv(lineterminator="\n", float_format="%.6g"), output)
    note(f"Found an energy for {table['value'].count()} of {count(len(table), 'reaction')}.")


def analyze(
    model: ModelWithAssumptions,
    as_json: Json = False,
    export: Annotated[
        Path | None, Option(metavar="OUT.xml", help="Write the model with the results as annotations.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="OUT.html", help="Write a report that works offline.")] = None,
    schematic: Annotated[Path | None, Option(metavar="OUT.svg", help="Draw the circuit as SVG, PNG or PDF.")] = None,
    power: Annotated[Path | None, Option(metavar="OUT.png", help="Draw the power supplied, stored and lost.")] = None,
    sbtab: Annotated[Path | None, Option(metavar="OUT.tsv", help="Write the equilibrium constants as SBtab.")] = None,
    at_time: AtTime = None,
    over: Annotated[
        float | None, Option(metavar="T", help="Give the energy bill of the response from the start, for this long.")
    ] = None,
    check: Annotated[bool, Option(help="Confirm the steady state and the energies with libRoadRunner.")] = True,
    strict: Annotated[bool, Option("--strict", help="Exit with status 1 if any finding is an error.")] = False,
    chemistry: Annotated[
        bool, Option("--chemistry", help="Test the model against eQuilibrator's energies.", rich_help_panel=PANEL)
    ] = False,
    ph: Ph = None,
    pmg: Pmg = None,
    ionic_strength: IonicStrength = None,
    identity: Identities = None,
) -> None:
    """The energy bill, detailed balance, free energies and steady state."""
    from sbml2circuit.sources.energy_table import read_energies
    from sbml2circuit.thermo.assumptions import Measurements

    if report and report.suffix.lower() in (".pdf", ".png", ".svg"):
        raise ModelError("The report is a web page, so end its name in .html. A browser can print it to PDF.")
    if chemistry and model.energies:
        raise ModelError("Give either --chemistry or --energies. To mix them, edit the table that `chemistry` writes.")
    model.check_outputs(export, report, schematic, sbtab, power)
    network = model.load()
    assumptions, conditions = model.assumptions(network), {"ph": ph, "pmg": pmg, "ionic_strength": ionic_strength}
    if chemistry:
        table = looked_up(
            network,
            identity,
            temperature=model.temperature,
            standard_concentration=model.standard_concentration,
            **conditions,
        )
        assumptions["energies"] = cast(Measurements, read_energies(table)).extended(assumptions["energies"])
    elif identity or any(value is not None for value in conditions.values()):
        raise ModelError("--ph, --pmg, --ionic-strength and --identity have no effect without --chemistry.")
    analysis = s2c.analyze(network, check=check, at_time=at_time, over=over, **assumptions)
    save_plot(power, analysis.plot_power)
    for path, render in (export, analysis.to_sbml), (report, analysis.to_html), (sbtab, analysis.to_sbtab):
        if path:
            write_atomically(path, render())
    if schematic:
        analysis.draw().save(schematic)
    say(analysis.to_json() if as_json else str(analysis))
    wrote(export, report, schematic, sbtab)
    failed = strict and any(finding.severity == "error" for finding in analysis.findings)
    if failed or "disagrees" in (analysis.cross_check.status, analysis.energy_check.status):
        raise Exit(1)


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
    from sbml2circuit.workflows.conditions import condition_table

    if model.condition is not None:
        raise ModelError("`conditions` compares them all. For one, use `analyze` with --condition.")
    if model.infer:
        raise ModelError("`conditions` cannot infer reactions. Use `analyze` with --infer and --condition.")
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
    deliver(text if output else printable(text), output)
    if (table["status"] == "refused").all():
        raise ModelError(f"Every condition was refused. The first: {table['reason'].iloc[0]}")
    if (table["cross_check"] == "disagrees").any():
        raise Exit(1)


def screen(
    inputs: Annotated[
        list[str], Argument(help="Files, folders, zip or tar archives, and BioModels ids.", show_default=False)
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="TABLE.csv", help="The table; .jsonl gives JSON Lines.")],
    overview: Annotated[
        Path | None, Option(metavar="OUT.html", help="Write a page of counts, plots and the table.")
    ] = None,
    keep: Annotated[Path | None, Option(metavar="FOLDER", help="Keep each model's annotated SBML and report.")] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, help="Local worker processes. Default: one for each core.")
    ] = None,
    timeout: Annotated[float, Option(metavar="S", help="The time limit for one model, in seconds.")] = 120,
    memory: Annotated[float, Option(metavar="MB", help="The memory limit for one worker.")] = 4000,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")] = None,
    check: Annotated[bool, Option(help="Confirm each steady state with libRoadRunner.")] = True,
    infer: Infer = False,
) -> None:
    """One row for each of many models. Run the same command again to resume."""
    from sbml2circuit.screening.row import Settings
    from sbml2circuit.screening.screen import screened
    from sbml2circuit.screening.table import tally

    settings = Settings(check, keep is not None, timeout, memory, infer)
    try:
        with screened(inputs, output, settings, jobs, scheduler, keep, overview, progress=True) as rows:
            counts = tally(rows)
    except KeyboardInterrupt:
        note(f"Stopped. The rows so far are in {output}; run the same command again to resume.")
        raise Exit(130) from None
    for column, counter in counts.items():
        if counter:
            say(f"{column.replace('_', ' '):13}{', '.join(f'{n} {value}' for value, n in counter.most_common())}")
    wrote(output, overview)
    if counts["cross_check"]["disagrees"]:
        raise Exit(1)
