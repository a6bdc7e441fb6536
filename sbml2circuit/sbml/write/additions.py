"""New elements for the user's own SBML, and their places in it."""

from collections.abc import Collection, Iterable, Mapping
from graphlib import TopologicalSorter
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

from sbml2circuit.network.exact import used_and_made
from sbml2circuit.network.expression import Expression
from sbml2circuit.network.network import Network
from sbml2circuit.sbml.tree import Tree
from sbml2circuit.sbml.write.math_writer import math_element


class NetReaction(NamedTuple):
    change: Mapping[str, float]
    modifiers: Collection[str]
    law: Expression
    reversible: bool


def has_initial_assignments(tree: Tree) -> bool:
    return tree.edition >= (2, 2)


def with_additions(tree: Tree, **lists: list[str]) -> str:
    """The edited document with more elements in the model's lists, such as `listOfRules`."""
    for group, elements in lists.items():
        if elements:
            # In turn, since a new list must follow another that is new too.
            tree = Tree(tree.text())
            tree.append(tree.model, group, elements)
    return _with_rules_in_order(tree.text()) if lists.get("listOfRules") else tree.text()


def _with_rules_in_order(text: str) -> str:
    """Level 2 Version 1 wants each rule before those that use it."""
    tree = Tree(text)
    rules = {tag.attributes["variable"]: tag for tag in tree.model.find("listOfRules", "assignmentRule")}
    uses = {name: sorted(tree.ids_used(tag) & rules.keys()) for name, tag in rules.items()}
    places = {name: i for i, name in enumerate(rules)}
    if all(places[used] < places[name] for name in rules for used in uses[name]):
        return text
    for place, name in zip(rules.values(), TopologicalSorter(uses).static_order()):
        tree.replace(place, tree.source(rules[name]))
    return tree.text()


def parameter_elements(tree: Tree, constants: Mapping[str, tuple[str, float]], ruled: Iterable[str] = ()) -> list[str]:
    """`constants` has each one's name, which may be empty, and its value. Rules are to set the others."""
    prefix = tree.prefix(tree.model)
    elements = [
        f'<{prefix}parameter id="{name}"{_named(label)} value="{value!r}" constant="true"/>'
        for name, (label, value) in constants.items()
    ]
    return elements + [f'<{prefix}parameter id="{name}" constant="false"/>' for name in ruled]


def assignment_elements(tree: Tree, network: Network, kind: str, formulas: Mapping[str, Expression]) -> list[str]:
    """`kind` is `assignmentRule` or `initialAssignment`."""
    tag, target = tree.prefix(tree.model) + kind, "variable" if kind == "assignmentRule" else "symbol"
    return [f'<{tag} {target}="{name}">{math_element(formula, network)}</{tag}>' for name, formula in formulas.items()]


def participant_lists(tree: Tree, change: Mapping[str, float], modifiers: Collection[str]) -> dict[str, list[str]]:
    """The elements of each of a reaction's lists."""
    prefix = tree.prefix(tree.model)
    constant = ' constant="true"' if tree.level == 3 else ""
    lists = {
        group: [f'<{prefix}speciesReference species="{s}" stoichiometry="{c}"{constant}/>' for s, c in side.items()]
        for group, side in zip(("listOfReactants", "listOfProducts"), used_and_made(change))
    }
    return lists | {"listOfModifiers": [f'<{prefix}modifierSpeciesReference species="{s}"/>' for s in modifiers]}


def reaction_element(
    tree: Tree, network: Network, name: str, reaction: NetReaction, units: str = "", label: str = ""
) -> str:
    """`units` are attributes of its rate law."""
    prefix = tree.prefix(tree.model)
    lists = participant_lists(tree, reaction.change, reaction.modifiers)
    parts = [f"<{prefix}{group}>{''.join(members)}</{prefix}{group}>" for group, members in lists.items() if members]
    fast = ' fast="false"' if tree.edition == (3, 1) else ""
    flags = f'{_named(label)} reversible="{str(reaction.reversible).lower()}"{fast}'
    law = f"<{prefix}kineticLaw{units}>{math_element(reaction.law, network)}</{prefix}kineticLaw>"
    return f'<{prefix}reaction id="{name}"{flags}>{"".join(parts)}{law}</{prefix}reaction>'


def _named(label: str) -> str:
    return f" name={quoteattr(label)}" if label else ""
