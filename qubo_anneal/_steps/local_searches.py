"""The values of the option ``local_search``."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._local import searches
from .._local.searches import Search, Task
from .._types import Floats


# These import their package on first use, since few runs need it.
def _quantized_descent(task: Task, start: Floats, tol: float, rng: np.random.Generator) -> Floats:
    from .._stochastic.local import quantized_descent_search

    return quantized_descent_search(task, start, tol, rng)


def _spsa(task: Task, start: Floats, tol: float, rng: np.random.Generator) -> Floats:
    from .._stochastic.local import spsa_search

    return spsa_search(task, start, tol, rng)


SEARCHES: dict[str, Search] = {
    "quasi_newton": searches.quasi_newton,
    "conjugate_gradient": searches.conjugate_gradient,
    "steepest_descent": searches.steepest_descent,
    "monte_carlo": searches.monte_carlo,
    "quantized_descent": _quantized_descent,
    "spsa": _spsa,
}


def local_search(choice: str | Callable[..., Any]) -> Search:
    return searches.scipy_method(choice) if callable(choice) else SEARCHES[choice]
