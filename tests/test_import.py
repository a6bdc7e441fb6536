import math
import pickle

import libsbml
import numpy as np
import pytest
import roadrunner
from helpers import BROKEN, TRIANGLE, close, document, sbml_of

import sbml2circuit as s2c


@pytest.mark.parametrize(("level", "version"), [(1, 2), (2, 1), (2, 4), (3, 1)])
def test_every_level_gives_the_same_state_and_takes_edits(level, version):
    converted = libsbml.readSBMLFromString(sbml_of(BROKEN))
    assert converted.setLevelAndVersion(level, version, False)
    network = s2c.load(libsbml.writeSBMLToString(converted)).with_values({"r3": 6, "[A]": 18})
    analysis = s2c.analyze(network)
    assert [analysis.steady_state[s] for s in "ABC"] == close([2, 4, 12])
    assert analysis.cross_check.status == "agrees"
    assert s2c.read_annotation(analysis.to_sbml()) == analysis.to_dict()


FORMULAS = """sin(x) cos(x) tan(x) sec(x) csc(x) cot(x) sinh(x) cosh(x) tanh(x) sech(x) csch(x) coth(x) arcsin(x)
arccos(x) arctan(x) arcsec(1/x) arccsc(1/x) arccot(x) arcsinh(x) arccosh(1/x) arctanh(x) arcsech(x) arccsch(x)
arccoth(1/x) exp(x) ln(x) log10(x) log(3,x) sqrt(x) root(3,x) abs(-x) ceil(x) floor(-x) x^x factorial(4)*x
min(x,2,0.1) max(x,2*x) rem(7,2)*x quotient(7,2)*x piecewise(1,x>1,x*x,x>0,3) piecewise(x,xor(x>0,x>1),0) pi*x
piecewise(x,!(x>1)&&(x>0||x==4),0) x/(1+x)-x*x"""


@pytest.mark.parametrize("formula", FORMULAS.split())
def test_mathml_matches_libroadrunner(formula):
    text = sbml_of(f"x' = 0.1; y' = {formula}; z := {formula}; x = 0.3; y = 0")
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance = 1e-10
    theirs = runner.simulate(0, 2, 3, ["y", "z"])
    ours = s2c.simulate(text, [0, 1, 2])
    assert ours["z"] == close(theirs["z"], 1e-8)
    assert ours["y"] == close(theirs["y"], 1e-7)


@pytest.mark.parametrize("formula", FORMULAS.split())
def test_jacobian_matches_differences(formula):
    from sbml2circuit.solve.equations.dynamics import Dynamics

    dynamics = Dynamics(s2c.load(f"x' = u*w; w' = 1; u := {formula}; x = 0.3; w = 2"))
    state, step = dynamics.start, 1e-6 * np.eye(2)
    numeric = [(dynamics.rates_of_change(0, state + h) - dynamics.rates_of_change(0, state - h)) / 2e-6 for h in step]
    assert dynamics.jacobian(dynamics.elasticities(0, state)) == close(np.transpose(numeric), 1e-6, 1e-9)


def test_with_values_is_a_copy_and_reruns_initial_assignments():
    network = s2c.load("compartment c = 2; species A in c; J: A -> ; k*A; k = 2*h; h = 1; A = 3")
    changed = network.with_values({"h": 5, "c": 4})
    assert (network["k"], network["A"]) == (2, 6)
    assert (changed["k"], changed["A"], changed["[A]"]) == (10, 12, 3)
    assert network.with_values({"A": 1})["[A]"] == 0.5


def test_a_local_parameter_shadows_a_global_one():
    local = '<listOfLocalParameters><localParameter id="k" value="7"/></listOfLocalParameters></kineticLaw>'
    network = s2c.load(document("<ci>k</ci>").replace("</kineticLaw>", local))
    assert (network["J"], network.with_values({"J.k": 3})["J"], network.with_values({"k": 3})["J"]) == (7, 3, 7)


@pytest.mark.parametrize(
    ("values", "message"),
    [({"kk1": 1}, "Did you mean 'k1'"), ({"J1": 1}, "is a reaction"), ({"k1": math.nan}, "finite"), ({"T": 1}, "rule")],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(s2c.ModelError, match=message):
        s2c.load(TRIANGLE + "T := A + B").with_values(values)


def test_a_name_leads_to_its_id():
    with pytest.raises(s2c.UnknownIdError, match="Did you mean 'A'"):
        s2c.load(TRIANGLE + 'A is "Mos"').with_values({"[Mos]": 1})


def test_networks_and_analyses_pickle():
    analysis = s2c.analyze(BROKEN, check=False)
    assert pickle.loads(pickle.dumps(analysis.network))["k1"] == 2
    assert pickle.loads(pickle.dumps(analysis)).to_dict() == analysis.to_dict()


def test_submodels_are_flattened():
    text = """
    model part(S, P)
      J: S -> P; k*S - P; k = 3
    end
    model *whole
      A = 13; B = 0; C = 0
      first: part(A, B); second: part(B, C)
    end"""
    analysis = s2c.analyze(text)
    assert [analysis.steady_state[s] for s in "ABC"] == close([1, 3, 9])
    assert analysis.cross_check.status == "agrees"
    assert s2c.read_annotation(analysis.to_sbml()) == analysis.to_dict()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("J: A -> ; A; A = 1; var x; var y; 0 = x + y - A", "algebraic rules do not say which"),
        ("J: A -> B; ; A = 1; B = 0", "J has no rate law"),
        (document("<ci>ghost</ci>"), "'ghost', which the model does not define"),
        (document().replace('initialAmount="1"', 'initialAmount="1,5"'), "invalid at line"),
        (document().replace('id="k"', 'id="A"'), "A is defined twice"),
        (document()[:-60], "cut off"),
        ("<!DOCTYPE html><html><body>502</body></html>", "HTML page"),
        (document().replace("<model", '<model xmlns="urn:other"'), "not in the SBML namespace"),
        ("J\x85: A -> ; A\nA = 1", "Ids must be ASCII"),
        ("<svg/>", "not SBML"),
        ("  \n", "empty"),
        ("Dear colleague,\nthe model is attached.", "neither SBML nor valid Antimony"),
        ("no_such_file.xml", "does not exist"),
        ("example:rass", "The examples are"),
        (17, "from an object of type int"),
    ],
)
def test_refusals_name_their_cause(text, message):
    with pytest.raises(s2c.ModelError, match=message):
        s2c.analyze(text)


def test_rules_in_a_loop_are_refused():
    rules = "".join(
        f'<assignmentRule variable="{a}"><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>{b}</ci></math></assignmentRule>'
        for a, b in ("pq", "qp")
    )
    parameters = '<parameter id="p" constant="false"/><parameter id="q" constant="false"/>'
    with pytest.raises(s2c.ModelError, match="p and q depend on themselves"):
        s2c.load(
            document(parameters=parameters).replace(
                "<listOfReactions>", f"<listOfRules>{rules}</listOfRules><listOfReactions>"
            )
        )
