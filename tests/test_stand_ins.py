"""Models with delays, fast reactions, algebraic rules, or a formula that is undefined at the start."""

import math

import libsbml
import pytest
from helpers import BROKEN, analyze, close, codes, sbml_of

import sbml2circuit as s2c


def with_fast(model, *reactions):
    document = libsbml.readSBMLFromString(sbml_of(model))
    assert document.setLevelAndVersion(2, 4, False)
    for reaction in reactions:
        document.getModel().getReaction(reaction).setFast(True)
    return libsbml.writeSBMLToString(document)


DELAYED = BROKEN + "make: => X; 2/(1 + delay(X, 5)); lose: X => ; X; X = 0"
FAST = with_fast("feed: => A; 3; J: A -> B; 4*A - B; lose: B => ; B; A = 0; B = 0", "J")
IMPLICIT = "make: => A; 6; lose: A => ; x; A = 1; var x = 1; 0 = x^3 - A*x"


def test_a_delay_costs_neither_the_cycles_nor_the_steady_state():
    analysis = s2c.analyze(DELAYED)
    assert (analysis.balance.worst, analysis.steady_state["X"]) == close((math.log(6), 1))
    assert (analysis.steady_state.stable, analysis.energy_check.status) == (None, "agrees")
    assert "approach-unknown" in codes(analysis) and "Reached" not in str(analysis)


def test_what_is_in_transit_is_not_counted_into_a_total():
    model = "out: A => ; A; arrive: => B; delay(A, 2); J: B => A; B; A = 1; B = 0"
    assert s2c.steady_state(model).status == "unresolved"


def test_a_fast_reaction_is_at_equilibrium_while_it_carries_the_flux():
    analysis = s2c.analyze(FAST)
    assert [analysis.steady_state[key] for key in ("A", "B", "J")] == close([0.75, 3, 3], 1e-7)
    assert analysis.reactions.at["J", "free_energy"] == close(-math.log(4))
    assert (analysis.entropy_production.value, analysis.energy_check.status) == (close(0, abs=1e-7), "agrees")


def test_where_every_reaction_is_fast_the_laws_give_the_steady_state():
    analysis = s2c.analyze(
        with_fast("feed: => A; 3; J: A -> B; 4*A - B; lose: B => ; B; A = 0; B = 0", "feed", "J", "lose")
    )
    assert [analysis.steady_state[key] for key in ("A", "B", "J")] == close([1.5, 3, 3])
    assert analysis.entropy_production.value == close(3 * math.log(2))
    assert "all-fast" in codes(analysis)


def test_a_fast_cycle_that_cannot_equilibrate_has_no_rates():
    state = s2c.steady_state(
        with_fast("on: A => B; A; off: B => A; B; slow: B -> C; B - C; A = 1; B = 0; C = 0", "on", "off")
    )
    assert state.status == "unresolved" and "could not be brought to equilibrium" in state.reason


def test_a_linear_algebraic_rule_is_solved_and_can_be_followed_in_time():
    model = "J: -> B; 3*A - B; B = 0; var A; 0 = A + B - 4"
    assert (s2c.steady_state(model)["B"], s2c.steady_state(model).stable) == (close(3), True)
    assert s2c.simulate(model, [0, 1])["B"][-1] == close(3 * (1 - math.exp(-4)), 1e-7)


def test_an_implicit_rule_holds_exactly_at_the_steady_state():
    state = s2c.steady_state(IMPLICIT)
    assert (state["x"], state["A"], state.stable) == (close(6), close(36), None)


@pytest.mark.parametrize(
    "model, cause",
    [(DELAYED, "delay in the rate law of reaction make"), (FAST, "fast reaction J"), (IMPLICIT, "rule for x")],
)
def test_the_course_in_time_is_refused_by_name(model, cause):
    for job in lambda: s2c.simulate(model, [0, 1]), lambda: analyze(model, over=1), lambda: s2c.steady_states(model):
        with pytest.raises(s2c.UnsupportedError, match=cause):
            job()


def test_a_formula_that_is_undefined_only_at_the_start_costs_only_the_steady_state():
    analysis = s2c.analyze(BROKEN + "share: => X; B/(B + C); X = 0")
    assert (analysis.balance.verdict, analysis.energy_check.status, analysis.steady_state.status) == (
        "violated",
        "agrees",
        "unresolved",
    )
    assert "share" in analysis.steady_state.reason
