"""Reactions in the place of rate rules, in the user's own SBML."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import libsbml

from sbml2circuit.network.expression import Expression, evaluate, subexpressions
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import INFERRED, INFERRED_VOLUME
from sbml2circuit.sbml.outline import tag_end
from sbml2circuit.sbml.tree import Tree
from sbml2circuit.sbml.write.additions import (
    NetReaction,
    assignment_elements,
    has_initial_assignments,
    parameter_elements,
    participant_lists,
    reaction_element,
    with_additions,
)
from sbml2circuit.sbml.write.edit import fresh_id
from sbml2circuit.sbml.write.math_writer import math_element
from sbml2circuit.sbml.write.mechanism import names_in, without_loose_ends


class Variable(NamedTuple):
    """A species that the new reactions move."""

    # Both are None for a species of the user's that stays where it is.
    compartment: str | None
    concentration: float | None
    boundary: bool


class Rewriting(NamedTuple):
    """All by id."""

    reactions: Mapping[str, NetReaction]
    variables: Mapping[str, Variable]
    # The size of each new compartment, and the name and value of each new parameter.
    compartments: Mapping[str, Expression]
    constants: Mapping[str, tuple[str, float]]
    dropped_rules: Collection[str]
    rules: Mapping[str, Expression]
    initial: Mapping[str, Expression]
    # Each list of the user's reactions becomes its first.
    joined: Sequence[Sequence[str]]


def formula_text(formula: Expression, network: Network) -> str:
    return str(libsbml.formulaToL3String(libsbml.readMathMLFromString(math_element(formula, network))))


def with_reactions(network: Network, new: Rewriting) -> str:
    tree = Tree(_with_lenient_units(network.origin.sbml))
    prefix, names = tree.prefix(tree.model), names_in(tree.model)
    species = _species(tree, new.variables)
    _amend_reactions(tree, network, new)
    for group in tree.model.find("listOfRules"):
        tree.remove(group, [tag for tag in group.children if tag.attributes.get("variable") in new.dropped_rules])
    sizes = {name: size for name, size in new.compartments.items() if not isinstance(size, float)}
    started, ruled = (sizes, {}) if has_initial_assignments(tree) else ({}, sizes)

    # libRoadRunner cannot compile a rate law whose branches share a rule. It can compile such a rule.
    taken, reactions, rates = set(names) | {*new.reactions, *new.variables}, dict(new.reactions), {}
    for name, reaction in new.reactions.items():
        if any(node.op == "piecewise" for node in subexpressions([reaction.law])):
            rates[rate := fresh_id(taken, f"{name}_rate")] = reaction.law
            reactions[name] = reaction._replace(law=rate)
    text = with_additions(
        tree,
        listOfCompartments=[
            f'<{prefix}compartment id="{name}" name="{INFERRED_VOLUME}" spatialDimensions="3" '
            + f'size="{evaluate(size, network.values)!r}" constant="{str(name not in ruled).lower()}"/>'
            for name, size in new.compartments.items()
        ],
        listOfSpecies=species,
        listOfParameters=parameter_elements(tree, new.constants, rates),
        listOfInitialAssignments=assignment_elements(tree, network, "initialAssignment", {**new.initial, **started}),
        listOfRules=assignment_elements(tree, network, "assignmentRule", {**new.rules, **ruled, **rates}),
        listOfReactions=[reaction_element(tree, network, name, r, label=INFERRED) for name, r in reactions.items()],
    )
    return without_loose_ends(text, names) if new.joined else text


def _with_lenient_units(text: str) -> str:
    """A term of an equation is seldom in substance per time. Level 2 Version 4 differs in allowing that."""
    if (tree := Tree(text)).edition != (2, 3):
        return text
    tree.set_attribute(tree.root, "version", "4")
    return re.sub(r"""(xmlns[\w:.-]*\s*=\s*["']http://www.sbml.org/sbml/level2/version)3""", r"\g<1>4", tree.text())


def _species(tree: Tree, variables: Mapping[str, Variable]) -> list[str]:
    """Edits the user's species, and gives the new ones. A parameter takes its notes and annotations along."""
    prefix, elements = tree.prefix(tree.model), []
    tags = {t.id: t for group in ("listOfSpecies", "listOfParameters") for t in tree.model.find(group, "*")}
    for name, variable in variables.items():
        attributes = {"boundaryCondition": str(variable.boundary).lower(), "constant": "false"}
        dropped = ["value", "units"]
        if variable.compartment:
            attributes |= {"compartment": variable.compartment, "hasOnlySubstanceUnits": "false"}
            dropped += ["initialAmount", "initialConcentration", "spatialSizeUnits"]
        if variable.concentration is not None:
            attributes["initialConcentration"] = repr(variable.concentration)
        tag = tags.get(name)
        if tag and tag.name == "parameter" and tree.edition < (2, 4):
            # A species cannot have a parameter's term there.
            dropped.append("sboTerm")
        source = (tree.source(tag) if tag else f'<{prefix}species id="{name}"/>').encode()
        pairs = re.findall(r"""\s+([^\s=]+)\s*=\s*("[^"]*"|'[^']*')""", source[: tag_end(source, 0)].decode())
        written = {k: v for k, v in pairs if k not in dropped} | {k: f'"{v}"' for k, v in attributes.items()}
        opening = f"<{prefix}species {' '.join(f'{k}={v}' for k, v in written.items())}"
        element = f"{opening}>{tree.content(tag)}</{prefix}species>" if tag and tag.children else f"{opening}/>"
        if tag and tag.name == "species":
            tree.replace(tag, element)
        else:
            elements.append(element)
    for group in tree.model.find("listOfParameters"):
        tree.remove(group, [tag for tag in group.find("parameter") if tag.id in variables])
    return elements


def _amend_reactions(tree: Tree, network: Network, new: Rewriting) -> None:
    """Joins halves, and lists as a modifier each parameter of a rate law that is now a species."""
    others = {first: rest for first, *rest in new.joined}
    gone = {name for rest in others.values() for name in rest}
    for tag in tree.model.find("listOfReactions", "reaction"):
        if tag.id in gone:
            tree.replace(tag, "")
            continue
        change: dict[str, float] = {}
        for half in (network.reactions[name] for name in others.get(tag.id, ())):
            for sign, side in (-1, half.reactants), (1, half.products):
                change |= {species: sign * c for species, c in side if isinstance(c, float)}
        if change:
            label = tag.attributes.get("name", tag.id)
            tree.set_attribute(tag, "name", re.sub(r"""[&<"\\]""", lambda m: f"&#{ord(m[0])};", f"{label} {INFERRED}"))
        modifiers = sorted((tree.ids_used(tag) & new.variables.keys()) - network.species.keys())
        for group, elements in participant_lists(tree, change, modifiers).items():
            tree.append(tag, group, elements)
