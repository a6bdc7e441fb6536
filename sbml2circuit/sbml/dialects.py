"""What tools write where their level of SBML has no word for it."""

import re
from collections.abc import Iterator

from sbml2circuit.sbml.outline import STAND_IN
from sbml2circuit.sbml.read.elements import SYMBOLS
from sbml2circuit.sbml.tree import Tag, Tree

# The operators that came with Level 3 Version 2.
NEWER_OPERATORS = "max|min|rem|quotient|implies"
DERIVATIVE = "en.wikipedia.org/wiki/Derivative"
# Level 1 has only text, so these arrive as calls of functions that are not defined.
_NEWER_CALL = re.compile(rf">\s*({NEWER_OPERATORS})\s*</(?:\w+:)?ci>")
# A comment matches first, and gives no name.
_NEWER_DEFINITION = re.compile(rf'(?s)<!--.*?-->|<functionDefinition\s(?:[^<>]*\s)?id="({NEWER_OPERATORS})"')
_EMPTY_SYMBOL = re.compile(r"(<((?:[\w.-]+:)?csymbol)\s[^<>]*?)(?:/>|>(\s*)</\2\s*>)")


def with_named_symbols(text: str) -> str:
    """A <csymbol> need not have a name, but libSBML loses its place in the formula after one that has none."""
    return _EMPTY_SYMBOL.sub(r"\1>symbol\3</\2>", text) if "csymbol" in text else text


def with_standard_calls(text: str) -> str:
    """The formulas as Level 3 Version 2 has them, with rateOf and the newer operators in place of calls."""
    called = set(_NEWER_CALL.findall(text))
    if DERIVATIVE not in text and (not called or called <= set(_NEWER_DEFINITION.findall(text))):
        return text
    tree = Tree(text)
    defined = {tag.id for tag in tree.model.find("listOfFunctionDefinitions", "functionDefinition")}
    rates = rate_functions(tree)
    for head, name in calls_in(tree, tree.model):
        prefix = tree.prefix(head)
        if name in rates:
            tree.replace(head, f'<{prefix}csymbol definitionURL="{SYMBOLS}rateOf">rateOf</{prefix}csymbol>')
        elif name not in defined and re.fullmatch(NEWER_OPERATORS, name):
            tree.replace(head, f"<{prefix}{name}/>")
    return tree.text()


def rate_functions(tree: Tree) -> list[str]:
    """The functions that stand for rateOf. COPASI, Antimony and libSBML give them the body NaN."""
    return [name for name, meaning in _stand_ins(tree).items() if meaning.endswith(DERIVATIVE)]


def random_functions(tree: Tree) -> set[str]:
    """The functions that draw a random number, or call one that does. The body is only NaN or the mean."""
    found = {name for name, meaning in _stand_ins(tree).items() if "distribution" in meaning.lower()}
    for function in tree.model.find("listOfFunctionDefinitions", "functionDefinition"):
        if any(name in found for _, name in calls_in(tree, function)):
            found.add(function.id)
    return found


def calls_in(tree: Tree, parent: Tag) -> Iterator[tuple[Tag, str]]:
    """The <ci> and the name of each function that is called."""
    for tag in parent.descendants():
        if tag.name == "apply" and tag.children and tag.children[0].name == "ci":
            yield tag.children[0], tree.content(tag.children[0]).strip()


def _stand_ins(tree: Tree) -> dict[str, str]:
    """The URL of what each annotated function really means."""
    return {
        function.id: tag.attributes.get("definition", "").strip()
        for function in tree.model.find("listOfFunctionDefinitions", "functionDefinition")
        for annotation in function.find("annotation")
        for tag in annotation.children
        if tag.namespace.startswith(STAND_IN)
    }
