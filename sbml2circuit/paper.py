"""Closed forms for the particular systems in Lin's paper, with its misprints corrected.

Energies are in kT, and `gain` is the paper's α/k. The general theorems are methods of `Circuit`,
and the systems themselves are the models `example:enzyme`, `example:proofreading` and so on.
"""

import math
from typing import NamedTuple

__all__ = [
    "michaelis_menten",
    "microtubule_lengths",
    "proofreading",
    "proofreading_strong_bound",
    "proofreading_weak_bound",
    "schlogl_discriminant",
]


class _Proofreading(NamedTuple):
    error: float
    speed: float
    power: float


def michaelis_menten(substrate: float, kcat: float, km: float, supply: float) -> float:
    """Eq. 7: one reversible enzyme's turnover, where `supply` is α P₁*, in the unit of `kcat`.

    It holds when the driven step's own resistance dominates the loop, and tends to the
    Michaelis–Menten law as `supply` grows.
    """
    irreversible = kcat * substrate / (km + substrate)
    return irreversible * supply / (supply + irreversible)


def proofreading(gain: float, delta: float, r1: float, r2: float, r3: float, r4: float) -> _Proofreading:
    """The supplement's `error`, `speed` and `power` (kT for each unit of time), for each free enzyme.

    `delta` is how much less stable the wrong complexes are. The resistances are those of binding,
    activation, rejection and completion.
    """
    finished, bound = [], []
    for penalty in 1.0, math.exp(delta):
        entry, leave = r1 + r2 * penalty, r4 * penalty
        divisor = r3 * leave + entry * (r3 + leave)
        finished.append((entry + r3 * (1 + gain)) / divisor)
        bound.append((r3 * (1 + gain) + gain * leave) / divisor)
    return _Proofreading(finished[1] / finished[0], finished[0], sum(bound) * math.log1p(gain))


def proofreading_strong_bound(cost: float, gain: float, delta: float) -> float:
    """Eq. 9: the least error at a `cost` (power over speed, in kT), in the limit of large `gain`.

    It keeps the supplement's factor 1 − exp(−2Δ), without which it is no bound.
    """
    return cost / (cost + math.expm1(-2 * delta) * math.log1p(gain)) * math.exp(-2 * delta)


def proofreading_weak_bound(cost: float, delta: float) -> float:
    """The least error at a `cost` (power over speed, in kT), in the limit of small `gain`."""
    return math.exp(-cost - delta)


def microtubule_lengths(longest: int, kf: float, kr: float, alpha: float, f_cat: float) -> list[float]:
    """Eq. 10: the probabilities of the lengths 1 to `longest`, among tubes of any length. It needs kf < kr."""
    if not (0 < kf < kr and alpha >= 0 and f_cat > 0):
        raise ValueError("Eq. 10 needs 0 < kf < kr, alpha >= 0 and f_cat > 0.")
    up = alpha + kf
    # λ₋ in the form that does not cancel; the paper's D is −ln λ₋.
    decay = 2 * up / (up + kr + f_cat + math.sqrt((up - kr) ** 2 + f_cat * (2 * (up + kr) + f_cat)))
    equilibrium = kf / kr
    # The two exponentials have weights that diverge where they coincide, so their difference is summed instead.
    step = alpha * (1 - equilibrium) / (kr * (1 - kf / up * decay)) if alpha else 0.0
    step *= decay * kr / up
    weights, mixed = [], 0.0
    for n in range(longest):
        weights.append(equilibrium**n + step * mixed)
        mixed = mixed * decay + equilibrium**n
    total = (1 + step / (1 - decay)) / (1 - equilibrium)
    return [weight / total for weight in weights]


def schlogl_discriminant(v_in: float, v_sink: float, r_in: float, r_out: float) -> float:
    """Negative where the extended Schlögl circuit is bistable. `r_out` is all the resistance from X1 to the sink."""
    return (
        4 * r_in**2 - r_in * r_out * (v_in**2 + 18 * v_in * v_sink - 27 * v_sink**2) + 4 * r_out**2 * v_in**3 * v_sink
    )
