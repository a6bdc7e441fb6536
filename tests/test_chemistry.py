"""Energies from eQuilibrator, with every socket blocked."""

import math
import socket

import pytest
from helpers import analyze, close, codes, command, python

import sbml2circuit as s2c

pytest.importorskip("equilibrator_api")

UNITS = "unit substance = 1e-3 mole; unit extent = 1e-3 mole; unit volume = litre; "
ACONITASE = "J: $Cit -> Iso; 196*Cit - Iso; out: Iso => ; Iso; Cit = 1; Iso = 0"
CITRATES = {"Cit": "C00158", "Iso": "C00311"}
ENOLASE = {"PG": "C00631", "PEP": "C00074", "W": "C00001"}


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def refuse(*_):
        raise AssertionError("It opened a socket.")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)


def test_a_wrong_constant_is_named_and_drawn():
    """Aconitase's measured equilibrium constant is about 0.06."""
    analysis = analyze(ACONITASE, energies=s2c.chemical_energies(ACONITASE, identities=CITRATES))
    row = analysis.comparison.loc["J"]
    assert row["model"] == close(-math.log(196)) and 0.04 < math.exp(-row["measured"]) < 0.1
    assert (row["agrees"], row["uphill"]) == (False, True) and "energy-conflict" in codes(analysis)
    assert [label.get_text() for label in analysis.plot_energies().get_yticklabels()] == ["J (runs uphill)"]
    right = ACONITASE.replace("196", "0.2")
    assert analyze(right, energies=s2c.chemical_energies(right, identities=CITRATES)).comparison.at["J", "agrees"]


def test_water_is_added_or_counted_at_unit_activity():
    bare = "J: $PG -> PEP; 4*PG - PEP; PG = 1; PEP = 0"
    wet = "J: $PG -> PEP + $W; 4*PG - PEP; PG = 1; PEP = 0; W = 55000"
    tables = [s2c.chemical_energies(m, identities={s: i for s, i in ENOLASE.items() if s in m}) for m in (bare, wet)]
    assert [(t.at["J", "water"], t.at["J", "unit_activity"]) for t in tables] == [(1, ""), (0, "W")]
    assert -6 < tables[0].at["J", "value"] < -2
    rows = [analyze(UNITS + m, energies=t).comparison.loc["J"] for m, t in zip((bare, wet), tables)]
    assert rows[1]["steady"] == close(rows[0]["steady"]) and rows[0]["agrees"] and rows[1]["agrees"]


def test_the_declared_unit_is_used_and_an_unknown_one_is_not_guessed():
    model = "J: $FBP -> DHAP + GAP; 0.1*FBP - DHAP*GAP; FBP = 1; DHAP = 0; GAP = 0"
    table = s2c.chemical_energies(model, identities={"FBP": "C00354", "DHAP": "C00111", "GAP": "C00118"})
    in_millimolar = table.at["J", "value"] / (8.314462618e-3 * 310.15) - math.log(1000)
    assert analyze(UNITS + model, energies=table).comparison.at["J", "measured"] == close(in_millimolar, 1e-6)
    assert analyze(model, energies=table, standard_concentration=1000).comparison.at["J", "agrees"]
    unitless = analyze(model, energies=table)
    assert unitless.comparison.empty and codes(unitless) == {"standard-state-assumed"}


def test_each_reaction_left_out_has_its_reason():
    model = "kinase: Glc => G6P; Glc; odd: Glc => Q; Glc; move: Glc => Out; Glc; rare: Glc => R; Glc; lose: G6P => ; G6P; Glc = 1; G6P = 0; Q = 0; Out = 0; R = 0"
    identities = {"Glc": "C00031", "Out": "C00031", "G6P": "C00092", "R": "CHEBI:99999999"}
    table = s2c.chemical_energies(model, identities=identities)
    causes = {
        "kinase": "balance in P",
        "odd": "no chemical identity",
        "move": "only moves",
        "rare": "does not have R",
        "lose": "empty side",
    }
    assert (
        table["value"].isna().all()
        and [name for name, cause in causes.items() if cause not in table.at[name, "reason"]] == []
    )


