"""Small models on which a solver, or the cross-check, was wrong. Each stands for a kind of fault."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import document
from pytest import approx

import sbml2circuit as s2c
from sbml2circuit.network.expression import OPERATORS, call, evaluate
from sbml2circuit.network.intervals import enclose
from sbml2circuit.reference.crosscheck import cross_check


def test_a_scan_row_is_the_state_reached_from_the_start():
    """The threshold passes the initial value only in the middle of the range."""
    model = "J1: -> X; (1 + a)*X^2; J2: X -> ; a*X + X^3; a := 0.2 + 2.4*p/(1 + p)^2; p = 1; X = 0.7"
    assert list(s2c.scan(model, "p", [0.01, 1, 100])["[X]"]) == approx([1, 0, 1], abs=1e-6)


def test_one_bad_value_costs_one_row():
    table = s2c.scan("J1: -> X; 1; J2: X -> ; X/tau; tau = 1; X = 0", "tau", [1, 0, 2])
    assert list(table["status"] == "steady") == [True, False, True]


def test_a_continuum_is_not_called_a_complete_list():
    assert not s2c.steady_states("J1: A -> B; A; J2: A -> C; 2*A; A = 1; B = 0; C = 0").complete


def test_equal_rate_laws_are_still_a_linear_circuit():
    assert s2c.steady_state("J1: A -> B; A; J2: A -> C; A; A = 1; B = 0; C = 0").method == "elimination"


def test_a_square_pulse_is_not_stepped_over():
    run = s2c.simulate("J1: -> X; piecewise(100, abs(time - 50.01) < 0.005, 0); X = 0", [0, 100])
    assert list(run["X"])[-1] == approx(1, rel=1e-4)


@pytest.mark.timeout(20)
def test_a_threshold_that_chatters_does_not_hang():
    """A reaches 1 and stays there, switching without end."""
    try:
        run = s2c.simulate("J1: => A; 1; J2: A => ; piecewise(3, A > 1, 0); A = 0", [0, 3])
    except s2c.ModelError as error:
        assert "J2" in str(error)
    else:
        assert list(run["A"])[-1] == approx(1, abs=1e-3)


def test_a_reference_that_goes_negative_is_no_disagreement():
    analysis = s2c.analyze("J1: A + B + C => D; A*B*C; A = 1e6; B = 1e6; C = 3e6; D = 0")
    assert analysis.steady_state["C"] == approx(2e6) and analysis.cross_check.status != "disagrees"


def test_a_master_equation_matrix_is_not_read_transposed():
    """Its columns sum to zero, so it is dp/dt = W p."""
    try:
        circuit = s2c.circuit_from_rates(np.array([[-7, 3, 11], [2, -10, 13], [5, 7, -24.0]]))
    except s2c.ModelError:
        return
    assert list(circuit.probabilities.values()) == approx([149 / 326, 113 / 326, 64 / 326])


def test_the_cross_check_ignores_global_settings():
    import roadrunner

    key = roadrunner.Config.LOADSBMLOPTIONS_CONSERVED_MOIETIES
    before = roadrunner.Config.getValue(key)
    roadrunner.Config.setValue(key, True)
    try:
        model = (
            "J1: A + E -> C; 2*A*E - C; J2: C -> B + E; 3*C; J3: B + F -> D; B*F - D; J4: D -> A + F; D; "
            "A = 5; E = 1; F = 2; B = 0; C = 0; D = 0"
        )
        assert s2c.analyze(model).cross_check.status == "agrees"
    finally:
        roadrunner.Config.setValue(key, before)


def test_a_live_stoichiometry_is_carried_over_or_refused():
    runner = pytest.importorskip("tellurium").loada("J1: A -> B; 2*A - B; A = 3; B = 0")
    runner["stoich(B,J1)"] = 2
    try:
        state = s2c.steady_state(runner)
    except s2c.ModelError:
        return
    assert state["B"] == approx(3)


def test_a_missing_stoichiometry_is_named():
    model = s2c.analyze("J1: A -> B; 3*A - B; A = 4; B = 0", check=False).to_sbml().replace(' stoichiometry="1"', "")
    try:
        messages = [f.message for f in s2c.analyze(model, check=False).findings]
    except s2c.ModelError as error:
        messages = [str(error)]
    assert any("stoichiometry" in message for message in messages)


def test_the_summary_shows_what_a_rate_rule_settles_to():
    assert "0.25" in str(s2c.analyze("p' = (1 - p) - 3*p; p = 0", check=False))


def test_event_targets_are_keys():
    assert s2c.load("A -> ; k*A; A = 1; k = 1; at time > 1: k = 2, A = 3").event_targets == {"k", "[A]"}


def test_carry_changes_nothing():
    table = s2c.scan("-> X; v; X -> ; X^2; X = 0; v = 1", "v", [1, 4, 9], carry=True)
    assert (table["[X]"].tolist(), set(table["method"])) == (pytest.approx([1, 2, 3]), {"dynamics"})


def test_a_scan_of_an_unknown_key_is_refused():
    with pytest.raises(s2c.ModelError, match="nothing"):
        s2c.scan("-> X; 1 - X; X = 0", "nothing", [1, 2])


@pytest.mark.parametrize("bad", [2.5, 4])
def test_a_slow_sweep_keeps_its_branch_across_a_bad_value(bad):
    """From the initial state, X would fall to 0 wherever a > 2."""
    model = f"-> X; -X*(X - a)*(X - 5)*(a - {bad})/(a - {bad}); X = 2; a = 1"
    table = s2c.scan(model, "a", [1, 2.5, 3, 4], hysteresis=True)
    assert list(table["[X]"]) == approx([math.nan if a == bad else 5 for a in table["a"]], nan_ok=True)
    assert len(table) == 8


def test_a_slow_sweep_of_a_linear_circuit_remembers():
    table = s2c.scan("A => B; k*A; A = 1; B = 0; k = 0", "k", [0, 1], hysteresis=True)
    assert list(table["[B]"]) == approx([0, 1, 1, 1], abs=1e-8)


@pytest.mark.parametrize(
    ("reactions", "complete"),
    [
        ("A => B; A; A => C; A", False),
        ("A => B; A; A => ; 2*A", False),
        ("A => B; 0*A", False),
        ("A -> B; A - B; B => ; 0*B", False),
        ("A => B; A; B => C; B", True),
        ("A -> B; A - B; => C; 1; C => ; C", True),
        ("=> A; 1", True),
    ],
)
def test_a_list_is_complete_only_if_the_totals_leave_no_choice(reactions, complete):
    assert s2c.steady_states(f"species A, B, C; {reactions}; A = 1; B = 0; C = 0").complete is complete


def test_equal_rate_laws_each_carry_their_current():
    state = s2c.steady_state("=> A; 6; J1: A => B; A; J2: A => C; A; J3: A => ; A; B => ; B; C => ; 4*C; A=0; B=0; C=0")
    assert [state[key] for key in ("A", "B", "C", "J1", "J2", "J3")] == [2, 2, 0.5, 2, 2, 2]
    assert (state.method, state.stable) == ("elimination", True)


def test_a_linear_continuum_is_not_called_stable():
    state = s2c.steady_state("A => B; A; A => C; A; A = 1; B = 0; C = 0")
    assert (state["B"], state["C"], state.stable) == (0.5, 0.5, None)


@pytest.mark.parametrize("op", sorted(OPERATORS.keys() - {"piecewise"}))
def test_an_interval_holds_every_value(op):
    random = np.random.default_rng(0)
    binary = not OPERATORS[op].slope and op != "floor"
    formula = call(op, "x", "y") if binary else call(op, "x")
    for _ in range(200):
        bounds = {key: tuple(np.sort(random.integers(-8, 9, 2) / 2).tolist()) for key in "xy"}
        low, high = enclose(formula, bounds, {})
        for _ in range(10):
            value = evaluate(formula, {key: random.uniform(*ends) for key, ends in bounds.items()})
            assert math.isnan(value) or low <= value <= high


@pytest.mark.parametrize("clock", ["t := time", "t' = 1; t = 0"])
@pytest.mark.parametrize(
    ("condition", "duration"),
    [
        ("abs(t - 50.01) < 0.005", 0.01),
        ("xor(t > 50.01, t > 50.02)", 0.01),
        ("t*t - 100.02*t + 50.01^2 < 0.005^2", 0.01),
        ("exp(-(t - 50.01)^2) > exp(-0.005^2)", 0.01),
        ("sin(t) > cos(0.0005)", 16 * 0.001),
        ("(t + 1) % 10 < 0.001", 10 * 0.001),
        ("max(0, 0.005 - abs(t - 50.01))", 0.01),
        ("sqrt(t + 1) > 7 && t < 48.01", 0.01),
    ],
)
def test_a_pulse_is_found_however_it_is_written(clock, condition, duration):
    run = s2c.simulate(f"-> X; piecewise(100, {condition}, 0); X = 0; {clock}", [0, 100])
    assert run["X"][-1] == approx(100 * duration, rel=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        "-> X; 50*(abs(time - 50)/(time - 50) - abs(time - 50.01)/(time - 50.01))",
        "-> X; 1000*max(0, 1 - 1000*abs(time - 50.01))",
        "-> n X; 1; n := piecewise(100, abs(time - 50.01) < 0.005, 0)",
        "-> X; piecewise(100, y < exp(-5) && y > exp(-5.001), 0); y' = -0.1*y; y = 1",
    ],
)
def test_other_pulses_of_unit_area(model):
    assert s2c.simulate(f"{model}; X = 0", [0, 1e4])["X"][-1] == approx(1, rel=1e-5)


def test_running_to_a_time_passes_over_no_pulse():
    rate = "piecewise(100, abs(time - 50.013) < 0.0005, 0)"
    assert s2c.analyze(f"-> X; {rate}; X = 0", at_time=100, check=False).network["X"] == approx(0.1, rel=1e-6)


def test_a_condition_that_only_rounding_decides_is_refused():
    with pytest.raises(s2c.ModelError, match="J1"):
        s2c.simulate("J1: -> X; piecewise(1, sin(time)^2 + cos(time)^2 >= 1, 0); X = 0", [0, 100])


@pytest.mark.parametrize("law", ["piecewise(3, A > 0, 0)", "floor(A)", "1.5 + abs(A - 2)/(A - 2)"])
def test_chatter_is_refused_by_name(law):
    with pytest.raises(s2c.ModelError, match="J2 chatters"):
        s2c.simulate(f"J1: => A; 1.5; J2: A => ; {law}; A = 1", [0, 30])


def test_chatter_leaves_the_steady_state_unresolved_by_name():
    state = s2c.steady_state("J1: => A; 1; J2: A => ; piecewise(3, A > 1, 0); A = 0")
    assert state.status == "unresolved" and "J2 chatters" in state.reason


def test_a_relay_that_swings_freely_is_no_chatter():
    """Each quarter of its period takes one time unit."""
    assert s2c.simulate("x' = y; y' = piecewise(-1, x > 0, 1); x = 0.5; y = 0", [0, 122])["x"][-1] == approx(-0.5)


@pytest.mark.parametrize(
    "model",
    ["A -> B; 1e-30*(A - B); A = 1; B = 0", "A -> B; A - B; B => ; 1e-20*B; A = 1; B = 0", "x' = 1e-25*(2 - x); x = 1"],
)
def test_a_reference_that_has_not_had_time_is_no_disagreement(model):
    assert s2c.analyze(model).cross_check.status == "unavailable"


@pytest.mark.parametrize(
    ("model", "wrong"),
    [
        ("A => B; A; A => C; 2*A; A = 3; B = 0; C = 0", {"B": 2, "C": 1}),
        ("A + B => C; A*B; A = 1; B = 2; C = 0", {"B": 1.1}),
        ("=> X; -(X + 1)*(X - 1)*(X - 2); X = 0.5", {"X": 2}),
        ("=> X; X*(1 - X); X = 1e-3", {"X": 0}),
    ],
)
def test_a_state_at_rest_that_is_not_reached_still_disagrees(model, wrong):
    state = s2c.steady_state(network := s2c.load(model))
    values = network.values_at({key: state[key] for key in network.states} | wrong)
    assert cross_check(network, replace(state, values=values)).status == "disagrees"


def test_global_settings_are_neither_used_nor_lost():
    from roadrunner import Config

    ours = {Config.LOADSBMLOPTIONS_CONSERVED_MOIETIES: True, Config.SIMULATEOPTIONS_INTEGRATOR: "gillespie"}
    before = {key: Config.getValue(key) for key in ours}
    try:
        for key, value in ours.items():
            Config.setValue(key, value)
        analysis = s2c.analyze("A => B; A; A = 1; B = 0", at_time=1)
        assert (analysis.network["A"], analysis.cross_check.status) == (approx(1 / math.e), "agrees")
        assert {key: Config.getValue(key) for key in ours} == ours
    finally:
        for key, value in before.items():
            Config.setValue(key, value)


LIVE = (
    "compartment c = 1; species A in c, B in c; J1: A + m $S -> n B; k*A - B; A = 3; B = 0; S = 1; k = 2; n = 1; m = 1"
)


@pytest.mark.parametrize(
    ("change", "amount"),
    [
        (lambda r: r.setValue("n", 2), 3),
        (lambda r: r.setValue("stoich(B, J1)", 2), 3),
        (lambda r: r.setValue("c", 4), 2),
        (lambda r: r.setValue("init(A)", 6), 4),
        (lambda r: r.setBoundary("A", True), 6),
        (lambda r: r.setKineticLaw("J1", "A - 2*B"), 1),
    ],
)
def test_live_changes_are_carried_over(change, amount):
    change(runner := pytest.importorskip("tellurium").loada(LIVE))
    assert s2c.steady_state(runner)["B"] == approx(amount)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.setValue("stoich(A, J1)", -2), "stoichiometry of A in J1"),
        (lambda r: r.setValue("k", math.nan), "k is nan"),
        (lambda r: r.addParameter("z", 2, False), "no value for z"),
    ],
)
def test_other_live_changes_are_refused_by_name(change, message):
    change(runner := pytest.importorskip("tellurium").loada(LIVE))
    with pytest.raises(s2c.ModelError, match=message):
        s2c.load(runner)


def test_the_way_out_for_a_live_stoichiometry_works():
    runner = pytest.importorskip("tellurium").loada("J1: A -> B; 2*A - B; A = 3; B = 0")
    runner["stoich(B,J1)"] = 2
    assert s2c.steady_state(runner.getCurrentSBML())["B"] == approx(3)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (document().replace('stoichiometry="1"', ""), "stoichiometry of A in J has no value"),
        (document().replace('stoichiometry="1"', 'id="n"'), "stoichiometry of A in J is undefined. n has no value"),
        (
            document(parameters='<parameter id="k" constant="true"/>').replace('id="m"', 'conversionFactor="k"'),
            "k has no value",
        ),
        (document("<piecewise><piece><ci>A</ci><false/></piece></piecewise>"), "J holds, and it has no otherwise"),
    ],
    ids=["plain", "with an id", "conversion factor", "otherwise"],
)
def test_what_is_unset_is_named(model, message):
    with pytest.raises(s2c.ModelError, match=message):
        s2c.steady_state(model)
