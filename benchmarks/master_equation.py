"""A toggle switch of two species and about 100,000 states, against SciPy's sparse LU on the same states.

python benchmarks/master_equation.py
"""

import resource
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import sbml2circuit as s2c
from sbml2circuit.counts.dissection import stationary

TOGGLE = "=> A; 200/(1 + (B/40)^3); A => ; A; => B; 200/(1 + (A/40)^3); B => ; B; A = 200; B = 0"

start = time.perf_counter()
equation = s2c.master_equation(TOGGLE)
found = equation._stationary
whole, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
lattice, (source, target, rate) = found.lattice, found.lattice.edges()

start = time.perf_counter()
ours = stationary(lattice.counts, source, target, rate, found.anchors, 0)
solve = time.perf_counter() - start

start = time.perf_counter()
flows = sparse.csc_array((rate, (target, source)))
generator = (flows - sparse.diags_array(flows.sum(axis=0))).tocsc()
theirs = np.append(1, splu(generator[1:, 1:]).solve(-generator[1:, [0]].toarray().ravel()))
theirs /= theirs.sum()
lu = time.perf_counter() - start

# The model is symmetric, so each of its two wells holds exactly half.
first = np.sign(lattice.counts[:, 0] - lattice.counts[:, 1])
print(f"{lattice.size:,} states in {whole:.1f} s from the model, with a peak of {peak:.0f} MB")
print(f"The solve takes {solve:.1f} s, {solve / lu:.1f} x LU's time")
print(f"The wells differ by {abs(ours @ first):.0e} of the probability (LU: {abs(theirs @ first):.0e})")
print("Switching times:", equation.switching_times("A"))
