"""Entropy production, in k_B × the model's rate unit: kT dissipated for each unit of time."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from sbml2circuit.network.expression import Apply, Expression, chosen_piece, evaluate
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.thermo.cycles import Balance
from sbml2circuit.thermo.flows import Flow
from sbml2circuit.thermo.fuel_use import FuelUse
from sbml2circuit.thermo.measured import MeasuredFlows
from sbml2circuit.thermo.point import OperatingPoint
from sbml2circuit.thermo.transitions import Transition

# The budget may miss the direct sum by this share of its terms' sizes: steady states on a continuum are no finer.
_BUDGET_TOLERANCE = 1e-4


@dataclass(frozen=True)
class EntropyProduction:
    """Σ I ln(J⁺/J⁻), in k_B × the model's rate unit.

    Attributes:
        value: The sum over the transitions whose dissipation is known. None without reactions or a steady state.
        complete: False if other steps carry current; `value` is then a lower bound.
        undetermined: Those steps, and the species that a rate rule keeps turning over.
        uncertainty: The standard deviation that measured energies contribute, if any do.
        budget: Where it comes from: `batteries`, `grounds`, `one_way` (currents that one-way
            steps and rules feed in) and `measured` (one-way steps with a measured energy). Only
            the sum of these is free of convention.
        fuels: The use of each fuel.
        paired: The running steps that are two-way only by the inference that opposite reactions
            are each other's reverse. If they are not, the true value is higher.
    """

    value: float | None = None
    complete: bool = False
    undetermined: tuple[str, ...] = ()
    uncertainty: float | None = None
    budget: Mapping[str, float] = field(default_factory=dict)
    fuels: Mapping[str, FuelUse] = field(default_factory=dict)
    paired: tuple[str, ...] = ()


def direct_sum(
    network: Network,
    transitions: Mapping[str, Transition],
    balance: Balance,
    flows: Mapping[str, Flow],
    values: Mapping[str, float],
) -> EntropyProduction:
    """The dissipation at any state, steady or not, and what it leaves out."""
    if not flows:
        return EntropyProduction()
    doubtful = opposed_processes(network, transitions, balance, values)
    unknown = [name for name, flow in flows.items() if flow.dissipation is None or name in doubtful]
    unknown += ruled_turnover(network, values)
    paired = (name for name, t in transitions.items() if t.paired and any(values[r] for r in t.reactions))
    value = math.fsum(flow.dissipation or 0.0 for flow in flows.values())
    return EntropyProduction(value, not unknown, tuple(unknown), paired=tuple(paired))


def opposed_processes(
    network: Network, transitions: Mapping[str, Transition], balance: Balance, values: Mapping[str, float]
) -> set[str]:
    """The running steps whose two terms may be separate processes, so that their net current hides a cycle.

    That holds for an open step and for an `other` law. It also holds for a step that takes a fuel forward with no
    other two-way route back, as when one law has the kinase and the phosphatase.
    """
    on_cycles = {name for cycle in balance.cycles for name in cycle.transitions}
    return {
        name
        for name, t in transitions.items()
        if (
            _gross(network.rules[name], network, values, {})
            if t.law.form == "other"
            else (t.law.open or (t.implied_fuel and name not in on_cycles))
            and t.law.flux(True, values) > 0 < t.law.flux(False, values)
        )
    }


def ruled_turnover(network: Network, values: Mapping[str, float]) -> list[str]:
    """The species that a rate rule makes or removes. It hides the steps that it stands for."""
    rules = ((bare_id(key), rule) for key, rule in network.rate_rules.items())
    return [name for name, rule in rules if name in network.species and _gross(rule, network, values, {})]


def _gross(formula: Expression, network: Network, values: Mapping[str, float], known: dict[str, bool]) -> bool:
    """Whether any term of a formula is other than zero, even if they cancel."""
    if not isinstance(formula, Apply):
        if isinstance(formula, str) and not values[formula] and formula in network.rules:
            if formula not in known:
                known[formula] = _gross(network.rules[formula], network, values, known)
            return known[formula]
        return evaluate(formula, values) != 0
    if formula.op in ("plus", "times"):
        return (any if formula.op == "plus" else all)(_gross(a, network, values, known) for a in formula.args)
    if formula.op in ("negate", "divide", "piecewise"):
        part = chosen_piece(formula.args, values) if formula.op == "piecewise" else formula.args[0]
        return _gross(part, network, values, known)
    return evaluate(formula, values) != 0


def entropy_production(network: Network, point: OperatingPoint, measured: MeasuredFlows) -> EntropyProduction | None:
    """The steady dissipation with its budget. None if the two disagree, so that neither can be trusted."""
    if not point.flows:
        return EntropyProduction()
    total = direct_sum(network, point.transitions, point.balance, {**point.flows, **measured.flows}, point.values)
    terms = _budget_terms(point, {name for name, species in network.species.items() if species.reacts})
    terms["measured"] = [flow.dissipation or 0.0 for flow in measured.flows.values()]
    budget = {source: math.fsum(parts) for source, parts in terms.items()}
    gap = abs(math.fsum(budget.values()) - (total.value or 0.0))
    if not gap <= _BUDGET_TOLERANCE * sum(abs(x) for parts in terms.values() for x in parts) + _noise(point):
        return None
    return EntropyProduction(
        total.value, total.complete, total.undetermined, measured.deviation, budget, paired=total.paired
    )


def _noise(point: OperatingPoint) -> float:
    """A current is a difference of fluxes, and is known only to their last digits."""
    fluxes = (t.law.flux(True, point.values) for t in point.transitions.values() if t.law.two_way)
    return 1e-9 * sum(flux for flux in fluxes if math.isfinite(flux))


def _budget_terms(point: OperatingPoint, conserved: Collection[str]) -> dict[str, list[float]]:
    """Eq. 11, Σ I × drive, with the terms Σ I ln V that grounds and one-way currents add in an open circuit.

    They sum to the two-way transitions' dissipation only if current is conserved at each species.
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
    return {"batteries": batteries, "grounds": grounds, "one_way": one_way}
