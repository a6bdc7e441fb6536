"""Small changes to the user's own SBML."""

import re
from collections.abc import Collection, Container, Mapping

from sbml2circuit.errors import UnsupportedError
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.sbml.dialects import (
    DERIVATIVE,
    NEWER_OPERATORS,
    calls_in,
    random_functions,
    with_named_symbols,
    with_standard_calls,
)
from sbml2circuit.sbml.outline import STAND_IN, Outline
from sbml2circuit.sbml.read.elements import SYMBOLS
from sbml2circuit.sbml.tree import Tag, Tree
from sbml2circuit.sbml.write.additions import (
    parameter_elements,
)

_NEWER_IN_LEVEL_ONE = re.compile(rf"""formula\s*=\s*["'][^"']*\b({NEWER_OPERATORS})\s*\(""")


def current_sbml(network: Network, values: Mapping[str, float] | None = None) -> str:
    """One document with the network's overrides written in, and then `values`."""
    if values:
        network = network.with_values(values)
    text = network.origin.flattened or network.origin.sbml
    if not network.overrides.keys() - {TIME}:
        return text
    tree = Tree(text)
    first_level = tree.level == 1
    tags = _valued_tags(tree.model)
    for key, value in network.overrides.items():
        if key == TIME:
            continue
        tag, name = tags[bare_id(key)], bare_id(key)
        if name not in network.species:
            size = "volume" if first_level else "size"
            attribute = {"compartment": size, "speciesReference": "stoichiometry"}.get(tag.name, "value")
            tree.set_attribute(tag, attribute, repr(value))
        elif key == name or first_level or network.species[name].compartment is None:
            tree.set_attribute(tag, "initialAmount", repr(network.values[name]), dropping="initialConcentration")
        else:
            tree.set_attribute(tag, "initialConcentration", repr(value), dropping="initialAmount")
    drop_initial_assignments(tree, set(map(bare_id, network.overrides)))
    return tree.text()


def drop_initial_assignments(tree: Tree, ids: Container[str]) -> None:
    for group in tree.model.find("listOfInitialAssignments"):
        tree.remove(group, [tag for tag in group.find("initialAssignment") if tag.attributes.get("symbol") in ids])


def ids_in(network: Network) -> set[str]:
    """Every id in the document, with those of local parameters, functions and events. A new one must differ."""
    return {tag.id for tag in Tree(network.origin.flattened or network.origin.sbml).model.descendants()}


