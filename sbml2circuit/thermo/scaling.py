"""The verdict and the dissipation at every point of a scan, from the structure at one of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sbml2circuit.network.expression import add, multiply
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.cycles import Verdict, affinity_of, verdict_of
from sbml2circuit.thermo.laws import monomial_of
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.terms import Expansion, Monomial, Terms, ratio, times

# Below this mean affinity, in kT, the logarithms of the levels have too few digits left.
_NEAR_EQUILIBRIUM = 1e-5


class Scaled(NamedTuple):
    verdicts: list[Verdict]
    worst: list[float | None]
    # NaN where the point is too near equilibrium for this way of computing it.
    dissipation: np.ndarray


def log_ratios_over(network: Network, structure: Structure, start: Mapping[str, Any]) -> dict[str, Any] | None:
    """ln(k⁺/k⁻) of each two-way step, given each key's value at the start as an array over the points.

    None unless every law keeps its form. That is sure if what is scanned stays positive, and enters each flux only
    as a power or through the factor that both fluxes share.
    """
    scanned = {key for key, value in start.items() if np.ndim(value) and key not in network.varying}
    if not all((start[key] > 0).all() for key in scanned):
        return None
    affected = network.dependents(scanned)
    expansion = Expansion(network, network.ingredients(affected & network.reactions.keys()), scanned)
    found = {name: t.law.log_ratio for name, t in structure.transitions.items() if t.law.two_way}
    for name, t in structure.transitions.items():
        if affected.isdisjoint(t.reactions) or t.law.form == "other":
            continue
        terms = expansion.expand(add(*(multiply(float(sign), r) for r, sign in t.reactions.items())))
        if terms is None or tuple(map(bool, terms)) != (bool(t.law.forward), bool(t.law.backward)):
            return None
        if t.law.forward and t.law.backward:
            (forward, up), (backward, down) = (
                _without_powers(part, monomial_of(side), scanned)
                for part, side in zip(terms, (t.law.reactants, t.law.products))
            )
            if ratio(forward, backward) is None:
                return None
            if t.law.two_way:
                powers = ((str(key), power) for key, power in times(up, down, -1.0))
                found[name] += sum(power * np.log(start[key] / network.values[key]) for key, power in powers)
    return found


def _without_powers(terms: Terms, side: Monomial, scanned: set[str]) -> tuple[Terms, Monomial]:
    """A flux without its side's concentrations and the powers of `scanned` keys that all its terms have; and those."""
    powers = [dict(monomial) for monomial in terms]
    lowest = {key: min(p.get(key, 0.0) for p in powers) for p in powers for key in p if key in scanned}
    common: Monomial = frozenset((key, power) for key, power in lowest.items() if power)
    return {times(monomial, times(side, common), -1.0): c for monomial, c in terms.items()}, common


def thermodynamics_over(
    structure: Structure, log_ratios: Mapping[str, Any], steady: Mapping[str, Any], points: int
) -> Scaled:
    cycles, tolerance = structure.balance.cycles, structure.balance.tolerance
    closed = [cycle.closed for cycle in cycles]
    columns = []
    for cycle in cycles:
        ratios = np.array([np.broadcast_to(log_ratios[name], points) for name in cycle.transitions])
        rows = ratios.T.tolist() if np.ptp(ratios, axis=1).any() else [ratios[:, 0].tolist()]
        columns.append(
            [abs(affinity_of(cycle.transitions, dict(zip(cycle.transitions, row)))) for row in rows]
            * (points // len(rows))
        )
    affinities = [[column[i] for column in columns] for i in range(points)]
    total, carried = np.zeros(points), np.zeros(points)
    for name, log_ratio in log_ratios.items():
        step = structure.transitions[name]
        current = sum(sign * steady[reaction] for reaction, sign in step.reactions.items())
        affinity = log_ratio - sum(float(c) * np.log(steady[concentration_key(s)]) for s, c in step.change.items())
        total += np.where(current != 0, current * affinity, 0.0)
        carried += np.abs(current)
    return Scaled(
        [verdict_of(row, closed, tolerance) for row in affinities],
        [max((a for a, is_closed in zip(row, closed) if is_closed), default=None) for row in affinities],
        np.where(np.isfinite(total) & (total >= _NEAR_EQUILIBRIUM * carried), total, np.nan),
    )
