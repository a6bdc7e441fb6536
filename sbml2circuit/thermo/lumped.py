"""Rate laws that hold two processes, such as a kinase minus a phosphatase."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from sbml2circuit.network.differences import differences, species_in, subtracted_from_totals, value_without
from sbml2circuit.network.exact import dependencies, used_and_made
from sbml2circuit.network.expression import Expression, keys_in, multiply
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import INFERRED, bare_id
from sbml2circuit.thermo.fuels.compounds import compound_ids, is_macromolecule
from sbml2circuit.thermo.fuels.metabolites import ion_of
from sbml2circuit.thermo.kinetics.laws import Side
from sbml2circuit.thermo.transitions import Transition


class Halves(NamedTuple):
    """The rate is `forward` − `backward`."""

    forward: Expression
    backward: Expression


def lumped_laws(
    network: Network, transitions: Mapping[str, Transition], cycles: Iterable[Collection[str]]
) -> dict[str, Halves]:
    """The steps whose second term is a process of its own, and gives no fuel back.

    The constants of a step on one of the `cycles` of two-way steps have a meaning of their own, so it stays whole.
    """
    whole = {name for cycle in cycles for name in cycle}
    candidates = [t for name, t in transitions.items() if name not in whole and _may_be_lumped(network, t)]
    if not candidates:
        return {}
    # A rate that another formula uses has to stay whole.
    used = {key for keys in network.uses.values() for key in keys}
    used.update(key for formula in network.rate_rules.values() for key in keys_in(formula))
    routes = _Routes(transitions)
    found = {}
    for step in candidates:
        halves = None if step.id in used else _halves(network, step)
        if halves is None:
            continue
        if step.law.two_way and not _catalysed_differently(network, step, halves):
            lumped = routes.lack(step) and not routes.split(_products(step))
        elif step.law.open or (step.coupling and species_in(network, halves.backward) - step.change.keys()):
            lumped = True
        elif step.coupling:
            # With no catalyst of its own, the second term of a step on an enzyme is that step running back.
            lumped = routes.lack(step) or not routes.split(step.change)
        else:
            lumped = not _binds_a_modifier(network, step, halves)
        if lumped:
            found[step.id] = halves
    return found


def changes_form(network: Network, step: Transition) -> bool:
    """Whether it turns one species into one other in the same compartment, as an activation does."""
    if sorted(step.stoichiometry.values()) != [-1, 1]:
        return False
    first, second = (network.species[name] for name in step.stoichiometry)
    return first.compartment == second.compartment


def has_unread_reverse(network: Network, step: Transition) -> bool:
    """Whether a law of unknown form has a second term that takes the products back."""
    if step.law.form != "other":
        return False
    made = used_and_made(step.change)[1]
    seconds = (second for _, _, second in differences(network, network.rules[step.id]))
    return any(species_in(network, term) & made.keys() and value_without(network, term, made) == 0 for term in seconds)


def _may_be_lumped(network: Network, step: Transition) -> bool:
    law, coupling = step.law, step.coupling
    if step.paired or not (law.form == "other" or (law.forward and law.backward)):
        return False
    if coupling is None or coupling.basis == "user":
        # An inferred law has two terms only where the equations wrote one flux, or a gate follows a voltage.
        if coupling is None and (law.form != "other" or network.reactions[step.id].name == INFERRED):
            return False
        # With an empty side, the rest of a total is the other form. Otherwise it is a partner that the step binds.
        has_rest = not subtracted_from_totals(network, step.id).isdisjoint(step.change)
        if law.open:
            # With a small partner, k Pi E − r EP is binding and release.
            return has_rest and len(step.change) == 1 and not _small_partners(network, step)
        # Two small partners are a cofactor's two forms, as in k A NAD − r B NADH.
        has_cofactor = coupling is None and len(_small_partners(network, step)) > 1
        return not has_rest and changes_form(network, step) and not has_cofactor
    if coupling.basis == "species" or coupling.regenerates or not coupling.directed:
        return False
    # Where an enzyme lets its product go, the second term is the product binding again.
    return law.open or sum(law.reactants.values()) == sum(law.products.values())


def _small_partners(network: Network, step: Transition) -> list[str]:
    """The ions and metabolites in its law that the reaction does not list."""
    partners = (network.species[name] for name in species_in(network, step.id) - step.change.keys())
    return [p.id for p in partners if ion_of(p) or (compound_ids(p) and not is_macromolecule(p))]


class _Routes:
    """What the other steps can do with a step's product."""

    def __init__(self, transitions: Mapping[str, Transition]) -> None:
        self._steps = list(transitions.values())
        self._on_routes: dict[bool, set[str]] = {}

    def lack(self, step: Transition) -> bool:
        """Whether nothing else undoes the step. One that the user gave a fuel may also pass a flow along."""
        through = bool(step.coupling and step.coupling.basis == "user")
        if through not in self._on_routes:
            routes = dependencies({t.id: t.change for t in self._steps if through or not t.law.open})
            self._on_routes[through] = {name for route in routes for name in route}
        return step.id not in self._on_routes[through]

    def split(self, species: Iterable[str]) -> bool:
        """Whether one of these is a complex that comes apart. A step on it is one of an enzyme's, and can run back."""
        made = set(species)
        for other in self._steps:
            for sign, constant in (1, other.law.forward), (-1, other.law.backward):
                used = {name for name, c in other.stoichiometry.items() if sign * c < 0}
                if constant and len(used) == 1 and used <= made and len(other.stoichiometry) > 2:
                    return True
        return False


