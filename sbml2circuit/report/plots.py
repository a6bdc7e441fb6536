"""Plots that take and return matplotlib axes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sbml2circuit.circuit.circuit import Circuit
from sbml2circuit.counts.stationary import peaks_of
from sbml2circuit.errors import ModelError, unknown_id
from sbml2circuit.report.conclusions import by_disagreement
from sbml2circuit.report.figures import BLUE, FAINT, GREEN, INK, MUTED, ORANGE, RED
from sbml2circuit.report.machine_text import without_processes
from sbml2circuit.report.schematic.excerpt import chosen_cycle, stations
from sbml2circuit.report.schematic.wiring import label_of, step_label
from sbml2circuit.report.text import MOST_RANKED, default_key, ranked
from sbml2circuit.thermo.energies.placement import AGREEMENT
from sbml2circuit.wording import percent, printable
from sbml2circuit.workflows.edits.cost import BehaviourCost
from sbml2circuit.workflows.edits.repair import Repair
from sbml2circuit.workflows.result import Result
from sbml2circuit.workflows.simulation import Trajectory

_MOST_BARS, _MOST_COMPARED, _MOST_COURSES = 10, 18, 6
_STATUSES = {"oscillating": RED, "unbounded": INK, "unresolved": MUTED}
_SUPPLIES = {"batteries": "batteries", "grounds": "grounds", "one_way": "one-way inflow", "measured": "measured steps"}


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 4.0), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _literal(text: object, most: int = 26) -> str:
    """Model text that matplotlib will not read as mathematics."""
    text = printable(str(text))
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def _name_ticks(ax: Axes, names: Sequence[object]) -> None:
    labels = [_literal(name, 18) for name in names]
    ax.set_xticks(range(len(labels)), labels)
    if len(labels) * max(map(len, labels)) > 42:
        for label in ax.get_xticklabels():
            label.set(rotation=40, ha="right", rotation_mode="anchor")


def plot_landscape(result: Result, position: int | None, ax: Axes | None) -> Axes:
    cycle, ax = chosen_cycle(result, position), _axes(ax)
    handed = stations(result, cycle)
    steps = [(result.structure.transitions[name], c) for name, c in cycle.transitions.items()]
    # The kinetics fix these levels outright, wherever the batteries are put.
    levels = np.cumsum([0.0, *(-c * transition.law.log_ratio for transition, c in steps)])
    for i, level in enumerate(levels):
        ax.plot([i - 0.28, i + 0.28], [level, level], color=INK, lw=2.5, solid_capstyle="butt")
    for i, (transition, _) in enumerate(steps):
        element = result.circuit.elements[transition.id]
        colour = RED if element.cause == "hidden" else BLUE
        if not element.drive or element.cause == "rounding":
            colour = MUTED
        ax.plot([i + 0.28, i + 0.72], levels[i : i + 2], color=colour, lw=1.5, ls=":" if colour == MUTED else "-")
        if colour != MUTED:
            middle, name = (i + 0.5, levels[i : i + 2].mean()), _literal(step_label(result, transition.id))
            offset = 6, -10 if levels[i + 1] > levels[i] else 4
            ax.annotate(f"battery on {name}", middle, offset, textcoords="offset points", color=colour, size="small")
    ax.axhline(0, color=FAINT, zorder=0)
    end = len(steps) + 0.45
    if cycle.affinity > 0.02 * np.ptp(levels):
        arrow = {"arrowstyle": "->", "color": ORANGE, "lw": 1.6, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", (end, levels[-1]), (end, 0), arrowprops=arrow)
    ax.set_xlim(-0.5, end + 0.2)
    labels = []
    for name, species in zip(cycle.transitions, handed):
        label = label_of(result, species) if species else f"after {step_label(result, name)}"
        labels.append(species if species and len(label) > 18 else label)
    _name_ticks(ax, [labels[-1] if handed[-1] else "start", *labels])
    ax.set(ylabel="free energy along the way (kT)", title=f"One turn of the cycle releases {cycle.affinity:.3g} kT")
    return ax


def plot_dissipation(result: Result, ax: Axes | None) -> Axes:
    production = result.entropy_production
    if not production.value:
        raise ModelError("There is no dissipation to plot: the model is at rest, or does not determine any.")
    ax = _axes(ax)
    spent = sorted(((e.dissipation, n) for n, e in result.circuit.elements.items() if e.dissipation), reverse=True)
    bars = [(value, _literal(step_label(result, name))) for value, name in spent[:_MOST_BARS]]
    if rest := spent[_MOST_BARS:]:
        bars.append((sum(value for value, _ in rest), f"{len(rest)} others"))
    supplied = [
        (value, _SUPPLIES[name]) for name, value in production.budget.items() if abs(value) > 1e-6 * production.value
    ]
    rows = [*range(len(supplied)), *(len(supplied) + 0.6 + i for i in range(len(bars)))]
    for group, places, colour, label in (
        (supplied, rows, BLUE, "supplied by"),
        (bars, rows[len(supplied) :], ORANGE, "spent in"),
    ):
        drawn = ax.barh(places[: len(group)], [value for value, _ in group], color=colour, label=label)
        # Shares of a partial sum would read as shares of the whole.
        figures = [f"{100 * v / production.value:.3g}%" if production.complete else f"{v:.3g}" for v, _ in group]
        ax.bar_label(drawn, figures, padding=3, fontsize=8, color=MUTED)
    ax.set_yticks(rows, [name for _, name in (*supplied, *bars)])
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.16)
    ax.ticklabel_format(axis="x", scilimits=(-2, 4))
    ax.legend(frameon=False, loc="lower right")
    title = f"Dissipation: {production.value:.3g} in all"
    if not production.complete:
        title = f"Only the steps whose dissipation is known: {production.value:.3g}\nThe whole is larger"
    ax.set(xlabel=f"kT·{_literal(result.network.units.rate)}", title=title)
    return ax


def plot_power(result: Result, ax: Axes | None) -> Axes:
    processes, unit = result.machine.processes, _literal(result.network.units.rate)
    supplied = [(p.power, "voltage" if p.kind == "charge" else p.name) for p in processes if p.power > 0]
    if not supplied:
        why = without_processes(result) or "Nothing flows, or the model's steps are not all two-way."
        raise ModelError(f"There is no power to plot. {why}")
    stored = [(-p.power, "voltage" if p.kind == "charge" else p.name) for p in reversed(processes) if p.power < 0]
    lost = [(result.entropy_production.value or 0.0, "heat")]
    ax, total, names, start = _axes(ax), sum(power for power, _ in supplied), list[str](), 0.0
    # A waterfall: the supplies add up, and the stores and the heat then take that sum down to zero.
    for group, sign, colour, label in (
        (supplied, 1, BLUE, "supplied"),
        (stored, -1, GREEN, "stored"),
        (lost, -1, ORANGE, "lost"),
    ):
        for i, (power, name) in enumerate(group):
            bar = ax.barh(
                len(names), power, left=min(start, start + sign * power), color=colour, label=None if i else label
            )
            ax.bar_label(bar, [f"{100 * power / total:.3g}%"], padding=3, fontsize=8, color=MUTED)
            names, start = [*names, _literal(name)], start + sign * power
    ax.set_yticks(range(len(names)), names)
    ax.yaxis.set_inverted(True)
    ax.set(xlim=(0, 1.14 * total), xlabel=f"power (kT·{unit})", title="Where the power goes")
    ax.legend(frameon=False, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.16))
    return ax


def plot_bill(result: Result, ax: Axes | None) -> Axes:
    steps = [(rate, name, fuel) for fuel, use in result.bill.fuels.items() for name, rate in use.steps.items() if rate]
    if not steps:
        raise ModelError("There is no use of fuel to plot: no step that runs is known to use or make one.")
    ax, shown = _axes(ax), sorted(steps, key=lambda step: -abs(step[0]))[:_MOST_BARS]
    for sign, colour, label in (1, ORANGE, "uses fuel"), (-1, BLUE, "makes or returns fuel"):
        if rows := [i for i, (rate, _, _) in enumerate(shown) if sign * rate > 0]:
            drawn = ax.barh(rows, [abs(shown[i][0]) for i in rows], color=colour, label=label)
            ax.bar_label(drawn, fmt="%.3g", padding=3, fontsize=8, color=MUTED)
    several = len({fuel for _, _, fuel in steps}) > 1
    labels = [
        f"{step_label(result, name)} ({fuel})" if several else step_label(result, name) for _, name, fuel in shown
    ]
    ax.set_yticks(range(len(shown)), map(_literal, labels))
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.18)
    if any(rate < 0 for rate, _, _ in shown):
        ax.legend(frameon=False, loc="lower right")
    part = f" ({len(shown)} of {len(steps)} steps)" if len(shown) < len(steps) else ""
    fuel = "fuel" if several else _literal(steps[0][2])
    ax.set(xlabel=_literal(result.network.units.rate), title=f"Where the {fuel} goes{part}")
    return ax


def plot_energies(result: Result, ax: Axes | None) -> Axes:
    if not result.comparison:
        raise ModelError("There is nothing to compare: no reaction was given a measured energy.")
    ax, shown = _axes(ax), by_disagreement(result)[:_MOST_COMPARED]
    rows = [result.comparison[name] for name in shown]
    spread = [AGREEMENT * row.uncertainty for row in rows]
    label = "measured, with the range allowed"
    ax.errorbar([row.measured for row in rows], range(len(rows)), xerr=spread, fmt="|", color=MUTED, label=label)
    for agrees, colour, label in (True, BLUE, "model, agrees"), (False, RED, "model, disagrees"):
        if points := [(row.model, i) for i, row in enumerate(rows) if row.agrees is agrees]:
            ax.plot(*zip(*points), "o", color=colour, ms=5, label=label, zorder=3)
    notes = [" (runs uphill)" if row.uphill else "" for row in rows]
    ax.set_yticks(range(len(rows)), [_literal(name, 18) + note for name, note in zip(shown, notes)], size="small")
    for tick, row in zip(ax.get_yticklabels(), rows):
        tick.set_color(RED if row.uphill else INK)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.grid(axis="y", color=FAINT, lw=0.5)
    ax.legend(frameon=False, fontsize="x-small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    standard = f"{result.assumptions.standard_concentration or 1:g} {_literal(result.network.units.concentration)}"
    total = len(result.comparison)
    part = f"\nThe {len(rows)} of {total} reactions that differ most" if len(rows) < total else ""
    ax.set_xlabel(f"standard free energy (kT), at {standard}{part}")
    return ax


def plot_amplification(circuit: Circuit, ax: Axes | None = None) -> Axes:
    """ln(P/P*) of each state of a linear circuit with one battery, between the bounds of Eq. 8."""
    ratios, bound, ax = circuit.amplification(), circuit.amplification_bound(), _axes(ax)
    ax.bar(range(len(ratios)), [math.log(r) if r else math.nan for r in ratios.values()], color=BLUE, width=0.6)
    edge = 1.2 * bound or 1
    for sign in 1, -1:
        ax.axhspan(sign * bound, sign * edge, color=ORANGE, alpha=0.2, lw=0)
    ax.text(
        0.01,
        (bound + edge) / 2,
        f"beyond the {bound:.3g} kT of one cycle",
        transform=ax.get_yaxis_transform(),
        va="center",
        color=MUTED,
    )
    ax.axhline(0, color=INK, lw=0.8)
    _name_ticks(ax, list(ratios))
    ax.set(ylim=(-edge, edge), ylabel="ln(P / P*)", title="Amplification against its bound")
    return ax


def plot_scan(table: Any, column: str | None = None, ax: Axes | None = None) -> Axes:
    """One column of a `scan` table against the scanned value, with any hysteresis and folds.

    The default column is the entropy production, or where that is not known, the first concentration.
    """
    key = table.columns[0]
    if column is None:
        known = table["entropy_production"].fillna(0).any()
        column = "entropy_production" if known else table.columns[table.columns.get_loc("complete") + 1]
    if column not in table.columns:
        raise unknown_id(column, table.columns, "column")
    ax = _axes(ax)
    if "sweep" in table:
        for sweep, style, colour in ("up", "-", BLUE), ("down", "--", ORANGE), ("fold", "o", INK):
            if len(part := table[table["sweep"] == sweep]):
                label = sweep if sweep == "fold" else f"sweeping {sweep}"
                ax.plot(part[key], part[column], style, color=colour, label=label)
    else:
        ax.plot(table[key], table[column], color=BLUE, marker="." if len(table) < 30 else "")
    for status, part in table[table["status"] != "steady"].groupby("status"):
        ax.plot(
            part[key],
            [0.02] * len(part),
            "x",
            color=_STATUSES[status],
            transform=ax.get_xaxis_transform(),
            label=f"no value: {status}",
        )
    values = table[key]
    if values.min() > 0 and values.median() < 0.2 * values.max():
        ax.set_xscale("log")
    bound = " (lower bound)" if column == "entropy_production" and not table["complete"].all() else ""
    x, y = (f" ({unit})" if (unit := table.attrs.get("units", {}).get(name)) else "" for name in (key, column))
    ax.set(xlabel=_literal(key + x, 60), ylabel=_literal(column.replace("entropy_", "entropy ") + y, 60) + bound)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax


def plot_sensitivities(table: Any, key: str | None = None, ax: Axes | None = None) -> Axes:
    """The parameters that one row of a `sensitivities` table depends on most. The default row is the energy bill."""
    key = key or default_key(table)
    row, ax = ranked(table, key).head(MOST_RANKED), _axes(ax)
    bars = ax.barh(range(len(row)), row, color=[BLUE if value > 0 else ORANGE for value in row])
    ax.bar_label(bars, fmt="%.3g", padding=3, fontsize=8, color=MUTED)
    ax.set_yticks(range(len(row)), map(_literal, row.index))
    ax.yaxis.set_inverted(True)
    ax.axvline(0, color=INK, lw=0.8)
    ax.use_sticky_edges = False
    ax.margins(x=0.14)
    ax.set(xlabel="% change for a 1% rise in the parameter", title=f"What {_literal(key, 40)} depends on")
    return ax


def plot_repair(repair: Repair, ax: Axes | None = None) -> Axes:
    """The time courses that `repair(over=T)` moved most, before and after, each as a share of its peak before."""
    if (refit := repair._refit) is None:
        raise ModelError("There are no time courses to draw: the model was not repaired with a length of time (over).")
    ax, shown = _axes(ax), list(repair.drifts)[:_MOST_COURSES]
    for i, key in enumerate(shown):
        column = refit.outputs.index(key)
        peak = np.abs(refit.before[:, column]).max()
        ax.plot(refit.times, refit.before[:, column] / peak, color=f"C{i}", lw=4, alpha=0.3)
        ax.plot(refit.times, refit.after[:, column] / peak, color=f"C{i}", lw=1.3, ls="--", label=_literal(key))
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5), title="Moved most")
    unit = repair.network.units.time
    ax.set(
        xlabel=_literal(f"time ({unit})" if unit else "time"),
        ylabel="share of the original peak",
        title=f"Original (pale) and repaired (dashed): drift {percent(refit.drift)}",
    )
    return ax


def plot_cost(cost: BehaviourCost, ax: Axes | None = None) -> Axes:
    """What `behaviour_cost` found: the swing, the stable states or the output, against the fuel's energy."""
    table, ax = cost.table, _axes(ax)
    energy, present = table.index.to_numpy(), table["present"].fillna(False).to_numpy(dtype=bool)
    if cost.behaviour == "oscillation":
        ax.fill_between(energy, table["low"], table["high"], color=BLUE, alpha=0.15, lw=0, label="range of the swing")
    if cost.behaviour == "bistability":
        # A line would join two branches that no steady state joins.
        for column, label in ("low", "two stable states"), ("high", None):
            ax.plot(energy[present], table[column][present], "o", color=BLUE, ms=4, label=label)
        ax.plot(energy[~present], table["low"][~present], "o", color=MUTED, ms=4, label="one stable state")
    else:
        ax.plot(energy, table[["low", "high"]], color=BLUE, marker=".")
    if cost.energy is not None:
        what = "lost" if cost.behaviour in ("oscillation", "bistability") else "half"
        ax.axvline(cost.energy, color=ORANGE, ls="--", label=f"{what} at {cost.energy:.3g} kT")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    title = "As the fuel runs down" if cost.question == "run-down" else "Made reversible anew at each energy"
    ax.set(
        xlabel=f"energy of one {_literal(cost.fuel)} (kT)",
        ylabel=_literal(cost.shown, 60),
        title=f"{title} (assumed reverse rates)",
    )
    return ax


