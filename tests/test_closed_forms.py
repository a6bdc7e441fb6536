"""Formulas, lumped models and precision, against the paper, the numerical solver and textbook results."""

import json
import math
import random
import re

import libsbml
import numpy as np
import pytest
import sympy
from helpers import BROKEN, analyze, close, command
from hypothesis import given, settings
from networks import driven, network_of

import sbml2circuit as s2c
from sbml2circuit import paper
from sbml2circuit.circuit.symbolic.forms import latex_names

ENZYME = "J1: E + {0}S -> ES; k1*E*S - k2*ES; J2: ES -> E + {0}P; k3*ES - k4*E*P; E = 1; ES = 0; S = 5; P = 1; k1 = 2; k2 = 1; k3 = 3; k4 = 0.1"
FED = "; feed: $In -> S; 4*In - S; drain: P => ; P; In = 1"


def same(a, b):
    return sympy.cancel(a - b) == 0


def ladder(size):
    links = [(i, i + 2) for i in range(size - 2)] + [(i, i + 1) for i in range(0, size, 2)]
    rng = random.Random(size)
    return {pair: rng.uniform(0.1, 10) for a, b in links for pair in ((a, b), (b, a))}


def test_the_reversible_michaelis_menten_law():
    k1, k2, k3, k4, s, p = sympy.symbols("k1 k2 k3 k4 S P")
    circuit = analyze(ENZYME.format("$")).follow("E")
    assert same(circuit.closed_form("J2"), (k1 * k3 * s - k2 * k4 * p) / (k1 * s + k2 + k3 + k4 * p))
    assert same(circuit.closed_form("ES"), (k1 * s + k4 * p) / (k1 * s + k2 + k3 + k4 * p))


def test_equation_6():
    ring = s2c.circuit_from_rates({pair: 1.0 for a, b in ("AB", "BC", "CD", "DA") for pair in ((a, b), (b, a))})
    forms = ring.with_battery("A->B", 2).closed_forms()
    gain, r = sympy.Symbol("gain_A->B"), {name: sympy.Symbol(f"R_{name}") for name in ring.elements}
    p = {name: sympy.Symbol(f"Peq_{name}") for name in "ABCD"}
    ahead = {"A": 0, "D": r["D->A"], "C": r["C->D"] + r["D->A"], "B": r["B->C"] + r["C->D"] + r["D->A"]}
    divisor = sum(r.values()) + gain * sum(ahead[s] * p[s] for s in p)
    normalised = {p["A"]: 1 - p["B"] - p["C"] - p["D"]}
    assert same((forms.currents["B->C"] * divisor).subs(normalised), gain)
    assert same((forms.probabilities["C"] * divisor).subs(normalised), p["C"] * (sum(r.values()) + gain * ahead["C"]))


def test_equation_7_is_the_limit_of_a_slow_driven_step():
    circuit = analyze("example:enzyme").circuit
    s, supply, kf, kr, kcat, rebind, slow, back, alpha = sympy.symbols(
        "S Supply kf kr kcat k_rebind k_exchange k_back alpha"
    )
    balanced = {back: slow * supply * kf * s * kcat / (kr * rebind)}
    current = sympy.cancel(circuit.closed_form("catalysis").subs(balanced)).subs(slow, 0)
    at_rest = sympy.cancel(circuit.closed_form("Ep").subs(balanced).subs(alpha, 0))
    assert same(current, paper.michaelis_menten(s, kcat, (kcat + kr) / kf, alpha * supply * at_rest))


