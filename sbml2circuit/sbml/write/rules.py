"""Rules and initial assignments, in the user's own SBML. They can only set or use a parameter that is global."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

from sbml2circuit.network.expression import Expression
from sbml2circuit.network.network import Network
from sbml2circuit.sbml.tree import Tag, Tree
from sbml2circuit.sbml.write.additions import (
    assignment_elements,
    has_initial_assignments,
    parameter_elements,
    with_additions,
)
from sbml2circuit.sbml.write.edit import drop_initial_assignments
from sbml2circuit.sbml.write.math_writer import MATHML


def with_global_parameters(text: str, keys: Collection[str]) -> tuple[str, dict[str, str]]:
    """Moves local parameters such as `J1.kf` to the model's list, with their annotations, and gives their new ids.

    Each keeps its id if nothing else in the document has it, and otherwise becomes `J1_kf`.
    """
    tree = Tree(text)
    uses = Counter(tag.attributes.get("id") for tag in tree.model.descendants())
    renamed: dict[str, str] = {}
    elements = []
    for reaction in tree.model.find("listOfReactions", "reaction"):
        for group in reaction.find("kineticLaw", "*"):
            moving = [tag for tag in group.children if f"{reaction.id}.{tag.id}" in keys]
            for tag in moving:
                name = tag.id if uses[tag.id] == 1 else f"{reaction.id}_{tag.id}"
                while name != tag.id and uses[name]:
                    name += "_"
                uses[name] += 1
                renamed[f"{reaction.id}.{tag.id}"] = name
                elements.append(_as_global(tree, tag, name))
                tree.rename_in_formulas(reaction.find("kineticLaw")[0], tag.id, name)
            tree.remove(group, moving)
    tree.append(tree.model, "listOfParameters", elements)
    return tree.text(), renamed


def _as_global(tree: Tree, parameter: Tag, name: str) -> str:
    text = re.sub(r"""\sid\s*=\s*("[^"]*"|'[^']*')""", f' id="{name}"', tree.source(parameter), count=1)
    if parameter.name == "localParameter":
        text = text.replace("localParameter", 'parameter constant="true"', 1)
        text = re.sub(r"localParameter(\s*>)\Z", r"parameter\1", text)
    return text


def with_assignment_rules(network: Network, rules: Mapping[str, Expression]) -> str:
    """The rules take the place of those parameters' values and initial assignments."""
    tree = Tree(network.origin.sbml)
    for tag in tree.model.find("listOfParameters", "parameter"):
        if tag.id in rules:
            tree.set_attribute(tag, "constant", "false", dropping="value")
    drop_initial_assignments(tree, rules)
    return with_additions(tree, listOfRules=assignment_elements(tree, network, "assignmentRule", rules))


def with_links(text: str, links: Mapping[str, str], parameters: Mapping[str, float]) -> str:
    """Each id in `links` starts at the value of another, which may be among the new `parameters`."""
    # Without initial assignments, the ids keep their numbers.
    if not links or not has_initial_assignments(tree := Tree(text)):
        return text
    tag = tree.prefix(tree.model) + "initialAssignment"
    new = [f'<{tag} symbol="{n}"><math xmlns="{MATHML}"><ci> {to} </ci></math></{tag}>' for n, to in links.items()]
    constants = parameter_elements(tree, {name: ("", value) for name, value in parameters.items()})
    return with_additions(tree, listOfParameters=constants, listOfInitialAssignments=new)
