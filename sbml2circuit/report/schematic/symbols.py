"""Drawing each wire with its circuit symbol, in inches, and placing labels so that they cover nothing."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import schemdraw.elements as elm
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.patches import Circle, Polygon
from matplotlib.textpath import TextToPath
from schemdraw.segments import Segment, SegmentCircle, SegmentPoly

from sbml2circuit.circuit.netlist import Element
from sbml2circuit.wording import printable

_LEADING = 1.3
_MEASURE = TextToPath()
# schemdraw's symbols are about one of its units long.
_INCHES = 0.5


class Line(NamedTuple):
    text: str
    size: float
    colour: str
    bold: bool = False


class Box(NamedTuple):
    """In inches, by its centre."""

    x: float
    y: float
    width: float
    height: float

    def overlap(self, other: "Box") -> float:
        across = (self.width + other.width) / 2 - abs(self.x - other.x)
        down = (self.height + other.height) / 2 - abs(self.y - other.y)
        return max(across, 0) * max(down, 0)


def can_be_drawn(text: str) -> bool:
    """Whether matplotlib's own font has every character."""
    font = get_font(findfont(FontProperties(family="DejaVu Sans")))
    return all(font.get_char_index(ord(c)) for c in text)


def _font(line: Line) -> FontProperties:
    return FontProperties(family="DejaVu Sans", size=line.size, weight="bold" if line.bold else "normal")


def extent(lines: Sequence[Line]) -> tuple[float, float]:
    known = ("".join(c if can_be_drawn(c) else "W" for c in line.text) for line in lines)
    widths = (_MEASURE.get_text_width_height_descent(text, _font(line), False)[0] for text, line in zip(known, lines))
    return max(widths, default=0) / 72, sum(line.size * _LEADING for line in lines) / 72


def write(ax: Axes, lines: Sequence[Line], box: Box, align: str = "center") -> None:
    x, y = box.x + box.width / 2 * {"left": -1, "center": 0, "right": 1}[align], box.y + extent(lines)[1] / 2
    for line in lines:
        height = line.size * _LEADING / 72
        style: dict[str, Any] = {"ha": align, "va": "center_baseline", "parse_math": False, "zorder": 6}
        ax.text(x, y - height / 2, printable(line.text), color=line.colour, fontproperties=_font(line), **style)
        y -= height


class Room:
    """What is on the page so far."""

    def __init__(self) -> None:
        self.boxes: list[Box] = []
        self._claimed: list[Box] = []
        self._stranded = False

    def add_wire(self, start: np.ndarray, end: np.ndarray, thickness: float) -> None:
        points = np.linspace(start, end, max(2, math.ceil(math.dist(start, end) / 0.1)))
        self.boxes += [Box(x, y, thickness, thickness) for x, y in points.tolist()]

    def is_free(self, start: np.ndarray, end: np.ndarray) -> bool:
        points = np.linspace(start, end, max(2, math.ceil(math.dist(start, end) / 0.05)))
        return not any(Box(x, y, 0.04, 0.04).overlap(box) for x, y in points.tolist() for box in self.boxes)

    @property
    def crowded(self) -> bool:
        """Whether a label covers something, or is cut off from its symbol."""
        covered = any(label.overlap(box) > 1e-3 for label in self._claimed for box in self.boxes if box is not label)
        return covered or self._stranded

    def claim(self, size: tuple[float, float], at: np.ndarray, normal: np.ndarray) -> Box:
        """The free place nearest to a symbol at `at`, preferably on the side that `normal` points to."""
        along = np.array([normal[1], -normal[0]])
        reach = (abs(normal[0]) * size[0] + abs(normal[1]) * size[1]) / 2
        options = [
            (abs(slide) + 2 * gap + 0.15 * (side < 0), at + side * normal * (reach + 0.27 + gap) + slide * along)
            for side in (1, -1)
            for gap in (0, 0.1, 0.2, 0.35, 0.55)
            for slide in (0, 0.15, -0.15, 0.3, -0.3, 0.5, -0.5)
        ]
        near = [b for b in self.boxes if math.dist(at, b[:2]) < size[0] + b.width + 1.5]

        def cut_off(centre: np.ndarray) -> bool:
            side = normal * np.sign((centre - at) @ normal)
            way = (Box(x, y, 0.06, 0.06) for x, y in np.linspace(at + 0.28 * side, centre, 12).tolist())
            return any(point.overlap(box) for point in way for box in near)

        def cost(option: tuple[float, np.ndarray]) -> float:
            padded = Box(option[1][0], option[1][1], size[0] + 0.08, size[1] + 0.04)
            covered = sum(padded.overlap(box) for box in near)
            return option[0] + 300 * covered + (5 if covered or cut_off(option[1]) else 0)

        centre = min(options, key=cost)[1]
        self._stranded |= cut_off(centre)
        x, y = centre.tolist()
        self.boxes.append(box := Box(x, y, *size))
        self._claimed.append(box)
        return box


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
    gap, arrow = 0.1, 0.26 if element.current and element.two_way else 0.0
    total = sum(_length(symbol) for symbol, _ in symbols) + gap * (len(symbols) - 1)
    sign = 1 if (element.current or 0) > 0 else -1
    middle = (start + end) / 2 - sign * along * arrow / 2
    at, drawn = middle - along * total / 2, start
    for symbol, turned in symbols:
        draw_line(ax, [drawn, at], colours[0], width)
        drawn = at + along * _length(symbol)
        colour, weight = (colours[1], 2.6) if isinstance(symbol, elm.BatteryCell) else (colours[0], min(width, 2.2))
        draw_symbol(ax, symbol, drawn if turned else at, -along if turned else along, colour, weight)
        at = drawn + along * gap
    draw_line(ax, [drawn, end], colours[0], width)
    if arrow:
        draw_arrowhead(
            ax, middle + sign * along * (total / 2 + 0.7 * arrow), sign * along, colours[0], 0.06 + 0.012 * width
        )
