"""Basin hopping: a fit is often right but for one peak or one rate, so a few variables are drawn anew."""

import numpy as np
from scipy import linalg

from ..._objectives.differences import differences
from ..._objectives.squares import points_at_once
from ..._questions.question import Question
from ..._steps.context import Context
from ..._steps.step import Agents, Moment, Step
from ..._surrogates.polynomials import Polynomials, from_matrices
from ..._types import Bools, Floats
from . import tuning

_STEP = 1e-6  # of a variable's size, for the slopes
_NEW = 1e-4  # a change with less of its length outside the slopes' span is only a refit


class Hop(Step):
    """Moves one of the best minima out of its basin, for the local search that follows."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        context, rng, picked = self._context, moment.rng, self._context.pool.pick_by_rank()
        point = agents.points[0] if picked is None else context.admit(picked.point, rng)
        kind, hopped = rng.random(), None
        if kind < tuning.SHAKE_RATE:
            hopped = point * np.exp(rng.uniform(0.1, 1) * rng.standard_normal(len(point)))
        elif kind < tuning.SHAKE_RATE + tuning.SWAP_RATE:
            hopped = self._swapped(point, rng)
        elif context.is_fit and kind > 1 - tuning.GUIDED_RATE:
            hopped = self._guided(point, rng)
        if hopped is None:
            fresh, is_moved = self._jumps(1, max(1, len(context.region.free) // 2), rng)
            hopped = np.where(is_moved, fresh, point)[0]
        points = context.admit(hopped, rng)[None]
        return Agents(points, context.merit.evaluate(points), is_settled=True)

    def _swapped(self, point: Floats, rng: np.random.Generator) -> Floats | None:
        """Exchange two values of like size: two parts of a model may each have found the other's feature."""
        window = self._context.model.window
        fits = (window.lower <= point[:, None]) & (point[:, None] <= window.upper)
        first, second = np.nonzero(np.triu(fits & fits.T & (point[:, None] * point > 0), 1))
        if not len(first):
            return None
        gaps = np.abs(np.log(point[first] / point[second]))
        chosen = (gaps - rng.gumbel(size=len(gaps))).argmin()
        swapped = point.copy()
        swapped[[first[chosen], second[chosen]]] = point[[second[chosen], first[chosen]]]
        return swapped

    def _jumps(self, count: int, most: int, rng: np.random.Generator) -> tuple[Floats, Bools]:
        """Return fresh points, and for each one up to ``most`` variables to take from it."""
        context, free = self._context, self._context.region.free
        is_moved = np.zeros((count, context.model.size), bool)
        is_moved[:, free] = rng.random((count, len(free))).argsort(axis=1) <= rng.integers(
            most, size=(count, 1)
        )
        return context.sample(count, rng, tuning.MAGNITUDE_RATE), is_moved

    def _guided(self, point: Floats, rng: np.random.Generator) -> Floats | None:
        """Ask the oracle which of many jumps together explain most of what the fit leaves over."""
        context, capacity = self._context, self._context.capacity
        count = min(tuning.JUMPS_EACH * len(context.region.free), tuning.MOST_JUMPS, capacity.comfortable)
        assert context.model.objective.squares is not None
        count = min(count, points_at_once(context.model.objective.squares))
        fresh, is_moved = self._jumps(count, tuning.JUMP_WIDTH, rng)
        residuals = context.merit.real_residuals(np.vstack([point, np.where(is_moved, fresh, point)]))
        if (polynomial := _gauss_newton(residuals, self._slopes(point, residuals[0]), is_moved)) is None:
            return None

        def points(bits: Floats) -> Floats:
            """Of several jumps that move one variable, the last counts."""
            jumps = ((bits[..., None] * is_moved) * np.arange(1, count + 1)[:, None]).max(axis=-2).astype(int)
            return np.vstack([point, fresh])[jumps, np.arange(len(point))]

        taken = context.oracle.ask(Question("jumps", polynomial, points, context.model), rng).best
        return points(taken) if taken.any() else None

    def _slopes(self, point: Floats, residuals: Floats) -> Floats:
        window = self._context.model.window
        steps = _STEP * np.where(point == 0, window.upper - window.lower, np.abs(point)) * ~window.is_integer
        return differences(
            self._context.merit.real_residuals,
            point,
            residuals,
            window.lower,
            window.upper,
            steps,
            central=False,
        )


def _gauss_newton(residuals: Floats, slopes: Floats, is_moved: Bools) -> Polynomials | None:
    """Return the Gauss-Newton quadratic in the jumps, as it will be once the local search has refitted.

    So a jump counts only by the part of its change that the ``slopes`` cannot make, and at its best length.
    """
    with np.errstate(invalid="ignore"):
        left, changes, slopes = _unit(residuals[0]), _unit(residuals[1:] - residuals[0]), _unit(slopes)
    span = linalg.orth(slopes.T, rcond=10 * _STEP)
    changes -= changes @ span @ span.T
    changes = _unit(changes) * (np.linalg.norm(changes, axis=1, keepdims=True) > _NEW)
    gains = np.maximum(0, -changes @ left)
    if not (best := gains.max() ** 2):
        return None
    changes *= gains[:, None]
    clashes = np.triu(is_moved @ is_moved.T, 1)  # a variable can take only one jump
    linear = tuning.JUMP_PRICE * best - 2 * gains**2
    return from_matrices(linear[None], (changes @ changes.T + 4 * best * clashes)[None])


def _unit(rows: Floats) -> Floats:
    """Return each row with length 1, or as zeros if it has no length or no finite one."""
    with np.errstate(all="ignore"):
        rows = rows / np.linalg.norm(rows, axis=-1, keepdims=True)
    return np.where(np.isfinite(rows).all(axis=-1, keepdims=True), rows, 0.0)
