"""An integer program: a quadratic objective under hard and soft quadratic rows, mostly in integers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._objectives.functions import NO_PRODUCTS, Products
from ..._types import Bools, Floats, Ints

_LARGE_MATRIX = 200_000  # entries: with more, it pays to skip the variables that are zero


class Entries(NamedTuple):
    """The entries of the rows' Jacobian, in the order of their variables."""

    start: Ints  # by variable
    variable: Ints
    row: Ints
    linear: Floats
    curvature: Floats
    products: sparse.csr_array  # (variable, entry): how the entry changes with the variable


@dataclass(frozen=True)
class IntegerProgram:
    """Minimise ``linear @ x + x @ matrix @ x``, plus each variable's entry in ``table``, if there is one.

    The last ``len(prices)`` rows are soft: one that misses its limits by d adds ``price * d`` to the value,
    or ``price * d**2``.
    """

    floor: Floats
    ceiling: Floats
    is_real: Bools
    linear: Floats
    matrix: sparse.csr_array  # symmetric
    rows: sparse.csr_array
    lower: Floats
    upper: Floats
    tolerance: Floats
    products: Products = NO_PRODUCTS
    prices: Floats = field(default_factory=lambda: np.empty(0))
    is_squared: Bools = field(default_factory=lambda: np.empty(0, bool))
    table: Floats = field(default_factory=lambda: np.empty(0))  # each variable's values, floor to ceiling

    @property
    def size(self) -> int:
        return len(self.floor)

    @property
    def num_hard(self) -> int:
        return len(self.lower) - len(self.prices)

    @cached_property
    def free(self) -> Ints:
        return np.flatnonzero(self.ceiling > self.floor)

    @cached_property
    def is_binary(self) -> Bools:
        return ~self.is_real & (self.floor == 0) & (self.ceiling == 1)

    @cached_property
    def table_start(self) -> Ints:
        lengths = ((self.ceiling - self.floor + 1) * bool(len(self.table))).astype(int)
        return lengths.cumsum() - lengths

    def tabulated(self, variables: Ints, values: Floats) -> Floats:
        if not len(self.table):
            return np.zeros(len(variables))
        return self.table[self.table_start[variables] + (values - self.floor[variables]).astype(int)]

    def value(self, point: Floats) -> float:
        listed = self.tabulated(np.arange(self.size), point).sum() if len(self.table) else 0.0
        with np.errstate(over="ignore", invalid="ignore"):  # a start within huge bounds
            soft = self.costs(self.activities(point)).sum() if len(self.prices) else 0.0
            return float((self.linear + self._times(point)) @ point + listed + soft)

    def gradient(self, point: Floats) -> Floats:
        """Return the gradient of the quadratic, without the table and the soft rows."""
        return self.linear + 2 * self._times(point)

    def changes(self, point: Floats, moves: sparse.csr_array) -> Floats:
        """Return what each row of ``moves`` would add to the value, without the soft rows."""
        steps = moves.tocoo()
        before = point[steps.col]
        listed = self.tabulated(steps.col, before + steps.data) - self.tabulated(steps.col, before)
        smooth = moves @ self.gradient(point) + ((moves @ self.matrix) * moves).sum(axis=1)
        return smooth + np.bincount(steps.row, listed, moves.shape[0])

    @cached_property
    def typical_change(self) -> float:
        """About how much a step of one variable changes the value; 1 if none does."""
        listed = np.abs(np.diff(self.table)).mean() if len(self.table) else 0.0
        sizes = np.abs(self.linear) + np.sqrt(self.matrix.power(2).sum(axis=1)) + listed
        soft = self.prices * self.row_units[self.num_hard :] ** (1 + self.is_squared)
        return float(sizes.mean()) or float(soft.min(initial=1.0, where=soft > 0))

    @cached_property
    def degrees(self) -> Ints:
        """The number of the objective's products that hold each variable."""
        return np.diff(self.matrix.indptr)

    def activities(self, point: Floats) -> Floats:
        row, first, second, weight = self.products
        if not len(row):
            return self.rows @ point
        return self.rows @ point + np.bincount(row, weight * point[first] * point[second], len(self.lower))

    def excess(self, activities: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Return how far the rows are beyond their limits, or 0 within the tolerance."""
        misses = np.maximum(activities - self.upper[rows], self.lower[rows] - activities)
        return np.where(misses > self.tolerance[rows], misses, 0.0)

    def costs(self, activities: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Return what the rows add to the value, which is nothing for hard ones."""
        excess, hard = self.excess(activities, rows), np.zeros(self.num_hard, bool)
        prices, is_squared = np.append(hard, self.prices)[rows], np.append(hard, self.is_squared)[rows]
        return prices * excess * np.where(is_squared, excess, 1.0)

    def admits(self, point: Floats) -> bool:
        """Tell whether each variable has one of its own values."""
        is_whole = self.is_real | (point == np.rint(point))
        return bool(((self.floor <= point) & (point <= self.ceiling) & is_whole).all())

    def nearest(self, point: Floats) -> Floats:
        return np.clip(np.where(self.is_real, point, np.rint(point)), self.floor, self.ceiling) + 0.0

    def violation(self, point: Floats) -> float:
        """Return the hard rows' total excess, in typical steps."""
        return float((self.excess(self.activities(point)) / self.row_units)[: self.num_hard].sum())

    def rank(self, point: Floats) -> tuple[float, float]:
        return self.violation(point), self.value(point)

    def derivatives(self, point: Floats) -> Floats:
        """Return the Jacobian's values, in the order of ``entries``."""
        entries = self.entries
        return entries.linear + point @ entries.products if entries.products.nnz else entries.linear

    def jacobian(self, point: Floats) -> sparse.csc_array:
        entries = self.entries
        return sparse.csc_array((self.derivatives(point), entries.row, entries.start), shape=self.rows.shape)

    @cached_property
    def row_units(self) -> Floats:
        """How much a step of one variable typically changes each row."""
        entries, count = self.entries, len(self.lower)
        sizes = np.abs(entries.linear) + np.sqrt(np.ones(self.size) @ entries.products.power(2))
        units = np.bincount(entries.row, sizes, count) / np.maximum(np.bincount(entries.row, None, count), 1)
        return np.where(units > 0, units, 1.0)

    @cached_property
    def entries(self) -> Entries:
        linear, (row, first, second, weight) = self.rows.tocoo(), self.products
        count = max(1, len(self.lower))
        variables = np.concatenate([linear.col, first, second]).astype(np.int64)
        keys, places = np.unique(
            variables * count + np.concatenate([linear.row, row, row]), return_inverse=True
        )
        of_linear, of_first, of_second = np.split(places, [linear.nnz, linear.nnz + len(row)])
        products = sparse.csr_array(
            (np.tile(weight, 2), (np.append(second, first), np.append(of_first, of_second))),
            shape=(self.size, len(keys)),
        )
        return Entries(
            np.searchsorted(keys // count, np.arange(self.size + 1)),
            keys // count,
            keys % count,
            np.bincount(of_linear, linear.data, len(keys)).astype(float),
            np.bincount(of_first, weight * (first == second), len(keys)).astype(float),
            products,
        )

    def _times(self, point: Floats) -> Floats:
        if self.matrix.nnz > _LARGE_MATRIX and 8 * len(used := np.flatnonzero(point)) < self.size:
            return point[used] @ self.matrix[used]
        return self.matrix @ point
