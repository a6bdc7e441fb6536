"""Trouble at a threshold of the state: a pulse within one step, and a rate that chatters to and fro."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from sbml2circuit.errors import LimitError
from sbml2circuit.network.expression import TIME, Apply, Expression, call, keys_in
from sbml2circuit.network.intervals import enclose
from sbml2circuit.network.network import Network
from sbml2circuit.solve.equations.codegen import Program
from sbml2circuit.solve.timecourse.switches import Switches
from sbml2circuit.wording import listing

# Chebyshev's points, from -1 at the start of a step to 1 at its end, and the polynomial through them.
_POINTS = -np.cos(np.linspace(0, np.pi, 7))
_TO_COEFFICIENTS = np.linalg.inv(polynomial.polyvander(_POINTS, len(_POINTS) - 1))
# A state may wander this many tolerances about a threshold without having crossed it.
_NOISE = 10
# Flips closer than this, relative to the time, are one.
_SIMULTANEOUS = 1e-12
# Enough to locate any flip that is clear of the noise.
_PATIENCE = 500
# How many of the latest steps are judged.
WINDOW = 2_000
# Fewer reversals than this in the window are no pattern.
_FEWEST_REVERSALS = 6
# A rate that is continuous changes by a trillionth as much across what is left of a step after these halvings.
_HALVINGS = 40
# A change this small beside the rate itself is rounding.
_ROUNDING = 1e-9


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


class Chatter(NamedTuple):
    # The reactions and rate rules that jump.
    owners: list[str]
    reversals: int
    time: float

    def __str__(self) -> str:
        return (
            f"The rate of {listing(self.owners)} chatters: by t = {self.time:.6g} it jumps to and fro at a threshold "
            "too often to follow. Replace the jump by a steep, smooth function, such as a Hill function."
        )


def find_chatter(
    network: Network, switches: Switches, times: Sequence[float], states: Sequence[np.ndarray]
) -> Chatter | None:
    """The switch that turned back most often in these steps, if that was often and makes a rate jump."""
    if not switches.of_state or len(times) <= _FEWEST_REVERSALS:
        return None
    owners, formulas = zip(*network.equations())
    program = Program(network, network.varying | network.timed)
    program.output_values([*formulas, *switches.of_state])
    program.bind(network.values)
    points = np.column_stack([times, states])

    def at(point: np.ndarray) -> np.ndarray:
        return np.array(program.run(float(point[0]), point[1:]), dtype=float)

    changes = np.sign(np.nan_to_num(np.diff([at(point) for point in points], axis=0)))
    reversals = {j: np.count_nonzero(np.diff(c[c != 0])) for j, c in enumerate(changes.T) if j >= len(owners)}
    for j in sorted(reversals, key=lambda j: -reversals[j]):
        if reversals[j] < _FEWEST_REVERSALS:
            break
        step = np.flatnonzero(changes[:, j])[-1]
        before, after = points[step], points[step + 1]
        first, last = at(before), at(after)
        for _ in range(_HALVINGS):
            middle = (before + after) / 2
            before, after = (middle, after) if at(middle)[j] == first[j] else (before, middle)
        # A rate that is undefined at the threshold itself jumps there too.
        smooth = np.abs(at(after) - at(before)) <= np.maximum(np.abs(last - first) / 2, _ROUNDING * np.abs(first))
        if jumping := list(dict.fromkeys(owner for owner, calm in zip(owners, smooth) if not calm)):
            return Chatter(jumping, int(reversals[j]), times[-1])
    return None
