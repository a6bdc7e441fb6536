"""Putting rate laws in the place of a mechanism, in the user's own SBML."""

from collections.abc import Collection, Mapping
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

from sbml2circuit.errors import PremiseError
from sbml2circuit.network.expression import Expression
from sbml2circuit.network.network import Network
from sbml2circuit.sbml.tree import Tag, Tree
from sbml2circuit.sbml.write.edit import constant_parameters, drop_initial_assignments, participant_lists
from sbml2circuit.sbml.write.math_writer import MATHML, mathml_of

# The attributes by which layouts, groups and other packages point at an element.
_POINTERS = frozenset(
    (
        "reaction",
        "speciesReference",
        "reference",
        "originOfText",
        "graphicalObject",
        "glyph",
        "idRef",
        "metaIdRef",
        "metaidRef",
    )
)


class NetReaction(NamedTuple):
    change: Mapping[str, float]
    modifiers: Collection[str]
    law: Expression
    reversible: bool


def with_mechanism_replaced(
    text: str,
    network: Network,
    removed: Collection[str],
    reactions: Mapping[str, NetReaction],
    constants: Mapping[str, tuple[str, float]],
    rules: Mapping[str, Expression],
) -> str:
    """`constants` has each new parameter's name and value. A rule is for a species' symbol, or a new parameter."""
    tree = Tree(text)
    model, prefix = tree.model, tree.prefix(tree.model)
    steps = [tag for tag in model.find("listOfReactions", "reaction") if tag.id in removed]
    units = {_own_units(law) for step in steps for law in step.find("kineticLaw")}
    if len(units) > 1:
        raise PremiseError("Cannot lump steps whose rate laws declare different units.")

    def math(formula: Expression) -> str:
        return f'<math xmlns="{MATHML}">{mathml_of(formula, network)}</math>'

    first, *others = steps
    tree.replace(first, "".join(reaction_element(tree, network, name, r, min(units)) for name, r in reactions.items()))
    for tag in others:
        tree.replace(tag, "")
    for tag in model.find("listOfSpecies", "species"):
        if tag.id in rules:
            tree.set_attribute(tag, "boundaryCondition", "true")
    parameters = constant_parameters(prefix, constants)
    parameters += [
        f'<{prefix}parameter id="{name}" constant="false"/>' for name in rules if name not in network.species
    ]
    tree.append(model, "listOfParameters", parameters, after=["listOfSpecies"])
    # Lists are added in turn, since a new one must follow another that is new too.
    tree = Tree(tree.text())
    assignments = [
        f'<{prefix}assignmentRule variable="{name}">{math(f)}</{prefix}assignmentRule>' for name, f in rules.items()
    ]
    if existing := tree.model.find("listOfRules", "*"):
        # Level 2 Version 1 wants each rule before those that use it.
        rule = next((tag for tag in existing if tag.name not in ("notes", "annotation")), existing[0])
        tree.replace(rule, "".join(assignments) + tree.source(rule))
    else:
        tree.append(tree.model, "listOfRules", assignments, after=["listOfParameters", "listOfInitialAssignments"])
    drop_initial_assignments(tree, rules)
    return without_loose_ends(tree.text(), names_in(model))


def reaction_element(
    tree: Tree, network: Network, name: str, reaction: NetReaction, units: str = "", label: str = ""
) -> str:
    """`units` are attributes of its rate law."""
    prefix = tree.prefix(tree.model)
    lists = participant_lists(tree, prefix, reaction.change, reaction.modifiers)
    parts = [f"<{prefix}{group}>{''.join(members)}</{prefix}{group}>" for group, members in lists.items() if members]
    fast = ' fast="false"' if tree.level == 3 and tree.root.attributes.get("version") == "1" else ""
    math = f'<math xmlns="{MATHML}">{mathml_of(reaction.law, network)}</math>'
    flags = (f"name={quoteattr(label)} " if label else "") + f'reversible="{str(reaction.reversible).lower()}"{fast}'
    law = f"<{prefix}kineticLaw{units}>{math}</{prefix}kineticLaw>"
    return f'<{prefix}reaction id="{name}" {flags}>{"".join(parts)}{law}</{prefix}reaction>'


def _own_units(law: Tag) -> str:
    return "".join(
        f" {key}={quoteattr(law.attributes[key])}" for key in ("timeUnits", "substanceUnits") if key in law.attributes
    )


def _attributes(tag: Tag, names: Collection[str]) -> set[str]:
    """A package's attributes have a namespace in Level 3, and none in Level 2."""
    return {value for key, value in tag.attributes.items() if key.rpartition("}")[2] in names}


def names_in(model: Tag) -> set[str]:
    return {name for tag in model.descendants() for name in _attributes(tag, ("id", "metaid"))}


def without_loose_ends(text: str, before: set[str]) -> str:
    """Drop each glyph, group member or port of an element that is gone, and then whatever pointed at those."""
    while True:
        tree = Tree(text)
        gone = before - names_in(tree.model)
        for parent in tree.model.descendants():
            tree.remove(parent, [tag for tag in parent.children if _attributes(tag, _POINTERS) & gone])
        if (edited := tree.text()) == text:
            break
        text = edited
    for group in (*tree.model.find("listOfEvents"), *tree.model.find("listOfConstraints")):
        used = {tree.content(tag).strip() for tag in group.descendants() if tag.name == "ci"}
        used |= {tag.attributes.get("variable", "") for tag in group.descendants()}
        if lost := sorted(used & gone):
            raise PremiseError(f"Cannot lump: an event or a constraint uses {lost[0]}, which would be removed.")
    return text
