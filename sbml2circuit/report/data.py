"""A result as strict JSON, as pandas tables and as SBtab. docs/formats.md describes every key."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.netlist import Element
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import MODEL_UNIT, concentration_key
from sbml2circuit.solve.search import SteadyStates
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.thermo.assumptions import kt_per
from sbml2circuit.thermo.cycles import Balance, Cycle
from sbml2circuit.version import __version__
from sbml2circuit.workflows.edits.constrain import Constrained
from sbml2circuit.workflows.edits.cost import BehaviourCost
from sbml2circuit.workflows.edits.lumping import Lumped
from sbml2circuit.workflows.edits.repair import Repair
from sbml2circuit.workflows.edits.reversible import Reversible
from sbml2circuit.workflows.result import Result

if TYPE_CHECKING:
    import pandas as pd

    from sbml2circuit.circuit.symbolic.forms import ClosedForms

FORMAT_VERSION = 1
_NUMBERS = frozenset(
    [
        "amount",
        "concentration",
        "free_energy",
        "free_energy_uncertainty",
        "potential",
        "rate",
        "mean_rate",
        "resistance",
        "drive",
        "emf",
        "excess",
        "current",
        "affinity",
        "dissipation",
    ]
)


def cycle_fields(cycle: Cycle) -> dict[str, Any]:
    return {
        "transitions": list(cycle.transitions),
        "coefficients": list(cycle.transitions.values()),
        "affinity": cycle.affinity,
        "closed": cycle.closed,
        "converts": {species: c if isinstance(c, int) else float(c) for species, c in cycle.converts.items()},
        "paired": cycle.paired,
        "excess": cycle.excess,
        "enforced": cycle.enforced,
    }


def element_fields(element: Element) -> dict[str, Any]:
    fields = {name: value for name, value in vars(element).items() if name not in ("id", "rate_constants")}
    ends = {"source": str(element.source), "target": str(element.target)}
    return fields | ends | {"reactions": list(element.reactions), "potentials": list(element.potentials)}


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
                "inferred": network.inferred,
            },
            "assumptions": asdict(result.assumptions),
            "steady_state": _state(result.state, network.states),
            "balance": _balance(result.structure.balance),
            "entropy_production": asdict(production)
            | {"fuels": {name: asdict(use) | {"power": use.power} for name, use in production.fuels.items()}},
            "energy": asdict(result.bill),
            "processes": [asdict(process) for process in result.machine.processes],
            "machine": {
                "twins": [group._asdict() for group in result.structure.gradients.twins],
                "voltage": result.structure.gradients.voltage,
                "slip": result.machine.slip,
            },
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


def circuit_dict(
    circuit: Circuit,
    answers: Mapping[str, object],
    forms: "ClosedForms | None" = None,
    fluxes: list[dict] | None = None,
) -> dict[str, Any]:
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
            "cycle_fluxes": fluxes,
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
    return versioned({"changes": changes, **balances, **effects, "drift": repair.drift, "drifts": repair.drifts})


def constrained_dict(tied: Constrained) -> dict[str, Any]:
    formulas = {
        "rules": {name: str(formula) for name, formula in tied.rules.items()},
        "conditions": [f"{equation.lhs} = {equation.rhs}" for equation in tied.conditions],
    }
    fields = {name: getattr(tied, name) for name in ("renamed", "statuses", "shifts")}
    return versioned(formulas | {"changes": [change._asdict() for change in tied.changes]} | fields)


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


def species_table(result: Result) -> "pd.DataFrame":
    return _frame({name: vars(row) for name, row in result.species.items()}, "species")


def reaction_table(result: Result) -> "pd.DataFrame":
    return _frame({name: vars(row) for name, row in result.reactions.items()}, "reaction")


def transition_table(result: Result) -> "pd.DataFrame":
    return _frame({name: element_fields(element) for name, element in result.circuit.elements.items()}, "transition")


def comparison_table(result: Result) -> "pd.DataFrame":
    types = dict.fromkeys(("model", "measured", "uncertainty", "steady"), "float64") | dict.fromkeys(
        ("agrees", "uphill"), "boolean"
    )
    table = _frame({name: vars(row) for name, row in result.comparison.items()}, "reaction")
    return table.reindex(columns=list(types)).astype(types)


def cycle_table(result: Result) -> "pd.DataFrame":
    return _frame(dict(enumerate(map(cycle_fields, result.structure.balance.cycles))), "cycle")


def _frame(records: Mapping[Any, Mapping[str, Any]], index: str) -> "pd.DataFrame":
    """What is not determined is NaN."""
    import pandas as pd

    table = pd.DataFrame(list(records.values()), index=pd.Index(list(records), name=index))
    return table.astype(dict.fromkeys(_NUMBERS.intersection(table.columns), float))


def to_sbtab(result: Result) -> str:
    network, assumptions = result.network, result.assumptions
    standard, per_kt = (assumptions.standard_concentration or 1.0, 1 / kt_per("kJ/mol", assumptions.temperature))
    rows = []
    for name, row in result.reactions.items():
        # The ratio of a step's rate constants is its equilibrium constant only if it hides no drive and no level.
        hides = result.circuit.elements[row.transition].cause in ("hidden", "measured")
        usable = row.transition == name and row.free_energy_basis != "apparent" and not hides
        if usable and row.free_energy is not None and abs(row.free_energy) < 700:
            constant, basis = repr(math.exp(-row.free_energy)), f"{row.free_energy_basis}{', if paired' * row.paired}"
            basis += ", inferred" * bool(network.inferred)
            rows.append(["equilibrium constant", name, "", constant, "", "dimensionless", basis])
    for name, species in result.species.items():
        if species.free_energy is not None and species.free_energy_basis == "measured":
            mean, deviation = (repr(x * per_kt) for x in (species.free_energy, species.free_energy_uncertainty or 0.0))
            rows.append(["standard chemical potential", "", name, mean, deviation, "kJ/mol", "measured"])
    lines = [
        "!!SBtab TableID='Quantity' TableType='Quantity' TableName='Thermodynamic constants' SBtabVersion='1.0' "
        f"StandardConcentration='{_standard_label(standard, network.units.molar)}' "
        f"Temperature='{assumptions.temperature:g} K'",
        "!QuantityType\t!Reaction:SBML:reaction:id\t!Compound:SBML:species:id\t!Mean\t!Std\t!Unit\t!Comment",
    ]
    return "\n".join([*lines, *map("\t".join, rows), ""])


def _standard_label(standard: float, molar: float | None) -> str:
    """As other tools spell it. `standard` is in the model's unit, whose size is `molar` mol/L."""
    if molar is None:
        return f"{standard:.15g} {MODEL_UNIT}"
    named = {"M": 1.0, "mM": 1e-3, "uM": 1e-6, "nM": 1e-9}
    return next((n for n, size in named.items() if math.isclose(standard * molar, size)), f"{standard * molar:.15g} M")
