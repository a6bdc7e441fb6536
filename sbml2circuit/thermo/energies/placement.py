"""Where to put the drive that no partner explains: on as few transitions as possible."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from sbml2circuit.errors import ModelError
from sbml2circuit.network.exact import dependencies
from sbml2circuit.thermo.cycles import affinity_of, cycle_matrix
from sbml2circuit.thermo.energies.anchors import Anchor
from sbml2circuit.thermo.transitions import Transition
from sbml2circuit.wording import listing

# A measurement within this many standard deviations of the kinetics agrees with them.
AGREEMENT = 2.0
_FUELLED_COST = 0.3
_ANCHOR_COST = 1e3


@dataclass(frozen=True)
class Placement:
    # The fitted size of the drive on each transition that needs one, in kT.
    sizes: Mapping[str, float] = field(default_factory=dict)
    # The transitions among those whose drive could as well sit elsewhere.
    movable: frozenset[str] = frozenset()
    # Those that are driven only because a measurement disagrees with the kinetics.
    conflicts: frozenset[str] = frozenset()


def place_drives(
    steps: Sequence[Transition],
    closed: Sequence[Mapping[str, int]],
    anchors: Sequence[Anchor],
    undriven: Collection[str],
    tolerance: float,
) -> Placement:
    """A weighted L1 fit of drives to the affinities of the `closed` cycles, and to the measurements."""
    ratios = {t.id: t.law.log_ratio for t in steps}
    # The slight, uneven slope breaks ties the same way whatever the file's order.
    costs = {
        t.id: (_FUELLED_COST if t.implied_fuel else 1.0) + 1e-4 * math.sqrt((i + 2) / len(steps))
        for i, t in enumerate(steps)
    }
    costs = {name: cost for name, cost in costs.items() if name not in undriven}
    sizes = _fit(closed, ratios, costs, {})
    if sizes is None:
        raise ModelError(
            f"{listing(sorted(undriven))} cannot all be undriven: together they form a closed cycle with an "
            "affinity. Declare fewer reactions undriven, or repair the model."
        )
    if not anchors:
        moved = _fit(closed, ratios, _dearer(costs, sizes), {}) or sizes
        return Placement(sizes, frozenset(sizes.keys() - moved.keys()))
    columns = {t.id: t.column for t in steps} | {f"#{i}": dict(a.vector) for i, a in enumerate(anchors)}
    ratios |= {f"#{i}": -a.value for i, a in enumerate(anchors)}
    costs |= {f"#{i}": _ANCHOR_COST for i in range(len(anchors))}
    slack = {f"#{i}": AGREEMENT * a.deviation + tolerance for i, a in enumerate(anchors)}
    cycles = dependencies(columns)
    anchored = _fit(cycles, ratios, costs, slack) or {}
    moved = _fit(cycles, ratios, _dearer(costs, anchored), slack) or anchored
    anchored = {name: size for name, size in anchored.items() if name not in slack}
    conflicts = frozenset(anchored.keys() - sizes.keys()) if len(anchored) > len(sizes) else frozenset()
    return Placement(anchored, frozenset(anchored.keys() - moved.keys()), conflicts)


def _dearer(costs: Mapping[str, float], chosen: Collection[str]) -> dict[str, float]:
    return {name: cost * (1.003 if name in chosen else 1) for name, cost in costs.items()}


def _fit(
    cycles: Sequence[Mapping[str, int]],
    ratios: Mapping[str, float],
    costs: Mapping[str, float],
    slack: Mapping[str, float],
) -> dict[str, float] | None:
    """The least costly drives; each id in `slack` may absorb that much almost free. None if there are none."""
    affinities = np.array([affinity_of(cycle, ratios) for cycle in cycles])
    if not affinities.any():
        return {}
    scale = np.abs(affinities).max()
    matrix, names = cycle_matrix(cycles)
    loose = [i for i, name in enumerate(names) if name in slack]
    matrix = sparse.hstack([matrix, matrix[:, loose]])
    cost = [costs.get(name, 0.0) for name in names] + [1e-3] * len(loose)
    bounds = [(0.0, None if name in costs else 0.0) for name in names] + [(0.0, slack[names[i]] / scale) for i in loose]
    result = linprog(
        cost * 2, A_eq=sparse.hstack([matrix, -matrix]), b_eq=affinities / scale, bounds=bounds * 2, method="highs-ds"
    )
    if not result.success:
        return None
    drives = np.abs(np.subtract(*np.split(result.x, 2)))
    return {name: float(size * scale) for name, size in zip(names, drives) if size > 1e-9}
