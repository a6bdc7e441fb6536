"""The commands that change a model: `repair`, `reversible`, `cost` and `lump`."""

import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import sbml2circuit as s2c
from sbml2circuit.cli.options import Json, Model, ModelWithAssumptions, Plot
from sbml2circuit.cli.terminal import note, save_plot, say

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
    as_json: Json = False,
) -> None:
    """Change the parameters as little as possible so that every closed cycle obeys detailed balance."""
    from sbml2circuit.report.data import repair_dict

    model.check_outputs(output)
    network = model.load()
    repaired = s2c.repair(network, pinned=pin or (), **model.assumptions(network))
    repaired.write_sbml(output)
    say(json.dumps(repair_dict(repaired), indent=2) if as_json else str(repaired))
    note(f"Wrote {output}")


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
