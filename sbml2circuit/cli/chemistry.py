"""`chemistry`, and the options that it shares with `analyze --chemistry`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sbml2circuit.cli.options import Model, TableOutput
from sbml2circuit.cli.terminal import note, say
from sbml2circuit.errors import ModelError
from sbml2circuit.files import write_atomically
from sbml2circuit.wording import count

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
    from sbml2circuit.api import chemical_energies

    pairs = [entry.partition("=") for entry in identities or ()]
    if wrong := [name for name, equals, _ in pairs if not equals]:
        raise ModelError(f"--identity takes SPECIES=ID, as in G6P=C00092, not {wrong[0]!r}.")
    given = {name: value for name, value in conditions.items() if value is not None}
    return chemical_energies(network, identities={name.strip(): text for name, _, text in pairs}, **given)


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
    text = table.to_csv(lineterminator="\n", float_format="%.6g")
    if output:
        write_atomically(output, text)
        note(f"Wrote {output}")
    else:
        say(text.rstrip("\n"))
    note(f"Found an energy for {table['value'].count()} of {count(len(table), 'reaction')}.")
