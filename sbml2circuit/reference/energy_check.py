"""Our equilibrium constants against libRoadRunner's rates: a net rate must change sign where we say that it does."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from sbml2circuit.network.exact import Rational
from sbml2circuit.network.network import Network, participants_of
from sbml2circuit.network.records import concentration_key
from sbml2circuit.reference.runner import first_line, silent_roadrunner
from sbml2circuit.sbml.write.edit import as_ordinary_equations, held_sbml, without_rules_for
from sbml2circuit.wording import count, listing

# How far to either side of the claimed equilibrium the rate is looked at, in kT.
MARGIN = 1e-4
# A law can be switched off or undefined at one composition, so each claim has several tries, at these dilutions.
_DILUTIONS = (1.0, 1e-2, 1e2, 1e-5)
# Beyond this many e-folds a level leaves the range of floats.
_FURTHEST = 600.0


class Claim(NamedTuple):
    """The signed sum of the `reactions`' rates is zero where Σ change × ln(concentration) = log_constant."""

    reactions: Mapping[str, int]
    change: Mapping[str, Rational]
    log_constant: float
    # Whether it holds whatever the held species' levels are, or only at the model's own.
    standard: bool


@dataclass(frozen=True)
class EnergyCheck:
    """libRoadRunner's opinion of the equilibrium constants behind every energy and cycle affinity.

    Attributes:
        status: `agrees`, `disagrees`, `unavailable` (libRoadRunner could test none) or `skipped`.
        confirmed: The transitions whose net rate changes sign within 1e-4 kT of where we say.
        refuted: Those whose rate does not. Their energies are withheld.
        untested: Those whose rate was zero or undefined at every composition tried.
        detail: What happened, in words.
    """

    status: Literal["agrees", "disagrees", "unavailable", "skipped"]
    confirmed: tuple[str, ...] = ()
    refuted: tuple[str, ...] = ()
    untested: tuple[str, ...] = ()
    detail: str = ""


def check_energies(network: Network, claims: Mapping[str, Claim]) -> EnergyCheck:
    if not claims:
        return EnergyCheck("skipped", detail="There is no two-way step to check.")
    taking_part = participants_of(network)
    ruled = {s for s in network.species if s in network.rules and concentration_key(s) in network.rules}
    settable = [s for s in network.species if s in taking_part or s not in ruled]
    text = as_ordinary_equations(held_sbml(network)) if network.stand_ins else held_sbml(network)
    with silent_roadrunner() as roadrunner:
        try:
            runner = roadrunner.RoadRunner(without_rules_for(text, ruled & taking_part))
            verdicts = _verdicts(runner, network, settable, claims)
        except RuntimeError as error:
            detail = f"libRoadRunner cannot run the model: {first_line(error)}."
            return EnergyCheck("unavailable", untested=tuple(claims), detail=detail)
    confirmed, refuted, untested = (tuple(n for n in claims if verdicts.get(n) is v) for v in (True, False, None))
    rest = f" It could not test {listing(untested, 4)}." if untested else ""
    if refuted:
        detail = f"libRoadRunner's rates refute the equilibrium constant of {listing(refuted, 4)}.{rest}"
        return EnergyCheck("disagrees", confirmed, refuted, untested, detail)
    if not confirmed:
        return EnergyCheck("unavailable", untested=untested, detail=f"libRoadRunner could not test {listing(claims)}.")
    detail = f"libRoadRunner's rates confirm {count(len(confirmed), 'equilibrium constant')}.{rest}"
    return EnergyCheck("agrees", confirmed, (), untested, detail)


def _verdicts(runner: Any, network: Network, settable: list[str], claims: Mapping[str, Claim]) -> dict[str, bool]:
    keys = {s: concentration_key(s) if network.species[s].compartment else s for s in settable}
    own = {s: network.values[concentration_key(s)] for s in settable}
    typical = float(np.median([level for level in own.values() if 0 < level < math.inf] or [1.0]))
    random, verdicts = np.random.default_rng(0), dict[str, bool]()
    for dilution in _DILUTIONS:
        for standard in False, True:
            waiting = {n: claim for n, claim in claims.items() if claim.standard == standard and n not in verdicts}
            levels = {}
            for s, level in own.items() if waiting else ():
                stays = network.roles[s] == "ground" and not (standard and level > 0)
                start = level if 0 < level < math.inf else typical
                runner[keys[s]] = levels[s] = level if stays else start * dilution * random.uniform(0.5, 0.9)
            for name, claim in waiting.items():
                if (verdict := _changes_sign(runner, keys, levels, claim)) is not None:
                    verdicts[name] = verdict
    return verdicts


def _changes_sign(runner: Any, keys: Mapping[str, str], levels: Mapping[str, float], claim: Claim) -> bool | None:
    """None if the rate says nothing at this composition."""
    change = {s: float(c) for s, c in claim.change.items()}
    if not change or not all(levels[s] > 0 for s in change):
        return None
    gap = math.fsum(c * math.log(levels[s]) for s, c in change.items()) - claim.log_constant
    # Lowering levels keeps the remainders of totals positive. A side of held species may leave no choice.
    levers = [s for s, c in change.items() if c * gap >= 0] or list(change)
    order = sum(change[s] for s in levers)
    if abs(gap / order) > _FURTHEST:
        return None
    rates = []
    for offset in -MARGIN, MARGIN:
        for s in levers:
            runner[keys[s]] = levels[s] * math.exp((offset - gap) / order)
        rates.append(sum(sign * runner[name] for name, sign in claim.reactions.items()))
    for s in levers:
        runner[keys[s]] = levels[s]
    if not all(rate and math.isfinite(rate) for rate in rates):
        return None
    return bool((rates[0] > 0) != (rates[1] > 0))
