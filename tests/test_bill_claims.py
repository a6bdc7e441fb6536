"""A bill says what it counted and what it could not."""

import json
import math
import pickle
import re

import pytest
from helpers import command
from pytest import approx

import sbml2circuit as s2c

KINASE = "k: X => Xp; X*{by}; p: Xp => X; Xp; X = 2; Xp = 0"
ACTIVATION = (
    "on: Raf => RafActive; 1000*Raf; off: RafActive => Raf; 1000*RafActive; Raf = 2; RafActive = 0; "
    + KINASE.format(by="RafActive")
)


def found(model, **options):
    return s2c.analyze(model, check=False, **options).to_dict()


def words(thing):
    return " ".join(str(thing).split())


def codes(result):
    return [finding["code"] for finding in result["findings"]]


def test_an_activation_of_unknown_cost_is_counted_apart():
    energy = found(ACTIVATION)["energy"]
    assert (energy["fuels"]["ATP"]["used"], energy["unaccounted"], energy["exact"]) == (approx(1), approx(1000), False)
    assert re.search(r"at least 1 \S+ of ATP", words(s2c.analyze(ACTIVATION, check=False)))


def test_an_unpaid_cycle_is_counted_apart():
    model = "on: R => Ra; 100*R/(1 + R); off: Ra => R; 100*Ra/(1 + Ra); R = 2; Ra = 0; " + KINASE.format(by="Ra")
    assert found(model)["energy"]["unaccounted"] == approx(50)


def test_the_user_can_pay_for_every_such_cycle_at_once():
    energy = found(ACTIVATION, fuels={"*": "ATP"})["energy"]
    assert (energy["fuels"]["ATP"]["used"], energy["unaccounted"]) == (approx(1001), 0)
    assert s2c.analyze(s2c.make_reversible(ACTIVATION, fuels={"*": "ATP"}), check=False).entropy_production.complete


@pytest.mark.parametrize(
    "model, used",
    [
        ("J: S -> Sp; 10*S/(1 + S) - 9*Sp/(1 + Sp); leak: Sp => S; 0.5*Sp; S = 2; Sp = 0", 5),
        ("J: S -> Sp; 2*S - Sp; S = 3; Sp = 0", 2),
        # A separate phosphatase shows that the second term is a true reverse flux, which gives the ATP back.
        ("J: S -> Sp; 3*S - Sp; p: Sp => S; Sp; S = 5; Sp = 0", 3),
    ],
)
def test_a_law_that_is_a_kinase_minus_a_phosphatase_counts_the_kinase(model, used):
    assert found(model)["energy"]["fuels"]["ATP"]["used"] == approx(used)


def test_a_named_phosphorylation_is_no_transfer():
    model = "mek: ERK => ERKPP; ERK; rkip_phosphorylation: ERKPP + RKIP => ERK + RKIPP; ERKPP*RKIP; rp: RKIPP => RKIP; RKIPP; ERK = 2; ERKPP = 0; RKIP = 2; RKIPP = 0"
    assert found(model)["energy"]["fuels"]["ATP"]["used"] == approx(3)


@pytest.mark.parametrize(
    "steps",
    [
        "kin: ERK => pERK; 2*ERK; pho: pERK => ERK + $Pi; pERK; Pi = 1",
        "kin: ERK => pERK + $ADP; 2*ERK; pho: pERK => ERK; pERK; ADP = 1",
    ],
)
def test_listing_a_part_of_the_hydrolysis_keeps_the_bill(steps):
    assert found(f"{steps}; ERK = 3; pERK = 0")["energy"]["power"] == approx(40)


def test_serca_moves_two_ions_for_each_atp():
    model = 'SERCA: Ca_cyt => Ca_ER; 10*Ca_cyt; leak: Ca_ER -> Ca_cyt; 0.001*(Ca_ER - Ca_cyt); Ca_cyt = 1; Ca_ER = 1000; SERCA identity "http://identifiers.org/go/GO:0005388"'
    result = found(model)
    assert result["energy"]["fuels"]["ATP"]["used"] == approx(result["reactions"]["SERCA"]["rate"] / 2)


