"""Draw the manual's pictures from real runs: ``python docs/pictures/draw.py [NAME ...]``."""

import os
import re
import sys
from functools import cache
from pathlib import Path
from unittest import mock

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.spatial.distance import cdist

import qubo_anneal as qa
from qubo_anneal import problems
from qubo_anneal._cli.plots import frontier_figure, tour_figure
from qubo_anneal._steps.cube.move import CubeMove

HERE = Path(__file__).parent


def cubes() -> Figure:
    formula, bounds = "sin(3*x) * cos(2*y) + (x^2 + y^2 + x)/6", dict.fromkeys("xy", (-3, 3))
    x, y = np.meshgrid(*[np.linspace(-3, 3, 200)] * 2)
    heights, start = np.sin(3 * x) * np.cos(2 * y) + (x**2 + y**2 + x) / 6, [1.9, -1.9]
    figure, offer, drawn = Figure(figsize=(9, 5), layout="constrained"), CubeMove.offer, []

    def watched(move: CubeMove, agents, *rest):
        offered = offer(move, agents, *rest)
        corners = offered.points(np.array([[[0.0, 0], [1, 0], [1, 1], [0, 1]]]))[0]
        drawn.append((agents.points[0], corners))
        return offered

    cases = {
        "Ronagh's cubes: centred, with Taylor surrogates": {"preset": "paper"},
        "Ours: long edges, with exact surrogates": {"population": 1, "restarts": False},
    }
    for axes, (title, options) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        drawn.clear()
        with mock.patch.object(CubeMove, "offer", watched):
            result = qa.minimize(formula, bounds, x0=start, sampler="neal", maxiter=30, rng=0, **options)
        axes.contourf(x, y, heights, 20, cmap="Greys", alpha=0.6)
        outlines = [axes.fill(*ends.T, fill=False, color="tab:blue", lw=0.7)[0] for _, ends in drawn]
        outlines[0].set_label("cubes")
        axes.plot(*np.transpose([point for point, _ in drawn]), ".-", color="tab:red", label="the agent")
        axes.plot(*start, "s", color="white", mec="k", ms=9, label="start")
        lowest = x.flat[heights.argmin()], y.flat[heights.argmin()]
        axes.plot(*lowest, "o", color="tab:green", fillstyle="none", ms=22, mew=2, label="global minimum")
        axes.plot(*result.x, "*", color="gold", mec="k", ms=15, label="after local search")
        axes.set(title=title, aspect="equal", xlabel="x", ylabel="y")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def frontier() -> Figure:
    market = problems.read_market(HERE.parents[1] / "examples" / "prices.csv")
    limited = problems.efficient_frontier(market, 25, cardinality=3, floor=0.1, rng=0)
    free = problems.efficient_frontier(market, 40, rng=0)
    return frontier_figure(market, limited, free, "Exactly 3 of 8 made-up assets, at least 10% each")


def tour() -> Figure:
    points = np.random.default_rng(0).uniform(0, 200, (300, 2))
    order = qa.TSPSampler().sample_tours(cdist(points, points), seed=0).record.sample[0]
    figure = tour_figure(points[order], [], "300 random cities\nmetric: Euclidean")
    figure.set_size_inches(5, 5)
    return figure


@cache
def _tutorial() -> dict:
    """Run the tutorial as far as its pictures go, and return its variables."""
    text, names = (HERE.parent / "tutorial.md").read_text().partition("## A Pyomo model")[0], {}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)), names)
    return names


def _routes(colours: dict[str, tuple[str, str]], lake: bool = False) -> Figure:
    names, figure = _tutorial(), Figure(figsize=(8, 4.2), layout="constrained")
    length = len(names["east"]) + 1
    x, y = np.meshgrid(np.linspace(0, length, 300), np.linspace(-4, 4, 150))
    axes = figure.add_subplot(aspect="equal", xlabel="km east", ylabel="km north")
    ground = axes.contourf(x, y, names["ground"](x, y), np.linspace(0, 6, 13), cmap="Greys", alpha=0.7)
    figure.colorbar(ground, label="cost of a pylon", shrink=0.8)
    if lake:
        axes.add_patch(Circle((6, -2), 1.5, color="tab:cyan", alpha=0.6, label="lake"))
    for name, (label, colour) in colours.items():
        route = names[name]
        axes.plot(np.pad(route.x, 1), "o-", color=colour, label=f"{label}: {route.fun:.2f}", clip_on=False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def tutorial_routes() -> Figure:
    return _routes({"local": ("local search", "tab:orange"), "found": ("qubo-anneal", "tab:blue")})


def tutorial_constraints() -> Figure:
    routes = {"free": ("no constraints", "tab:blue"), "allowed": ("avoiding the lake", "tab:red")}
    return _routes(routes, lake=True)


if __name__ == "__main__":
    for draw in (cubes, frontier, tour, tutorial_routes, tutorial_constraints):
        if (name := draw.__name__.replace("_", "-")) in (sys.argv[1:] or [name]):
            draw().savefig(HERE / f"{name}.png", dpi=100, bbox_inches="tight")
