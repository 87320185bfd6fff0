"""The one way in which a model is given to HiGHS and solved."""

import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import highspy
import numpy as np
from scipy import sparse

from .._types import Floats, Ints
from .threads import on_own_thread

_Answer = TypeVar("_Answer")
_Status = highspy.HighsModelStatus
_ERRORS = (
    _Status.kNotset,
    _Status.kLoadError,
    _Status.kModelError,
    _Status.kPresolveError,
    _Status.kSolveError,
    _Status.kPostsolveError,
    _Status.kMemoryLimit,
)
_FEASIBLE = 2  # HiGHS's code for a solution that meets every row
_NEARLY_FEASIBLE = 1e-3  # A badly scaled row may be missed by this much, which a local solver then mends.


@dataclass(frozen=True)
class HighsOutcome:
    """How a solve ended. A missing point proves nothing unless ``is_infeasible``."""

    point: Floats | None = None  # The caller checks it: it may miss a row by a hair.
    is_optimal: bool = False
    is_infeasible: bool = False
    is_error: bool = False


class HighsModel:
    """Minimises ``costs @ x`` on one core, with ``matrix @ x`` within ``limits``.

    Change the model through ``highs``, and solve it only through ``run``. Each failure of HiGHS is counted in
    ``errors``, which is the run's ``solver_errors``. Callbacks on ``highs`` are called on another thread.
    """

    def __init__(
        self,
        costs: Floats,
        matrix: sparse.csr_array,
        limits: tuple[Floats, Floats],
        bounds: tuple[Floats, Floats],
        errors: Counter[str],
    ) -> None:
        self.highs, self._errors = highspy.Highs(), errors
        self._has_integers, self._cancelled = False, threading.Event()
        self._is_on_own_thread = False
        self.highs.silent()
        self.highs.setOptionValue("threads", 1)
        count, size = matrix.shape
        entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        status = self.highs.passModel(
            size, count, matrix.nnz, *layout, costs, *bounds, *limits, *entries, np.zeros(size, np.int32)
        )
        self._is_loaded = status != highspy.HighsStatus.kError

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_integers(self, columns: Ints) -> None:
        """Make those columns integers for good."""
        kinds = np.ones(len(columns), np.uint8)
        self.highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds)
        if len(columns) and not self._has_integers:
            self._has_integers, cancelled = True, self._cancelled
            self.highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(cancelled.is_set()))

    def set_start(self, point: Floats) -> None:
        self.highs.setSolution(len(point), np.arange(len(point), dtype=np.int32), point)

    def run(self, seconds: float, **options: Any) -> HighsOutcome:
        """Solve for at most ``seconds``, which may be infinite. The ``options`` are HiGHS's, and persist."""
        if self._cancelled.is_set():
            raise KeyboardInterrupt  # It ends a batch, whose caller has had the real one.
        highs = self.highs
        # HiGHS times all of a model's linear solves together, and each mixed-integer solve by itself.
        options["time_limit"] = float(seconds + (0.0 if self._has_integers else highs.getRunTime()))
        for name, value in options.items():
            if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ValueError(f"HiGHS {highs.version()} refuses the option {name}={value!r}")
        has_run = self._is_loaded and self.batch(highs.run) != highspy.HighsStatus.kError
        status, info = highs.getModelStatus(), highs.getInfo()
        if not has_run or status in _ERRORS:
            self._errors["HiGHS"] += 1
            highs.clearSolver()  # The next solve must not begin from a basis that failed.
            return HighsOutcome(is_error=True)
        is_close = status in (_Status.kOptimal, _Status.kUnknown) and (
            info.max_primal_infeasibility < _NEARLY_FEASIBLE
        )
        if status == _Status.kUnbounded or not (is_close or info.primal_solution_status == _FEASIBLE):
            return HighsOutcome(is_infeasible=status == _Status.kInfeasible)
        point = np.array(highs.getSolution().col_value)
        if not (len(point) and np.isfinite(point).all()):
            return HighsOutcome()
        return HighsOutcome(point, is_optimal=status == _Status.kOptimal)

    def batch(self, work: Callable[[], _Answer]) -> _Answer:
        """Return ``work()``, whose solves then share one thread. Starting one costs more than a small solve.

        It must call none of the user's functions.
        """
        if self._is_on_own_thread:
            return work()

        def tidily() -> _Answer:
            self._is_on_own_thread = True
            try:
                return work()
            finally:  # On Windows, a thread that ends with its scheduler alive can deadlock.
                self._is_on_own_thread = False
                highspy.Highs.resetGlobalScheduler(False)

        return on_own_thread(tidily, self._cancelled.set)
