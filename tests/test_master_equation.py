"""Molecule counts, against exact distributions, birth-and-death formulas and libRoadRunner's Gillespie method."""

import json
import math
from itertools import accumulate

import mpmath
import numpy as np
import pytest
import roadrunner
from helpers import BROKEN, TRIANGLE, analyze, close, command, sbml_of
from scipy import stats

import sbml2circuit as s2c

BIRTH = "make: => X; 5; lose: X => ; X; X = 0"
# The Schlögl example with its fast second species lumped away, which leaves a birth-and-death chain.
SCHLOGL = "feed: $In + 2 X -> 3 X; (In*X^2 - X^3)/20; drain: X -> $Out; (X - Out)/7.542; X = 0.1; In = 4; Out = 0.1"


def test_a_poisson_tail_keeps_its_digits_and_what_is_cut_is_reported():
    equation = s2c.master_equation(BIRTH, tolerance=1e-100)
    found = equation.distribution("X")
    assert found.to_numpy() == close(stats.poisson(5).pmf(found.index), 1e-11) and found.iloc[-1] < 1e-100
    assert equation.lost == close(stats.poisson(5).sf(found.index[-1]), 0.2)


def test_two_species_keep_their_digits_in_the_far_corners():
    model = "A -> B; 3*A - B; B -> C; B - 2*C; C -> A; C - A; A = 150; B = 0; C = 0"
    equation, one = s2c.master_equation(model), analyze(model).circuit.probabilities
    states = equation.states
    exact = stats.multinomial(150, [one[s] for s in "ABC"]).pmf(states[["A", "B", "C"]].to_numpy())
    assert equation.lost < 1e-12 and exact.min() < 1e-100
    whole = s2c.master_equation(model, tolerance=1e-200).states
    assert len(whole) == 151 * 152 / 2
    assert whole["probability"].to_numpy() == close(
        stats.multinomial(150, [one[s] for s in "ABC"]).pmf(whole[["A", "B", "C"]].to_numpy()), 1e-9
    )


@pytest.mark.parametrize("scale", [100, 1200])
def test_schlogl_matches_the_birth_and_death_formulas(scale):
    equation = s2c.master_equation(SCHLOGL, scale=scale)
    found, v = equation.distribution("X"), mpmath.mpf(scale)
    births = [4 * n * (n - 1) / (20 * v) + v * 0.1 / 7.542 for n in range(len(found))]
    deaths = [n * (n - 1) * (n - 2) / (20 * v**2) + n / mpmath.mpf(7.542) for n in range(len(found))]
    weights = list(accumulate(range(1, len(found)), lambda w, n: w * births[n - 1] / deaths[n], initial=mpmath.mpf(1)))
    below, above = list(accumulate(weights)), list(accumulate(reversed(weights)))[::-1]
    low, high = (n for n in range(1, len(found) - 1) if weights[n - 1] < weights[n] > weights[n + 1])
    assert equation.peaks("X") == [low, high] and 2.5 < high / scale < 3.5
    assert found.to_numpy() == close([float(w / below[-1]) for w in weights], 1e-9, 1e-300)
    up = sum(below[n] / (births[n] * weights[n]) for n in range(low, high))
    down = sum(above[n] / (deaths[n] * weights[n]) for n in range(low + 1, high + 1))
    assert equation.switching_times("X") == close({(low, high): float(up), (high, low): float(down)}, 1e-8)


def test_the_schlogl_example_tends_to_that_chain_as_its_second_species_gets_faster():
    """X2 is first order, so with R_out small it only sets the chain's rates."""
    network = s2c.load("example:schlogl").with_values({"R_out": 1e-6, "R_12": 1e12, "R_load": 7.542})
    full, chain = s2c.master_equation(network, scale=100), s2c.master_equation(SCHLOGL, scale=100)
    assert full.peaks("X1") == chain.peaks("X")
    assert full.switching_times("X1") == close(chain.switching_times("X"), 1e-4)
    assert full.entropy_production == close(chain.entropy_production, 1e-4)


def test_a_nonlinear_model_agrees_with_gillespie():
    model = "make: => A; 8; bind: A + B => C; 0.2*A*B; part: C => B; C; lose: A => ; 0.3*A; A = 0; B = 10; C = 0"
    runner = roadrunner.RoadRunner(sbml_of(model))
    runner.integrator = "gillespie"
    runner.integrator.seed, runner.integrator.variable_step_size, runs = 7, False, []
    for _ in range(1500):
        runner.reset()
        runs.append(np.array(runner.simulate(0, 30, 16, ["A", "C"]))[[1, -1]])
    equation = s2c.master_equation(model)
    table = equation.moments([2, 30])
    means, spreads = (table[[f"A-{kind}", f"C-{kind}"]].to_numpy() for kind in ("mean", "sd"))
    assert (np.abs(np.mean(runs, axis=0) - means) < 4 * spreads / math.sqrt(len(runs))).all()
    assert np.std(runs, axis=0) == close(spreads, 0.08)
    final = equation.distribution("C")
    assert final @ final.index == close(means[1, 1], 1e-4)


