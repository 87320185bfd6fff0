"""Closes a round with one local search by magnitudes, and remembers the best minima for the hops."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._local.amplitudes import Amplitudes
from ..._local.integers import step_integers
from ..._local.solver import ROUGH
from ..._runtime.checkpoint import Fields
from ..._steps.closing import Polish
from ..._steps.context import Context
from ..._steps.step import Agents, Moment
from ..._types import Floats
from . import tuning
from .far import far_context, far_starts, untold_sides


@dataclass
class Pool:
    """Distinct minima, best first, and how many hops have left from each."""

    points: Floats
    values: Floats
    tries: Floats

    def add(self, point: Floats, value: float) -> None:
        is_same = np.abs(self.values - value) <= tuning.SAME_MINIMUM * abs(value)
        if not math.isfinite(value) or (self.values[is_same] <= value).any():
            return
        values = np.append(self.values[~is_same], value)
        kept = np.argsort(values, kind="stable")[: tuning.POOL_SIZE]
        self.points, self.values = np.vstack([self.points[~is_same], point])[kept], values[kept]
        self.tries = np.append(self.tries[~is_same], self.tries[is_same].max(initial=0))[kept]

    def pick(self) -> Floats | None:
        """Favour the best, until they have been tried so often that a worse one is more promising."""
        if not len(self.values):
            return None
        chosen = ((1 + self.tries) * (1 + np.arange(len(self.values))) ** tuning.RANK_POWER).argmin()
        self.tries = self.tries + (np.arange(len(self.values)) == chosen)
        return self.points[chosen]


def empty_pool(context: Context) -> Pool:
    return Pool(np.empty((0, context.model.size)), np.empty(0), np.empty(0))


def _with_linear_fit(context: Context, agents: Agents) -> Agents:
    """Give each agent the best values of the linear parameters, so that they are compared by the others."""
    window, free, best = context.model.window, context.region.free, agents.best(1)
    amplitudes = Amplitudes(context.merit.real_residuals, window.lower, window.upper)
    if not (len(best) and len(linear := amplitudes.find(best.points[0], free[~window.is_integer[free]]))):
        return agents
    points = np.array([amplitudes.solved(point, linear) for point in agents.points])
    return Agents(points, context.merit.evaluate(points))


class Descent(Polish):
    def __init__(self, context: Context, linear_rate: float, leads: bool, is_fresh: bool = False) -> None:
        super().__init__(context, 1)
        if leads:  # one that is cut short is wasted, and one that is hopeless ends itself
            self._share = 1.0
        self._pool, self._linear_rate = context.part(empty_pool), linear_rate
        self._goes_far = is_fresh and untold_sides(context).any()

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        context, starts = self._context, agents
        if self._goes_far and moment.round % 2:
            context = far_context(context, moment.rng)
            starts = far_starts(context, tuning.FAR_STARTS * len(agents), moment.rng)
        # Starts of one value lie on a plateau, where the model is switched off and has no slope.
        is_level = (starts.values[:, None] == starts.values).sum(axis=1) > 1
        levels = starts.values[is_level]
        if np.isfinite(starts.values[~is_level]).any():
            starts = Agents(starts.points[~is_level], starts.values[~is_level])
        is_own_start = context.model.x0 is not None and not len(self._pool.values)
        is_plain_fit = context.is_fit and not len(context.model.constraints)
        if is_plain_fit and not is_own_start and moment.rng.random() < self._linear_rate:
            starts = _with_linear_fit(context, starts)
        super().advance(starts, moment)
        if context.is_fit and context.run.lowest > 0 and context.run.lowest in levels:
            context.run.lowest = math.inf  # to end there confirms nothing
        return agents

    def _descend(self, point: Floats, moment: Moment) -> None:
        context = self._context
        polisher, run = context.polisher, context.run
        end, value = polisher.rough(point, max(ROUGH, context.options.tol), moment.rng, by_magnitude=True)
        if not context.model.infeasibility(end[None])[0]:
            self._pool.add(end, value)
        step_integers(polisher, end, value, moment.rng)
        # A trust region's rough minimum is already close, so its last digits can wait.
        can_wait = run.is_thrifty or (context.is_fit and run.goal is None)
        if moment.is_last or not can_wait:
            self._finish(moment, 1e-12 if moment.is_last else tuning.SAME_MINIMUM)

    def save(self) -> dict[str, Any]:
        return super().save() | vars(self._pool)

    def restore(self, saved: Fields) -> None:
        super().restore(saved)
        pool = self._pool
        pool.points = saved.array("points", (None, self._context.model.size), (-1e308, 1e308))
        pool.values = saved.array("values", (len(pool.points),))
        pool.tries = saved.array("tries", (len(pool.points),), (0, math.inf))
