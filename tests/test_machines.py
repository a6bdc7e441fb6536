"""Carriers, pumps and channels, against closed forms and the published sodium pump."""

import math

import numpy as np
import pytest
import roadrunner
from pytest import approx

import sbml2circuit as s2c

CARRIER = """
b: Co + $Glc_out -> CoG; kb*Co*Glc_out - CoG; t: CoG -> CiG; {turn}*CoG - kt*CiG
r: CiG -> Ci + $Glc_in; CiG - kr*Ci*Glc_in; back: Ci -> Co; Ci - Co
Co = 1; CoG = 0; CiG = 0; Ci = 0; Glc_out = 3; Glc_in = 1; kb = 10; kt = 1; kr = 10
"""
PERPETUAL = CARRIER.format(turn=5)
CHARGED = CARRIER.format(turn="k*exp(-V/25)").replace("Glc", "Na") + "V = -50; k = {k}"
GLUCOSE = '"http://identifiers.org/chebi/CHEBI:17234"'


def analyze(model, **options):
    return s2c.analyze(model, check=False, **options)


def codes(analysis):
    return {finding.code for finding in analysis.findings}


def transporter(seed):
    """A ring with chords, possible by construction: each step's constants come from its states' energies."""
    random = np.random.default_rng(seed)
    size = int(random.integers(5, 9))
    energy, depth = random.normal(0, 2, size), random.uniform(0, 1, size)
    standard = {"Na": random.normal(), "Glc": random.normal(), "ATP": 8.0, "ADP": 0.0}
    pairs = [(i, (i + 1) % size) for i in range(size)]
    pairs += [tuple(random.choice(size, 2, replace=False).tolist()) for _ in range(random.integers(0, 3))]
    # What a step of the ring takes and gives, and the charge that it carries in.
    cargo = [
        (["Na_out"], ["Na_in"], 1),
        (["Glc_in"], ["Glc_out"], 0),
        (["ATP"], ["ADP"], 0),
        (["Na_out"], ["Na_in"], 1),
    ]
    lines = []
    for j, (a, b) in enumerate(pairs):
        taken, given, charge = cargo[j] if j < 3 + seed % 2 else ([], [], 0)
        change = (
            energy[b]
            - energy[a]
            + sum(standard[s.split("_")[0]] for s in given)
            - sum(standard[s.split("_")[0]] for s in taken)
        )
        speed, moved = math.exp(random.normal()), charge + depth[b] - depth[a]
        forward = "*".join([f"{speed * math.exp(-change / 2):.17g}*exp({-moved / 2:.17g}*Vm/26)*S{a}", *taken])
        backward = "*".join([f"{speed * math.exp(change / 2):.17g}*exp({moved / 2:.17g}*Vm/26)*S{b}", *given])
        lines.append(
            f"J{j}: {' + $'.join([f'S{a}', *taken])} -> {' + $'.join([f'S{b}', *given])}; {forward} - {backward}"
        )
    levels = {name: 10 ** random.uniform(-2, 1) for name in ("Na_in", "Na_out", "Glc_in", "Glc_out", "ATP", "ADP")}
    values = {**levels, "Vm": random.uniform(-90, 40), **{f"S{i}": float(i == 0) for i in range(size)}}
    return "\n".join([*lines, *(f"{name} = {value!r}" for name, value in values.items())]), values


@pytest.mark.parametrize("seed", range(20))
def test_a_random_transporter(seed):
    model, values = transporter(seed)
    analysis = analyze(model)
    by_kind = {(p.kind, p.source and p.source[:2]): p for p in analysis.processes}
    assert math.fsum(p.power for p in analysis.processes) == approx(analysis.entropy_production.value, rel=1e-8)
    assert 0 <= analysis.energy.efficiency <= 1
    assert abs(by_kind["fuel", None].energy) == approx(abs(8 + math.log(values["ATP"] / values["ADP"])))
    assert abs(by_kind["charge", None].energy) == approx(abs(values["Vm"]) / 26, rel=0.03)
    assert by_kind["charge", None].power == approx(
        -values["Vm"] / 26 * (analysis.steady_state["J0"] + seed % 2 * analysis.steady_state["J3"])
    )
    currents = dict.fromkeys(analysis.circuit.elements, 0.0)
    for cycle in analysis.circuit.cycle_fluxes().itertuples():
        for name, sign in zip(cycle.transitions, cycle.coefficients):
            currents[name] += sign * cycle.flux
    assert currents == approx({name: e.current for name, e in analysis.circuit.elements.items()}, rel=1e-8, abs=1e-13)


