import math
import pickle

import numpy as np
import pytest
from helpers import close
from scipy.integrate import solve_ivp

import sbml2circuit as s2c
from sbml2circuit.network.expression import TIME
from sbml2circuit.solve.longtime.means import long_run
from sbml2circuit.workflows.behaviour import response

BRUSSELATOR = "feed: => X; 1; J2: 2 X + Y => 3 X; X^2*Y; J3: X => Y; b*X; out: X => ; X; X = 1; Y = 1; b = 3"
# A circle of radius 1 about (2, 2), with a period of 2 pi, which attracts at the rate 2a.
CIRCLE = "g := a*(1 - (x-2)^2 - (y-2)^2); x' = g*(x-2) - (y-2); y' = g*(y-2) + (x-2); x = 3.02; y = 2; a = 1; "
LORENZ = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z; x = 1; y = 1; z = 1; "


def samples_of(source, **values):
    network = s2c.load(source).with_values(values)
    return long_run(network, s2c.steady_state(network))


def means(samples, *keys):
    assert samples.weights.min() > 0 and samples.weights.sum() == close(1) and len(samples.weights) <= 3000
    return [samples.mean(key) for key in keys]


def test_a_steady_state_is_one_instant():
    samples = samples_of("J: => A; 2; K: A => ; A; A = 0")
    assert (samples.regime, samples.duration, samples.at(0)["K"]) == ("steady", None, close(2))


@pytest.mark.parametrize("b", [2.01, 3, 30])
def test_what_is_fed_to_an_oscillator_leaves_it(b):
    samples = samples_of(BRUSSELATOR, b=b)
    assert (samples.regime, means(samples, "out", "J2")) == ("oscillation", close([1, b], 1e-6))


@pytest.mark.parametrize("a", [1, 1e-3, 2e-4])
def test_the_orbit_is_the_converged_one(a):
    samples = samples_of(CIRCLE + "J: $S => $P; (x-2)^2; S = 1; P = 0", a=a)
    assert [samples.duration, *means(samples, "J")] == close([2 * math.pi, 0.5], 1e-5)


def test_a_spike_in_a_rate_that_moves_no_state():
    samples = samples_of(CIRCLE + "J: $S => $P; piecewise(1, x > 2.9, 0); S = 1; P = 0")
    assert means(samples, "J") == close([math.acos(0.9) / math.pi], 1e-6)


def test_a_conservative_model_keeps_its_own_orbit():
    samples = samples_of("birth: => X; X; eat: X => Y; X*Y; die: Y => ; Y; X = 6; Y = 1")
    x, y = samples.series("X"), samples.series("Y")
    assert x + y - np.log(x * y) == close(np.full(len(x), 7 - math.log(6)), 1e-5)
    assert means(samples, "birth", "eat", "die") == close([1, 1, 1], 1e-6)


def test_a_doubled_period_is_taken_whole():
    samples = samples_of("x' = -y - z; y' = x + 0.2*y; z' = 0.2 + z*(x - 3.5); x = 1; y = 1; z = 1")
    start = [samples.at(0)[key] for key in "xyz"]
    run = solve_ivp(
        lambda _, s: [-s[1] - s[2], s[0] + 0.2 * s[1], 0.2 + s[2] * (s[0] - 3.5)],
        (0, samples.duration),
        start,
        rtol=1e-11,
        atol=1e-12,
        dense_output=True,
    )
    assert run.y[:, -1] == close(start, 1e-5) and 11 < samples.duration < 12
    assert np.abs(run.sol(samples.duration / 2) - start).max() > 0.1


def test_an_oscillator_may_fill_a_sink_unless_that_speeds_a_rate():
    filling = BRUSSELATOR.replace("out: X => ;", "out: X => W;") + "; W = 0"
    assert means(samples_of(filling), "out") == close([1], 1e-6)
    assert samples_of(filling + "; use: $S => $P; W; S = 1; P = 0") is None


def test_an_irregular_oscillation_has_no_long_run_mean():
    assert samples_of(LORENZ + "J: $S => $P; 100 + z; S = 1; P = 0") is None


