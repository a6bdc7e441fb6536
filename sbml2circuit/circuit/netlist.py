"""A circuit's nodes and elements, as records."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from sbml2circuit.errors import PremiseError, unknown_id
from sbml2circuit.thermo.energies.reference import Basis
from sbml2circuit.thermo.kinetics.laws import Form

Kind = Literal["resistor", "battery", "diode", "source"]
Cause = Literal["fuel", "declared", "measured", "hidden", "partner", "rounding"]


@dataclass(frozen=True)
class Node:
    """An end of some transitions: a state, a set of species that react together, or a ground.

    Attributes:
        potential: V = x exp(G), which is P/P* unless measured energies set G.
        amount: In the model's unit, for a node that is one dynamic species.
        capacity: Its amount at V = 1.
        lumping: In a reduced circuit, what it stands for as a multiple of its own amount.
    """

    id: Hashable
    ground: bool = False
    potential: float | None = None
    amount: float | None = None
    capacity: float | None = None
    lumping: float = 1.0


@dataclass(frozen=True)
class Element:
    """A transition in the circuit. It obeys V(target) − V(source) = emf − resistance × current.

    Whatever the model does not determine is None.

    Attributes:
        kind: `resistor`, `battery`, `diode` or `source`.
        reactions: The SBML reactions behind it.
        law: The form of their rate law: `mass-action`, `modulated` or `other`.
        resistance: In 1 / the model's rate unit. A one-way step's is infinite, so None.
        drive: ln(1 + α/k) in kT; negative if the battery pushes from target to source.
        current: The net rate from source to target, in the model's rate unit.
        affinity: ln(J⁺/J⁻) in kT.
        dissipation: current × affinity, in kT × the model's rate unit.
        makes_fuel: Whether its current runs the way that makes its `fuel`, not the way that uses it.
        cause: Why it is a battery: `fuel`, `partner`, `declared`, `measured`, `hidden` or `rounding`.
        evidence: The same in words.
        rate_constants: Forward and backward, for each unit of amount, in a linear circuit.
        open: Whether a side is empty, so that the step is never taken as two-way.
        paired: Whether it is two-way only by the inference that opposite reactions are each other's reverse.
        drive_basis: What `drive` rests on: `determined`, `measured`, `assumed` or `convention`.
        potential_basis: The same for `potentials`, and so for `resistance` and `emf`.
    """

    id: str
    kind: Kind
    source: Hashable
    target: Hashable
    two_way: bool
    reactions: tuple[str, ...] = ()
    law: Form = "mass-action"
    potentials: tuple[float | None, float | None] = (None, None)
    resistance: float | None = None
    drive: float | None = None
    emf: float | None = None
    current: float | None = None
    affinity: float | None = None
    dissipation: float | None = None
    fuel: str | None = None
    makes_fuel: bool = False
    cause: Cause | None = None
    evidence: str | None = None
    rate_constants: tuple[float, float] | None = None
    open: bool = False
    paired: bool = False
    drive_basis: Basis | None = None
    potential_basis: Basis | None = None


@dataclass(frozen=True)
class Netlist:
    nodes: Mapping[Hashable, Node]
    elements: Mapping[str, Element]
    # Why the circuit is not linear; empty if it is.
    nonlinearity: str = ""
    rate_unit: str = field(default="1/time")

    def element(self, name: str) -> Element:
        """By its own id, or by that of either of its reactions."""
        if name in self.elements:
            return self.elements[name]
        holders = [e for e in self.elements.values() if name in e.reactions]
        if len(holders) != 1:
            raise unknown_id(name, self.elements, "transition")
        return holders[0]

    def node(self, name: Hashable) -> Node:
        if name not in self.nodes:
            raise unknown_id(str(name), map(str, self.nodes), "state")
        return self.nodes[name]

    def require_linear(self, purpose: str) -> None:
        if self.nonlinearity:
            raise PremiseError(
                f"{purpose} needs a linear circuit, but {self.nonlinearity}. "
                "Follow one molecule instead: analysis.follow(species), or --follow SPECIES."
            )

    def require_solved(self, purpose: str) -> None:
        self.require_linear(purpose)
        if any(node.amount is None and not node.ground for node in self.nodes.values()):
            raise PremiseError(f"{purpose} needs a steady state, and this circuit has none.")


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def exp_or_none(exponent: float | None) -> float | None:
    """None beyond the range of floats, where zero or infinity would be a wrong number."""
    if exponent is None or not (abs(exponent) < 700 or exponent == -math.inf):
        return None
    return math.exp(exponent)


def emf_of(drive: float, potentials: tuple[float | None, float | None]) -> float | None:
    """(α/k) V at the end that the battery pushes from."""
    origin = potentials[0] if drive > 0 else potentials[1]
    if drive == 0:
        return 0.0
    if origin is None or abs(drive) > 700:
        return None
    return finite(math.copysign(math.expm1(abs(drive)), drive) * origin)
