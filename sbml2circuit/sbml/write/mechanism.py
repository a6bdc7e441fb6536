"""Putting rate laws in the place of a mechanism, in the user's own SBML."""

from collections.abc import Collection, Mapping
from xml.sax.saxutils import quoteattr

from sbml2circuit.errors import PremiseError
from sbml2circuit.network.expression import Expression
from sbml2circuit.network.network import Network
from sbml2circuit.sbml.tree import Tag, Tree
from sbml2circuit.sbml.write.additions import (
    NetReaction,
    assignment_elements,
    parameter_elements,
    reaction_element,
    with_additions,
)
from sbml2circuit.sbml.write.edit import drop_initial_assignments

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
    model = tree.model
    steps = [tag for tag in model.find("listOfReactions", "reaction") if tag.id in removed]
    units = {_own_units(law) for step in steps for law in step.find("kineticLaw")}
    if len(units) > 1:
        raise PremiseError("Cannot lump steps whose rate laws declare different units.")

    first, *others = steps
    tree.replace(first, "".join(reaction_element(tree, network, name, r, min(units)) for name, r in reactions.items()))
    for tag in others:
        tree.replace(tag, "")
    for tag in model.find("listOfSpecies", "species"):
        if tag.id in rules:
            tree.set_attribute(tag, "boundaryCondition", "true")
    drop_initial_assignments(tree, rules)
    text = with_additions(
        tree,
        listOfParameters=parameter_elements(tree, constants, [name for name in rules if name not in network.species]),
        listOfRules=assignment_elements(tree, network, "assignmentRule", rules),
    )
    return without_loose_ends(text, names_in(model))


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
        used = tree.ids_used(group) | {tag.attributes.get("variable", "") for tag in group.descendants()}
        if lost := sorted(used & gone):
            raise PremiseError(f"Cannot lump: an event or a constraint uses {lost[0]}, which would be removed.")
    return text
