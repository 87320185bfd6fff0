"""The picture of a frontier."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..problems._frontier import Frontier
    from ..problems._market import Market


def frontier_figure(market: Market, frontier: Frontier, unconstrained: Frontier, title: str) -> Figure:
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    figure = Figure(figsize=(8, 5.5))
    axes = figure.add_subplot(
        xlabel="standard deviation for one period", ylabel="expected return for one period"
    )
    axes.plot(unconstrained.variances**0.5, unconstrained.returns, color="0.3", label="no limits on holdings")
    axes.plot(frontier.variances**0.5, frontier.returns, "o", markersize=5, label="within the limits")
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # an outlying asset must not squeeze the curves
    axes.plot(market.cov.diagonal() ** 0.5, market.mean, ".", color="0.7", label="single assets", zorder=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.set_title(title, parse_math=False)
    axes.legend(loc="upper left")
    return figure
