"""A model that was made reversible, and how far that moved its behaviour."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from sbml2circuit.network.network import Network
from sbml2circuit.network.records import concentration_key
from sbml2circuit.study.behaviour import behaviour_of, movement
from sbml2circuit.study.edited import EditedModel
from sbml2circuit.study.reversal import Reversal
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.wording import count, listing, printable


@dataclass(frozen=True)
class Reversible(EditedModel):
    """A model whose one-way steps have reverse rates that its fuel can pay for. Any function takes it as a source.

    It is one of many reversible models that fit the original, so all that follows from it is `assumed`.

    Attributes:
        network: The reversible model. `ATP_energy` is its parameter for the fuel's energy, in kT.
        fuel_energies: The value of each such parameter.
        affinities: ln(J⁺/J⁻) that each step was given for the original behaviour, in kT, weakest first.
        left_alone: The steps that are still not two-way, each with the reason.
        statuses: The steady-state status before and after.
        periods: The period before and after, if it oscillates.
        shifts: The mean concentration of each dynamic species before and after, if both have one.
    """

    network: Network
    fuel_energies: Mapping[str, float]
    affinities: Mapping[str, float]
    left_alone: Mapping[str, str]
    statuses: tuple[str, str]
    periods: tuple[float | None, float | None]
    shifts: Mapping[str, tuple[float, float]] = field(repr=False)
    _original: str | None = field(repr=False)
    _assumed: tuple[str, ...] = field(repr=False, default=())

    def __str__(self) -> str:
        lines = [f"Gave {count(len(self.affinities), 'one-way step')} a reverse rate."]
        if self.fuel_energies:
            lines[0] += f" It has {listing(f'{key} = {value:.4g} kT' for key, value in self.fuel_energies.items())}."
        if self.affinities:
            name, weakest = next(iter(self.affinities.items()))
            lines.append(
                f"The step nearest to equilibrium is {name}, at {weakest:.3g} kT: "
                f"{math.exp(-weakest):.2g} of its flux goes back."
            )
        lines.append(movement(self.statuses, self.shifts, "Mean levels", self.periods))
        for reason in dict.fromkeys(self.left_alone.values()):
            lines.append(
                f"Left as they were, since {reason}: {listing(n for n, r in self.left_alone.items() if r == reason)}."
            )
        if self._assumed:
            lines.append(f"To pay for the cycles with no known fuel, one was put on {listing(self._assumed)}.")
        lines.append("This is one of many reversible models that fit, so all that follows from it is assumed.")
        return printable("\n".join(lines))


def reversible_model(original: Network, assumptions: Assumptions, over: float | None) -> Reversible:
    reversal = Reversal(original, assumptions, over)
    before, after = reversal.before, behaviour_of(reversal.network, over, assumptions.effort)
    dynamic = [s for s, role in original.roles.items() if role == "dynamic" and s not in before.state.growing]
    affinities = {name: step.affinity for name, step in reversal.steps.items() if name not in reversal.left_alone}
    return Reversible(
        reversal.network,
        {key: reversal.energies[fuel] for fuel, key in reversal.parameters.items()},
        dict(sorted(affinities.items(), key=lambda item: (not reversal.steps[item[0]].running, item[1]))),
        reversal.left_alone,
        (before.state.status, after.state.status),
        (before.state.period, after.state.period),
        {s: (before.samples.mean(concentration_key(s)), after.samples.mean(concentration_key(s))) for s in dynamic}
        if before.samples and after.samples
        else {},
        original.origin.path,
        tuple(reversal.assumed),
    )
