"""The parameters that are no rate constants, told from their names and their places in the formulas."""

import math
import re
from collections.abc import Iterable

from sbml2circuit.network.exact import reached_from
from sbml2circuit.network.expression import Expression, keys_in, subexpressions
from sbml2circuit.network.network import Network
from sbml2circuit.network.records import bare_id
from sbml2circuit.thermo.assumptions import Assumptions

CONCENTRATION, VOLTAGE, NATURE = "a concentration", "a voltage", "a constant of nature"
DECLARED_LEVEL = "declared a level"
LEVELS = CONCENTRATION, VOLTAGE, DECLARED_LEVEL
# Each role with the names that tell it anywhere, and the short ones that tell it only inside an exponent.
_NAMES = {
    CONCENTRATION: (
        # Ligands and ions that models often hold as parameters, with any compartment after them.
        r"(Ca2?|Mg2?|Na|Cl|pH|pMg|IP3|c[AG]MP|[AG][TD]P|AMP|Pi|NADP?H?|O2|CO2|H2O2?|Glc|(?i:glucose)|EGF|ACh)"
        r"(_?([ieoc]|cyt\w*|ext?|in|out))?"
        r"|L|(?i:ligand|agonist|glucose|insulin|calcium|dose|stimulus|signal|(.*[_ ])?conc(entration)?([_ ].*)?)",
        "",
    ),
    VOLTAGE: (r"(?i:.*volt(age)?|.*membrane.?potential|(d|delta)_?psi\w*)", r"V|V_?m|E_?m|(?i:psi\w*)"),
    NATURE: (r"(?i:faraday.*|gas.?const.*|r_?gas|avogadro.*|boltzmann.*|planck.*)", r"F|R|RT|N_?A|k_?B"),
    "a temperature": (r"(?i:temp(erature)?)", "T"),
    "a volume": (r"(?i:vol(ume)?(_\w+)?)", ""),
}
_PATTERNS = {role: (re.compile(long), re.compile(f"{long}|{short}")) for role, (long, short) in _NAMES.items()}
# Faraday's, the gas constant in joules and in calories, Avogadro's and Boltzmann's, whatever the power of ten.
_DIGITS_OF_NATURE = (9.6485, 8.3145, 1.9872, 6.0221, 1.3806)
# Avogadro's number, in any unit that a model uses, is larger than this.
_LEAST_AVOGADRO = 1e8
_FREEZING, _BOILING = 273, 374


def roles_of(network: Network, assumptions: Assumptions) -> dict[str, str]:
    """What each parameter that is no rate constant seems to be. The user's word prevails."""
    exponents = in_exponents(network, network.reactions)
    thermal = any(is_kelvin(network, key) for key in network.parameters)
    candidates = [key for key in network.parameters if key not in assumptions.constants]
    found = {key: _role(network, key, key in exponents, thermal) for key in candidates}
    declared = dict.fromkeys(assumptions.levels, DECLARED_LEVEL)
    return declared | {key: role for key, role in found.items() if role and (key not in declared or role in LEVELS)}


def is_voltage(network: Network, key: str, in_exponent: bool) -> bool:
    """Of a parameter or a species."""
    name, (anywhere, short) = bare_id(key), _NAMES[VOLTAGE]
    label = network.species[name].name if name in network.species else network.parameters.get(name, name)
    return any(re.fullmatch(f"{anywhere}|(?i:{short})" if in_exponent else anywhere, text) for text in (name, label))


def is_named_concentration(label: str) -> bool:
    return bool(re.fullmatch(_NAMES[CONCENTRATION][0], label))


def is_kelvin(network: Network, key: str) -> bool:
    return key.rpartition(".")[2] == "T" and _FREEZING <= network.values[key] <= _BOILING


def _role(network: Network, key: str, in_exponent: bool, thermal: bool) -> str | None:
    labels = {label.rpartition(".")[2] for label in (key, network.parameters[key]) if label}
    value = abs(network.values[key])
    digits = value / 10 ** math.floor(math.log10(value)) if 0 < value < math.inf else 0.0
    natural = next((d for d in _DIGITS_OF_NATURE if math.isclose(digits, d, rel_tol=2e-4)), None)
    placed = in_exponent or is_kelvin(network, key)
    for role, (anywhere, short) in _PATTERNS.items():
        # A short name needs a second sign.
        pattern = short if placed or (natural and role == NATURE) else anywhere
        if any(map(pattern.fullmatch, labels)):
            return role
    avogadro = natural == 6.0221 and value > _LEAST_AVOGADRO
    return NATURE if natural and (in_exponent or thermal or avogadro) else None


def inputs_of(network: Network, keys: Iterable[str]) -> set[str]:
    """The keys, and all that is behind their values through rules and initial assignments."""
    return set(reached_from(keys, lambda key: keys_in(definition_of(network, key))))


def behind_levels(network: Network) -> set[str]:
    """What sets a compartment's size or the level of a held species. That belongs to the experiment."""
    sizes = (species.compartment for species in network.species.values() if species.compartment)
    held = (species.symbol for name, species in network.species.items() if network.roles[name] == "ground")
    return inputs_of(network, (*sizes, *held))


def definition_of(network: Network, key: str) -> Expression:
    if key in network.initial and key not in network.varying:
        return network.initial[key]
    return network.rules.get(key, 0.0)


def in_exponents(network: Network, reactions: Iterable[str]) -> set[str]:
    """What the rate laws use inside an exponent: voltages, charges, energies and Hill coefficients."""
    nodes = subexpressions(definition_of(network, key) for key in inputs_of(network, reactions))
    return inputs_of(
        network,
        (k for node in nodes if node.op in ("exp", "power", "sinh", "cosh", "tanh") for k in keys_in(node.args[-1])),
    )
