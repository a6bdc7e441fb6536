"""An enzyme's mechanism becomes the net reactions that it catalyses, each with its exact steady rate law."""

import math
from collections.abc import Hashable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import networkx as nx
import sympy

from sbml2circuit.circuit.follow import Moiety, moves_one
from sbml2circuit.circuit.netlist import Element, Netlist
from sbml2circuit.circuit.symbolic.forms import needed
from sbml2circuit.circuit.symbolic.origin import Kinetics
from sbml2circuit.circuit.symbolic.rates import Rates, model_rates, value_at
from sbml2circuit.circuit.symbolic.solution import Chain, Solver
from sbml2circuit.circuit.symbolic.translate import expression_of
from sbml2circuit.errors import PremiseError
from sbml2circuit.network.exact import Rational, combine
from sbml2circuit.network.expression import divide, keys_in, multiply
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.sbml.write.additions import NetReaction
from sbml2circuit.sbml.write.edit import current_sbml, fresh_id, ids_in
from sbml2circuit.sbml.write.mechanism import with_mechanism_replaced
from sbml2circuit.sbml.write.reverse_terms import at_least_level_two
from sbml2circuit.wording import listing
from sbml2circuit.workflows.result import Result

NetChange = dict[str, Rational]


class Replacement(NamedTuple):
    sbml: str
    replaced: tuple[str, ...]
    changes: dict[str, NetChange]
    laws: dict[str, Any]


def replacement(result: Result, moiety: Moiety, netlist: Netlist) -> Replacement:
    network, transitions, enzyme = result.network, result.structure.transitions, next(iter(moiety))
    rates = model_rates(netlist, Kinetics(network, transitions, result.point.values, moiety))
    replaced = tuple(reaction for element in netlist.elements.values() for reaction in element.reactions)
    _check(result, moiety, netlist, replaced, rates.left_out, {bare_id(key) for key in _keys_used(rates)})
    outside = {
        name: {s: c for s, c in transitions[name].stoichiometry.items() if s not in moiety} for name in netlist.elements
    }
    if not (turnovers := _turnovers(netlist.elements, outside)):
        raise PremiseError(f"Cannot lump {enzyme}: no cycle of its states converts anything, so it has no rate law.")
    fresh = partial(fresh_id, {*map(bare_id, network.values), *ids_in(network), network.id})
    suffixes = [f"_{i + 1}" for i in range(len(turnovers))] if len(turnovers) > 1 else [""]
    names = [fresh(f"{enzyme}_lumped{suffix}") for suffix in suffixes]
    chain = Chain(rates.values)
    currents, shares, _ = Solver(netlist, rates, chain, _resting_state(network, netlist, rates)).solution(
        {n: sums for n, (_, sums) in zip(names, turnovers)}
    )
    total, keys = fresh(f"{enzyme}_total"), dict(rates.keys)
    constants = {total: (f"total amount of {enzyme}", math.fsum(c * network.values[s] for s, c in moiety.items()))}
    for symbol, key in rates.keys.items():
        if "." in key:
            keys[symbol] = fresh(key.replace(".", "_"))
            constants[keys[symbol]] = key.rpartition(".")[2], network.values[key]
    definitions = needed([*currents.values(), *shares.values()], chain.definitions)
    keys |= {symbol: fresh(f"{enzyme}_{symbol}") for symbol in definitions}
    rules = {keys[symbol]: expression_of(formula, keys) for symbol, formula in definitions.items()}
    for name, c in moiety.items():
        species, amount = network.species[name], divide(multiply(total, expression_of(shares[name], keys)), float(c))
        rules[name] = amount if species.symbol == name else divide(amount, species.compartment or 1.0)
    reactions = {}
    for name, (change, _) in zip(names, turnovers):
        law = multiply(total, expression_of(currents[name], keys))
        modifiers = [s for s in map(bare_id, keys_in(law)) if s in network.species and s not in change]
        reversible = any(part.could_extract_minus_sign() for part in sympy.preorder_traversal(currents[name]))
        reactions[name] = NetReaction(
            {s: float(c) for s, c in change.items()}, dict.fromkeys(modifiers), law, reversible
        )
    text = with_mechanism_replaced(
        at_least_level_two(current_sbml(network)), network, replaced, reactions, constants, rules
    )
    renamed = {symbol: sympy.Symbol(bare_id(key)) for symbol, key in keys.items() if "<" not in key}
    laws = {name: sympy.Symbol(total) * currents[name].xreplace(renamed) for name in names}
    return Replacement(text, replaced, {name: change for name, (change, _) in zip(names, turnovers)}, laws)


