"""Looking for every steady state within a model's conserved totals."""

import itertools
from collections.abc import Iterator

import numpy as np

from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.network.records import bare_id
from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.equations.newton import FLOOR, Newton, Root
from sbml2circuit.solve.integrate.stepping import scales
from sbml2circuit.solve.linear import is_fixed_by_totals, rate_graph_of
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.solve.steady import quietly, state_of, state_reached

_ITERATIONS = 80


class SteadyStates(list[SteadyState]):
    """A list of steady states. `complete` is True only where no other can exist with the same totals."""

    complete = False

    def __repr__(self) -> str:
        return super().__repr__() + ("" if self.complete else " (the search may be incomplete)")


def search_states(network: Network, starts: int, seed: int) -> SteadyStates:
    check_numbers(network)
    dynamics = Dynamics(network)
    reached = state_reached(dynamics)
    found = SteadyStates(s for s in (reached if reached.status == "steady" else reached.fixed_point,) if s)
    if edges := rate_graph_of(dynamics, dynamics.start):
        # A linear circuit has no steady state, one, or a continuum.
        found.complete = not found or is_fixed_by_totals(dynamics, edges)
        return found
    with quietly():
        search = _Search(dynamics, [np.array([s.values[key] for key in network.states]) for s in found])
        roots = list(search.run(starts, np.random.default_rng(seed)))
    found += [state_of(dynamics, root, "search") for root in sorted(roots, key=lambda root: root.state.tolist())]
    return found


class _Search:
    def __init__(self, dynamics: Dynamics, known: list[np.ndarray]) -> None:
        self._dynamics, self._known = dynamics, known
        self._scale = np.max([scales(dynamics), *map(np.abs, known)], axis=0)
        network = dynamics.network
        self._signed = np.array([bare_id(key) not in network.species for key in network.states])

    def run(self, starts: int, random: np.random.Generator) -> Iterator[Root]:
        size = len(self._scale)
        for _ in range(starts):
            level = self._scale if random.random() < 0.5 else np.full(size, self._scale.max())
            # One factor for all and one for each: states far off often differ by an overall scale.
            guess = level * 10 ** (random.uniform(-3, 3) + random.uniform(0, 3) * random.uniform(-1, 1, size))
            guess[self._signed & (random.random(size) < 0.3)] *= -1
            yield from self._new_root(guess)
        for a, b in itertools.islice(itertools.combinations(list(self._known), 2), 30):
            for share in np.linspace(0.1, 0.9, 9):
                yield from self._new_root(a + share * (b - a) + FLOOR * self._scale)

    def _reduced(self, state: np.ndarray) -> Newton:
        reduced = Newton(self._dynamics, state, np.maximum(np.abs(state), self._scale))
        reduced.totals = reduced.laws @ self._dynamics.start
        return reduced

    def _new_root(self, state: np.ndarray) -> Iterator[Root]:
        reduced = self._reduced(state)
        for _ in range(_ITERATIONS):
            scale = np.abs(state) + FLOOR * self._scale
            if (result := reduced.step(state, scale)) is None:
                return
            # No species may cross zero, or leap by more than a factor of ten or so.
            step = np.clip(result[0], np.where(self._signed, -10 * scale, -0.9 * state), 10 * scale + self._scale)
            state = state + step
            if np.abs(result[0] / scale).max() < 1e-6:
                break
        else:
            return
        if self._is_known(state) or not (root := self._reduced(state).polish(state, 1e-3)):
            return
        # A root with an eigenvalue of zero is a point of a continuum, or no root at all.
        rates = np.abs(root.eigenvalues)
        if (root.state[~self._signed] >= 0).all() and rates.min(initial=np.inf) > 1e-14 * rates.max(initial=0):
            self._known.append(root.state)
            yield root

    def _is_known(self, state: np.ndarray) -> bool:
        return any((np.abs(state - k) <= 1e-5 * (np.abs(k) + FLOOR * self._scale)).all() for k in self._known)
