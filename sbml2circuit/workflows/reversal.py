"""The value of a voltage, a concentration or a parameter at which a steady flux changes sign."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from sbml2circuit.errors import ModelError, PremiseError, unknown_id
from sbml2circuit.network.network import Network, net_change
from sbml2circuit.solve.steady import defined_state
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.kinetics.parameters import in_exponents
from sbml2circuit.thermo.structure import find_structure

_log = logging.getLogger(__name__)
# A positive value is tried this many powers of ten to either side, with two points in each.
_DECADES = 10
# A voltage is tried in steps that double from 1 mV, in volts, up to 1 V in millivolts.
_STEPS = 1e-3 * 2.0 ** np.arange(21)
# Points between limits that the user gives.
_POINTS = 41
# A flux that stays above this share of its size on both sides has jumped across zero.
_JUMP = 1e-3


def find_reversal(
    network: Network, key: str, flux: str, between: Sequence[float] | None, assumptions: Assumptions
) -> float:
    weights, start = _weights(network, flux, assumptions), network[key]
    # A key that cannot be set is the user's slip, and no value's.
    network.with_values({key: start})

    @cache
    def rate(value: float) -> float:
        _log.info("Trying %s = %g", key, value)
        try:
            state = defined_state(network.with_values({key: value}), assumptions.effort)
        except ModelError:
            return math.nan
        return math.fsum(c * state[name] for name, c in weights.items()) if state.status == "steady" else math.nan

    signed = start <= 0 or key in in_exponents(network, network.reactions)
    tried: dict[float, float] = {}
    for value in _outwards(start, signed) if between is None else _within(between, start):
        if math.isfinite(rate(value)) and rate(value):
            tried[value] = rate(value)
            for low, high in pairwise(sorted(tried)):
                if tried[low] * math.copysign(1, tried[high]) < 0:
                    return _narrowed(rate, low, high, f"The flux of {flux}", key)
    if not tried:
        raise PremiseError(f"The flux of {flux} has no reversal: at every {key} tried, it is zero or does not settle.")
    raise PremiseError(
        f"The flux of {flux} does not reverse: it is {'positive' if max(tried.values()) > 0 else 'negative'} at each "
        f"of the {len(tried)} values of {key} from {min(tried):.4g} to {max(tried):.4g} at which it was found."
    )


def _weights(network: Network, flux: str, assumptions: Assumptions) -> dict[str, float]:
    """A paired reaction's flux is that of its pair. A species' or a level's is the net rate at which it is made."""
    steps = find_structure(network, assumptions).transitions.values()
    for step in steps:
        if flux in step.reactions:
            return {name: sign * step.reactions[flux] for name, sign in step.reactions.items()}
    if using := [step for step in steps if flux in step.levels]:
        return {name: sign * float(step.held[flux]) for step in using for name, sign in step.reactions.items()}
    if flux not in network.species:
        raise unknown_id(flux, [*network.reactions, *network.species], "reaction or species")
    if network.species[flux].reacts:
        raise ModelError(f"{flux} has no net flux at a steady state. Name a held species, or a reaction.")
    return {name: float(c) for name in network.reactions if (c := net_change(network, name).get(flux))}


def _outwards(start: float, signed: bool) -> Iterator[float]:
    yield start
    for step in _STEPS.tolist() if signed else ():
        yield from (start - step, start + step)
    for half_decades in () if signed else range(1, 2 * _DECADES + 1):
        yield from (start * 10 ** (sign * half_decades / 2) for sign in (-1, 1))


def _within(between: Sequence[float], start: float) -> list[float]:
    if len(between) != 2 or not (math.isfinite(sum(between)) and between[0] != between[1]):
        raise ModelError(f"The search needs two different, finite limits, not {between!r}.")
    values = (np.geomspace if min(between) > 0 else np.linspace)(min(between), max(between), _POINTS)
    return sorted(values.tolist(), key=lambda value: abs(value - start))


def _narrowed(rate: Callable[[float], float], low: float, high: float, subject: str, key: str) -> float:
    def defined(value: float) -> float:
        if math.isnan(rate(value)):
            raise PremiseError(
                f"{subject} changes sign between {key} = {low:.4g} and {high:.4g}, "
                f"but the model does not settle at {value:.4g}."
            )
        return rate(value)

    root = float(brentq(defined, low, high, xtol=1e-14 * (high - low), rtol=1e-12, disp=False))
    if abs(rate(root)) > _JUMP * min(abs(rate(low)), abs(rate(high))):
        raise PremiseError(
            f"{subject} does not pass through zero: it jumps from one sign to the other at {key} = {root:.6g}."
        )
    return root
