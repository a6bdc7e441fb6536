"""The `sbml2circuit` command, and its exit status."""

import gc
import os
import sys
import traceback
from collections.abc import Callable
from typing import Annotated

import typer

from sbml2circuit import limits
from sbml2circuit.cli import terminal
from sbml2circuit.cli.analyze import analyze, chemistry, conditions, screen
from sbml2circuit.cli.circuit import circuit
from sbml2circuit.cli.dynamics import counts, scan, sensitivities, simulate, states
from sbml2circuit.cli.edits import constrain, cost, infer, lump, repair, reversible
from sbml2circuit.cli.options import expanded
from sbml2circuit.errors import ModelError
from sbml2circuit.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
# `--help` shows a panel for each question, in this order.
_QUESTIONS: dict[str, tuple[Callable[..., None], ...]] = {
    "What does my model say about energy?": (analyze, infer),
    "Are its constants possible?": (repair, constrain, chemistry),
    "What limits it?": (cost, reversible, sensitivities),
    "How does it behave?": (simulate, scan, states, counts),
    "What is its circuit?": (circuit, lump),
    "How do many models or conditions compare?": (screen, conditions),
}
for question, commands in _QUESTIONS.items():
    for command in commands:
        app.command(rich_help_panel=question)(command if command is screen else expanded(command))


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"sbml2circuit {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The thermodynamics of an SBML model, as a probability circuit. Try `sbml2circuit analyze example:ras`.

    Exit status: 0 done; 1 the cross-check disagrees, or `--strict` met an error; 2 refused input or wrong usage.
    """


def main() -> None:
    terminal.prepare()
    gc.set_threshold(limits.OBJECTS_PER_COLLECTION)
    # Threads only slow the small matrices here, and they make the last digits vary.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="sbml2circuit")
    except ModelError as error:
        terminal.note(f"error: {error}")
        sys.exit(2)
    except Exception:
        # Python's own status for this is 1, which would read as a verdict on the model.
        terminal.note(traceback.format_exc() + "This is a fault in sbml2circuit. Please report it, with the model.")
        sys.exit(3)
