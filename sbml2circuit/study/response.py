"""A model's response from its start: its values at given times, and instants to take means over."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from sbml2circuit.errors import ModelError
from sbml2circuit.findings import Finding
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.network.samples import Samples
from sbml2circuit.reference.events import SIMULATOR, event_course, event_stretch
from sbml2circuit.solve.steady import quietly
from sbml2circuit.solve.timecourse import time_course, time_stretch


def course(network: Network, times: np.ndarray) -> list[dict[str, float]]:
    """The value of every key at each time, with the model's events and timed stimuli."""
    return event_course(network, times) if network.events else time_course(network, times)


def run_to(network: Network, time: float) -> Network:
    """The model started again from where its time course is at `time`."""
    start = network.values[TIME]
    if not start <= time < math.inf:
        raise ModelError(f"The time to run to must be a number from {start:g} up, not {time}.")
    [values] = course(network, np.array([float(time)]))
    # A species is set once, by the key that its formulas use.
    keys = [network.species[bare_id(key)].symbol if bare_id(key) in network.species else key for key in network.initial]
    now = {key: values[key] for key in keys if math.isfinite(values[key])}
    # A changed value moves others through initial assignments, which do not run a second time.
    while stale := {key: v for key, v in now.items() if not math.isclose(network.values[key], v, rel_tol=1e-15)}:
        network = network.with_values(stale)
    runner = SIMULATOR if network.events else "sbml2circuit"
    message = f"{runner} ran the full model to t = {time:g}, and the analysis starts from there."
    return replace(network, findings=(*network.findings, Finding("run-to-time", message)))


def response(network: Network, over: float) -> Samples:
    """The time `over` from the model's start, with its events and timed stimuli."""
    start = network.values[TIME]
    if isinstance(over, bool) or not isinstance(over, Real) or not start < start + over < math.inf:
        raise ModelError(f"The time to average over must be a positive, finite number, not {over!r}.")
    duration = float(over)
    with quietly():
        if network.events:
            samples = event_stretch(network, start + duration).samples(network, "transient", duration, SIMULATOR)
        else:
            samples = time_stretch(network, start + duration).samples(network, "transient", duration)
    for name in network.reactions:
        if not np.isfinite(samples.values[name]).all():
            raise ModelError(f"The rate of {name} is undefined for part of the time, so it has no mean.")
    return samples
