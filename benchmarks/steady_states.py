"""Correctness and time, from file to steady state, against libRoadRunner and (if installed) COPASI.

    python benchmarks/steady_states.py FOLDER

The reference is the state that libRoadRunner's integration holds from t = 1e9 to 1e10. Models that
do not settle so, that have events, time or piecewise formulas, or that have more than 150 reactions (where
libRoadRunner's steadyState() can take minutes), are left out.
"""

import argparse
import gzip
import importlib.util
import logging
import statistics
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import roadrunner

import sbml2circuit as s2c


def integrator(path):
    runner = roadrunner.RoadRunner(path)
    runner.integrator.relative_tolerance = 1e-8
    runner.integrator.maximum_num_steps = 200_000
    return runner


def reference(path):
    """The amount that each species settles to, with the slack that it is known to."""
    runner = integrator(path)
    names = runner.model.getFloatingSpeciesIds()
    course = np.array(runner.simulate(times=[0, *np.geomspace(1e-3, 1e10, 14)], selections=names))
    slack = 1e-4 * np.abs(course[-1]) + 1e-6 * np.abs(course).max(axis=0) + 1e-12 * np.abs(course).max()
    return dict(zip(names, zip(course[-1], slack))) if (np.abs(course[-1] - course[-2]) <= slack / 10).all() else {}


def ours(path):
    return s2c.steady_state(path).values


def integrated(path):
    runner = integrator(path)
    runner.simulate(0, 1e10, 2)
    return {name: runner[name] for name in runner.model.getFloatingSpeciesIds()}


def solved(path):
    runner = roadrunner.RoadRunner(path)
    names = runner.model.getFloatingSpeciesIds()
    runner.steadyState()
    return {name: runner[name] for name in names}


def copasi(path):
    import basico

    logging.getLogger("basico").setLevel(logging.CRITICAL)
    model = basico.load_model(path)
    try:
        if basico.run_steadystate(model=model) == 0:
            return {}
        per_amount = model.getModel().getQuantity2NumberFactor()
        return {m.getSBMLId(): m.getValue() / per_amount for m in model.getModel().getMetabolites()}
    finally:
        basico.remove_datamodel(model)


def judge(answer, expected):
    if not answer or not answer.keys() >= expected.keys():
        return "no answer"
    return (
        "right"
        if all(abs(answer[name] - amount) <= slack for name, (amount, slack) in expected.items())
        else "other state"
    )


def settling_models(folder, scratch):
    for file in sorted(folder.iterdir()):
        with suppress(s2c.ModelError, RuntimeError, ValueError):
            data = file.read_bytes()
            scratch.write_bytes(data := gzip.decompress(data) if file.suffix == ".gz" else data)
            # libRoadRunner's work on a piecewise formula has no bound.
            plain = not any(word in data for word in (b"<event", b"symbols/time", b"<piecewise"))
            if plain and 0 < len(s2c.load(scratch).reactions) <= 150 and (expected := reference(str(scratch))):
                yield file.name, expected


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    # Otherwise libRoadRunner would reuse what it compiled for the reference run.
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_RECOMPILE, True)
    solvers = {"sbml2circuit": ours, "libRoadRunner, integrating": integrated, "libRoadRunner, steadyState()": solved}
    solvers |= {"COPASI": copasi} if importlib.util.find_spec("basico") else {}
    verdicts, seconds = defaultdict(Counter), defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.xml")
        for name, expected in settling_models(folder, path):
            for label, solver in solvers.items():
                answer, start = {}, time.perf_counter()
                with suppress(s2c.ModelError, RuntimeError):
                    answer = solver(str(path))
                seconds[label].append(time.perf_counter() - start)
                verdicts[label][verdict := judge(answer, expected)] += 1
                if solver is ours and verdict != "right":
                    print(f"{name}: {verdict}")
    peer = seconds["libRoadRunner, integrating"]
    print(f"{len(peer)} models settle. Times are from the file, over libRoadRunner's to load, compile and integrate.")
    for label, times in seconds.items():
        counts = ", ".join(f"{verdicts[label][v]} {v}" for v in ("right", "other state", "no answer"))
        print(
            f"{label:30}{counts}; median {statistics.median(times) / statistics.median(peer):.2f}, "
            f"total {sum(times) / sum(peer):.2f}"
        )


if __name__ == "__main__":
    main()
