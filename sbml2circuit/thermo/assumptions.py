"""What the user knows, or chooses, that the model does not say."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from sbml2circuit.errors import ModelError
from sbml2circuit.findings import Finding

_GAS_CONSTANT = 8.31446261815324e-3  # kJ/(mol K)
_KILOJOULES = {"kj/mol": 1.0, "j/mol": 1e-3, "kcal/mol": 4.184, "cal/mol": 4.184e-3}
_KT = ("kt", "kbt", "k_bt", "rt")
Quantity = Literal["free_energy", "equilibrium_constant", "fuel_energy"]


def is_energy_unit(unit: str) -> bool:
    return _unit_name(unit) in (*_KT, *_KILOJOULES)


def _unit_name(unit: str) -> str:
    name = unit.lower().replace(" ", "").replace("mole", "mol").replace("kilo", "k").replace("joule", "j")
    for per_mole in "*mol^-1", "·mol^-1", "mol^-1", "mol-1":
        name = name.replace(per_mole, "/mol")
    return name


def kt_per(unit: str, temperature: float) -> float:
    """How many kT one `unit` is."""
    name = _unit_name(unit)
    if name in _KT:
        return 1.0
    if name not in _KILOJOULES:
        raise ModelError(f"The energy unit {unit!r} is not known. Use kT, kJ/mol or kcal/mol.")
    return _KILOJOULES[name] / (_GAS_CONSTANT * temperature)


@dataclass(frozen=True)
class Measurement:
    """A measured energy.

    Attributes:
        id: A species, a reaction, or for `fuel_energy` a fuel's name such as `"ATP"`.
        value: In `unit`, or a plain number for an equilibrium constant.
        uncertainty: One standard deviation, in the same unit. Zero means exact, unless the
            same energy is measured again: replicates are then pooled by their scatter.
        quantity: `free_energy` is a species' standard free energy, or a reaction's standard
            ΔG as it is written, boundary species included. `equilibrium_constant` is products
            over reactants. `fuel_energy` is what one molecule of fuel releases in the cell.
        unit: `kT`, `kJ/mol` or `kcal/mol`.
        standard_concentration: What the value refers to, in mol/L. It is converted to the unit that the
            model declares. None leaves it to `Assumptions.standard_concentration`.
        unit_activity: The reaction's species whose level the value already allows for, as a transformed
            energy does for water and protons.
    """

    id: str
    value: float
    uncertainty: float = 0.0
    quantity: Quantity = "free_energy"
    unit: str = "kT"
    standard_concentration: float | None = None
    unit_activity: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.quantity not in ("free_energy", "equilibrium_constant", "fuel_energy"):
            raise ModelError(
                f"The quantity of {self.id} must be free_energy, equilibrium_constant or fuel_energy, "
                f"not {self.quantity!r}."
            )
        if not math.isfinite(self.value) or not 0 <= self.uncertainty < math.inf:
            raise ModelError(f"The measurement of {self.id} needs a finite value and an uncertainty of 0 or more.")
        if self.quantity == "equilibrium_constant" and self.value <= 0:
            raise ModelError(f"The equilibrium constant of {self.id} must be positive, not {self.value:g}.")
        if self.standard_concentration is not None and not 0 < self.standard_concentration < math.inf:
            raise ModelError(
                f"The standard concentration of {self.id} must be positive, not {self.standard_concentration:g}."
            )
        kt_per(self.unit, 1.0)

    def in_kt(self, temperature: float) -> tuple[float, float]:
        """The energy and its standard deviation in kT. An equilibrium constant gives -ln K."""
        if self.quantity == "equilibrium_constant":
            return -math.log(self.value), self.uncertainty / self.value
        factor = kt_per(self.unit, temperature)
        return self.value * factor, self.uncertainty * factor


class Measurements(tuple[Measurement, ...]):
    """The records of a table, with what else the table said. To its user it is a tuple."""

    # About the rows that gave no record.
    findings: tuple[Finding, ...] = ()
    # Those that it states for energies per mole, in kelvin.
    temperatures: tuple[float, ...] = ()
    # A standard concentration that it states in the model's unit, as `to_sbtab` does for a model without units.
    model_standard: float | None = None

    def extended(self, more: Iterable[Measurement]) -> "Measurements":
        longer = Measurements((*self, *more))
        longer.findings, longer.temperatures = self.findings, self.temperatures
        longer.model_standard = self.model_standard
        return longer


@dataclass(frozen=True)
class Assumptions:
    """What the user knows or chooses. `analyze` and the other steps take each field as a keyword.

    Attributes:
        fuels: Overrules the fuel calls. A species or reaction id maps to a fuel's name, or to
            None for "not a fuel": `{"NADH": "NADH", "J3": "ATP", "J7": None}`. A reaction may use any amount, as in
            `"2 ATP"` or `"1/3 ATP"`. `{"*": "ATP"}` pays one ATP for each turn that is unaccounted.
        driven: Reactions with an energy source that the model leaves out.
        undriven: Reactions that must carry no battery.
        unpaired: One-way reactions that must not be paired with their opposites. `["*"]` is all.
        energies: Measured energies; see `read_energies`.
        temperature: In kelvin. It only converts between kT and energies per mole.
        tolerance: In kT. A cycle whose affinity is smaller is put down to rounding.
        standard_concentration: What measured energies refer to, in the model's concentration
            unit: 1e6 for 1 M in a model written in µM. None means 1. A measurement that states its own
            keeps it, if the model declares its units. Standard energies in the results refer to this one.
        exchanges: Reactions with an empty side that truly exchange with a reservoir, so that the
            second term of the rate law, or the opposite reaction, is the reverse flux.
        effort: How many times the usual work the solver may do before it calls a model `unresolved`.
        constants: Parameters that are plain rate constants, whatever their names or values suggest.
        levels: Parameters that are concentrations or voltages. `repair` keeps them, and an energy that
            depends on one is only apparent.
        same: Overrules which species are one compound in two places. `{"X1": "X2", "Y": None}` says that X1 and X2
            are, and that Y is no other species' twin.
    """

    fuels: Mapping[str, str | None] = field(default_factory=dict)
    driven: Sequence[str] = ()
    undriven: Sequence[str] = ()
    unpaired: Sequence[str] = ()
    energies: Sequence[Measurement] = ()
    temperature: float = 310.15
    tolerance: float = 0.05
    standard_concentration: float | None = None
    exchanges: Sequence[str] = ()
    effort: float = 1.0
    constants: Sequence[str] = ()
    levels: Sequence[str] = ()
    same: Mapping[str, str | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in "driven", "undriven", "unpaired", "exchanges", "constants", "levels":
            ids = getattr(self, name)
            object.__setattr__(self, name, (ids,) if isinstance(ids, str) else tuple(ids))
        if not isinstance(self.fuels, Mapping):
            names = [self.fuels] if isinstance(self.fuels, str) else self.fuels
            object.__setattr__(self, "fuels", {name: name for name in names})
        if isinstance(self.energies, Measurements) and (stated := self.energies.model_standard) is not None:
            if not math.isclose(self.standard_concentration or stated, stated, rel_tol=1e-5):
                raise ModelError(
                    f"The table of energies refers to {stated:g} in the model's concentration unit, but the standard "
                    f"concentration was given as {self.standard_concentration:g}. Leave that out."
                )
            if self.standard_concentration is None:
                object.__setattr__(self, "standard_concentration", stated)
        self._check()

    def _check(self) -> None:
        if not 100 <= self.temperature < math.inf:
            raise ModelError(
                f"The temperature is in kelvin and must be 100 or more, not {self.temperature}. 37 °C is 310.15."
            )
        if not isinstance(self.same, Mapping):
            raise ModelError("`same` maps each species to its twin or to None, as in {'Nai': 'Nae'}.")
        if not 0 <= self.tolerance < math.inf:
            raise ModelError(f"The tolerance must be 0 kT or more, not {self.tolerance}.")
        if self.standard_concentration is not None and not 0 < self.standard_concentration < math.inf:
            raise ModelError(f"The standard concentration must be positive, not {self.standard_concentration}.")
        if both := set(self.driven) & set(self.undriven):
            raise ModelError(f"{min(both)} is declared both driven and undriven.")
        if both := set(self.constants) & set(self.levels):
            raise ModelError(f"{min(both)} is declared both a constant and a level.")
