"""A model's differential equations written as reactions, and checked to be the same."""

import math
import random
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from sbml2circuit.errors import UnsupportedError
from sbml2circuit.network.differences import differences
from sbml2circuit.network.expression import TIME, Expression, add, evaluate, keys_in, multiply, substituted
from sbml2circuit.network.network import Network, net_change, participants_of
from sbml2circuit.network.records import MADE_UP_VOLUME, UNNAMED_REST, bare_id
from sbml2circuit.sbml.tree import Tree
from sbml2circuit.sbml.write.additions import (
    NetReaction,
    has_initial_assignments,
)
from sbml2circuit.sbml.write.annotation import without_annotation
from sbml2circuit.sbml.write.edit import current_sbml, fresh_id, ids_in
from sbml2circuit.sbml.write.reactions import (
    Rewriting,
    Variable,
    formula_text,
    with_reactions,
)
from sbml2circuit.sbml.write.reverse_terms import at_least_level_two
from sbml2circuit.thermo.kinetics.inference import Reading, halves, own_size, read_equations
from sbml2circuit.thermo.kinetics.multiplied import formula_of
from sbml2circuit.thermo.transitions import change_text
from sbml2circuit.wording import count, listing, printable
from sbml2circuit.workflows.edits.edited import EditedModel, reread

if TYPE_CHECKING:
    import pandas as pd

_TRIALS, _TOLERANCE = 5, 1e-9
_MOST_SHOWN = 60


@dataclass(frozen=True)
class Inferred(EditedModel):
    """A model whose differential equations are written as reactions. Any function takes it as a source.

    Attributes:
        network: The model with reactions. A parameter that they move is now a species, so its value is `"[X]"`.
        reactions: For each inferred reaction, its `equation`, the term that is its `rate`, and the variables or
            the open steps that the term came `from`.
        remainders: The formula of each species that is what a total leaves.
        volumes: The size of the compartment that was made for a variable, where that is not 1.
        ramps: The variables that rise at a fixed rate, which are now written as functions of time.
        kept: The variables that keep their rate rules.
    """

    network: Network
    reactions: Mapping[str, Mapping[str, str]] = field(default_factory=dict, repr=False)
    remainders: Mapping[str, str] = field(default_factory=dict)
    volumes: Mapping[str, str] = field(default_factory=dict)
    ramps: tuple[str, ...] = ()
    _original: str | None = field(default=None, repr=False)

    @property
    def kept(self) -> tuple[str, ...]:
        """The variables that keep their rate rules."""
        return tuple(map(bare_id, self.network.rate_rules))

    @property
    def table(self) -> "pd.DataFrame":
        """`reactions`, with a row for each."""
        import pandas as pd

        return pd.DataFrame(list(self.reactions.values()), list(self.reactions), ["equation", "rate", "from"])

    def __str__(self) -> str:
        if not self.reactions:
            stand_ins = self.network.stand_ins
            why = f", since the model has {stand_ins.description}" if stand_ins else ""
            return printable(f"No reaction was inferred{why}. The model is unchanged.")
        rows = list(self.reactions.items())[:_MOST_SHOWN]
        width = max(len(name) + len(row["equation"]) for name, row in rows) + 2
        lines = [f"Inferred {count(len(self.reactions), 'reaction')}. The equations were checked, and are the same."]
        lines += [f"  {name + ': ' + row['equation']:{width}}   {row['rate'][:200]}" for name, row in rows]
        if len(self.reactions) > len(rows):
            lines.append(f"  and {len(self.reactions) - len(rows)} more, which --json lists (`table` in Python)")
        lines += [f"{name} joins {row['from']}." for name, row in rows if row["from"].startswith("the steps")]
        lines += [f"{name} is the state that is left of a total: {text}." for name, text in self.remainders.items()]
        lines += [f"A constant factor was read as a volume: {name} has {size}." for name, size in self.volumes.items()]
        if self.ramps:
            lines.append(f"Rising at a fixed rate, and now written as a function of time: {listing(self.ramps)}.")
        if self.kept:
            lines.append(f"Not read as amounts, and left as rate rules: {listing(self.kept)}.")
        lines.append("Other reactions could give the same equations, so compare these with the model's own diagram.")
        return printable("\n".join(lines))


