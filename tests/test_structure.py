import math

import pytest
from helpers import BROKEN, TRIANGLE, analyze, close, codes

import sbml2circuit as s2c

VALUES = "; A = 1; B = 1; species E = 1; E' = 0; const species H = 0.5; k = 2; r = 4; K = 3; off = 0; u := k*A"


@pytest.mark.parametrize(
    ("law", "form", "energy"),
    [
        ("k*A - r*B", "mass-action", math.log(2)),
        ("k*(A - B/K)", "mass-action", -math.log(3)),
        ("k*A*(1 - B/(A*K))", "mass-action", -math.log(3)),
        ("-(r*B - u)", "mass-action", math.log(2)),
        ("(k*H + k)*A - r*B", "mass-action", math.log(4 / 3)),
        ("(1 - H)*k*A - r*B", "mass-action", math.log(4)),
        ("piecewise(k*A - r*B, K > 1, 0)", "mass-action", math.log(2)),
        ("k*A - off*B", "mass-action", None),
        ("E*k*A - E*r*B", "modulated", math.log(2)),
        ("(k*A/K - r*B)/(1 + A/K + B)", "modulated", math.log(6)),
        ("k*A/(1 + A + B) - r*B/(B + A + 1)", "modulated", math.log(2)),
        ("k*A^2.5/(K^2.5 + A^2.5)", "modulated", None),
        ("k*A/(1e30 + A)", "modulated", None),
        ("k*A*exp(-B)", "modulated", None),
        ("k*E*A - r*B", "other", None),
        ("k*A/(K + A) - r*B/(K + B)", "other", None),
        ("k*A^2 - r*B", "other", None),
        ("sin(A)", "other", None),
    ],
)
def test_laws_are_told_from_the_mathematics(law, form, energy):
    reaction = analyze(f"J: A => B; {law}{VALUES}").to_dict()["reactions"]["J"]
    assert reaction["law"] == form
    assert reaction["free_energy"] == (energy and close(energy))


def pairs(text, **options):
    analysis = analyze(text + "; A = 1; B = 1; species K1 = 1, K2 = 1", **options)
    return [e.reactions for e in analysis.circuit.elements.values()]


def test_opposite_one_way_reactions_pair():
    assert pairs("f: A -> B; 2*A; b: B -> A; B") == [("f", "b")]
    assert pairs("f: A -> B; 2*A*K1; b: B -> A; B*K1") == [("f", "b")]
    assert pairs("f: A -> B; 2*A; b: B -> A; B", unpaired=["b"]) == [("f",), ("b",)]


@pytest.mark.parametrize(
    "text",
    [
        "f: A -> B; A*K1; b: B -> A; B*K2",
        "f: A -> B; A*K1; b: B -> A; B*K2; const K1, K2",
        "f: A -> B; A/(1 + A); b: B -> A; B/(1 + B)",
        "f: A + $K1 -> B; A*K1; b: B -> A; B",
        "f: A -> B; A - B; b: B -> A; B - A",
    ],
)
def test_separate_processes_do_not_pair(text):
    assert pairs(text) == [("f",), ("b",)]


def test_a_violation_names_its_cycle_and_reactions():
    analysis = analyze(BROKEN.replace("k3*C - r3*A", "k3*C\nback: A -> C; r3*A"))
    [cycle] = analysis.balance.cycles
    assert (dict(cycle.transitions), cycle.affinity, cycle.closed) == (
        {"J1": 1, "J2": 1, "J3": 1},
        close(math.log(6)),
        True,
    )
    assert analysis.balance.residual == close(math.log(6) / math.sqrt(3))
    assert set(analysis.findings[0].ids) == {"J1", "J2", "J3", "back"}
    assert {"balance-violated", "hidden-battery", "reactions-paired"} <= codes(analysis)
    assert "not unique" in next(f.message for f in analysis.findings if f.code == "hidden-battery")
    assert analysis.free_energy_difference("A", "B").basis == "assumed"


def test_a_small_mismatch_is_rounding_but_stays_in_the_circuit():
    text = TRIANGLE.replace("r3 = 6", "r3 = 6.1")
    analysis = analyze(text)
    assert (analysis.balance.verdict, codes(analysis)) == ("balanced", {"balance-rounding"})
    assert sum(e.drive for e in analysis.circuit.elements.values()) == close(math.log(6 / 6.1))
    assert "rounding" in str(analysis)
    assert analyze(text, tolerance=0.01).balance.verdict == "violated"