@settings(max_examples=12)
@given(driven(spread=4))
def test_formulas_agree_with_the_numerical_solver_at_other_values(steps):
    network = network_of(steps)
    circuit = analyze(network).circuit
    forms, changed = circuit.closed_forms(), {"fJ0": 3 * network["fJ0"], "bJ1": network["bJ1"] / 7}
    other = analyze(network.with_values(changed)).circuit
    assert {s: forms.evaluate(f, changed) for s, f in forms.probabilities.items()} == close(other.probabilities)
    for name, formula in forms.currents.items():
        assert len(circuit.nodes) * forms.evaluate(formula, changed) == close(other.elements[name].current, 1e-8, 1e-40)
    reduced = circuit.reduce()
    lumped = reduced.closed_forms()
    assert {n: lumped.evaluate(f) for n, f in lumped.resistances.items()} == close(
        {n: e.resistance for n, e in reduced.elements.items() if e.kind == "resistor"}, 1e-7
    )


@settings(max_examples=8)
@given(driven(spread=3))
def test_a_circuit_with_a_ground_gives_amounts(steps):
    analysis = analyze(network_of(steps, held=["X0"]))
    forms = analysis.circuit.closed_forms()
    assert not forms.probabilities and forms.amounts
    assert {s: forms.evaluate(f) for s, f in forms.amounts.items()} == close(
        {s: analysis.steady_state[s] for s in forms.amounts}
    )


def test_volumes_rules_and_local_parameters_are_in_the_formula():
    model = (
        "compartment c = 2, n = 0.5; species A in c, B in n; J1: A -> B; c*k*(A - B/K); J2: B => A; n*d*B; "
        "K := exp(-G); G = -1; k = 3; d = 2; A = 1; B = 0"
    )
    forms, changed = analyze(model).circuit.closed_forms(), {"c": 7, "G": 0.4}
    other = analyze(s2c.load(model).with_values(changed))
    assert {str(s) for s in forms.currents["J2"].free_symbols} == {"c", "n", "k", "d", "G"}
    assert forms.evaluate(forms.probabilities["B"], changed) == close(other.circuit.probabilities["B"])


def test_a_large_circuit_gives_a_chain():
    circuit = s2c.circuit_from_rates(ladder(30))
    forms = circuit.closed_forms()
    assert 0 < len(forms.definitions) < 300 and max(map(sympy.count_ops, forms.definitions.values())) < 40
    assert forms.evaluate(forms.currents["14->15"]) == close(circuit.elements["14->15"].current)
    with pytest.raises(s2c.LimitError, match="closed_forms"):
        circuit.closed_form("14->15")
    small = s2c.circuit_from_rates(rates := ladder(6))
    written = small.closed_form(3).subs({f"k_{a}_{b}": k for (a, b), k in rates.items()})
    assert float(written) == close(small.probabilities[3])


def test_latex_keeps_ids_apart():
    model = "J1: A -> B; k1*A - k_1*B; J2: B -> C; k2*B - P_A*C; J3: C -> A; k3*C - k_local*A; A = 1; B = 1; C = 1; k1 = 2; k_1 = 3; k2 = 4; P_A = 5; k3 = 6; k_local = 7"
    latex = analyze(model).circuit.closed_forms().to_latex()
    for name in r"\text{k1}", r"\text{k\_1}", "k_{2}", r"k_{\text{local}}", r"\text{P\_A}":
        assert name in latex
    assert "k_{1}" not in latex and latex.count(r"P_{\text{A}}") == 1


def test_every_id_gets_its_own_latex_name():
    ids = [
        "k1",
        "k_1",
        "k__1",
        "k01",
        "k_a",
        "k_alpha",
        "k_dot",
        "mu",
        "e",
        "a$",
        "a%",
        "a[U+0024]",
        "a b",
        "a  b",
        "a b ",
        "α",
        "β",
    ]
    names = latex_names(ids)
    assert len({" ".join(name.split()) for name in names.values()}) == len(ids)
    assert set(re.findall(r"\\[a-z]+|[$%]", "".join(names.values()))) == {r"\text"}
    assert (names["k_dot"], names["e"]) == (r"k_{\text{dot}}", r"\text{e}")


