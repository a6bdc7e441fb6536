"""Labels for the units that a model declares."""

import math
from typing import Any

import libsbml

from sbml2circuit.network.records import PREFIXES, Units
from sbml2circuit.sbml.document import items_of

_SYMBOLS = {"mole": "mol", "second": "s", "litre": "L", "liter": "L", "metre": "m", "meter": "m", "gram": "g"}
_PERIODS = {60: "min", 3600: "h", 86400: "day"}


def read_units(model: Any) -> Units:
    if model.getLevel() == 3:
        substance, extent = model.getSubstanceUnits(), model.getExtentUnits()
        volume, time = model.getVolumeUnits(), model.getTimeUnits()
    else:
        # The built-in defaults are not reported: authors who leave them rarely mean moles and litres.
        substance = extent = "substance"
        redefined = model.getUnitDefinition("volume") or not model.getUnitDefinition("substance")
        volume, time = "volume" if redefined else "litre", "time"
    return Units(
        _common(model, [s.getSubstanceUnits() or substance for s in items_of(model, "Species")]),
        _label(model, extent),
        _common(model, [c.getUnits() or volume for c in items_of(model, "Compartment")]),
        _label(model, time),
    )


def _common(model: Any, names: list[str]) -> str | None:
    labels = {_label(model, name) for name in set(names)}
    return labels.pop() if len(labels) == 1 else None


def _label(model: Any, name: str) -> str | None:
    definition = model.getUnitDefinition(name)
    if definition is None:
        return _SYMBOLS.get(name, name if name == "item" else None)
    if definition.getNumUnits() != 1:
        return None
    unit = definition.getUnit(0)
    kind = libsbml.UnitKind_toString(unit.getKind())
    if kind == "dimensionless" or not unit.getMultiplier() > 0 or abs(unit.getScale()) > 100:
        return None
    symbol, factor = _SYMBOLS.get(kind, kind), unit.getMultiplier() * 10.0 ** unit.getScale()
    prefixes = [p for power, p in PREFIXES.items() if math.isclose(factor, 10.0**power)]
    if kind == "second" and factor in _PERIODS:
        label = _PERIODS[factor]
    else:
        label = prefixes[0] + symbol if prefixes else f"({factor:g} {symbol})"
    exponent = unit.getExponentAsDouble()
    return label if exponent == 1 else f"{label}^{exponent:g}"
