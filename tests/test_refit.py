"""The repair that keeps the time courses."""

import json
import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import BROKEN, TRIANGLE, analyze, close, command
from scipy.linalg import expm

import sbml2circuit as s2c

# The third step is too slow to matter, so it can take the whole change of ln 6.
SLOW = BROKEN.replace("k3 = 1; r3 = 1", "k3 = 1e-7; r3 = 1e-7")
# A, B and C are level only while the loop turns.
TURNING = BROKEN.replace("k1 = 2", "k1 = 50").replace("k2 = 3", "k2 = 50").replace("k3 = 1", "k3 = 50")


def exact_course(network, over):
    k1, k2, k3, r1, r2, r3 = (network[key] for key in ("k1", "k2", "k3", "r1", "r2", "r3"))
    rates = np.array([[-k1 - r3, r1, k3], [k1, -r1 - k2, r2], [r3, k2, -r2 - k3]])
    return np.array([expm(rates * t) @ [9, 0, 0] for t in np.linspace(0, over, 101)])


def drift_between(before, after):
    return math.sqrt(np.mean(((after - before) / np.abs(before).max(axis=0)) ** 2))


def test_the_change_goes_where_it_does_not_show():
    repair = s2c.repair(SLOW, over=5)
    assert [repair.network[key] * 1e7 for key in ("k3", "r3")] == close([6**-0.5, 6**0.5], 0.01)
    assert repair.drift < 1e-4 and analyze(repair).balance.worst < 1e-9
    assert "need a fuel" not in str(repair)


def test_the_drift_is_that_of_the_exact_solution():
    repair, before = s2c.repair(BROKEN, over=2), exact_course(s2c.load(BROKEN), 2)
    assert repair.drift == close(drift_between(before, exact_course(repair.network, 2)), 1e-4)
    assert repair.drift < drift_between(before, exact_course(s2c.repair(BROKEN).network, 2))


@pytest.mark.parametrize(
    "model",
    [BROKEN + "at time > 1: A = A + 5", BROKEN.replace("A = 9", "A = 9*k1"), BROKEN.replace("k2 = 3", "k2 = 1.5*k1")],
    ids=["event", "assigned amount", "assigned constant"],
)
def test_the_drift_is_that_of_the_written_model(model):
    repair, times = s2c.repair(model, over=2.1), np.linspace(0, 2.1, 101)
    runs = [s2c.simulate(source, times) for source in (model, repair.to_sbml())]
    before, after = (np.column_stack([run[key] for key in "ABC"]) for run in runs)
    assert repair.drift == close(drift_between(before, after), 1e-3)


def test_a_large_penalty_gives_the_least_change():
    assert s2c.repair(BROKEN, over=2, penalty=100).network["r3"] == close(6 ** (1 / 6), 1e-3)


def test_pins_hold_and_a_named_output_is_kept_better():
    assert s2c.repair(BROKEN, over=2, pinned=["k1", "k2", "k3", "r1", "r2"]).network["r3"] == close(6)
    one = s2c.repair(BROKEN, over=2, outputs=["[C]"])
    assert list(one.drifts) == ["[C]"] and one.drift < s2c.repair(BROKEN, over=2).drifts["[C]"]


def test_a_flux_round_the_loop_needs_a_fuel():
    text = str(s2c.repair(TURNING, over=2, outputs=["J1", "J2", "J3"]))
    assert "need a fuel" in text and "J1 + J2 + J3" in text


def test_an_output_that_is_zero_but_for_rounding_is_left_out():
    model = SLOW + "X' = 0.1*k1 + 0.2*k1 - 0.6*X; X = 1; gap := X - 1 + 1e-16"
    repair = s2c.repair(model, over=5, outputs=["[A]", "gap"])
    assert list(repair.drifts) == ["[A]"] and "keeps at zero: gap" in str(repair)


def test_the_level_of_a_held_species_is_no_constant_to_fit():
    model = BROKEN.replace("k1*A - r1*B", "E*(k1*A - r1*B)") + "species $E = total; total = 1"
    assert s2c.repair(model, over=2).network["total"] == 1


def test_a_plain_repair_points_to_this_one_and_a_balanced_model_stays():
    assert s2c.repair(BROKEN).drift is None and "--over" in str(s2c.repair(BROKEN))
    assert s2c.repair(TRIANGLE, over=2).changes == ()


@pytest.mark.parametrize(
    "options",
    [{"over": 0}, {"over": math.nan}, {"over": 1, "penalty": -1}, {"over": 1, "outputs": ["Z"]}, {"penalty": 1}],
)
def test_refusals(options):
    with pytest.raises(s2c.ModelError):
        s2c.repair(BROKEN, **options)


def test_the_plot_has_each_course_before_and_after():
    ax = s2c.plot_repair(s2c.repair(BROKEN, over=2, outputs=["[C]"]))
    exact = exact_course(s2c.load(BROKEN), 2)[:, 2]
    assert len(ax.lines) == 2 and list(ax.lines[0].get_ydata()) == close(list(exact / exact.max()), 1e-5)
    plt.close(ax.figure)


def test_the_command(tmp_path):
    model, output, plot = tmp_path / "m.ant", tmp_path / "mended.xml", tmp_path / "drift.svg"
    model.write_text(SLOW)
    run = command("repair", model, "--over", 5, "--keep", "[B]", "--output", output, "--plot", plot, "--json")
    assert list(json.loads(run.stdout)["drifts"]) == ["[B]"]
    assert analyze(output).balance.worst < 1e-9 and "[B]" in plot.read_text()
    assert command("repair", model, "--output", output, "--plot", plot).returncode == 2
