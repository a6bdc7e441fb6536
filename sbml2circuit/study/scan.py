"""Steady states and their thermodynamics over a range of one value."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from sbml2circuit.errors import ModelError
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.solve.sweep import Point, Sweep
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.dissipation import direct_sum
from sbml2circuit.thermo.flows import steady_flows
from sbml2circuit.thermo.measured import measured_flows
from sbml2circuit.thermo.point import operating_point
from sbml2circuit.thermo.structure import Structure, find_structure


def scan_rows(
    network: Network, key: str, values: Iterable[float], hysteresis: bool, carry: bool, assumptions: Assumptions
) -> list[dict[str, Any]]:
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError):
        numbers = []
    if not numbers:
        raise ModelError(f"A scan needs a sequence of one or more numbers for {key}.")
    shown = [concentration_key(s) for s, role in network.roles.items() if role != "ground"]
    shown += [*(p for p in network.parameters if p in network.rate_rules), *network.reactions]
    rows, structure = [], None
    for sweep, point in _points(Sweep(network, key, numbers), numbers, hysteresis, carry):
        state = point.state
        row = {key: point.value, **({"sweep": sweep} if hysteresis else {})}
        row |= {"status": state.status, "stable": None if sweep == "fold" else state.stable, "method": state.method}
        row |= dict.fromkeys(("verdict", "worst_affinity", "entropy_production", "complete"))
        if point.network is not None:
            structure = find_structure(point.network, assumptions, structure)
            row |= {"verdict": structure.balance.verdict, "worst_affinity": structure.balance.worst}
            if state.status == "steady":
                row["entropy_production"], row["complete"] = _dissipation(point.network, structure, point, assumptions)
        row |= {f"steady {name}" if name in row else name: state.values.get(name) for name in shown}
        rows.append(row | {"reason": state.reason})
    return rows


def _points(sweep: Sweep, values: list[float], hysteresis: bool, carry: bool) -> Iterator[tuple[str, Point]]:
    if not hysteresis:
        yield from (("", point) for point in sweep.from_start(values, carry))
        return
    last = None
    rising = sorted(values, key=lambda value: (math.isnan(value), value))
    for direction, ordered in ("up", rising), ("down", rising[::-1]):
        for point, fold in sweep.slowly(ordered, last):
            yield from [("fold", fold)] if fold else []
            yield direction, (last := point)


def _dissipation(
    network: Network, structure: Structure, point: Point, assumptions: Assumptions
) -> tuple[float | None, bool]:
    values = point.state.values
    flows = steady_flows(network, structure, values)
    if assumptions.energies:
        flows |= measured_flows(operating_point(network, structure, assumptions, values)).flows
    production = direct_sum(network, structure.transitions, structure.balance, flows, values)
    return production.value, production.complete
