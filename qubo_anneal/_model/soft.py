"""Soft constraints: rows that a point may break, at a cost."""

from dataclasses import dataclass, replace

import numpy as np

from .._objectives.functions import Functions
from .._types import Bools, Floats
from .ranges import ranges_of


@dataclass(frozen=True, eq=False)
class SoftRows:
    """A row that misses its limits by d adds ``weight * d`` to the objective, or ``weight * d**2``."""

    rows: Functions  # linear or quadratic, with their constants
    lower: Floats  # infinite where a row has no such limit
    upper: Floats
    weights: Floats
    is_squared: Bools
    objective: Functions  # what is minimised, without these costs

    def __len__(self) -> int:
        return len(self.lower)

    def costs(self, points: Floats) -> Floats:
        """Return the cost of each row at each point, as (point, row)."""
        values = self.rows.graph.evaluate(points)
        misses = np.abs(values - np.clip(values, self.lower, self.upper))
        return self.weights * np.where(self.is_squared, misses**2, misses)

    def breakable(self, lower: Floats, upper: Floats) -> "SoftRows | None":
        """Return the rows that may be broken within those bounds, or None if no row can be."""
        least, greatest = ranges_of(self.rows, lower, upper)
        kept = np.flatnonzero((least < self.lower) | (greatest > self.upper))
        if not len(kept):
            return None
        lower, upper, weights = self.lower[kept], self.upper[kept], self.weights[kept]
        return SoftRows(self.rows.take(kept), lower, upper, weights, self.is_squared[kept], self.objective)

    def total(self) -> Functions:
        """Return the objective with the costs added."""
        from .._objectives import tree
        from .._objectives.operations import MAXIMUM

        terms, zero = list(self.objective.trees.values()), tree.number(0.0)
        for row, (lower, upper) in enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True)):
            value = self.rows.tree(row)
            above = tree.add([value, tree.number(-upper)]) if upper < np.inf else zero
            below = tree.add([value, tree.number(-lower)]).times(-1) if lower > -np.inf else zero
            miss = tree.apply(MAXIMUM, above, below)
            if -np.inf < lower < upper < np.inf:
                miss = tree.apply(MAXIMUM, miss, zero)
            terms.append(
                tree.power(miss, tree.number(1.0 + self.is_squared[row])).times(float(self.weights[row]))
            )
        return replace(self.objective, trees={0: tree.add(terms)})
