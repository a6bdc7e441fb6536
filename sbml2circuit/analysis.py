"""An analysis as users meet it: one result that shows itself in many forms."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sbml2circuit.bill.records import EnergyBill
from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.files import PathLike, write_atomically
from sbml2circuit.findings import Finding
from sbml2circuit.network.network import Network
from sbml2circuit.reference.crosscheck import CrossCheck
from sbml2circuit.reference.energy_check import EnergyCheck
from sbml2circuit.reference.runner import runner_at
from sbml2circuit.report import data, text
from sbml2circuit.sbml.write.annotation import annotate
from sbml2circuit.solve.state import SteadyState
from sbml2circuit.thermo.cycles import Balance
from sbml2circuit.thermo.energies.dissipation import EntropyProduction
from sbml2circuit.thermo.energies.reference import Estimate
from sbml2circuit.thermo.machines.processes import Process
from sbml2circuit.workflows.following import followed_circuit
from sbml2circuit.workflows.result import Result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from sbml2circuit.report.schematic.drawing import Schematic


class Analysis:
    """The thermodynamics of one model, from `analyze`. Printing it gives the summary.

    Energies are in kT, and all else in the model's own units. In the tables, NaN means that
    the model does not determine the value.
    """

    def __init__(self, result: Result) -> None:
        self._result = result

    def __repr__(self) -> str:
        return f"<Analysis of {self.network.id!r}: {self.balance.verdict}, {self.steady_state.status}>"

    def __str__(self) -> str:
        return text.summary(self._result)

    def _repr_html_(self) -> str:
        from sbml2circuit.report.html import notebook_view

        return notebook_view(self._result)

    @property
    def network(self) -> Network:
        """The model that was analysed."""
        return self._result.network

    @property
    def steady_state(self) -> SteadyState:
        """The state that the model reaches, or why it reaches none."""
        return self._result.state

    @property
    def balance(self) -> Balance:
        """The cycles, and the verdict on detailed balance."""
        return self._result.structure.balance

    @property
    def circuit(self) -> Circuit:
        """The whole model as a circuit."""
        return self._result.circuit

    @property
    def entropy_production(self) -> EntropyProduction:
        """The dissipation at the steady state, Σ I ln(J⁺/J⁻) over the two-way steps, in kT × the model's rate unit.

        Unless it is `complete`, its `value` is a lower bound. It also has the budget, and the use of each fuel.
        """
        return self._result.entropy_production

    @property
    def energy(self) -> EnergyBill:
        """The energy bill: the fuel used and the power that the model must spend, even with one-way steps."""
        return self._result.bill

    @property
    def processes(self) -> list[Process]:
        """What the steady state takes from each fuel, gradient and voltage, and stores in each.

        The one that releases most power is first. The list is empty unless every step that runs is two-way, and
        the constants are possible.
        """
        return list(self._result.machine.processes)

    @property
    def slip(self) -> float | None:
        """By what share a machine's main store gets less from its main driver than tight coupling would give."""
        return self._result.machine.slip

    @property
    def cross_check(self) -> CrossCheck:
        """Whether libRoadRunner reaches the same steady state."""
        return self._result.cross_check

    @property
    def energy_check(self) -> EnergyCheck:
        """Whether libRoadRunner's net rates change sign where we say that each step is at equilibrium."""
        return self._result.energy_check

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Errors, then warnings, then remarks."""
        return self._result.findings

    @property
    def moieties(self) -> list[Mapping[str, int]]:
        """The moieties that `follow` accepts, each as the number that every member species holds."""
        return list(self._result.followable)

    @property
    def species(self) -> "pd.DataFrame":
        """One row for each species: role, fuel, amount, concentration, free energy and potential."""
        return data.species_table(self._result)

    @property
    def reactions(self) -> "pd.DataFrame":
        """One row for each reaction: the form of its law, its steady and mean rate, its fuel and its transition."""
        return data.reaction_table(self._result)

    @property
    def transitions(self) -> "pd.DataFrame":
        """One row for each element of the circuit, with the fields of `Element`."""
        return data.transition_table(self._result)

    @property
    def cycles(self) -> "pd.DataFrame":
        """One row for each cycle, in the order of `balance.cycles`."""
        return data.cycle_table(self._result)

    @property
    def comparison(self) -> "pd.DataFrame":
        """One row for each reaction with a measured energy, in kT.

        `model` is the ΔG° that its rate constants give, `measured` and `uncertainty` are the data's, and `steady` is
        its ΔG at the steady state by the data. `agrees` and `uphill` allow two standard deviations.
        """
        return data.comparison_table(self._result)

    def free_energy_difference(self, start: str, end: str) -> Estimate:
        """G(end) − G(start) in kT, which is −ln([end]/[start]) at equilibrium.

        The result has `value`, `uncertainty`, and the `basis` that says how far to trust it.

        >>> round(analyze("A -> B; 2*A - B; A = 1; B = 0", check=False).free_energy_difference("A", "B").value, 3)
        -0.693
        """
        return self._result.point.energies.difference(start, end)

    def follow(self, species: str, *others: str) -> Circuit:
        """The linear circuit of one molecule of the conserved moiety that `species` holds.

        Everything else is held at the steady state, so its probabilities are the moiety's steady
        fractions, and its currents are for one molecule. If `species` holds several moieties, name
        `others` that share the one meant. Raises `PremiseError` where there is no such circuit.

        A step that moves several of these molecules at once, such as dimerisation, shows its whole
        affinity to each. Its drive and dissipation in this circuit are then not the model's.
        """
        return followed_circuit(self._result, [species, *others])

    def draw(self, *, cycle: int | None = None, follow: str | None = None) -> "Schematic":
        """A schematic of the circuit; for a large one, of the part that matters most.

        A cascade or an enzyme mechanism gets one circuit for each molecule. Current is conserved at every
        species drawn, counting what is marked as leaving the picture. An oscillator shows mean currents.

        `cycle` picks one of `balance.cycles` by position, and `follow` a moiety by a species.
        """
        from sbml2circuit.report.schematic.excerpt import schematic_of

        return schematic_of(self._result, cycle, follow)

    def plot_landscape(self, cycle: int | None = None, ax: "Axes | None" = None) -> "Axes":
        """The free energy round one of `balance.cycles`, by default that with the largest affinity."""
        from sbml2circuit.report.plots import plot_landscape

        return plot_landscape(self._result, cycle, ax)

    def plot_dissipation(self, ax: "Axes | None" = None) -> "Axes":
        """The dissipation budget: what supplies the power, and the transitions that spend it."""
        from sbml2circuit.report.plots import plot_dissipation

        return plot_dissipation(self._result, ax)

    def plot_power(self, ax: "Axes | None" = None) -> "Axes":
        """Where the power goes: what each process supplies, what each stores, and what is lost as heat."""
        from sbml2circuit.report.plots import plot_power

        return plot_power(self._result, ax)

    def plot_bill(self, ax: "Axes | None" = None) -> "Axes":
        """The steps that use or make most fuel, in the model's rate unit."""
        from sbml2circuit.report.plots import plot_bill

        return plot_bill(self._result, ax)

    def plot_energies(self, ax: "Axes | None" = None) -> "Axes":
        """The model's standard energies against the measured ones, with the steps that run uphill."""
        from sbml2circuit.report.plots import plot_energies

        return plot_energies(self._result, ax)

    def to_dict(self) -> dict[str, Any]:
        """Every result, in plain types that are strict JSON. What is unknown or infinite is None."""
        return data.to_dict(self._result)

    def to_json(self) -> str:
        """`to_dict` as JSON text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_sbml(self) -> str:
        """The user's own document with the results added as annotations; `read_annotation` reads them back."""
        return annotate(self.network.origin.sbml, self.to_dict())

    def to_html(self) -> str:
        """A report in one page that works offline."""
        from sbml2circuit.report.html import report_page

        return report_page(self._result)

    def to_sbtab(self) -> str:
        """An SBtab Quantity table of the equilibrium constants, and of the free energies that are measured."""
        return data.to_sbtab(self._result)

    def to_roadrunner(self) -> Any:
        """A new RoadRunner of the model, whose initial state is the steady state."""
        return runner_at(self.network, self.steady_state)

    def write_sbml(self, path: PathLike) -> None:
        """Write `to_sbml` atomically. The model's own file is never overwritten."""
        write_atomically(path, self.to_sbml(), [self.network.origin.path])

    def write_html(self, path: PathLike) -> None:
        """Write `to_html` atomically."""
        write_atomically(path, self.to_html(), [self.network.origin.path])
