"""Whether a document is plainly valid SBML, as nearly all are, so that libSBML need not judge it.

The test is stricter than the standard. To fail it costs only time.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sbml2circuit import limits
from sbml2circuit.sbml.elements import MATHML
from sbml2circuit.sbml.outline import NAMESPACES, REMARKS
from sbml2circuit.sbml.plain_math import DOUBLE, ID, INTEGER, is_plain_math

Version = tuple[int, int]

_MATH = MATHML + "math"
# Packages that only draw the model. Their elements are remarks. COPASI declares them in Level 2 as well.
_DRAWING = {
    "{http://www.sbml.org/sbml/level3/version1/layout/version1}required": "false",
    "{http://www.sbml.org/sbml/level3/version1/render/version1}required": "false",
    "{http://projects.eml.org/bcb/sbml/level2}required": "false",
}
_UNIT_KINDS = (
    "ampere becquerel candela coulomb dimensionless farad gram gray henry hertz item joule katal kelvin kilogram litre "
    "lumen lux metre mole newton ohm pascal radian second siemens sievert steradian tesla volt watt weber"
)
_FLAGS = (
    "boundaryCondition constant fast hasOnlySubstanceUnits initialValue persistent reversible useValuesFromTriggerTime"
)
_DOUBLES = "initialAmount initialConcentration multiplier offset size stoichiometry value"
# The values that an attribute may have. Any other must be an id.
_VALUES: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(_FLAGS.split(), {"true", "false"}.__contains__),
    **dict.fromkeys(_DOUBLES.split(), re.compile(f"{DOUBLE.pattern}|NaN|-?INF", re.ASCII).fullmatch),
    **dict.fromkeys(("charge", "exponent", "scale"), INTEGER.fullmatch),
    "metaid": re.compile(r"[A-Za-z_][\w.-]*", re.ASCII).fullmatch,
    "name": bool,
    "sboTerm": re.compile(r"SBO:\d{7}", re.ASCII).fullmatch,
    "spatialDimensions": set("0123").__contains__,
}


class _Rule(NamedTuple):
    required: frozenset[str]
    # The test for the value of each attribute that is allowed.
    attributes: dict[str, Callable[[str], object]]
    # The place of each child that is allowed. Those of a list share the place 0, and may be repeated.
    places: dict[str, int]
    needed: frozenset[str]


def is_plain(root: Element) -> bool:
    level, number = root.get("level", ""), root.get("version", "")
    if level == "1" or (level, number) not in NAMESPACES or root.tag != f"{{{NAMESPACES[level, number]}}}sbml":
        return False
    version = int(level), int(number)
    others = {key: value for key, value in root.items() if key not in ("level", "version")}
    if not all(_VALUES[k](v) if k == "metaid" else _DRAWING.get(k) == v for k, v in others.items()):
        return False
    rules, waiting = _rules(root.tag.removesuffix("sbml"), version), [root]
    for element in waiting:
        required, attributes, places, needed = rules[element.tag]
        if element is not root:
            given = element.attrib
            for key in given:
                if key not in attributes or not attributes[key](given[key]):
                    return False
            if not given.keys() >= required:
                return False
        reached, missing = -1, len(needed)
        for part in element:
            if (place := places.get(tag := part.tag)) is None:
                if tag.rpartition("}")[2] in REMARKS and _is_shallow(part):
                    continue
                return False
            if place < reached or place == reached != 0:
                return False
            reached, missing = place, missing - (tag in needed)
            if tag != _MATH:
                waiting.append(part)
            elif not is_plain_math(part, version, element.tag.endswith("}functionDefinition")):
                return False
        if missing or (reached < 0 and "}listOf" in element.tag):
            return False
    return True


def _is_shallow(remark: Element) -> bool:
    """Whether it stays within the limit on depth, with room for the elements round it."""
    level, room = [remark], limits.XML_DEPTH // 2
    if len(list(remark.iter())) < room:
        return True
    while level and room:
        level, room = [part for element in level for part in element], room - 1
    return not level


@cache
def _rules(namespace: str, version: Version) -> dict[str, _Rule]:
    common = "metaid sboTerm" if version >= (2, 3) else "metaid"
    values = _VALUES | {"kind": {*_UNIT_KINDS.split(), *(["avogadro"] if version[0] == 3 else [])}.__contains__}
    rules = {}
    for name, (attributes, children) in _elements(version).items():
        words = f"{attributes} {common}".split()
        tags = [(MATHML if word.startswith("math") else namespace) + word for word in children.split()]
        rules[namespace + name] = _Rule(
            frozenset(word.rstrip("!") for word in words if word.endswith("!")),
            {word.rstrip("!"): values.get(word.rstrip("!"), ID.fullmatch) for word in words},
            {tag.rstrip("!"): 0 if name.startswith("listOf") else place for place, tag in enumerate(tags, 1)},
            frozenset(tag.rstrip("!") for tag in tags if tag.endswith("!")),
        )
    return rules


def _elements(version: Version) -> dict[str, tuple[str, str]]:
    """Each element's attributes, and its children in their order. An exclamation mark means required."""

    def within(first: Version, last: Version, words: str) -> str:
        return words if first <= version <= last else ""

    third = version[0] == 3
    # Level 3 has no defaults.
    must = "!" * third
    lists = {
        "FunctionDefinitions": "functionDefinition",
        "UnitDefinitions": "unitDefinition",
        **dict.fromkeys(within((2, 2), (2, 5), "CompartmentTypes").split(), "compartmentType"),
        **dict.fromkeys(within((2, 2), (2, 5), "SpeciesTypes").split(), "speciesType"),
        "Compartments": "compartment",
        "Species": "species",
        "Parameters": "parameter",
        **dict.fromkeys(within((2, 2), (3, 2), "InitialAssignments").split(), "initialAssignment"),
        "Rules": "algebraicRule assignmentRule rateRule",
        "Reactions": "reaction",
        "Events": "event",
    }
    inner_lists = {
        "Units": "unit",
        "Reactants": "speciesReference",
        "Products": "speciesReference",
        "Modifiers": "modifierSpeciesReference",
        "LocalParameters": "localParameter",
        "EventAssignments": "eventAssignment",
    }
    model_units = "substanceUnits timeUnits volumeUnits areaUnits lengthUnits extentUnits conversionFactor"
    reference = "species! " + within((2, 2), (3, 2), "id name")
    return {
        **{f"listOf{name}": ("", kinds) for name, kinds in (lists | inner_lists).items()},
        "sbml": ("", "model!"),
        "model": (f"id name {model_units * third}", " ".join(f"listOf{name}" for name in lists)),
        "functionDefinition": ("id! name", "math!"),
        "unitDefinition": ("id! name", "listOfUnits!"),
        "unit": (f"kind! exponent{must} scale{must} multiplier{must} " + within((2, 1), (2, 1), "offset"), ""),
        "compartmentType": ("id! name", ""),
        "speciesType": ("id! name", ""),
        "compartment": (
            f"id! name spatialDimensions size units constant{must} {within((2, 1), (2, 5), 'outside')} "
            + within((2, 2), (2, 5), "compartmentType"),
            "",
        ),
        "species": (
            "id! name compartment! initialAmount initialConcentration substanceUnits "
            f"hasOnlySubstanceUnits{must} boundaryCondition{must} constant{must} "
            f"{'conversionFactor' if third else 'charge'} {within((2, 1), (2, 2), 'spatialSizeUnits')} "
            + within((2, 2), (2, 5), "speciesType"),
            "",
        ),
        "parameter": (f"id! name value units constant{must}", ""),
        "localParameter": ("id! name value units", ""),
        "initialAssignment": ("symbol!", "math!"),
        "algebraicRule": ("", "math!"),
        "assignmentRule": ("variable!", "math!"),
        "rateRule": ("variable!", "math!"),
        "reaction": (
            f"id! name reversible{must} {'compartment' * third} {within((2, 1), (3, 1), 'fast' + must)}",
            "listOfReactants listOfProducts listOfModifiers kineticLaw",
        ),
        "speciesReference": (f"{reference} stoichiometry {'constant!' * third}", "stoichiometryMath" * (not third)),
        "modifierSpeciesReference": (reference, ""),
        "stoichiometryMath": ("", "math!"),
        "kineticLaw": (
            within((2, 1), (2, 1), "timeUnits substanceUnits"),
            "math! listOfLocalParameters" if third else "math! listOfParameters",
        ),
        "event": (
            f"id name {within((2, 4), (3, 2), 'useValuesFromTriggerTime' + must)}",
            f"trigger! delay {'priority' * third} listOfEventAssignments{'!' * (not third)}",
        ),
        "trigger": ("initialValue! persistent!" * third, "math!"),
        "delay": ("", "math!"),
        "priority": ("", "math!"),
        "eventAssignment": ("variable!", "math!"),
    }
