"""Holds variables on the bounds that SPSA keeps pushing them against.

The slope across such a bound never vanishes, and would be noise in every other variable's step.
"""

import numpy as np

from .._types import Bools, Floats
from .space import SearchBox

_NEAR = 0.05  # as a share of the scale
_CERTAINTY = 3.0  # in standard errors


class Pins:
    def __init__(self, space: SearchBox, kernel_square: float) -> None:
        self._space = space
        self._kernel_square = kernel_square
        self.held: Bools = np.zeros(len(space.box), dtype=bool)
        self._pull = np.zeros(len(space.box))  # a fading sum of gradient estimates
        self._spread = 0.0  # and of squared slopes
        self._release_at = 0

    def observe(self, slope: float, kernel: Floats) -> None:
        self._pull += slope * kernel
        self._spread += slope * slope

    def revise(self, point: Floats, step: int) -> Floats:
        """Return ``point`` with the held variables on their bounds. All go free when the run has doubled."""
        space = self._space
        bound = np.where(self._pull > 0, space.box.lower, space.box.upper)
        is_certain = self._pull**2 > _CERTAINTY**2 * self._kernel_square * self._spread
        caught = is_certain & ~self.held & (np.abs(point - bound) < _NEAR * space.scale)
        kept = 1 - 1 / (4 + len(point))
        if self.held.any() and step >= self._release_at:
            self.held, kept = np.zeros_like(caught), 0.0
        elif caught.any():
            if not self.held.any():
                self._release_at = 2 * step
            self.held, point, kept = self.held | caught, np.where(caught, bound, point), 0.0
        self._pull *= kept
        self._spread *= kept * kept
        return point
