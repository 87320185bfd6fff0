"""A nonlinear programme with slacks and a logarithmic barrier, and Newton's step for it."""

from dataclasses import dataclass

import numpy as np

from .._types import Floats
from .factorisation import SaddlePointSystem
from .nlp import ReducedNLP

_STEEPEST_ROW = 100.0  # A row with a larger derivative at the start is scaled down to this.
_SLACK_MARGIN = 1e-9  # It gives an interior to inequalities that leave none.
_NO_BOUND = 1e8  # A bound this far off was most likely written to mean none.
_DAMPING = 1e-5  # A pull towards a lone bound, or the barrier would push its variable to infinity.
# The factorisation does not pivot, so the variables' diagonal has a shift and the rows' a softness.
_LEAST_SHIFT, _LEAST_SOFTNESS, _LARGEST_SOFTNESS = 1e-8, 1e-10, 1e-6
_LARGEST_SHIFT = 1e20
_LARGEST_ERROR = 1e-4  # A solve with a larger residual is made again with larger shifts.


@dataclass(frozen=True)
class BarrierIterate:
    point: Floats  # the variables, and then a slack for each inequality
    value: float
    residuals: Floats  # of the rows
    gaps: Floats  # to the finite bounds
    violation: float
    barrier: float  # the barrier's value when its parameter is 1


@dataclass(frozen=True)
class NewtonStep:
    point: Floats
    multipliers: Floats


