"""Following one molecule: the linear circuit of a conserved moiety, with all else held at the steady state."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.markov import Edge, markov_netlist
from sbml2circuit.circuit.symbolic.origin import Kinetics
from sbml2circuit.errors import PremiseError
from sbml2circuit.network.exact import used_and_made
from sbml2circuit.network.moieties import find_moieties
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.energies.point import OperatingPoint
from sbml2circuit.thermo.transitions import Transition
from sbml2circuit.wording import listing

Moiety = Mapping[str, int]


def moieties_of(transitions: Mapping[str, Transition]) -> list[dict[str, int]]:
    return find_moieties([t.change for t in transitions.values() if _can_run(t)])


def _can_run(transition: Transition) -> bool:
    return transition.law.form == "other" or bool(transition.law.forward or transition.law.backward)


def choose_moiety(moieties: Sequence[Moiety], species: Sequence[str]) -> Moiety:
    holders = [moiety for moiety in moieties if moiety.keys() >= set(species)]
    if not holders:
        raise PremiseError(
            f"Following needs a conserved moiety, but none holds {listing(species)}: "
            "it is held, made or destroyed, or takes part in no reaction."
        )
    if len(holders) > 1:
        options = "; ".join(listing(moiety, 4) for moiety in holders[:4])
        raise PremiseError(
            f"The carrier is ambiguous: {listing(species)} is in {len(holders)} moieties ({options}). "
            "Name a species that is in just one, or several that are together in just one."
        )
    return holders[0]


def obstacle(transitions: Mapping[str, Transition], moiety: Moiety) -> str:
    """Why a molecule of this moiety is no Markov chain; empty if it is."""
    for name, transition in transitions.items():
        sides = _carriers(transition, moiety)
        law = transition.law
        if sides[0] and (law.form == "other" or (law.open and law.forward and law.backward)):
            return f"it needs one-way fluxes, and the rate law of {name} does not split into them"
        if min(map(len, sides)) > 1:
            return f"the carrier is ambiguous in {name}, which has several on each side"
    return ""


def follow(network: Network, point: OperatingPoint, moiety: Moiety) -> Circuit:
    subject = f"Cannot follow {next(iter(moiety))}"
    if reason := obstacle(point.transitions, moiety):
        raise PremiseError(f"{subject}: {reason}.")
    if point.flows is None:
        raise PremiseError(f"{subject}: everything else must be held at a steady state, and the model reaches none.")
    amounts = np.array([c * point.volumes[s] * point.values[concentration_key(s)] for s, c in moiety.items()])
    if not amounts.sum() > 0 or amounts.min() < -1e-9 * amounts.sum():
        raise PremiseError(f"{subject}: it needs molecules to follow, but their amount is zero or negative.")
    fractions = np.maximum(amounts, 0) / amounts.sum()
    edges = [edge for transition in point.transitions.values() for edge in _edges(point, transition, moiety)]
    if bad := [e.id for e in edges if not (0 <= e.forward < math.inf and 0 <= e.backward < math.inf)]:
        raise PremiseError(
            f"{subject}: it needs finite rate constants, and {listing(bad)} has none at the steady state."
        )
    # The rest of a split reaction is the last thing that should count as a drive.
    preferences = point.energies.preferences
    spent = {*preferences.compounds, *(_rest_of(e.id) for e in edges)}
    preferences = replace(preferences, compounds=spent, anchors=())
    netlist = markov_netlist(
        list(moiety), edges, fractions, preferences, point.balance.tolerance, f"1/{network.units.time or 'time'}"
    )
    if not np.allclose([netlist.nodes[s].amount or 0.0 for s in moiety], fractions, rtol=1e-3, atol=1e-6):
        raise PremiseError(f"{subject}: reactions alone must move it, but a rule or conversion factor does too.")
    return Circuit(netlist, kinetics=Kinetics(network, point.transitions, point.values, moiety))


def moves_one(transition: Transition, moiety: Moiety) -> bool:
    """A step that moves several molecules shows each of them its whole affinity."""
    return sum(_carriers(transition, moiety)[0].values()) <= 1


def _rest_of(edge: str) -> str:
    return f"the other molecules in {edge}"


def _carriers(transition: Transition, moiety: Moiety) -> tuple[dict[str, float], dict[str, float]]:
    """How many of the moiety each species brings to each side."""
    change = transition.change if _can_run(transition) else {}
    return used_and_made({s: float(c * moiety[s]) for s, c in change.items() if s in moiety})


def _edges(point: OperatingPoint, transition: Transition, moiety: Moiety) -> Iterator[Edge]:
    left, right = _carriers(transition, moiety)
    states = list(moiety)
    for a in left:
        for b in right:
            moved = min(left[a], right[b])
            forward, backward = (
                moved / (moiety[s] * point.volumes[s]) * transition.law.flux(ahead, point.values, without={s: 1})
                for s, ahead in ((a, True), (b, False))
            )
            whole = len(left) == len(right) == 1
            name = transition.id if whole else f"{transition.id}:{a if len(left) > 1 else b}"
            partners = {s: c for s, c in transition.column.items() if s not in (a, b)}
            if not whole or (transition.change[a], transition.change[b]) != (-1, 1):
                partners[_rest_of(name)] = 1
            reactions = tuple(transition.reactions)
            yield Edge(
                name, states.index(a), states.index(b), forward, backward, reactions, partners, transition.coupling
            )
