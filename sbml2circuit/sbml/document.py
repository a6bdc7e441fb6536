"""Opening a document with libSBML, safely."""

from typing import Any

import libsbml

from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.findings import Finding
from sbml2circuit.wording import count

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


def check_formulas(model: Any) -> None:
    """Writing would mend a malformed formula by guessing, and leave out a rule that has none."""
    laws = [(r.getId(), r.getKineticLaw()) for r in model.getListOfReactions() if r.isSetKineticLaw()]
    functions = [(function.getId(), function) for function in model.getListOfFunctionDefinitions()]
    rules = [(rule.getVariable() or "an algebraic rule", rule) for rule in model.getListOfRules()]
    rules += [(assignment.getSymbol(), assignment) for assignment in model.getListOfInitialAssignments()]
    for name, element in (*laws, *functions, *rules):
        # Once Tellurium is imported, nodes come back as libsedml's classes, so the call is unbound.
        if element.isSetMath() and not libsbml.ASTNode.isWellFormedASTNode(element.getMath()):
            raise ModelError(f"The formula of {name} gives an operator the wrong number of arguments.")
    for name, element in rules:
        if not element.isSetMath() and (model.getLevel(), model.getVersion()) < (3, 2):
            raise ModelError(f"The rule or initial assignment for {name} has no formula.")


def rewritten(document: Any) -> str:
    """The document in Level 2 or 3, as libSBML writes it: with 15 digits of each number."""
    if document.getLevel() == 1:
        # The conversion would lose the default size, and the name.
        sizes = [compartment.getSize() for compartment in document.getModel().getListOfCompartments()]
        if not document.setLevelAndVersion(2, 4, False):
            raise UnsupportedError("The model is SBML Level 1, and libSBML cannot convert it to Level 2.")
        for compartment, size in zip(document.getModel().getListOfCompartments(), sizes):
            compartment.setSize(size)
            compartment.setName(compartment.getId())
    return str(libsbml.writeSBMLToString(document))


def _is_harmful(error: Any) -> bool:
    message = error.getMessage()
    if any(f"Package {package}" in message for package in ("layout", "render", "groups")):
        return False
    # Level 3 files a number that cannot be read under the rule for its element's attributes.
    return error.isFatal() or error.getErrorId() in _HARMFUL or "must be a " in describe(error)


def describe(error: Any) -> str:
    """The particular part of a libSBML message, which comes after the rule that it quotes."""
    last = error.getMessage().strip().splitlines()[-1].strip()
    text = error.getShortMessage() if last.startswith("Reference:") or len(last) > 300 else last
    return text.rstrip(". ") + "."
