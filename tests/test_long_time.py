"""Each test of long-time behaviour, on a model that it must pass and one that it must not."""

import logging
import math

import numpy as np
import pytest
from helpers import close
from scipy import sparse

import sbml2circuit as s2c
from sbml2circuit.solve.equations.dynamics import Dynamics
from sbml2circuit.solve.equations.stability import by_filter, stability_of
from sbml2circuit.solve.equations.totals import ExactSums
from sbml2circuit.solve.integrate import stall
from sbml2circuit.solve.integrate.budget import Budget
from sbml2circuit.solve.integrate.stepping import Tolerance, scales
from sbml2circuit.solve.integrate.trajectory import Integration
from sbml2circuit.solve.longtime import growth, oscillation
from sbml2circuit.solve.longtime.arrival import ArrivalTest
from sbml2circuit.solve.longtime.means import long_run
from sbml2circuit.solve.longtime.rest import has_outlasted_time_scales, is_at_rest, limit_of_decay, without_residue
from sbml2circuit.solve.steady import settled_state
from sbml2circuit.solve.sweep import Sweep

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

VAN_DER_POL = "x' = y; y' = (1 - x^2)*y - x; x = 1; y = 0"
SPIRAL = "x' = y; y' = 2 - x - 0.002*y; x = 1; y = 0"
LORENZ = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z; x = 1; y = 1; z = 1"


def followed(text, until, method="LSODA", scale=None):
    dynamics = Dynamics(s2c.load(text))
    sizes = scales(dynamics) if scale is None else np.full(dynamics.size, scale)
    trajectory = Integration(dynamics, dynamics.start, Tolerance(1e-8, sizes), Budget(dynamics))
    trajectory.restart(method)
    while trajectory.time < until and not trajectory.failure:
        trajectory.advance(25)
    return trajectory


@pytest.mark.parametrize(
    ("rate", "start", "arrives"),
    [
        ("1 - x^2", 0.99, True),
        ("1 - x^2", 0.9, False),
        ("x^2 - 1", 0.99, False),
        ("(1 - x)*piecewise(2, x < 0.995, 1)", 0.99, False),
        ("(1 - x)*(1 + 1e5*(1 - x)^2)", 0.99, False),
    ],
    ids=["near", "far", "repelling", "switch", "nonlinear"],
)
def test_arrival(rate, start, arrives):
    dynamics = Dynamics(s2c.load(f"x' = {rate}; x = {start}"))
    state = dynamics.start
    root = ArrivalTest(dynamics, state, Tolerance(1e-8, state)).root_near(state, state)
    assert root.state == close([1]) if arrives else root is None


def test_rest_is_no_false_plateau():
    assert is_at_rest(followed("A -> B; A - B; A = 1; B = 0", 1e6), waited=False)
    plateau = followed("A -> B; A - B; B -> C; 1e-13*B; A = 1; B = 0; C = 1", 1e5)
    assert not has_outlasted_time_scales(plateau) and not is_at_rest(plateau, waited=False)


def test_algebraic_decay_is_extrapolated_within_the_totals():
    assert limit_of_decay(followed("A -> B; A^4; A = 1; B = 2", 1e12)).tolist() == [0, close(3, 1e-8)]


@pytest.mark.parametrize(
    "text",
    [
        "A -> B; A^3*(A - 2e-4); A = 1; B = 2",
        "A -> B; A^4; -> C; 1e-9*A; A = 1; B = 2; C = 1",
        "A -> B; A^4 - 1e-30*B; A = 1; B = 2",
    ],
    ids=["levels off", "feeds growth", "is still made"],
)
def test_what_only_looks_like_decay_is_not_extrapolated(text):
    assert limit_of_decay(followed(text, 1e11)) is None


def test_a_slow_power_law_reaches_its_limit():
    state = s2c.steady_state("A -> B; 1e3*(A - B); B -> C; B^6; A = 1; B = 0; C = 0")
    assert [state[s] for s in "ABC"] == [0, 0, close(1, 1e-8)]


def test_an_amount_that_falls_as_one_over_time_keeps_acting():
    assert s2c.steady_state("Y -> ; Y^2; -> Z; Y; Y = 1; Z = 1").growing == ("Z",)
    state = s2c.steady_state("Y -> ; Y^2; Z -> ; 0.01*Y*Z; Y = 1; Z = 1")
    assert state.status == "unresolved" or state["Z"] == 0


def test_periodicity():
    assert oscillation.PeriodicityTest().outcome(followed(VAN_DER_POL, 80)).period == close(6.6632868593, 1e-6)
    assert oscillation.PeriodicityTest().outcome(followed(SPIRAL, 200)) is None


def test_an_irregular_swing():
    assert oscillation.irregular(followed(LORENZ, 100)).status == "oscillating"
    assert oscillation.irregular(followed(SPIRAL, 200)) is None


