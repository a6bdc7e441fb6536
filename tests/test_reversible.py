"""Making a model reversible, and what a behaviour costs."""

import json
import math

import libsbml
import numpy as np
import pytest
import roadrunner
from helpers import BROKEN, analyze, close, codes, command, sbml_of

import sbml2circuit as s2c
from sbml2circuit.sbml.write.edit import current_sbml

FUTILE = "kinase: S => Sp; 2*S; phosphatase: Sp => S; Sp; S = 3; Sp = 0"
# The phosphorylated form is its own kinase, against a saturated phosphatase.
SWITCH = "on: S => Sp; (0.02 + 3*Sp^2)*S; off: Sp => S; 0.5*Sp/(0.3 + Sp); S = 1; Sp = 0"
# Three kinases, each of which shuts off the next.
RING = "\n".join(
    f"on{a}: {a} => {a}p; 10*{a}/(1 + (20*{b}p)^4); off{a}: {a}p => {a}; {a}p; {a} = 1; {a}p = {start}"
    for a, b, start in (("A", "C", 0.3), ("B", "A", 0), ("C", "B", 0))
)


def errors(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    return document.getNumErrors(libsbml.LIBSBML_SEV_ERROR)


def converted(text, level, version):
    document = libsbml.readSBMLFromString(text)
    assert document.setLevelAndVersion(level, version, False)
    return libsbml.writeSBMLToString(document)


@pytest.mark.parametrize("level", [(1, 2), (2, 4), (3, 1), (3, 2)])
def test_the_result_is_valid_and_runs_down_as_the_closed_form_says(level):
    """Each step is given 10 kT at S = 1 and Sp = 2, which fixes its reverse constant."""
    made = s2c.make_reversible(converted(sbml_of(FUTILE), *level))
    runner = made.to_roadrunner()
    runner["ATP_energy"] = 9
    runner.simulate(0, 100, 2)
    up, down = 2 + 2 * math.exp(-10), 1 + math.exp(-10 + 11)
    assert errors(made.to_sbml()) == 0 and runner["Sp"] == close(3 * up / (up + down), 1e-5)


def test_ids_and_annotations_are_kept_and_taken_ids_avoided():
    source = sbml_of(FUTILE + '; ADP = 4; kinase_dG0 = 1; S identity "http://identifiers.org/uniprot/P28482"')
    made = s2c.make_reversible(source)
    assert "uniprot/P28482" in made.to_sbml() and (made.network["ADP"], made.network["kinase_dG0"]) == (4, 1)
    assert list(made.network.reactions) == ["kinase", "phosphatase"] and errors(made.to_sbml()) == 0


@pytest.mark.parametrize(
    "law",
    [
        "2*S^2/(1 + S^2)",
        "k*S; k = 2",
        "v; v := 2*S*E; species E = 1",
        "S + S*S",
        "2*S^n; n = 1.5",
        "piecewise(2*S, S < 9, 0)",
    ],
)
def test_no_reverse_term_divides_by_an_absent_reactant(law):
    made = s2c.make_reversible(f"kinase: S => Sp; {law}; phosphatase: Sp => S; Sp; S = 0; Sp = 3")
    assert errors(made.to_sbml()) == 0 and made.left_alone == {}
    assert made.shifts["Sp"][1] == close(made.shifts["Sp"][0], 1e-3)


def test_all_that_follows_is_labelled_assumed():
    analysis = analyze(s2c.make_reversible(FUTILE, energies={"fuel_energy": {"ATP": 24}}))
    assert set(analysis.reactions["free_energy_basis"]) == {"assumed"} and "reverse-rates-assumed" in codes(analysis)
    assert (analysis.energy.assumed, analysis.energy.fuels["ATP"].basis) == (True, "assumed")
    assert analysis.follow("S").amplification_bound() == close(24)


def test_two_way_steps_keep_their_constants_and_the_rest_is_shared_evenly():
    """Binding runs at 0.8 forward and 0.4 back, so the other two share 20 − ln 2."""
    model = "bind: S -> C; 4*S - C; burn: C => X; C; back: X => S; X; S = 1; C = 0; X = 0"
    made = s2c.make_reversible(model, fuels={"burn": "ATP"})
    assert made.affinities == close(dict.fromkeys(["burn", "back"], (20 - math.log(2)) / 2), 1e-6)
    assert analyze(made).reactions.at["bind", "free_energy"] == close(-math.log(4))


def test_the_weakest_is_raised_first_and_then_the_next():
    model = "on: S => Sp; S; a: Sp => X; Sp; b: X => Y; X; c: Y => S; Y; on2: T => Tp; T; off2: Tp => T; Tp; S = 1; Sp = 0; X = 0; Y = 0; T = 1; Tp = 0"
    affinities = s2c.make_reversible(model, fuels={"on": "ATP"}).affinities
    assert affinities == close(dict.fromkeys(["on", "a", "b", "c"], 5) | {"on2": 10, "off2": 10}, 1e-5)


def test_open_steps_stay_as_they_are():
    made = s2c.make_reversible(FUTILE + "; make: => S; 1; lose: Sp => ; Sp")
    assert set(made.left_alone) == {"make", "lose"} and "empty side" in str(made)


def test_a_declared_source_pays_for_its_cycle():
    made = s2c.make_reversible("J1: A => B; A; J2: B => C; B; J3: C => A; C; A = 3; B = 0; C = 0", driven="J1")
    assert analyze(made).balance.verdict == "driven"


@pytest.mark.parametrize(
    "model, options, cause",
    [
        (BROKEN, {}, "closed cycle J1"),
        (
            "bind: S -> C; S - 1e-12*C; burn: C => X; C; back: X => S; X; S = 1; C = 0; X = 0",
            {"fuels": {"burn": "ATP"}},
            "cannot pay.*bind",
        ),
        ("kinase: S => Sp; S; S = 1; Sp = 0", {}, "over"),
    ],
)
def test_refusals_name_their_cause(model, options, cause):
    with pytest.raises(s2c.ModelError, match=cause):
        s2c.make_reversible(model, **options)


def test_an_output_falls_to_half_where_the_closed_form_says():
    """Sp is a third of the total when the way down, 1 + exp(10 − energy), is twice the way up."""
    cost = s2c.behaviour_cost(FUTILE, "[Sp]")
    assert cost.energy == close(10 - math.log(3), abs=0.03) and "runs down" in str(cost)
    assert s2c.behaviour_cost(FUTILE, "[Sp]", question="design").energy is None


def final_swing(network, key, **start):
    runner = roadrunner.RoadRunner(current_sbml(network.with_values(start)))
    values = runner.simulate(0, 3000, 30001, [key])[-3000:, 0]
    return values[-1], np.ptp(values)


@pytest.mark.parametrize("question", ["run-down", "design"])
def test_libroadrunner_confirms_where_an_oscillation_is_lost(question):
    cost = s2c.behaviour_cost(RING, "oscillation", question=question)
    swings = [final_swing(cost.model_at(cost.energy + step), "[Ap]")[1] for step in (-0.3, 0.3)]
    assert swings[0] < 1e-4 < 1e-2 < swings[1] and s2c.plot_cost(cost).has_data()


def test_libroadrunner_confirms_where_a_bistability_is_lost():
    cost = s2c.behaviour_cost(SWITCH, "bistability")
    gaps = [
        np.ptp([final_swing(cost.model_at(cost.energy + step), "[Sp]", S=1 - x, Sp=x)[0] for x in (0, 1)])
        for step in (-0.1, 0.1)
    ]
    assert gaps[0] < 1e-4 < 0.1 < gaps[1] and s2c.plot_cost(cost).has_data()


def test_what_is_not_there_cannot_be_lost():
    with pytest.raises(s2c.ModelError, match="shows no oscillation"):
        s2c.behaviour_cost(FUTILE, "oscillation")


def test_the_command_line(tmp_path):
    run = command("reversible", "example:cascade", "-o", tmp_path / "r.xml", "--fuel-energy", "ATP=22", "--json")
    assert (
        json.loads(run.stdout)["fuel_energies"] == {"ATP_energy": 22}
        and s2c.load(tmp_path / "r.xml")["ATP_energy"] == 22
    )
    run = command("cost", "example:cascade", "[ppERK]", "--json", "--plot", tmp_path / "c.png")
    assert json.loads(run.stdout)["energy"] == close(s2c.behaviour_cost("example:cascade", "[ppERK]").energy)


def test_a_local_parameter_does_not_capture_what_is_added():
    document = libsbml.readSBMLFromString(sbml_of(FUTILE))
    law = document.getModel().getReaction("kinase").getKineticLaw()
    law.setMath(libsbml.parseL3Formula("ATP * S"))
    local = law.createLocalParameter()
    local.setId("ATP")
    local.setValue(2)
    assert analyze(s2c.make_reversible(libsbml.writeSBMLToString(document))).energy.power == close(40, 1e-3)


def test_the_energy_of_a_fuel_that_the_model_makes_is_no_parameter():
    model = "k: S + ATP => Sp + ADP; 2*S*ATP; p: Sp => S; Sp; g: ADP + $F => ATP + $W; ADP*F; S = 3; Sp = 0; ATP = 1; ADP = 1; F = 1; W = 1"
    assert s2c.make_reversible(model).fuel_energies == {}
    with pytest.raises(s2c.ModelError, match="makes that fuel itself"):
        s2c.behaviour_cost(model, "[Sp]")


def test_an_output_that_dies_away_has_no_cost_in_the_long_run():
    model = "k: X => Xp; L*X; p: Xp => X; Xp; d: L => ; L; X = 1; Xp = 0; L = 1; a: Y => Yp; Y; b: Yp => Y; Yp; Y = 1; Yp = 0"
    with pytest.raises(s2c.ModelError, match="nothing to lose"):
        s2c.behaviour_cost(model, "[Xp]")


def test_a_model_without_reactions_is_refused():
    with pytest.raises(s2c.ModelError, match=r"no reactions.*--infer"):
        s2c.make_reversible("A' = -k*A; A = 1; k = 1")
