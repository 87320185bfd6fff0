"""Spreads a graph over a chip by drawing both in the plane, so that neighbours start near each other."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._types import Floats, Ints

_PIVOTS = 16
_DIMENSIONS = 4  # a torus needs them all
_ANGLES = np.radians(np.arange(0, 180, 3))
_VIEWS = 200


def figure_of(graph: sparse.csr_array) -> Floats:
    """Place the nodes in a few dimensions by their distances from some that lie far apart.

    This is pivot MDS (Brandes and Pich, 2006).
    """
    distances, nearest = [], np.diff(graph.indptr)
    for _ in range(_PIVOTS):
        row = csgraph.dijkstra(graph, indices=nearest.argmax(), unweighted=True)
        distances.append(np.where(np.isfinite(row), row, row[np.isfinite(row)].max() + 1))
        nearest = np.min(distances, axis=0)
    squares = np.square(distances).T
    squares -= squares.mean(axis=0)
    vectors, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    return (vectors * np.sqrt(sizes))[:, :_DIMENSIONS]


def upright(figure: Floats) -> Floats:
    """Return (x, y) for each node in the figure's widest view, turned to fit the smallest box at (0, 0)."""
    along = figure[:, :2] @ [np.cos(_ANGLES), np.sin(_ANGLES)]
    across = np.roll(along, len(_ANGLES) // 2, axis=1)
    widths, heights = np.ptp(along, axis=0), np.ptp(across, axis=0)
    best = np.argmin(np.where(widths >= heights, widths * heights, np.inf))
    points = np.column_stack([along[:, best], across[:, best]])
    return points - points.min(axis=0)


def folded(figure: Floats, rows: Ints, cols: Ints) -> Floats:
    """Search at random for the view with the shortest edges, which suits a graph that is not flat."""
    best, least, rng = np.eye(figure.shape[1], 2), np.inf, np.random.default_rng(0)
    for step in np.geomspace(1, 0.03, _VIEWS):
        view = best + rng.normal(0, step, best.shape)
        x, y = _evenly(figure @ view)
        if (length := np.sum(np.square(x[rows] - x[cols]) + np.square(y[rows] - y[cols]))) < least:
            best, least = view / np.linalg.norm(view, axis=0), length
    return figure @ best


def _evenly(points: Floats) -> tuple[Floats, Floats]:
    """Rank the points by x, and within strips of that order by y."""
    x, y, strips = np.empty(len(points)), np.empty(len(points)), math.isqrt(len(points)) // 3 + 1
    x[np.argsort(points[:, 0])] = ranks = np.arange(len(points)) / len(points)
    y[np.argsort(np.floor(x * strips) * 2 * np.ptp(points) + points[:, 1])] = ranks * strips % 1
    return x, y


def spread(points: Floats, copies: int, sites: Floats) -> Ints:
    """Give each point of each copy a site of its own. The copies lie side by side."""
    blocks = _matched(np.zeros((copies, 2)), sites)
    return np.concatenate(
        [block[[part[len(part) // 2] for part in _matched(points, sites[block])]] for block in blocks]
    )


def _matched(points: Floats, sites: Floats) -> list[Ints]:
    """Share the sites out among the points, by cutting both sets in the same proportions again and again."""
    shares = [np.zeros(0, int)] * len(points)
    parts = [(np.arange(len(points)), np.arange(len(sites)))]
    while parts:
        own, free = parts.pop()
        if len(own) == 1:
            shares[own[0]] = free
            continue
        axis, half = np.ptp(sites[free], axis=0).argmax(), len(own) // 2
        own, free = own[np.argsort(points[own, axis])], free[np.argsort(sites[free, axis])]
        cut = len(free) * half // len(own)
        parts += [(own[:half], free[:cut]), (own[half:], free[cut:])]
    return shares
