"""Every cycle's net flux in an eight-state carrier, against KDA. Both start from the matrix of rate constants.

pip install kda && python benchmarks/cycle_fluxes.py
"""

import io
import time
from contextlib import redirect_stdout

import networkx as nx
import numpy as np
from kda import calculations, graph_utils

import sbml2circuit as s2c

# The corners of a cube: the carrier faces in or out, with or without each of two substrates.
STATES = 8
RATES = np.zeros((STATES, STATES))
for state, random in zip(range(STATES), np.random.default_rng(0).spawn(STATES)):
    for bit in 1, 2, 4:
        RATES[state, state ^ bit] = 10 ** random.uniform(-1, 3)


def by_us():
    return sorted(s2c.circuit_from_rates(RATES).cycle_fluxes()["flux"])


def by_kda():
    graph = nx.MultiDiGraph()
    graph_utils.generate_edges(graph, RATES)
    cycles = graph_utils.find_all_unique_cycles(graph)
    with redirect_stdout(io.StringIO()):
        fluxes = [calculations.calc_net_cycle_flux(graph, c, order=c[:2], key="val") for c in cycles]
    return sorted(map(abs, fluxes))


def timed(method):
    method()
    start = time.perf_counter()
    return method(), time.perf_counter() - start


(ours, our_time), (theirs, their_time) = timed(by_us), timed(by_kda)
difference = np.abs(np.array(ours) / theirs - 1).max()
print(f"{len(ours)} cycles, equal to {difference:.1g}; {our_time / their_time:.2g} x KDA's time")
