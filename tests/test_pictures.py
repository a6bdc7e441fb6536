import itertools
import math
import shutil
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from helpers import BROKEN, CASES, ROOT, analyze, close, sbml_of
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from networks import driven, network_of

import sbml2circuit as s2c
from sbml2circuit.report.schematic.excerpt import excerpts
from sbml2circuit.report.schematic.sketch import sketches_of_circuit
from sbml2circuit.report.schematic.wiring import Wiring

MARKUP = '<img src=x onerror="window.hit=1"></script><b>$\\x$'
ESCAPED = MARKUP.replace("<", "&lt;").replace('"', "&quot;")
MARKED_UP = (
    sbml_of(BROKEN)
    .replace('species id="A"', f'species name="{ESCAPED}" id="A"')
    .replace("<model ", f'<model name="{ESCAPED}" ')
)
COMPLETE = "\n".join(
    f"X{i} -> X{j}; {i + 1}*X{i} - X{j}; X{i} = 1; X{j} = 1" for i, j in itertools.combinations(range(7), 2)
)


def texts(schematic):
    return [element.text for element in ET.fromstring(schematic.to_svg()).findall(".//{*}text")]


@pytest.mark.parametrize(
    "source",
    [
        *(f"example:{name}" for name in ("ras", "engine", "proofreading", "schlogl", "microtubule")),
        CASES / "competing_binders.xml",
        COMPLETE,
    ],
    ids=lambda source: str(source)[-12:],
)
def test_labels_do_not_collide(source):
    analysis = analyze(source)
    for schematic in analysis.draw(), s2c.draw(analysis.circuit):
        renderer = FigureCanvasAgg(schematic.figure).get_renderer()
        boxes = [text.get_window_extent(renderer).padded(-1) for text in schematic.figure.axes[0].texts]
        assert len(boxes) > 6 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
        assert all(schematic.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_schematic_shows_the_battery_and_each_view_its_own_part():
    analysis = analyze("example:engine")
    assert {"motor", "ATP, 6.91 kT", "bridge"} <= set(texts(analysis.draw()))
    assert set(texts(analysis.draw(cycle=0))) & set(analysis.circuit.elements) == set(
        analysis.balance.cycles[0].transitions
    )
    assert any(text.startswith("One molecule of A") for text in texts(analysis.draw(follow="A")))
    with pytest.raises(s2c.ModelError, match="no cycle 9"):
        analysis.draw(cycle=9)


def test_markup_in_a_picture_stays_text():
    assert MARKUP in texts(analyze(MARKED_UP).draw())


def test_plots_draw_on_the_axes_that_they_are_given():
    analysis, axes = analyze(BROKEN), Figure().subplots(1, 5)
    assert analysis.plot_landscape(ax=axes[0]) is axes[0]
    assert [line.get_ydata()[0] for line in axes[0].lines[:4]] == close([0, -math.log(2), -math.log(6), -math.log(6)])
    supplied, *spent = (bar.get_width() for bar in analysis.plot_dissipation(ax=axes[1]).patches)
    assert [supplied, sum(spent)] == close([analysis.entropy_production.value] * 2)
    heights = [bar.get_height() for bar in s2c.plot_amplification(analysis.circuit, ax=axes[2]).patches[:3]]
    assert np.exp(heights) == close(list(analysis.circuit.amplification().values()))
    table = s2c.scan(BROKEN, "k1", [1, 2, 3])
    assert list(s2c.plot_scan(table, "[A]", ax=axes[3]).lines[0].get_ydata()) == list(table["[A]"])
    assert len(s2c.plot_trajectory(s2c.simulate(BROKEN, [0, 1]), "potentials", ax=axes[4]).lines) == 3


@pytest.fixture
def page():
    """Headless Chromium, which must meet no script error and ask for nothing but the page."""
    browser_path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser_path:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, args=["--disable-quic"])
        opened = browser.new_page(offline=True)
        opened.on("pageerror", problems.append)
        opened.on("console", lambda message: message.type == "error" and problems.append(message.text))
        opened.on("request", lambda r: r.url.startswith("data:") or r.is_navigation_request() or problems.append(r.url))
        yield opened
        assert opened.evaluate("[...document.images].every(i => i.naturalWidth > 0) && !window.hit")
        browser.close()
    assert problems == []


def test_the_report_in_a_browser(page, tmp_path):
    s2c.analyze(MARKED_UP).write_html(path := tmp_path / "report.html")
    page.goto(path.as_uri())
    assert page.inner_text("h1") == MARKUP and page.locator("b").count() == 0
    assert page.inner_text(".card strong") == "Violated" and page.locator("img").count() == 3
    species = page.locator("h2:text-is('Species') ~ div table").first
    assert MARKUP in species.inner_text()
    for descending in False, True:
        species.locator("th", has_text="concentration").click()
        levels = [float(text) for text in species.locator("tbody td:nth-child(5)").all_inner_texts()]
        assert levels == close([2.25, 2.25, 4.5][:: -1 if descending else 1])


