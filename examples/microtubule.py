"""Microtubule lengths (Eq. 10) and the jump at the critical drive (Fig. 3C). Constants are illustrative."""

import matplotlib.pyplot as plt
import numpy as np

import sbml2circuit as s2c
from sbml2circuit import paper

model = s2c.load("example:microtubule")
kf, kr = model["kf"], model["kr"]
lengths = np.arange(1, 401)
columns = [f"[L{n}]" for n in lengths]
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")

for alpha in 0, 3, 6:
    state = s2c.steady_state(model.with_values({"alpha": alpha}))
    [law] = left.semilogy(
        lengths[:60], paper.microtubule_lengths(60, kf, kr, alpha, model["f_cat"]), label=f"α = {alpha}"
    )
    left.semilogy(lengths[:60:2], [state[key] for key in columns[:60:2]], ".", color=law.get_color())
left.set(xlabel="length", ylabel="probability", ylim=(1e-6, 1), title="Lines: Eq. 10. Dots: the solver")

drives, coarse, long = np.linspace(0, 10, 41), np.linspace(0, 10, 11), np.arange(1, 50_001)
for f_cat in 0.001, 0.01, 0.1:
    means = [long @ paper.microtubule_lengths(len(long), kf, kr, alpha, f_cat) for alpha in drives]
    [law] = right.semilogy(drives, means, label=f"catastrophe rate {f_cat}")
    # The model has 400 lengths, so it is shown only where they hold the whole distribution.
    shown = coarse[np.interp(coarse, drives, means) < 60]
    states = [s2c.steady_state(model.with_values({"f_cat": f_cat, "alpha": alpha})) for alpha in shown]
    right.semilogy(shown, [lengths @ [state[key] for key in columns] for state in states], ".", color=law.get_color())
right.axvline(kr - kf, color="grey", ls=":", label="α = kr − kf")
right.set(xlabel="α", ylabel="mean length", title="The jump sharpens as catastrophe slows")
left.legend(frameon=False)
right.legend(frameon=False)
figure.suptitle("Microtubule assembly (illustrative constants)")
figure.savefig("microtubule.png", dpi=150)