@pytest.mark.parametrize("speed", [1, 1e5])
def test_moments_on_the_lattice_meet_the_exact_ones(speed):
    """A law that is first order only after cancelling takes the general road."""
    model = f"J1: X => 2 X; 0.4*X; J2: X => ; 0.5*X{{}}; J3: U -> V; {speed}*(U - V); y := 2*X; species y; X = 10; U = 1; V = 0"
    exact, general = (s2c.master_equation(model.format(tail)).moments([3, 0, 1]) for tail in ("", "*max(1, X/1e9)"))
    decay = math.exp(-0.3)
    assert list(exact.loc[3, ["X-mean", "y-sd"]]) == close([10 * decay, 2 * math.sqrt(10 * 9 * decay * (1 - decay))])
    assert general.to_numpy() == close(exact.to_numpy(), 1e-5, 1e-9) and 0 < general.attrs["lost"] < 1e-9


def test_pairs_are_distinct_in_any_volume():
    model = "compartment c = 4; species A in c, D in c; J: 2 A -> D; c*(3*A^2 - D); A = 0.5; D = 0"
    assert s2c.master_equation(model).distribution("D")[1] == close(1.5 / 2.5)


def test_dissipation():
    assert s2c.master_equation(BROKEN).entropy_production == close(analyze(BROKEN).entropy_production.value)
    assert s2c.master_equation(TRIANGLE).entropy_production == 0
    assert s2c.master_equation(BIRTH).entropy_production is None
    saturable = "J1: A -> B; (2*A - B)/(1 + A + B); J2: B -> C; B - C; J3: C -> A; C - 2*A; A = 5; B = 0; C = 0"
    assert s2c.master_equation(saturable).entropy_production is None


def test_a_remainder_is_one_jump_unless_declared_an_exchange():
    model = "J: -> X; 6 - X; lose: X => ; X; X = 0"
    assert s2c.master_equation(model).distribution("X").to_numpy() == close(stats.binom(6, 0.5).pmf(range(7)))
    assert s2c.master_equation(model, exchanges=["J"]).distribution("X")[2] == close(stats.poisson(3).pmf(2))


def test_rival_traps_get_their_shares():
    race = s2c.master_equation("A => B; A; A => C; 3*A; A = 5; B = 0; C = 0")
    assert race.distribution("B").to_numpy() == close(stats.binom(5, 0.25).pmf(range(6)))
    # The number of deaths before a line dies out follows the Catalan numbers.
    line = s2c.master_equation("X => 2 X; X; X => D; 4*X; X = 1; D = 0")
    assert list(line.distribution("D")[1:4]) == close([0.8, 0.8**2 * 0.2, 2 * 0.8**3 * 0.2**2]) and line.lost < 1e-11


@pytest.mark.parametrize(
    "model, error, cause",
    [
        ("A => B; A; A = 0.5; B = 0", s2c.PremiseError, "Give a scale"),
        ("J: A => 0.5 B; A; A = 2; B = 0", s2c.PremiseError, "J has a fraction"),
        ("=> X; 1; X = 0", s2c.PremiseError, "no stationary distribution"),
        ("=> X; 1; 2 X => 3 X; X^2/50; X => ; X; X = 0", s2c.PremiseError, "X runs away"),
        ("J: -> X; 2.5 - X; X = 0", s2c.PremiseError, "negative at X = 3"),
        (BIRTH + "; at time > 1: X = 0", s2c.PremiseError, "events"),
        (
            "A -> B; A - B; B -> C; B - C; C -> D; C - D; A = 1e4; B = 0; C = 0; D = 0",
            s2c.LimitError,
            "hold the abundant",
        ),
    ],
)
def test_refusals_name_the_cause(model, error, cause):
    with pytest.raises(error, match=cause):
        s2c.master_equation(model).distribution(next(iter(s2c.load(model).species)))


def test_the_command(tmp_path):
    (model := tmp_path / "m.ant").write_text(SCHLOGL)
    run = command(
        "counts", model, "--scale", 100, "--json", "--plot", tmp_path / "p.svg", "--landscape", tmp_path / "l.svg"
    )
    assert [(t["from"], t["to"]) for t in json.loads(run.stdout)["switching_times"]] == list(
        s2c.master_equation(SCHLOGL, scale=100).switching_times("X")
    )
    assert "molecules of X" in (tmp_path / "l.svg").read_text() and (tmp_path / "p.svg").exists()
    assert command("counts", model, "--scale", 20, "--end", 1, "--points", 2).stdout.startswith("time,")