def inferred_model(original: Network) -> Inferred:
    reading, joined, network = read_equations(original), halves(original), original
    if not (reading.steps or joined):
        return Inferred(original, _original=original.origin.path)
    text = at_least_level_two(without_annotation(current_sbml(original)))
    if text != original.origin.sbml:
        network = reread(text, original)
        reading, joined = read_equations(network), halves(network)
    ids, new = _rewriting(network, reading, joined)
    made = reread(with_reactions(network, new), original)
    _verify(network, made, reading, ids)
    # What was said of the user's file still holds, and that file must still never be overwritten.
    made = replace(made, findings=original.findings, origin=replace(made.origin, path=original.origin.path))
    sources = {name: "the equations of " + listing(r.change, len(r.change)) for name, r in new.reactions.items()}
    sources |= {names[0]: "the steps " + listing(names, len(names)) for names in joined}
    laws = {name: r.law for name, r in new.reactions.items()} | {first: made.rules[first] for first, *_ in joined}
    sizes = {name: new.compartments.get(v.compartment or "", 1.0) for name, v in new.variables.items()}
    return Inferred(
        made,
        {
            name: {
                "equation": change_text(net_change(made, name)),
                "rate": formula_text(laws[name], network),
                "from": s,
            }
            for name, s in sources.items()
        },
        {ids[key]: formula_text(remainder.formula, network) for key, remainder in reading.remainders.items()},
        {name: formula_text(size, network) for name, size in sizes.items() if size != 1.0},
        tuple(reading.ramps),
        original.origin.path,
    )


def _rewriting(network: Network, reading: Reading, joined: list[list[str]]) -> tuple[dict[str, str], Rewriting]:
    """The id of each variable, and the edits."""
    taken, ids = ids_in(network), {key: bare_id(key) for key in reading.sizes}
    unnamed = {key: r for key, r in reading.remainders.items() if key not in network.rules}
    for key, remainder in unnamed.items():
        ids[key] = fresh_id(taken, UNNAMED_REST + "_".join(ids[member] for member in list(remainder.members)[:3]))
    tied = _tied(network, reading)
    homes: dict[Expression, str] = {}
    variables = {}
    for key, size in reading.sizes.items():
        if ids[key] in network.species and size == own_size(network, key):
            variables[ids[key]] = Variable(None, None, key in tied)
            continue
        if (volume := formula_of(*size)) not in homes:
            homes[volume] = fresh_id(taken, f"{MADE_UP_VOLUME}{len(homes) + 1}")
        start = network.values.get(key, math.nan)
        known = math.isfinite(start) and key not in reading.remainders
        variables[ids[key]] = Variable(homes[volume], start if known else None, key in tied)
    reactions, renamed = {}, {key: ids[key] for key in unnamed}
    for i, step in enumerate(reading.steps, 1):
        law, change = substituted(reading.law(step), renamed), {ids[key]: c for key, c in step.change.items()}
        used = {name for name in map(bare_id, keys_in(law)) if name in variables or name in network.species}
        # A term with a bracket or a function in it may change its sign.
        signed = len(step.rate) > 1 or any(not isinstance(f, str) and p > 0 for m in step.rate for f, p in m)
        reactions[fresh_id(taken, f"J{i}")] = NetReaction(change, sorted(used - change.keys()), law, signed)
    starts = {key: fresh_id(taken, f"{key}_at_start") for key in reading.ramps}
    return ids, Rewriting(
        reactions,
        variables,
        {name: volume for volume, name in homes.items()},
        {name: (key, network.values[key]) for key, name in starts.items()},
        {*starts, *(ids[key] for key in reading.sizes if key not in tied)},
        {key: add(starts[key], rise) for key, rise in reading.ramps.items()}
        | {ids[key]: remainder.formula for key, remainder in unnamed.items() if key in tied},
        {ids[key]: remainder.formula for key, remainder in reading.remainders.items() if key not in tied},
        joined,
    )