def test_the_limiting_cycle_comes_with_its_share():
    model = "k: S => Sp; S; p: Sp => S; Sp; b: Sp + B -> C; 1e-9*Sp*B - 1e-12*C; r: C => S + B; C; S = 2; Sp = 0; B = 1; C = 0"
    assert found(model)["energy"]["limiting_share"] == approx(1e-9, rel=1e-3)


def test_a_pathway_that_has_stopped_says_so():
    model = "dec: L => ; 0.001*L; k1: ERK => pERK; 100*L*ERK; p1: pERK => ERK; 100*pERK; k: A => Ap; 0.001*A; p: Ap => A; 0.001*Ap; L = 1; ERK = 2; pERK = 0; A = 2; Ap = 0"
    assert "stimulus-spent" in codes(found(model))


def test_no_watts_from_units_that_cannot_be_meant():
    model = "unit substance = mole; unit extent = mole; unit time_unit = second; unit volume = litre; compartment c = 1; species S in c, Sp in c; k: S => Sp; c*2*S; p: Sp => S; c*Sp; S = 3; Sp = 0"
    result = found(model)
    assert result["energy"]["watts"] is None and "units-implausible" in codes(result)
    assert found(model.replace("S = 3", "S = 3e-6"))["energy"]["watts"] == approx(0.1031, rel=1e-3)


def test_an_epidemic_is_sent_no_bill():
    model = "birth: => S; 10; catch: S => I; 0.01*S*I; rec: I => R; I; wane: R => S; 0.1*R; vacc: S => R; 0.05*S; d1: S => ; 0.01*S; d2: I => ; 0.01*I; d3: R => ; 0.01*R; S = 990; I = 10; R = 0"
    assert "At least" not in str(s2c.analyze(model, check=False))


def test_a_closed_switch_does_not_survive_without_energy():
    try:
        cost = s2c.behaviour_cost("J: S -> Sp; (0.01 + 10*Sp^2)*S - 1.5*Sp/(0.05 + Sp); S = 1; Sp = 0", "bistability")
    except s2c.ModelError:
        return
    assert cost.energy


def test_a_threshold_says_how_far_it_follows_the_assumed_energy():
    """The threshold is E/2 - ln 3, for an assumed energy E."""
    assert s2c.behaviour_cost("k: S => Sp; 2*S; p: Sp => S; Sp; S = 3; Sp = 0", "[Sp]").slope == approx(0.5, abs=0.03)


def used(model, **options):
    return found(model, **options)["energy"]["fuels"]["ATP"]["used"]


LUMPED = "J: S -> Sp; V*S/(1 + S) - 10*Sp/(1 + Sp); S = 2; Sp = 0; V = 10"


@pytest.mark.parametrize(
    "model, expected",
    [
        (LUMPED, 5),
        ("J: Sp -> S; 10*Sp/(1 + Sp) - 10*S/(1 + S); S = 2; Sp = 0", 5),
        ("J: S -> Sp; v; v := up + -1*down; up := 10*S/(1 + S); down := 10*Sp/(1 + Sp); S = 2; Sp = 0", 5),
        # Held enzymes, beside a second phosphatase.
        ("species $K = 3, $PP = 1; J: S -> Sp; K*S - PP*Sp; p: Sp => S; Sp; S = 5; Sp = 0", 6),
        ("X_phosphorylation: -> X; 2*(3 - X) - X; X = 0", 2),
        # The remainder of a total is no phosphatase.
        ("X_phosphorylation: -> X; 2*(3 - X)/(4 - X); off: X => ; X/2; X = 0", 1),
        # The law is named after the kinase, but written from the phosphatase.
        (
            "species PTP = 1, Csk = 1; src_phosphorylation: A -> B; 3*PTP*A/(1 + A) - Csk*B; back: B => A; B/2; A = 2; B = 0",
            1,
        ),
        ('J: A -> B; 2*A - B; A = 3; B = 0; A is "X_7(MET/MET)"; B is "X_10(p-MET/MET)"; J is "transformation"', 2),
    ],
)
def test_the_kinase_term_is_found_however_the_law_is_written(model, expected):
    result = found(model)
    assert result["energy"]["fuels"]["ATP"]["used"] == approx(expected)
    assert result["entropy_production"]["fuels"]["ATP"]["turnover"] == approx(expected)


