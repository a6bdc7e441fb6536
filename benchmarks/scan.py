"""A 200-point scan against the same loop over libRoadRunner's steadyState().

python benchmarks/scan.py MODEL KEY FIRST LAST
"""

import sys
import time

import numpy as np
import roadrunner

import sbml2circuit as s2c

source, key, first, last = sys.argv[1:]
network, values = s2c.load(source), np.geomspace(float(first), float(last), 200)
s2c.scan(network, key, values[:2])
start = time.perf_counter()
table = s2c.scan(network, key, values)
ours = time.perf_counter() - start
print(f"sbml2circuit: {ours:.3f} s, with the thermodynamics at each point")

for moieties in False, True:
    runner = roadrunner.RoadRunner(s2c.analyze(network, check=False).to_sbml())
    runner.conservedMoietyAnalysis = moieties
    names, rows = [f"[{name}]" for name in runner.model.getFloatingSpeciesIds()], []
    start = time.perf_counter()
    for value in values:
        runner[key] = value
        runner.steadyState()
        rows.append([runner[name] for name in names])
    theirs = time.perf_counter() - start
    right = np.isclose(rows, table[names], rtol=1e-4, atol=0).all(axis=1).sum()
    print(
        f"libRoadRunner, conservedMoietyAnalysis={moieties}: {theirs:.3f} s; ours is "
        f"{ours / theirs:.2g} x that; {right} of 200 agree"
    )
