"""The rows of one table become measurements."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from sbml2circuit.errors import ModelError
from sbml2circuit.sources import energy_terms as terms
from sbml2circuit.sources.spreadsheet import Numbers, Row
from sbml2circuit.thermo.assumptions import Measurement, Quantity, is_energy_unit

_MISSING = ("", "na", "n/a", "nan", "-", "null", "none", "#n/a", "<na>")
# In the order of preference.
_SPREADS = ("factor", "uncertainty", "wide factor", "wide uncertainty")
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.I)
_NO_UNIT = ("dimensionless", "unitless", "1", "", "none", "nounit", "nounits")
# The columns of a table of estimates. Any others that it has are remarks, whatever they are called.
_ESTIMATES = ("reaction", "value", "uncertainty", "unit", "standardconcentration", "unitactivity", "quantity")
# exp() of more than this is beyond floating point.
_LARGEST_LOG = 700


class Skipped(NamedTuple):
    """A row that gave no measurement. `label` is its id, or its quantity where that is not an energy."""

    why: str
    label: str


class EnergyRows:
    """`attributes` are those of an SBtab table, which may hold rows that are not for us. A plain table has None."""

    def __init__(
        self, header: list[str], rows: list[Row], attributes: Mapping[str, str] | None, unit: str | None
    ) -> None:
        self._header, self._rows, self._unit = header, rows, unit
        self._is_sbtab, self._attributes = attributes is not None, attributes or {}
        words = list(map(terms.word, header))
        self.are_estimates = {"reaction", "value", "reason"} <= set(words)
        remarks = set(words) - set(_ESTIMATES) if self.are_estimates else ()
        self._roles = [None if word in remarks else terms.role_of(label) for word, label in zip(words, header)]
        self._numbers = Numbers(cell for _, row in rows for _, cell in self._cells(row, "value", *_SPREADS))
        # The standard concentrations that are stated in the model's unit, which no record can hold.
        self.model_standards: set[float] = set()
        # One that is written once holds for the whole table.
        standards = {standard for _, row in rows for standard in self._standards(row)}
        self._standard = self._attributes.get("standardconcentration") or (
            standards.pop() if len(standards) == 1 else None
        )

    def read(self, source: str, gaps: bool) -> list[Measurement | Skipped]:
        """With `gaps`, a row without a value is skipped. In a table that was typed, it is more likely a slip."""
        found = []
        for line, row in self._rows:
            try:
                found.append(self._row(row, gaps or self._is_sbtab or self.are_estimates))
            except ModelError as error:
                separator = " " if str(error).startswith(("has ", "needs ")) else ": "
                raise ModelError(f"{source}, line {line}{separator}{error}") from None
        return found

    def _cells(self, row: list[str], *roles: str) -> list[tuple[str, str]]:
        """The headers and contents of the filled cells, in the order of `roles`."""
        filled = [(r, h, cell) for r, h, cell in zip(self._roles, self._header, row) if cell.lower() not in _MISSING]
        return [(label, cell) for role in roles for r, label, cell in filled if r == role]

    def _texts(self, row: list[str], role: str) -> list[str]:
        return [cell for _, cell in self._cells(row, role)]

    def _declared(self, attribute: str) -> list[str]:
        return [text] if (text := self._attributes.get(attribute)) else []

    def _standards(self, row: list[str]) -> list[str]:
        return [" ".join([cell, *terms.bracketed(label)]) for label, cell in self._cells(row, "standard")]

    def _row(self, row: list[str], gaps: bool) -> Measurement | Skipped:
        if any(row[max(i for i, label in enumerate(self._header, 1) if label) :]):
            raise ModelError("has more cells than the header. If its commas are decimal, use semicolons between cells.")
        values = self._cells(row, "value")
        stated = next(iter(self._texts(row, "quantity") + self._declared("quantitytype")), "")
        if stated and not terms.quantity_of(stated):
            if self._is_sbtab:
                return Skipped("a quantity that is not read", stated)
            raise ModelError(f"the quantity {stated!r} is not free energy, equilibrium constant or fuel energy.")
        kind = stated or (values[0][0] if values else "")
        name, is_reaction = self._subject(row, kind)
        if self._is_sbtab and not name:
            return Skipped("no SBML id", kind)
        if name and not values:
            if gaps:
                return Skipped("no value", name)
            raise ModelError(f"the value of {name} is missing. Fill it in, or delete the row.")
        if not name or (len(values) > 1 and not self._is_sbtab):
            raise ModelError(f"needs one id and one value, but has {', '.join(map(repr, filter(None, row)))}.")
        label, value = values[0]
        units = self._texts(row, "unit") + terms.bracketed(label) + terms.bracketed(stated)
        return self._measurement(row, name, is_reaction, terms.quantity_of(kind), value, units)

    def _measurement(
        self, row: list[str], name: str, is_reaction: bool, quantity: Quantity | None, value: str, units: list[str]
    ) -> Measurement | Skipped:
        unclear = "quantity" in self._roles or not all(map(is_energy_unit, units + self._declared("unit")))
        if self._is_sbtab and not quantity and unclear:
            return Skipped("no quantity", name)
        if self._is_sbtab and any(_INFINITE.fullmatch(cell) for cell in (value, *self._spread(row, quantity))):
            return Skipped("an infinite value or uncertainty", name)
        if quantity == "equilibrium_constant":
            return self._constant(row, name, self._numbers.read(value), units)
        quantity = quantity or (
            "free_energy" if is_reaction else terms.unstated_quantity(name, "a quantity column with 'fuel energy'")
        )
        return self._energy(row, name, quantity, self._numbers.read(value), units)

    def _subject(self, row: list[str], kind: str) -> tuple[str, bool]:
        """The id that a row is about, and whether it is a reaction's. A row can name a reaction and a species."""
        of_species = bool(re.search(r"potential|formation|fg", terms.word(kind)))
        for role in ("species", "reaction", "id") if of_species else ("reaction", "species", "id"):
            if cells := self._cells(row, role):
                return min(cells, key=lambda cell: "sbml" not in terms.word(cell[0]))[1], role == "reaction"
        return "", False

    def _energy(self, row: list[str], name: str, quantity: Quantity, value: float, units: list[str]) -> Measurement:
        if any(map(terms.log_of_base, self._texts(row, "scale") or self._declared("scale"))):
            raise ModelError(f"the energy of {name} is on a logarithmic scale. Only an equilibrium constant can be.")
        if not (unit := next(iter(units + self._declared("unit")), self._unit)):
            raise ModelError(
                f"the unit of {name}'s energy is not stated. Add a unit column, or give --energy-unit (unit= in "
                f"Python)."
            )
        if self._cells(row, "factor") and not self._cells(row, "uncertainty"):
            raise ModelError(f"the energy of {name} has a geometric standard deviation. Give an ordinary one.")
        solvent = tuple(" ".join(self._texts(row, "unit activity")).split())
        return Measurement(name, value, self._deviation(row, [unit]), quantity, unit, self._own_standard(row), solvent)

    def _constant(self, row: list[str], name: str, value: float, units: list[str]) -> Measurement | Skipped:
        # The table's own unit is for its energies, unless it is one of concentration.
        units = units or [unit for unit in self._declared("unit") if terms.standard_in_unit(unit)]
        scales = [*self._texts(row, "scale"), *filter(terms.is_logarithm, units), *self._declared("scale")]
        factors = (
            self._cells(row, "factor") if self._cells(row, "uncertainty") else self._cells(row, "factor", "wide factor")
        )
        deviation = 0.0 if factors else self._deviation(row, units)
        if base := terms.log_of_base(scales[0]) if scales else None:
            if abs(value * base) > _LARGEST_LOG:
                raise ModelError(f"the equilibrium constant of {name} is beyond floating point. Give it as an energy.")
            value = math.exp(value * base)
            deviation *= base * value
        if factors:
            if (factor := self._numbers.read(factors[0][1])) < 1:
                raise ModelError(f"the geometric standard deviation of {name} must be 1 or more, not {factor:g}.")
            deviation = value * math.log(factor)
        if value == 0 and self._is_sbtab:
            return Skipped("an equilibrium constant of 0", name)
        standard = self._own_standard(row)
        for unit in units:
            if implied := terms.standard_in_unit(unit):
                standard = implied
            elif not (terms.word(unit) in _NO_UNIT or terms.is_logarithm(unit) or is_energy_unit(unit)):
                raise ModelError(
                    f"the unit {unit!r} of {name}'s equilibrium constant is not known. Use none, or one such as 1/mM."
                )
        return Measurement(name, value, deviation, "equilibrium_constant", "kT", standard)

    def _spread(self, row: list[str], quantity: Quantity | None) -> list[str]:
        """The one cell that a row's uncertainty is taken from."""
        roles = _SPREADS if quantity == "equilibrium_constant" else ("uncertainty", "wide uncertainty")
        return [cell for _, cell in self._cells(row, *roles)][:1]

    def _deviation(self, row: list[str], units: list[str]) -> float:
        for label, cell in self._cells(row, "uncertainty", "wide uncertainty"):
            for unit in terms.bracketed(label):
                other_energy = is_energy_unit(unit) and any(
                    is_energy_unit(u) and terms.word(u)[:2] != terms.word(unit)[:2] for u in units[:1]
                )
                if other_energy or "%" in unit:
                    raise ModelError(f"the column {label!r} must be one standard deviation, in the value's own unit.")
            return self._numbers.read(cell)
        return 0.0

    def _own_standard(self, row: list[str]) -> float | None:
        if not (text := next(iter(self._standards(row)), self._standard)):
            return None
        size, is_molar = terms.standard_of(text)
        if not is_molar:
            self.model_standards.add(size)
        return size if is_molar else None
