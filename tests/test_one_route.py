"""Seeded properties: totals are kept, units do not matter, and two ways to ask one question give one answer."""

import math

import numpy as np
import pytest
from helpers import analyze, close
from hypothesis import example, given, settings
from hypothesis import strategies as st
from networks import decades, reals

import sbml2circuit as s2c
from sbml2circuit.reference.crosscheck import cross_check


@st.composite
def saturated_networks(draw):
    """Closed networks of conversions, whose enzymes may stay saturated until the very last of their substrate."""
    size = draw(st.integers(2, 4))
    pairs = draw(st.lists(st.permutations(range(size)), min_size=1, max_size=4))
    steps = [f"X{a} => X{b}; {draw(decades(-1, 1))}*X{a}/({draw(decades(-11, 0))} + X{a})" for a, b, *_ in pairs]
    starts = [draw(decades(-1, 3)) for _ in range(size)]
    return "; ".join([*steps, *(f"species X{i} = {x}" for i, x in enumerate(starts))]), starts


@given(saturated_networks())
@example(("X0 => X1; X0/(1 + X0); X0 = 1e20; X1 = 0", [1e20, 0]))
def test_a_closed_network_keeps_its_total_and_stays_above_zero(case):
    model, starts = case
    total, names = sum(starts), [f"X{i}" for i in range(len(starts))]
    state = s2c.steady_state(model)
    assert state.status == "steady"
    assert sum(state[name] for name in names) == close(total, 1e-6)
    run = s2c.simulate(model, np.linspace(0, 30 * total, 7))
    levels = np.array([run[name] for name in names])
    assert levels.sum(axis=0) == close(total, 1e-8) and levels.min() > -1e-9 * total


# Each law is written in u and t, the sizes of the units of amount and time.
FATES = {
    "steady": "=> S; u/t; S => P; 3*u/t*S/(u + S); P => ; P^2/(u*t); S = 0; P = 0",
    "steady, with a store that runs out": "S => P; u/t*S/(1e-6*u + S); S = 1e3*u; P = 0",
    "steady, after binding": "A + B -> C; 5*A*B/(u*t) - C/t; A = u; B = 2*u; C = 0",
    "oscillating": "=> X; u/t; 2 X + Y => 3 X; X^2*Y/(u^2*t); X => Y; 3*X/t; X => ; X/t; X = u; Y = u",
    "unbounded": "=> S; 2*u/t; S => ; u/t*S/(u + S); S = u",
    "unbounded, exponentially": "S => 2 S; S/t; S => ; u/t*S/(u + S); S = 3*u",
}


@pytest.mark.parametrize("fate", FATES)
@settings(max_examples=6)
@given(amount=decades(-6, 6), time=decades(-6, 6))
@example(amount=1e-6, time=1e6)
@example(amount=1e6, time=1e-6)
def test_a_status_survives_a_change_of_units(fate, amount, time):
    plain = s2c.load(f"{FATES[fate]}; u = 1; t = 1")
    before, after = s2c.steady_state(plain), s2c.steady_state(plain.with_values({"u": amount, "t": time}))
    assert before.status == after.status == fate.partition(",")[0]
    if before.period:
        assert after.period == close(before.period * time, 1e-3)
    for name in plain.species if before.status == "steady" else ():
        assert after[name] / amount == close(before[name], 1e-6, 1e-9)


SCANNED = "J1: A => B; a*A^n; J2: B => A; B; J3: B -> C; b*B*(c + A)/(1 + A) - C; J4: C -> A; C - d*A; A = 1; B = 0.5; C = 0.5; a = 2; b = 3; c = 1; d = 1; n = 1"


@settings(max_examples=12)
@given(
    st.sampled_from("abcdn"), st.integers(2, 12), st.sampled_from([0, 0.5]), st.sampled_from([{}, {"unpaired": "*"}])
)
def test_each_row_of_a_scan_is_what_analyze_gives(key, points, first, options):
    network, values = s2c.load(SCANNED), (first or (key == "n") / 2) + 0.5 * np.arange(points)
    for value, (_, row) in zip(values, s2c.scan(network, key, values, **options).iterrows()):
        alone = analyze(network.with_values({key: value}), **options)
        production = alone.entropy_production
        assert (row["status"], row["verdict"]) == (alone.steady_state.status, alone.balance.verdict)
        assert (row["entropy_production"], row["complete"]) == (
            close(production.value, 1e-6, 1e-12),
            production.complete,
        )
        assert row["[B]"] == close(alone.steady_state["[B]"], 1e-6, 1e-12)


