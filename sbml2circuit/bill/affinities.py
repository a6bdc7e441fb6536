"""The affinity of every running step, as far as the two-way steps, the measurements and the fuels fix it.

A step with the stoichiometry c has A = −c · (u + ln x), where u holds the standard potentials. A two-way step gives
the equation c · u = −ln(k⁺/k⁻). Any other step's c is reduced by those equations, which leaves
A = offset + fuel · Δμ − free · z, with z the potentials that nothing fixes. For affinities and cycles, see
Schnakenberg (1976), Rev. Mod. Phys. 48, 571.
"""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from sbml2circuit.bill.programs import NEGLIGIBLE, returnable_share
from sbml2circuit.network.exact import Echelon, Rational, combine, sparse_rows
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.network.samples import Samples
from sbml2circuit.thermo.energies.anchors import hydrolysis_vectors
from sbml2circuit.thermo.energies.point import Flow, OperatingPoint
from sbml2circuit.thermo.energies.reference import Energies, Vector
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition, column_with_fuel, declared_source

# A coefficient of a cycle that least squares leaves below this is zero.
_NO_PART = 1e-6
# In a stretch of time, a step this far below its own peak is idle: its levels may be extreme, and mean nothing.
_IDLE = 1e-3
# The programs get about this many rows, from between these numbers of instants.
_ROWS, _FEWEST_INSTANTS, _MOST_INSTANTS = 6_000, 24, 200
_SMALLEST_LEVEL = 1e-300


class Billed(NamedTuple):
    """A stretch of a model's behaviour, as the bill reads it."""

    network: Network
    structure: Structure
    point: OperatingPoint
    samples: Samples
    # Those at the steady state, if that is what `samples` holds. They are more precise than its rates.
    flows: Mapping[str, Flow] | None


class LinearAffinity(NamedTuple):
    """−column · u, as constant + Σ fuel × its energy − Σ free × the potentials that nothing fixes."""

    constant: float
    # By the key that stands for a fuel's energy.
    fuel: Mapping[str, Rational]
    free: Mapping[str, Rational]


