"""The arguments and options that several commands share."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sbml2circuit import limits
from sbml2circuit.cli.terminal import note, progress
from sbml2circuit.errors import ModelError
from sbml2circuit.files import check_output, read_limited
from sbml2circuit.wording import count

if TYPE_CHECKING:
    from sbml2circuit.network.network import Network

Json = Annotated[bool, Option("--json", help="Print strict JSON instead.")]
AtTime = Annotated[float | None, Option(metavar="T", help="Run the full model, with its events, to time T first.")]
Infer = Annotated[bool, Option("--infer", help="Read the model's differential equations as reactions first.")]
TableOutput = Annotated[Path | None, Option("--output", "-o", metavar="TABLE.csv", help="Write the table to a file.")]
Plot = Annotated[Path | None, Option(metavar="OUT.png", help="Draw it as PNG, SVG or PDF.")]


def _assumption(*names: str, metavar: str, help: str) -> Any:
    return Option(
        *names, metavar=metavar, help=help, rich_help_panel="What you know about the model", show_default=False
    )


@dataclass
class Model:
    """The model that a command works on."""

    model: Annotated[
        str,
        Argument(
            help="An SBML, Antimony, .omex or PEtab YAML file, - for standard input, a BioModels id, or example:ras.",
            show_default=False,
        ),
    ]
    values: Annotated[
        list[str] | None,
        Option("--set", metavar="ID=VALUE", help="Change k1, a local J1.kf, an amount S or a concentration '[S]'."),
    ] = None
    condition: Annotated[
        str | None, Option(metavar="ID", help="The condition to apply, if the model is a PEtab problem.")
    ] = None
    infer: Infer = False
    verbose: Annotated[bool, Option("--verbose", "-v", help="Log each step, and the solver's decisions.")] = False

    def load(self) -> "Network":
        from sbml2circuit.sources.load import load

        piped = self.model == "-"
        source: Any = read_limited(sys.stdin.buffer, limits.FILE_BYTES, "Standard input") if piped else Path(self.model)
        network = load(source, condition=self.condition)
        # Most commands show no findings, and their numbers rest on this.
        for finding in network.findings:
            if finding.code in ("petab-not-applied", "archive-differs"):
                note(f"warning: {finding.message}")
        if self.values:
            network = network.with_values(dict(numbered(self.values, "--set", "ID=VALUE")))
        if self.infer:
            from sbml2circuit.api import infer_reactions

            network = infer_reactions(network).network
        if self.infer or network.inferred:
            found = f"The results rest on {count(len(network.inferred), 'inferred reaction')}, which `infer` lists."
            note(f"warning: {found if network.inferred else 'No reaction was inferred.'}")
        return network

    def inputs(self) -> list[str | Path | None]:
        from sbml2circuit.sources.load import files_behind

        return [self.model, *files_behind(self.model)]

    def check_outputs(self, *paths: Path | None) -> None:
        """Refuse before the work is done, not after."""
        given = [path for path in paths if path]
        for path in given:
            check_output(path, self.inputs())
        if len({os.path.realpath(path) for path in given}) < len(given):
            raise ModelError("Two outputs have the same name.")


@dataclass
class ModelWithAssumptions(Model):
    fuel: Annotated[
        list[str] | None,
        _assumption(
            metavar="ID[=FUEL]",
            help="A species that is a fuel (NADH), or a reaction that uses one (J3=ATP, J3=2ATP, J3=1/3ATP). "
            "`'*'` pays one ATP for each turn that is unaccounted.",
        ),
    ] = None
    no_fuel: Annotated[
        list[str] | None,
        _assumption("--no-fuel", metavar="ID", help="A species or reaction wrongly taken to be fuel or fuelled."),
    ] = None
    driven: Annotated[
        list[str] | None,
        _assumption(metavar="REACTION", help="A reaction with an energy source that the model leaves out."),
    ] = None
    undriven: Annotated[
        list[str] | None, _assumption(metavar="REACTION", help="A reaction that must carry no battery.")
    ] = None
    unpaired: Annotated[
        list[str] | None,
        _assumption(metavar="REACTION", help="Do not pair this one-way reaction with its opposite; '*' for all."),
    ] = None
    exchanges: Annotated[
        list[str] | None,
        _assumption(
            "--exchange", metavar="REACTION", help="A step with an empty side that truly exchanges with a reservoir."
        ),
    ] = None
    constants: Annotated[
        list[str] | None,
        _assumption("--constant", metavar="PARAMETER", help="A plain rate constant, whatever its name suggests."),
    ] = None
    levels: Annotated[
        list[str] | None,
        _assumption("--level", metavar="PARAMETER", help="A parameter that is a concentration or a voltage."),
    ] = None
    same: Annotated[
        list[str] | None, _assumption(metavar="A=B", help="Two species that are one compound in two places.")
    ] = None
    distinct: Annotated[
        list[str] | None, _assumption(metavar="SPECIES", help="A species wrongly taken for another in a second place.")
    ] = None
    fuel_energy: Annotated[
        list[str] | None, _assumption(metavar="FUEL=KT", help="What one molecule of a fuel releases. Default: ATP=20.")
    ] = None
    energies: Annotated[Path | None, _assumption(metavar="TABLE", help="Measured energies, as CSV, TSV or SBtab.")] = (
        None
    )
    energy_unit: Annotated[
        str | None, _assumption(metavar="UNIT", help="kT, kJ/mol or kcal/mol, where the table states none.")
    ] = None
    standard_concentration: Annotated[
        float | None,
        _assumption(metavar="C", help="The measurements' standard state, in the model's unit. Default: 1."),
    ] = None
    temperature: Annotated[float | None, _assumption(metavar="KELVIN", help="For kJ/mol. Default: 310.15.")] = None
    tolerance: Annotated[
        float | None, _assumption(metavar="KT", help="A smaller cycle affinity is rounding. Default: 0.05.")
    ] = None
    stored: Annotated[
        Path | None,
        _assumption("--assumptions", metavar="FILE", help="Any of these from a TOML file, or from an earlier export."),
    ] = None
    effort: Annotated[
        float | None, Option(metavar="TIMES", help="Let the solver work this many times as long before it gives up.")
    ] = None

    def inputs(self) -> list[str | Path | None]:
        from sbml2circuit.sources.assumption_file import read_assumptions

        return [*super().inputs(), self.energies, *(read_assumptions(self.stored).paths if self.stored else ())]

    def assumptions(self, network: "Network") -> dict[str, Any]:
        from sbml2circuit.sources.energy_table import read_energies
        from sbml2circuit.thermo.assumptions import Measurement, Measurements

        fuels: dict[str, str | None] = dict.fromkeys(self.no_fuel or ())
        for name, _, fuel in (entry.partition("=") for entry in self.fuel or ()):
            if name in network.reactions and not fuel:
                raise ModelError(f"Say which fuel the reaction uses, as in --fuel {name}=ATP.")
            fuels[name] = fuel or ("ATP" if name == "*" else name)
        plain = "driven", "undriven", "unpaired", "exchanges", "standard_concentration", "temperature", "tolerance"
        chosen = {
            name: value
            for name in (*plain, "effort", "constants", "levels")
            if (value := getattr(self, name)) is not None
        }
        chosen["same"] = dict.fromkeys(self.distinct or ())
        for name, _, twin in (entry.partition("=") for entry in self.same or ()):
            if not twin:
                raise ModelError(f"--same takes two species, as in --same Nai=Nae, not {name!r}.")
            chosen["same"][name] = twin
        if self.stored:
            chosen["assumptions"] = self.stored
        table = read_energies(self.energies, self.energy_unit) if self.energies else ()
        given = numbered(self.fuel_energy, "--fuel-energy", "FUEL=KT")
        more = [Measurement(fuel, energy, quantity="fuel_energy") for fuel, energy in given]
        return chosen | {"fuels": fuels, "energies": table.extended(more) if isinstance(table, Measurements) else more}


def numbered(entries: list[str] | None, flag: str, form: str) -> list[tuple[str, float]]:
    pairs = []
    for entry in entries or ():
        name, _, value = entry.rpartition("=")
        try:
            pairs.append((name.strip(), float(value if name else "")))
        except ValueError:
            raise ModelError(f"{flag} takes {form} with a number, not {entry!r}.") from None
    return pairs


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's first parameter, a `Model`, as parameters of their own."""
    first, *own = inspect.signature(command).parameters.values()
    shared = list(inspect.signature(first.annotation).parameters.values())

    @functools.wraps(command)
    def run(**given: Any) -> None:
        model = first.annotation(**{parameter.name: given.pop(parameter.name) for parameter in shared})
        with progress(model.verbose):
            command(model, **given)

    parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in (shared[0], *own, *shared[1:])]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
