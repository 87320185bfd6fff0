"""The pairs of a row and a variable that the row could be solved for, and what that would do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Bools, Floats, Ints
from .system import System

_SMALLEST_PIVOT = 1e-6  # of the row's largest coefficient; dividing by less would magnify its tolerance
_LARGEST_INNER_TREE = 30  # nodes of a tree that goes into another, so that trees stay shallow


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each is a variable that a hard row reads only linearly, with its factor there."""

    system: System
    rows: Ints
    variables: Ints
    factors: Floats

    @classmethod
    def of(cls, system: System) -> "Candidates":
        entries, limits = system.rows.linear.tocoo(), system.limits
        rows, variables, lengths = entries.row, entries.col, np.diff(system.rows.linear.indptr)
        is_single = (np.bincount(variables, minlength=system.size) == 1) & ~system.is_nonlinear
        is_fit = np.isinf(limits.weights)[rows] & (~system.is_kept & (system.lower < system.upper))[variables]
        is_fit &= (limits.lower == limits.upper)[rows] | is_single[variables]
        is_fit &= ~_is_binary(system)[variables] | (lengths == 2)[rows]
        chosen = np.flatnonzero(is_fit)
        if len(chosen):
            chosen = chosen[system.nonlinear_uses[rows[chosen], variables[chosen]] == 0]
        return cls(system, rows[chosen], variables[chosen], entries.data[chosen])

    @cached_property
    def is_integer(self) -> Bools:
        return self.system.is_integer[self.variables]

    @cached_property
    def bounds(self) -> Floats:
        return np.array([self.system.lower, self.system.upper])[:, self.variables]

    @cached_property
    def is_slack(self) -> Bools:
        """Only this row reads it, and perhaps the objective, linearly. A binary is a choice, and no slack."""
        system = self.system
        return ((self._linear_uses == 1) & ~system.is_nonlinear & ~_is_binary(system))[self.variables]

    @cached_property
    def is_copy(self) -> Bools:
        """The row says that two variables are equal."""
        rows, limits = self.system.rows, self.system.limits
        is_pair = (np.diff(rows.linear.indptr) == 2) & (rows.linear.sum(axis=1) == 0) & ~rows.is_nonlinear
        return (is_pair & (limits.lower == rows.constants))[self.rows]

    @cached_property
    def is_defined(self) -> Bools:
        """It is real, or the row's one general integer, or it stands alone on its side of the row."""
        system, linear = self.system, self.system.rows.linear
        is_general = ~_is_binary(system)
        is_only = ((linear != 0) @ (1.0 * is_general))[self.rows] == 1
        plus, minus = ((linear > 0).sum(axis=1), (linear < 0).sum(axis=1))
        is_alone = np.where(self.factors > 0, plus[self.rows], minus[self.rows]) == 1
        is_shallow = ~system.is_nonlinear[self.variables] | (self._tree_sizes <= _LARGEST_INNER_TREE)
        return is_general[self.variables] & (~self.is_integer | is_only | is_alone) & is_shallow

    @cached_property
    def limits(self) -> Floats:
        """The row's limits. Both are the same if the objective pushes the variable until it meets one."""
        limits = np.array([self.system.limits.lower, self.system.limits.upper])[:, self.rows]
        costs = self.system.costs[self.variables]
        met = np.where((costs > 0) == (self.factors > 0), *limits)
        is_pushed = (costs != 0) & np.isinf(np.where(costs > 0, *self.bounds)) & np.isfinite(met)
        return np.where(is_pushed, met, limits)

    @cached_property
    def names_objective(self) -> Bools:
        return self.is_slack & (self.system.costs[self.variables] != 0) & np.isinf(self.bounds).all(axis=0)

    @cached_property
    def is_decided(self) -> Bools:
        """The row gives it a best value of the right kind, wherever the other variables lie."""
        is_idle = self.is_slack & (self.system.costs[self.variables] == 0)
        # The row must stay to rule out the points where its tree is undefined.
        is_guard = is_idle & (self._tree_sizes > 0) & np.isinf(self.bounds).any(axis=0)
        largest = abs(self.system.rows.linear).max(axis=1).toarray().ravel()[self.rows]
        is_stable = (np.abs(self.factors) >= _SMALLEST_PIVOT * largest) | self.names_objective
        is_kind = np.where(self.is_integer, self._stays_whole, is_stable)
        return ((self.limits[0] == self.limits[1]) | is_idle) & is_kind & ~is_guard

    @cached_property
    def keeps_degree(self) -> Bools:
        system = self.system
        is_affine = ~system.rows.is_nonlinear[self.rows]
        return (is_affine & ~system.is_in_tree[self.variables]) | ~system.is_nonlinear[self.variables]

    @cached_property
    def fill(self) -> Floats:
        """About how many terms its substitution adds to the other rows and to the products."""
        system, rows = self.system, self.system.rows
        lengths = np.diff(rows.linear.indptr) + np.bincount(rows.products.rows, minlength=len(rows))
        lengths = lengths[self.rows] + self._tree_sizes
        longest = np.ones(system.size)  # how many terms may stand for each variable once it is multiplied out
        np.maximum.at(longest, self.variables, np.where(rows.is_nonlinear[self.rows], 1, lengths))
        nonlinear_uses = np.bincount(system.nonlinear_uses.indices, minlength=system.size)
        uses = self._linear_uses - 1.0 + system.is_in_tree * (1 + nonlinear_uses)
        for _, first, second, _ in (system.objective.products, rows.products):
            uses += np.bincount(first, (1 + longest[second]) / 2, system.size)
            uses += np.bincount(second, (1 + longest[first]) / 2, system.size)
        return np.where(self.is_copy, 0.0, uses[self.variables] * lengths)

    @cached_property
    def _linear_uses(self) -> Ints:
        return np.bincount(self.system.rows.linear.indices, minlength=self.system.size)

    @cached_property
    def _tree_sizes(self) -> Ints:
        rows = self.system.rows
        sizes = np.zeros(len(rows), int)
        sizes[list(rows.trees)] = [node.size for node in rows.trees.values()]
        return sizes[self.rows]

    @cached_property
    def _stays_whole(self) -> Bools:
        """Solved for it, the row is a polynomial in integers with whole coefficients."""
        system, rows = self.system, self.system.rows
        entries, (homes, first, second, factors) = rows.linear.tocoo(), rows.products
        owners, numbers = np.append(entries.row, homes), np.append(entries.data, factors)
        is_whole = np.append(
            system.is_integer[entries.col], system.is_integer[first] & system.is_integer[second]
        )
        units = np.full(len(rows), np.inf)
        np.minimum.at(units, owners, np.abs(numbers))
        has_fractions = np.bincount(owners, ~is_whole | (numbers / units[owners] % 1 != 0), len(rows)) > 0
        levels = np.nan_to_num((self.limits - rows.constants[self.rows]) / self.factors, posinf=0, neginf=0)
        is_unit = (np.abs(self.factors) == units[self.rows]) & (levels % 1 == 0).all(axis=0)
        return is_unit & ~has_fractions[self.rows] & (self._tree_sizes == 0)


def _is_binary(system: System) -> Bools:
    return system.is_integer & (system.upper - system.lower <= 1)
