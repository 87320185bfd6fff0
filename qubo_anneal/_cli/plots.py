"""The commands' pictures. matplotlib is imported on first use, and never needs a display."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from ..problems._portfolio.frontier import Frontier
    from ..problems._portfolio.market import Market

_MOST_LABELS = 40
_REACH = 4  # how far the assets may widen a frontier's picture


def tour_figure(points: NDArray[np.float64], names: Sequence[str], title: str) -> Figure:
    """Draw the closed tour through ``points``, which are in visiting order."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 8))
    axes = figure.add_subplot(aspect="equal")
    dot = min(5.0, 50 / len(points) ** 0.5)
    x, y = points[[*range(len(points)), 0]].T
    axes.plot(
        x, y, "o-", markersize=dot, linewidth=max(dot / 4, 0.6), markerfacecolor="0.15", markeredgewidth=0
    )
    axes.plot(x[0], y[0], "o", markersize=10, color="tab:red", fillstyle="none", label="start and end")
    axes.legend(loc="upper right", bbox_to_anchor=(1, -0.05), frameon=False)
    if len(points) <= _MOST_LABELS:
        for name, point in zip(names, points, strict=True):
            axes.annotate(name[:20], point, (4, 4), textcoords="offset points", size=8, parse_math=False)
    axes.set_title(title, parse_math=False)
    return figure


def frontier_figure(market: Market, frontier: Frontier, unconstrained: Frontier, title: str) -> Figure:
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    figure = Figure(figsize=(8, 5.5))
    axes = figure.add_subplot(
        xlabel="standard deviation for one period", ylabel="expected return for one period"
    )
    axes.plot(unconstrained.variances**0.5, unconstrained.returns, color="0.3", label="no limits on holdings")
    axes.plot(frontier.variances**0.5, frontier.returns, "o", markersize=5, label="within the limits")
    _draw_assets(axes, market)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.set_title(title, parse_math=False)
    axes.legend(loc="best")
    return figure


def _draw_assets(axes: Axes, market: Market) -> None:
    """Add a dot for each asset. One so far out that it would squeeze the curves is counted instead."""
    points = zip(market.names, market.cov.diagonal() ** 0.5, market.mean, strict=True)
    right, (bottom, top) = axes.get_xlim()[1], axes.get_ylim()
    lowest = bottom - _REACH * max(top - bottom, abs(top))
    shown = [(name, risk, mean) for name, risk, mean in points if risk <= _REACH * right and mean >= lowest]
    hidden = len(market.names) - len(shown)
    label = "single assets" + (f" ({hidden} more outside the picture)" if hidden else "")
    axes.plot([dot[1] for dot in shown], [dot[2] for dot in shown], ".", color="0.55", label=label, zorder=0)
    if len(shown) <= _MOST_LABELS:
        for name, risk, mean in shown:
            axes.annotate(
                name[:20],
                (risk, mean),
                (4, 3),
                textcoords="offset points",
                size=8,
                color="0.35",
                parse_math=False,
            )
        axes.margins(x=0.12)
