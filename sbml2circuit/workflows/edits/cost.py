"""What a behaviour costs: the fuel energy at which a reversible model loses it."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.network.network import Network, dynamic_species
from sbml2circuit.network.records import concentration_key
from sbml2circuit.solve.search import search_states
from sbml2circuit.solve.steady import settled_state
from sbml2circuit.thermo.assumptions import Assumptions
from sbml2circuit.wording import listing, option, printable
from sbml2circuit.workflows.behaviour import behaviour_of
from sbml2circuit.workflows.edits.reversible import SWITCHED_OFF, ReversibleFamily

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)

Question = Literal["run-down", "design"]
QUESTIONS: Mapping[Question, str] = {
    "run-down": "The fuel runs down in one reversible model: only its energy is lowered, and nothing else changes.",
    "design": "The model is made reversible anew at each energy, to find the least fuel that its design needs.",
}
_STEPS = 20
# The threshold is narrowed to this, in kT. Nearer to a bifurcation, a model takes too long to show its fate.
_PRECISION = 0.05
# Two steady states differ if a level differs by this share of the largest that it has in either.
_DISTINCT = 1e-3
_SEARCH_STARTS = 200
# An output this far below that of the reversible model is not there at all.
_TRACE = 1e-3
# The slope comes from a second search, with this much more energy assumed, in kT.
_MORE_ENERGY = 5.0


class Trial(NamedTuple):
    """What the model does at one energy of its fuel.

    Attributes:
        present: Whether the behaviour is there; None if the solver could not tell.
        low: The least value of what is shown, over the orbit or over the stable states.
        high: The greatest.
    """

    present: bool | None
    low: float = np.nan
    high: float = np.nan


@dataclass(frozen=True)
class BehaviourCost:
    """The fuel energy at which a model that was made reversible loses a behaviour. All of it is `assumed`.

    Attributes:
        behaviour: `oscillation`, `bistability`, or the key of an output that falls to half.
        question: `run-down` if the fuel runs down in one reversible model, or `design` if the
            model is made reversible anew at each energy.
        fuel: The fuel whose energy was lowered.
        energy: Where the behaviour is lost, in kT; None if it is still there with no fuel energy at all.
        bracket: The highest energy at which it was found lost, and the lowest above that at which it was there.
        shown: The key whose range the `table` holds.
        readings: The rows of the `table`, by energy.
        full_energy: The energy at which the model was made reversible, in kT.
        slope: How far `energy` rises for each kT of `full_energy`. Near 0 the threshold belongs to the model, and
            near 1 it only echoes the assumption. None if there is no threshold at one of the two energies tried.
        caveats: What else the answer rests on.
    """

    behaviour: str
    question: Question
    fuel: str
    energy: float | None
    bracket: tuple[float, float] | None
    shown: str
    readings: Mapping[float, Trial] = field(repr=False)
    _model_at: Callable[[float], Network] = field(repr=False, compare=False)
    full_energy: float | None = None
    slope: float | None = None
    caveats: tuple[str, ...] = ()

    @property
    def table(self) -> "pd.DataFrame":
        """For each energy tried: whether the behaviour is `present`, and the `low` and `high` value of `shown`."""
        import pandas as pd

        index = pd.Index(sorted(self.readings), name=f"{self.fuel}_energy")
        return pd.DataFrame([self.readings[energy] for energy in index], index).astype({"present": "boolean"})

    def model_at(self, energy: float) -> Network:
        """The reversible model that was tried at this fuel energy, in kT."""
        return self._model_at(energy)

    def __str__(self) -> str:
        named = self.behaviour in ("oscillation", "bistability")
        what = f"The {self.behaviour} is lost" if named else f"{self.behaviour} falls to half"
        if self.bracket is None:
            kept = f"The {self.behaviour} stays" if named else f"{self.behaviour} stays above half"
            answer = f"{kept}, even when {self.fuel} releases nothing."
        elif self.bracket[1] - self.bracket[0] <= _PRECISION:
            answer = f"{what} when {self.fuel} releases less than {self.energy:.3g} kT a molecule."
        else:
            low, high = self.bracket
            answer = f"{what} when {self.fuel} releases between {low:.3g} and {high:.3g} kT a molecule."
        lines = [answer]
        if self.slope is not None and abs(self.slope) < 0.05:
            lines.append(f"That hardly depends on the {self.full_energy:.3g} kT given at the start.")
        elif self.slope is not None:
            lines.append(
                f"That follows the {self.full_energy:.3g} kT that {self.fuel} was given at the start: "
                f"it moves by {self.slope:.2g} kT for each kT of it."
            )
        elif self.bracket:
            lines.append(f"How far that follows the {self.full_energy:.3g} kT given at the start could not be found.")
        caveat = "The reverse rates are assumed, so another reversible model could give another figure."
        return printable("\n".join([*lines, QUESTIONS[self.question], *self.caveats, caveat]))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def cost_of(
    network: Network, behaviour: str, question: Question, fuel: str, assumptions: Assumptions, over: float | None
) -> BehaviourCost:
    _check_request(network, behaviour, question, over)
    reversal = ReversibleFamily(network, assumptions, over)
    _check_lowerable(reversal, fuel)
    full = reversal.energies[fuel]
    model_at = partial(_model_at, reversal, question, fuel, reversal.network)
    gauge = _gauge(behaviour, over, assumptions.effort)
    readings = {full: gauge.read(model_at(full))}
    if readings[full].present is None:
        advice = f" Give a length of time with {option('over', 'T')}." if behaviour in network.values else ""
        raise ModelError(f"Made reversible at {full:.3g} kT, the model's long run could not be found.{advice}")
    if not readings[full].present:
        lacks = f"shows no {behaviour}" if behaviour not in network.values else f"has no positive mean of {behaviour}"
        raise ModelError(f"Made reversible at {full:.3g} kT, the model {lacks}, so there is nothing to lose.")
    if behaviour in network.values:
        _check_output(network, gauge, readings[full], behaviour)

    def present_at(energy: float) -> bool | None:
        if energy not in readings:
            readings[energy] = gauge.read(model_at(energy))
        return readings[energy].present

    energies = np.linspace(full, 0, _STEPS + 1).tolist()
    bracket = _first_loss(energies, present_at)
    for energy in energies:
        present_at(energy)
    threshold, slope = None, None
    if bracket:
        threshold = sum(bracket) / 2
        richer = partial(_model_at, reversal, question, fuel, reversal.anew({fuel: full + _MORE_ENERGY}))
        slope = _slope(richer, _gauge(behaviour, over, assumptions.effort), full, bracket)
    shown, caveats = gauge.shown, tuple(_caveats(reversal))
    return BehaviourCost(behaviour, question, fuel, threshold, bracket, shown, readings, model_at, full, slope, caveats)


def _check_request(network: Network, behaviour: str, question: Question, over: float | None) -> None:
    if question not in QUESTIONS:
        raise unknown_id(question, QUESTIONS, "question")
    if behaviour in network.values:
        return
    if behaviour not in ("oscillation", "bistability"):
        if meant := [s.id for s in network.species.values() if s.name == behaviour.strip("[]")]:
            raise ModelError(f"{behaviour!r} is a name, not an id. Did you mean {concentration_key(meant[0])!r}?")
        raise unknown_id(behaviour, ["oscillation", "bistability", *network.values], "behaviour or output")
    if over is not None:
        raise ModelError(
            f"A length of time goes with an output, not with {behaviour}, which is a matter of the long run."
        )


def _check_output(network: Network, gauge: "_Gauge", reversible: Trial, key: str) -> None:
    """Reverse rates leave a trace of what had run out, and the fate of that trace says nothing."""
    if gauge.read(network).high < _TRACE * reversible.high:
        raise ModelError(
            f"In the model itself, the mean of {key} is all but zero, so there is nothing to lose. "
            f"For a response that dies away, give {option('over', 'T')}."
        )


def _check_lowerable(reversal: ReversibleFamily, fuel: str) -> None:
    refusal = f"The energy of {fuel} cannot be lowered"
    if fuel in reversal.fixed:
        raise ModelError(f"{refusal}: the rate constants fix it, or the model makes that fuel itself.")
    if fuel not in reversal.parameters:
        raise ModelError(f"{refusal}: no step uses that fuel.")
    for name, reason in reversal.left_alone.items():
        if name in reversal.couplings and reversal.couplings[name].fuel == fuel and reason != SWITCHED_OFF:
            raise ModelError(
                f"{refusal}: {name} uses it, and would keep its full drive at any energy. Such steps get no reverse "
                f"rate, since {reason}. Write it as one-way reactions that turn one species into another."
            )


def _caveats(reversal: ReversibleFamily) -> Iterator[str]:
    if reversal.assumed:
        yield f"The fuel of {listing(reversal.assumed, 4)} is assumed. Other steps would give another figure."
    if kept := [name for name, reason in reversal.left_alone.items() if reason != SWITCHED_OFF]:
        yield f"These steps were left as they were, and keep whatever drives them: {listing(kept, 4)}."


def _model_at(reversal: ReversibleFamily, question: Question, fuel: str, at_full: Network, energy: float) -> Network:
    _log.info("Trying %s at %.4g kT", fuel, energy)
    if question == "design":
        return reversal.anew({fuel: energy})
    return at_full.with_values({reversal.parameters[fuel]: energy})


def _gauge(behaviour: str, over: float | None, effort: float) -> "_Gauge":
    if behaviour == "oscillation":
        return _Oscillation(effort)
    if behaviour == "bistability":
        return _Bistability(effort)
    return _Output(behaviour, over, effort)


def _first_loss(energies: list[float], present_at: Callable[[float], bool | None]) -> tuple[float, float] | None:
    """The energies fall, and the behaviour is there at the first."""
    above = energies[0]
    for energy in energies[1:]:
        present = present_at(energy)
        if present is False:
            return _narrowed(energy, above, present_at)
        if present:
            above = energy
    return None


def _slope(
    model_at: Callable[[float], Network], gauge: "_Gauge", full: float, bracket: tuple[float, float]
) -> float | None:
    """Of the threshold against the assumed energy, from the model that was made reversible with more of it."""
    if not gauge.read(model_at(full + _MORE_ENERGY)).present:
        return None
    # The threshold hardly ever rises by more than the energy does, so the search starts there.
    energies = [full + _MORE_ENERGY, *np.arange(bracket[1] + _MORE_ENERGY, 0, -_MORE_ENERGY / 2).tolist(), 0.0]
    other = _first_loss(energies, lambda energy: gauge.read(model_at(energy)).present)
    if other is None or other[1] - other[0] + bracket[1] - bracket[0] > _MORE_ENERGY / 5:
        return None
    return (sum(other) - sum(bracket)) / 2 / _MORE_ENERGY


def _narrowed(lost: float, there: float, present_at: Callable[[float], bool | None]) -> tuple[float, float]:
    """By bisection. Where the middle cannot be decided, the quarters are tried before giving up."""
    while there - lost > _PRECISION:
        for share in 1 / 2, 1 / 4, 3 / 4:
            energy = lost + share * (there - lost)
            if (present := present_at(energy)) is not None:
                lost, there = (lost, energy) if present else (energy, there)
                break
        else:
            break
    return lost, there


def _levels(network: Network) -> list[str]:
    return [concentration_key(s) for s in dynamic_species(network)]


class _Oscillation:
    def __init__(self, effort: float) -> None:
        self.shown, self._effort = "", effort

    def read(self, network: Network) -> Trial:
        state, samples = behaviour_of(network, None, self._effort)
        present = None if state.status == "unresolved" else state.status == "oscillating"
        if samples is None:
            return Trial(present)
        keys = [key for key in _levels(network) if key[1:-1] not in state.growing]
        self.shown = self.shown or max(keys, key=lambda key: np.ptp(samples.series(key)))
        return Trial(present, float(samples.series(self.shown).min()), float(samples.series(self.shown).max()))


class _Bistability:
    """Follows the stable states from the last energy that had two, and searches afresh only when they merge."""

    def __init__(self, effort: float) -> None:
        self.shown, self._effort = "", effort
        self._known: list[Mapping[str, float]] = []

    def read(self, network: Network) -> Trial:
        starts = (
            network.started_from({**network.values, **{k: old[k] for k in _moving(network)}}) for old in self._known
        )
        states = [settled_state(start, self._effort) for start in starts]
        stable = _distinct([s.values for s in states if s.stable], network)
        if len(stable) < 2:
            stable = _distinct(
                [*stable, *(s.values for s in search_states(network, _SEARCH_STARTS, 0) if s.stable)], network
            )
        if not stable:
            return Trial(None)
        if len(stable) > 1:
            self._known = stable
        self.shown = self.shown or max(_levels(network), key=lambda key: np.ptp([values[key] for values in stable]))
        levels = [values[self.shown] for values in stable]
        return Trial(len(stable) > 1, min(levels), max(levels))


def _moving(network: Network) -> list[str]:
    return [key for key in network.initial if key in network.varying]


def _distinct(states: list[Mapping[str, float]], network: Network) -> list[Mapping[str, float]]:
    kept: list[Mapping[str, float]] = []
    floor = 1e-6 * max((abs(values[key]) for values in states for key in network.states), default=0)
    for values in states:
        gaps = (
            [abs(values[k] - other[k]) / (abs(values[k]) + abs(other[k]) + floor) for k in network.states]
            for other in kept
        )
        if all(max(gap) > _DISTINCT for gap in gaps):
            kept.append(values)
    return kept


class _Output:
    def __init__(self, key: str, over: float | None, effort: float) -> None:
        self.shown, self._over, self._effort, self._full = key, over, effort, np.nan

    def read(self, network: Network) -> Trial:
        if (samples := behaviour_of(network, self._over, self._effort).samples) is None:
            return Trial(None)
        mean = samples.mean(self.shown)
        self._full = mean if np.isnan(self._full) else self._full
        return Trial(bool(mean > self._full / 2 > 0), mean, mean)


_Gauge = _Oscillation | _Bistability | _Output
