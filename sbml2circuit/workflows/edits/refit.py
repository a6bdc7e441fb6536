"""The constants that obey detailed balance and keep a model's time courses nearest to what they were.

With x the changes in the logarithms of the parameters, the closed cycles ask A + C x = 0. Within that,

    drift² + (penalty × rms x)²

is minimised by Levenberg and Marquardt's method (after Jenkinson and Goutsias, BMC Syst Biol 5, 64, 2011). The drift is
the root mean square change of the time courses, each as a share of its own peak.
"""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
from scipy.linalg import null_space

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network, dynamic_species
from sbml2circuit.network.records import concentration_key
from sbml2circuit.reference.courses import courses_of
from sbml2circuit.sbml.write.reverse_terms import at_least_level_two
from sbml2circuit.sbml.write.rules import with_global_parameters
from sbml2circuit.thermo.cycles import Cycle
from sbml2circuit.thermo.rebalance import Rebalancing
from sbml2circuit.workflows.edits.edited import reread

_log = logging.getLogger(__name__)

_POINTS = 101
# The step of the forward differences, in the logarithm of a parameter.
_NUDGE = 1e-3
# The fit ends after this many Jacobians, or when the steps that one allows gain less than this share.
_MOST_JACOBIANS, _LEAST_GAIN = 12, 0.03
# Broyden's update stands in for a new Jacobian for up to this many trial steps.
_TRIALS = 12
# No step changes a parameter by more than this many e-folds.
_LONGEST_STEP = 3.0
# An output is taken for zero if the first share of change in the parameters moves it by the second share of its peak.
_SHAKE, _NOISE = 1e-8, 0.1

Misfit = Callable[[np.ndarray], np.ndarray | None]


@dataclass(frozen=True)
class Aim:
    """What the repair is to keep: these `outputs`, or else every dynamic species, for a time `over`."""

    over: float
    outputs: Sequence[str] = ()
    penalty: float = 0.003

    def __post_init__(self) -> None:
        for what, value in ("time to keep", self.over), ("penalty", self.penalty):
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 < value < math.inf:
                raise ModelError(f"The {what} must be a positive, finite number, not {value!r}.")


@dataclass(frozen=True)
class Refit:
    """The time courses before and after a repair, with a row for each time and a column for each output."""

    times: np.ndarray = field(repr=False)
    outputs: tuple[str, ...]
    before: np.ndarray = field(repr=False)
    after: np.ndarray = field(repr=False)
    # The drift of the repair that changes the constants least; None if that model cannot be run.
    plain_drift: float | None
    # The cycle whose balance costs most drift.
    costliest: Cycle
    # The outputs that stay at zero, and so have no peak to measure a drift by.
    left_out: tuple[str, ...]

    @property
    def drifts(self) -> np.ndarray:
        """Of each output."""
        return np.sqrt(np.mean(((self.after - self.before) / np.abs(self.before).max(axis=0)) ** 2, axis=0))

    @property
    def drift(self) -> float:
        return float(np.sqrt(np.mean(self.drifts**2)))


def refit(network: Network, problem: Rebalancing, aim: Aim) -> tuple[dict[str, float], Refit]:
    """New values for the parameters of the `problem`, which is that of this network."""
    network.stand_ins.refuse("Keeping the time courses", even_if_solved=True)
    outputs, keys = _outputs(network, aim), [*problem.parameters, *problem.neutral]
    times = network.values[TIME] + np.linspace(0, aim.over, _POINTS)
    start = np.array([network[key] for key in keys])
    # libRoadRunner cannot change a local parameter.
    text, renamed = with_global_parameters(at_least_level_two(network.origin.sbml), keys)
    names = [renamed.get(key, key) for key in keys]
    with courses_of(reread(text, network), outputs, times) as courses:
        peaks = np.abs(courses.original).max(axis=0)
        shown = peaks > 0
        # An output that is zero but for rounding would swamp the rest, as a share of its peak.
        shaken = start * (1 + _SHAKE * np.random.default_rng(0).uniform(-1, 1, len(keys)))
        if (again := courses.at(dict(zip(names, shaken.tolist())))) is not None:
            shown &= np.abs(again - courses.original).max(axis=0) < _NOISE * peaks
        if not shown.any():
            raise ModelError(f"Every output stays at zero up to t = {times[-1]:g}, so there is nothing to keep.")
        before = courses.original[:, shown]

        def misfit(change: np.ndarray) -> np.ndarray | None:
            table = courses.at(dict(zip(names, (start * np.exp(change)).tolist())))
            return (
                None if table is None else ((table[:, shown] - before) / peaks[shown]).ravel() / math.sqrt(before.size)
            )

        fit = _Fit(misfit, problem, aim.penalty / math.sqrt(len(keys)))
        change, residual = fit.best()
    after = before + residual.reshape(before.shape) * math.sqrt(before.size) * peaks[shown]
    values = {key: float(value) for key, value, moved in zip(keys, start * np.exp(change), change) if moved}
    kept = tuple(key for key, has_peak in zip(outputs, shown) if has_peak)
    left_out = tuple(key for key in outputs if key not in kept)
    return values, Refit(times, kept, before, after, fit.plain_drift, fit.costliest, left_out)


