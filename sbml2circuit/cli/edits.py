"""The commands that change a model: `repair`, `constrain`, `reversible`, `cost`, `lump` and `infer`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import sbml2circuit as s2c
from sbml2circuit.cli.options import Json, Model, ModelWithAssumptions, Plot
from sbml2circuit.cli.terminal import note, save_plot, say
from sbml2circuit.errors import ModelError
from sbml2circuit.files import write_atomically

Over = Annotated[
    float | None, Option(metavar="T", help="Use the response from the start for this long, not the long run.")
]


def reversible(
    model: ModelWithAssumptions,
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.xml", help="Where to write the reversible model.")],
    over: Over = None,
    as_json: Json = False,
) -> None:
    """Give each one-way step a reverse rate that the fuel can pay for."""
    from sbml2circuit.report.data import reversible_dict

    model.check_outputs(output)
    network = model.load()
    made = s2c.make_reversible(network, over=over, **model.assumptions(network))
    made.write_sbml(output)
    say(json.dumps(reversible_dict(made), indent=2) if as_json else str(made))
    note(f"Wrote {output}")


def cost(
    model: ModelWithAssumptions,
    behaviour: Annotated[
        str,
        Argument(
            help="oscillation, bistability, or an output such as '[ppERK]' that is to fall to half.", show_default=False
        ),
    ],
    question: Annotated[
        Literal["run-down", "design"],
        Option(help="run-down: lower it in one reversible model. design: make that model anew at each energy."),
    ] = "run-down",
    lowering: Annotated[str, Option(metavar="FUEL", help="The fuel whose energy is lowered.")] = "ATP",
    over: Over = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """The fuel energy at which an oscillation or a bistability is lost, or an output falls to half."""
    from sbml2circuit.report.data import cost_dict

    model.check_outputs(plot)
    network = model.load()
    found = s2c.behaviour_cost(
        network, behaviour, question=question, fuel=lowering, over=over, **model.assumptions(network)
    )
    save_plot(plot, lambda ax: s2c.plot_cost(found, ax))
    say(json.dumps(cost_dict(found), indent=2) if as_json else str(found))


def repair(
    model: ModelWithAssumptions,
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.xml", help="Where to write the repaired model.")],
    pin: Annotated[list[str] | None, Option(metavar="PARAMETER", help="A parameter that must keep its value.")] = None,
    over: Annotated[
        float | None, Option(metavar="T", help="Keep the time courses for this long, as nearly as can be.")
    ] = None,
    keep: Annotated[
        list[str] | None, Option(metavar="KEY", help="An output whose course matters, such as '[S]'. Default: all.")
    ] = None,
    penalty: Annotated[
        float | None, Option(metavar="WEIGHT", help="More gives smaller changes and more drift. Default: 0.003.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Change the parameters so that every closed cycle obeys detailed balance."""
    from sbml2circuit.report.data import repair_dict

    if plot and over is None:
        raise ModelError("--plot draws the time courses that --over T keeps, so give that too.")
    model.check_outputs(output, plot)
    network = model.load()
    aim: dict[str, Any] = {"over": over, "outputs": keep or (), "penalty": penalty}
    repaired = s2c.repair(network, pinned=pin or (), **aim, **model.assumptions(network))
    repaired.write_sbml(output)
    if repaired.changes:
        save_plot(plot, lambda ax: s2c.plot_repair(repaired, ax))
    elif plot:
        note(f"Nothing was changed, so {plot} was not drawn.")
    say(json.dumps(repair_dict(repaired), indent=2) if as_json else str(repaired))
    note(f"Wrote {output}")


def constrain(
    model: ModelWithAssumptions,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="OUT.xml", help="Where to write the constrained model.")
    ] = None,
    free: Annotated[list[str] | None, Option(metavar="PARAMETER", help="A parameter that must stay free.")] = None,
    latex: Annotated[Path | None, Option(metavar="OUT.tex", help="Write the conditions and rules as LaTeX.")] = None,
    petab: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write the PEtab problem without the dependent parameters.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Make one constant of each closed cycle a rule in the others, so that a fit keeps detailed balance."""
    from sbml2circuit.report.data import constrained_dict
    from sbml2circuit.sources.load import is_problem, load_problem

    model.check_outputs(output, latex)
    whole = is_problem(model.model) and not model.condition and not model.values and not model.infer
    if petab and not whole:
        raise ModelError("--petab needs the YAML file of a PEtab problem, with no --condition, --set or --infer.")
    network = load_problem(model.model).shared_model() if whole else model.load()
    tied = s2c.constrain(Path(model.model) if whole else network, free=free or (), **model.assumptions(network))
    say(json.dumps(constrained_dict(tied), indent=2) if as_json else str(tied))
    for path, render in (output, tied.to_sbml), (latex, tied.to_latex):
        if path:
            write_atomically(path, render())
            note(f"Wrote {path}")
    if petab:
        note(f"Wrote {tied.write_petab(petab)}")


def lump(
    model: Model,
    species: Annotated[
        list[str], Argument(help="A state of the enzyme; several if one is ambiguous.", show_default=False)
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.xml", help="Where to write the lumped model.")],
    as_json: Json = False,
) -> None:
    """Replace an enzyme's mechanism by its exact steady rate law."""
    from sbml2circuit.report.data import lumped_dict

    model.check_outputs(output)
    lumped = s2c.lump(model.load(), *species)
    lumped.write_sbml(output)
    say(json.dumps(lumped_dict(lumped), indent=2) if as_json else str(lumped))
    note(f"Wrote {output}")


def infer(
    model: Model,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="OUT.xml", help="Where to write the model with reactions.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Read differential equations as reactions, and show which term became which."""
    from sbml2circuit.report.data import versioned

    model.check_outputs(output)
    found = s2c.infer_reactions(replace(model, infer=False).load())
    fields = {name: getattr(found, name) for name in ("reactions", "remainders", "volumes", "ramps", "kept")}
    say(json.dumps(versioned(fields), indent=2) if as_json else str(found))
    if output:
        found.write_sbml(output)
        note(f"Wrote {output}")
