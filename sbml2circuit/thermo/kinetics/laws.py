"""The form of a rate law, told from its mathematics."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

from sbml2circuit.network.exact import Rational, combine
from sbml2circuit.network.expression import Apply, keys_in
from sbml2circuit.network.network import Network, side_of
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.thermo.kinetics.terms import ONE, Expansion, Monomial, Signed, Terms, ratio, times, value_of

Form = Literal["mass-action", "modulated", "other"]
Side = Mapping[str, Rational]
_SWITCHES = ("abs", "max", "min", "piecewise")


@dataclass(frozen=True)
class Law:
    """rate = g(x) (forward × x^reactants − backward × x^products), with x the varying concentrations.

    The constants are effective ones: held species and volumes are folded into them.
    """

    form: Form
    reactants: Side
    products: Side
    forward: float = 0.0
    backward: float = 0.0
    modulation: Terms = field(default_factory=lambda: {ONE: 1.0})
    # Whether a side is empty. The second term of such a law need not be a reverse flux.
    open: bool = False

    @property
    def two_way(self) -> bool:
        return self.forward > 0 and self.backward > 0 and not self.open

    @property
    def one_way(self) -> bool:
        return (self.forward > 0) != (self.backward > 0)

    @property
    def log_ratio(self) -> float:
        return math.log(self.forward) - math.log(self.backward)

    def flux(self, forward: bool, values: Mapping[str, float], without: Side | None = None) -> float:
        """A one-way flux, divided by the concentrations in `without`. Those may be zero."""
        constant, side = (self.forward, self.reactants) if forward else (self.backward, self.products)
        if not constant:
            return 0.0
        factors = times(monomial_of(side), monomial_of(without or {}), -1.0)
        return constant * value_of({times(m, factors): c for m, c in self.modulation.items()}, values)


def monomial_of(side: Side) -> Monomial:
    return frozenset([(concentration_key(name), float(c)) for name, c in side.items()])


def recognise_laws(network: Network, reactions: Collection[str]) -> dict[str, Law]:
    expansion = Expansion(network, network.ingredients(reactions))
    held = {name for name in network.species if network.roles[name] == "ground"}
    laws = {}
    for name in reactions:
        reaction = network.reactions[name]
        reactants, products = (
            {s: c for s, c in side_of(network, side).items() if s not in held}
            for side in (reaction.reactants, reaction.products)
        )
        fixed = all(network.varying.isdisjoint(keys_in(c)) for _, c in (*reaction.reactants, *reaction.products))
        terms = expansion.expand(name) if fixed else None
        law = terms and fit_law(terms, reactants, products)
        laws[name] = law if law and not _is_clipped(law, network) else Law("other", reactants, products)
    return laws


def fit_law(terms: Signed, reactants: Side, products: Side) -> Law | None:
    return _fit(terms, reactants, products) or _fit(terms.cancelled(), reactants, products)


def _is_clipped(law: Law, network: Network) -> bool:
    """Whether a switch weighs reactants against products, as max(k A − r B, 0) does. That is half of a net rate."""
    if not law.one_way:
        return False
    change = combine([(1, law.products), (-1, law.reactants)])
    switches = (f for monomial in law.modulation for f, _ in monomial if isinstance(f, Apply) and f.op in _SWITCHES)
    used = ({bare_id(key) for key in network.ingredients(keys_in(switch))} for switch in switches)
    return any(len({change[s] > 0 for s in species & change.keys()}) == 2 for species in used)


def _fit(terms: Signed, reactants: Side, products: Side) -> Law | None:
    forward, backward = (
        {times(m, monomial_of(side), -1.0): c for m, c in part.items()}
        for part, side in ((terms.plus, reactants), (terms.minus, products))
    )
    if not all(map(math.isfinite, [*forward.values(), *backward.values()])):
        return None
    if forward and backward and ratio(forward, backward) is None:
        return None
    shape = forward or backward or {ONE: 1.0}
    largest = max(shape.values())
    return Law(
        "mass-action" if shape.keys() == {ONE} else "modulated",
        reactants,
        products,
        max(forward.values(), default=0.0),
        max(backward.values(), default=0.0),
        {m: c / largest for m, c in shape.items()},
    )
