import math

import libsbml
import pytest
from helpers import BROKEN, TRIANGLE, analyze, close, sbml_of
from hypothesis import given, settings
from networks import driven, network_of

import sbml2circuit as s2c


def factors(repair):
    return {change.parameter: change.new / change.old for change in repair.changes}


def assert_sound(repair):
    document = libsbml.readSBMLFromString(repair.to_sbml())
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    assert analyze(repair.to_sbml()).balance.worst < 1e-9
    runner = repair.to_roadrunner()
    assert [runner[c.parameter] for c in repair.changes] == close([c.new for c in repair.changes], 1e-14)


def test_the_change_is_spread_evenly_in_log_space():
    repair = s2c.repair(BROKEN)
    assert factors(repair) == close({f"{k}{i}": 6 ** (sign / 6) for k, sign in (("k", -1), ("r", 1)) for i in "123"})
    assert repair.shifts["A"] == close((s2c.steady_state(BROKEN)["A"], s2c.steady_state(repair.network)["A"]))
    assert "Steady amounts move" in str(repair)
    assert_sound(repair)


@settings(max_examples=15)
@given(driven(bimolecular=True, spread=4))
def test_the_distance_is_the_residual_shared_between_two_constants(steps):
    repair = s2c.repair(network_of(steps))
    assert math.hypot(*map(math.log, factors(repair).values())) == close(repair.before.residual / math.sqrt(2))
    assert repair.after.worst < 1e-9


def test_a_balanced_model_keeps_every_byte():
    text = sbml_of(TRIANGLE)
    assert (s2c.repair(text).to_sbml(), s2c.repair(text).changes) == (text, ())


def test_pinned_parameters_and_driven_cycles():
    assert factors(s2c.repair(BROKEN, pinned=["k1", "k2", "k3", "r1", "r2"])) == close({"r3": 6})
    assert s2c.repair(BROKEN, driven="J2").changes == ()
    with pytest.raises(s2c.ModelError, match="cycle through J1, J2 and J3"):
        s2c.repair(BROKEN, pinned=["k1", "k2", "k3", "r1", "r2", "r3"])


def test_a_shared_parameter_stays_shared():
    repair = s2c.repair("A -> B; k*A - B; B -> C; k*B - C; C -> A; C - r*A; A = 1; B = 0; C = 0; k = 3; r = 1")
    assert factors(repair) == close({"k": 9 ** (-2 / 5), "r": 9 ** (1 / 5)})


def test_a_parameter_is_split_only_when_nothing_else_works():
    repair = s2c.repair("J1: A -> B; k*A - B; J2: A -> B; 4*k*A - B; A = 1; B = 0; k = 3")
    assert {c.parameter: (c.new, c.split_from) for c in repair.changes} == {
        "k_J2": (close(1.5), "k"),
        "k": (close(6), None),
    }
    assert "split from k" in str(repair)
    assert_sound(repair)


def test_plain_numbers_are_the_last_resort():
    repair = s2c.repair("a: 2 A -> B; 4e0*A^2 - 1*B; b: 2 A -> B; A^2 - B; A = 1; B = 0")
    assert {c.parameter: c.new for c in repair.changes} == close({"a_number1": 2, "a_number3": 2})
    assert "a plain number" in str(repair)
    assert_sound(repair)
    assert set(factors(s2c.repair("A -> B; 4*A - B; A -> B; k*A - B; A = 1; B = 0; k = 1"))) == {"k"}


def test_constants_behind_sums_and_assignments():
    repair = s2c.repair("A -> B; (a + b)*A - B; B -> A; h*B - A; A = 1; B = 0; h = 2*c; a = 1; b = 3; c = 1")
    assert set(factors(repair)) == {"a", "b", "c"}
    assert_sound(repair)


def test_the_original_is_never_overwritten(tmp_path):
    (path := tmp_path / "model.xml").write_text(sbml_of(BROKEN))
    with pytest.raises(s2c.ModelError, match="never overwritten"):
        s2c.repair(path).write_sbml(path)
    assert path.read_text() == sbml_of(BROKEN)


def test_without_a_steady_state_the_long_run_rates_are_compared():
    repair = s2c.repair(BROKEN + "make: => P; A; P = 0")
    assert repair.statuses == ("unbounded", "unbounded") and not repair.shifts
    assert "It still grows without limit. Long-run rates move far, most of all J" in str(repair)


def test_a_trace_that_moves_far_is_named():
    model = "a: A -> B; A - B; b: B -> C; 1e-9*B - C; c: C -> A; C - k*A; k = 1e-7; A = 1; B = 0; C = 0"
    assert "apart from traces, which move far: C" in " ".join(str(s2c.repair(model)).split())
