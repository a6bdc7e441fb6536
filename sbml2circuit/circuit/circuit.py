"""The circuit as users meet it."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sbml2circuit.circuit import exports, reduction, theorems
from sbml2circuit.circuit.cycle_flux import MOST_CYCLES, CycleFlux, cycle_fluxes
from sbml2circuit.circuit.netlist import Element, Netlist, Node
from sbml2circuit.circuit.precision import Precision, precision
from sbml2circuit.circuit.resolve import resolved
from sbml2circuit.circuit.symbolic.origin import Kinetics
from sbml2circuit.errors import ModelError, PremiseError

if TYPE_CHECKING:
    import pandas as pd

    from sbml2circuit.circuit.symbolic.forms import ClosedForms
    from sbml2circuit.circuit.symbolic.rates import Rates


class Circuit:
    """A probability circuit at its steady state.

    Get one from `analysis.circuit`, `analysis.follow(species)` or `circuit_from_rates`. Energies
    are in kT, currents in `rate_unit`, and resistances in its inverse. The theorems hold for
    linear circuits, and raise `PremiseError` where their premise fails.

    >>> loop = circuit_from_rates({(a, b): 1.0 for a in "ABC" for b in "ABC" if a != b})
    >>> round(loop.with_battery("A->B", drive=10).max_efficiency("A->B"), 3)
    0.959
    """

    def __init__(
        self,
        netlist: Netlist,
        steps: Sequence[reduction.ReductionStep] = (),
        kinetics: Kinetics | None = None,
        whole: "Circuit | None" = None,
    ) -> None:
        self._netlist = netlist
        self._steps = tuple(steps)
        self._kinetics = kinetics
        # The circuit that this is a reduction of.
        self._whole = whole

    def __repr__(self) -> str:
        return f"<Circuit: {len(self.nodes)} nodes, {len(self.elements)} elements>"

    @property
    def nodes(self) -> Mapping[Hashable, Node]:
        """The `Node` records, by id."""
        return self._netlist.nodes

    @property
    def elements(self) -> Mapping[str, Element]:
        """The `Element` records, by transition id."""
        return self._netlist.elements

    @property
    def rate_unit(self) -> str:
        """The unit of the currents, as a label."""
        return self._netlist.rate_unit

    @property
    def linear(self) -> bool:
        """Whether it is a Markov circuit: one molecule hopping between states at constant rates."""
        return not self._netlist.nonlinearity

    @property
    def steps(self) -> tuple[reduction.ReductionStep, ...]:
        """The steps by which `reduce` made this circuit, each with a `rule` and its `states`."""
        return self._steps

    @property
    def probabilities(self) -> dict[Hashable, float]:
        """Each state's share of the total amount, in a linear circuit."""
        self._netlist.require_solved("A probability")
        states = [node for node in self.nodes.values() if not node.ground]
        total = math.fsum((node.amount or 0.0) * node.lumping for node in states)
        if not total:
            raise PremiseError("A probability needs molecules in the circuit, but its total amount is zero.")
        return {node.id: (node.amount or 0.0) / total for node in states}

    def resistance(self, transition: str) -> float:
        """R = 1 / (k P*) (Eq. 3): one over the flux that passes each way at equilibrium, in the inverse of `rate_unit`.

        If it depends on the state, it is that at the steady state. A one-way step's is infinite.
        """
        element = self._netlist.element(transition)
        if element.resistance is not None:
            return element.resistance
        if element.kind == "diode" or (not element.two_way and self.linear):
            return math.inf
        raise PremiseError(f"A resistance needs a two-way step with a known state, and {transition} is not one.")

    def equivalent_resistance(self, a: Hashable, b: Hashable) -> float:
        """The resistance between two states with all drives removed; infinite if no two-way path joins them.

        Diodes are open, and the grounds act as one node.
        """
        self._netlist.require_linear("An equivalent resistance")
        return reduction.resistance_between(self._netlist, self._netlist.node(a).id, self._netlist.node(b).id)

    def resistance_from_current(self, a: Hashable, b: Hashable, current: float) -> float:
        """(V_a − V_b) / current: the lumped resistor that a measured current from `a` to `b` implies."""
        high, low = self._netlist.node(a).potential, self._netlist.node(b).potential
        if high is None or low is None:
            raise PremiseError(f"Inferring a resistance needs the potentials of {a} and {b}, which are not known.")
        if not (high - low) * current > 0:
            raise PremiseError(
                f"A resistor's current runs from high to low potential, but V({a}) = {high:.6g}, "
                f"V({b}) = {low:.6g} and the current is {current:.6g}."
            )
        return (high - low) / current

    def with_battery(self, transition: str, drive: float) -> "Circuit":
        """The circuit solved again with this drive, ln(1 + α/k) in kT, on a two-way transition.

        It replaces any drive there. A negative one pushes against the written direction.
        """
        self._netlist.require_solved("Adding a battery")
        element = self._netlist.element(transition)
        if not element.two_way:
            raise PremiseError(f"A battery needs a two-way step to sit on, but {transition} is one-way.")
        if not abs(drive) < 700:
            raise ModelError(f"The drive must be a number between -700 and 700 kT, not {drive}.")
        return self._with_drives({element.id: float(drive)})

    def reference(self) -> "Circuit":
        """The detailed-balance reference: the same resistors with every drive removed."""
        self._netlist.require_solved("The reference circuit")
        return self._with_drives({name: 0.0 for name, e in self.elements.items() if e.two_way})

    def _with_drives(self, drives: Mapping[str, float]) -> "Circuit":
        elements = dict(self.elements)
        for name, drive in drives.items():
            bare = replace(elements[name], kind="resistor", drive=0.0, fuel=None, cause=None, evidence=None)
            bare = replace(bare, makes_fuel=False, drive_basis="assumed")
            added = replace(bare, kind="battery", drive=drive, cause="declared", evidence="added by the user")
            elements[name] = added if drive else bare
        return Circuit(resolved(replace(self._netlist, elements=elements)))

    def reduce(self, keep: Iterable[Hashable] = ()) -> "Circuit":
        """The irreducible circuit, with the states in `keep` left too. Potentials and battery currents stay.

        A lumped resistor between states A and B is called `A~B`.
        """
        reduced, steps = reduction.reduce(self._netlist, [keep] if isinstance(keep, str) else keep)
        return Circuit(reduced, steps, whole=self._whole or self)

    def closed_forms(self) -> "ClosedForms":
        """The currents, probabilities and resistances of a linear circuit as SymPy formulas, by star-mesh elimination.

        The symbols are the model's own ids, and each means what it does in the model's rate laws. A circuit
        from rates has `k_A_B` for the rate from A to B. After `with_battery` or `reference`, they are the
        paper's: `R_J1`, the gain α/k as `gain_J1`, and the equilibrium amount `Peq_A`.
        """
        from sbml2circuit.circuit.symbolic.forms import closed_forms

        whole = self._whole or self
        whole._netlist.require_linear("A closed form")
        if any(node.lumping != 1 for node in whole.nodes.values()):
            raise PremiseError("A closed form needs the drives to be set before the circuit is reduced.")
        return closed_forms(whole._netlist, self._netlist, whole._symbolic_rates())

    def _symbolic_rates(self) -> "Rates":
        from sbml2circuit.circuit.symbolic.rates import circuit_rates, model_rates

        return model_rates(self._netlist, self._kinetics) if self._kinetics else circuit_rates(self._netlist)

    def closed_form(self, name: Hashable) -> Any:
        """A transition's current, or a state's probability, as one SymPy formula. See `closed_forms`.

        In a closed circuit the current is for one molecule. In one with a ground, a state gives its amount.

        >>> circuit_from_rates({("A", "B"): 1.0, ("B", "A"): 3.0}).closed_form("B")
        k_A_B/(k_A_B + k_B_A)
        """
        forms = self.closed_forms()
        if name in (states := {**forms.probabilities, **forms.amounts}):
            return forms.expand(states[name])
        element = self._netlist.element(str(name))
        if element.id not in forms.currents:
            raise PremiseError(f"{element.id} is a lumped resistor. Its formula is in `closed_forms().resistances`.")
        return forms.expand(forms.currents[element.id])

    def precision(self, transition: str) -> Precision:
        """The variance of a transition's current, and the thermodynamic uncertainty bound σ ≥ I²/D.

        The result has `current` (I), `variance` (2 D), `fano_factor`, `least_dissipation` (I²/D), `dissipation` (σ)
        and their ratio, the `tightness`. Molecules are taken to move independently, and amounts to be counts.
        Source: Barato and Seifert (2015), Phys. Rev. Lett. 114, 158101.

        >>> ring = circuit_from_rates({("A", "B"): 1.0, ("B", "C"): 1.0, ("C", "A"): 1.0})
        >>> round(ring.precision("A->B").fano_factor, 3)
        0.333
        """
        return precision(self._netlist, transition)

    def cycle_fluxes(self, most: int = MOST_CYCLES) -> "pd.DataFrame":
        """Each simple cycle's own flux, as in Hill's diagrams, with the largest first. They add up to each current.

        A row has the cycle's `states`, its `transitions` with their `coefficients` (−1 against the written direction),
        the net `flux` and its `forward` and `backward` parts in `rate_unit`, and the `affinity` in kT. The grounds act
        as one state. Past `most` cycles it raises `LimitError`.

        >>> ring = circuit_from_rates({("A", "B"): 1.0, ("B", "C"): 1.0, ("C", "A"): 1.0})
        >>> ring.cycle_fluxes()["flux"].round(3).tolist()
        [0.333]
        """
        import pandas as pd

        return pd.DataFrame(cycle_fluxes(self._netlist, most), columns=CycleFlux._fields).rename_axis("cycle")

    def single_loop(self) -> theorems.LoopSolution:
        """The `current` and `probabilities` of one loop with one battery, by Eq. 6.

        With the gain g = α/k, I = g / (R + g Σ R_i P*_i). R is the loop's whole resistance, and R_i that
        from state i onwards to the battery. The current is in `rate_unit`.

        >>> ring = circuit_from_rates({(a, b): 1.0 for a in "ABC" for b in "ABC" if a != b})
        >>> round(ring.with_battery("A->B", drive=0.6931471805599453).single_loop().current, 6)
        0.083333
        """
        return theorems.single_loop(self._netlist)

    def amplification(self) -> dict[Hashable, float]:
        """P/P* for each state: its probability over that in the detailed-balance reference.

        Above 1, the drive enriches the state. With one battery, `amplification_bound` limits it.
        """
        return theorems.amplification(self._netlist)

    def amplification_bound(self) -> float:
        """Eq. 8: the energy spent in one cycle, in kT. With one battery, no ln(P/P*) exceeds it in size."""
        return theorems.amplification_bound(self._netlist)

    def load_resistance(self, transition: str) -> float:
        """R_load: the resistance between a transition's two ends through the rest of the circuit, its "load".

        It is in the inverse of `rate_unit`, and infinite if the transition is on no loop.

        >>> ring = circuit_from_rates({(a, b): 1.0 for a in "ABC" for b in "ABC" if a != b})
        >>> round(ring.resistance("A->B"), 6), round(ring.load_resistance("A->B"), 6)
        (3.0, 6.0)
        """
        return theorems.load_resistance(self._netlist, transition)

    def load_dissipation(self, transition: str) -> float:
        """The power spent in all steps but the single battery's own, in kT × `rate_unit`, by Eq. 12.

        It is I ln(V₂/V₁), where the battery carries the current I from the potential V₁ up to V₂, and
        V₂ − V₁ = I R_load.
        """
        return theorems.load_dissipation(self._netlist, transition)

    def max_efficiency(self, transition: str) -> float:
        """The share of the single battery's power that is spent in the other steps, by Eq. 13.

        It is ln(V₂/V₁) over the drive, and tends to R_load / (R + R_load) as the drive vanishes. The rest is lost
        in the battery's own step. What a pump stores in a gradient is another figure, `EnergyBill.efficiency`.

        >>> ring = circuit_from_rates({(a, b): 1.0 for a in "ABC" for b in "ABC" if a != b})
        >>> round(ring.max_efficiency("A->B"), 3)
        0.667
        """
        return theorems.max_efficiency(self._netlist, transition)

    def power_transfer(self, transition: str) -> theorems.PowerTransfer:
        """How well the rest of the circuit matches the battery, near equilibrium.

        The result has the battery's `resistance` R, its `load_resistance`, and the `share` 4 R R_load / (R + R_load)²:
        the power that the rest takes, over the most that any could. It is 1 when the two are equal.
        """
        return theorems.power_transfer(self._netlist, transition)

    def onsager_coefficient(self, driven: str, measured: str) -> float:
        """L = dI / d(α/k) at equilibrium: the current in `measured` for each unit of gain on `driven`, in `rate_unit`.

        By Onsager's relation (Eq. 14), it is the same with the two exchanged.
        """
        return theorems.onsager_coefficient(self._netlist, driven, measured)

    def reciprocity(self, first: str, second: str) -> float:
        """Eq. 15: the ratio r of R + R_load at `first` to that at `second`.

        However strong the drive, a current I driven through `first` induces in `second` what a
        current r × I driven through `second` induces in `first`.
        """
        return theorems.reciprocity(self._netlist, first, second)

    def loop_resistances(self) -> dict[str, float]:
        """R + R_load for each transition on a loop, largest first, in the inverse of `rate_unit`.

        It is all the resistance that a battery on that transition would meet. By Eq. 15, a given current through
        the one with the largest induces most elsewhere.

        >>> ring = circuit_from_rates({(a, b): 1.0 for a in "ABC" for b in "ABC" if a != b})
        >>> round(ring.loop_resistances()["A->B"], 6)
        9.0
        """
        return theorems.loop_resistances(self._netlist)

    def sensitivity(self) -> dict[str, float]:
        """The older name of `loop_resistances`. For derivatives by parameters, see `sensitivities`."""
        return self.loop_resistances()

    def to_networkx(self) -> Any:
        """A `networkx.MultiDiGraph` with the records' fields as attributes, and edges keyed by transition."""
        return exports.to_networkx(self._netlist)

    def to_graphml(self) -> str:
        """The same graph as GraphML text. What is not determined is left out."""
        return exports.to_graphml(self._netlist)

    def to_spice(self) -> str:
        """A SPICE netlist of a linear circuit, with each battery as a voltage-controlled voltage source."""
        return exports.to_spice(self._netlist)
