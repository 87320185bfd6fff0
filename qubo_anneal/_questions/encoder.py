"""The encoder: all that the whole questions of one model share."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from .._model.fence import Fence
from .._model.model import Model, SparseQuadratic
from .._types import Floats, Ints
from . import tuning
from .blocks import Blocks
from .expansion import Expansion
from .focus import Focus
from .grid import Code, Grid
from .progress import Progress
from .projection import projected
from .recovery import Completer
from .regions import Regions
from .rows import Rows, RowsInBits
from .terms import MOST_TERMS, Terms, TooLarge

# Gives points as labelled samples in the user's variables, and their vartype.
Shower = Callable[[Floats], tuple[tuple[Any, Sequence[Hashable]], Any]]


class Encoder:
    """Makes the questions of one model. Each has at most ``most_bits`` bits and ``most_terms`` terms."""

    def __init__(
        self,
        model: Model,
        *,
        levels: int = 8,
        code: Code | None = None,
        surrogate: Any = "auto",
        degree: int = 2,
        reduction: Any = "auto",
        most_bits: float = np.inf,
        most_terms: float = MOST_TERMS,
        show: Shower | None = None,
        complete: Completer | None = None,
        is_relative: bool = False,
    ) -> None:
        self.model, self.reduction, self.show = model, reduction, show
        self.complete, self._fence = complete, Fence.of(model)
        self.is_relative = is_relative  # a bit that is 0 then always agrees with the best point
        self._fit, self.most_bits, self.most_terms = (surrogate, degree), most_bits, most_terms
        self.objective, self.rows = Expansion(model.size), Rows(model)
        functions = model.objective.functions if model.soft is None else model.soft.objective
        if functions is None:
            self.objective.append_python(lambda x: self.continued(x)[:, None], 1, model.domain.is_integer)
        else:
            self.objective.append(functions)
        self.focus = Focus(model, self.objective, self.rows, levels, code)
        self._regions = Regions(model, self.objective, self.rows, self.focus)
        self.is_exact = not (self.objective.opaque or self.rows.expansion.opaque)
        # A series is right only nearby.
        is_series = self.objective.opaque and surrogate not in ("auto", "interpolation")
        self._roaming = 0.0 if is_series or not self.focus.may_roam.any() else tuning.ROAMING
        self._last: tuple[Grid, Terms, RowsInBits] | None = None
        # Users decode and then refine the same reads, which need be evaluated only once.
        self._judged: tuple[Floats, Floats, Floats] | None = None
        self._measured: tuple[Floats, Floats] | None = None

    @property
    def is_pairwise(self) -> bool:
        """Whether every term is exact, and reads at most two variables unless those are bits."""
        window = self.model.window
        is_bit = window.is_integer & (window.upper - window.lower <= 1)
        groups = [group for group, _ in (*self.objective.groups, *self.rows.expansion.groups)]
        degrees = [min(group.width, group.degree(np.ones(group.width))) for group in groups]
        return self.is_exact and all(
            d <= 2 or is_bit[g.inputs].all() for g, d in zip(groups, degrees, strict=True)
        )

    def evaluations(self, grid: Grid) -> float:
        """Return what the objective's tables on a grid cost, in evaluations of all its terms."""
        groups = [group for group, _ in self.objective.groups]
        entries = sum(float(grid.counts[group.inputs].prod(axis=0).sum()) for group in groups)
        return entries / sum(map(len, groups)) if groups else 1.0

    def joined(self, progress: Progress, points: Floats) -> Progress:
        """Improve the best point by the blocks of ``points``."""
        if self._blocks is None or progress.infeasibility:
            return progress
        best = self._blocks.joined(progress.best, points, self.row_values(points))
        if np.array_equal(best, progress.best) or self.model.infeasibility(best[None])[0]:
            return progress
        return replace(progress, best=best, value=float(self._values(best[None])[0]), stalls=0)

    @cached_property
    def _blocks(self) -> Blocks | None:
        is_suited = np.isinf(self.rows.prices).sum() > 1 and self.is_exact
        return Blocks(self.rows, self._quadratic) if is_suited and self._quadratic else None

    @property
    def _quadratic(self) -> SparseQuadratic | None:
        """The true objective. The costs of soft rows are quadratic only if they were recovered from it."""
        functions = self.model.objective.functions
        return None if self.model.soft and functions and functions.trees else self.model.quadratic

    def start(self, point: Floats | None = None, seed: int = 0) -> Progress:
        floor, ceiling, window = self.focus.floor, self.focus.ceiling, self.model.window
        if point is None:
            point = (
                np.where(window.is_optional, 0, (floor + ceiling) / 2)
                if self.model.x0 is None
                else self.model.x0
            )
        point = np.where(window.is_optional & (point == 0), 0, np.clip(point, floor, ceiling))
        point = np.where(window.is_integer, np.floor(point), point)
        return Progress(
            point, self.focus.first_spacing, np.empty((0, len(point))), roaming=self._roaming, seed=seed
        )

    def grids(self, progress: Progress) -> Callable[[float], Grid]:
        """Return a function from the share of the variables that are free to the next question's grid."""
        rng, focus, best = np.random.default_rng([progress.seed, progress.round]), self.focus, progress.best

        @cache
        def priorities() -> Floats:
            return self._regions.priorities(best, progress.guides, self._broken(progress), rng)

        def grid(share: float) -> Grid:
            is_free = np.ones(len(best), bool)
            if share < 1:
                is_free = self._regions.region(best, priorities(), share, not progress.infeasibility)
            return (
                focus.next_grid(progress, is_free, rng) if progress.round else focus.first_grid(best, is_free)
            )

        return grid

    def written(self, grid: Grid, near: Floats) -> tuple[Terms, RowsInBits]:
        """Return the objective and the rows in a grid's bits. Often the grid is the last one."""
        if grid.size > self.most_bits:
            raise TooLarge(f"the question would have {grid.size:,} bits", (grid.size / self.most_bits) ** 1.5)
        if not (self.is_exact and self._last and self._last[0].equals(grid)):
            surrogate, degree = self._fit
            objective = self.objective.on(grid, near, surrogate, degree, self.most_terms)
            for_rows = "auto" if callable(surrogate) else surrogate
            rows = self.rows.on(grid, near, for_rows, degree, self.most_terms)
            self._last = grid, projected(objective, rows) if self.is_exact else objective, rows
        return self._last[1:]

    def judged(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the points' infeasibility and their values."""
        if self._judged is None or not np.array_equal(self._judged[0], points):
            self._judged = (
                points.copy(),
                self.rows.infeasibility(points, self.row_values(points)),
                self._values(points),
            )
        return self._judged[1:]

    def row_values(self, points: Floats) -> Floats:
        if self._measured is None or not np.array_equal(self._measured[0], points):
            self._measured = points.copy(), self.rows.values(points)
        return self._measured[1]

    def continued(self, points: Floats) -> Floats:
        """Return the objective's values, extrapolated where ``keep_feasible`` forbids a call."""
        evaluate, fence = self.model.objective.values, self._fence
        if fence and (is_outside := fence.excludes(points)).any():
            return fence.continued(evaluate, points, is_outside)
        return evaluate(points)

    def _values(self, points: Floats) -> Floats:
        model = self.model
        if self._fence:
            values, is_inside = np.full(len(points), np.inf), ~self._fence.excludes(points)
            if is_inside.any():
                values[is_inside] = model.objective.values(points[is_inside])
        elif self._quadratic:
            matrix, linear, constant = self._quadratic
            values = ((matrix @ points.T).T * points).sum(axis=1) + points @ linear + constant
        else:
            values = model.objective.values(points)
        return np.where(np.isfinite(values), values, np.inf)

    def _broken(self, progress: Progress) -> Ints:
        if not progress.infeasibility:
            return np.empty(0, int)
        values, rows = self.rows.values(progress.best[None])[0], self.rows
        return np.flatnonzero(
            ~np.isclose(values, np.clip(values, rows.lower, rows.upper)) & np.isinf(rows.prices)
        )
