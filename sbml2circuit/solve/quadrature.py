"""Gauss's quadrature of the rates along an integrator's steps."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.series import table_of
from sbml2circuit.solve.stretch import Stretch

# Two rules of sixth order on (0, 1). Lobatto's has the ends, so it sees a jump that Gauss's points all miss.
GAUSS = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
_LOBATTO = 0.5 + np.array([-0.5, -np.sqrt(0.05), np.sqrt(0.05), 0.5]), np.array([1, 5, 5, 1]) / 12
# A step is kept as the polynomial through Chebyshev's points.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 8))) / 2
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, len(_NODES) - 1))
# A panel is split if the two rules differ by this share of a rate's whole integral.
_PANEL_ERROR = 1e-8
# A jump needs splitting into quarters this often to be placed within rounding.
_SPLITS, _PIECES = 20, 4
# A rate that is all rounding error never gets smoother, so each round splits only the worst panels.
_MOST_SPLIT = 250
# Steps are evaluated this many at a time, to bound the memory.
_BATCH = 5_000


class Path:
    """The states over an integrator's steps."""

    def __init__(self) -> None:
        self._starts: list[float] = []
        self._widths: list[float] = []
        self._nodes: list[np.ndarray] = []

    def add(self, start: float, end: float, states_at: Callable[[np.ndarray], np.ndarray]) -> None:
        if end > start:
            self._starts.append(start)
            self._widths.append(end - start)
            self._nodes.append(states_at(start + (end - start) * _NODES))

    def peak(self) -> np.ndarray:
        return np.abs(self._nodes).max(axis=(0, 2))

    def stretch(self, network: Network, timed: bool) -> Stretch:
        """Instants inside the steps. A rate that hardly moves the states may need several panels in a step."""
        batches = [slice(i, i + _BATCH) for i in range(0, len(self._starts), _BATCH)]
        parts = [_Panels(network, timed, self._starts[b], self._widths[b], self._nodes[b]).refined() for b in batches]
        return Stretch(parts[0].keys, np.hstack([p.table for p in parts]), np.hstack([p.weights for p in parts]))


class _Panels:
    def __init__(
        self, network: Network, timed: bool, starts: list[float], widths: list[float], nodes: list[np.ndarray]
    ) -> None:
        self._network, self._timed = network, timed
        self._starts, self._widths = np.array(starts), np.array(widths)
        table = np.array(nodes)
        # Apart from the first value, so that a state that holds still is not blurred by rounding.
        self._first = table[:, :, :1]
        self._coefficients = (table - self._first) @ _TO_COEFFICIENTS.T

    def refined(self) -> Stretch:
        # A panel is a row of: its step, and its start and width as shares of that step.
        count = len(self._starts)
        panels: np.ndarray = np.column_stack([np.arange(count), np.zeros(count), np.ones(count)])
        done, total = [], None
        for _ in range(_SPLITS):
            gauss, lobatto = self._integrals(panels, GAUSS), self._integrals(panels, _LOBATTO)
            total = np.abs(gauss).sum(axis=1, keepdims=True) if total is None else total
            error = np.nan_to_num(np.abs(gauss - lobatto) / total).max(axis=0, initial=0)
            rough = np.argsort(-error)[: min(_MOST_SPLIT, np.count_nonzero(error > _PANEL_ERROR))]
            done.append(np.delete(panels, rough, axis=0))
            panels = np.repeat(panels[rough], _PIECES, axis=0)
            panels[:, 2] /= _PIECES
            panels[:, 1] += panels[:, 2] * np.tile(np.arange(_PIECES), len(rough))
            if not rough.size:
                break
        panels = np.vstack([*done, panels])
        return self._instants(panels[np.lexsort((panels[:, 1], panels[:, 0]))], GAUSS)

    def _integrals(self, panels: np.ndarray, rule: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        instants = self._instants(panels, rule)
        return (instants.rates(self._network) * instants.weights).reshape(-1, len(panels), len(rule[0])).sum(axis=2)

    def _instants(self, panels: np.ndarray, rule: tuple[np.ndarray, np.ndarray]) -> Stretch:
        step, keys = panels[:, 0].astype(int), self._network.states
        share = panels[:, 1:2] + panels[:, 2:] * rule[0]
        basis = chebyshev.chebvander(2 * share - 1, len(_NODES) - 1).transpose(0, 2, 1)
        table = (self._first[step] + self._coefficients[step] @ basis).transpose(1, 0, 2).reshape(len(keys), share.size)
        if self._timed:
            times = self._starts[step, None] + self._widths[step, None] * share
            keys, table = (*keys, TIME), np.vstack([table, times.ravel()])
        return Stretch(keys, table, (self._widths[step, None] * panels[:, 2:] * rule[1]).ravel())


def turnover(dynamics: Dynamics, stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
    """What the fluxes add to each state over a stretch; and all that they add and take, regardless of sign."""
    fluxes = table_of(dynamics.formulas, stretch.values(dynamics.network), len(stretch.weights))
    matrix = dynamics.stoichiometry
    return matrix.dot(fluxes @ stretch.weights), abs(matrix).dot(np.abs(fluxes) @ stretch.weights)
