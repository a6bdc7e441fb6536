"""The work that one solve may do. It is counted, never timed, so that a result is the same on every machine."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy

from sbml2circuit.errors import ModelError
from sbml2circuit.solve.dynamics import Dynamics

# The unit of work is one arithmetic operation in a rate law. Every model may do this much,
_ALLOWANCE = 4e7
# and this much for each flux, but always enough for this many ordinary steps.
_ALLOWANCE_PER_FLUX, _FEWEST_STEPS = 2e5, 3_000
# What surrounds the arithmetic of a step, of an evaluation of the rates, and of a Jacobian.
_STEP, _CALL, _JACOBIAN = 300, 120, 1_000
# A step of an integrator that is written in Python.
_INTERPRETED_STEP = 4_000
# The derivatives of a formula take this many times its operations.
_DERIVATIVES = 4
# An evaluation that meets an undefined operation is repeated in NumPy's slower arithmetic.
_UNDEFINED = 8


def check_effort(effort: float) -> None:
    if not (isinstance(effort, int | float) and 0 < effort < math.inf):
        raise ModelError(f"The effort must be a positive, finite number, such as 10, not {effort!r}.")


class Budget:
    def __init__(self, dynamics: Dynamics, effort: float = 1.0) -> None:
        self._dynamics, self.effort = dynamics, effort
        self._evaluation = _CALL + dynamics.operations
        # Factorising is compiled, and sparse where it would otherwise cost more than this.
        self._factorisation = _JACOBIAN + _DERIVATIVES * dynamics.operations + min(dynamics.size**2 / 2, 1e5)
        ordinary_step = _STEP + 2 * self._evaluation + self._factorisation / 5
        self.total = effort * max(_ALLOWANCE + _ALLOWANCE_PER_FLUX * len(dynamics.columns), _FEWEST_STEPS * ordinary_step)
        self.left = self.total
        dynamics.take_slow_calls()

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    @contextmanager
    def lend(self, work: float) -> Iterator["Budget"]:
        """A budget of its own for one task. What that spends is charged to this one."""
        loan = copy(self)
        loan.left = work
        try:
            yield loan
        finally:
            self.left -= work - loan.left

    def charge(self, steps: int, evaluations: int, factorisations: int, interpreted: bool = False) -> None:
        evaluations += _UNDEFINED * self._dynamics.take_slow_calls()
        self.left -= steps * (_INTERPRETED_STEP if interpreted else _STEP)
        self.left -= evaluations * self._evaluation + factorisations * self._factorisation
