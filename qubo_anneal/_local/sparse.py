"""The local solver for large constrained models: Uno's interior-point method."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import unopy

from .._model.model import Model
from .._runtime.run import Run
from .._settings import tuning
from .._types import Floats
from .active_set import sequential_steps
from .nlp import Evaluator, ReducedNLP
from .restoration import restore
from .solver import ROUGH, LocalResult

_FAR = 1e20  # stands in for a value that is not finite, which Uno backs away from
_RECORD_EVERY = 20  # iterations, after which a feasible point is sought in case the run is stopped
_STALL = 20  # iterations in which a rough solve must move its value or cut its violation


@dataclass(frozen=True)
class SolverOptions:
    """How a solve is run. No one setting suits every model, so a search that solves often varies them."""

    # By SLSQP. Uno has an SQP method too, but its QP solver can cycle for ever where no signal reaches it.
    by_sqp: bool = False
    iterations: int = 1000
    barrier: float | None = None  # a small one keeps the interior-point method near a good start
    is_scaled: bool = True  # each variable by its size at the start
    # The objective is scaled to this slope at the start. Much more, and the iterates jam against the bounds.
    steepness: float = 10.0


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
        method: SolverOptions | None = None,
    ) -> LocalResult:
        is_fine = tol < ROUGH
        method = method or SolverOptions(barrier=1e-7 if is_fine else None)
        sizes = np.minimum(upper - lower, np.maximum(np.abs(np.clip(start, lower, upper)), 1))
        program = ReducedNLP(self.evaluator, start, lower, upper, sizes**method.is_scaled)
        point, multipliers = program.point(program.start), None
        if len(program.free):
            if method.by_sqp:
                end, duals = sequential_steps(
                    program, method.steepness / 3 / _steepest(program), method.iterations
                )
                point, multipliers = program.point(end), program.all_multipliers(duals)
            else:
                if self._run.tally.x is not None:
                    self._run.check_time(self._start_up)
                solve = _Solve(program, self._run, method, is_fine)
                (point, multipliers), self._start_up = solve.to_end(), solve.start_up
            point = self._restored(point, lower, upper)
        return LocalResult(point, self._run.value(point), multipliers)

    def _restored(self, point: Floats, lower: Floats, upper: Floats) -> Floats:
        """Mend what the solver's tolerance left. A point far from feasible is past mending."""
        constraints = self._model.constraints
        if not 0 < constraints.violations(point[None]).max(initial=0) < 1e-2:
            return point
        self._run.check_time_between_points()
        return restore(constraints, point, lower, upper, np.maximum(np.abs(point), 1e-3))


def _steepest(program: ReducedNLP) -> float:
    """Measure the objective's slope a little inside the bounds, on which it may be infinite."""
    margin = 0.01 * np.minimum(program.upper - program.lower, 1)
    inside = np.clip(program.start, program.lower + margin, program.upper - margin)
    sizes = np.append(program.gradient(inside), 1e-3 * program.value(inside))
    return float(np.abs(sizes[np.isfinite(sizes)]).max(initial=0)) or 1.0


