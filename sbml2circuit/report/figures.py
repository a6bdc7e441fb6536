"""Figures made and saved without pyplot, so that no window opens and no global state changes."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike, write_atomically
from sbml2circuit.quiet import alone_and_quiet

INK, MUTED, FAINT = "#1f2933", "#66727f", "#d5dbe1"
BLUE, ORANGE, RED = "#1f6fb2", "#d9730d", "#c0262d"
GREEN, PURPLE = "#1d7a46", "#7a3fa0"
_FORMATS = ("svg", "png", "pdf")


def plotted(draw: Callable[[Axes], object], size: tuple[float, float] = (6.4, 4.0)) -> Figure:
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.add_subplot())
    return figure


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None, "Format": None, "Type": None}, "pdf": {"CreationDate": None}}
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "sbml2circuit"}
    with alone_and_quiet("Glyph .* missing"), matplotlib.rc_context(settings):
        figure.savefig(buffer, format=kind, dpi=150, facecolor="white", metadata=undated.get(kind))
    return buffer.getvalue()


def svg_of(figure: Figure) -> str:
    """The `<svg>` element alone, without the DOCTYPE that names a URL."""
    text = render(figure, "svg").decode()
    return text[text.index("<svg") :].replace("'DejaVu Sans'", "'DejaVu Sans', Verdana, sans-serif")


def save(figure: Figure, path: PathLike) -> None:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise ModelError(f"Cannot tell the picture's format from the name {path}. End it in .svg, .png or .pdf.")
    write_atomically(path, svg_of(figure) if kind == "svg" else render(figure, kind))
