import csv
import io
import json
import math
import os
import subprocess
import sys

import pytest
from helpers import BROKEN, CASES, analyze, close, command, python, sbml_of, separate_command

import sbml2circuit as s2c


@pytest.fixture
def model(tmp_path):
    (path := tmp_path / "a model.xml").write_text(sbml_of(BROKEN))
    return path


def test_analyze_writes_every_output(model, tmp_path):
    outputs = {"--export": "out.xml", "--report": "out.html", "--schematic": "out.png", "--sbtab": "out.tsv"}
    run = separate_command(
        "analyze",
        model,
        "--json",
        "--set",
        "r3=6",
        "--set",
        "[A]=18",
        *(x for pair in outputs.items() for x in pair),
        cwd=tmp_path,
    )
    results = json.loads(run.stdout)
    assert (run.returncode, results["species"]["C"]["amount"], results["cross_check"]["status"]) == (
        0,
        close(12),
        "agrees",
    )
    assert s2c.read_annotation(tmp_path / "out.xml") == results
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(p.name for p in tmp_path.iterdir()) == sorted([model.name, *outputs.values()])


def test_strict_and_the_users_assumptions(model):
    assert command("analyze", model, "--no-check", "--strict").returncode == 1
    run = command("analyze", model, "--no-check", "--strict", "--fuel", "J2=ATP")
    assert run.returncode == 0 and "releases 1.79" in run.stdout


def test_a_disagreement_gives_status_1(model):
    run = python(
        "import sys; from sbml2circuit.reference import crosscheck; from sbml2circuit.cli.app import main\n"
        "held = crosscheck.held_sbml; crosscheck.held_sbml = lambda network: held(network.with_values({'k1': 9}))\n"
        f"sys.argv[1:] = ['analyze', {str(model)!r}]; main()"
    )
    assert run.returncode == 1 and "disagrees" in run.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze", "missing.xml"], "does not exist"),
        (["analyze", "a model.xml", "--export", "./a model.xml"], "never overwritten"),
        (["analyze", "a model.xml", "--report", "nowhere/out.html"], "does not exist"),
        (["repair", "a model.xml", "-o", "out.ant"], "writes no .ant"),
        (["analyze", "a model.xml", "--set", "k1"], "ID=VALUE"),
        (["analyze", "a model.xml", "--fuel", "J1"], "J1=ATP"),
        (["circuit", CASES / "two_grounds.xml", "--load", "J1"], "has a ground"),
        (["screen", "missing", "-o", "t.csv"], "does not exist"),
    ],
)
def test_a_refusal_is_one_line_and_status_2(arguments, message, model, monkeypatch):
    monkeypatch.chdir(model.parent)
    run = command(*arguments)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr.splitlines()[-1] and "Traceback" not in run.stderr


def test_help_loads_no_numerical_library():
    run = separate_command("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in run.stderr.splitlines()}
    assert "analyze" in run.stdout and "typer" in loaded
    assert loaded.isdisjoint({"numpy", "scipy", "pandas", "libsbml", "roadrunner", "matplotlib", "networkx"})


def test_a_terminal_that_is_not_utf_8():
    run = separate_command("analyze", "example:ras", "--no-check", env={"PYTHONIOENCODING": "ascii"})
    assert run.returncode == 0 and "GTP -> GDP + Pi" in run.stdout and "umol/s" in run.stdout


def test_a_closed_pipe():
    arguments = [sys.executable, "-m", "sbml2circuit", "analyze", "example:ras", "--json", "--no-check"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_model_text_cannot_steer_the_terminal():
    text = sbml_of(BROKEN).replace('species id="A"', 'species name="&#x9b;2J&#x202e;x" id="A"')
    assert "?2J?x" in str(analyze(text))


def test_the_summary_of_a_large_model_fits_two_screens():
    lines = str(analyze("example:microtubule")).splitlines()
    assert len(lines) < 60 and max(map(len, lines)) <= 100 and lines[3].startswith("Dissipation")


def test_simulate_and_scan(model, tmp_path):
    rows = list(
        csv.DictReader(
            io.StringIO(command("simulate", model, "--end", 50, "--points", 3, "--plot", tmp_path / "t.svg").stdout)
        )
    )
    assert float(rows[-1]["entropy_production"]) == close(analyze(model).entropy_production.value, 1e-7)
    run = command("scan", model, "r3", "--from", 1, "--to", 36, "--log", "--points", 3, "--plot", tmp_path / "s.svg")
    assert [row["verdict"] for row in csv.DictReader(io.StringIO(run.stdout))] == ["violated", "balanced", "violated"]
    assert "entropy production" in (tmp_path / "s.svg").read_text(encoding="utf-8")


def test_states():
    assert "3 steady states. The search may be incomplete" in command("states", "example:schlogl").stdout
    assert [
        s["stable"] for s in json.loads(command("states", "example:schlogl", "--json").stdout)["steady_states"]
    ] == [True, False, True]


def test_circuit(model, tmp_path):
    asked = (
        "--reference",
        "--battery",
        "J2=3",
        "--theorems",
        "--loop",
        "--between",
        "A",
        "B",
        "--reciprocity",
        "J1",
        "J3",
    )
    answers = json.loads(command("circuit", model, *asked, "--json", "--spice", tmp_path / "c.cir").stdout)["theorems"]
    circuit = analyze(model).circuit.reference().with_battery("J2", 3)
    assert (answers["max_efficiency"], answers["reciprocity"]) == (close(circuit.max_efficiency("J2")), close(1))
    assert (tmp_path / "c.cir").read_text() == circuit.to_spice()
    assert "1 series" in command("circuit", model, "--follow", "A", "--reduce").stdout


def test_repair(model, tmp_path):
    run = command("repair", model, "--output", tmp_path / "fixed.xml", "--pin", "k1", "--json")
    assert [abs(math.log(c["new"] / c["old"])) for c in json.loads(run.stdout)["changes"]] == close(
        [math.log(6) / 5] * 5
    )
    assert analyze(tmp_path / "fixed.xml").balance.verdict == "balanced"


def test_a_table_that_is_not_ours_is_not_replaced(model):
    (table := model.with_name("mine.csv")).write_text("a,b\n")
    assert (command("screen", model, "-o", table).returncode, table.read_text()) == (2, "a,b\n")


@pytest.mark.parametrize(
    ("options", "message"), [({"temperature": 37}, "kelvin"), ({"fuels": {"J1": "APT"}}, "Did you mean ATP")]
)
def test_likely_slips_are_refused(options, message):
    with pytest.raises(s2c.ModelError, match=message):
        analyze(BROKEN, **options)


def test_a_tie_in_sensitivity_is_no_result():
    assert "induce most" not in " ".join(str(analyze(BROKEN)).split())
    assert "induce most" in " ".join(str(analyze("example:engine")).split())


def test_verbose_logs_to_standard_error_alone():
    quiet, verbose = (command("analyze", "example:schlogl", "--no-check", *flags) for flags in ([], ["--verbose"]))
    assert (verbose.stdout, quiet.stderr) == (quiet.stdout, "") and "Working out the energy bill" in verbose.stderr


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_once_its_patience_is_out():
    code = (
        "import sys; from sbml2circuit.cli import app, terminal; terminal.PATIENCE = 0\n"
        "sys.argv[1:] = ['analyze', 'example:ras', '--json']; app.main()"
    )
    screen, keys = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=keys, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(keys)
        shown = os.read(screen, 4096)
        while b"0:00:0" not in shown:
            shown += os.read(screen, 4096)
        assert json.loads(run.stdout.read())["balance"]["verdict"] == "driven"
    os.close(screen)
