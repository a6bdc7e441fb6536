"""Which molecules of a model can be followed, and what the theorems say of each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress

from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.follow import Moiety, choose_moiety, follow, moieties_of, moves_one, obstacle
from sbml2circuit.errors import PremiseError, check_ids
from sbml2circuit.network.exact import transposed
from sbml2circuit.network.network import Network
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.thermo.energies.point import OperatingPoint
from sbml2circuit.thermo.transitions import Transition
from sbml2circuit.workflows.result import MOST_TRANSITIONS, Performance, Result, performance_of

_MOST_MOIETIES_FOLLOWED = 12


def followed_circuit(result: Result, species: Sequence[str]) -> Circuit:
    return follow(result.network, result.point, moiety_of(result, species))


def moiety_of(result: Result, species: Sequence[str]) -> Moiety:
    check_ids(species, result.network.species, "species")
    # Listing them again raises the error that says why there is no list.
    moiety = choose_moiety(result.moieties or moieties_of(result.structure.transitions), species)
    return {species[0]: moiety[species[0]], **moiety}


def followable_moieties(
    network: Network, transitions: Mapping[str, Transition], state: SteadyState, moieties: Sequence[Moiety]
) -> list[Moiety]:
    """Each moiety starts with the species that names it best: the first that is in fewest others."""
    memberships = Counter(species for moiety in moieties for species in moiety)
    found: list[Moiety] = []
    for moiety, steps in zip(moieties, _steps_of(transitions, moieties)):
        if sum(state.values.get(species, 0.0) for species in moiety) > 0 and not obstacle(steps, moiety):
            name = min(moiety, key=lambda s: (memberships[s], len(network.species[s].name), -network.values[s]))
            found.append({name: moiety[name], **moiety})
    return found


def performances(
    network: Network, point: OperatingPoint, circuit: Circuit, followable: Sequence[Moiety]
) -> list[Performance]:
    """Of the whole circuit if the theorems hold for it, or else of each molecule for which they do."""
    if whole := performance_of(circuit, None):
        return [whole]
    moieties, found = followable[:_MOST_MOIETIES_FOLLOWED] if point.balance.cycles else [], []
    for moiety, steps in zip(moieties, _steps_of(point.transitions, moieties)):
        if len(steps) <= MOST_TRANSITIONS and all(t.law.two_way and moves_one(t, moiety) for t in steps.values()):
            with suppress(PremiseError):
                found.append(performance_of(follow(network, point, moiety), next(iter(moiety))))
    return [performance for performance in found if performance]


def _steps_of(transitions: Mapping[str, Transition], moieties: Sequence[Moiety]) -> list[dict[str, Transition]]:
    index = transposed({name: transition.change for name, transition in transitions.items()})
    return [{name: transitions[name] for species in moiety for name in index[species]} for moiety in moieties]
