"""Steady states and their thermodynamics over a range of one value."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from sbml2circuit.errors import ModelError
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.solve.ensemble import MOST_POINTS, Ensemble
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.solve.sweep import Point, Sweep
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.dissipation import direct_sum
from sbml2circuit.thermo.flows import steady_flows
from sbml2circuit.thermo.measured import measured_flows
from sbml2circuit.thermo.point import operating_point
from sbml2circuit.thermo.structure import Structure, find_structure

_log = logging.getLogger(__name__)

Row = dict[str, Any]
_THERMODYNAMICS = "verdict", "worst_affinity", "entropy_production", "complete"


def scan_rows(
    network: Network, key: str, values: Iterable[float], hysteresis: bool, carry: bool, assumptions: Assumptions
) -> list[Row]:
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError):
        numbers = []
    if not numbers:
        raise ModelError(f"A scan needs a sequence of one or more numbers for {key}.")
    scan = _Scan(network, key, Sweep(network, key, numbers, assumptions.effort), assumptions)
    return list(
        scan.up_and_down(numbers) if hysteresis else scan.carried(numbers) if carry else scan.from_start(numbers)
    )


class _Scan:
    def __init__(self, network: Network, key: str, sweep: Sweep, assumptions: Assumptions) -> None:
        self._network, self._key, self._sweep, self._assumptions = network, key, sweep, assumptions
        self._shown = [concentration_key(s) for s, role in network.roles.items() if role != "ground"]
        self._shown += [*(p for p in network.parameters if p in network.rate_rules), *network.reactions]
        self._structure: Structure | None = None

    def from_start(self, values: list[float]) -> Iterator[Row]:
        for part in np.array_split(values, math.ceil(len(values) / MOST_POINTS)):
            numbers = part.tolist()
            _log.info("Solving %d values of %s together", len(numbers), self._key)
            together = self._sweep.together(numbers)
            rows = self._rows_of(together, numbers) if together else {}
            for i, value in enumerate(numbers):
                yield rows.get(i) or self._row(next(self._sweep.from_start([value])))

    def carried(self, values: list[float]) -> Iterator[Row]:
        return map(self._row, self._sweep.from_start(values, carry=True))

    def up_and_down(self, values: list[float]) -> Iterator[Row]:
        last = None
        rising = sorted(values, key=lambda value: (math.isnan(value), value))
        for direction, ordered in ("up", rising), ("down", rising[::-1]):
            for point, fold in self._sweep.slowly(ordered, last):
                yield from [self._row(fold, "fold")] if fold else []
                yield self._row(last := point, direction)

    def _row(self, point: Point, sweep: str = "") -> Row:
        state = point.state
        if point.network is not None:
            _log.info("Solved %s = %g: %s", self._key, point.value, state.status)
        row = {self._key: point.value, **({"sweep": sweep} if sweep else {})}
        row |= {"status": state.status, "stable": None if sweep == "fold" else state.stable, "method": state.method}
        row |= zip(_THERMODYNAMICS, self._thermodynamics(point.network, state.values))
        row |= {f"steady {name}" if name in row else name: state.values.get(name) for name in self._shown}
        return row | {"reason": state.reason}

    def _thermodynamics(self, network: Network | None, steady: Mapping[str, float]) -> tuple[Any, ...]:
        if network is None:
            return None, None, None, None
        structure = self._structure = find_structure(network, self._assumptions, self._structure)
        balance = structure.balance
        if not steady:
            return balance.verdict, balance.worst, None, None
        flows = steady_flows(network, structure, steady)
        if self._assumptions.energies:
            flows |= measured_flows(operating_point(network, structure, self._assumptions, steady)).flows
        production = direct_sum(network, structure.transitions, balance, flows, steady)
        return balance.verdict, balance.worst, production.value, production.complete

    def _rows_of(self, ensemble: Ensemble, values: list[float]) -> dict[int, Row]:
        """The rows of the points that were solved together."""
        fixed = {key: value for key, value in ensemble.steady.items() if not np.ndim(value)}
        series = {key: value.tolist() for key, value in ensemble.steady.items() if key not in fixed}
        rows = {}
        for i in np.flatnonzero(ensemble.solved).tolist():
            state = SteadyState("steady", True, values=fixed | {key: column[i] for key, column in series.items()})
            rows[i] = self._row(Point(values[i], self._network.with_values({self._key: values[i]}), state))
        return rows
