"""Opening SBML text with libSBML, safely, as the XML of one sound Level 2 or 3 model."""

import math
import re
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

import libsbml

from sbml2circuit.errors import ModelError, UnsupportedError
from sbml2circuit.findings import Finding
from sbml2circuit.network.records import Annotation, Origin
from sbml2circuit.sbml.dialects import NEWER_OPERATORS, random_functions, with_named_symbols, with_standard_calls
from sbml2circuit.sbml.outline import STAND_IN, Outline
from sbml2circuit.sbml.read.elements import child, statements_in
from sbml2circuit.sbml.tree import Tree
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
# The file says two things about one value, and simulators differ on which holds. The reader refuses more, by id.
_CONTRADICTIONS = {
    libsbml.MultipleEventAssignmentsForId,
    libsbml.EventAndAssignmentRuleForId,
    libsbml.InitAssignmentAndRuleForSameId,
    libsbml.NonBoundarySpeciesAssignedAndUsed,
    libsbml.NonConstantSpeciesUsed,
    libsbml.BothStoichiometryAndMath,
}
# The slow checks, and those of matters that we check ourselves or do not rely on.
_SKIPPED_CHECKS = (
    libsbml.LIBSBML_CAT_UNITS_CONSISTENCY,
    libsbml.LIBSBML_CAT_MATHML_CONSISTENCY,
    libsbml.LIBSBML_CAT_SBO_CONSISTENCY,
    libsbml.LIBSBML_CAT_OVERDETERMINED_MODEL,
    libsbml.LIBSBML_CAT_MODELING_PRACTICE,
)
_MOST_CHECKED_FORMULAS = 100
_PACKAGES_WITHOUT_KINETICS = {
    "qual": "a logical (qual) model",
    "multi": "a rule-based (multi) model",
    "spatial": "a spatial model",
    "arrays": "written with the arrays package",
}


class Flaw(NamedTuple):
    """An error that libSBML found."""

    code: int
    line: int
    description: str
    # Whether it is certain that libSBML has mended nothing, and whether it has dropped or guessed some equation.
    read_as_written: bool
    harmful: bool


def parse(text: str) -> tuple[Any, list[Flaw]]:
    """A libSBML document, for text that an `Outline` has accepted, and the harmless errors in reading it."""
    document = libsbml.readSBMLFromString(with_named_symbols(text))
    flaws = _logged_flaws(document)
    for flaw in flaws:
        if flaw.harmful:
            raise ModelError(f"The SBML is invalid at line {flaw.line}: {flaw.description}")
    if document.getModel() is None:
        raise ModelError("The SBML document contains no model.")
    for package, kind in _PACKAGES_WITHOUT_KINETICS.items():
        if document.isPackageEnabled(package) and document.getPackageRequired(package):
            raise UnsupportedError(f"This is {kind}, which is not supported. Only kinetic models are.")
    return document, flaws


def judge(document: Any, flaws: list[Flaw]) -> tuple[Finding, ...]:
    """Refuse a model whose contradictions change its equations. Other errors, with `flaws`, make one finding.

    `document` is changed.
    """
    _check_twice_given(document.getModel())
    flaws = list(dict.fromkeys([*flaws, *_inconsistencies(document)]))
    for flaw in flaws:
        if flaw.code in _CONTRADICTIONS:
            raise ModelError(f"The SBML contradicts itself at line {flaw.line}: {flaw.description}")
    if not flaws:
        return ()
    message = (
        f"The file has {count(len(flaws), 'validation error')} that left its equations readable. "
        f"The first is at line {flaws[0].line}: {flaws[0].description}"
    )
    return (Finding("invalid-sbml", message),)


def _inconsistencies(document: Any) -> list[Flaw]:
    """What libSBML's checks of ids and general rules find."""
    # The checks of comp would open any file that the model names.
    plugins = [document.getPlugin(i) for i in range(document.getNumPlugins())]
    for uri, prefix in [(p.getURI(), p.getPrefix()) for p in plugins if p.getPackageName() != "l3v2extendedmath"]:
        document.disablePackage(uri, prefix)
    for category in _SKIPPED_CHECKS:
        document.setConsistencyChecks(category, False)
    _blank_many_formulas(document.getModel())
    document.getErrorLog().clearLog()
    document.checkConsistency()
    if flaws := _logged_flaws(document):
        # It stops after the ids if one of them is wrong.
        document.setConsistencyChecks(libsbml.LIBSBML_CAT_IDENTIFIER_CONSISTENCY, False)
        document.getErrorLog().clearLog()
        document.checkConsistency()
        flaws += _logged_flaws(document)
    return flaws


def _blank_many_formulas(model: Any) -> None:
    """libSBML's search for loops takes 16 s for a chain of 400 formulas. The reader finds loops and unknown ids too."""
    laws = [reaction.getKineticLaw() for reaction in model.getListOfReactions() if reaction.isSetKineticLaw()]
    owners = [*laws, *model.getListOfRules(), *model.getListOfInitialAssignments()]
    functions = list(model.getListOfFunctionDefinitions())
    if len(owners) + len(functions) > _MOST_CHECKED_FORMULAS:
        for elements, formula in (owners, "0"), (functions, "lambda(x, x)"):
            blank = libsbml.parseL3Formula(formula)
            for element in elements:
                element.setMath(blank)


