"""What a result means, in a biologist's words."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from sbml2circuit.network.exact import Rational
from sbml2circuit.report import bill_text, machine_text
from sbml2circuit.thermo.cycles import Cycle, constrained, cycle_noun
from sbml2circuit.thermo.transitions import change_text, is_declared_source
from sbml2circuit.wording import count, listed_option, listing
from sbml2circuit.workflows.findings.energies import cycle_text
from sbml2circuit.workflows.result import Performance, Result


class Conclusion(NamedTuple):
    topic: str
    headline: str
    detail: str
    # "good", "bad" or "plain"
    tone: str = "plain"


def conclusions(result: Result) -> list[Conclusion]:
    """What is known comes first: a violation, else the cost."""
    dormant = any(finding.code == "dormant-cycle-violated" for finding in result.findings)
    if bill_text.says_nothing_about_energy(result) and not dormant:
        return [_measurements(result) or _no_energy(result), _steady_state(result)]
    balance = result.structure.balance
    violated = dormant or balance.violations or any(finding.code == "balance-violated" for finding in result.findings)
    two_way = any(t.law.two_way for t in result.structure.transitions.values())
    verdicts = [_balance(result)] if two_way or dormant else []
    costs, drive = [_cost(result)], _drive(result)
    if machine_text.is_machine(result):
        sentences = " ".join(machine_text.machine_sentences(result))
        costs, drive = [Conclusion("Machine", machine_text.machine_headline(result), sentences), *costs], None
    elif why := machine_text.without_processes(result):
        costs = [Conclusion("Machine", "Not determined", why), *(costs if result.bill.kind != "none" else [])]
    found = [*verdicts, *costs] if violated else [*costs, *verdicts]
    found += filter(None, [_measurements(result), drive, _steady_state(result)])
    return found if result.energy_check.status == "skipped" else [*found, _energies(result)]


def _no_energy(result: Result) -> Conclusion:
    why = "No step is two-way or uses a known fuel." if result.network.reactions else "It has rules, but no reactions."
    return Conclusion("Energy", "The model says nothing about it", why)


def _cost(result: Result) -> Conclusion:
    bill, production, topic = result.bill, result.entropy_production, "Energy bill"
    over = "To bill its response from the start, give a length of time with --over T (over=T in Python)."
    if bill.regime is None:
        fuels = listing(production.fuels)
        burns = f"It uses {fuels}, but its" if fuels else "No fuel was found, and its"
        return Conclusion(topic, "Not determined", f"{burns} rates have no long-run mean that could be found. {over}")
    if bill_text.nothing_flows(result):
        advice = bill_text.spent_sentences(result) or [over]
        return Conclusion(
            topic, "Nothing in the long run", f"The model comes to rest, where nothing flows. {advice[0]}"
        )
    if bill.regime == "steady" and (production.complete or production.value is None):
        return _dissipation(result)
    if unsettled := bill_text.unsettled_bill(result):
        return Conclusion(topic, *unsettled)
    if bill.kind == "none":
        return (
            Conclusion(topic, *bill_text.no_bill(result))
            if bill.gaps
            else Conclusion(topic, "Nothing", "Nothing flows.")
        )
    return Conclusion(
        topic, bill_text.bill_headline(result), " ".join([*bill_text.bill_sentences(result), *_units_note(result)])
    )


def by_disagreement(result: Result) -> list[str]:
    """The reactions with a measured energy: those that run uphill first, then those furthest from it."""
    rows = result.comparison
    gaps = {name: -1 if row.model is None else abs(row.model - row.measured) for name, row in rows.items()}
    return sorted(rows, key=lambda name: (not rows[name].uphill, rows[name].agrees is not False, -gaps[name]))


def _measurements(result: Result) -> Conclusion | None:
    if not (rows := result.comparison):
        return None
    names = by_disagreement(result)
    two_way, off = sum(row.agrees is not None for row in rows.values()), [n for n in names if rows[n].agrees is False]
    uphill, tested = [n for n in names if rows[n].uphill], sum(row.uphill is not None for row in rows.values())
    headline = f"{two_way - len(off)} of {count(two_way, 'equilibrium constant')} agree with the data"
    sentences = [f"These disagree: {listing(off, 5)}."] if off else []
    if uphill:
        sentences.append(f"By their measured energies, these run uphill at the steady state: {listing(uphill, 5)}.")
    elif tested:
        sentences.append(f"Of {count(tested, 'step')} tested at the steady state, none runs uphill.")
    return Conclusion(
        "Measurements",
        headline if two_way else "The rate laws give no constant to compare",
        " ".join(sentences),
        "bad" if off or uphill else "good",
    )


def _units_note(result: Result) -> list[str]:
    units, bill = result.network.units, result.bill
    unnamed = [word for word, unit in (("amount", units.extent), ("time", units.time)) if not unit]
    shown = bill.power or any(fuel.used or fuel.made for fuel in bill.fuels.values())
    return [f"The model does not declare a usable unit of {' or '.join(unnamed)}."] if unnamed and shown else []


def overview(result: Result) -> str:
    network = result.network
    forms = Counter(law.form for law in result.structure.laws.values())
    laws = ", ".join(f"{forms[form]} {form}" for form in ("mass-action", "modulated", "other") if forms[form])
    held = sum(role == "ground" for role in network.roles.values())
    species = count(len(network.species), "species", "species") + (f" ({held} held)" if held else "")
    inferred = f", {len(network.inferred)} of them inferred from equations" if network.inferred else ""
    return f"{species}, {count(len(network.reactions), 'reaction')}" + (f" ({laws})" if laws else "") + inferred


def conversion_text(converts: Mapping[str, Rational]) -> str:
    named = {f"energy of {s[1:-1]}" if is_declared_source(s) else s: c for s, c in converts.items()}
    return change_text(named)


def cycle_kind(cycle: Cycle, tolerance: float) -> str:
    """What it converts, or else how well it balances."""
    if abs(cycle.excess or 0) > tolerance:
        return "violated"
    if not cycle.closed:
        return conversion_text(cycle.converts)
    return "rounding" if cycle.affinity else "balanced"


def performance_text(performance: Performance) -> str:
    p = performance
    logs = {state: math.log(ratio) for state, ratio in p.amplification.items() if ratio > 0}
    state = max(logs, key=lambda s: abs(logs[s]))
    top = [name for name, value in p.sensitivity.items() if math.isclose(value, max(p.sensitivity.values()))]
    parts = [
        f"One {p.subject} molecule, with all else held, has a" if p.subject else "The circuit has a",
        f"single source of energy, of {p.amplification_bound:.3g} kT, at the step {p.battery}.",
        f"Of that energy, {100 * p.max_efficiency:.3g}% is spent in the other steps, and the rest in {p.battery}.",
        f"Near equilibrium, the others together resist the flow {p.load_resistance / p.resistance:.3g} times as much.",
        f"{state} is furthest from equilibrium, at {p.amplification[state]:.3g} times its level there.",
    ]
    if len(top) < len(p.sensitivity):
        parts.append(f"A given current forced through {listing(top, 3)} would induce most current elsewhere.")
    if p.cause not in ("fuel", "declared"):
        parts.append(
            "The model does not say which step takes in the energy, so these figures rest on a choice. "
            f"Name the step with {listed_option('driven', 'ID')}."
        )
    return " ".join(parts)


def _balance(result: Result) -> Conclusion:
    verdict, balance = _verdict(result), result.structure.balance
    for finding in result.findings:
        if finding.code == "dormant-cycle-violated" and verdict.tone != "bad":
            headline = f"Violated once there is any {listing(finding.ids)}"
            return Conclusion(verdict.topic, headline, finding.message, "bad")
    caveats = [
        f"This holds only at the present {listing(f.ids)}." for f in result.findings if f.code == "balance-conditional"
    ]
    # One violation that needs no pair is enough for the verdict.
    deciding = balance.violations or balance.cycles
    if deciding and (all if balance.violations else any)(cycle.paired for cycle in deciding):
        caveats.append("This takes opposite one-way reactions as each other's reverse.")
    return verdict._replace(detail=" ".join([verdict.detail, *caveats]))


def _energies(result: Result) -> Conclusion:
    check = result.energy_check
    verdicts = {"agrees": ("Confirmed", "good"), "disagrees": ("Partly withheld", "bad")}
    headline, tone = verdicts.get(check.status, ("Not confirmed", "plain"))
    return Conclusion("Energies", headline, check.detail, tone)


def _verdict(result: Result) -> Conclusion:
    balance, topic = result.structure.balance, "Detailed balance"
    tested = constrained(balance)
    closed, noun = len(tested), cycle_noun(tested)
    if (violations := balance.violations) and not violations[0].closed:
        message = next(
            f.message
            for f in result.findings
            if f.code == "balance-violated" and cycle_text(violations[0]) in f.message
        )
        return Conclusion(topic, "Violated", message, "bad")
    if violations:
        worst = violations[0]
        which = f"Its {noun}" if closed == 1 else f"{len(violations)} of {closed} {noun}s"
        detail = (
            f"{which} would turn with no fuel in the model{'; the worst is' if violations[1:] else ':'} "
            f"{cycle_text(worst, 8)}, at {bill_text.energy_text(result, worst.affinity)}."
        )
        if not any(finding.code == "balance-violated" for finding in result.findings):
            detail += " A fuel that is only implied may pay for it."
        return Conclusion(topic, "Violated", detail, "bad")
    if apart := [finding.message for finding in result.findings if finding.code == "balance-violated"]:
        return Conclusion(topic, "Violated outside the cycles", apart[0], "bad")
    if not balance.cycles:
        return Conclusion(
            topic, "Not at issue", "Only a cycle of two-way steps can violate it, and the model has none."
        )
    if not closed:
        return Conclusion(
            topic,
            "Not violated",
            "Every cycle uses up species that the model holds fixed, which can pay for it.",
            "good",
        )
    if balance.rounding:
        detail = f"The mismatch is at most {balance.worst:.2g} kT on {count(closed, noun)}."
        return Conclusion(topic, "Obeyed, up to rounding", detail, "good")
    loose = sum(cycle.enforced is False for cycle in balance.cycles)
    detail = f"The constants balance exactly on {count(closed, noun)}"
    if sum(cycle.enforced is True for cycle in balance.cycles) == closed:
        return Conclusion(topic, "Obeyed", f"{detail}, whatever values the parameters take.", "good")
    if not loose:
        return Conclusion(topic, "Obeyed", f"{detail}.", "good")
    which = "but" if loose == closed else f"but on {loose} of them"
    advice = "`constrain` writes rules that keep it so through a fit."
    return Conclusion(topic, "Obeyed", f"{detail}, {which} only at these values. {advice}", "good")


def _drive(result: Result) -> Conclusion | None:
    """What drives the cycles of two-way steps, if anything does."""
    balance, elements = result.structure.balance, result.circuit.elements.values()
    heads, parts = [], []
    for fuel, use in result.entropy_production.fuels.items():
        if use.basis == "model" and use.energy and abs(use.energy) > balance.tolerance:
            heads.append(fuel)
            parts.append(f"The constants imply that {fuel} releases {bill_text.energy_text(result, use.energy)}.")
    driving = [c for c in balance.cycles if not c.closed and c.affinity > balance.tolerance]
    driving = [cycle for cycle in driving if abs(cycle.excess or 0) <= balance.tolerance]
    # A cycle whose held species go the other way on balance is not what drives the model.
    net = result.bill.conversion
    driving = [cycle for cycle in driving if all(c * net.get(s, 0.0) >= 0 for s, c in cycle.converts.items())]
    if driving and not heads:
        declared = any(e.cause == "declared" for e in elements)
        heads.append("declared sources" if declared else "held species")
        energy = bill_text.energy_text(result, driving[0].affinity)
        voltage = result.structure.gradients.voltage
        at = f" at {voltage} = {result.network[voltage]:g}" if voltage else ""
        parts.append(f"{conversion_text(driving[0].converts)} releases {energy} a turn{at}.")
    if hidden := [e.id for e in elements if e.cause == "hidden"]:
        heads.append(count(len(hidden), "hidden battery", "hidden batteries"))
        parts.append(f"Drive that nothing explains was put on {listing(hidden, 4)}.")
    headline = listing(heads)
    return Conclusion("Driven by", headline[0].upper() + headline[1:], " ".join(parts)) if heads else None


def _steady_state(result: Result) -> Conclusion:
    network, state, check, topic = result.network, result.state, result.cross_check, "Steady state"
    if state.status != "steady":
        held = " That is with time held, and no events." if network.events or network.depends_on_time else ""
        tone = "bad" if state.status == "unresolved" else "plain"
        return Conclusion(topic, f"None: {state.status}", state.reason + held, tone)
    headline = {True: "Reached, and stable", False: "Reached, but unstable", None: "Reached"}[state.stable]
    headline = headline if result.network.stand_ins.keep_the_path else "Found, but the model may not reach it"
    detail = "It was not cross-checked." if check.status == "skipped" else check.detail
    return Conclusion(topic, headline, detail, {"agrees": "good", "disagrees": "bad"}.get(check.status, "plain"))


def _dissipation(result: Result) -> Conclusion:
    """The cost of a steady state whose constants determine it in full."""
    production, topic = result.entropy_production, "Dissipation"
    if production.value is None:
        return Conclusion(topic, "Withheld", "It failed a check; see the findings.", "bad")
    figure = f"{production.value:.4g}" + (f" ± {production.uncertainty:.2g}" if production.uncertainty else "")
    figure += f" kT·{result.network.units.rate}"
    if not production.value:
        headline, parts = "None", ["Every step is at equilibrium."]
    elif result.bill.kind == "rounding":
        headline, parts = "From rounding alone", [f"It is {figure}; with exactly balanced constants it would be zero."]
    else:
        headline, watts = figure, result.bill.watts
        parts = [f"That is {watts:.3g} W in the model's own volume."] if watts else []
        if result.bill.assumed:
            parts.append("It rests on assumed reverse rates.")
        if any(e.cause == "hidden" for e in result.circuit.elements.values()):
            parts.append("It includes what the violated cycles dissipate.")
        parts += [
            *bill_text.fuel_sentences(result),
            *bill_text.unaccounted_sentences(result),
            *([] if machine_text.is_machine(result) else bill_text.work_sentences(result)),
        ]
    parts += bill_text.spent_sentences(result)
    if production.paired:
        parts.append("If the reactions that were paired are separate processes, it is higher.")
    return Conclusion(topic, headline, " ".join([*parts, *bill_text.frozen_sentences(result), *_units_note(result)]))
