"""The words that tables of energies use for columns, quantities, scales and standard states."""

import math
import re

from sbml2circuit.errors import ModelError
from sbml2circuit.network.records import MODEL_UNIT, Units
from sbml2circuit.thermo.assumptions import Quantity
from sbml2circuit.thermo.fuels.couplings import SPENT

_QUANTITIES: dict[Quantity, str] = {
    "equilibrium_constant": r"(apparent)?equilibriumconstants?|keq",
    "fuel_energy": r"(fuel|hydrolysis)energy",
    "free_energy": r"(standard)?(transformed)?(reaction|formation)?"
    r"((gibbs)?(free)?energy(of(reaction|formation))?|(delta|d|δ|∆)[rf]?g0?(prime)?|g)|standardchemicalpotential",
}
_COLUMNS = {
    "id": r"id|name",
    "reaction": r"(sbml)?reaction(sbml\w+)?(id)?",
    "species": r"(sbml)?(compound|species|fuel)(sbml\w+)?(id)?",
    "quantity": r"quantity(type)?|type",
    "value": r"value|mean|mode|median|geom(etric)?mean",
    "uncertainty": r"uncertainty|std|stde?v|stddev|sd|sigma|error|standarddeviation",
    "factor": r"geom(etric)?(std|sd)",
    # Parameter balancing gives these as the only measure of how well it knows its results.
    "wide uncertainty": r"unconstrainedstd",
    "wide factor": r"unconstrainedgeometricstd",
    "unit": r"units?",
    "scale": r"scale",
    "standard": r"standardconcentration",
    "unit activity": r"unitactivity",
}
# The natural logarithm of each scale's base.
_BASES = {"ln": 1.0, "loge": 1.0, "log10": math.log(10), "lg": math.log(10), "log2": math.log(2)}
_LINEAR = ("lin", "linear", "original", "1")
_BRACKETED = re.compile(r"\s*[(\[](.*)[)\]]\s*$")
_MOLAR = r"([mµnpf]?)(?:M|mol(?:e|ar)?/[lL]|molar)"
_SPELLINGS = {"milli": "m", "micro": "µ", "nano": "n", "μ": "µ", "uM": "µM", "umol": "µmol", "−": "-"}


def word(label: str) -> str:
    return re.sub(r"[\W_]", "", _BRACKETED.sub("", label).lower().replace("∆", "δ"))


def bracketed(label: str) -> list[str]:
    """The unit in a header such as `ΔG (kJ/mol)`."""
    return _BRACKETED.findall(label)


def quantity_of(label: str) -> Quantity | None:
    return next((name for name, pattern in _QUANTITIES.items() if re.fullmatch(pattern, word(label))), None)


def role_of(label: str) -> str | None:
    role = next((name for name, pattern in _COLUMNS.items() if re.fullmatch(pattern, word(label))), None)
    return role or ("value" if quantity_of(label) else None)


def is_header(cells: list[str]) -> bool:
    roles = set(map(role_of, cells))
    return "value" in roles and not roles.isdisjoint(("id", "reaction", "species"))


def unstated_quantity(name: str, remedy: str) -> Quantity:
    if name in SPENT:
        raise ModelError(
            f"The energy of {name} is ambiguous: it could be its hydrolysis energy or its free energy of formation. "
            f"Say which, as in {remedy}."
        )
    return "free_energy"


def is_logarithm(text: str) -> bool:
    return word(text).startswith(("log", "ln", "lg"))


def log_of_base(scale: str) -> float | None:
    """None for a linear scale."""
    if word(scale) not in (*_BASES, *_LINEAR):
        raise ModelError(f"The scale {scale!r} is not known, or does not say its base. Use linear, ln, log10 or log2.")
    return _BASES.get(word(scale))


def standard_of(text: str) -> tuple[float, bool]:
    """The size of a concentration such as `M`, `1mM` or `1 mmol/L`, and whether it is in mol/L."""
    number, unit = re.findall(r"(?s)^((?:\d+\.?\d*(?:[eE][-+]?\d+)?)?)\s*(.*)$", _spelled(text))[0]
    substance, _, volume = unit.partition("/")
    size = _molar(unit) or Units(substance, volume=volume).molar
    if not (size or unit == MODEL_UNIT):
        raise ModelError(f"The standard concentration {text!r} is not understood. Write it as 1 M or 1 mM.")
    return float(number or 1) * (size or 1.0), bool(size)


def standard_in_unit(unit: str) -> float | None:
    """In mol/L, the standard concentration that an equilibrium constant's unit implies, as `1/mM` or `M^2` do."""
    match = re.fullmatch(r"(?:1/)?\(?(.+?)\)?(?:(?:\^|\*\*)?\(?-?\d\)?|⁻?[¹²³])?", _spelled(unit).replace(" ", ""))
    return _molar(match[1]) if match else None


def kelvin_of(text: str) -> float | None:
    """Of `298.15 K` or `25 °C`."""
    match = re.fullmatch(r"(\d+\.?\d*)\s*(K|kelvin|°?\s*C)?", text)
    return float(match[1]) + 273.15 * (match[2] or "").endswith("C") if match else None


def _molar(unit: str) -> float | None:
    match = re.fullmatch(_MOLAR, unit)
    return Units(f"{match[1]}mol", volume="L").molar if match else None


def _spelled(text: str) -> str:
    for other, ours in _SPELLINGS.items():
        text = text.replace(other, ours)
    return text.strip()
