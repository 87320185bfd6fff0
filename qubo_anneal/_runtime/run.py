"""What every optimiser shares: budgets, counts, the best point, callbacks, stopping and the result."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import warn_caller
from .._deadline import OutOfTime
from .._model.fence import Fence
from .._objectives.base import Objective
from .._objectives.squares import ResidualFunction, Residuals, points_at_once, sum_of_squares
from .._types import Floats
from .blame import BUG_NOTICE, is_our_bug
from .callbacks import read_callback
from .clock import Clock
from .limits import Limits, Status, Stop
from .memory import CAPACITY, Memory, fingerprint
from .pool import Pool, Solution
from .progress import ProgressBar
from .result import Result


class _AllowanceSpent(BaseException):
    pass


@dataclass
class Tally:
    """What a run has spent and found."""

    x: Floats | None = None
    fun: float = math.inf
    infeasibility: float = math.inf
    evaluations: float = 0.0  # single terms count as fractions
    nit: int = 0
    found_at: float = 0.0  # seconds into the run, of the best point
    bound: float = -math.inf  # no feasible point has a lower value


class Run:
    """The only door to the objective: every evaluation is kept within the bounds, counted and remembered.

    ``infeasibility`` gives 0 for each feasible row of points. The best point is the one with the least
    infeasibility, and among those the least value. With ``maximize`` the objective is the negative of the
    user's, and ``postsolve`` gives a point in their variables.
    """

    def __init__(
        self,
        objective: Objective,
        lower: Floats,
        upper: Floats,
        limits: Limits,
        *,
        callback: Callable[[OptimizeResult], Any] | None = None,
        progress: bool = False,
        infeasibility: Callable[[Floats], Floats] | None = None,
        started: float | None = None,
        maximize: bool = False,
        postsolve: Callable[[Floats], Floats] | None = None,
        pool: Pool | None = None,
    ) -> None:
        self.objective = objective
        self.lower, self.upper = lower, upper
        self.limits = limits
        self.tally = Tally()
        self.pool, self.clock = Pool() if pool is None else pool, Clock(self)
        self.started = time.perf_counter() if started is None else started
        self.meters: list[Callable[[], float]] = []  # each gives the share used of a budget kept elsewhere
        self.mapper: Callable[[list[Floats]], Iterable[Floats]] | None = None  # evaluates on workers
        self.fence: Fence | None = None  # of the constraints outside which the objective is never called
        self.memory: Memory | None = None  # of the points that a Python function was called at
        self.lowest = math.inf  # the least feasible value since this was last reset
        self.best_residuals: tuple[Floats, Residuals] | None = None  # with the point that they belong to
        self.noise = 0.0  # the deviation of values at one point, as a share of the objective's spread
        self.reserve = 0.0  # the share of maxfun and max_time that is held back for now
        self.solver_errors: Counter[str] = Counter()  # how often each library failed, and was done without
        self._lasting: dict[str, Any] = {}
        self._callback = read_callback(callback)
        self._sign, self._postsolve = -1.0 if maximize else 1.0, postsolve or np.copy
        self.progress = ProgressBar(progress)
        self._infeasibility = infeasibility
        self._allowance = math.inf
        self._last_call_seconds = 0.0
        self._last_call_size = 1

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def nfev(self) -> int:
        return math.ceil(self.tally.evaluations - 1e-9)

    @property
    def has_caps(self) -> bool:
        return bool(self.limits.maxfun or self.limits.max_time or self.meters)

    @property
    def is_exhausted(self) -> bool:
        """Whether a function that has shown no noise has been evaluated at every point."""
        return bool(self.memory and not self.noise and self.memory.whole_grid())

    @property
    def is_thrifty(self) -> bool:
        """Whether a local search takes many finite differences out of a limited number of evaluations."""
        return self.limits.maxfun is not None and not (self.objective.has_gradient or self.objective.squares)

    @property
    def goal(self) -> float | None:
        """The target, as a value of the objective that is minimised."""
        return None if self.limits.target is None else self._sign * self.limits.target

    def spent(self) -> float:
        """Return the largest share that is used up of any cap."""
        maxfun, max_time = self.limits.maxfun, self.limits.max_time
        by_count = self._charged() / maxfun if maxfun else 0.0
        own = max(by_count, self.elapsed / max_time if max_time else 0.0) / (1 - self.reserve)
        return max([own, *(meter() for meter in self.meters)])

    def evaluate(self, points: Floats) -> Floats:
        """Return the value at each row of ``points``, with infinity for whatever is not finite."""
        if (values := self._fenced(self.evaluate, points)) is not None:
            return values
        if isinstance(self.objective, ResidualFunction) and len(points):
            size = points_at_once(self.objective)
            parts = (points[start : start + size] for start in range(0, len(points), size))
            values = np.concatenate([sum_of_squares(self.residuals(part)) for part in parts])
            return np.where(np.isfinite(values), values, np.inf)
        if self.memory and self._may_recall(len(points)):
            return self._recalled(points, self.memory)
        answers = self._answers(points, self.objective.values)
        return np.concatenate([np.empty(0), *(self._record(*answer) for answer in answers)])

    def residuals(self, points: Floats) -> Residuals:
        """Return the residuals of a sum of squares at each row of ``points``, as they come."""
        squares, found = self.objective.squares, []
        assert squares is not None
        if (continued := self._fenced(self.residuals, points)) is not None:
            is_lost = continued.ndim == 1
            return np.tile(continued[:, None], getattr(squares, "count", 1) or 1) if is_lost else continued
        # The search visits places where a model overflows, and that is no fault of the user's.
        with np.errstate(all="ignore"):
            for batch, residuals, began in self._answers(points, squares.residuals):
                found.append(residuals)
                if len(batch) == 1 and np.vdot(residuals, residuals).real + squares.constant > self.lowest:
                    self._last_call_seconds = time.perf_counter() - began
                else:
                    self._record_residuals(batch, residuals, squares.constant, began)
        return squares.joined(found) if isinstance(squares, ResidualFunction) else np.concatenate(found)

    def value(self, point: Floats, *, afresh: bool = False) -> float:
        """Evaluate one point, at less cost than a batch of one. ``afresh`` pays even for a known one."""
        if isinstance(self.objective, ResidualFunction) or not self.may_call_at(point):
            return float(self.evaluate(point[None])[0])
        points = np.minimum(np.maximum(point, self.lower), self.upper)[None]
        memory = self.memory if not afresh and self._may_recall(1) else None
        if memory and (key := fingerprint(points)) in memory.values:
            return float(self._recalled(points, memory)[0])
        self.check_allowance()
        self.charge(1)
        began = time.perf_counter()
        values = self.objective.values(points)
        value = float(values[0])
        if memory:
            memory.values[key] = value if math.isfinite(value) else math.inf
        if self.lowest <= value < math.inf and not self.tally.infeasibility:
            self._last_call_seconds = time.perf_counter() - began
            return value
        return float(self._record(points, values, began)[0])

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """Return both, for the price of one evaluation."""
        point = np.minimum(np.maximum(point, self.lower), self.upper)
        if self.fence and not self.may_call_at(point):
            if (near := self.fence.nearest(point)) is None:
                return self.value(point), np.zeros(len(point))
            value, gradient = self.value_and_gradient(near)
            return value + float(gradient @ (point - near)), gradient
        if isinstance(self.objective, ResidualFunction):
            residuals = self.residuals(point[None])[0]
            return float(np.fmin(sum_of_squares(residuals), np.inf)), self.objective.gradient(
                point, residuals
            )
        self.check_allowance()
        self.charge(1)
        began = time.perf_counter()
        value, gradient = self.objective.value_and_gradient(point)
        return float(self._record(point[None], np.array([value]), began)[0]), gradient

    def may_call_at(self, point: Floats) -> bool:
        return not (self.fence and self.fence.excludes(np.clip(point, self.lower, self.upper)[None])[0])

    def charge(self, evaluations: float) -> None:
        """Count evaluations that are about to be made, or stop if the budget has no room for them."""
        if evaluations > self._evaluations_left():
            message = f"spent the budget of maxfun={self.limits.maxfun}"
            if recalls := round(self._charged() - self.tally.evaluations):
                message += f", counting {recalls:,} returns to known points, for which no call was made"
            raise Stop(Status.MAXFUN, message)
        if self.tally.evaluations:  # however long set-up took, there is one point to return
            self.check_time_for_call()
        self.tally.evaluations += evaluations

    def count(self, evaluations: float) -> None:
        """Count evaluations that a worker has made."""
        self.tally.evaluations += evaluations

    def adopt(self, point: Floats) -> None:
        """Judge a point that a worker has paid for, even if the time has run out."""
        points, lowest = np.clip(point, self.lower, self.upper)[None], self.lowest
        if self.may_call_at(point):
            self._record(points, self.objective.values(points), time.perf_counter() - self._last_call_seconds)
        self.lowest = lowest  # it is no find of the turn under way

    def prove(self, bound: float) -> None:
        """Note that no feasible point has a lower value, and stop if the best point has that value."""
        tally = self.tally
        tally.bound = max(tally.bound, bound)
        if tally.infeasibility:
            return
        if tally.fun < tally.bound - 1e-6 * max(1.0, abs(tally.fun)):  # the point shows the bound to be wrong
            tally.bound = -math.inf
        elif tally.fun <= tally.bound + 1e-12 * abs(tally.fun):
            tally.bound = tally.fun
            raise Stop(Status.FINISHED, "proved that no feasible point is better")

    def lasting(self, name: str, make: Callable[[], Any]) -> Any:
        """Return ``make()``, which is built once in a run. If it can be closed, it is as the run ends."""
        if name not in self._lasting:
            self._lasting[name] = make()
        return self._lasting[name]

    def check_time(self, needed: float) -> None:
        """Stop unless work of ``needed`` seconds would end within ``max_time``."""
        max_time = self.limits.max_time
        if max_time and self.elapsed + needed > max_time * (1 - self.reserve) - min(0.01, max_time / 100):
            raise Stop(Status.MAX_TIME, f"spent the budget of max_time={max_time:g} s")

    def check_time_for_call(self) -> None:
        self.check_time(self._last_call_seconds)

    def check_time_between_points(self) -> None:
        if self.tally.x is not None:
            self.check_time(0.0)

    @contextmanager
    def until_spent(self, share: float) -> Iterator[None]:
        """Leave the block quietly at its first evaluation after ``share`` of the budget is used up."""
        outer, self._allowance = self._allowance, min(share, self._allowance)
        try:
            yield
        except _AllowanceSpent:
            pass
        finally:
            self._allowance = outer

    def end_iteration(self, done: float, **details: Any) -> None:
        self.tally.nit += 1
        self.report(done, **details)

    def report(self, done: float, **details: Any) -> None:
        """Show the progress and call the callback. ``done`` is the share of the whole run that is over."""
        self.progress.show(done, self._sign * self.tally.fun)
        if self._callback is None:
            return
        try:
            halt = self._callback(self.summary(**details))
        except StopIteration:
            halt = True
        if halt is True or halt is np.True_:
            raise Stop(Status.CALLBACK, "the callback asked to stop")

    def summary(self, **details: Any) -> OptimizeResult:
        tally = self.tally
        x = None if tally.x is None else self._postsolve(tally.x)
        fun = self.shown_value(tally.fun)
        return Result({"x": x, "fun": fun, "nfev": self.nfev, "nit": tally.nit, **details})

    def shown_value(self, value: float) -> float:
        """Return a value in the user's sense."""
        return self._sign * value + 0.0

    def shown_pool(self, finder: str) -> list[OptimizeResult]:
        """Return the feasible solutions in the user's variables, led by the best, which ``finder`` found."""
        tally = self.tally
        if tally.x is None or tally.infeasibility:
            return []
        solutions = self.pool.led_by(Solution(tally.x, tally.fun, finder=finder))
        return [
            Result(x=self._postsolve(each.point), fun=self.shown_value(each.value), finder=each.finder)
            for each in solutions
        ]

    def conduct(self, search: Callable[[], object]) -> OptimizeResult:
        """Run ``search`` to any kind of end, and return the best point with the reason."""
        status, message, error = Status.FINISHED, "finished the search", None
        try:
            search()
        except Stop as stop:
            status, message = stop.status, stop.message
        except OutOfTime:
            if self.tally.x is None:
                raise
            status, message = Status.MAX_TIME, f"spent the budget of max_time={self.limits.max_time:g} s"
        except KeyboardInterrupt:
            if self.tally.x is None:
                raise
            status, message = Status.INTERRUPTED, "interrupted; this is the best point so far"
        except Exception as failure:
            if is_our_bug(failure):
                failure.add_note(BUG_NOTICE)
            if not math.isfinite(self.tally.fun):
                raise
            error, status = failure, Status.FAILED
            message = f"stopped by {type(failure).__name__}: {failure}; this is the best point so far"
            message = ". ".join([message, *getattr(failure, "__notes__", ())])
            warn_caller(f"{message}. The result's `error` has the traceback.", RuntimeWarning)
        finally:
            self.progress.close()
            for part in self._lasting.values():
                getattr(part, "close", lambda: None)()

        is_shut_out = (
            self.tally.fun == math.inf and self.tally.x is not None and not self.may_call_at(self.tally.x)
        )
        if status <= Status.MAX_TIME and is_shut_out:
            status = Status.INFEASIBLE
            message = "found no point within the keep_feasible constraints; check them, or give one as x0"
        elif status <= Status.MAX_TIME and not math.isfinite(self.tally.fun):
            status = Status.NOT_FINITE
            message = f"the objective was not finite at any of {self.nfev} points; check it and the bounds"
        elif status <= Status.MAX_TIME and self.tally.infeasibility:
            status = Status.INFEASIBLE
            message = (
                "found no feasible point, and this is the nearest; check the constraints or allow more time"
            )
            for solver, count in self.solver_errors.items():
                message += f". {solver} failed in {count} of its solves, so a point may have been missed"
        return self.summary(
            success=status <= Status.MAX_TIME, status=int(status), message=message, error=error
        )

    def check_allowance(self) -> None:
        # Once for a whole batch, so that it does not matter how workers split one.
        if self._allowance < math.inf and self.spent() > self._allowance:
            raise _AllowanceSpent

    def _batch_size(self, wanted: int) -> int:
        """Return how many points to evaluate at once: those that maxfun allows and that there is time for."""
        if not (self.objective.is_vectorized or self.mapper):
            return 1
        size = min(wanted, self._evaluations_left())
        if self.limits.max_time and self._last_call_seconds:
            left = self.limits.max_time - self.elapsed
            size = min(size, left / 2 / self._last_call_seconds * self._last_call_size)
        return max(1, int(size))

    def _answers(self, points: Floats, ask: Callable[[Floats], Any]) -> Iterator[tuple[Floats, Any, float]]:
        """Yield batches of points, what ``ask`` or the workers say of them, and when they were asked."""
        points = np.minimum(np.maximum(points, self.lower), self.upper)
        self.check_allowance()
        done = 0
        while done < len(points):
            batch = points[done : done + self._batch_size(len(points) - done)]
            self.charge(len(batch))
            began, self._last_call_size = time.perf_counter(), len(batch)
            if self.mapper:  # one by one, so that a failure or an interrupt keeps those before it
                rows = list(batch[:, None])
                yield from ((*pair, began) for pair in zip(rows, self.mapper(rows), strict=True))
            else:
                yield batch, ask(batch), began
            done += len(batch)

    def _fenced(self, evaluate: Callable[[Floats], Any], points: Floats) -> Any:
        """Return what stands in for ``evaluate(points)`` if any is outside the fence, and otherwise None."""
        if not (self.fence and len(points)):
            return None
        points = np.clip(points, self.lower, self.upper)
        if not (is_outside := self.fence.excludes(points)).any():
            return None
        before, answers = self.tally.evaluations, self.fence.continued(evaluate, points, is_outside)
        if self.tally.evaluations == before:  # A run that never gets inside must still end, with a point.
            self.charge(1)
            if self.tally.x is None:
                self._record(points[:1], np.full(1, np.inf), time.perf_counter())
        return answers

    def _may_recall(self, count: int) -> bool:
        return not self.noise and self.tally.evaluations + count <= CAPACITY

    def _recalled(self, points: Floats, memory: Memory) -> Floats:
        """Return the values, and pay only for the points that are new."""
        points = np.minimum(np.maximum(points, self.lower), self.upper)
        keys, known = [fingerprint(point) for point in points], memory.values
        new = {key: row for row, key in enumerate(keys) if key not in known}
        waiting, has_repeats = iter(new), len(new) < len(keys)
        unknown = points[list(new.values())] if has_repeats else points
        for batch, values, began in self._answers(unknown, self.objective.values):
            known.update(
                zip(islice(waiting, len(batch)), self._record(batch, values, began).tolist(), strict=True)
            )
        values = np.array([known[key] for key in keys])
        if has_repeats:
            memory.recalls += len(keys) - len(new)
            self._record(points, values, time.perf_counter() - self._last_call_seconds)
            self.charge(0)
        return values

    def _charged(self) -> float:
        """Return what counts against maxfun."""
        if (memory := self.memory) and memory.recalls > memory.free_recalls:
            return self.tally.evaluations + memory.recalls - memory.free_recalls
        return self.tally.evaluations

    def _record_residuals(self, points: Floats, residuals: Residuals, constant: float, began: float) -> None:
        before = self.tally.x
        try:
            self._record(points, sum_of_squares(residuals) + constant, began)
        finally:  # reaching the target stops the run from within
            if (best := self.tally.x) is not before and best is not None:
                self.best_residuals = best, residuals[(points == best).all(axis=1).argmax()].copy()

    def _evaluations_left(self) -> float:
        return (self.limits.maxfun or math.inf) * (1 - self.reserve) - self._charged() + 1e-9

    def _record(self, points: Floats, values: Floats, began: float) -> Floats:
        self._last_call_seconds = time.perf_counter() - began
        values = np.where(np.isfinite(values), values, np.inf)
        tally = self.tally
        if not tally.infeasibility and values.min() >= self.lowest:
            return values
        infeasibility = self._infeasibility(points) if self._infeasibility else np.zeros(len(points))
        infeasibility[values == np.inf] = np.inf
        best = np.lexsort((values, infeasibility))[0]
        if not infeasibility[best]:
            self.lowest = min(self.lowest, float(values[best]))
        if tally.x is None or (infeasibility[best], values[best]) < (tally.infeasibility, tally.fun):
            tally.x, tally.fun = points[best].copy(), float(values[best])
            tally.infeasibility = float(infeasibility[best])
            tally.found_at = self.elapsed
            goal = None if self.noise else self.goal  # one noisy value shows nothing
            if goal is not None and tally.fun <= goal and not tally.infeasibility:
                raise Stop(Status.TARGET, f"reached target={self.limits.target:g}")
            self.prove(tally.bound)
        return values
