"""Pulses that the state itself switches on and off, within a single step of the integrator."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from sbml2circuit.errors import LimitError
from sbml2circuit.network.expression import TIME, Apply, Expression, call, keys_in
from sbml2circuit.network.intervals import enclose
from sbml2circuit.network.network import Network
from sbml2circuit.solve.switches import Switches

# Chebyshev's points, from -1 at the start of a step to 1 at its end, and the polynomial through them.
_POINTS = -np.cos(np.linspace(0, np.pi, 7))
_TO_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(_POINTS, len(_POINTS) - 1))
# A state may wander this many tolerances about a threshold without having crossed it.
_NOISE = 10
# Flips closer than this, relative to the time, are one.
_SIMULTANEOUS = 1e-12
# Enough to locate any flip that is clear of the noise.
_PATIENCE = 500


class Excursions:
    """An integrator's error control notices one jump in a step, but not two that undo each other."""

    def __init__(self, network: Network, switches: Switches, rtol: float, atol: np.ndarray) -> None:
        self._network, self._switches = network, switches
        self._rtol, self._atol = rtol, atol
        self._rules = switches.rules_under(switches.of_state)
        used = network.ingredients(key for switch in switches.of_state for key in keys_in(switch))
        self._states = {key: i for i, key in enumerate(network.states) if key in used}

    def passed_over(self, solver: Any) -> float | None:
        """A time between two flips, if the solver's last step went over both."""
        start, end = solver.t_old, solver.t
        if not self._switches.of_state or end - start <= _SIMULTANEOUS * abs(end):
            return None
        times = start + (end - start) * (_POINTS + 1) / 2
        samples = solver.dense_output()(times)
        coefficients = samples @ _TO_COEFFICIENTS.T
        reach = np.abs(coefficients[:, 1:]).sum(axis=1)
        if not (near := self._undecided(self._switches.of_state, start, end, coefficients[:, 0], reach)):
            return None
        resting = near
        for time, state in zip(times.tolist(), samples.T):
            noise = _NOISE * (self._rtol * np.abs(state) + self._atol)
            resting = resting and self._undecided(resting, time, time, state, noise)
        position = call("divide", call("plus", TIME, -(start + end) / 2), (end - start) / 2)
        path = {key: _horner(coefficients[i].tolist(), position) for key, i in self._states.items()}
        try:
            gaps = self._switches.gaps(set(near) - set(resting), path, start, end, _PATIENCE)
        except LimitError:
            # A shorter step may be clear.
            return (start + end) / 2
        between = ((a + b) / 2 for (_, a), (b, _) in pairwise(gaps) if b - a > _SIMULTANEOUS * abs(b))
        return next(between, None)

    def _undecided(
        self, switches: list[Apply], start: float, end: float, centre: np.ndarray, reach: np.ndarray
    ) -> list[Apply]:
        values, low, high = self._network.values, (centre - reach).tolist(), (centre + reach).tolist()
        bounds = {TIME: (start, end)} | {key: (low[i], high[i]) for key, i in self._states.items()}
        for key, rule in self._rules.items():
            bounds[key] = enclose(rule, bounds, values)
        return [switch for switch in switches if (sides := enclose(switch, bounds, values))[0] < sides[1]]


def _horner(coefficients: list[float], x: Expression) -> Expression:
    formula: Expression = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        formula = call("plus", coefficient, call("times", x, formula))
    return formula