STIMULI = [
    "k = 0.1; at time == {0}: k = 2",
    "k = 0.1; at time > {0} && time < {0} + 1e-3: S = S + 1",
    "k = 0.1; at Sp > 0.05*{0}: k = 3*k",
    "k := piecewise(50, time > {0} && time < {0} + 1e-2, 0.1)",
]


@settings(max_examples=16)
@given(st.sampled_from(STIMULI), reals(1, 10), reals(0, 30))
def test_at_time_starts_where_simulate_is(stimulus, when, time):
    model = "kin: S => Sp; k*S; pho: Sp => S; 0.1*Sp; S = 3; Sp = 0; " + stimulus.format(when)
    run, network = s2c.simulate(model, np.linspace(0, time, 5)), analyze(model, at_time=time).network
    assert [network[key] for key in ("S", "Sp", "k")] == close([run[key][-1] for key in ("S", "Sp", "k")], 1e-7, 1e-12)


@pytest.mark.parametrize("edit", [s2c.repair, s2c.make_reversible])
def test_an_edited_model_keeps_its_clock(edit):
    model = "kin: S => Sp; k*S; pho: Sp => S; Sp; S = 3; Sp = 0; k := piecewise(1, time < 5, 8)"
    assert edit(analyze(model, at_time=10)).network["k"] == 8


@settings(max_examples=60)
@given(reals(0.5, 5), reals(0.2, 0.9), reals(0.2, 4), st.one_of(st.just(0.0), decades(-3, -1.7)), st.booleans())
def test_one_threshold_is_passed_as_the_exact_solution_does(fast, share, level, loss, rising):
    """dP/dt = v − loss × P, where v changes once, as P passes the level."""
    first, second = (share * fast, fast) if rising else (fast, share * fast)
    model = f"make: => P; piecewise({first}, P < {level}, {second}); lose: P => ; {loss}*P; P = 0"

    def grown(start, rate, time):
        return start + (rate - loss * start) * (-math.expm1(-loss * time) / loss if loss else time)

    crossing = -math.log1p(-loss * level / first) / loss if loss else level / first
    times = np.linspace(0, 3 * crossing, 8)
    exact = [grown(0, first, t) if t < crossing else grown(level, second, t - crossing) for t in times]
    assert s2c.simulate(model, times)["P"] == close(exact, 1e-7)


def test_a_cross_check_that_cannot_go_on_ends(monkeypatch):
    """libRoadRunner's steps shrink to nothing where X runs out."""
    model = "J: X => Y; piecewise(1, X > 0, -1)*1e3; Z => ; Z; X = 1e9; Y = 0; Z = 1"

    monkeypatch.setattr("sbml2circuit.reference.crosscheck._SECONDS", 0.3)
    network = s2c.load(model)
    claimed = s2c.SteadyState("steady", True, values=network.values_at({"X": 0.0, "Y": 1e9, "Z": 0.0}) | {"J": -1e3})
    assert cross_check(network, claimed).status != "agrees"


VOLTAGE = "J1: A -> B; a*exp({name}/25)*A - B; J2: B -> C; {name2}*B - C; J3: C -> A; C - A; A = 1; B = 0; C = 0; a = 2; {name} = 5; {name2} = {value}"


@pytest.mark.parametrize("name2, value", [("kB", 3), ("k", 1.9872), ("Vm", 3), ("T", 3)])
def test_a_rate_constant_is_repaired_whatever_it_is_called(name2, value):
    repaired = s2c.repair(VOLTAGE.format(name="u", name2=name2, value=value), pinned=["a"])
    assert repaired.network[name2] == close(math.exp(-0.2) / 2)


def test_what_was_not_taken_for_a_rate_constant_is_said_and_can_be_overruled():
    model = VOLTAGE.format(name="V", name2="Ca", value=3)
    assert s2c.repair(model).kept == {"Ca": "a concentration"} and "--constant" in str(s2c.repair(model))
    assert s2c.repair(model, pinned=["a"], constants=["Ca"]).network["Ca"] == close(math.exp(-0.2) / 2)


def test_the_user_says_what_is_a_voltage():
    def basis(name, **options):
        return analyze(f"J: A -> B; exp({name})*A - B; A = 1; B = 0; {name} = 1", **options).reactions.at[
            "J", "free_energy_basis"
        ]

    assert [basis("Vm"), basis("Vm", constants=["Vm"]), basis("u"), basis("u", levels=["u"])] == [
        "apparent",
        "determined",
        "determined",
        "apparent",
    ]