def _outputs(network: Network, aim: Aim) -> list[str]:
    for key in aim.outputs:
        if key not in network.values or key == TIME or "." in key:
            raise unknown_id(key, network.values, "output")
    everything = [concentration_key(name) for name in dynamic_species(network)]
    return list(dict.fromkeys(aim.outputs)) or everything


class _Fit:
    def __init__(self, misfit: Misfit, problem: Rebalancing, weight: float) -> None:
        self._misfit, self._problem, self._weight = misfit, problem, weight
        self._affinities, self._conditions = problem.linearised()
        self._free = null_space(self._conditions, 1e-7)
        size = self._conditions.shape[1]
        _log.info("Finding how the time courses depend on %d parameters", size)
        origin = misfit(np.zeros(size))
        assert origin is not None
        self._slopes = self._jacobian(np.zeros(size), origin, np.eye(size))
        # The cost of balancing one cycle alone is A² / (c H⁻¹ cᵀ), with H the Hessian of the linearised cost.
        hessian = self._slopes.T @ self._slopes + weight**2 * np.eye(size)
        give = np.einsum("ij,ji->i", self._conditions, np.linalg.solve(hessian, self._conditions.T))
        # A cycle that no parameter moves is balanced, and has only rounding over rounding.
        unbalanced = np.abs(self._affinities) > 1e-3 * np.abs(self._affinities).max()
        self.costliest = problem.cycles[int(np.argmax(unbalanced * self._affinities**2 / np.maximum(give, 1e-300)))]
        self._plain = problem.smallest_change()
        plain = misfit(self._plain)
        self.plain_drift = None if plain is None else float(np.linalg.norm(plain))

    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """The change, and its misfit."""
        change, residual = self._start()
        cost, damping = self._cost(change, residual), 0.0
        for number in range(1, _MOST_JACOBIANS if self._free.size else 0):
            _log.info("Fitting, round %d: the drift is %.3g%%", number, 100 * np.linalg.norm(residual))
            slopes, earlier = self._jacobian(change, residual, self._free), cost
            for _ in range(_TRIALS):
                step = self._step(slopes, change, residual, damping)
                trial = self._problem.balanced_near(change + self._free @ step)
                found = None if trial is None else self._misfit(trial)
                if trial is None or found is None or self._cost(trial, found) >= cost:
                    damping = max(4 * damping, self._weight, 1e-3 * cost)
                    continue
                slopes = slopes + np.outer(found - residual - slopes @ step, step) / (step @ step)
                change, residual, cost, damping = trial, found, self._cost(trial, found), damping / 3
            if cost > (1 - _LEAST_GAIN) * earlier:
                break
        return change, residual

    def _start(self) -> tuple[np.ndarray, np.ndarray]:
        """The best of the smallest change, and of what the slopes at the user's own values suggest."""
        candidates = [self._plain]
        for caution in 0, 10, 100:
            slopes, residual = self._slopes @ self._free, self._slopes @ self._plain
            step = self._step(slopes, self._plain, residual, caution * self._weight, np.inf)
            if (change := self._problem.balanced_near(self._plain + self._free @ step)) is not None:
                candidates.append(change)
        tried = [(change, found) for change in candidates if (found := self._misfit(change)) is not None]
        if not tried:
            raise ModelError("libRoadRunner cannot run the model at any of the balanced constants that were tried.")
        return min(tried, key=lambda pair: self._cost(*pair))

    def _step(
        self,
        slopes: np.ndarray,
        change: np.ndarray,
        residual: np.ndarray,
        damping: float,
        longest: float = _LONGEST_STEP,
    ) -> np.ndarray:
        """Along the directions that keep the balance, which are orthonormal."""
        matrix = slopes.T @ slopes + (self._weight**2 + damping**2) * np.eye(slopes.shape[1])
        step = -np.linalg.solve(matrix, slopes.T @ residual + self._weight**2 * (self._free.T @ change))
        return step / max(1.0, np.abs(self._free @ step).max(initial=0) / longest)

    def _cost(self, change: np.ndarray, residual: np.ndarray) -> float:
        return math.hypot(np.linalg.norm(residual), self._weight * np.linalg.norm(change))

    def _jacobian(self, change: np.ndarray, residual: np.ndarray, directions: np.ndarray) -> np.ndarray:
        slopes = np.zeros((len(residual), directions.shape[1]))
        for j, direction in enumerate(directions.T):
            if (nudged := self._misfit(change + _NUDGE * direction)) is not None:
                slopes[:, j] = (nudged - residual) / _NUDGE
        return slopes
