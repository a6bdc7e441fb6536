"""A scan's points are solved together, and each must be what solving it alone gives."""

import math

import numpy as np
import pytest
from helpers import BROKEN, analyze, close

import sbml2circuit as s2c
from sbml2circuit.solve.integrate.rodas import Rosenbrock

BISTABLE = "J1: -> X; (1 + a)*X^2; J2: X -> ; a*X + X^3; a = 0.3; X = 0.7"
ENZYME = "J1: E + $S -> C; k1*E*S - k2*C; J2: C -> E + P; k3*C - k4*E*P; J3: P -> $Out; 2*P - Out; E = T; C = 0; P = 0; S = 5; Out = 0.1; T = 1; k1 = 2; k2 = 1; k3 = 3; k4 = 0.1"
NONLINEAR_LOOP = BROKEN + "J4: 2 A -> D; A^2 - D; D = 0"


@pytest.mark.parametrize(
    "model, key, values",
    [
        (ENZYME, "[S]", np.geomspace(1e-3, 1e3, 13)),
        (ENZYME, "k2", np.linspace(0, 10, 11)),
        (ENZYME, "T", np.linspace(0, 10, 11)),
        (ENZYME.replace("k1*E", "(k1 + k3)*E"), "k1", np.geomspace(0.1, 10, 9)),
        (ENZYME.replace("k2 = 1", "k2 = k1*k1"), "k1", np.geomspace(0.1, 10, 9)),
        (NONLINEAR_LOOP, "r3", [1, 2, 3, 4, 5, 5.9, 6, 7, 8]),
        ("example:cascade", "Raf", np.geomspace(1e-3, 10, 15)),
        ("example:schlogl", "[Input]", np.linspace(1, 8, 15)),
        (
            "feed: => X; 1; J2: 2 X + Y => 3 X; X^2*Y; J3: X => Y; b*X; out: X => ; X; X = 1; Y = 1; b = 1",
            "b",
            np.linspace(0.5, 3, 8),
        ),
        (
            "grow: => N; r*N*(1 - N); eat: N => ; N*P; live: => P; P*(2*N - 1); N = 0.1; P = 0; r = 1",
            "r",
            np.linspace(1, 2, 8),
        ),
    ],
)
def test_each_row_is_the_analysis_of_that_value(model, key, values):
    network = s2c.load(model)
    for value, (_, row) in zip(values, s2c.scan(network, key, values).iterrows()):
        alone = analyze(network.with_values({key: value}))
        state, production = alone.steady_state, alone.entropy_production
        assert (row["status"], row["verdict"]) == (state.status, alone.balance.verdict)
        assert row["worst_affinity"] == pytest.approx(
            math.nan if alone.balance.worst is None else alone.balance.worst, nan_ok=True
        )
        if state.status == "steady":
            keys = [column for column in row.index if column in state.values]
            assert row[keys].tolist() == close([state[column] for column in keys], 1e-8, 1e-14)
            assert (row["entropy_production"], row["complete"]) == (
                close(production.value, 1e-7, 1e-20),
                production.complete,
            )


def test_points_that_start_beside_the_separatrix_end_on_their_own_side():
    """The unstable root is X = a."""
    gaps = np.array([sign * 10.0**-k for k in range(1, 6) for sign in (-1, 1)])
    table = s2c.scan(BISTABLE, "a", 0.7 + gaps)
    assert table["[X]"].tolist() == close((gaps < 0).astype(float).tolist(), abs=1e-9)


def test_the_integrator_meets_its_tolerance_in_each_copy():
    """y' = −k y² has y = 1/(1 + k t)."""
    k = np.geomspace(1e-3, 1e3, 7)[:, None]
    solver = Rosenbrock(
        lambda y: -k * y**2,
        lambda y: (-2 * k * y)[:, :, None],
        np.ones((7, 1)),
        np.ones(1, bool),
        1e-7,
        np.zeros((7, 1)),
    )
    for _ in range(100):
        solver.step(np.ones(7, bool))
    assert solver.states[:, 0] == close(1 / (1 + k[:, 0] * solver.times), 1e-7) and (solver.states < 0.1).all()
