"""Temperatures that are measured from the objective, so that its units do not matter."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import by_name, positive_number
from .._samplers.resolution import MAX_RESOLUTION, timed_resolution
from .._types import Floats
from .job import Job

ITERATIONS = 1000  # of a run without a budget
POLISH_FROM = 0.85  # the share of a run after which it only descends

_LONG, _SHORT = 0.25, 2e-3  # steps that measure the first and the last temperature
_REVISION_EVERY = 50
_COLDEST = 1 / MAX_RESOLUTION

Schedule = Callable[[int, float], float]  # from the iteration and the share done to the temperature


class Cooling:
    """A geometric schedule from the objective's rise over long steps to its rise over short ones.

    The short steps are measured again now and then, since slopes at the start say little of the bottom.
    """

    def __init__(self, job: Job, first: float | None = None, last: float | None = None) -> None:
        self._job = job
        self._is_last_given = last is not None
        self._temperature = first or max(self._rise(_LONG * job.space.scale, 12) or 1.0, last or _COLDEST)
        self._last = last or 1e-4 * self._temperature
        self._highest_last = 1e-3 * self._temperature
        self._done = 0.0

    def __call__(self, iteration: int, done: float) -> float:
        if not self._is_last_given and iteration % _REVISION_EVERY == _REVISION_EVERY - 1:
            rise = self._rise(_SHORT * self._job.space.unit(self._best()), 6) or self._last
            self._last = max(min(rise, self._highest_last, self._temperature), _COLDEST)
        if self._done < done <= 1:
            share = (done - self._done) / (1 - self._done)
            self._temperature = 1 / timed_resolution(1 / self._temperature, 1 / self._last, share)
            self._done = done
        return self._temperature

    def _best(self) -> Floats:
        best = self._job.run.tally.x
        assert best is not None
        return best

    def _rise(self, lengths: Floats, count: int) -> float:
        """Return the median change over random steps from the best point, or 0 if there is none."""
        job, value = self._job, self._job.run.tally.fun
        steps = lengths * job.rng.standard_normal((count, len(lengths)))
        changes = np.abs(job.values(job.space.reflect(self._best() + steps)) - value)
        changes = changes[(changes > 0) & (changes < math.inf)]
        # A step moves every variable, and a temperature is the energy of one.
        return float(np.median(changes)) / math.sqrt(len(lengths)) if len(changes) else 0.0


def read_schedule(job: Job, schedule: Any, first: Any, last: Any) -> Callable[[], Schedule]:
    """Check the options now. The schedule is made later, because that spends evaluations."""
    hot = None if first is None else positive_number("initial_temperature", first)
    cold = None if last is None else positive_number("final_temperature", last)
    if hot and cold and cold > hot:
        raise ValueError(f"final_temperature={cold:g} is above initial_temperature={hot:g}; swap them")
    if callable(schedule):
        if hot or cold:
            raise ValueError("a schedule function sets every temperature; leave the first and last out")
        return lambda: lambda iteration, _: _temperature(schedule(iteration))

    def logarithmic() -> Schedule:  # Radojicic's equation 9
        depth = Cooling(job, hot)(0, 0.0) * math.log(2)
        return lambda iteration, _: depth / math.log(iteration + 2)

    if schedule == "logarithmic" and cold:
        raise ValueError("schedule='logarithmic' has no final_temperature; leave it out")
    makers: dict[str, Callable[[], Schedule]] = {
        "geometric": lambda: Cooling(job, hot, cold),
        "logarithmic": logarithmic,
    }
    return by_name("schedule", schedule, makers)


def _temperature(value: Any) -> float:
    """A user's schedule may well end at 0, by design or by underflow."""
    return _COLDEST if value == 0 else max(positive_number("the schedule's value", value), _COLDEST)
