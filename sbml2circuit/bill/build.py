"""From a stretch of behaviour to its bill."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sbml2circuit.bill import programs
from sbml2circuit.bill.affinities import Affinities, Billed, Rows
from sbml2circuit.bill.reading import is_rest, reaction_of
from sbml2circuit.bill.records import BillKind, EnergyBill, FuelBill, Gap, UnpaidCycle
from sbml2circuit.bill.unaccounted import Loop, doubtful_pairs, unpaid_loops
from sbml2circuit.network.differences import subtracted_from_totals
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.network.samples import Samples
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.energies.dissipation import fuel_energy, fuel_flows, opposed_processes, ruled_turnover
from sbml2circuit.thermo.fuels.couplings import AssumedFuel
from sbml2circuit.thermo.kinetics.composition import stands_for_nothing
from sbml2circuit.thermo.lumped import has_unread_reverse
from sbml2circuit.thermo.structure import Structure

# Currents that cancel to this share of their sizes are balanced. Means over a period are the less precise.
_BALANCED = {"steady": 1e-7, "steady-flow": 1e-6, "oscillation": 1e-4, "transient": 1e-6}

FuelEnergies = dict[str, tuple[float | None, str | None]]


def energy_bill(billed: Billed, assumptions: Assumptions) -> tuple[EnergyBill, list[Loop]]:
    """Also gives the unpaid cycles in full, with each half of a lumped law as a step of its own."""
    network, structure, point, samples, _ = billed
    names = sorted({t.coupling.fuel for t in structure.transitions.values() if t.coupling})
    energies: FuelEnergies = {fuel: fuel_energy(fuel, point, structure, assumptions) for fuel in names}
    affinities = Affinities(billed, [f for f in names if energies[f][0] is not None])
    fixed = _fixed_by_constants(affinities, samples, assumptions.tolerance)
    invented = bool(point.energies.preferences.assumed)
    for fuel, energy in fixed.items():
        if energies[fuel][1] == "assumed" and not invented:
            energies[fuel] = energy, "model"
    fuels = {fuel: _fuel_bill(fuel, energies[fuel], structure, affinities, samples) for fuel in names}
    has_threshold = any(f.used for f in fuels.values()) and not invented and samples.regime != "transient"
    whole = affinities.rows(1) if affinities.bounded else None
    loops, all_found = unpaid_loops(affinities, whole) if whole else ([], True)
    remade = [loop for loop in loops if _makes_fuel(loop, fuels)]
    loops = [loop for loop in loops if loop not in remade]
    pairs = doubtful_pairs(network, structure, samples)
    bill = EnergyBill(
        samples.regime,
        affinities.known_power,
        assumed=invented,
        least_fuel_energy=max(fixed.values(), default=0.0) if has_threshold else None,
        conversion=_conversion(network, structure, affinities, samples),
        unpaid_cycles=tuple(UnpaidCycle(_reactions(loop.turns), loop.current) for loop in loops),
        fuels=fuels,
        duration=samples.duration,
        simulator=samples.simulator,
        unaccounted=math.fsum([loop.current for loop in loops] + [pair.current for pair in pairs]),
        unpaid_pairs=tuple(pairs),
    )
    gaps = list(_structural_gaps(billed, affinities, bill))
    if whole:
        if _has_unexplained_drive(affinities, samples, bill, assumptions.tolerance):
            gaps.append("unexplained")
        gaps += _gaps_of_loops(loops, remade, all_found)
        rows = affinities.rows() if samples.regime in ("oscillation", "transient") else whole
        gaps += _gaps_of_potentials(bill, gaps, affinities, whole, rows)
        counted = _without_unread_reverses(rows, network, affinities) if "form" in gaps else rows
        bill = _with_bounded_steps(bill, not gaps, affinities, counted)
        bill = _with_limiting_cycle(bill, structure, affinities, rows.where(rows.busy), fixed)
    if pairs:
        gaps.append("paired")
    if any(isinstance(entry, AssumedFuel) for entry in assumptions.fuels.values()):
        gaps.append("guessed")
    moves_on = network.events or network.depends_on_time
    if moves_on and samples.regime != "transient" and all(f.code != "run-to-time" for f in network.findings):
        gaps.append("frozen")
    bill = replace(bill, exact=not gaps, gaps=tuple(dict.fromkeys(gaps)))
    return replace(
        bill,
        kind=_kind(bill, billed, bool(affinities.bounded)),
        efficiency=_efficiency(bill, structure),
        total=None if samples.duration is None else (bill.power or 0.0) * samples.duration,
    ), loops


def _makes_fuel(loop: Loop, fuels: Mapping[str, FuelBill]) -> bool:
    """What nothing pays for is then the making of the fuel, and more of the same fuel cannot."""
    return any(fuel.made and fuel.steps.get(name, 0.0) < 0 for fuel in fuels.values() for name in loop.turns)


def _gaps_of_loops(unpaid: Sequence[Loop], remade: Sequence[Loop], all_found: bool) -> Iterator[Gap]:
    if unpaid:
        yield "unpaid"
    if remade:
        yield "synthesis"
    if not all_found:
        yield "unsearched"


def _reactions(steps: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(reaction_of, steps)))


def _kind(bill: EnergyBill, billed: Billed, one_way: bool) -> BillKind:
    balance = billed.structure.balance
    complete = set(bill.gaps) <= {"paired", "frozen", "guessed"}
    idling = bill.regime == "steady" and complete and not (one_way or bill.conversion)
    if bill.power and idling and balance.verdict == "balanced" and balance.rounding:
        return "rounding"
    if any(fuel.used or fuel.made for fuel in bill.fuels.values()):
        return "fuel"
    return "dissipation" if bill.power and (complete or billed.point.energies.anchors) else "none"


def _fuel_bill(
    fuel: str, energy: tuple[float | None, str | None], structure: Structure, affinities: Affinities, samples: Samples
) -> FuelBill:
    rates, unspent = fuel_flows(fuel, structure, affinities.means)
    used = max(0.0, math.fsum(rate for name, rate in rates.items() if rate > 0 or name in unspent))
    made = -math.fsum(rate for name, rate in rates.items() if rate < 0 and name not in unspent) + 0.0
    coupled = ((name, c) for name, t in structure.transitions.items() if (c := t.coupling) and c.fuel == fuel)
    return FuelBill(
        used,
        made,
        *energy,
        steps=dict(sorted(rates.items(), key=lambda item: -abs(item[1]))),
        # Inferred terms can cancel within a step.
        undirected=tuple(n for n, c in coupled if not c.directed and (affinities.means[n] or c.basis == "species")),
        total_used=None if samples.duration is None else used * samples.duration,
    )


def _leftovers(affinities: Affinities, samples: Samples) -> Iterator[tuple[float, np.ndarray]]:
    """For each equation that the others imply or contradict: constant + fuel · energies should be zero."""
    for reduced in affinities.potentials.leftover.values():
        offset, fuel = affinities.series_of(reduced, {})
        yield float(samples.weights @ offset), fuel


def _fixed_by_constants(affinities: Affinities, samples: Samples, tolerance: float) -> dict[str, float]:
    """The fuels whose energy every two-way cycle through them agrees on."""
    implied: dict[str, list[float]] = {}
    for constant, fuel in _leftovers(affinities, samples):
        if len(which := np.flatnonzero(fuel)) == 1:
            implied.setdefault(affinities.fuels[which[0]], []).append(-constant / float(fuel[which[0]]))
    return {f: values[0] for f, values in implied.items() if np.ptp(values) <= tolerance < min(values)}


def _energies_of(bill: EnergyBill, affinities: Affinities) -> np.ndarray:
    return np.array([bill.fuels[fuel].energy for fuel in affinities.fuels], dtype=float)


def _has_unexplained_drive(affinities: Affinities, samples: Samples, bill: EnergyBill, tolerance: float) -> bool:
    """Where such a battery sits is a choice, and the one-way steps' affinities depend on it."""
    energies = _energies_of(bill, affinities)
    return any(abs(constant + fuel @ energies) > tolerance for constant, fuel in _leftovers(affinities, samples))


