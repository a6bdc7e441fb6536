"""Standard energies for one-way steps: the max-min driving force (Noor et al., PLoS Comput Biol 10, e1003483)."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from sbml2circuit.bill import programs
from sbml2circuit.bill.affinities import Billed, Potentials, column_with_fuel
from sbml2circuit.network.exact import combine, sparse_rows
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.energies.reference import Vector
from sbml2circuit.thermo.transitions import Transition

# A step that could have any affinity gets this one, in kT: its reverse flux is 2e-9 of its forward one.
AMPLE_AFFINITY = 20.0
# A species that is absent is taken to have this share of a typical level.
_TRACE = 1e-6


class StepEnergy(NamedTuple):
    """In the direction `sign` that it runs, J⁻/J⁺ = Q exp(`standard` − Σ `fuel` × its energy).

    Q is the ratio of products to reactants, with each held species measured against its present level.
    """

    sign: int
    standard: float
    fuel: Mapping[str, float]
    # ln(mean J⁺ / mean J⁻) over the behaviour that the energies were chosen for.
    affinity: float
    running: bool


class DrivingForces:
    """The one-way steps' affinities as functions of the energies that the two-way steps leave free."""

    def __init__(self, billed: Billed, steps: Sequence[Transition], fuels: Sequence[str]) -> None:
        network, structure, point, samples, _ = billed
        self._network, self._samples, self._steps, self._fuels = network, samples, steps, fuels
        two_way = (t for name, t in structure.transitions.items() if t.law.two_way and name not in structure.lumped)
        log_ratios = {t.id: t.law.log_ratio for t in two_way}
        self.potentials = Potentials(structure, point.energies, log_ratios, fuels, {})
        levels = [samples.mean(concentration_key(s)) for s in network.species]
        self._trace = _TRACE * float(np.median([level for level in levels if level > 0] or [1.0]))
        means = np.array([samples.mean(t.id) for t in steps])
        self._running = np.abs(means) > programs.NEGLIGIBLE * np.abs(means).max(initial=0)
        self._signs = [
            (1 if t.law.forward else -1) if t.law.one_way else -1 if mean < 0 else 1 for t, mean in zip(steps, means)
        ]
        self._columns = [combine([(sign, column_with_fuel(t))]) for t, sign in zip(steps, self._signs)]
        reduced = [self.potentials.reduce(column) for column in self._columns]
        self._constants = np.array([r.constant for r in reduced])
        self._uptakes = np.zeros((len(steps), len(fuels)))
        self._free = sparse_rows([r.free for r in reduced], sorted({s for r in reduced for s in r.free}))
        for j, r in enumerate(reduced):
            for key, c in r.fuel.items():
                self._uptakes[j, fuels.index(self.potentials.fuel_of[key])] += float(c)
                # A fuel that is a species has its energy at the levels that it has here.
                self._constants[j] -= float(c) * float(
                    samples.weights @ self._log_ratio(self.potentials.pools.get(key, {}))
                )
        self._log_ratios = np.array([self._mean_log_ratio(j) for j in range(len(steps))])

    def _log_ratio(self, column: Vector) -> np.ndarray:
        """ln Q at each instant, over the varying species."""
        total = np.zeros(len(self._samples.weights))
        for s, c in column.items():
            if self._network.roles.get(s, "ground") != "ground":
                levels = self._samples.series(concentration_key(s))
                total += float(c) * np.log(np.where(levels > 0, levels, self._trace))
        return total

    def _mean_log_ratio(self, j: int) -> float:
        """ln of the mean of Q, weighted by the forward flux: that mean is what sets the mean reverse flux."""
        flux = np.abs(self._samples.series(self._steps[j].id)) if self._running[j] else 1.0
        weights = self._samples.weights * flux
        return float(logsumexp(self._log_ratio(self._columns[j]), b=weights)) - math.log(weights.sum())

    def shared_out(self, energies: Mapping[str, float]) -> tuple[dict[str, StepEnergy], tuple[str, ...]]:
        """Each step's energies, and the cycle of running steps that is left with the weakest affinity.

        The weakest affinity is raised as far as it goes, then the next. Steps that run come before those that do not.
        """
        offsets = self._constants - self._log_ratios + self._uptakes @ np.array([energies[f] for f in self._fuels])
        potentials, weights = programs.raise_weakest(self._free, offsets, self._running, AMPLE_AFFINITY)
        taken = self._free @ potentials
        found = {
            t.id: StepEnergy(
                self._signs[j],
                float(taken[j] - self._constants[j]),
                {fuel: float(n) for fuel, n in zip(self._fuels, self._uptakes[j]) if n},
                float(offsets[j] - taken[j]),
                bool(self._running[j]),
            )
            for j, t in enumerate(self._steps)
        }
        chosen = np.flatnonzero(weights > programs.NO_AFFINITY).tolist()
        closing = self.potentials.closing_steps([self._columns[j] for j in chosen], weights[chosen].tolist())
        return found, (
            *(self._steps[j].id for j in chosen),
            *(name for name in closing if name in self._network.reactions),
        )
