"""A constrained PEtab problem, fitted by pyPESTO with libRoadRunner."""

import numpy as np
import pytest
from helpers import analyze, command, sbml_of

import sbml2circuit as s2c

TRUE = {"k1": 2.0, "k2": 3.0, "k3": 1.0, "r1": 1.0, "r2": 1.5, "r3": 4.0}
MODEL = "J1: A -> B; k1*A - r1*B; J2: B -> C; k2*B - r2*C; J3: C -> A; k3*C - r3*A; A = 1; B = 0; C = 0; " + "; ".join(
    f"{name} = {value}" for name, value in TRUE.items()
)
YAML = """format_version: 1
parameter_file: p.tsv
problems:
- {sbml_files: [m.xml], condition_files: [c.tsv], measurement_files: [y.tsv], observable_files: [o.tsv]}
"""


@pytest.fixture
def problem(tmp_path):
    times, noise = np.linspace(0, 2, 11), np.random.default_rng(1)
    measured = ["observableId|simulationConditionId|time|measurement"]
    for condition, start in ("one", 1), ("two", 2):
        course = s2c.simulate(s2c.load(MODEL).with_values({"[A]": start}), times)
        for name in "ABC":
            measured += [f"o{name}|{condition}|{t}|{y + noise.normal(0, 0.02)}" for t, y in zip(times, course[name])]
    tables = {
        "c.tsv": ["conditionId|A", "one|1", "two|2"],
        "o.tsv": ["observableId|observableFormula|noiseFormula", *(f"o{name}|{name}|0.02" for name in "ABC")],
        "y.tsv": measured,
        "p.tsv": [
            "parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate",
            *(f"{name}|log10|0.01|100|{value}|{int(name != 'r3')}" for name, value in TRUE.items()),
        ],
    }
    for name, rows in tables.items():
        (tmp_path / name).write_text("\n".join(rows).replace("|", "\t") + "\n")
    (tmp_path / "m.xml").write_text(sbml_of(MODEL))
    (tmp_path / "p.yaml").write_text(YAML)
    return tmp_path / "p.yaml"


def fitted_imbalance(path):
    import petab.v1 as petab
    import pypesto.optimize
    import pypesto.petab

    tables = petab.Problem.from_yaml(str(path))
    assert not petab.lint_problem(tables)
    fit = pypesto.petab.PetabImporter(tables, simulator_type="roadrunner").create_problem()
    optimizer = pypesto.optimize.ScipyOptimizer("Nelder-Mead", options={"maxiter": 150})
    start = np.array(tables.x_nominal_free_scaled)
    fit.set_x_guesses([tables.x_nominal_scaled])
    best = pypesto.optimize.minimize(fit, optimizer, n_starts=1, progress_bar=False).optimize_result[0]
    assert best.fval < fit.objective(start)
    values = dict(zip(tables.x_ids, 10**best.x))
    return analyze(s2c.load(path, condition="one").with_values(values)).to_dict()["balance"]["residual"]


def test_a_fit_stays_balanced_only_with_the_constraints(problem, tmp_path):
    assert fitted_imbalance(s2c.constrain(problem).write_petab(tmp_path / "tied")) < 1e-9
    assert fitted_imbalance(problem) > 0.01


def test_what_is_not_estimated_stays_and_lost_bounds_are_told(problem, tmp_path):
    tied = s2c.constrain(problem, free=["k1", "k2", "k3", "r1"])
    assert tied.lost == {"r2": "the bounds 0.01 to 100"} and "r2 is no longer estimated" in str(tied)
    with pytest.raises(s2c.ModelError, match="no PEtab problem"):
        s2c.constrain(MODEL).write_petab(tmp_path / "none")


def test_the_command_never_writes_over_the_problem(problem, tmp_path):
    assert command("constrain", problem, "--petab", tmp_path / "tied").returncode == 0
    again = command("constrain", tmp_path / "tied" / "problem.yaml", "--petab", tmp_path / "tied")
    assert again.returncode == 2 and "never overwritten" in again.stderr
