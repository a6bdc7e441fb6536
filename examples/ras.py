"""Ras, with and without Sos, against the amplification bound (Eq. 8, Fig. 3A). Constants are illustrative."""

import matplotlib.pyplot as plt

import sbml2circuit as s2c

model = s2c.load("example:ras")
figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for ax, (label, sos) in zip(axes, {"Without Sos": 0, "With Sos": 1}.items()):
    circuit = s2c.analyze(model.with_values({"Sos": sos})).circuit
    s2c.plot_amplification(circuit, ax=ax)
    ax.set_title(f"{label}: {circuit.probabilities['RasOn']:.0%} of Ras is on")
figure.suptitle("Amplification of each Ras state (illustrative constants)")
figure.savefig("ras.png", dpi=150)
