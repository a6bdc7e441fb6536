"""The table of scaled sensitivities."""

import logging
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from sbml2circuit.bill.build import energy_bill
from sbml2circuit.bill.margins import Margins, bill_margins, direct_margins
from sbml2circuit.control import Tangent, affinity_tangent, at_a_state, at_the_start, state_response
from sbml2circuit.errors import ModelError, PremiseError, check_ids
from sbml2circuit.network.exact import combine, sparse_rows
from sbml2circuit.network.expression import keys_in
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id, concentration_key
from sbml2circuit.network.samples import one_instant
from sbml2circuit.solve.steady import settled_state
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.thermo.energies.dissipation import entropy_production, fuel_flows
from sbml2circuit.thermo.energies.measured import measured_flows
from sbml2circuit.thermo.energies.point import Flow, operating_point
from sbml2circuit.thermo.kinetics.parameters import inputs_of
from sbml2circuit.thermo.structure import Structure, find_structure
from sbml2circuit.wording import listing
from sbml2circuit.workflows.billing import billed_stretch, with_cycles_paid

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)

# A net rate this far below its own terms is what rounding leaves of zero, and has no logarithm.
_NO_RATE = 1e-11
# Scaled sensitivities are good to about this, so a smaller one is shown as zero.
_NOISE = 1e-11


def sensitivity_table(network: Network, parameters: Collection[str] | None, assumptions: Assumptions) -> "pd.DataFrame":
    import pandas as pd

    network.stand_ins.refuse("Finding sensitivities")
    inputs = _inputs(network, parameters)
    state = settled_state(network, assumptions.effort)
    if state.status != "steady":
        raise PremiseError(f"Sensitivities need a steady state. {state.reason}")
    _log.info("Differentiating by %d parameters", len(inputs))
    values, count = state.values, len(inputs)
    start = at_the_start(network, inputs)
    now = at_a_state(network, values, start, count)
    response = state_response(network, state, start, now, count)
    amounts = np.array([values[key] for key in network.states])

    keys = [
        *map(concentration_key, network.species),
        *(p for p in network.parameters if p in network.rules or p in network.rate_rules),
    ]
    outputs = {key: (values[key], now.get(key, {})) for key in (*keys, *network.reactions)}
    outputs |= {
        name: output for name, output in _costs(network, values, start, count, assumptions) if name not in outputs
    }
    partials = sparse_rows([tangent for _, tangent in outputs.values()], range(count + len(amounts)))
    sizes = np.array([value for value, _ in outputs.values()])
    gross = abs(partials[:, count:]) @ np.abs(amounts)
    with np.errstate(all="ignore"):
        scaled = (partials[:, :count].toarray() + partials[:, count:] @ response) / sizes[:, None]
    scaled[np.abs(scaled) < _NOISE] = 0
    scaled[~(np.abs(sizes) > _NO_RATE * gross)] = np.nan
    table = pd.DataFrame(scaled, pd.Index(outputs, name="key"), pd.Index(inputs, name="parameter"))
    influence = table.drop(index=inputs, errors="ignore").abs().sum()
    # An initial amount matters only through a total or an initial assignment.
    idle = [key for key in inputs if parameters is None and key in network.varying and not table[key].abs().sum()]
    return table[influence.drop(idle).round(9).sort_values(ascending=False, kind="stable").index]


def _inputs(network: Network, asked: Collection[str] | None) -> list[str]:
    """A stoichiometry or conversion factor reshapes the conserved totals, so what sets one is left out."""
    # A rule with nothing but numbers in it is only a way of writing a value.
    settable = [key for key in network.parameters if key in network.initial or network.uses.get(key) == []]
    settable += [concentration_key(s) for s in network.species if s in network.initial]
    fixed = (key for c in network.coefficients for key in keys_in(c) if key not in network.varying)
    structural = set(map(bare_id, inputs_of(network, fixed)))
    usable = [key for key in settable if bare_id(key) not in structural and np.isfinite(network.values[key])]
    check_ids(asked or (), settable, "parameter or concentration")
    if refused := [key for key in asked or () if key not in usable]:
        raise ModelError(f"There are no sensitivities to {listing(refused)}: it has no value, or sets a stoichiometry.")
    return usable if asked is None else list(dict.fromkeys(asked))


def _costs(
    network: Network, values: Mapping[str, float], start: Mapping[str, Tangent], count: int, assumptions: Assumptions
) -> Iterator[tuple[str, tuple[float, Tangent]]]:
    """The dissipation, the bill and each fuel's use, with their partial derivatives, where they are above zero."""
    if not network.reactions:
        return
    samples = one_instant("steady", values)
    assumptions = with_cycles_paid(network, assumptions, samples)
    structure = find_structure(network, assumptions)
    point = operating_point(network, structure, assumptions, values)
    measured = measured_flows(point)
    production = entropy_production(network, point, measured)
    slopes = _Slopes(network, structure, {**(point.flows or {}), **measured.flows}, values, start, count)
    if production and production.value and (tangent := slopes.of(direct_margins(slopes.flows))) is not None:
        yield "entropy_production", (production.value, tangent)
    billed = billed_stretch(network, structure, assumptions, samples, point)
    bill, _ = energy_bill(billed, assumptions)
    if billed.network is not network:
        slopes = _Slopes(billed.network, billed.structure, billed.flows or {}, billed.point.values, start, count)
    if bill.power and (tangent := slopes.of(bill_margins(billed, bill))) is not None:
        yield "energy.power", (bill.power, tangent)
    currents = {name: flow.current for name, flow in slopes.flows.items()}
    for name, fuel in bill.fuels.items():
        rates, unspent = fuel_flows(name, billed.structure, currents)
        uptakes = {step: rate / currents[step] for step, rate in rates.items() if rate > 0 or step in unspent}
        if fuel.used:
            yield f"energy.fuels.{name}.used", (fuel.used, slopes.of(Margins(uptakes, {})) or {})


class _Slopes:
    """Partial derivatives of weighted sums of currents and affinities."""

    def __init__(
        self,
        network: Network,
        structure: Structure,
        flows: Mapping[str, Flow],
        values: Mapping[str, float],
        start: Mapping[str, Tangent],
        count: int,
    ) -> None:
        self._network, self._transitions, self.flows, self._values = network, structure.transitions, flows, values
        self._now = at_a_state(network, values, start, count)
        self._order = {key: i for i, key in enumerate(network.rules)}

    def of(self, margins: Margins | None) -> Tangent | None:
        if margins is None:
            return None
        terms = []
        for name, weight in margins.by_current.items():
            for reaction, sign in self._transitions[name].reactions.items():
                terms.append((weight * sign, self._now.get(reaction, {})))
        for name, weight in margins.by_affinity.items():
            if not weight:
                continue
            step, affinity = self._transitions[name], self.flows[name].affinity or 0.0
            slope = affinity_tangent(self._network, step, affinity, self._values, self._now, self._order)
            if slope is None:
                return None
            terms.append((weight, slope))
        return combine(terms)
