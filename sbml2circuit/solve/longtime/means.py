"""What a model does in the long run, as instants to take means over, even where end products pile up.

What grows is held at its level for a later time λt: y + (λ − 1) t dy/dt if it grows linearly, and else y λ^p, with
p = d ln y / d ln t. The other states are brought to rest beside it, as in a quasi-steady-state approximation.
A rate has a limit if it is the same at two such times, or fades from each to the next.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from sbml2circuit.network.expression import keys_in
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.network.samples import Samples, one_instant, table_of
from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.equations.newton import FLOOR, Newton, without_extinct
from sbml2circuit.solve.integrate.budget import Budget, check_effort
from sbml2circuit.solve.integrate.quadrature import Stretch
from sbml2circuit.solve.integrate.stepping import Tolerance
from sbml2circuit.solve.integrate.trajectory import Integration, Trail
from sbml2circuit.solve.linear import rate_graph_of, solve_rate_graph
from sbml2circuit.solve.longtime.arrival import REACH
from sbml2circuit.solve.longtime.decide import long_time_behaviour
from sbml2circuit.solve.starmesh import Accumulates
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.solve.steady import quietly, state_of

# The rates are found again for times this many times as late as the last that was reached.
_LATER = 1e6, 1e12
# A rate has settled if it changes by less than this share between those times.
_SETTLED = 1e-6
# One that shrinks by this factor from each time to the next tends to zero: it falls as t^(-1/6) or faster.
_FADING = 0.1
# A state that gains this share of itself in every decade is growing.
_GROWING = 0.5
# Growth is linear if its slope changes by less than this share in a decade.
_SAME_SLOPE = 1e-4
# The other states are all but at rest already, so they get this share of the usual work.
_EFFORT = 0.1
# A state that shifts by this share of its peak after such ages has left a plateau, and that plateau is what users see.
_SHIFTED, _AGES = 0.1, 1e13
_RTOL = 1e-8
# A linear circuit is shown after this many of its slowest steps' time.
_LONG = 1e6
_ROUNDING = 1e-12


def long_run(network: Network, state: SteadyState, effort: float = 1.0) -> Samples | None:
    """`state` is the network's own. None where the rates have no long-run mean, or none that can be vouched for.

    `effort` multiplies the work that is allowed for the limit of the rates where something piles up.
    """
    check_effort(effort)
    if state.status == "steady":
        return one_instant("steady", state.values)
    with quietly():
        if isinstance(state._seen, Stretch):
            return state._seen.samples(network, "oscillation", state.period)
        if state.status != "unbounded":
            return None
        values = steady_flow(network, state.growing, state._seen, effort)
    return one_instant("steady-flow", values) if values else None


def steady_flow(
    network: Network, growing: tuple[str, ...], trail: Trail | None, effort: float
) -> dict[str, float] | None:
    """The value of every key, with the rates at their limits. A linear circuit has no trail."""
    grows = np.array([bare_id(key) in growing for key in network.states])
    if trail is None:
        return _linear_flow(network, grows)
    if len(trail.times) < 3:
        return None
    # The solve names what grows with nothing to remove it. Removal that saturates lets others keep pace.
    gains = np.diff(np.abs(trail.states), axis=0)
    grows |= (gains > _GROWING * np.abs(trail.states[1:])).all(axis=0) & (np.abs(trail.states[-1]) > 0.1 * trail.peak)
    moved = np.ptp(trail.states, axis=0) > _SHIFTED * trail.peak
    if trail.times[0] >= _AGES and (moved & ~grows).any():
        return None
    used = network.ingredients(key for _, formula in network.equations() for key in keys_in(formula))
    acts = np.array([key in used for key in network.states])
    rest = _Remainder(network, grows | ~acts, trail.states[-1], effort)
    values = rest.settled(trail.states[-1], trail)
    if values is None or not (grows & acts).any():
        return values
    return _limit(rest, values, grows, trail)


class _Remainder:
    """The equations of the states that are not `held`."""

    def __init__(self, network: Network, held: np.ndarray, state: np.ndarray, effort: float) -> None:
        self.network, self.held, self._effort = network, held, effort
        keys = {key for key, is_held in zip(network.states, held) if is_held}
        self._frozen = replace(
            network,
            species={name: replace(s, reacts=False) if name in keys else s for name, s in network.species.items()},
            rate_rules={key: formula for key, formula in network.rate_rules.items() if key not in keys},
        )
        self.dynamics = Dynamics(self._from(state))

    def _from(self, state: np.ndarray) -> Network:
        values = self.network.values_at(dict(zip(self.network.states, state.tolist())))
        return replace(self._frozen, initial={key: values[key] for key in self.network.initial})

    def settled(self, state: np.ndarray, trail: Trail, far: bool = False) -> dict[str, float] | None:
        """The values once the rest has settled, from `state`. Unless `far`, it must be near that already."""
        dynamics = self.dynamics
        if far:
            dynamics.bind(self._from(state))
        if not dynamics.size:
            return dict(dynamics.network.values)
        start, peak = dynamics.start, trail.peak[~self.held]
        falling = (np.abs(trail.states[-1]) < 0.5 * np.abs(trail.states[-2]))[~self.held]
        start = without_extinct(dynamics, start, np.abs(start) < np.where(falling, FLOOR, _ROUNDING) * peak)
        if not dynamics.rates_of_change(dynamics.start_time, start).any():
            return dynamics.network.values_at(dict(zip(dynamics.network.states, start.tolist())))
        root = Newton(dynamics, start, peak).polish(start, np.inf if far else REACH, iterations=40)
        if not (root and root.attracts and (root.state >= np.minimum(start, 0) - _ROUNDING * FLOOR * peak).all()):
            tolerance, budget = Tolerance(_RTOL, trail.scale[~self.held]), Budget(dynamics, _EFFORT * self._effort)
            outcome = long_time_behaviour(Integration(dynamics, start, tolerance, budget, peak))
            root = outcome.root if outcome.status == "steady" else None
        return dict(state_of(dynamics, root, "dynamics").values) if root else None


def _limit(rest: _Remainder, now: dict[str, float], grows: np.ndarray, trail: Trail) -> dict[str, float] | None:
    """Where what grows acts on the rates, carry its growth far ahead and see what they tend to."""
    network, times, states = rest.network, trail.times, trail.states
    before, slope = np.diff(states[-3:], axis=0) / np.diff(times[-3:])[:, None]
    linear = grows & (np.abs(slope - before) < _SAME_SLOPE * np.abs(slope))
    power = np.log(states[-1] / states[-2]) / np.log(times[-1] / times[-2])
    found = [now]
    for factor in _LATER:
        ahead = np.where(linear, states[-1] + slope * times[-1] * (factor - 1), states[-1] * factor**power)
        state = np.where(grows, ahead, [found[-1][key] for key in network.states])
        values = rest.settled(state, trail, far=True) if np.isfinite(state).all() else None
        if values is None:
            return None
        found.append(values)
    whole = Dynamics(network)
    matrix = whole.stoichiometry if isinstance(whole.stoichiometry, np.ndarray) else whole.stoichiometry.toarray()
    state = np.array([found[-1][key] for key in network.states])
    limits = _limits_of_rates(whole, matrix, found, state, ~rest.held)
    dead = (state == 0) & (trail.peak > 0) & ~rest.held
    if limits is None or _is_zero_times_infinity(whole, state, dead, grows):
        return None
    fluxes = _conserved(matrix[~rest.held | (grows & ~linear)], limits[: len(whole.formulas)])
    # The growth that was carried ahead must be the growth that these rates give.
    if fluxes is None or (np.abs(matrix @ fluxes - slope) > _SAME_SLOPE * np.abs(slope))[linear].any():
        return None
    values = found[-1] | dict(zip(network.reactions, limits[len(fluxes) :].tolist()))
    return values | {name: float(fluxes[j]) for name, j in whole.reaction_flux.items()}


def _limits_of_rates(
    whole: Dynamics, matrix: np.ndarray, found: list[dict[str, float]], state: np.ndarray, free: np.ndarray
) -> np.ndarray | None:
    """Of the fluxes and then the reactions, from the values at three times. None if one neither settles nor fades."""
    reactions, count = whole.network.reactions, len(whole.formulas)
    rates = np.hstack([table_of([*whole.formulas, *reactions], values, 1) for values in found])
    for name, j in whole.reaction_flux.items():
        rates[j] = [values[name] for values in found]
    first, second, last = rates.T
    fading = (np.abs(last) <= _FADING * np.abs(second)) & (np.abs(second) <= _FADING * np.abs(first))
    settled = np.abs(last - second) <= _SETTLED * np.abs(last)
    # What is only rounding beside its own terms, or beside the other currents through a state, is zero.
    touched = np.abs(matrix[free])
    through = touched @ np.abs(np.where(settled, last, 0)[:count])
    flux, of_state = whole.positions
    terms = np.abs(whole.elasticities(whole.start_time, state) * np.where(free, state, 0)[of_state])
    sizes = np.where(touched > 0, through[:, None], 0).max(axis=0, initial=0) + np.bincount(flux, terms, count)
    of_reactions = [sizes[whole.reaction_flux[r]] if r in whole.reaction_flux else 0 for r in reactions]
    fading |= ~settled & (np.abs(rates).max(axis=1) < _ROUNDING * np.append(sizes, of_reactions))
    return np.where(fading, 0.0, last) if (np.isfinite(last) & (fading | settled)).all() else None


def _is_zero_times_infinity(whole: Dynamics, state: np.ndarray, dead: np.ndarray, grows: np.ndarray) -> bool:
    """What is not removed at first order fades only as a power of time, which a growing factor can make up for."""
    network = whole.network
    if whole.own_rates(whole.start_time, state)[dead].all():
        return False
    fading, growing = (network.dependents(compress(network.states, which)) for which in (dead, grows))
    used = (keys_in(formula) for _, formula in network.equations())
    return any(fading.intersection(keys) and growing.intersection(keys) for keys in used)


def _conserved(matrix: np.ndarray, fluxes: np.ndarray) -> np.ndarray | None:
    """The nearest fluxes that balance every row, if they differ only by what had not yet faded."""
    terms = matrix * fluxes
    gross = np.abs(terms).sum(axis=1)
    terms = terms[gross > 0] / gross[gross > 0, None]
    if not terms.size:
        return fluxes
    change = np.linalg.lstsq(terms, terms.sum(axis=1), rcond=_ROUNDING)[0]
    return fluxes * (1 - change) if np.abs(change).max() < 10 * _SETTLED else None


def _linear_flow(network: Network, grows: np.ndarray) -> dict[str, float] | None:
    """Each closed class that is fed fills in its own equilibrium proportions, if it has an equilibrium."""
    dynamics = Dynamics(network)
    edges, ground = rate_graph_of(dynamics, dynamics.start), dynamics.size
    if edges is None:
        return None
    count = len(dynamics.columns)
    trapped = np.append(grows, False)
    inner = trapped[edges.source]
    # First the states that do not grow, for which the others are a sink.
    outer = replace(edges, target=np.where(trapped[edges.target], ground, edges.target), rate=edges.rate * ~inner)
    try:
        amounts, fluxes = solve_rate_graph(outer, count)
    except Accumulates:
        return None
    feed = np.where(grows, dynamics.stoichiometry.dot(fluxes), 0.0)
    growth, circulation = solve_rate_graph(replace(edges, rate=edges.rate * inner, start=np.maximum(feed, 0)), count)
    flux, of_state = dynamics.positions
    slopes = np.zeros((count, ground))
    np.add.at(slopes, (flux, of_state), dynamics.elasticities(dynamics.start_time, amounts) * grows[of_state])
    if (np.abs(circulation) > _ROUNDING * np.abs(slopes) @ growth).any():
        return None
    if slopes.any():
        # The currents within a class carry its feed to where it stays.
        jacobian = dynamics.stoichiometry.dot(slopes)[grows][:, grows]
        rows = np.abs(jacobian).max(axis=1, keepdims=True) + np.finfo(float).tiny
        offset = np.linalg.lstsq(jacobian / rows, (growth - feed)[grows] / rows[:, 0], rcond=None)[0]
        fluxes = fluxes + slopes[:, grows] @ offset
        missed = np.abs(dynamics.stoichiometry.dot(fluxes) - growth)
        if (missed > _SETTLED * abs(dynamics.stoichiometry).dot(np.abs(fluxes)))[grows].any():
            return None
        amounts[grows] += offset
    time = _LONG / edges.rate[(edges.source != ground) & (edges.rate > 0)].min(initial=1.0)
    values, later = (
        network.values_at(dict(zip(network.states, (amounts + growth * t).tolist()))) for t in (time, time * _LATER[-1])
    )
    # A reaction between held species is no edge, and may follow what grows.
    others = network.reactions.keys() - dynamics.reaction_flux.keys()
    if not all(abs(later[name] - values[name]) <= _SETTLED * abs(values[name]) for name in others):
        return None
    return values | {name: float(fluxes[j]) for name, j in dynamics.reaction_flux.items()}
