"""From a stretch of behaviour to its bill."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from sbml2circuit.bill import programs
from sbml2circuit.bill.affinities import Affinities, Rows
from sbml2circuit.bill.records import EnergyBill, FuelBill, Gap, UnpaidCycle
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import AVOGADRO, bare_id
from sbml2circuit.network.samples import Samples
from sbml2circuit.thermo.assumptions import Assumptions, kt_per
from sbml2circuit.thermo.composition import stands_for_nothing
from sbml2circuit.thermo.dissipation import opposed_processes, ruled_turnover
from sbml2circuit.thermo.flows import Flow
from sbml2circuit.thermo.fuel_use import fuel_energy, fuel_flows
from sbml2circuit.thermo.point import OperatingPoint
from sbml2circuit.thermo.structure import Structure

_MOST_UNPAID_CYCLES = 10
# Currents that cancel to this share of their sizes are balanced. Means over a period are the less precise.
_BALANCED = {"steady": 1e-7, "steady-flow": 1e-6, "oscillation": 1e-4, "transient": 1e-6}

FuelEnergies = dict[str, tuple[float | None, str | None]]


def energy_bill(
    network: Network,
    structure: Structure,
    point: OperatingPoint,
    assumptions: Assumptions,
    samples: Samples,
    flows: Mapping[str, Flow] | None = None,
) -> EnergyBill:
    """`flows` are those at the steady state, if that is what `samples` holds."""
    if not structure.transitions:
        return EnergyBill()
    names = sorted({t.coupling.fuel for t in structure.transitions.values() if t.coupling})
    energies: FuelEnergies = {fuel: fuel_energy(fuel, point, structure, assumptions) for fuel in names}
    affinities = Affinities(network, structure, point, samples, flows, [f for f in names if energies[f][0] is not None])
    fixed = _fixed_by_constants(affinities, samples, assumptions.tolerance)
    invented = bool(point.energies.preferences.assumed)
    energies |= {
        fuel: (energy, "model") for fuel, energy in fixed.items() if energies[fuel][1] == "assumed" and not invented
    }
    fuels = {fuel: _fuel_bill(fuel, energies[fuel], structure, affinities, samples, network) for fuel in names}
    bill = EnergyBill(
        samples.regime,
        affinities.known_power,
        assumed=invented,
        least_fuel_energy=max(fixed.values(), default=0.0)
        if any(f.used for f in fuels.values()) and not invented and samples.regime != "transient"
        else None,
        conversion=_conversion(network, structure, affinities, samples),
        fuels=fuels,
        duration=samples.duration,
        simulator=samples.simulator,
    )
    gaps = list(_structural_gaps(network, structure, affinities, samples, bill))
    if affinities.bounded:
        gaps += ["unexplained"] * _has_unexplained_drive(affinities, samples, bill, assumptions.tolerance)
        bill, gaps = _with_bounded_steps(bill, gaps, affinities, fixed)
    power = bill.power or 0.0
    moves_on = network.events or network.depends_on_time
    if moves_on and samples.regime != "transient" and all(f.code != "run-to-time" for f in network.findings):
        gaps.append("frozen")
    bill = replace(bill, exact=not gaps, gaps=tuple(dict.fromkeys(gaps)))
    moles_per_second = network.units.moles_per_second
    joules_per_mole = 1e3 / kt_per("kJ/mol", assumptions.temperature)
    return replace(
        bill,
        efficiency=_efficiency(bill, structure),
        total=None if samples.duration is None else power * samples.duration,
        watts=None
        if moles_per_second is None or not (power or bill.exact)
        else power * moles_per_second * joules_per_mole,
    )


def _fuel_bill(
    fuel: str,
    energy: tuple[float | None, str | None],
    structure: Structure,
    affinities: Affinities,
    samples: Samples,
    network: Network,
) -> FuelBill:
    rates, unspent = fuel_flows(fuel, structure, affinities.means)
    used = max(0.0, math.fsum(rate for name, rate in rates.items() if rate > 0 or name in unspent))
    made = -math.fsum(rate for name, rate in rates.items() if rate < 0 and name not in unspent) + 0.0
    coupled = ((name, c) for name, t in structure.transitions.items() if (c := t.coupling) and c.fuel == fuel)
    scale = network.units.moles_per_second
    return FuelBill(
        used,
        made,
        *energy,
        steps=dict(sorted(rates.items(), key=lambda item: -abs(item[1]))),
        undirected=tuple(name for name, coupling in coupled if not coupling.directed and affinities.means[name]),
        total_used=None if samples.duration is None else used * samples.duration,
        molecules_per_second=None if scale is None else used * scale * AVOGADRO,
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
        for species, c in transition.stoichiometry.items():
            terms.setdefault(species, []).append(float(c) * affinities.means[name])
    piles_up = samples.regime in ("steady-flow", "oscillation")
    net = {
        species: total
        for species, parts in terms.items()
        if abs(total := math.fsum(parts)) > _BALANCED[samples.regime] * sum(map(abs, parts))
        and (network.roles[species] == "ground" or (piles_up and network.species[species].reacts and total > 0))
        and not stands_for_nothing(network.species[species])
    }
    return dict(sorted(net.items(), key=lambda item: (item[1] > 0, -abs(item[1]))))


def _structural_gaps(
    network: Network, structure: Structure, affinities: Affinities, samples: Samples, bill: EnergyBill
) -> Iterator[Gap]:
    values = samples.at(len(samples.weights) // 2)
    doubtful = [
        structure.transitions[name]
        for name in opposed_processes(network, structure.transitions, structure.balance, values)
    ]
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


def _with_bounded_steps(
    bill: EnergyBill, gaps: list[Gap], affinities: Affinities, fixed: Mapping[str, float]
) -> tuple[EnergyBill, list[Gap]]:
    """Adds what the steps with only a sign must dissipate, and what they ask of the fuel."""
    assert bill.regime and bill.power is not None
    energies, whole = _energies_of(bill, affinities), affinities.rows(1)
    rows = affinities.rows() if bill.regime in ("oscillation", "transient") else whole
    busy = rows.where(rows.busy)
    unpaid = tuple(_unpaid_cycles(affinities, whole))
    gaps = gaps + ["unpaid"] * bool(unpaid)
    # The potentials that nothing fixes cancel from Σ I A if the currents balance at each of them.
    if (np.abs(whole.free.T @ whole.current) > _BALANCED[bill.regime] * (abs(whole.free).T @ whole.current)).any():
        gaps += ["conversion"] * ("open" not in gaps and "transient" not in gaps)
    if not gaps and programs.weakest_affinity(busy.free, busy.offset + busy.fuel @ energies) <= programs.NO_AFFINITY:
        gaps.append("fuel")
    offsets = rows.offset + rows.fuel @ energies
    flows = programs.costliest_circulation(rows.free, offsets, rows.current)[0] if gaps else rows.current
    spent = flows @ offsets if gaps else rows.work.sum() + flows @ rows.fuel @ energies
    taken = np.abs(flows @ rows.fuel) > _BALANCED[bill.regime] * (flows @ np.abs(rows.fuel))
    bill = replace(
        bill,
        power=bill.power + max(0.0, float(spent)),
        assumed=bill.assumed
        or any(bill.fuels[fuel].basis == "assumed" for fuel, used in zip(affinities.fuels, taken) if used),
        unpaid_cycles=unpaid,
    )
    is_open = np.array([fuel not in fixed for fuel in affinities.fuels], dtype=bool)
    offsets = busy.offset + busy.fuel @ np.array([fixed.get(fuel, 0.0) for fuel in affinities.fuels])
    if bill.least_fuel_energy is not None and busy.fuel[:, is_open].any() and offsets.any():
        least, weights = programs.least_energy(busy.free, offsets, busy.fuel[:, is_open].sum(axis=1))
        if least > max(bill.least_fuel_energy, programs.NO_AFFINITY):
            bill = replace(bill, least_fuel_energy=least, limiting=_cycle_through(affinities, busy, weights))
    return bill, gaps


def _cycle_through(affinities: Affinities, rows: Rows, weights: np.ndarray) -> tuple[str, ...]:
    """The transitions of these rows, and the two-way steps that close their cycle."""
    chosen = np.flatnonzero(weights > 1e-9 * weights.max())
    steps = [affinities.bounded[j] for j in rows.step[chosen]]
    columns = [affinities.column(t, 1 if affinities.means[t.id] >= 0 else -1) for t in steps]
    closing = affinities.potentials.closing_steps(columns, weights[chosen].tolist())
    return tuple(dict.fromkeys([*(t.id for t in steps), *(name for name in closing if name in affinities.means)]))


def _unpaid_cycles(affinities: Affinities, rows: Rows) -> Iterator[UnpaidCycle]:
    """Each cycle takes the current of its weakest step, which then drops out."""
    # A step that runs both ways in turn is no cycle by itself, so only its main direction counts.
    main = np.zeros(len(affinities.bounded))
    np.maximum.at(main, rows.step, rows.current)
    directed = np.array([not t.coupling or t.coupling.directed for t in affinities.bounded])
    rows = rows.where((rows.current == main[rows.step]) & directed[rows.step])
    for _ in range(_MOST_UNPAID_CYCLES):
        weights = programs.unpaid_cycle(rows.free, rows.offset, rows.fuel.sum(axis=1)) if len(rows.step) else None
        if weights is None:
            return
        if (
            np.linalg.matrix_rank(rows.free[np.flatnonzero(weights)].toarray(), tol=1e-9)
            < np.count_nonzero(weights) - 1
        ):
            # It is a blend of separate cycles. The one that takes fuel is paid for.
            rows = rows.where(~((weights > 0) & (rows.fuel.sum(axis=1) > 0)))
            continue
        weights = weights / weights[weights > 0].min()
        current = float((rows.current[weights > 0] / weights[weights > 0]).min())
        yield UnpaidCycle(_cycle_through(affinities, rows, weights), current)
        left = rows.current - current * weights
        rows = rows._replace(current=left).where(left > 1e-6 * rows.current)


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
