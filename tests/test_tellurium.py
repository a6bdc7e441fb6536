import math

import pytest
import roadrunner
import tellurium as te
from helpers import BROKEN, CASES, close, codes, python, sbml_of

import sbml2circuit as s2c

PULSE = "-> X; v; X -> ; X; X = 0; v = 1; at time > 10: v = 5"


@pytest.mark.parametrize("moieties", [False, True])
def test_a_live_model_gives_its_current_values_and_is_left_alone(moieties):
    runner = te.loada(BROKEN)
    runner.conservedMoietyAnalysis = moieties
    runner.simulate(0, 0.1, 3)
    runner.r3 = 6
    before = runner.getCurrentSBML(), runner.model.getTime(), runner.timeCourseSelections
    assert s2c.load(runner)["[B]"] == close(runner["[B]"], 1e-14)
    analysis = s2c.analyze(runner)
    assert (analysis.balance.verdict, analysis.steady_state["C"], analysis.cross_check.status) == (
        "balanced",
        close(6),
        "agrees",
    )
    assert s2c.load(analysis.to_sbml())["r3"] == 6
    assert s2c.simulate(runner, [0, 1])["[B]"][0] == close(runner["[B]"], 1e-14)
    assert (runner.getCurrentSBML(), runner.model.getTime(), runner.timeCourseSelections) == before


def test_a_live_model_does_not_rerun_its_initial_assignments():
    runner = te.loada("compartment c = 2; species A in c; A -> ; k*A; k = 2*h; h = 1; A = 3")
    runner.h, runner.c = 10, 4
    network = s2c.load(runner)
    assert [network[key] for key in ("h", "k", "A", "[A]")] == [runner[key] for key in ("h", "k", "A", "[A]")]


def test_a_result_goes_back_as_a_simulator_at_rest():
    analysis = s2c.analyze(s2c.load(BROKEN + "k2 = A/3").with_values({"k1": 5}))
    runner = analysis.to_roadrunner()
    assert isinstance(runner, roadrunner.RoadRunner) and hasattr(runner, "plot") and (runner.k1, runner.k2) == (5, 3)
    assert runner.simulate(0, 100, 3)["[A]"] == close([analysis.steady_state["[A]"]] * 3)


def test_at_time_runs_the_events_first():
    assert s2c.analyze(PULSE).steady_state["X"] == close(1)
    later = s2c.analyze(PULSE, at_time=11)
    assert (later.steady_state["X"], later.cross_check.status) == (close(5), "agrees")
    assert later.network["X"] == close(5 - (4 + math.exp(-10)) / math.e, 1e-7) and "run-to-time" in codes(later)
    timed = s2c.analyze("-> X; 1 + time; X -> ; X; X = 0; start = time", at_time=3)
    assert (timed.steady_state["X"], timed.steady_state["start"], timed.cross_check.status) == (close(4), 0, "agrees")


@pytest.mark.parametrize(
    "imports",
    ["import tellurium as te, sbml2circuit as s2c", "import sbml2circuit as s2c; s2c.analyze; import tellurium as te"],
)
def test_either_import_order_in_a_fresh_process(imports):
    run = python(
        f"{imports}\n"
        f"for source in te.loada({BROKEN!r}), {str(CASES / 'swapped_arguments.xml')!r}, 'example:ras':\n"
        "    a = s2c.analyze(source); print(a.balance.verdict, *set(a.reactions['law']), a.cross_check.status)"
    )
    assert (run.stderr, run.returncode) == ("", 0)
    assert run.stdout.splitlines() == [f"{verdict} mass-action agrees" for verdict in ("violated", "acyclic", "driven")]


def test_results_show_themselves_in_jupyter():
    analysis = s2c.analyze(sbml_of(BROKEN).replace("<model ", '<model name="&lt;b&gt;x" '))
    assert "Violated" in analysis._repr_html_() and "<b>x" not in analysis._repr_html_()
    assert analysis.draw()._repr_svg_().startswith("<svg")
