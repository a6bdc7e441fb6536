"""The steady state that a model reaches from its initial state."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers, unset_species
from sbml2circuit.network.records import bare_id
from sbml2circuit.quiet import alone_and_quiet
from sbml2circuit.solve.budget import Budget, check_effort
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.integrator import scales
from sbml2circuit.solve.linear import has_rival_sinks, rate_graph_of, solve_rate_graph
from sbml2circuit.solve.longtime import long_time_behaviour
from sbml2circuit.solve.newton import Root
from sbml2circuit.solve.outcome import Outcome
from sbml2circuit.solve.shortcut import shortcut
from sbml2circuit.solve.starmesh import Accumulates
from sbml2circuit.solve.state import Method, SteadyState
from sbml2circuit.solve.tolerance import Tolerance
from sbml2circuit.solve.totals import moved_total
from sbml2circuit.solve.trajectory import Trajectory
from sbml2circuit.wording import listing

_RTOL = 1e-8
# A state is resolved at its peak, but at no more than this many times a seed that it starts from,
_ABOVE_SEED = 100
# or this many times the smallest amount in sight if it starts from nothing.
_ABOVE_SMALLEST = 1e6


def steady_state(network: Network, effort: float = 1.0) -> SteadyState:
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
        return replace(_unbounded(dynamics, outcome.growing.tolist(), "dynamics"), _seen=outcome.seen)
    if outcome.status == "oscillating":
        unit = dynamics.network.units.time or "time units"
        rhythm = f"a period of {outcome.period:.4g} {unit}" if outcome.period else "no period that could be found"
        reason = f"The model oscillates, with {rhythm}."
        growing = _unbounded(dynamics, outcome.growing.tolist(), "dynamics")
        reason += f" Meanwhile {growing.reason}" if growing.growing else ""
        return SteadyState("oscillating", None, reason, outcome.period, growing.growing, root, _seen=outcome.seen)
    return SteadyState("unresolved", reason=outcome.reason)


def _follow(dynamics: Dynamics, start: np.ndarray, effort: float) -> Outcome:
    guess = scales(dynamics)
    root, peak = (None, np.abs(start)) if dynamics.free_end_products().any() else shortcut(dynamics, start, guess)
    if root:
        return Outcome("steady", root)
    scale = np.where(peak > 0, np.minimum(peak, np.where(start != 0, _ABOVE_SEED, _ABOVE_SMALLEST) * guess), guess)
    trajectory = Trajectory(dynamics, start, Tolerance(_RTOL, scale), Budget(dynamics, effort))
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


def _unbounded(dynamics: Dynamics, states: list[int], method: Method) -> SteadyState:
    names = tuple(bare_id(dynamics.network.states[i]) for i in states)
    reason = f"{listing(names)} {'grows' if len(names) == 1 else 'grow'} without limit."
    return SteadyState("unbounded", reason=reason, growing=names, method=method)
