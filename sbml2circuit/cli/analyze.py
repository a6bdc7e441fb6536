"""`analyze` and `repair`."""

import json
from pathlib import Path
from typing import Annotated, cast

from typer import Exit, Option

from sbml2circuit.cli.chemistry import PANEL, Identities, IonicStrength, Ph, Pmg, looked_up
from sbml2circuit.cli.options import AtTime, Json, ModelWithAssumptions
from sbml2circuit.cli.terminal import note, say
from sbml2circuit.errors import ModelError
from sbml2circuit.files import write_atomically


def analyze(
    model: ModelWithAssumptions,
    as_json: Json = False,
    export: Annotated[
        Path | None, Option(metavar="OUT.xml", help="Write the model with the results as annotations.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="OUT.html", help="Write a report that works offline.")] = None,
    schematic: Annotated[Path | None, Option(metavar="OUT.svg", help="Draw the circuit as SVG, PNG or PDF.")] = None,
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
    from sbml2circuit import api
    from sbml2circuit.sources.energy_table import read_energies
    from sbml2circuit.thermo.assumptions import Measurements

    if report and report.suffix.lower() in (".pdf", ".png", ".svg"):
        raise ModelError("The report is a web page, so end its name in .html. A browser can print it to PDF.")
    if chemistry and model.energies:
        raise ModelError("Give either --chemistry or --energies. To mix them, edit the table that `chemistry` writes.")
    model.check_outputs(export, report, schematic, sbtab)
    network = model.load()
    assumptions, conditions = model.assumptions(network), {"ph": ph, "pmg": pmg, "ionic_strength": ionic_strength}
    if chemistry:
        table = looked_up(network, identity, temperature=model.temperature, **conditions)
        assumptions["energies"] = cast(Measurements, read_energies(table)).extended(assumptions["energies"])
    elif identity or any(value is not None for value in conditions.values()):
        raise ModelError("--ph, --pmg, --ionic-strength and --identity have no effect without --chemistry.")
    analysis = api.analyze(network, check=check, at_time=at_time, over=over, **assumptions)
    for path, render in (export, analysis.to_sbml), (report, analysis.to_html), (sbtab, analysis.to_sbtab):
        if path:
            write_atomically(path, render())
    if schematic:
        analysis.draw().save(schematic)
    say(analysis.to_json() if as_json else str(analysis))
    for path in filter(None, (export, report, schematic, sbtab)):
        note(f"Wrote {path}")
    failed = strict and any(finding.severity == "error" for finding in analysis.findings)
    if failed or "disagrees" in (analysis.cross_check.status, analysis.energy_check.status):
        raise Exit(1)


def repair(
    model: ModelWithAssumptions,
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.xml", help="Where to write the repaired model.")],
    pin: Annotated[list[str] | None, Option(metavar="PARAMETER", help="A parameter that must keep its value.")] = None,
    as_json: Json = False,
) -> None:
    """Change the parameters as little as possible so that every closed cycle obeys detailed balance."""
    from sbml2circuit import api
    from sbml2circuit.report.document import repair_dict

    model.check_outputs(output)
    network = model.load()
    repaired = api.repair(network, pinned=pin or (), **model.assumptions(network))
    repaired.write_sbml(output)
    say(json.dumps(repair_dict(repaired), indent=2) if as_json else str(repaired))
    note(f"Wrote {output}")
