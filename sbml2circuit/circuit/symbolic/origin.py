"""What a circuit remembers of its model, so that its formulas can be in the model's own ids."""

from collections.abc import Mapping
from typing import NamedTuple

from sbml2circuit.network.network import Network
from sbml2circuit.thermo.transitions import Transition


class Kinetics(NamedTuple):
    network: Network
    transitions: Mapping[str, Transition]
    # The state at which the rest of the model is held.
    values: Mapping[str, float]
    # How many of the followed molecule each species holds; None for a whole linear circuit.
    moiety: Mapping[str, int] | None = None
