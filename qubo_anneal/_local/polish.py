"""Takes a point to the nearest local minimum, with the solver that suits the model."""

from functools import cached_property

import numpy as np

from .._model.model import Model
from .._runtime.run import Run
from .._settings import tuning
from .._types import Floats
from .dense import CENTRAL, FINE, FORWARD, DenseSolver
from .searches import Search, quasi_newton
from .solver import ROUGH, ROUNDING, LocalSolver

_MOST_RESTARTS = 6


class Polisher:
    """Holds integers still, and the optional variables that are zero."""

    def __init__(self, model: Model, run: Run, search: Search) -> None:
        self.model, self.run, self.domain, self.constraints = model, run, model.reach, model.constraints
        self._search = search

    @cached_property
    def _sparse(self) -> LocalSolver:
        from .sparse import SparseSolver

        return SparseSolver(self.model, self.run)

    @cached_property
    def _fits_by_differences(self) -> bool:
        """A quasi-Newton search would then take many evaluations to add nothing to the trust region's."""
        objective = self.run.objective
        return bool(objective.squares) and not objective.has_gradient and not len(self.constraints)

    def rough(
        self, point: Floats, tol: float, rng: np.random.Generator, by_magnitude: bool = False
    ) -> tuple[Floats, float]:
        """Descend in the continuous variables that ``point`` holds. Return the end, and the value there."""
        return self.descend(point, *self._ranges(point), tol, rng, by_magnitude=by_magnitude or None)

    def descend(
        self,
        point: Floats,
        lower: Floats,
        upper: Floats,
        tol: float,
        rng: np.random.Generator,
        difference: float = FORWARD,
        widest: Floats | float = np.inf,
        by_magnitude: bool | None = None,
    ) -> tuple[Floats, float]:
        """``by_magnitude`` moves variables by shares of their own size. None leaves that to the model."""
        magnitudes = self.model.magnitudes
        is_fit = bool(self.run.objective.squares) and by_magnitude is not False
        marks = by_magnitude is None and magnitudes.spans_decades & magnitudes.is_dwarfed(point)
        warp = magnitudes.around(point, by_magnitude or is_fit or marks)
        solver: LocalSolver = DenseSolver(
            self.model, self.run, self._search, difference, widest, warp, is_fit or self._fits_by_differences
        )
        if self._is_large(lower, upper):
            solver = self._sparse
        solution = solver.solve(point, lower, upper, tol, rng)
        return solution.point, solution.value

    def finish(self, tol: float, rng: np.random.Generator) -> None:
        """Refine the run's best point until that stops helping."""
        lowest = self.run.lowest
        try:
            self._finish_by_magnitude(tol, rng)
            self._finish_evenly(tol, rng)
        finally:
            self.run.lowest = lowest  # the round under way may not be the one that found this minimum

    def _finish_by_magnitude(self, tol: float, rng: np.random.Generator) -> None:
        tally, magnitudes = self.run.tally, self.model.magnitudes
        # A constrained model in algebra often has variables that are zero but for rounding.
        is_small = self.model.size <= tuning.MAGNITUDE_SIZE and not (
            self.model.is_algebraic and len(self.constraints)
        )
        for _ in range(_MOST_RESTARTS // 2):
            assert tally.x is not None
            before, point = tally.fun, self.domain.nearest(tally.x, self.model.window.largest(tally.x))
            ranges = self._ranges(point)
            is_wanted = self.run.objective.squares or (is_small and magnitudes.is_dwarfed(point).any())
            if not is_wanted or self._search is not quasi_newton or self._is_large(*ranges):
                return
            self.descend(point, *ranges, tol, rng, CENTRAL, by_magnitude=True)
            if before - tally.fun <= tuning.LEAST_GAIN * abs(tally.fun):
                return

    def _finish_evenly(self, tol: float, rng: np.random.Generator) -> None:
        tally, window = self.run.tally, self.model.window
        for restart in range(_MOST_RESTARTS):
            assert tally.x is not None
            before = tally.infeasibility, tally.fun
            point = self.domain.nearest(tally.x, window.largest(tally.x))
            # Bounds are often far wider than the features, so every other try takes the point's own scale.
            sizes, ranges = np.maximum(np.abs(point), 1.0), self._ranges(point)
            is_loose = (window.upper - window.lower > 1e3 * sizes).any()
            widest = 10 * sizes if restart % 2 and is_loose else np.inf
            difference = FINE if restart % 2 and not is_loose else CENTRAL
            end, value = self.descend(point, *ranges, tol, rng, difference, widest, by_magnitude=False)
            if self.domain.count[0]:
                self.run.evaluate(window.nearest(end, self.domain.held(point))[None])
            elif self._is_as_good(end, value) and self.run.may_call_at(end):
                tally.x, tally.fun = end, value
            is_settled = tally.infeasibility == before[0] and before[1] - tally.fun <= 1e-12 * abs(tally.fun)
            has_tried_all = restart or (self.run.objective.has_gradient and not is_loose)
            is_moving_out = (np.abs(end) > 10 * sizes)[self.model.is_guessed.any(axis=0)].any()
            is_single = (
                self._fits_by_differences
                or self._search is not quasi_newton
                or tol >= ROUGH
                or self._is_large(*ranges)
            )
            if (is_single and not is_moving_out) or (is_settled and has_tried_all):
                break

    def _is_large(self, lower: Floats, upper: Floats) -> bool:
        rows, free = len(self.constraints), np.count_nonzero(upper > lower)
        return bool(rows and free and (free > tuning.DENSE_SOLVER_SIZE or rows > tuning.DENSE_SOLVER_ROWS))

    def _is_as_good(self, end: Floats, value: float) -> bool:
        """Tell whether the best point is lower than ``end`` only by using up the constraints' tolerance."""
        if self._fits_by_differences:  # or by rounding, where ``end`` was put onto a bound
            is_on_bound = (end != self.run.tally.x) & (
                (end == self.domain.lower) | (end == self.domain.upper)
            )
            return bool(
                is_on_bound.any() and 0 <= value - self.run.tally.fun <= ROUNDING * abs(self.run.tally.fun)
            )
        is_close = len(self.constraints) and 0 < value - self.run.tally.fun <= 1e-8 * abs(self.run.tally.fun)
        return bool(is_close and not self.constraints.violations(end[None]).any())

    def _ranges(self, point: Floats) -> tuple[Floats, Floats]:
        lower, upper = self.domain.ranges(self.domain.held(point))
        return np.where(self.domain.is_integer, point, lower), np.where(self.domain.is_integer, point, upper)