def test_a_step_on_an_enzyme_is_truly_two_way():
    model = (
        "b: E + S -> C; E*S - C; c: C -> Cp; 5*C - Cp; r: Cp -> E + Sp; Cp - E*Sp; E = 1; S = 1; C = 0; Cp = 0; Sp = 0"
    )
    assert not found(model)["energy"]["power"]


def test_the_sensitivity_of_a_lumped_bill_is_that_of_its_kinase():
    step = 1e-5
    change = math.log(used(LUMPED.replace("V = 10", f"V = {10 * math.exp(step)}")) / 5) / step
    table = s2c.sensitivities(LUMPED, parameters=["V"])
    assert table.loc[["energy.fuels.ATP.used", "energy.power"], "V"].tolist() == approx([change] * 2, rel=1e-4)


def test_a_lumped_law_without_a_known_fuel_is_unaccounted():
    model = LUMPED.replace("Sp", "Sa")
    assert found(model)["energy"]["unpaid_cycles"] == [{"transitions": ["J"], "current": approx(5)}]
    assert (used(model, fuels={"*": "ATP"}), used(model, fuels={"J": "2 ATP"})) == approx((5, 10))


def test_a_pair_on_a_balanced_cycle_is_a_true_pair():
    ring = "; ".join(f"{a}{b}: {a} => {b}; {a}" for a, b in ("AB", "BA", "BC", "CB", "CA", "AC"))
    assert found(f"{ring}; A = 3; B = 0; C = 0; " + KINASE.format(by="A"))["energy"]["exact"]


def test_parallel_routes_are_paid_once_a_turn_on_the_activations():
    model = """a1: R => Rx; 5*R/(1 + R); a2: R => Rx; R/(0.5 + R); d1: Rx => R; 3*Rx^2; d2: Rx => R; 3*Rx^3
    R = 2; Rx = 0; a1 is "activation by A"; a2 is "activation by B" """
    before, after = found(model), found(model, fuels={"*": "ATP"})["energy"]
    turnover = before["reactions"]["a1"]["rate"] + before["reactions"]["a2"]["rate"]
    assert (before["energy"]["unaccounted"], after["fuels"]["ATP"]["used"]) == approx((turnover, turnover))
    assert set(after["fuels"]["ATP"]["steps"]) == {"a1", "a2"}


def test_every_one_of_many_cycles_is_counted():
    cycles = (f"a{i}: A{i} => B{i}; A{i}^2; b{i}: B{i} => A{i}; B{i}^3; A{i} = 2; B{i} = 0" for i in range(15))
    assert found("; ".join(cycles))["energy"]["unaccounted"] == approx(15)


def test_a_step_that_is_said_to_have_no_fuel_is_not_paid_for():
    steps = found(ACTIVATION, fuels={"*": "ATP", "on": None})["energy"]["fuels"]["ATP"]["steps"]
    assert set(steps) == {"off", "k"}


@pytest.mark.parametrize("entry, expected", [("2 ATP", 2), ("2ATP", 2), ("1/3 ATP", 1 / 3), ("0.5*ATP", 0.5)])
def test_a_step_can_use_any_amount_of_a_fuel(entry, expected):
    assert used(KINASE.format(by=1), fuels={"k": entry}) == approx(expected)


