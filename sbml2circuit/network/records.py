"""The parts of a model."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sbml2circuit.errors import UnsupportedError
from sbml2circuit.network.expression import Expression
from sbml2circuit.wording import listing

PREFIXES = {3: "k", 0: "", -2: "c", -3: "m", -6: "µ", -9: "n", -12: "p", -15: "f", -18: "a"}
# The first word in the name of each parameter that `make_reversible` chose. What rests on one is labelled so.
ASSUMED = "assumed"
# How the name of each reaction that `infer_reactions` made or joined ends, and the name of each compartment it made.
INFERRED, INFERRED_VOLUME = "(inferred)", "inferred volume"
# The ids of an inferred compartment, and of what a total leaves if the model has no name for it, begin with these.
MADE_UP_VOLUME, UNNAMED_REST = "volume", "not_"
MODEL_UNIT = "model unit"
AVOGADRO = 6.02214076e23
_MOLES = {"mol": 1.0, "item": 1 / AVOGADRO}
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}
# A fast reaction is made this many times quicker than its law says. The steady state is then checked for equilibrium.
SPEED_UP = 1e8


class Annotation(NamedTuple):
    """A MIRIAM statement, such as (`is`, a ChEBI URI). An SBO term has the qualifier `sbo`."""

    qualifier: str
    uri: str


@dataclass(frozen=True)
class Species:
    """A species as the model declares it: its `id`, `name` and `compartment`, and whether it `reacts`."""

    id: str
    name: str
    # None where the compartment has no size; the concentration is then the amount.
    compartment: str | None
    # Whether reactions change it: not boundary, not constant, and not set by a rule.
    reacts: bool
    # The key that the species' id stands for in the model's own formulas.
    symbol: str
    conversion_factor: Expression = 1.0
    annotations: tuple[Annotation, ...] = ()
    compartment_name: str = ""


@dataclass(frozen=True)
class Reaction:
    """A reaction's participants with their stoichiometries. Its rate law is the network's rule for its id."""

    id: str
    name: str
    reactants: tuple[tuple[str, Expression], ...]
    products: tuple[tuple[str, Expression], ...]
    annotations: tuple[Annotation, ...] = ()


@dataclass(frozen=True)
class Units:
    """Labels for the units that the model declares; None where it declares none."""

    substance: str | None = None
    extent: str | None = None
    volume: str | None = None
    time: str | None = None
    # The one unit of time that the parameters' own units hold, if they declare any.
    time_of_constants: str | None = None

    @property
    def rate(self) -> str:
        return f"{self.extent or 'amount'}/{self.time or 'time'}"

    @property
    def moles_per_second(self) -> float | None:
        """The size of the unit of rate; None unless both of its parts are declared and understood."""
        moles, seconds = _size(self.extent, _MOLES), _size(self.time, _SECONDS)
        return moles / seconds if moles and seconds else None

    @property
    def concentration(self) -> str:
        return f"{self.substance}/{self.volume}" if self.substance and self.volume else MODEL_UNIT

    @property
    def moles(self) -> float | None:
        return _size(self.substance, _MOLES)

    @property
    def litres(self) -> float | None:
        return _litres(self.volume)

    @property
    def molar(self) -> float | None:
        """The size of the unit of concentration in mol/L; None unless both of its parts are declared and understood."""
        return self.moles / self.litres if self.moles and self.litres else None


def _litres(label: str | None) -> float | None:
    """Of a label such as `mL` or `µm^3`."""
    if label and label.endswith("^3"):
        metres = _size(label.removesuffix("^3"), {"m": 1.0})
        return 1000 * metres**3 if metres else None
    return _size(label, {"L": 1.0})


def _size(label: str | None, bases: Mapping[str, float]) -> float | None:
    """Of a label such as `nmol` or `(0.5 s)`."""
    if match := re.fullmatch(r"\((\S+) (\w+)\)", label or ""):
        return float(match[1]) * bases[match[2]] if match[2] in bases else None
    sizes = {prefix + base: 10.0**power * size for power, prefix in PREFIXES.items() for base, size in bases.items()}
    return sizes.get(label or "")


@dataclass(frozen=True)
class Origin:
    """Where a network came from, for exporting and cross-checking the user's own model."""

    sbml: str
    path: str | None = None
    # The same model as one document, where `sbml` has comp submodels.
    flattened: str | None = None


def concentration_key(species: str) -> str:
    return f"[{species}]"


def bare_id(key: str) -> str:
    """The SBML id behind an amount or concentration key."""
    return key.strip("[]")


@dataclass(frozen=True)
class StandIns:
    """At a steady state each stand-in is exact. On the way there it need not be."""

    # The formulas in which a delayed value is read as the present one.
    delayed: tuple[str, ...] = ()
    fast: tuple[str, ...] = ()
    # The variables of algebraic rules: those that could be solved for, and those that relax towards their rule.
    solved: tuple[str, ...] = ()
    relaxing: tuple[str, ...] = ()
    # With nothing slow to outrun, the fast reactions come to a steady state of their own, at the rates of their laws.
    all_fast: bool = False

    def __bool__(self) -> bool:
        return bool(self.delayed or self.fast or self.solved or self.relaxing)

    @property
    def at_equilibrium(self) -> tuple[str, ...]:
        """The reactions that are made `SPEED_UP` times quicker."""
        return () if self.all_fast else self.fast

    @property
    def keep_the_path(self) -> bool:
        """Whether the equations lead where the model does, and have its stability."""
        return not (self.delayed or self.relaxing)

    @property
    def description(self) -> str:
        kinds = {
            f"a delay in the {listing(self.delayed, 2)}": self.delayed,
            f"the fast reaction {listing(self.fast, 2)}": self.fast,
            f"an algebraic rule for {listing((*self.relaxing, *self.solved), 2)}": self.relaxing or self.solved,
        }
        return listing(text for text, present in kinds.items() if present)

    def refuse(self, purpose: str, even_if_solved: bool = False) -> None:
        """libRoadRunner cannot run an algebraic rule, `even_if_solved` by us."""
        if self.delayed or self.fast or self.relaxing or (even_if_solved and self.solved):
            raise UnsupportedError(
                f"{purpose} is not possible, since the model has {self.description}. `analyze` still gives its "
                "energies, and its steady state where that is defined."
            )