def _products(step: Transition) -> list[str]:
    """What it makes when it takes its fuel."""
    assert step.coupling
    return [name for name, c in step.change.items() if c * step.coupling.uptake > 0]


def _catalysed_differently(network: Network, step: Transition, halves: Halves) -> bool:
    """A held kinase and a held phosphatase vanish into the constants of what then looks like one two-way step."""
    if not step.implied_fuel:
        return False
    forward, backward = (species_in(network, half) - step.stoichiometry.keys() for half in halves)
    return bool(forward - backward and backward - forward)


def _binds_a_modifier(network: Network, step: Transition, halves: Halves) -> bool:
    """A ligand in excess is often left out of the equation, as in CaM → CaMCa at k Ca CaM − r CaMCa."""
    names = [network.species[s].name for s in sorted(step.stoichiometry, key=step.stoichiometry.__getitem__)]
    forward, backward = (species_in(network, half) - step.change.keys() for half in halves)
    if forward and backward:
        return False
    before, after = names if forward else names[::-1]
    ligands = (network.species[name] for name in forward or backward)
    return any(ion_of(ligand) or after.count(ligand.name) > before.count(ligand.name) for ligand in ligands)


def _halves(network: Network, step: Transition) -> Halves | None:
    used, made = used_and_made(step.change)
    for factor, first, second in differences(network, network.rules[step.id]):
        # Terms that share one saturation are one enzyme's: it runs both ways, or acts on the rest of a total.
        if not species_in(network, factor).isdisjoint(step.change) or _is_rest_of_a_total(network, first, second):
            continue
        if _draws_on(network, factor, first, used, made) and _draws_on(network, factor, second, made, used):
            return Halves(multiply(factor, first), multiply(factor, second))
    return None


def _is_rest_of_a_total(network: Network, first: Expression, second: Expression) -> bool:
    """As in k (total − X), where the total may be a species."""
    return all(isinstance(term, str) and bare_id(term) in network.species for term in (first, second))


def _draws_on(network: Network, factor: Expression, term: Expression, source: Side, target: Side) -> bool:
    """Whether a term stops when its source runs out. With no source it must vary, or it is the T of k (T − X)."""
    if not source:
        return not network.varying.isdisjoint(keys_in(term))
    flux = multiply(factor, term)
    return value_without(network, flux, source) == 0 and value_without(network, flux, target) != 0
