"""A model with an enzyme's mechanism lumped, and how far that moved it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sbml2circuit.circuit.follow import Moiety
from sbml2circuit.errors import PremiseError
from sbml2circuit.network.network import Network, dynamic_species
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.solve.steady import defined_state
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.transitions import change_text
from sbml2circuit.wording import count, listing, printable
from sbml2circuit.workflows.analysis import build_result
from sbml2circuit.workflows.behaviour import movement
from sbml2circuit.workflows.edits.edited import EditedModel, reread
from sbml2circuit.workflows.following import followed_circuit, moiety_of
from sbml2circuit.workflows.result import Result


@dataclass(frozen=True)
class Lumped(EditedModel):
    """A model in which an enzyme's steps are replaced by their steady rate law. Any function takes it as a source.

    Attributes:
        network: The lumped model. The enzyme's states are still species, which rules now set.
        replaced: The reactions that were taken out.
        reactions: The net reactions that took their place, each as the change of its species.
        rate_laws: Their rate laws in SymPy. Those of a large mechanism use intermediates that rules define.
        statuses: The steady-state status before and after.
        shifts: The steady concentration of each dynamic species before and after, if both settle.
        bound: The share of each other conserved total that the enzyme held, by a species of that total.
    """

    network: Network
    replaced: tuple[str, ...]
    reactions: Mapping[str, Mapping[str, float]]
    rate_laws: Mapping[str, Any] = field(repr=False)
    statuses: tuple[str, str]
    shifts: Mapping[str, tuple[float, float]] = field(repr=False)
    bound: Mapping[str, float]
    _original: str | None = field(repr=False)

    def __str__(self) -> str:
        lines = [f"Replaced {listing(self.replaced)} by {count(len(self.reactions), 'net reaction')}:"]
        for name, change in self.reactions.items():
            lines.append(f"  {name}: {change_text(change)}, at the rate {self.rate_laws[name]}")
        lines.append(movement(self.statuses, self.shifts, "Steady levels"))
        if self.bound:
            shares = listing(f"{100 * share:.3g}% of the total of {name}" for name, share in self.bound.items())
            lines.append(f"The enzyme held {shares}. What it holds no longer counts in a total.")
        lines.append(
            "The steady fluxes are exact at the same free concentrations. Time courses are not kept, since the enzyme "
            "now settles at once, and nor is the dissipation of each of its steps."
        )
        return printable("\n".join(lines))


def lumped_model(network: Network, species: Sequence[str]) -> Lumped:
    from sbml2circuit.workflows.edits.mechanism import replacement

    network.stand_ins.refuse("Lumping", even_if_solved=True)
    result = build_result(network, Assumptions(), check=False)
    moiety = moiety_of(result, species)
    new = replacement(result, moiety, followed_circuit(result, species)._netlist)
    lumped = reread(new.sbml, network)
    if not all(math.isfinite(lumped.values[name]) for name in (*new.changes, *moiety)):
        raise PremiseError(
            f"Cannot lump {species[0]}: at the start its states are cut off from each other, so its rate law is 0/0. "
            "Give its partners initial values above zero."
        )
    kept = (key for key in network.initial if key in lumped.initial and bare_id(key) not in moiety)
    if moved := [k for k in kept if abs(network.values[k] - lumped.values[k]) > 1e-9 * abs(network.values[k])]:
        raise PremiseError(f"Cannot lump {species[0]}: the initial value of {listing(moved)} is set from its states.")
    before, after = result.state, defined_state(lumped)
    if after.status == "steady" and not all(math.isfinite(after[name]) for name in moiety):
        raise PremiseError(
            f"Cannot lump {species[0]}: in the long run its partners run out, and the levels of its states are 0/0."
        )
    dynamic = [s for s in dynamic_species(network) if after.status == "steady"]
    return Lumped(
        lumped,
        new.replaced,
        {name: {s: float(c) for s, c in change.items()} for name, change in new.changes.items()},
        new.laws,
        (before.status, after.status),
        {s: (before[concentration_key(s)], after[concentration_key(s)]) for s in dynamic},
        _bound_shares(result, moiety),
        network.origin.path,
    )


def _bound_shares(result: Result, enzyme: Moiety) -> dict[str, float]:
    shares = {}
    for moiety in result.moieties or ():
        amounts = {s: c * result.state[s] for s, c in moiety.items()}
        held, free = math.fsum(x for s, x in amounts.items() if s in enzyme), [s for s in moiety if s not in enzyme]
        if held > 0 and free:
            shares[max(free, key=lambda s: result.network.values[s])] = held / math.fsum(amounts.values())
    return shares
