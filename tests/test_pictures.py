import itertools
import math
import shutil
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from helpers import BROKEN, CASES, analyze, close, sbml_of
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import sbml2circuit as s2c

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
