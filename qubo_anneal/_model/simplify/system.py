"""A model part way through presolve, and the steps that give its lost variables their values again."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ..._objectives.functions import Functions
from ..._types import Bools, Floats, Ints
from .substitution import substituted, variables_of

if TYPE_CHECKING:
    from ..._objectives.tree import Node


class RowLimits(NamedTuple):
    """What each row must keep to. A hard row has an infinite weight."""

    lower: Floats
    upper: Floats
    weights: Floats
    is_squared: Bools

    def take(self, rows: Ints) -> RowLimits:
        return RowLimits(self.lower[rows], self.upper[rows], self.weights[rows], self.is_squared[rows])


@dataclass(frozen=True, eq=False)
class Recovery:
    """Each variable takes the value nearest to ``preferred`` that keeps ``rest + factor * x`` in limits."""

    variables: Ints
    rest: Functions
    factors: Floats
    limits: Floats  # (side, variable)
    preferred: Floats
    bounds: Floats  # (side, variable), which come before the limits
    is_integer: Bools

    def apply(self, point: Floats) -> None:
        with np.errstate(all="ignore"):
            ends = np.sort((self.limits - self.rest.graph.evaluate(point[None])) / self.factors, axis=0)
            values = np.clip(np.clip(self.preferred, *ends), *self.bounds)
        point[self.variables] = np.where(self.is_integer, np.rint(values), values) + 0.0


@dataclass(frozen=True, eq=False)
class System:
    """A minimisation. A variable that is taken out keeps its place, but no function reads it."""

    objective: Functions  # without the costs of soft rows
    rows: Functions
    limits: RowLimits
    lower: Floats
    upper: Floats
    is_integer: Bools
    is_kept: Bools  # presolve leaves these alone, since they may also be zero outside their bounds
    is_gone: Bools  # the bounds of a fixed one hold its value
    recoveries: tuple[Recovery, ...] = ()
    _supports: dict[Node, Ints] = field(default_factory=dict)  # trees are slow to walk, and seldom change

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def is_real(self) -> Bools:
        """Mark the continuous variables that are left."""
        return ~(self.is_integer | self.is_gone)

    @property
    def is_quadratic(self) -> bool:
        return not (self.objective.trees or self.rows.trees)

    @cached_property
    def costs(self) -> Floats:
        return self.objective.linear.toarray()[0]

    @cached_property
    def hull(self) -> tuple[Floats, Floats]:
        """Bounds on every value that a variable may take."""
        ends = np.where(self.is_kept, 0.0, [self.lower, self.upper])
        return np.minimum(self.lower, ends[0]), np.maximum(self.upper, ends[1])

    @cached_property
    def nonlinear_uses(self) -> sparse.csr_array:
        """Has an entry (row, variable) wherever a row's product or tree reads the variable."""
        homes, first, second, _ = self.rows.products
        supports = {row: self._support(node) for row, node in self.rows.trees.items()}
        in_trees = np.repeat(np.array(list(supports), int), [len(found) for found in supports.values()])
        places = np.concatenate([homes, homes, in_trees]), np.concatenate([first, second, *supports.values()])
        return sparse.csr_array((np.ones(len(places[0])), places), (len(self.rows), self.size))

    @cached_property
    def is_in_tree(self) -> Bools:
        marks = np.zeros(self.size, bool)
        for node in (*self.objective.trees.values(), *self.rows.trees.values()):
            marks[self._support(node)] = True
        return marks

    @cached_property
    def is_nonlinear(self) -> Bools:
        """Mark the variables that any product or tree reads."""
        marks = self.is_in_tree.copy()
        for products in (self.objective.products, self.rows.products):
            marks[products.first] = marks[products.second] = True
        return marks

    def with_rows(self, rows: Ints) -> System:
        return replace(self, rows=self.rows.take(rows), limits=self.limits.take(rows))

    def without(self, variables: Ints, values: Functions) -> System:
        """Return the system with a function of the other variables in the place of each of ``variables``."""
        is_gone = self.is_gone.copy()
        is_gone[variables] = True
        objective, rows = (substituted(part, variables, values) for part in (self.objective, self.rows))
        return replace(self, objective=objective, rows=rows, is_gone=is_gone)

    def _support(self, node: Node) -> Ints:
        if node not in self._supports:
            self._supports[node] = variables_of(node)
        return self._supports[node]
