"""Finds the temperatures between which a formula's variables choose their wells."""

import math

import numpy as np
from scipy.optimize import isotonic_regression

from ..._settings import tuning
from ..._types import Floats
from .engine import Engine

_FROZEN = 0.01  # the trial ends when its last few levels have made less than this share of its gain
_FEW = 4
# Temperatures, in units of what one variable has at stake:
_FAR_ABOVE = 30.0  # no choice lasts within a few levels of this
_WELL_BELOW = 0.25  # choices would have begun to last by this
_LEAST = 1e-300


def find_temperatures(engine: Engine, samples: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """Return the hottest and the coldest useful temperature, given some random points.

    A quick anneal cools through many decades, and a copy settles at each level. The settled value falls only
    where lasting choices are made: above, they are undone, and below, a variable just shakes in its well.
    """
    engine.merit.energy = 0.0  # so that these points, and not a lone agent, set the weights of any penalties
    first = tuning.TRIAL_HEAT * _spread(engine.merit.begin(samples).values) / np.sqrt(samples.shape[1])
    engine.choose_precision(samples[0], first / tuning.TRIAL_COOLING ** tuning.TRIAL_LEVELS[0])
    walker, levels, values = engine.start(samples[:1]), [first], []
    while True:
        walker = engine.sweep(walker, np.full(tuning.TRIAL_SWEEPS[0], levels[-1]), rng)
        settled = engine.settle(walker, tuning.TRIAL_SWEEPS[1], rng).points
        values.append(float(engine.merit.evaluate(settled)[0]))
        is_level = len(values) >= tuning.TRIAL_LEVELS[0] and _shares_to_come(values, 1)[-_FEW] < _FROZEN
        # Poles can make the first level decades too hot. The value is then level because all is molten.
        stake = _stake(values) / np.sqrt(samples.shape[1])
        if (is_level and levels[-1] <= _WELL_BELOW * stake) or len(values) == tuning.TRIAL_LEVELS[1]:
            break
        is_far = _is_plunging(values) or levels[-1] > _FAR_ABOVE * stake
        levels.append(max(levels[-1] / tuning.TRIAL_COOLING ** (3 if is_far else 1), _LEAST))
    molten = min(sum(level > _FAR_ABOVE * stake for level in levels), len(levels) - _FEW)
    del levels[:molten], values[:molten]  # their noise would pass for a part of the fall
    hot, cold = (
        float(np.exp(np.interp(share, _shares_to_come(values, reach)[::-1], np.log(levels[::-1]))))
        for share, reach in ((tuning.HOT_SHARE, tuning.HOT_REACH), (tuning.COLD_SHARE, 1))
    )
    engine.choose_precision(settled[0], cold / 2)
    return max(hot, cold), cold / 2


def _is_plunging(values: list[float]) -> bool:
    """Tell whether the value falls with the temperature, as it does on the walls of far too wide a box."""
    return len(values) > 2 and values[-3] > 1.3 * values[-2] > 1.3**2 * values[-1] > 0


def _stake(values: list[float]) -> float:
    """Return how much the settled values differ, leaving out the highest; infinity if they do not tell."""
    finite = sorted(filter(math.isfinite, values))
    return (finite[3 * len(finite) // 4] - finite[0] or math.inf) if len(finite) > _FEW else math.inf


def _spread(values: Floats) -> float:
    """Return a standard deviation that a few huge values cannot sway, or 1 if nothing varies."""
    finite = values[np.isfinite(values)]
    if len(finite) < 2:
        return 1.0
    deviations = np.abs(finite / 2 - np.median(finite / 2))
    return float(min(3 * np.median(deviations) or deviations.max() or 1.0, 1e300))


def _shares_to_come(trial: list[float], reach: float) -> Floats:
    """Return the share of the values' fall that lies after each, with the noise smoothed out.

    Only the end of the fall counts, up to ``reach`` times the last value's size: more would hide the detail.
    """
    is_finite, values = np.isfinite(trial), np.array(trial) / 1000  # so that sums cannot overflow
    if is_finite.any():
        smooth = isotonic_regression(np.where(is_finite, values, values[is_finite].max()), increasing=False).x
        falls = np.minimum(smooth - smooth[-1], reach * abs(smooth[-1]) or np.inf)
        if falls[0] > 0:
            return falls / falls[0]
    return np.linspace(1, 0, len(values)) ** 4  # with no fall to go by, most of the range is kept
