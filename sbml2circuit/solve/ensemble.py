"""Many points of a scan solved together, each from the initial state.

They are integrated as arrays, so Python's cost is paid once a step and not once a point. Only a plain approach to
an attracting root is accepted here. Any other point is left to the solver of single models.

Each point takes its own steps h of RODAS, whose stages solve (I/(γh) − J) k = f(y + Σ a k) + Σ c k/h over the
earlier ones: Hairer and Wanner, Solving Ordinary Differential Equations II. Newton's method then gives the digits.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sbml2circuit.network.expression import OPERATORS, evaluate_over, keys_in, subexpressions
from sbml2circuit.network.network import Network
from sbml2circuit.solve.equations.codegen import Program
from sbml2circuit.solve.equations.dynamics import Dynamics, levels_within_reach
from sbml2circuit.solve.equations.newton import SMALL, Root
from sbml2circuit.solve.integrate.rodas import Rosenbrock
from sbml2circuit.solve.integrate.stepping import Tolerance, scales
from sbml2circuit.solve.longtime.arrival import ArrivalTest

# Below this many points the set-up costs more than it saves. Above this many states, so do the dense matrices.
FEWEST_POINTS, MOST_POINTS, _MOST_STATES = 8, 256, 60
_RTOL, _ATOL = 1e-4, 1e-8
# A plain approach takes well under this many steps. An oscillation never ends.
_MOST_STEPS = 400
# A copy has slowed down once it would move by less than this in as much time again.
_SLOWED = 0.01
# A copy whose errors have grown to this share of a peak may be on the wrong side of a separatrix.
_ADRIFT = 0.02
# A state that never reaches this share of its scale has not been followed accurately.
_RESOLVED = 2.5e-5


def solve_together(dynamics: Dynamics, networks: Sequence[Network]) -> list[Root | None]:
    """The root of each copy of a model, or None where it needs more care. `dynamics` is bound to the first."""
    network = networks[0]
    start: dict[str, Any] = dict(network.values)
    for key, first in network.values.items():
        if any(other.values[key] != first for other in networks):
            start[key] = np.array([other.values[key] for other in networks])
    shaping = {key for c in network.coefficients for key in keys_in(c)} - network.varying
    reshaped = any(np.ndim(start[key]) for key in shaping)
    if reshaped or not 0 < dynamics.size <= _MOST_STATES or _has_jumps(network):
        return [None] * len(networks)
    return _Copies(dynamics, start, len(networks)).settle(networks)


def _has_jumps(network: Network) -> bool:
    """Generated code chooses a branch for one state at a time."""
    formulas = [*(f for key, f in network.rules.items() if key in network.varying), *network.rate_rules.values()]
    nodes = (node for node in subexpressions(formulas) if OPERATORS[node.op].branches)
    return any(not network.varying.isdisjoint(keys_in(node)) for node in nodes)


class _Copies:
    """States are arrays with a row for each point."""

    def __init__(self, dynamics: Dynamics, start: dict[str, Any], points: int) -> None:
        network, self._dynamics, self._points = dynamics.network, dynamics, points
        values, slopes = (Program(network, network.varying, share=True) for _ in range(2))
        values.output_values(dynamics.formulas)
        self._flux, self._state = np.array(slopes.output_derivatives(dynamics.formulas), dtype=int).reshape(-1, 2).T
        self._values, self._slopes = (p.on_arrays(lambda f: evaluate_over(f, start)) for p in (values, slopes))
        self._matrix = np.asarray(dynamics.stoichiometry @ np.eye(len(dynamics.formulas)))
        # The Jacobian is this times the elasticities. A dense product would wake BLAS's threads, which then spin.
        rows, entries = np.nonzero(weights := self._matrix[:, self._flux])
        self._scatter = sparse.csr_array(
            (weights[rows, entries], (rows * dynamics.size + self._state[entries], entries)),
            shape=(dynamics.size**2, len(self._flux)),
        )
        self.start = self._table([start[key] for key in network.states])
        self._scale = np.where(self.start != 0, np.abs(self.start), scales(dynamics))

    def _table(self, columns: list[Any]) -> np.ndarray:
        table = np.empty((len(columns), self._points))
        for i, column in enumerate(columns):
            table[i] = column
        return table.T

    def _rates(self, states: np.ndarray) -> np.ndarray:
        return self._table(self._values(0.0, states.T.copy())) @ self._matrix.T

    def _jacobians(self, states: np.ndarray) -> np.ndarray:
        slopes = self._table(self._slopes(0.0, states.T.copy()))
        entries = self._scatter @ np.where(np.isfinite(slopes), slopes, 0.0).T
        return entries.T.reshape(-1, self._dynamics.size, self._dynamics.size)

    def settle(self, networks: Sequence[Network]) -> list[Root | None]:
        dynamics, atol = self._dynamics, _ATOL * self._scale
        moving = levels_within_reach(dynamics, dynamics.start) > 0
        solver = Rosenbrock(self._rates, self._jacobians, self.start, moving, _RTOL, atol)
        roots: list[Root | None] = [None] * self._points
        waiting = ((self.start != 0) == (dynamics.start != 0)).all(axis=1) & np.isfinite(solver.slopes).all(axis=1)
        peak, next_look = np.abs(self.start), solver.quickest.copy()
        for _ in range(_MOST_STEPS):
            try:
                solver.step(waiting)
            except np.linalg.LinAlgError:
                break
            peak = np.maximum(peak, np.abs(solver.states))
            waiting &= (np.abs(solver.drift) <= _ADRIFT * peak + atol / _RTOL).all(axis=1)
            speed = (np.abs(solver.slopes) / (np.abs(solver.states) + SMALL * peak + atol)).max(axis=1)
            for i in np.flatnonzero(waiting & (solver.times > next_look) & (solver.times * speed < _SLOWED)).tolist():
                dynamics.bind(networks[i])
                arrival = ArrivalTest(dynamics, solver.states[i], Tolerance(_RTOL, self._scale[i]))
                root, present = arrival.root_near(solver.states[i], peak[i]), peak[i] > 0
                # Near an unstable root a small error could decide where it goes, and a dying species needs more care.
                waiting[i] = not (root or arrival.is_delicate)
                resolved = (peak[i] >= _RESOLVED * self._scale[i])[present].all()
                if root and root.stable and not arrival.is_delicate and resolved and (root.state[present] > 0).all():
                    roots[i] = root
                next_look[i] = 10 * solver.times[i]
            if not waiting.any():
                break
        return roots
