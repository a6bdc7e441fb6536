"""A time course, with its thermodynamics."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sbml2circuit.circuit.netlist import exp_or_none
from sbml2circuit.errors import unknown_id
from sbml2circuit.network.expression import TIME, keys_in
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.reference.events import SIMULATOR
from sbml2circuit.solve.timecourse.course import checked_times
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.energies.dissipation import direct_sum
from sbml2circuit.thermo.energies.point import OperatingPoint, energies_of, flows_of, preferences_of, volumes_of
from sbml2circuit.thermo.structure import find_structure
from sbml2circuit.workflows.behaviour import course

if TYPE_CHECKING:
    import pandas as pd


class Trajectory:
    """A model's values at `times`. `trajectory["[S]"]` is an array, with the keys of `SteadyState`.

    The thermodynamic tables are indexed by time, and hold NaN where the model does not determine a value.
    `simulator` says what integrated the model: `sbml2circuit`, or `libRoadRunner` for a model with events.
    """

    def __init__(self, network: Network, times: Iterable[float], assumptions: Assumptions) -> None:
        self.times = checked_times(times)
        # A model that has already run starts its clock again if earlier times are asked for, as RoadRunner does.
        if self.times[0] < network.values[TIME]:
            network = network.started_from({**network.values, TIME: float(self.times[0])})
        self._network, self._assumptions = network, assumptions
        self.simulator = SIMULATOR if network.events else "sbml2circuit"
        self._rows = course(network, self.times)

    def __repr__(self) -> str:
        span = f"{len(self.times)} times up to {self.times[-1]:g}"
        return f"<Trajectory of {self._network.id!r}: {span}, by {self.simulator}>"

    def __getitem__(self, key: str) -> np.ndarray:
        if key not in self._rows[0]:
            if key == "time":
                return self.times
            raise unknown_id(key, self._rows[0])
        return np.array([row[key] for row in self._rows])

    @property
    def concentrations(self) -> "pd.DataFrame":
        """One column for each species that is not held constant, in the model's unit."""
        roles = self._network.roles
        moving = [s for s, role in roles.items() if role != "ground" or concentration_key(s) in self._driven]
        return self._table({name: row[concentration_key(name)] for name in moving} for row in self._rows)

    @property
    def potentials(self) -> "pd.DataFrame":
        """V = x exp(G) for each species with a free energy. The totals at the last time set the convention."""
        return self._table(
            {s: exp_or_none(point.log_potential({s: 1})) for s in point.energies.values if s in self._network.species}
            for point in self._points
        ).astype(float)

    @property
    def currents(self) -> "pd.DataFrame":
        """The net current of each transition, in the model's rate unit."""
        return self._table({name: flow.current for name, flow in (point.flows or {}).items()} for point in self._points)

    @property
    def entropy_production(self) -> "pd.DataFrame":
        """The `value` in k_B × the model's rate unit, and whether it is `complete` or a lower bound."""
        sums = (direct_sum(self._network, p.transitions, p.balance, p.flows or {}, p.values) for p in self._points)
        rows = ({"value": total.value, "complete": total.complete} for total in sums)
        return self._table(rows).astype({"value": float})

    def to_frame(self) -> "pd.DataFrame":
        """Concentrations `[S]`, other variables, potentials `V(S)`, currents `I(J)` and the entropy production."""
        import pandas as pd

        others = [key for key in self._network.parameters if key in self._network.varying | self._driven]
        parts = [
            self.concentrations.add_prefix("[").add_suffix("]"),
            self._table({key: row[key] for key in others} for row in self._rows),
            self.potentials.add_prefix("V(").add_suffix(")"),
            self.currents.add_prefix("I(").add_suffix(")"),
            self.entropy_production.rename(columns={"value": "entropy_production"}),
        ]
        return pd.concat(parts, axis=1)

    def _table(self, rows: Iterable[Mapping[str, object]]) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(rows), index=pd.Index(self.times, name="time"))

    @cached_property
    def _driven(self) -> frozenset[str]:
        """The keys that time or an event can change."""
        network = self._network
        return network.timed | network.dependents({*network.event_targets, *map(bare_id, network.event_targets)})

    def _event_constants(self) -> list[str]:
        """The keys that only events change, of those that the circuit is built from."""
        network = self._network
        used = [key for _, formula in network.equations() for key in keys_in(formula)]
        used += map(concentration_key, network.species)
        return sorted((network.ingredients(used) & self._driven) - network.varying - network.timed)

    @cached_property
    def _points(self) -> list[OperatingPoint]:
        points, structure, energies = [], None, None
        timed = not self._network.timed.isdisjoint(self._network.reactions)
        constants, built = self._event_constants(), []
        for values in self._rows:
            # Rate constants that change with time, or at an event, change the circuit too.
            now = [repr(values[key]) for key in constants]
            if structure is None or energies is None or timed or now != built:
                built = now
                network = self._network.started_from(values)
                structure = find_structure(network, self._assumptions, structure)
                preferences = preferences_of(network, structure, self._assumptions, None)
                energies = energies_of(network, structure, preferences, self._rows[-1])
            flows, volumes = flows_of(structure.transitions, values), volumes_of(self._network, values)
            points.append(OperatingPoint(structure.transitions, structure.balance, energies, values, volumes, flows))
        return points
