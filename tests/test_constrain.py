"""Rules that keep the cycles balanced, and the check of a model's own rules."""

import json
import math

import antimony
import libsbml
import pytest
import sympy
from helpers import BROKEN, TRIANGLE, analyze, close, codes, command, sbml_of

import sbml2circuit as s2c

OTHERS = ["k1", "k2", "k3", "r1", "r2"]
RULE = "k1*k2*k3/(r1*r2)"


def ruled(formula):
    return TRIANGLE.replace("r3 = 6", f"r3 := {formula}")


def enforced(model):
    return [cycle.enforced for cycle in analyze(model).balance.cycles]


def errors(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    return document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)


def test_the_rule_is_wegscheiders_and_says_how_far_it_moved_the_value():
    tied = s2c.constrain(BROKEN, free=OTHERS)
    assert tied.rules == {"r3": sympy.sympify(RULE)}
    assert [{str(c.lhs), str(c.rhs)} for c in tied.conditions] == [{"k1*k2*k3", "r1*r2*r3"}]
    assert [change[:3] for change in tied.changes] == [("r3", 1, 6)]
    # At equilibrium A : B : C is 1 : 2 : 6.
    assert tied.shifts["C"][1] == close(6)
    assert "the rules changed 1 value" in str(tied) and errors(tied.to_sbml()) == 0


def test_a_simulator_follows_the_rule():
    runner = s2c.constrain(TRIANGLE, free=OTHERS).to_roadrunner()
    runner["k1"] = 0.5
    runner.simulate(0, 200, 2)
    assert [runner["r3"], runner["A"], runner["B"], runner["C"]] == close([1.5, 3, 1.5, 4.5], 1e-5)


def test_antimony_reads_the_rule():
    antimony.clearPreviousLoads()
    assert antimony.loadSBMLString(s2c.constrain(BROKEN, free=OTHERS).to_sbml()) >= 0
    assert s2c.load(antimony.getAntimonyString()).with_values({"r2": 4})["r3"] == close(1.5)


def test_a_shared_constant_gets_a_root():
    model = "A -> B; k*A - B; B -> C; k*B - C; C -> A; C - r*A; A = 1; B = 0; C = 0; k = 1; r = 9"
    assert s2c.load(s2c.constrain(model, free=["r"]))["k"] == close(3)


def test_haldanes_relation():
    model = (
        "J1: S -> P; (Vf*S/Ks - Vr*P/Kp)/(1 + S/Ks + P/Kp); J2: S -> P; k*S - r*P; "
        "S = 1; P = 0; Vf = 2; Ks = 3; Vr = 5; Kp = 7; k = 11; r = 13"
    )
    tied = s2c.constrain(model, free=["Vf", "Ks", "Kp", "k", "r"])
    assert tied.rules == {"Vr": sympy.sympify("Vf*Kp*r/(Ks*k)")}


def test_an_energy_in_an_exponent():
    tied = s2c.constrain(ruled("exp(-G/RT); G = -1; RT = 2.5"), free=OTHERS)
    assert tied.network["G"] == close(-2.5 * math.log(6))


def test_a_constant_with_terms_of_both_signs():
    tied = s2c.constrain(ruled("3 + 0.01*v; v = -100"), free=["k1", "k2", "k3", "r1", "v"])
    assert tied.network["r2"] == close(3)


