"""Results as an annotation in the user's own SBML. docs/formats.md describes it."""

import json
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import fromstring
from xml.sax.saxutils import escape, quoteattr

from sbml2circuit.errors import ModelError
from sbml2circuit.sbml.outline import as_utf8
from sbml2circuit.sbml.tree import Tag, Tree

VERSION = 1
_FAMILY = "urn:sbml2circuit:annotation:"
# Every other attribute holds JSON: a number, a truth value, null or a list.
_TEXT = frozenset(
    ("name", "role", "fuel", "law", "transition", "kind", "source", "target", "cause", "evidence", "free_energy_basis")
)
_NULLABLE_TEXT = {
    "species": ("fuel", "evidence", "free_energy_basis"),
    "reaction": ("fuel", "evidence", "free_energy_basis"),
    "transition": ("fuel", "cause", "evidence"),
}


def annotate(text: str, results: Mapping[str, Any]) -> str:
    """`results` is `Analysis.to_dict()`. An annotation of ours that is already there is replaced."""
    tree = Tree(text)
    rest = {
        key: dict(value) if key in ("species", "reactions", "transitions") else value for key, value in results.items()
    }
    for tag in tree.model.find("listOfSpecies", "*"):
        if tag.id in rest["species"]:
            _attach(tree, tag, _element("species", rest["species"].pop(tag.id)))
    for tag in tree.model.find("listOfReactions", "reaction"):
        if tag.id in rest["reactions"]:
            transition = rest["transitions"].pop(tag.id, None)
            inner = _element("transition", transition, declare=False) if transition else ""
            _attach(tree, tag, _element("reaction", rest["reactions"].pop(tag.id), inner))
    # What is left includes the parts of comp submodels, which have no element here.
    _attach(tree, tree.model, _element("model", {}, escape(json.dumps(rest, allow_nan=False))))
    return tree.text()


def _element(name: str, fields: Mapping[str, Any], content: str = "", declare: bool = True) -> str:
    attributes = [f'xmlns:s2c="{_FAMILY}{VERSION}"'] if declare else []
    attributes += [
        f"{key}={quoteattr(value if key in _TEXT else json.dumps(value, allow_nan=False))}"
        for key, value in fields.items()
        if not (key in _TEXT and value is None)
    ]
    return f"<s2c:{name} {' '.join(attributes)}" + (f">{content}</s2c:{name}>" if content else "/>")


def _ours(owner: Tag) -> list[Tag]:
    return [
        tag
        for annotation in owner.find("annotation")
        for tag in annotation.children
        if tag.namespace.startswith(_FAMILY)
    ]


def _attach(tree: Tree, owner: Tag, element: str) -> None:
    prefix = tree.prefix(owner)
    wrapped = f"<{prefix}annotation>{element}</{prefix}annotation>"
    if earlier := _ours(owner):
        for i, tag in enumerate(earlier):
            tree.replace(tag, "" if i else element)
    elif annotations := owner.find("annotation"):
        if annotations[0].children:
            tree.insert_after(annotations[0].children[-1], element)
        else:
            tree.insert_first(annotations[0], element)
    elif notes := owner.find("notes"):
        tree.insert_after(notes[0], wrapped)
    else:
        tree.insert_first(owner, wrapped)


def without_annotation(text: str) -> str:
    """The document without results of ours, for when an edit has made them stale."""
    tree = Tree(text)
    for owner in (tree.model, *tree.model.find("*", "*")):
        for tag in _ours(owner):
            tree.replace(tag, "")
    return tree.text()


def stored_results(text: str) -> dict[str, Any]:
    """What `annotate` was given."""
    tree = Tree(as_utf8(text).decode())
    if not tree.root.find("model") or not (found := _ours(tree.model)):
        raise ModelError(
            "The model has no sbml2circuit annotation. `analyze --export` writes one (`write_sbml` in Python)."
        )
    if (version := found[0].namespace.removeprefix(_FAMILY)) != str(VERSION):
        raise ModelError(f"The annotation is of version {version}, from a later release. Upgrade sbml2circuit.")
    try:
        results = json.loads(fromstring(f"<json>{tree.content(found[0])}</json>").text or "")
        for group, path in ("species", "listOfSpecies"), ("reactions", "listOfReactions"):
            for owner in tree.model.find(path, "*"):
                for tag in _ours(owner):
                    results[group][owner.id] = _fields(tag)
                    for transition in tag.children:
                        results["transitions"][owner.id] = _fields(transition)
    except (ValueError, SyntaxError, KeyError, TypeError) as error:
        raise ModelError(f"The sbml2circuit annotation is damaged: {error}.") from None
    return dict(results)


def _fields(tag: Tag) -> dict[str, Any]:
    fields = {key: value if key in _TEXT else json.loads(value) for key, value in tag.attributes.items()}
    return dict.fromkeys(_NULLABLE_TEXT[tag.name]) | fields
