"""The outcome of a steady-state solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.solve.equations.newton import Root
from sbml2circuit.solve.integrate.quadrature import Stretch
from sbml2circuit.solve.integrate.trajectory import Trail

Status = Literal["steady", "oscillating", "unbounded", "unresolved"]
Method = Literal["elimination", "dynamics", "continuation", "search"]


@dataclass(frozen=True)
class SteadyState:
    """Where a model settles, or why it does not.

    `state["S"]` is an amount, `state["[S]"]` a concentration and `state["J1"]` a rate, in the
    model's units; any other symbol works too. Without a steady state they raise `ModelError`.

    Attributes:
        status: `steady`, `oscillating`, `unbounded` or `unresolved`.
        stable: Whether small changes that keep the conserved totals die away. None where the
            linearisation does not decide it, as on a continuum of steady states.
        reason: Why there is no steady state, in words.
        period: Of a regular oscillation, in the model's time unit.
        growing: The ids that grow without limit.
        falling: Those of them that do so below zero.
        fixed_point: The unstable steady state behind an oscillation, if one was found.
        method: `elimination`, `dynamics`, `continuation` or `search`.
    """

    status: Status
    stable: bool | None = None
    reason: str = ""
    period: float | None = None
    growing: tuple[str, ...] = ()
    fixed_point: "SteadyState | None" = field(default=None, repr=False)
    method: Method = "dynamics"
    values: Mapping[str, float] = field(default_factory=dict, repr=False)
    # For the long-run means: one period of the orbit, or else the end of the trajectory.
    _seen: "Stretch | Trail | None" = field(default=None, repr=False, compare=False)
    falling: tuple[str, ...] = ()

    def __getitem__(self, key: str) -> float:
        if self.status != "steady":
            raise ModelError(f"{key} has no steady-state value. {self.reason}")
        if key not in self.values:
            raise unknown_id(key, self.values)
        return self.values[key]


@dataclass(frozen=True)
class Outcome:
    status: Status
    # The steady state, or the unstable one that an oscillation goes round.
    root: Root | None = None
    period: float | None = None
    growing: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    reason: str = ""
    # For the long-run means: one period of the orbit, or else the end of the trajectory.
    seen: Stretch | Trail | None = None
