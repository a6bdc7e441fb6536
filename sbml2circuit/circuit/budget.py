"""Where the entropy production comes from: Eq. 11, with the terms that an open circuit adds."""

import math
from collections import defaultdict
from collections.abc import Collection

from sbml2circuit.circuit.assemble import OperatingPoint


def entropy_budget(point: OperatingPoint, conserved: Collection[str]) -> dict[str, float]:
    """Terms that sum to the two-way transitions' dissipation only if current is conserved at each species.

    `conserved` are the species that reactions alone change.
    """
    assert point.flows is not None
    batteries, grounds = [], []
    # What each species sends into two-way transitions; where current is conserved, what the others bring it.
    supplied: defaultdict[str, float] = defaultdict(float)
    for name, transition in point.transitions.items():
        current = point.flows[name].current
        drive = point.drive(transition) if point.flows[name].affinity is not None else None
        if drive is None:
            for species, c in transition.change.items():
                supplied[species] += c * current * (species in conserved)
            continue
        batteries.append(current * drive)
        for sign, end in zip((1, -1), transition.ends):
            if end.ground:
                grounds.append(sign * current * point.energies.total(end.species))
        for species, c in transition.change.items():
            if species in transition.partners:
                supplied[species] += c * current * (species in conserved)
            elif species not in conserved:
                supplied[species] -= c * current
    levels = {species: point.log_potential({species: 1}) for species in supplied}
    one_way = [supplied[s] * level for s, level in levels.items() if level is not None and math.isfinite(level)]
    return {"batteries": math.fsum(batteries), "grounds": math.fsum(grounds), "one_way": math.fsum(one_way)}
