"""Error, speed and power in kinetic proofreading, with both bounds (Eq. 9, Fig. 3B). Constants are illustrative."""

import matplotlib.pyplot as plt
import numpy as np

import sbml2circuit as s2c
from sbml2circuit import paper

model = s2c.load("example:proofreading")
delta, strong = model["Delta"], 1e10


def trade_off(values, key, points):
    """The error, the speed, and the energy spent on each right product."""
    table = s2c.scan(model.with_values(values), key, points)
    power = (table["bind_right"] + table["bind_wrong"]) * np.log1p(table["gain"] if key == "gain" else values["gain"])
    return table["finish_wrong"] / table["finish_right"], table["finish_right"], power / table["finish_right"]


figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
gains = np.geomspace(1e-3, 1e8, 45)
error, speed, cost = trade_off({}, "gain", gains)
left.loglog(gains, error, label="error")
left.loglog(gains, speed, label="speed")
left.loglog(gains, cost * speed, label="power (kT per unit time)")
left.set(xlabel="α/k", title="Driving harder")

error, _, cost = trade_off({"R1": 0.01, "R2": 1, "R3": 1, "R4": 30}, "gain", np.linspace(1e-4, 0.02, 12))
middle.plot(cost, error, ".", label="the solver")
middle.plot(cost, [paper.proofreading_weak_bound(c, delta) for c in cost], "k--", label="weak bound")
middle.set(xlabel="cost per product (kT)", ylabel="error", title="Weakly driven")
middle.locator_params(nbins=4)

for ratio in 1, 10, 1000:
    error, _, cost = trade_off({"gain": strong, "R2": 1e4, "R1": 1e4 / ratio}, "R4", np.geomspace(1e-3, 1e2, 30))
    right.plot(1 / cost, 1 / error, ".", label=f"R2/R1 = {ratio}")
right.plot(1 / cost, [1 / paper.proofreading_strong_bound(c, strong, delta) for c in cost], "k--", label="Eq. 9")
right.set(xlabel="products per kT", ylabel="accuracy (1/error)", title="Strongly driven")
for ax in left, middle, right:
    ax.legend(frameon=False)
figure.suptitle("Kinetic proofreading (illustrative constants)")
figure.savefig("proofreading.png", dpi=150)
