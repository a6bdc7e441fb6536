"""What a carrier, a pump or a channel takes and stores, in a biologist's words."""

from sbml2circuit.report.bill_text import energy_text
from sbml2circuit.thermo.machines.gradients import empty_sides
from sbml2circuit.thermo.machines.processes import Process, moves_something
from sbml2circuit.wording import listing, percent
from sbml2circuit.workflows.result import Result


def is_machine(result: Result) -> bool:
    return moves_something(result.machine.processes)


def without_processes(result: Result) -> str:
    """Why what looks like a carrier has no efficiency, if a level of zero is the cause."""
    keys = empty_sides(result.network, result.structure.transitions, result.assumptions)
    if not keys:
        return ""
    return (
        f"With {listing(keys)} at zero, a gradient is infinite and a step runs only one way. For the processes and "
        f"the efficiency, give a small level, as in --set '{keys[0]}=0.001' (with_values in Python)."
    )


def _subject(process: Process) -> str:
    if process.kind == "charge":
        return "the voltage"
    return f"the gradient {process.name}" if process.kind == "transport" else process.name


def machine_headline(result: Result) -> str:
    machine = result.machine
    releasing = listing((_subject(p) for p in machine.processes if p.power > 0), 3)
    if machine.parts > 1:
        return f"On balance it stores {100 * (machine.efficiency or 0):.3g}% of the power from {releasing}"
    if not machine.efficiency:
        return f"Runs down {releasing}, and stores nothing" if releasing else "Nothing drives it"
    return f"Stores {100 * machine.efficiency:.3g}% of the power that it takes from {releasing}"


def machine_sentences(result: Result) -> list[str]:
    machine, rate = result.machine, result.network.units.rate
    driver, *others = sorted(machine.processes, key=lambda p: (p.kind == "charge", p.power <= 0))
    each = energy_text(result, driver.energy)
    sentences = [f"The rate of {driver.name} is {driver.rate:.4g} {rate}, at {each} each."]
    if machine.parts > 1:
        sentences.append(f"These are net figures for {machine.parts} separate mechanisms, which may oppose each other.")
    elif others:
        parts = (f"{p.rate / driver.rate:.3g} {f'({p.name})' if ' ' in p.name else p.name}" for p in others)
        sentences.append(f"Each is coupled to {listing(parts, 5)}.")
    if machine.slip == 0:
        sentences.append("The coupling is tight.")
    elif machine.slip is not None:
        sentences.append(f"It slips: the main store gets {percent(machine.slip)} less than with tight coupling.")
    gradients = result.structure.gradients
    if gradients.home and not gradients.voltage:
        sentences.append("The model has no voltage, so any electrical work is left out.")
    return sentences


def process_rows(result: Result) -> list[tuple[str, Process, str]]:
    """Each process with what it does, and why its two species are taken as one compound."""
    evidence = {name: group.evidence for group in result.structure.gradients.twins for name in group.species}
    evidence["charge"] = f"{result.structure.gradients.voltage} is taken as the voltage"
    rows = []
    for process in result.machine.processes:
        role = "supplies" if process.power > 0 else "stores" if process.power else "is level"
        rows.append((role, process, evidence.get(process.source or process.kind, "the constants fix its energy")))
    return rows
