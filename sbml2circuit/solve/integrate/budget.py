"""The work that one solve may do. It is counted, never timed, so that a result is the same on every machine."""

import math
from functools import cached_property

from sbml2circuit.errors import ModelError
from sbml2circuit.solve.equations.dynamics import Dynamics

# The unit of work is one arithmetic operation in a rate law. Every model may do this much,
_ALLOWANCE = 3.6e7
# and this much for each flux, but always enough for this many ordinary steps.
_ALLOWANCE_PER_FLUX, _FEWEST_STEPS = 3e5, 3_000
# A task that is about to succeed may have this many times its budget besides.
_EXTENSION = 1.6
# What surrounds the arithmetic of a step, of an evaluation of the rates, and of a Jacobian.
_STEP, _CALL, _JACOBIAN = 300, 120, 1_000
# A step of an integrator that is written in Python.
_INTERPRETED_STEP = 6_000
# Summing the fluxes of one state exactly.
_EXACT_SUM = 12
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
        self.total = effort * max(
            _ALLOWANCE + _ALLOWANCE_PER_FLUX * len(dynamics.columns), _FEWEST_STEPS * ordinary_step
        )
        self.left, self._extension = self.total, _EXTENSION * self.total
        dynamics.take_slow_calls()

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    @cached_property
    def for_shooting(self) -> "Budget":
        """As much again, so that an orbit that cannot be found takes nothing from the trajectory."""
        return Budget(self._dynamics, self.effort)

    def extend(self) -> None:
        """Allow more, once, to a task that is about to succeed."""
        self.left, self._extension = self.left + self._extension, 0.0

    def forgo_extension(self) -> None:
        self._extension = 0.0

    def charge_exact_sums(self, evaluations: int) -> None:
        self.left -= evaluations * (_CALL + _EXACT_SUM * self._dynamics.size)

    def charge(self, steps: int, evaluations: int, factorisations: int, interpreted: bool = False) -> None:
        evaluations += _UNDEFINED * self._dynamics.take_slow_calls()
        self.left -= steps * (_INTERPRETED_STEP if interpreted else _STEP)
        self.left -= evaluations * self._evaluation + factorisations * self._factorisation
