"""Linear and nonlinear constraints as one sparse vector of conditions ``lower <= g(x) <= upper``.

As in LP solvers, one such condition is called a *row*, here and wherever a model is handled.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._objectives.functions import Functions, canonical
from .._types import Floats, Ints
from .callables import FunctionRows, Prober
from .domain import Domain

if TYPE_CHECKING:
    from .._objectives.derivatives import Expansion
    from .._objectives.tree import Node

_ROUNDING = 1e-14  # of the size of the terms that a row adds up
_LINEAR_PRECISION, _NONLINEAR_PRECISION = 1e-10, 1e-9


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
    stated_tolerance: Floats | None = None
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

    def slopes(self, point: Floats, known: Expansion | None = None) -> Floats:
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
        allowed = np.tile(self.tolerance, (len(points), 1))
        if self.stated_tolerance is None:
            first = self.num_linear
            allowed[:, :first] += _ROUNDING * (self._magnitudes @ np.abs(points).T).T
            algebraic = slice(first, first + len(self.algebraic))
            # The terms' sizes cost an evaluation, so they are found only for a row that is nearly met.
            if ((sizes > allowed) & (sizes < 1e-10 * self.spread))[:, algebraic].any():
                allowed[:, algebraic] += _ROUNDING * self.algebraic.graph.magnitudes(points)
        return np.where(sizes > allowed, sizes / self.spread, 0.0)

    @cached_property
    def tolerance(self) -> Floats:
        """What any point may miss each row by. Rounding in large terms is allowed on top.

        It shrinks with a spread below 1, or a row in tiny units would always count as met.
        """
        if self.stated_tolerance is not None:
            return self.stated_tolerance
        limits = np.array([self.lower, self.upper])
        sizes = np.abs(np.where(np.isfinite(limits), limits, 0.0)).max(axis=0)
        precision = np.where(np.arange(len(self)) < self.num_linear, _LINEAR_PRECISION, _NONLINEAR_PRECISION)
        return precision * np.minimum(self.spread, 1) + _ROUNDING * sizes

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
    def _linear(self) -> Functions:
        return Functions(np.zeros(self.num_linear), self.matrix)

    @cached_property
    def _magnitudes(self) -> sparse.csr_array:
        return abs(self.matrix)

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.pattern[0], np.arange(len(self) + 1))
