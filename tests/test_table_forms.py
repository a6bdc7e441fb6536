"""What a table says beside its values: scales, spreads, standard states, and rows that cannot be used."""

import json
import math
import pickle

import pandas as pd
import pytest
from helpers import analyze, close, codes, separate_command

import sbml2circuit as s2c

HEAD = "!!SBtab TableID='T' TableType='Quantity'"
BINDING = "compartment c = 1; species A in c, B in c, C in c; J1: A + B -> C; c*(2*A*B - C); J2: C => ; 0*C; A = 1; B = 1; C = 0"


def in_units(moles):
    return f"unit substance = {moles} mole; unit extent = {moles} mole; unit volume = litre; {BINDING}"


@pytest.fixture
def table(tmp_path):
    def write(text):
        (path := tmp_path / "t.tsv").write_text(text.replace("|", "\t") + "\n", encoding="utf-8")
        return path

    return write


def message(analysis, code):
    [text] = [finding.message for finding in analysis.findings if finding.code == code]
    return text


@pytest.mark.parametrize(
    ("text", "value", "log_deviation", "standard"),
    [
        (f"{HEAD} Scale='ln'\n!QuantityType|!Reaction|!Mean|!Std\nKeq|J1|-2|0.5", math.exp(-2), 0.5, None),
        ("id|Keq (log10)|sd\nJ1|0|0.1", 1, 0.1 * math.log(10), None),
        (f"{HEAD}\n!QuantityType|!Reaction|!Median|!GeometricStd\nKeq|J1|8|2", 8, math.log(2), None),
        (f"{HEAD}\n!QuantityType|!Reaction|!Mode|!UnconstrainedGeometricStd|!UnconstrainedStd\nKeq|J1|8|2|99", 8, math.log(2), None),
        (f"{HEAD} QuantityType='equilibrium constant' StandardConcentration='1mM'\n!Compound|!Reaction|!Value\nA|J1|8", 8, 0, 1e-3),
        ('"!!SBtab TableType=""Quantity"" Unit="""" StandardConcentration=""1 M""",,\n!QuantityType,!Reaction,!Value\nKeq,J1,8', 8, 0, 1),
        ("id|Keq|unit\nJ1|8|1/uM", 8, 0, 1e-6),
        ("id|Keq|unit\nJ1|8|mM^-1", 8, 0, 1e-3),
        ("id|Keq|standard concentration (mM)\nJ1|8|\nJ2|1|1", 8, 0, 1e-3),
        ("id|Keq|standard_concentration\nJ1|8|1e+06 µmol/L", 8, 0, 1),
    ],
)  # fmt: skip
def test_forms_of_a_constant(table, text, value, log_deviation, standard):
    first = s2c.read_energies(table(text))[0]
    assert (first.id, first.in_kt(300)) == ("J1", close((-math.log(value), log_deviation)))
    assert first.standard_concentration == (standard and close(standard))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id|Keq|scale\nJ1|3|log", "line 2: The scale 'log'"),
        ("id|value|unit|scale\nJ1|3|kT|log10", "logarithmic"),
        ("id|Keq|unit\nJ1|3|1/s", "unit '1/s'"),
        ("id|Keq|standard_concentration\nJ1|3|1", "Write it as 1 M"),
        ("id|dG (kJ/mol)|sd (kcal/mol)\nJ1|3|1", "value's own unit"),
        ("id|Keq|error (%)\nJ1|3|10", "value's own unit"),
        ("id|value|unit\nJ1||kT", "value of J1 is missing"),
        (f"{HEAD}\n!QuantityType|!Reaction|!Value\nKeq|J1|-3", "line 3: .* must be positive"),
        (f"{HEAD} Unit='kJ/mol'\n!QuantityType|!Reaction|!Value\n|J1|3", "1 row with no quantity"),
        (f"{HEAD}\n!QuantityType|!Reaction|!Value\nreaction affinity|J1|3", "no measured energies.*reaction affinity"),
    ],
)
def test_what_could_be_misread_is_refused(table, text, cause):
    with pytest.raises(s2c.ModelError, match=cause):
        s2c.read_energies(table(text))


def test_skipped_rows_reach_the_analysis(table, tmp_path):
    path = table(
        f"{HEAD}\n!QuantityType|!Reaction|!Value\nKeq|J1|2\nKeq|J1|0\nKeq|J2|nan\nKeq|J3|inf\nMichaelis constant|J1|3"
    )
    energies = pickle.loads(pickle.dumps(s2c.read_energies(path)))
    assert energies == (s2c.Measurement("J1", 2, quantity="equilibrium_constant"),)
    text = message(analyze(BINDING, energies=energies), "energies-skipped")
    assert all(
        part in text for part in ("constant of 0 (J1)", "no value (J2)", "uncertainty (J3)", "(Michaelis constant)")
    )
    run = separate_command(
        "analyze", "-", "--energies", path, "--fuel-energy", "ATP=20", "--no-check", "--json", stdin=BINDING
    )
    assert text in [finding["message"] for finding in json.loads(run.stdout)["findings"]]