@pytest.mark.parametrize(
    ("rate", "grows"), [("1", True), ("exp(-x)", True), ("1/(1 + x)", True), ("1 - 1e-14*x", False)]
)
def test_steady_growth(rate, grows):
    assert growth.steady_growth(followed(f"x' = {rate}; x = 0", 1e8)).tolist() == [grows]


@pytest.mark.parametrize(("test", "before", "after"), [(growth.runaway, 60, 100), (growth.explosion, 12, 25)])
def test_runaway_and_explosion(test, before, after):
    text = "x' = x; y' = -y; x = 1; y = 1"
    assert not test(followed(text, before)).any()
    assert test(followed(text, after)).tolist() == [True, False]


def test_exponential_growth():
    trajectory = followed("x' = 2*x; y' = y*(1 - 1e-20*y); z' = -z; x = 1; y = 1; z = 1", 1)
    assert growth.exponential_growth(trajectory).tolist() == [True, False, False]


def test_a_stall():
    assert not stall.is_stalled(followed(VAN_DER_POL, 80))
    noisy = followed("x' = piecewise(-1, x > 1, 1); x = 0.5", 0)
    for _ in range(80):
        noisy.advance(25)
    assert stall.is_stalled(noisy)


@pytest.mark.parametrize("law, end", [("S/(1e-12 + S)", 0), ("1", -1)])
def test_an_overshoot_is_told_from_a_drained_pool(law, end):
    run = s2c.simulate(f"S => P; {law}; S = 1; P = 0", [0, 2])
    assert (run["S"][-1], run["P"][-1]) == (close(end, abs=1e-9), close(1 - end))


def test_an_error_caught_in_a_pool_is_cleared():
    trajectory = followed("A -> B; A - B; C -> ; C*A; A = 1e-13; B = 1e-13; C = 1", 1e3, scale=1.0)
    assert without_residue(trajectory) is None
    trajectory.peak = np.ones(3)
    assert without_residue(trajectory).tolist() == [0, 0, close(1)]


def test_an_amount_that_would_come_back_from_below_the_range_of_floats_is_not_called_extinct():
    state = s2c.steady_state("K -> ; K; X -> ; 5000*K*X; -> X; X*(1 - X); K = 1; X = 1")
    assert state.status == "unresolved" and "X falls too low" in state.reason


def test_exact_sums_keep_a_small_flux_between_large_ones():
    dynamics = Dynamics(s2c.load("-> 3 X; a*X; -> X; 1e-20*X; X -> ; b*X; 2 X -> ; c*X; X = 1; a = 0.1; b = a; c = a"))
    assert ExactSums(dynamics)(0.0, dynamics.start).tolist() == [1e-20]


def test_rodas_is_accurate_and_keeps_the_totals_over_any_step():
    trajectory = followed("A -> B; 1e6*(A^2 - B^2); B -> C; 1e-3*(B - C); A = 3; B = 0; C = 0", 1e30, "RODAS")
    early = next(decade.state for decade in trajectory.decades if decade.time == close(1e3))
    assert early[2] == close(-math.expm1(-1.5), 1e-6)
    assert trajectory.time >= 1e30 and trajectory.state == close([1, 1, 1], 1e-12)


def test_more_effort_resolves_what_was_still_moving():
    network = s2c.load(SPIRAL)
    state = settled_state(network, effort=0.02)
    assert state.status == "unresolved" and "still moving" in state.reason and "x" in state.reason.split(". ")[1]
    assert "--effort 0.2 (effort=0.2 in Python)" in state.reason
    assert settled_state(network, effort=10)["x"] == close(2)


@pytest.mark.parametrize("effort", [0, -1, math.nan, math.inf, "2"])
def test_the_effort_must_be_a_positive_number(effort):
    network = s2c.load("A -> ; k*A; A = 1; k = 1")
    for call in (
        lambda: settled_state(network, effort),
        lambda: long_run(network, settled_state(network), effort),
        lambda: Sweep(network, "k", [1], effort),
    ):
        with pytest.raises(s2c.ModelError, match="effort"):
            call()


def test_the_reason_says_why_the_integrator_stopped():
    reason = s2c.steady_state("x' = -1; y' = ln(x); x = 1; y = 0").reason
    assert "cannot get past t = 1:" in reason


def test_decisions_and_progress_are_logged(caplog):
    with caplog.at_level(logging.DEBUG, "sbml2circuit.solve"):
        settled_state(s2c.load(VAN_DER_POL), effort=0.2)
    assert "found the orbit" in caplog.text and "Integrating: t = " in caplog.text


def chain_with(block, size=3_200):
    """A stiff, one-way chain, whose eigenvalues are its diagonal and those of the block at its end."""
    rates = np.geomspace(1e-3, 1e3, size)
    return sparse.block_diag([sparse.diags_array([-rates, rates[:-1] / 2], offsets=[0, -1]), np.array(block)], "csc")


