"""The fields of a cycle and of a circuit element, as the JSON and the tables both name them."""

from typing import Any

from sbml2circuit.circuit.netlist import Element
from sbml2circuit.thermo.cycles import Cycle


def cycle_fields(cycle: Cycle) -> dict[str, Any]:
    return {
        "transitions": list(cycle.transitions),
        "coefficients": list(cycle.transitions.values()),
        "affinity": cycle.affinity,
        "closed": cycle.closed,
        "converts": {species: c if isinstance(c, int) else float(c) for species, c in cycle.converts.items()},
        "paired": cycle.paired,
    }


def element_fields(element: Element) -> dict[str, Any]:
    fields = {name: value for name, value in vars(element).items() if name not in ("id", "rate_constants")}
    ends = {"source": str(element.source), "target": str(element.target)}
    return fields | ends | {"reactions": list(element.reactions), "potentials": list(element.potentials)}
