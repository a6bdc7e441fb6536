import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from helpers import BROKEN, analyze, close, codes, exact_stationary, python
from scipy import sparse
from scipy.optimize import brentq

import sbml2circuit as s2c
from sbml2circuit.reference.crosscheck import cross_check

BRUSSELATOR = "-> X; 1; 2 X + Y -> 3 X; X^2*Y; X -> Y; b*X; X -> ; X; X = 1.5; Y = 1; b = 3"
BINDING = "J1: A + B -> C; 2*A*B - C; J2: $S -> A; S - A; J3: C -> B; C; A = 1; B = 1; C = 0; S = 2"


@pytest.mark.parametrize("scale", [1e-21, 1e-6, 1, 1e14])
def test_amounts_of_any_scale(scale):
    analysis = s2c.analyze(f"2 M -> D; M^2/{scale} - D; M = {3 * scale}; D = 0")
    assert (analysis.steady_state["M"], analysis.cross_check.status) == (close(scale), "agrees")


def test_a_false_plateau_is_not_the_answer():
    state = s2c.steady_state("2 A -> B; 1e4*(A^2 - B); B -> C; 1e-9*(B - C); A = 5; B = 0; C = 0")
    assert [state[s] for s in "ABC"] == close([1, 1, 1])


def test_a_tiny_seed_takes_over():
    assert s2c.steady_state("-> X; X*(1 - X); X = 1e-30")["X"] == close(1)


def test_an_absent_species_stays_absent_and_the_state_is_unstable():
    analysis = analyze("-> S; 1 - S; S + I -> 2 I; 5*S*I; I -> ; I; S = 0; I = 0")
    assert (analysis.steady_state["S"], analysis.steady_state["I"]) == (close(1), 0)
    assert analysis.steady_state.stable is False and "unstable-state" in codes(analysis)


@pytest.mark.parametrize("k", [1e-6, 1e-3, 1, 1e3, 1e6])
def test_species_that_die_out_are_exactly_zero(k):
    state = s2c.steady_state(f"A + B -> C; A*B; 2 D -> ; {k}*D^2; A = 3; B = 1; C = 0; D = 1")
    assert [state[s] for s in "ABCD"] == [close(2), 0, close(1), 0]


def test_a_continuum_gives_the_point_that_is_reached():
    state = s2c.steady_state("S + I -> 2 I; 2*S*I; I -> R; I; S = 0.99; I = 0.01; R = 0")
    final = brentq(lambda s: math.log(s / 0.99) + 2 * (1 - s), 1e-6, 0.5)
    assert (state["S"], state["I"], state.stable) == (close(final, 1e-6), 0, None)


def test_an_oscillation_has_its_period_and_fixed_point():
    state = s2c.steady_state("x' = y; y' = (1 - x^2)*y - x; x = 1; y = 0")
    assert (state.status, state.period) == ("oscillating", close(6.6632868593, 1e-5))
    centre = s2c.steady_state(BRUSSELATOR).fixed_point
    assert (centre["X"], centre["Y"], centre.stable) == (close(1), close(3), False)
    with pytest.raises(s2c.ModelError, match="oscillates"):
        state["x"]


def test_a_weakly_damped_oscillation_settles():
    assert s2c.steady_state(BRUSSELATOR.replace("b = 3", "b = 1.99"))["Y"] == close(1.99)


def test_an_oscillation_with_an_end_product_names_it():
    state = s2c.steady_state(BRUSSELATOR.replace("X -> ; X", "X -> W; X; W = 0"))
    assert (state.status, state.growing) == ("oscillating", ("W",))


def test_chaos_is_not_steady():
    state = s2c.steady_state("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z; x = 1; y = 1; z = 1")
    assert (state.status, state.period) == ("oscillating", None)


@pytest.mark.parametrize("law", ["1", "X", "X^2", "1/(1 + X)"])
def test_growth_without_limit_names_the_species(law):
    state = s2c.steady_state(f"-> X; {law}; Y -> ; Y; X = 1; Y = 1")
    assert (state.status, state.growing) == ("unbounded", ("X",))


def test_slow_saturation_is_not_unbounded():
    assert s2c.steady_state("-> X; 1; X -> ; 1e-30*X^2; X = 0")["X"] == close(1e15)


def test_a_species_that_falls_out_of_sight_and_returns_is_not_called_extinct():
    state = s2c.steady_state("K -> ; K; X -> ; 500*K*X; -> X; X*(1 - X); K = 1; X = 1")
    assert state.status == "unresolved" or state["X"] == close(1)


def test_time_is_held_and_events_do_not_fire():
    analysis = s2c.analyze("-> X; 1 + time; X -> ; k*X; X = 0; k = 1; at time > 1: k = 5")
    assert (analysis.steady_state["X"], analysis.cross_check.status) == (close(1), "agrees")
    assert {"time-held", "events-ignored"} <= codes(analysis)


def test_grounds_components_and_absorbing_states():
    state = s2c.steady_state(
        "A -> B; A; A -> C; 3*A; C -> D; C - D; -> E; 2; E -> ; 4*E; A = 8; B = 1; C = 0; D = 0; E = 0"
    )
    assert state.method == "elimination"
    assert [state[s] for s in "ABCDE"] == close([0, 3, 3, 3, 0.5])


def test_a_net_current_far_below_its_fluxes_keeps_its_digits():
    state = s2c.steady_state("a: -> A; 1e-6; fast: 2 A -> B; 1e7*(A^2 - B); b: B -> ; 1e-6*B; A = 1; B = 1")
    assert state["fast"] == close(5e-7)


