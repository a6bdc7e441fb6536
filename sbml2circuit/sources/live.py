"""The current values of a running simulator, which is only read."""

import math
from typing import Any

from sbml2circuit.errors import ModelError
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id

# The simulator's document is written with 15 digits.
_ROUNDING = 1e-12


def is_roadrunner(source: object) -> bool:
    return hasattr(source, "getCurrentSBML") and hasattr(source, "model")


def with_current_values(network: Network, runner: Any) -> Network:
    """`network` is the model that `runner` has loaded."""
    current: dict[str, float] = {}
    for key in network.initial:
        species = network.species.get(bare_id(key))
        # A RoadRunner cannot change a local parameter.
        if key != TIME and "." not in key and (species is None or key == species.symbol):
            current |= _current_value(network, runner, key)
    current[TIME] = float(runner.model.getTime())
    # A changed value can move others through initial assignments, which the simulator did not rerun.
    while stale := {k: v for k, v in current.items() if math.isfinite(v) and _differs(network, k, v)}:
        network = network.with_values(stale)
    return network


def check_stoichiometries(network: Network, runner: Any) -> None:
    """Refuse a simulator whose stoichiometries are not its document's. Only one with an id is a value to carry over."""
    model = runner.model
    # With conserved moieties, it keeps no stoichiometry for the dependent species, which it sets by rules.
    ruled = set(runner.getAssignmentRuleIds())
    rows = {name: i for i, name in enumerate(model.getFloatingSpeciesIds()) if name not in ruled}
    for column, name in enumerate(model.getReactionIds()):
        if (reaction := network.reactions.get(name)) is None:
            continue
        net: dict[str, float] = {}
        for sign, side in (-1, reaction.reactants), (1, reaction.products):
            for species, c in side:
                # One that is an id or a formula follows the values that were carried over.
                net[species] = net.get(species, 0.0) + (sign * c if isinstance(c, float) else math.nan)
        for species, ours in net.items():
            if species in rows and network.species[species].reacts and math.isfinite(ours):
                theirs = model.getStoichiometry(rows[species], column)
                if not math.isclose(ours, theirs, rel_tol=_ROUNDING):
                    raise ModelError(
                        f"The stoichiometry of {species} in {name} is {theirs:g} in the RoadRunner, but {ours:g} in "
                        "its model. Make the change in the model's text, or load runner.getCurrentSBML()."
                    )


def _current_value(network: Network, runner: Any, key: str) -> dict[str, float]:
    try:
        value = float(runner[key])
    except RuntimeError:
        # It keeps no stoichiometry for a species that it does not integrate.
        if any(key == c for r in network.reactions.values() for _, c in (*r.reactants, *r.products)):
            return {}
        raise ModelError(f"The RoadRunner has no value for {key}. Call its regenerateModel() first.") from None
    if not math.isfinite(value) and math.isfinite(network.values[key]):
        raise ModelError(f"{key} is {value} in the RoadRunner. It must be a finite number.")
    return {key: value}


def _differs(network: Network, key: str, value: float) -> bool:
    unset = isinstance(network.initial[key], float) and math.isnan(network.values[key])
    # RoadRunner reads an unset value as zero, which is no value of the user's.
    return not math.isclose(network.values[key], value, rel_tol=1e-15) and not (unset and value == 0)
