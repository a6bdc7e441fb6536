"""Small models on which a thermodynamic statement was wrong. Each stands for a kind of fault."""

import math

import pytest
from helpers import analyze, codes
from pytest import approx

import sbml2circuit as s2c


def found(model, **assumptions):
    return s2c.analyze(model, check=False, **assumptions).to_dict()


def errors(result):
    return [f["code"] for f in result["findings"] if f["severity"] == "error"]


def claims(result):
    return {name for name, r in result["reactions"].items() if r["free_energy_basis"] == "determined"}


def test_remainder_of_a_total_is_no_reverse_flux():
    """A gate at equilibrium, with the shut state written as T - O."""
    result = found("open: -> O; 2*(T - O); shut: O -> ; O; T = 1; O = 0")
    assert (result["entropy_production"]["value"] or 0) == approx(0, abs=1e-12)


def test_two_kinases_on_a_remainder_close_no_cycle():
    result = found("K1: => Xp; T - Xp; K2: => Xp; 2*(T - Xp); Ph: Xp => ; 3*Xp; Xp = 0; T = 5")
    assert result["balance"]["verdict"] == "acyclic" and not claims(result)


def test_driven_remainder_is_right_or_not_claimed():
    """With A written out in place of T - B, the affinity is ln 100 and the dissipation 4.5 ln 100."""
    result = found("E1: -> B; 10*(T - B) - B; E2: B -> ; 10*B - (T - B); T = 1; B = 0")
    production = result["entropy_production"]
    assert not production["complete"] or production["value"] == approx(4.5 * math.log(100))
    assert all(abs(c["affinity"]) == approx(math.log(100)) for c in result["balance"]["cycles"])


@pytest.mark.parametrize(
    "model",
    [
        "f: -> G; 10 - G; u: G -> P; 5*G - P; o: P -> ; P - 0.01; G = 0; P = 0",
        "grow: -> N; 0.5*N*(1 - N/450); enter: -> N; 2; die: N -> ; 0.1*N; N = 1",
    ],
    ids=["chemostat", "logistic"],
)
def test_no_cycle_closes_through_the_empty_set(model):
    result = found(model)
    assert result["balance"]["verdict"] != "violated" and not errors(result)


def test_decay_is_not_the_reverse_of_synthesis():
    result = found("make: -> M; 3; lose: M -> ; 0.5*M; M = 0")
    assert not result["entropy_production"]["complete"] and not claims(result)


def test_parallel_one_way_reactions_add_up():
    """Forward is 1 + 1, so the cycle is 2 x 3 x 1/6."""
    result = found(
        "F1: A => B; A; F2: A => B; A; R: B => A; B; J2: B -> C; 3*B - C; J3: C -> A; C - 6*A; A = 9; B = 0; C = 0"
    )
    assert result["balance"]["verdict"] == "balanced"
    assert result["entropy_production"]["value"] == approx(0, abs=1e-12)


@pytest.mark.parametrize("back", ["r3: B => A; 10*B; r4: B => A; B", "r4: B => A; 10*B; r3: B => A; B"])
def test_names_do_not_decide_the_pairs(back):
    result = found(f"r1: A => B; 2*A; r2: A => B; 20*A; {back}; A = 3; B = 0")
    assert result["balance"]["verdict"] != "violated"


def test_a_split_law_is_understood_or_named():
    """F and R are the two signs of one step, and the cycle's affinity is ln 6."""
    result = found(
        "F: A => B; max(2*A - B, 0); R: B => A; abs(min(0, 2*A - B)); J2: B -> C; 3*B - C; J3: C -> A; C - A; A = 1; B = 0; C = 0"
    )
    named = any("F" in f["ids"] for f in result["findings"] if f["code"] != "dissipation-incomplete")
    assert result["balance"]["verdict"] == "violated" or named


def test_hydrolysis_does_not_make_fuel():
    result = found(
        "J1: RasGDP -> RasGTP; RasGDP; J2: RasGTP -> RasGDP; 5*RasGTP; J3: RasGDP -> RasGTP; RasGDP/(1 + RasGDP); RasGDP = 1; RasGTP = 0"
    )
    assert not any(t["makes_fuel"] for t in result["transitions"].values())


