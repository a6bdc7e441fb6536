"""Solving a linear circuit again from its resistances and drives."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from decimal import Decimal, localcontext
from typing import Any

import numpy as np

from sbml2circuit.circuit.netlist import Element, Netlist, Node, emf_of, finite
from sbml2circuit.errors import PremiseError
from sbml2circuit.solve.linear import RateGraph, solve_rate_graph
from sbml2circuit.solve.starmesh import PRECISE, Accumulates
from sbml2circuit.thermo.energies.point import Flow
from sbml2circuit.wording import listing


def two_way_graph(ends: np.ndarray, rates: Sequence[Any], start: np.ndarray) -> RateGraph:
    """Each step has a row of two `ends`, and its forward and backward constant in turn in `rates`."""
    ends = ends.reshape(-1, 2)
    currents, signs = np.repeat(np.arange(len(ends)), 2), np.tile([1.0, -1.0], len(ends))
    return RateGraph(ends.ravel(), ends[:, ::-1].ravel(), np.array(rates, dtype=float), start, currents, signs)


def solved(
    hops: RateGraph, currents: int, labels: Sequence[Hashable], exact_rates: Sequence[Decimal] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    try:
        return solve_rate_graph(hops, currents, exact_rates)
    except Accumulates as trap:
        names = listing(str(labels[i]) for i in trap.states)
        raise PremiseError(f"The circuit has no steady state: {names} would grow without limit.") from None


def resolved(netlist: Netlist) -> Netlist:
    """The same elements at their steady state, with each closed part keeping its total amount."""
    states = [node for node in netlist.nodes.values() if not node.ground]
    index = {node.id: i for i, node in enumerate(states)}
    elements = list(netlist.elements.values())
    rates = [rate for element in elements for rate in _rates(element, netlist)]
    ends = np.array([(index.get(e.source, len(states)), index.get(e.target, len(states))) for e in elements], dtype=int)
    start = np.array([(node.amount or 0.0) * node.lumping for node in states])
    amounts, currents = solved(two_way_graph(ends, rates, start), len(elements), list(index), rates)
    nodes = dict(netlist.nodes)
    for node, lumped in zip(states, amounts.tolist()):
        amount = lumped / node.lumping
        nodes[node.id] = replace(
            node, amount=amount, potential=finite(amount / node.capacity) if node.capacity else None
        )
    carrying = {
        e.id: _carrying(e, current, nodes[e.source], nodes[e.target]) for e, current in zip(elements, currents.tolist())
    }
    return replace(netlist, nodes=nodes, elements=carrying)


def _rates(element: Element, netlist: Netlist) -> list[Decimal]:
    """Built from R and the drive, so that the undriven circuit is in detailed balance to every digit."""
    ends = netlist.nodes[element.source], netlist.nodes[element.target]
    if not element.two_way:
        assert element.rate_constants
        return [Decimal(k / end.lumping) for k, end in zip(element.rate_constants, ends)]
    if element.resistance is None or any((end.potential if end.ground else end.capacity) is None for end in ends):
        raise PremiseError(f"The resistance or an end of {element.id} is beyond the range of floating point.")
    drive, rates = element.drive or 0.0, []
    with localcontext(PRECISE):
        for end, push in zip(ends, (drive, -drive)):
            level = (
                Decimal(end.potential or 0) if end.ground else 1 / (Decimal(end.capacity or 0) * Decimal(end.lumping))
            )
            rates.append(level * Decimal(max(push, 0.0)).exp() / Decimal(element.resistance))
    return rates


def _carrying(element: Element, current: float, source: Node, target: Node) -> Element:
    potentials = source.potential, target.potential
    element = replace(
        element, potentials=potentials, current=current, affinity=None, dissipation=Flow(current).dissipation
    )
    if not (element.two_way and element.resistance):
        return element
    drive = element.drive or 0.0
    resistance = element.resistance
    element = replace(element, emf=None if element.drive is None else emf_of(drive, potentials))
    if not (source.potential and target.potential):
        return element
    affinity = math.log(source.potential) - math.log(target.potential) + drive
    if abs(affinity) < 0.5:
        affinity = math.log1p(current * resistance / target.potential * math.exp(min(drive, 0.0)))
    constants = [(end.potential if end.ground else 1 / (end.capacity or math.nan)) or 0.0 for end in (source, target)]
    forward, backward = (k * math.exp(max(push, 0.0)) / resistance for k, push in zip(constants, (drive, -drive)))
    dissipation = Flow(current, affinity).dissipation
    return replace(element, affinity=affinity, dissipation=dissipation, rate_constants=(forward, backward))