def test_a_queue_stops_at_zero_where_its_equation_does_not():
    assert s2c.master_equation("=> X; 1; X => ; 2; X = 5").distribution("X")[3] == close(1 / 16)


def test_a_slow_extinction_is_timed():
    equation = s2c.master_equation("X => 2 X; 2*X; X => ; X + X^2/50; X = 50")
    step, steps = 0.0, []
    for n in range(400, 0, -1):
        steps.append(step := (1 + 2 * n * step) / (n + n * n / 50))
    assert equation.passage_time("X", 50, 0) == close(sum(steps[-50:]), 1e-6)
    assert equation.distribution("X")[0] == 1 and "X dies out in the end" in str(equation)


def mean_count(equation, species):
    found = equation.distribution(species)
    return found @ found.index


def dimers(total):
    """The equilibrium of 2 M ⇌ D, at 0.1 M (M − 1) and D, from detailed balance."""
    weights = np.array([0.1**d / (math.factorial(d) * math.factorial(total - 2 * d)) for d in range(total // 2 + 1)])
    return weights / weights.sum()


@pytest.mark.parametrize("law", ["0.1*M*(M - 1) - D", "(M*(M - 1) - 10*D)/10", "-(D - 0.1*M*(M - 1))"])
def test_a_net_law_is_a_jump_each_way(law):
    equation = s2c.master_equation(f"J: 2 M -> D; {law}; M = 0; D = 5")
    assert equation.distribution("D").to_numpy() == close(dimers(10)) and not equation.cautions


def test_a_capacity_is_no_reverse_flux():
    equation = s2c.master_equation("J: A -> B; A*(3 - B); A = 5; B = 0")
    assert equation.distribution("B")[3] == 1 and "one jump" in equation.cautions[0]


@pytest.mark.parametrize("total", [9, 10])
@pytest.mark.parametrize("law", ["0.1*M^2 - D", "0.1*M*M - D"])
def test_a_dimer_whose_monomer_is_a_remainder(total, law):
    equation = s2c.master_equation(f"species $M; M := {total} - 2*D; J: 2 M -> D; {law}; D = 0")
    assert equation.distribution("D").to_numpy() == close(dimers(total))
    assert equation.entropy_production == 0 and not equation.cautions


def test_a_negative_rate_is_refused_even_without_its_reactant():
    model = "J: A -> ; 0.3*(A - rest); rest = 20; A = 0"
    for ask in lambda e: e.distribution("A"), lambda e: e.moments([1]):
        with pytest.raises(s2c.PremiseError, match="negative at A = 0"):
            ask(s2c.master_equation(model))
    assert mean_count(s2c.master_equation(model, exchanges=["J"]), "A") == close(20)


@pytest.mark.parametrize("empty", ["EmptySet", "ES"])
def test_a_species_that_no_law_reads_never_runs_out(empty):
    equation = s2c.master_equation(f"birth: {empty} => A; 1; death: A => {empty}; 0.025*A; A = 0; {empty} = 0")
    assert equation.distribution("A").to_numpy()[:80] == close(stats.poisson(40).pmf(range(80)))
    assert equation.species == ["A"] and f"No rate law reads {empty}" in str(equation)
    assert dict(equation.moments([40]).iloc[0]) == close(
        {"A-mean": 40 - 40 / math.e, "A-sd": (40 - 40 / math.e) ** 0.5}
    )
    with pytest.raises(s2c.PremiseError, match="empty set"):
        equation.distribution(empty)


def test_a_switch_fed_from_an_empty_set_keeps_both_peaks():
    model = "E => X; 0.12*X*(X - 1); X => E; 0.001*X*(X - 1)*(X - 2); E => X; 12; X => E; 3*X; X = 1; E = 1"
    ratios = [(0.12 * n * (n - 1) + 12) / (0.001 * (n + 1) * n * (n - 1) + 3 * (n + 1)) for n in range(400)]
    weights = np.cumprod([1, *ratios])
    equation = s2c.master_equation(model)
    assert equation.distribution("X").to_numpy()[:150] == close(weights[:150] / weights.sum())
    assert len(equation.peaks("X")) == 2


@pytest.mark.parametrize(
    "model",
    [
        "=> X; 1; J: X => ; 2; X = 5",
        "J: 2 X => Y; X; X = 3; Y = 0",
        "species $M; M := 3 - X; J: M => X; 1; X => ; X; X = 0",
    ],
)
def test_a_jump_that_lacks_its_molecules_is_stated(model):
    equation = s2c.master_equation(model)
    assert equation.to_dict()["blocked"] == ["J"] and "dropped" in str(equation)
    for table in equation.distribution("X"), equation.moments([1]):
        assert "The law of J gives a rate" in table.attrs["cautions"][-1]