def test_the_hidden_battery_goes_on_the_step_that_two_bad_cycles_share():
    steps = ["ab", "bc", "ca", "bd", "da"]
    text = "\n".join(
        f"{s}: {s[0].upper()} -> {s[1].upper()}; {5 if s == 'ab' else 1}*{s[0].upper()} - {s[1].upper()}" for s in steps
    )
    analysis = analyze(text + "\nA = 1; B = 1; C = 1; D = 1")
    assert {n: e.drive for n, e in analysis.circuit.elements.items() if e.drive} == {"ab": close(math.log(5))}
    assert "not unique" not in analysis.circuit.elements["ab"].evidence


def test_the_user_places_the_battery():
    assert analyze(BROKEN, driven="J3").balance.verdict == "driven"
    assert analyze(BROKEN, driven="J3").circuit.elements["J3"].drive == close(math.log(6))
    assert analyze(BROKEN, undriven=["J1", "J3"]).circuit.elements["J2"].drive == close(math.log(6))
    with pytest.raises(s2c.ModelError, match="cannot all be undriven"):
        analyze(BROKEN, undriven=["J1", "J2", "J3"])
    with pytest.raises(s2c.ModelError, match="Did you mean 'J3'"):
        analyze(BROKEN, driven=["j3"])


def test_a_closed_cycle_is_found_behind_two_open_ones():
    analysis = analyze(
        "a: $S -> X; S - X; b: X -> $P; X - P; c: $S -> Y; S - Y; d: Y -> $P; 3*Y - P; S = 2; P = 1; X = 0; Y = 0"
    )
    assert analysis.balance.verdict == "violated"
    assert [(c.closed, len(c.transitions)) for c in analysis.balance.cycles] == [(True, 4), (False, 2)]
    assert analysis.balance.worst == close(math.log(3))


def test_what_is_determined_and_what_is_convention():
    analysis = analyze("J1: A -> B; 2*A - B; J2: B + L -> C; B*L - C; J3: D -> ; D; A = 1; B = 0; C = 0; L = 1; D = 1")
    assert analysis.free_energy_difference("A", "B") == (close(-math.log(2)), None, "determined")
    assert analysis.free_energy_difference("B", "C").basis == "convention"
    assert analysis.to_dict()["species"]["D"]["free_energy"] is None


def fuel_of(label, annotation=""):
    return analyze(f'J: S -> P; S; S = 1; P = 0; S is "{label}"\n{annotation}').to_dict()["species"]["S"]["fuel"]


@pytest.mark.parametrize(
    "label", ["ATP", "atp_c", "ATPm", "Cytosolic ATP", "MgATP", "ATP [cytoplasm]", "adenosine 5'-triphosphate"]
)
def test_names_of_free_atp(label):
    assert fuel_of(label) == "ATP"


@pytest.mark.parametrize(
    "label", ["RasGTP", "Ras_GTP", "G_GTP", "ATPase", "cAMP", "dATP", "ATP8", "E:ATP", "ATP_E", "STATP", "ADP"]
)
def test_lookalikes_are_not_fuel(label):
    assert fuel_of(label) is None


@pytest.mark.parametrize(
    "uri",
    [
        "http://identifiers.org/chebi/CHEBI:15996",
        "urn:miriam:obo.chebi:CHEBI%3A37565",
        "https://identifiers.org/kegg.compound/C00044",
    ],
)
def test_annotations_outrank_names(uri):
    assert fuel_of("T", f'S identity "{uri}"') == "GTP"
    assert fuel_of("T", f'S part "{uri}"') is None
    assert fuel_of("GTP", 'S identity "http://identifiers.org/uniprot/P01112"') is None


def test_transport_is_not_coupling():
    analysis = analyze("J: ATP_c -> ATP_m; 2*ATP_c - ATP_m; ATP_c = 1; ATP_m = 0")
    assert analysis.circuit.elements["J"].kind == "resistor"


@pytest.mark.parametrize(
    ("text", "fuel"),
    [
        ("J: RasGTP -> RasGDP; RasGTP; RasGTP = 1; RasGDP = 0", "GTP"),
        ('J: S -> P; S; S = 1; P = 0; J hypernym "http://identifiers.org/ec-code/2.7.11.1"', "ATP"),
        ('J: S -> P; S; S = 1; P = 0; J hypernym "http://identifiers.org/go/GO:0003924"', "GTP"),
        ("J: S -> P; S*ATP/(1 + ATP); S = 1; P = 0; ATP = 2", "ATP"),
        ("J: S -> P; S/(1 + ATP); S = 1; P = 0; ATP = 2", None),
        ('J: S + E -> P; S*E - P; S = 1; E = 1; P = 0; J hypernym "http://identifiers.org/ec-code/2.7.11.1"', None),
    ],
)
def test_implied_fuel(text, fuel):
    element = analyze(text).circuit.elements["J"]
    assert (element.fuel, element.kind == "battery", bool(element.evidence)) == (fuel, bool(fuel), bool(fuel))