def test_the_saved_table_is_passed_back(tmp_path):
    (model := tmp_path / "m.ant").write_text(ACONITASE)
    run = command("chemistry", model, "--identity", "Cit=C00158", "--identity", "Iso=C00311", "-o", tmp_path / "e.csv")
    assert "1 of 2 reactions" in run.stderr
    assert "runs uphill" in command("analyze", model, "--energies", tmp_path / "e.csv").stdout
    assert "without --chemistry" in command("analyze", model, "--ph", 6).stderr


def test_without_the_extra_one_line_says_what_to_install():
    run = python(
        "import sys; sys.modules['equilibrator_cache_data'] = None; from sbml2circuit.cli.app import main; "
        "sys.argv[1:] = ['analyze', 'example:ras', '--chemistry']; main()"
    )
    assert run.returncode == 2 and run.stderr.count("\n") == 1 and "`chemistry` extra" in run.stderr


def test_a_pool_of_phosphate_bonds_is_not_taken_for_phosphate():
    model = "K: F6P + Pool => FBP; F6P*ATP; F6P = 1; Pool = 4; FBP = 0; species ATP; ATP := Pool/3"
    table = s2c.chemical_energies(model, identities={"F6P": "C00085", "FBP": "C00354", "Pool": "C00009"})
    assert math.isnan(table.at["K", "value"]) and "ATP" in table.at["K", "reason"]


@pytest.mark.parametrize(
    "model, code",
    [
        (UNITS + "J: FBP -> $DHAP + GAP; FBP - DHAP*GAP; FBP = 1; DHAP = 0; GAP = 0", "energies-skipped"),
        (
            UNITS.replace("1e-3", "1") + "J: FBP -> DHAP + GAP; FBP - DHAP*GAP; FBP = 16; DHAP = 0; GAP = 0",
            "standard-state-assumed",
        ),
    ],
)
def test_an_absent_species_or_an_impossible_unit_costs_only_its_row(model, code):
    table = s2c.chemical_energies(model, identities={"FBP": "C00354", "DHAP": "C00111", "GAP": "C00118"})
    assert code in codes(analysis := analyze(model, energies=table)) and "energy-conflict" not in codes(analysis)


@pytest.mark.parametrize(
    "outside, reaction, cause",
    [
        ("e", "ADP + Pi + 4 He -> ATP + 4 H; 1", "between c and e"),
        ("e", "ADP + Pi + 4 He -> ATP; 1", "between c and e"),
        ("e", "ADP + Pe -> ATP; 1", "between c and e"),
        ("c", "ADP + Pi + 4 He -> ATP + 4 H; 1", "moves He to H"),
        ("c", "ATP + Pe -> ADP + 2 Pi; 1", "moves Pe to Pi"),
        ("c", "ADP + Pi + 4 He -> ATP; 1", "protons may cross"),
        ("e", "ADP + Pi -> ATP; He^4*ADP*Pi - H^4*ATP", "protons across"),
        ("e", "ADP + Pi -> ATP; exp(dPsi)*ADP*Pi - ATP; dPsi = 20", "potential dPsi"),
        ("e", "ADP + Pi -> ATP; exp(Vm)*ADP*Pi - ATP; Vm = 20", "potential Vm"),
    ],
)
def test_chemistry_does_not_blame_a_pump(outside, reaction, cause):
    identities = {"ATP": "C00002", "ADP": "C00008", "Pi": "C00009", "Pe": "C00009", "H": "C00080", "He": "C00080"}
    model = (
        "compartment c = 1, e = 1; species ATP in c = 1, ADP in c = 1, Pi in c = 1, H in c = 1;"
        f"species He in {outside} = 1, Pe in {outside} = 1; plain: ATP -> ADP + Pi; ATP; J: {reaction}"
    )
    table = s2c.chemical_energies(model, identities=identities)
    assert math.isnan(table.at["J", "value"]) and cause in table.at["J", "reason"]
    # Textbooks give about −30 kJ/mol for the hydrolysis of ATP.
    assert -33 < table.at["plain", "value"] < -27
