"""Steady states over a range of one value, from one compiled model."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from sbml2circuit.errors import ModelError
from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.solve.ensemble import FEWEST_POINTS, MOST_POINTS, solve_together
from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.equations.newton import FLOOR, Newton, Root
from sbml2circuit.solve.integrate.budget import check_effort
from sbml2circuit.solve.linear import rate_graph_of
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.solve.steady import quietly, state_of, state_reached

# A branch is followed in steps that move no amount by more than this share of itself.
_REACH = 0.1


class Point(NamedTuple):
    value: float
    # None where the value makes the equations impossible to evaluate.
    network: Network | None
    state: SteadyState


class Sweep:
    """A value that cannot be used gives an `unresolved` point. If none can, the model or the key is refused."""

    def __init__(self, network: Network, key: str, values: Sequence[float], effort: float = 1.0) -> None:
        """`effort` multiplies the work that is allowed for each point."""
        check_effort(effort)
        self._network, self._key, self._effort = network, key, effort
        usable = next((value for value in values if self._is_usable(value)), values[0])
        self._dynamics = Dynamics(self._checked(usable))
        # Where a slow sweep last was, so that it keeps its branch across a value that cannot be used.
        self._last_usable: Point | None = None

    def from_start(self, values: Sequence[float]) -> Iterator[Point]:
        """The state reached from the initial state, at each value."""
        for part in np.array_split(values, math.ceil(len(values) / MOST_POINTS)):
            together = self._together(part.tolist())
            for value in part.tolist():
                yield together.get(value) or self._solve(value)

    def _together(self, values: list[float]) -> dict[float, Point]:
        """The points that can be solved at once. Elimination needs no such help."""
        networks = {}
        for value in values if len(values) >= FEWEST_POINTS else ():
            with suppress(ModelError):
                networks[value] = self._checked(value)
        # At zero, a species may be out of reach that is not at other values.
        networks.pop(0.0, None)
        if not networks:
            return {}
        with quietly():
            self._dynamics.bind(next(iter(networks.values())))
            if rate_graph_of(self._dynamics, self._dynamics.start):
                return {}
            roots = solve_together(self._dynamics, list(networks.values()))
        points = {}
        for (value, network), root in zip(networks.items(), roots):
            if root:
                self._dynamics.bind(network)
                points[value] = Point(value, network, state_of(self._dynamics, root, "dynamics"))
        return points

    def slowly(self, values: Sequence[float], previous: Point | None = None) -> Iterator[tuple[Point, Point | None]]:
        """Each state reached from the one before, and the fold passed on the way, if the branch ended."""
        if previous is None or previous.network is not None:
            self._last_usable = previous
        for value in values:
            if not self._is_usable(value):
                yield self._solve(value), None
                continue
            last = self._last_usable
            point, fold = self._walk(last, value) if last else (None, None)
            self._last_usable = point = point or self._solve(value, last)
            yield point, fold if fold and not self._same(fold, point) else None

    def _checked(self, value: float) -> Network:
        check_numbers(network := self._network.with_values({self._key: value}))
        return network

    def _is_usable(self, value: float) -> bool:
        try:
            self._checked(value)
        except ModelError:
            return False
        return True

    def _bind(self, value: float) -> Network:
        network = self._checked(value)
        self._dynamics.bind(network)
        return network

    def _amounts(self, point: Point) -> np.ndarray:
        return np.array([point.state.values[key] for key in self._network.states])

    def _start(self, point: Point) -> np.ndarray:
        assert point.network
        return np.array([point.network.values[key] for key in self._network.states])

    def _carried_over(self, point: Point | None) -> np.ndarray | None:
        """A point's state, with whatever the new value adds to the conserved totals."""
        if point is None or point.state.status != "steady":
            return None
        amounts = self._amounts(point)
        state = amounts + (self._dynamics.start - self._start(point))
        return state if (state[amounts >= 0] >= 0).all() else None

    def _solve(self, value: float, previous: Point | None = None) -> Point:
        try:
            network = self._bind(value)
        except ModelError as error:
            return Point(value, None, SteadyState("unresolved", reason=str(error)))
        start = self._carried_over(previous)
        # A trace of the initial state lets a species that had died out come back, and keeps the totals.
        start = None if start is None else start + 1e-9 * (self._dynamics.start - start)
        return Point(value, network, state_reached(self._dynamics, start, self._effort))

    def _continue(self, point: Point, value: float) -> Point | None:
        if not point.state.stable or point.state.method == "elimination":
            return None
        try:
            network = self._bind(value)
        except ModelError:
            return None
        if (guess := self._carried_over(point)) is None:
            return None
        root = self._root_near(guess)
        if not (root and root.stable) or (root.state[guess >= 0] < 0).any():
            return None
        return Point(value, network, state_of(self._dynamics, root, "continuation"))

    def _root_near(self, guess: np.ndarray) -> Root | None:
        with quietly():
            peak = np.maximum(np.abs(guess), np.abs(self._dynamics.start))
            return Newton(self._dynamics, guess, peak).polish(guess, _REACH)

    def _walk(self, point: Point, target: float) -> tuple[Point | None, Point | None]:
        """Follow a stable branch in ever smaller steps. Gives the point at `target`, or else the branch's end."""
        start, step = point.value, target - point.value
        for _ in range(400 if point.state.stable and point.state.method != "elimination" else 0):
            value = target if abs(step) >= abs(target - point.value) else point.value + step
            if ahead := self._continue(point, value):
                if value == target:
                    return ahead, None
                point, step = ahead, 1.5 * step
            elif abs(step := step / 2) < 1e-12 * max(abs(start), abs(target)):
                return None, point if self._is_singular(point) else None
        return None, None

    def _is_singular(self, point: Point) -> bool:
        """At a fold a real eigenvalue vanishes; at the onset of an oscillation none does."""
        self._bind(point.value)
        root = self._root_near(self._amounts(point))
        return root is None or max(root.eigenvalues.tolist(), key=lambda z: z.real, default=1j).imag == 0

    def _same(self, a: Point, b: Point) -> bool:
        """Whether two steady states are within 1% of each other."""
        if not a.state.status == b.state.status == "steady":
            return False
        floor = FLOOR * np.abs(self._start(a))
        x, y = self._amounts(a), self._amounts(b)
        return bool((np.abs(x - y) <= 1e-2 * (np.maximum(np.abs(x), np.abs(y)) + floor)).all())
