"""Linear and nonlinear constraints as one vector of conditions ``lower <= g(x) <= upper``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._objectives.differences import differences
from .._types import Floats

if TYPE_CHECKING:
    from .._objectives.tree import Node


@dataclass(frozen=True)
class FunctionRows:
    """Conditions that a Python function computes."""

    function: Callable[[Floats], Any]
    jacobian: Callable[[Floats], Any] | None

    def values(self, points: Floats) -> Floats:
        return np.array([np.ravel(self.function(point.copy())) for point in points], dtype=float)


class Constraints:
    """The rows are those of ``matrix``, then one for each of ``trees``, then those of ``functions``."""

    def __init__(
        self,
        matrix: Floats,
        trees: Sequence[Node],
        functions: Sequence[FunctionRows],
        limits: tuple[Floats, Floats],
        box: tuple[Floats, Floats],
    ) -> None:
        self.matrix, self.trees, self.functions = matrix, trees, functions
        self.lower, self.upper = limits
        self._box = box
        if trees:
            from .._objectives.decompose import decompose

            self._graph = decompose(trees, matrix.shape[1])
        self.spread, self.tolerance = self._sizes()

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def is_linear(self) -> bool:
        return len(self) == len(self.matrix)

    def values(self, points: Floats) -> Floats:
        parts = [points @ self.matrix.T] + ([self._graph.evaluate(points)] if self.trees else [])
        return np.hstack(parts + [rows.values(points) for rows in self.functions])

    def jacobian(self, point: Floats) -> Floats:
        parts = [self.matrix]
        if self.trees:
            parts.append(self._graph.differentiate(point, np.eye(len(self.trees)))[1])
        for rows in self.functions:
            if rows.jacobian is not None:
                given = rows.jacobian(point.copy())
                parts.append(
                    np.reshape(given.toarray() if hasattr(given, "toarray") else given, (-1, len(point)))
                )
            else:
                steps = 6e-6 * np.minimum(self._box[1] - self._box[0], np.maximum(np.abs(point), 1.0))
                value = rows.values(point[None])[0]
                parts.append(differences(rows.values, point, value, *self._box, steps, central=True).T)
        return np.vstack(parts)

    def excess(self, values: Floats) -> Floats:
        """Return how far each value is above its upper limit, or (negative) below its lower one."""
        with np.errstate(invalid="ignore"):
            excess = values - np.clip(values, self.lower, self.upper)
        return np.where(np.isfinite(values), excess, np.inf)

    def violations(self, points: Floats) -> Floats:
        """Return each row's violation at each point, as a share of its spread; 0 within the tolerance."""
        sizes = np.abs(self.excess(self.values(points)))
        return np.where(sizes > self.tolerance, sizes / self.spread, 0.0)

    def _sizes(self) -> tuple[Floats, Floats]:
        """Return how much each row varies over the box, and the violation that rounding explains."""
        if not len(self):
            return self.lower, self.lower
        lower, upper = self._box
        values = self.values(lower + (upper - lower) * np.random.default_rng(0).random((17, len(lower))))
        values = np.where(np.isfinite(values), values, 0.0)
        spread = np.median(np.abs(values - np.median(values, axis=0)), axis=0)
        size = np.median(np.abs(values), axis=0)
        spread[: len(self.matrix)] = np.linalg.norm(self.matrix * (upper - lower), axis=1) / 4
        spread[spread == 0] = 1.0
        return spread, np.maximum(1e-10 * np.minimum(spread, 1), 5e-15 * (size + spread))
