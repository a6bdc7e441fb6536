"""Antimony becomes SBML. The examples ship with the package as Antimony."""

import graphlib
import re
import threading
import unicodedata
from contextlib import suppress
from importlib.resources import files

from sbml2circuit import limits
from sbml2circuit.errors import ModelError
from sbml2circuit.wording import listing

# Antimony keeps what it has loaded in global state, and crashes if two threads use it.
_ANTIMONY = threading.Lock()
_TEXT_OR_COMMENT = re.compile(r'"[^"]*"|```.*?```|/\*.*?\*/|(?:#|//)[^\n]*', re.S)
# What a word processor or a PDF makes of the language's own characters.
_TYPOGRAPHY = str.maketrans({"→": "->", "⇒": "=>", "−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u200b": ""})
EXAMPLE_PREFIX = "example:"
_LONGEST_POLYMER = 400


def antimony_to_sbml(text: str) -> str:
    import antimony

    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("“", '"').replace("”", '"')
    pieces = _TEXT_OR_COMMENT.split(text)
    _check(" ".join(pieces).translate(_TYPOGRAPHY))
    # Comments go, since Antimony's lexer trips over characters that they may well hold.
    kept = [t if t[0] == '"' else '""' if t[0] == "`" else "\n" * t.count("\n") for t in _TEXT_OR_COMMENT.findall(text)]
    code = "".join(piece.translate(_TYPOGRAPHY) + quoted for piece, quoted in zip(pieces, [*kept, "\n"]))
    with _ANTIMONY:
        antimony.clearPreviousLoads()
        try:
            if antimony.loadAntimonyString(code) < 0:
                reason = " ".join(antimony.getLastError().split())[:300]
                raise ModelError(f"The text is neither SBML nor valid Antimony: {reason}")
            return str(antimony.getSBMLString(antimony.getMainModuleName()))
        finally:
            antimony.clearPreviousLoads()


def _check(code: str) -> None:
    """Antimony follows any path that it is given, and recurses as deep as a formula goes."""
    if re.search(r"(?<![\w.])import\b", code):
        raise ModelError("Antimony's `import` is not followed. Paste the imported model into the same file.")
    if odd := re.search(r"[^\t\n -~]", code):
        name = unicodedata.name(odd[0], f"U+{ord(odd[0]):04X}")
        raise ModelError(
            f"The text is neither SBML nor valid Antimony: it has the character {name} outside quotes. "
            'Ids must be ASCII; a display name can be anything (S1 is "name").'
        )
    for statement in re.split(r"[;\n]", re.sub(r"\\\s*\n", " ", code)):
        if sum(map(statement.count, "+-*/^(,&|<>!")) > limits.MATH_OPERANDS:
            raise limits.exceeded("A formula", limits.MATH_OPERANDS, "operands")
        depth = 0
        for bracket in re.findall(r"[()]", statement):
            depth += 1 if bracket == "(" else -1
            if depth > limits.XML_DEPTH:
                raise limits.exceeded("The depth of a formula's brackets", limits.XML_DEPTH, "levels")
    _check_modules(code)
    _check_chains(code)


def _check_chains(code: str) -> None:
    """Antimony looks for loops by walking every path through the definitions."""
    uses = {
        name: re.findall(r"[A-Za-z_]\w*", formula)
        for name, formula in re.findall(r"(\w+)\s*:?=(?![=>])([^;\n]*)", code)
    }
    paths: dict[str, int] = {}
    # A loop is Antimony's to report.
    with suppress(graphlib.CycleError):
        for name in graphlib.TopologicalSorter(uses).static_order():
            paths[name] = 1 + sum(paths[used] for used in uses.get(name, ()))
            if paths[name] > limits.MATH_NODES:
                raise limits.exceeded(f"The growth from nested definitions, at {name},", limits.MATH_NODES, "terms")


def _check_modules(code: str) -> None:
    """Modules that each hold two of the one before grow exponentially as Antimony reads them."""
    sizes: dict[str, int] = {}
    for name, body in re.findall(r"\b(?:model|module)\s+\*?\s*(\w+)(.*?)(?:\bend\b|\Z)", code, re.S):
        sizes[name] = 1 + sum(sizes.get(used, 0) for used in re.findall(r"(\w+)\s*\(", body))
        if sizes[name] > limits.SUBMODELS:
            raise limits.exceeded(f"The Antimony model {name}", limits.SUBMODELS, "submodels")


def example_text(name: str) -> str:
    models = {file.name.removesuffix(".ant"): file for file in (files("sbml2circuit") / "models").iterdir()}
    if name not in models:
        raise ModelError(f"There is no example {name!r}. The examples are {listing(sorted(models), 20)}.")
    lines = []
    for line in models[name].read_text(encoding="utf-8").splitlines():
        repeated = "{n}" in line and not line.startswith("//")
        lines += [line.format(n=n, m=n - 1) for n in range(2, _LONGEST_POLYMER + 1)] if repeated else [line]
    return "\n".join(lines)