def test_the_overview_in_a_browser(page, tmp_path):
    (folder := tmp_path / "models").mkdir()
    (folder / "a #1.xml").write_text(MARKED_UP)
    (folder / "b.xml").write_text("<html>")
    s2c.screen(folder, tmp_path / "t.csv", check=False, keep=tmp_path / "kept files", overview=folder / "index.html")
    page.goto((folder / "index.html").as_uri())
    assert page.inner_text(".card strong") == "1 of 2" and MARKUP in page.inner_text("tbody")
    page.click("tbody a")
    assert page.inner_text("h1") == MARKUP


def assert_conserved(sketch):
    """Added up from what the reader sees: each wire's current, its molecules, and the marked exits."""
    for key, junction in sketch.junctions.items():
        flows = [exit.current for exit in junction.exits]
        flows += [-w.molecules[0] * w.element.current for w in sketch.wires if w.source == key]
        flows += [w.molecules[1] * w.element.current for w in sketch.wires if w.target == key]
        largest = max(abs(wire.element.current) for wire in sketch.wires)
        assert junction.ground or abs(sum(flows)) <= 3e-4 * max(map(abs, flows)) + 1e-9 * largest, junction


def every_sketch(analysis):
    return [*excerpts(Wiring(analysis._result)), *sketches_of_circuit(analysis.circuit, "", "", {})]


@pytest.mark.parametrize("name", [path.stem for path in sorted(ROOT.glob("sbml2circuit/models/*.ant"))])
def test_current_is_conserved_at_every_node_of_the_examples(name):
    sketches = every_sketch(analyze(f"example:{name}"))
    assert sketches
    for sketch in sketches:
        assert_conserved(sketch)


@settings(max_examples=20)
@given(driven(bimolecular=True, spread=2), st.booleans())
def test_current_is_conserved_at_every_node_of_random_networks(steps, held):
    analysis = analyze(network_of(steps, ["X0"] * held))
    assume(analysis.steady_state.status == "steady")
    for sketch in every_sketch(analysis):
        assert_conserved(sketch)


def test_a_two_site_mechanism_is_two_loops():
    steps = (("M", "K", "Mp", 1), ("Mp", "K", "Mpp", 5), ("Mpp", "F", "Mp", 2), ("Mp", "F", "M", 1))
    model = "; ".join(
        f"{a} + {e} -> {a}{e}; {a}*{e} - {a}{e}; {a}{e} => {b} + {e}; {k}*{a}{e}; {a}{e} = 0; {a} = 2; {e} = 1"
        for a, e, b, k in steps
    )
    sketch = analyze(model).draw()._sketch
    assert len(sketch.wires) - len(sketch.junctions) + 1 == 2 and not any(j.exits for j in sketch.junctions.values())
    assert_conserved(sketch)


def test_a_cascade_is_drawn_in_tiers_under_its_catalysts():
    sketch = analyze("example:cascade").draw()._sketch
    assert [[sketch.junctions[key].species for key in tier] for tier in sketch.tiers] == [
        ["MEK", "pMEK"],
        ["ERK", "pERK", "ppERK"],
    ]
    assert {w.element.id for w in sketch.wires if "pMEK" in w.catalysts} == {"ERK_on1", "ERK_on2"}


def test_a_feedback_inhibitor_is_not_drawn_as_a_catalyst():
    model = """on: A => Ap; A/(1 + Bp); off: Ap => A; Ap; up: B => Bp; Ap*B; down: Bp => B; Bp
    A = 1; Ap = 0; B = 1; Bp = 0"""
    schematic = analyze(model).draw()
    acts = {w.element.id: (list(w.catalysts), list(w.inhibitors)) for w in schematic._sketch.wires if w.catalysts}
    assert acts == {"on": (["Bp"], ["Bp"]), "up": (["Ap"], [])}
    assert {"slowed by Bp", "with Ap"} <= {text.get_text() for text in schematic.figure.axes[0].texts}


def test_an_oscillator_shows_its_mean_currents():
    schematic = analyze("J1: => X; 1; J2: X => Y; 3*X; J3: 2 X + Y => 3 X; X^2*Y; J4: X => ; X; X = 1; Y = 1").draw()
    assert {w.element.id: w.element.current for w in schematic._sketch.wires} == close(
        {"J1": 1, "J2": 3, "J3": 3, "J4": 1}, 1e-4
    )
    assert "mean current" in " ".join(texts(schematic))
    assert_conserved(schematic._sketch)


def test_a_partial_dissipation_is_not_shown_as_shares():
    ax = analyze("J1: $S -> X; 2*S - X; J2: X => ; X; S = 1; X = 0").plot_dissipation(Figure().add_subplot())
    assert "whole is larger" in ax.get_title() and not any("%" in text.get_text() for text in ax.texts)
