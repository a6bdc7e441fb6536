"""The energy bill, in a biologist's words: the fuel, then what was not counted, then the power."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from sbml2circuit.bill.physical import fractions_in, fuelled_fractions
from sbml2circuit.bill.records import EnergyBill, FuelBill, Gap, UnpaidCycle
from sbml2circuit.network.exact import used_and_made
from sbml2circuit.thermo.assumptions import kt_per
from sbml2circuit.thermo.lumped import changes_form
from sbml2circuit.thermo.transitions import change_text
from sbml2circuit.wording import PAY_FOR_ALL, fuel_option, listing, option, percent
from sbml2circuit.workflows.result import Result

_GAPS: dict[Gap, str] = {
    "transient": "the energy that its species hold changes over the response",
    "open": "making and removing species has a cost that the model does not give",
    "conversion": "the energy of what it converts is not known",
    "unpaid": "some cycling is unaccounted",
    "synthesis": "what drives the making of its fuel is not in the model",
    "paired": "some cycling is unaccounted",
    "fuel": "at that energy, the fuel cannot drive every step",
    "direction": "a step may use more fuel than its net rate shows",
    "form": "a rate law may hold two opposed processes",
    "unexplained": "its two-way steps are driven by something that it leaves out",
    "rules": "rate rules hide some of its steps",
}
# With any of these, the model may use fuel that was not counted.
_HIDE_FUEL = ("open", "unpaid", "unsearched", "paired", "fuel", "direction", "form", "unexplained", "rules")
# A step dominates the bill if it uses this many times the fuel of all others.
_DOMINANT = 1e3
# In characters. A longer name of a species would swamp a net reaction.
_LONGEST_NAME = 40
# A reaction with more stands for growth, and what it makes is seldom listed.
_MOST_REACTANTS = 12


def energy_text(result: Result, energy: float) -> str:
    return f"{energy:.3g} kT ({energy / kt_per('kJ/mol', result.assumptions.temperature):.3g} kJ/mol)"


def says_nothing_about_energy(result: Result) -> bool:
    steps = result.structure.transitions.values()
    return not (result.bill.power or result.bill.unaccounted or any(t.coupling or t.law.two_way for t in steps))


def nothing_flows(result: Result) -> bool:
    """Whether the model ends where its one-way steps have nothing left to do."""
    bill = result.bill
    if bill.regime != "steady" or any(flow.current for flow in (result.point.flows or {}).values()):
        return False
    one_way = any(not t.law.two_way for t in result.structure.transitions.values())
    return one_way and not (_reasons(bill) or bill.power)


def bill_headline(result: Result) -> str:
    bill, rate = result.bill, result.network.units.rate
    if bill.kind == "dissipation":
        return f"{'At least ' if _reasons(bill) else ''}{bill.power:.4g} kT·{rate}"
    used = [f"{fuel.used:.4g} {rate} of {name}" for name, fuel in bill.fuels.items() if fuel.used]
    if used:
        return f"Uses {_at_least(bill)}{listing(used)}"
    return "Makes " + listing(f"{fuel.made:.4g} {rate} of {name}" for name, fuel in bill.fuels.items() if fuel.made)


def _at_least(bill: EnergyBill) -> str:
    return "at least " if set(_HIDE_FUEL) & set(bill.gaps) else ""


def bill_sentences(result: Result) -> Iterator[str]:
    yield from regime_sentences(result)
    yield from spent_sentences(result)
    if result.bill.kind == "fuel":
        yield from _more_about_fuels(result)
    yield from unaccounted_sentences(result)
    yield from _power_sentences(result)
    yield from work_sentences(result)
    yield from frozen_sentences(result)


def no_bill(result: Result) -> tuple[str, str]:
    """The headline and the detail, where no fuel is used and the constants do not give the cost."""
    bill = result.bill
    undirected = [name for fuel in bill.fuels.values() for name in fuel.undirected]
    if undirected:
        detail = f"{listing(undirected, 3)} may use or make {listing(bill.fuels)}."
        if undirected[0] in result.network.inferred:
            how = fuel_option("ID", next(iter(bill.fuels)))
            detail += f" The equations do not show which terms are one process. Name each true use with {how}."
        return "Not determined", detail
    hint = []
    if bill.unpaid_cycles or bill.unpaid_pairs:
        hint = [f"If it is a signalling model whose cycles ATP drives, say {PAY_FOR_ALL}."]
    if not bill.fuels:
        return "No fuel was found, so there is no bill", " ".join(hint)
    if bill.regime == "transient":
        return f"No {' or '.join(bill.fuels)} is used in this time", " ".join(hint)
    advice = spent_sentences(result) or [f"To bill its response from the start, give {option('over', 'T')}."]
    return f"No {' or '.join(bill.fuels)} is used in the long run", " ".join([*advice, *hint])


def unsettled_bill(result: Result) -> tuple[str, str] | None:
    """The headline and the detail, where the bill is only a limit that endless growth drives the model to."""
    for finding in result.findings:
        if finding.code == "growth-drives-bill":
            headline = bill_headline(result)
            limit = f"In the limit it {headline[0].lower()}{headline[1:]}."
            return "It may take ages to settle", " ".join([finding.message, limit, *unaccounted_sentences(result)])
    return None


def _reasons(bill: EnergyBill) -> str:
    return ", and ".join(list(dict.fromkeys(_GAPS[gap] for gap in bill.gaps if gap in _GAPS))[:2])


def frozen_sentences(result: Result) -> list[str]:
    if "frozen" not in result.bill.gaps:
        return []
    left_out = []
    if result.network.events:
        left_out.append("leaves out the model's events")
    if result.network.depends_on_time:
        left_out.append("holds what depends on time as it is at the start")
    doubt = f"As the model really runs, the cost may be higher or lower, as {option('over', 'T')} shows."
    return [f"This {', and '.join(left_out)}.", doubt]


def spent_sentences(result: Result) -> list[str]:
    return [finding.message for finding in result.findings if finding.code == "stimulus-spent"]


def regime_sentences(result: Result) -> Iterator[str]:
    bill, unit = result.bill, result.network.units.time or "time units"
    if not result.network.stand_ins.keep_the_path:
        yield "This is at a steady state that the model may not reach."
    elif bill.regime == "oscillation":
        span = f"its period of {bill.duration:.4g} {unit}" if bill.duration else "many swings"
        yield f"This is the mean over {span}."
    elif bill.regime == "steady-flow" and result.state.falling:
        drained = listing(result.state.falling, 3)
        yield f"This is at the settled flow, which the equations keep up after {drained} has run out."
    elif bill.regime == "steady-flow":
        yield "This is at the settled flow, while end products pile up."
    elif bill.regime == "transient":
        simulated = ", which libRoadRunner simulated with its events" if bill.simulator == "libRoadRunner" else ""
        yield f"This is the mean over the first {bill.duration:g} {unit}{simulated}."


def _more_about_fuels(result: Result) -> Iterator[str]:
    bill, units = result.bill, result.network.units
    used = {name: fuel for name, fuel in bill.fuels.items() if fuel.used}
    molecules = [f"{fuel.molecules_per_second:.3g}" for fuel in used.values() if fuel.molecules_per_second]
    if molecules:
        yield f"That is {_at_least(bill)}{listing(molecules)} molecules a second, in the model's own volume."
    amount = units.extent or "amount"
    if totals := [f"{f.total_used:.4g} {amount} of {name}" for name, f in used.items() if f.total_used]:
        span = "Each period" if bill.regime == "oscillation" else "The whole response"
        yield f"{span} takes {_at_least(bill)}{listing(totals)}."
    for name, fuel in bill.fuels.items():
        if fuel.made and abs(fuel.used - fuel.made) > 0.01 * fuel.made and _is_set_by_a_rule(result, name):
            yield (
                f"A rule sets the level of {name}, and may count the steps otherwise: by the numbers that the "
                "reactions list, its making and its use do not balance."
            )
        elif fuel.made and used:
            yield f"It also makes {fuel.made:.4g} {units.rate} of {name}."
    assumed = {name for finding in result.findings if finding.code == "fuel-assumed" for name in finding.ids}
    if guessed := math.fsum(rate for f in used.values() for name, rate in f.steps.items() if name in assumed):
        share = guessed / math.fsum(fuel.used for fuel in used.values())
        yield f"{100 * share:.3g}% of the fuel is assumed, to pay for the cycles that have no known one."
    if fractions := fuelled_fractions(bill, result.network, result.structure):
        yield (
            f"The fuel spent on {listing(fractions, 3)} is for a total of 1, as the rate laws have it. If that stands "
            "for a fraction, multiply by the true total before you quote the rate or compare it with another."
        )
    yield from _lumped_sentences(result)
    yield from _dominance_sentences(result)
    yield from _amp_sentences(result)
    yield from _scale_sentences(result)
    yield from _undirected_sentences(bill)


def _lumped_sentences(result: Result) -> Iterator[str]:
    """Only the rest of the network says that such a law is not one reversible step."""
    steps, lumped = result.structure.transitions, result.structure.lumped
    counted = (name for fuel in result.bill.fuels.values() for name, rate in fuel.steps.items() if rate > 0)
    if plain := [name for name in counted if name in lumped and steps[name].law.two_way]:
        yield (
            f"The law of {listing(plain, 3)} is read as a step minus the one that undoes it, such as a phosphatase, "
            "so its fuel is counted in full. If it is one reversible step, only its net rate uses fuel."
        )


def _dominance_sentences(result: Result) -> Iterator[str]:
    """A cycle that is far faster than the rest of a pathway stays in balance, so its speed hardly shows in data."""
    steps = result.structure.transitions
    uses = sorted((rate, name) for f in result.bill.fuels.values() for name, rate in f.steps.items() if rate > 0)
    if len(uses) < 2:
        return
    (largest, name), rest = uses[-1], math.fsum(rate for rate, _ in uses[:-1])
    if largest > _DOMINANT * rest and name in steps and steps[name].implied_fuel:
        yield (
            f"Nearly all of it goes to {name}, and {rest:.4g} {result.network.units.rate} to the other steps. Check "
            "that its speed was measured: a fit may fix only its ratio to the step that undoes it."
        )


def _amp_sentences(result: Result) -> Iterator[str]:
    atp, structure = result.bill.fuels.get("ATP"), result.structure
    # Where the model makes its ATP, the second one is spent by an adenylate kinase, and counted there.
    if not atp or atp.made:
        return
    amp = {name for name, identity in structure.fuels.compounds.items() if identity.compound in ("AMP", "PPi")}
    steps = (structure.transitions[name] for name, rate in atp.steps.items() if rate > 0)
    leaving = [t.id for t in steps if not t.implied_fuel and any(t.stoichiometry.get(name, 0) > 0 for name in amp)]
    if leaving:
        yield f"An ATP that loses two phosphates, as in {listing(leaving, 2)}, counts once, but takes two to remake."


def _scale_sentences(result: Result) -> Iterator[str]:
    """Some models put a ratio of volumes into the stoichiometry of transport. Their rates then have no one unit."""
    species, steps = result.network.species, result.structure.transitions
    fuelled = (steps[name] for fuel in result.bill.fuels.values() for name in fuel.steps if name in steps)
    places = {species[name].compartment for step in fuelled for name in step.change}
    for step in steps.values():
        ends = {species[name].compartment for name in step.stoichiometry}
        used, made = used_and_made(step.stoichiometry)
        if len(used) == len(made) == 1 and len(ends & places) == 2 and [*used.values()] != [*made.values()]:
            yield (
                f"The rates are added as written, but {step.id} is {change_text(step.stoichiometry)}. If that is a "
                "ratio of volumes, scale each compartment's steps by it before you add them."
            )
            return


def _is_set_by_a_rule(result: Result, fuel: str) -> bool:
    network, pools = result.network, [name for name, kind in result.structure.fuels.free.items() if kind == fuel]
    ruled = any(network.roles[name] != "ground" and not network.species[name].reacts for name in pools)
    return ruled and result.bill.regime != "transient"


def _undirected_sentences(bill: EnergyBill) -> Iterator[str]:
    for name, fuel in bill.fuels.items():
        if fuel.undirected:
            yield f"{listing(fuel.undirected, 3)} may use or make {name}, which is not counted."


def unaccounted_cycles(bill: EnergyBill) -> list[UnpaidCycle]:
    return sorted((*bill.unpaid_cycles, *bill.unpaid_pairs), key=lambda cycle: -cycle.current)


def unaccounted_sentences(result: Result) -> Iterator[str]:
    bill = result.bill
    used = math.fsum(fuel.used for fuel in bill.fuels.values())
    if not (bill.unaccounted and used):
        return
    ratio, cycles = bill.unaccounted / used, unaccounted_cycles(bill)
    size = f"{ratio:,.0f} times" if ratio >= 10 else f"{ratio:.2g} times" if ratio > 1 else f"{percent(ratio)} of"
    another = "At least another" if "unsearched" in bill.gaps else "Another"
    where = "in" if len(cycles) == 1 else f"in {len(cycles)} cycles, led by"
    yield (
        f"{another} {bill.unaccounted:.4g} {result.network.units.rate} ({size} that fuel) is unaccounted: "
        f"it turns over with no known fuel {where} {listing(cycles[0].transitions, 3)}."
    )
    turning = {name for cycle in cycles for name in cycle.transitions}
    if fractions := fractions_in(turning, result.network, result.structure):
        yield (
            f"The turnover of {listing(fractions, 3)} is for a total of 1. If that stands for a fraction, it cannot "
            "be compared with the fuel, or added to it, without the true total."
        )
    if bill.unpaid_pairs:
        paired = math.fsum(pair.current for pair in bill.unpaid_pairs) / bill.unaccounted
        share = f"Of that, {percent(paired)}" if bill.unpaid_cycles else "All of that"
        yield f"{share} is in opposite reactions, which need no fuel if they are one two-way step."
    yield f"If ATP drives it, say {PAY_FOR_ALL}. That adds the least that would do; a turn may take more."


def _energy_each(result: Result, fuel: FuelBill) -> str:
    assert fuel.energy is not None and fuel.basis
    basis = {"assumed": "an assumed", "measured": "the given", "model": "what its constants imply,"}[fuel.basis]
    return f"{basis} {energy_text(result, fuel.energy)}"


def _priced_sentences(result: Result, watts: str) -> Iterator[str]:
    bill, rate, reasons = result.bill, result.network.units.rate, _reasons(result.bill)
    priced = {name: f for name, f in bill.fuels.items() if f.energy is not None and (f.used or f.made)}
    if not priced:
        yield f"The energy of {listing(bill.fuels)} is not known. Give it with --fuel-energy (energies= in Python)."
        return
    alike: dict[str, list[str]] = {}
    for name, fuel in priced.items():
        alike.setdefault(_energy_each(result, fuel), []).append(name)
    prices = listing(f"{each} for each {listing(names)}" for each, names in alike.items())
    released = math.fsum(fuel.used * (fuel.energy or 0.0) for fuel in priced.values())
    figure = f"{'at least ' if reasons else ''}{bill.power:.4g} kT·{rate}{f' ({watts})' if watts else ''}"
    unrelated = not bill.assumed and all(fuel.basis == "assumed" for fuel in priced.values())
    if not (reasons and unrelated) and math.isclose(bill.power or 0.0, released, rel_tol=0.01):
        yield f"At {prices}, the power is {figure}."
        return
    yield f"At {prices}, that fuel releases {released:.4g} kT·{rate}."
    if not bill.power:
        yield "The model does not show how much of that is lost as heat."
    elif reasons and unrelated:
        yield f"The rate constants do not rest on that energy, and may imply another. By them, it dissipates {figure}."
    elif bill.power > released:
        yield f"With whatever else drives it, the power is {figure}."
    else:
        yield f"Some {'may be' if reasons else 'is'} stored in what it makes. The power lost as heat is {figure}."


def _power_sentences(result: Result) -> Iterator[str]:
    bill, reasons = result.bill, _reasons(result.bill)
    watts = f"{bill.watts:.3g} W in the model's own volume" if bill.watts else ""
    if bill.kind == "fuel":
        yield from _priced_sentences(result, watts)
    elif watts:
        yield f"That is {'at least ' if reasons else ''}{watts}."
    if reasons and bill.power:
        yield f"It may be higher: {reasons}."
    elif "guessed" in bill.gaps:
        yield "The assumed fuel was put where it costs least. A cycle may really take more, or none at all."
    elif bill.exact and bill.kind == "fuel":
        priced = " at that energy" if bill.assumed else ""
        yield f"Every running cycle has its fuel, so the bill is exact{priced}, unless a use was missed."
        if steps := _taken_as_two_way(result):
            yield f"That takes the law of {listing(steps, 3)} as one two-way step, with no fuel of its own."


def _taken_as_two_way(result: Result) -> list[str]:
    """The steps that could be a modification and its removal, had their names shown one."""
    on_cycles = {name for cycle in result.structure.balance.cycles for name in cycle.transitions}
    steps = (t for name, t in result.structure.transitions.items() if name not in on_cycles)
    return [t.id for t in steps if t.law.two_way and not t.coupling and changes_form(result.network, t)]


def fuel_sentences(result: Result) -> Iterator[str]:
    """For a model whose constants give its whole dissipation."""
    for name, fuel in result.bill.fuels.items():
        if fuel.used or fuel.made:
            rates = {"uses": fuel.used, "makes": fuel.made}
            flows = listing(f"{verb} {rate:.4g}" for verb, rate in rates.items() if rate)
            each = "" if fuel.energy is None else f", at {_energy_each(result, fuel)} each"
            yield f"The model {flows} {result.network.units.rate} of {name}{each}."
    guessed = (fuel for fuel in result.bill.fuels.values() if fuel.basis == "assumed")
    released = math.fsum((fuel.used - fuel.made) * (fuel.energy or 0.0) for fuel in guessed)
    if released > 1.01 * (result.entropy_production.value or 0.0) and not result.structure.fuels.free:
        yield (
            f"That fuel would release {released:.4g} kT·{result.network.units.rate}. The dissipation is less, since it "
            "comes from the rate constants alone. If that fuel is real, the true cost is probably the higher figure."
        )
    steps = (result.structure.transitions[name] for fuel in result.bill.fuels.values() for name in fuel.steps)
    if net := [t.id for t in steps if t.implied_fuel and not t.implied_fuel.regenerates and t.law.two_way]:
        yield f"That is the net rate of {listing(net, 3)}. If a separate enzyme runs the way back, it uses more."
    yield from _undirected_sentences(result.bill)


def work_sentences(result: Result) -> Iterator[str]:
    bill = result.bill
    if bill.limiting and bill.least_fuel_energy and bill.limiting_share is not None:
        among = "Of the fuelled cycles, the most demanding" if bill.unaccounted else "The most demanding cycle"
        yield (
            f"{among} needs {bill.least_fuel_energy:.4g} kT from each molecule of fuel. "
            f"It runs through {listing(bill.limiting, 4)}, and can carry {percent(bill.limiting_share)} of the "
            "fuel counted, with the steps in parallel with these."
        )
        if bill.unaccounted:
            yield "An unaccounted cycle may need far more."
        steps = result.structure.transitions
        if paired := [
            "/".join(steps[name].reactions) for name in bill.limiting if name in steps and steps[name].paired
        ]:
            yield f"That takes {listing(paired, 2)} as each other's reverse."
    # Where matter also comes from nothing or is stored, what is used does not become what is made.
    if not {"open", "rules"} & set(bill.gaps) and bill.regime != "transient" and (conversion := _net_reaction(result)):
        yield f"On balance it converts {conversion}."
    if bill.efficiency:
        yield f"That stores {100 * bill.efficiency:.3g}% of the fuel's power."


def _net_reaction(result: Result, most: int = 4) -> str:
    """Such as `Glc → 1.8 EtOH`, for one molecule of what it uses most. Empty unless it has both sides."""
    conversion = result.bill.conversion
    if any(len(reaction.reactants) > _MOST_REACTANTS for reaction in result.network.reactions.values()):
        return ""
    names = {key: result.network.species[key].name for key in conversion}
    # One compound in two places may have one name.
    repeats = Counter(names.values())
    labels = {key: name if repeats[name] == 1 and len(name) <= _LONGEST_NAME else key for key, name in names.items()}
    used, made = used_and_made({labels[key]: rate for key, rate in conversion.items()})
    if not (used and made):
        return ""

    def side(rates: Mapping[str, float]) -> str:
        shares = ((f"{rate / max(used.values()):.3g}", name) for name, rate in rates.items())
        terms = [name if share == "1" else f"{share} {name}" for share, name in shares]
        return " + ".join(terms[:most]) + (" + others" if len(terms) > most else "")

    return f"{side(used)} → {side(made)}"
