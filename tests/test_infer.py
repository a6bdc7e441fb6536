"""Reactions read from differential equations, against closed forms and libRoadRunner."""

import json
import math
import random
import time
from dataclasses import replace

import libsbml
import numpy as np
import pytest
import roadrunner
from helpers import analyze, close, codes, command, sbml_of

import sbml2circuit as s2c
from sbml2circuit.thermo.kinetics import inference
from sbml2circuit.workflows.edits import infer

CONSTANTS = "; a = 5; b = 2; c = 3; d = 1.5; e = 0.5; f = 4; "
# Round the loop R → X → Y → R, the ratio is a c e / (b d f).
LOOP = "X' = a*R - (b + c)*X + d*Y; Y' = c*X + f*R - (d + e)*Y; R := 1 - X - Y; X = 0.1; Y = 0.2" + CONSTANTS
AFFINITY = abs(math.log(5 * 3 * 0.5 / (2 * 1.5 * 4)))
INLINE = LOOP.replace("R := 1 - X - Y; ", "").replace("R", "(1 - X - Y)")
RAMP = LOOP.replace("a = 5", "a := 5*exp(V)") + "V = -1; V' = 0.5"
HALVES = "use: X => ; k*X; make: => Xp; X*k; back: Xp => X; r*Xp; X = 3; Xp = 0; k = 2; r = 1"
# Each model with its conversions.
READINGS = {
    "remainder": (LOOP, {"R → X", "X → R", "X → Y", "Y → X", "R → Y", "Y → R"}),
    "event": (LOOP + "at time > 1: X = 0", {"R → X", "X → R", "X → Y", "Y → X", "R → Y", "Y → R"}),
    "dimer": ("A' = 2*(b*D - a*A^2); D' = a*A*A - b*D; A = 1; D = 0" + CONSTANTS, {"D → 2 A"}),
    "two sites": ("A' = -2*a*A; B' = a*A; C' = a*A; A = 1; B = 0; C = 0" + CONSTANTS, {"A → B", "A → C"}),
    "named flux": ("J := a*A*L - b*B; A' = -J; L' = -J; B' = J; A = 1; L = 2; B = 0" + CONSTANTS, {"A + L → B"}),
    "leak and pump": ("A' = a*(B - A) - b*A; B' = c*(b*A - a*(B - A)); A = 1; B = 0" + CONSTANTS, {"B → A", "A → B"}),
    "volumes": ("J := a*A - b*B; A' = -J/c; B' = J/d; A = 1; B = 0" + CONSTANTS, {"A → B"}),
    "number as volume": ("J := a*A - b*B; A' = -J; B' = 0.2*J; A = 1; B = 0" + CONSTANTS, {"A → B"}),
    "compartments": ("compartment u = 2, w = 7; species A in u, B in w; A' = -a*A; B' = a*A*u/w; A = 1; B = 0" + CONSTANTS, {"A → B"}),
    "ignored compartments": ("compartment u = 2, w = 7; species A in u; substanceOnly species B in w; A' = -a*A; B' = a*A; A = 1; B = 3" + CONSTANTS, {"A → B"}),
    "equal constants": ("M' = a - k*M; P' = t*M - c*P; M = 0; P = 0; k = 1; t = 1" + CONSTANTS, set()),
    "other numbers": ("M' = 1 - 0.1*M; P' = 2*M - P; M = 0; P = 0", set()),
    "share": ("A' = -a*A; B' = e*a*A - b*B; C' = (1 - e)*a*A - c*C; A = 1; B = 0; C = 0" + CONSTANTS, {"A → B + C"}),
    "inflow": ("S' = a*(feed - S) - b*S; S = 0; feed = 3" + CONSTANTS, set()),
    "voltage": ("V' = -a*(V + 1)*Ca; Ca' = a*(V + 1)*Ca*e - b*Ca; V = -0.5; Ca = 1" + CONSTANTS, set()),
    "beside reactions": ("J: Z => ; A*Z; A' = -a*A; B' = a*A; A = 1; B = 0; Z = 1" + CONSTANTS, {"A → B"}),
    "branches": ("g := a*A; A' = -piecewise(g, B < 0.5, g/2); B' = piecewise(g, B < 0.5, g/2); A = 1; B = 0" + CONSTANTS, {"A → B"}),
    "halves": (HALVES, {"X → Xp"}),
    "flow through": ("J1: X => ; k; J2: => Y; k; J3: Y => ; Y; X = 9; Y = 0; k = 1", set()),
}  # fmt: skip


def errors_in(text):
    document = libsbml.readSBMLFromString(text)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    return [e.getMessage() for e in map(document.getError, range(document.getNumErrors())) if e.getSeverity() >= 2]


def course(text, names):
    """Of what each id stands for in the model's formulas."""
    runner, species = roadrunner.RoadRunner(text), s2c.load(text).species
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    return np.array(runner.simulate(0, 2, 9, selections=[species[n].symbol if n in species else n for n in names]))


