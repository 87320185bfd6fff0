"""Ends a local search that is too slow to catch up with the best point."""

from collections import deque

from .._runtime.run import Run
from .._settings import tuning


class Stalled(Exception):
    """A local search has no slope left to follow, or too little."""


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
