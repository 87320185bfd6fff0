"""SPSA's gains, measured from the problem.

Now and then six measurements along a random line, in random order, give the noise, the curvature and the
misfit of a parabola. The step is the inverse of the curvature. The perturbation is as long as the
parabola holds to within the noise, because a longer one drowns more noise.
"""

import math

import numpy as np

from .._types import Floats

STENCIL = np.array([0.0, 0.0, -1.0, 1.0, -0.5, 0.5])

_FIRST_RADIUS, _SHORTEST, _LONGEST = 0.1, 1e-12, 0.5  # as shares of the scale
_SHORTEST_CRAMPED = 1e-6
_ROUNDING = 1e-14  # the relative noise of an exact objective
_STEP_DECAY = 0.602  # Spall's exponent
_LONGEST_GAP = 40


class MeasuredGains:
    """All lengths are shares of the scale."""

    def __init__(self, size: int, is_one_sided: bool) -> None:
        self._size = size
        self._is_one_sided = is_one_sided
        self.radius = _FIRST_RADIUS  # of the stencil
        self.level = math.inf  # the value at the stencil's centre
        self.signed_curvature = 0.0  # along the last line
        self.stiffness = 0.0  # the inverse of the step
        self._mean_curvature = self._rms_curvature = 0.0
        self.decay = 1.0
        self._noise = 0.0
        self._surveys = 0
        self._last_survey = 0
        self._next_survey = 0
        self._stalled_steps = 0

    def is_survey_due(self, step: int) -> bool:
        return step >= self._next_survey

    def perturbation(self, step: int) -> float:
        """Return a length that balances the cubic bias against the noise left in an average of all steps."""
        return self.radius * min(1.0, 0.7 * (self._size / (step + 1)) ** (1 / 6))

    def shrink(self) -> None:
        self.radius = max(0.7 * self.radius, _SHORTEST)

    def survey(self, values: Floats, step: int, is_cramped: bool) -> None:
        """Learn from the values on ``STENCIL``. ``is_cramped`` says that a bound displaces the measurements."""
        first, second, left, right, half_left, half_right = values.tolist()
        if not np.isfinite(values).all():
            self.shrink()
            self._next_survey = step + (3 if self._surveys else 1)
            return
        self._surveys += 1
        centre = (first + second) / 2
        bend = left + right - 2 * centre
        weight = max(1 / self._surveys, 0.3)
        self._noise = blend(self._noise, (first - second) / math.sqrt(2), weight)
        self.signed_curvature = bend / self.radius**2
        self._mean_curvature += weight * (abs(self.signed_curvature) - self._mean_curvature)
        self._rms_curvature = blend(self._rms_curvature, self.signed_curvature, weight)
        if self._mean_curvature:  # the best step for curvatures q that vary by line is E q / E q^2
            self.stiffness = self._rms_curvature * (self._rms_curvature / self._mean_curvature)

        noise = max(self._noise, _ROUNDING * abs(centre))
        if self._is_one_sided:  # their error is the bend itself, which must not drown the slope
            error, allowed, power = abs(bend), math.hypot(right - left, 10 * noise), 1 / 2
        else:
            cubic = right - left - 2 * (half_right - half_left)
            quartic = left + right - 4 * (half_left + half_right) + 6 * centre
            error = math.hypot(cubic / math.sqrt(20), quartic / math.sqrt(104))  # pure noise gives its size
            allowed, power = 1.5 * max(noise, _ROUNDING * abs(left), _ROUNDING * abs(right)), 1 / 3
        factor = min(max((allowed / error) ** power, 0.3), 1.5) if error else 1.5
        if is_cramped and self.radius > _SHORTEST_CRAMPED and abs(bend) > 20 * self._size * noise:
            factor = min(factor, 0.5)  # a displacement is a bias, which so little noise does not justify
        self.radius = min(max(self.radius * factor, _SHORTEST), _LONGEST)

        # As in Kesten's rule, steps only shorten while they bring nothing.
        if centre >= self.level:
            self._stalled_steps += step - self._last_survey
        self.decay = (1 + self._stalled_steps / (10 * self._size)) ** -_STEP_DECAY
        self.level, self._last_survey = centre, step
        self._next_survey = step + (min(3 + step // 3, _LONGEST_GAP) if self._surveys > 1 else 0)


def blend(mean: float, value: float, weight: float) -> float:
    """Update a running root mean square, without squaring what might overflow."""
    return math.hypot(math.sqrt(1 - weight) * mean, math.sqrt(weight) * value)