@pytest.mark.parametrize(
    "fuels", [{"k": "0 ATP"}, {"k": "1/0 ATP"}, {"k": "2"}, {"k": 2}, {"X": "2 ATP"}, {"*": "NADH"}]
)
def test_an_amount_that_makes_no_sense_is_refused(fuels):
    with pytest.raises(s2c.ModelError):
        found(KINASE.format(by=1), fuels=fuels)


@pytest.mark.parametrize(
    "pump, ion, each", [("J_SERCA", "Ca", 2), ("PMCA", "Ca", 1), ("NaK_pump", "Na", 3), ("SERCA_leak", "Ca", math.inf)]
)
def test_a_pump_is_known_by_its_name(pump, ion, each):
    result = found(f"{pump}: {ion}i => {ion}e; {ion}i^2; back: {ion}e => {ion}i; {ion}e^3; {ion}i = 2; {ion}e = 0")
    assert sum(fuel["used"] for fuel in result["energy"]["fuels"].values()) == approx(1 / each)


def test_a_listed_phosphate_does_not_add_to_the_energy_that_is_shared_out():
    made = s2c.make_reversible("kin: ERK => pERK; 2*ERK; pho: pERK => ERK + $Pi; pERK; Pi = 1; ERK = 3; pERK = 0")
    assert list(made.affinities.values()) == approx([10, 10], abs=1e-3)


def test_cost_refuses_a_fuelled_step_that_it_cannot_weaken():
    with pytest.raises(s2c.ModelError, match="J uses it"):
        s2c.behaviour_cost(LUMPED + "; " + KINASE.format(by="Sp"), "[Xp]")


def test_a_cost_can_be_pickled_with_its_models():
    cost = pickle.loads(pickle.dumps(s2c.behaviour_cost(KINASE.format(by=1), "[Xp]")))
    assert cost.model_at(7)["ATP_energy"] == 7 and "for each kT" in str(cost)


UNITS = "unit substance = 1e-6 mole; unit extent = {extent} mole; unit time_unit = second; unit volume = litre; compartment c = {c}; species S in c, Sp in c; k: S => Sp; c*r*S; p: Sp => S; c*r*Sp; S = {S}; Sp = 0; r = {r}; "


@pytest.mark.parametrize(
    "changes, more, reason",
    [
        ({"S": 1e5}, "", "S would be at 0.1 mol/L"),
        ({}, 'species E in c = 1e5; E identity "http://identifiers.org/uniprot/P25054"', "E would be at 0.1 mol/L"),
        ({"c": 1e-20}, "", "even one molecule"),
        ({"r": 1e7}, "", "W in each litre"),
        ({"extent": 1e-3}, "", "count in mmol"),
        ({}, "unit per_minute = 1/(60 second); r has per_minute", "per min"),
    ],
)
def test_units_that_cannot_be_meant_are_named(changes, more, reason):
    result = found(UNITS.format(**{"extent": 1e-6, "c": 1, "S": 2, "r": 1} | changes) + more)
    assert result["energy"]["watts"] is result["energy"]["fuels"]["ATP"]["molecules_per_second"] is None
    assert [f["code"] for f in result["findings"] if reason in f["message"]] == ["units-implausible"]


@pytest.mark.parametrize("name, believed", [("hours (default)", True), ("tick", True), ("Minutes", False)])
def test_a_unit_that_contradicts_its_name_is_unknown(name, believed):
    model = UNITS.format(extent=1e-6, c=1, S=2, r=1).replace("= second", "= 3600 second")
    result = found(model + f'time_unit is "{name}"')
    assert result["energy"]["watts"] == (approx(20 * 2579 * 1e-6 / 3600, rel=1e-3) if believed else None)
    assert ("units-implausible" in codes(result)) != believed