def test_a_cofactor_written_as_the_rest_of_its_pool():
    laws = "; ".join(f"J{i}: S -> P + $H; V{i}*(S*(pool - H) - P*H/K{i}); V{i} = {i}" for i in (1, 2))
    tied = s2c.constrain(f"{laws}; S = 1; P = 0; H = 1; pool = 3; K1 = 2; K2 = 5", free=["K1"])
    assert tied.rules == {"K2": sympy.Symbol("K1")}


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
def test_local_parameters_become_global_with_their_annotations(level):
    model = "J1: A -> B; k*A - r*B; J2: A -> B; k*A - r*B; A = 1; B = 0; k = 1; r = 1"
    document = libsbml.readSBMLFromString(sbml_of(model))
    assert document.setLevelAndVersion(*level, False)
    document.getModel().getListOfParameters().clear()
    for reaction, values in zip(document.getModel().getListOfReactions(), [(2, 3), (5, 7)]):
        law = reaction.getKineticLaw()
        for name, value in zip("kr", values):
            parameter = law.createLocalParameter() if level[0] == 3 else law.createParameter()
            parameter.setId(name), parameter.setValue(value), parameter.setSBOTerm(9)
    tied = s2c.constrain(libsbml.writeSBMLToString(document), free=["J1.k", "J1.r", "J2.k"])
    assert tied.renamed["J2.r"] == "J2_r" and tied.network["J2_r"] == close(7.5)
    assert tied.to_sbml().count("SBO:0000009") == 4 and errors(tied.to_sbml()) == 0


def test_an_initial_assignment_becomes_a_rule():
    tied = s2c.constrain(TRIANGLE.replace("r3 = 6", f"r3 = {RULE}"))
    runner = tied.to_roadrunner()
    runner["k1"] = 4
    assert not tied.rules and runner["r3"] == close(12) and "now rules" in str(tied)


def test_it_composes_with_repair():
    tied = s2c.constrain(s2c.repair(BROKEN), free=OTHERS)
    assert tied.network["r3"] == close(6 ** (1 / 6)) and "no value changed" in str(tied)


def test_a_driven_cycle_gets_no_rule():
    tied = s2c.constrain(BROKEN, driven=["J1"])
    assert not tied.rules and "nothing is asked" in str(tied)


def test_refusals():
    with pytest.raises(s2c.UnknownIdError, match="k9"):
        s2c.constrain(BROKEN, free=["k9"])
    with pytest.raises(s2c.ModelError, match="J1"):
        s2c.constrain(BROKEN + "at time > 1: r3 = 2", free=OTHERS)


def test_a_right_rule_is_told_from_right_values():
    assert (enforced(ruled(RULE)), enforced(TRIANGLE), enforced(BROKEN)) == ([True], [False], [False])
    assert "constraint-ineffective" not in codes(analyze(ruled(RULE))) | codes(analyze(TRIANGLE))


@pytest.mark.parametrize("stray", ["*x; x = 1", "*(1 + x); x = 0", "*exp(x); x = 0"])
def test_a_stray_factor_is_named(stray):
    analysis = analyze(ruled(RULE + stray))
    assert analysis.balance.verdict == "balanced" and analysis.balance.cycles[0].enforced is False
    assert [f.ids for f in analysis.findings if f.code == "constraint-ineffective"] == [("r3", "x")]


def test_a_rule_that_holds_only_at_the_start_is_not_enforced():
    assert enforced(ruled(f"{RULE}*exp(time)")) == [False]


@pytest.mark.parametrize("switch", ["mutant < 0.5, 1); mutant = 0", "time < 5, 1)"])
def test_nothing_is_promised_past_a_switch(switch):
    model = ruled(f"piecewise({RULE}, {switch}")
    assert enforced(model) == [None] and "whatever" not in str(analyze(model))
    assert "has a switch" in str(s2c.constrain(model))


def test_the_command(tmp_path):
    model, output, latex = tmp_path / "m.ant", tmp_path / "tied.xml", tmp_path / "rules.tex"
    model.write_text(BROKEN)
    free = [word for name in OTHERS for word in ("--free", name)]
    run = command("constrain", model, *free, "--output", output, "--latex", latex, "--json")
    assert json.loads(run.stdout)["rules"] == {"r3": RULE}
    assert s2c.load(output)["r3"] == close(6) and latex.read_text().count(r"\begin{align*}") == 2
    assert command("constrain", model, "--output", model).returncode == 2 and model.read_text() == BROKEN