class Potentials:
    """The equations column · u = −ln(k⁺/k⁻), solved for as many u as they fix, with the fuels' energies kept open.

    u is G for a varying species and the chemical potential for a held one. An equation that the others
    contradict has a hidden battery, and is left out. Of steps in parallel, cycles take the one with most `currents`.
    """

    def __init__(
        self,
        structure: Structure,
        energies: Energies,
        log_ratios: Mapping[str, float],
        fuels: Collection[str],
        currents: Mapping[str, float],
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
        self.leftover: dict[str, LinearAffinity] = {}
        steps = [structure.transitions[name] for name in log_ratios]
        trusted = {t.id for t in steps if t.law.two_way and t.id not in energies.hidden and not t.implied_fuel}
        busiest_first = sorted((t for t in steps if t.id in trusted), key=lambda t: -abs(currents.get(t.id, 0.0)))
        for t in sorted(busiest_first, key=lambda t: len(t.column)):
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

    def reduce(self, column: Vector) -> LinearAffinity:
        rest, fixed = self._echelon.reduce(column)
        fuel = {key: -c for key, c in rest.items() if key in self.fuel_of}
        return LinearAffinity(-fixed, fuel, {key: c for key, c in rest.items() if key not in self.fuel_of})

    @property
    def species(self) -> set[str]:
        """Those whose level enters an equation."""
        return {s for column in self._used.values() for s in column}

    def closing_steps(
        self, columns: Sequence[Vector], weights: Sequence[float], least: float = _NO_PART
    ) -> dict[str, float]:
        """The equations that complete a cycle which runs through these columns, each with its weight."""
        species = sorted(self.species - self.fuel_of.keys())
        if not (species and columns):
            return {}
        target = -(np.array(weights) @ sparse_rows(columns, species))
        matrix = sparse_rows(list(self._used.values()), species).T.tocsr()
        parts = lsqr(matrix, target, atol=1e-12, btol=1e-12, iter_lim=20 * len(species))[0]
        return {
            name: part for name, part in zip(self._used, parts.tolist()) if abs(part) > least * max(map(abs, weights))
        }


class Rows(NamedTuple):
    """One row for each step that runs at each instant, turned the way that it runs. See `programs.py`."""

    step: np.ndarray
    # The current, times the instant's share of the time.
    current: np.ndarray
    # Its mean over the stretch of time. Every step is averaged alike, so that the levels cancel round a cycle.
    offset: np.ndarray
    # Σ current × offset within the stretch, which is more precise than the product of their means.
    work: np.ndarray
    # The molecules of each fuel that the row takes, by the columns of `Affinities.fuels`.
    fuel: np.ndarray
    free: sparse.csr_array
    busy: np.ndarray

    def where(self, chosen: np.ndarray) -> "Rows":
        free = self.free[np.flatnonzero(chosen)]
        free = free[:, np.unique(free.indices)]
        return Rows(*(free if column is self.free else column[chosen] for column in self))


class Affinities:
    """Sorts the running steps into those with a known affinity, those with only a sign, and open ones."""

    def __init__(self, billed: Billed, fuels: Sequence[str]) -> None:
        network, structure, point, samples, flows = billed
        self._network, self._samples, self.fuels = network, samples, fuels
        transitions = structure.transitions
        if flows:
            self.currents: dict[str, Any] = {name: np.full(1, flows[name].current) for name in transitions}
        else:
            self.currents = {
                n: sum(c * samples.series(r) for r, c in t.reactions.items()) for n, t in transitions.items()
            }
        sizes = {name: float(samples.weights @ np.abs(current)) for name, current in self.currents.items()}
        floor = NEGLIGIBLE * max(sizes.values())
        running = [t for name, t in transitions.items() if sizes[name] > floor]
        self.means = dict.fromkeys(transitions, 0.0)
        self.means |= {t.id: float(samples.weights @ self.currents[t.id]) for t in running}
        self._logs: dict[str, np.ndarray] = {}
        changing = network.timed | network.event_targets if samples.regime == "transient" else ()
        moving = set(map(bare_id, changing))
        log_ratios = {name: t.law.log_ratio for name, t in transitions.items() if self._has_equation(t, point, moving)}
        known = {name: log_ratio - self._total(transitions[name].column) for name, log_ratio in log_ratios.items()}
        for name, flow in (flows or {}).items():
            if flow.affinity is not None:
                known[name] = np.full(1, flow.affinity)
                log_ratios.setdefault(name, flow.affinity + float(self._total(transitions[name].column)[0]))
        self.known_power = sum(
            float(samples.weights @ np.maximum(self.currents[name] * affinity, 0.0)) for name, affinity in known.items()
        )
        # One law may hold a kinase and its phosphatase. Its two terms are then no equation for the fuel.
        self.opposed = {name for name in known if self._undoes_its_fuel(transitions[name], point)}
        equations = {name: ratio for name, ratio in log_ratios.items() if name not in self.opposed}
        self.potentials = Potentials(structure, point.energies, equations, fuels, self.means)
        self.open = [t.id for t in running if t.id not in known and t.law.open]
        self._two_way = [t for t in running if t.id in known]
        self.bounded = [t for t in running if t.id not in known and not t.law.open]
        self._in_equations = self.potentials.species

    def _has_equation(self, transition: Transition, point: OperatingPoint, moving: Collection[str]) -> bool:
        if not transition.law.two_way:
            return False
        if moving and set(moving) & set(point.energies.preferences.folded.get(transition.id, ())):
            return False
        return all((self._samples.series(concentration_key(s)) > 0).any() for s in transition.change)

    def _undoes_its_fuel(self, transition: Transition, point: OperatingPoint) -> bool:
        coupling = transition.implied_fuel
        if not coupling or any(transition.id in cycle.transitions for cycle in point.balance.cycles):
            return False
        return not coupling.directed or (not coupling.regenerates and coupling.uptake * self.means[transition.id] <= 0)

    def _log_level(self, species: str) -> np.ndarray:
        """ln x, which is what u lacks of the chemical potential. A held species has its first level in u already."""
        if species not in self._logs:
            network, key = self._network, concentration_key(species)
            levels = self._samples.series(key) if species in network.species else np.ones(len(self._samples.weights))
            start = network.values[key] if network.roles.get(species) == "ground" else 1.0
            # A held species may have no value at all, if no rate law needs one.
            self._logs[species] = np.nan_to_num(
                np.log(np.maximum(levels, _SMALLEST_LEVEL)) - np.log(max(start, _SMALLEST_LEVEL))
            )
        return self._logs[species]

    def _total(self, column: Vector) -> np.ndarray:
        return sum((float(c) * self._log_level(s) for s, c in column.items()), np.zeros(len(self._samples.weights)))

    def series_of(self, reduced: LinearAffinity, column: Vector) -> tuple[np.ndarray, np.ndarray]:
        """The part of an affinity that is fixed at each instant, and the molecules of each fuel that add to it."""
        offset = reduced.constant - self._total({s: c for s, c in column.items() if s in self._in_equations})
        fuel = np.zeros(len(self.fuels))
        for key, c in reduced.fuel.items():
            fuel[self.fuels.index(self.potentials.fuel_of[key])] += float(c)
            offset = offset - float(c) * self._total(self.potentials.pools.get(key, {}))
        return offset, fuel

    def column(self, transition: Transition, sign: int) -> Vector:
        """In the direction `sign`. A step whose use of fuel is in doubt gets whichever gives the lower bill."""
        column, coupling = column_with_fuel(transition), transition.implied_fuel
        if coupling and not coupling.directed:
            column = {**column, declared_source(coupling.fuel): sign * max(coupling.uptake, -coupling.uptake)}
        elif coupling and not coupling.regenerates and sign * coupling.uptake < 0:
            column = transition.column
        return combine([(sign, column)])

    def cycle_through(self, rows: Rows, weights: np.ndarray) -> dict[str, float]:
        """How often each transition runs, as it is written: those of these rows, and the two-way steps between."""
        chosen = np.flatnonzero(weights > 1e-9 * weights.max())
        steps = [self.bounded[j] for j in rows.step[chosen]]
        signs = [1 if self.means[t.id] >= 0 else -1 for t in steps]
        turns: dict[str, float] = {}
        for step, sign, weight in zip(steps, signs, weights[chosen].tolist()):
            turns[step.id] = turns.get(step.id, 0.0) + sign * weight
        closing = self.potentials.closing_steps(list(map(self.column, steps, signs)), weights[chosen].tolist())
        return turns | {name: part for name, part in closing.items() if name in self.means}

    def capacity(self, turns: Mapping[str, float]) -> float:
        """The most turns in a unit of time that the currents allow, by any way back through the two-way steps."""
        limits = {name: abs(self.means[name] / count) for name, count in turns.items()}
        one_way = [t for t in self.bounded if t.id in turns]
        most, by_this_way = min(limits[t.id] for t in one_way), min(limits.values())
        if by_this_way > most * (1 - 1e-6):
            return by_this_way
        columns = [{s: turns[t.id] * c for s, c in t.change.items()} for t in one_way]
        share = returnable_share(columns, [(t.change, abs(self.means[t.id]) / most) for t in self._two_way])
        return max(by_this_way, share * most)

    def rows(self, instants: int | None = None) -> Rows:
        """Time is cut into `instants` stretches of equal activity; by default, as many as the programs can take."""
        stretch, weights = self._stretches(instants), self._samples.weights
        lengths = np.bincount(stretch, weights)
        rows, free = [], []
        for j, step in enumerate(self.bounded):
            sizes = np.abs(self.currents[step.id])
            least, idle = NEGLIGIBLE * (weights * sizes).sum(), _IDLE * sizes.max()
            for sign in 1, -1:
                flow = weights * np.maximum(sign * self.currents[step.id], 0.0)
                current = np.bincount(stretch, flow)
                if not (current > least).any():
                    continue
                column = self.column(step, sign)
                reduced = self.potentials.reduce(column)
                offset, fuel = self.series_of(reduced, column)
                mean, work = np.bincount(stretch, weights * offset) / lengths, np.bincount(stretch, flow * offset)
                for i in np.flatnonzero(current > least).tolist():
                    rows.append((j, current[i], mean[i], work[i], fuel, current[i] / lengths[i] > idle))
                    # Each stretch has free potentials of its own.
                    free.append({(i, species): c for species, c in reduced.free.items()})
        species = dict.fromkeys(s for row in free for _, s in row)
        matrix = sparse_rows(free, itertools.product(range(len(lengths)), species))
        owner, current, offset, work, fuel, busy = map(np.array, zip(*rows))
        return Rows(owner, current, offset, work, fuel, matrix, busy).where(np.ones(len(rows), dtype=bool))

    def _stretches(self, instants: int | None) -> np.ndarray:
        """The stretch that each sample is in. Activity is half time, and half the steps' shares of their turnover."""
        steps, weights = self.bounded, self._samples.weights
        instants = instants or int(np.clip(_ROWS // len(steps), _FEWEST_INSTANTS, _MOST_INSTANTS))
        shares = [weights * np.abs(self.currents[t.id]) for t in steps]
        activity = np.cumsum(weights + sum(share / share.sum() for share in shares) / len(steps)) / 2
        return np.unique(np.minimum(activity * instants, instants - 1).astype(int), return_inverse=True)[1]
