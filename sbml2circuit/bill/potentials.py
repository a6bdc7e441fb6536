"""What the two-way steps, the measurements and the fuels fix of the chemical potentials."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from sbml2circuit.network.exact import Echelon, Rational, combine
from sbml2circuit.thermo.anchors import hydrolysis_vectors
from sbml2circuit.thermo.energies import Energies, Vector
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition, declared_source

# A coefficient of a cycle that least squares leaves below this is zero.
_NO_PART = 1e-6


class Reduced(NamedTuple):
    """−column · u, as constant + Σ fuel × its energy − Σ free × the potentials that nothing fixes."""

    constant: float
    # By the key that stands for a fuel's energy.
    fuel: Mapping[str, Rational]
    free: Mapping[str, Rational]


def column_with_fuel(transition: Transition) -> dict[str, Rational]:
    """Its stoichiometry, with the fuel that it uses without listing it, where the direction of that is known."""
    if not (coupling := transition.implied_fuel):
        return transition.column
    uptake = coupling.uptake if coupling.directed else 0
    return combine([(1, transition.column), (-uptake, {declared_source(coupling.fuel): 1})])


class Potentials:
    """The equations column · u = −ln(k⁺/k⁻), solved for as many u as they fix, with the fuels' energies kept open.

    u is G for a varying species and the chemical potential for a held one. An equation that the others
    contradict has a hidden battery, and is left out.
    """

    def __init__(
        self, structure: Structure, energies: Energies, log_ratios: Mapping[str, float], fuels: Collection[str]
    ) -> None:
        # The fuel of each key. A fuel that is a species has a key of its own, since its level is not in u.
        self.fuel_of = {declared_source(fuel): fuel for fuel in fuels}
        self.pools: dict[str, Vector] = {}
        for fuel in fuels:
            for vector in hydrolysis_vectors(fuel, structure, any_fate=True):
                if declared_source(fuel) not in vector:
                    key = declared_source(f"{fuel} pool")
                    self.fuel_of[key], self.pools[key] = fuel, vector
        self._echelon: Echelon[str] = Echelon(parameters=self.fuel_of)
        self._used: dict[str, Vector] = {}
        # What each left-out equation would need of its battery, or of the fuel's energy.
        self.leftover: dict[str, Reduced] = {}
        steps = [structure.transitions[name] for name in log_ratios]
        trusted = {t.id for t in steps if t.law.two_way and t.id not in energies.hidden and not t.implied_fuel}
        for t in sorted((t for t in steps if t.id in trusted), key=lambda t: len(t.column)):
            self._add(t.id, t.column, -log_ratios[t.id])
        for i, anchor in enumerate(a for a in energies.anchors if a.id not in fuels):
            if estimate := energies.estimate(anchor.vector):
                self._echelon.add(anchor.vector, estimate.value)
                self._used[f"#{i}"] = anchor.vector
        for t in sorted((t for t in steps if t.id not in trusted), key=lambda t: t.id in energies.hidden):
            self._add(t.id, column_with_fuel(t), -log_ratios[t.id])
        for key, pool in self.pools.items():
            self._add(key, {**pool, key: -1}, 0.0)

    def _add(self, name: str, column: Vector, value: float) -> None:
        if self._echelon.add(column, value):
            self._used[name] = column
        else:
            reduced = self.reduce(column)
            self.leftover[name] = reduced._replace(constant=reduced.constant + value)

    def reduce(self, column: Vector) -> Reduced:
        rest, fixed = self._echelon.reduce(column)
        fuel = {key: -c for key, c in rest.items() if key in self.fuel_of}
        return Reduced(-fixed, fuel, {key: c for key, c in rest.items() if key not in self.fuel_of})

    @property
    def species(self) -> set[str]:
        """Those whose level enters an equation."""
        return {s for column in self._used.values() for s in column}

    def closing_steps(
        self, columns: Sequence[Vector], weights: Sequence[float], least: float = _NO_PART
    ) -> dict[str, float]:
        """The equations that complete a cycle which runs through these columns, each with its weight."""
        index = {s: i for i, s in enumerate(sorted(self.species - self.fuel_of.keys()))}
        entries = [
            (float(c), index[s], j) for j, v in enumerate(self._used.values()) for s, c in v.items() if s in index
        ]
        if not entries:
            return {}
        data, rows, places = zip(*entries)
        target = np.zeros(len(index))
        for column, weight in zip(columns, weights):
            for s in column.keys() & index.keys():
                target[index[s]] -= weight * float(column[s])
        matrix = sparse.csr_array((data, (rows, places)), shape=(len(index), len(self._used)))
        parts = lsqr(matrix, target, atol=1e-12, btol=1e-12, iter_lim=20 * len(index))[0]
        return {
            name: part for name, part in zip(self._used, parts.tolist()) if abs(part) > least * max(map(abs, weights))
        }
