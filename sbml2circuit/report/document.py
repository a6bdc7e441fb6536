"""A result as strict JSON. docs/formats.md describes every key."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.netlist import Element, exp_or_none
from sbml2circuit.network.exact import Rational
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.solve.search import SteadyStates
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.study.repair import Repair
from sbml2circuit.study.result import Result
from sbml2circuit.thermo.cycles import Balance
from sbml2circuit.thermo.energies import Estimate
from sbml2circuit.thermo.transitions import Transition, is_declared_source
from sbml2circuit.version import __version__

FORMAT_VERSION = 1


def strict(value: Any) -> Any:
    """Plain JSON types, with None for what is infinite or not a number."""
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float | Fraction):
        return float(value) + 0.0 if math.isfinite(value) else None
    return value


def to_dict(result: Result) -> dict[str, Any]:
    network, production = result.network, result.entropy_production
    owners = {name: t.id for t in result.structure.transitions.values() for name in t.reactions}
    return _versioned(
        {
            "model": {
                "id": network.id,
                "name": network.name,
                "time": network.values[TIME],
                "overrides": {key: value for key, value in network.overrides.items() if key != TIME},
                "units": asdict(network.units),
            },
            "assumptions": asdict(result.assumptions),
            "steady_state": _state(result.state, network.states),
            "balance": _balance(result.structure.balance),
            "entropy_production": asdict(production)
            | {"fuels": {name: asdict(use) | {"power": use.power} for name, use in production.fuels.items()}},
            "cross_check": asdict(result.cross_check),
            "findings": [{"severity": f.severity, **asdict(f)} for f in result.findings],
            "species": {name: _species(result, name) for name in network.species},
            "reactions": {name: _reaction(result, name, owners[name]) for name in network.reactions},
            "transitions": {name: _element(e) for name, e in result.circuit.elements.items()},
            "moieties": result.followable,
            "performance": [asdict(performance) for performance in result.performance],
        }
    )


def _versioned(content: dict[str, Any]) -> dict[str, Any]:
    return dict(strict({"format_version": FORMAT_VERSION, "software": {"sbml2circuit": __version__}, **content}))


def circuit_dict(circuit: Circuit, answers: Mapping[str, object]) -> dict[str, Any]:
    nodes = {
        name: {"ground": n.ground, "potential": n.potential, "amount": n.amount} for name, n in circuit.nodes.items()
    }
    transitions = {name: _element(element) for name, element in circuit.elements.items()}
    steps = [step._asdict() for step in circuit.steps]
    return _versioned(
        {
            "rate_unit": circuit.rate_unit,
            "nodes": nodes,
            "transitions": transitions,
            "steps": steps,
            "theorems": answers,
        }
    )


def states_dict(network: Network, found: SteadyStates) -> dict[str, Any]:
    keys = [*network.states, *map(concentration_key, network.species), *network.reactions]
    states = [{"stable": s.stable, "method": s.method, "values": {key: s[key] for key in keys}} for s in found]
    return _versioned({"complete": found.complete, "steady_states": states})


def repair_dict(repair: Repair) -> dict[str, Any]:
    changes = [change._asdict() for change in repair.changes]
    balances = {"before": _balance(repair.before), "after": _balance(repair.after)}
    return _versioned({"changes": changes, **balances, "statuses": repair.statuses, "shifts": repair.shifts})


def _state(state: SteadyState, keys: tuple[str, ...]) -> dict[str, Any]:
    point = state.fixed_point
    fields = {name: getattr(state, name) for name in ("status", "stable", "reason", "period", "growing", "method")}
    return fields | {"fixed_point": point and {key: point[key] for key in keys}}


def _balance(balance: Balance) -> dict[str, Any]:
    cycles = [
        {
            "transitions": list(c.transitions),
            "coefficients": list(c.transitions.values()),
            "affinity": c.affinity,
            "closed": c.closed,
            "converts": c.converts,
        }
        for c in balance.cycles
    ]
    return {"verdict": balance.verdict, "residual": balance.residual, "tolerance": balance.tolerance, "cycles": cycles}


def _element(element: Element) -> dict[str, Any]:
    fields = {name: value for name, value in vars(element).items() if name not in ("id", "rate_constants")}
    return fields | {"source": str(element.source), "target": str(element.target)}


def free_energy(result: Result, species: str) -> Estimate | None:
    """G at the model's unit of concentration, or at the user's standard one."""
    estimate = result.point.energies.estimate({species: 1})
    return estimate and _at_standard_state(result, estimate, {species: 1})


def reaction_energy(result: Result, reaction: str, transition: Transition) -> Estimate | None:
    """The standard ΔG of a reaction as it is written, held species included. Only a two-way step has one."""
    vector = {s: transition.reactions[reaction] * c for s, c in transition.column.items() if not is_declared_source(s)}
    estimate = result.point.energies.estimate(vector) if transition.law.two_way and vector else None
    if estimate is None or estimate.basis == "convention":
        return None
    return _at_standard_state(result, estimate, vector)


def _at_standard_state(result: Result, estimate: Estimate, vector: Mapping[str, Rational]) -> Estimate | None:
    value = estimate.value
    for species, c in vector.items():
        held = result.network.roles[species] == "ground"
        level = result.network.values[concentration_key(species)] if held else 1.0
        if not level > 0:
            return None
        value += c * (math.log(result.assumptions.standard_concentration or 1.0) - math.log(level))
    return estimate._replace(value=value)


def _energy(estimate: Estimate | None) -> dict[str, Any]:
    return dict(zip(("free_energy", "free_energy_uncertainty", "free_energy_basis"), estimate or (None,) * 3))


def _species(result: Result, name: str) -> dict[str, Any]:
    network, fuels = result.network, result.structure.fuels
    values = network.values if network.roles[name] == "ground" else result.state.values
    return {
        "name": network.species[name].name,
        "role": network.roles[name],
        "fuel": fuels.free.get(name),
        "evidence": fuels.compounds[name].evidence if name in fuels.free else None,
        "amount": values.get(name),
        "concentration": values.get(concentration_key(name)),
        **_energy(free_energy(result, name)),
        "potential": exp_or_none(result.point.log_potential({name: 1})),
    }


def _reaction(result: Result, name: str, transition: str) -> dict[str, Any]:
    coupling = result.structure.transitions[transition].coupling
    return {
        "name": result.network.reactions[name].name,
        "law": result.structure.laws[name].form,
        "rate": result.state.values.get(name),
        "fuel": coupling and coupling.fuel,
        "evidence": coupling and coupling.evidence,
        "transition": transition,
        **_energy(reaction_energy(result, name, result.structure.transitions[transition])),
    }
