"""What a model does in the long run, as instants to take means over."""

from sbml2circuit.network.network import Network
from sbml2circuit.network.samples import Samples, one_instant
from sbml2circuit.solve.budget import check_effort
from sbml2circuit.solve.flow import steady_flow
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.solve.steady import quietly
from sbml2circuit.solve.stretch import Stretch


def long_run(network: Network, state: SteadyState, effort: float = 1.0) -> Samples | None:
    """`state` is the network's own. None where the rates have no long-run mean, or none that can be vouched for.

    `effort` multiplies the work that is allowed for the limit of the rates where something piles up.
    """
    check_effort(effort)
    if state.status == "steady":
        return one_instant("steady", state.values)
    seen = state._seen
    with quietly():
        if state.status == "unbounded" and not isinstance(seen, Stretch):
            values = steady_flow(network, state.growing, seen, effort)
            return one_instant("steady-flow", values) if values else None
        if isinstance(seen, Stretch):
            return seen.samples(network, "oscillation", state.period)
    return None