def plot_counts(distribution: Any, landscape: bool, ax: Axes | None) -> Axes:
    """Of a series over one species' count, or a table over two."""
    ax, probabilities = _axes(ax), distribution.to_numpy()
    with np.errstate(divide="ignore"):
        depths = np.ma.masked_invalid(np.log(probabilities.max()) - np.log(probabilities))
    label = "−ln P, above its least value" if landscape else "probability"
    shown = depths if landscape else probabilities
    # A landscape is drawn for its wells, however shallow, and a distribution for what can be seen of it.
    marginals = [probabilities.sum(axis=1), probabilities.sum(axis=0)] if probabilities.ndim == 2 else [probabilities]
    ranges = []
    for marginal in marginals:
        least = 1e-4 * (min(marginal[peaks_of(marginal)]) if landscape else marginal.max())
        visible = np.flatnonzero(marginal >= least)
        ranges.append(slice(visible[0], visible[-1] + 1))
    counts, shown = [np.arange(r.start, r.stop) for r in ranges], shown[tuple(ranges)]
    if probabilities.ndim == 2:
        colours = "viridis_r" if landscape else "Blues"
        top = min(shown.max(), 2 * np.ma.median(shown)) if landscape else None
        mesh = ax.pcolormesh(*counts, shown.T, cmap=colours, vmax=top or None, shading="nearest", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=label)
        label = f"molecules of {_literal(distribution.columns.name)}"
        ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    elif landscape:
        marker = "." if len(shown) < 60 else ""
        ax.plot(counts[0][~np.ma.getmaskarray(shown)], shown.compressed(), color=BLUE, marker=marker)
    else:
        ax.bar(counts[0], shown, width=0.85 if len(shown) < 60 else 1, color=BLUE, lw=0)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    title = "Landscape of the stationary distribution" if landscape else "Stationary distribution"
    ax.set(xlabel=f"molecules of {_literal(distribution.index.name)}", ylabel=label, title=title)
    return ax


def plot_trajectory(trajectory: Trajectory, quantity: str = "concentrations", ax: Axes | None = None) -> Axes:
    """A time course's `concentrations`, `potentials`, `currents` (the ten that move most) or `entropy_production`."""
    choices = "concentrations", "potentials", "currents", "entropy_production"
    if quantity not in choices:
        raise unknown_id(quantity, choices, "quantity")
    table, ax = getattr(trajectory, quantity), _axes(ax)
    label = quantity.replace("_", " ").removesuffix("s")
    if quantity == "entropy_production":
        # At the start an absent product makes it infinite, which is not worth a caveat.
        known = table["complete"] | ~table["complete"].any()
        ax.plot(table.index, table["value"].where(known), color=BLUE)
        label += "" if table["complete"].any() else " (lower bound)"
    elif len(table.columns):
        names = (table.max() - table.min()).nlargest(_MOST_BARS).index
        lines = [ax.plot(table.index, table[name])[0] for name in names]
        ax.legend(lines, map(_literal, names), frameon=False, fontsize="small")
    if quantity == "potentials":
        ax.set_yscale("log")
    ax.set(xlabel="time", ylabel=label)
    return ax
