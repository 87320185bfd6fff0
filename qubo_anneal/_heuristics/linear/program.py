"""A mixed-integer linear program as arrays, and the smaller or looser programs that are made from one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._types import Bools, Floats, Ints

TOLERANCE = 1e-9  # a row counts as met within this share of its limit, or of 1


@dataclass(frozen=True, eq=False)
class Program:
    """Minimises ``costs @ x + offset``, with ``row_lower <= matrix @ x <= row_upper``."""

    costs: Floats
    offset: float
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    is_integer: Bools

    @property
    def size(self) -> int:
        return len(self.costs)

    @cached_property
    def columns(self) -> sparse.csc_array:
        return self.matrix.tocsc()

    @cached_property
    def is_binary(self) -> Bools:
        return self.is_integer & (self.lower == 0) & (self.upper == 1)

    @cached_property
    def cost_step(self) -> float:
        """The least difference between two values of the objective, or 0 if none is known."""
        has_cost = (self.costs != 0) & (self.lower < self.upper)
        costs = self.costs[has_cost]
        is_whole = self.is_integer[has_cost].all() and (costs == np.rint(costs)).all()
        return float(np.gcd.reduce(costs.astype(int))) if is_whole and (abs(costs) < 2**53).all() else 0.0

    def value(self, point: Floats) -> float:
        return float(self.costs @ point + self.offset)

    def next_value(self, bound: float) -> float:
        """Raise a bound to the next value that the objective can take, with a margin for rounding."""
        if not (step := self.cost_step):
            return bound
        base = self.value(np.where(self.lower < self.upper, 0.0, self.lower))
        return base + step * float(np.ceil((bound - base - 1e-4 - 1e-9 * abs(bound)) / step))

    def rounded(self, point: Floats) -> Floats:
        return np.clip(np.where(self.is_integer, np.rint(point), point), self.lower, self.upper) + 0.0

    def broken(self, point: Floats) -> Ints:
        """Return the rows that the point does not meet."""
        values = self.matrix @ point
        nearest = np.clip(values, self.row_lower, self.row_upper)
        return np.flatnonzero(np.abs(values - nearest) > TOLERANCE * np.maximum(np.abs(nearest), 1))

    def restricted(self, is_free: Bools, point: Floats) -> "Program":
        """Return the program in the free variables, with the others held at ``point``.

        Rows that no free variable can break, or mend, are left out.
        """
        held, part = np.where(is_free, 0.0, point), self.columns[:, is_free].tocsr()
        shift, lower, upper = self.matrix @ held, self.lower[is_free], self.upper[is_free]
        row_lower, row_upper = self.row_lower - shift, self.row_upper - shift
        least, greatest = activity_ranges(part, lower, upper)
        kept = np.flatnonzero((np.diff(part.indptr) > 0) & ((least < row_lower) | (greatest > row_upper)))
        rows = part[kept], row_lower[kept], row_upper[kept]
        return Program(self.costs[is_free], self.value(held), *rows, lower, upper, self.is_integer[is_free])

    def elastic(self, rows: Ints, weights: Floats) -> "Program":
        """Return the program that minimises those rows' weighted violation, in two new columns for each."""
        count = len(rows)
        slack = sparse.csr_array((np.ones(count), (rows, np.arange(count))), (len(self.row_lower), count))
        return replace(
            self,
            costs=np.concatenate([np.zeros(self.size), weights, weights]),
            offset=0.0,
            matrix=sparse.hstack([self.matrix, slack, -slack], format="csr"),
            lower=np.append(self.lower, np.zeros(2 * count)),
            upper=np.append(self.upper, np.full(2 * count, np.inf)),
            is_integer=np.append(self.is_integer, np.zeros(2 * count, bool)),
        )

    def with_slacks(self, rows: Ints, point: Floats) -> Floats:
        """Return the point as a feasible point of the program in which those rows are elastic."""
        values = (self.matrix @ point)[rows]
        misses = np.append(self.row_lower[rows] - values, values - self.row_upper[rows])
        return np.append(point, np.maximum(misses, 0))

    def relaxed(self, is_real: Bools | bool = True) -> "Program":
        return replace(self, is_integer=self.is_integer & np.logical_not(is_real))

    def within(self, is_kept: Bools) -> "Program":
        """Return the program of those variables, with only the rows that hold no other."""
        rows = np.flatnonzero(abs(self.matrix) @ (~is_kept & (self.lower < self.upper)) == 0)
        part = replace(
            self, matrix=self.matrix[rows], row_lower=self.row_lower[rows], row_upper=self.row_upper[rows]
        )
        return part.restricted(is_kept, self.rounded(np.zeros(self.size)))


def activity_ranges(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the least and the greatest value of each row within the bounds. No entry may be zero."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    ends = matrix.data * np.array([lower[matrix.indices], upper[matrix.indices]])
    least, greatest = (np.bincount(rows, end, matrix.shape[0]) for end in (ends.min(0), ends.max(0)))
    return least, greatest


def largest_entries(matrix: sparse.csr_array) -> Floats:
    """Return the size of each row's largest entry, and 1 for an empty row."""
    sizes, is_filled = np.ones(matrix.shape[0]), np.diff(matrix.indptr) > 0
    sizes[is_filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][is_filled])
    return sizes