def assert_same(text, found):
    names = [key.strip("[]") for key in s2c.load(text).states]
    assert errors_in(found.to_sbml()) == []
    assert course(found.to_sbml(), names) == close(course(text, names), 1e-6, 1e-9)


@pytest.mark.parametrize("name", READINGS)
def test_the_reactions_are_these_and_move_as_the_equations_do(name):
    model, expected = READINGS[name]
    found = s2c.infer_reactions(model)
    sides = [row["equation"].split(" → ") for row in found.reactions.values() if "∅" not in row["equation"]]
    assert {" → ".join(" + ".join(sorted(side.split(" + "))) for side in both) for both in sides} == expected
    assert_same(sbml_of(model), found)


@pytest.mark.parametrize("level", [(2, 1), (2, 3), (3, 1)])
@pytest.mark.parametrize("model", [INLINE, READINGS["volumes"][0], HALVES, RAMP])
def test_older_levels(model, level):
    document = libsbml.readSBMLFromString(sbml_of(model))
    assert document.setLevelAndVersion(*level, False)
    text = libsbml.writeSBMLToString(document)
    found = s2c.infer_reactions(text)
    assert found.reactions
    assert_same(text, found)


@pytest.mark.parametrize("model", [LOOP, INLINE, LOOP + "Z' = e*Y + b*X - (a + f)*Z; Z = 0.7"])
def test_a_loop_through_a_remainder(model):
    (cycle,) = analyze(model, infer=True).balance.cycles
    assert cycle.closed and cycle.affinity == close(AFFINITY)


@pytest.mark.parametrize("seed", range(4))
def test_a_random_ring_has_the_affinity_of_its_jacobian(seed):
    generator, n = random.Random(seed), 3 + seed
    lines = [f"k{i} = {generator.uniform(0.1, 9)}; r{i} = {generator.uniform(0.1, 9)}; S{i} = 1" for i in range(n)]
    for i in range(n):
        before, after = (i - 1) % n, (i + 1) % n
        lines.append(f"S{i}' = k{before}*S{before} + r{i}*S{after} - (k{i} + r{before})*S{i}")
    generator.shuffle(lines)
    text = sbml_of("\n".join(lines))
    runner = roadrunner.RoadRunner(text)

    def rate(source, target):
        for i in range(n):
            runner[f"S{i}"] = float(i == source % n)
        return runner[f"S{target % n}'"]

    (cycle,) = analyze(text, infer=True).balance.cycles
    assert cycle.affinity == close(abs(sum(math.log(rate(i, i + 1) / rate(i + 1, i)) for i in range(n))))


def test_a_ramp_is_an_input_and_a_moving_voltage_gives_no_claim():
    ramp = s2c.infer_reactions(RAMP)
    assert analyze(ramp).balance.worst == close(AFFINITY + 1)
    assert "balance-conditional" in {finding.code for finding in analyze(ramp).findings}
    assert analyze(ramp, at_time=1).balance.worst == close(AFFINITY + 0.5)
    moving = analyze(RAMP.replace("V' = 0.5", "V' = -Y*(V + 2)"), infer=True)
    assert not moving.balance.cycles and "other-law" in codes(moving)


def test_changed_values_are_followed():
    model = READINGS["volumes"][0]
    for source in s2c.load(model).with_values({"d": 6}), s2c.infer_reactions(model).network.with_values({"d": 6}):
        # a A = b B and c A + d B = c.
        assert s2c.steady_state(s2c.infer_reactions(source))["[B]"] == close(3 / (3 * 2 / 5 + 6), 1e-7)


def test_joined_halves_get_a_bill():
    # 2 X = Xp and X + Xp = 3, so two molecules of ATP go in each unit of time.
    assert analyze(HALVES, infer=True).energy.power == close(2 * 20, 1e-7)
    assert s2c.infer_reactions(HALVES + "; seen := make").reactions == {}


def test_an_exchange_of_atp_is_not_billed_as_its_use():
    model = """J := (a*ATP*Cr - b*ADP*PCr)/(1 + Cr + PCr); ATP' = c*ADP - d*ATP - J; ADP' = J + d*ATP - c*ADP
    Cr' = -J; PCr' = J; ATP = 3; ADP = 0; Cr = 2; PCr = 0"""
    # The kinase comes to equilibrium, and c ADP = d ATP leaves 2 ATP.
    assert analyze(model + CONSTANTS, infer=True).energy.fuels["ATP"].used == close(1.5 * 2, 1e-6)


def test_it_is_offered_but_never_applied_unasked():
    for model in LOOP, HALVES:
        plain = analyze(model)
        assert not plain.network.inferred and "--infer" in str(plain)
    assert "inference-possible" not in codes(analyze(READINGS["equal constants"][0]))


def test_the_mark_survives_export_and_repair():
    analysis = analyze(LOOP, infer=True)
    assert (
        errors_in(analysis.to_sbml()) == [] and len(s2c.read_annotation(analysis.to_sbml())["model"]["inferred"]) == 6
    )
    for source in analysis.to_sbml(), s2c.repair(LOOP, infer=True):
        assert "reactions-inferred" in codes(analyze(source))


