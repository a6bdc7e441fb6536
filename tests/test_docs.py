"""The manual's code runs, and its lists are whole."""

import doctest
import inspect
import re
import runpy
import shlex
from dataclasses import fields

import matplotlib.pyplot as plt
import nbformat
import pytest
from helpers import ROOT, close, command
from nbclient import NotebookClient
from typer.main import get_command

import sbml2circuit as s2c
from sbml2circuit import paper
from sbml2circuit.cli.app import app
from sbml2circuit.findings import SEVERITIES
from sbml2circuit.screening.table import COLUMNS

PAGES = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
REFERENCE = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
PUBLIC = [getattr(module, name) for module in (s2c, paper) for name in module.__all__]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", PAGES[page])


def commands(page):
    return [line for block in blocks(page, "sh") for line in re.findall(r"sbml2circuit (.*)", block)]


def output_of(line):
    run = command(*shlex.split(line))
    assert run.returncode == 0, (line, run.stderr)
    return run.stdout


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_blocks(page, tmp_path):
    """The blocks assert the numbers that the text quotes."""
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["s2c"] is s2c
    if page.startswith("tutorial"):
        (picture,) = re.findall(r"!\[.*\]\((.*)\)", PAGES[page])
        assert (tmp_path / picture).exists() and all(ax.has_data() for ax in names["figure"].axes)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page) and page != "README.md"])
def test_shell_blocks(page, tmp_path):
    for line in commands(page):
        output_of(line)
        assert all((tmp_path / name).stat().st_size for name in re.findall(r"\w+\.[a-z]{3,4}\b", line))


def test_the_readme_shows_real_output():
    (line,) = commands("README.md")
    shown, real = (re.sub(r"to \S+ \(rel", "", t) for t in (blocks("README.md", "text")[0], output_of(line)))
    assert shown in real


def test_the_published_numbers_are_met_and_shown():
    script = runpy.run_path(str(ROOT / "benchmarks" / "published.py"))
    rows = script["rows"]()
    for label, theirs, ours, digits in rows:
        assert ours == close(theirs, 10.0 ** (1 - digits)), label
    assert script["table"](rows) in PAGES["validation.md"]


def test_help_and_the_manual_group_every_command_by_the_same_question():
    rows = re.findall(r"(?m)^\| (.*\?) \| (.*) \|$", PAGES["usage.md"])
    listed = {name: question for question, cell in rows for name in re.findall(r"`(\w+)`", cell)}
    assert listed == {name: entry.rich_help_panel for name, entry in get_command(app).commands.items()}


def test_the_options_are_the_assumptions():
    assert s2c.Options.__optional_keys__ == {field.name for field in fields(s2c.Assumptions)} | {"assumptions", "infer"}


def test_the_citation_is_for_this_release():
    assert f"\nversion: {s2c.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_pages_that_the_source_names_exist():
    sources = (path.read_text(encoding="utf-8") for path in ROOT.glob("sbml2circuit/**/*.py"))
    assert {page for text in sources for page in re.findall(r"docs/([\w-]+\.md)", text)} <= PAGES.keys()


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example_scripts(script, tmp_path):
    figure = runpy.run_path(str(script))["figure"]
    assert all(ax.has_data() for ax in figure.axes) and (tmp_path / f"{script.stem}.png").exists()


def test_the_tutorial_runs_against_tellurium(monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    notebook.cells.append(nbformat.v4.new_code_cell("print(analysis.balance.verdict, mended.balance.verdict)"))
    outputs = [output for cell in NotebookClient(notebook).execute().cells for output in cell.get("outputs", [])]
    assert outputs[-1].text == "violated balanced\n"
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    assert {"text/html", "image/svg+xml", "image/png"} <= {
        kind for output in outputs for kind in output.get("data", ())
    }


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_public_names_are_documented(thing):
    assert thing.__doc__ and not thing.__doc__.startswith(f"{thing.__name__}(")
    assert thing.__module__ == paper.__name__ or f":: {thing.__name__}\n" in REFERENCE
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(thing, globs={name: getattr(s2c, name) for name in s2c.__all__}):
        assert runner.run(test).failed == 0
    if inspect.isclass(thing) and thing not in (s2c.Network, s2c.Units):
        members = (
            m
            for name, m in vars(thing).items()
            if name[0] != "_" and (inspect.isfunction(m) or isinstance(m, property))
        )
        assert all(member.__doc__ for member in members)


def test_every_finding_column_and_key_is_documented():
    sections = zip(("error", "warning", "info"), PAGES["formats.md"].split("\n### ")[1:], strict=True)
    listed = {
        code: severity
        for severity, text in sections
        for codes in re.findall(r"(?m)^- (.*?):", text)
        for code in re.findall(r"`(.*?)`", codes)
    }
    assert listed == SEVERITIES
    assert all(f"`{column}`" in PAGES["formats.md"] for column in COLUMNS)
    results = s2c.analyze("example:ras").to_dict()
    records = [results, results["balance"]["cycles"][0], results["performance"][0], results["species"]["Ras"]]
    records += [results[key] for key in ("model", "steady_state", "balance", "entropy_production", "cross_check")]
    records += [results["energy"], results["energy"]["fuels"]["GTP"], results["energy_check"]]
    records += [results["machine"], results["processes"][0]]
    records += [results[key]["uptake"] for key in ("reactions", "transitions")]
    assert [key for record in records for key in record if f"`{key}" not in PAGES["formats.md"]] == []
