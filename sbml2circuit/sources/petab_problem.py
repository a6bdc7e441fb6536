"""A PEtab problem's model, at its nominal values and one of its conditions."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.findings import Finding
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.sbml.edit import current_sbml
from sbml2circuit.sbml.reader import read_sbml
from sbml2circuit.sources.petab_files import Tables, is_blank
from sbml2circuit.wording import count, listing

_MOST_CONDITIONS = 200


@dataclass(frozen=True)
class Problem:
    # As its SBML file has it.
    model: Network
    tables: Tables

    def at(self, condition: str | None) -> Network:
        condition = self._chosen(condition)
        nominal = self._nominal_values()
        network = self.model.with_values(nominal)
        cells = self.tables.conditions[condition] if condition is not None else {}
        values = self._condition_values(network, {name: cell for name, cell in cells.items() if not is_blank(cell)})
        findings = (self._applied(condition, nominal, values), *self._not_applied(condition, cells))
        # Written into the SBML, they are the model's own values to every later step and export.
        written = read_sbml(current_sbml(network, values), self.model.origin.path)
        kept = (f for f in self.model.findings if f.code != "value-assumed" and f not in written.findings)
        return replace(written, findings=(*findings, *kept, *written.findings))

    def _chosen(self, condition: str | None) -> str | None:
        names = list(self.tables.conditions)
        if condition is None and len(names) > 1:
            raise ModelError(
                f"The PEtab problem has {len(names)} conditions: {listing(names, _MOST_CONDITIONS)}. Choose one with "
                "--condition, or with load(source, condition=...)."
            )
        if condition is not None and condition not in names:
            error = unknown_id(condition, names, "condition")
            raise type(error)(f"{error} The problem has {listing(names, _MOST_CONDITIONS) or 'none'}.")
        return next(iter(names), None) if condition is None else condition

    def _nominal_values(self) -> dict[str, float]:
        """A nominal value is on the linear scale, whatever scale the parameter is estimated on."""
        return {
            self._key(name): self._nominal(name)
            for name, cell in self.tables.nominal.items()
            if self._is_in_model(name) and not is_blank(cell)
        }

    def _is_in_model(self, name: str) -> bool:
        return name in self.model.initial or name in self.model.rules

    def _nominal(self, name: str) -> float:
        if (value := _number(cell := self.tables.nominal[name])) is None:
            raise ModelError(f"The nominal value of {name} in the parameter table is {cell!r}, which is not a number.")
        return value

    def _key(self, name: str) -> str:
        """A species' value is what its id means in formulas: an amount if it has only substance units."""
        if not self._is_in_model(name):
            raise unknown_id(name, map(bare_id, self.model.initial), "parameter, species or compartment")
        return self.model.species[name].symbol if name in self.model.species else name

    def _condition_values(self, network: Network, cells: Mapping[str, str]) -> dict[str, float]:
        values, references = {}, {}
        for name, cell in cells.items():
            if (number := _number(cell)) is not None:
                values[self._key(name)] = number
            elif not is_blank(self.tables.nominal.get(cell, "")):
                values[self._key(name)] = self._nominal(cell)
            elif cell in self.model.parameters:
                references[self._key(name)] = cell
            else:
                raise ModelError(
                    f"The condition sets {name} to {cell!r}, which is not a number or a parameter with a nominal value."
                )
        # A parameter of the model can itself follow from what the condition sets, so they are taken until none moves.
        for _ in range(len(references) + 1):
            current = network.with_values(values)
            taken = {key: current[source] for key, source in references.items() if not math.isnan(current[source])}
            if len(taken) == len(references) and taken.items() <= values.items():
                return values
            values |= taken
        raise ModelError(f"The condition uses {listing(references.values())}, but the model settles no value for that.")

    def _applied(self, condition: str | None, nominal: Mapping[str, float], values: Mapping[str, float]) -> Finding:
        changed = sum(not math.isclose(self.model[key], value, rel_tol=1e-9) for key, value in nominal.items())
        message = (
            f"The PEtab problem gave {count(len(nominal), 'nominal value')}, of which {changed} changed the SBML's."
        )
        if condition is not None:
            settings = listing(f"{key} = {value:g}" for key, value in values.items())
            message += f" The condition {condition} sets {settings or 'nothing'}."
        if blank := [name for name, cell in self.tables.conditions.get(condition or "", {}).items() if is_blank(cell)]:
            message += f" It leaves {listing(blank)} as in the model."
        return Finding("petab-applied", message, tuple(dict.fromkeys(map(bare_id, (*nominal, *values)))))

    def _not_applied(self, condition: str | None, cells: Mapping[str, str]) -> Iterator[Finding]:
        nominal = self.tables.nominal
        unset = (name for name, cell in nominal.items() if is_blank(cell) and is_blank(cells.get(name, "")))
        if ids := tuple(filter(self._is_in_model, unset)):
            message = f"{listing(ids)} has no nominal value, so the SBML's is used. It may not be the fitted one."
            yield Finding("petab-not-applied", message, ids)
        local = (key for key in self.model.parameters if key.partition(".")[2] in nominal)
        if ids := tuple(key for key in local if not self._is_in_model(key.partition(".")[2])):
            message = f"PEtab cannot set a reaction's local parameter, so {listing(ids)} keeps the SBML's value."
            yield Finding("petab-not-applied", message, ids)
        if firsts := self.tables.preequilibrations.get(condition or ""):
            message = (
                f"The measurements at {condition} start from the steady state of {listing(firsts)}. This "
                "preequilibration is not applied: the model starts from its initial values. A time course will "
                "differ, and so will the long run if a conserved total differs or there are several steady states."
            )
            yield Finding("petab-not-applied", message)


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
