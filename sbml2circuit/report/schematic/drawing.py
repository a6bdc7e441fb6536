"""A circuit as a picture."""

import math
import textwrap
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.netlist import Element
from sbml2circuit.errors import ModelError
from sbml2circuit.files import PathLike
from sbml2circuit.report import figures
from sbml2circuit.report.figures import BLUE, GREEN, INK, MUTED, ORANGE, PURPLE, RED
from sbml2circuit.report.schematic.layout import crossings, place, place_tiers
from sbml2circuit.report.schematic.sketch import Junction, Sketch, Wire, sketches_of_circuit
from sbml2circuit.report.schematic.symbols import (
    Box,
    Line,
    Room,
    can_be_drawn,
    draw_arrowhead,
    draw_element,
    draw_ground,
    draw_line,
    extent,
    write,
)
from sbml2circuit.wording import listing

_HEAT = LinearSegmentedColormap.from_list("heat", ["#55616d", "#b9772f", ORANGE])
_PARALLEL_GAP = 1.0
# In inches. On a larger page the text is too small once it is shrunk to a slide.
_LARGEST_PAGE = (22, 14)
_ZOOMS = (1.0, 1.3, 1.7)


class Schematic:
    """A circuit diagram. It shows itself in Jupyter, and `figure` is its matplotlib figure."""

    def __init__(self, sketches: Iterable[Sketch]) -> None:
        """`sketches` show less and less; the first that can be drawn without a tangle is kept."""
        for sketch in sketches:
            links = [(wire.source, wire.target) for wire in sketch.wires]
            cells = (
                place_tiers(sketch.tiers, links, sketch.complexes, sketch.columns)
                if sketch.tiers
                else place(list(sketch.junctions), links)
            )
            pages = (_Page(sketch, cells, zoom) for zoom in _ZOOMS)
            if not crossings(cells, links) and (page := next((p for p in pages if p.fits_a_slide), None)):
                break
        else:
            page = _Page(sketch, cells, _ZOOMS[-1])
        self.figure: Figure = page.figure
        self._sketch = sketch

    def to_svg(self) -> str:
        """The picture as SVG text."""
        return figures.svg_of(self.figure)

    def save(self, path: PathLike) -> None:
        """Write it atomically as SVG, PNG or PDF, by the name's ending."""
        figures.save(self.figure, path)

    _repr_svg_ = to_svg


def draw(circuit: Circuit, title: str = "") -> Schematic:
    """A schematic of any `Circuit`. A large one is reduced, or failing that cut down to its busiest part."""
    if not isinstance(circuit, Circuit):
        raise ModelError("`draw` takes a Circuit. For a model, use analyze(model).draw().")
    if not circuit.elements:
        raise ModelError("The circuit has no elements to draw.")
    return Schematic(sketches_of_circuit(circuit, title, "", {}))


def _rim(box: Box, along: np.ndarray) -> np.ndarray:
    return np.array(box[:2]) + along * np.min(np.array(box[2:]) / 2 / np.maximum(np.abs(along), 1e-9))


def _has_every_dissipation(sketch: Sketch) -> bool:
    """Otherwise the warmest wire would be only the warmest of those that are known."""
    return all(wire.element.dissipation is not None for wire in sketch.wires)


