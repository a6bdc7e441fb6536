"""Labels for the units that a model declares."""

import math
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from sbml2circuit.network.records import PREFIXES, Units
from sbml2circuit.sbml.elements import members, number

_SYMBOLS = {"mole": "mol", "second": "s", "litre": "L", "liter": "L", "metre": "m", "meter": "m", "gram": "g"}
_PERIODS = {60: "min", 3600: "h", 86400: "day"}


def read_units(model: Element, level: int) -> Units:
    defined = {d.get("id", ""): d for d in members(model, "listOfUnitDefinitions", "unitDefinition")}
    if level == 3:
        substance, extent, volume, time = (
            model.get(f"{q}Units", "") for q in ("substance", "extent", "volume", "time")
        )
    else:
        # The built-in defaults are not reported: authors who leave them rarely mean moles and litres.
        substance = extent = "substance"
        volume, time = "volume" if "volume" in defined or "substance" not in defined else "litre", "time"

    def common(names: set[str]) -> str | None:
        labels = {_label(defined, name, level) for name in names}
        return labels.pop() if len(labels) == 1 else None

    return Units(
        common({s.get("substanceUnits") or substance for s in members(model, "listOfSpecies", "species")}),
        common({extent}),
        common({c.get("units") or volume for c in members(model, "listOfCompartments", "compartment")}),
        common({time}),
        _time_of_constants(model, defined, level),
    )


def _time_of_constants(model: Element, defined: Mapping[str, Element], level: int) -> str | None:
    parameters = (e for e in model.iter() if e.tag.endswith(("}parameter", "}localParameter")))
    labels = set()
    for name in {parameter.get("units", "") for parameter in parameters} & defined.keys():
        for unit in members(defined[name], "listOfUnits", "unit"):
            if unit.get("kind") == "second" and number(unit, "exponent", 1.0) == -1:
                labels.add(_base_label(unit, level))
    return labels.pop() if len(labels) == 1 else None


def _label(defined: Mapping[str, Element], name: str, level: int) -> str | None:
    if name not in defined:
        return _SYMBOLS.get(name, name if name == "item" else None)
    if len(units := members(defined[name], "listOfUnits", "unit")) != 1:
        return None
    label, exponent = _base_label(units[0], level), number(units[0], "exponent", math.nan if level == 3 else 1.0)
    return label if exponent == 1 or label is None else f"{label}^{exponent:g}"


def _base_label(unit: Element, level: int) -> str | None:
    """Without its exponent."""
    # Level 3 has no defaults.
    one = math.nan if level == 3 else 1.0
    kind, multiplier, scale = unit.get("kind"), number(unit, "multiplier", one), number(unit, "scale", one - 1)
    if not kind or kind == "dimensionless" or not (multiplier > 0 and abs(scale) <= 100):
        return None
    symbol, factor = _SYMBOLS.get(kind, kind), multiplier * 10.0**scale
    prefixes = [p for power, p in PREFIXES.items() if math.isclose(factor, 10.0**power)]
    if kind == "second" and factor in _PERIODS:
        return _PERIODS[int(factor)]
    return prefixes[0] + symbol if prefixes else f"({factor:g} {symbol})"