def fresh_id(taken: set[str], name: str) -> str:
    """The name, with as many underscores as it needs to be new. It is then taken too."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _valued_tags(model: Tag) -> dict[str, Tag]:
    tags: dict[str, Tag] = {}
    for reaction in model.find("listOfReactions", "reaction"):
        tags |= {tag.id: tag for tag in reaction.find("*", "speciesReference")}
        tags |= {f"{reaction.id}.{tag.id}": tag for tag in reaction.find("kineticLaw", "*", "*")}
    for group in "listOfCompartments", "listOfSpecies", "listOfParameters":
        tags |= {tag.id: tag for tag in model.find(group, "*")}
    return tags


def simulator_sbml(network: Network, values: Mapping[str, float] | None = None) -> str:
    """`current_sbml` for libRoadRunner, which is to run the events too."""
    text = current_sbml(network, values)
    if network.events and STAND_IN in text:
        tree = Tree(text)
        called = {name for events in tree.model.find("listOfEvents") for _, name in calls_in(tree, events)}
        if drawn := sorted(called & random_functions(tree)):
            raise UnsupportedError(
                f"An event draws a random number with {drawn[0]}, which is not supported. Put a fixed value there."
            )
    text = _for_simulator(text)
    if SYMBOLS + "rateOf" in text:
        for function in Tree(text).model.find("listOfFunctionDefinitions", "functionDefinition"):
            if any(tag.meaning == SYMBOLS + "rateOf" for tag in function.descendants()):
                raise UnsupportedError(
                    f"The function {function.id} uses rateOf, which libRoadRunner gets wrong inside a function. "
                    "Give it the rate of change as an argument."
                )
    return text


def _for_simulator(text: str) -> str:
    """libRoadRunner knows rateOf only in Level 3 Version 2, and would read a stoichiometry that is a fraction as 1."""
    text = with_named_symbols(text)
    if DERIVATIVE in text or _NEWER_IN_LEVEL_ONE.search(text):
        from sbml2circuit.sbml.read.document import in_newest_level

        text = in_newest_level(Outline(text).without_remarks())
    text = with_standard_calls(text)
    if "stoichiometryMath" not in text or "rational" not in text:
        return text
    tree = Tree(text)
    for reaction in tree.model.find("listOfReactions", "reaction"):
        for wrapper in reaction.find("*", "speciesReference", "stoichiometryMath"):
            for tag in (tag for tag in wrapper.descendants() if tag.attributes.get("type") == "rational"):
                top, _, bottom = tree.content(tag).partition(tree.source(tag.children[0]))
                prefix = tree.prefix(tag)
                numbers = "".join(f"<{prefix}cn>{number}</{prefix}cn>" for number in (top, bottom))
                tree.replace(tag, f"<{prefix}apply><{prefix}divide/>{numbers}</{prefix}apply>")
    return tree.text()


def held_sbml(network: Network) -> str:
    """The model as the steady state sees it: time is held and there are no events."""
    tree = Tree(Outline(_for_simulator(current_sbml(network))).without_remarks())
    for events in tree.model.find("listOfEvents"):
        tree.replace(events, "")
    for tag in tree.model.descendants():
        if tag.name == "csymbol" and tag.meaning == SYMBOLS + "time":
            tree.replace(tag, f"<{tree.prefix(tag)}cn>{network.values[TIME]!r}</{tree.prefix(tag)}cn>")
    return tree.text()


def as_ordinary_equations(text: str) -> str:
    """The model without delays, algebraic rules or fast flags, whose rate laws libRoadRunner can then evaluate."""
    tree = Tree(text)
    for tag in tree.model.descendants():
        first = tag.children[0] if tag.name == "apply" and len(tag.children) == 3 else None
        if first and first.meaning == SYMBOLS + "delay":
            tree.replace(first, f"<{tree.prefix(tag)}times/>")
            tree.replace(tag.children[2], f"<{tree.prefix(tag)}cn>1</{tree.prefix(tag)}cn>")
        elif tag.name == "reaction" and "fast" in tag.attributes:
            tree.set_attribute(tag, "fast", "false")
        elif tag.name == "listOfRules":
            tree.remove(tag, tag.find("algebraicRule"))
    return tree.text()


def without_rules_for(text: str, species: Container[str]) -> str:
    """The model with these species no longer set by assignment rules, so that a simulator can be given their levels."""
    tree = Tree(text)
    for group in tree.model.find("listOfRules"):
        tree.remove(group, [t for t in group.find("*") if t.name != "rateRule" and _target_of(t) in species])
    for tag in tree.model.find("listOfSpecies", "*"):
        if tag.id in species and tag.attributes.keys().isdisjoint(("initialAmount", "initialConcentration")):
            tree.set_attribute(tag, "initialAmount", "1")
    return tree.text()


def _target_of(rule: Tag) -> str:
    """Level 1 has other names for it."""
    return next((rule.attributes[key] for key in ("variable", "species", "specie") if key in rule.attributes), "")


def with_named_numbers(
    text: str, reactions: Collection[str], only: Container[str] | None = None
) -> tuple[str, list[str]]:
    """Turn the plain numbers in some rate laws into parameters, such as `J1_number2`. Gives their ids too."""
    tree, named = Tree(text), {}
    for reaction in tree.model.find("listOfReactions", "reaction"):
        inside = reaction.find("kineticLaw")[0].descendants() if reaction.id in reactions else ()
        for i, tag in enumerate(sorted((t for t in inside if t.name == "cn"), key=lambda t: t.start), 1):
            name = f"{reaction.id}_number{i}"
            parts = re.split(r"<[^>]*>", "".join(tree.content(tag).split()))
            if f'"{name}"' not in text and (only is None or name in only):
                rational = tag.attributes.get("type") == "rational"
                named[name] = float(parts[0]) / float(parts[-1]) if rational else float("e".join(filter(None, parts)))
                tree.replace(tag, f"<{tree.prefix(tag)}ci> {name} </{tree.prefix(tag)}ci>")
    tree.append(tree.model, "listOfParameters", parameter_elements(tree, {n: ("", v) for n, v in named.items()}))
    return tree.text(), list(named)


def with_own_parameter(text: str, parameter: str, value: float, reaction: str, new: str) -> str:
    """Give one reaction's rate law a copy, called `new`, of a global parameter."""
    tree = Tree(text)
    original = _valued_tags(tree.model)[parameter]
    naming = "id" if "id" in original.attributes else "name"
    kept = "".join(
        f' {k}="{v}"' for k, v in original.attributes.items() if k in ("units", "constant") and v.isidentifier()
    )
    tree.insert_after(original, f'<{tree.prefix(original)}parameter {naming}="{new}" value="{value!r}"{kept}/>')
    [law] = next(r for r in tree.model.find("listOfReactions", "reaction") if r.id == reaction).find("kineticLaw")
    if formula := law.attributes.get("formula"):
        tree.set_attribute(law, "formula", re.sub(rf"\b{parameter}\b", new, formula))
    tree.rename_in_formulas(law, parameter, new)
    return tree.text()