def _tied(network: Network, reading: Reading) -> set[str]:
    """The remainders that must stay rules, since something other than the new reactions bears on them."""
    if not has_initial_assignments(Tree(network.origin.sbml)):
        return set(reading.remainders)
    taking_part = participants_of(network)
    jumping = network.dependents(network.event_targets)
    return {
        key
        for key, remainder in reading.remainders.items()
        if bare_id(key) in taking_part or not jumping.isdisjoint(keys_in(remainder.formula))
    }


def _verify(old: Network, new: Network, reading: Reading, ids: Mapping[str, str]) -> None:
    """The written model, read back, must start where the user's does, and change as it does there and elsewhere."""
    # What each key of the new model means in the old.
    meanings: dict[str, Expression] = {key: key for key in (*new.states, *reading.ramps) if key not in ids.values()}
    for key, name in ids.items():
        meanings[new.species[name].symbol] = reading.remainders[key].formula if key in reading.remainders else key
    for key, formula in meanings.items():
        if not _same([evaluate(formula, old.values)], [new.values[key]]):
            raise _differs("initial value", key)
    generator = random.Random(0)
    for trial in range(_TRIALS):
        # Smaller amounts keep a remainder positive.
        state = {
            key: (old.values[key] or 0.01) * generator.uniform(0.2, 1) if trial else old.values[key]
            for key in old.states
        }
        state[TIME] = old.values[TIME] + trial * generator.random()
        state |= {key: old.values[key] + evaluate(rise, old.values | state) for key, rise in reading.ramps.items()}
        before = old.values_at(state)
        now = {key: evaluate(formula, before) for key, formula in meanings.items()} | {TIME: state[TIME]}
        now |= {n: now[s] * new.volume(n, new.values) for n in ids.values() if (s := new.species[n].symbol) != n}
        expected, found = _changes(old, before), _changes(new, new.values_at(now))
        for key, remainder in reading.remainders.items():
            weights = {
                m: sum(evaluate(formula_of(*t), before) for t in c.items()) for m, c in remainder.members.items()
            }
            expected[key] = [weight * term for member, weight in weights.items() for term in expected[member]]
        for key in (key for key in expected if key not in reading.ramps):
            species = new.species[ids[key]] if key in ids else None
            volume = new.volume(species.id, new.values) if species and species.symbol != species.id else 1.0
            terms = [term / volume for term in found.get(species.id if species else key, [])]
            if (not species or species.reacts) and not _same(expected[key], terms):
                raise _differs("rate of change", species.id if species else key)


def _changes(network: Network, values: Mapping[str, Any]) -> dict[str, list[float]]:
    """The terms of each state's rate of change."""
    terms = {key: [evaluate(network.rate_rules.get(key, 0.0), values)] for key in network.states}
    for name, reaction in network.reactions.items():
        # A net rate can be far smaller than the rounding of its two directions.
        parts = [values[name]]
        if net := next(differences(network, network.rules[name]), None):
            gross = evaluate(multiply(net.factor, net.first), values)
            parts += [gross, -gross] if math.isfinite(gross) else []
        for sign, side in (-1, reaction.reactants), (1, reaction.products):
            for species, c in ((network.species[s], c) for s, c in side if network.species[s].reacts):
                factor = evaluate(c, values) * evaluate(species.conversion_factor, values)
                terms[species.id] += [sign * factor * part for part in parts]
    return terms


def _same(expected: list[float], found: list[float]) -> bool:
    """Of two sums. Where the user's model gives no number, there is nothing to match."""
    slack = _TOLERANCE * sum(map(abs, [*expected, *found]))
    return not math.isfinite(sum(expected)) or abs(sum(expected) - sum(found)) <= slack < math.inf


def _differs(what: str, key: str) -> UnsupportedError:
    return UnsupportedError(
        f"Reactions cannot be inferred for this model: they would not give the same {what} of {bare_id(key)}."
    )
