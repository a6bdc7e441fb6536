"""A stiff integrator for many copies of one system, each with a step size of its own.

SciPy's integrators would make the copies share a step, so that all crawl wherever one of them turns a corner.
The method is RODAS, of order 4 (Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4).
"""

from collections.abc import Callable

import numpy as np

GAMMA = 0.25
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
AT = [
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _FIFTH,
    (*_FIFTH, 1.0),
]
COUPLING = [
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
]
# The usual limits on how fast a step may change, and the margin kept below the size that would just pass.
SHRINK, GROW, SAFETY = 0.2, 6.0, 0.9
# The first step, as a share of the fastest time scale.
FIRST_STEP = 1e-2

Field = Callable[[np.ndarray], np.ndarray]


class Rosenbrock:
    """States have a row for each copy. Only the `moving` columns change, so that rounding cannot seed the others."""

    def __init__(
        self, rates: Field, jacobians: Field, start: np.ndarray, moving: np.ndarray, rtol: float, atol: np.ndarray
    ) -> None:
        self._rates, self._jacobians, self._rtol, self._atol = rates, jacobians, rtol, atol
        self._mask = np.outer(moving, moving)
        self.states, self.slopes, self.times = start, rates(start), np.zeros(len(start))
        # The local errors so far, each carried forward by the linearised dynamics. It grows near a separatrix.
        self.drift = np.zeros_like(start)
        fastest = np.abs(jacobians(start).diagonal(0, 1, 2)).max(axis=1)
        # The shortest time scale of each copy at the start.
        self.quickest = 1 / np.where(fastest > 0, fastest, 1.0)
        self._sizes = FIRST_STEP * self.quickest

    def step(self, active: np.ndarray) -> None:
        """One attempt for each `active` copy. Raises `LinAlgError` if a step's matrix is singular."""
        states, inverse_size = self.states, 1 / self._sizes[:, None]
        matrices = -self._jacobians(states) * self._mask
        np.einsum("pii->pi", matrices)[:] += inverse_size / GAMMA
        inverses = np.linalg.inv(matrices) * self._mask
        stages, at = np.zeros((len(AT), *states.shape)), states
        flat = stages.reshape(len(AT), -1)
        for i, (weights, couplings) in enumerate(zip(AT, COUPLING)):
            push = self.slopes
            if i:
                at = states + (weights @ flat[:i]).reshape(states.shape)
                push = self._rates(at) + (couplings @ flat[:i]).reshape(states.shape) * inverse_size
            np.einsum("pij,pj->pi", inverses, push, out=stages[i])
        ahead, error = at + stages[-1], stages[-1]
        ratio = (np.abs(error) / (self._atol + self._rtol * np.maximum(np.abs(states), np.abs(ahead)))).max(axis=1)
        ratio[~np.isfinite(ratio)] = np.inf
        taken, drift = active & (ratio <= 1), self.drift
        # Each product advances it by γ of the step, implicitly.
        for _ in range(round(1 / GAMMA)):
            drift = np.einsum("pij,pj->pi", inverses, drift) * (inverse_size / GAMMA)
        self.states = np.where(taken[:, None], ahead, states)
        self.drift = np.where(taken[:, None], drift + error, self.drift)
        self.times = self.times + self._sizes * taken
        self.slopes = self._rates(self.states)
        self._sizes = self._sizes * np.where(active, np.clip(SAFETY * ratio**-0.25, SHRINK, GROW), 1.0)
