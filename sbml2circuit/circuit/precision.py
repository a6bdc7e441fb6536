"""How precise a current is, against the least dissipation that such precision needs."""

import math
from collections.abc import Hashable
from decimal import Decimal, localcontext
from typing import NamedTuple

from sbml2circuit.circuit.netlist import Element, Netlist
from sbml2circuit.circuit.reduction import connected_to
from sbml2circuit.errors import PremiseError
from sbml2circuit.solve.starmesh import PRECISE, settle
from sbml2circuit.wording import listing


class Precision(NamedTuple):
    """The noise in the net number of molecules that pass through a transition, over a long time.

    Attributes:
        current: The growth rate of the number's mean.
        variance: The growth rate of its variance, which is 2 D.
        fano_factor: variance / abs(current). It is 1 for a Poisson process, and None without a current.
        least_dissipation: current² / D, the thermodynamic uncertainty bound, in kT × the rate unit.
        dissipation: That of the transition's part of the circuit; None unless all its steps are two-way.
        tightness: least_dissipation / dissipation, which cannot pass 1.
    """

    current: float
    variance: float
    fano_factor: float | None
    least_dissipation: float
    dissipation: float | None
    tightness: float | None


def precision(netlist: Netlist, transition: str) -> Precision:
    netlist.require_solved("A current's variance")
    if any(node.lumping != 1 for node in netlist.nodes.values()):
        raise PremiseError(
            "A current's variance needs the whole circuit: reduction keeps the means, but not the noise."
        )
    counted = netlist.element(transition)
    filled = {name for name, node in netlist.nodes.items() if node.amount and not node.ground}
    links = [(e.source, e.target) for e in netlist.elements.values() if {e.source, e.target} <= filled and _runs(e)]
    states = next((connected_to(end, links) for end in (counted.source, counted.target) if end in filled), [])
    inside = set(states)
    part = [e for e in netlist.elements.values() if _runs(e) and (e is counted or inside & {e.source, e.target})]
    if unsplit := [e.id for e in part if e.open and not e.two_way and all(e.rate_constants or ())]:
        raise PremiseError(
            f"A current's variance needs every jump, but the second term of {listing(unsplit)} may be no reverse flux. "
            "If it is one, declare the step an exchange."
        )
    current, variance = counted.current or 0.0, _variance(netlist, states, part, counted)
    least = 2 * current**2 / variance if variance else 0.0
    # A one-way step that carries nothing, as out of an empty state, takes no part.
    known = all(e.dissipation is not None for e in part)
    dissipation = math.fsum(e.dissipation or 0.0 for e in part) if known else None
    fano = variance / abs(current) if current else None
    return Precision(current, variance, fano, least, dissipation, least / dissipation if dissipation else None)


def _runs(element: Element) -> bool:
    return any(element.rate_constants or ())


def _variance(netlist: Netlist, states: list[Hashable], part: list[Element], counted: Element) -> float:
    """2 D = Σ J + 2 Σ ± k y over the counted jumps, where y is the extra occupancy that follows them."""
    index, ground = {name: i for i, name in enumerate(states)}, len(states)
    hops = [
        (index.get(a, ground), index.get(b, ground), Decimal(k), sign * (e is counted))
        for e in part
        for a, b, k, sign in zip((e.source, e.target), (e.target, e.source), e.rate_constants or (), (1, -1))
        if k and (a in index or netlist.nodes[a].ground)
    ]
    with localcontext(PRECISE):
        edges = [hop[:3] for hop in hops]
        amounts = [*settle(edges, [Decimal(netlist.nodes[name].amount or 0) for name in states]), Decimal(1)]
        total, closed = sum(amounts[:ground]), bool(states) and all(ground not in hop[:2] for hop in hops)
        jumps = [hop for hop in hops if hop[3]]
        inflows = [(ground, j, sign * k * amounts[i]) for i, j, k, sign in jumps]
        edges = [edge for edge in edges if edge[0] != ground]
        if closed:
            # What arrives must leave the other states, and one of them is tied down to make the answer unique.
            current = sum(flux for _, _, flux in inflows)
            inflows += [(ground, i, -current * amounts[i] / total) for i in range(ground)]
            fullest = max(range(ground), key=amounts.__getitem__)
            edges.append((fullest, ground, max((k for _, _, k in edges), default=Decimal(1))))
        extra = settle([*edges, *inflows], [Decimal(0)] * ground)
        shift = sum(extra, Decimal(0)) / total if closed else Decimal(0)
        extra = [*(y - shift * x for y, x in zip(extra, amounts)), Decimal(0)]
        gross = sum((k * amounts[i] for i, _, k, _ in jumps), Decimal(0))
        variance = gross + 2 * sum(sign * k * extra[i] for i, _, k, sign in jumps)
        # A step on no cycle has a bounded count, and what is left of its variance is rounding.
        return float(variance) if variance > gross.scaleb(-35) else 0.0