def test_atp_as_a_ligand_is_not_burnt():
    result = found("on: R -> RA; ATP*R; off: RA -> R; RA; gate: RA -> O; 2*RA - O; ATP = 5; R = 1; RA = 0; O = 0")
    assert all((use["turnover"] or 0) == approx(0, abs=1e-12) for use in result["entropy_production"]["fuels"].values())


REGENERATED = """
syn: ADP + $Pi + $F -> ATP + $W; 10*ADP*Pi*F - ATP*W
J1: A + ATP -> B + ADP; 10*A*ATP - B*ADP
J2: B -> A + $Pi; B - A*Pi
A = 1; B = 0; ATP = 1; ADP = 1; Pi = 1; F = 1; W = 1
"""


def test_constants_can_fix_the_energy_of_a_dynamic_fuel():
    result = found(REGENERATED)
    level = {name: s["concentration"] for name, s in result["species"].items()}
    assert result["entropy_production"]["fuels"]["ATP"]["energy"] == approx(math.log(10 * level["ATP"] / level["ADP"]))


def test_a_fuel_energy_against_the_constants_is_a_conflict():
    assert "energy-conflict" in errors(found(REGENERATED, energies={"fuel_energy": {"ATP": 20.0}}))


def test_a_constant_that_holds_a_concentration_is_not_standard():
    result = found("species $L; J1: R -> RL; L*R - RL; L = 100; R = 1; RL = 0")
    assert "J1" not in claims(result)


def test_a_fuel_that_cancels_round_a_cycle_excuses_nothing():
    result = found("E1: A -> B; 4*ATP*A - B; E2: A -> B; 2*ATP*A - B; ATP = 1; A = 1; B = 0")
    assert "balance-violated" in errors(result)


GATED = "J1: C1 -> C2; k1*exp(V*F/(R*T))*C1 - k2*C2; J2: C2 -> O; k3*C2 - k4*O; J3: O -> C1; k5*O - k6*C1; k1 = 2; k2 = 1; k3 = 1; k4 = 1; k5 = 1; k6 = 2; F = 96485; R = 8.314; T = 310; C1 = 1; C2 = 0; O = 0; V = "


def test_repair_leaves_physical_constants_and_conditions_alone():
    mended = s2c.load(s2c.repair(GATED + "-0.06"))
    assert [mended[name] for name in "FRTV"] == [96485, 8.314, 310, -0.06]


def test_balance_at_one_voltage_says_so():
    assert any("V" in f["ids"] for f in found(GATED + "0")["findings"])


def test_a_counter_at_rest_carries_no_current():
    assert "Current flows through" not in str(
        s2c.analyze("species N; J1: A => B; A; N' = A; A = 1; B = 0; N = 0", check=False)
    )


@pytest.mark.parametrize("option", ["driven", "undriven"])
def test_an_option_is_not_silently_ignored(option):
    model = "J1: A -> B; 2*A - B; J2: B -> C; 3*B - C; J3: C -> A; C - A; A = 1; B = 0; C = 0"
    try:
        result = found(model, **{option: ["*"]})
    except s2c.ModelError:
        return
    assert result["transitions"] != found(model)["transitions"]


SQUARE = "J1: R -> RL; L*R - RL; J2: R -> Ra; R - Ra; J3: RL -> RLa; k*RL - r*RLa; J4: Ra -> RLa; L*Ra - RLa; R = 1; RL = 0; Ra = 0; RLa = 0; r = 1; "


@pytest.mark.parametrize(
    "ligand", ["L = 0", "species $L = 0", "L := piecewise(2, time > 5, 0)", "L := 3*dose; dose = 0"]
)
def test_a_cycle_is_tested_while_its_ligand_is_at_zero(ligand):
    analysis = analyze(f"{SQUARE}k = 100; {ligand}")
    (finding,) = (f for f in analysis.findings if f.code == "dormant-cycle-violated")
    assert f"{math.log(100):.3g} kT" in finding.message and "Violated once there is any" in str(analysis)
    assert "dormant-cycle-violated" not in codes(analyze(f"{SQUARE}k = 1; {ligand}"))


def test_a_shared_reverse_constant_of_zero_is_no_ligand():
    model = "A -> B; 2*A - r*B; B -> C; 3*B - r*C; C -> A; C - A; A = 1; B = 0; C = 0; r = 0"
    assert "dormant-cycle-violated" not in codes(analyze(model))
    assert "dormant-cycle-violated" not in codes(analyze(SQUARE.replace("L*", "kon*") + "k = 100; kon = 0"))