class BarrierProblem:
    """Minimises ``weight`` times the objective, with every row an equality and every bound kept strictly."""

    def __init__(self, nlp: ReducedNLP, weight: float, push: float, is_damped: bool) -> None:
        """``push`` is how far the start is moved inside its bounds, as a share of their size."""
        assert nlp.hessian_pattern is not None
        self._nlp, self.weight, self._size, count = nlp, weight, len(nlp.free), len(nlp.rows)
        (self._rows, self._cols), self._is_damped = nlp.jacobian_pattern, is_damped
        start, steepest = _pushed(nlp.start, nlp.lower, nlp.upper, push), np.zeros(count)
        np.maximum.at(steepest, self._rows, np.abs(nlp.jacobian(start)))
        self.row_scales = np.clip(_STEEPEST_ROW / np.fmax(steepest, 1.0), 1e-8, 1.0)
        floor, ceiling = self.row_scales * nlp.row_lower, self.row_scales * nlp.row_upper
        self._slacked, self._targets = np.flatnonzero(floor < ceiling), np.where(floor < ceiling, 0.0, floor)
        floor, ceiling = floor[self._slacked] - _SLACK_MARGIN, ceiling[self._slacked] + _SLACK_MARGIN
        self._slack_sides = np.isinf(ceiling) * 1.0 - np.isinf(floor)

        lower, upper = np.append(nlp.lower, floor), np.append(nlp.upper, ceiling)
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self._bounded, self._limits = np.append(below, above), np.append(lower[below], upper[above])
        self._signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        # A variable in no row has only the objective to hold it, and that may be flat.
        pulls = np.full(len(lower), _DAMPING)
        pulls[: self._size] += (np.bincount(self._cols, minlength=self._size) == 0) / np.maximum(
            np.abs(start), 1
        )
        is_lone = ((upper - lower)[self._bounded] > _NO_BOUND) & (np.abs(self._limits) < _NO_BOUND)
        self._damping = pulls[self._bounded] * is_lone
        slacks = np.nan_to_num((self.row_scales * nlp.constraints(start))[self._slacked])
        inside = _pushed(slacks, floor, ceiling, push)
        # A slack starts further in the more its row is violated, or its bound would cut every step short.
        inside += np.clip(
            (inside - slacks) * (push >= 0.01), (floor - ceiling) / 2.1, (ceiling - floor) / 2.1
        )
        self.start = np.append(start, inside)

        self._system = SaddlePointSystem(nlp.hessian_pattern, nlp.jacobian_pattern, self._size, count)
        self._jacobian = self._slack_curvature = np.empty(0)
        self._last_shift, self._softness = 0.0, _LEAST_SOFTNESS

    def at(self, point: Floats) -> BarrierIterate:
        """Evaluate a point. A slack moves out to its row's value where that is further from its bound."""
        x, slacks = point[: self._size], point[self._size :]
        residuals = self.row_scales * self._nlp.constraints(x) - self._targets
        rows = residuals[self._slacked]
        slacks = np.where(self._slack_sides * (rows - slacks) > 0, rows, slacks)
        residuals[self._slacked] -= slacks
        point = np.append(x, slacks)
        gaps = self._signs * (point[self._bounded] - self._limits)
        barrier = float(self._damping @ gaps - np.log(gaps).sum())
        value = self.weight * self._nlp.value(x)
        return BarrierIterate(point, value, residuals, gaps, float(np.abs(residuals).sum()), barrier)

    def linearise(self, here: BarrierIterate) -> Floats:
        """Take the Jacobian there, for the methods below. Return the objective's gradient."""
        x = here.point[: self._size]
        self._jacobian = self._nlp.jacobian(x) * self.row_scales[self._rows]
        return np.append(self.weight * self._nlp.gradient(x), np.zeros(len(self._slacked)))

    def row_forces(self, multipliers: Floats) -> Floats:
        """Return the gradient of ``multipliers @ residuals``."""
        forces = np.bincount(self._cols, self._jacobian * multipliers[self._rows], self._size)
        return np.append(forces, -multipliers[self._slacked])

    def bound_forces(self, duals: Floats) -> Floats:
        """Return the gradient of ``duals @ gaps``."""
        return np.bincount(self._bounded, self._signs * duals, len(self.start))

    def barrier_gradient(self, here: BarrierIterate) -> Floats:
        return self.bound_forces(self._damping - 1 / here.gaps)

    def gap_changes(self, step: NewtonStep) -> Floats:
        return self._signs * step.point[self._bounded]

    def newton_step(
        self,
        here: BarrierIterate,
        multipliers: Floats,
        duals: Floats,
        gradient: Floats,
        penalty: float = np.inf,
    ) -> NewtonStep | None:
        """Return the step for a Lagrangian with that ``gradient``, or None if no shift gives a descent.

        With a ``penalty`` there is no objective, and the rows are not held but squared, at that weight.
        """
        is_held = penalty == np.inf
        x, weights = here.point[: self._size], multipliers * self.row_scales
        hessian = self._nlp.hessian(x, self.weight * is_held, weights)
        curvature = np.bincount(self._bounded, duals / here.gaps, len(self.start))
        shift, softness = 0.0, max(1 / penalty, self._softness)
        sizes, needed = np.maximum(np.abs(here.point), 1.0), None
        while shift < _LARGEST_SHIFT:
            shifts: Floats | float = _LEAST_SHIFT + min(shift, 1.0)
            if self._is_damped:
                shifts = _LEAST_SHIFT + shift * np.square(sizes)
            elif shift:
                # No variable gets more than makes its own row convex, or one sharp term would freeze all.
                needed = self._convexifying_shifts(hessian, sizes) if needed is None else needed
                shifts += np.minimum(shift, needed) + max(0.0, shift - 10 * needed.max())
            diagonal, rows = curvature + shifts / np.square(sizes), np.full(len(multipliers), -softness)
            self._slack_curvature = diagonal[self._size :]
            rows[self._slacked] -= 1 / self._slack_curvature
            if self._system.factorise(hessian, self._jacobian, np.append(diagonal[: self._size], rows)):
                step, error = self.solve(gradient, here.residuals * is_held)
                if error < _LARGEST_ERROR:
                    self._last_shift = shift or self._last_shift
                    self._softness = max(self._softness / 3, _LEAST_SOFTNESS)
                    return step
                if softness < _LARGEST_SOFTNESS:
                    self._softness = softness = 100 * softness
                    continue
            # Waechter and Biegler's algorithm IC.
            if shift:
                shift *= 8 if self._last_shift else 100
            else:
                shift = max(self._last_shift / 3, _LEAST_SHIFT) if self._last_shift else 1e-4
        return None

    def _convexifying_shifts(self, hessian: Floats, sizes: Floats) -> Floats:
        """Return what each diagonal entry lacks to dominate its row, with the variables in those units."""
        assert self._nlp.hessian_pattern is not None
        rows, cols = self._nlp.hessian_pattern
        entries = np.where(rows == cols, -hessian / 2, np.abs(hessian)) * sizes[rows] * sizes[cols]
        lacks = np.bincount(rows, entries, len(sizes)) + np.bincount(cols, entries, len(sizes))
        return 2 * np.maximum(lacks, 0.0)

    def solve(self, gradient: Floats, residuals: Floats) -> tuple[NewtonStep, float]:
        """Return a step with the last factorisation, and its error. The slacks are eliminated."""
        size, sides = self._size, -residuals
        sides[self._slacked] -= gradient[size:] / self._slack_curvature
        solution, error = self._system.solve(np.append(-gradient[:size], sides))
        slacks = (solution[size:][self._slacked] - gradient[size:]) / self._slack_curvature
        return NewtonStep(np.append(solution[:size], slacks), solution[size:]), error


def _pushed(point: Floats, lower: Floats, upper: Floats, push: float) -> Floats:
    margins = [
        np.where(np.isfinite(side), push * np.minimum(np.maximum(np.abs(side), 1), upper - lower), 0.0)
        for side in (lower, upper)
    ]
    return np.clip(point, lower + margins[0], upper - margins[1])