def _short(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def _junction_lines(junction: Junction) -> list[Line]:
    names = textwrap.wrap(_short(junction.label, 40), 18)
    value = [Line(junction.value, 8.5, MUTED)] if junction.value and not junction.ground else []
    return [*(Line(name, 10.5, INK, not junction.ground) for name in names), *value, *_exit_lines(junction)]


def _exit_lines(junction: Junction) -> Iterator[Line]:
    for sign, mark, word in (1, "+", "from"), (-1, "−", "to"):
        if exits := [exit for exit in junction.exits if sign * exit.current > 0]:
            others = f" +{len(exits) - 1} more" if len(exits) > 1 else ""
            total = sign * sum(exit.current for exit in exits)
            yield Line(f"{mark}{total:.3g} {word} {_short(exits[0].by, 14)}{others}", 8, PURPLE)


def _battery_colour(wire: Wire) -> str:
    return RED if wire.element.cause in ("hidden", "measured") else BLUE


def _has_conventional_drive(element: Element) -> bool:
    return bool(element.drive) and element.cause != "rounding" and element.drive_basis == "convention"


def _wire_lines(wire: Wire) -> list[Line]:
    e = wire.element
    lines = [Line(_short(wire.name or e.id, 22), 10, INK)]
    if e.kind == "battery" and e.cause != "rounding":
        what = {"hidden": "unexplained", "measured": "conflict"}.get(e.cause or "", e.fuel)
        what = f"makes {what}" if e.makes_fuel and what == e.fuel else what
        mark = "*" if _has_conventional_drive(e) else ""
        drive = f"{abs(e.drive):.3g} kT{mark}" if e.drive else ""
        label = ", ".join(filter(None, (_short(wire.battery, 48) or what, drive)))
        lines += [Line(text, 9.5, _battery_colour(wire), True) for text in textwrap.wrap(label, 24) or [""]]
    bound = {f"{label} in" for label in wire.catalysts.values()}.intersection(parts := wire.partners.split("; "))
    unbound = {species: label for species, label in wire.catalysts.items() if f"{label} in" not in bound}
    for word, slows in ("with", False), ("slowed by", True):
        if labels := [label for species, label in unbound.items() if (species in wire.inhibitors) == slows]:
            lines.append(Line(_short(f"{word} {listing(labels, 2)}", 30), 9, GREEN))
    for part in parts:
        lines += [Line(text, 8.5, GREEN if part in bound else MUTED) for text in textwrap.wrap(_short(part, 44), 24)]
    lines += [Line(f"I = {abs(e.current):.3g}", 8.5, MUTED)] if e.current else []
    lines += [Line(f"σ = {e.dissipation:.3g}", 8.5, MUTED)] if e.dissipation else []
    return lines + ([Line(f"R = {e.resistance:.3g}", 8.5, MUTED)] if e.resistance and not e.current else [])


def _key(sketch: Sketch) -> str:
    elements, unit = [wire.element for wire in sketch.wires], sketch.rate_unit
    entries = {
        "A zigzag is a two-way step.": any(e.two_way for e in elements),
        "A diode is a one-way step.": any(not e.two_way and e.law != "other" for e in elements),
        "A circle is a rate law of unknown form.": any(e.law == "other" for e in elements),
        f"I is {sketch.currents}, in {unit}.": any(e.current for e in elements),
        "A long and a short bar are a battery, where energy comes in.": any(
            e.kind == "battery" and e.cause != "rounding" for e in elements
        ),
        "Green marks a species that catalyses or regulates a step.": any(wire.catalysts for wire in sketch.wires),
        "Purple is what a species gains or loses by steps that are not drawn at it.": any(
            j.exits for j in sketch.junctions.values()
        ),
        f"σ is a step's dissipation, in kT·{unit}.": any(e.dissipation for e in elements),
        "Thicker, warmer wires dissipate more.": _has_every_dissipation(sketch)
        and any(e.dissipation for e in elements),
        "V is the potential, which is 1 at equilibrium by convention.": any(j.value for j in sketch.junctions.values()),
        "What goes in or out beside a wire has a potential too, so a current can run towards higher V.": any(
            wire.partners and wire.element.two_way and sketch.junctions[wire.source].value for wire in sketch.wires
        ),
        "The size of a battery marked * rests on a convention.": any(map(_has_conventional_drive, elements)),
        "R is the resistance.": any(e.resistance and not e.current for e in elements),
        "No current flows.": all(e.current == 0 for e in elements),
        "There is no steady state, so no current is shown.": all(e.current is None for e in elements),
    }
    return " ".join(text for text, applies in entries.items() if applies)


class _Page:
    def __init__(self, sketch: Sketch, cells: Mapping[Hashable, tuple[float, float]], zoom: float) -> None:
        self.sketch, self.figure, self.room = sketch, Figure(), Room()
        self.ax = self.figure.add_axes((0, 0, 1, 1))
        self.ax.set_axis_off()
        sizes = {key: np.add(extent(_junction_lines(j)), (0.2, 0.12)) for key, j in sketch.junctions.items()}
        # The wires that run to the left go first, which gives them the lower lanes.
        wires = sorted(sketch.wires, key=lambda wire: cells[wire.source][0] < cells[wire.target][0])
        labels = [extent(_wire_lines(wire)) for wire in wires]
        links = Counter(frozenset((wire.source, wire.target)) for wire in sketch.wires)
        widest, tallest = np.max(list(sizes.values()), axis=0)
        spread = _PARALLEL_GAP * (min(max(links.values()), 3) - 1)
        label_width, label_height = np.max(labels, axis=0)
        pitch = (
            max(widest + 1.7, 1.6 * label_width + 0.7) + spread,
            max(tallest + 1.55, 1.5 * label_height + 0.8) + spread,
        )
        self.at = {key: zoom * np.multiply(cell, pitch) for key, cell in cells.items()}
        self.boxes = {key: Box(*self.at[key], *sizes[key]) for key, j in sketch.junctions.items() if not j.ground}
        for key, box in self.boxes.items():
            self._junction(box, sketch.junctions[key])
        drawn: Counter[frozenset[Hashable]] = Counter()
        symbols = []
        for wire in wires:
            link = frozenset((wire.source, wire.target))
            symbols.append(self._wire(wire, drawn[link] - (links[link] - 1) / 2))
            drawn[link] += 1
        for key in (key for key, junction in sketch.junctions.items() if junction.ground):
            self._ground(key)
        labelled = []
        for wire, size, (middle, normal) in sorted(zip(wires, labels, symbols), key=lambda x: -x[1][0] * x[1][1]):
            box = self.room.claim(size, middle, normal)
            beside = abs(normal[0]) > 0.5
            write(self.ax, _wire_lines(wire), box, "center" if not beside else "left" if box.x > middle[0] else "right")
            labelled.append((wire, [Box(middle[0], middle[1], 0.75, 0.6), box]))
        crowded = self.room.crowded
        for wire, targets in labelled:
            self._catalysis(wire, targets)
        self._frame()
        self.fits_a_slide = not crowded and bool((self.figure.get_size_inches() <= _LARGEST_PAGE).all())

    def _junction(self, box: Box, junction: Junction) -> None:
        corner = box.x - box.width / 2, box.y - box.height / 2
        style = "round,pad=0,rounding_size=0.08"
        acts = any(junction.species in wire.catalysts for wire in self.sketch.wires)
        colours: dict[str, Any] = {"fc": "#e6f5ec", "ec": GREEN} if acts else {"fc": "#f1f5f9", "ec": INK}
        self.ax.add_patch(FancyBboxPatch(corner, box.width, box.height, boxstyle=style, lw=1.1, zorder=5, **colours))
        write(self.ax, _junction_lines(junction), box)
        self.room.boxes.append(box)

    def _edge_of(self, key: Hashable, along: np.ndarray) -> np.ndarray:
        """Where a wire that leaves a junction in this direction comes into view."""
        return _rim(self.boxes[key], along) if key in self.boxes else self.at[key]

    def _wire(self, wire: Wire, lane: float) -> tuple[np.ndarray, np.ndarray]:
        a, b = self.at[wire.source], self.at[wire.target]
        if wire.source == wire.target:
            a, b, lane = np.subtract(a, (0.6, 0)), np.add(b, (0.6, 0)), lane + 1
        along = (b - a) / math.dist(a, b)
        normal = np.array([-along[1], along[0]])
        normal *= 1 if normal @ (1.0, 2.0) > 0 else -1
        share = (wire.element.dissipation or 0) / (max(w.element.dissipation or 0 for w in self.sketch.wires) or 1)
        share *= _has_every_dissipation(self.sketch)
        colour, width = to_hex(_HEAT(math.sqrt(max(share, 0)))), 1.4 + 1.8 * math.sqrt(max(share, 0))
        start, end = self._edge_of(wire.source, along), self._edge_of(wire.target, -along)
        if lane:
            shift, inset = normal * lane * _PARALLEL_GAP, along * 0.3
            start, end = start + inset + shift, end - inset + shift
            for junction, fork in (self.at[wire.source], start), (self.at[wire.target], end):
                draw_line(self.ax, [junction, fork], colour, width)
                self.room.add_wire(junction, fork, 0.06)
        draw_element(self.ax, wire.element, start, end, (colour, _battery_colour(wire)), width)
        middle = (start + end) / 2
        self.room.add_wire(start, end, 0.07)
        self.room.add_wire(middle - 0.4 * along, middle + 0.4 * along, 0.27)
        outward = lane or (middle - np.mean(list(self.at.values()), axis=0)) @ normal + 0.3
        return middle, normal if outward > 0 else -normal

    def _catalysis(self, wire: Wire, targets: list[Box]) -> None:
        """A dashed arrow from each catalyst in the tier above, to whichever target it can reach without crossing."""
        above = next((upper for upper, lower in pairwise(self.sketch.tiers) if wire.source in lower), [])
        speeding = wire.catalysts.keys() - wire.inhibitors
        for key in (key for key in above if self.sketch.junctions[key].species in speeding):
            for target in targets:
                along = (target[:2] - self.at[key]) / math.dist(target[:2], self.at[key])
                start, end = _rim(self.boxes[key], along) + 0.05 * along, _rim(target, -along) - 0.1 * along
                if self.room.is_free(start + 0.15 * along, end):
                    self.ax.plot(*np.array([start, end]).T, color=GREEN, lw=1.2, ls=(0, (4, 3)), zorder=1)
                    draw_arrowhead(self.ax, end, along, GREEN, 0.06)
                    break

    def _ground(self, key: Hashable) -> None:
        at = self.at[key]
        arms = [
            self.at[w.target if w.source == key else w.source] - at
            for w in self.sketch.wires
            if key in (w.source, w.target)
        ]
        # It hangs down as usual, unless a wire comes from below.
        blocked = [arm for arm in arms if arm[1] < -2 * abs(arm[0])]
        away = np.array([0.0, -1.0] if not blocked else [0.0, 1.0] if len(arms) == 1 else [-1.0, 0.0])
        draw_ground(self.ax, at, away, INK)
        self.room.boxes.append(Box(at[0] + 0.17 * away[0], at[1] + 0.17 * away[1], 0.34, 0.34))
        if lines := _junction_lines(self.sketch.junctions[key]):
            write(self.ax, lines, self.room.claim(extent(lines), at + 0.17 * away, away))

    def _frame(self) -> None:
        boxes = np.array(self.room.boxes)
        (left, bottom), (right, top) = (
            (boxes[:, :2] - boxes[:, 2:] / 2).min(axis=0),
            (boxes[:, :2] + boxes[:, 2:] / 2).max(axis=0),
        )
        pad = max(0, 7 - (right - left)) / 2
        left, right = left - pad, right + pad
        sketch, width = self.sketch, right - left
        title = sketch.title if can_be_drawn(sketch.title) else ""
        heading = [Line(text, 14, INK, True) for text in textwrap.wrap(_short(title, 140), int(8 * width))]
        heading += [Line(text, 10.5, MUTED) for text in textwrap.wrap(sketch.subtitle, int(12 * width))]
        key = _key(sketch)
        footing = [Line(text, 8.5, MUTED) for text in textwrap.wrap(key, int(15 * width))]
        above, below = extent(heading)[1], extent(footing)[1]
        write(self.ax, heading, Box(left + width / 2, top + 0.25 + above / 2, width, above), "left")
        write(self.ax, footing, Box(left + width / 2, bottom - 0.25 - below / 2, width, below), "left")
        top, bottom = top + above + 0.5, bottom - below - 0.45
        self.ax.set(xlim=(left - 0.3, right + 0.3), ylim=(bottom, top))
        self.figure.set_size_inches(width + 0.6, top - bottom)