def test_a_parameter_keeps_its_name_and_annotation_but_gets_no_made_up_unit():
    model = LOOP + 'X is "open"; X identity "http://identifiers.org/uniprot/P01112"'
    model = sbml_of(model).replace("<model ", '<model substanceUnits="mole" extentUnits="mole" timeUnits="second" ')
    assert s2c.load(model).units.moles_per_second == 1
    network = s2c.infer_reactions(model).network
    assert network.species["X"].name == "open" and network.species["X"].annotations[0].uri.endswith("P01112")
    assert network.units.moles is None and network.units.moles_per_second is None


def test_a_huge_formula_is_left_as_it_is():
    product = "*".join(f"(A + k{i}*B + {i})" for i in range(40))
    chain = "; ".join(f"r{i + 1} := (r{i} + B)*(r{i} + k{i})/9" for i in range(12))
    values = "; ".join(f"k{i} = 0.5" for i in range(40))
    network = s2c.load(f"J := A*{product}/1e50; A' = -J; B' = J - B*r12; r0 := A; {chain}; {values}; A = 1; B = 0")
    start = time.process_time()
    found = s2c.infer_reactions(network)
    assert time.process_time() - start < 5 and len(found.reactions) < 100
    assert [row["equation"] for row in found.reactions.values() if "∅" not in row["equation"]] == ["A → B"]


def test_a_delay_is_not_dropped():
    network = s2c.load("A' = -k*delay(A, 1); B' = k*delay(A, 1); A = 1; B = 0; k = 0.1")
    found = s2c.infer_reactions(network)
    assert found.network is network and "delay" in str(found)


def test_a_wrong_reading_is_refused(monkeypatch):
    def short_of_one(network):
        reading = inference.read_equations(network)
        return replace(reading, steps=reading.steps[1:])

    monkeypatch.setattr(infer, "read_equations", short_of_one)
    with pytest.raises(s2c.UnsupportedError, match="same rate of change"):
        s2c.infer_reactions(LOOP)


def test_the_commands(tmp_path):
    (path := tmp_path / "loop.ant").write_text(LOOP)
    listed = json.loads(command("infer", path, "--json", "-o", tmp_path / "out.xml").stdout)
    assert {"equation": "X → Y", "rate": "c * X", "from": "the equations of X and Y"} in listed["reactions"].values()
    assert analyze(tmp_path / "out.xml").balance.worst == close(AFFINITY)
    result = json.loads(command("analyze", path, "--infer", "--set", "a=50", "--json").stdout)
    assert result["balance"]["cycles"][0]["affinity"] == close(math.log(10) - AFFINITY)
    with pytest.raises(s2c.ModelError):
        analyze(path, infer=True).write_sbml(path)
    # A table that was made without it is not resumed.
    rows = [s2c.screen(path, tmp_path / "t.csv", jobs=1, check=False, infer=asked) for asked in (False, True)]
    assert [table["cycles"][0] for table in rows] == [0, 1]


@pytest.mark.parametrize(
    "model",
    [
        "J := ATPm*ADP; ATP' = 0.1*J - k*ATP; ADP' = k*ATP - 0.1*J; ATPm' = s*ADPm - J; ADPm' = J - s*ADPm; ATP = 2; ADP = 1; ATPm = 1; ADPm = 1; k = 1; s = 1",
        "ATP' = (s - k*ATP)/(1 + ATP^2); ATP = 1; s = 1; k = 2",
    ],
    ids=["an exchange between two pools", "a buffer's factor"],
)
def test_terms_that_need_not_be_a_use_of_atp_are_not_billed(model):
    analysis = analyze(model, infer=True)
    assert analysis.energy.kind == "none" and not analysis.energy.fuels["ATP"].used
    assert "Not determined" in str(analysis)


def test_the_user_names_the_true_use():
    found = s2c.infer_reactions("ATP' = s - k*ATP; ATP = 1; s = 3; k = 2")
    (use,) = (name for name, row in found.reactions.items() if row["equation"] == "ATP → ∅")
    assert analyze(found, fuels={use: "ATP"}).energy.fuels["ATP"].used == close(3)


@pytest.mark.parametrize(("name", "total"), [("pERK", "1"), ("pERK", "ERKtot"), ("Xp", "Xtot")])
def test_a_phosphorylation_of_an_unnamed_remainder(name, total):
    model = f"{name}' = k*({total} - {name}) - p*{name}; {name} = 0; ERKtot = 1; Xtot = 1; k = 2; p = 1"
    assert analyze(model, infer=True).energy.fuels["ATP"].used == close(2 / 3)


def test_a_gate_is_no_futile_cycle():
    model = "m' = a*(1 - m) - b*m; V' = -(V + 60) - m*(V - 50); m = 0; V = -60; a := 0.1*exp(V/20); b := 4*exp(-V/18)"
    assert analyze(model, infer=True).energy.unaccounted == 0


def test_the_volume_of_reference_is_named():
    text = " ".join(str(analyze(READINGS["volumes"][0], infer=True)).split())
    assert "one unit of the volume that holds A" in text
