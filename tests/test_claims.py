"""What may be claimed of a step, on what basis, and what happens when a check fails."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import BROKEN, TRIANGLE, analyze, close, codes
from hypothesis import given
from networks import balanced, decades, network_of

import sbml2circuit as s2c
from sbml2circuit.thermo.energies import dissipation
from sbml2circuit.thermo.kinetics import laws

CHEMOSTAT = "f: -> G; 10 - G; u: G -> P; 5*G - P; o: P -> ; P - 0.01; G = 0; P = 0"


@pytest.mark.parametrize(
    "step",
    [
        "-> X; 3 - X",
        "X -> 2 X; X*(1 - X/3)",
        "$EmptySet -> X; 3*EmptySet - X; EmptySet = 1",
        "$source -> X; 3*source - X; source = 1",
        "$s1 -> X; 3*s1 - X; s1 = 1; s1.sboTerm = 291",
        "$Pool -> X; 3 - X; Pool = 1",
        "$Food -> X; Food*(3 - X); Food = 2",
        "$Food -> X; Food*(3 - X) - X; Food = 2",
    ],
)
def test_a_side_with_nothing_on_it_gives_no_energy(step):
    analysis = analyze(f"J: {step}; X = 1")
    element = analysis.circuit.elements["J"]
    assert (element.open, element.two_way, element.kind, element.affinity) == (True, False, "source", None)
    assert analysis.reactions["free_energy"].isna().all() and not analysis.entropy_production.complete
    assert "open-step" in codes(analysis)


def test_synthesis_from_a_pool_that_its_law_ignores_is_not_paired_with_decay():
    assert not analyze("make: $aa => M; 3; lose: M => $aa; M; aa = 1; M = 0").entropy_production.complete


def test_declared_exchanges_are_two_grounds():
    """G = 20.01/7 and P = 50.06/7, and a molecule falls by ln(10 × 5 × 100) on its way through."""
    analysis = analyze(CHEMOSTAT, exchanges=["f", "o"], check=True)
    production = analysis.entropy_production
    assert (analysis.balance.verdict, production.complete, analysis.energy_check.status) == ("driven", True, "agrees")
    assert production.value == close((10 - 20.01 / 7) * math.log(5000))
    assert list(analysis.reactions["free_energy_basis"]) == ["apparent", "determined", "apparent"]
    assert "reservoir of f" in analysis.to_html() and "reservoir of f" in str(analysis)


def test_a_declared_exchange_pairs_synthesis_with_decay():
    production = analyze("make: -> M; 3; lose: M -> ; 0.5*M; M = 0", exchanges="lose").entropy_production
    assert (production.value, production.complete, production.paired) == (0, True, ("make",))


@pytest.mark.parametrize("name, cause", [("u", "no empty side"), ("make", "a flux each way")])
def test_only_an_open_step_with_two_fluxes_can_be_an_exchange(name, cause):
    with pytest.raises(s2c.ModelError, match=cause):
        analyze(CHEMOSTAT + "; make: => Q; 1; Q = 0", exchanges=[name])


def test_an_open_linear_circuit_is_still_linear():
    assert analyze(CHEMOSTAT).circuit.probabilities == close({"G": 20.01 / 70.07, "P": 50.06 / 70.07})


@pytest.mark.parametrize(
    "model",
    [
        "species $L; J: R -> C; L*R - C; L = 100",
        "J: R + $L -> C; 100*R - C; L = 1",
        "J: R + $L -> C; 200*L/(1 + L)*R - C; L = 1",
        "species $L; J: R -> C; k*R - C; k = 50*L; L = 2",
        "J: R -> C; k*R - C; k := 100 + time",
        "J: R -> C; k*R - C; k = 100; at (time > 5): k = 1",
        "J: R -> C; 20*IP3*R - C; IP3 = 5",
        "species $L; J: R => C; k*R; off: C => R; C; k := L; L = 100",
    ],
)
def test_a_constant_that_holds_a_level_is_apparent(model):
    analysis = analyze(model + "; R = 1; C = 0", check=True)
    assert analysis.energy_check.refuted == ()
    assert analysis.reactions.at["J", "free_energy_basis"] != "determined"
    if analysis.circuit.elements["J"].two_way:
        assert analysis.reactions.at["J", "free_energy"] == close(-math.log(100))
        assert "apparent-energy" in codes(analysis) and "\tJ\t" not in analysis.to_sbtab()


def test_a_held_catalyst_leaves_the_energy_standard():
    analysis = analyze("species $E; J: A + $L -> B; E*(4*A*L - B)/(1 + L); E = 3; L = 7; A = 1; B = 0", check=True)
    assert tuple(analysis.reactions.loc["J", ["free_energy", "free_energy_basis"]]) == (
        close(-math.log(4)),
        "determined",
    )
    assert analysis.energy_check.confirmed == ("J",)


def test_one_law_for_kinase_and_phosphatase_is_not_called_free():
    analysis = analyze("J: S -> X; 2*ATP*S - X; ATP = 1; S = 1; X = 0; J.sboTerm = 216")
    assert analysis.entropy_production.undetermined == ("J",)


def test_numbers_that_rest_on_a_pair_say_so():
    analysis = analyze(BROKEN.replace("J1: A -> B; k1*A - r1*B", "J1: A => B; k1*A; back: B => A; r1*B"))
    assert analysis.balance.cycles[0].paired and analysis.entropy_production.paired == ("J1",)
    assert list(analysis.reactions["paired"]) == [True, True, False, False] and "if paired" in str(analysis)


def test_a_drive_that_rests_on_a_convention_says_so():
    model = "AK: ATP + AMP -> 2 ADP; 2*ATP*AMP - ADP^2; use: ATP => ADP; ATP; make: ADP => ATP; 9*ADP/(1 + ADP); ATP = 2; ADP = 1; AMP = 1; bind: ATP + E -> C; ATP*E - C; E = 1; C = 0; drop: C => ADP + E; C"
    element = analyze(model).circuit.elements["AK"]
    assert (element.drive_basis, element.affinity, element.current) == ("convention", 0, 0)
    assert "(convention)" in str(analyze("example:ras"))
    assert {e.drive_basis for e in analyze(TRIANGLE).circuit.elements.values()} == {"determined"}
    assert {e.drive_basis for e in analyze(BROKEN).circuit.elements.values()} == {"assumed"}


@given(balanced(bimolecular=True, spread=60), decades(-25, 25))
def test_the_convention_never_touches_a_standard_energy(model, level):
    """The reference equilibrium spans over a hundred decades here, with a species that has no initial value."""
    energies, steps = model
    network = network_of(steps)
    network = network.with_values(dict.fromkeys(network.species, 0) | {"X0": level, "X1": 1e-3 * level})
    analysis = analyze(replace(network, initial={**network.initial, "X2": "[X2]", "[X2]": math.nan}))
    wanted = [sum(energies[s] for s in step.right) - sum(energies[s] for s in step.left) for step in steps]
    assert list(analysis.reactions["free_energy"]) == close(wanted, abs=1e-9)
    assert analysis.free_energy_difference("X0", "X1").value == close(energies["X1"] - energies["X0"], abs=1e-9)
    assert not codes(analysis) & {"equilibrium-not-found", "energy-refuted"}


@pytest.mark.parametrize("check", [True, False])
def test_a_misread_law_is_withheld_with_all_that_rests_on_it(monkeypatch, check):
    fit = laws._fit
    monkeypatch.setattr(laws, "_fit", lambda *a: replace(law, forward=2.01) if (law := fit(*a)).forward == 2 else law)
    analysis = analyze(TRIANGLE, check=check)
    assert "energy-refuted" in codes(analysis) and analysis.balance.verdict == "acyclic"
    assert list(analysis.reactions["free_energy"].isna()) == [True, False, False]
    assert analysis.energy_check.refuted == ("J1",) * check


def test_a_species_that_a_rule_sets_can_be_checked():
    analysis = s2c.analyze("J: $A -> B; 3*A - B; A := 4 - B; B = 0")
    assert (analysis.energy_check.status, analysis.energy_check.confirmed) == ("agrees", ("J",))


def test_a_dissipation_that_misses_its_budget_is_withheld(monkeypatch):
    monkeypatch.setattr(dissipation, "_budget_terms", lambda *_: {"batteries": [1.0]})
    analysis = analyze(BROKEN)
    assert analysis.entropy_production.value is None and "budget-mismatch" in codes(analysis)
    assert "Withheld" in str(analysis)


def test_two_kinases_that_disagree_are_not_excused_by_their_fuel():
    """Each cycle through J3 takes one ATP, but E1 against E2 takes none."""
    model = "E1: A -> B; 400*A - B; E2: A -> B; 200*A - B; J3: B -> A; B - A; A = 1; B = 0; E1.sboTerm = 216; E2.sboTerm = 216"
    [error] = [f for f in analyze(model).findings if f.code == "balance-violated"]
    assert set(error.ids) == {"E1", "E2"} and "0.693" in error.message


def test_a_cycle_that_would_have_to_make_its_fuel_is_not_excused():
    assert "balance-violated" in codes(analyze("E: A -> B; A - 9*B; J: B -> A; B - A; A = 1; B = 0; E.sboTerm = 216"))


def test_repair_prefers_rate_constants_to_what_stands_in_an_exponent():
    model = "J1: A -> B; k*exp(z*u)*A - B; J2: A -> B; A - B; A = 1; B = 0; k = 2; z = 1.5; u = 0.4"
    assert [(c.parameter, c.new) for c in s2c.repair(model).changes] == [("k", close(math.exp(-0.6)))]
    assert {
        c.parameter
        for c in s2c.repair(
            "J1: A -> B; exp(-E1)*A - B; J2: A -> B; exp(-E2)*A - B; A = 1; B = 0; E1 = 1; E2 = 2"
        ).changes
    } == {"E1", "E2"}


def test_repair_knows_a_constant_of_nature_by_its_value_and_names_the_condition():
    repair = s2c.repair("J1: A -> B; k*c1*T*A - B; J2: A -> B; A - B; A = 1; B = 0; k = 1; c1 = 8.314e-3; T = 310")
    assert ([c.parameter for c in repair.changes], repair.conditions) == (["k"], ("T",))
    assert "only at T = 310" in str(repair)


def test_repair_of_lumped_reactions():
    repair = s2c.repair(
        "a: A => B; f*A; b: A => B; g*A; c: B => A; r*B; J: A -> B; A - B; A = 1; B = 0; f = 1; g = 3; r = 1"
    )
    assert repair.network["f"] + repair.network["g"] == close(repair.network["r"])


@pytest.mark.parametrize("options", [{"unpaired": "J1"}, {"energies": {"fuel_energy": {"ATP": 20}}}])
def test_an_assumption_that_changes_nothing_is_named(options):
    assert "assumption-unused" in codes(analyze(TRIANGLE, **options))


def test_a_generator_is_read_either_way_round_or_refused():
    matrix = np.array([[-1.0, 1.0], [3.0, -3.0]])
    assert [s2c.circuit_from_rates(m).probabilities[0] for m in (matrix, matrix.T)] == close([0.75, 0.75])
    with pytest.raises(s2c.ModelError, match="neither its rows nor its columns"):
        s2c.circuit_from_rates(matrix + np.diag([0.5, 0]))


@pytest.mark.parametrize("law", ["5*S/(1 + S) - 2*X/(1 + X)", "10*S^2/(1 + S^2) - 0.1*(X - S)"])
def test_terms_that_cancel_in_an_unknown_law_are_not_called_rest(law):
    analysis = analyze(f"J: S -> X; {law}; S = 1; X = 0")
    assert (analysis.entropy_production.complete, analysis.energy.exact) == (False, False)


def test_a_voltage_makes_an_energy_apparent():
    analysis = analyze("J: $Nao -> Na; Nao*exp(-V/25) - Na; V = -70; Nao = 140; Na = 1")
    assert analysis.reactions.at["J", "free_energy_basis"] == "apparent"


def test_a_step_between_held_species_that_contradicts_another_route_is_not_refuted():
    model = "J1: A + $X -> B + $Y; 10*A*X - B*Y; J2: B -> A; B - A; J3: $Y -> $X; Y - X; X = 1; Y = 1; A = 1; B = 0"
    found = codes(analyze(model, check=True))
    assert "balance-violated" in found and "energy-refuted" not in found


def test_volumes_that_enter_an_energy_are_named():
    model = (
        "compartment big = 10, small = 1; substanceOnly species A in big, B in small; J: A -> B; A - B; A = 1; B = 0"
    )
    analysis = analyze(model)
    assert analysis.reactions.at["J", "free_energy"] == close(-math.log(10)) and "volumes-in-energy" in codes(analysis)


def test_a_pump_whose_atp_is_a_separate_reaction_is_counted_once():
    model = 'pump: Ca => ; Ca; cost: ATP => ADP; Ca; enter: => Ca; 1; make: ADP => ATP; 2*ADP; pump is "Ca ATPase"; pump identity "http://identifiers.org/ec-code/3.6.3.8"; Ca = 0; ATP = 3; ADP = 0'
    assert analyze(model).energy.fuels["ATP"].used == close(1)


def test_atp_that_flows_through_a_reactor_is_neither_made_nor_burnt():
    model = "feed: => ATP; 1; out: ATP => ; 0.5*ATP; use: ATP + G => ADP + X; ATP*G; back: X => G; X; o: ADP => ; ADP; ATP = 1; G = 1; X = 0; ADP = 0"
    fuel = analyze(model).energy.fuels["ATP"]
    assert (fuel.used, fuel.made) == close((0.5, 0))


def test_one_fuel_that_makes_another_is_paid_for_once():
    bill = analyze(
        "n: $ATP + GDP => $ADP + GTP; ATP*GDP; h: GTP => GDP; GTP; ATP = 1; ADP = 1; GTP = 0; GDP = 1"
    ).energy
    assert (bill.fuels["ATP"].used, bill.fuels["GTP"].made, bill.fuels["GTP"].used, bill.power) == close(
        (0.5, 0.5, 0.5, 10)
    )


def test_a_lumped_pool_shows_the_other_steps_that_draw_on_it():
    """Four are made for each sugar. The two kinases take one each, and the store the rest."""
    model = """
    hk: $Glc + E => G6P; ATP; pfk: G6P + E => F16P; ATP*G6P; split: F16P => 4 PEP; F16P
    pk: PEP => Pyr + E; PEP*ADP; store: E => $Glycogen; 2*E^2; out: Pyr => ; Pyr
    ATP := E; ADP := 1; Glc = 1; E = 2; G6P = 0; F16P = 0; PEP = 0; Pyr = 0; Glycogen = 0
    pk identity "http://identifiers.org/ec-code/2.7.1.40"
    """
    fuel = analyze(model).energy.fuels["ATP"]
    assert (fuel.used, fuel.made, fuel.steps["store"]) == close((4, 4, 2))


def test_a_cycle_that_spends_the_atp_that_it_makes_is_counted_once():
    model = "mk: ADP + Pi => ATP; ADP*Pi; use: ATP => ADP + Pi; ATP; ATP = 0; ADP = 2; Pi = 2"
    analysis = analyze(model)
    assert (analysis.energy.fuels["ATP"].used, analysis.energy.unaccounted) == close((1, 0))
    assert analysis.energy.gaps == ("synthesis",)
    assert "--fuel '*'" not in str(analysis)


def test_a_boundary_species_that_a_rule_sets_is_part_of_the_conversion():
    model = "fix: $CO2 + $ATP => X + $ADP; CO2*ATP; out: X => $Sugar; X; CO2 := 2/(1 + X); ATP = 1; ADP = 1; X = 0; Sugar = 0"
    assert analyze(model).energy.conversion["CO2"] == close(-1)


def test_an_ion_that_binds_the_rest_of_a_total_turns_no_cycle():
    model = "k: S => Sp; S*E; p: Sp => S; Sp; b: Bound -> ; Bound - Ca*E; species $E, $Ca; E := 2 - Bound; Ca = 1; Bound = 0; S = 1; Sp = 0"
    assert analyze(model).energy.unaccounted == 0


def test_an_enzyme_whose_cofactors_are_not_listed_is_not_split_in_two():
    model = """
    feed: $S + $ATP => A + $ADP; ATP; dh: A -> B; 1e6*(A*NAD - B*NADH)/(1 + A + B); out: B => $P; B
    ox: NADH => NAD; NADH; red: NAD => NADH; 2*NAD^2; S = 1; ATP = 1; ADP = 1; P = 0; A = 1; B = 1; NAD = 1; NADH = 1
    """
    assert not [cycle for cycle in analyze(model).energy.unpaid_cycles if "dh" in cycle.transitions]


def test_a_fuel_whose_rule_counts_otherwise_is_hedged():
    model = "use: $ATP => ; level; make: => $ATP; 0.1; ATP := level; level' = 10*make - use; level = 3"
    assert "may count the steps otherwise" in " ".join(str(analyze(model)).split())


def test_a_kinase_on_the_rest_of_a_total_that_is_a_species_is_not_split():
    model = 'k: => Xp; 3*(Total - Xp)/(1 + Total - Xp); p: Xp => ; 1.5*Xp; s: => Total; 2; d: Total => ; Total; k is "phosphorylation of X"; Total = 2; Xp = 0'
    assert analyze(model).energy.fuels["ATP"].used == close(1.5)


def test_a_ligase_uses_atp():
    model = 'acs: Ac => AcCoA; Ac; back: AcCoA => Ac; AcCoA; acs identity "http://identifiers.org/ec-code/6.2.1.1"; Ac = 2; AcCoA = 0'
    assert analyze(model).energy.fuels["ATP"].used == close(2)
    assert analyze(model.replace("6.2.1.1", "6.4.1.1")).energy.fuels["ATP"].used == close(1)


def test_a_pool_of_a_fuel_with_its_spent_form_is_no_fuel():
    model = 'make: => ATP; 1; lose: ATP => IMP; ATP; out: IMP => ; IMP; ATP is "ATP_ADP_AMP"; ATP = 1; IMP = 1'
    assert not analyze(model).energy.fuels


def test_a_substrate_that_runs_below_zero_is_no_end_product():
    analysis = analyze("k: X + NADH => Xp; X; p: Xp => X; Xp; X = 1; Xp = 0; NADH = 5")
    text = " ".join(str(analysis).split())
    assert analysis.steady_state.falling == ("NADH",) and "negative-amount" in codes(analysis)
    assert "falls below zero" in text and "pile up" not in text and "end product" not in text


def test_a_pump_of_an_ion_is_known_by_its_name():
    model = "Ca_leak: => Ca; 3; Ca_pump: Ca => ; 2*Ca; pump: X => Y; X; back: Y => X; Y^2; Ca = 0; X = 1; Y = 0"
    assert analyze(model).energy.fuels["ATP"].steps == {"Ca_pump": close(3)}


def test_heat_that_the_constants_give_is_not_worded_as_the_fuels():
    model = "k: X => Xp; X; p: Xp => ; Xp; s: => X; 1; t: $A -> $B; 2*A - B; X = 1; Xp = 0; A = 1; B = 1"
    analysis = analyze(model)
    assert analysis.energy.power == close(math.log(2)) and "do not rest on that energy" in " ".join(
        str(analysis).split()
    )


def test_a_law_that_only_names_a_rule_shows_its_atp():
    model = (
        "pc: Pyr -> OAA; v; v := k*ATP*Pyr; s: => Pyr; 2; d: OAA => ; OAA; species $ATP = 3; k = 1; Pyr = 1; OAA = 0"
    )
    assert analyze(model).energy.fuels["ATP"].used == close(2)


def test_a_total_that_is_a_species_closes_its_cycle():
    model = "on: => X; (X_total - X)/(1 + X_total - X); off: X => ; X/2; species X_total = 2; X = 0"
    assert analyze(model).energy.unaccounted == close(0.5)


def test_molar_calcium_withholds_the_molecules():
    model = "unit substance = mole; unit extent = mole; unit time_unit = second; unit volume = litre; compartment c = 1; species Ca in c; leak: => Ca; k; pump: Ca => ; Ca; Ca = 0; k = "
    low, high = (analyze(model + level).energy.fuels["ATP"].molecules_per_second for level in ("1e-6", "0.5"))
    assert low == close(6.02214e17, 1e-5) and high is None


def test_a_ratio_of_volumes_in_a_stoichiometry_is_pointed_out():
    model = "compartment u, w; species X in u, Xp in u, Y in w, Yp in w; X => Xp; X; Xp => X; Xp; Y => Yp; Y; Yp => Y; Yp; X = 1; Xp = 0; Y = 0; Yp = 0; t: X -> "
    plain, scaled = (" ".join(str(analyze(f"{model}{n} Y; X - Y")).split()) for n in (1, 6))
    assert "t is X → 6 Y" in scaled and "ratio of volumes" not in plain


def test_one_event_written_once_for_each_product_is_billed_once():
    model = """a: => A; k*C; b: => Bp; k*C; bind: A + B => ; A*B; back: Bp => B; Bp; C := 1 - A; A = 0; B = 0; Bp = 0; k = 2
    a is "phosphorylation of B in C, making A"; b is "phosphorylation of B in C, making Bp" """
    analysis = analyze(model)
    assert analysis.energy.fuels["ATP"].used == close(analysis.steady_state["back"], 1e-6)


@pytest.mark.parametrize("step", ["F -> B; k*Ca*F - B", "B -> F; B - k*Ca*F"])
def test_binding_of_an_unlisted_ion_is_no_cycle_whichever_way_it_is_written(step):
    model = f"J: {step}; s: => Ca; 1; d: Ca => ; Ca; F = 1; B = 0; Ca = 0; k = 2"
    assert analyze(model).energy.unaccounted == 0


def test_a_cycle_that_runs_against_the_flow_is_not_named_as_the_drive():
    model = "a: $P -> X; 5*P - X; b: X -> $S; X - S; c: $S => Y; 10*S; d: Y => $P; Y; P = 1; S = 1; X = 0; Y = 0"
    assert "P → S releases" not in " ".join(str(analyze(model)).split())
    assert "P → S releases" in " ".join(str(analyze(model.replace("10*S", "S"))).split())
