"""`circuit`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import sbml2circuit as s2c
from sbml2circuit.cli.options import AtTime, Json, ModelWithAssumptions, numbered
from sbml2circuit.cli.terminal import say, wrote
from sbml2circuit.errors import ModelError
from sbml2circuit.files import write_atomically

if TYPE_CHECKING:
    from sbml2circuit.circuit.circuit import Circuit

_SHAPE, _ASK, _WRITE = "Choose the circuit, in this order", "Apply the theorems", "Write it"


def circuit(
    model: ModelWithAssumptions,
    follow: Annotated[
        list[str] | None,
        Option(metavar="SPECIES", help="Follow one molecule of a conserved moiety.", rich_help_panel=_SHAPE),
    ] = None,
    reference: Annotated[bool, Option("--reference", help="Remove every drive.", rich_help_panel=_SHAPE)] = False,
    battery: Annotated[
        list[str] | None,
        Option(metavar="ID=DRIVE", help="Put a drive, in kT, on a transition.", rich_help_panel=_SHAPE),
    ] = None,
    reduce: Annotated[bool, Option("--reduce", help="Lump the resistors.", rich_help_panel=_SHAPE)] = False,
    keep: Annotated[
        list[str] | None, Option(metavar="STATE", help="Reduce, but keep this state.", rich_help_panel=_SHAPE)
    ] = None,
    theorems: Annotated[
        bool, Option("--theorems", help="Load, efficiency, amplification and sensitivity.", rich_help_panel=_ASK)
    ] = False,
    loop: Annotated[bool, Option("--loop", help="The single-loop solution.", rich_help_panel=_ASK)] = False,
    load: Annotated[
        str | None, Option(metavar="ID", help="A transition's Thevenin load.", rich_help_panel=_ASK)
    ] = None,
    between: Annotated[
        tuple[str, str] | None, Option(metavar="A B", help="The resistance between two states.", rich_help_panel=_ASK)
    ] = None,
    current: Annotated[
        float | None,
        Option(metavar="I", help="With --between: infer it from this measured current.", rich_help_panel=_ASK),
    ] = None,
    reciprocity: Annotated[
        tuple[str, str] | None,
        Option(metavar="ID ID", help="The reciprocal relations of two transitions.", rich_help_panel=_ASK),
    ] = None,
    precision: Annotated[
        str | None, Option(metavar="ID", help="A current's variance, against its cost.", rich_help_panel=_ASK)
    ] = None,
    cycles: Annotated[bool, Option("--cycles", help="Each cycle's own flux.", rich_help_panel=_ASK)] = False,
    closed_form: Annotated[
        bool, Option("--closed-form", help="The solution as formulas in the model's ids.", rich_help_panel=_ASK)
    ] = False,
    latex: Annotated[
        Path | None, Option(metavar="OUT.tex", help="Those formulas as LaTeX.", rich_help_panel=_WRITE)
    ] = None,
    graphml: Annotated[Path | None, Option(metavar="OUT.graphml", help="As a graph.", rich_help_panel=_WRITE)] = None,
    spice: Annotated[Path | None, Option(metavar="OUT.cir", help="As a SPICE netlist.", rich_help_panel=_WRITE)] = None,
    schematic: Annotated[
        Path | None, Option(metavar="OUT.svg", help="As SVG, PNG or PDF.", rich_help_panel=_WRITE)
    ] = None,
    at_time: AtTime = None,
    as_json: Json = False,
) -> None:
    """Show, drive, reduce and export the circuit, and apply the paper's theorems to it."""
    from dataclasses import asdict

    from sbml2circuit.report import data, text
    from sbml2circuit.workflows.result import single_battery_performance

    if current is not None and not between:
        raise ModelError("--current needs the two states that it flows between: --between A B.")
    model.check_outputs(graphml, spice, schematic, latex)
    network = model.load()
    analysis = s2c.analyze(network, check=False, at_time=at_time, **model.assumptions(network))
    chosen = analysis.follow(*follow) if follow else analysis.circuit
    chosen = chosen.reference() if reference else chosen
    for name, drive in numbered(battery, "--battery", "ID=DRIVE"):
        chosen = chosen.with_battery(name, drive)
    chosen = chosen.reduce(keep or ()) if reduce or keep else chosen

    answers: dict[str, object] = {}
    if theorems:
        answers |= asdict(single_battery_performance(chosen, None))
        del answers["subject"]
    if loop:
        answers["single_loop"] = chosen.single_loop()._asdict()
    if load:
        answers["load_resistance"] = chosen.load_resistance(load)
    if between:
        answers |= _resistances(chosen, between, current)
    if reciprocity:
        answers["onsager_coefficient"] = chosen.onsager_coefficient(*reciprocity)
        answers["reciprocity"] = chosen.reciprocity(*reciprocity)
    if precision:
        answers["precision"] = chosen.precision(precision)._asdict()

    forms = chosen.closed_forms() if closed_form else None
    fluxes = chosen.cycle_fluxes().to_dict("records") if cycles else None
    _write(chosen, forms, graphml, spice, latex, schematic)
    if as_json:
        say(json.dumps(data.circuit_dict(chosen, answers, forms, fluxes), indent=2))
    else:
        say(text.circuit_summary(chosen, answers, fluxes) + (f"\n\n{forms}" if forms else ""))
    wrote(graphml, spice, schematic, latex)


def _resistances(chosen: "Circuit", between: tuple[str, str], current: float | None) -> dict[str, float]:
    answers = {"equivalent_resistance": chosen.equivalent_resistance(*between)}
    if current is not None:
        answers["inferred_resistance"] = chosen.resistance_from_current(*between, current)
    return answers


def _write(
    chosen: "Circuit", forms: Any, graphml: Path | None, spice: Path | None, latex: Path | None, schematic: Path | None
) -> None:
    """Every text is made before any is written, so that a refusal leaves no file."""
    texts = {path: render() for path, render in ((graphml, chosen.to_graphml), (spice, chosen.to_spice)) if path}
    if latex:
        texts[latex] = (forms or chosen.closed_forms()).to_latex()
    if schematic:
        from sbml2circuit.report.schematic.drawing import draw

        draw(chosen).save(schematic)
    for path, content in texts.items():
        write_atomically(path, content)
