"""Bound propagation: what each linear row implies for a variable, given the bounds of the others."""

import numpy as np
from scipy import sparse

from .._types import Bools, Floats

# This share of a row's terms is left to spare. It is well within the tolerance for rounding, because a
# variable that the rows pin down is set from these bounds.
_ROUNDING = 1e-15


class Propagator:
    """Holds the rows ``lower <= matrix @ x <= upper``, each side as a row of its own."""

    def __init__(self, matrix: sparse.csr_array, lower: Floats, upper: Floats, is_integer: Bools) -> None:
        entries = matrix.tocoo()
        self._limits = np.append(upper, -lower)
        rows = np.append(entries.row, len(upper) + entries.row)
        values = np.append(entries.data, -entries.data)
        is_kept = np.isfinite(self._limits)[rows] & (values != 0)
        self._rows, self._values, cols = rows[is_kept], values[is_kept], np.tile(entries.col, 2)[is_kept]
        # Bounds are kept as [-lower, upper], so that every update is a minimum.
        self._reads = cols + len(is_integer) * (self._values < 0)
        self._writes = cols + len(is_integer) * (self._values > 0)
        self._values, self._is_integer = np.abs(self._values), np.tile(is_integer, 2)

    def __call__(self, lower: Floats, upper: Floats, passes: int = 10) -> tuple[Floats, Floats]:
        """Return tighter bounds. They may be infinite, and some cross if the rows cannot be met."""
        rows, count, size = self._rows, len(self._limits), len(lower)
        bounds = np.append(-lower, upper)
        for _ in range(passes):
            least = -self._values * bounds[self._reads]
            is_endless = np.isinf(least)
            least[is_endless] = 0.0
            slack = self._limits - np.bincount(rows, least - _ROUNDING * np.abs(least), count)
            implied = ((slack + _ROUNDING * np.abs(self._limits))[rows] + least) / self._values
            implied[np.bincount(rows, is_endless, count)[rows] > is_endless] = np.inf
            tighter = bounds.copy()
            np.minimum.at(tighter, self._writes, implied)
            tighter = np.where(self._is_integer, np.floor(tighter + 1e-6), tighter)
            is_settled = (tighter + 1e-4 * np.abs(tighter) >= bounds).all()
            bounds = tighter
            if is_settled or crossed(-bounds[:size], bounds[size:]):
                break
        return -bounds[:size] + 0.0, bounds[size:]

    def redundant(self, lower: Floats, upper: Floats) -> Bools:
        """Mark the rows that hold throughout the bounds, rounding aside."""
        greatest = np.bincount(
            self._rows, self._values * np.append(-lower, upper)[self._writes], len(self._limits)
        )
        return np.logical_and(*np.split(greatest <= self._limits + 1e-10 * (1 + np.abs(self._limits)), 2))


def crossed(lower: Floats, upper: Floats) -> bool:
    return bool((lower > upper + 1e-6 * (1 + np.abs(upper))).any())
