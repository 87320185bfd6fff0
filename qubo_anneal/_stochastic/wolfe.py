"""A line search for the strong Wolfe conditions, along a path that bends at the bounds.

SciPy's own knows no bounds, and gives up where the objective is not finite.
"""

import math
from collections.abc import Callable

import numpy as np

from .._types import Floats
from .job import Probe

Measure = Callable[[Floats, float], Probe]  # takes a point, and the value above which no gradient is needed

_ARMIJO = 1e-4
_MOST_TRIALS = 40


def wolfe_search(
    measure: Measure,
    clip: Callable[[Floats], Floats],
    origin: Probe,
    direction: Floats,
    length: float,
    flatness: float,
) -> tuple[Probe, float]:
    """Return a lower point where the slope is at most ``flatness`` times the first, and the step to it.

    Failing that, return the lowest point found, which may be ``origin`` with the step 0.
    """
    first_slope = float(origin.gradient @ direction)
    best, near, near_slope = origin, 0.0, first_slope
    far, far_value = math.inf, math.inf  # a minimum lies between near and far
    for _ in range(_MOST_TRIALS):
        free = origin.point + length * direction
        point = clip(free)
        if (point == best.point).all():
            break
        promised = min(float(origin.gradient @ (point - origin.point)), 0.0)
        ceiling = min(origin.value + _ARMIJO * promised, best.value)
        trial = measure(point, ceiling)
        if trial.value > ceiling or trial.value == best.value:
            far, far_value = length, trial.value
        else:
            slope = float(trial.gradient @ np.where(point == free, direction, 0.0))
            if abs(slope) <= -flatness * first_slope:
                return trial, length
            if slope * (far - near) > 0:
                far, far_value = near, best.value
            best, near, near_slope = trial, length, slope

        if far == math.inf:  # where the secant of the slope crosses zero
            gained = near_slope - first_slope
            length = near * min(max(-first_slope / gained, 1.5), 10.0) if gained > 0 else 10 * near
        else:  # the lowest point of a parabola
            fall = near_slope * (far - near)
            bend = far_value - best.value - fall
            share = -fall / (2 * bend) if bend > 0 else 0.5
            length = near + (far - near) * min(max(share, 0.1), 0.9)
    return best, near
