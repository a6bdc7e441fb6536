"""Measured energies as linear equations on the free energies."""

import math
import statistics
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.exact import Rational
from sbml2circuit.network.network import Network, dynamic_species, net_change
from sbml2circuit.network.records import concentration_key
from sbml2circuit.thermo.assumptions import Assumptions, Measurement
from sbml2circuit.thermo.fuels.compounds import SPENT
from sbml2circuit.thermo.structure import Structure
from sbml2circuit.thermo.transitions import declared_source, is_declared_source

# Replicates within this many of their own standard deviations of their mean scatter no more than they state.
_CONSISTENT = 2.0
_MOST_MOLAR = 2.0


@dataclass(frozen=True)
class Anchor:
    """vector · u = value ± deviation, in kT; u is G for a varying species and ln V for a held one."""

    id: str
    vector: Mapping[str, Rational]
    value: float
    deviation: float
    # Set for a step that the kinetics give no equilibrium constant. It may hide a fuel, so it anchors nothing else.
    one_way: str | None = None
    # Whether the value depends on a standard concentration that the measurement does not state.
    needs_standard: bool = False
    # A stated one that the value depends on: in the model's unit, or in mol/L if the model declares none.
    converted: float | None = None
    unconverted: float | None = None
    # How many measurements were pooled into it.
    replicates: int = 1


def anchors_of(
    network: Network, structure: Structure, assumptions: Assumptions, steady: Mapping[str, float] | None
) -> list[Anchor]:
    """The energy of a fuel that the model makes itself says something only at a `steady` state."""
    fuels: list[Anchor] = []
    groups: dict[str, list[Anchor]] = {}
    for measurement in assumptions.energies:
        if measurement.quantity == "fuel_energy":
            fuels += _fuel_anchors(measurement, network, structure, assumptions, steady)
        # A table of estimates has a row for every reaction, and one that cannot be used must not cost the others.
        elif not (measurement.standard_concentration and absent_species(measurement, network)):
            anchor = _standard_anchor(measurement, network, structure, assumptions, steady)
            groups.setdefault(measurement.id, []).append(anchor)
    if len(stated := {a.unconverted for group in groups.values() for a in group if a.unconverted}) > 1:
        raise ModelError(
            f"The measured energies refer to different standard concentrations ({min(stated):g} M and "
            f"{max(stated):g} M), and the model declares no unit to convert them to. Declare its units."
        )
    pooled = [anchor for group in groups.values() for anchor in _pooled(group)]
    # Guessing the model's unit would put a reaction that changes the number of molecules out by 7 to 20 kT.
    unknown_unit = assumptions.standard_concentration is None
    return [a for a in pooled if not (unknown_unit and a.unconverted and a.id in network.reactions)] + fuels


def _pooled(group: list[Anchor]) -> list[Anchor]:
    if not (pool := _mean_and_scatter([(anchor.value, anchor.deviation) for anchor in group])):
        return group
    # Any doubt about a standard concentration passes to the pool.
    doubtful = max(group, key=lambda anchor: (anchor.needs_standard, bool(anchor.unconverted)))
    return [replace(doubtful, value=pool[0], deviation=pool[1], replicates=len(group))]


def _mean_and_scatter(replicates: Sequence[tuple[float, float]]) -> tuple[float, float] | None:
    """Of (value, deviation) pairs. None if their own deviations are the better guide.

    The scatter is the standard deviation, not the error of the mean: replicates differ in pH, ions and
    temperature, and the model's conditions are one more such case, which more replicates do not pin down.
    """
    if len(replicates) < 2:
        return None
    values, stated = [value for value, _ in replicates], [deviation for _, deviation in replicates if deviation]
    if len(stated) == len(values):
        mean = weighted_mean(replicates)[0]
        # Two that contradict each other show a fault, not a scatter.
        if len(values) == 2 or all(abs(value - mean) <= _CONSISTENT * deviation for value, deviation in replicates):
            return None
    return statistics.fmean(values), max(statistics.stdev(values), min(stated, default=0.0))


def _standard_anchor(
    measurement: Measurement,
    network: Network,
    structure: Structure,
    assumptions: Assumptions,
    steady: Mapping[str, float] | None,
) -> Anchor:
    name, one_way = measurement.id, None
    vector: dict[str, Rational]
    if name in network.reactions:
        transition = next(t for t in structure.transitions.values() if name in t.reactions)
        sign = transition.reactions[name]
        vector = {
            s: sign * c
            for s, c in transition.column.items()
            if not is_declared_source(s) and s not in transition.levels
        }
        one_way = None if transition.law.two_way else transition.id
    elif name in network.species and measurement.quantity == "free_energy":
        vector = {name: 1}
    elif measurement.quantity == "free_energy":
        raise unknown_id(name, [*network.species, *network.reactions], "species or reaction")
    else:
        raise unknown_id(name, network.reactions, "reaction")
    value, deviation = measurement.in_kt(assumptions.temperature)
    stated, molar = measurement.standard_concentration, _believable_molar(network)
    own_standard = stated / molar if stated and molar else None
    order = sum(c for species, c in vector.items() if species not in measurement.unit_activity)
    value -= float(order) * math.log(own_standard or assumptions.standard_concentration or 1.0)
    for species, c in vector.items():
        held = network.roles.get(species) == "ground"
        if species in measurement.unit_activity:
            level = (steady or network.values)[concentration_key(species)]
            value -= c * math.log(level) if level > 0 and not held else 0.0
        elif held:
            if not (level := network.values[concentration_key(species)]) > 0:
                raise ModelError(
                    f"The measured energy of {name} cannot be used: {species} is held at {level:g}, "
                    f"so its chemical potential is not finite. Give it a value (--set [{species}]=VALUE)."
                )
            value += c * math.log(level)
    anchor = Anchor(name, vector, value, deviation, one_way)
    if order and stated:
        return replace(anchor, converted=own_standard, unconverted=None if own_standard else stated)
    return replace(anchor, needs_standard=name in network.reactions and order != 0)


