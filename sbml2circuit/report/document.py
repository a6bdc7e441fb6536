"""A result as strict JSON. docs/formats.md describes every key."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.report.fields import cycle_fields, element_fields
from sbml2circuit.solve.search import SteadyStates
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.study.cost import BehaviourCost
from sbml2circuit.study.lumping import Lumped
from sbml2circuit.study.repair import Repair
from sbml2circuit.study.result import Result
from sbml2circuit.study.reversible import Reversible
from sbml2circuit.thermo.cycles import Balance
from sbml2circuit.version import __version__

if TYPE_CHECKING:
    from sbml2circuit.circuit.symbolic.forms import ClosedForms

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
    return versioned(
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
            "energy": asdict(result.bill),
            "comparison": {name: vars(row) for name, row in result.comparison.items()},
            "cross_check": asdict(result.cross_check),
            "energy_check": asdict(result.energy_check),
            "findings": [{"severity": f.severity, **asdict(f)} for f in result.findings],
            "species": {name: vars(row) for name, row in result.species.items()},
            "reactions": {name: vars(row) for name, row in result.reactions.items()},
            "transitions": {name: element_fields(e) for name, e in result.circuit.elements.items()},
            "moieties": result.followable,
            "performance": [asdict(performance) for performance in result.performance],
        }
    )


def versioned(content: dict[str, Any]) -> dict[str, Any]:
    return dict(strict({"format_version": FORMAT_VERSION, "software": {"sbml2circuit": __version__}, **content}))


def circuit_dict(circuit: Circuit, answers: Mapping[str, object], forms: "ClosedForms | None" = None) -> dict[str, Any]:
    groups = "definitions", "currents", "probabilities", "amounts", "resistances"
    formulas = forms and {g: {str(name): str(formula) for name, formula in getattr(forms, g).items()} for g in groups}
    nodes = {
        name: {"ground": n.ground, "potential": n.potential, "amount": n.amount} for name, n in circuit.nodes.items()
    }
    transitions = {name: element_fields(element) for name, element in circuit.elements.items()}
    steps = [step._asdict() for step in circuit.steps]
    return versioned(
        {
            "rate_unit": circuit.rate_unit,
            "nodes": nodes,
            "transitions": transitions,
            "steps": steps,
            "theorems": answers,
            "closed_forms": formulas,
        }
    )


def states_dict(network: Network, found: SteadyStates) -> dict[str, Any]:
    keys = [*network.states, *map(concentration_key, network.species), *network.reactions]
    states = [{"stable": s.stable, "method": s.method, "values": {key: s[key] for key in keys}} for s in found]
    return versioned({"complete": found.complete, "steady_states": states})


def repair_dict(repair: Repair) -> dict[str, Any]:
    changes = [change._asdict() for change in repair.changes]
    balances = {"before": _balance(repair.before), "after": _balance(repair.after)}
    effects = {
        "statuses": repair.statuses,
        "shifts": repair.shifts,
        "conditions": repair.conditions,
        "kept": repair.kept,
    }
    return versioned({"changes": changes, **balances, **effects})


def reversible_dict(reversible: Reversible) -> dict[str, Any]:
    names = "fuel_energies", "affinities", "left_alone", "statuses", "periods", "shifts"
    return versioned({name: getattr(reversible, name) for name in names})


def lumped_dict(lumped: Lumped) -> dict[str, Any]:
    fields = {name: getattr(lumped, name) for name in ("replaced", "reactions", "statuses", "shifts", "bound")}
    return versioned(fields | {"rate_laws": {name: str(law) for name, law in lumped.rate_laws.items()}})


def cost_dict(cost: BehaviourCost) -> dict[str, Any]:
    names = "behaviour", "question", "fuel", "energy", "bracket", "full_energy", "slope", "caveats", "shown"
    fields = {name: getattr(cost, name) for name in names}
    readings = [{"energy": energy, **reading._asdict()} for energy, reading in sorted(cost.readings.items())]
    return versioned(fields | {"basis": "assumed", "readings": readings})


def _state(state: SteadyState, keys: tuple[str, ...]) -> dict[str, Any]:
    point = state.fixed_point
    fields = {name: getattr(state, name) for name in ("status", "stable", "reason", "period", "growing", "method")}
    return fields | {"fixed_point": point and {key: point[key] for key in keys}}


def _balance(balance: Balance) -> dict[str, Any]:
    cycles = [cycle_fields(cycle) for cycle in balance.cycles]
    return {"verdict": balance.verdict, "residual": balance.residual, "tolerance": balance.tolerance, "cycles": cycles}
