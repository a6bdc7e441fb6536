"""Mending a model whose closed cycles break detailed balance."""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.network import Network
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.sbml.write.annotation import without_annotation
from sbml2circuit.sbml.write.edit import current_sbml, with_named_numbers, with_own_parameter
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import Balance
from sbml2circuit.thermo.kinetics.composition import folded_levels
from sbml2circuit.thermo.rebalance import Rebalancing, kept_text
from sbml2circuit.thermo.structure import Structure, conditions_of_balance, find_structure
from sbml2circuit.wording import count, listing, printable
from sbml2circuit.workflows.behaviour import behaviour_of, movement
from sbml2circuit.workflows.edits.edited import EditedModel, reread

_PLAIN_NUMBER = "a plain number"


class Change(NamedTuple):
    """A parameter's old and new value. For a new one, `split_from` is the shared parameter or "a plain number"."""

    parameter: str
    old: float
    new: float
    split_from: str | None = None


@dataclass(frozen=True)
class Repair(EditedModel):
    """A model whose closed cycles all obey detailed balance, and what that took.

    Attributes:
        network: The repaired model.
        changes: Each `Change`, largest first.
        before: The `Balance` of the original.
        after: That of the repaired model.
        statuses: The steady-state status of each.
        shifts: The steady amount of each dynamic species before and after, if both settle.
        conditions: What a closed cycle's affinity depends on, such as a voltage. The model is balanced
            only at their present values.
        kept: The parameters that could have helped but were not taken for rate constants, each with the reason.
    """

    network: Network
    changes: tuple[Change, ...]
    before: Balance = field(repr=False)
    after: Balance = field(repr=False)
    statuses: tuple[str, str]
    shifts: Mapping[str, tuple[float, float]] = field(repr=False)
    _original: str | None = field(repr=False)
    conditions: tuple[str, ...] = ()
    # The long-run mean rate of each reaction before and after, if both have one.
    _rates: Mapping[str, tuple[float, float]] = field(default_factory=dict, repr=False)
    kept: Mapping[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        values = listing(f"{key} = {self.network[key]:g}" for key in self.conditions)
        caveat = [f"It is balanced only at {values}: a cycle's affinity changes with that."] * bool(values)
        if not self.changes:
            return "\n".join(["Every closed cycle already obeys detailed balance, so nothing was changed.", *caveat])
        lines = [
            f"Changed {count(len(self.changes), 'parameter')}. The worst closed cycle went from "
            f"{self.before.worst:.3g} kT to {self.after.worst or 0:.3g} kT.",
            *caveat,
            movement(self.statuses, self.shifts or self._rates, "Steady amounts" if self.shifts else "Long-run rates"),
            *([kept_text(self.kept)] if self.kept else []),
            "",
        ]
        names = self.network.parameters
        labels = [key if names[key] == key else f"{key} ({names[key][:30]})" for key, *_ in self.changes]
        width = max(map(len, ["parameter", *labels]))
        lines.append(f"  {'parameter':{width}}  {'old':12}  {'new':12}  factor")
        for label, c in zip(labels, self.changes):
            note = f"  new, split from {c.split_from}: nothing else can work" if c.split_from else ""
            lines.append(f"  {label:{width}}  {c.old:<12.6g}  {c.new:<12.6g}  {c.new / c.old:.8g}{note}")
        return printable("\n".join(lines))


def _with_enough_parameters(
    network: Network, structure: Structure, pinned: Collection[str], assumptions: Assumptions, exponents: bool
) -> tuple[Network, dict[str, str]]:
    """The model with the new parameters that a repair cannot do without, and what each was split from."""
    copies: dict[str, str] = {}
    try:
        splits = Rebalancing(network, structure, pinned, assumptions, exponents).splits()
    except ModelError:
        cycles = [cycle for cycle in structure.balance.cycles if cycle.closed]
        reactions = {name for cycle in cycles for t in cycle.transitions for name in structure.transitions[t].reactions}
        # Only a trial shows which of the numbers are rate constants, and which are exponents or the like.
        trial = reread(with_named_numbers(network.origin.sbml, reactions)[0], network)
        problem = Rebalancing(trial, find_structure(trial, assumptions), pinned, assumptions, exponents)
        text, names = with_named_numbers(network.origin.sbml, reactions, problem.parameters)
        network, splits, copies = reread(text, network), problem.splits(), dict.fromkeys(names, _PLAIN_NUMBER)
    for parameter, reaction in splits:
        candidates = (f"{parameter}_{reaction}{'_' * n}" for n in itertools.count())
        copies[new := next(name for name in candidates if name not in network.values)] = parameter
        network = reread(with_own_parameter(network.origin.sbml, parameter, network[parameter], reaction, new), network)
    return network, copies


def repair_network(original: Network, pinned: Collection[str], assumptions: Assumptions) -> Repair:
    for name in pinned:
        if name not in original.parameters:
            raise unknown_id(name, original.parameters, "parameter")
    check_numbers(original, allow_unset_species=True)
    network = reread(current_sbml(original), original)
    structure = find_structure(network, assumptions)
    before = after = structure.balance
    changes: list[Change] = []
    kept: dict[str, str] = {}
    if before.worst:
        # What stands in an exponent may be a charge or a voltage, so it changes only if nothing else can work.
        try:
            network, copies = _with_enough_parameters(network, structure, pinned, assumptions, exponents := False)
        except ModelError:
            network, copies = _with_enough_parameters(network, structure, pinned, assumptions, exponents := True)
        problem = Rebalancing(network, find_structure(network, assumptions), pinned, assumptions, exponents)
        values, kept = problem.solve(), problem.kept
        changes = [Change(key, network[key], value, copies.get(key)) for key, value in values.items()]
        network = reread(without_annotation(current_sbml(network, values)), original)
        structure = find_structure(network, assumptions)
        after = structure.balance
        if (after.worst or 0) > 1e-9 or len(after.cycles) != len(before.cycles):
            raise ModelError(
                "The repair failed: the parameters that would balance the cycles also change the rate laws' form."
            )
    (old, was), (new_state, now) = (behaviour_of(model, None, assumptions.effort) for model in (original, network))
    rates = {name: (was.mean(name), now.mean(name)) for name in network.reactions} if was and now else {}
    dynamic = [s for s, role in network.roles.items() if role == "dynamic"]
    shifts = {s: (old[s], new_state[s]) for s in dynamic} if old.status == new_state.status == "steady" else {}
    changes.sort(key=lambda change: -abs(math.log(change.new / change.old)))
    steps = {name: t.reactions for name, t in structure.transitions.items() if t.law.two_way}
    conditions = tuple(
        conditions_of_balance(network, structure, folded_levels(network, steps, assumptions), assumptions)
    )
    statuses = old.status, new_state.status
    return Repair(
        network, tuple(changes), before, after, statuses, shifts, original.origin.path, conditions, rates, kept
    )
