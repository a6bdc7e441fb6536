"""The steady state of any model that can be read, with no more claimed than its equations define."""

import math
from dataclasses import replace

from sbml2circuit.errors import ModelError
from sbml2circuit.network.calculus import gradient
from sbml2circuit.network.exact import echelon_of
from sbml2circuit.network.expression import evaluate
from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.network.stoichiometry import net_change
from sbml2circuit.solve.budget import check_effort
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.solve.steady import steady_state
from sbml2circuit.wording import listing

# A fast reaction is at equilibrium if its net rate is this far below what a change of its species would give.
_EQUILIBRATED = 1e-5


def defined_state(network: Network, effort: float = 1.0) -> SteadyState:
    check_effort(effort)
    try:
        state, stand_ins = steady_state(network, effort), network.stand_ins
    except ModelError as error:
        if not _defined_with_traces(network):
            raise
        return SteadyState("unresolved", reason=str(error))
    if state.status == "steady" and (
        lagging := [name for name in stand_ins.at_equilibrium if not _equilibrated(network, state, name)]
    ):
        return SteadyState(
            "unresolved", reason=f"The fast reaction {listing(lagging)} could not be brought to equilibrium."
        )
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
    absent = [s for s, role in network.roles.items() if role == "dynamic" and network.values[s] == 0]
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
