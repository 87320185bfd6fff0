"""Draws how the best value of each sampler's runs improved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES = {"seconds": "seconds", "calls": "calls of the sampler"}  # in the order of a history's columns
_POINTS = 300
_SKIPPED = 0.15  # the share of a run whose values may lie outside the picture, since they dwarf the rest


def convergence_figure(runs: Mapping[str, Sequence[Mapping[str, Any]]], maximize: bool) -> Figure:
    """Draw each sampler's median over its seeds, within the range from its best run to its worst."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure, sign = Figure(figsize=(10, 4.2), layout="constrained"), -1 if maximize else 1
    panels, late = figure.subplots(1, 2, sharey=True), []
    for column, (axes, (key, title)) in enumerate(zip(panels, _AXES.items(), strict=True)):
        for number, (label, own) in enumerate(runs.items()):
            if not own:
                continue
            end = max(run[key] for run in own)
            places = (
                np.linspace(0, end, _POINTS)
                if key == "seconds"
                else np.unique(np.geomspace(1, end + 1, _POINTS).round() - 1)
            )
            values = np.array([_best_by(run["history"], column, places, sign) for run in own])
            low, middle, high = np.quantile(values, [0, 0.5, 1], axis=0, method="higher")
            low, middle, high = (np.where(np.isinf(row), np.nan, sign * row) for row in (low, middle, high))
            colour, style = (f"C{number - 1}", "-") if number else ("0.25", "--")
            name = label.replace("$", r"\$") if number else f"{label} (steepest descent)"
            axes.step(
                places,
                middle,
                style,
                where="post",
                color=colour,
                label=name,
                marker="o",
                markevery=[-1],
                markersize=4,
            )
            axes.fill_between(places, low, high, step="post", color=colour, alpha=0.15, linewidth=0)
            if key == "seconds":
                late += [*middle[int(_SKIPPED * _POINTS) :], low[-1], high[-1]]
        axes.set_xlabel(title)
        axes.grid(alpha=0.25)
    calls = [run["calls"] for own in runs.values() for run in own]
    if max(calls, default=0) > 100:
        panels[1].set_xscale("symlog", linthresh=1, linscale=0.3)
    else:
        panels[1].xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in panels:
        axes.set_xlim(left=0)
    _frame(panels[0], np.array(late), sign)
    panels[0].set_ylabel(f"best feasible value ({'higher' if maximize else 'lower'} is better)")
    if panels[0].lines:
        panels[0].legend(title="median and range of the seeds", frameon=False)
    return figure


def _best_by(history: Sequence[Sequence[float]], column: int, places: Floats, sign: int) -> Floats:
    """Return a run's best value, as minimised, at each time or count of calls; infinity until it has one."""
    table = np.reshape(history, (-1, 3))
    return np.append(np.inf, sign * table[:, 2])[np.searchsorted(table[:, column], places, side="right")]


def _frame(axes: Any, values: Floats, sign: int) -> None:
    """Show these values, with room on their worse side for the curves that lead to them."""
    values = sign * values[np.isfinite(values)]
    if not len(values):
        axes.text(0.5, 0.5, "no run found a feasible point", ha="center", transform=axes.transAxes)
    elif (span := np.ptp(values)) > 1e-6 * np.abs(values).max():
        axes.set_ylim(sorted([sign * (values.min() - span / 15), sign * (values.max() + span / 3)]))
