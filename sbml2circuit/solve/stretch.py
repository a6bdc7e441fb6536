"""Instants of a trajectory with the time that each stands for, and keeping their number down."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from sbml2circuit.network.expression import TIME, evaluate
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.network.samples import Regime, Samples
from sbml2circuit.solve.series import table_of, values_over

# Whoever takes a mean may solve a linear program at each instant.
_MOST_INSTANTS = 3_000
# Short blocks keep the instants spread out, so that other functions of the state have good means too.
_BLOCKS = 128
# Bounds the memory and the time that one block takes.
_LONGEST_BLOCK = 4_000
# A block integrates polynomials of time up to this degree exactly.
_DEGREE = 5
# What varies by less than this share within a block is below the error of the integration.
_NEGLIGIBLE = 1e-9
# Stands for zero under a logarithm.
_TRACE = 1e-300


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
        # Evaluating the formulas has a cost for each call, so short blocks share one.
        groups = min(blocks, 1 + len(self.weights) // (4 * _LONGEST_BLOCK))
        for group in np.array_split(np.arange(len(self.weights)), groups):
            part = self.part(group)
            features = part._features(network)
            for block in np.array_split(np.arange(len(group)), blocks // groups):
                weights.append(_fewer_weights(features[:, block], part.weights[block]))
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
    basis, strength, _ = np.linalg.svd(columns[:, size > 0] / size[size > 0], full_matrices=False)
    basis = basis[:, strength > _NEGLIGIBLE].T
    try:
        solution, residual = nnls(basis, basis @ root)
    except RuntimeError:
        return weights
    return solution * root * weights.sum() if residual < _NEGLIGIBLE else weights
