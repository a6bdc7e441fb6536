"""Whether a stretch of trajectory repeats itself."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

# A period may cross the section this often, as in a burst.
_LONGEST_PATTERN = 40
# A state swings if it travels its range this many times.
_TRAVERSALS = 4
# Where the section cuts the range: off its middle, where a symmetric orbit may cross itself.
_SECTION = 0.55
# A state climbs if a period adds this share of its range, and the one before added the same within this share.
_LEAST_CLIMB, _SAME_CLIMB = 1e-2, 1e-2


@dataclass(frozen=True)
class Recurrence:
    period: float
    # The largest change of a state from one period to the next, as a share of its swing.
    mismatch: float
    # The states that climb by the same step in every period.
    climbing: np.ndarray
    # The section is where the state `lead` rises through `level`. A period has this many `crossings` of it.
    lead: int
    level: float
    crossings: int
    # The state at the last crossing, and the range of each state over the last period.
    point: np.ndarray
    low: np.ndarray
    high: np.ndarray


def swinging(states: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Which states go up and down repeatedly, by more than their noise."""
    low, high = states.min(axis=0), states.max(axis=0)
    travelled = np.abs(np.diff(states, axis=0)).sum(axis=0)
    return (high - low > noise) & (travelled > _TRAVERSALS * (high - low))


def find_recurrence(times: np.ndarray, states: np.ndarray, noise: np.ndarray, tolerance: float) -> Recurrence | None:
    """Compare the points where the trajectory crosses a Poincaré section, in the state that swings most."""
    candidates = swinging(states, noise)
    if not candidates.any():
        return None
    swing = np.ptp(states, axis=0)
    lead = int(np.argmax(candidates * swing / (np.abs(states).max(axis=0) + noise)))
    level = float(states[:, lead].min() + _SECTION * swing[lead])
    signal = states[:, lead] - level
    crossings = np.flatnonzero((signal[:-1] < 0) & (signal[1:] >= 0))
    crossings = crossings[(crossings >= 2) & (crossings < len(times) - 3)][-2 * _LONGEST_PATTERN - 1 :]
    if len(crossings) < 3:
        return None
    moments, points = map(np.array, zip(*(_on_section(times, states, signal, i) for i in crossings.tolist())))
    for pattern in range(1, (len(crossings) + 1) // 2):
        first, middle, last = points[-1 - 2 * pattern], points[-1 - pattern], points[-1]
        lap = states[crossings[-1 - pattern] :]
        low, high = lap.min(axis=0), lap.max(axis=0)
        recent = high - low
        early, late = middle - first, last - middle
        climbing = (np.abs(late) > _LEAST_CLIMB * recent + noise) & (
            np.abs(late - early) < min(tolerance, _SAME_CLIMB) * np.abs(late)
        )
        # A state that has died away, or nearly arrived, need not repeat to the same share of its swing.
        allowed = recent + noise / tolerance * ~candidates
        mismatch = (np.maximum(np.abs(early), np.abs(late)) / allowed)[~climbing].max(initial=0)
        if mismatch < tolerance:
            period = float(moments[-1] - moments[-1 - pattern])
            return Recurrence(period, float(mismatch), climbing, lead, level, pattern, last, low, high)
    return None


def _on_section(times: np.ndarray, states: np.ndarray, signal: np.ndarray, i: int) -> tuple[float, np.ndarray]:
    near = slice(i - 2, i + 4)
    offsets = times[near] - times[i]
    width = offsets[3]
    # The polynomial through six steps is as accurate as the integrator's own.
    coefficients = polynomial.polyfit(offsets / width, np.column_stack([signal[near], states[near]]), 5, full=True)[0]
    grid = np.linspace(0, 1, 257)
    share = np.interp(0, np.maximum.accumulate(polynomial.polyval(grid, coefficients[:, 0])), grid)
    return times[i] + share * width, polynomial.polyval(share, coefficients[:, 1:])
