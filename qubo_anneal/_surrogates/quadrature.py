"""Chebyshev and Legendre expansions on [-1, 1]^d, as linear maps from values at fixed nodes."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import combinations, combinations_with_replacement, product

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .._types import Floats

_FAMILIES = {
    "chebyshev": (chebyshev.chebgauss, chebyshev.chebvander, chebyshev.cheb2poly),
    "legendre": (legendre.leggauss, legendre.legvander, legendre.leg2poly),
}


@dataclass(frozen=True)
class QuadratureRule:
    """``weights @ values`` at ``nodes`` gives the coefficient of each of ``products`` of coordinates."""

    nodes: Floats
    products: list[tuple[int, ...]]
    weights: Floats


def products_up_to(dimension: int, degree: int) -> list[tuple[int, ...]]:
    axes = range(dimension)
    return [term for order in range(1, degree + 1) for term in combinations_with_replacement(axes, order)]


@lru_cache(maxsize=64)
def expansion(family: str, dimension: int, degree: int) -> QuadratureRule:
    """Return the series of total ``degree`` by Gauss quadrature, exact for polynomials of that degree.

    A full grid has (degree + 1)^dimension nodes. So grids are laid on at most ``degree`` axes at a time,
    through the centre, and combined by inclusion and exclusion (the anchored ANOVA decomposition).
    """
    products = products_up_to(dimension, degree)
    positions = {term: position for position, term in enumerate(products)}
    columns: dict[tuple[float, ...], Floats] = defaultdict(lambda: np.zeros(len(products)))
    most = min(degree, dimension)
    for count in range(1, most + 1):
        repeats = (
            1 if count == most else (-1) ** (most - count) * math.comb(dimension - count - 1, most - count)
        )
        if not repeats:
            continue
        nodes, terms, weights = _full_grid(family, count, degree)
        for axes in combinations(range(dimension), count):
            rows = [positions[tuple(axes[axis] for axis in term)] for term in terms]
            for node, column in zip(nodes, weights.T, strict=True):
                point = np.zeros(dimension)
                point[list(axes)] = node
                columns[tuple(point)][rows] += repeats * column
    return QuadratureRule(np.array(list(columns)), products, np.array(list(columns.values())).T)


def _full_grid(family: str, dimension: int, degree: int) -> tuple[Floats, list[tuple[int, ...]], Floats]:
    gauss, vandermonde, to_powers = _FAMILIES[family]
    nodes = gauss(degree + 1)[0].round(15) + 0.0  # the middle node is exactly the centre
    series_from_values = np.linalg.inv(vandermonde(nodes, degree))
    powers_from_series = np.column_stack(
        [np.pad(to_powers([0] * order + [1]), (0, degree - order)) for order in range(degree + 1)]
    )
    orders = list(product(range(degree + 1), repeat=dimension))
    kept = np.sum(orders, axis=1) <= degree
    series = reduce(np.kron, [series_from_values] * dimension)[kept]
    weights = reduce(np.kron, [powers_from_series] * dimension)[kept][:, kept] @ series
    terms = [tuple(np.repeat(range(dimension), order).tolist()) for order in np.array(orders)[kept]]
    return np.array(list(product(nodes, repeat=dimension))), terms[1:], weights[1:]