@pytest.mark.parametrize(
    ("text", "rates"),
    [
        ("a: => X; 2; b: X => W; X; c: Y => W; Y; X = 0; Y = 5; W = 0", [2, 2, 0]),
        ("a: => X; 2; b: 2 X => W; X^2; c: Y => W; Y^2; X = 0; Y = 5; W = 0", [2, 1, 0]),
        # The pool fills in the ratio 1 : 3, so three quarters of the feed cross over.
        ("a: => X; 2; b: X -> W; 3*X - W; c: Y => W; Y; X = 0; Y = 5; W = 0", [2, 1.5, 0]),
        ("a: => W; 3; b: W => X; W/(1 + W); c: X => ; X; X = 0; W = 0", [3, 1, 1]),
        ("a: => W; 3; b: => X; 1/(1 + W); c: X => ; X; X = 0; W = 0", [3, 0, 0]),
        ("a: => W; 3; b: => X; 1; c: X + W => ; X*W; X = 0; W = 0", [3, 1, 1]),
    ],
)
def test_rates_settle_while_a_product_piles_up(text, rates):
    samples = samples_of(text)
    assert (samples.regime, means(samples, "a", "b", "c")) == ("steady-flow", close(rates, 1e-9))
    assert 1e5 < samples.mean("W") < math.inf


@pytest.mark.parametrize(
    "text",
    [
        "=> X; X; X = 1",
        "=> X; 1; X => Y; X; Y => X; Y; X = 0; Y = 0",
        "=> X; 1; => Y; X^0.5; X = 0; Y = 0",
        "=> X; 1; $S => $P; X; X = 0; S = 1; P = 0",
        "=> X; 1; $S => $P; ln(1 + X); 2 Y => ; Y^2; Y = 1; X = 0; S = 1; P = 0",
    ],
)
def test_rates_that_grow_have_no_mean(text):
    assert s2c.steady_state(text).status == "unbounded" and samples_of(text) is None


def test_a_growing_amount_times_a_fading_one_is_not_called_zero():
    assert samples_of("=> W; 1; Y => ; Y^2; J: $S => $P; W*Y; W = 0; Y = 1; S = 1; P = 0") is None


def test_a_state_keeps_its_orbit_when_pickled():
    network = s2c.load(BRUSSELATOR)
    state = s2c.steady_state(network)
    copy = pickle.loads(pickle.dumps(state))
    assert copy == state and long_run(network, copy).duration == state.period


@pytest.mark.parametrize(
    ("text", "over", "total"),
    [
        ("J: A => B; 1e7*A; A = 3; B = 0", 100, 3),
        ("J: A => B; 1e-3*A; A = 3e-20; B = 0", 100, -3e-20 * math.expm1(-0.1)),
        ("J: => X; piecewise(1000, time > 700 && time < 700.001, 0); X = 0", 999, 1),
        ("J: $S => $P; piecewise(1000, time > 700 && time < 700.001, 0); S = 1; P = 0", 999, 1),
        ("x' = 1; x = 0; J: $S => $P; x^8*exp(-x); S = 1; P = 0", 500, math.factorial(8)),
        ("J: => X; sin(time)^2; X = 0", 2000, 1000 - math.sin(4000) / 4),
    ],
)
def test_a_response_integrates_its_rates(text, over, total):
    samples = response(s2c.load(text), over)
    assert (samples.regime, samples.duration, samples.simulator) == ("transient", over, "sbml2circuit")
    assert means(samples, "J") == close([total / over], 1e-6)
    assert samples.series(TIME).min() > 0 and (np.diff(samples.series(TIME)) >= 0).all()


def test_thinned_instants_still_serve_other_functions():
    samples = response(s2c.load("J: A -> B; A - B; A = 2; B = 0; u := time; K: => C; u; C = 0"), 5)
    a, b = samples.series("A"), samples.series("B")
    released = 2 * math.log(2) - sum(x * math.log(x) for x in (1 + math.exp(-10), 1 - math.exp(-10)))
    assert 5 * samples.weights @ ((a - b) * np.log(a / b)) == close(released, 1e-6)


@pytest.mark.parametrize("over", [0, -1, math.nan, math.inf, "2", None])
def test_a_response_needs_a_positive_time(over):
    with pytest.raises(s2c.ModelError, match="positive, finite"):
        response(s2c.load("A => ; A; A = 1"), over)
