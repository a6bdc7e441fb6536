"""What a little more current or affinity in each step would add to a steady bill."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sbml2circuit.bill import programs
from sbml2circuit.bill.affinities import Affinities, Billed
from sbml2circuit.bill.records import EnergyBill
from sbml2circuit.thermo.energies.point import Flow


class Margins(NamedTuple):
    """d(power) = Σ by_current × dI + Σ by_affinity × dA, by transition."""

    by_current: dict[str, float]
    by_affinity: dict[str, float]


def direct_margins(flows: Mapping[str, Flow]) -> Margins:
    """Of Σ I A, over the steps whose affinity is known."""
    known = {name: flow for name, flow in flows.items() if flow.affinity is not None}
    return Margins(
        {n: flow.affinity or 0.0 for n, flow in known.items()}, {n: flow.current for n, flow in known.items()}
    )


def bill_margins(billed: Billed, bill: EnergyBill) -> Margins | None:
    """By the envelope theorem: the cheapest affinities price the currents, and the costliest cycles the affinities.

    None where the bill also moves through a fuel energy that the constants fix, or through measured energies.
    """
    assert billed.flows is not None
    fuels = [name for name, fuel in bill.fuels.items() if fuel.energy is not None]
    affinities = Affinities(billed, fuels)
    margins = direct_margins(billed.flows)
    if not affinities.bounded:
        return margins
    rows = affinities.rows(1)
    offsets = rows.offset + rows.fuel @ np.array([bill.fuels[fuel].energy for fuel in fuels], dtype=float)
    if set(bill.gaps) <= {"paired", "frozen"}:
        circulation, prices = rows.current, offsets
    else:
        circulation, prices = programs.costliest_circulation(rows.free, offsets, rows.current)
    moving = any(bill.fuels[fuel].basis == "model" and taken for fuel, taken in zip(fuels, circulation @ rows.fuel))
    if moving or any(anchor.id not in fuels for anchor in billed.point.energies.anchors):
        return None
    steps = [affinities.bounded[j] for j in rows.step]
    signs = [1 if affinities.means[t.id] > 0 else -1 for t in steps]
    margins.by_current.update({t.id: sign * float(price) for t, sign, price in zip(steps, signs, prices)})
    if circulation.any():
        columns = [affinities.column(t, sign) for t, sign in zip(steps, signs)]
        # What a two-way step on a paid cycle dissipates is taken from the one-way steps' share.
        for name, part in affinities.potentials.closing_steps(columns, circulation.tolist(), 0.0).items():
            if name in margins.by_affinity:
                margins.by_affinity[name] -= part
    return margins
