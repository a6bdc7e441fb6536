"""The paper's closed forms. `Circuit` documents each, and docs/paper.md maps them to the equations."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from sbml2circuit.circuit.netlist import Element, Netlist
from sbml2circuit.circuit.premises import at_most_one_battery, closed_part, driven_only_at
from sbml2circuit.circuit.reduction import resistance_between, transfer_conductance
from sbml2circuit.errors import PremiseError


class LoopSolution(NamedTuple):
    """Eq. 6: the current round a single loop, in the battery's written direction, and the probabilities."""

    current: float
    probabilities: dict[Hashable, float]


class PowerTransfer(NamedTuple):
    """How well a load matches its battery near equilibrium.

    `share` is 4 R R_load / (R + R_load)²: the load's dissipation over the most that any load could take.
    """

    resistance: float
    load_resistance: float
    share: float


def _equilibrium(part: Netlist, purpose: str) -> tuple[float, dict[Hashable, float]]:
    """The common potential at equilibrium, which is 1 unless measurements set G, and each node's P*."""
    part.require_solved(purpose)
    if any(node.capacity is None for node in part.nodes.values()):
        raise PremiseError(f"{purpose} needs free energies within the range of floating point.")
    capacity = math.fsum((n.capacity or 0) * n.lumping for n in part.nodes.values())
    total = math.fsum((n.amount or 0) * n.lumping for n in part.nodes.values())
    if not total:
        raise PremiseError(f"{purpose} needs molecules in the circuit, but its total amount is zero.")
    return total / capacity, {name: (n.capacity or 0) / capacity for name, n in part.nodes.items()}


def single_loop(netlist: Netlist) -> LoopSolution:
    purpose = "The single-loop solution"
    part = closed_part(netlist, None, purpose)
    touching: dict[Hashable, list[Element]] = {name: [] for name in part.nodes}
    for element in part.elements.values():
        touching[element.source].append(element)
        touching[element.target].append(element)
    if branch := [name for name, elements in touching.items() if len(elements) != 2]:
        raise PremiseError(
            f"{purpose} needs the states to form one loop, but {branch[0]} does not have two transitions."
        )
    battery = at_most_one_battery(part, purpose) or next(iter(part.elements.values()))
    level, reference = _equilibrium(part, purpose)
    drive = battery.drive or 0.0
    # Walking the loop backwards from state 1 sums R_i;N as it goes.
    node = battery.source if drive >= 0 else battery.target
    step, ahead = battery, {node: 0.0}
    while len(ahead) < len(part.nodes):
        step = next(e for e in touching[node] if e is not step)
        behind = step.source if step.target == node else step.target
        ahead[behind], node = ahead[node] + (step.resistance or math.nan), behind
    total, gain = ahead[node] + (battery.resistance or math.nan), math.expm1(abs(drive))
    divisor = total + gain * math.fsum(ahead[n] * reference[n] * part.nodes[n].lumping for n in ahead)
    probabilities = {n: reference[n] * (total + gain * ahead[n]) / divisor for n in part.nodes}
    return LoopSolution(math.copysign(level * gain / divisor, drive), probabilities)


def amplification(netlist: Netlist) -> dict[Hashable, float]:
    part = closed_part(netlist, None, "The amplification")
    level, _ = _equilibrium(part, "The amplification")
    return {name: (node.amount or 0) / (node.capacity or math.nan) / level for name, node in part.nodes.items()}


def amplification_bound(netlist: Netlist) -> float:
    battery = at_most_one_battery(closed_part(netlist, None, "The amplification bound"), "The amplification bound")
    return abs(battery.drive or 0.0) if battery else 0.0


def _two_way(netlist: Netlist, name: str, purpose: str) -> tuple[Netlist, Element]:
    element = netlist.element(name)
    part = closed_part(netlist, element.source, purpose)
    at_most_one_battery(part, purpose, ignore_rounding=True)
    if element.resistance is None:
        raise PremiseError(f"{purpose} needs a finite resistance, and {name} has none.")
    return part, element


def load_resistance(netlist: Netlist, name: str) -> float:
    part, element = _two_way(netlist, name, "The Thevenin load resistance")
    return resistance_between(part, element.source, element.target, without=element.id)


def _load_share(netlist: Netlist, name: str, purpose: str) -> tuple[Element, float]:
    _, element = driven_only_at(netlist, name, purpose)
    if (load := load_resistance(netlist, name)) == math.inf:
        raise PremiseError(f"{purpose} needs a load, but {name} is on no loop, so no current can flow through it.")
    return element, load / (load + (element.resistance or math.nan))


def _load_drop(share: float, drive: float) -> float:
    """ln(1 + share × α/k), without overflow."""
    return math.log1p(share * math.expm1(drive)) if drive < 700 else drive + math.log(share)


def load_dissipation(netlist: Netlist, name: str) -> float:
    element, share = _load_share(netlist, name, "The load's dissipation")
    netlist.require_solved("The load's dissipation")
    return abs(element.current or 0.0) * _load_drop(share, abs(element.drive or 0.0))


def max_efficiency(netlist: Netlist, name: str) -> float:
    element, share = _load_share(netlist, name, "The maximum efficiency")
    drive = abs(element.drive or 0.0)
    return _load_drop(share, drive) / drive if drive else share


def power_transfer(netlist: Netlist, name: str) -> PowerTransfer:
    element, share = _load_share(netlist, name, "The power-transfer condition")
    own, load = element.resistance or math.nan, load_resistance(netlist, name)
    return PowerTransfer(own, load, 4 * share * own / (own + load))


def onsager_coefficient(netlist: Netlist, driven: str, measured: str) -> float:
    part, element = _two_way(netlist, driven, "Onsager's relation")
    level, _ = _equilibrium(part, "Onsager's relation")
    return level * transfer_conductance(part, element, _two_way(netlist, measured, "Onsager's relation")[1])


def loop_resistance(netlist: Netlist, name: str) -> float:
    return load_resistance(netlist, name) + (netlist.element(name).resistance or math.nan)


def reciprocity(netlist: Netlist, first: str, second: str) -> float:
    loops = [loop_resistance(netlist, name) for name in (first, second)]
    if math.inf in loops:
        bridge = first if loops[0] == math.inf else second
        raise PremiseError(f"The reciprocal relation needs both transitions on a loop, but {bridge} is on none.")
    return loops[0] / loops[1]


def loop_resistances(netlist: Netlist) -> dict[str, float]:
    part = closed_part(netlist, None, "The ranking by sensitivity")
    loops = {name: loop_resistance(part, name) for name in part.elements}
    return {name: loops[name] for name in sorted(loops, key=lambda n: -loops[n]) if loops[name] < math.inf}
