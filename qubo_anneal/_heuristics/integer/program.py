"""An integer program with a quadratic objective and quadratic rows, as arrays."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._objectives.functions import NO_PRODUCTS, Products
from ..._types import Floats, Ints

# Couplings are also kept as a full matrix if it fits the cache, or is well filled and at most 200 MB.
_CACHED, _MOST_DENSE, _LEAST_FILL = 500, 5000, 0.05


class Layout(NamedTuple):
    """What the compiled walk reads. An entry is a variable's place in a row; they are stored by variable."""

    floor: Floats
    ceiling: Floats
    free: Ints  # the variables that have a choice
    bend: Floats
    table: Floats
    table_start: Ints
    coupling_start: Ints
    coupling_variable: Ints
    coupling: Floats
    dense: Floats
    lower: Floats
    upper: Floats
    units: Floats
    column_start: Ints
    entry_row: Ints
    entry_bend: Floats
    row_start: Ints
    row_entry: Ints
    row_variable: Ints
    product_start: Ints  # by variable: the entries whose slopes it changes
    product_entry: Ints
    product_weight: Floats


@dataclass(frozen=True)
class Program:
    """Minimise ``linear @ x + x @ matrix @ x``, plus each variable's entry in ``table``, if any."""

    floor: Floats
    ceiling: Floats
    linear: Floats
    matrix: sparse.csr_array  # symmetric
    rows: sparse.csr_array
    lower: Floats  # these include the rows' tolerance
    upper: Floats
    products: Products = NO_PRODUCTS
    table: Floats = field(
        default_factory=lambda: np.empty(0)
    )  # each variable's values, from floor to ceiling

    @property
    def size(self) -> int:
        return len(self.floor)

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
            return float((self.linear + self.matrix @ point) @ point + listed)

    def gradient(self, point: Floats) -> Floats:
        return self.linear + 2 * (self.matrix @ point)

    def changes(self, point: Floats, moves: sparse.csr_array) -> Floats:
        """Return what each row of ``moves`` would add to the value."""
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
        return float(sizes.mean()) or 1.0

    @cached_property
    def is_coupled(self) -> sparse.csr_array:
        return self.matrix.astype(bool)

    def activities(self, point: Floats) -> Floats:
        row, first, second, weight = self.products
        if not len(row):
            return self.rows @ point
        return self.rows @ point + np.bincount(row, weight * point[first] * point[second], len(self.lower))

    def excess(self, activities: Floats, rows: Ints | slice = slice(None)) -> Floats:
        return np.maximum(np.maximum(activities - self.upper[rows], self.lower[rows] - activities), 0.0)

    def holds(self, point: Floats) -> bool:
        return bool(((self.floor <= point) & (point <= self.ceiling) & (point == np.rint(point))).all())

    def is_feasible(self, point: Floats) -> bool:
        return not self.excess(self.activities(point)).any()

    def rank(self, point: Floats) -> tuple[float, float]:
        return float(self.excess(self.activities(point)) @ (1 / self.row_units)), self.value(point)

    def slopes(self, point: Floats) -> Floats:
        """Return the derivative of each entry's row by its variable."""
        entries = self._entries
        return entries.linear + point @ entries.products if entries.products.nnz else entries.linear

    def jacobian(self, point: Floats) -> sparse.csc_array:
        entries = self._entries
        return sparse.csc_array((self.slopes(point), entries.row, entries.start), shape=self.rows.shape)

    @cached_property
    def row_units(self) -> Floats:
        """How much a step of one variable typically changes each row."""
        entries, count = self._entries, len(self.lower)
        sizes = np.abs(entries.linear) + np.sqrt(np.ones(self.size) @ entries.products.power(2))
        units = np.bincount(entries.row, sizes, count) / np.maximum(np.bincount(entries.row, None, count), 1)
        return np.where(units > 0, units, 1.0)

    @cached_property
    def layout(self) -> Layout:
        entries, bend = self._entries, self.matrix.diagonal()
        couplings = sparse.csr_array(2 * (self.matrix - sparse.diags_array(bend)))
        couplings.eliminate_zeros()
        couplings.sort_indices()
        is_free = self.ceiling > self.floor
        by_row = np.argsort(entries.row, kind="stable")
        by_row = by_row[is_free[entries.variable[by_row]]]
        is_filled = self.size <= _MOST_DENSE and couplings.nnz >= _LEAST_FILL * self.size**2
        is_dense = is_filled or (couplings.nnz and self.size <= _CACHED)
        return Layout(
            *_reals(self.floor, self.ceiling),
            *_indices(np.flatnonzero(is_free)),
            *_reals(bend, self.table),
            *_indices(self.table_start, couplings.indptr, couplings.indices),
            *_reals(couplings.data, couplings.toarray() if is_dense else np.empty((0, 0))),
            *_reals(self.lower, self.upper, self.row_units),
            *_indices(entries.start, entries.row),
            *_reals(entries.bend),
            *_indices(np.searchsorted(entries.row[by_row], np.arange(len(self.lower) + 1))),
            *_indices(by_row, entries.variable[by_row], entries.products.indptr, entries.products.indices),
            *_reals(entries.products.data),
        )

    @cached_property
    def _entries(self) -> "_Entries":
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
        return _Entries(
            np.searchsorted(keys // count, np.arange(self.size + 1)),
            keys // count,
            keys % count,
            np.bincount(of_linear, linear.data, len(keys)).astype(float),
            np.bincount(of_first, weight * (first == second), len(keys)),
            products,
        )


class _Entries(NamedTuple):
    start: Ints
    variable: Ints
    row: Ints
    linear: Floats
    bend: Floats
    products: sparse.csr_array  # (variable, entry)


def _reals(*arrays: Any) -> list[Floats]:
    """Give arrays the one type that the walk is compiled for."""
    return [np.require(array, float, ["C", "W"]) for array in arrays]


def _indices(*arrays: Any) -> list[Ints]:
    # Unsigned, so that compiled code need not test for indices from the end.
    return [np.array(array, np.uint32) for array in arrays]
