"""Drawing one wire with its circuit symbol, in inches."""

import math
from collections.abc import Sequence

import numpy as np
import schemdraw.elements as elm
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon
from schemdraw.segments import Segment, SegmentCircle, SegmentPoly

from sbml2circuit.circuit.netlist import Element

# schemdraw's symbols are about one of its units long.
_INCHES = 0.5


def _symbols_of(element: Element) -> Sequence[tuple[elm.Element, bool]]:
    """Each symbol from source to target, and whether it is turned round."""
    backward = (element.drive if element.drive else element.current or 0) < 0
    one_way = elm.SourceI if element.law == "other" else elm.Diode
    passive = (elm.Resistor(), False) if element.two_way else (one_way(), backward)
    if element.kind != "battery" or element.cause == "rounding":
        return [passive]
    # A cell's long plate is its positive end, which schemdraw draws first.
    against = element.makes_fuel and not element.drive
    return [(elm.BatteryCell(), backward == against), passive][:: -1 if backward else 1]


def _paths(symbol: elm.Element) -> list[np.ndarray]:
    return [np.array(segment.path, dtype=float) for segment in symbol.segments if isinstance(segment, Segment)]


def _scale(symbol: elm.Element) -> float:
    return 0.7 * _INCHES if isinstance(symbol, elm.SourceI) else _INCHES


def _length(symbol: elm.Element) -> float:
    """A two-terminal symbol's first path runs from one lead to the other."""
    return _scale(symbol) * float(_paths(symbol)[0][-1, 0] - _paths(symbol)[0][0, 0])


def draw_symbol(
    ax: Axes, symbol: elm.Element, origin: np.ndarray, along: np.ndarray, colour: str, width: float
) -> None:
    frame = _scale(symbol) * np.array([along, [-along[1], along[0]]])
    for segment in symbol.segments:
        if isinstance(segment, SegmentCircle):
            centre = origin + np.array(segment.center) @ frame
            ax.add_patch(Circle(centre, _scale(symbol) * segment.radius, fill=False, color=colour, lw=width))
        elif isinstance(segment, SegmentPoly):
            ax.add_patch(Polygon(origin + np.array(segment.verts) @ frame, color=colour, lw=width, joinstyle="round"))
        elif isinstance(segment, Segment):
            points = origin + np.array(segment.path, dtype=float) @ frame
            draw_line(ax, points, colour, width)
            if segment.arrow:
                draw_arrowhead(ax, points[-1], along, colour, 0.06)


def draw_ground(ax: Axes, at: np.ndarray, away: np.ndarray, colour: str) -> None:
    draw_symbol(ax, elm.Ground(), at, np.array([-away[1], away[0]]), colour, 1.5)


def draw_line(ax: Axes, points: np.ndarray | list[np.ndarray], colour: str, width: float) -> None:
    ax.plot(*np.array(points).T, color=colour, lw=width, solid_capstyle="round", solid_joinstyle="round", zorder=2)


def draw_arrowhead(ax: Axes, at: np.ndarray, along: np.ndarray, colour: str, size: float = 0.075) -> None:
    across = 0.75 * np.array([-along[1], along[0]])
    ax.add_patch(Polygon(at + size * np.array([along, across - along, -across - along]), color=colour, lw=0, zorder=3))


def draw_element(
    ax: Axes, element: Element, start: np.ndarray, end: np.ndarray, colours: tuple[str, str], width: float
) -> None:
    """A wire with its symbols in the middle, and an arrow for the current. `colours` are (wire, battery)."""
    along = (end - start) / math.dist(start, end)
    symbols = _symbols_of(element)
    gap, arrow = 0.1, 0.26 * bool(element.current) * element.two_way
    total = sum(_length(symbol) for symbol, _ in symbols) + gap * (len(symbols) - 1)
    sign = 1 if (element.current or 0) > 0 else -1
    middle = (start + end) / 2 - sign * along * arrow / 2
    at, drawn = middle - along * total / 2, start
    for symbol, turned in symbols:
        draw_line(ax, [drawn, at], colours[0], width)
        drawn = at + along * _length(symbol)
        cell = isinstance(symbol, elm.BatteryCell)
        draw_symbol(
            ax,
            symbol,
            drawn if turned else at,
            -along if turned else along,
            colours[cell],
            2.6 if cell else min(width, 2.2),
        )
        at = drawn + along * gap
    draw_line(ax, [drawn, end], colours[0], width)
    if arrow:
        draw_arrowhead(
            ax, middle + sign * along * (total / 2 + 0.7 * arrow), sign * along, colours[0], 0.06 + 0.012 * width
        )
