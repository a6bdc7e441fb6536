"""Formulas such as X ln X or X Y/(X + Y), which are undefined where amounts are zero but have a limit there."""

from collections.abc import Callable

import numpy as np

Formulas = Callable[[np.ndarray], np.ndarray]

# Two traces, both far below any amount that a model means. The fifth power of the smaller is still a float.
_NEAR, _NEARER = 1e-40, 1e-60
# From the one to the other, a value tends to zero if it shrinks by this factor, and holds if it changes by this share.
_VANISHING, _HOLDING = 1e-3, 1e-9
# A slope that grows by more than this factor is infinite. A logarithm stays within it.
_BOUNDED = 2


def value_at_zero(formulas: Formulas, state: np.ndarray) -> np.ndarray:
    """The limits from above. The two traces differ in their proportions, so X/(X + Y) stays undefined."""
    proportions = np.linspace(1, 2, len(state))
    near, nearer = formulas(_with(state, _NEAR * proportions)), formulas(_with(state, _NEARER * proportions[::-1]))
    vanishes = np.isfinite(near) & (np.abs(nearer) <= _VANISHING * np.abs(near))
    return np.where(vanishes, 0.0, np.where(np.abs(nearer - near) <= _HOLDING * np.abs(near), nearer, np.nan))


def slope_at_zero(formulas: Formulas, state: np.ndarray) -> np.ndarray:
    """The slopes that a trace of each absent amount meets, where they stay finite."""
    near, nearer = formulas(_with(state, _NEAR)), formulas(_with(state, _NEARER))
    bounded = np.where(np.abs(nearer) <= _BOUNDED * np.abs(near), nearer, np.nan)
    return np.where(np.abs(bounded) <= _VANISHING * np.abs(near), 0.0, bounded)


def _with(state: np.ndarray, trace: float | np.ndarray) -> np.ndarray:
    return np.where(state == 0, trace, state)