def test_the_sodium_pump_has_its_authors_energy_of_atp():
    analysis = analyze("example:pump")
    atp, *stores = analysis.processes
    published = 11.9e3 / 8.314 / 310 + math.log(6.95e-3 / (0.035e-3 * 0.3971e-3 * 10**-7.095))
    assert (atp.fuel, atp.energy) == ("ATP", approx(published - 2 * 11.9e3 / 8.314 / 310, abs=0.01))
    assert {p.name: p.rate / atp.rate for p in stores} == approx({"Na_in → Na_out": 3, "K_out → K_in": 2, "charge": 1})
    work = 3 * math.log(14) + 2 * math.log(145 / 5.4) + 0.08 * 96485 / 8.314 / 310
    assert (analysis.energy.efficiency, analysis.slip) == (approx(work / atp.energy), 0)
    assert str(analysis).splitlines()[3].startswith("Machine")


def test_a_pump_that_runs_backwards_makes_its_fuel():
    analysis = analyze(s2c.load("example:pump").with_values({"V": -0.3}))
    work = 3 * math.log(14) + 2 * math.log(145 / 5.4) + 0.3 * 96485 / 8.314 / 310
    assert analysis.processes[-1].name == "ATP synthesis"
    assert analysis.energy.efficiency == approx(-analysis.processes[-1].energy / work)


def test_a_pump_is_tested_against_the_energy_that_it_is_given():
    assert "energy-conflict" in codes(analyze("example:pump", energies={"fuel_energy": {"ATP": 20}}))
    assert "energy-conflict" not in codes(analyze("example:pump", energies={"fuel_energy": {"ATP": 24.85}}))


def test_a_perpetual_carrier_is_violated_whatever_its_gradient():
    balance = analyze(PERPETUAL).balance
    assert (balance.verdict, balance.worst, balance.cycles[0].affinity) == (
        "violated",
        approx(math.log(5)),
        approx(math.log(15)),
    )
    assert analyze(PERPETUAL).processes == []


def test_an_ion_is_told_the_voltage_that_would_account_for_it():
    [finding] = (f for f in analyze(PERPETUAL.replace("Glc", "Ca")).findings if f.code == "balance-violated")
    assert f"{math.log(5) / 2 * 26.727:.3g} mV" in finding.message


@pytest.mark.parametrize("turn", ["5*exp(-u)", "5*ATP", "5*Glc_in"])
def test_a_drive_that_the_reactions_do_not_list_is_no_violation(turn):
    assert analyze(CARRIER.format(turn=turn) + "u = 1; ATP = 2").balance.verdict == "driven"


def test_two_cycles_on_one_fuel_differ_by_a_transport_cycle():
    model = "p: E + $ATP + $Ca_in -> F + $ADP + $Ca_out; 9*E*ATP*Ca_in - F*ADP*Ca_out; s: E + $ATP -> F + $ADP; {k}*E*ATP - F*ADP; b: F -> E; F - E; E = 1; F = 0; ATP = 1; ADP = 1; Ca_in = 1; Ca_out = 2"
    assert [analyze(model.format(k=k)).balance.verdict for k in (9, 3)] == ["driven", "violated"]


@pytest.mark.parametrize("mend", [s2c.repair, s2c.constrain])
def test_a_mended_carrier_reverses_at_its_nernst_potential(mend):
    assert s2c.reversal_point(mend(CHARGED.format(k=5)), "V", "t") == approx(25 * math.log(3))


def test_a_constrained_carrier_stays_possible_in_libroadrunner():
    tied = s2c.constrain(CHARGED.format(k=5), free=["k"])
    runner = roadrunner.RoadRunner(tied.to_sbml())
    runner["k"], runner["V"], runner["Na_in"] = 0.3, 0, 3
    runner.simulate(0, 1e3)
    assert runner["t"] == approx(0, abs=1e-8)
    assert analyze(tied).balance.cycles[0].enforced and not analyze(CHARGED.format(k=1)).balance.cycles[0].enforced


