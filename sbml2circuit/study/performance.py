"""The paper's theorems, applied wherever their premises hold."""

from contextlib import suppress
from dataclasses import dataclass

from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.errors import PremiseError

# Ranking takes one solve for each transition.
MOST_TRANSITIONS = 60


@dataclass(frozen=True)
class Performance:
    """What limits a closed linear circuit with one battery. See the `Circuit` methods of the same names."""

    # The species that was followed; None for the model's own circuit.
    subject: str | None
    battery: str
    # The battery's `cause`. Only a fuel or the user fixes its place; all below depends on that place.
    cause: str | None
    resistance: float
    load_resistance: float
    load_dissipation: float
    max_efficiency: float
    power_transfer: float
    amplification: dict[str, float]
    amplification_bound: float
    sensitivity: dict[str, float]


def single_battery_performance(circuit: Circuit, subject: str | None) -> Performance:
    """Raises `PremiseError` unless the circuit is linear, closed and two-way, with one battery."""
    if not (bound := circuit.amplification_bound()):
        raise PremiseError(
            "The theorems need a single battery, but the circuit has none. Add one with --battery (with_battery in "
            "Python)."
        )
    name = next(e.id for e in circuit.elements.values() if e.drive)
    resistance, load, share = circuit.power_transfer(name)
    return Performance(
        subject,
        name,
        circuit.elements[name].cause,
        resistance,
        load,
        circuit.load_dissipation(name),
        circuit.max_efficiency(name),
        share,
        {str(state): ratio for state, ratio in circuit.amplification().items()},
        bound,
        circuit.loop_resistances(),
    )


def performance_of(circuit: Circuit, subject: str | None) -> Performance | None:
    """None where a premise fails, or where the only drive is rounding."""
    if len(circuit.elements) <= MOST_TRANSITIONS and all(e.cause != "rounding" for e in circuit.elements.values()):
        with suppress(PremiseError):
            return single_battery_performance(circuit, subject)
    return None