def test_a_pandas_table_of_estimates_and_its_csv(tmp_path):
    frame = pd.DataFrame(
        {
            "value": [-18.125, math.nan],
            "uncertainty": [1.5, math.nan],
            "unit": "kJ/mol",
            "standard_concentration": "1 M",
            "reason": [None, "no identity; C, D"],
            "free_energy": [1.0, 2.0],
            "type": "remark",
        },
        index=pd.Index(["J1", "J2"], name="reaction"),
    )
    frame.to_csv(path := tmp_path / "t.csv")
    for source in frame, path, frame.reset_index(), frame.rename(columns=str.upper):
        assert s2c.read_energies(source) == (
            s2c.Measurement("J1", -18.125, 1.5, unit="kJ/mol", standard_concentration=1),
        )
        assert codes(analyze(in_units(1e-3), energies=source)) & {"energies-skipped", "energy-conflict"} == {
            "energies-skipped"
        }
    assert "no value (J2)" in message(analyze(BINDING, energies=frame[1:]), "energies-skipped")
    assert s2c.read_energies(pd.DataFrame({"Keq": {"J1": 2.0}}))[0].value == 2


def test_a_standard_concentration_that_cannot_be_converted_or_is_overruled(table):
    path = table("id|Keq|standard_concentration\nJ1|2000|1 M")
    assert "declares no usable unit" in message(analyze(BINDING, energies=path), "standard-state-assumed")
    overruled = analyze(in_units(1e-3), energies=path, standard_concentration=1)
    assert "states its own: 1000" in message(overruled, "assumption-unused") and "energy-conflict" not in codes(
        overruled
    )
    with pytest.raises(s2c.ModelError, match="different standard concentrations"):
        analyze(BINDING, energies=table("id|Keq|standard_concentration\nJ1|2000|M\nJ1|2|mM"))


def test_another_temperature_is_pointed_out(table):
    path = table(
        f"{HEAD} Temperature='25 °C'\n!QuantityType|!Compound|!Value|!Unit\nstandard chemical potential|A|3|kJ/mol"
    )
    assert "--temperature 298.15" in message(analyze(BINDING, energies=path), "standard-state-assumed")
    assert "standard-state-assumed" not in codes(analyze(BINDING, energies=path, temperature=298.15))


@pytest.mark.parametrize(
    ("stated", "deviation"), [((0, 0, 0), 1), ((0.1, 0.1, 0.1), 1), ((0, 3, 3), 3), ((3, 3, 3), 3**0.5)]
)
def test_replicates_are_as_uncertain_as_they_scatter(stated, deviation):
    analysis = analyze(
        "A -> B; A - B; A = 1; B = 0", energies=[s2c.Measurement("A", *m) for m in zip((4, 5, 6), stated)]
    )
    assert list(analysis.species.loc["A", ["free_energy", "free_energy_uncertainty"]]) == close([5, deviation])
    assert codes(analysis) == (set() if stated == (3, 3, 3) else {"energies-pooled"})


def test_a_pool_still_contradicts_a_wrong_constant(table):
    analysis = analyze("J: A -> B; 2*A - B; A = 1; B = 0", energies=table("id|Keq\nJ|100\nJ|200\nJ|400"))
    assert f"{math.log(100):.3g} kT" in message(analysis, "energy-conflict")


@pytest.mark.parametrize(
    ("model", "standard", "written", "constant"),
    [
        (in_units(1e-3), None, "mM", 2),
        (in_units(1e-3), 1000, "M", 2000),
        (in_units(1e-6), None, "uM", 2),
        (in_units(1e-6), 20, "2e-05 M", 40),
        (BINDING, None, "1 model unit", 2),
        (BINDING, 1000, "1000 model unit", 2000),
    ],
    ids=["mM", "mM at 1 M", "µM", "odd", "no unit", "no unit at 1000"],
)
def test_what_we_write_reads_back_unchanged(table, model, standard, written, constant):
    first = analyze(model, energies={"A": (3, 0.1), "B": (4, 0.1)}, standard_concentration=standard)
    assert f"StandardConcentration='{written}'" in first.to_sbtab()
    path = table(first.to_sbtab())
    assert s2c.read_energies(path)[0].value == close(constant)
    again = analyze(model, energies=path)
    assert again.free_energy_difference("A", "C").value == close(first.free_energy_difference("A", "C").value)
    assert codes(again) == codes(first)
