"""The pace of a run: by steps where those are limited, so that a seed repeats, and otherwise by its caps."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .._settings import tuning

if TYPE_CHECKING:
    from .run import Run


class Clock:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._steps = run.limits.maxiter
        self.is_open_ended = False  # the user set no budget
        self.doublings = 0

    def plan(self, default_steps: int) -> None:
        """Give a run with no budget its length."""
        self.is_open_ended = self._run.limits.maxiter is None and not self._run.has_caps
        self._steps = default_steps if self.is_open_ended else self._run.limits.maxiter

    def leave_room(self) -> None:
        """Lengthen a run with no budget whose steps so far were an older release's, and so say little."""
        while self.is_open_ended and self.spent() > 0.5 and self.doublings < max(tuning.DOUBLINGS):
            self.doublings += 1

    @property
    def steps(self) -> int | None:
        """The length of the run, if steps set its pace."""
        return None if self._steps is None else self._steps << self.doublings

    @property
    def is_timed(self) -> bool:
        """Whether the wall clock sets the pace."""
        return self._run.limits.max_time is not None and self._run.limits.maxiter is None

    @property
    def is_ending(self) -> bool:
        """Whether what is left should go to the last local search."""
        return self.spent() >= (1 - tuning.LEAST_RESERVE if self._steps is None else 1)

    def spent(self) -> float:
        """Return the share that is used of the budget which sets the pace."""
        if (steps := self.steps) is None:
            return self._run.spent()
        return self._run.tally.nit / steps if steps else 1.0

    def done(self) -> float:
        """Return the share of the whole run that is over."""
        return max(self.spent(), self._run.spent())

    def seconds(self, share: float) -> float:
        """Return that share of ``max_time``, or less if a call that cannot be cut could then overrun."""
        if not (limit := self._run.limits.max_time):
            return math.inf
        return max(1e-3, min(share * limit, tuning.SAFE_SHARE * (limit - self._run.elapsed)))