def test_many_reactions_take_the_vectorised_and_sparse_paths():
    size = 450
    text = "\n".join(f"X{i} + L -> X{i + 1}; X{i}*L - X{i + 1}; X{i} = 1" for i in range(size))
    state = s2c.steady_state(f"{text}\n-> L; 1.001 - L; L = 0; X{size} = 1")
    weights = 1.001 ** np.arange(size + 1)
    assert [state[f"X{i}"] for i in range(size + 1)] == close(weights * (size + 1) / weights.sum(), 1e-8)


@pytest.mark.parametrize("key", ["A", "J1"])
def test_the_cross_check_fails_when_our_answer_is_perturbed(key):
    network = s2c.load(BINDING)
    state = s2c.steady_state(network)
    assert cross_check(network, state).status == "agrees"
    verdict = cross_check(network, replace(state, values={**state.values, key: 1.001 * state[key]}))
    assert verdict.status == "disagrees" and verdict.max_error > 1e-4


def test_the_cross_check_fails_on_a_root_that_is_not_reached():
    network = s2c.load("example:schlogl")
    reached, *others = s2c.steady_states(network)
    assert [cross_check(network, state).status for state in (reached, *others)] == ["agrees", "disagrees", "disagrees"]


def test_the_cross_check_runs_the_users_model_and_not_our_reading_of_it():
    network = s2c.load(BROKEN)
    misread = replace(network, initial={**network.initial, "k1": 2.1})
    assert s2c.analyze(misread).cross_check.status == "disagrees"


def test_the_solver_never_imports_libroadrunner():
    assert (
        python(
            f"import sys, sbml2circuit as s; s.analyze({BINDING!r}, check=False); print('roadrunner' in sys.modules)"
        ).stdout
        == "False\n"
    )


def test_circuits_from_rates_graphs_and_matrices():
    rates = {(0, 1): 1e-9, (1, 0): 3.0, (1, 2): 1e7, (2, 1): 0.5, (2, 0): 1e-12}
    exact = dict(enumerate(map(float, exact_stationary(rates, 3))))
    graph = nx.DiGraph([(*ends, {"rate": k}) for ends, k in rates.items()])
    for source in (
        rates,
        graph,
        nx.to_scipy_sparse_array(graph, weight="rate"),
        nx.to_numpy_array(graph, weight="rate"),
    ):
        circuit = s2c.circuit_from_rates(source)
        assert circuit.probabilities == close(exact, 1e-14)
        assert sorted(e.kind for e in circuit.elements.values()) == ["diode", "resistor", "resistor"]


def test_circuits_from_rates_take_grounds_and_refuse_what_is_open():
    circuit = s2c.circuit_from_rates(
        {("in", "x"): 1, ("x", "in"): 1, ("x", "out"): 1, ("out", "x"): 1}, grounds={"in": 5, "out": 1}
    )
    assert (circuit.nodes["x"].amount, circuit.elements["x->out"].current) == (close(3), close(2))
    with pytest.raises(s2c.ModelError, match="Give `initial`"):
        s2c.circuit_from_rates({(0, 1): 1, (0, 2): 1})
    assert s2c.circuit_from_rates({(0, 1): 1, (0, 2): 3}, initial={0: 1}).probabilities == close(
        {0: 0, 1: 0.25, 2: 0.75}
    )
    with pytest.raises(s2c.ModelError, match="from 0 to 1 must be finite"):
        s2c.circuit_from_rates({(0, 1): -1})


@pytest.mark.parametrize("ratio", [0.999, 0.97, 0.5])
def test_a_long_chain_keeps_every_digit_even_past_the_range_of_floats(ratio):
    size = 3000
    chain = sparse.diags_array([np.full(size - 1, ratio), np.ones(size - 1)], offsets=[1, -1])
    found = list(s2c.circuit_from_rates(chain).probabilities.values())
    assert found == close(ratio ** np.arange(size) * (1 - ratio) / (1 - ratio**size), 1e-11, 1e-305)


@pytest.mark.parametrize("seed", range(4))
def test_bulk_elimination_matches_the_decimal_one(seed):
    from decimal import Decimal

    from sbml2circuit.solve.starmesh import settle, settle_in_bulk

    random, size = np.random.default_rng(seed), 300
    source = random.integers(0, size, 600)
    target = (source + random.integers(1, 6, 600)) % size
    # An inflow and a loss at one more state, which the others cannot reach.
    source, target = np.append(source, [size + 1, size]), np.append(target, [size, size + 1])
    rate, start = 10 ** random.uniform(-6, 6, 602), random.random(size + 1)
    exact = settle(zip(source.tolist(), target.tolist(), map(Decimal, rate)), list(map(Decimal, start)))
    assert settle_in_bulk(source, target, rate, start) == close(np.array(exact, dtype=float), 1e-11)


def test_a_root_that_is_near_but_not_reached():
    rings = "g := 1000*(0.01 - r)*(0.04 - r); r := (x - 100)^2 + (y - 100)^2; x = 100.15; y = 100"
    state = s2c.steady_state(f"x' = -(x - 100)*g - (y - 100); y' = -(y - 100)*g + (x - 100); {rings}")
    assert (state.status, state.period) == ("oscillating", close(2 * math.pi, 1e-5))


def test_a_switch_just_before_the_root():
    state = s2c.steady_state("-> X; 1 - X; -> Y; piecewise(1, X > 0.99 && X < 0.999, 0); X = 0; Y = 0")
    assert state["Y"] == close(math.log(10), 1e-5)
