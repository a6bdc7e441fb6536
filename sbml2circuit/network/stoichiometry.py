"""What a reaction uses and makes, in exact numbers."""

from sbml2circuit.network.exact import Rational, combine, rational
from sbml2circuit.network.expression import Expression, evaluate
from sbml2circuit.network.network import Network


def side_of(network: Network, participants: tuple[tuple[str, Expression], ...]) -> dict[str, Rational]:
    side: dict[str, Rational] = {}
    for name, c in participants:
        side[name] = side.get(name, 0) + rational(evaluate(c, network.values))
    return side if all(side.values()) else {name: c for name, c in side.items() if c}


def net_change(network: Network, reaction: str) -> dict[str, Rational]:
    """Of every species, held ones too."""
    record = network.reactions[reaction]
    return combine([(1, side_of(network, record.products)), (-1, side_of(network, record.reactants))])
