"""The reversible enzyme against the generalised Michaelis-Menten law (Eq. 7). Constants are illustrative."""

import matplotlib.pyplot as plt
import numpy as np

import sbml2circuit as s2c
from sbml2circuit import paper

model = s2c.load("example:enzyme")
kcat, km = model["kcat"], (model["kcat"] + model["kr"]) / model["kf"]
substrate = np.linspace(0.05, 8, 24)
at_rest = s2c.scan(model.with_values({"alpha": 0}), "[S]", substrate)["[Ep]"]

figure, ax = plt.subplots(layout="constrained")
for alpha in 100, 10, 3:
    table = s2c.scan(model.with_values({"alpha": alpha}), "[S]", substrate)
    [law] = ax.plot(substrate, paper.michaelis_menten(substrate, kcat, km, alpha * at_rest), label=f"α = {alpha}")
    ax.plot(substrate, table["catalysis"], ".", color=law.get_color())
ax.plot(substrate, kcat * substrate / (km + substrate), "k--", label="Michaelis–Menten")
ax.set(xlabel="[S]", ylabel="turnover", title="Lines: Eq. 7. Dots: the solver. (Illustrative constants)")
ax.legend(frameon=False)
figure.savefig("enzyme.png", dpi=150)
