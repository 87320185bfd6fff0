"""The local solver for boxes, and for small constrained models: SciPy's methods in a frame."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._model.constraints import Constraints
from .._model.magnitudes import Warp
from .._model.model import Model
from .._runtime.run import Run
from .._settings import tuning
from .._types import Floats
from .active_set import independent_rows
from .axes import Axes
from .fitting import fit
from .frame import Frame
from .restoration import restore
from .searches import Search, Task, quasi_newton, sequential_quadratic
from .solver import ROUGH, LocalResult
from .stalling import Stalled, StallWatch

FORWARD, CENTRAL, FINE = 1e-9, -1e-7, -1e-11  # steps of finite differences, as Frame takes them
_NOISY_STEP = 0.2  # of the step that theory gives: minima are sharper than the whole landscape
_VALLEY_STEPS = 400  # many more than usual, since a search that gains too little ends itself
_FLOOR = 1e-3  # of the best value so far: above this, values count by their logarithm
_PENALTY = 10.0  # the weight of the rows' squared violation, for a search that knows only boxes


@dataclass(frozen=True)
class DenseSolver:
    """Runs ``search``, and SLSQP where there are constraints. ``widest`` caps a variable's unit."""

    model: Model
    run: Run
    search: Search = quasi_newton
    difference: float = FORWARD
    widest: Floats | float = np.inf
    warp: Warp | None = None
    uses_residuals: bool = True

    def solve(
        self, start: Floats, lower: Floats, upper: Floats, tol: float, rng: np.random.Generator
    ) -> LocalResult:
        start, window = np.clip(start, lower, upper), self.model.window
        spans = np.maximum(window.upper - window.lower, np.abs(start))
        units = np.minimum(np.where(np.isinf(upper - lower), spans, upper - lower), self.widest)
        lower = np.where(np.isinf(lower), start - tuning.LOCAL_REACH * spans, lower)
        upper = np.where(np.isinf(upper), start + tuning.LOCAL_REACH * spans, upper)
        axes = Axes(start, lower, upper, units, self.warp)
        # A central difference errs least at about the cube root of the noise.
        noisy_step = _NOISY_STEP * self.run.noise ** (1 / 3)
        rows, is_usual = self.model.constraints, self.search is quasi_newton
        if is_usual and self.run.objective.squares and self.uses_residuals and len(axes.free):
            start, value = fit(self.run, axes, rows, tol, noisy_step)
            if not len(rows):
                return LocalResult(start, value)
            axes = Axes(start, lower, upper, units, self.warp)

        frame = Frame(self.run, axes, -noisy_step or self.difference, self._floor(axes, tol))
        task, end = frame.task, axes.origin
        if len(axes.free) and np.isfinite(frame.start_value):
            is_small = is_usual and len(end) <= tuning.DENSE_SOLVER_SIZE
            if len(rows):
                end = _FramedRows(rows, frame).descend(self.search, tol, rng)
            elif is_small and axes.is_bent:  # it keeps a whole Hessian, which the narrow valleys of fits need
                end = self._in_valley(frame, tol)
            else:
                end = self.search(task, end, tol, rng)
                if is_small and tol < ROUGH:
                    # Its weaker line search goes on along a kink, where L-BFGS-B gives up.
                    end = min(end, sequential_quadratic(task, end, tol), key=task.value)
        return LocalResult(axes.point(end), frame.raw_value(end))

    def _in_valley(self, frame: Frame, tol: float) -> Floats:
        task, best, least = frame.task, frame.axes.origin, frame.start_value
        # It takes about an iteration a variable to learn the Hessian.
        stall_watch = StallWatch(self.run, (tuning.PATIENCE + len(best)) * (tol >= ROUGH))

        def watched(coordinates: Floats) -> tuple[float, Floats]:
            nonlocal best, least
            if (value := frame.raw_value(coordinates)) < least:
                best, least = coordinates.copy(), value
            stall_watch.check(least)
            return task.value_and_gradient(coordinates)

        with suppress(Stalled):
            end = sequential_quadratic(
                replace(task, value_and_gradient=watched), best, tol, least=_VALLEY_STEPS
            )
            return end if frame.raw_value(end) < least else best
        return best

    def _floor(self, axes: Axes, tol: float) -> float:
        """A search by magnitudes may start on an exponential wall, many decades above the best value."""
        best = self.run.tally.fun
        is_wanted = axes.is_bent and tol >= ROUGH and np.isfinite(best)
        return max(abs(best) * (_FLOOR if best > 0 else 1), 1e-150) if is_wanted and best else 0.0


