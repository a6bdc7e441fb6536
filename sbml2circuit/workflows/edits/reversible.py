"""Giving a model's one-way steps the reverse rates that its fuel can pay for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from sbml2circuit.bill.affinities import Billed
from sbml2circuit.bill.build import energy_bill
from sbml2circuit.bill.driving_force import DrivingForces, StepEnergy
from sbml2circuit.bill.programs import NO_AFFINITY
from sbml2circuit.bill.reading import without_hydrolysis_parts
from sbml2circuit.bill.records import EnergyBill
from sbml2circuit.errors import ModelError
from sbml2circuit.network.differences import power, without_factor
from sbml2circuit.network.expression import Expression, add, call, divide, multiply, negate
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import ASSUMED, concentration_key
from sbml2circuit.network.samples import Samples
from sbml2circuit.sbml.write.annotation import without_annotation
from sbml2circuit.sbml.write.edit import current_sbml, fresh_id, ids_in
from sbml2circuit.sbml.write.reverse_terms import Amendment, amended, at_least_level_two
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.cycles import unexcused_violations
from sbml2circuit.thermo.energies.point import operating_point
from sbml2circuit.thermo.fuels.compounds import SPENT
from sbml2circuit.thermo.fuels.couplings import AssumedFuel
from sbml2circuit.thermo.structure import Structure, find_structure
from sbml2circuit.thermo.transitions import Transition, declared_source, is_declared_source
from sbml2circuit.wording import PAY_FOR_ALL, count, fuel_option, listed_option, listing, printable
from sbml2circuit.workflows.behaviour import Behaviour, behaviour_of, level_shifts, movement
from sbml2circuit.workflows.billing import billed_stretch, structure_in_use, with_cycles_paid
from sbml2circuit.workflows.edits.edited import EditedModel, reread
from sbml2circuit.workflows.findings.energies import cycle_text

# A reverse flux of a higher order than this means nothing, and would overflow.
_HIGHEST_ORDER = 12
SWITCHED_OFF = "they are switched off"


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
    reversal = ReversibleFamily(original, assumptions, over)
    before, after = reversal.before, behaviour_of(reversal.network, over, assumptions.effort)
    affinities = {name: step.affinity for name, step in reversal.steps.items() if name not in reversal.left_alone}
    return Reversible(
        reversal.network,
        {key: reversal.energies[fuel] for fuel, key in reversal.parameters.items()},
        dict(sorted(affinities.items(), key=lambda item: (not reversal.steps[item[0]].running, item[1]))),
        reversal.left_alone,
        (before.state.status, after.state.status),
        (before.state.period, after.state.period),
        level_shifts(original, before, after),
        original.origin.path,
        tuple(reversal.assumed),
    )


class ReversibleFamily:
    """A model with reverse terms written in. Their energies can be shared out anew for any energy of the fuel."""

    def __init__(self, original: Network, assumptions: Assumptions, over: float | None) -> None:
        original.stand_ins.refuse("Making the model reversible")
        if not original.reactions:
            raise ModelError(
                "The model has no reactions to make reversible. To read its equations as reactions, give --infer "
                "(infer=True in Python)."
            )
        source = reread(at_least_level_two(without_annotation(current_sbml(original))), original)
        self.before = behaviour_of(source, over, assumptions.effort)
        samples = _usable_samples(self.before)
        assumptions = with_cycles_paid(source, assumptions, samples)
        self.assumed = [name for name, entry in assumptions.fuels.items() if isinstance(entry, AssumedFuel)]
        network, structure = structure_in_use(source, find_structure(source, assumptions), assumptions, samples)
        bill, _ = energy_bill(billed_stretch(network, structure, assumptions, samples), assumptions)
        _check_payable(structure, bill, self.before)
        self.energies = {name: fuel.energy for name, fuel in bill.fuels.items() if fuel.energy is not None}
        self.fixed = {name for name, fuel in bill.fuels.items() if fuel.basis == "model"}
        # The energy of a fuel that the model makes follows from its level, so no parameter can set it.
        self.fixed |= {fuel for s, fuel in structure.fuels.free.items() if network.species[s].reacts}
        reasons = {n: _obstacle(network, t, self.before) for n, t in structure.transitions.items() if not t.law.two_way}
        reasons |= dict.fromkeys(structure.lumped, "their laws hold both a step and the one that undoes it")
        self.left_alone = {name: reason for name, reason in reasons.items() if reason}
        self.couplings = {name: t.coupling for name, t in structure.transitions.items() if t.coupling}
        self._forces, steps = self._driving_forces(network, structure, assumptions, samples)
        # A local parameter would hide a new global one of the same id.
        self._taken = {*ids_in(source), source.id}
        self.parameters = {fuel: self._new_id(f"{fuel}_energy") for fuel in self.energies if fuel not in self.fixed}
        self._standard = {t.id: self._new_id(f"{t.id}_dG0") for t in steps if t.id not in self.left_alone}
        self.steps, cycle = self._forces.shared_out(self.energies)
        if min((step.affinity for step in self.steps.values() if step.running), default=1.0) <= NO_AFFINITY:
            raise ModelError(
                f"The model cannot be made reversible: its fuel cannot pay for the cycle through {listing(cycle, 10)}. "
                f"Give the fuel more energy, or name the step that has a source of its own: "
                f"{listed_option('driven', 'ID')}."
            )
        self.network = reread(self._written(source, network, structure), original)

    def _driving_forces(
        self, network: Network, structure: Structure, assumptions: Assumptions, samples: Samples
    ) -> tuple[DrivingForces, list[Transition]]:
        network, structure = without_hydrolysis_parts(network, structure, assumptions)
        steps = []
        for name, t in structure.transitions.items():
            if t.law.two_way or t.law.open or name in structure.lumped or not _is_directed(t):
                continue
            # A step that stays as it is still has to run downhill.
            if name not in self.left_alone or samples.mean(name):
                steps.append(t)
        point = operating_point(network, structure, assumptions, None)
        return DrivingForces(Billed(network, structure, point, samples, None), steps, list(self.energies)), steps

    def anew(self, energies: Mapping[str, float]) -> Network:
        """The model with other fuel energies, and with the standard energies that suit them best."""
        steps, _ = self._forces.shared_out({**self.energies, **energies})
        standard = {key: steps[name].standard for name, key in self._standard.items()}
        return self.network.with_values({self.parameters[fuel]: e for fuel, e in energies.items()} | standard)

    def _new_id(self, name: str) -> str:
        return fresh_id(self._taken, "".join(c if c.isascii() and c.isalnum() else "_" for c in name))

    def _written(self, source: Network, network: Network, structure: Structure) -> str:
        # Each fuel that a step uses without listing it becomes a held pair, so that its cycles are no longer closed.
        sources = {
            name: _unlisted_sources(t) for name, t in structure.transitions.items() if name not in self.left_alone
        }
        labels = {key: key.strip("<>") for used in sources.values() for key in used}
        labels = {key: f"source of {name}" if name in source.reactions else name for key, name in labels.items()}
        pairs = {key: (label, SPENT.get(label, f"spent {label}")) for key, label in labels.items()}
        ids = {key: tuple(map(self._new_id, pair)) for key, pair in pairs.items()}
        amendments = {}
        for name, used in sources.items():
            transition = structure.transitions[name]
            added = {ids[key][i]: sign * n for key, n in used.items() for i, sign in enumerate((-1, 1))}
            if name in self._standard:
                amendments[name] = self._amendment(network, transition, self.steps[name], added)
            elif added:
                amendments |= {
                    r: Amendment(added={s: sign * c for s, c in added.items()})
                    for r, sign in transition.reactions.items()
                }
        parameters = {
            key: (f"{ASSUMED} energy of {fuel} (kT)", self.energies[fuel]) for fuel, key in self.parameters.items()
        }
        for name, key in self._standard.items():
            parameters[key] = f"{ASSUMED} standard free energy of {name} (kT)", self.steps[name].standard
        species = {name: label for key in ids for name, label in zip(ids[key], pairs[key])}
        return amended(source, amendments, species, parameters)

    def _amendment(
        self, network: Network, transition: Transition, step: StepEnergy, added: Mapping[str, float]
    ) -> Amendment:
        """J⁻ = J⁺ Q/K, with the reactants cancelled from J⁺: a division by an absent one stops an integrator."""
        gained: list[Expression] = [power(s, step.sign * c) for s, c in added.items() if step.sign * c > 0]
        spent: list[Expression] = [power(s, -step.sign * c) for s, c in added.items() if step.sign * c < 0]
        law, _ = _without_reactants(network, transition, step.sign)
        for species, c in transition.stoichiometry.items():
            key, made = concentration_key(species), step.sign * float(c)
            if network.roles[species] != "ground":
                if made > 0:
                    gained.append(power(key, made))
            elif (level := network.values[key]) > 0 and made > 0:
                gained.append(power(divide(key, level), made))
            elif level > 0 and made.is_integer() and (rest := _divided(law, species, int(-made), network)) is not None:
                law = multiply(rest, level**-made)
        energies = [multiply(n, self.parameters.get(fuel, self.energies[fuel])) for fuel, n in step.fuel.items()]
        constant = call("exp", add(self._standard[transition.id], *map(negate, energies)))
        return Amendment(multiply(*spent), multiply(law, *gained, constant), added)


def _usable_samples(behaviour: Behaviour) -> Samples:
    if behaviour.samples is None:
        raise ModelError(
            f"The reverse rates are fitted to the model's long-run behaviour, and it has none. "
            f"{behaviour.state.reason} Give a length of time instead, with --over T (over=T in Python)."
        )
    return behaviour.samples


def _check_payable(structure: Structure, bill: EnergyBill, behaviour: Behaviour) -> None:
    refusal = "The model cannot be made reversible"
    if violations := unexcused_violations(structure.transitions, structure.balance):
        raise ModelError(
            f"{refusal}: nothing pays for the {violations[0].affinity:.3g} kT of the closed cycle "
            f"{cycle_text(violations[0])}. Use `repair` first, or declare the cycle's fuel."
        )
    # A lumped law is left as it is, with whatever drives it.
    unpaid = [c.transitions for c in bill.unpaid_cycles if structure.lumped.keys().isdisjoint(c.transitions)]
    if unpaid:
        steps = unpaid[0]
        raise ModelError(
            f"{refusal}: nothing pays for the one-way cycle through {listing(steps, 10)}. Say which of its steps has a "
            f"source of energy, as in {fuel_option(steps[0], 'ATP')} or {listed_option('driven', steps[0])}. "
            f"To give every such cycle one ATP a turn, say {PAY_FOR_ALL}."
        )
    if "unexplained" in bill.gaps:
        raise ModelError(
            f"{refusal}: its cycles of two-way steps do not agree on the fuel's energy. Use `repair` first."
        )
    one_way = [name for name, t in structure.transitions.items() if t.law.one_way and not t.law.open]
    if one_way and behaviour.samples and not any(behaviour.samples.mean(name) for name in one_way):
        raise ModelError(
            "The model comes to rest where none of its one-way steps runs, so there is nothing to fit their reverse "
            "rates to. Give the length of its response with --over T (over=T in Python)."
        )


def _is_directed(transition: Transition) -> bool:
    return not transition.coupling or transition.coupling.directed


def _obstacle(network: Network, transition: Transition, behaviour: Behaviour) -> str:
    """Why a step that is not two-way gets no reverse rate; empty if it does get one."""
    law = transition.law
    if law.open:
        return "they have an empty side"
    if not law.one_way:
        return "their rate laws are not one-way fluxes" if law.form == "other" else SWITCHED_OFF
    sign = 1 if law.forward else -1
    if not _is_directed(transition):
        return "it is not known whether they use their fuel or make it"
    if (
        behaviour.samples
        and behaviour.samples.regime != "transient"
        and any(sign * transition.change.get(s, 0) > 0 for s in behaviour.state.growing)
    ):
        return "their products pile up without limit"
    if any(abs(float(c)) > _HIGHEST_ORDER for c in transition.stoichiometry.values()):
        return "their stoichiometries stand for many steps at once"
    products = [s for s, c in transition.stoichiometry.items() if sign * c > 0]
    if all(network.roles[s] == "ground" and not network.values[concentration_key(s)] > 0 for s in products):
        return "their products are held at zero"
    divisors = _without_reactants(network, transition, sign)[1]
    if any(not network.values[concentration_key(s)] > 0 for s in divisors):
        return "their rates are not proportional to a reactant that starts at zero"
    return ""


def _without_reactants(network: Network, transition: Transition, sign: int) -> tuple[Expression, list[str]]:
    """The rate law over its varying reactants' concentrations, and those of them that took a true division."""
    law: Expression = network.rules[transition.id]
    divisors = []
    for species, c in transition.change.items():
        if (order := -sign * float(c)) > 0:
            rest = _divided(law, species, int(order), network) if order.is_integer() else None
            if rest is None:
                divisors.append(species)
                rest = divide(law, power(concentration_key(species), order))
            law = rest
    return law, divisors


def _divided(law: Expression, species: str, times: int, network: Network) -> Expression | None:
    rest: Expression | None = law
    for _ in range(times):
        rest = None if rest is None else without_factor(rest, species, network)
    return rest


def _unlisted_sources(transition: Transition) -> dict[str, float]:
    """How much of each source of energy the step takes, as it is written, without listing it."""
    used = {s: -float(c) for s, c in transition.held.items() if is_declared_source(s)}
    if (coupling := transition.implied_fuel) and coupling.directed:
        used[declared_source(coupling.fuel)] = float(coupling.uptake)
    return used