def _resting_state(network: Network, netlist: Netlist, rates: Rates) -> Hashable:
    """One that every state falls back to without any partner, so that the law is defined when those run out."""
    for level in lambda key: 0.0 if key in network.varying else network.values[key], network.values.__getitem__:
        values, graph = {symbol: level(key) for symbol, key in rates.keys.items()}, nx.DiGraph()
        graph.add_nodes_from(netlist.nodes)
        for name, e in netlist.elements.items():
            ways = zip(((e.source, e.target), (e.target, e.source)), rates.constants[name])
            graph.add_edges_from(ends for ends, k in ways if float(value_at(k, values)) > 0)
        if len(traps := list(nx.attracting_components(graph))) == 1:
            return min(traps[0])
    return None


def _keys_used(rates: Rates) -> set[str]:
    return {rates.keys[symbol] for pair in rates.constants.values() for k in pair for symbol in k.free_symbols}


def _check(
    result: Result, moiety: Moiety, netlist: Netlist, replaced: tuple[str, ...], off: tuple[str, ...], used: set[str]
) -> None:
    network, transitions = result.network, result.structure.transitions
    several = [name for name in netlist.elements if name not in transitions or not moves_one(transitions[name], moiety)]
    readers = [bare_id(key) for key, uses in network.uses.items() if key not in replaced and set(uses) & set(replaced)]
    readers += [bare_id(key) for key, formula in network.rate_rules.items() if set(keys_in(formula)) & set(replaced)]
    converted = {s for name in netlist.elements if name in transitions for s in transitions[name].change}
    for names, reason in (
        (several, "{} moves several of its molecules at once"),
        (off, "{} cannot run at the model's values, and would be lost"),
        (sorted(used & moiety.keys()), "the rate constants of its steps depend on its own state {}"),
        (sorted(moiety.keys() & set(map(bare_id, network.event_targets))), "an event sets {}"),
        (readers, "the formula for {} uses the rate of one of its steps"),
        (
            sorted(s for s in converted & moiety.keys() if network.species[s].conversion_factor != 1.0),
            "{} has a conversion factor",
        ),
    ):
        if names:
            raise PremiseError(f"Cannot lump {next(iter(moiety))}: {reason.format(listing(names, 4))}.")


def _turnovers(
    elements: Mapping[str, Element], outside: Mapping[str, NetChange]
) -> list[tuple[NetChange, dict[str, Any]]]:
    """Each net reaction, with the sum of currents that is its rate.

    Every steady flow is a sum of the cycles that the steps off a spanning tree close, each at its step's current.
    One-way steps go last, so that they close the cycles and each net reaction runs forward.
    """
    # What it takes to reach each state from the root of its tree.
    trees = {end: (end, {}) for e in elements.values() for end in (e.source, e.target)}  # type: ignore[var-annotated]
    found: list[tuple[NetChange, dict[str, Any]]] = []
    for name, e in sorted(elements.items(), key=lambda item: not item[1].two_way):
        (root, before), (other, after) = trees[e.source], trees[e.target]
        change = combine([(1, before), (1, outside[name]), (-1, after)])
        if root != other:
            trees |= {s: (root, combine([(1, path), (1, change)])) for s, (r, path) in trees.items() if r == other}
        elif change:
            for known, sums in found:
                if change.keys() != known.keys():
                    continue
                ratios = {Fraction(c) / Fraction(known[s]) for s, c in change.items()}
                if len(ratios) == 1 and (ratio := ratios.pop()).denominator == 1:
                    sums[name] = int(ratio)
                    break
            else:
                found.append((change, {name: 1}))
    return found
