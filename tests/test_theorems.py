import io
import math
import re
import shutil
import subprocess

import networkx as nx
import numpy as np
import pytest
from helpers import BROKEN, CASES, TRIANGLE, analyze, close
from hypothesis import given
from hypothesis import strategies as st
from networks import balanced, decades, network_of

import sbml2circuit as s2c

GAINS = decades(-6, 12)
DIRECTIONS = st.sampled_from([1, -1])
ENZYME = (
    "a: E + S -> C; 2*E*S - C; b: C -> E + P; 3*C - 0.1*E*P; i: $In -> S; In - S; o: P -> $Out; P - Out; "
    "E = 2; C = 0; S = 0; P = 0; In = 5; Out = 0.1"
)


def at_rest(model):
    return analyze(network_of(model[1])).circuit


@given(balanced(loop=True), GAINS, DIRECTIONS)
def test_the_single_loop_solution(model, gain, sign):
    circuit = at_rest(model).with_battery("J1", sign * math.log1p(gain))
    current, probabilities = circuit.single_loop()
    assert current == close(circuit.elements["J1"].current)
    assert probabilities == close(circuit.probabilities)


@given(balanced(), decades(-2, 12))
def test_a_battery_equals_a_faster_rate_constant(model, gain):
    network = network_of(model[1])
    added = analyze(network).circuit.with_battery("J0", math.log1p(gain))
    written = analyze(network.with_values({"fJ0": network["fJ0"] * (1 + gain)}), driven="J0").circuit
    assert added.probabilities == close(written.probabilities)
    assert added.max_efficiency("J0") == close(written.max_efficiency("J0"))


@given(balanced(), GAINS, DIRECTIONS)
def test_load_dissipation_efficiency_and_the_amplification_bound(model, gain, sign):
    reference = at_rest(model)
    circuit = reference.with_battery("J0", sign * math.log1p(gain))
    load = math.fsum(e.dissipation for e in circuit.elements.values() if e.id != "J0")
    total = load + circuit.elements["J0"].dissipation
    assert circuit.load_dissipation("J0") == close(load)
    assert circuit.max_efficiency("J0") == close(load / total)
    assert total == close(abs(circuit.elements["J0"].current) * math.log1p(gain))
    ratios = circuit.amplification()
    assert ratios == close({s: p / reference.probabilities[s] for s, p in circuit.probabilities.items()})
    assert max(abs(math.log(r)) for r in ratios.values()) <= circuit.amplification_bound() + 1e-14


@given(balanced(spread=3))
def test_resistances_match_the_laplacian(model):
    circuit = at_rest(model)
    graph = nx.MultiGraph([(e.source, e.target, e.id, {"r": e.resistance}) for e in circuit.elements.values()])
    assert circuit.equivalent_resistance("X0", "X2") == close(nx.resistance_distance(graph, "X0", "X2", "r"))
    graph.remove_edge("X0", "X1", "J0")
    assert circuit.load_resistance("J0") == close(nx.resistance_distance(graph, "X0", "X1", "r"))
    assert circuit.resistance("J0") == close(1 / (model[1][0].forward * circuit.nodes["X0"].amount))


@given(balanced(), GAINS, GAINS)
def test_reciprocity_near_and_far_from_equilibrium(model, first_gain, second_gain):
    circuit = at_rest(model)
    first, second = (
        circuit.with_battery(n, math.log1p(g)).elements for n, g in (("J0", first_gain), ("J2", second_gain))
    )
    induced, mirrored = first["J2"].current / first["J0"].current, second["J0"].current / second["J2"].current
    assert induced == close(circuit.reciprocity("J0", "J2") * mirrored)
    onsager = circuit.onsager_coefficient("J0", "J2")
    assert onsager == close(circuit.onsager_coefficient("J2", "J0"))
    assert onsager == close(circuit.with_battery("J0", 1e-12).elements["J2"].current / 1e-12)
    top, *others = circuit.sensitivity()
    assert all(circuit.reciprocity(top, other) >= 1 - 1e-12 for other in others)


def test_the_load_takes_most_power_when_it_matches_the_battery():
    def engine(load):
        rates = {(0, 1): 1, (1, 0): 1} | dict.fromkeys(((1, 2), (2, 1), (2, 0), (0, 2)), 2 / load)
        return s2c.circuit_from_rates(rates).with_battery("0->1", 1e-10)

    best = engine(1).load_dissipation("0->1")
    for load in 0.1, 1, 3:
        assert engine(load).power_transfer("0->1").share == close(4 * load / (1 + load) ** 2)
        assert engine(load).load_dissipation("0->1") == close(best * engine(load).power_transfer("0->1").share)


@given(balanced(), GAINS, st.sampled_from([[], ["X2"]]))
def test_reduction_keeps_potentials_and_battery_currents(model, gain, keep):
    circuit = at_rest(model).with_battery("J0", math.log1p(gain))
    reduced = circuit.reduce(keep)
    assert set(reduced.nodes) == {"X0", "X1", *keep}
    assert {s: n.potential for s, n in reduced.nodes.items()} == close(
        {s: circuit.nodes[s].potential for s in reduced.nodes}
    )
    assert reduced.elements["J0"].current == close(circuit.elements["J0"].current)
    assert reduced.load_resistance("J0") == close(circuit.load_resistance("J0"))
    assert reduced.with_battery("J0", 3).probabilities["X0"] == close(circuit.with_battery("J0", 3).probabilities["X0"])


