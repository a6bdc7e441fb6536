"""A master equation's stationary results, as JSON and as text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sbml2circuit.counts.jumps import Jumps
from sbml2circuit.counts.stationary import Stationary
from sbml2circuit.report.data import versioned
from sbml2circuit.report.text import number, paragraph, table
from sbml2circuit.wording import listing, printable


def cautions(jumps: Jumps, blocked: Sequence[str]) -> list[str]:
    found = []
    if jumps.as_written:
        found.append(
            f"The law of {listing(jumps.as_written)} is taken as one jump. "
            "If it is a net rate, the true noise is larger."
        )
    for name in jumps.empty_sets:
        found.append(
            f"No rate law reads {name}, so it is taken for the empty set: it never runs out, and has no count."
        )
    if blocked:
        found.append(
            f"The law of {listing(blocked)} gives a rate even where too few molecules are left. Those jumps are "
            "dropped, so the counts can differ from what the model's equations give."
        )
    return found


def counts_dict(
    jumps: Jumps,
    found: Stationary,
    production: float | None,
    switches: Mapping[str, Mapping[tuple[int, int], float]],
    extinctions: Mapping[str, float],
) -> dict[str, Any]:
    species = {}
    for i, name in enumerate(jumps.species):
        marginal = found.marginal(i)
        mean = float(marginal @ (counts := np.arange(len(marginal))))
        species[name] = {
            "start": int(jumps.start[i]),
            "mean": mean,
            "sd": math.sqrt(marginal @ np.square(counts - mean)),
            "peaks": found.peaks(i),
            "distribution": marginal.tolist(),
        }
    times = [
        {"species": s, "from": a, "to": b, "time": t} for s, pairs in switches.items() for (a, b), t in pairs.items()
    ]
    return versioned(
        {
            "scale": jumps.scale,
            "time_unit": jumps.network.units.time,
            "states": found.lattice.size,
            "lost": found.lost,
            "entropy_production": production,
            "as_written": jumps.as_written,
            "empty_sets": jumps.empty_sets,
            "blocked": found.lattice.blocked,
            "cautions": cautions(jumps, found.lattice.blocked),
            "species": species,
            "switching_times": times,
            "extinction_times": extinctions,
        }
    )


def counts_summary(results: Mapping[str, Any]) -> str:
    unit, production = results["time_unit"] or "unit of time", results["entropy_production"]
    cut = (
        f"About {results['lost']:.1g} of the probability lies beyond them."
        if results["lost"]
        else "No probability lies beyond them."
    )
    states = f"{results['states']:,}, at a scale of {results['scale']:g} (molecules in one unit of amount). {cut}"
    unknown = "Not determined: a reaction that runs is one-way, or has a lumped rate law."
    lines = [
        *paragraph("States", states, 14),
        *paragraph("Dissipation", unknown if production is None else f"{number(production)} kT per {unit}.", 14),
    ]
    for caveat in results["cautions"]:
        lines += paragraph("Caution", caveat, 14)
    for name, time in results["extinction_times"].items():
        caveat = (
            f"{name} dies out in the end, which is all that the long run shows. That takes a mean time of "
            f"{number(time, 3)}. For its level until then, ask for the moments in time."
        )
        lines += paragraph("Caution", caveat, 14)
    rows = [
        [name, str(s["start"]), number(s["mean"]), number(s["sd"]), listing(map(str, s["peaks"]))]
        for name, s in results["species"].items()
    ]
    lines += table("Molecules in the long run", ["species", "start", "mean", "sd", "most likely"], rows)
    rows = [
        [t["species"], str(t["from"]), str(t["to"]), "never" if t["time"] is None else number(t["time"])]
        for t in results["switching_times"]
    ]
    lines += table("Mean time to switch", ["species", "from", "to", results["time_unit"] or "time"], rows)
    return printable("\n".join(lines))