@pytest.mark.parametrize(
    ("first", "second", "twins"),
    [
        ("Nai", "Nae", True),
        ("Cai", "Casr", True),
        ("S_o", "S_i", True),
        ("extGlc", "Glc", False),
        ("Pi", "Po", False),
        ("X0", "X1", False),
        ("NaI", "NaE", False),
    ],
)
def test_names_that_differ_by_a_place(first, second, twins):
    model = PERPETUAL.replace("Glc_in", first).replace("Glc_out", second)
    assert (analyze(model).balance.verdict == "violated") == twins


def test_the_users_word_prevails_and_is_stored(tmp_path):
    (tmp_path / "a.toml").write_text("[same]\nGlc_in = false")
    (tmp_path / "a.json").write_text(analyze(PERPETUAL, assumptions=tmp_path / "a.toml").to_json())
    assert analyze(PERPETUAL, assumptions=tmp_path / "a.json").balance.verdict == "driven"
    with pytest.raises(s2c.UnknownIdError, match="Glc_in"):
        analyze(PERPETUAL, same={"Glc_inn": None})


@pytest.mark.parametrize(
    ("law", "remark"), [("A - B", None), ("3*A - B", "lumped pump"), ("A*big - B*small", "ratio of the volumes")]
)
def test_an_uneven_equilibrium_of_a_compound_that_is_not_held(law, remark):
    model = f"compartment big = 4, small = 1; species A in big, B in small; J: A -> B; {law}; A = 1; B = 0; A identity {GLUCOSE}; B identity {GLUCOSE}"
    messages = [f.message for f in analyze(model).findings if f.code == "transport-uneven"]
    assert len(messages) == bool(remark) and all(remark in message for message in messages)


def test_a_leak_moves_the_reversal_and_shows_as_slip():
    model = "c: E + $H_out + $S_out -> F + $H_in + $S_in; E*H_out*S_out - F*H_in*S_in; b: F -> E; F - E; l: E + $H_out -> F + $H_in; k*(E*H_out - F*H_in); E = 1; F = 0; H_out = 10; H_in = 1; S_out = 1; S_in = 2; k = 0.1"
    analysis = analyze(model)
    state = analysis.steady_state
    assert analysis.slip == approx(state["l"] / (state["l"] + state["c"]))
    # With c at rest, F/E = (1 + 10 k) / (1 + k), and c is at equilibrium.
    assert s2c.reversal_point(model, "[S_in]", "S_in") == approx(10 * 1.1 / 2)


def test_no_reversal_is_said_plainly():
    with pytest.raises(s2c.PremiseError, match="does not reverse: it is positive"):
        s2c.reversal_point("J: $S => X; k*S; o: X => ; X; S = 1; k = 1; X = 0", "k", "J")
    with pytest.raises(s2c.PremiseError, match="jumps"):
        s2c.reversal_point("J: $S -> $P; piecewise(1, k > 2, -1); S = 1; P = 1; k = 1", "k", "J")


def test_a_scan_keeps_each_process_in_one_direction():
    table = s2c.scan(CHARGED.format(k=1), "V", [0, 60])
    assert table["energy(charge)"].tolist() == approx([0, 60 / 25])
    assert table["rate(charge)"].tolist() == approx((-table["t"]).tolist())
    assert table["efficiency"].tolist() == approx([0, math.log(3) / 2.4])


def test_cycles_through_the_grounds_and_their_limit():
    circuit = analyze("a: $S -> X; 3*S - X; b: X -> $P; X - P; c: X => ; 2*X; S = 1; P = 1; X = 0").circuit
    fluxes = {frozenset(c.transitions): c.flux for c in circuit.cycle_fluxes().itertuples()}
    assert fluxes == approx({frozenset("ac"): 1.5, frozenset("ab"): 0.5, frozenset("bc"): 0.5})
    complete = s2c.circuit_from_rates({(a, b): 1.0 for a in range(14) for b in range(14) if a != b})
    with pytest.raises(s2c.LimitError, match="10,000"):
        complete.cycle_fluxes()


