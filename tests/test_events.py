import math

import numpy as np
import pytest
from helpers import close, command, sbml_of

import sbml2circuit as s2c
from sbml2circuit.workflows.behaviour import response

STOPPED = "J: S => P; k*S; k = 1; S = 5; P = 0; at (time > 1): k = 0"


def test_the_trajectory_says_what_simulated_it(tmp_path):
    run = s2c.simulate(STOPPED, [0, 0.5, 0.5, 2])
    assert run["S"] == close(5 * np.exp([0, -0.5, -0.5, -1]), 1e-8) and list(run.to_frame()["k"]) == [1, 1, 1, 0]
    assert run.simulator == "libRoadRunner" and "libRoadRunner" in repr(run)
    assert s2c.simulate("S => ; S; S = 1", [1]).simulator == "sbml2circuit"
    assert s2c.simulate(STOPPED, [0])["S"] == close([5])
    (path := tmp_path / "model.txt").write_text(STOPPED)
    result = command("simulate", path, "--end", 2)
    assert result.returncode == 0 and "libRoadRunner" in result.stderr and result.stdout.startswith("time,")


@pytest.mark.parametrize("change", ["k = 4", "S = 4"])
def test_the_circuit_follows_what_an_event_changes(change):
    run = s2c.simulate(f"J: $S -> $P; k*S - P; k = 1; S = 1; P = 1; at time > 1: {change}", [0, 3])
    assert list(run.entropy_production["value"]) == close([0, 3 * math.log(4)])


def test_a_compartment_that_an_event_swells_dilutes_its_species():
    run = s2c.simulate("compartment c = 1; species A in c, $H in c; J: => A; 1; A = 0; H = 6; at time > 1: c = 3", [2])
    assert [run[key][0] for key in ("A", "[A]", "H", "[H]")] == close([2, 2 / 3, 6, 2], 1e-8)


def test_overrides_hold():
    run = s2c.simulate(s2c.load(STOPPED).with_values({"k": 2, "[S]": 1}), [2])
    assert run["S"] == close([math.exp(-2)], 1e-8)


def test_a_live_runner_goes_on_from_where_it_is():
    import roadrunner

    text = "J: => X; 1; X = 0; at time >= 0, t0=false: X = X + 100; at time > 1: X = X + 10; at time > 3: X = X + 20"
    runner = roadrunner.RoadRunner(sbml_of(text))
    runner.simulate(0, 2, 3)
    assert s2c.simulate(runner, [2, 4])["X"] == close([112, 134], 1e-8)


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("J: => X; k; at time > 700: k = 1000; at time > 700.001: k = 0", 1),
        ("J: => X; k; w := time > 700 && time < 700.001; at w: k = 1000; at !w: k = 0", 1),
        ("J: => X; k; y' = 1; y = 0; at y > 700 && y < 700.001: k = 1000; at y > 700.001: k = 0", 1),
        ("J: => X; k; at sin(time/100) > 1 - 1e-9: k = 1; at 0.5 after k > 0: k = 0", 1),
        ("J: => X; k; at time == 700.1: k = 1000; at 0.001 after k > 0: k = 0", 1),
        ("J: => X; k; at 2 after time > 1: k = 1; at time > 2: X = X; at time > 4: k = 0", 1),
        ("J: => X; piecewise(1000, time > T && time < T + 0.001, 0); T = 2000; at time > 5: T = 700", 1),
        ("J: => X; piecewise(1000, y > T && y < T + 0.001, 0); y' = 1; y = 0; T = 2000; at time > 5: T = 700", 1),
        ("J: => X; k; T = 50; at time > T && time < T + 1e-4: T = T + 100, k = 10; at 0.01 after k > 0: k = 0", 1),
        ("J: => X; k; at time > 700: k = 1e-20; at time > 701: k = 0", 1e-20),
    ],
)
def test_short_pulses_are_not_stepped_over(text, total):
    network = s2c.load(f"X = 0; k = 0; {text}")
    assert s2c.simulate(network, [0, 999])["X"][-1] == close(total, 1e-6)
    assert response(network, 999).mean("J") == close(total / 999, 1e-6)


@pytest.mark.parametrize(
    ("text", "over", "total"),
    [
        (STOPPED, 2, -5 * math.expm1(-1)),
        ("J: S => ; 1e6*S; S = 1; at time > 3: S = 2", 50, 3),
        ("J: S => ; 1e-2*S; S = 1e-18; at time > 3: S = 0", 50, -1e-18 * math.expm1(-0.03)),
        ("J: S => ; S; S = 2; at S < 1: S = 2", 200.5 * math.log(2), 202 - math.sqrt(2)),
    ],
)
def test_a_response_has_its_events(text, over, total):
    samples = response(s2c.load(text), over)
    assert (samples.simulator, samples.mean("J")) == ("libRoadRunner", close(total / over, 1e-6))
    assert len(samples.weights) <= 3000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = 1; x = 0; k = 0; at time > 1: k = 1; at k > 0.5: k = -1; at k < -0.5: k = 1", "without end"),
        ("x' = k; x = 0; k = 1; at x > 1: k = -1; at x < 1: k = 1", "chatters|without end"),
        ("h' = v; v' = -10; h = 1; v = 0; at h < 0: v = -v/2", "ever faster"),
        ("x' = 1; x = 0; at time % 2 == 0: x = 0", "equality"),
        ("x' = piecewise(-1e6, x > 0, 1e6); x = 1; k = 0; at time > 0.5: k = 1", "libRoadRunner cannot follow"),
        ("x' = k*piecewise(-1e6, x > 0, 1e6); x = 1; k = 0; at time > 4: k = 1", "libRoadRunner cannot follow"),
        ("x' = k*(1 - 2*floor(x + 1))*1e6; x = 0.5; k = 0; at time > 4: k = 1", "libRoadRunner cannot follow"),
        (
            "x' = k; x = -1; k = 0; at time > 4: k = 1e9; at x > 0: k = -1e9; at x < 0: k = 1e9",
            "libRoadRunner cannot follow",
        ),
        ("x' = x^2; x = 1; k = 0; at time > 0.5: k = 1", "libRoadRunner cannot follow"),
    ],
)
def test_events_that_cannot_be_followed_are_refused(text, message):
    with pytest.raises(s2c.ModelError, match=message):
        s2c.simulate(text, [0, 5])


def test_a_delay_that_may_be_pending_is_refused():
    import roadrunner

    runner = roadrunner.RoadRunner(sbml_of("x' = 1; x = 0; E: at 5 after time > 1: x = 0"))
    runner.simulate(0, 2, 3)
    with pytest.raises(s2c.ModelError, match=r"\(E\) may be pending"):
        s2c.simulate(runner, [2, 9])
