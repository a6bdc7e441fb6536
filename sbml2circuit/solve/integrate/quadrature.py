"""Instants of a trajectory with the time that each stands for: Gauss's quadrature along an integrator's steps.

On a panel of width h, ∫ f dt ≈ h (5 f(−a) + 8 f(0) + 5 f(a)) / 18, with a = √0.15 h from its middle. The panel is
split where Lobatto's four-point rule disagrees. Both are in Abramowitz and Stegun, section 25.4.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.linalg import qr

from sbml2circuit.network.expression import TIME, evaluate
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.network.samples import Regime, Samples, table_of, values_over
from sbml2circuit.solve.equations.dynamics import Dynamics

# Whoever takes a mean may solve a linear program at each instant.
_MOST_INSTANTS = 3_000
# Short blocks keep the instants spread out, so that other functions of the state have good means too.
_BLOCKS = 128
# Bounds the memory and the time that one block takes.
_LONGEST_BLOCK = 4_000
# About this many instants or panels are evaluated at once. Larger tables are slow to allocate.
_EVALUATED_TOGETHER = 1_000
# A block integrates polynomials of time up to this degree exactly.
_DEGREE = 5
# What varies by less than this share within a block is below the error of the integration.
_NEGLIGIBLE = 1e-9
# Stands for zero under a logarithm.
_TRACE = 1e-300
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


@dataclass(frozen=True)
class Stretch:
    keys: tuple[str, ...]
    # A row for each key, and a column for each instant. The rules give every other key that moves.
    table: np.ndarray
    weights: np.ndarray

    def values(self, network: Network) -> dict[str, Any]:
        values = values_over(network, dict(zip(self.keys, self.table)))
        if not all(np.isfinite(values[name]).all() for name in network.reactions):
            # An integrator may step a hair below zero, where roots and logarithms fail.
            amounts = {key: np.maximum(values[key], 0) for key in self.keys if key in network.species}
            for key, clipped in values_over(network, dict(zip(self.keys, self.table)) | amounts).items():
                values[key] = np.where(np.isfinite(values[key]), values[key], clipped)[()]
        return values

    def rates(self, network: Network) -> np.ndarray:
        return table_of(network.reactions, self.values(network), len(self.weights))

    def part(self, instants: np.ndarray | slice) -> "Stretch":
        return Stretch(self.keys, self.table[:, instants], self.weights[instants])

    def samples(
        self, network: Network, regime: Regime, duration: float | None, simulator: str = "sbml2circuit"
    ) -> Samples:
        few = self._thinned(network)
        return Samples(regime, few.weights / few.weights.sum(), few.values(network), duration, simulator)

    def _thinned(self, network: Network) -> "Stretch":
        """Some of the instants, with positive weights that give the same mean rates and states."""
        stretch, blocks = self, max(_BLOCKS, len(self.weights) // _LONGEST_BLOCK)
        while len(stretch.weights) > _MOST_INSTANTS and blocks:
            stretch, blocks = stretch._recombined(network, blocks), blocks // 2
        return stretch

    def _recombined(self, network: Network, blocks: int) -> "Stretch":
        weights = []
        edges = np.linspace(0, len(self.weights), blocks + 1).astype(int)
        # Evaluating the formulas has a cost for each call, so short blocks share one.
        together = max(1, blocks * _EVALUATED_TOGETHER // len(self.weights))
        for first in range(0, blocks, together):
            own = edges[first : first + together + 1]
            part = self.part(slice(own[0], own[-1]))
            features = part._features(network)
            for start, end in pairwise(own - own[0]):
                weights.append(_fewer_weights(features[:, start:end], part.weights[start:end]))
        kept = np.concatenate(weights)
        return Stretch(self.keys, self.table, kept).part(kept > 0)

    def _features(self, network: Network) -> np.ndarray:
        """The series whose means must be kept: the states, and each rate's two signs and its free energy of mixing."""
        values, count = self.values(network), len(self.weights)
        rates = table_of(network.reactions, values, count)
        # The logarithm of a species that starts from zero is far from any polynomial.
        logs = {name: np.log(np.maximum(values[concentration_key(name)], _TRACE)) for name in network.species}
        mixing = np.zeros_like(rates)
        for row, reaction in zip(mixing, network.reactions.values()):
            for sign, side in (1, reaction.reactants), (-1, reaction.products):
                for name, c in side:
                    row += sign * evaluate(c, network.values) * logs[name]
        levels = self.table[[key != TIME for key in self.keys]]
        features = np.vstack([np.maximum(rates, 0), np.minimum(rates, 0), rates * mixing, levels])
        return np.where(np.isfinite(features), features, 0)


def _fewer_weights(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By Carathéodory's theorem, k sums need only k instants. Non-negative least squares finds them."""
    from scipy.optimize import nnls

    root = np.sqrt(weights / weights.sum())
    position = 2 * np.cumsum(root**2) - root**2 - 1
    columns = np.column_stack([legendre.legvander(position, _DEGREE), features.T]) * root[:, None]
    size = root @ np.abs(columns)
    # With pivoting, QR finds the independent sums as the SVD would, in a fraction of its time.
    basis, triangle, _ = qr(columns[:, size > 0] / size[size > 0], mode="economic", pivoting=True)
    basis = basis[:, np.abs(triangle.diagonal()) > _NEGLIGIBLE].T
    try:
        solution, residual = nnls(basis, basis @ root)
    except RuntimeError:
        return weights
    return solution * root * weights.sum() if residual < _NEGLIGIBLE else weights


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
        integrals = []
        for some in np.array_split(panels, 1 + len(panels) // _EVALUATED_TOGETHER):
            instants = self._instants(some, rule)
            terms = instants.rates(self._network) * instants.weights
            integrals.append(terms.reshape(-1, len(some), len(rule[0])).sum(axis=2))
        return np.hstack(integrals)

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
