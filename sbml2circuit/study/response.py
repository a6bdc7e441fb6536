"""A model's response from its start, as instants to take means over."""

import math
from numbers import Real

import numpy as np

from sbml2circuit.errors import ModelError
from sbml2circuit.network.expression import TIME
from sbml2circuit.network.network import Network
from sbml2circuit.network.samples import Samples
from sbml2circuit.reference.events import SIMULATOR, event_stretch
from sbml2circuit.solve.steady import quietly
from sbml2circuit.solve.timecourse import time_stretch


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