def test_a_litre_defined_in_metres_contradicts_nothing():
    network = s2c.load(
        'unit volume = (1e-6 metre)^3; volume is "femtolitre"; compartment c = 1; species A in c = 1; J: A => ; A'
    )
    assert network.units.litres == approx(1e-15, rel=1e-9, abs=0)
    assert "units-implausible" not in [finding.code for finding in network.findings]


@pytest.mark.parametrize("total, is_fraction", [("1", True), ("total", False)])
def test_a_fraction_is_not_counted_in_molecules(total, is_fraction):
    model = UNITS.format(extent=1e-6, c=1, S=2, r=1).replace(
        "k: S => Sp; c*r*S; p: Sp => S;", "k: => pERK; LAW; p: pERK => ;"
    )
    model = model.replace("LAW", f"c*r*({total} - pERK)").replace("Sp", "pERK") + "total = 1"
    analysis = s2c.analyze(model, check=False)
    fuel = analysis.energy.fuels["ATP"]
    assert fuel.used == approx(0.5)
    assert fuel.molecules_per_second == (None if is_fraction else approx(3.011e17, rel=1e-3))
    assert ("multiply by the true total" in " ".join(str(analysis).split())) == is_fraction


@pytest.mark.parametrize(
    "total", ["$All = 3", "species All = 3", 'make: => All; 3; out: All => ; All; All = 3; All is "X total"']
)
def test_the_rest_of_a_total_may_be_a_species(total):
    model = f"on: => Xa; Xi; off: Xa => ; 2*Xa; species $Xi; Xi := All - Xa; Xa = 0; {total}"
    assert found(model)["energy"]["unaccounted"] == approx(2)


@pytest.mark.parametrize("first, second, busiest", [(0.01, 2, "b"), (2, 0.01, "a")])
def test_of_steps_in_parallel_the_busiest_is_named(first, second, busiest):
    model = f"a: X -> Y; {first}*(X - Y); b: X -> Y; {second}*(X - Y); up: Y => X; Y; X = 1; Y = 1"
    [cycle] = s2c.analyze(model, check=False).energy.unpaid_cycles
    assert set(cycle.transitions) == {"up", busiest}


def test_a_bill_with_assumed_steps_is_not_called_exact():
    text = " ".join(str(s2c.analyze("on: A => B; A; off: B => A; B; A = 2; B = 0", fuels={"*": "ATP"})).split())
    assert "where it costs least" in text and "is exact" not in text
    energy = found("on: A => B; A; off: B => A; B; A = 2; B = 0", fuels={"*": "ATP"})["energy"]
    assert (energy["power"], energy["exact"], energy["gaps"]) == (approx(20), False, ["guessed"])


@pytest.mark.parametrize("speed, said", [(1e6, True), (10, False)])
def test_a_cycle_that_dwarfs_the_others_is_named(speed, said):
    model = KINASE.format(by=1) + f"; fast: Y => Yp; {speed}*Y; back: Yp => Y; {speed}*Yp; Y = 2; Yp = 0"
    assert ("goes to fast, and 1 amount/time to the other" in words(s2c.analyze(model, check=False))) == said


@pytest.mark.parametrize("left, said", [("$AMP + $PPi", True), ("$ADP", False)])
def test_an_atp_that_leaves_amp_is_said_to_count_once(left, said):
    result = s2c.analyze(f"ligase: A + $ATP => B + {left}; A; back: B => A; B; A = 2; B = 0; ATP = 1", check=False)
    assert result.to_dict()["energy"]["fuels"]["ATP"]["used"] == approx(1)
    assert ("takes two to remake" in words(result)) == said


def test_a_conversion_is_given_by_names_that_tell_its_species_apart():
    model = KINASE.format(by=1) + '; J: $s1 => $s2; s1; s1 = 1; s2 = 0; s1 is "glucose"; s2 is "{}"'
    assert "converts glucose → lactate" in words(s2c.analyze(model.format("lactate"), check=False))
    assert "converts s1 → s2" in words(s2c.analyze(model.format("glucose"), check=False))


