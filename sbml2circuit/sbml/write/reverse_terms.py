"""Adding reverse terms, fuels and their parameters to the user's own SBML."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from xml.sax.saxutils import quoteattr

import libsbml

from sbml2circuit.network.expression import Expression, call, keys_in, substituted
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.sbml.read.document import rewritten
from sbml2circuit.sbml.tree import Tag, Tree
from sbml2circuit.sbml.write.additions import (
    parameter_elements,
    participant_lists,
)
from sbml2circuit.sbml.write.edit import fresh_id, ids_in
from sbml2circuit.sbml.write.math_writer import MATHML, mathml_of


@dataclass(frozen=True)
class Amendment:
    """A reaction's rate becomes `factor` × its own law − `reverse`, and it gains these participants."""

    factor: Expression = 1.0
    reverse: Expression = 0.0
    # The net change of each species that is added.
    added: Mapping[str, float] = field(default_factory=dict)


def at_least_level_two(text: str) -> str:
    """Level 1 has no MathML to add to."""
    return rewritten(libsbml.readSBMLFromString(text)) if Tree(text).level == 1 else text


def amended(
    network: Network,
    amendments: Mapping[str, Amendment],
    species: Mapping[str, str],
    parameters: Mapping[str, tuple[str, float]],
) -> str:
    """`species` gives the name of each new one, which is held at 1, and `parameters` each one's name and value."""
    tree = Tree(network.origin.sbml)
    prefix = tree.prefix(tree.model)
    last = tree.model.find("listOfSpecies", "species")[-1]
    # As an amount, a level of 1 means 1 in a formula whatever the compartment's size.
    held = 'initialAmount="1" hasOnlySubstanceUnits="true" boundaryCondition="true" constant="true"'
    place = last.attributes["compartment"]
    for name, label in species.items():
        tree.insert_after(last, f'<{prefix}species id="{name}" name={quoteattr(label)} compartment="{place}" {held}/>')
    tree.append(tree.model, "listOfParameters", parameter_elements(tree, parameters))
    for reaction in tree.model.find("listOfReactions", "reaction"):
        if amendment := amendments.get(reaction.id):
            _amend(tree, reaction, amendment, network)
    return tree.text()


def _amend(tree: Tree, reaction: Tag, amendment: Amendment, network: Network) -> None:
    # A rule that was written out in the reverse term can bring in species that the reaction did not list.
    listed = {tag.attributes.get("species") for tag in reaction.find("*", "*")}
    unlisted = [s for s in map(bare_id, keys_in(amendment.reverse)) if s in network.species and s not in listed]
    for group, members in participant_lists(tree, amendment.added, dict.fromkeys(unlisted)).items():
        tree.append(reaction, group, members)
    tree.set_attribute(reaction, "reversible", "true")
    [math] = (tag for tag in reaction.find("kineticLaw")[0].children if tag.name == "math")
    law, reverse = _uncaptured(tree, reaction, math.children[0], amendment.reverse, network)
    own = f' xmlns="{MATHML}"' if tree.prefix(math) else ""
    # Up to Level 2 Version 3, units that do not match are an error. A bare 1 stands for the standard levels' units.
    strict = tree.edition < (2, 4)
    if amendment.factor != 1.0:
        factor = call("times", 1.0, amendment.factor) if strict else amendment.factor
        law = f"<apply{own}><times/>{mathml_of(factor, network)}{law}</apply>"
    if reverse != 0.0:
        reverse = call("times", 1.0, reverse) if strict else reverse
        law = f"<apply{own}><minus/>{law}{mathml_of(reverse, network)}</apply>"
    tree.replace(math.children[0], f"<apply{own}><times/><cn> 1 </cn>{law}</apply>" if strict else law)


def _uncaptured(tree: Tree, reaction: Tag, law: Tag, reverse: Expression, network: Network) -> tuple[str, Expression]:
    """The law's text and the reverse term, once each local parameter that would hide an id of that term is renamed."""
    ids = {bare_id(key.rstrip("'")) for key in keys_in(reverse)}
    ids |= {network.species[name].compartment or "" for name in ids & network.species.keys()}
    taken = ids_in(network)
    renamed = {}
    for parameter in reaction.find("kineticLaw", "*", "*"):
        if parameter.id in ids:
            renamed[parameter.id] = fresh_id(taken, f"{parameter.id}_local")
            tree.set_attribute(parameter, "id", renamed[parameter.id])

    moved: dict[str, Expression] = {}
    for key in keys_in(reverse):
        owner, _, name = key.partition(".")
        if name:
            # Another reaction's local parameter has no name here.
            moved[key] = f"{owner}.{renamed.get(name, name)}" if owner == reaction.id else network.values[key]
    text = tree.source(law)
    for old, new in renamed.items():
        text = re.sub(rf"(?<=>)\s*{old}\s*(?=</([\w.-]+:)?ci\s*>)", f" {new} ", text)
    return text, substituted(reverse, moved)
