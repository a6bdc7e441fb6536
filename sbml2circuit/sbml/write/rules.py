"""Rules and initial assignments, in the user's own SBML. They can only set or use a parameter that is global."""

import re
from collections import Counter
from collections.abc import Collection, Mapping

from sbml2circuit.network.expression import Expression
from sbml2circuit.network.network import Network
from sbml2circuit.sbml.tree import Tag, Tree
from sbml2circuit.sbml.write.math_writer import MATHML, mathml_of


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
                _rename_in_law(tree, reaction, tag.id, name)
            _remove(tree, group, moving)
    tree.append(tree.model, "listOfParameters", elements, after=["listOfSpecies"])
    return tree.text(), renamed


def _as_global(tree: Tree, parameter: Tag, name: str) -> str:
    text = re.sub(r"""\sid\s*=\s*("[^"]*"|'[^']*')""", f' id="{name}"', tree.source(parameter), count=1)
    if parameter.name == "localParameter":
        text = text.replace("localParameter", 'parameter constant="true"', 1)
        text = re.sub(r"localParameter(\s*>)\Z", r"parameter\1", text)
    return text


def _rename_in_law(tree: Tree, reaction: Tag, old: str, new: str) -> None:
    for tag in reaction.find("kineticLaw")[0].descendants():
        if tag.name == "ci" and old != new and tree.content(tag).strip() == old:
            tree.replace(tag, tree.source(tag).replace(f">{tree.content(tag)}<", f"> {new} <"))


def _remove(tree: Tree, group: Tag, members: list[Tag]) -> None:
    """An empty list is invalid before Level 3 Version 2."""
    others = [tag for tag in group.children if tag not in members and tag.name not in ("notes", "annotation")]
    for tag in [group] if members and not others else members:
        tree.replace(tag, "")


def with_assignment_rules(network: Network, rules: Mapping[str, Expression]) -> str:
    """The rules take the place of those parameters' values and initial assignments."""
    tree = Tree(network.origin.sbml)
    prefix = tree.prefix(tree.model)
    for tag in tree.model.find("listOfParameters", "parameter"):
        if tag.id in rules:
            tree.set_attribute(tag, "constant", "false", dropping="value")
    for group in tree.model.find("listOfInitialAssignments"):
        _remove(tree, group, [tag for tag in group.children if tag.attributes.get("symbol") in rules])
    tree = Tree(tree.text())
    elements = [
        f'<{prefix}assignmentRule variable="{name}"><math xmlns="{MATHML}">{mathml_of(formula, network)}</math>'
        f"</{prefix}assignmentRule>"
        for name, formula in rules.items()
    ]
    existing = [tag for tag in tree.model.find("listOfRules", "*") if tag.name.endswith("Rule")]
    if existing:
        # Level 2 Version 1 wants each rule before those that use it.
        tree.replace(existing[0], "".join(elements) + tree.source(existing[0]))
    else:
        tree.append(tree.model, "listOfRules", elements, after=["listOfParameters", "listOfInitialAssignments"])
    return tree.text()


def with_links(text: str, links: Mapping[str, str], parameters: Mapping[str, float]) -> str:
    """Each id in `links` starts at the value of another, which may be among the new `parameters`."""
    if not links:
        return text
    tree = Tree(text)
    # These have no initial assignments, so the ids keep their numbers.
    if (tree.root.attributes.get("level", "3"), tree.root.attributes.get("version", "1")) < ("2", "2"):
        return text
    prefix = tree.prefix(tree.model)
    new = [f'<{prefix}parameter id="{name}" value="{value!r}" constant="true"/>' for name, value in parameters.items()]
    tree.append(tree.model, "listOfParameters", new, after=["listOfCompartments", "listOfSpecies"])
    tree = Tree(tree.text())
    assignments = [
        f'<{prefix}initialAssignment symbol="{name}"><math xmlns="{MATHML}"><ci> {source} </ci></math>'
        f"</{prefix}initialAssignment>"
        for name, source in links.items()
    ]
    tree.append(tree.model, "listOfInitialAssignments", assignments, after=["listOfParameters"])
    return tree.text()
