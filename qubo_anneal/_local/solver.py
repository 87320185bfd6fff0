"""What every local solver takes and gives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._types import Floats

ROUGH = 1e-6  # a precision that is enough to compare minima
ROUNDING = 1e-14  # of a value: a smaller change says nothing


@dataclass(frozen=True)
class LocalResult:
    """Where a local solver ended. The point need not be feasible."""

    point: Floats
    value: float
    multipliers: Floats | None = None  # of the rows, in the Lagrangian f + multipliers @ g


@dataclass(frozen=True)
class SolverOptions:
    """How a solve is run. No one setting suits every model, so a search that solves often varies them."""

    # By SLSQP. Uno has an SQP method too, but its QP solver can cycle for ever where no signal reaches it.
    by_sqp: bool = False
    iterations: int = 1000
    barrier: float | None = None  # a small one keeps the interior-point method near a good start
    by_uno: bool = False  # where the model is small enough; it fails on other models than our own method does
    # Where the Hessian is indefinite, every variable's step is shortened, and not only the curved ones'.
    is_damped: bool = False
    is_scaled: bool = True  # each variable by its size at the start
    # The objective is scaled to this largest derivative at the start. Much more jams the iterates.
    steepness: float = 10.0


class LocalSolver(Protocol):
    """Descends from a point of its model to a minimum nearby, and shows the run what it finds."""

    def solve(
        self, start: Floats, lower: Floats, upper: Floats, tol: float, rng: np.random.Generator
    ) -> LocalResult:
        """Stay within ``lower`` and ``upper``. A variable is fixed where they are equal."""
