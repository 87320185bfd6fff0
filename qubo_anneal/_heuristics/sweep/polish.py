"""When to polish points that sweeps or the oracle have left near their minima."""

import math
from typing import Any

import numpy as np
from scipy import optimize

from ..._local.polish import Polisher
from ..._local.searches import scipy_method
from ..._local.solver import ROUGH
from ..._runtime.checkpoint import Fields
from ..._settings import tuning
from ..._steps.closing import Polish
from ..._steps.context import Context
from ..._steps.step import Agents, Moment, Step

_NEAR_TARGET = 1e-3  # of the best value


class SparingPolish(Polish):
    """On a large rugged problem a local search costs many anneals and gains little, so it waits for the end.

    A brief search shows how much one gains, which is compared with how much rounds differ.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context, 1)
        self._brief = Polisher(context.model, context.run, scipy_method(_brief_search))
        self._gain = math.inf  # of the latest brief search
        self._gap = 0.0  # the largest between a round's result and the best before it

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        run, best = self._context.run, agents.best(1)
        if not len(best):
            return agents
        gap = abs(float(best.values[0]) - moment.record)
        self._gap = max(self._gap, gap if gap < math.inf else 0.0)
        is_small = self._context.model.size <= tuning.SMALL
        is_close = (gap if is_small else self._gap) <= tuning.POLISH_REACH * self._gain
        if is_close and (is_small or moment.record < math.inf) and not moment.is_last:
            before = run.tally.fun
            point, value = self._brief.rough(best.points[0], ROUGH, moment.rng)
            self._gain = max(0.0, float(best.values[0]) - value)
            is_contender = value - before <= self._gain
            if is_contender and (is_small or 0 < self._gap <= tuning.POLISH_REACH * self._gain):
                super().advance(Agents(point[None], np.array([value])), moment)
        elif moment.is_last or self._is_near_target() or (is_small and best.values[0] < moment.record):
            assert run.tally.x is not None
            super().advance(Agents(run.tally.x[None], np.array([run.tally.fun])), moment)
        return agents

    def _is_near_target(self) -> bool:
        best, target = self._context.run.tally.fun, self._context.run.limits.target
        if target is None or best >= self.finished.value:
            return False
        return best - (-target if self._context.model.maximize else target) < _NEAR_TARGET * max(1, abs(best))

    def save(self) -> dict[str, Any]:
        return super().save() | {"gain": self._gain, "gap": self._gap}

    def restore(self, saved: Fields) -> None:
        super().restore(saved)
        self._gain, self._gap = saved.number("gain", 0, math.inf), saved.number("gap", 0)


def sparing_polish(context: Context) -> list[Step]:
    return [SparingPolish(context)] if context.options.polish else []


def _brief_search(function: Any, start: Any, jac: Any, bounds: Any, **_: Any) -> optimize.OptimizeResult:
    """Stop early in a well, where gains die away. Go on in a long valley, which sweeps cannot follow."""
    values: list[float] = []

    def stop_when_gains_die(intermediate_result: optimize.OptimizeResult) -> None:
        values.append(intermediate_result.fun)
        count = len(values)
        if count >= tuning.BRIEF_SEARCH and count.bit_count() == 1:
            quarter, half, now = (values[count // part - 1] for part in (4, 2, 1))
            if half - now <= tuning.STEADY_GAIN * (quarter - half):
                raise StopIteration

    keywords = {"jac": jac, "bounds": bounds, "options": {"ftol": 0, "gtol": 0}}
    return optimize.minimize(function, start, method="L-BFGS-B", callback=stop_when_gains_die, **keywords)
