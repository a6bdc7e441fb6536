"""What is said of a model must not hang on how the model is written."""

import math
from dataclasses import replace

import pytest
from helpers import analyze, close
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import Step, balanced, decades, driven, network_of

MODELS = st.one_of(driven(bimolecular=True, spread=3), balanced(bimolecular=True, spread=3).map(lambda m: m[1]))
LINEAR = st.one_of(driven(spread=3), balanced(spread=3).map(lambda m: m[1]))
HELD = st.sampled_from([(), ("X0",), ("X0", "X2")])
few = settings(max_examples=20)


def assert_same_statements(first, second, rate=1.0):
    """`rate` is the second model's unit of rate in the first's."""
    assert second.balance.verdict == first.balance.verdict
    assert sorted(c.closed for c in second.balance.cycles) == sorted(c.closed for c in first.balance.cycles)
    assert second.balance.residual == close(first.balance.residual, abs=1e-9)
    assert second.entropy_production.complete == first.entropy_production.complete
    assert second.entropy_production.value * rate == close(first.entropy_production.value, 1e-6, 1e-14)


def determined(analysis):
    table = analysis.reactions
    return table["free_energy"][table["free_energy_basis"] == "determined"].to_dict()


@few
@given(MODELS, HELD, st.data())
def test_renaming_and_reordering(steps, held, data):
    species = sorted({name for s in steps for name in (*s.left, *s.right)})
    names = dict(zip(species, data.draw(st.permutations([f"Y{i}" for i in range(len(species))]))))
    ids = dict(zip((s.id for s in steps), data.draw(st.permutations([f"R{i}" for i in range(len(steps))]))))
    renamed = [
        Step(ids[s.id], tuple(map(names.get, s.left)), tuple(map(names.get, s.right)), s.forward, s.backward)
        for s in data.draw(st.permutations(steps))
    ]
    first, second = analyze(network_of(steps, held)), analyze(network_of(renamed, [names[s] for s in held]))
    assert_same_statements(first, second)
    assert determined(second) == close({ids[name]: value for name, value in determined(first).items()}, abs=1e-12)


@few
@given(MODELS, HELD, st.data())
def test_splitting_a_step_into_one_way_reactions(steps, held, data):
    """A step that has a parallel twin stays whole, or its parts would be lumped with the twin's."""
    ends = [frozenset(map(frozenset, (s.left, s.right))) for s in steps]
    parts = []
    for step, end in zip(steps, ends):
        share = data.draw(st.sampled_from([0.25, 0.5]))
        split = [
            replace(step, forward=step.forward * share, backward=0),
            replace(step, id=f"{step.id}b", forward=step.forward * (1 - share), backward=0),
            replace(step.turned(), id=f"{step.id}c", backward=0),
        ]
        parts += split if ends.count(end) == 1 else [step]
    first, second = analyze(network_of(steps, held)), analyze(network_of(data.draw(st.permutations(parts)), held))
    assert_same_statements(first, second)
    assert {name: determined(second)[name] for name in determined(first)} == close(determined(first), abs=1e-12)


@few
@given(MODELS, HELD, decades(-9, 9), decades(-4, 4))
def test_a_change_of_units(steps, held, amount, time):
    """One new unit of amount is `amount` old ones, and likewise for time."""

    def converted(k, side):
        return k * time * amount ** (len(side) - 1)

    rescaled = [
        replace(s, forward=converted(s.forward, s.left), backward=converted(s.backward, s.right)) for s in steps
    ]
    network = network_of(rescaled, held)
    first, second = (
        analyze(network_of(steps, held)),
        analyze(network.with_values(dict.fromkeys(network.species, 1 / amount))),
    )
    assert_same_statements(first, second, amount / time)
    shifts = {s.id: (len(s.right) - len(s.left)) * math.log(amount) for s in steps}
    assert determined(second) == close({n: value + shifts[n] for n, value in determined(first).items()}, abs=1e-9)


def without_the_first_state(steps, as_rule):
    """X0 is what the others leave of their total."""
    others = sorted({name for s in steps for name in (*s.left, *s.right)} - {"X0"})
    rest = f"({len(others) + 1} - {' - '.join(others)})"
    lines = [f"X0 := {rest}"] * as_rule + [f"{name} = 1" for name in others]
    for s in steps:
        (left,), (right,) = s.left, s.right
        law = f"{s.forward!r}*{left} - {s.backward!r}*{right}"
        reaction = f"{left} -> {right}"
        lines.append(
            f"{s.id}: {reaction}; {law}"
            if as_rule
            else f"{s.id}: {reaction.replace('X0', '')}; {law.replace('X0', rest)}"
        )
    return "\n".join(lines)


@few
@given(LINEAR)
def test_a_total_written_as_a_rule(steps):
    first, second = analyze(network_of(steps)), analyze(without_the_first_state(steps, as_rule=True))
    assert second.balance.verdict == first.balance.verdict
    assert second.balance.residual == close(first.balance.residual, abs=1e-9)
    assert second.entropy_production.value == close(first.entropy_production.value, 1e-6, 1e-14)
    assert determined(second) == close(determined(first), abs=1e-12)


@few
@given(LINEAR)
def test_a_total_written_as_a_remainder_may_weaken_a_statement_but_not_change_it(steps):
    whole, weakened = analyze(network_of(steps)), analyze(without_the_first_state(steps, as_rule=False))
    assert weakened.balance.verdict in (whole.balance.verdict, "balanced", "acyclic")
    assert weakened.entropy_production.value <= whole.entropy_production.value * (1 + 1e-6) + 1e-14
    if weakened.entropy_production.complete:
        assert weakened.entropy_production.value == close(whole.entropy_production.value, 1e-6, 1e-14)
    constants = {s.id: -math.log(s.forward / s.backward) for s in steps if "X0" not in (*s.left, *s.right)}
    assert determined(weakened) == pytest.approx({name: constants[name] for name in determined(weakened)}, abs=1e-12)
