"""Remarks about a model, as data."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "info"]

# The codes are stable; docs/formats.md explains each.
SEVERITIES: dict[str, Severity] = {
    "balance-violated": "error",
    "cross-check-disagrees": "error",
    "dormant-cycle-violated": "error",
    "energy-conflict": "error",
    "energy-refuted": "error",
    "negative-amount": "error",
    "approach-unknown": "warning",
    "archive-differs": "warning",
    "assumption-unused": "warning",
    "balance-conditional": "warning",
    "budget-mismatch": "warning",
    "constraint-ineffective": "warning",
    "cross-check-unavailable": "warning",
    "encoding-guessed": "warning",
    "energies-skipped": "warning",
    "events-ignored": "warning",
    "fuel-insufficient": "warning",
    "growth-drives-bill": "warning",
    "hidden-battery": "warning",
    "implied-fuel-drives-cycle": "warning",
    "negative-rate": "warning",
    "no-steady-state": "warning",
    "petab-not-applied": "warning",
    "reactions-inferred": "warning",
    "reverse-rates-assumed": "warning",
    "standard-state-assumed": "warning",
    "stimulus-spent": "warning",
    "time-held": "warning",
    "transport-uneven": "warning",
    "transport-untested": "warning",
    "units-implausible": "warning",
    "unstable-state": "warning",
    "value-assumed": "warning",
    "all-fast": "warning",
    "apparent-energy": "info",
    "archive-choice": "info",
    "balance-rounding": "info",
    "dissipation-incomplete": "info",
    "energies-pooled": "info",
    "equilibrium-not-found": "info",
    "fuel-assumed": "info",
    "inference-possible": "info",
    "invalid-sbml": "info",
    "neutral-state": "info",
    "no-reactions": "info",
    "open-step": "info",
    "other-law": "info",
    "petab-applied": "info",
    "petab-preequilibrated": "info",
    "reactions-paired": "info",
    "run-to-time": "info",
    "unpaid-cycle": "info",
    "volumes-in-energy": "info",
}


@dataclass(frozen=True)
class Finding:
    """One remark: a stable `code`, a `message` for people, and the SBML `ids` that it concerns."""

    code: str
    message: str
    ids: tuple[str, ...] = ()

    @property
    def severity(self) -> Severity:
        """`error`, `warning` or `info`; it follows from the code."""
        return SEVERITIES[self.code]


def by_severity(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(findings, key=lambda f: ("error", "warning", "info").index(f.severity)))
