"""The rate constants of a linear circuit, as formulas."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import sympy

from sbml2circuit.circuit.netlist import Element, Netlist
from sbml2circuit.circuit.symbolic.origin import Kinetics
from sbml2circuit.circuit.symbolic.translate import Translator
from sbml2circuit.errors import PremiseError
from sbml2circuit.thermo.transitions import Transition


class Rates(NamedTuple):
    # Forward and backward, by element.
    constants: Mapping[str, tuple[Any, Any]]
    values: Mapping[Any, float]
    # The model's key for each symbol, if they are the model's.
    keys: Mapping[Any, str]
    # Reactions of the followed molecule that cannot run at the model's values, and so are in no formula.
    left_out: tuple[str, ...] = ()
    # Each node's amount at a potential of 1, where that is a symbol of its own.
    capacities: Mapping[Hashable, Any] | None = None


def model_rates(netlist: Netlist, kinetics: Kinetics) -> Rates:
    translator, constants = Translator(kinetics.network, kinetics.values), {}
    owners = {reaction: t for t in kinetics.transitions.values() for reaction in t.reactions}
    for name, element in netlist.elements.items():
        step = owners[element.reactions[0]]
        split = [translator.fluxes(reaction)[::sign] for reaction, sign in step.reactions.items()]
        fluxes = [sympy.Add(*parts) for parts in zip(*split)]
        found = _per_molecule(fluxes, element, step, netlist, kinetics, translator)
        if not _matches(found, element, translator.values):
            # Terms that cancel are no flux either way, which only shows once they are multiplied out.
            found = _per_molecule(_by_sign(fluxes[0] - fluxes[1]), element, step, netlist, kinetics, translator)
        if not _matches(found, element, translator.values):
            raise PremiseError(f"A closed form needs a formula for each flux of {name}, and its law gives none.")
        constants[name] = found
    drawn = {reaction for element in netlist.elements.values() for reaction in element.reactions}
    left_out = [r for r, t in owners.items() if r not in drawn and t.change.keys() & (kinetics.moiety or {}).keys()]
    return Rates(constants, translator.values, translator.keys, tuple(left_out))


def _by_sign(net: Any) -> list[Any]:
    terms = sympy.Add.make_args(sympy.expand_mul(net))
    minus = sympy.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    return [sympy.Add(*terms) + minus, minus]


def _per_molecule(
    fluxes: list[Any], element: Element, step: Transition, netlist: Netlist, kinetics: Kinetics, translator: Translator
) -> tuple[Any, Any]:
    ends, moiety, found = (str(element.source), str(element.target)), kinetics.moiety, []
    for flux, end in zip(fluxes, ends):
        if not netlist.nodes[end].ground:
            flux = sympy.factor_terms(flux) / translator.whole(end)
        if moiety:
            flux *= sympy.Rational(min(max(step.change[s], -step.change[s]) * moiety[s] for s in ends)) / moiety[end]
        found.append(flux)
    return found[0], found[1]


def _matches(formulas: tuple[Any, Any], element: Element, values: Mapping[Any, float]) -> bool:
    """The numbers came by another route, so they confirm the formulas."""
    numbers = [value_at(formula, values) for formula in formulas]
    return all(math.isclose(a, b, rel_tol=1e-8) for a, b in zip(numbers, element.rate_constants or (), strict=True))


def value_at(formula: Any, values: Mapping[Any, Any]) -> Any:
    """In 50 digits, since a current is a difference. NaN where the formula is undefined."""
    value = formula.xreplace({symbol: sympy.Float(values[symbol], 50) for symbol in formula.free_symbols})
    return value if value.is_real else sympy.nan


def plain_rates(netlist: Netlist) -> Rates:
    """A symbol such as `k_A_B` for each rate constant."""
    constants = {}
    values: dict[Any, float] = {}
    for name, element in netlist.elements.items():
        pair = []
        for ends, value in zip(_both_ways(element), element.rate_constants or (), strict=True):
            symbol = sympy.Symbol("k_{}_{}".format(*ends))
            while symbol in values:
                symbol = sympy.Symbol(f"{symbol}'")
            values |= {symbol: value} if value else {}
            pair.append(symbol if value else sympy.S.Zero)
        constants[name] = pair[0], pair[1]
    return Rates(constants, values, {})


def circuit_rates(netlist: Netlist) -> Rates:
    """In the paper's quantities: `R_J1`, the gain α/k as `gain_J1`, and the equilibrium amounts `Peq_A`."""
    constants, values, capacities = {}, {}, {}

    def symbol(name: str, value: float | None) -> Any:
        if value is None:
            raise PremiseError(f"A closed form needs {name}, which is beyond the range of floating point.")
        values[sympy.Symbol(name)] = value
        return sympy.Symbol(name)

    for name, element in netlist.elements.items():
        pair, drive = [], element.drive or 0.0
        for (end, other), push, k in zip(_both_ways(element), (drive, -drive), element.rate_constants or (0, 0)):
            node = netlist.nodes[end]
            if not element.two_way:
                pair.append(symbol(f"k_{name}_{end}_{other}", k) if k else sympy.S.Zero)
                continue
            capacities[end] = (
                1 / symbol(f"V_{end}", node.potential) if node.ground else symbol(f"Peq_{end}", node.capacity)
            )
            gain = symbol(f"gain_{name}", math.expm1(push)) if push > 0 else 0
            pair.append((1 + gain) / capacities[end] / symbol(f"R_{name}", element.resistance))
        constants[name] = pair[0], pair[1]
    return Rates(constants, values, {}, capacities=capacities)


def _both_ways(element: Element) -> list[tuple[Any, Any]]:
    return [(element.source, element.target), (element.target, element.source)]
