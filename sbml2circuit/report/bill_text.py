"""The energy bill, in a biologist's words."""

from collections.abc import Iterator, Mapping

from sbml2circuit.bill.records import EnergyBill, Gap
from sbml2circuit.study.result import Result
from sbml2circuit.thermo.assumptions import kt_per
from sbml2circuit.wording import listing, option

_GAPS: dict[Gap, str] = {
    "transient": "the energy that its species hold changes over the response",
    "open": "making and removing species has a cost that the model does not give",
    "conversion": "the energy of what it converts is not known",
    "unpaid": "a one-way cycle has no fuel",
    "fuel": "at that energy, the fuel cannot drive every step",
    "direction": "a step may give fuel back",
    "form": "a rate law may hold two opposed processes",
    "unexplained": "its two-way steps are driven by something that it leaves out",
    "rules": "rate rules hide some of its steps",
}


def energy_text(result: Result, energy: float) -> str:
    return f"{energy:.3g} kT ({energy / kt_per('kJ/mol', result.assumptions.temperature):.3g} kJ/mol)"


def says_nothing_about_energy(result: Result) -> bool:
    steps = result.structure.transitions.values()
    return not (result.bill.power or any(t.coupling or t.law.two_way for t in steps))


def nothing_flows(result: Result) -> bool:
    """Whether the model ends where its one-way steps have nothing left to do."""
    if result.bill.regime != "steady" or any(flow.current for flow in (result.point.flows or {}).values()):
        return False
    return not _reasons(result.bill) and any(not t.law.two_way for t in result.structure.transitions.values())


def bill_headline(result: Result) -> str:
    bill = result.bill
    if not bill.power:
        return "Not determined" if _reasons(bill) else "Nothing"
    return "At least " * bool(_reasons(bill)) + f"{bill.power:.4g} kT·{result.network.units.rate}"


def bill_sentences(result: Result) -> Iterator[str]:
    bill = result.bill
    yield from regime_sentences(result)
    yield from fuel_sentences(result)
    if (
        bill.power
        and bill.fuels
        and bill.regime != "transient"
        and not any(f.used or f.made for f in bill.fuels.values())
    ):
        yield (
            f"None of this comes from {listing(bill.fuels)}, which it stops using in the long run. "
            f"To bill its response from the start, give {option('over', 'T')}."
        )
    if bill.power and bill.total is not None:
        span = "Each period" if bill.regime == "oscillation" else "The whole response"
        amount = result.network.units.extent or "amount"
        used = "".join(f"{f.total_used:.4g} {amount} of {name} and " for name, f in bill.fuels.items() if f.total_used)
        yield f"{span} takes {used}{'at least ' * bool(_reasons(bill))}{bill.total:.4g} kT·{amount}."
    if bill.power and bill.watts is not None:
        yield f"The power is {'at least ' * bool(_reasons(bill))}{bill.watts:.3g} W in the model's own volume."
    if _reasons(bill) and bill.power:
        yield f"The true cost may be higher: {_reasons(bill)}."
    elif _reasons(bill):
        yield f"No cost can be shown: {_reasons(bill)}."
    elif bill.assumed and bill.exact:
        yield "At that energy, the bill is exact."
    if bill.power and any(t.paired for t in result.structure.transitions.values()):
        yield "If the reactions that were paired are separate processes, it is higher."
    yield from work_sentences(result)
    yield from frozen_sentences(bill)


def _reasons(bill: EnergyBill) -> str:
    return ", and ".join([_GAPS[gap] for gap in bill.gaps if gap in _GAPS][:2])


def frozen_sentences(bill: EnergyBill) -> list[str]:
    caveat = (
        "This leaves out the model's events and holds its timed inputs still; --over T (over=T in Python) has them."
    )
    return [caveat] * ("frozen" in bill.gaps)


def regime_sentences(result: Result) -> Iterator[str]:
    bill, unit = result.bill, result.network.units.time or "time units"
    if not result.network.stand_ins.keep_the_path:
        yield "This is at a steady state that the model may not reach."
    elif bill.regime == "oscillation":
        span = f"its period of {bill.duration:.4g} {unit}" if bill.duration else "many swings"
        yield f"This is the mean over {span}."
    elif bill.regime == "steady-flow":
        yield "This is at the settled flow, while end products pile up."
    elif bill.regime == "transient":
        simulated = ", which libRoadRunner simulated with its events" * (bill.simulator == "libRoadRunner")
        yield f"This is the mean over the first {bill.duration:g} {unit}{simulated}."


def fuel_sentences(result: Result) -> Iterator[str]:
    rate = result.network.units.rate
    for name, fuel in result.bill.fuels.items():
        if fuel.used or fuel.made:
            molecules = f" ({fuel.molecules_per_second:.3g} molecules a second)" if fuel.molecules_per_second else ""
            flows = [f"uses {fuel.used:.4g} {rate} of {name}{molecules}"] * bool(fuel.used)
            flows += [f"makes {fuel.made:.4g} {rate}" + f" of {name}" * (not fuel.used)] * bool(fuel.made)
            basis = {"assumed": "an assumed", "measured": "the given", "model": "what its constants imply,"}
            each = (
                f", at {basis[fuel.basis]} {energy_text(result, fuel.energy)} each"
                if fuel.basis and fuel.energy is not None
                else ""
            )
            yield f"The model {' and '.join(flows)}{each}."
        if fuel.undirected:
            yield f"{listing(fuel.undirected, 3)} may use or make {name}, which is not counted."


def work_sentences(result: Result) -> Iterator[str]:
    bill = result.bill
    if bill.limiting and bill.least_fuel_energy:
        yield (
            f"To run at all, it needs {bill.least_fuel_energy:.4g} kT from each molecule of fuel, for the cycle "
            f"through {listing(bill.limiting, 4)}."
        )
    if conversion := net_reaction(bill):
        yield f"On balance it converts {conversion}."
    if bill.efficiency:
        yield f"That stores {100 * bill.efficiency:.3g}% of the fuel's power."


def net_reaction(bill: EnergyBill, most: int = 4) -> str:
    """Such as `Glc → 1.8 EtOH`, for one molecule of what it uses most. Empty unless it has both sides."""
    used, made = ({s: sign * rate for s, rate in bill.conversion.items() if sign * rate > 0} for sign in (-1, 1))
    if not (used and made):
        return ""

    def side(rates: Mapping[str, float]) -> str:
        shares = ((f"{rate / max(used.values()):.3g}", name) for name, rate in rates.items())
        terms = [name if share == "1" else f"{share} {name}" for share, name in shares]
        return " + ".join(terms[:most]) + " + others" * (len(terms) > most)

    return f"{side(used)} → {side(made)}"
