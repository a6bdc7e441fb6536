"""A master equation as users meet it."""

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from sbml2circuit.counts import stationary
from sbml2circuit.counts.jumps import Jumps
from sbml2circuit.counts.moments import moments
from sbml2circuit.errors import ModelError, PremiseError, unknown_id
from sbml2circuit.report import counts_report

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class MasterEquation:
    """A model as a linear circuit over molecule counts, from `master_equation`. Printing it gives a summary.

    The stationary distribution is solved when it is first needed. Times are in the model's unit.
    """

    def __init__(self, jumps: Jumps, tolerance: float, max_states: int) -> None:
        if not (1e-250 <= tolerance < 1 and max_states >= 1):
            raise ModelError("The tolerance must be from 1e-250 to 1, and max_states at least 1.")
        self._jumps, self._limits = jumps, (tolerance, max_states)

    def __repr__(self) -> str:
        return f"<MasterEquation of {self._jumps.network.id!r}: {len(self.species)} species>"

    def __str__(self) -> str:
        return counts_report.counts_summary(self.to_dict())

    @cached_property
    def _stationary(self) -> stationary.Stationary:
        return stationary.solve(self._jumps, *self._limits)

    @property
    def species(self) -> list[str]:
        """The species that are counted: those that reactions change, except any that stands for the empty set."""
        return list(self._jumps.species)

    @property
    def states(self) -> "pd.DataFrame":
        """One row for each state, with its counts and its stationary `probability`. The first is the start."""
        import pandas as pd

        table = pd.DataFrame(self._stationary.lattice.counts, columns=self.species)
        table.insert(len(self.species), "probability", self._stationary.probabilities, allow_duplicates=True)
        return table

    @property
    def lost(self) -> float:
        """The stationary probability beyond the largest counts, estimated from how the tails fall. Zero if none."""
        return self._stationary.lost

    @property
    def cautions(self) -> list[str]:
        """Where the stationary results rest on a choice that the rate laws leave open. The summary prints these too."""
        return counts_report.cautions(self._jumps, self._stationary.lattice.blocked)

    @property
    def entropy_production(self) -> float | None:
        """Σ (J⁺ − J⁻) ln(J⁺/J⁻) over all pairs of states, in k_B for each unit of time, for the whole system.

        None if a reaction that runs is one-way, or has a lumped law such as Michaelis–Menten's.
        """
        return stationary.jump_dissipation(self._jumps, self._stationary)

    def distribution(self, species: str, other: str | None = None) -> "pd.Series | pd.DataFrame":
        """The stationary probability of each count of a species. With an `other`, their joint table.

        >>> round(float(master_equation("make: => X; 2; lose: X => ; X; X = 0").distribution("X")[0]), 4)
        0.1353
        """
        import pandas as pd

        found, i = self._stationary, self._position(species)
        if other is None:
            table = pd.Series(found.marginal(i), name="probability").rename_axis(species)
        else:
            counts = found.lattice.counts[:, [i, self._position(other)]]
            joint = np.zeros(counts.max(axis=0) + 1)
            np.add.at(joint, tuple(counts.T), found.probabilities)
            table = pd.DataFrame(joint).rename_axis(index=species, columns=other)
        table.attrs["cautions"] = self.cautions
        return table

    def peaks(self, species: str) -> list[int]:
        """The counts at which a species' distribution has a local maximum. A switch has two."""
        return self._stationary.peaks(self._position(species))

    def passage_time(self, species: str, start: int, end: int) -> float:
        """The mean time for a species to go from `start` molecules to `end`, or past it, for the first time.

        The other species begin in their stationary distribution for that count. If the count occurs only at
        first, as before an extinction, it must be the initial one. The time is infinite if `end` may never be reached.
        """
        found, i = self._stationary, self._position(species)
        marginal = found.marginal(i)
        if start == self._jumps.start[i] != end and not marginal[int(start)] and end % 1 == 0:
            return stationary.from_the_start(self._jumps, found, i, int(end), self._limits[1])
        if not (start % 1 == 0 and end % 1 == 0 and 0 <= start < len(marginal) and marginal[int(start)] > 0):
            raise PremiseError(
                f"A passage needs whole counts, and a start that is the initial count or occurs in the long run. "
                f"{species} = {start} is not one."
            )
        if start == end:
            return 0.0
        beyond = (marginal[int(end) :] if end > start else marginal[: max(int(end) + 1, 0)]).sum()
        # Along a single chain the way there is exact, however rare its end.
        exposed = beyond if len(self.species) > 1 or not beyond else math.inf
        if min(exposed, marginal[int(start) :].sum()) < stationary.CLEAR_OF_THE_CUT * found.lost:
            raise PremiseError(
                f"The way from {start} to {end} molecules of {species} is too near to where the states were cut off. "
                "Give a smaller tolerance."
            )
        return stationary.from_the_long_run(found, i, int(start), int(end))

    def switching_times(self, species: str) -> dict[tuple[int, int], float]:
        """The `passage_time` from each of a species' `peaks` to the next, both ways. Empty with one peak."""
        pairs = [pair for a, b in pairwise(self.peaks(species)) for pair in ((a, b), (b, a))]
        return {pair: self.passage_time(species, *pair) for pair in pairs}

    def moments(self, times: Iterable[float]) -> "pd.DataFrame":
        """Each species' mean and standard deviation in molecules, as `X-mean` and `X-sd`, at `times` after the start.

        They are exact for first-order reactions. Otherwise `attrs["lost"]` is the probability of having left the states
        that were followed. `attrs["cautions"]` is as `cautions`, for those states.
        """
        import pandas as pd

        asked = np.array(list(times), dtype=float)
        if not len(asked) or not ((asked >= 0) & (asked < np.inf)).all():
            raise ModelError("The times must be one or more finite numbers, from 0 up.")
        distinct, rows = np.unique(asked, return_inverse=True)
        found = moments(self._jumps, distinct, *self._limits)
        columns = [f"{name}-{kind}" for kind in ("mean", "sd") for name in self._jumps.known]
        cells = np.hstack([found.means, np.sqrt(np.maximum(found.variances, 0))])[rows]
        table = pd.DataFrame(cells, pd.Index(asked, name="time"), columns)
        table.attrs["lost"] = found.lost
        table.attrs["cautions"] = counts_report.cautions(self._jumps, found.blocked)
        return table

    def plot_distribution(self, species: str, other: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """The stationary distribution of one species, or of two as a map."""
        from sbml2circuit.report.plots import plot_counts

        return plot_counts(self.distribution(species, other), False, ax)

    def plot_landscape(self, species: str, other: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """−ln P, whose wells are the peaks and whose barriers make switching slow."""
        from sbml2circuit.report.plots import plot_counts

        return plot_counts(self.distribution(species, other), True, ax)

    def to_dict(self) -> dict[str, Any]:
        """The stationary results in plain types that are strict JSON."""
        return counts_report.counts_dict(
            self._jumps, self._stationary, self.entropy_production, self._switches(), self._extinctions()
        )

    def _switches(self) -> dict[str, dict[tuple[int, int], float]]:
        """Of the first species with two peaks; in a switch the others tell the same story."""
        for name in (name for name in self.species if len(self.peaks(name)) == 2):
            try:
                return {name: self.switching_times(name)}
            except PremiseError:
                continue
        return {}

    def _extinctions(self) -> dict[str, float]:
        """The mean lifetime of the first species that dies out, although the equations keep it."""
        found = self._stationary
        for i, name in enumerate(self.species):
            if (
                self._jumps.start[i]
                and not found.marginal(i)[1:].any()
                and found.lattice.counts[found.anchors, i].any()
            ):
                return {name: self.passage_time(name, int(self._jumps.start[i]), 0)}
        return {}

    def _position(self, species: str) -> int:
        if species in self._jumps.empty_sets:
            raise PremiseError(f"{species} has no count: no rate law reads it, so it is taken for the empty set.")
        if species not in self._jumps.species:
            raise unknown_id(species, self._jumps.species, "counted species")
        return self._jumps.species.index(species)