class _FramedRows:
    """The constraints in a frame's coordinates, each scaled by its gradient there."""

    def __init__(self, constraints: Constraints, frame: Frame) -> None:
        self._constraints, self._frame, self._axes = constraints, frame, frame.axes
        self._scale: Floats = np.ones(len(constraints))
        self.lower, self.upper = constraints.lower, constraints.upper
        rows, cols = constraints.pattern
        self._entries = np.flatnonzero(np.isin(cols, self._axes.free))
        self._places = rows[self._entries], np.searchsorted(self._axes.free, cols[self._entries])
        self._last: tuple[bytes, Floats] = b"", np.empty(0)
        lengths = np.linalg.norm(self.jacobian(self._axes.origin), axis=1)
        is_constant = (np.arange(len(constraints)) < constraints.num_linear) & (lengths == 0)
        is_constant |= np.bincount(self._places[0], minlength=len(constraints)) == 0
        # Far from its limit a row is scaled by the distance instead, which its gradient may not show.
        values = self.values(self._axes.origin)
        gaps = np.minimum(np.abs(values - constraints.lower), np.abs(values - constraints.upper))
        scale = np.maximum(lengths, np.where(np.isfinite(gaps), gaps, 0.0))
        self._scale = np.where(scale > 0, scale, constraints.spread)
        self.lower, self.upper = constraints.lower / self._scale, constraints.upper / self._scale
        self.lower[is_constant], self.upper[is_constant] = -np.inf, np.inf

    def values(self, coordinates: Floats) -> Floats:
        point = self._axes.point(np.nan_to_num(coordinates))
        values = self._constraints.values(point[None])[0] / self._scale
        if np.isfinite(values).all():
            return values
        # Where a constraint is undefined, it counts as far from met.
        far = np.nan_to_num(np.where(np.isfinite(self.upper), self.upper + 10, self.lower - 10), neginf=0)
        return np.where(np.isfinite(values), values, far)

    def jacobian(self, coordinates: Floats) -> Floats:
        axes = self._axes
        if (key := coordinates.tobytes()) != self._last[0]:
            point = axes.point(np.nan_to_num(coordinates))
            entries = self._constraints.slopes(point)[self._entries]
            jacobian = np.zeros((len(self._scale), len(axes.free)))
            jacobian[self._places] = np.where(np.isfinite(entries), entries, 0.0)
            self._last = key, jacobian * axes.units(point)[axes.free]
        return self._last[1] / self._scale[:, None]

    def descend(self, search: Search, tol: float, rng: np.random.Generator) -> Floats:
        task, start = self._frame.task, self._restored(self._axes.origin)
        if search is not quasi_newton:
            start = self._restored(search(self._penalised(), start, max(tol, ROUGH), rng))
        self._frame.raw_value(start)  # so that a run stopped from here on has a feasible point
        return self._restored(sequential_quadratic(task, start, tol, self._for_scipy(start)))

    def _restored(self, coordinates: Floats) -> Floats:
        axes = self._axes
        point = axes.point(np.nan_to_num(coordinates))
        restored = restore(self._constraints, point, axes.lower, axes.upper, axes.units(point))
        is_moved = (restored != point)[axes.free]
        return self._frame.task.clip(
            np.where(is_moved, axes.coordinates(restored), np.nan_to_num(coordinates))
        )

    def _penalised(self) -> Task:
        task = self._frame.task

        def excess(at: Floats) -> Floats:
            values = self.values(at)
            return values - np.clip(values, self.lower, self.upper)

        def value(at: Floats) -> float:
            return task.value(at) + _PENALTY / 2 * float(np.square(excess(at)).sum())

        def value_and_gradient(at: Floats) -> tuple[float, Floats]:
            gradient = task.value_and_gradient(at)[1]
            return value(at), gradient + _PENALTY * excess(at) @ self.jacobian(at)

        return Task(value, value_and_gradient, task.lower, task.upper)

    def _for_scipy(self, start: Floats) -> list[dict[str, object]]:
        is_equal = self.lower == self.upper
        equal = independent_rows(self.jacobian(start), np.flatnonzero(is_equal))
        above, below = (np.flatnonzero(~is_equal & np.isfinite(side)) for side in (self.lower, self.upper))
        rows, signs = np.append(above, below), np.repeat([1.0, -1.0], [len(above), len(below)])
        limits = np.append(self.lower[above], self.upper[below])
        return [
            {
                "type": "eq",
                "fun": lambda u: self.values(u)[equal] - self.lower[equal],
                "jac": lambda u: self.jacobian(u)[equal],
            },
            {
                "type": "ineq",
                "fun": lambda u: signs * (self.values(u)[rows] - limits),
                "jac": lambda u: signs[:, None] * self.jacobian(u)[rows],
            },
        ]
