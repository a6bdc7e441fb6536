"""The steady state that a model reaches from its initial state."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers, unset_species
from sbml2circuit.network.records import bare_id
from sbml2circuit.solve.approach import Approach, Fate
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.integrator import scales
from sbml2circuit.solve.linear import has_rival_sinks, hops_of, solve_hops
from sbml2circuit.solve.newton import Root
from sbml2circuit.solve.shortcut import shortcut
from sbml2circuit.solve.starmesh import Accumulates
from sbml2circuit.solve.state import Method, SteadyState
from sbml2circuit.wording import listing


def steady_state(network: Network) -> SteadyState:
    check_numbers(network, allow_unset_species=True)
    if unset := unset_species(network):
        reason = f"The model gives no initial value for {listing(unset)}. Set one with --set {unset[0]}=VALUE."
        return SteadyState("unresolved", reason=reason)
    return settle(Dynamics(network))


@contextmanager
def quietly() -> Iterator[None]:
    """Overflow and integrator failure are outcomes here, which the results report."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def settle(dynamics: Dynamics, start: np.ndarray | None = None) -> SteadyState:
    """`start` replaces the initial state; it must have the same conserved totals."""
    start = dynamics.start if start is None else start
    with quietly():
        if hops := hops_of(dynamics, start):
            try:
                amounts, fluxes = solve_hops(hops, len(dynamics.columns))
            except Accumulates as trap:
                return _unbounded(dynamics, trap.states, "elimination")
            stable = None if has_rival_sinks(hops) else True
            return state_of(dynamics, Root(amounts, fluxes, stable, True, np.zeros(0)), "elimination")
        fate = _follow(dynamics, start)
    root = state_of(dynamics, fate.root, "dynamics") if fate.root else None
    if fate.status == "steady" and root:
        return root
    if fate.status == "unbounded":
        return replace(_unbounded(dynamics, fate.growing.tolist(), "dynamics"), _seen=fate.seen)
    if fate.status == "oscillating":
        unit = dynamics.network.units.time or "time units"
        rhythm = f"a period of {fate.period:.4g} {unit}" if fate.period else "no period that could be found"
        reason = f"The model oscillates, with {rhythm}."
        growing = _unbounded(dynamics, fate.growing.tolist(), "dynamics")
        reason += f" Meanwhile {growing.reason}" if growing.growing else ""
        return SteadyState("oscillating", None, reason, fate.period, growing.growing, root, _seen=fate.seen)
    return SteadyState("unresolved", reason=fate.reason)


def _follow(dynamics: Dynamics, start: np.ndarray) -> Fate:
    # A step costs about as much as 300 fluxes, plus its own.
    steps = max(5_000, int(100_000 / (1 + (len(dynamics.columns) + dynamics.size**2 / 100) / 300)))
    guess = scales(dynamics)
    root, peak = (None, np.abs(start)) if dynamics.has_free_end_products() else shortcut(dynamics, start, guess)
    if root:
        return Fate("steady", root)
    # A species that starts as a small seed must be resolved at that size too.
    scale = np.where(peak > 0, np.minimum(peak, np.where(start != 0, 100, 1e6) * guess), guess)
    fate = Approach(dynamics, start, scale, 1e-8, steps).run()
    if fate.status != "unresolved" or fate.conclusive:
        return fate
    # A looser tolerance gets further on the same work. Its state counts only if Newton's method confirms it.
    loose = Approach(dynamics, start, scale, 1e-6, steps).run()
    return fate if loose.status == "steady" and not (loose.root and loose.root.attracts) else loose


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
