"""A PEtab problem's model, at its nominal values and one of its conditions."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.findings import Finding
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.sbml.read.reader import read_sbml
from sbml2circuit.sbml.write.edit import current_sbml, ids_in
from sbml2circuit.sbml.write.rules import with_links
from sbml2circuit.solve.steady import defined_state
from sbml2circuit.sources.petab.tables import Tables, is_blank
from sbml2circuit.wording import count, listing

_MOST_CONDITIONS = 200
# A time by which any stimulus that a model's formulas switch has come.
_LATE = 1e9


@dataclass(frozen=True)
class Problem:
    # As its SBML file has it.
    model: Network
    tables: Tables
    # The YAML file.
    path: str

    def at(self, condition: str | None) -> Network:
        condition = self._chosen(condition)
        network, findings = self._start_of(condition)
        if firsts := self.tables.preequilibrations.get(condition or ""):
            network, finding = self._preequilibrated(network, condition or "", firsts)
            findings.append(finding)
        kept = (f for f in self.model.findings if f.code != "value-assumed" and f not in network.findings)
        return replace(network, findings=(*findings, *kept, *network.findings))

    def shared_model(self) -> Network:
        """The model that all the conditions can start from, with every step that any of them switches on."""
        network = self.model.with_values(self._nominal_values())
        rows = [self._cells(name) for name in self.tables.conditions]
        values = [self._condition_values(network, cells) for cells in rows]
        # No condition uses the SBML's own value for these, which may be missing or zero.
        always = [key for key in self.model.parameters if rows and all(key in cells for cells in rows)]
        largest = {key: max((row[key] for row in values), key=abs) for key in always}
        return read_sbml(current_sbml(network, largest), self.model.origin.path)

    def not_to_be_ruled(self) -> set[str]:
        """The parameters that the problem holds fixed, or that its other tables set or name."""
        tables = self.tables
        named = {name for cells in tables.conditions.values() for pair in cells.items() for name in pair}
        estimated = {name for name, cells in tables.parameters.items() if _number(cells.get("estimate", "1")) != 0}
        return self.model.parameters.keys() - (estimated - named - tables.overriding)

    def _cells(self, condition: str | None) -> dict[str, str]:
        """What the condition sets in the model. It may also set a parameter of an observable."""
        cells = self.tables.conditions[condition] if condition is not None else {}
        return {
            name: cell
            for name, cell in cells.items()
            if not is_blank(cell) and (self._is_in_model(name) or name not in self.tables.observed)
        }

    def _start_of(self, condition: str | None) -> tuple[Network, list[Finding]]:
        nominal, cells = self._nominal_values(), self._cells(condition)
        network = self.model.with_values(nominal)
        values = self._condition_values(network, cells)
        # A cell that names a parameter stays a formula, so that the model follows a change in that parameter.
        links = {name: cell for name, cell in cells.items() if self._can_follow(cell, cells)}
        new = {cell: self._nominal(cell) for cell in links.values() if not self._is_in_model(cell)}
        # Written into the SBML, they are the model's own values to every later step and export.
        text = with_links(current_sbml(network, values), links, new)
        findings = [self._applied(condition, nominal, values), *self._not_applied(cells)]
        return read_sbml(text, self.model.origin.path), findings

    def _can_follow(self, cell: str, cells: Mapping[str, str]) -> bool:
        if _number(cell) is not None or cell in cells:
            return False
        return cell in self.model.parameters or (cell.isascii() and cell.isidentifier() and cell not in self._ids)

    @cached_property
    def _ids(self) -> set[str]:
        return ids_in(self.model)

    def _preequilibrated(self, network: Network, condition: str, firsts: tuple[str, ...]) -> tuple[Network, Finding]:
        """What the condition does not set starts at the steady state of the condition before it."""
        opening = f"The measurements at {condition} start from the steady state of {listing(firsts)}"
        try:
            settled = self._settled(firsts)
        except ModelError as error:
            message = (
                f"{opening}. This preequilibration is not applied, and the model starts from its initial values. "
                f"{error} A time course will differ, and so will the long run if a conserved total differs or there "
                "are several steady states."
            )
            return network, Finding("petab-not-applied", message)
        own = self._cells(condition)
        keys = (self._key(name) for name in map(bare_id, network.states) if name not in own)
        states = {key: settled[key] for key in keys}
        moved, names = network.with_values(states), set(map(bare_id, states))
        # An initial assignment that reads a state has already run, with the state's first value.
        kept = {
            key: network[key]
            for key in (*network.parameters, *(species.symbol for species in network.species.values()))
            if key in network.initial and key not in network.rules and bare_id(key) not in names
            if moved[key] != network[key] and math.isfinite(network[key])
        }
        message = f"{opening}, and so does this model. That start does not follow later changes to the parameters."
        written = read_sbml(current_sbml(moved, kept), self.model.origin.path)
        return written, Finding("petab-preequilibrated", message)

    def _settled(self, firsts: tuple[str, ...]) -> Mapping[str, float]:
        if len(firsts) > 1:
            raise ModelError("They do not share one start.")
        network = self._start_of(self._chosen(firsts[0]))[0]
        if network.events:
            raise ModelError("The model has events, on which that state may depend.")
        state = defined_state(network)
        if state.status != "steady":
            raise ModelError(f"No such state was found. {state.reason}")
        if network.depends_on_time:
            late = defined_state(network.with_values({TIME: _LATE}))
            same = (math.isclose(state[key], late[key], rel_tol=1e-6, abs_tol=0) for key in network.states)
            if late.status != "steady" or not all(same):
                raise ModelError("That state changes with the time in the model's formulas.")
        return state.values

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

    def _not_applied(self, cells: Mapping[str, str]) -> Iterator[Finding]:
        nominal = self.tables.nominal
        unset = (name for name, cell in nominal.items() if is_blank(cell) and is_blank(cells.get(name, "")))
        if ids := tuple(filter(self._is_in_model, unset)):
            message = f"{listing(ids)} has no nominal value, so the SBML's is used. It may not be the fitted one."
            yield Finding("petab-not-applied", message, ids)
        local = (key for key in self.model.parameters if key.partition(".")[2] in nominal)
        if ids := tuple(key for key in local if not self._is_in_model(key.partition(".")[2])):
            message = f"PEtab cannot set a reaction's local parameter, so {listing(ids)} keeps the SBML's value."
            yield Finding("petab-not-applied", message, ids)


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
