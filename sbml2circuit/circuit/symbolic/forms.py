"""A circuit's closed forms, as users meet them."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from sbml2circuit.circuit.netlist import Netlist
from sbml2circuit.circuit.symbolic.rates import Rates, value_at
from sbml2circuit.circuit.symbolic.solution import Chain, Solver, resistances
from sbml2circuit.errors import LimitError, unknown_id
from sbml2circuit.wording import listing, printable

# Operations in a formula that is written out. SymPy takes seconds to substitute into a larger one.
_LARGEST = 20_000
_LINES_IN_A_NOTEBOOK = 60
_LATEX_CHARACTERS = {"_": r"\_", ">": "$>$", "~": r"$\sim$"}
# Anything but a plain character, and any space that TeX would swallow.
_NOT_PLAIN = re.compile(r"[^A-Za-z0-9 .,:+()'-]|(?<!\S) | \Z")


@dataclass(frozen=True, repr=False)
class ClosedForms:
    """A linear circuit's steady state in SymPy, from `Circuit.closed_forms`. It shows as mathematics in Jupyter.

    Attributes:
        currents: By transition. In a closed circuit they are for one molecule.
        probabilities: By state, in a closed circuit.
        amounts: By state, in a circuit with a ground.
        resistances: By resistor. They hold while the parameters keep every cycle of resistors in detailed balance.
        definitions: The intermediates `w_1`, `w_2`, … that the formulas of a large circuit use, each after
            those that it needs. A small circuit has none.
        values: The value of each other symbol in the model.
        left_out: Reactions that cannot run at the model's values. The formulas hold while they stay off.
    """

    currents: Mapping[str, Any]
    probabilities: Mapping[Hashable, Any]
    amounts: Mapping[Hashable, Any]
    resistances: Mapping[str, Any]
    definitions: Mapping[Any, Any]
    values: Mapping[Any, float]
    left_out: tuple[str, ...] = ()

    def evaluate(self, formula: Any, values: Mapping[str, float] | None = None) -> float:
        """One of the formulas as a number, at the model's values or with some of them replaced, by name."""
        known: dict[Any, Any] = dict(self.values)
        for name, value in (values or {}).items():
            if (symbol := sympy.Symbol(str(name))) not in known:
                raise unknown_id(str(name), map(str, known), "symbol")
            known[symbol] = value
        for symbol, definition in needed([formula], self.definitions).items():
            known[symbol] = value_at(definition, known)
        return float(value_at(formula, known))

    def expand(self, formula: Any) -> Any:
        """One of the formulas with its intermediates written out. Raises `LimitError` if it would be too long."""
        sizes: dict[Any, int] = {}
        written: dict[Any, Any] = {}
        for symbol, definition in [*needed([formula], self.definitions).items(), (None, formula)]:
            sizes[symbol] = sum(sizes.get(part, 1) for part in sympy.preorder_traversal(definition))
            if sizes[symbol] > _LARGEST:
                raise LimitError(
                    f"Written out, this formula has more than {_LARGEST:,} operations. "
                    "`closed_forms()` gives it as a short chain of named intermediates."
                )
            written[symbol] = definition.xreplace(written)
        return written[None]

    def to_latex(self) -> str:
        """Every formula, in an `align*` environment of the amsmath package."""
        return "\\begin{align*}\n" + " \\\\\n".join(self._latex_lines()) + "\n\\end{align*}\n"

    def _equations(self) -> Iterator[tuple[str, str, Any]]:
        yield from (("", symbol.name, formula) for symbol, formula in self.definitions.items())
        groups: list[Mapping[Any, Any]] = [self.currents, self.probabilities, self.amounts, self.resistances]
        for letter, group in zip("IPnR", groups):
            yield from ((letter, str(name), formula) for name, formula in group.items())

    def _latex_lines(self) -> list[str]:
        equations = list(self._equations())
        labels = {(letter, name): _subscripted(letter, name) for letter, name, _ in equations if letter}
        symbols = set(self.definitions).union(*(formula.free_symbols for _, _, formula in equations))
        names = latex_names((symbol.name for symbol in symbols), taken=set(labels.values()))
        printed = {symbol: names[symbol.name] for symbol in symbols}
        lines = []
        for letter, name, formula in equations:
            left = labels[letter, name] if letter else names[name]
            right = sympy.latex(formula, symbol_names=printed, mul_symbol=r"\,")
            lines.append(f"{left} &= {right}")
        return lines

    def _repr_latex_(self) -> str:
        lines = self._latex_lines()
        if (more := len(lines) - _LINES_IN_A_NOTEBOOK) > 0:
            lines[_LINES_IN_A_NOTEBOOK:] = [f"&\\text{{and {more} more lines}}"]
        return "$$\\begin{aligned}" + " \\\\ ".join(lines) + "\\end{aligned}$$"

    def __repr__(self) -> str:
        return f"<ClosedForms: {len(self.currents)} currents, {len(self.definitions)} intermediates>"

    def __str__(self) -> str:
        words = {"I": "current", "P": "probability", "n": "amount", "R": "resistance"}
        lines = [
            f"{words[letter]}({name}) = {f}" if letter else f"{name} = {f}" for letter, name, f in self._equations()
        ]
        if self.probabilities:
            lines.append("The currents are for one molecule.")
        if self.left_out:
            lines.append(f"Left out, since they cannot run at the model's values: {listing(self.left_out)}.")
        return printable("\n".join(lines))


