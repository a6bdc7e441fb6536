"""The manual's code runs, and its lists are whole."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil

import matplotlib.pyplot as plt
import nbformat
import pytest
from helpers import CASES, ROOT, command
from nbclient import NotebookClient

import sbml2circuit as s2c
from sbml2circuit import paper
from sbml2circuit.findings import SEVERITIES
from sbml2circuit.screening.table import COLUMNS

PAGES = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
PUBLIC = [getattr(module, name) for module in (s2c, paper) for name in module.__all__]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", PAGES[page])


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    shutil.copytree(CASES, tmp_path / "tests" / "cases")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_blocks(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["s2c"] is s2c


@pytest.mark.parametrize(
    "line", [line for page in PAGES for block in blocks(page, "sh") for line in re.findall(r"sbml2circuit (.*)", block)]
)
def test_shell_blocks(line):
    run = command(*shlex.split(line))
    assert run.returncode == 0, run.stderr


def test_the_readme_shows_real_output():
    shown, real = (
        re.sub(r"to \S+ \(rel", "", t)
        for t in (blocks("README.md", "text")[0], command("analyze", "example:cascade").stdout)
    )
    assert shown in real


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
    assert thing.__name__ in PAGES["python.md"] + PAGES["paper.md"]
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(thing, globs={name: getattr(s2c, name) for name in s2c.__all__}):
        assert runner.run(test).failed == 0
    if inspect.isclass(thing) and thing is not s2c.Network:
        members = (
            m
            for name, m in vars(thing).items()
            if name[0] != "_" and (inspect.isfunction(m) or isinstance(m, property))
        )
        assert all(member.__doc__ for member in members)


def test_every_finding_column_and_key_is_documented():
    assert dict(re.findall(r"\| `([\w-]+)` \| (\w+) \|", PAGES["findings.md"])) == SEVERITIES
    assert all(f"`{column}`" in PAGES["screening.md"] for column in COLUMNS)
    results = s2c.analyze("example:ras").to_dict()
    records = [results, results["balance"]["cycles"][0], results["performance"][0], results["species"]["Ras"]]
    records += [results[key] for key in ("model", "steady_state", "balance", "entropy_production", "cross_check")]
    records += [results["energy"], results["energy"]["fuels"]["GTP"], results["energy_check"]]
    records += [results[key]["uptake"] for key in ("reactions", "transitions")]
    assert [key for record in records for key in record if f"`{key}" not in PAGES["formats.md"]] == []
