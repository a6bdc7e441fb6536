import csv
import math
import sys

import pytest
from helpers import analyze, close, command, python, sbml_of

import sbml2circuit as s2c

MODEL = """
compartment c = 1; species $S in c, X in c, $P in c; substanceOnly species N in c
J1: S -> X; c*(k*S - X); exact: X -> P; c*(X - r*P)
S = 1; P = 0.1; X = 0; N = 1; k = 1; r = 1; dose = 1; twice = 2*dose; ruled := k
"""
YAML = """format_version: 1
parameter_file: parameters.tsv
problems:
- sbml_files: [model.xml]
  condition_files: [conditions.tsv]
  measurement_files: [measurements.tsv]
  observable_files: []
"""
FILES = {
    "problem.yaml": YAML,
    "parameters.tsv": "parameterId|parameterScale|nominalValue\nk|log10|100\nhigh|log|7\nsigma|lin|\n",
    "conditions.tsv": "conditionId|conditionName|S|N|c|dose|r\n1|plain|||NaN||\nc2||high|5|2|3|twice\n=bad||typo||||\n",
    "measurements.tsv": "preequilibrationConditionId|simulationConditionId\n|1\n1|c2\n",
}


@pytest.fixture
def problem(tmp_path):
    def write(changes=None):
        (tmp_path / "model.xml").write_text(sbml_of(MODEL))
        for name, text in (FILES | (changes or {})).items():
            (tmp_path / name).write_text(text.replace("|", "\t"), encoding="utf-8-sig")
        return tmp_path / "problem.yaml"

    return write


def messages(network):
    return {finding.code: finding.message for finding in network.findings}


def test_nominal_values_are_linear_and_blank_cells_keep_the_models(problem):
    network = s2c.load(problem(), condition="1")
    assert [network[key] for key in ("k", "[S]", "N", "c", "r")] == [100, 1, 1, 1, 1]
    assert list(messages(network)) == ["petab-applied"]
    assert "1 nominal value, of which 1 changed" in messages(analyze(network))["petab-applied"]


def test_a_condition_sets_species_compartments_and_references(problem):
    network = s2c.load(problem(), condition="c2")
    for model in network, s2c.load(analyze(network).to_sbml()):
        assert [model[key] for key in ("[S]", "S", "N", "[P]", "c", "r")] == [7, 14, 5, 0.1, 2, 6]
    assert network["[X]"] == close((100 + 0.1) / 2) and "petab-preequilibrated" in messages(network)


def test_a_condition_follows_the_parameter_that_it_names(problem):
    network = s2c.load(problem(), condition="c2").with_values({"high": 9, "dose": 4})
    assert (network["[S]"], network["r"]) == (9, 8)


def test_a_condition_may_set_a_parameter_of_an_observable(problem):
    changes = {
        "problem.yaml": YAML.replace("[]", "[observables.tsv]"),
        "observables.tsv": "observableId|observableFormula|noiseFormula\no|gain*X|1\n",
        "conditions.tsv": "conditionId|gain|r\na|2|3",
    }
    assert s2c.load(problem(changes))["r"] == 3


def test_two_preequilibrations_give_no_one_start(problem):
    changes = {"measurements.tsv": FILES["measurements.tsv"] + "c2|c2\n"}
    network = s2c.load(problem(changes), condition="c2")
    assert network["[X]"] == 0 and "preequilibration is not applied" in messages(network)["petab-not-applied"]


def test_one_condition_needs_no_choice_and_a_missing_nominal_value_is_told(problem):
    network = s2c.load(
        problem({"conditions.tsv": "conditionId\nonly\n", "parameters.tsv": "parameterId|nominalValue\nk|\n"})
    )
    assert network["k"] == 1 and "k has no nominal value" in messages(network)["petab-not-applied"]


@pytest.mark.parametrize(
    ("changes", "condition", "cause"),
    [
        ({}, None, "3 conditions: 1, c2 and =bad"),
        ({}, "C2", "Did you mean 'c2'"),
        ({}, "=bad", "sets S to 'typo'"),
        ({"conditions.tsv": "conditionId|S\na|sigma"}, "a", "parameter with a nominal value"),
        ({"conditions.tsv": "conditionId|kk\na|1"}, "a", "no parameter, species or compartment 'kk'"),
        ({"conditions.tsv": "conditionId|ruled\na|1"}, "a", "assignment rule"),
        ({"conditions.tsv": "conditionId|r\na|1\na|2"}, "a", "second, different r"),
        ({"conditions.tsv": "conditionId|r|r\na|1|2"}, "a", "two columns"),
        ({"conditions.tsv": "conditionId,r\na,1"}, "a", "tabs between"),
        ({"parameters.tsv": "parameterId|nominalValue\nk|1,5"}, "1", "not a number"),
        ({"problem.yaml": YAML.replace("version: 1", "version: 2.0.0")}, "1", "Only version 1"),
        ({"problem.yaml": YAML.replace("model.xml", "file:///model.xml")}, "1", "never followed"),
        ({"problem.yaml": YAML.replace("model.xml", "gone.xml")}, "1", "gone.xml does not exist"),
        ({"problem.yaml": YAML + "- ["}, "1", "not valid YAML"),
        ({"problem.yaml": MODEL}, "1", "Only a PEtab problem"),
    ],
)
def test_refusals(problem, changes, condition, cause):
    with pytest.raises(s2c.ModelError, match=cause):
        s2c.load(problem(changes), condition=condition)


def test_the_library_is_an_extra(problem, monkeypatch):
    run = python(
        "import sys, sbml2circuit as s2c; s2c.analyze('example:ras', check=False); print('petab' in sys.modules)"
    )
    assert run.stdout == "False\n"
    monkeypatch.setitem(sys.modules, "petab", None)
    with pytest.raises(s2c.ModelError, match=r"^[^\n]*pip install 'sbml2circuit\[petab\]'$"):
        s2c.load(problem(), condition="1")


def test_conditions_are_compared(problem):
    table = s2c.compare_conditions(problem(), check=False)
    assert table["status"].to_dict() == {"1": "steady", "c2": "steady", "=bad": "refused"}
    for name, supply, back, volume in ("1", 100, 0.1, 1), ("c2", 700, 0.6, 2):
        flux = volume * (supply - back) / 2
        assert list(table.loc[name, ["[X]", "J1", "exact.mean_rate"]]) == close([(supply + back) / 2, flux, flux])
        assert list(table.loc[name, ["entropy_production", "power"]]) == close([flux * math.log(supply / back)] * 2)
    assert "typo" in table.at["=bad", "reason"]


def test_the_command_line(problem, tmp_path):
    rows = list(csv.DictReader(command("conditions", problem(), "--no-check", "--set", "k=10").stdout.splitlines()))
    assert [row["condition"] for row in rows] == ["1", "c2", "'=bad"] and float(rows[0]["[X]"]) == close(5.05)
    run = command("simulate", problem(), "--condition", "c2", "--end", 1, "--points", 2)
    assert run.returncode == 0 and "50.05" in run.stdout
    run = command("analyze", problem(), "--condition", "c2", "--sbtab", tmp_path / "parameters.tsv")
    assert run.returncode == 2 and "inputs are never overwritten" in run.stderr
