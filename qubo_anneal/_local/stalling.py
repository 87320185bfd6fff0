"""Ends a local search that is too slow: to catch up with the best point, or to end in time."""

from collections import deque

from .._runtime.run import Run
from .._settings import tuning
from .._types import Floats
from .nlp import ReducedNLP

_RECORD_EVERY = 20  # iterations, after which the run is shown the point in case it is stopped
_STALL = 20  # iterations in which a solve must move its value or cut its violation


class Stalled(Exception):
    """A local search has no gradient left to follow, or too little."""


class StallWatch:
    """Compares the gain of the last ``patience`` iterations with the gap to the best point; 0 never does."""

    def __init__(self, run: Run, patience: int) -> None:
        self._run, self._patience = run, patience
        self._values: deque[float] = deque(maxlen=patience + 1)

    def check(self, value: float) -> None:
        self._values.append(value)
        tally = self._run.tally
        # The search that holds the best point may be crawling along a valley that has no lowest point.
        gap = max(value - tally.fun, tuning.LEAST_GAIN * abs(value))
        is_due = 0 < self._patience < len(self._values) and not tally.infeasibility
        if is_due and self._values[0] - value < tuning.HOPE * gap:
            raise Stalled


class SolveWatch:
    """Follows the iterations of a sparse solver, each of which may take long and cannot be cut short."""

    def __init__(self, nlp: ReducedNLP, run: Run, is_fine: bool) -> None:
        self._nlp, self._run, self.is_fine = nlp, run, is_fine
        self.iterations = 0
        self.start_up = 0.0  # seconds until the first iteration had ended
        self._longest, self._last_time = 0.0, run.elapsed
        self._history: deque[tuple[float, float]] = deque(maxlen=_STALL)

    def should_stop(self, x: Floats, value: float, violation: float) -> bool:
        """Note an iteration, and tell whether the solve has stalled or has no time for another."""
        self.note(x)
        return not self.has_time_for(3) or self._has_stalled(value, violation)

    def note(self, x: Floats) -> None:
        run = self._run
        self.iterations += 1
        seconds, self._last_time = run.elapsed - self._last_time, run.elapsed
        if self.iterations == 1:  # Most of it went on analysing the matrix.
            self.start_up, seconds = seconds, seconds / 3
        self._longest = max(0.8 * self._longest, seconds)
        if not self.has_time_for(3) or self.iterations % _RECORD_EVERY == 0:
            run.value(self._nlp.point(x))
        run.check_allowance()

    def has_time_for(self, iterations: int) -> bool:
        limit = self._run.limits.max_time
        return not limit or self._run.elapsed + iterations * self._longest < limit

    def _has_stalled(self, value: float, violation: float) -> bool:
        self._history.append((value, violation))
        if len(self._history) < _STALL:
            return False
        values, violations = zip(*self._history, strict=True)
        is_still = max(values) - min(values) < (1e-13 if self.is_fine else 2e-4) * abs(value)
        return is_still and (violation < 1e-4 or violation > 0.8 * violations[0])