class _Solve:
    """One call of Uno. An exception cannot cross its code, so one is held until Uno has stopped.

    Uno can be stopped only after a step that it accepts. So after a failure, every point is made to look
    feasible and excellent.
    """

    def __init__(self, program: ReducedNLP, run: Run, method: SolverOptions, is_fine: bool) -> None:
        self._program, self._run, self._method, self._is_fine = program, run, method, is_fine
        self._failure: BaseException | None = None
        self._iterations, self._longest, self._last_time = 0, 0.0, run.elapsed
        self._last_value, self.start_up = _FAR, 0.0
        self._history: deque[tuple[float, float]] = deque(maxlen=_STALL)
        self._weight = method.steepness / _steepest(program)

    def to_end(self) -> tuple[Floats, Floats | None]:
        program, solver, model = self._program, unopy.UnoSolver(), self._model()
        solver.set_preset("ipopt")
        for name, value in self._options().items():
            solver.set_option(name, value)
        solver.set_termination_callback(self._should_stop)
        try:
            result = solver.optimize(model)
        except RuntimeError:  # Uno's own failure, which ends only this solve
            result = None
        if self._failure:
            raise self._failure
        if result is None or not np.isfinite(end := np.array(result.primal_solution)).all():
            return program.point(program.start), None
        duals = np.nan_to_num(np.array(result.constraint_dual_solution), posinf=0, neginf=0)
        return program.point(end), program.all_multipliers(duals) / self._weight

    def _options(self) -> dict[str, Any]:
        options: dict[str, Any] = {
            "logger": "SILENT",
            "max_iterations": self._method.iterations,
            "primal_tolerance": 1e-9 if self._is_fine else 1e-8,
            "dual_tolerance": 1e-10 if self._is_fine else 1e-6,
            "diverging_iterate_threshold": 10 * tuning.RUNAWAY,
        }
        if self._program.hessian_pattern is None:
            options["hessian_model"] = "LBFGS"
        if barrier := self._method.barrier:
            options["barrier_initial_parameter"] = barrier
            options |= {f"barrier_push_variable_to_interior_k{k}": min(1e-2, barrier) for k in (1, 2)}
        return options

    def _model(self) -> Any:
        program, weight = self._program, self._weight
        model = unopy.Model("NLP", len(program.free), program.lower.tolist(), program.upper.tolist(), 0)
        model.set_objective(1, self._value, self._filling(lambda x: weight * program.gradient(x), 0.0))
        if len(program.rows):
            rows, cols = (side.tolist() for side in program.jacobian_pattern)
            limits = program.row_lower.tolist(), program.row_upper.tolist()
            values = self._filling(program.constraints, _FAR, np.clip(0.0, *limits))
            slopes = self._filling(program.jacobian, 0.0)
            model.set_constraints(len(program.rows), values, *limits, len(rows), rows, cols, slopes)
        if program.hessian_pattern is not None:
            rows, cols = (side.tolist() for side in program.hessian_pattern)
            bends = self._filling(lambda x, own, duals: program.hessian(x, weight * own, duals), 0.0)
            model.set_lagrangian_hessian(len(rows), "L", rows, cols, bends)
        model.set_lagrangian_sign_convention(1)
        model.set_initial_primal_iterate(program.start.tolist())
        return model

    def _value(self, x: Floats) -> float:
        try:
            value = -_FAR if self._failure else self._weight * self._program.value(x)
        except BaseException as failure:
            self._failure, value = failure, -_FAR
        self._last_value = value if np.isfinite(value) else _FAR
        return self._last_value

    def _filling(
        self, function: Callable[..., Floats], instead: float, after_failure: Floats | float = 0.0
    ) -> Callable[..., None]:
        """Return a callback that writes the function's result into its last argument."""

        def fill(*arguments: Any) -> None:
            out = arguments[-1]
            try:
                out[:] = after_failure if self._failure else function(*arguments[:-1])
                if not np.isfinite(out).all():
                    out[~np.isfinite(out)] = instead
            except BaseException as failure:
                self._failure, out[:] = failure, after_failure

        return fill

    def _has_stalled(self, violation: float) -> bool:
        self._history.append((self._last_value, violation))
        if len(self._history) < _STALL:
            return False
        values, violations = zip(*self._history, strict=True)
        is_still = max(values) - min(values) < (1e-13 if self._is_fine else 2e-4) * abs(values[-1])
        return is_still and (violation < 1e-4 or violation > 0.8 * violations[0])

    def _should_stop(self, x: Floats, *state: Any) -> bool:
        """``state`` is three kinds of multiplier, the objective's weight, the violation, and more."""
        run, program = self._run, self._program
        try:
            self._iterations += 1
            seconds, self._last_time = run.elapsed - self._last_time, run.elapsed
            if self._iterations == 1:  # most of it went on analysing the matrix
                self.start_up, seconds = seconds, seconds / 3
            self._longest = max(0.5 * self._longest, seconds)
            is_late = run.limits.max_time and run.elapsed + 3 * self._longest > run.limits.max_time
            if not self._failure and (is_late or self._iterations % _RECORD_EVERY == 0):
                run.value(program.point(np.asarray(x)))
            run.check_allowance()
            return bool(self._failure or is_late or self._has_stalled(state[4]))
        except BaseException as failure:
            self._failure = self._failure or failure
            return True
