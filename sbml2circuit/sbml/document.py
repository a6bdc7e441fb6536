"""Opening a document with libSBML, safely."""

import re
from contextlib import suppress
from typing import Any

import libsbml

from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.findings import Finding
from sbml2circuit.wording import count

_BETWEEN_TAGS = re.compile(r">[ \t\r\n]+<")
# Errors after which libSBML has dropped or guessed part of the equations.
_HARMFUL = {
    libsbml.XMLAttributeTypeMismatch,
    libsbml.XMLBadNumber,
    libsbml.UnrecognizedElement,
    libsbml.InvalidMathElement,
    libsbml.DisallowedMathMLSymbol,
    libsbml.BadCsymbolDefinitionURLValue,
    libsbml.DisallowedMathTypeAttributeValue,
    libsbml.FailedMathMLReadOfDouble,
    libsbml.FailedMathMLReadOfInteger,
    libsbml.FailedMathMLReadOfExponential,
    libsbml.FailedMathMLReadOfRational,
    libsbml.BadMathML,
    libsbml.BadMathMLNodeType,
    libsbml.InvalidMathMLAttribute,
    libsbml.InvalidNamespaceOnSBML,
    libsbml.MissingOrInconsistentLevel,
    libsbml.MissingOrInconsistentVersion,
    libsbml.InvalidSBMLLevelVersion,
    libsbml.OneOfEachListOf,
    libsbml.OneSubElementPerReaction,
    libsbml.InvalidReactantsProductsList,
    libsbml.OnlySpeciesInListOfSpecies,
    libsbml.OnlyReactionsInListOfReactions,
    libsbml.OnlyRulesInListOfRules,
    libsbml.OnlyInitAssignsInListOfInitAssigns,
    libsbml.OnlyEventsInListOfEvents,
    libsbml.OnlyLocalParamsInListOfLocalParams,
    libsbml.OneListOfPerKineticLaw,
    libsbml.OneMathPerKineticLaw,
    libsbml.RequiredPackagePresent,
}
_PACKAGES_WITHOUT_KINETICS = {
    "qual": "a logical (qual) model",
    "multi": "a rule-based (multi) model",
    "spatial": "a spatial model",
    "arrays": "written with the arrays package",
}


def parse(text: str) -> tuple[Any, tuple[Finding, ...]]:
    """A libSBML document, for text that an `Outline` has accepted, and a finding for its harmless errors."""
    document = libsbml.readSBMLFromString(text)
    errors = [e for e in map(document.getError, range(document.getNumErrors())) if e.isError() or e.isFatal()]
    for error in errors:
        if _is_harmful(error):
            raise ModelError(f"The SBML is invalid at line {error.getLine()}: {describe(error)}")
    if document.getModel() is None:
        raise ModelError("The SBML document contains no model.")
    for package, kind in _PACKAGES_WITHOUT_KINETICS.items():
        if document.isPackageEnabled(package) and document.getPackageRequired(package):
            raise UnsupportedError(f"This is {kind}, which is not supported. Only kinetic models are.")
    if not errors:
        return document, ()
    message = (
        f"The file has {count(len(errors), 'validation error')} that left its equations readable. "
        f"The first is at line {errors[0].getLine()}: {describe(errors[0])}"
    )
    return document, (Finding("invalid-sbml", message),)


def parse_equations(text: str) -> tuple[Any, tuple[Finding, ...]]:
    """`parse`, for a document that will not be written out. The space between tags is a quarter of libSBML's work."""
    with suppress(ModelError):
        document, findings = parse(_BETWEEN_TAGS.sub("><", text))
        if not findings and not document.isPackageEnabled("comp"):
            return document, findings
    # Messages need the true line numbers.
    return parse(text)


def _is_harmful(error: Any) -> bool:
    message = error.getMessage()
    if any(f"Package {package}" in message for package in ("layout", "render", "groups")):
        return False
    # Level 3 files a number that cannot be read under the rule for its element's attributes.
    return error.isFatal() or error.getErrorId() in _HARMFUL or "must be a " in describe(error)


def items_of(model: Any, kind: str) -> list[Any]:
    """Indexing is several times quicker than libSBML's list iterators."""
    plural = kind if kind == "Species" else kind + "s"
    return list(map(getattr(model, f"get{kind}"), range(getattr(model, f"getNum{plural}")())))


def describe(error: Any) -> str:
    """The particular part of a libSBML message, which comes after the rule that it quotes."""
    last = error.getMessage().strip().splitlines()[-1].strip()
    text = error.getShortMessage() if last.startswith("Reference:") or len(last) > 300 else last
    return text.rstrip(". ") + "."
