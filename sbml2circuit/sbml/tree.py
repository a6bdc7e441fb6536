"""The user's XML as a tree of byte ranges, so that an edit leaves every other byte alone."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from sbml2circuit.sbml.outline import element_end, tag_end

_ATTRIBUTE = re.compile(r"""\s+([^\s=]+)\s*=\s*(?:"[^"]*"|'[^']*')""")

# The children of a model and of a reaction, in the order that Level 2 demands.
_LISTS = (
    "FunctionDefinitions UnitDefinitions CompartmentTypes SpeciesTypes Compartments Species Parameters "
    "InitialAssignments Rules Constraints Reactions Reactants Products Modifiers"
)
_ORDER = ["notes", "annotation", *(f"listOf{name}" for name in _LISTS.split())]


@dataclass
class Tag:
    namespace: str
    name: str
    attributes: dict[str, str]
    start: int
    # Where the end tag starts, and where the element ends.
    closing: int = 0
    end: int = 0
    children: list["Tag"] = field(default_factory=list)

    @property
    def id(self) -> str:
        """Level 1 has names in place of ids."""
        return self.attributes.get("id") or self.attributes.get("name", "")

    @property
    def meaning(self) -> str:
        """The URL by which a <csymbol> says what it is."""
        return self.attributes.get("definitionURL", "").strip()

    def find(self, *path: str) -> list["Tag"]:
        """The descendants along a path of names, in this element's namespace; `*` is any name."""
        found = [self]
        for name in path:
            found = [
                c for tag in found for c in tag.children if name in (c.name, "*") and c.namespace == self.namespace
            ]
        return found

    def descendants(self) -> Iterator["Tag"]:
        stack = list(self.children)
        while stack:
            yield (tag := stack.pop())
            stack += tag.children


class Tree:
    """Text that an `Outline` has accepted, and the edits made to it."""

    def __init__(self, text: str) -> None:
        self._data = text.encode()
        self._edits: list[tuple[int, int, str]] = []
        parser = expat.ParserCreate("utf-8", "}")
        stack = [Tag("", "", {}, 0)]

        def start(name: str, attributes: dict[str, str]) -> None:
            namespace, _, local = name.rpartition("}")
            stack.append(Tag(namespace, local, attributes, parser.CurrentByteIndex))
            stack[-2].children.append(stack[-1])

        def end(name: str) -> None:
            tag = stack.pop()
            tag.closing = parser.CurrentByteIndex
            tag.end = element_end(self._data, tag.start, tag.closing)

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.Parse(self._data, True)
        self.root = stack[0].children[0]

    @property
    def model(self) -> Tag:
        return self.root.find("model")[0]

    @property
    def level(self) -> int:
        return int(self.root.attributes["level"])

    @property
    def edition(self) -> tuple[int, int]:
        """The level and the version."""
        return self.level, int(self.root.attributes["version"])

    def source(self, tag: Tag) -> str:
        return self._data[tag.start : tag.end].decode()

    def content(self, tag: Tag) -> str:
        return self._data[tag_end(self._data, tag.start) : tag.closing].decode()

    def prefix(self, tag: Tag) -> str:
        """What a child in the same namespace has before its name."""
        match = re.match(r"<([^\s:/>]+:)", self._opening(tag))
        return match[1] if match else ""

    def ids_used(self, parent: Tag) -> set[str]:
        """By the formulas inside an element."""
        return {self.content(tag).strip() for tag in parent.descendants() if tag.name == "ci"}

    def rename_in_formulas(self, parent: Tag, old: str, new: str) -> None:
        for tag in parent.descendants():
            if tag.name == "ci" and old != new and self.content(tag).strip() == old:
                self.replace(tag, self.source(tag).replace(f">{self.content(tag)}<", f"> {new} <"))

    def replace(self, tag: Tag, text: str) -> None:
        self._edits.append((tag.start, tag.end, text))

    def remove(self, group: Tag, members: list[Tag]) -> None:
        """Take members out of a list, and the list with the last: an empty one is invalid before Level 3 Version 2."""
        listed = [tag for tag in group.children if tag.name not in ("notes", "annotation")]
        emptied = members and len(members) == len(listed) and group.name.startswith("listOf")
        for tag in [group] if emptied else members:
            self.replace(tag, "")

    def insert_after(self, tag: Tag, text: str) -> None:
        self._edits.append((tag.end, tag.end, self._line_start(tag) + text))

    def insert_first(self, parent: Tag, text: str) -> None:
        opened = tag_end(self._data, parent.start)
        indent = self._line_start(parent)
        text = f"{indent}  {text}" if indent else text
        if opened == parent.end:
            self._edits.append((opened - 2, opened, f">{text}{indent}</{self.prefix(parent)}{parent.name}>"))
        else:
            self._edits.append((opened, opened, text))

    def append(self, parent: Tag, group: str, elements: list[str]) -> None:
        """Add to a list of a model or a reaction, or start one in its proper place."""
        if not elements:
            return
        prefix, lists = self.prefix(parent), parent.find(group)
        if lists and lists[0].children:
            for element in elements:
                self.insert_after(lists[0].children[-1], element)
            return
        whole = f"<{prefix}{group}>{''.join(elements)}</{prefix}{group}>"
        earlier = [tag for name in _ORDER[: _ORDER.index(group)] for tag in parent.find(name)]
        if lists:
            self.replace(lists[0], whole)
        elif earlier:
            self.insert_after(max(earlier, key=lambda tag: tag.end), whole)
        else:
            self.insert_first(parent, whole)

    def set_attribute(self, tag: Tag, name: str, value: str, dropping: str = "") -> None:
        """`value` must need no escaping."""
        opening = self._opening(tag)
        kept = _ATTRIBUTE.sub(
            lambda m: f' {name}="{value}"' if m[1] == name else "" if m[1] == dropping else m[0], opening
        )
        if name not in tag.attributes:
            kept = re.sub(r"\s*(/?>)$", rf' {name}="{value}"\1', kept)
        self._edits.append((tag.start, tag.start + len(opening.encode()), kept))

    def text(self) -> str:
        """The edited document. An edit inside a part that was replaced is dropped."""
        parts, position = [], 0
        for start, end, text in sorted(self._edits, key=lambda edit: (edit[0], edit[0] != edit[1], -edit[1])):
            if start >= position:
                parts += [self._data[position:start], text.encode()]
                position = end
        return b"".join([*parts, self._data[position:]]).decode()

    def _opening(self, tag: Tag) -> str:
        return self._data[tag.start : tag_end(self._data, tag.start)].decode()

    def _line_start(self, tag: Tag) -> str:
        """The line break and indentation before a tag, if it starts a line."""
        match = re.search(rb"\r?\n[ \t]*\Z", self._data[max(0, tag.start - 200) : tag.start])
        return match[0].decode() if match else ""
