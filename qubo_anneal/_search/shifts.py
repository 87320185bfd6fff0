"""A worker's side of a shared search: it searches in short shifts, and swaps solutions between them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from .._deadline import OutOfTime
from .._runtime.limits import Stop
from .._runtime.pool import Pool, Solution
from .loop import Search

_SHIFT_SECONDS = 0.1  # a swap takes about a millisecond, and a step is never cut short for one
_KEPT_SECONDS = 600.0  # a search that no shift has continued for so long was abandoned

Opener = Callable[[int, float], Search]  # (seed, seconds that the run has taken) -> a worker's search


@dataclass(frozen=True)
class Shift:
    """What the caller sends. ``opener`` holds the whole model, so it is sent only when a worker asks."""

    run_id: str
    seed: int
    elapsed: float
    solutions: list[Solution]
    opener: Opener | None = None


@dataclass(frozen=True)
class Report:
    """What one shift found and spent."""

    solutions: list[Solution]
    statistics: dict[str, dict[str, Any]]
    evaluations: float
    bound: float
    is_last: bool


class Exchange:
    """Passes on each solution of a pool once, so that one which the other side has dropped stays dropped."""

    def __init__(self) -> None:
        self._known: set[int] = set()

    def news(self, solutions: list[Solution]) -> list[Solution]:
        keys = [hash(solution.point.tobytes()) for solution in solutions]
        fresh = [replace(each) for each, key in zip(solutions, keys, strict=True) if key not in self._known]
        self._known.update(keys)
        return fresh


def shareable(search: Search) -> list[Solution]:
    """Return the pool, and the best point, which joins the pool only when its turn ends."""
    pool: Pool = search.context.pool
    tally = search.context.run.tally
    if tally.x is None or tally.infeasibility:
        return list(pool)
    return [*pool, Solution(tally.x, tally.fun, finder=search.statistics.finder)]


@dataclass
class _Worker:
    search: Search
    exchange: Exchange = field(default_factory=Exchange)
    reported_evaluations: float = 0.0
    rested_at: float = 0.0


class _ShiftOver(BaseException):
    pass


# A cluster may give a shift to any of its processes, so each keeps its idle searches for whichever comes.
_IDLE: dict[str, list[_Worker]] = {}


def work(shift: Shift) -> Report | None:
    """Search for a while. Return None if this process needs the model first."""
    if (worker := _idle_worker(shift)) is None:
        return None
    search, run = worker.search, worker.search.context.run
    end, is_last = time.perf_counter() + _SHIFT_SECONDS, True

    def end_when_due() -> None:
        if time.perf_counter() > end:
            raise _ShiftOver

    try:
        search.adopt(worker.exchange.news(shift.solutions))
        search.carry_out(end_when_due)
    except _ShiftOver:
        is_last = False
    except (Stop, OutOfTime):
        pass
    evaluations = run.tally.evaluations - worker.reported_evaluations
    news = worker.exchange.news(shareable(search))
    report = Report(news, search.statistics.drained(), evaluations, run.tally.bound, is_last)
    if not is_last:
        worker.reported_evaluations, worker.rested_at = run.tally.evaluations, time.perf_counter()
        _IDLE.setdefault(shift.run_id, []).append(worker)
    return report


def release(run_id: str) -> None:
    """Free the searches of a run that has ended early."""
    _IDLE.pop(run_id, None)


def _idle_worker(shift: Shift) -> _Worker | None:
    for run_id, workers in list(_IDLE.items()):
        is_stale = all(time.perf_counter() - worker.rested_at > _KEPT_SECONDS for worker in workers)
        if is_stale and run_id != shift.run_id:
            release(run_id)
    try:
        return _IDLE[shift.run_id].pop()
    except LookupError:
        return shift.opener and _Worker(shift.opener(shift.seed, shift.elapsed))
