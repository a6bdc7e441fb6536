"""The public solvers alone. They import no thermodynamics, so a script that needs only them starts sooner."""

from sbml2circuit.solve import search
from sbml2circuit.solve.outcome import outcome_of
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.sources.load import Source, load


def steady_state(source: Source) -> SteadyState:
    """The state that the model reaches from its initial state, or the reason why there is none.

    Time is held and events do not fire. A linear circuit is solved by star-mesh elimination; any
    other model by following its dynamics, then by Newton's method. The work is bounded.

    >>> steady_state("A -> B; A - 3*B; A = 4; B = 0")["A"]
    3.0
    """
    return outcome_of(load(source))


def steady_states(source: Source, *, starts: int = 200, seed: int = 0) -> search.SteadyStates:
    """Every steady state found, stable or not, with the model's conserved totals and no negative species.

    The one that the model reaches comes first. The others come from Newton's method, from `starts`
    random states and from between those found, so **the search may be incomplete**: the list's
    `complete` is True only for a linear circuit whose totals leave it no other steady state. A continuum
    of steady states is not listed.
    """
    (network := load(source)).stand_ins.refuse("A search for steady states")
    return search.steady_states(network, starts, seed)
