"""The local search for sums of squares: SciPy's trust-region reflective method."""

import math
from contextlib import suppress

import numpy as np
from scipy import optimize

from .._model.constraints import Constraints
from .._objectives.differences import differences
from .._objectives.squares import sum_of_squares
from .._runtime.run import Run
from .._settings import tuning
from .._types import Floats
from .amplitudes import Amplitudes
from .axes import Axes
from .solver import ROUGH, ROUNDING
from .stalling import Stalled, StallWatch

# Steps of differences, in the axes' units. Residuals are nearly linear, so long ones cost little precision.
_FORWARD, _CENTRAL, _COARSE = 1e-8, 1e-6, 1e-3
_RADIUS = 0.1  # SciPy takes the first trust radius from the start's length, so we start at ones of this size
_MOST_STEPS = 300, 60  # of a rough search, and of the fine one that starts where it ended
_BRISK_STEPS = 20  # most searches have ended by then, and the others are crawling
_PROJECTED_STEPS = 50
_ARRIVED = tuning.LEAST_GAIN / 2  # of the sum of squares: near enough to count as a hit
_NEAR = 1e-7  # to a bound, in the axes' units
_PENALTY = 30.0  # a row that is missed by its own spread weighs this many times the best residuals


def fit(
    run: Run, axes: Axes, constraints: Constraints, tol: float, noisy_step: float = 0.0
) -> tuple[Floats, float]:
    """Return a minimum near the centre and its value. It may miss the constraints, which are penalised."""
    problem = _Residuals(run, axes, constraints, tol < ROUGH or bool(noisy_step), noisy_step)
    if problem.is_worth_solving:
        # Huge derivatives overflow in SciPy's linear algebra. The best point so far is then the answer.
        with np.errstate(all="ignore"), suppress(Stalled):
            try:
                _descend(problem, tol, may_project=tol >= ROUGH and not len(constraints))
            except (ValueError, np.linalg.LinAlgError):
                if problem.is_evaluating:  # the user's own error
                    raise
        if tol < ROUGH:
            problem.try_bounds()
    return problem.best, problem.best_value


def _descend(problem: "_Residuals", tol: float, may_project: bool) -> None:
    precision = max(tol / 10, float(np.finfo(float).eps))

    def converges(task: "_Residuals | _Projected", start: Floats, steps: int) -> bool:
        keywords = {"ftol": precision, "xtol": precision, "gtol": None, "max_nfev": steps}
        start = np.clip(start, *task.bounds)
        return bool(optimize.least_squares(task.values, start, task.jacobian, task.bounds, **keywords).status)

    if may_project:
        if converges(problem, problem.coordinates(problem.best), _BRISK_STEPS):
            return
        projected = _Projected(problem)
        if projected.is_linear.any() and not projected.is_linear.all():
            converges(projected, projected.start, _PROJECTED_STEPS)
    converges(problem, problem.coordinates(problem.best), _MOST_STEPS[bool(tol < ROUGH)])


