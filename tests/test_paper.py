import math
from functools import cache

import mpmath
import numpy as np
import pytest
from helpers import analyze, close
from hypothesis import assume, given, settings
from networks import decades, reals

import sbml2circuit as s2c
from sbml2circuit import paper


@cache
def example(name):
    return s2c.load(f"example:{name}")


@pytest.mark.parametrize("name", ["enzyme", "ras", "proofreading", "microtubule", "schlogl", "engine"])
def test_each_example_passes_the_cross_check(name):
    analysis = s2c.analyze(example(name))
    assert (analysis.cross_check.status, analysis.balance.verdict) == ("agrees", "driven")
    assert "illustrative" in analysis.network.name


@given(decades(-6, 6), decades(-2, 2), decades(-2, 2), decades(-2, 2))
def test_the_generalised_michaelis_menten_law_in_its_limit(alpha, substrate, kcat, kr):
    values = {"alpha": alpha, "[S]": substrate, "kcat": kcat, "kr": kr, "k_exchange": 1e-24}
    network = example("enzyme").with_values(values)
    supply = alpha * s2c.steady_state(network.with_values({"alpha": 0}))["Ep"]
    assert s2c.steady_state(network)["catalysis"] == close(
        paper.michaelis_menten(substrate, kcat, (kcat + kr) / 10, supply)
    )


@pytest.mark.parametrize("sos", [0, 1])
def test_ras_stays_within_the_bound_and_sos_changes_only_a_resistance(sos):
    circuit, bare = analyze(example("ras").with_values({"Sos": sos})).circuit, analyze(example("ras")).circuit
    assert 0 < max(map(math.log, circuit.amplification().values())) < circuit.amplification_bound()
    assert circuit.resistance("GDP_release") == close(bare.resistance("GDP_release") / (1 + 1000 * sos))
    assert circuit.reference().probabilities == close(bare.reference().probabilities)


def proofread(gain, delta, resistances):
    values = {"gain": gain, "Delta": delta} | {f"R{i}": r for i, r in enumerate(resistances, 1)}
    state = s2c.steady_state(example("proofreading").with_values(values))
    power = (state["bind_right"] + state["bind_wrong"]) * math.log1p(gain)
    return (state["finish_wrong"] / state["finish_right"], state["finish_right"] / state["Free"], power / state["Free"])


RESISTANCES = decades(-2, 2), decades(-2, 2), decades(-2, 2), decades(-2, 2)


@given(decades(-6, 12), reals(0.1, 8), *RESISTANCES)
def test_the_proofreading_currents(gain, delta, r1, r2, r3, r4):
    assert proofread(gain, delta, (r1, r2, r3, r4)) == close(paper.proofreading(gain, delta, r1, r2, r3, r4))


@given(reals(0.1, 8), *RESISTANCES)
def test_the_proofreading_bounds_in_their_limits(delta, r1, r2, r3, r4):
    error, speed, power = proofread(1e16, delta, (r1, r2, r3, r4))
    assert error > paper.proofreading_strong_bound(power / speed, 1e16, delta)
    error, speed, power = proofread(1e-6, delta, (r1, r2, r3, r4))
    assert error > paper.proofreading_weak_bound(power / speed, delta)


def test_the_strong_bound_is_tight():
    error, speed, power = proofread(1e30, 3, (1, 1e9, 1, 1))
    assert error == close(paper.proofreading_strong_bound(power / speed, 1e30, 3), 1e-6)


@settings(max_examples=15)
@given(decades(-6, 12), reals(0.1, 0.8), reals(0.3, 3))
def test_the_length_distribution(gain, ratio, catastrophe):
    # Catastrophe keeps pace with growth, so that the model's 400 lengths hold the whole distribution.
    constants = {
        "kf": 10 * ratio,
        "kr": 10,
        "alpha": 10 * ratio * gain,
        "f_cat": catastrophe * (10 + 10 * ratio * gain),
    }
    state = s2c.steady_state(example("microtubule").with_values(constants))
    assert [state[f"L{n}"] for n in range(1, 41)] == close(paper.microtubule_lengths(40, **constants))


def test_the_lengths_are_the_two_exponentials_as_printed():
    with mpmath.workdps(40):
        kf, kr, alpha, f = map(mpmath.mpf, (5, 10, 6, 0.125))
        decay = (alpha + kf + kr + f - mpmath.sqrt((alpha + kf - kr) ** 2 + f * (2 * alpha + 2 * (kf + kr) + f))) / (
            2 * kr
        )
        weight = f / (f - alpha * (kr / kf - 1))
        printed = [float(weight * (kf / kr) ** n + (1 - weight) * decay**n) for n in range(30)]
    lengths = np.array(paper.microtubule_lengths(30, 5, 10, 6, 0.125))
    assert lengths / lengths[0] == close(printed)


def test_the_mean_length_jumps_at_the_critical_drive():
    below, above = (np.arange(1, 400_001) @ paper.microtubule_lengths(400_000, 5, 10, alpha, 1e-4) for alpha in (4, 6))
    assert (below, above) == (close(10, 0.01), close((6 + 5 - 10) / 1e-4, 0.01))


@settings(max_examples=15)
@given(reals(2, 7), decades(0.3, 1.3))
def test_the_schlogl_circuit_is_bistable_where_its_discriminant_says(level, load):
    total = 1 + 1 / (1 / 100 + 1 / load)
    discriminant = paper.schlogl_discriminant(level, 0.1, 20, total)
    assume(abs(discriminant) > 1)
    found = s2c.steady_states(example("schlogl").with_values({"[Input]": level, "R_load": load}), starts=40)
    roots = np.roots([-1 / 20, level / 20, -1 / total, 0.1 / total])
    assert len(found) == (3 if discriminant < 0 else 1)
    assert sorted(s["X1"] for s in found) == close(sorted(roots[roots.imag == 0].real))