def test_an_annotation_of_a_particular_phosphorylation_counts():
    model = 'on: S => T; S; off: T => S; T; S = 2; T = 0; on hypernym "http://identifiers.org/go/GO:0007260"'
    assert found(model)["energy"]["fuels"]["ATP"]["used"] == approx(1)


def test_the_most_demanding_cycle_is_not_ranked_against_unaccounted_ones():
    enzyme = "b: E + X -> C; E*X - C; k: C => E + Xp; C; p: Xp => X; Xp; E = 1; X = 1; C = 0; Xp = 0"
    other = "; on: A => B; A; off: B => A; B; A = 2; B = 0"
    assert "may need far more" not in words(s2c.analyze(enzyme, check=False))
    assert "An unaccounted cycle may need far more" in words(s2c.analyze(enzyme + other, check=False))


def test_a_plain_law_that_is_read_as_two_enzymes_says_so():
    text = words(s2c.analyze("J: S -> Sp; 2*S - Sp; S = 3; Sp = 0", check=False))
    assert "The law of J is read as a step minus the one that undoes it" in text
    assert "its second term; as" in words(s2c.analyze("J: Sp -> S; Sp - 2*S; S = 3; Sp = 0", check=False))


def test_a_step_with_a_serial_number_is_shown_by_its_name():
    model = 'r_17: X => Xp; X; p: Xp => X; Xp; X = 2; Xp = 0; r_17 is "Src acts"'
    assert '"Src acts": X becomes Xp' in words(s2c.analyze(model, check=False))


def test_growth_is_no_conversion():
    parts = [f"A{i}" for i in range(20)]
    growth = f"; growth: ${' + $'.join(parts)} => $CO2; A0; CO2 = 0; " + "; ".join(f"{name} = 1" for name in parts)
    assert "converts" not in words(s2c.analyze(KINASE.format(by=1) + growth, check=False)).replace("it converts is", "")


def test_opposite_reactions_are_not_said_to_need_fuel():
    model = "k: A => Ap; A*E; p: Ap => A; Ap; go: B => C; B; back: C => B; C; A = 2; Ap = 0; B = 2; C = 0; $E = 1"
    text = " ".join(str(s2c.analyze(model, check=False)).split())
    assert "All of that is in opposite reactions, which need no fuel if" in text


def test_a_complex_holds_the_nucleotides_of_all_its_parts():
    model = """
    a: F_GDP => F_GTP; F_GDP; b: G_GDP => G_GTP; G_GDP; join: F_GTP + R => Early; F_GTP*R
    more: Early + G_GTP => Late_G_GTP; Early*G_GTP; fire: Late_G_GTP => R + F_GDP + G_GDP; Late_G_GTP
    F_GDP = 1; G_GDP = 1; R = 1; F_GTP = 0; G_GTP = 0; Early = 0; Late_G_GTP = 0
    """
    result = found(model)
    assert result["energy"]["fuels"]["GTP"]["used"] == approx(2 * result["reactions"]["fire"]["rate"])


def test_the_only_cycle_carries_all_the_fuel_even_if_it_makes_some():
    model = """
    up: A + 2 $ATP => B + 2 $ADP; A; on: B -> C; 2*B - C; down: C + $ADP => D + $ATP; C; back: D -> A; 20*D - A
    A = 4; B = 0; C = 0; D = 0; ATP = 1; ADP = 1
    """
    energy = s2c.analyze(model, check=False).energy
    assert energy.fuels["ATP"].made == approx(energy.fuels["ATP"].used / 2)
    assert energy.limiting_share == approx(1)