@pytest.mark.parametrize(
    ("block", "stable"),
    [
        ([[-1, 2], [-2, -1]], True),
        ([[-1, 1e4], [0, -1]], True),
        ([[5, 50], [-50, 5]], False),
        ([[1e-2]], False),
        ([[0.0]], None),
        ([[0, 1], [-1, 0]], None),
    ],
)
def test_the_stability_of_a_large_jacobian(block, stable):
    assert stability_of(chain_with(block)).stable is stable


@pytest.mark.parametrize("seed", range(20))
def test_the_filter_never_contradicts_the_eigenvalues(seed):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((40, 40)) * (random.random((40, 40)) < 0.1) - random.uniform(1, 3) * np.eye(40)
    matrix *= 10 ** random.uniform(-2, 2, (40, 1))
    exact = stability_of(matrix)
    found = by_filter(sparse.csc_array(matrix)).stable
    assert found is exact.stable or (found is None and exact.damping < 0.1)


@pytest.mark.parametrize("halves", [False, True])
def test_a_ratio_of_two_dying_amounts_does_not_hide_what_removes_them(halves):
    """T grows at 0.002 and is removed at 0.1 or more, though L/T is 0/0 in the end."""
    kill = "kill: T => ; 0.1*T + 5*T*(L/T)^2/(0.3 + (L/T)^2)"
    kills = f"{kill}; again{kill}".replace("0.1*T + 5", "0.05*T + 2.5") if halves else kill
    state = s2c.steady_state(f"grow: => T; 0.002*T; {kills}; die: L => X; 0.2*L; T = 1e7; L = 2000; X = 0")
    assert (state.status, state["T"], state["kill"], state["X"]) == ("steady", 0, 0, close(2000, 1e-6))


def test_a_formula_takes_its_limit_at_zero_only_if_it_has_one():
    model = "a: => X; -X*ln(X); b: => X; 2 + X*Y/(X + Y); c: => Y; X/(X + Y); d: => Y; ln(X); X = 1; Y = 1"
    assert Dynamics(s2c.load(model)).fluxes(0.0, np.zeros(2)) == pytest.approx([0, 2, math.nan, -math.inf], nan_ok=True)


# Hopf's normal form round (2, 2): r' = g r + c r^3 - r^5, turning once in 2 pi.
HOPF = "w := g + c*q - q^2; q := (x - 2)^2 + (y - 2)^2; x' = w*(x - 2) - (y - 2); y' = w*(y - 2) + x - 2; y = 2; "


def test_a_weakly_damped_spiral_is_no_oscillation():
    state = s2c.steady_state("x' = x*(1 - y - 0.002*x); y' = y*(x - 1); x = 1.2; y = 1")
    assert state.status == "unresolved" or (state["x"], state["y"]) == (close(1), close(0.998))


def test_a_swing_that_narrows_onto_an_orbit_is_no_spiral_though_the_root_attracts():
    state = s2c.steady_state(HOPF + "g = -2e-4; c = 0.03; x = 2.2")
    assert (state.status, state.period) == ("oscillating", close(2 * math.pi, 1e-4))


def test_a_small_orbit_is_not_skipped_on_the_way_in():
    """r' = w r, with the same damping far out as at the root, and an attracting orbit at r = 0.1."""
    state = s2c.steady_state(
        "q := (x - 10)^2 + (y - 10)^2; w := -0.01*(q - 0.0025)*(q - 0.01)/(q + 0.005)^2;"
        "x' = w*(x - 10) - (y - 10); y' = w*(y - 10) + x - 10; x = 12; y = 10"
    )
    assert (state.status, state.period) == ("oscillating", close(2 * math.pi, 1e-4))


# Hopf's bifurcation is at b = 2, and the store S empties over 1e7 time units without acting on it.
BRUSSELATOR = "=> X; 1; 2 X + Y => 3 X; X^2*Y; X => Y; b*X; X => ; X; S => P; 1e-7*X*S; X = 1.2; Y = 2; S = 1; P = 0; "


def test_a_slow_drift_does_not_make_a_damped_swing_an_oscillation():
    assert s2c.steady_state(BRUSSELATOR + "b = 1.998").status in ("steady", "unresolved")


def test_what_a_finite_store_feeds_does_not_grow_without_limit():
    state = s2c.steady_state(BRUSSELATOR + "b = 2.5")
    assert (state.status, state.growing) == ("oscillating", ())


def test_a_neutral_centre_does_not_attract_from_close_by():
    state = s2c.steady_state("x' = x*(1 - y); y' = y*(x - 1); x = 1.0001; y = 1")
    assert (state.status, state.period) == ("oscillating", close(2 * math.pi, 1e-4))
