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
_VISIBLE = 5.0  # a bend of this many times the noise is a real one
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
        self._last_bend, self._last_radius = math.inf, self.radius
        self._surveys = 0
        self._last_survey = 0
        self.next_survey = 0  # the step before which it is due
        self._stalled_steps = 0

    def perturbation(self, step: int) -> float:
        """Return a length that balances the cubic bias against the noise left in an average of all steps."""
        return self.radius * min(1.0, 0.7 * (self._size / (step + 1)) ** (1 / 6))

    def shrink(self) -> None:
        self.radius = max(0.7 * self.radius, _SHORTEST)

    def survey(self, values: Floats, step: int, clearance: float) -> None:
        """Learn from the values on ``STENCIL``. ``clearance`` is the distance to the nearest bound."""
        if not np.isfinite(values).all():
            self.shrink()
            self.next_survey = step + (3 if self._surveys else 1)
            return
        self._surveys += 1
        weight = max(1 / self._surveys, 0.3)
        first, second, left, right = values[:4].tolist()
        centre = (first + second) / 2
        self._noise = blend(self._noise, (first - second) / math.sqrt(2), weight)
        self._learn_curvature(left + right - 2 * centre, weight)
        self.radius = min(max(self.radius * self._stretch(values, clearance), _SHORTEST), _LONGEST)

        # As in Kesten's rule, steps only shorten while they bring nothing.
        if centre >= self.level:
            self._stalled_steps += step - self._last_survey
        self.decay = (1 + self._stalled_steps / (10 * self._size)) ** -_STEP_DECAY
        self.level, self._last_survey = centre, step
        self.next_survey = step + (min(3 + step // 3, _LONGEST_GAP) if self._surveys > 1 else 0)

    def _learn_curvature(self, bend: float, weight: float) -> None:
        self.signed_curvature = bend / self.radius**2
        if self._last_bend < _VISIBLE * self._noise and self.radius > self._last_radius:
            # What a shorter stencil took for curvature was mostly noise, which fades with the length.
            fade, weight = (self._last_radius / self.radius) ** 2, max(weight, 0.6)
            self._mean_curvature *= fade
            self._rms_curvature *= fade
        self._last_bend, self._last_radius = abs(bend), self.radius
        self._mean_curvature += weight * (abs(self.signed_curvature) - self._mean_curvature)
        self._rms_curvature = blend(self._rms_curvature, self.signed_curvature, weight)
        if self._mean_curvature:  # the best step for curvatures q that vary by line is E q / E q^2
            self.stiffness = self._rms_curvature * (self._rms_curvature / self._mean_curvature)

    def _stretch(self, values: Floats, clearance: float) -> float:
        """Return the factor for the stencil's radius."""
        first, second, left, right, half_left, half_right = values.tolist()
        bend = abs(left + right - first - second)
        noise = max(self._noise, _ROUNDING * max(abs(first), abs(left), abs(right)))
        if self._is_one_sided:  # their error is the bend itself, which must not drown the slope
            error, allowed, power = bend, math.hypot(right - left, 10 * noise), 1 / 2
        else:
            cubic = right - left - 2 * (half_right - half_left)
            quartic = left + right - 4 * (half_left + half_right) + 3 * (first + second)
            error = math.hypot(cubic / math.sqrt(20), quartic / math.sqrt(104))  # pure noise gives its size
            allowed, power = 1.5 * noise, 1 / 3
        if bend <= _VISIBLE * noise and error <= 2 * allowed and not self._is_one_sided:
            return 2.0  # nothing but noise is to be seen yet
        least = 0.3 if self._surveys > 3 else 0.8  # a few repeats may have missed the noise
        factor = min(max((allowed / error) ** power, least), 1.5) if error else 1.5
        if bend > 20 * self._size * noise:  # so little noise is no reason to let the bounds distort the line
            return min(factor, max(max(clearance, _SHORTEST_CRAMPED) / self.radius, 0.3))
        return factor


def blend(mean: float, value: float, weight: float) -> float:
    """Update a running root mean square, without squaring what might overflow."""
    return math.hypot(math.sqrt(1 - weight) * mean, math.sqrt(weight) * value)
