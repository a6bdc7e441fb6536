"""What screening does with one model."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sbml2circuit.errors import ModelError
from sbml2circuit.screening.jobs import Job

if TYPE_CHECKING:
    from sbml2circuit.analysis import Analysis


@dataclass(frozen=True)
class Settings:
    check: bool
    keep: bool
    seconds: float
    megabytes: float
    infer: bool = False


@dataclass(frozen=True)
class Screened:
    """The cells of a row, and the text of the files to keep, by column."""

    cells: dict[str, Any]
    files: dict[str, str] = field(default_factory=dict)


def failure(outcome: str, reason: str) -> Screened:
    return Screened({"outcome": outcome, "reason": reason})


def screen_one(job: Job, settings: Settings) -> Screened:
    try:
        analysis = _analyse(job, settings.check, settings.infer)
        files = {"annotated": analysis.to_sbml(), "report": analysis.to_html()} if settings.keep else {}
    except ModelError as error:
        return failure("refused", str(error))
    return Screened(_cells(analysis), files)


def _analyse(job: Job, check: bool, infer: bool) -> "Analysis":
    # Only workers pay for the numerical libraries.
    from sbml2circuit.api import analyze

    if job.data is None or not job.companions:
        return analyze(job.source if job.data is None else job.data, check=check, infer=infer)
    with tempfile.TemporaryDirectory() as folder:
        main = Path(job.source).name
        for name, data in {**job.companions, main: job.data}.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(data)
        return analyze(Path(folder, main), check=check, infer=infer)


def _cells(analysis: "Analysis") -> dict[str, Any]:
    results, bill = analysis.to_dict(), analysis.energy
    laws = [reaction["law"] for reaction in results["reactions"].values()]
    causes = [transition["cause"] for transition in results["transitions"].values()]
    return {
        "outcome": "analysed",
        "model": analysis.network.id,
        "name": analysis.network.name,
        "species": len(results["species"]),
        "reactions": len(laws),
        "mass_action_share": laws.count("mass-action") / len(laws) if laws else None,
        "cycles": len(analysis.balance.cycles),
        "closed_cycles": sum(cycle.closed for cycle in analysis.balance.cycles),
        "verdict": analysis.balance.verdict,
        "worst_affinity": analysis.balance.worst,
        "fuel_batteries": sum(bool(transition["fuel"]) for transition in results["transitions"].values()),
        "hidden_batteries": causes.count("hidden"),
        "steady_state": analysis.steady_state.status,
        "entropy_production": results["entropy_production"]["value"],
        "complete": results["entropy_production"]["complete"],
        "cross_check": analysis.cross_check.status,
        "regime": bill.regime,
        "power": results["energy"]["power"],
        "exact": bill.exact if bill.regime else None,
        "assumed": bill.assumed if bill.regime else None,
        **{f"{name.lower()}_used": fuel.used for name, fuel in bill.fuels.items()},
        "least_fuel_energy": bill.least_fuel_energy,
        "unpaid_cycles": len(bill.unpaid_cycles) if bill.regime else None,
        "bill": bill.kind,
        "unaccounted": bill.unaccounted,
        "limiting_share": bill.limiting_share,
        "transport_cycles": sum(not cycle.closed and cycle.excess is not None for cycle in analysis.balance.cycles),
        "processes": "; ".join(process.name for process in analysis.processes),
        "efficiency": bill.efficiency,
        "slip": analysis.slip,
        "energy_check": analysis.energy_check.status,
        "findings": " ".join(sorted({finding.code for finding in analysis.findings})),
    }
