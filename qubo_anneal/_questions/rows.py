"""A model's constraints as one list of rows, and the form that each takes in a grid's bits."""

from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy import sparse

from .._model.model import Model
from .._objectives.functions import Functions
from .._types import Bools, Floats, Ints
from .exact import add_tables
from .expansion import Expansion
from .grid import Grid
from .terms import Terms, TooLarge, ragged

_TABLE_BITS = 3  # a truth table of three bits needs at most one auxiliary
_ROUNDING = 1e-9


class Form(IntEnum):
    """How a row is penalised. All but the last are exact: they cost nothing where the row holds."""

    MOOT = 0  # no state of the bits changes whether it holds
    EXTREME = 1  # it holds only at its least or greatest value, so its own value is the penalty
    PAIR = 2  # it may take its two least or greatest values, as in "at most one": a parabola through both
    EQUALITY = 3  # a square, and a multiplier
    TABLE = 4  # it has so few bits that the states which break it are listed
    GENERAL = 5  # a multiplier, and a square about its limit or about its value at the best point


class Rows:
    """The linear rows, the nonlinear ones, the soft ones, and the count of non-zeros."""

    def __init__(self, model: Model) -> None:
        constraints, soft, domain = model.constraints, model.soft, model.domain
        self._model, count = model, constraints.num_linear
        self.matrix, *limits = _merged(
            constraints.matrix, constraints.lower[:count], constraints.upper[:count]
        )
        parts = [limits, [constraints.lower[count:], constraints.upper[count:]]]
        self.expansion = Expansion(model.size)
        self.expansion.append(Functions(np.zeros(self.matrix.shape[0]), self.matrix))
        self.expansion.append(constraints.algebraic)
        for prober in constraints.probers:
            self.expansion.append_python(prober.values, prober.rows.count, domain.is_integer)
        first_soft = self.expansion.count
        if soft is not None:
            self.expansion.append(soft.rows)
            parts.append([soft.lower, soft.upper])
        self._is_counted = domain.count != (0, domain.is_optional.sum())
        if self._is_counted:
            parts.append(list(np.reshape(domain.count, (2, 1))))
            self.expansion.count += 1
        self.lower, self.upper = np.hstack(parts).astype(float)
        self.expansion.senses = np.where(np.isfinite(self.upper), 1.0, -1.0)
        self.prices, self.is_squared = np.full(len(self), np.inf), np.zeros(len(self), bool)
        if soft is not None:
            places = slice(first_soft, first_soft + len(soft))
            self.prices[places], self.is_squared[places] = soft.weights, soft.is_squared

    def __len__(self) -> int:
        return len(self.lower)

    def values(self, points: Floats) -> Floats:
        model, parts = self._model, [(self.matrix @ points.T).T]
        if len(model.constraints.algebraic):
            parts.append(model.constraints.algebraic.graph.evaluate(points))
        parts += [prober.values(points) for prober in model.constraints.probers]
        if model.soft is not None:
            parts.append(model.soft.rows.graph.evaluate(points))
        if self._is_counted:
            parts.append(np.count_nonzero(points[:, model.domain.is_optional], axis=1, keepdims=True))
        return np.hstack(parts) if len(parts) > 1 else parts[0]

    def infeasibility(self, points: Floats, values: Floats) -> Floats:
        """Return 0 for each feasible point, given the rows' ``values``. The model judges only close calls."""
        is_missed = ~((values >= self.lower) & (values <= self.upper))
        missed = np.unique(np.flatnonzero(is_missed.T) // len(values))
        missed = missed[np.isinf(self.prices[missed])]
        values = values[:, missed]
        with np.errstate(invalid="ignore"):
            misses = np.abs(values - np.clip(values, self.lower[missed], self.upper[missed]))
            misses = np.where(np.isfinite(values), misses, np.inf)
            is_clear = ~(misses <= 1e-4 * np.maximum(np.abs(values), self._sizes[missed]).clip(1))
        totals = np.minimum(misses / self._sizes[missed], 1e20).sum(axis=1)
        if len(close := np.flatnonzero((totals > 0) & ~is_clear.any(axis=1))):
            totals[close] *= self._model.infeasibility(points[close]) > 0
        return totals

    @cached_property
    def _sizes(self) -> Floats:
        """How much each row varies."""
        sizes, constraints, count = np.ones(len(self)), self._model.constraints, self.matrix.shape[0]
        others = constraints.spread[constraints.num_linear :]
        sizes[:count] = np.sqrt(
            self.matrix.power(2) @ np.square(self._model.window.upper - self._model.window.lower)
        )
        sizes[count : count + len(others)] = others
        return np.where(sizes > 0, sizes, 1.0)

    def tied(self, is_chosen: Bools) -> Bools:
        """Mark the variables that share a chosen row with another, or that a fitted row or a count reads."""
        pattern = self.expansion.pattern(len(self))
        marks = pattern[np.flatnonzero(is_chosen & (np.diff(pattern.indptr) > 1))].sum(axis=0) > 0
        for source in self.expansion.opaque:
            marks |= source.supports.sum(axis=0) > 0
        return marks | (self._model.domain.is_optional & self._is_counted)

    @cached_property
    def packing(self) -> sparse.csr_array:
        """The rows that let at most one of their 0/1 variables be 1."""
        window, matrix, count = self._model.window, self.matrix, self.matrix.shape[0]
        is_bit = window.is_integer & (window.lower >= 0) & (window.upper <= 1)
        homes = np.repeat(np.arange(count), np.diff(matrix.indptr))
        odd = np.bincount(
            homes, (matrix.data != matrix.data[matrix.indptr[homes]]) | ~is_bit[matrix.indices], count
        )
        return matrix[
            np.flatnonzero((odd == 0) & (self.upper[:count] < 2 * _reduced(np.maximum, matrix)))
        ].sign()

    def on(self, grid: Grid, near: Floats, surrogate: str, degree: int, limit: float) -> "RowsInBits":
        try:
            terms = self.expansion.on(grid, near, surrogate, degree, limit)
        except TooLarge:
            if not self.expansion.opaque:
                raise
            terms = self.expansion.on(grid, near, surrogate, 1, limit)  # the multipliers make up for the rest
        if self._is_counted:
            optional = np.flatnonzero(self._model.domain.is_optional)
            add_tables(
                terms, grid, 0 * optional + len(self) - 1, optional[None], lambda _, x: 1.0 * (x[0] != 0)
            )
        return RowsInBits(self, terms, ~self._model.domain.is_integer[grid.owners])


class RowsInBits:
    """The rows on one grid. ``lower`` and ``upper`` are rounded to values that the bits can reach."""

    def __init__(self, rows: Rows, terms: Terms, is_real: Bools) -> None:
        self.terms, self.prices, self.is_squared = terms, rows.prices, rows.is_squared
        self.is_hard = np.isinf(rows.prices)
        count, constants, blocks = len(rows), terms.constants, terms.blocks()
        homes = np.concatenate([np.empty(0, int), *(block.rows for block in blocks)])
        sizes = np.concatenate([np.empty(0), *(block.coefficients for block in blocks)])
        self.least = constants + np.bincount(homes, np.minimum(sizes, 0), count)
        self.greatest = constants + np.bincount(homes, np.maximum(sizes, 0), count)
        lengths, spans = np.bincount(homes, minlength=count), self.greatest - self.least
        self.units = np.where(lengths > 0, spans / np.maximum(lengths, 1), 1.0)  # what a typical bit adds
        self.is_affine = np.ones(count, bool)
        self.pattern = sparse.csr_array((count, terms.size))
        for homes_of_block, factors, _ in blocks:
            self.is_affine[homes_of_block] &= factors.shape[1] == 1
            places = np.repeat(homes_of_block, factors.shape[1]), factors.ravel()
            self.pattern += sparse.csr_array((np.ones(factors.size), places), self.pattern.shape)
        self.has_reals = self.pattern @ is_real > 0
        self.tolerances = _ROUNDING * spans + 1e-14 * np.abs(constants)
        self.steps = _common_steps(homes, np.abs(sizes), count)
        self.lower, self.upper = self._reachable(rows.lower, rows.upper)
        self.limits = rows.lower, rows.upper
        self.forms = self._forms(lengths)
        self.units = np.where(self.forms == Form.PAIR, np.sqrt(2) * self.steps, self.units)
        self.strides = np.where(self.steps > 0, self.steps, self.units)  # between a row's nearest values
        self.least_costs = self.prices * self.strides ** (1 + self.is_squared)  # of a miss
        self.has_multiplier = (self.forms == Form.EQUALITY) | (self.forms == Form.GENERAL)
        self.is_square = self.is_squared & (self.forms == Form.EQUALITY)  # its true cost is a parabola
        # At this curvature a soft row charges its true price for a miss of one unit.
        self.stiffest = 2 * self.prices / np.where(self.is_squared, 1.0, self.units)
        self._tangents: tuple[Floats, sparse.csr_array] | None = None

    def tangents(self, bits: Floats) -> tuple[Floats, sparse.csr_array]:
        if self._tangents is None or not self.is_affine.all():
            self._tangents = self.terms.tangents(bits)
        return self._tangents

    def _reachable(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        constants, is_rounded = self.terms.constants, (self.steps > 0) & np.isinf(self.prices)
        steps = np.where(is_rounded, self.steps, 1.0)
        low = constants + steps * np.ceil((lower - constants - self.tolerances) / steps)
        high = constants + steps * np.floor((upper - constants + self.tolerances) / steps)
        low, high = np.where(is_rounded & (low <= high) & (lower < upper), [low, high], [lower, upper])
        return np.where(low <= self.least + self.tolerances, -np.inf, low), np.where(
            high >= self.greatest - self.tolerances, np.inf, high
        )

    def _forms(self, lengths: Ints) -> Ints:
        is_hard, slack = np.isinf(self.prices), self.tolerances
        room = np.minimum(self.upper - self.least, self.greatest - self.lower)
        is_equality = self.limits[0] == self.limits[1]
        is_small = np.diff(self.pattern.indptr) <= _TABLE_BITS
        tests = {
            Form.MOOT: (lengths == 0) | (np.isinf(self.lower) & np.isinf(self.upper)),
            Form.EXTREME: (room <= slack) & ~self.is_squared,
            Form.EQUALITY: self.is_affine & is_equality & (is_hard | ~is_small),
            Form.PAIR: self.is_affine
            & is_hard
            & (np.abs(room - self.steps) <= slack)
            & (np.isinf(self.lower) | np.isinf(self.upper)),
            Form.TABLE: is_small & ~(is_hard & self.has_reals),
        }
        return np.select(list(tests.values()), list(tests), Form.GENERAL)

    @cached_property
    def tables(self) -> Terms:
        """For each tabled row, 1 where it is broken; or for a soft one, what that costs."""
        size, tabled = self.terms.size, np.flatnonzero(self.forms == Form.TABLE)
        tables, pattern = Terms(len(self.forms), size), self.pattern[tabled].sorted_indices()
        bits = np.full((len(tabled), _TABLE_BITS), size)
        bits[ragged(np.diff(pattern.indptr))] = pattern.indices
        places = np.full(len(self.forms), -1)
        places[tabled] = np.arange(len(tabled))
        corners = np.arange(2**_TABLE_BITS)
        values = np.tile(self.terms.constants[tabled, None], len(corners))
        for block in self.terms.blocks():
            rows, factors, coefficients = block.take(np.flatnonzero(places[block.rows] >= 0))
            masks = (bits[places[rows], None] == factors[..., None]).any(axis=1) @ 2 ** np.arange(_TABLE_BITS)
            np.add.at(
                values, places[rows], coefficients[:, None] * (corners & masks[:, None] == masks[:, None])
            )
        misses = np.abs(values - np.clip(values, self.lower[tabled, None], self.upper[tabled, None]))
        prices = self.prices[tabled, None]
        costs = np.where(np.isinf(prices), 1.0, prices) * misses ** (1 + self.is_squared[tabled, None])
        costs = np.where(misses > self.tolerances[tabled, None], np.where(np.isinf(prices), 1.0, costs), 0.0)
        for slot in range(_TABLE_BITS):
            halves = costs.reshape(len(costs), len(corners) >> slot + 1, 2, 1 << slot)
            halves[:, :, 1] -= halves[:, :, 0]
        rows, masks = np.nonzero(np.abs(costs) > 1e-13 * np.abs(costs).max(axis=1, keepdims=True))
        factors = np.where(masks[:, None] >> np.arange(_TABLE_BITS) & 1, bits[rows], size)
        tables.add(tabled[rows], factors, costs[rows, masks])
        return tables


def _merged(
    matrix: sparse.csr_array, lower: Floats, upper: Floats
) -> tuple[sparse.csr_array, Floats, Floats]:
    """Join equal and opposite rows, since a range often has a simpler penalty than its two sides."""
    is_used = np.diff(matrix.indptr) > 0
    matrix, lower, upper = matrix[np.flatnonzero(is_used)].sorted_indices(), lower[is_used], upper[is_used]
    signs = np.sign(matrix.data[matrix.indptr[:-1]])
    matrix.data *= np.repeat(signs, np.diff(matrix.indptr))
    lower, upper = np.where(signs > 0, [lower, upper], [-upper, -lower])
    prints = matrix @ np.random.default_rng(0).normal(size=(matrix.shape[1], 2))
    _, firsts, homes = np.unique(prints[:, 0] + 1j * prints[:, 1], return_index=True, return_inverse=True)
    low, high = lower[firsts], upper[firsts]
    np.maximum.at(low, homes, lower)
    np.minimum.at(high, homes, upper)
    order = np.argsort(firsts)
    return matrix[firsts[order]], np.minimum(low, high)[order], np.maximum(low, high)[order]


def _reduced(operation: np.ufunc, matrix: sparse.csr_array) -> Floats:
    return operation.reduceat(matrix.data, matrix.indptr[:-1]) if matrix.nnz else np.zeros(matrix.shape[0])


def _common_steps(homes: Ints, sizes: Floats, count: int) -> Floats:
    """Return a step of which all a row's coefficients are multiples, or 0 if none is found."""
    least, divisors = np.full(count, np.inf), np.zeros(count, np.int64)
    np.minimum.at(least, homes, sizes)
    ratios = sizes / least[homes]
    is_even = np.bincount(homes, np.abs(ratios - np.rint(ratios)) > 1e-11, count) == 0
    is_whole = np.bincount(homes, (sizes != np.rint(sizes)) | (sizes > 2**53), count) == 0
    is_needed = (is_whole & ~is_even)[homes]
    np.gcd.at(divisors, homes[is_needed], sizes[is_needed].astype(np.int64))
    return np.where(is_even & np.isfinite(least), least, divisors)
