"""What a repaired, a reversible and a lumped model have in common."""

from typing import Any

from sbml2circuit.files import PathLike, write_atomically
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.reference.runner import runner_of
from sbml2circuit.sbml.read.reader import read_sbml


def reread(text: str, original: Network) -> Network:
    """An edited document as a model whose clock is where the original's is. SBML itself cannot hold a time."""
    network = read_sbml(text, findings=tuple(f for f in original.findings if f.code == "run-to-time"))
    return network.with_values({TIME: original.values[TIME]}) if original.values[TIME] else network


class EditedModel:
    network: Network
    # The path of the file that it was made from.
    _original: str | None

    def to_sbml(self) -> str:
        """The user's own document, with the changes written in."""
        return self.network.origin.sbml

    def to_roadrunner(self) -> Any:
        """A new RoadRunner of the changed model, at its initial state."""
        return runner_of(self.network)

    def write_sbml(self, path: PathLike) -> None:
        """Write it atomically. The original file is never overwritten."""
        write_atomically(path, self.to_sbml(), [self._original])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
