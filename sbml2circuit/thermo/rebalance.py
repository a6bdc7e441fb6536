"""The smallest change, in log space, to a model's own parameters that balances every closed cycle."""

import math
from collections import ChainMap
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from sbml2circuit.errors import ModelError
from sbml2circuit.network.network import Network
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import constrained, cycle_matrix
from sbml2circuit.thermo.kinetics.laws import Law, recognise_laws
from sbml2circuit.thermo.kinetics.parameters import CONCENTRATION, behind_levels, in_exponents, inputs_of, roles_of
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition, lumped_law
from sbml2circuit.wording import listed_option, listing

_NUDGE = 1e-5
_BALANCED = 1e-12
# Sensitivities come from differences, so smaller singular values than this are their rounding.
_RANK = 1e-7
_CHORD_STEPS = 50
# In e-folds. No constant is that far out.
_FURTHEST = 100


def kept_text(kept: Mapping[str, str]) -> str:
    names = listing(f"{key} ({reason})" for key, reason in kept.items())
    advice = listed_option("constants", "ID", "constant")
    return f"Taken for something other than rate constants, and so kept: {names}. To free one, say {advice}."


class Rebalancing:
    """The excess of each cycle that must balance, as a function of the logarithms of the free parameters."""

    def __init__(
        self,
        network: Network,
        structure: Structure,
        pinned: Collection[str],
        assumptions: Assumptions,
        exponents: bool = False,
    ) -> None:
        """What is no rate constant is never free, and parameters in `exponents` only if asked."""
        self._network, self._structure = network, structure
        self.cycles = constrained(structure.balance)
        # What the gradients and the voltage pay for. No repair changes those.
        self._paid = np.array([cycle.affinity - (cycle.excess or 0.0) for cycle in self.cycles])
        matrix, names = cycle_matrix(c.transitions for c in self.cycles)
        self._steps, self._cycle_matrix = [structure.transitions[name] for name in names], matrix.toarray()
        owners = [(j, reaction) for j, step in enumerate(self._steps) for reaction in step.reactions]
        self._reactions = [reaction for _, reaction in owners]
        # Affinities change by this matrix times each reaction's effect on its transition's ln(k⁺/k⁻).
        self._matrix = self._cycle_matrix[:, [j for j, _ in owners]]
        self._owners = {reaction: self._steps[j] for j, reaction in owners}
        self._users: dict[str, list[str]] = {}
        for reaction in self._reactions:
            for key in inputs_of(network, [reaction]):
                self._users.setdefault(key, []).append(reaction)
        fixed = {*pinned, *network.varying}
        if not exponents:
            fixed |= in_exponents(network, self._reactions).difference(assumptions.constants)
        candidates = [
            key
            for key in network.parameters
            if key in self._users and key not in fixed and isinstance(network.initial.get(key), float) and network[key]
        ]
        roles = roles_of(network, assumptions)
        roles |= dict.fromkeys((key for step in self._steps for key in step.levels), CONCENTRATION)
        roles |= dict.fromkeys(network.event_targets.difference(assumptions.constants), "an event sets it")
        slopes = self._slopes(network, candidates)
        # A parameter that alters a law's form, such as an exponent, has no slope.
        useful = np.isfinite(slopes).all(axis=0) & slopes.any(axis=0)
        helps = useful & (np.abs(self._matrix @ np.nan_to_num(slopes)) > _RANK).any(axis=0)
        self.kept = {key: roles[key] for key, could in zip(candidates, helps) if could and key in roles}
        # These change both directions of a step alike.
        not_rates = behind_levels(network).union(roles)
        self.neutral = [key for key, slope in zip(candidates, slopes.T) if not slope.any() and key not in not_rates]
        useful &= np.array([key not in roles for key in candidates], dtype=bool)
        self.parameters = [key for key, keep in zip(candidates, useful) if keep]
        self._start_slopes = slopes[:, useful]

    def splits(self) -> list[tuple[str, str]]:
        """The fewest (parameter, reaction) pairs found that need a copy of their own. Raises if none would do."""
        network, affinities = self._network, self._affinities(self._network)
        options = {
            (key, reaction): self._matrix[:, i] * self._start_slopes[i, j]
            for j, key in enumerate(self.parameters)
            for i, reaction in enumerate(self._reactions)
            if self._start_slopes[i, j] and key in network.uses[reaction] and len(self._users[key]) > 1
        }
        columns = self._matrix @ self._start_slopes
        chosen: list[tuple[str, str]] = []
        while True:
            spanned, sizes, _ = np.linalg.svd(columns, full_matrices=False)
            spanned = spanned[:, sizes > _RANK * max(sizes.max(initial=0), 1)]
            rest = affinities - spanned @ (spanned.T @ affinities)
            if np.abs(rest).max() < max(1e-10, 1e-8 * np.abs(affinities).max()):
                return chosen
            lengths = {o: np.linalg.norm(c - spanned @ (spanned.T @ c)) for o, c in options.items()}
            gains = {
                o: round(abs(options[o] @ rest) / np.linalg.norm(rest) / n, 6) for o, n in lengths.items() if n > 1e-5
            }
            if not gains or max(gains.values()) < 1e-5:
                raise self._impossible(rest)
            chosen.append(max(gains, key=lambda option: gains[option]))
            columns = np.column_stack([columns, options.pop(chosen[-1])])

    def solve(self) -> dict[str, float]:
        """New values for the parameters that change. One step is exact where each k is a product of parameters."""
        start = np.array([self._network.values[key] for key in self.parameters])
        change, slopes, network = np.zeros(len(start)), self._start_slopes, self._network
        affinities = self._affinities(network)
        for _ in range(40):
            jacobian = self._matrix @ slopes
            step = np.linalg.lstsq(jacobian, jacobian @ change - affinities, rcond=_RANK)[0] - change
            change = np.where(np.abs(change + step) > 1e-14, change + step, 0.0)
            values = {key: float(v) for key, v, moved in zip(self.parameters, start * np.exp(change), change) if moved}
            network = self._network.with_values(values)
            affinities = self._affinities(network)
            if not np.isfinite(affinities).all():
                break
            if np.abs(affinities).max() < 100 * _BALANCED and (
                slopes is self._start_slopes or np.abs(step).max() < 1e-6
            ):
                return values
            slopes = np.nan_to_num(self._slopes(network, self.parameters))
        raise self._impossible(np.nan_to_num(affinities, nan=1.0))

    def linearised(self) -> tuple[np.ndarray, np.ndarray]:
        """The affinities, and their slopes by the logarithms of `parameters` and then of `neutral`."""
        return self._affinities(self._network), self._jacobian

    def smallest_change(self) -> np.ndarray:
        """`solve`, as the changes in those logarithms."""
        values = self.solve()
        keys = (*self.parameters, *self.neutral)
        return np.log([values.get(key, self._network[key]) / self._network[key] for key in keys])

    def balanced_near(self, change: np.ndarray) -> np.ndarray | None:
        """A change near this one that balances every cycle, by the chord method. None if none is found."""
        for _ in range(_CHORD_STEPS):
            if np.abs(change).max() > _FURTHEST:
                break
            moved = zip((*self.parameters, *self.neutral), np.exp(change).tolist())
            affinities = self._affinities(self._network.with_values({key: self._network[key] * f for key, f in moved}))
            if not np.isfinite(affinities).all():
                break
            if np.abs(affinities).max() < 10 * _BALANCED:
                return change
            change = change - np.linalg.lstsq(self._jacobian, affinities, rcond=_RANK)[0]
        return None

    @cached_property
    def _jacobian(self) -> np.ndarray:
        return np.hstack([self._matrix @ self._start_slopes, np.zeros((len(self.cycles), len(self.neutral)))])

    def _impossible(self, affinities: np.ndarray) -> ModelError:
        cycle = self.cycles[int(np.argmax(np.abs(affinities)))]
        return ModelError(
            f"No change to the free parameters balances the cycle through {listing(cycle.transitions, 10)}: "
            "the constants that could are pinned, or there are none. Pin fewer, or declare a step driven."
            + (f" {kept_text(self.kept)}" if self.kept else "")
        )

    def _affinities(self, network: Network) -> np.ndarray:
        return self._cycle_matrix @ self._log_ratios(recognise_laws(network, self._reactions), self._steps) - self._paid

    def _log_ratios(self, laws: Mapping[str, Law], steps: Sequence[Transition]) -> np.ndarray:
        """NaN for a step whose laws have changed their form."""

        def form(law: Law) -> tuple[str, bool, bool]:
            return law.form, bool(law.forward), bool(law.backward)

        kept = (all(form(laws[name]) == form(self._structure.laws[name]) for name in t.reactions) for t in steps)
        return np.array([lumped_law(laws, t.reactions).log_ratio if ok else math.nan for t, ok in zip(steps, kept)])

    def _slopes(self, network: Network, parameters: Sequence[str]) -> np.ndarray:
        """d ln(k⁺/k⁻) / d ln(parameter), through each reaction alone."""
        slopes = np.zeros((len(self._reactions), len(parameters)))
        laws = recognise_laws(network, self._reactions)
        for j, key in enumerate(parameters):
            users = self._users[key]
            up, down = (network.with_values({key: network.values[key] * math.exp(s * _NUDGE)}) for s in (1, -1))
            column = np.full(len(users), math.nan)
            if self._keeps_pairs(up, users):
                high, low = (
                    np.concatenate([self._log_ratios(ChainMap({r: moved[r]}, laws), [self._owners[r]]) for r in users])
                    for moved in (recognise_laws(up, users), recognise_laws(down, users))
                )
                column = (high - low) / (2 * _NUDGE)
            # Most slopes are exponents, which are exact once they are rounded.
            halves = np.round(2 * column) / 2
            slopes[[self._reactions.index(name) for name in users], j] = np.where(
                np.abs(column - halves) < 1e-7, halves, column
            )
        return slopes

    def _keeps_pairs(self, network: Network, reactions: Sequence[str]) -> bool:
        """Two one-way reactions are a pair only while they share their modulation."""
        paired = [name for name in reactions if self._structure.laws[name].one_way]
        laws = recognise_laws(network, paired)
        return all(law.modulation.keys() == self._structure.laws[name].modulation.keys() for name, law in laws.items())
