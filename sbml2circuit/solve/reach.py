"""Which states a model can ever make from those that it has."""

import numpy as np

from sbml2circuit.solve.dynamics import Dynamics


def levels_within_reach(dynamics: Dynamics, amounts: np.ndarray) -> np.ndarray:
    """A level for each state that can ever be other than zero, at which no flux vanishes by coincidence."""
    levels = np.maximum(np.abs(amounts), np.abs(dynamics.start))
    typical = np.median(levels[levels > 0]) if levels.any() else 1.0
    jitter = np.random.default_rng(0).uniform(0.5, 1, len(levels))
    while True:
        fluxes = np.abs(np.nan_to_num(dynamics.fluxes(dynamics.start_time, levels * jitter), nan=1.0))
        if not (made := (abs(dynamics.stoichiometry).dot(fluxes) > 0) & (levels == 0)).any():
            return levels * jitter
        levels = np.where(made, typical, levels)
