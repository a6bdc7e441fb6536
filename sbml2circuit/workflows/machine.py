"""What a model takes and stores at its steady state, and how tightly the two are coupled."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sbml2circuit.circuit.cycle_flux import cycle_fluxes
from sbml2circuit.circuit.netlist import Netlist
from sbml2circuit.errors import LimitError, PremiseError
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.energies.dissipation import EntropyProduction
from sbml2circuit.thermo.energies.point import Flow
from sbml2circuit.thermo.machines.processes import (
    Channel,
    Process,
    as_they_run,
    channels_of,
    efficiency_of,
    moves_something,
    with_rates,
)
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import separate_parts

# The summary waits for no more cycles than this.
_MOST_CYCLES = 2_000
# In units of a process for each turn: less is the rounding of the constants.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Machine:
    channels: Sequence[Channel] = ()
    # As they run, from the one that releases most to the one that stores most.
    processes: Sequence[Process] = ()
    # These two are only for processes that move a compound or a charge.
    efficiency: float | None = None
    slip: float | None = None
    # How many separate sets of steps run. The ratios of the processes are a coupling only if there is one.
    parts: int = 1


def steady_processes(
    channels: Sequence[Channel], flows: Mapping[str, Flow] | None, production: EntropyProduction, tolerance: float
) -> list[Process]:
    """In the channels' own directions. Empty unless every step that runs is two-way."""
    if not (flows and production.complete and production.value is not None):
        return []
    return with_rates(channels, {name: flow.current for name, flow in flows.items()}, production.value, tolerance)


def machine_of(
    structure: Structure,
    flows: Mapping[str, Flow] | None,
    production: EntropyProduction,
    netlist: Netlist,
    assumptions: Assumptions,
) -> Machine:
    channels = (
        channels_of(structure, assumptions.temperature) if production.complete or structure.gradients.home else []
    )
    rated = steady_processes(channels, flows, production, assumptions.tolerance)
    running = as_they_run(rated)
    if not moves_something(running):
        return Machine(channels, running)
    by_power = sorted(zip(rated, channels), key=lambda pair: pair[0].power)
    parts = separate_parts(structure.transitions[name] for name, flow in (flows or {}).items() if flow.current)
    coupled = parts == 1 and by_power[0][0].power < 0
    slip = _slip(structure, netlist, by_power[-1], by_power[0]) if coupled else None
    return Machine(channels, running, efficiency_of(running), slip, parts)


def _slip(
    structure: Structure, netlist: Netlist, driver: tuple[Process, Channel], store: tuple[Process, Channel]
) -> float | None:
    """By what share the main store gets less for each unit of the main driver than their busiest joint cycle gives."""

    def turns(cycle: Mapping[str, int]) -> list[float]:
        return [sum(c * channel.steps.get(name, 0.0) for name, c in cycle.items()) for _, channel in (driver, store)]

    every = [cycle.transitions for cycle in structure.balance.cycles]
    every += [{name: 1} for name, t in structure.transitions.items() if t.law.two_way and not t.change]
    if np.linalg.matrix_rank([turns(cycle) for cycle in every], tol=_ROUNDING) == 1:
        return 0.0
    with suppress(PremiseError, LimitError):
        for cycle in cycle_fluxes(netlist, _MOST_CYCLES):
            driving, storing = turns(dict(zip(cycle.transitions, cycle.coefficients)))
            if min(abs(driving), abs(storing)) > _ROUNDING:
                slip = 1 - (store[0].rate / driver[0].rate) / (storing / driving)
                return slip if 0 <= slip <= 1 else None
    return None
