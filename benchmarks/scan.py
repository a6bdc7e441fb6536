"""A 200-point scan against libRoadRunner's loop of reset and integrate. Each row is the state reached from the start.

python benchmarks/scan.py MODEL KEY FIRST LAST
"""

import sys
import time

import numpy as np
import roadrunner

import sbml2circuit as s2c

source, key, first, last = sys.argv[1:]
network, values = s2c.load(source), np.geomspace(float(first), float(last), 200)
runner = roadrunner.RoadRunner(s2c.analyze(network, check=False).to_sbml())
runner.integrator.relative_tolerance = 1e-8
names = [f"[{name}]" for name in runner.model.getFloatingSpeciesIds()]


def loop():
    rows = []
    for value in values:
        runner.reset()
        runner[key] = value
        rows.append(runner.simulate(0, 1e10, 2, names)[-1].copy())
    return np.array(rows)


def best_of(job, runs=5):
    seconds = []
    for _ in range(runs):
        start = time.process_time()
        result = job()
        seconds.append(time.process_time() - start)
    return min(seconds), result


ours, table = best_of(lambda: s2c.scan(network, key, values))
theirs, rows = best_of(loop)
right = np.isclose(rows, table[names], rtol=1e-4, atol=0).all(axis=1).sum()
print(f"sbml2circuit {ours:.3f} s, with each point's energies; libRoadRunner {theirs:.3f} s, compiled beforehand")
print(f"Ours is {ours / theirs:.2g} x libRoadRunner's, and {right} of 200 rows agree.")
