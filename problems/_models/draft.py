"""What the readers of .lp and MPS files gather, and the model that it makes."""

import math
from collections.abc import Collection

import numpy as np

from qubo_anneal._model.algebra import AlgebraicModel
from qubo_anneal._model.ordered_sets import OrderedSet

from .._text import quoted
from .functions import FunctionsBuilder

INTEGER, SEMI_CONTINUOUS = 1, 2  # the bits of an integrality code
_MOST_LISTED = 5


class Draft:
    """A model whose variables are numbered as they first appear. Each is at least zero by default."""

    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integrality: dict[int, int] = {}
        self.maximize = False
        self.objective = FunctionsBuilder()
        self.rows = FunctionsBuilder()
        self.row_names: list[str] = []
        self.row_limits: list[list[float]] = []
        self.sets: list[OrderedSet] = []
        self.doubts: list[str] = []  # for warnings, once the whole file has been read

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def mark(self, column: int, bit: int) -> None:
        self.integrality[column] = self.integrality.get(column, 0) | bit

    def add_set(self, kind: int, members: list[tuple[int, float]], name: str, line: int) -> None:
        try:
            self.sets.append(OrderedSet.by_weight(kind, members, name or f"SOS{len(self.sets) + 1}"))
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None

    def doubt(self, lines: dict[str, int], reason: str) -> None:
        """Note one warning about some names, given with their lines. ``reason`` has {} for the names."""
        if lines:
            self.doubts.append(f"line {min(lines.values())}: {reason.format(_listed(lines))}")

    def model(self) -> AlgebraicModel:
        size, count = len(self.columns), len(self.row_limits)
        row_lower, row_upper = np.array(self.row_limits, float).reshape(-1, 2).T.copy()
        return AlgebraicModel(
            names=list(self.columns),
            lower=_filled(size, 0.0, self.lower),
            upper=_filled(size, math.inf, self.upper),
            integrality=_filled(size, 0, self.integrality),
            objective=self.objective.build(1, size, "objective"),
            maximize=self.maximize,
            rows=self.rows.build(count, size, "constraint"),
            row_lower=row_lower,
            row_upper=row_upper,
            row_names=self.row_names,
            ordered_sets=self.sets,
        )


def _filled(size: int, default: float, given: dict[int, float] | dict[int, int]) -> np.ndarray:
    values = np.full(size, default)
    values[list(given)] = list(given.values())
    return values


def _listed(names: Collection[str]) -> str:
    shown = ", ".join(quoted(name) for name in list(names)[:_MOST_LISTED])
    return shown if len(names) <= _MOST_LISTED else f"{shown} and {len(names) - _MOST_LISTED:,} more"
