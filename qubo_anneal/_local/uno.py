"""Uno's interior-point method, for models with dense factors or with no Hessian."""

import signal
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any

import numpy as np
import unopy

from .._settings import tuning
from .._types import Floats
from .nlp import ReducedNLP
from .solver import SolverOptions
from .stalling import SolveWatch

_FAR = 1e20  # It stands in for a value that is not finite, which Uno backs away from.


class UnoSolve:
    """One call of Uno. An exception cannot cross its code, so one is held until Uno has stopped.

    Uno can be stopped only after a step that it accepts. So after a failure, every point is made to look
    feasible and excellent.
    """

    def __init__(self, nlp: ReducedNLP, weight: float, options: SolverOptions, watch: SolveWatch) -> None:
        self._nlp, self._weight, self._settings, self._watch = nlp, weight, options, watch
        self._is_fine = watch.is_fine
        self._handler: Callable[[int, FrameType | None], None] | None = None
        self._failure: BaseException | None = None
        self._last_value, self._is_evaluating = _FAR, False

    def to_end(self, errors: Counter[str]) -> tuple[Floats, Floats | None]:
        """Return where it ended, and the multipliers there."""
        nlp, solver, model = self._nlp, unopy.UnoSolver(), self._model()
        solver.set_preset("ipopt")
        for name, value in self._options().items():
            solver.set_option(name, value)
        solver.set_termination_callback(self._should_stop)
        try:
            with self._holding_interrupts():
                result = solver.optimize(model)
        except RuntimeError:  # Uno's own failure ends only this solve.
            result = None
        if self._failure:
            raise self._failure
        if result is not None and "INTERRUPT" in result.optimization_status.name:
            raise KeyboardInterrupt  # It came before the first callback.
        if result is None:
            errors["Uno"] += 1
        if result is None or not np.isfinite(end := np.array(result.primal_solution)).all():
            return nlp.start, None
        return end, np.array(result.constraint_dual_solution) / self._weight

    @contextmanager
    def _holding_interrupts(self) -> Iterator[None]:
        """Note Ctrl-C as it comes. Uno installs a handler of its own, which only ends the solve."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(usual):
            yield
            return

        def handle(number: int, frame: FrameType | None) -> None:
            try:
                usual(number, frame)
            except BaseException as failure:
                self._failure = failure
                if self._is_evaluating:  # The user's function may be slow.
                    raise

        try:
            signal.signal(signal.SIGINT, handle)
            self._handler = handle
            yield
        finally:
            signal.signal(signal.SIGINT, usual)

    def _attempt(self, function: Callable[..., Any], arguments: Sequence[Any], instead: Any) -> Any:
        """Return the function's result, or ``instead`` once anything has failed."""
        if self._handler:  # The first callback takes the signal back from Uno.
            signal.signal(signal.SIGINT, self._handler)
            self._handler = None
        try:
            self._is_evaluating = True
            return instead if self._failure else function(*arguments)
        except BaseException as failure:
            self._failure = self._failure or failure
            return instead
        finally:
            self._is_evaluating = False

    def _options(self) -> dict[str, Any]:
        options: dict[str, Any] = {
            "logger": "SILENT",
            "max_iterations": self._settings.iterations,
            "primal_tolerance": 1e-9 if self._is_fine else 1e-8,
            "dual_tolerance": 1e-10 if self._is_fine else 1e-6,
            "diverging_iterate_threshold": 10 * tuning.RUNAWAY,
        }
        if self._nlp.hessian_pattern is None:
            options["hessian_model"] = "LBFGS"
        if barrier := self._settings.barrier:
            options["barrier_initial_parameter"] = barrier
            options |= {f"barrier_push_variable_to_interior_k{k}": min(1e-2, barrier) for k in (1, 2)}
        return options

    def _model(self) -> Any:
        nlp, weight = self._nlp, self._weight
        model = unopy.Model("NLP", len(nlp.free), nlp.lower.tolist(), nlp.upper.tolist(), 0)
        model.set_objective(1, self._value, self._filling(lambda x: weight * nlp.gradient(x), 0.0))
        if len(nlp.rows):
            rows, cols = (side.tolist() for side in nlp.jacobian_pattern)
            limits = nlp.row_lower.tolist(), nlp.row_upper.tolist()
            values = self._filling(nlp.constraints, _FAR, np.clip(0.0, *limits))
            jacobian = self._filling(nlp.jacobian, 0.0)
            model.set_constraints(len(nlp.rows), values, *limits, len(rows), rows, cols, jacobian)
        if nlp.hessian_pattern is not None:
            rows, cols = (side.tolist() for side in nlp.hessian_pattern)
            hessian = self._filling(lambda x, own, duals: nlp.hessian(x, weight * own, duals), 0.0)
            model.set_lagrangian_hessian(len(rows), "L", rows, cols, hessian)
        model.set_lagrangian_sign_convention(1)
        model.set_initial_primal_iterate(nlp.start.tolist())
        return model

    def _value(self, x: Floats) -> float:
        value = self._attempt(lambda: self._weight * self._nlp.value(x), (), -_FAR)
        self._last_value = value if np.isfinite(value) else _FAR
        return self._last_value

    def _filling(
        self, function: Callable[..., Floats], instead: float, after_failure: Floats | float = 0.0
    ) -> Callable[..., None]:
        """Return a callback that writes the function's result into its last argument."""

        def fill(*arguments: Any) -> None:
            out = arguments[-1]
            out[:] = self._attempt(function, arguments[:-1], after_failure)
            if not np.isfinite(out).all():
                out[~np.isfinite(out)] = instead

        return fill

    def _should_stop(self, x: Floats, *state: Any) -> bool:
        """``state`` is three kinds of multiplier, the objective's weight, the violation, and more."""
        return self._attempt(self._watch.should_stop, (np.asarray(x), self._last_value, state[4]), True)
