"""Labels for the units that a model declares."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from sbml2circuit.network.records import PREFIXES, Units
from sbml2circuit.sbml.read.elements import child, members, number_in

_SYMBOLS = {"mole": "mol", "second": "s", "litre": "L", "liter": "L", "metre": "m", "meter": "m", "gram": "g"}
_QUANTITIES = {3.0: "volume", 2.0: "area", 1.0: "length"}
_PERIODS = {60: "min", 3600: "h", 86400: "day"}
_WORDS = _SYMBOLS | {"minute": "min", "hour": "h", "day": "day"}
_SPOKEN_PREFIXES = {"": "", "milli": "m", "micro": "µ", "nano": "n", "pico": "p", "femto": "f"}
# As in "minutes" or "nano mole (default)".
_SPOKEN = re.compile(rf"({'|'.join(_SPOKEN_PREFIXES)}) ?({'|'.join(_WORDS)})s?( \(.*\))?")


def read_units(model: Element, level: int) -> Units:
    definitions = members(model, "listOfUnitDefinitions", "unitDefinition")
    times = Counter(d.get("id") for d in definitions)
    # A unit that is defined twice, or against its own name, is not known.
    doubtful = {name for name in times if times[name] > 1} | misnamed_units(model, level).keys()
    defined = {d.get("id", ""): Element(d.tag) if d.get("id") in doubtful else d for d in definitions}
    if level == 3:
        substance, extent, time = (model.get(f"{q}Units", "") for q in ("substance", "extent", "time"))
    else:
        # The built-in defaults are not reported: authors who leave them rarely mean moles and litres.
        substance, extent, time = "substance", "substance", "time"
    species = members(model, "listOfSpecies", "species")
    # Up to Level 2 Version 1, a rate law can have units of its own.
    laws = [law for r in members(model, "listOfReactions", "reaction") if (law := child(r, "kineticLaw")) is not None]

    def common(names: set[str]) -> str | None:
        labels = {_label(defined, name, level) for name in names}
        return labels.pop() if len(labels) == 1 else None

    sizes = _size_labels(model, defined, level)
    return Units(
        common({s.get("substanceUnits") or substance for s in species}),
        common({law.get("substanceUnits") or extent for law in laws} or {extent}),
        sizes.pop() if len(sizes) == 1 else None,
        # It labels the time axis as well as the rates, so it is known only if the two agree.
        common({time, *(law.get("timeUnits") or time for law in laws)}),
        _time_of_constants(model, laws, defined, level),
    )


def misnamed_units(model: Element, level: int) -> dict[str, tuple[str, str]]:
    """By id, the name and the label of each unit whose name says another size than its definition."""
    found = {}
    for definition in members(model, "listOfUnitDefinitions", "unitDefinition"):
        key = definition.get("id", "")
        if spoken := _SPOKEN.fullmatch(definition.get("name", key).lower()):
            label = _label({key: definition}, key, level)
            # A femtolitre may rightly be defined in metres, so only sizes of one kind are compared.
            kinds = {_SYMBOLS.get(unit.get("kind", "")) for unit in members(definition, "listOfUnits", "unit")}
            same_kind = kinds == {_SYMBOLS.get(spoken[2], "s")}
            if label and same_kind and label != _SPOKEN_PREFIXES[spoken[1]] + _WORDS[spoken[2]]:
                found[key] = spoken[0], label
    return found


def _size_labels(model: Element, defined: Mapping[str, Element], level: int) -> set[str | None]:
    """The units that concentrations are per: an area in a membrane, and a length in a filament."""
    species = members(model, "listOfSpecies", "species")
    labels = {_label(defined, name, level) for s in species if (name := s.get("spatialSizeUnits"))}
    inhabited = {s.get("compartment") for s in species}
    for compartment in members(model, "listOfCompartments", "compartment"):
        quantity = _QUANTITIES.get(number_in(compartment, "spatialDimensions", 3.0), "")
        if quantity != "volume" and compartment.get("id") not in inhabited:
            continue
        default = model.get(f"{quantity}Units", "") if level == 3 else quantity
        if level < 3 and quantity == "volume" and "volume" not in defined and "substance" in defined:
            default = "litre"
        label = _label(defined, compartment.get("units") or default, level)
        labels.add(None if quantity != "volume" and Units(volume=label).litres else label)
    return labels


def _time_of_constants(model: Element, laws: list[Element], defined: Mapping[str, Element], level: int) -> str | None:
    parameters = members(model, "listOfParameters", "parameter")
    for law in laws:
        parameters += members(law, "listOfParameters", "parameter")
        parameters += members(law, "listOfLocalParameters", "localParameter")
    labels = set()
    for name in {parameter.get("units", "") for parameter in parameters} & defined.keys():
        for unit in members(defined[name], "listOfUnits", "unit"):
            if unit.get("kind") == "second" and number_in(unit, "exponent", 1.0) == -1:
                labels.add(_base_label(unit, level))
    return labels.pop() if len(labels) == 1 else None


def _label(defined: Mapping[str, Element], name: str, level: int) -> str | None:
    if name not in defined:
        return _SYMBOLS.get(name, name if name == "item" else None)
    if len(units := members(defined[name], "listOfUnits", "unit")) != 1:
        return None
    label, exponent = _base_label(units[0], level), number_in(units[0], "exponent", math.nan if level == 3 else 1.0)
    return label if exponent == 1 or label is None else f"{label}^{exponent:g}"


def _base_label(unit: Element, level: int) -> str | None:
    """Without its exponent."""
    # Level 3 has no defaults.
    one = math.nan if level == 3 else 1.0
    kind, multiplier, scale = unit.get("kind"), number_in(unit, "multiplier", one), number_in(unit, "scale", one - 1)
    if not kind or kind == "dimensionless" or not (multiplier > 0 and abs(scale) <= 100):
        return None
    symbol, factor = _SYMBOLS.get(kind, kind), multiplier * 10.0**scale
    prefixes = [p for power, p in PREFIXES.items() if math.isclose(factor, 10.0**power)]
    if kind == "second" and factor in _PERIODS:
        return _PERIODS[int(factor)]
    return prefixes[0] + symbol if prefixes else f"({factor:g} {symbol})"
