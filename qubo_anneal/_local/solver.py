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


class LocalSolver(Protocol):
    """Descends from a point of its model to a minimum nearby, and shows the run what it finds."""

    def solve(
        self, start: Floats, lower: Floats, upper: Floats, tol: float, rng: np.random.Generator
    ) -> LocalResult:
        """Stay within ``lower`` and ``upper``. A variable is fixed where they are equal."""
