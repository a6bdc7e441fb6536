"""How each stage grows from 500 to 5,000 reactions of a generated nonlinear model.

python benchmarks/large_model.py
"""

import math
import random
import resource
import time

import libsbml
import roadrunner

import sbml2circuit as s2c
from sbml2circuit.reference.crosscheck import cross_check
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.structure import find_structure


def generate(reactions):
    """Conversions, bindings and saturable enzymes among nearby species. One step in twenty burns ATP."""
    rng, size = random.Random(0), reactions // 2
    energy = {f"X{i}": rng.uniform(-2, 2) for i in range(size)} | {"ATP": 0.0}
    document = libsbml.SBMLDocument(2, 4)
    model = document.createModel("generated")
    model.createCompartment().setId("cell")
    model.getCompartment(0).setSize(1)
    for name in energy:
        species = model.createSpecies()
        species.setId(name)
        species.setCompartment("cell")
        species.setInitialConcentration(5 if name == "ATP" else rng.uniform(0.5, 2))
        species.setBoundaryCondition(name == "ATP")
    for j in range(reactions):
        a, b, c = (f"X{(j + step) % size}" for step in (0, *rng.sample(range(1, 12), 2)))
        left = [[a], [a], [a, c], [a, "ATP"]][rng.choices(range(4), [10, 6, 3, 1])[0]]
        speed, constant = 10 ** rng.uniform(-1, 1), math.exp(sum(energy[s] for s in left) - energy[b])
        law = f"{speed!r} * ({constant!r} * {' * '.join(left)} - {b})" + f" / (1 + {a} + {b})" * (rng.random() < 0.3)
        reaction = model.createReaction()
        reaction.setId(f"J{j}")
        for name in left:
            reaction.createReactant().setSpecies(name)
        reaction.createProduct().setSpecies(b)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))
    return libsbml.writeSBMLToString(document)


def time_stages(text, seconds, with_libroadrunner):
    """Keeps the best time of each stage in `seconds`."""

    def timed(label, job):
        start = time.perf_counter()
        result = job()
        seconds[label] = min(time.perf_counter() - start, seconds.get(label, math.inf))
        return result

    network = timed("read", lambda: s2c.load(text))
    timed("laws and cycles", lambda: find_structure(network, Assumptions()))
    state = timed("steady state", lambda: s2c.steady_state(network))
    analysis = timed("whole analysis", lambda: s2c.analyze(text, check=False))
    timed("summary and JSON", lambda: (str(analysis), analysis.to_json()))
    timed("annotated SBML", analysis.to_sbml)
    if with_libroadrunner:
        check = timed("cross-check", lambda: cross_check(network, state))
        timed("libRoadRunner alone", lambda: roadrunner.RoadRunner(text).simulate(0, 1e6, 2))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{analysis!r}, {len(analysis.balance.cycles)} cycles, cross-check {check.status}, peak {peak:.0f} MB")


if __name__ == "__main__":
    s2c.analyze("example:schlogl")
    small, large = {}, {}
    models = (generate(500), small), (generate(5_000), large)
    # The sizes take turns, so that a change in the machine's pace falls on both.
    for is_last in False, False, True:
        for text, seconds in models:
            time_stages(text, seconds, is_last)
    print(f"{'':21}{'500':>8}{'5,000':>8}  growth")
    for label in small:
        print(f"{label:21}{small[label]:7.2f}s{large[label]:7.2f}s  {large[label] / small[label]:5.0f} x")