class _Residuals:
    """Real residuals and their Jacobian, in SciPy's coordinates and in units of their first length."""

    def __init__(self, run: Run, axes: Axes, rows: Constraints, is_central: bool, step: float) -> None:
        self._run, self.axes, self._rows, self._is_central = run, axes, rows, is_central
        self._step = step or (_CENTRAL if is_central else _FORWARD)
        assert run.objective.squares is not None
        self._squares, self._constant = run.objective.squares, run.objective.squares.constant
        self.is_evaluating = False
        self.bounds = np.array([axes.least, axes.most]) / _RADIUS + 1
        is_scouting = not (is_central or len(rows))
        self._stall_watch = StallWatch(run, tuning.PATIENCE * is_scouting)
        self._known = run.tally.fun if is_scouting else math.inf  # a search that arrives there can end
        first = run.residuals(axes.centre[None])[0]
        self._is_complex = np.iscomplexobj(first)
        self._last = self.best = axes.centre
        self._residuals, self._least = self._real(first), math.inf
        with np.errstate(all="ignore"):
            self._unit = float(np.linalg.norm(self._residuals))
        self.best_value = self._total()
        self.is_worth_solving = 0 < self._unit < np.inf
        if self.is_worth_solving and len(rows):
            best = np.inf if run.tally.infeasibility else run.tally.fun - self._constant
            self._weights = _PENALTY * np.clip(max(best, 0.0) ** 0.5 / self._unit, 1e-100, 1) / rows.spread

    def point(self, coordinates: Floats) -> Floats:
        if not np.isfinite(coordinates).all():
            raise Stalled
        return self.axes.point((coordinates - 1) * _RADIUS)

    def coordinates(self, point: Floats) -> Floats:
        return self.axes.coordinates(point) / _RADIUS + 1

    def residuals(self, points: Floats) -> Floats:
        self.is_evaluating = True
        residuals = self._real(self._run.residuals(points))
        self.is_evaluating = False
        return residuals

    def values(self, coordinates: Floats) -> Floats:
        self.is_evaluating = True
        point = self._move_to(coordinates)
        values = self._residuals / self._unit
        if len(self._rows):
            values = np.append(values, self._weights * self._excess(point))
        if (total := float(values @ values)) < self._least:
            self.best, self.best_value, self._least = point, self._total(), total
        self.is_evaluating = False
        return values

    def jacobian(self, coordinates: Floats) -> Floats:
        axes, rows = self.axes, self._rows
        self._stall_watch.check(self.best_value)
        if 0 < self.best_value - self._known < _ARRIVED * (self.best_value - self._constant):
            raise Stalled
        self.is_evaluating = True
        point = self._move_to(coordinates)
        units, squares = axes.units(point), self._squares
        if squares.has_gradient:
            inside = self._run.fence.nearest(point) if self._run.fence else point
            if inside is None:
                raise Stalled
            jacobian = self._real(squares.jacobian(inside).T)
        else:
            jacobian = self._differences(point, units)
        jacobian = jacobian / self._unit
        if len(rows):
            weights = self._weights * ((self._excess(point) != 0) | (rows.lower == rows.upper))
            jacobian = np.hstack([jacobian, rows.jacobian(point).toarray().T * weights])
        jacobian = (jacobian * (_RADIUS * units[:, None]))[axes.free].T
        jacobian[~np.isfinite(jacobian)] = 0.0
        self.is_evaluating = False
        if not jacobian.any():
            raise Stalled
        return jacobian

    def try_bounds(self) -> None:
        """The method stays strictly inside, so put the variables that it left next to a bound onto it."""
        axes, ends = self.axes, self.axes.coordinates(self.best)
        moved = np.where(
            ends - axes.least < _NEAR, axes.least, np.where(axes.most - ends < _NEAR, axes.most, ends)
        )
        if (moved != ends).any():
            point = self.best.copy()
            point[axes.free] = np.where(moved == ends, point[axes.free], axes.point(moved)[axes.free])
            if (value := self._run.value(point)) - self.best_value <= ROUNDING * abs(self.best_value):
                self.best, self.best_value = point, value

    def _differences(self, point: Floats, units: Floats) -> Floats:
        def residuals(points: Floats) -> Floats:
            return self._real(self._run.residuals(points))

        axes, steps = self.axes, self._step * units
        jacobian = differences(
            residuals, point, self._residuals, axes.lower, axes.upper, steps, central=self._is_central
        )
        if self._step < _COARSE and 2 * jacobian.any(axis=1).sum() < len(axes.free) + 1:
            self._step = _COARSE  # the model may round its answers, as a program that prints them does
            return self._differences(point, units)
        return jacobian

    def _move_to(self, coordinates: Floats) -> Floats:
        point = self.point(coordinates)
        if (point != self._last).any():
            self._last, self._residuals = point, self._real(self._run.residuals(point[None])[0])
        return point

    def _total(self) -> float:
        total = float(sum_of_squares(self._residuals)) + self._constant
        return total if total < np.inf else np.inf

    def _excess(self, point: Floats) -> Floats:
        return self._rows.excess(self._rows.values(point[None])[0])

    def _real(self, values: np.ndarray) -> Floats:
        if self._is_complex:
            return np.ascontiguousarray(values, complex).view(float)
        return np.where(values.imag == 0, values.real, np.nan) if np.iscomplexobj(values) else values


class _Projected:
    """Variable projection: the same problem with its linear parameters solved for at every point.

    That straightens the curved valleys of sums of exponentials, along which a trust region crawls.
    """

    def __init__(self, problem: _Residuals) -> None:
        self._problem, axes = problem, problem.axes
        self._amplitudes = Amplitudes(problem.residuals, axes.lower, axes.upper)
        self._linear = self._amplitudes.find(problem.best, axes.free)
        self.is_linear = np.isin(axes.free, self._linear)
        self._whole = problem.coordinates(
            problem.best
        )  # of the latest point, where SciPy asks for the Jacobian
        self.start, self.bounds = self._whole[~self.is_linear], problem.bounds[:, ~self.is_linear]

    def values(self, coordinates: Floats) -> Floats:
        problem = self._problem
        self._whole[~self.is_linear] = coordinates
        self._whole = problem.coordinates(self._amplitudes.solved(problem.point(self._whole), self._linear))
        return problem.values(self._whole)

    def jacobian(self, _: Floats) -> Floats:
        """Kaufman's: the part of each column that the linear parameters inside their bounds cannot undo."""
        jacobian = self._problem.jacobian(self._whole)
        lengths = np.linalg.norm(jacobian, axis=0)
        is_inside = (np.abs(self._whole - self._problem.bounds) > _NEAR).all(axis=0)
        span = np.linalg.qr(jacobian[:, self.is_linear & is_inside & (lengths > 0)])[0]
        others = jacobian[:, ~self.is_linear]
        return others - span @ (span.T @ others)
