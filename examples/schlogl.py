"""The extended Schlögl circuit as a switch and as a memory (Fig. 3D). R_12 and R_load are illustrative."""

import matplotlib.pyplot as plt
import numpy as np

import sbml2circuit as s2c
from sbml2circuit import paper

model = s2c.load("example:schlogl")
figure, (switch, memory, region) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")

for ax, load, highest, title in (switch, 300, 2, "A switch"), (memory, 7, 9, "A memory"):
    inputs = np.linspace(0.1, highest, 90)
    table = s2c.scan(model.with_values({"R_load": load}), "[Input]", inputs, hysteresis=True)
    table["V1 − V2"] = table["[X1]"] - table["[X2]"]
    s2c.plot_scan(table, "V1 − V2", ax=ax).set_title(f"{title}: R_load = {load}")


def parallel(load):
    return 1 / (1 / load + 1 / model["R_12"])


level, resistance = np.meshgrid(np.geomspace(0.5, 30, 400), np.geomspace(1, 100, 400))
discriminant = paper.schlogl_discriminant(level, model["Sink"], model["R_in"], resistance + model["R_out"])
region.contourf(level, resistance, discriminant, [-np.inf, 0], colors=["#f5d9bd"])
for load in 2, 5, 15, 50:
    table = s2c.scan(model.with_values({"R_load": load}), "[Input]", np.geomspace(0.5, 30, 25), hysteresis=True)
    folds = table[table["sweep"] == "fold"]["[Input]"]
    region.plot(folds, [parallel(load)] * len(folds), "ko")
region.set(xscale="log", yscale="log")
region.set(xlabel="[Input]", ylabel="R_12 in parallel with R_load", title="Shaded: bistable. Dots: the solver's folds")
figure.suptitle("Extended Schlögl circuit (partly illustrative constants)")
figure.savefig("schlogl.png", dpi=150)
