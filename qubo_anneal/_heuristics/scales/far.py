"""Starts beyond the window. With no bound and no ``x0``, nothing says that a value is anywhere near 1."""

from dataclasses import replace

import numpy as np

from ..._model.window import guessed
from ..._settings.tuning import RUNAWAY
from ..._steps.context import Context
from ..._steps.step import Agents
from ..._types import Bools
from . import tuning


def untold_sides(context: Context) -> Bools:
    """Mark the guessed sides (side, variable) of the variables whose size ``x0`` does not tell.

    Starts of 0 and 1 are what people write when they have no guess.
    """
    model = context.model
    if model.is_algebraic and len(model.constraints):  # the rows tell it
        return np.zeros_like(model.is_guessed)
    return model.is_guessed & (model.x0 is None or np.isin(model.x0, (-1, 0, 1)))


def far_context(context: Context, rng: np.random.Generator) -> Context:
    """Return the context with a window that reaches a random number of decades further on those sides."""
    model, window = context.model, context.model.window
    near, sides = guessed(model.domain, model.x0), untold_sides(context)
    decades = tuning.FAR_DECADES * rng.random() * rng.uniform(0.5, 1, model.size)
    more = np.rint(np.minimum((near.ceiling - near.floor) * 10**decades, RUNAWAY / 100))
    floor, ceiling = np.where(sides, [near.floor - more, near.ceiling + more], [window.floor, window.ceiling])
    window = replace(window, floor=floor, ceiling=ceiling)
    x0 = None if model.x0 is None else np.where(sides.any(axis=0), 0.0, model.x0)
    return replace(context, model=replace(model, window=window, is_guessed=np.zeros_like(sides), x0=x0))


def far_starts(far: Context, count: int, rng: np.random.Generator) -> Agents:
    points = far.model.window.nearest(far.model.magnitudes.sample(count, rng), np.ones(far.model.size, bool))
    return Agents(points, far.run.evaluate(points))