def latex_names(ids: Iterable[str], taken: Collection[str] = ()) -> dict[str, str]:
    """A name in LaTeX's math mode for each id. No two look alike, and none is among the `taken` names.

    `k1` and `k_on` get a subscript. Any other id is text as it is spelled, and so are `k1` and `k_1` together.
    """
    names = {name: _short_name(name) for name in ids}
    uses = Counter(names.values())
    for name, short in names.items():
        if uses[short] > 1 or short in taken:
            names[name] = _as_text(name)
    return names


def _short_name(name: str) -> str:
    # A bare e is the base of the exponential.
    if re.fullmatch(r"[A-Za-z]", name) and name != "e":
        return name
    if re.fullmatch(r"[A-Za-z]([0-9]+|_[A-Za-z0-9]+)", name):
        return _subscripted(name[0], name[1:].removeprefix("_"))
    return _as_text(name)


def _subscripted(letter: str, index: str) -> str:
    # Digits look the same in text and in mathematics, so they get one spelling, by which a clash can be seen.
    if not re.fullmatch(r"[0-9]+", index):
        index = _as_text(index)
    return f"{letter}_{{{index}}}"


def _as_text(text: str) -> str:
    """Text from a model must not become a command. A character that is not safe is shown by its code point."""
    escaped = _NOT_PLAIN.sub(lambda match: _LATEX_CHARACTERS.get(match[0], f"[U+{ord(match[0]):04X}]"), text)
    return f"\\text{{{escaped}}}"


def needed(formulas: list[Any], definitions: Mapping[Any, Any]) -> dict[Any, Any]:
    """The definitions that the formulas rest on, in their order."""
    wanted = set().union(*(formula.free_symbols for formula in formulas))
    for symbol in reversed(list(definitions)):
        if symbol in wanted:
            wanted |= definitions[symbol].free_symbols
    return {symbol: formula for symbol, formula in definitions.items() if symbol in wanted}


def closed_forms(whole: Netlist, shown: Netlist, rates: Rates) -> ClosedForms:
    """`shown` is the `whole` circuit, or a reduction of it."""
    chain = Chain(rates.values)
    solver = Solver(whole, rates, chain)
    currents, amounts, closed = solver.solution()
    lumped, scales = resistances(whole, shown, rates, (lambda formula: formula) if solver.is_small else chain)
    currents = {name: sympy.sympify(currents[name]) for name in shown.elements if name in currents}
    amounts = {name: sympy.sympify(amount) for name, amount in amounts.items() if name in shown.nodes}
    if solver.is_small:
        lumped = {name: sympy.together(formula) for name, formula in lumped.items()}
    used = needed([*currents.values(), *amounts.values(), *lumped.values()], chain.definitions)
    groups = (amounts, {}) if closed else ({}, amounts)
    return ClosedForms(currents, *groups, lumped, used, {**rates.values, **scales}, rates.left_out)
