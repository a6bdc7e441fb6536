import math

import numpy as np
import pytest
from helpers import BROKEN, TRIANGLE, analyze, close
from scipy.optimize import brentq

import sbml2circuit as s2c
from sbml2circuit import paper


def test_relaxation_with_its_thermodynamics():
    times = np.linspace(0, 12, 25)
    run = s2c.simulate("J: A -> B; 3*A - B; A = 4; B = 0", times)
    a = 1 + 3 * np.exp(-4 * times)
    assert run["[A]"] == close(a, 1e-8)
    assert list(run.potentials["A"]) == close(a, 1e-8)
    assert list(run.currents["J"]) == close(4 * a - 4, 1e-6, 1e-9)
    assert list(run.entropy_production["value"][1:4]) == close(
        ((4 * a - 4) * np.log(3 * a / (4 - a + 1e-300)))[1:4], 1e-6
    )
    assert list(run.entropy_production["complete"][:2]) == [False, True]
    assert list(run.to_frame().columns) == ["[A]", "[B]", "V(A)", "V(B)", "I(J)", "entropy_production", "complete"]


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("piecewise(1000, time > 700 && time < 700.001, 0)", 1),
        ("piecewise(1, time - 100*floor(time/100) < 0.01, 0)", 0.1),
    ],
)
def test_short_pulses_are_not_stepped_over(rate, total):
    assert s2c.simulate(f"-> X; {rate}; X = 0", [0, 999])["X"][-1] == close(total, 1e-7)


def test_growing_volumes_rate_of_and_variable_stoichiometry():
    run = s2c.simulate(
        "compartment c = 1; c' = 1; species A in c, B in c; J: -> n B; 1; n := time; A = 6; B = 0; d := rateOf(A)",
        [0, 2],
    )
    assert [run[key][-1] for key in ("A", "[A]", "d", "B")] == close([6, 2, -6 / 9, 2], 1e-8)


def test_constants_that_change_in_time_change_the_dissipation():
    run = s2c.simulate("J: $S -> $P; (1 + time)*S - P; S = 1; P = 1", [0, 3])
    assert list(run.entropy_production["value"]) == close([0, 3 * math.log(4)])


@pytest.mark.parametrize(
    ("text", "times", "message"),
    [
        ("x' = x^2; x = 1", [2], "x blows up"),
        ("x' = 1; x = 0", [2, 1], "rising"),
    ],
)
def test_simulate_refuses_by_name(text, times, message):
    with pytest.raises(s2c.ModelError, match=message):
        s2c.simulate(text, times)


@pytest.mark.parametrize("key", ["[S]", "k", "[E]"])
def test_a_scan_equals_separate_analyses(key):
    network = s2c.load(
        "a: $S + E -> C; k*S*E - C; b: C -> E + P; C - E*P; c: P -> $W; P - W; S = 1; W = 0.1; E = "
        "1; C = 0; P = 0; k = 2"
    )
    table = s2c.scan(network, key, np.geomspace(0.5, 20, 40))
    assert set(table["status"]) == {"steady"} and "continuation" not in set(table["method"])
    for row in table.to_dict("records")[::6]:
        analysis = analyze(network.with_values({key: row[key]}))
        assert [row["[C]"], row["b"], row["entropy_production"]] == close(
            [analysis.steady_state["[C]"], analysis.steady_state["b"], analysis.entropy_production.value]
        )


def test_a_scan_reports_each_status_and_verdict():
    table = s2c.scan("-> X; v; X -> ; X/(1 + X)/d; X = 0; v = 0.5; d = 1", "d", [0, 1, 4])
    assert list(table["status"]) == ["unresolved", "steady", "unbounded"]
    assert table["[X]"][1] == close(1) and math.isnan(table["[X]"][2])
    assert list(s2c.scan(TRIANGLE, "r3", [0, 1, 6])["verdict"]) == ["acyclic", "violated", "balanced"]


def test_a_plain_scan_follows_the_basin_and_not_the_branch():
    table = s2c.scan("-> X; -X*(X - a)*(X - 5); X = 2; a = 1", "a", np.linspace(1.05, 3.05, 21))
    assert list(table["[X]"]) == close([5] * 10 + [0] * 11)


def test_hysteresis_and_folds_match_the_discriminant():
    table = s2c.scan("example:schlogl", "[Input]", np.linspace(1, 8, 29), hysteresis=True)
    folds = [
        brentq(paper.schlogl_discriminant, *ends, args=(0.1, 20, 1 + 700 / 107), xtol=1e-13)
        for ends in ((1, 4), (4, 8))
    ]
    assert sorted(table[table["sweep"] == "fold"]["[Input]"]) == close(folds, 1e-8)
    up, down = (table[(table["sweep"] == way) & (table["[Input]"] == 4)]["[X1]"].item() for way in ("up", "down"))
    assert down > 10 * up


def test_the_onset_of_oscillation_is_no_fold():
    table = s2c.scan(
        "-> X; 1; 2 X + Y -> 3 X; X^2*Y; X -> Y; b*X; X -> ; X; X = 1.5; Y = 1; b = 1",
        "b",
        [1, 1.5, 3],
        hysteresis=True,
    )
    assert list(table["status"]) == ["steady", "steady", "oscillating", "oscillating", "steady", "steady"]


def test_every_root_of_a_cubic_is_found_with_its_stability():
    found = s2c.steady_states("-> X; -(X - 1)*(X - 2)*(X - 400); X = 2.1")
    assert [(s["X"], s.stable) for s in found] == [(close(400), True), (close(1), True), (close(2), False)]
    assert not found.complete and "incomplete" in repr(found)


def test_the_search_keeps_the_totals_and_finds_boundary_states():
    found = s2c.steady_states("A + 2 B -> 3 B; A*B^2; B -> A; 2*B; A = 3; B = 0")
    assert [(s["A"], s["B"], s.stable) for s in found] == [
        (3, 0, True),
        (close(1), close(2), True),
        (close(2), close(1), False),
    ]
    assert s2c.steady_states(BROKEN).complete


def test_a_smooth_stimulus_is_not_stepped_over():
    assert s2c.simulate("-> X; exp(-(time - 500)^2); X = 0", [0, 1000])["X"][-1] == close(math.sqrt(math.pi), 1e-7)


@pytest.mark.parametrize("sizes", [[1, 2, 4], [4, 1, 2], [1, *range(2, 12)]])
def test_a_compartment_of_size_one_can_be_scanned(sizes):
    model = "compartment c = 1; species X in c = 0; make: => X; 4; lose: X => ; c*X^2"
    assert s2c.scan(model, "c", sizes)["[X]"].tolist() == pytest.approx([(4 / size) ** 0.5 for size in sizes])


def test_a_time_course_starts_from_the_least_of_traces():
    course = s2c.simulate("J: A => B; A; A = 1; B = 1e-230", [0, 1])
    assert course["B"][-1] == pytest.approx(1 - np.exp(-1), rel=1e-8)
