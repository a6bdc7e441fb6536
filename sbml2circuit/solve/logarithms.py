"""A model rewritten in the logarithms of some amounts, which can then fall below any float and come back."""

from dataclasses import replace

import numpy as np

from sbml2circuit.network.expression import Expression, add, call, divide, multiply
from sbml2circuit.solve.dynamics import Dynamics
from sbml2circuit.solve.outcome import Outcome
from sbml2circuit.solve.stretch import Stretch
from sbml2circuit.solve.tolerance import Tolerance

# Below this share of its peak an amount acts on nothing. It is held there in the formulas, and its logarithm goes on.
_TRACE = 1e-100


class Logarithms:
    """The `chosen` states must start above zero."""

    def __init__(self, dynamics: Dynamics, start: np.ndarray, chosen: np.ndarray, peak: np.ndarray) -> None:
        self._original, self._chosen = dynamics, chosen
        network, keys = dynamics.network, dynamics.network.states
        # Not valid SBML ids, so they clash with none.
        logs = {key: f"ln {key}" for key, is_chosen in zip(keys, chosen) if is_chosen}
        initial: dict[str, Expression] = {**network.values, **dict(zip(keys, start.tolist()))}
        rules: dict[str, Expression] = {}
        rate_rules = {key: formula for key, formula in network.rate_rules.items() if key not in logs}
        for key, log in logs.items():
            i = keys.index(key)
            terms = [multiply(float(c[i]), flux) for c, flux in zip(dynamics.columns, dynamics.formulas) if i in c]
            rules[key] = call("exp", call("max", log, float(np.log(_TRACE * peak[i]))))
            rate_rules[log], initial[log] = divide(add(*terms), key), float(np.log(start[i]))
        rules |= network.rules
        self.dynamics = Dynamics(
            replace(
                network,
                species={name: replace(s, reacts=False) if name in logs else s for name, s in network.species.items()},
                initial={key: value for key, value in initial.items() if key not in rules},
                rules=rules,
                rate_rules=rate_rules,
            )
        )
        # Where each of the original states is among the new ones.
        self._place = np.array([self.dynamics.network.states.index(logs.get(key, key)) for key in keys])
        self._floor = _TRACE * peak

    def tolerance(self, original: Tolerance) -> Tolerance:
        return Tolerance(original.relative, np.where(self._chosen, 1.0, original.scale)[np.argsort(self._place)])

    def translate(self, outcome: Outcome) -> Outcome | None:
        """An attracting root or an oscillation, in the original states. A logarithm that runs off says nothing."""
        root, growing, seen = outcome.root, np.argsort(self._place)[outcome.growing], outcome.seen
        if not (outcome.status == "oscillating" or (root and root.attracts)) or self._chosen[growing].any():
            return None
        if root:
            state = self._amounts(root.state[:, None])[:, 0]
            root = replace(root, state=state, fluxes=np.array(self._original.fluxes(self._original.start_time, state)))
        keys = self._original.network.states
        orbit = Stretch(keys, self._amounts(seen.table), seen.weights) if isinstance(seen, Stretch) else None
        return replace(outcome, root=root, growing=np.sort(growing), seen=orbit)

    def _amounts(self, table: np.ndarray) -> np.ndarray:
        table = table[self._place]
        table[self._chosen] = np.maximum(np.exp(table[self._chosen]), self._floor[self._chosen, None])
        return table
