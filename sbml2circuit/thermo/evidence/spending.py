"""Which steps of a modification cycle spend the fuel.

One step phosphorylates or hydrolyses, and the way back is free. A two-way law does both, and may be written from either
end, so nothing here depends on which end that is.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from sbml2circuit.thermo.evidence.steps import Step, Steps, Use


class Change(NamedTuple):
    step: Step
    # Negative if the step, from its start to its end, is the way back.
    use: Use
    # Shared by the steps between the same two forms.
    cycle: Hashable
    # What its name or enzyme says: 1 if it is meant to spend, -1 if it is the way back.
    said: int = 0


def spenders(steps: Steps, changes: Iterable[Change]) -> dict[str, Use]:
    cycles = defaultdict(list)
    for change in changes:
        cycles[change.cycle].append(change)
    found = {}
    for members in cycles.values():
        roles = {change.step.id: _role(steps, change) for change in members}
        unsure = [change for change in members if not roles[change.step.id]]
        spent, returned = (role in roles.values() for role in (1, -1))
        # With no other way back, a two-way step is the way back. Of parallel ones, it is the one that leans that way.
        back = {c.step.id for c in unsure} if spent and not returned else set() if returned else _weakest(unsure)
        for change in members:
            step, role = change.step, roles[change.step.id]
            # A single law for both enzymes may be named after either.
            single = step.two_way and not (spent or unsure or step.binds or step.splits)
            spends = role > 0 or (role == 0 and step.id not in back) or single
            if spends and (change.use.uptake > 0 or step.two_way):
                found[step.id] = change.use
    return found


def _role(steps: Steps, change: Change) -> int:
    """1 if the step is there to spend fuel, -1 if it is the way back, and 0 if nothing tells."""
    step, forward = change.step, 1 if change.use.uptake > 0 else -1
    # An enzyme works in the direction that frees it from its complex.
    if step.binds and steps.reversible(step):
        return -forward
    if step.splits or not step.two_way:
        return forward
    return change.said


def _weakest(changes: list[Change]) -> set[str]:
    parallel = defaultdict(list)
    for step, use, *_ in changes:
        if step.law.two_way:
            parallel[frozenset(step.ends)].append((step.law.log_ratio * (1 if use.uptake > 0 else -1), step.id))
    found = set()
    for leanings in parallel.values():
        strongest = max(leanings)[0]
        found |= {name for leaning, name in leanings if leaning < 0 < strongest}
    return found