def test_reduction_names_its_steps_and_a_current_gives_the_lumped_resistance():
    circuit = analyze("example:engine").circuit
    assert [step.rule for step in circuit.reduce().steps] == ["star-mesh", "parallel", "parallel", "series", "parallel"]
    assert circuit.resistance_from_current("B", "A", circuit.elements["motor"].current) == close(
        circuit.load_resistance("motor")
    )


def test_reduction_keeps_grounds_and_diodes():
    circuit = analyze(
        "a: $S -> A; S - A; b: A -> B; A - B; c: B -> C; B - C; d: C -> $P; 2*C; S = 7; P = 0; A = 0; B = 0; C = 0"
    ).circuit
    reduced = circuit.reduce()
    assert (set(reduced.nodes), reduced.elements["d"].current) == ({"S", "C", "P"}, close(2))


@pytest.mark.parametrize(
    ("source", "ask", "premise"),
    [
        (ENZYME, lambda c: c.load_resistance("a"), "linear circuit"),
        (CASES / "two_grounds.xml", lambda c: c.max_efficiency("J1"), "has a ground"),
        (CASES / "one_way_cycle.xml", lambda c: c.load_resistance("J1"), "two-way"),
        (BROKEN, lambda c: c.with_battery("J3", 1).max_efficiency("J1"), "single battery"),
        (BROKEN, lambda c: c.max_efficiency("J2"), "it is on J1"),
        ("example:engine", lambda c: c.single_loop(), "one loop"),
        (TRIANGLE + "J4: C -> D; C - D; D = 0", lambda c: c.max_efficiency("J4"), "on no loop"),
        (BROKEN, lambda c: c.resistance_from_current("B", "A", -1), "high to low"),
    ],
)
def test_a_broken_premise_is_named(source, ask, premise):
    with pytest.raises(s2c.PremiseError, match=premise):
        ask(analyze(source).circuit)


def test_following_an_enzyme():
    analysis = analyze(ENZYME)
    state, circuit = analysis.steady_state, analysis.follow("C")
    assert analysis.moieties == [{"E": 1, "C": 1}]
    assert circuit.probabilities == close({"E": state["E"] / 2, "C": state["C"] / 2})
    assert circuit.elements["a"].current == close(state["a"] / 2)
    assert circuit.amplification_bound() == close(math.log(60 * state["S"] / state["P"]))
    assert analysis.to_dict()["performance"][0]["subject"] == "E"


def test_following_a_molecule_through_a_dimer():
    analysis = analyze("a: 2 M -> D; M^2 - D; b: D + M -> T; D*M - T; c: T -> 3 M; T; M = 5; D = 0; T = 0")
    state = analysis.steady_state
    assert analysis.follow("M").probabilities == close({s: n * state[s] / 5 for n, s in enumerate("MDT", 1)})


def test_following_needs_one_conserved_carrier():
    analysis = analyze("A + B -> C; A*B - C; -> X; 1 - X; A = 1; B = 2; C = 0; X = 0")
    for species, premise in ("C", "ambiguous"), ("X", "conserved moiety"), ("a", "Did you mean 'A'"):
        with pytest.raises(s2c.ModelError, match=premise):
            analysis.follow(species)
    assert set(analysis.follow("C", "B").nodes) == {"B", "C"}


def test_graphs():
    circuit = analyze(CASES / "atp_cycle.xml").circuit
    assert circuit.to_networkx()["E"]["Ep"]["load"]["drive"] == close(11.07109271269119)
    graph = nx.read_graphml(io.BytesIO(circuit.to_graphml().encode()), force_multigraph=True)
    assert {key: data["current"] for *_, key, data in graph.edges(keys=True, data=True)} == {
        n: e.current for n, e in circuit.elements.items()
    }


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_ngspice_solves_the_netlist_to_our_answer(tmp_path):
    circuits = [
        analyze(source).circuit for source in ("example:engine", "example:proofreading", CASES / "two_grounds.xml")
    ]
    for circuit in [
        *circuits,
        circuits[0].with_battery("bridge", -2),
        circuits[0].reduce(),
        analyze(ENZYME).follow("E"),
    ]:
        (tmp_path / "in.cir").write_text(circuit.to_spice())
        subprocess.run(["ngspice", "-b", "-r", "out.raw", "in.cir"], cwd=tmp_path, check=True, capture_output=True)
        header, _, data = (tmp_path / "out.raw").read_bytes().partition(b"Binary:\n")
        values = dict(zip(re.findall(r"\t\d+\t(\S+)", header.decode()), np.frombuffer(data)))
        for i, node in enumerate(circuit.nodes.values(), 1):
            assert values[f"v(n{i})"] == close(node.potential, 1e-7)
        for i, element in enumerate(circuit.elements.values(), 1):
            assert values[f"i(vt{i})"] == close(element.current, 1e-7)


def test_only_moieties_with_molecules_are_listed():
    assert analyze("A -> B; A - B; C -> D; C - D; A = 0; B = 0; C = 1; D = 0").moieties == [{"C": 1, "D": 1}]
