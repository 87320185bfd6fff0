"""What a search needs to know of the cities: checked distances, neighbours, a first tour and a scale."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .moves import Cities

NUM_NEIGHBOURS = 10
_BLOCK_ROWS = 128


class Landscape(NamedTuple):
    distances: NDArray[np.float64]
    neighbours: Cities  # [c, k]: the city with the k-th shortest leg into c
    legs: NDArray[np.float64]  # [c, k]: that leg's length
    symmetric: bool


class LengthScales(NamedTuple):
    """How much the choices in a good tour change its length; about one leg for evenly spread cities."""

    wide: float
    typical: float
    fine: float


def distance_matrix(distances: ArrayLike) -> NDArray[np.float64]:
    """Return a square float64 matrix that is finite off its diagonal, which nothing reads."""
    try:
        matrix = np.asarray(distances, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"distances must be a square matrix of numbers, such as read_tsp(path).distances: {error}"
        ) from None
    if matrix.shape == (0,):
        return matrix.reshape(0, 0)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"distances must be a square matrix, not of shape {matrix.shape}; "
            "for coordinates, pass scipy.spatial.distance.cdist(points, points)"
        )
    usable = (matrix > -1e150) & (matrix < 1e150)
    np.fill_diagonal(usable, True)
    if not usable.all():
        i, j = divmod(int(usable.argmin()), len(matrix))
        raise ValueError(
            f"distances[{i}, {j}] is {matrix[i, j]}, but must be finite and below 1e150 in size; "
            "to forbid a leg, make it longer than any tour"
        )
    return matrix


def survey(distances: NDArray[np.float64]) -> Landscape:
    """Find each city's neighbours, among at least two cities."""
    size = len(distances)
    blocks = [slice(start, start + _BLOCK_ROWS) for start in range(0, size, _BLOCK_ROWS)]
    symmetric = all(_is_symmetric(distances, block) for block in blocks)
    if not symmetric:
        distances = _levelled(distances)
    arriving = distances if symmetric else distances.T
    count = min(NUM_NEIGHBOURS, size - 1)
    neighbours, legs = np.empty((size, count), np.int64), np.empty((size, count))
    for block in blocks:
        rows = arriving[block].copy()
        np.fill_diagonal(rows[:, block], np.inf)
        nearest = np.argpartition(rows, count - 1, axis=1)[:, :count]
        lengths = np.take_along_axis(rows, nearest, axis=1)
        neighbours[block] = np.take_along_axis(nearest, np.lexsort((nearest, lengths)), axis=1)
        legs[block] = np.sort(lengths, axis=1)
    frozen = distances.view()
    frozen.flags.writeable = False  # numba would compile once for writeable arrays and again for others
    return Landscape(frozen, neighbours, legs, symmetric)


def _is_symmetric(distances: NDArray[np.float64], block: slice) -> bool:
    """Compare some rows with their columns. A difference of rounding is no asymmetry."""
    rows, columns = distances[block, block.start :], distances[block.start :, block].T
    with np.errstate(invalid="ignore"):
        alike = np.abs(rows - columns) <= 1e-12 * np.abs(rows)
    np.fill_diagonal(alike, True)
    return bool(alike.all())


def _levelled(distances: NDArray[np.float64]) -> NDArray[np.float64]:
    """Even out the cost of leaving each city, which every tour pays once. No tour's length changes.

    Otherwise the few cities that are cheap to leave would be everyone's neighbours.
    """
    levelled = distances.copy()
    np.fill_diagonal(levelled, np.inf)
    cheapest_arrival = levelled.min(axis=0)
    tolls = np.array([(row - cheapest_arrival).min() for row in levelled])
    levelled -= (tolls - tolls.mean())[:, None]
    return levelled


def nearest_neighbour_tour(distances: NDArray[np.float64]) -> Cities:
    """Start at city 0, and always go on to the nearest city not yet visited."""
    tour, unvisited = np.zeros(len(distances), np.int64), np.arange(1, len(distances))
    for position in range(1, len(distances)):
        nearest = distances[tour[position - 1]][unvisited].argmin()
        tour[position], unvisited[nearest] = unvisited[nearest], unvisited[-1]
        unvisited = unvisited[:-1]
    return tour


def move_scales(landscape: Landscape, tour: Cities) -> LengthScales:
    """Measure the scales from differences and quantiles, which a constant or a forbidden leg leaves alone."""
    legs = landscape.legs[:, :5]
    detours = np.sort(landscape.distances[np.roll(tour, 1), tour] - legs[tour, 0])
    # The detour that splits their total in half: between clusters, if there are any.
    wide = 0.3 * detours[np.searchsorted(detours.cumsum(), detours.sum() / 2)]
    spreads = legs[:, -1] - legs[:, 0]
    typical = np.minimum(spreads, 3 * np.quantile(spreads, 0.9)).mean() or wide or 1.0
    steps = np.diff(legs, axis=1)
    steps = steps[steps > 1e-9 * np.abs(legs[:, 1:])]
    fine = min(typical, 15 * np.quantile(steps, 0.25)) if len(steps) else typical
    return LengthScales(float(max(wide, typical)), float(typical), float(fine))