def test_the_user_adds_and_overrules_fuels():
    text = (
        "a: E + $NADH -> F; E*NADH - F; b: F -> E + $NAD; 9*F - E*NAD; c: E + $ATP -> ; 0; E = 1; F = 0; "
        "NADH = 1; NAD = 3; ATP = 1"
    )
    analysis = analyze(text, fuels={"NADH": "NADH", "c": None})
    assert [(e.fuel, e.kind) for e in analysis.circuit.elements.values()] == [
        ("NADH", "battery"),
        (None, "resistor"),
        (None, "diode"),
    ]
    assert analysis.circuit.elements["a"].drive == close(math.log(3))


def test_the_implied_hydrolysis_energy():
    use = analyze("example:ras").entropy_production.fuels["GTP"]
    assert (use.energy, use.basis) == (close(math.log(1e11 * 500 / (50 * 1000))), "model")


def test_a_one_way_fuel_gives_turnover_and_an_assumed_power_but_no_drive():
    analysis = analyze("on: A + $ATP -> B; 2*A*ATP; off: B -> A; B; A = 3; B = 0; ATP = 1")
    use = analysis.entropy_production.fuels["ATP"]
    assert (use.turnover, use.power, use.basis) == (close(2), close(40), "assumed")
    assert (analysis.circuit.elements["on"].drive, analysis.entropy_production.complete) == (None, False)


def test_a_fuel_on_no_cycle_has_no_drive_to_report():
    assert analyze("J: E + $ATP -> F; E*ATP - F; E = 1; F = 0; ATP = 2").circuit.elements["J"].drive is None


def test_hydrolysis_and_exchange_are_not_called_free_of_cost():
    text = "J1: RasGTP -> RasGDP; 10*RasGTP; J2: RasGDP -> RasGTP; RasGDP; RasGTP = 1; RasGDP = 0"
    for options in {}, {"fuels": {"J1": "GTP"}}:
        production = analyze(text, **options).entropy_production
        assert (production.complete, production.fuels["GTP"].turnover) == (False, close(10 / 11))


@pytest.mark.parametrize(
    ("text", "turnover"),
    [
        ("E + ATP -> EA; E*ATP - EA; EA -> E + ATP; 0.5*EA; E = 1; EA = 0; ATP = 1", 0),
        ("-> ATP_m; 1; E + ATP_m -> F; E*ATP_m - F; F -> E + ATP_c; F - E*ATP_c; ATP_c -> ; ATP_c; E = 9; F = 0", 1),
        ("ATP -> ADP; ATP; ADP + $S -> ATP; ADP*S; ATP = 2; ADP = 0; S = 1", 1),
    ],
)
def test_fuel_that_comes_back_unspent_is_no_turnover(text, turnover):
    network = s2c.load(text)
    network = network.with_values({s: 0 for s in network.species if math.isnan(network[s])})
    assert analyze(network).entropy_production.fuels["ATP"].turnover == close(turnover, abs=1e-15)


def test_a_fuel_with_two_fates_has_no_one_energy():
    to_amp = "A + $ATP -> B + $AMP; 1000*A*ATP - B*AMP; B -> A; B - A; A = 1; B = 0; ATP = 1; AMP = 1"
    assert analyze(to_amp).entropy_production.fuels["ATP"].energy == close(math.log(1000))
    both = to_amp + "; A + $ATP -> C + $ADP; 10*A*ATP - C*ADP; C -> A; C - A; C = 0; ADP = 1"
    assert analyze(both).entropy_production.fuels["ATP"].basis == "assumed"


def test_a_contradiction_among_held_species_is_reported():
    analysis = analyze("J1: $S -> $P; S - 100*P; $S -> A; S - A; A -> $P; A - P; S = 2; P = 1; A = 1")
    assert analysis.findings[0].ids == ("J1",) and "4.61 kT" in str(analysis)


@pytest.mark.parametrize("amount", range(1, 8))
def test_a_current_of_zero_is_exactly_zero(amount):
    assert analyze(f"A -> B; A*A - B; A = {amount}; B = 0").steady_state["_J0"] == 0


def test_rate_rules_do_not_determine_dissipation():
    rule = "species X = 0; X' = 1 - X"
    alone, beside = (analyze(text).entropy_production for text in (rule, f"A -> B; A - B; A = 1; B = 0; {rule}"))
    assert (alone.value, alone.complete) == (None, False)
    assert (beside.value, beside.complete, beside.undetermined) == (0, False, ("X",))
    assert s2c.simulate(rule, [0, 1]).entropy_production["value"].isna().all()
    assert not s2c.scan(rule, "[X]", [0, 1])["complete"].any()
