"""Entropy production, in k_B × the model's rate unit, and the use of each fuel."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from sbml2circuit.network.expression import Apply, Expression, chosen_piece, evaluate
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import Balance
from sbml2circuit.thermo.energies.anchors import hydrolysis_vectors, log_levels, weighted_mean
from sbml2circuit.thermo.energies.measured import MeasuredFlows
from sbml2circuit.thermo.energies.point import Flow, OperatingPoint
from sbml2circuit.thermo.fuels.compounds import SPENT
from sbml2circuit.thermo.machines.processes import fuel_energies
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition

# A hydrolysis energy typical of cells, in kT: 52 kJ/mol at 37 °C.
ASSUMED_FUEL_ENERGY = 20.0
# The budget may miss the direct sum by this share of its terms' sizes: steady states on a continuum are no finer.
_BUDGET_TOLERANCE = 1e-4


@dataclass(frozen=True)
class FuelUse:
    """A fuel's net turnover (the model's rate unit), its energy (kT), and where that comes from.

    The `basis` is `measured`, `model` (the cycles imply it), `assumed`, or None if no energy is known.
    """

    turnover: float | None
    energy: float | None
    basis: str | None

    @property
    def power(self) -> float | None:
        """Turnover times energy, in kT × the model's rate unit."""
        return None if self.energy is None or self.turnover is None else self.turnover * self.energy


def fuel_use(point: OperatingPoint, structure: Structure, assumptions: Assumptions) -> dict[str, FuelUse]:
    fuels = sorted({t.coupling.fuel for t in point.transitions.values() if t.coupling})
    return {f: FuelUse(_turnover(f, point, structure), *fuel_energy(f, point, structure, assumptions)) for f in fuels}


def uptake_rate(transition: Transition, current: float) -> float | None:
    """How fast a step takes up its fuel; negative if it makes it. None if the evidence gives no direction."""
    if not (coupling := transition.coupling) or not current:
        return 0.0
    if not coupling.directed:
        return None
    rate = float(coupling.uptake) * current
    return rate if rate > 0 or coupling.regenerates else 0.0


def fuel_flows(fuel: str, structure: Structure, currents: Mapping[str, float]) -> tuple[dict[str, float], set[str]]:
    """The uptake rate of each step that has one, and those of them that only hand back fuel that was bound."""
    steps, free, rates = structure.transitions, structure.fuels.free, {}
    for name, t in steps.items():
        # A step can take one fuel and make another, as ATP + GDP → ADP + GTP does.
        second = -sum(float(t.column[s]) for s in t.fuel_species if free[s] == fuel) * currents[name]
        if rate := uptake_rate(t, currents[name]) if t.coupling and t.coupling.fuel == fuel else second:
            rates[name] = rate
    changes = {name: {s: c * currents[name] for s, c in steps[name].change.items()} for name in rates}
    bound = {s for name, rate in rates.items() if rate > 0 for s, c in changes[name].items() if c > 0}
    bound -= {s for s, identity in structure.fuels.compounds.items() if identity.compound != fuel}
    sources = {name: {s for s, c in changes[name].items() if c < 0} for name, rate in rates.items() if rate < 0}
    return rates, {name for name, used in sources.items() if len(used) == 1 and used <= bound}


def _turnover(fuel: str, point: OperatingPoint, structure: Structure) -> float | None:
    if point.flows is None:
        return None
    currents = {name: flow.current for name, flow in point.flows.items()}
    for name, halves in structure.lumped.items():
        if coupling := structure.transitions[name].coupling:
            spending = halves.forward if coupling.uptake > 0 else halves.backward
            currents[name] = math.copysign(evaluate(spending, point.values), coupling.uptake)
    coupled = (t for t in point.transitions.values() if t.coupling and t.coupling.fuel == fuel)
    if any(uptake_rate(t, currents[t.id]) is None for t in coupled):
        return None
    rates, unspent = fuel_flows(fuel, structure, currents)
    if all(s not in point.volumes for s, name in structure.fuels.free.items() if name == fuel):
        return math.fsum(rates.values())
    # A fuel that the model also makes nets to nothing. So count its uptake, less what comes back unspent.
    return math.fsum(rate for name, rate in rates.items() if rate > 0 or name in unspent)


def given_fuel_energy(fuel: str, assumptions: Assumptions) -> tuple[float, float] | None:
    """The user's figure in kT, and its standard deviation."""
    given = [m for m in assumptions.energies if m.quantity == "fuel_energy" and m.id == fuel]
    energies = [measurement.in_kt(assumptions.temperature) for measurement in given]
    return weighted_mean([(abs(energy), deviation) for energy, deviation in energies]) if given else None


def fuel_energy(
    fuel: str, point: OperatingPoint, structure: Structure, assumptions: Assumptions
) -> tuple[float | None, str | None]:
    """The user's figure, else what the constants fix, else a typical one; and which of these it is."""
    if given := given_fuel_energy(fuel, assumptions):
        return given[0], "measured"
    if (pumped := fuel_energies(structure).get(fuel)) and not point.energies.preferences.assumed:
        return pumped, "model"
    for vector in hydrolysis_vectors(fuel, structure):
        estimate = point.energies.estimate(vector)
        levels = log_levels(vector, point.volumes, None if point.flows is None else point.values)
        if estimate and levels is not None and estimate.basis in ("determined", "apparent", "measured"):
            return estimate.value + levels, "measured" if estimate.basis == "measured" else "model"
        if estimate and levels is not None and estimate.basis == "assumed" and point.energies.preferences.assumed:
            return estimate.value + levels, "assumed"
    return (ASSUMED_FUEL_ENERGY, "assumed") if fuel in SPENT else (None, None)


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
    found = set()
    for name, t in transitions.items():
        if t.law.form == "other":
            if _gross(network.rules[name], network, values, {}):
                found.add(name)
            continue
        may_be_two = t.law.open or (t.implied_fuel and name not in on_cycles)
        if may_be_two and t.law.flux(True, values) > 0 and t.law.flux(False, values) > 0:
            found.add(name)
    return found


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
    return replace(total, uncertainty=measured.deviation, budget=budget)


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