def _conversion(network: Network, structure: Structure, affinities: Affinities, samples: Samples) -> dict[str, float]:
    terms: dict[str, list[float]] = {}
    for name, transition in structure.transitions.items():
        for key, c in transition.stoichiometry.items():
            terms.setdefault(key, []).append(float(c) * affinities.means[name])
    piles_up = samples.regime in ("steady-flow", "oscillation")
    net = {}
    for name, parts in terms.items():
        species, total = network.species[name], math.fsum(parts)
        supplied = network.roles[name] == "derived" and not subtracted_from_totals(network, species.symbol)
        is_store = network.roles[name] == "ground" or supplied or (piles_up and species.reacts and total > 0)
        is_real = not (stands_for_nothing(species) or is_rest(name))
        if is_store and is_real and abs(total) > _BALANCED[samples.regime] * sum(map(abs, parts)):
            net[name] = total
    return dict(sorted(net.items(), key=lambda item: (item[1] > 0, -abs(item[1]))))


def _structural_gaps(billed: Billed, affinities: Affinities, bill: EnergyBill) -> Iterator[Gap]:
    network, structure, _, samples, _ = billed
    values = samples.at(len(samples.weights) // 2)
    opposed = opposed_processes(network, structure.transitions, structure.balance, values)
    doubtful = [structure.transitions[name] for name in opposed]
    if affinities.open or any(t.law.open for t in doubtful):
        yield "open"
    if any(t.law.form == "other" and not t.law.open for t in doubtful):
        yield "form"
    lumped = any(t.law.two_way and t.implied_fuel and not t.implied_fuel.regenerates for t in doubtful)
    if lumped or affinities.opposed or any(fuel.undirected for fuel in bill.fuels.values()):
        yield "direction"
    ruled = any(bare_id(key) in network.species for key in network.rate_rules)
    if ruled_turnover(network, values) if samples.regime == "steady" else ruled:
        yield "rules"
    if affinities.bounded and samples.regime == "transient":
        yield "transient"


def _gaps_of_potentials(
    bill: EnergyBill, gaps: Sequence[Gap], affinities: Affinities, whole: Rows, rows: Rows
) -> Iterator[Gap]:
    assert bill.regime
    # The potentials that nothing fixes cancel from Σ I A if the currents balance at each of them.
    if (np.abs(whole.free.T @ whole.current) > _BALANCED[bill.regime] * (abs(whole.free).T @ whole.current)).any():
        if "open" not in gaps and "transient" not in gaps:
            yield "conversion"
    elif not gaps:
        busy = rows.where(rows.busy)
        offsets = busy.offset + busy.fuel @ _energies_of(bill, affinities)
        if programs.weakest_affinity(busy.free, offsets) <= programs.NO_AFFINITY:
            yield "fuel"


def _without_unread_reverses(rows: Rows, network: Network, affinities: Affinities) -> Rows:
    """Such a law has an equilibrium of its own, which an affinity that two-way steps fix may contradict."""
    unread = np.array([not t.implied_fuel and has_unread_reverse(network, t) for t in affinities.bounded])
    is_fixed = np.diff(rows.free.indptr) == 0
    return rows.where(~(unread[rows.step] & is_fixed))


def _with_bounded_steps(bill: EnergyBill, exact: bool, affinities: Affinities, rows: Rows) -> EnergyBill:
    """Adds what the steps with only a sign must dissipate."""
    assert bill.regime and bill.power is not None
    energies = _energies_of(bill, affinities)
    if exact:
        flows = rows.current
        spent = rows.work.sum() + flows @ rows.fuel @ energies
    else:
        offsets = rows.offset + rows.fuel @ energies
        flows = programs.costliest_circulation(rows.free, offsets, rows.current)[0]
        spent = flows @ offsets
    taken = np.abs(flows @ rows.fuel) > _BALANCED[bill.regime] * (flows @ np.abs(rows.fuel))
    assumed = any(bill.fuels[fuel].basis == "assumed" for fuel, used in zip(affinities.fuels, taken) if used)
    return replace(bill, power=bill.power + max(0.0, float(spent)), assumed=bill.assumed or assumed)


def _with_limiting_cycle(
    bill: EnergyBill, structure: Structure, affinities: Affinities, busy: Rows, fixed: Mapping[str, float]
) -> EnergyBill:
    """Adds what the steps with only a sign ask of the fuels whose energy is not `fixed`."""
    is_open = np.array([fuel not in fixed for fuel in affinities.fuels], dtype=bool)
    offsets = busy.offset + busy.fuel @ np.array([fixed.get(fuel, 0.0) for fuel in affinities.fuels])
    if bill.least_fuel_energy is None or not busy.fuel[:, is_open].any() or not offsets.any():
        return bill
    uptakes = busy.fuel[:, is_open].sum(axis=1)
    least, weights = programs.least_energy(busy.free, offsets, uptakes)
    if least <= max(bill.least_fuel_energy, programs.NO_AFFINITY):
        return bill
    turns = affinities.cycle_through(busy, weights)
    # `used` is not reduced by what other steps make, so neither is this.
    makers = {name for fuel in bill.fuels.values() for name, rate in fuel.steps.items() if fuel.made and rate < 0}
    couplings = ((structure.transitions[name].coupling, count) for name, count in turns.items() if name not in makers)
    taken = math.fsum(count * float(coupling.uptake) for coupling, count in couplings if coupling)
    carried = affinities.capacity(turns) * taken
    share = min(1.0, carried / math.fsum(fuel.used for fuel in bill.fuels.values()))
    return replace(bill, least_fuel_energy=least, limiting=_reactions(turns), limiting_share=share)


def _efficiency(bill: EnergyBill, structure: Structure) -> float | None:
    """1 − dissipation / the power of the fuel that is used up on balance."""
    net = {name: fuel.used - fuel.made for name, fuel in bill.fuels.items() if fuel.used > fuel.made * (1 + 1e-6)}
    if not (bill.exact and net and bill.regime != "transient") or bill.power is None:
        return None
    if bill.conversion.keys() <= structure.fuels.compounds.keys():
        return 0.0
    if any(fuel.basis in ("assumed", None) and (fuel.used or fuel.made) for fuel in bill.fuels.values()):
        return None
    supplied = math.fsum((fuel.used - fuel.made) * (fuel.energy or 0.0) for fuel in bill.fuels.values())
    # Below zero, the other conversions supply energy and store none.
    return 1 - bill.power / supplied if supplied >= bill.power else None
