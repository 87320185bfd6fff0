"""Closes a round with one local search by magnitudes, whose minimum joins the pool."""

import math

import numpy as np

from ..._local.amplitudes import Amplitudes
from ..._local.integers import step_integers
from ..._local.solver import ROUGH
from ..._steps.closing import Polish
from ..._steps.context import Context
from ..._steps.step import Agents, Moment
from ..._types import Floats
from . import tuning
from .far import far_context, far_starts, untold_sides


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
        self._linear_rate = linear_rate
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
        is_own_start = context.model.x0 is not None and not len(context.pool)
        is_plain_fit = context.is_fit and not len(context.model.constraints)
        if is_plain_fit and not is_own_start and moment.rng.random() < self._linear_rate:
            starts = _with_linear_fit(context, starts)
        super().advance(starts, moment)
        if context.is_fit and context.run.lowest > 0 and context.run.lowest in levels:
            context.run.lowest = math.inf  # to end there confirms nothing
        return agents

    def descend(self, point: Floats, rng: np.random.Generator, *, is_last: bool) -> None:
        context = self._context
        polisher, run = context.polisher, context.run
        end, value = polisher.rough(point, max(ROUGH, context.options.tol), rng, by_magnitude=True)
        context.offer(end, value, tuning.SAME_MINIMUM)
        step_integers(polisher, end, value, rng)
        # A trust region's rough minimum is already close, so its last digits can wait.
        can_wait = run.is_thrifty or (context.is_fit and run.goal is None)
        if is_last or not can_wait:
            self.finish(rng, 1e-12 if is_last else tuning.SAME_MINIMUM)
