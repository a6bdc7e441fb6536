"""What a result means, in a biologist's words."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from sbml2circuit.network.exact import Rational
from sbml2circuit.study.energy_findings import cycle_text
from sbml2circuit.study.performance import Performance
from sbml2circuit.study.result import Result
from sbml2circuit.thermo.assumptions import kt_per
from sbml2circuit.thermo.transitions import formula_of, is_declared_source
from sbml2circuit.wording import count, listing


class Conclusion(NamedTuple):
    topic: str
    headline: str
    detail: str
    # "good", "bad" or "plain"
    tone: str = "plain"


def conclusions(result: Result) -> list[Conclusion]:
    checked = result.energy_check.status != "skipped"
    return [
        _balance(result),
        _drive(result),
        _steady_state(result),
        *[_energies(result)] * checked,
        _dissipation(result),
    ]


def overview(result: Result) -> str:
    network = result.network
    forms = Counter(law.form for law in result.structure.laws.values())
    laws = ", ".join(f"{forms[form]} {form}" for form in ("mass-action", "modulated", "other") if forms[form])
    held = sum(role == "ground" for role in network.roles.values())
    species = count(len(network.species), "species", "species") + f" ({held} held)" * bool(held)
    return f"{species}, {count(len(network.reactions), 'reaction')}" + f" ({laws})" * bool(laws)


def energy_text(result: Result, energy: float) -> str:
    return f"{energy:.3g} kT ({energy / kt_per('kJ/mol', result.assumptions.temperature):.3g} kJ/mol)"


def conversion_text(converts: Mapping[str, Rational]) -> str:
    named = {f"energy of {s[1:-1]}" if is_declared_source(s) else s: c for s, c in converts.items()}
    used, made = ({s: sign * c for s, c in named.items() if sign * c > 0} for sign in (-1, 1))
    return f"{formula_of(used)} → {formula_of(made)}"


def rounding_alone(result: Result) -> bool:
    """Whether the model would be at equilibrium but for the rounding of its constants."""
    balance, production = result.structure.balance, result.entropy_production
    inputs = abs(production.budget.get("one_way", 0)) + abs(production.budget.get("grounds", 0))
    return bool(
        balance.verdict == "balanced" and balance.rounding and production.complete and production.value and not inputs
    )


def performance_text(performance: Performance) -> str:
    p = performance
    logs = {state: math.log(ratio) for state, ratio in p.amplification.items() if ratio > 0}
    state = max(logs, key=lambda s: abs(logs[s]))
    top = [name for name, value in p.sensitivity.items() if math.isclose(value, max(p.sensitivity.values()))]
    parts = [
        f"One {p.subject} molecule, with all else held, has a" if p.subject else "The circuit has a",
        f"single battery of {p.amplification_bound:.3g} kT, on {p.battery}.",
        f"The load's resistance is {p.load_resistance / p.resistance:.3g} times the battery's own,",
        f"so at most {100 * p.max_efficiency:.3g}% of the power reaches it.",
        f"{state} is furthest from equilibrium, at {p.amplification[state]:.3g} times its level there.",
    ]
    if len(top) < len(p.sensitivity):
        parts.append(f"Driving {listing(top, 3)} would induce most current elsewhere.")
    if p.cause not in ("fuel", "declared"):
        parts.append("These depend on the battery's place, which is a choice; --driven sets it.")
    return " ".join(parts)


def _balance(result: Result) -> Conclusion:
    verdict, balance = _verdict(result), result.structure.balance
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
    headline, tone = {"agrees": ("Confirmed", "good"), "disagrees": ("Partly withheld", "bad")}.get(
        check.status, ("Not confirmed", "plain")
    )
    return Conclusion("Energies", headline, check.detail, tone)


def _verdict(result: Result) -> Conclusion:
    balance, topic = result.structure.balance, "Detailed balance"
    closed = sum(cycle.closed for cycle in balance.cycles)
    if violations := balance.violations:
        worst = violations[0]
        implied = not any(finding.code == "balance-violated" for finding in result.findings)
        which = "Its closed cycle" if closed == 1 else f"{len(violations)} of {closed} closed cycles"
        detail = (
            f"{which} would turn with no fuel in the model{'; the worst is' if violations[1:] else ':'} "
            f"{cycle_text(worst, 8)}, at {energy_text(result, worst.affinity)}."
        )
        return Conclusion(topic, "Violated", detail + " A fuel that is only implied may pay for it." * implied, "bad")
    if apart := [finding.message for finding in result.findings if finding.code == "balance-violated"]:
        return Conclusion(topic, "Violated outside the cycles", apart[0], "bad")
    if not balance.cycles:
        steps = result.structure.transitions.values()
        detail = (
            f"Detailed balance constrains cycles of two-way steps, and there is none. Two-way steps, with a "
            f"positive rate constant each way: {sum(t.law.two_way for t in steps)} of {len(steps)}."
        )
        return Conclusion(topic, "Nothing to test", detail)
    if not closed:
        return Conclusion(
            topic, "Not violated", "Every cycle converts held species, so its affinity is legitimate.", "good"
        )
    if balance.rounding:
        detail = f"The mismatch is at most {balance.worst:.2g} kT on {count(closed, 'closed cycle')}."
        return Conclusion(topic, "Obeyed, up to rounding", detail, "good")
    return Conclusion(topic, "Obeyed", f"The constants balance exactly on {count(closed, 'closed cycle')}.", "good")


def _drive(result: Result) -> Conclusion:
    balance, elements = result.structure.balance, result.circuit.elements.values()
    heads, parts = [], []
    for fuel, use in result.entropy_production.fuels.items():
        used, made = ([e.id for e in elements if e.fuel == fuel and e.makes_fuel == makes] for makes in (False, True))
        heads += [fuel] * bool(used)
        verbs = [f"{verb} {listing(steps, 4)}" for verb, steps in (("coupled to", used), ("made by", made)) if steps]
        parts.append(f"{fuel} is {', and '.join(verbs)}.")
        if use.basis == "model" and use.energy is not None:
            parts.append(f"The constants imply that it releases {energy_text(result, use.energy)}.")
    driving = [c for c in balance.cycles if not c.closed and c.affinity > balance.tolerance]
    if driving and not any(use.basis == "model" for use in result.entropy_production.fuels.values()):
        declared = any(e.cause == "declared" for e in elements)
        heads.append("declared sources" if declared else "held species")
        parts.append(
            f"{conversion_text(driving[0].converts)} releases {energy_text(result, driving[0].affinity)} a turn."
        )
    if hidden := [e.id for e in elements if e.cause == "hidden"]:
        heads.append(count(len(hidden), "hidden battery", "hidden batteries"))
        parts.append(f"Drive that nothing explains was put on {listing(hidden, 4)}.")
    if one_way := [e.id for e in elements if e.kind in ("diode", "source") and e.current != 0]:
        heads.append("one-way steps" if any(e.kind == "diode" for e in elements) else "steps of unknown form")
        parts.append(f"For {count(len(one_way), 'step')} the model names neither a reverse rate nor a fuel.")
    headline = listing(heads) or "nothing"
    return Conclusion("Driven by", headline[0].upper() + headline[1:], " ".join(parts))


def _steady_state(result: Result) -> Conclusion:
    state, check, topic = result.state, result.cross_check, "Steady state"
    if state.status != "steady":
        return Conclusion(topic, f"None: {state.status}", state.reason, "bad")
    headline = {True: "Reached, and stable", False: "Reached, but unstable", None: "Reached"}[state.stable]
    detail = "It was not cross-checked." if check.status == "skipped" else check.detail
    return Conclusion(topic, headline, detail, {"agrees": "good", "disagrees": "bad"}.get(check.status, "plain"))


def _what_is_missing(result: Result) -> list[str]:
    ids = result.entropy_production.undetermined
    ruled = [name for name in ids if name in result.species]
    running = [name for name in ids if name not in ruled and result.circuit.elements[name].current]
    opposed = [name for name in ids if name not in ruled and name not in running]
    sentences = {
        f"Current flows through {count(len(running), 'step')} whose cost the model does not give.": running,
        f"The two terms of {listing(opposed, 3)} cancel, but may be separate processes with a cost.": opposed,
        f"A rate rule turns {listing(ruled, 3)} over, at a cost that the model does not give.": ruled,
    }
    return [sentence for sentence, applies in sentences.items() if applies]


def _dissipation(result: Result) -> Conclusion:
    production, topic = result.entropy_production, "Dissipation"
    if production.value is None:
        if result.network.reactions and result.state.status == "steady":
            return Conclusion(topic, "Withheld", "It failed a check; see the findings.", "bad")
        lacking = "reactions" if not result.network.reactions else "a steady state"
        return Conclusion(topic, "Not determined", f"It needs {lacking}.")
    units = result.network.units
    figure = f"{production.value:.4g}" + (f" ± {production.uncertainty:.2g}" if production.uncertainty else "")
    figure += f" kT·{units.rate}"
    parts = []
    if not production.complete:
        headline = f"At least {figure}" if production.value else "Not determined"
        parts += _what_is_missing(result)
    elif production.value:
        headline = figure
        if rounding_alone(result):
            headline = "From rounding alone"
            parts.append(f"It is {figure}; with exactly balanced constants it would be zero.")
        elif any(e.cause == "hidden" for e in result.circuit.elements.values()):
            parts.append("This includes what the violated cycles dissipate.")
    else:
        headline = "None"
        parts.append("No current flows.")
    if production.paired:
        parts.append("If the reactions that were paired are separate processes, it is higher.")
    for fuel, use in production.fuels.items():
        if use.turnover and use.power is not None and use.basis != "model":
            parts.append(
                f"{fuel} turnover is {use.turnover:.3g} {units.rate}: {use.power:.3g} kT·{units.rate} "
                f"at {use.energy:.3g} kT each ({use.basis})."
            )
    if not (units.extent and units.time) and (
        production.value or any(use.turnover for use in production.fuels.values())
    ):
        parts.append("Where the model declares no unit, amount and time stand for its own.")
    return Conclusion(topic, headline, " ".join(parts))
