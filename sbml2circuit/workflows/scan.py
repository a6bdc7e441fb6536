"""Steady states and their thermodynamics over a range of one value."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sbml2circuit.errors import ModelError
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.solve.sweep import Point, Sweep
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.energies.dissipation import direct_sum
from sbml2circuit.thermo.energies.measured import measured_flows
from sbml2circuit.thermo.energies.point import operating_point, steady_flows
from sbml2circuit.thermo.machines.processes import Process, channels_of, efficiency_of, moves_something
from sbml2circuit.thermo.structure import Structure, find_structure
from sbml2circuit.workflows.machine import steady_processes

_log = logging.getLogger(__name__)

ScanRow = dict[str, Any]
_THERMODYNAMICS = "verdict", "worst_affinity", "entropy_production", "complete"


def scan_rows(
    network: Network, key: str, values: Iterable[float], hysteresis: bool, assumptions: Assumptions
) -> list[ScanRow]:
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError):
        numbers = []
    if not numbers:
        raise ModelError(f"A scan needs a sequence of one or more numbers for {key}.")
    sweep = Sweep(network, key, numbers, assumptions.effort)
    scan = _Scan(network, key, sweep, assumptions)
    return list(scan.up_and_down(numbers) if hysteresis else map(scan.row, sweep.from_start(numbers)))


class _Scan:
    def __init__(self, network: Network, key: str, sweep: Sweep, assumptions: Assumptions) -> None:
        self._network, self._key, self._sweep, self._assumptions = network, key, sweep, assumptions
        self._shown = [concentration_key(s) for s, role in network.roles.items() if role != "ground"]
        self._shown += [*(p for p in network.parameters if p in network.rate_rules), *network.reactions]
        self._structure: Structure | None = None

    def up_and_down(self, values: list[float]) -> Iterator[ScanRow]:
        last = None
        rising = sorted(values, key=lambda value: (math.isnan(value), value))
        for direction, ordered in ("up", rising), ("down", rising[::-1]):
            for point, fold in self._sweep.slowly(ordered, last):
                if fold:
                    yield self.row(fold, "fold")
                yield self.row(point, direction)
                last = point

    def row(self, point: Point, sweep: str = "") -> ScanRow:
        state = point.state
        if point.network is not None:
            _log.info("Solved %s = %g: %s", self._key, point.value, state.status)
        row = {self._key: point.value, **({"sweep": sweep} if sweep else {})}
        row |= {"status": state.status, "stable": None if sweep == "fold" else state.stable, "method": state.method}
        totals, processes = self._thermodynamics(point.network, state.values)
        row |= zip(_THERMODYNAMICS, totals)
        row |= {f"steady {name}" if name in row else name: state.values.get(name) for name in self._shown}
        return row | {name: value for name, value in processes.items() if name not in row} | {"reason": state.reason}

    def _thermodynamics(self, network: Network | None, steady: Mapping[str, float]) -> tuple[tuple, ScanRow]:
        """The cells of `_THERMODYNAMICS`, and those of a machine's processes."""
        if network is None:
            return (None, None, None, None), {}
        structure = self._structure = find_structure(network, self._assumptions, self._structure)
        balance = structure.balance
        if not steady:
            return (balance.verdict, balance.worst, None, None), {}
        flows = steady_flows(network, structure, steady)
        if self._assumptions.energies:
            flows |= measured_flows(operating_point(network, structure, self._assumptions, steady)).flows
        production = direct_sum(network, structure.transitions, balance, flows, steady)
        totals = balance.verdict, balance.worst, production.value, production.complete
        if not (structure.gradients.home or structure.gradients.voltage):
            return totals, {}
        channels = channels_of(structure, self._assumptions.temperature)
        return totals, _process_cells(steady_processes(channels, flows, production, balance.tolerance))


def _process_cells(processes: list[Process]) -> ScanRow:
    """Each process keeps its direction from row to row, so its rate has a sign."""
    if not moves_something(processes):
        return {}
    cells: ScanRow = {"efficiency": efficiency_of(processes)}
    for process in processes:
        name = process.fuel or process.name.replace(" → ", "->")
        cells |= {f"rate({name})": process.rate, f"energy({name})": process.energy}
    return cells
