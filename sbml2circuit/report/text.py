"""Results for a terminal: conclusions first, and no more than two screens."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from sbml2circuit.bill.records import FuelBill
from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.circuit.netlist import Element
from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.report.bill_text import says_nothing_about_energy, unaccounted_cycles
from sbml2circuit.report.conclusions import (
    by_disagreement,
    conclusions,
    conversion_text,
    cycle_kind,
    overview,
    performance_text,
)
from sbml2circuit.report.machine_text import is_machine, process_rows
from sbml2circuit.solve.search import SteadyStates
from sbml2circuit.thermo.cycles import Cycle
from sbml2circuit.thermo.fuels.hints import words_of
from sbml2circuit.wording import count, listing, printable
from sbml2circuit.workflows.findings.energies import cycle_text
from sbml2circuit.workflows.result import Result

WIDTH = 100
_UNUSED = FuelBill(0.0, 0.0, None, None)
# The conclusions say these already.
_SAID = (
    "balance-rounding",
    "dissipation-incomplete",
    "hidden-battery",
    "no-reactions",
    "stimulus-spent",
    "growth-drives-bill",
)
# These would only repeat that a model says nothing about energy.
_ABOUT_ENERGY = ("open-step", "other-law", "unpaid-cycle")
MOST_RANKED = 12
_SERIAL_ID = r"(?i)([a-z]{1,2}|reaction)_?\d+|mw[0-9a-f_]{36}"


def number(value: float | None, digits: int = 4) -> str:
    return "?" if value is None else f"{value + 0.0:.{digits}g}"


def energy(value: float | None) -> str:
    """In kT, without what rounding leaves of zero."""
    return number(value and round(value, 11), 3)


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], total: int | None = None) -> list[str]:
    if not rows:
        return []
    cells = [[*(c if len(c) <= 34 else c[:31] + "..." for c in row[:-1]), row[-1]] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    lines = ["", title + (f" ({len(rows)} of {total})" if total and total > len(rows) else "")]
    for row in cells:
        start = "  " + "".join(f"{cell:{width}}  " for cell, width in zip(row[:-1], widths))
        lines += textwrap.wrap(
            row[-1], max(WIDTH, len(start) + 30), initial_indent=start, subsequent_indent=" " * len(start)
        ) or [start.rstrip()]
    return lines


def paragraph(label: str, text: str, indent: int) -> list[str]:
    return textwrap.wrap(
        text, WIDTH, initial_indent=f"{label:{indent}}", subsequent_indent=" " * indent, break_on_hyphens=False
    )


def summary(result: Result) -> str:
    network = result.network
    lines = [textwrap.shorten(network.name, WIDTH, placeholder="...") or "(unnamed model)", overview(result), ""]
    for conclusion in conclusions(result):
        lines += paragraph(conclusion.topic, f"{conclusion.headline}. {conclusion.detail}", 18)
    for performance in [] if is_machine(result) else result.performance[:1]:
        lines += paragraph("Energy flow", performance_text(performance), 18)
    lines += [
        *(_processes(result) if is_machine(result) else _fuel_steps(result)),
        *_unaccounted(result),
        *_compared(result),
        *_cycles(result),
        *([] if is_machine(result) else _batteries(result)),
        *_energies(result),
        *_species(result),
        *_variables(result),
    ]
    lines += _findings(result)
    if any("?" in line.split() for line in lines):
        lines += ["", "A ? is a value that the model does not determine."]
    if names := [next(iter(moiety)) for moiety in result.followable]:
        shown = ", ".join(names if len(names) <= 8 else [*names[:8], "..."])
        lines += ["", *paragraph("", f"Molecules that can be followed: {shown}", 0)]
    return printable("\n".join(lines))


def _processes(result: Result) -> list[str]:
    rows = [[p.name, role, number(p.rate), energy(p.energy), why] for role, p, why in process_rows(result)]
    return table("Processes", ["process", "", result.network.units.rate, "kT each", "evidence"], rows[:10], len(rows))


def _fuel_steps(result: Result) -> list[str]:
    steps = [(rate, name, fuel, use) for fuel, use in result.bill.fuels.items() for name, rate in use.steps.items()]
    rows = []
    if result.bill.kind == "rounding":
        return []
    for rate, name, fuel, use in sorted(steps, key=lambda step: -abs(step[0]))[:6]:
        whole = sum(other for other in use.steps.values() if other * rate > 0)
        verb = "uses" if rate > 0 else "makes" if use.made else "returns"
        share = f"{100 * rate / whole:.3g}%" + (f" of {fuel}" if len({step[2] for step in steps}) > 1 else "")
        evidence, coupling = result.reactions[name].evidence or "", result.structure.fuels.couplings.get(name)
        if coupling and coupling.uptake * rate < 0:
            way = "its second term" if name in result.structure.lumped else "runs backwards"
            evidence = f"{way}; as written: {evidence}"
        # An id such as r_1521 says nothing.
        if words_of(label := result.reactions[name].name) not in words_of(name) and re.fullmatch(_SERIAL_ID, name):
            evidence = f'"{label[:60]}": {evidence}'
        rows.append([name, f"{verb} {fuel}", number(abs(rate)), share, evidence])
    return table("Where the fuel goes", ["step", "", result.network.units.rate, "share", "evidence"], rows, len(steps))


def _unaccounted(result: Result) -> list[str]:
    cycles = unaccounted_cycles(result.bill) if result.bill.kind == "fuel" else []
    rows = [[number(cycle.current), listing(cycle.transitions, 5)] for cycle in cycles[:4]]
    return table("Cycling with no known fuel", [result.network.units.rate, "steps"], rows, len(cycles))


def _compared(result: Result) -> list[str]:
    rows = []
    for name in by_disagreement(result)[:6]:
        row = result.comparison[name]
        remarks = [
            text for text, applies in (("disagrees", row.agrees is False), ("runs uphill", row.uphill)) if applies
        ]
        measured = number(row.measured, 3) + (f" ± {row.uncertainty:.2g}" if row.uncertainty else "")
        rows.append([name, energy(row.model), measured, ", ".join(remarks)])
    header = ["reaction", "model (kT)", "measured (kT)", ""]
    return table("Standard free energies against the measurements", header, rows, len(result.comparison))


def _cycles(result: Result) -> list[str]:
    balance = result.structure.balance
    cycles = [*balance.violations, *sorted(balance.cycles, key=lambda cycle: -cycle.affinity)]
    rows = []
    for cycle in [c for i, c in enumerate(cycles[:8]) if c.affinity and c not in cycles[:i]][:4]:
        steps = cycle_text(cycle) + (" (if paired)" if cycle.paired else "")
        rows.append([number(cycle.affinity, 3), cycle_kind(cycle, balance.tolerance), steps])
    return table("Cycles with an affinity", ["kT", "kind", "transitions"], rows, sum(bool(c.affinity) for c in cycles))


def _batteries(result: Result) -> list[str]:
    batteries = [e for e in result.circuit.elements.values() if e.kind == "battery" and e.cause != "rounding"]
    # Where there is a bill, its own table has the fuelled steps whose drive is not known.
    batteries = [e for e in batteries if e.drive or not (e.fuel and result.bill.fuels.get(e.fuel, _UNUSED).steps)]
    batteries.sort(key=lambda e: (-(e.dissipation or 0), -abs(e.current or 0), -abs(e.drive or 0)))
    means = {e.id: result.reactions[e.id].mean_rate for e in batteries if len(e.reactions) == 1}
    currents = {e.id: means.get(e.id) if e.current is None else e.current for e in batteries}
    rows = [[e.id, _drive(e), energy(e.affinity), number(currents[e.id], 3), e.evidence or ""] for e in batteries[:5]]
    header = ["transition", "drive (kT)", "affinity (kT)", f"current ({result.network.units.rate})", "evidence"]
    return table("Batteries", header, rows, len(batteries))


def _drive(element: Element) -> str:
    labelled = element.drive and element.drive_basis in ("convention", "assumed")
    return energy(element.drive) + (f" ({element.drive_basis})" if labelled else "")


def _energies(result: Result) -> list[str]:
    transitions, rows = result.structure.transitions, []
    energies = {name: g for name in transitions if (g := result.reactions[name].free_energy) is not None}
    for name in sorted(energies, key=lambda name: -abs(energies[name]))[:6]:
        row = result.reactions[name]
        value = energy(energies[name]) + (f" ± {spread:.2g}" if (spread := row.free_energy_uncertainty) else "")
        basis = f"{row.free_energy_basis}, if paired" if row.paired else str(row.free_energy_basis)
        rows.append([name, value, basis, conversion_text(transitions[name].stoichiometry)])
    standard = f"{result.assumptions.standard_concentration or 1:g} {result.network.units.concentration}"
    title = f"Standard free energies of reaction, at {standard}, largest first"
    return table(title, ["transition", "kT", "basis", "change"], rows, len(energies))


def _species(result: Result) -> list[str]:
    steady = result.state.status == "steady"
    dynamic = {name: row for name, row in result.species.items() if row.role == "dynamic" and steady}
    shown = sorted(dynamic, key=lambda name: -(dynamic[name].concentration or 0))[:6]
    header = ["species", result.network.units.concentration]
    rows = [[name, number(dynamic[name].concentration)] for name in shown]
    if bases := {dynamic[name].free_energy_basis for name in shown if dynamic[name].potential is not None}:
        header.append("potential (convention)" if "convention" in bases else "potential")
        rows = [[*row, number(dynamic[row[0]].potential, 3)] for row in rows]
    rows = [[*row, "" if dynamic[key].name == key else dynamic[key].name[:50]] for key, row in zip(shown, rows)]
    return table("Steady state, most abundant first", [*header, ""], rows, len(dynamic))


def _variables(result: Result) -> list[str]:
    """What rate rules move, other than species."""
    network, state = result.network, result.state
    keys = [key for key in network.rate_rules if bare_id(key) not in network.species and state.status == "steady"]
    labels = {key: network.parameters.get(key, key) for key in keys[:6]}
    rows = [[key, number(state[key]), "" if label == key else label[:50]] for key, label in labels.items()]
    return table("Steady values of other variables", ["variable", "value", ""], rows, len(keys))


def _findings(result: Result) -> list[str]:
    totals = Counter(finding.code for finding in result.findings)
    lines: list[str] = []
    for code, total in totals.items():
        finding = next(f for f in result.findings if f.code == code)
        tabled = code == "unpaid-cycle" and result.bill.kind == "fuel"
        if code not in _SAID and not tabled and not (code in _ABOUT_ENERGY and says_nothing_about_energy(result)):
            more = f" ({total - 1} more like this.)" if total > 1 else ""
            lines += paragraph(f"  {finding.severity}", f"{finding.message}{more} [{code}]", 11)
    return ["", "Findings", *lines] if lines else []


def circuit_summary(
    circuit: Circuit, answers: Mapping[str, object], fluxes: list[dict] | None = None, most: int = 40
) -> str:
    nodes, elements = list(circuit.nodes.values()), list(circuit.elements.values())
    states = [[str(n.id), "ground" if n.ground else number(n.amount, 6), number(n.potential, 6)] for n in nodes[:most]]
    rows = [
        [e.id, e.kind, f"{e.source} → {e.target}", number(e.resistance), _drive(e), number(e.current)]
        for e in elements[:most]
    ]
    header = ["id", "kind", "ends", "resistance", "drive (kT)", f"current ({circuit.rate_unit})"]
    lines = [
        *table("Nodes", ["id", "amount", "potential"], states, len(nodes)),
        *table("Elements", header, rows, len(elements)),
    ]
    if any(e.potential_basis == "convention" for e in elements):
        lines += ["", "Potentials and resistances follow the convention that the potential is 1 at equilibrium."]
    if circuit.steps:
        rules = Counter(step.rule for step in circuit.steps)
        lines += ["", "Reduced in these steps: " + ", ".join(f"{n} {rule}" for rule, n in rules.items())]
    lines += [] if fluxes is None else _cycle_fluxes(fluxes, circuit.rate_unit, most)
    lines += table(
        "Theorems", ["quantity", "value"], [[name.replace("_", " "), _answer(a)] for name, a in answers.items()]
    )
    return printable("\n".join(lines[1:]) or "The model has no reactions, so its circuit is empty.")


def _cycle_fluxes(cycles: list[dict], unit: str, most: int) -> list[str]:
    rows = []
    for cycle in cycles[:most]:
        affinity = "one-way" if math.isnan(cycle["affinity"]) else energy(cycle["affinity"])
        steps = cycle_text(Cycle(dict(zip(cycle["transitions"], cycle["coefficients"])), 0.0, {}), most)
        rows.append([number(cycle["flux"]), affinity, steps])
    return table("Each cycle's own flux", [unit, "kT", "transitions"], rows, len(cycles)) or ["", "It has no cycle."]


def _answer(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_answer(item)}" for key, item in value.items())
    return number(value, 6) if isinstance(value, float) else str(value)


def states_summary(network: Network, found: SteadyStates) -> str:
    keys = [concentration_key(key) if key in network.species else key for key in network.states]
    header = ["", *({True: "stable", False: "unstable", None: "neutral"}[state.stable] for state in found)]
    rows = [[key, *(number(state[key], 6) for state in found)] for key in keys] if found else []
    caveat = "A linear circuit has no other." if found.complete else "The search may be incomplete."
    return printable("\n".join([f"Found {count(len(found), 'steady state')}. {caveat}", *table("", header, rows)[1:]]))


def default_key(sensitivities: Any) -> str:
    """The cost if there is one, or else whatever responds most."""
    costs = [key for key in ("energy.power", "entropy_production") if key in sensitivities.index]
    if not (costs or sensitivities.abs().sum(axis=1).any()):
        raise ModelError("Nothing in the steady state responds to any parameter.")
    return costs[0] if costs else str(sensitivities.abs().sum(axis=1).idxmax())


def ranked(sensitivities: Any, key: str) -> Any:
    """The key's nonzero sensitivities, largest first."""
    if key not in sensitivities.index:
        raise unknown_id(key, sensitivities.index, "concentration, rate or cost")
    row = sensitivities.loc[key]
    if row.isna().any():
        raise ModelError(f"{key} is zero at the steady state, so it has no relative change.")
    return row[row != 0].sort_values(key=lambda values: -values.abs().round(9), kind="stable")


def ranking_text(sensitivities: Any, keys: Sequence[str]) -> str:
    lines = ["Each figure is the percentage by which a value changes when a parameter rises by 1%."]
    for key in keys:
        row = ranked(sensitivities, key)
        cells = [[name, number(value, 3)] for name, value in row.head(MOST_RANKED).items()]
        shown = table(f"What {key} depends on", ["parameter", "sensitivity"], cells, len(row))
        lines += shown or ["", f"No parameter changes {key}."]
    return printable("\n".join(lines))
