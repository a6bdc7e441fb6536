"""What following a trajectory has shown."""

from dataclasses import dataclass, field

import numpy as np

from sbml2circuit.solve.newton import Root
from sbml2circuit.solve.state import Status
from sbml2circuit.solve.stretch import Stretch
from sbml2circuit.solve.trail import Trail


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