def absent_species(measurement: Measurement, network: Network) -> list[str]:
    """Those of its reaction that are held at zero, where their chemical potential is not finite."""
    changed = net_change(network, measurement.id) if measurement.id in network.reactions else {}
    held = (s for s in changed if network.roles[s] == "ground" and s not in measurement.unit_activity)
    return [s for s in held if not network.values[concentration_key(s)] > 0]


def is_possible_level(molar: float) -> bool:
    """Only water is more concentrated than a few molar."""
    return not molar > _MOST_MOLAR or 50 < molar < 60


def _believable_molar(network: Network) -> float | None:
    """Some files declare mol/L and are written in mM."""
    levels = (network.values[concentration_key(s)] for s in dynamic_species(network))
    molar = network.units.molar
    return molar if molar and all(is_possible_level(molar * level) for level in levels) else None


def _fuel_anchors(
    measurement: Measurement,
    network: Network,
    structure: Structure,
    assumptions: Assumptions,
    steady: Mapping[str, float] | None,
) -> list[Anchor]:
    fuel = measurement.id
    known = {*SPENT, *structure.fuels.free.values(), *(c.fuel for c in structure.fuels.couplings.values())}
    if fuel not in known:
        raise unknown_id(fuel, known, "fuel")
    energy, deviation = measurement.in_kt(assumptions.temperature)
    varying = {name for name, role in network.roles.items() if role != "ground"}
    return [
        Anchor(fuel, vector, abs(energy) - levels, deviation)
        for vector in hydrolysis_vectors(fuel, structure)
        if (levels := log_levels(vector, varying, steady)) is not None
    ]


def log_levels(
    vector: Mapping[str, Rational], varying: Container[str], values: Mapping[str, float] | None
) -> float | None:
    """Σ c ln x over the varying species, which turns a sum of their G into one of chemical potentials."""
    levels = [(c, values[concentration_key(s)] if values else 0.0) for s, c in vector.items() if s in varying]
    return math.fsum(c * math.log(level) for c, level in levels) if all(level > 0 for _, level in levels) else None


def weighted_mean(measurements: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Of (value, deviation) pairs, weighted by precision. Exact ones prevail."""
    if exact := [value for value, deviation in measurements if not deviation]:
        return math.fsum(exact) / len(exact), 0.0
    precision = math.fsum(deviation**-2 for _, deviation in measurements)
    return math.fsum(value * deviation**-2 for value, deviation in measurements) / precision, precision**-0.5


def hydrolysis_vectors(fuel: str, structure: Structure, any_fate: bool = False) -> list[dict[str, Rational]]:
    """Fuel minus what it leaves, over the species that stand for them. Those left out count as zero.

    A fuel with two fates, or a pool in each of two compartments, has no one energy, and gets no vector.
    With `any_fate`, ATP that also goes to AMP gets the vector of its hydrolysis to ADP.
    """
    changed = {s for t in structure.transitions.values() for s in t.column}
    vectors: list[dict[str, Rational]] = [{declared_source(fuel): 1}] if declared_source(fuel) in changed else []
    members = {s: identity.compound for s, identity in structure.fuels.compounds.items() if s in changed}
    pools = [s for s, compound in members.items() if compound == fuel]
    if len(pools) != 1:
        return vectors
    if fuel not in SPENT:
        # Nothing is known of its chemistry, so the cycles have to show what it leaves.
        turns = [c.converts for c in structure.balance.cycles if pools[0] in c.converts]
        fates = [{s: Fraction(c, turn[pools[0]]) for s, c in turn.items()} for turn in turns]
        alone = all(fate == fates[0] and sum(c > 0 for c in fate.values()) == 1 for fate in fates)
        return vectors + [dict(fate) for fate in fates[:1] if alone]
    changes = [{members.get(s) for s in t.column} for t in structure.transitions.values()]
    # Adenylate kinase turns AMP into ADP, so it shows no fate of its own.
    to_amp = fuel == "ATP" and any("AMP" in change and "ADP" not in change for change in changes)
    to_amp &= not (any_fate and "ADP" in members.values())
    products = ("AMP", "PPi") if to_amp else (SPENT[fuel], "Pi")
    left = {s: compound for s, compound in members.items() if compound in products}
    if len(set(left.values())) == len(left) and not (to_amp and "ADP" in members.values()):
        vectors.append({pools[0]: 1, **dict.fromkeys(left, -1)})
    return vectors
