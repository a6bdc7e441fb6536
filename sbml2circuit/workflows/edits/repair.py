"""Mending a model whose closed cycles break detailed balance."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sbml2circuit.errors import ModelError, check_ids
from sbml2circuit.network.network import Network, dynamic_species
from sbml2circuit.network.numbers import check_numbers
from sbml2circuit.sbml.write.annotation import without_annotation
from sbml2circuit.sbml.write.edit import current_sbml, with_named_numbers, with_own_parameter
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import Balance, constrained
from sbml2circuit.thermo.kinetics.composition import folded_levels
from sbml2circuit.thermo.rebalance import Rebalancing, kept_text
from sbml2circuit.thermo.structure import Structure, conditions_of_balance, find_structure
from sbml2circuit.wording import count, listed_option, listing, option, percent, printable
from sbml2circuit.workflows.behaviour import behaviour_of, movement
from sbml2circuit.workflows.edits.edited import EditedModel, reread
from sbml2circuit.workflows.edits.refit import Aim, Refit, refit
from sbml2circuit.workflows.findings.energies import cycle_text

_PLAIN_NUMBER = "a plain number"
# A drift above this shows in a figure.
_VISIBLE_DRIFT = 0.02


class Change(NamedTuple):
    """A parameter's old and new value. For a new one, `split_from` is the shared parameter or "a plain number"."""

    parameter: str
    old: float
    new: float
    split_from: str | None = None

    @property
    def size(self) -> float:
        """In e-folds. An energy may change its sign, which no factor describes."""
        if self.old * self.new > 0:
            return abs(math.log(self.new / self.old))
        return 0.0 if self.old == self.new else math.inf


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
    _refit: Refit | None = field(default=None, repr=False)

    @property
    def drift(self) -> float | None:
        """With `over`: the root mean square change of the time courses, each as a share of its own peak."""
        return None if self._refit is None else self._refit.drift

    @property
    def drifts(self) -> dict[str, float]:
        """The same for each output, largest first."""
        pairs = zip(self._refit.outputs, self._refit.drifts.tolist()) if self._refit else ()
        return dict(sorted(pairs, key=lambda pair: -pair[1]))

    def __str__(self) -> str:
        if self.changes:
            lines = [
                f"Changed {count(len(self.changes), 'parameter')}. The worst closed cycle went from "
                f"{self.before.worst:.3g} kT to {self.after.worst or 0:.3g} kT."
            ]
        else:
            lines = ["Every closed cycle already obeys detailed balance, so nothing was changed."]
        if self.conditions:
            values = listing(f"{key} = {self.network[key]:g}" for key in self.conditions)
            lines.append(f"It is balanced only at {values}: a cycle's affinity changes with that.")
        if self.changes:
            what = "Steady amounts" if self.shifts else "Long-run rates"
            lines += [*self._about_time_courses(), movement(self.statuses, self.shifts or self._rates, what)]
            if self.kept:
                lines.append(kept_text(self.kept))
            lines += ["", *change_table(self.changes, self.network)]
        return printable("\n".join(lines))

    def _about_time_courses(self) -> Iterator[str]:
        if self._refit is None:
            over = option("over", "T")
            yield f"This is the least change in the constants. To keep the time courses instead, give {over}."
            return
        refit, largest = self._refit, self.changes[0]
        name, worst = next(iter(self.drifts.items()))
        yield (
            f"Up to t = {refit.times[-1]:g}, the time courses drift by {percent(refit.drift)} of their peaks "
            f"(root mean square), and {name} most, by {percent(worst)}."
        )
        if refit.left_out:
            yield f"That leaves out what the original keeps at zero: {listing(refit.left_out)}."
        if refit.plain_drift is not None:
            yield f"The least change in the constants would move them by {percent(refit.plain_drift)}."
        yield f"The largest change is in {largest.parameter}, by a factor of {largest.new / largest.old:.5g}."
        if refit.drift > _VISIBLE_DRIFT:
            yield (
                f"No balanced constants were found that keep this behaviour. It seems to need a fuel, most of all "
                f"on the cycle {cycle_text(refit.costliest)} ({abs(refit.costliest.excess or 0):.3g} kT). "
                f"If a step there has one, say {listed_option('driven', 'ID')}. If none has, look for a slip in them."
            )


def change_table(changes: Sequence[Change], network: Network) -> list[str]:
    names = network.parameters
    labels = [key if names[key] == key else f"{key} ({names[key][:30]})" for key, *_ in changes]
    width = max(map(len, ["parameter", *labels]))
    lines = [f"  {'parameter':{width}}  {'old':12}  {'new':12}  factor"]
    for label, c in zip(labels, changes):
        factor = f"{c.new / c.old:.8g}" if c.old else "-"
        note = f"  new, split from {c.split_from}: nothing else can work" if c.split_from else ""
        lines.append(f"  {label:{width}}  {c.old:<12.6g}  {c.new:<12.6g}  {factor}{note}")
    return lines


def with_enough_parameters(
    network: Network, structure: Structure, pinned: Collection[str], assumptions: Assumptions
) -> tuple[Network, dict[str, str], bool]:
    """The model with the parameters that a repair needs, the origin of each new one, and if exponents must change."""
    # What stands in an exponent may be a charge or a voltage, so it changes only if nothing else can work.
    try:
        return *_with_new_parameters(network, structure, pinned, assumptions, exponents=False), False
    except ModelError:
        return *_with_new_parameters(network, structure, pinned, assumptions, exponents=True), True


def _with_new_parameters(
    network: Network, structure: Structure, pinned: Collection[str], assumptions: Assumptions, exponents: bool
) -> tuple[Network, dict[str, str]]:
    copies: dict[str, str] = {}
    try:
        splits = Rebalancing(network, structure, pinned, assumptions, exponents).splits()
    except ModelError:
        cycles = constrained(structure.balance)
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


def repair_network(
    original: Network, pinned: Collection[str], assumptions: Assumptions, aim: Aim | None = None
) -> Repair:
    check_ids(pinned, original.parameters, "parameter")
    check_numbers(original, allow_unset_species=True)
    network = reread(current_sbml(original), original)
    structure = find_structure(network, assumptions)
    before = after = structure.balance
    changes: list[Change] = []
    kept: dict[str, str] = {}
    fitted = None
    if before.worst:
        network, copies, exponents = with_enough_parameters(network, structure, pinned, assumptions)
        problem = Rebalancing(network, find_structure(network, assumptions), pinned, assumptions, exponents)
        values, fitted = refit(network, problem, aim) if aim else (problem.solve(), None)
        kept = problem.kept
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
    dynamic = dynamic_species(network)
    shifts = {s: (old[s], new_state[s]) for s in dynamic} if old.status == new_state.status == "steady" else {}
    changes.sort(key=lambda change: -change.size)
    steps = {name: t.reactions for name, t in structure.transitions.items() if t.law.two_way}
    conditions = tuple(
        conditions_of_balance(network, structure, folded_levels(network, steps, assumptions), assumptions)
    )
    statuses = old.status, new_state.status
    return Repair(
        network, tuple(changes), before, after, statuses, shifts, original.origin.path, conditions, rates, kept, fitted
    )
