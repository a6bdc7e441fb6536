"""Every state's probability as a formula, on ladders of growing size, against KDA's King-Altman diagrams.

pip install kda && python benchmarks/closed_forms.py
"""

import time

import networkx as nx
import numpy as np
import sympy
from kda import calculations, graph_utils

import sbml2circuit as s2c

# At ten states KDA takes minutes.
LARGEST_FOR_KDA = 8


def ladder(size):
    rates, random = np.zeros((size, size)), np.random.default_rng(size)
    for a, b in [(i, i + 2) for i in range(size - 2)] + [(i, i + 1) for i in range(0, size, 2)]:
        rates[a, b], rates[b, a] = random.uniform(0.1, 10, 2)
    return rates


def by_kda(rates):
    graph = nx.MultiDiGraph()
    names = np.array([[f"k{a}_{b}" for b in range(len(rates))] for a in range(len(rates))])
    graph_utils.generate_edges(graph, rates, names=names)
    return calculations.calc_state_probs(graph, key="name", output_strings=True)


def timed(work, rates):
    sympy.core.cache.clear_cache()
    start = time.perf_counter()
    return work(rates), time.perf_counter() - start


def by_star_mesh(rates):
    return s2c.circuit_from_rates(rates).closed_forms()


by_star_mesh(ladder(4)), by_kda(ladder(4))
for size in 4, 6, 8, 10, 30, 100:
    rates = ladder(size)
    forms, ours = timed(by_star_mesh, rates)
    error = abs(forms.evaluate(forms.probabilities[0]) / s2c.circuit_from_rates(rates).probabilities[0] - 1)
    line = f"{size:>3} states: {ours:.3f} s, {len(forms.definitions)} intermediates, error {error:.0e}"
    print(line + (f"; {ours / timed(by_kda, rates)[1]:.2g} x KDA's time" if size <= LARGEST_FOR_KDA else ""))
