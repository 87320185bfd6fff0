"""The local solver for large constrained models. It takes the method whose linear algebra is affordable."""

import math
from functools import cached_property

import numpy as np

from .._model.model import Model
from .._runtime.run import Run
from .._types import Floats
from .active_set import sequential_steps
from .factorisation import factorisation_work
from .interior_point import InteriorPoint
from .lagrangian import augmented_lagrangian
from .nlp import Evaluator, ReducedNLP
from .restoration import restore
from .solver import ROUGH, LocalResult, SolverOptions
from .stalling import SolveWatch

# Multiplications a second, on a slow core. Uno's factorisation uses dense blocks, but has more overhead.
_OUR_SPEED, _UNOS_SPEED = 1.5e9, 1e10
_SPARSE_WORK = 2e8  # Up to this work for one factorisation, ours is the quicker.
_UNOS_SIZE = 2500  # variables and rows, past which one of Uno's iterations has taken many seconds
_LEAST_FACTORISATIONS = 35  # A solve needs about so many, or it is of no use.
_UNTIMED_SECONDS = 100.0  # A run with no max_time allows them this long.
_RESTORATION_STEPS = 20  # A solve that is cut short spends its last iterations on feasibility.
_PINNING_ERROR = 1e-9  # relative
_MENDABLE = 1e-2  # A point with a larger violation, as a share of the row's spread, is past mending.


class SparseSolver:
    """Uses exact sparse Hessians for a model in algebra, and L-BFGS otherwise."""

    def __init__(self, model: Model, run: Run) -> None:
        self._model, self._run, self.evaluator = model, run, Evaluator(model, run)
        self._start_up = 0.0  # seconds that Uno last took before it could first be stopped

    def solve(
        self,
        start: Floats,
        lower: Floats,
        upper: Floats,
        tol: float,
        rng: np.random.Generator,
        options: SolverOptions | None = None,
    ) -> LocalResult:
        is_fine = tol < ROUGH
        options = options or SolverOptions(barrier=1e-7 if is_fine else None)
        sizes = np.minimum(upper - lower, np.maximum(np.abs(np.clip(start, lower, upper)), 1))
        nlp = ReducedNLP(self.evaluator, start, lower, upper, sizes**options.is_scaled)
        point, multipliers = nlp.point(nlp.start), None
        if len(nlp.free):
            with np.errstate(all="ignore"):  # Solvers stray to where values overflow, and back away.
                end, duals = self._descend(nlp, options, is_fine)
            if duals is not None:
                multipliers = nlp.all_multipliers(np.nan_to_num(duals, posinf=0, neginf=0))
            point = self._restored(nlp.point(end), lower, upper)
        return LocalResult(point, self._run.value(point), multipliers)

    def _descend(
        self, nlp: ReducedNLP, options: SolverOptions, is_fine: bool
    ) -> tuple[Floats, Floats | None]:
        run, weight, tol = self._run, options.steepness / _steepest(nlp), 1e-10 if is_fine else ROUGH
        if options.by_sqp:
            return sequential_steps(nlp, weight / 3, options.iterations)
        work = self._whole_work if self._whole_work <= _SPARSE_WORK / 10 else _work(nlp)
        is_ours = work <= _SPARSE_WORK and nlp.hessian_pattern is not None
        is_ours &= not (options.by_uno and len(nlp.free) + len(nlp.rows) <= _UNOS_SIZE)
        seconds = work / (_OUR_SPEED if is_ours else _UNOS_SPEED)
        watch = SolveWatch(nlp, run, is_fine)
        if _LEAST_FACTORISATIONS * seconds > (run.limits.max_time or _UNTIMED_SECONDS):
            end, duals = augmented_lagrangian(nlp, weight, max(tol, 1e-9), watch)
            return self._projected(nlp, end), duals
        if run.tally.x is not None:
            run.check_time(max(3 * seconds, 0.0 if is_ours else self._start_up))
        if is_ours:
            return _follow(InteriorPoint(nlp, weight, options, tol), options.iterations, watch)
        from .uno import UnoSolve

        found = UnoSolve(nlp, weight, options, watch).to_end(run.solver_errors)
        self._start_up = watch.start_up
        return found

    def _projected(self, nlp: ReducedNLP, x: Floats) -> Floats:
        """Restore a point from any distance: a penalty that is cut short leaves the constraints unmet."""
        point, limit = nlp.point(x), self._run.limits.max_time or math.inf
        lower, upper = nlp.point(nlp.lower), nlp.point(nlp.upper)
        units = np.maximum(np.abs(point), 1e-3)
        point = restore(
            self._model.constraints, point, lower, upper, units, goes_on=lambda: self._run.elapsed < limit
        )
        return nlp.coordinates(point)

    @cached_property
    def _whole_work(self) -> float:
        """That of the model with nothing fixed, which no subproblem passes by much."""
        size = self._model.size
        ones, free = np.ones(size), np.full(size, math.inf)
        return _work(ReducedNLP(self.evaluator, ones, -free, free, ones))

    def _restored(self, point: Floats, lower: Floats, upper: Floats) -> Floats:
        """Mend what the solver's tolerance left."""
        constraints = self._model.constraints
        if not 0 < constraints.violations(point[None]).max(initial=0) < _MENDABLE:
            return point
        self._run.check_time_between_points()
        # Propagation may have closed a variable's range a rounding error away from where it is needed.
        domain, run = self._model.domain, self._run
        is_pinned = (lower == upper) & ~domain.is_integer & ~domain.is_optional
        margin = _PINNING_ERROR * (1 + np.abs(point)) * is_pinned
        lower, upper = np.maximum(lower - margin, domain.lower), np.minimum(upper + margin, domain.upper)
        units = np.where(is_pinned, 1e-3, 1.0) * np.maximum(np.abs(point), 1e-3)
        limit = run.limits.max_time or math.inf
        return restore(constraints, point, lower, upper, units, goes_on=lambda: run.elapsed < limit)


def _follow(method: InteriorPoint, iterations: int, watch: SolveWatch) -> tuple[Floats, Floats]:
    for _ in method.descend():
        here = method.here
        has_stalled = watch.should_stop(here.point, here.value, here.violation)
        if has_stalled or watch.iterations >= iterations or not watch.has_time_for(_RESTORATION_STEPS):
            break
    else:
        return method.here.point, method.multipliers
    multipliers = method.multipliers
    for _ in zip(range(_RESTORATION_STEPS), method.restore(), strict=False):
        watch.note(method.here.point)
        if not watch.has_time_for(3):
            break
    return method.here.point, multipliers


def _work(nlp: ReducedNLP) -> float:
    hessian = nlp.hessian_pattern or (np.empty(0, int), np.empty(0, int))
    return factorisation_work(hessian, nlp.jacobian_pattern, len(nlp.free), len(nlp.rows))


def _steepest(nlp: ReducedNLP) -> float:
    """Measure the objective's gradient a little inside the bounds, on which it may be infinite."""
    margin = 0.01 * np.minimum(nlp.upper - nlp.lower, 1)
    inside = np.clip(nlp.start, nlp.lower + margin, nlp.upper - margin)
    sizes = np.append(nlp.gradient(inside), 1e-3 * nlp.value(inside))
    return float(np.abs(sizes[np.isfinite(sizes)]).max(initial=0)) or 1.0