def _logged_flaws(document: Any) -> list[Flaw]:
    # libSBML takes the document's own namespace for a foreign one if it has a prefix.
    false_alarm = f'xmlns="{document.getSBMLNamespaces().getURI()}" in <'
    flaws = []
    for error in map(document.getError, range(document.getNumErrors())):
        if not (error.isError() or error.isFatal()) or (description := describe(error)).startswith(false_alarm):
            continue
        newer = re.match(rf"<({NEWER_OPERATORS})> is not valid in", description)
        drawing = re.search(r"[Pp]ackage '?(layout|render|groups)", error.getMessage())
        # Level 3 files a number that cannot be read under the rule for its element's attributes.
        harmful = error.isFatal() or error.getErrorId() in _HARMFUL or "must be a " in description
        as_written = bool(newer or drawing)
        flaws.append(Flaw(error.getErrorId(), error.getLine(), description, as_written, harmful and not as_written))
    return flaws


def _check_twice_given(model: Any) -> None:
    """To give a value twice is invalid, but changes the equations only if the two differ."""
    for species in model.getListOfSpecies():
        if species.isSetInitialAmount() and species.isSetInitialConcentration():
            name, compartment = species.getId(), model.getCompartment(species.getCompartment())
            if model.getInitialAssignment(name) or model.getAssignmentRule(name):
                continue
            size = math.nan if compartment is None else compartment.getSize()
            if not math.isclose(species.getInitialAmount(), size * species.getInitialConcentration()):
                raise ModelError(f"Species {name} has both an initial amount and a concentration, which disagree.")
    for reaction in model.getListOfReactions():
        law, values = reaction.getKineticLaw(), dict[str, float]()
        for parameter in map(law.getParameter, range(law.getNumParameters())) if law else ():
            name, value = parameter.getId(), parameter.getValue()
            if name in values and values[name] != value:
                raise ModelError(f"Reaction {reaction.getId()} gives its local parameter {name} two values.")
            values[name] = value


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
        laws = [r.getKineticLaw() for r in document.getModel().getListOfReactions() if r.isSetKineticLaw()]
        # Only the first version of Level 2 lets a rate law keep units of its own.
        version = 1 if any(law.isSetTimeUnits() or law.isSetSubstanceUnits() for law in laws) else 4
        if not document.setLevelAndVersion(2, version, False):
            raise UnsupportedError("The model is SBML Level 1, and libSBML cannot convert it to Level 2.")
        for compartment, size in zip(document.getModel().getListOfCompartments(), sizes):
            compartment.setSize(size)
            compartment.setName(compartment.getId())
    return str(libsbml.writeSBMLToString(document))


def in_newest_level(text: str) -> str:
    """The document in Level 3 Version 2, with 15 digits of each number."""
    document = libsbml.readSBMLFromString(text)
    if document.getLevel() == 1:
        document = libsbml.readSBMLFromString(rewritten(document))
    document.getErrorLog().clearLog()
    if not document.setLevelAndVersion(3, 2, False):
        raise UnsupportedError("libSBML cannot convert the model to Level 3 Version 2, as libRoadRunner needs it.")
    return str(libsbml.writeSBMLToString(document))


def describe(error: Any) -> str:
    """The particular part of a libSBML message, which comes after the rule that it quotes."""
    last = error.getMessage().strip().splitlines()[-1].strip()
    text = error.getShortMessage() if last.startswith("Reference:") or len(last) > 300 else last
    return text.rstrip(". ") + "."


class Opened(NamedTuple):
    model: Element
    level: int
    # By the id of a species or reaction of `model`.
    statements: dict[str, list[Annotation]]
    random_functions: set[str]
    origin: Origin
    findings: tuple[Finding, ...]


def open_model(text: str, path: str | None = None) -> Opened:
    """libSBML judges every document. Its writer rounds, so the XML is read as it stands wherever that can be done."""
    # Importing libSBML takes as long as reading dozens of models.
    from sbml2circuit.sbml.read.submodels import flatten, has_submodels

    outline = Outline(text)
    bare = outline.without_remarks()
    document, flaws = parse(bare)
    flattened = flatten(document, path) if has_submodels(document) else None
    check_formulas(document.getModel())
    must_rewrite = document.getLevel() == 1 or outline.has_strays or not all(flaw.read_as_written for flaw in flaws)
    findings = judge(document.clone() if must_rewrite else document, flaws)
    written = flattened or (rewritten(document) if must_rewrite else bare)
    root = _root_of(with_standard_calls(written).encode())
    if (model := child(root, "model")) is None:
        raise ModelError("The SBML document contains no model.")
    return Opened(
        model,
        int(root.attrib["level"]),
        statements_in(outline.described, model),
        random_functions(Tree(written)) if STAND_IN in written and "distribution" in written.lower() else set(),
        Origin(outline.data.decode(), path, flattened),
        findings,
    )


def _root_of(data: bytes) -> Element:
    try:
        return fromstring(data)
    except ParseError as error:
        raise ModelError(f"The file is not well-formed XML: {error}.") from None
