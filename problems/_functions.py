"""Symbolic test functions with their bounds and, where known, their minima."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from sympy import Abs, Add, Mul, cos, exp, pi, sin, sqrt

from qubo_anneal._checks import by_name, whole_number


@dataclass(frozen=True)
class Problem:
    """Arguments for ``minimize``, with the least value and a point that has it (None where unknown)."""

    objective: Any
    bounds: dict[Any, tuple[float, float]]
    minimum: float | None = None
    minimizer: tuple[float, ...] | None = None


def variables(count: int) -> tuple[Any, ...]:
    return sympy.symbols(f"x:{count}")


def _ackley(x: Sequence[Any]) -> Any:
    waves = Add(*[cos(2 * pi * v) for v in x])
    return 20 + sympy.E - 20 * exp(-sqrt(_squares(x) / len(x)) / 5) - exp(waves / len(x))


def _griewank(x: Sequence[Any]) -> Any:
    return 1 + _squares(x) / 4000 - Mul(*[cos(v / math.sqrt(i)) for i, v in enumerate(x, 1)])


def _rosenbrock(x: Sequence[Any]) -> Any:
    return Add(*[100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairwise(x)])


def _modified_rosenbrock(x: Sequence[Any]) -> Any:
    return 74 + _rosenbrock(x) - 400 * exp(-10 * _squares([v + 1 for v in x]))


def _xin_she_yang_4(x: Sequence[Any]) -> Any:
    damping = exp(-Add(*[sin(sqrt(Abs(v))) ** 2 for v in x]))
    return 2 + (_squares([sin(v) for v in x]) - exp(-_squares(x))) * damping


def _salomon(x: Sequence[Any]) -> Any:
    return 1 - cos(2 * pi * sqrt(_squares(x))) + sqrt(_squares(x)) / 10


def _drop_wave(x: Sequence[Any]) -> Any:
    return 1 - (1 + cos(12 * sqrt(_squares(x)))) / (_squares(x) / 2 + 2)


def _different_powers(x: Sequence[Any]) -> Any:
    return Add(*[Abs(v) ** power for power, v in enumerate(x, 2)])


def _schaffer_2(x: Sequence[Any]) -> Any:
    return 0.5 + (sin(x[0] ** 2 - x[1] ** 2) ** 2 - 0.5) / (1 + _squares(x) / 1000) ** 2


def _eggholder(x: Sequence[Any]) -> Any:
    return Add(
        *[-(b + 47) * _sine_of_root(b + a / 2 + 47) - a * _sine_of_root(a - b - 47) for a, b in pairwise(x)]
    )


def _rana(x: Sequence[Any]) -> Any:
    def link(a: Any, b: Any) -> Any:
        first, second = _root(b + a + 1), _root(b - a + 1)
        return a * _wave(cos, first) * _wave(sin, second) + (b + 1) * _wave(sin, first) * _wave(cos, second)

    return Add(*[link(a, b) for a, b in pairwise(x)])


def _random_cosines(x: Sequence[Any], rng: Any) -> Any:
    """Return a glass: the cosine of a product plus a random phase, on each of 3n random edges."""
    generator = np.random.default_rng(rng)
    edges: dict[tuple[int, ...], float] = {}
    while len(edges) < min(3 * len(x), math.comb(len(x), 2)):
        edge = tuple(sorted(generator.choice(len(x), 2, replace=False)))
        edges[edge] = generator.uniform(0, 2 * math.pi)
    return Add(*[_wave(cos, x[i] * x[j] + phase) for (i, j), phase in edges.items()])


def _squares(x: Sequence[Any]) -> Any:
    return Add(*[v**2 for v in x])


# sympy's search for simplifications finds none in these, and would take most of the time.
def _root(value: Any) -> Any:
    return sympy.Pow(Abs(value, evaluate=False), sympy.S.Half, evaluate=False)


def _wave(function: Any, value: Any) -> Any:
    return function(value, evaluate=False)


def _sine_of_root(value: Any) -> Any:
    return _wave(sin, _root(value))


@dataclass(frozen=True)
class _Definition:
    build: Callable[..., Any]
    bounds: Sequence[tuple[float, float]]  # one pair for all variables, or one each
    minimum: float | None = 0.0
    minimizer: Sequence[float] = (0.0,)  # one value in any dimension, or a point in two
    least_dimension: int = 1
    is_planar: bool = False


_ENTRIES = {
    "ackley": _Definition(_ackley, [(-32, 32)]),
    "different_powers": _Definition(_different_powers, [(-1, 1)]),
    "drop_wave": _Definition(_drop_wave, [(-1, 1)]),
    "eggholder": _Definition(_eggholder, [(-512, 512)], -959.6406627, (512, 404.2318051), 2),
    "griewank": _Definition(_griewank, [(-512, 512)]),
    "modified_rosenbrock": _Definition(
        _modified_rosenbrock, [(-1.3, 0.6)], 34.0402431, (-0.9095537, -0.9505717), 2, True
    ),
    "rana": _Definition(_rana, [(-512, 512)], -511.7328819, (-488.632577, 512), 2),
    "random_cosines": _Definition(_random_cosines, [(-10, 10)], None, (), 2),
    "rosenbrock": _Definition(_rosenbrock, [(-5, 10)], 0.0, (1.0,), 2),
    "salomon": _Definition(_salomon, [(-1, 1)]),
    "schaffer_2": _Definition(_schaffer_2, [(-4, 4)], 0.0, (0.0,), 2, True),
    # Seok and Kim give (522.16, 413.32), with 0.089. That is the best interior minimum: the edge is lower.
    "shifted_eggholder": _Definition(
        lambda x: 977 + _eggholder(x), [(400, 600), (300, 500)], -15.7401284, (600, 356.27513), 2, True
    ),
    "xin_she_yang_4": _Definition(_xin_she_yang_4, [(-5, 5)], 1.0),
}

FUNCTION_NAMES = tuple(_ENTRIES)


def function(name: str, dimension: int = 2, *, rng: Any = 0) -> Problem:
    """Return the test function ``name``, one of ``FUNCTION_NAMES``, in ``dimension`` variables.

    ``rng`` draws the graph and the phases of ``"random_cosines"``.
    """
    entry = by_name("name", name, _ENTRIES)
    dimension = whole_number("dimension", dimension, entry.least_dimension)
    if entry.is_planar and dimension != 2:
        raise ValueError(f"{name} is a function of two variables; use dimension=2, not {dimension}")
    x = variables(dimension)
    objective = entry.build(x, rng) if entry.build is _random_cosines else entry.build(x)
    bounds = {v: entry.bounds[i % len(entry.bounds)] for i, v in enumerate(x)}
    if len(entry.minimizer) not in (1, dimension):
        return Problem(objective, bounds)
    return Problem(
        objective, bounds, entry.minimum, tuple(entry.minimizer) * (dimension // len(entry.minimizer))
    )
