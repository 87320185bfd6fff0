"""Linear and nonlinear constraints as one sparse vector of conditions ``lower <= g(x) <= upper``.

As in LP solvers, one such condition is called a *row*, here and wherever a model is handled.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._objectives.functions import Functions, canonical
from .._settings import tuning
from .._types import Bools, Floats, Ints
from .callables import FunctionRows, Prober
from .domain import Domain

if TYPE_CHECKING:
    from .._objectives.derivatives import PointDerivatives
    from .._objectives.tree import Node

_ROUNDING = 1e-14  # of the size of the terms that a row adds up
_PRECISION = 1e-10, 1e-9  # of a linear row, and of any other
# Many real variables are solved for by interior points or the simplex method, which stop sooner. Newton steps
# take most of their points further, but not where the rows are degenerate.
_LARGE_PRECISION = 1e-8, 1e-7
_WHOLE_PRECISION = 0.25  # however large its terms, a row of whole numbers is never missed by a unit
_LEEWAY = 10  # presolve's rearranging of a row may multiply its rounding by this


@dataclass(frozen=True, eq=False)
class Constraints:
    """The rows are those of ``matrix``, then those of ``algebraic``, then those of ``functions``."""

    matrix: sparse.csr_array
    algebraic: Functions
    functions: Sequence[FunctionRows]
    lower: Floats
    upper: Floats
    window: Domain  # the ranges over which a row's size is judged
    bounds: tuple[Floats, Floats]  # which no probe of a function leaves
    keep_feasible: Bools | None = None  # the rows outside which the objective must not be called
    _watchers: list[Callable[[], None]] = field(default_factory=list)

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", canonical(self.matrix))

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def num_linear(self) -> int:
        return self.matrix.shape[0]

    @property
    def is_linear(self) -> bool:
        return len(self) == self.num_linear

    def copy(self) -> Constraints:
        return replace(
            self, matrix=self.matrix.copy(), lower=self.lower.copy(), upper=self.upper.copy(), _watchers=[]
        )

    @contextmanager
    def watched(self, before_call: Callable[[], None]) -> Iterator[None]:
        """Call ``before_call`` before each call of a user's function, which may be slow."""
        self._watchers.append(before_call)
        try:
            yield
        finally:
            self._watchers.pop()

    def values(self, points: Floats) -> Floats:
        parts = [(self.matrix @ points.T).T]
        if len(self.algebraic):
            parts.append(self.algebraic.graph.evaluate(points))
        return np.hstack(parts + [prober.values(points) for prober in self.probers])

    @cached_property
    def probers(self) -> list[Prober]:
        return [Prober(rows, self.window, self.bounds, self._watchers) for rows in self.functions]

    @cached_property
    def pattern(self) -> tuple[Ints, Ints]:
        """The row and the column of each entry of the Jacobian, in row order."""
        linear = self.matrix.tocoo()
        parts, first = [(linear.row, linear.col)], self.num_linear
        if len(self.algebraic):
            rows, cols = self.algebraic.derivatives.jacobian_pattern
            parts.append((first + rows, cols))
        first += len(self.algebraic)
        for prober in self.probers:
            parts.append((first + prober.pattern[0], prober.pattern[1]))
            first += prober.rows.count
        rows, cols = np.hstack(parts).astype(int)
        return rows, cols

    def slopes(self, point: Floats, known: PointDerivatives | None = None) -> Floats:
        """Return the Jacobian's entries, as ``pattern`` lists them."""
        exact = [(known or self.algebraic.derivatives.at(point)).jacobian] if len(self.algebraic) else []
        return np.concatenate([self.matrix.data, *exact, *(prober.slopes(point) for prober in self.probers)])

    def jacobian(self, point: Floats) -> sparse.csr_array:
        """Return a matrix that shares no array with another, so that the caller may change it."""
        entries = self.slopes(point), self.pattern[1].copy(), self._starts.copy()
        return sparse.csr_array(entries, (len(self), len(point)))

    def tree(self, row: int) -> Node:
        """Return a linear or an algebraic row as an expression."""
        if row >= self.num_linear:
            return self.algebraic.tree(row - self.num_linear)
        return self._linear.tree(row)

    def excess(self, values: Floats) -> Floats:
        """Return how far each value is above its upper limit, or (negative) below its lower one."""
        with np.errstate(invalid="ignore"):
            excess = values - np.minimum(np.maximum(values, self.lower), self.upper)
        return np.where(np.isfinite(values), excess, np.inf)

    def violations(self, points: Floats) -> Floats:
        """Return each row's violation at each point, as a share of its spread; 0 within the tolerance."""
        sizes = np.abs(self.excess(self.values(points)))
        allowed, first = np.tile(self.tolerance, (len(points), 1)), self.num_linear
        allowed[:, :first] += _ROUNDING * (self._magnitudes @ np.abs(points).T).T
        algebraic = slice(first, first + len(self.algebraic))
        # The terms' sizes cost an evaluation, so they are found only for a row that is nearly met.
        if ((sizes > allowed) & (sizes < 1e-10 * self.spread))[:, algebraic].any():
            allowed[:, algebraic] += _ROUNDING * self.algebraic.graph.magnitudes(points)
        return np.where(sizes > np.minimum(allowed, self._most_allowed), sizes / self.spread, 0.0)

    @cached_property
    def tolerance(self) -> Floats:
        """What any point may miss each row by. Rounding in large terms is allowed on top.

        It shrinks with a spread below 1, or a row in tiny units would always count as met. It does not grow
        with a row's limit or its integers' coefficients beyond their rounding, so a big M buys no slack.
        """
        return np.minimum(
            self._precision * np.minimum(self.spread, 1) + _ROUNDING * self._limit_sizes, self._most_allowed
        )

    def widest_tolerance(self, points: Floats) -> Floats:
        """Return what no point that the search accepts misses a row by, whatever its window and presolve."""
        sizes, first = np.tile(self._limit_sizes, (len(points), 1)), self.num_linear
        sizes[:, :first] += (self._magnitudes @ np.abs(points).T).T
        if len(self.algebraic):
            sizes[:, first : first + len(self.algebraic)] += self.algebraic.graph.magnitudes(points)
        return np.minimum(
            _LEEWAY * (np.maximum(self._precision, _PRECISION[1]) + _ROUNDING * sizes), self._most_allowed
        )

    @cached_property
    def probes(self) -> Floats:
        """The nonlinear rows' values at fixed points of the window. Checkpoints hash them."""
        if self.is_linear:
            return np.empty((0, 0))
        lower, upper = self.window.lower, self.window.upper
        shares = np.random.default_rng(0).random((5 if self.functions else 17, len(lower)))
        values = self.values(lower + (upper - lower) * shares)[:, self.num_linear :]
        return np.where(np.isfinite(values), values, 0.0)

    @cached_property
    def spread(self) -> Floats:
        """How much each row varies over the window."""
        # An infinite spread would make every violation vanish.
        widths = np.minimum(self.window.upper - self.window.lower, 1e50)
        spread = np.sqrt(self._magnitudes.power(2) @ np.square(widths)) / 4
        if not self.is_linear:
            spread = np.append(
                spread, np.median(np.abs(self.probes - np.median(self.probes, axis=0)), axis=0)
            )
        return np.where(spread > 0, spread, 1.0)

    @cached_property
    def _precision(self) -> Floats:
        kinds = 1 * (np.arange(len(self)) >= self.num_linear)
        is_real = ~self.window.is_integer & (self.bounds[0] < self.bounds[1])
        has_real = np.full(len(self), np.count_nonzero(is_real) > tuning.DENSE_SOLVER_SIZE)
        if has_real.any():
            has_real[: self.num_linear] = self._magnitudes @ is_real > 0
            if count := len(self.algebraic):
                has_real[self.num_linear : self.num_linear + count] = self.algebraic.graph.reads(is_real)
        return np.where(has_real, np.take(_LARGE_PRECISION, kinds), np.take(_PRECISION, kinds))

    @cached_property
    def _limit_sizes(self) -> Floats:
        return np.abs(np.nan_to_num([self.lower, self.upper], posinf=0, neginf=0)).max(axis=0)

    @cached_property
    def _most_allowed(self) -> Floats:
        is_whole = [part.is_whole(self.window.is_integer) for part in (self._linear, self.algebraic)]
        unknown = np.zeros(len(self) - sum(map(len, is_whole)), bool)
        return np.where(np.concatenate([*is_whole, unknown]), _WHOLE_PRECISION, np.inf)

    @cached_property
    def _linear(self) -> Functions:
        return Functions(np.zeros(self.num_linear), self.matrix)

    @cached_property
    def _magnitudes(self) -> sparse.csr_array:
        return abs(self.matrix)

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.pattern[0], np.arange(len(self) + 1))