def test_a_generated_symbol_does_not_take_an_id():
    model = "J1: $S -> A; V_S*S - A; J2: A -> $P; Peq_A*A - V_P*P; S = 3; P = 1; A = 0; V_S = 7; V_P = 5; Peq_A = 2"
    forms = analyze(model).circuit.closed_forms()
    assert forms.evaluate(forms.amounts["A"]) == close((7 * 3 + 5) / 3)


def test_names_stay_text_in_latex():
    latex = s2c.circuit_from_rates({("a\\input{x}", "b$%"): 1.0, ("b$%", "a\\input{x}"): 2.0}).closed_forms().to_latex()
    assert "\\input" not in latex and "%" not in latex and latex.startswith("\\begin{align*}")


@pytest.mark.parametrize(
    "model, cause",
    [
        (ENZYME.format(""), "linear circuit"),
        ("A -> B; A - B; C -> D; C - D; A = 1; B = 0; C = 1; D = 0", "separate parts"),
    ],
)
def test_a_closed_form_names_its_premise(model, cause):
    with pytest.raises(s2c.PremiseError, match=cause):
        analyze(model).circuit.closed_forms()


def assert_valid(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    assert [e.getMessage() for e in errors if e.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []


BRANCHED = (
    "compartment c = 2; species E in c, EA in c, EB in c, EAB in c, EI in c, A in c, B in c, P in c, Q in c, $I in c; "
    "a: E + A -> EA; c*(2*E*A - EA); b: E + B -> EB; c*(E*B - 3*EB); ab: EA + B -> EAB; c*(EA*B - EAB); "
    "ba: EB + A -> EAB; c*(6*EB*A - EAB); cat: EAB => E + P; c*k*EAB; leak: EA => E + Q; c*EA/10; i: E + I -> EI; c*(E*I - EI); "
    "fa: => A; 1; fb: => B; 2; da: A => ; A; db: B => ; B; dp: P => ; P; dq: Q => ; Q; "
    "k = 5; E = 0.7; EA = 0; EB = 0; EAB = 0; EI = 0; A = 1; B = 1; P = 0; Q = 0; I = 2"
)


@pytest.mark.parametrize(
    "model, changes",
    [(ENZYME.format("") + FED, [{"S": -1, "P": 1}]), (BRANCHED, [{"A": -1, "B": -1, "P": 1}, {"A": -1, "Q": 1}])],
)
def test_an_open_model_keeps_its_whole_steady_state(model, changes):
    lumped, before = s2c.lump(model, "E"), s2c.steady_state(model)
    assert_valid(lumped.to_sbml())
    assert list(lumped.reactions.values()) == changes and not lumped.bound
    assert not set(lumped.replaced) & set(lumped.network.reactions)
    runner = lumped.to_roadrunner()
    runner.simulate(0, 500, 2)
    keys = [f"[{s}]" for s in lumped.network.species]
    assert [runner[key] for key in keys] == close([before[key] for key in keys], 1e-5)
    assert all(new == close(old, 1e-8) for old, new in lumped.shifts.values())


def test_lumping_says_what_the_enzyme_held_of_a_total():
    model = ENZYME.format("") + "; back: P => S; P"
    lumped, before = s2c.lump(model, "E"), s2c.steady_state(model)
    assert lumped.bound == {"S": close(before["ES"] / 6)}
    assert lumped.shifts["S"][1] + lumped.shifts["P"][1] == close(6) and "no longer counts" in str(lumped)


@pytest.mark.parametrize(
    "model, cause",
    [
        ("J: E + S -> ES; E*S - ES; E = 1; S = 2; ES = 0", "converts anything"),
        (ENZYME.format("") + FED + "; seen := J2", "uses the rate"),
        (ENZYME.format("") + FED + "; at time > 1: E = 2", "an event sets E"),
        (ENZYME.format("").replace("k3*ES", "k3*ES*E").replace(" - k4*E*P", "") + FED, "its own state E"),
    ],
)
def test_what_cannot_be_lumped_is_refused(model, cause):
    with pytest.raises(s2c.PremiseError, match=cause):
        s2c.lump(model, "E")


def test_the_precision_of_a_uniform_ring():
    """Each step is a biased walk's: the mean is (f − b)/n, and the variance (f + b)/n²."""
    rates = {pair: k for i in range(5) for pair, k in (((i, (i + 1) % 5), 3.0), (((i + 1) % 5, i), 1.0))}
    found = s2c.circuit_from_rates(rates).precision("0->1")
    assert (found.current, found.variance, found.dissipation) == close((2 / 5, 4 / 25, 2 * math.log(3)))
    assert found.tightness == close(1 / math.log(3))


def tilted_variance(circuit, counted):
    """The second derivative of the tilted generator's leading eigenvalue."""
    index = {name: i for i, name in enumerate(circuit.nodes)}

    def growth(tilt):
        matrix = np.zeros((len(index),) * 2)
        for e in circuit.elements.values():
            for a, b, k, sign in zip((e.source, e.target), (e.target, e.source), e.rate_constants, (1, -1)):
                matrix[index[a], index[a]] -= k
                matrix[index[a], index[b]] += k * math.exp(sign * tilt * (e.id == counted))
        return np.linalg.eigvals(matrix).real.max()

    return (growth(0.01) + growth(-0.01)) / 1e-4


@settings(max_examples=15)
@given(driven(spread=1))
def test_the_variance_is_the_tilted_generators_and_obeys_the_bound(steps):
    circuit = analyze(network_of(steps)).circuit
    found = circuit.precision("J1")
    assert found.variance == close(len(circuit.nodes) * tilted_variance(circuit, "J1"), 1e-3)
    assert found.least_dissipation <= found.dissipation * (1 + 1e-9)


def test_open_circuits_and_dead_ends():
    chain = analyze(
        "J1: $S => X; 3*S; J2: X => Y; 2*X; J3: Y => $P; Y; J4: X -> Z; X - Z; S = 1; P = 0; X = 0; Y = 0; Z = 0"
    ).circuit
    assert chain.precision("J3")[:3] == close((3, 3, 1)) and chain.precision("J3").tightness is None
    assert chain.precision("J4").variance == 0
    with pytest.raises(s2c.PremiseError, match="whole circuit"):
        analyze(BROKEN).circuit.reduce().precision("J1")


def test_the_commands(tmp_path):
    (model := tmp_path / "m.ant").write_text(ENZYME.format("") + FED)
    run = command(
        "circuit", model, "--follow", "E", "--closed-form", "--precision", "J2", "--latex", tmp_path / "f.tex", "--json"
    )
    results = json.loads(run.stdout)
    assert (
        "k1*k3" in results["closed_forms"]["currents"]["J2"] and 0 < results["theorems"]["precision"]["tightness"] < 1
    )
    assert r"\frac" in (tmp_path / "f.tex").read_text()
    assert "E_lumped: S → P" in command("lump", model, "E", "-o", tmp_path / "l.xml").stdout
    assert s2c.steady_state(tmp_path / "l.xml")["drain"] == close(s2c.steady_state(model)["drain"])


def test_a_long_mechanism_runs_from_a_start_without_its_partners():
    model = BRANCHED.replace("A = 1; B = 1", "A = 0; B = 0") + "; total := E + EA"
    lumped = s2c.lump(model, "EAB")
    assert all(new == close(old, 1e-8) for old, new in lumped.shifts.values()) and lumped.network["[E]"] == close(
        0.7 / 3
    )
    assert lumped.to_sbml().index('variable="EA"') < lumped.to_sbml().index('variable="total"')


def test_an_enzyme_whose_partners_run_out_is_not_lumped_to_nan():
    model = "a: E + S => C; E*S; b: C + T => E + P; C*T; s: S => ; S; t: T => ; T; E = 1; C = 0; S = 1; T = 1; P = 0"
    with pytest.raises(s2c.PremiseError, match="partners run out"):
        s2c.lump(model, "E")
