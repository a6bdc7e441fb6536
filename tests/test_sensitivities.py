"""Sensitivities against closed forms, the summation theorem, differences of whole analyses, and libRoadRunner."""

import math

import numpy as np
import pytest
import roadrunner
from helpers import analyze, close, sbml_of, separate_command
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import driven, network_of

import sbml2circuit as s2c

FUTILE = "kinase: S => Sp; a*S; phosphatase: Sp => S; b*Sp; S = total; Sp = 0; a = 2; b = 1; total = 3"
PATHWAY = """
compartment cell = 2; species $S in cell, A in cell, B in cell, $P in cell
J1: $S -> A; cell*e1*(5*S - A)/(1 + S + A + B^2); J2: A -> B; cell*e2*(3*A - B)/(1 + A + B); J3: B -> $P; cell*e3*(2*B - P)
J4: A => $P; cell*e4*A; S = 2; P = 0.1; A = 0; B = 0; e1 = 1; e2 = 2; e3 = 0.5; e4 = 0.1
"""


def test_closed_forms_through_an_initial_assignment_and_a_total():
    """Sp = total a/(a + b), and the bill is 20 b Sp."""
    table = s2c.sensitivities(FUTILE)
    assert table.loc["[Sp]", ["a", "b", "total", "[S]"]].tolist() == close([1 / 3, -1 / 3, 1, 1])
    for key in "kinase", "energy.power", "energy.fuels.ATP.used":
        assert table.loc[key, ["a", "b", "total"]].tolist() == close([1 / 3, 2 / 3, 1])
    assert set(table.columns[:2]) == {"total", "[S]"} and "[Sp]" not in table.columns


@settings(max_examples=25)
@given(driven(bimolecular=True, spread=3), st.sampled_from([(), ("X0",), ("X0", "X2")]))
def test_the_summation_theorems(steps, held):
    """Speeding every step up alike speeds every flux up alike, and moves no concentration."""
    table = s2c.sensitivities(network_of(steps, held)).dropna()
    constants = table[[f"{way}{s.id}" for s in steps for way in "fb"]]
    for key, row in constants.iterrows():
        assert row.sum() == close(0 if key.startswith("[") else 1, abs=1e-8 * (1 + row.abs().max()))


def test_flux_control_coefficients_match_libroadrunner():
    table, runner = s2c.sensitivities(PATHWAY), roadrunner.RoadRunner(sbml_of(PATHWAY))
    runner.simulate(0, 1000)
    ours = table.loc[["J1", "J2", "J3", "J4"], ["e1", "e2", "e3", "e4"]].to_numpy()
    assert ours == close(np.array(runner.getScaledFluxControlCoefficientMatrix()), 1e-5)


@pytest.mark.parametrize(
    "model, options",
    [
        (PATHWAY, {}),
        ("example:ras", {}),
        ("example:cascade", {}),
        (FUTILE + "; make: => S; m; lose: Sp => ; d*Sp; m = 1; d = 0.7", {}),
        (
            "on: S + E => C; f*S*E; off: C => S + E; r*C; cat: C => Sp + E; k*C; back: Sp => S; d*Sp; S = 2; E = 1; C = 0; Sp = 0; f = 3; r = 1; k = 2; d = 1",
            {},
        ),
        (
            "bind: S -> C; f*S - r*C; burn: C => Cp; k*C; back: Cp => S; d*Cp; feed: => S; 1; out: C => ; C; S = 1; C = 0; Cp = 0; f = 4; r = 1; k = 2; d = 1",
            {},
        ),
        (
            "J1: $S -> X; f*S - X; J2: X => $P; k*X; H: $S -> $P; f*S - P; S = 1; P = 0.1; X = 0; f = 2; k = 1",
            {"energies": {"J2": -7.0}},
        ),
        ("J: $A -> B; f*A - B; K: B -> $A; f*B - A; A := T - B; B = 0; T = 2; f = 5; p' = B - k*p; p = 0; k = 2", {}),
    ],
)
def test_every_row_matches_differences_of_whole_analyses(model, options):
    network, table = s2c.load(model), s2c.sensitivities(model, **options).dropna()

    def logs(parameter, step):
        analysis = analyze(network.with_values({parameter: network[parameter] * math.exp(step)}), **options)
        costs = {"entropy_production": analysis.entropy_production.value, "energy.power": analysis.energy.power}
        costs |= {f"energy.fuels.{name}.used": fuel.used for name, fuel in analysis.energy.fuels.items()}
        return np.log(np.abs([costs[key] if key in costs else analysis.steady_state[key] for key in table.index]))

    assert "energy.power" in table.index or options
    for parameter in table.columns:
        assert table[parameter].to_numpy() == close((logs(parameter, 1e-4) - logs(parameter, -1e-4)) / 2e-4, 1e-4, 2e-5)


def test_a_species_that_has_run_out_has_no_relative_change():
    table = s2c.sensitivities("J1: A => B; k*A; J2: B => C; B; A = 2; B = 0; C = 1; k = 1")
    assert table.loc[["[A]", "J1"]].isna().all(axis=None) and table.loc["[C]", ["[A]", "k"]].tolist() == close(
        [2 / 3, 0]
    )


@pytest.mark.parametrize(
    "model, cause",
    [
        ("J1: A => B; k*A; J2: A => C; A; A = 1; B = 0; C = 0; k = 2", "isolated.*[BC] and [BC]"),
        ("J1: E => ; E; J2: S => P; k*E*S; E = 1; S = 1; P = 0; k = 1", "isolated.*[SP]"),
        ("J: => X; k; X = 0; k = 1", "need a steady state"),
    ],
)
def test_a_state_that_is_not_isolated_is_refused_by_name(model, cause):
    with pytest.raises(s2c.PremiseError, match=cause):
        s2c.sensitivities(model)


def test_the_command_ranks_and_plots(tmp_path):
    run = separate_command(
        "sensitivities", "-", "--of", "kinase", "--to", "a", "--to", "b", "--plot", tmp_path / "s.png", stdin=FUTILE
    )
    assert [line.split() for line in run.stdout.splitlines()[-2:]] == [["b", "0.667"], ["a", "0.333"]]
    assert (tmp_path / "s.png").stat().st_size