def test_the_pictures_name_the_processes():
    analysis = analyze("example:pump")
    svg = analysis.draw().to_svg()
    assert "ATP, 24.8 kT" in svg and "voltage" in svg and "of the 15 transitions" not in svg
    widths = [bar.get_width() for bar in analysis.plot_power().patches]
    assert widths[0] == approx(sum(widths[1:]))


@pytest.mark.parametrize(("k", "verdict"), [(1, "driven"), (5, "violated")])
def test_concentrations_that_are_parameters(k, verdict):
    model = CHARGED.format(k=k).replace(" + $Na_out", "").replace(" + $Na_in", "")
    [cycle] = analyze(model).balance.cycles
    assert (analyze(model).balance.verdict, cycle.converts) == (verdict, {"Na_out": -1, "Na_in": 1})
    for mended in s2c.repair(model), s2c.constrain(model):
        assert s2c.reversal_point(mended, "V", "t") == approx(25 * math.log(3))
        assert {p.kind: p.energy for p in analyze(mended).processes} == approx({"transport": math.log(3), "charge": 2})


@pytest.mark.parametrize(
    ("exponent", "values", "charges", "energy"),
    [
        ("2*psi", "psi = -2.25", 2, 2.25),
        ("0.8*F*V/(R*T)", "V = -0.05; F = 96485; R = 8.314; T = 293", 0.8, 1.9804),
        ("9*V/26", "V = -26", 9, 1),
    ],
)
def test_the_unit_of_voltage_and_a_fractional_charge(exponent, values, charges, energy):
    analysis = analyze(CARRIER.format(turn=f"exp(-{exponent})") + values)
    [charge] = (p for p in analysis.processes if p.kind == "charge")
    assert (charge.rate / analysis.steady_state["t"], charge.energy) == approx((charges, energy), rel=1e-4)


def test_a_voltage_with_another_name_is_asked_for():
    model = CARRIER.format(turn="exp(-u)") + "u = -2"
    assert "transport-untested" in codes(analyze(model)) and not analyze(model).processes
    assert analyze(model, levels=["u"]).processes[0].energy == approx(2)


def test_a_carrier_in_one_step_is_a_cycle():
    model = "J: $Glc_out -> $Glc_in; 5*(Glc_out - Glc_in/Keq)/(2 + Glc_out + Glc_in); Glc_out = 1; Glc_in = 1; Keq = 10"
    analysis = analyze(model)
    assert (analysis.balance.verdict, analysis.balance.worst) == ("violated", approx(math.log(10)))
    assert "Violated" in analysis.to_html()
    assert [mend(model).network["Keq"] for mend in (s2c.repair, s2c.constrain)] == approx([1, 1])


def test_separate_carriers_are_not_called_coupled():
    analysis = analyze(CARRIER.format(turn=1) + "leak: $Na_out -> $Na_in; Na_out - Na_in; Na_out = 5; Na_in = 1")
    assert len(analysis.processes) == 2 and "separate" in str(analysis) and "coupled" not in str(analysis)


UNIPORTER = "a: C -> D; Na_o^n*C; b: D -> C; D; t: D -> E; exp(-V/25)*D - E; r: E -> C; E; s: C -> E; Na_i^n*C; C = 1; D = 0; E = 0; V = 0; Na_o = 4; "


@pytest.mark.parametrize("order", [1, 2, 1.5])
def test_one_way_reactions_between_levels_of_any_order(order):
    model = f"{UNIPORTER}Na_i = 1; n = {order}"
    analysis = analyze(model)
    assert analysis.balance.verdict == "driven" and analysis.balance.cycles[0].enforced
    for flux in "a", "b", "Na_i":
        assert s2c.reversal_point(model, "V", flux) == approx(25 * order * math.log(4))


def test_a_level_of_zero_is_named_as_the_reason_for_no_efficiency():
    analysis = analyze(f"{UNIPORTER}Na_i = 0; n = 1")
    assert "With Na_i at zero" in str(analysis) and "signalling" not in str(analysis)
    with pytest.raises(s2c.ModelError, match="Na_i at zero"):
        analysis.plot_power()


def test_a_rule_for_levels_with_a_symbol_as_their_order():
    model = UNIPORTER.replace("D -> C; D;", "D -> C; r*D;").replace("r: E", "u: E") + "Na_i = 1; n = 2; r = 3"
    assert [float(rule) for rule in s2c.constrain(model).rules.values()] == [1]
