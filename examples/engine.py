"""Efficiency against drive and load (Eq. 13, Fig. 4), and reciprocity (Eq. 15, Fig. 5). Constants are illustrative."""

import matplotlib.pyplot as plt
import numpy as np

import sbml2circuit as s2c

model = s2c.load("example:engine")
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")

gains = np.geomspace(1e-2, 1e12, 57)
for load in 10, 0.4, 1e-2, 1e-5:
    circuit = s2c.analyze(model.with_values({"load": load})).circuit
    ratio = circuit.load_resistance("motor") / circuit.resistance("motor")
    efficiency = [circuit.with_battery("motor", np.log1p(gain)).max_efficiency("motor") for gain in gains]
    left.semilogx(gains, efficiency, label=f"R_load/R = {ratio:.2g}")
left.axvline(10**10.4, color="grey", ls=":", label="ATP in a cell")
left.set(xlabel="α/k", ylabel="maximum efficiency", title="Strong driving suits any load")

reference = s2c.analyze(model).circuit.reference()
for driven, measured, scale, style in (
    ("motor", "work", reference.reciprocity("motor", "work"), "o"),
    ("work", "motor", 1, "x"),
):
    elements = [reference.with_battery(driven, drive).elements for drive in np.geomspace(0.02, 25, 16)]
    label = f"drive {driven}, measure {measured}" + " (rescaled)" * (scale != 1)
    right.loglog(
        [scale * e[driven].current for e in elements],
        [e[measured].current for e in elements],
        style,
        mfc="none",
        label=label,
    )
right.set(xlabel="driven current", ylabel="induced current", title="One line, from 0.02 to 25 kT")
left.legend(frameon=True, fontsize="small")
right.legend(frameon=False)
figure.suptitle("A chemical engine (illustrative constants)")
figure.savefig("engine.png", dpi=150)
