"""The turnover for which no fuel is known, and the steps that would pay for it."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from sbml2circuit.bill import programs
from sbml2circuit.bill.affinities import Affinities, Rows
from sbml2circuit.bill.records import UnpaidCycle
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.network.samples import Samples
from sbml2circuit.thermo.fuels.hints import words_of
from sbml2circuit.thermo.fuels.metabolites import ion_of
from sbml2circuit.thermo.lumped import changes_form
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import Transition

# Each cycle takes a linear program with a row for each step. The search stops after about this many rows in all.
_MOST_ROWS = 30_000
_SWITCHES_OFF = re.compile(r"\b(de|in) ?activ|\bde ?phos|\boff\b|\binhibit|leak|releas")
_SWITCHES_ON = re.compile(r"activ|\bon\b|\bphos|pump")


class Loop(NamedTuple):
    """A cycle, with how often each transition runs in one turn, and the current that it can carry."""

    turns: Mapping[str, float]
    current: float


def unpaid_loops(affinities: Affinities, rows: Rows) -> tuple[list[Loop], bool]:
    """The cycles through one-way steps that have no fuel and convert nothing, largest first; and if these are all."""
    # A step that runs both ways in turn is no cycle by itself, so only its main direction counts.
    main = np.zeros(len(affinities.bounded))
    np.maximum.at(main, rows.step, rows.current)
    directed = np.array([not t.coupling or t.coupling.directed for t in affinities.bounded])
    rows = rows.where((rows.current == main[rows.step]) & directed[rows.step])
    if not len(rows.step) or programs.unpaid_cycle(rows.free, rows.offset, rows.fuel.sum(axis=1)) is None:
        return [], True
    loops: list[Loop] = []
    complete = True
    for part in _connected(rows.free):
        most = max(10, _MOST_ROWS // int(part.sum()))
        found = list(islice(_peeled(affinities, rows.where(part)), most + 1))
        loops += found[:most]
        complete &= len(found) <= most
    return sorted(loops, key=lambda loop: -loop.current), complete


def _connected(matrix: sparse.csr_array) -> Iterator[np.ndarray]:
    """Each set of rows that shares no column with the rest."""
    pattern = abs(matrix)
    count, labels = connected_components(pattern @ pattern.T, directed=False)
    for label in range(count):
        yield labels == label


def _peeled(affinities: Affinities, rows: Rows) -> Iterator[Loop]:
    """Each cycle takes the current of its weakest step, which then drops out."""
    while len(rows.step):
        weights = programs.unpaid_cycle(rows.free, rows.offset, rows.fuel.sum(axis=1))
        if weights is None:
            return
        chosen = weights > 0
        paid = chosen & (rows.fuel.sum(axis=1) > 0)
        if np.linalg.matrix_rank(rows.free[np.flatnonzero(chosen)].toarray(), tol=1e-9) < chosen.sum() - 1:
            # It is a blend of separate cycles. Those that take fuel, or run downhill, are paid for.
            rows = rows.where(~(paid if paid.any() else chosen & (rows.offset == rows.offset[chosen].max())))
            continue
        weights = weights / weights[chosen].min()
        current = float((rows.current[chosen] / weights[chosen]).min())
        turns = affinities.cycle_through(rows, weights)
        yield Loop(turns, min(current, affinities.capacity(turns)))
        left = rows.current - current * weights
        rows = rows._replace(current=left).where(left > 1e-6 * rows.current)


def doubtful_pairs(network: Network, structure: Structure, samples: Samples) -> list[UnpaidCycle]:
    """The pairs that may be an activation and a separate deactivation, each with its smaller flux, largest first."""
    balance = structure.balance
    balanced = (cycle for cycle in balance.cycles if cycle.closed and cycle.affinity <= balance.tolerance)
    true = {name for cycle in balanced for name in cycle.transitions}
    floor = programs.NEGLIGIBLE * max(abs(samples.mean(name)) for name in network.reactions)
    pairs = []
    for name, step in structure.transitions.items():
        if step.paired and name not in true and changes_form(network, step):
            rates = [sign * samples.mean(reaction) for reaction, sign in step.reactions.items()]
            smaller = min(sum(rate for rate in rates if rate > 0), -sum(rate for rate in rates if rate < 0))
            if smaller > floor:
                pairs.append(UnpaidCycle(tuple(step.reactions), smaller))
    return sorted(pairs, key=lambda pair: -pair.current)


def cheapest_payers(cycles: Sequence[Collection[str]], costs: Mapping[str, float]) -> list[str]:
    """The steps of least total cost that include one of each cycle: a weighted hitting set."""
    names = sorted(costs)
    matrix = sparse.csr_array([[float(name in cycle) for name in names] for cycle in cycles])
    chosen = []
    for part in _connected(matrix):
        block = matrix[np.flatnonzero(part)]
        columns = np.unique(block.indices)
        prices = np.array([costs[names[j]] for j in columns])
        # HiGHS resolves about seven decades, and must not take a slow step for a free one.
        prices = np.maximum(prices / prices.max(), 1e-6) * 1e4
        constraints = LinearConstraint(block[:, columns], lb=1)
        options = {"mip_rel_gap": 1e-9}
        result = milp(prices, constraints=constraints, integrality=1, bounds=Bounds(0, 1), options=options)
        chosen += [names[j] for j in columns[result.x > 0.5]]
    return chosen


def reluctance(network: Network, samples: Samples, step: Transition, sign: float) -> int:
    """Among steps with the same current, the fuel goes on the one that looks most like an activation or a pump."""
    reaction = network.reactions[step.id]
    made = [network.species[s].name for s, c in step.change.items() if sign * c > 0]
    ions = {ion_of(network.species[name]) for name in step.change}
    if len(step.change) == 2 and len(ions) == 1 and None not in ions:
        climb = sum(sign * float(c) * samples.mean(concentration_key(s)) for s, c in step.change.items())
        return 0 if climb > 0 else 3
    for label in f"{reaction.name} {reaction.id}", " ".join(made):
        words = words_of(re.sub(r"(?<=[a-z\d])(?=[A-Z][a-z])|(?=Inactiv)", " ", label))
        if _SWITCHES_OFF.search(words):
            return 3
        if _SWITCHES_ON.search(words) or "*" in label:
            return 0
    # Most models start in the resting form.
    gained = sum(sign * float(c) * network.values[s] for s, c in step.change.items())
    return 1 if gained < 0 else 2
