"""The current values of a running simulator, which is only read."""

import math
from typing import Any

from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id


def is_roadrunner(source: object) -> bool:
    return hasattr(source, "getCurrentSBML") and hasattr(source, "model")


def with_current_values(network: Network, runner: Any) -> Network:
    """`network` is the model that `runner` has loaded."""
    current = {}
    for key in network.initial:
        species = network.species.get(bare_id(key))
        # A RoadRunner cannot change a local parameter.
        if key != TIME and "." not in key and (species is None or key == species.symbol):
            current[key] = float(runner[key])
    current[TIME] = float(runner.model.getTime())
    # A changed value can move others through initial assignments, which the simulator did not rerun.
    while stale := {k: v for k, v in current.items() if math.isfinite(v) and _differs(network, k, v)}:
        network = network.with_values(stale)
    return network


def _differs(network: Network, key: str, value: float) -> bool:
    unset = isinstance(network.initial[key], float) and math.isnan(network.values[key])
    # RoadRunner reads an unset value as zero, which is no value of the user's.
    return not math.isclose(network.values[key], value, rel_tol=1e-15) and not (unset and value == 0)
