"""Findings about how the measured energies were read."""

import math
from collections.abc import Iterator, Sequence

from sbml2circuit.findings import Finding
from sbml2circuit.network.network import Network
from sbml2circuit.thermo.anchors import Anchor, absent_species
from sbml2circuit.thermo.assumptions import Assumptions, Measurements
from sbml2circuit.wording import listing, option

# 298 K and 298.15 K are the same temperature to a table's author.
_SAME_KELVIN = 0.5


def of_tables(network: Network, anchors: Sequence[Anchor], assumptions: Assumptions) -> Iterator[Finding]:
    table, given = assumptions.energies, assumptions.standard_concentration
    if isinstance(table, Measurements):
        yield from table.findings
        if other := [t for t in table.temperatures if abs(t - assumptions.temperature) > _SAME_KELVIN]:
            message = (
                f"The table of energies is for {other[0]:g} K, but energies per mole were converted to kT at "
                f"{assumptions.temperature:g} K. To use the table's, give {option('temperature', f'{other[0]:g}')}."
            )
            yield Finding("standard-state-assumed", message)
    if pools := [anchor for anchor in anchors if anchor.replicates > 1]:
        widest, ids = max(pools, key=lambda anchor: anchor.deviation), tuple(anchor.id for anchor in pools)
        message = (
            f"The repeated measurements of {listing(ids, 4)} were averaged, and their scatter is the uncertainty. "
            f"It is widest for {widest.id}: {widest.deviation:.3g} kT among {widest.replicates} values."
        )
        yield Finding("energies-pooled", message, ids)
    if given is None and (unconverted := {a.id: a.unconverted for a in anchors if a.unconverted}):
        stated = next(iter(unconverted.values()))
        message = (
            f"The measured energy of {listing(unconverted, 4)} refers to {stated:g} M, but the model declares no "
            f"usable unit of concentration, so {stated:g} M was taken as 1 in the model. Give its true size as "
            f"{option('standard_concentration', 'C')}: {stated * 1e3:g} for a model in mM, {stated * 1e6:g} for one "
            f"in µM."
        )
        yield Finding("standard-state-assumed", message, tuple(unconverted))
    absent = {m.id: names for m in table if (names := absent_species(m, network))}
    if absent:
        species = listing(dict.fromkeys(s for group in absent.values() for s in group), 4)
        message = f"The measured energy of {listing(absent, 4)} was not used, since {species} is held at zero."
        yield Finding("energies-skipped", message, tuple(absent))
    dealt_with = {anchor.id for anchor in anchors} | absent.keys()
    unused = (m for m in table if m.id not in dealt_with and m.quantity != "fuel_energy")
    if left := {m.id: m.standard_concentration for m in unused if m.standard_concentration}:
        stated = next(iter(left.values()))
        message = (
            f"The measured energy of {listing(left, 4)} was not used. It refers to {stated:g} M, and the model "
            "declares no usable unit of concentration, or one that puts a species above 2 M. "
            f"Give the size of {stated:g} M as {option('standard_concentration', 'C')}: "
            f"{stated * 1e3:g} for a model in mM, {stated * 1e6:g} for one in µM."
        )
        yield Finding("standard-state-assumed", message, tuple(left))
    if given and (own := {a.id: a.converted for a in anchors if a.converted and not math.isclose(a.converted, given)}):
        message = (
            f"The standard concentration {given:g} is not applied to the measured energy of {listing(own, 4)}, which "
            f"states its own: {next(iter(own.values())):g} in the unit that the model declares."
        )
        yield Finding("assumption-unused", message, tuple(own))
