"""Silent wrong answers, hangs and false refusals. Each test is one instance of a kind."""

import contextlib
import io
import math
import pickle
import subprocess
import sys
import zipfile

import antimony
import libsbml
import numpy as np
import pytest
from pytest import approx

import sbml2circuit as s2c

MATH = 'xmlns="http://www.w3.org/1998/Math/MathML"'


def sbml(text):
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(text) >= 0, antimony.getLastError()
    return antimony.getSBMLString(antimony.getMainModuleName())


def errors(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    return {e.getErrorId() for e in map(document.getError, range(document.getNumErrors())) if e.getSeverity() >= 2}


def in_a_process(code):
    done = subprocess.run(
        [sys.executable, "-c", f"import sbml2circuit as s2c\n{code}"], capture_output=True, text=True, timeout=30
    )
    assert done.returncode == 0, done.stderr[-300:]
    return done.stdout


def mean_count(model, species):
    p = s2c.master_equation(model).distribution(species)
    return float((p.index.to_numpy() * p).sum())


# The solver


@pytest.mark.parametrize(
    "model, total", [("S => P; S/(1e-9 + S); S = 1; P = 0", 1), ("S => P; S/(1 + S); S = 1e10; P = 0", 1e10)]
)
def test_a_closed_system_keeps_its_total(model, total):
    state = s2c.steady_state(model)
    assert (state.status, state["P"]) == ("steady", approx(total))


def test_one_threshold_is_passed_quickly():
    """Nothing chatters. After the jump, the integrator keeps one tiny step for good."""
    model = "make: => P; piecewise(2, P < 2, 1); lose: P => ; 0.01*P; P = 0"
    level = float(in_a_process(f"print(list(s2c.simulate({model!r}, range(6))['P'])[-1])"))
    assert level == approx(100 - 98 * math.exp(-0.01 * (5 + 100 * math.log(0.99))))


def test_one_threshold_is_not_refused():
    assert list(s2c.simulate("J: => A; piecewise(3, A < 2, 0.5); A = 0", range(6))["A"])[-1] == approx(
        2 + 0.5 * (5 - 2 / 3)
    )


def test_linear_algebraic_rules_in_either_order():
    model = "var x, y; 0 = x + 2*y - A; 0 = 3*x + y - A; J: => A; 2; L: A => ; y; A = 1; x = 0; y = 0"
    assert s2c.analyze(model).steady_state["A"] == approx(5)


def test_sensitivities_within_a_total_that_rules_keep():
    assert s2c.sensitivities("C' = -a*C + b*O; O' = a*C - b*O; C = 1; O = 0; a = 3; b = 2").at["O", "a"] == approx(0.4)


# A quick path gives what the slow one does


@pytest.mark.parametrize("last", [3.5, 4, 9])
def test_a_scan_agrees_with_analyze_at_any_length(last):
    model = "J1: A => B; 2*A^n; J2: B => A; B; J3: B -> C; 3*B - C; J4: C -> A; C - A; A = 1; B = 0.5; C = 0.5; n = 1"
    assert s2c.scan(model, "n", np.arange(0.5, last + 0.1, 0.5))["verdict"].tolist()[1] == "violated"


def test_a_long_scan_takes_every_operator():
    assert set(
        s2c.scan("J1: => X; v; J2: X => ; X*factorial(X); X = 1; v = 1", "v", np.linspace(1, 2, 20))["status"]
    ) == {"steady"}


# Time and events


@pytest.mark.parametrize("time", [17, 20, 30])
def test_at_time_fires_what_simulate_fires(time):
    model = "kin: S => Sp; k*S; pho: Sp => S; Sp; S = 3; Sp = 0; k = 0; at time == 10: k = 2"
    assert s2c.analyze(model, at_time=time).energy.power == approx(40)


def test_an_equality_on_a_clock_fires_or_is_refused():
    try:
        run = s2c.simulate("J: => A; p; A = 0; p = 0; clock' = 1; clock = 0; at clock == 2.5: p = 1", range(11))
    except s2c.ModelError:
        return
    assert list(run["A"])[-1] == approx(7.5)


def test_repair_keeps_the_time():
    model = "J1: A -> B; k*A - B; J2: B -> C; r*B - C; J3: C -> A; C - A; k := piecewise(1, time < 5, 8); r = 1; A = 1; B = 0; C = 0"
    assert s2c.repair(s2c.analyze(model, at_time=10)).before.verdict == "violated"


def test_a_repair_outlasts_an_event():
    model = "J1: A -> B; k1*A - B; J2: B -> C; k2*B - C; J3: C -> A; k3*C - A; A = 1; B = 0; C = 0; k1 = 2; k2 = 3; k3 = 1; at time > 5: k1 = 2"
    assert s2c.analyze(s2c.repair(model), at_time=20).balance.verdict != "violated"


# Molecule counts


@pytest.mark.parametrize(
    "model, mean",
    [
        ("J: A -> ; 0.3*(A - rest); rest = 20; A = 0", 20),
        ("J: 2 A -> B; 0.1*A*(A - 1) - B; A = 0; B = 5", 5.114382),
        ("birth: EmptySet => A; 1; death: A => EmptySet; 0.025*A; A = 0; EmptySet = 0", 40),
    ],
)
def test_no_jump_is_dropped_in_silence(model, mean):
    with contextlib.suppress(s2c.ModelError):
        assert mean_count(model, "A") == approx(mean, rel=1e-3)


def test_a_dimer_whose_monomer_is_a_remainder():
    weights = np.array([0.1**d / (math.factorial(d) * math.factorial(10 - 2 * d)) for d in range(6)])
    assert mean_count("species $M; M := 10 - 2*D; J: 2 M -> D; 0.1*M^2 - D; D = 0", "D") == approx(
        weights @ np.arange(6) / weights.sum()
    )


# Reading


def level_2(law, functions="", rules=""):
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="m">{functions}
<listOfCompartments><compartment id="c" size="1"/></listOfCompartments>
<listOfSpecies><species id="A" compartment="c" initialConcentration="0"/></listOfSpecies>
<listOfParameters><parameter id="y" value="0" constant="false"/></listOfParameters>{rules}
<listOfReactions><reaction id="J"><listOfProducts><speciesReference species="A"/></listOfProducts>
<kineticLaw><math {MATH}>{law}</math></kineticLaw></reaction></listOfReactions></model></sbml>"""


def test_a_rate_of_change_as_copasi_writes_it():
    function = f"""<listOfFunctionDefinitions><functionDefinition id="rateOf"><annotation>
<symbols xmlns="http://sbml.org/annotations/symbols" definition="http://en.wikipedia.org/wiki/Derivative"/></annotation>
<math {MATH}><lambda><bvar><ci>a</ci></bvar><notanumber/></lambda></math></functionDefinition></listOfFunctionDefinitions>"""
    rule = f'<listOfRules><rateRule variable="y"><math {MATH}><apply><ci>rateOf</ci><ci>A</ci></apply></math></rateRule></listOfRules>'
    assert list(s2c.simulate(level_2("<cn>2</cn>", function, rule), [0, 3])["y"])[-1] == approx(6)


def test_max_in_an_older_level():
    assert s2c.steady_state(level_2("<apply><minus/><apply><max/><cn>7</cn><cn>4</cn></apply><ci>A</ci></apply>"))[
        "A"
    ] == approx(7)


@pytest.mark.parametrize(
    "old, new",
    [
        ('initialConcentration="0"', 'initialConcentration="0" initialAmount="5"'),
        (
            "</listOfParameters>",
            f'</listOfParameters><listOfRules><assignmentRule variable="A"><math {MATH}><cn>3</cn></math></assignmentRule></listOfRules>',
        ),
        (
            "</math></kineticLaw>",
            '</math><listOfParameters><parameter id="k" value="1"/><parameter id="k" value="9"/></listOfParameters></kineticLaw>',
        ),
    ],
    ids=["two starts", "a rule on a reacting species", "a local parameter twice"],
)
def test_a_file_that_contradicts_itself_is_refused_or_flagged(old, new):
    text = level_2("<apply><minus/><cn>2</cn><ci>A</ci></apply>").replace(old, new)
    assert errors(text)
    with contextlib.suppress(s2c.ModelError):
        assert "invalid-sbml" in [finding.code for finding in s2c.load(text).findings]


def test_a_complex_does_not_borrow_an_annotation():
    text = sbml(
        'bind: E + $ATP -> E__ATP; E*ATP - E__ATP; cat: E__ATP => E + $ADP; E__ATP; E = 1; E__ATP = 0; ATP = 1; ADP = 1; ATP identity "http://identifiers.org/chebi/CHEBI:15422"'
    )
    assert s2c.analyze(text.replace("__main.ATP", "ATP"), check=False).to_dict()["species"]["E__ATP"]["fuel"] is None


def test_a_maximal_rate_is_no_voltage():
    found = s2c.analyze("J: S -> P; (Vm*S - Vr*P)/(1 + S + P); S = 1; P = 0; Vm = 2; Vr = 1", check=False).to_dict()
    assert found["reactions"]["J"]["free_energy_basis"] == "determined"


def test_an_archive_gives_its_usable_model():
    """VCell writes one file for each application, and a spatial one may come first."""
    kinetic = sbml("J: A -> B; A - B; A = 2; B = 0")
    spatial = kinetic.replace(
        "<sbml ",
        '<sbml xmlns:spatial="http://www.sbml.org/sbml/level3/version1/spatial/version1" spatial:required="true" ',
    )
    kind = "http://identifiers.org/combine.specifications/sbml"
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(
            "manifest.xml",
            f'<omexManifest><content location="a.xml" format="{kind}"/><content location="b.xml" format="{kind}"/></omexManifest>',
        )
        archive.writestr("a.xml", spatial)
        archive.writestr("b.xml", kinetic)
    assert s2c.steady_state(data.getvalue())["B"] == approx(1)


# Writing


def test_latex_keeps_ids_apart():
    model = "J1: A -> B; k1*A - k_1*B; J2: B -> C; k2*B - k_2*C; J3: C -> A; k3*C - k_local*A; A = 1; B = 1; C = 1; k1 = 2; k_1 = 3; k2 = 4; k_2 = 5; k3 = 6; k_local = 7"
    latex = s2c.analyze(model, check=False).circuit.closed_forms().to_latex()
    assert "local" in latex and r"k_{1}\,k_{2}\,k_{3} - k_{1}\,k_{2}" not in latex


def test_lumping_leaves_no_glyph_of_a_removed_reaction():
    text = sbml(
        "on: E + $S -> C; a*E*S - r*C; off: C => E + $P; b*C; E = 1; C = 0; S = 1; P = 0; a = 2; b = 3; r = 1\nmodel.layout = on"
    )
    # The oldest libSBML already objects to the layout that Antimony writes.
    assert errors(s2c.lump(text, "E").to_sbml()) <= errors(text) <= {10102}


def test_chemistry_does_not_blame_a_pump():
    pytest.importorskip("equilibrator_api")
    identities = {"ATP": "C00002", "ADP": "C00008", "Pi": "C00009", "H": "C00080", "He": "C00080"}
    model = "compartment c = 1, e = 1; species ATP in c = 1, ADP in c = 1, Pi in c = 1, H in c = 1, He in e = 1; J: ADP + Pi + 4 He -> ATP + 4 H; 1"
    assert s2c.chemical_energies(model, identities=identities).at["J", "reason"]


# Running out, and jumps


@pytest.mark.parametrize(
    "model",
    ["S' = -S/(1e-11 + S); P' = S/(1e-11 + S)", "S => P; S^0.5"],
)
def test_a_saturated_loss_stops_at_zero(model):
    model += "; S = 1; P = 0"
    course = s2c.simulate(model, [0, 5])
    assert (course["S"][-1], course["P"][-1]) == approx((0, 1), abs=1e-8)
    assert s2c.analyze(model, at_time=5).steady_state["P"] == approx(1)


@pytest.mark.parametrize("km", [1e-13, 1e-15])
def test_a_run_with_events_never_answers_from_beyond_a_pole(km):
    try:
        course = s2c.simulate(f"S => P; k*S/({km} + S); S = 1; P = 0; k = 1; at time > 4: k = 2", [0, 5])
    except s2c.ModelError as error:
        assert "takes S below zero" in str(error)
    else:
        assert course["P"][-1] == approx(1)


@pytest.mark.parametrize("law", ["piecewise(100, time > 5, 0)", "piecewise(100, X > 5, 0)"])
def test_a_stimulus_beside_an_event(law):
    course = s2c.simulate(f"=> A; {law}; X' = 1; X = 0; A = 0; p = 0; at time > 9: p = 1", [0, 10])
    assert course["A"][-1] == approx(500)


@pytest.mark.parametrize("event", ["", "; p = 0; at time > 9: p = 1"])
def test_a_state_may_pass_through_zero(event):
    assert s2c.simulate("x' = y; y' = -x; x = 0; y = 1" + event, [0, 10])["x"][-1] == approx(math.sin(10))


# A library among others


def test_threads():
    code = """
import warnings
from concurrent.futures import ThreadPoolExecutor
s2c.steady_state("example:cascade")
before = list(warnings.filters)
job = lambda k: round(s2c.steady_state(f"J: => A; k; L: A => ; A^2/(1 + A) + A/(1 + A); A = 0; k = {k}")["A"])
with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(job, range(1, 200))) == list(range(1, 200))
assert not [f for f in warnings.filters if f not in before and f[1] is None and f[2] is Warning]
"""
    in_a_process(code)


def test_results_can_be_pickled():
    cost = s2c.behaviour_cost("on: S => Sp; 2*S; off: Sp => S; Sp; S = 3; Sp = 0", "[Sp]")
    assert pickle.loads(pickle.dumps(cost)).energy == cost.energy