def test_other_steps_do_not_price_a_law_that_has_its_own_reverse():
    model = """
    feed: $S -> A; S - A; short: A -> B; 1e-3*(A - 1e-30*B); drain: B -> $P; B - P
    odd: A -> B; A^2/(1 + A^2)*(A/(1 + A) - 0.1*B/(1 + B)); S = 1; P = 0.01; A = 1; B = 1
    """
    analysis = s2c.analyze(model, check=False)
    a, b = (analysis.steady_state.values[name] for name in "AB")
    two_way = (1, a), (1e-3 * a, 1e-33 * b), (b, 0.01)
    assert analysis.energy.power == approx(sum((forth - back) * math.log(forth / back) for forth, back in two_way))


def test_a_gate_is_not_compared_with_the_fuel_unhedged():
    model = "k: A => Ap; A; p: Ap => A; Ap; open: => G; 1 - G; shut: G => ; G; A = 2; Ap = 0; G = 0"
    analysis = s2c.analyze(model, check=False)
    assert analysis.energy.unaccounted == approx(0.5)
    assert "The turnover of G is for a total of 1" in " ".join(str(analysis).split())


def test_impossible_levels_are_named_without_a_unit_of_time():
    model = UNITS.format(extent=1e-6, c=1, S=1e5, r=1).replace("unit time_unit = second; ", "")
    assert "units-implausible" in codes(found(model))


def test_a_supply_that_has_run_out_is_named():
    model = "eat: Glc => Eth; Glc; k: A => Ap; A; p: Ap => A; Ap; Glc = 1; Eth = 0; A = 2; Ap = 0"
    assert "This is the cost after Glc has run out" in " ".join(str(s2c.analyze(model, check=False)).split())


def test_a_fuelled_step_that_runs_backwards_says_so():
    model = "J: $ATP + $S -> $ADP + P; ATP*S - ADP*P; make: => P; 1; ATP = 1; ADP = 1; S = 1; P = 1"
    assert re.search(r"J +makes ATP +1 +100% +runs backwards", str(s2c.analyze(model, check=False)))


def test_what_is_only_made_and_lost_is_no_conversion():
    model = (
        KINASE.format(by=1)
        + "; feed: $A => B; A; lose: B => ; B; make: => C; 1; out: C => $D; C; A = 1; B = 0; C = 0; D = 0"
    )
    assert "converts" not in str(s2c.analyze(model, check=False))
    assert "converts A → D" in words(s2c.analyze(KINASE.format(by=1) + "; J: $A => $D; A; A = 1; D = 0", check=False))


def test_a_file_holds_every_assumption(tmp_path):
    path = tmp_path / "assumed.toml"
    path.write_text('temperature = 300\n[fuels]\n"*" = "2 ATP"\nk = false\n[fuel_energy]\nATP = 24\n[set]\nRaf = 4\n')
    result = found(ACTIVATION, assumptions=path, fuels={"k": "ATP"})
    assert result["energy"]["power"] == approx(24 * (2 * 2000 + 4 / 3))
    assert result["assumptions"]["temperature"] == 300


