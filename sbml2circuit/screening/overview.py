"""A page that sums up a screening and works offline."""

import os
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from sbml2circuit.files import write_atomically
from sbml2circuit.report.figures import BLUE, RED, plotted, svg_of
from sbml2circuit.report.html import environment
from sbml2circuit.screening.table import tally
from sbml2circuit.wording import count

RowSource = Callable[[], Iterator[dict[str, Any]]]


def write_overview(path: Path, rows: RowSource, table_folder: Path) -> None:
    """`rows` is called for each pass, so that the table is never in memory."""
    counts = tally(rows())
    analysed, verdicts = counts["outcome"]["analysed"], counts["verdict"]
    cyclic, fuelled = analysed - verdicts["acyclic"], sum(bool(row["fuel_batteries"]) for row in rows())
    affinities = [row["worst_affinity"] for row in rows() if row["verdict"] == "violated"]
    cards = [
        ("Analysed", f"{analysed:,} of {counts['outcome'].total():,}", _spelled(counts["outcome"])),
        (
            "Violate detailed balance",
            f"{verdicts['violated']:,} of {cyclic:,}",
            "of the models with a cycle of two-way steps",
        ),
        (
            "Fuel-coupled",
            f"{fuelled:,} of {analysed:,}",
            f"have a step that uses ATP or GTP; {counts['bill']['fuel']:,} get a bill for it",
        ),
        (
            "Reach a steady state",
            f"{counts['steady_state']['steady']:,} of {analysed:,}",
            f"Cross-check {_spelled(counts['cross_check'])}",
        ),
    ]
    plots: dict[str, Callable[[Axes], None]] = {
        name: partial(_bars, counts[column], name)
        for name, column in (("Detailed balance", "verdict"), ("Steady state", "steady_state"))
        if counts[column]
    }
    if affinities:
        plots["Worst closed cycle"] = partial(_histogram, affinities)
    page = environment().get_template("overview.html.j2")
    pieces = page.generate(
        title=f"Screening of {count(counts['outcome'].total(), 'model')}",
        cards=cards,
        plots={name: svg_of(plotted(plot, (3.7, 2.6))) for name, plot in plots.items()},
        rows=(_linked(row, table_folder, path.parent) for row in rows()),
    )
    write_atomically(path, pieces)


def _linked(row: dict[str, Any], table_folder: Path, page_folder: Path) -> dict[str, Any]:
    link = row["report"] and quote(Path(os.path.relpath(table_folder / row["report"], page_folder)).as_posix())
    return row | {"link": link, "short": os.path.basename(row["source"])}


def _spelled(counter: Counter[str]) -> str:
    return ", ".join(f"{value}: {number:,}" for value, number in counter.most_common()) or "none"


def _bars(counter: Counter[str], title: str, ax: Axes) -> None:
    names, numbers = zip(*counter.most_common()[::-1])
    ax.bar_label(ax.barh(names, numbers, color=[RED if name == "violated" else BLUE for name in names]), padding=3)
    ax.margins(x=0.15)
    ax.set(title=title, xticks=[])
    ax.spines[["top", "right", "bottom"]].set_visible(False)


def _histogram(affinities: list[float], ax: Axes) -> None:
    ax.hist(affinities, bins=np.geomspace(min(affinities) / 1.5, max(affinities) * 1.5, 13).tolist(), color=RED)
    ax.set(xscale="log", title="Worst closed cycle", xlabel="affinity (kT)", ylabel="violating models")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.minorticks_off()
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.spines[["top", "right"]].set_visible(False)
