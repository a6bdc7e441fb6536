import math
from fractions import Fraction

from helpers import analyze, close, exact_stationary
from hypothesis import given
from hypothesis import strategies as st
from networks import Step, balanced, decades, driven, network_of


@given(balanced(spread=25))
def test_a_balanced_network_is_boltzmann_and_dissipates_nothing(model):
    energies, steps = model
    analysis = analyze(network_of(steps))
    partition = sum(math.exp(-g) for g in energies.values())
    assert analysis.circuit.probabilities == close({s: math.exp(-g) / partition for s, g in energies.items()}, 1e-12)
    assert (analysis.balance.verdict, analysis.entropy_production.value) == ("balanced", 0)
    assert [node.potential for node in analysis.circuit.nodes.values()] == close([1] * len(energies))
    assert analysis.free_energy_difference("X0", "X1").value == close(energies["X1"] - energies["X0"], abs=1e-12)


@given(balanced(bimolecular=True, spread=5))
def test_a_balanced_nonlinear_network_reaches_equilibrium(model):
    _, steps = model
    analysis = analyze(network_of(steps))
    for step in steps:
        forward, backward = (math.prod(analysis.steady_state[s] for s in side) for side in (step.left, step.right))
        assert step.forward * forward == close(step.backward * backward)
    assert analysis.entropy_production.value == 0
    assert list(analysis.species["potential"]) == close([1] * len(analysis.species))


@given(driven(spread=20))
def test_linear_circuits_match_exact_arithmetic(steps):
    rates = {}
    for s in steps:
        for ends, k in ((s.left, s.right), s.forward), ((s.right, s.left), s.backward):
            key = tuple(int(end[0][1:]) for end in ends)
            rates[key] = rates.get(key, 0) + Fraction(k)
    exact = exact_stationary(rates, 1 + max(map(max, rates)))
    state = analyze(network_of(steps)).steady_state
    assert [state[f"X{i}"] / len(exact) for i in range(len(exact))] == close([float(p) for p in exact], 1e-13)
    for s in steps:
        forward, backward = (
            Fraction(k) * exact[int(end[0][1:])] for k, end in ((s.forward, s.left), (s.backward, s.right))
        )
        assert state[s.id] == close(float((forward - backward) * len(exact)), 1e-12)


@given(driven(bimolecular=True, spread=4), st.sampled_from([(), ("X0",), ("X0", "X2")]), st.booleans(), decades(-2, 2))
def test_the_budget_equals_the_direct_sum_and_the_flow_equation_holds(steps, held, one_way, rate):
    steps = [*steps, Step("leak", ("X1",), ("X2",), rate, 0)] if one_way else steps
    analysis = analyze(network_of(steps, held))
    state, production = analysis.steady_state, analysis.entropy_production
    fluxes = [
        [k * math.prod(state[x] for x in side) for k, side in ((s.forward, s.left), (s.backward, s.right))]
        for s in steps
    ]
    direct = sum((f - b) * math.log(f / b) for f, b in fluxes if b)
    noise = 1e-12 * sum(map(abs, production.budget.values())) + 1e-25
    assert production.value == close(direct, 1e-7, noise)
    assert sum(production.budget.values()) == close(production.value, 1e-8, noise)
    assert production.complete is not one_way
    for e in (e for e in analysis.circuit.elements.values() if e.two_way):
        start, end = e.potentials
        assert end - start == close(e.emf - e.resistance * e.current, abs=1e-9 * (start + end + abs(e.emf)))


@given(driven(bimolecular=True, spread=4), st.data())
def test_nothing_depends_on_the_order_or_direction_of_reactions(steps, data):
    signs = {s.id: data.draw(st.sampled_from([1, -1])) for s in steps}
    rewritten = [s if signs[s.id] > 0 else s.turned() for s in data.draw(st.permutations(steps))]
    first, second = analyze(network_of(steps)), analyze(network_of(rewritten))
    assert [c.affinity for c in second.balance.cycles] == close([c.affinity for c in first.balance.cycles])
    assert second.balance.residual == close(first.balance.residual)
    assert second.entropy_production.value == close(first.entropy_production.value, 1e-8)
    largest = max(abs(e.current) for e in first.circuit.elements.values())
    for name, element in first.circuit.elements.items():
        other = second.circuit.elements[name]
        assert signs[name] * other.current == close(element.current, 1e-8, 1e-13 * largest)
        assert signs[name] * other.drive == close(element.drive, abs=1e-9)
        assert other.resistance == close(element.resistance, 1e-8)
