"""The table of published numbers in docs/validation.md, which also gives their sources.

python benchmarks/published.py
"""

import math

import sbml2circuit as s2c
from sbml2circuit import paper

# Awtrey and Beckstein's constants, in molar and seconds. The empty carrier's own turning is the leak.
ANTIPORTER = """
    const species H_out, H_in, Na_out, Na_in
    proton_on:   Outward + H_out -> OutwardH;   kon_H * Outward * H_out - koff_H * OutwardH
    proton_in:   OutwardH -> InwardH;           69 * (OutwardH - InwardH)
    proton_off:  InwardH -> Inward + H_in;      koff_H * InwardH - kon_H * Inward * H_in
    sodium_on:   Inward + Na_in -> InwardNa;    kon_Na * Inward * Na_in - koff_Na * InwardNa
    sodium_out:  InwardNa -> OutwardNa;         350 * (InwardNa - OutwardNa)
    sodium_off:  OutwardNa -> Outward + Na_out; koff_Na * OutwardNa - kon_Na * Outward * Na_out
    leak:        Outward -> Inward;             Outward - Inward
    kon_H = 1.120092e10; koff_H = kon_H * 10^-6.8; kon_Na = 3.011e9; koff_Na = kon_Na * 0.03
    H_out = 10^-5.5; H_in = 10^-8.5; Na_out = 0.15; Na_in = 0.01
    Outward = 1; OutwardH = 0; OutwardNa = 0; Inward = 0; InwardH = 0; InwardNa = 0
"""


def pump():
    model = s2c.load("example:pump")
    rt = 8.314 * 310
    atp, adp, phosphate, proton = (model[f"[{name}]"] / 1000 for name in ("ATP", "ADP", "Pi", "H"))
    energy = math.log(atp / (adp * phosphate * proton)) - 11.9e3 / rt
    gradients = 3 * math.log(140 / 10) + 2 * math.log(145 / 5.4)
    yield "Pump: energy of ATP (kT)", energy, s2c.analyze(model, check=False).processes[0].energy, 4
    reversal = 1000 * (gradients - energy) * rt / 96485
    yield "Pump: reversal (mV)", reversal, 1000 * s2c.reversal_point(model, "V", "Na_in"), 4


def antiporter():
    state = s2c.steady_state(ANTIPORTER)
    yield "Antiporter: protons (1/s)", 20.6080305138922, state["proton_in"], 9
    yield "Antiporter: sodium (1/s)", 20.2031048482612, state["sodium_out"], 9


def channel():
    model = s2c.load("example:receptor")
    tied = s2c.constrain(model, free=[name for name in model.parameters if name != "koff_open"]).network
    state = s2c.steady_state(tied)
    yield "Channel: the constant that balance fixes (1/s)", 0.66667, tied["koff_open"], 5
    yield "Channel: open with one agonist", 2.48271431e-5, state["AR_open"], 5
    yield "Channel: open with two", 1.86203552e-3, state["A2R_open"], 5


def equations():
    values = {"alpha": 3, "[S]": 2, "kcat": 5, "kr": 1, "k_exchange": 1e-24}
    enzyme = s2c.load("example:enzyme").with_values(values)
    supply = 3 * s2c.steady_state(enzyme.with_values({"alpha": 0}))["Ep"]
    turnover = paper.michaelis_menten(substrate=2, kcat=5, km=0.6, supply=supply)
    yield "Eq. 7: an enzyme's turnover", turnover, s2c.steady_state(enzyme)["catalysis"], 9

    model = s2c.load("example:proofreading")
    error = paper.proofreading(*(model[name] for name in ("gain", "Delta", "R1", "R2", "R3", "R4"))).error
    state = s2c.steady_state(model)
    yield "Proofreading: the error rate", error, state["finish_wrong"] / state["finish_right"], 9

    constants = {"kf": 5, "kr": 10, "alpha": 6, "f_cat": 4}
    state = s2c.steady_state(s2c.load("example:microtubule").with_values(constants))
    yield "Eq. 10: microtubules of length 10", paper.microtubule_lengths(10, **constants)[-1], state["L10"], 9


def rows():
    """A label, the reference value, ours, and the digits to which the two should agree."""
    return [*pump(), *antiporter(), *channel(), *equations()]


def table(rows):
    lines = [f"| {label} | {theirs:.{digits}g} | {ours:.{digits}g} |" for label, theirs, ours, digits in rows]
    return "\n".join(["| Quantity | Reference | Ours |", "| --- | ---: | ---: |", *lines])


if __name__ == "__main__":
    print(table(rows()))
