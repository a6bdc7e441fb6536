"""A network's differential equations, dy/dt = N v(t, y), compiled once."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sbml2circuit.network.calculus import degree
from sbml2circuit.network.differences import signed_terms
from sbml2circuit.network.exact import Rational, combine, echelon_of, null_space, rational, sparse_rows
from sbml2circuit.network.expression import TIME, Apply, Expression, evaluate, keys_in, multiply, negate
from sbml2circuit.network.network import Network
from sbml2circuit.solve.equations.codegen import Program

# Below this many entries, the overhead of a sparse product costs more than it saves.
_DENSE_ENTRIES = 20_000
# Above this many states, sparse matrices are used, and their factorisation repays BDF's slower steps.
DENSE_STATES = 400


class Dynamics:
    """The fluxes v, their stoichiometry N and the Jacobian. Time is held unless `timed`.

    A flux is a reaction's rate or a term of a rate rule. Equal formulas share one flux, which
    reveals the conservation laws of models that are written as differential equations.
    """

    def __init__(self, network: Network, timed: bool = False) -> None:
        self.network = network
        self.size = len(network.states)
        self._moving = network.varying | network.timed if timed else network.varying
        self._fluxes: dict[Expression, int] = {}
        self._entries: list[list[tuple[int, Expression]]] = []
        # The reaction behind each entry; None for the rate rules.
        self._owners: list[list[str | None]] = []
        self.reaction_flux: dict[str, int] = {}
        self._collect_fluxes()
        self.formulas = list(self._fluxes)
        self._coefficient_keys = [c for column in self._entries for _, c in column if not isinstance(c, float)]
        self._coefficients: list[float] | None = None
        self._bound: list[Program] = []
        # Most compartments have a size of 1, and would take a fifth of the arithmetic.
        sizes = {s.compartment for s in network.species.values() if s.compartment} - self._moving
        self._ones = frozenset(key for key in sizes if network.values[key] == 1)
        self.bind(network)

    def bind(self, network: Network) -> None:
        """Take the constants and the start from a `with_values` copy of the compiled network."""
        self.network = network
        values = network.values
        self.start = np.array([values[key] for key in network.states], dtype=float)
        if any(values[key] != 1 for key in self._ones):
            self._ones, self._bound = frozenset(), []
            for compiled in "_values", "_derivatives", "_switches":
                vars(self).pop(compiled, None)
        for part in self._bound:
            part.bind(values)
        coefficients = [evaluate(c, values) for c in self._coefficient_keys]
        if coefficients != self._coefficients:
            self._coefficients = coefficients
            self.columns = [
                combine([(rational(evaluate(c, values)), {state: 1}) for state, c in column])
                for column in self._entries
            ]
            transposed = sparse_rows(self.columns, range(self.size))
            is_small = self.size * len(self.columns) <= _DENSE_ENTRIES
            self.stoichiometry = transposed.toarray(order="F").T if is_small else transposed.T.tocsr()
            # Conservation laws by which fluxes run; see `totals.py`.
            self.laws: dict[bytes, np.ndarray] = {}
            vars(self).pop("_scatter", None)

    def fluxes(self, time: float, state: np.ndarray) -> Any:
        return self._values.run(time, state)

    def rates_of_change(self, time: float, state: np.ndarray) -> np.ndarray:
        # Told the type and the length, NumPy converts a list twice as fast.
        return self.stoichiometry.dot(np.fromiter(self._values.run(time, state), float, len(self.formulas)))

    @property
    def has_jumps(self) -> bool:
        return bool(self._values.switches)

    def switches(self, state: np.ndarray) -> list[float]:
        """Which side of each jump in the formulas a state is on."""
        return self._switches.run(self.start_time, state) if self._values.switches else []

    @cached_property
    def _switches(self) -> Program:
        program = Program(self.network, self._moving)
        program.output_values(self._values.switches)
        return self._keep_bound(program)

    @property
    def operations(self) -> int:
        """About how many arithmetic operations in Python take as long as one evaluation of the rates of change."""
        return self._values.operations + 2 * len(self.formulas) + self.size

    def take_slow_calls(self) -> int:
        """How often, since this was last asked, the fluxes met an undefined operation, which is slow."""
        calls, self._values.slow_calls = self._values.slow_calls, 0
        return calls

    def elasticities(self, time: float, state: np.ndarray) -> np.ndarray:
        """The nonzero entries of dv/dy, at `positions`. One that is undefined counts as zero."""
        program, positions = self._derivatives
        entries = np.fromiter(program.run(time, state), float, len(positions))
        entries[~np.isfinite(entries)] = 0
        return entries

    @cached_property
    def positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The flux and the state of each elasticity."""
        rows, columns = np.array(self._derivatives[1], dtype=int).reshape(-1, 2).T
        return rows, columns

    @cached_property
    def _scatter(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each term of the Jacobian: its row and column, which elasticity it has, and its entry of N."""
        places, weights = [], []
        for entry, (flux, state) in enumerate(self._derivatives[1]):
            for row, coefficient in self.columns[flux].items():
                places.append((row, state, entry))
                weights.append(coefficient)
        rows, columns, entries = np.array(places, dtype=int).reshape(-1, 3).T.copy()
        return rows, columns, entries, np.array(weights, dtype=float)

    def jacobian(self, elasticities: np.ndarray, dense: bool = True) -> Any:
        rows, columns, entry, weight = self._scatter
        data = weight * elasticities[entry]
        if dense:
            flat = np.bincount(rows * self.size + columns, data, self.size**2)
            return flat.reshape(self.size, self.size).astype(float, copy=False)
        return sparse.csc_array((data, (rows, columns)), shape=(self.size, self.size))

    def free_end_products(self) -> np.ndarray:
        """A mask of the states that affect nothing, unless totals fix them all. With any, no root stands alone."""
        ends = np.bincount(self.positions[1], minlength=self.size) == 0
        made = set(np.flatnonzero(ends).tolist()).intersection(i for column in self.columns for i in column)
        laws = null_space(self.columns, range(self.size)) if made else []
        fixed = len(echelon_of([{i: c for i, c in law.items() if i in made} for law in laws]).rows)
        return ends & (fixed < len(made))

    def separate_columns(self, flux: int) -> list[dict[int, Rational]]:
        """A flux's column of N, as one for each reaction that shares it and one for the rate rules."""
        terms: dict[str | None, list[tuple[Rational, dict[int, Rational]]]] = {}
        for owner, (state, c) in zip(self._owners[flux], self._entries[flux]):
            terms.setdefault(owner, []).append((rational(evaluate(c, self.network.values)), {state: 1}))
        return [combine(own) for own in terms.values()]

    def own_rates(self, time: float, state: np.ndarray) -> np.ndarray:
        """The Jacobian's diagonal."""
        rows, columns, entry, weight = self._scatter
        return np.bincount(rows, (rows == columns) * weight * self.elasticities(time, state)[entry], self.size)

    @cached_property
    def affine(self) -> np.ndarray:
        """A mask of the fluxes that are a constant plus multiples of states."""
        degrees = dict.fromkeys(self.network.states, 1.0)
        for key, formula in self.network.rules.items():
            if key in self._moving:
                degrees[key] = degree(formula, degrees)
        return np.array([degree(formula, degrees) <= 1 for formula in self.formulas], dtype=bool)

    def _collect_fluxes(self) -> None:
        network = self.network
        index = {key: i for i, key in enumerate(network.states)}
        for name, reaction in network.reactions.items():
            rate = network.rules[name]
            for sign, side in (-1.0, reaction.reactants), (1.0, reaction.products):
                for participant, c in side:
                    species = network.species[participant]
                    if species.reacts:
                        c = multiply(c if sign > 0 else negate(c), species.conversion_factor)
                        if isinstance(c, float) or self._moving.isdisjoint(keys_in(c)):
                            self.reaction_flux[name] = self._add(rate, index[participant], c, name)
                        else:
                            self._add(multiply(c, name), index[participant], 1.0, name)
        for key, formula in network.rate_rules.items():
            for sign, term in signed_terms(formula):
                if isinstance(term, Apply) and term.op == "times":
                    term = Apply("times", tuple(sorted(term.args, key=str)))
                self._add(term, index[key], float(sign), None)

    def _add(self, flux: Expression, state: int, coefficient: Expression, owner: str | None) -> int:
        column = self._fluxes.setdefault(flux, len(self._fluxes))
        if column == len(self._entries):
            self._entries.append([])
            self._owners.append([])
        self._owners[column].append(owner)
        self._entries[column].append((state, coefficient))
        return column

    @cached_property
    def _values(self) -> Program:
        program = Program(self.network, self._moving, self._ones)
        program.output_values(self.formulas)
        return self._keep_bound(program)

    @cached_property
    def _derivatives(self) -> tuple[Program, list[tuple[int, int]]]:
        program = Program(self.network, self._moving, self._ones)
        positions = program.output_derivatives(self.formulas)
        return self._keep_bound(program), positions

    def _keep_bound(self, part: Program) -> Program:
        part.bind(self.network.values)
        self._bound.append(part)
        return part

    @property
    def start_time(self) -> float:
        return self.network.values[TIME]


def levels_within_reach(dynamics: Dynamics, amounts: np.ndarray) -> np.ndarray:
    """A level for each state that can ever be other than zero, at which no flux vanishes by coincidence."""
    levels = np.maximum(np.abs(amounts), np.abs(dynamics.start))
    typical = np.median(levels[levels > 0]) if levels.any() else 1.0
    jitter = np.random.default_rng(0).uniform(0.5, 1, len(levels))
    while True:
        fluxes = np.abs(np.nan_to_num(dynamics.fluxes(dynamics.start_time, levels * jitter), nan=1.0))
        if not (made := (abs(dynamics.stoichiometry).dot(fluxes) > 0) & (levels == 0)).any():
            return levels * jitter
        levels = np.where(made, typical, levels)