@pytest.mark.parametrize(
    "text, cause",
    [
        ("temprature = 3", "temperature"),
        ("fuels = 3", "section"),
        ("[fuels", "line"),
        ("{", "line"),
        ('{"format_version": 1}', "analyze"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(text, cause, tmp_path):
    (path := tmp_path / "assumed.toml").write_text(text + "\n")
    with pytest.raises(s2c.ModelError, match=f"assumed.toml.*{cause}"):
        found(ACTIVATION, assumptions=path)


@pytest.mark.parametrize("time", [("--over", 3), ("--at-time", 2)])
def test_an_export_repeats_its_run(time, tmp_path):
    (model := tmp_path / "model.ant").write_text(ACTIVATION + "; at time > 1: X = X + 1")
    export, options = tmp_path / "out.xml", ("--fuel", "*", "--fuel-energy", "ATP=24", "--set", "Raf=3", *time)
    first = json.loads(command("analyze", model, *options, "--no-check", "--export", export, "--json").stdout)["energy"]
    again = found(export, assumptions=export)["energy"]
    assert (again["power"], again["regime"], again["gaps"]) == (approx(first["power"]), first["regime"], first["gaps"])


REST = "on: => {X}; 6*(T - {X})/(1 + T - {X}); off: {X} => ; 3*{X}; {X} = 0; T = 2"


def test_a_phosphorylation_of_the_rest_of_a_total_is_counted():
    energy = found(REST.format(X="pERK"))["energy"]
    assert (energy["fuels"]["ATP"]["used"], energy["power"], energy["conversion"]) == (approx(3), approx(60), {})


def test_an_activation_of_the_rest_of_a_total_is_unaccounted():
    model = REST.format(X="Ra")
    assert (found(model)["energy"]["unaccounted"], used(model, fuels={"*": "ATP"})) == approx((3, 3))


@pytest.mark.parametrize("law", ["2 - 3*N", "3*N*(1 - N)"])
def test_growth_and_decay_are_no_cycle(law):
    assert found(f"make: => N; {law}; lose: N => ; N; N = 0.1")["energy"]["unaccounted"] == 0


def test_binding_to_the_rest_of_an_enzyme_is_no_activation():
    model = "b: S -> C; 9*S*(E - C) - 9*C; c: C => Sp; C; p: Sp => S; Sp; S = 2; C = 0; Sp = 0; E = 1"
    assert found(model, fuels={"c": "ATP"})["energy"]["unaccounted"] == 0


def test_a_phosphorylation_minus_a_decay_counts_the_phosphorylation():
    assert used("make: => S; 2 - S; S_phosphorylation: => Z; 3*S - Z; S = 0; Z = 0") == approx(6)


def test_a_bill_that_endless_growth_drives_is_not_the_headline():
    model = "make: => K; 1; k: X => Xp; X*K/(1e9 + K); p: Xp => X; Xp; X = 2; Xp = 0; K = 0"
    assert "Energy bill It may take ages to settle" in words(s2c.analyze(model, check=False))


def test_an_assumed_fuel_goes_on_the_pump():
    model = "v1: Ca_ER => Ca_cyt; Ca_ER^2; v2: Ca_cyt => Ca_ER; 100*Ca_cyt; Ca_ER = 5; Ca_cyt = 0"
    assert set(found(model, fuels={"*": "ATP"})["energy"]["fuels"]["ATP"]["steps"]) == {"v2"}


def test_a_pump_that_parallel_two_way_steps_undo_is_unaccounted_in_full():
    model = "pump: A => B; 3*A^2; leak: B -> A; 0.01*(B - A); channel: B -> A; 2.99*(B - A); A = 3; B = 0"
    assert found(model)["energy"]["unaccounted"] == approx(3)


def test_a_slow_way_back_limits_what_is_unaccounted():
    model = "make: => A; 1; J: A => B; 100*A^2; leak: B -> A; 0.001*(B - A); lose: B => ; B; A = 0; B = 0"
    result = found(model)
    assert result["energy"]["unaccounted"] == approx(result["reactions"]["leak"]["rate"])


def test_binding_a_ligand_that_the_equation_leaves_out_is_no_cycle():
    model = "b: CaM -> CaMCa; 50*Ca*CaM - 50*CaMCa; feed: => Ca; 1 - Ca; CaM = 1; CaMCa = 0; Ca = 0"
    assert found(model)["energy"]["unaccounted"] == 0


def test_a_catalysed_step_on_a_complex_gives_its_fuel_back():
    model = """b: R + S -> RS; R*S - RS; c: RS -> RSp; 9*K*RS - 5*RSp; r: RSp -> R + Sp; RSp - R*Sp; p: Sp => S; Sp
    feed: => K; 1 - K; R = 1; S = 1; RS = 0; RSp = 0; Sp = 0; K = 1"""
    result = found(model)
    assert result["energy"]["fuels"]["ATP"]["used"] == approx(result["reactions"]["p"]["rate"])
