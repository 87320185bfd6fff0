"""Made-up sums of narrow terms, each with its own coefficients, as a formula and as a numpy function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy


@dataclass(frozen=True)
class Instance:
    objective: Any
    bounds: dict[Any, tuple[float, float]]
    function: Callable[[np.ndarray], float]


def chain(size: int, width: int, rng: np.random.Generator) -> np.ndarray:
    return np.arange(size - width + 1)[:, None] + np.arange(width)


def lattice(size: int, width: int, rng: np.random.Generator) -> np.ndarray:
    """Return the edges, or the L-shaped triples, of a square grid on a torus."""
    grid = np.arange(size).reshape(round(size**0.5), -1)
    here, right, below = grid.ravel(), np.roll(grid, 1, 0).ravel(), np.roll(grid, 1, 1).ravel()
    return np.column_stack(
        [here, right, below] if width == 3 else [np.tile(here, 2), np.append(right, below)]
    )


def random_graph(terms_per_variable: float) -> Callable[[int, int, np.random.Generator], np.ndarray]:
    return lambda size, width, rng: np.array(
        [rng.choice(size, width, replace=False) for _ in range(int(terms_per_variable * size))]
    )


# Each term is written once, for `m` either numpy or sympy. Its coefficients a, b and c are uniform on [0, 1].
FAMILIES: dict[str, tuple[Callable[..., np.ndarray], int, float, Callable[..., Any]]] = {
    "ripples, chain": (
        chain,
        2,
        5,
        lambda m, a, b, c, x, y: (a + 0.5) * m.sin((b + 0.5) * x * y + 6 * c) + x**2 / 50,
    ),
    "wells, lattice": (
        lattice,
        2,
        2,
        lambda m, a, b, c, x, y: (x**2 - 1 - a) ** 2 / 2 + (4 * b - 2) * x * y + (c - 0.5) * y,
    ),
    "bumps, random graph": (
        random_graph(2),
        2,
        3,
        lambda m, a, b, c, x, y: -(a + 0.5) * m.exp(-((x + 4 * b - 2) ** 2) - (y + 4 * c - 2) ** 2),
    ),
    "triple waves, chain": (
        chain,
        3,
        3,
        lambda m, a, b, c, x, y, z: (a + 0.5) * m.sin(x * y + 6 * b) * m.cos(2 * z + 6 * c),
    ),
    "triple products, lattice": (
        lattice,
        3,
        2,
        lambda m, a, b, c, x, y, z: (2 * a - 1) * x * y * z + (b + 0.5) * m.cos(4 * x + 6 * c),
    ),
    "triple cosines, random graph": (
        random_graph(1.5),
        3,
        3,
        lambda m, a, b, c, x, y, z: (a + 0.5) * m.cos(x + (b + 0.5) * y - z + 6 * c),
    ),
}


def make_instance(family: str, size: int, seed: int) -> Instance:
    layout, width, reach, term = FAMILIES[family]
    rng = np.random.default_rng(seed)
    indices = layout(size, width, rng)
    coefficients = rng.random((len(indices), 3))
    x = sympy.symbols(f"x:{size}")
    rows = zip(coefficients.tolist(), indices, strict=True)
    objective = sympy.Add(*[term(sympy, *numbers, *[x[i] for i in index]) for numbers, index in rows])
    numbers, columns = coefficients.T.copy(), indices.T.copy()
    return Instance(
        objective, dict.fromkeys(x, (-reach, reach)), lambda v: term(np, *numbers, *v[columns]).sum()
    )
