"""The steady state that a model reaches from its initial state, with no more claimed than its equations define."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sbml2circuit.errors import ModelError
from sbml2circuit.network.calculus import gradient
from sbml2circuit.network.exact import echelon_of
from sbml2circuit.network.expression import evaluate
from sbml2circuit.network.network import Network, dynamic_species, net_change
from sbml2circuit.network.numbers import check_numbers, unset_species
from sbml2circuit.network.records import bare_id
from sbml2circuit.quiet import alone_and_quiet
from sbml2circuit.solve.equations.dynamics import DENSE_STATES, Dynamics
from sbml2circuit.solve.equations.newton import Root
from sbml2circuit.solve.equations.totals import moved_total
from sbml2circuit.solve.integrate.budget import Budget, check_effort
from sbml2circuit.solve.integrate.stepping import Tolerance, scales
from sbml2circuit.solve.integrate.trajectory import Integration, Trail
from sbml2circuit.solve.linear import has_rival_sinks, rate_graph_of, solve_rate_graph
from sbml2circuit.solve.longtime.arrival import shortcut
from sbml2circuit.solve.longtime.decide import long_time_behaviour
from sbml2circuit.solve.starmesh import Accumulates
from sbml2circuit.solve.state import Method, Outcome, SteadyState
from sbml2circuit.wording import listing

_RTOL = 1e-8
# A state is resolved at its peak, but at no more than this many times a seed that it starts from,
_ABOVE_SEED = 100
# or this many times the smallest amount in sight if it starts from nothing.
_ABOVE_SMALLEST = 1e6
# A fast reaction is at equilibrium if its net rate is this far below what a change of its species would give.
_EQUILIBRATED = 1e-5


def settled_state(network: Network, effort: float = 1.0) -> SteadyState:
    """`effort` multiplies the work that is allowed before the status is `unresolved`."""
    check_effort(effort)
    check_numbers(network, allow_unset_species=True)
    if unset := unset_species(network):
        reason = f"The model gives no initial value for {listing(unset)}. "
        reason += f"Set one with --set {unset[0]}=VALUE (with_values in Python)."
        return SteadyState("unresolved", reason=reason)
    return state_reached(Dynamics(network), effort=effort)


@contextmanager
def quietly() -> Iterator[None]:
    """Overflow and integrator failure are outcomes here, which the results report."""
    with np.errstate(all="ignore"), alone_and_quiet(module=r"scipy\.|numpy\.|sbml2circuit\."):
        yield


def state_reached(dynamics: Dynamics, start: np.ndarray | None = None, effort: float = 1.0) -> SteadyState:
    """`start` replaces the initial state; it must have the same conserved totals."""
    start = dynamics.start if start is None else start
    with quietly():
        if edges := rate_graph_of(dynamics, start):
            try:
                amounts, fluxes = solve_rate_graph(edges, len(dynamics.columns))
            except Accumulates as trap:
                return _unbounded(dynamics, trap.states, "elimination")
            stable = None if has_rival_sinks(edges) else True
            return state_of(dynamics, Root(amounts, fluxes, stable, True, 1.0, np.zeros(0)), "elimination")
        outcome = _follow(dynamics, start, effort)
    root = state_of(dynamics, outcome.root, "dynamics") if outcome.root else None
    if outcome.status == "steady" and root:
        return root
    if outcome.status == "unbounded":
        return _unbounded(dynamics, outcome.growing.tolist(), "dynamics", outcome.seen)
    if outcome.status == "oscillating":
        unit = dynamics.network.units.time or "time units"
        rhythm = f"a period of {outcome.period:.4g} {unit}" if outcome.period else "no period that could be found"
        reason = f"The model oscillates, with {rhythm}."
        growing = _unbounded(dynamics, outcome.growing.tolist(), "dynamics")
        reason += f" Meanwhile {growing.reason}" if growing.growing else ""
        return SteadyState("oscillating", None, reason, outcome.period, growing.growing, root, _seen=outcome.seen)
    return SteadyState("unresolved", reason=outcome.reason)


def _follow(dynamics: Dynamics, start: np.ndarray, effort: float) -> Outcome:
    """Integrate roughly, and with care if that does not plainly arrive."""
    guess = scales(dynamics)
    root, peak = None, np.abs(start)
    if dynamics.size <= DENSE_STATES and not dynamics.free_end_products().any():
        root, peak = shortcut(dynamics, start, guess)
    if root:
        return Outcome("steady", root)
    scale = np.where(peak > 0, np.minimum(peak, np.where(start != 0, _ABOVE_SEED, _ABOVE_SMALLEST) * guess), guess)
    trajectory = Integration(dynamics, start, Tolerance(_RTOL, scale), Budget(dynamics, effort))
    outcome = long_time_behaviour(trajectory)
    end = outcome.root.state if outcome.status == "steady" and outcome.root else trajectory.state
    if outcome.status != "unresolved" and (moved := moved_total(dynamics, start, end, trajectory.peak)) is not None:
        name = bare_id(dynamics.network.states[moved])
        return Outcome(
            "unresolved", reason=f"The integrator's error changed the conserved total that {name} is part of."
        )
    return outcome


def state_of(dynamics: Dynamics, root: Root, method: Method) -> SteadyState:
    network = dynamics.network
    values = network.values_at(dict(zip(network.states, root.state.tolist())))
    fluxes = root.fluxes.tolist()
    values.update({name: fluxes[j] for name, j in dynamics.reaction_flux.items()})
    return SteadyState("steady", root.stable, method=method, values=values)


def _unbounded(dynamics: Dynamics, states: list[int], method: Method, seen: object = None) -> SteadyState:
    names = {i: bare_id(dynamics.network.states[i]) for i in states}
    trail = seen if isinstance(seen, Trail) else None
    falling = tuple(name for i, name in names.items() if trail and trail.states[-1:, i].sum() < 0)
    rising = [name for name in names.values() if name not in falling]
    trends = (rising, "grow", ""), (falling, "fall", " below zero")
    reasons = (f"{listing(ids)} {verb}{'s' * (len(ids) == 1)}{way} without limit." for ids, verb, way in trends if ids)
    return SteadyState(
        "unbounded",
        reason=" ".join(reasons),
        growing=tuple(names.values()),
        method=method,
        _seen=trail,
        falling=falling,
    )


def defined_state(network: Network, effort: float = 1.0) -> SteadyState:
    check_effort(effort)
    try:
        state, stand_ins = settled_state(network, effort), network.stand_ins
    except ModelError as error:
        if not _defined_with_traces(network):
            raise
        return SteadyState("unresolved", reason=str(error))
    fast = stand_ins.at_equilibrium if state.status == "steady" else ()
    if lagging := [name for name in fast if not _equilibrated(network, state, name)]:
        reason = f"The fast reaction {listing(lagging)} could not be brought to equilibrium."
        return SteadyState("unresolved", reason=reason)
    if stand_ins.keep_the_path:
        return state
    what = stand_ins.description
    if state.status != "steady":
        reason = f"The model has {what}, so its course in time is not followed, and no steady state was found."
        return SteadyState(
            "unresolved", reason=reason, fixed_point=state.fixed_point and replace(state.fixed_point, stable=None)
        )
    if state.stable is None or (stand_ins.delayed and _has_unwritten_totals(network)):
        return SteadyState("unresolved", reason=f"The model has {what}, and where it ends depends on the way there.")
    return replace(state, stable=None, method="search")


def _defined_with_traces(network: Network) -> bool:
    """Whether the formulas fail only because species begin at zero. The structure does not need a start."""
    absent = [s for s in dynamic_species(network) if network.values[s] == 0]
    try:
        check_numbers(network.with_values({s: 1e-9 * (1 + i / len(absent)) for i, s in enumerate(absent)}), True)
    except ModelError:
        return False
    return bool(absent)


def _equilibrated(network: Network, state: SteadyState, reaction: str) -> bool:
    slopes = gradient(network.rules[reaction], network.varying)
    sizes = (
        evaluate(slope, state.values) * max(abs(state[key]), abs(network.values[key])) for key, slope in slopes.items()
    )
    return abs(state[reaction]) <= _EQUILIBRATED * math.fsum(map(abs, sizes))


def _has_unwritten_totals(network: Network) -> bool:
    """Whether a total is conserved only because two rates are equal. With a delay, part of it is in transit."""
    changes = [
        {s: c for s, c in net_change(network, name).items() if network.species[s].reacts} for name in network.reactions
    ]
    written = len(echelon_of(changes).rows) + len(network.rate_rules)
    return len(echelon_of(Dynamics(network).columns).rows) < written
