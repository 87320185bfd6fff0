"""The problem as a local search sees it: well scaled, and with a wall where it is undefined."""

import math

import numpy as np

from .._objectives.differences import differences
from .._runtime.run import Run
from .._types import Floats
from .axes import Axes
from .searches import Task

_FIRST_STEP = 1e-2  # the objective is scaled so that a plain gradient step has this length


class Frame:
    """The objective along the ``axes``, scaled by its gradient at their centre."""

    def __init__(self, run: Run, axes: Axes, difference: float, floor: float = 0.0) -> None:
        """``difference`` is the step of finite differences, central if negative.

        Given a ``floor``, values that are larger in size count by their logarithm.
        """
        self._run, self.axes, self._difference, self._floor = run, axes, difference, floor
        self.task = Task(self._value, self._value_and_gradient, axes.least, axes.most)
        self._last: tuple[Floats, float, Floats | None] = (axes.origin + np.nan, np.inf, None)
        self.start_value, gradient = self._measure(axes.origin, with_gradient=True)
        assert gradient is not None
        gradient = gradient * self._flattening(self.start_value)
        is_blocked = np.where(gradient > 0, self.task.lower == 0, self.task.upper == 0)
        self._unit = (
            np.abs(gradient[~is_blocked]).max(initial=0) or np.abs(gradient).max(initial=0) or 1
        ) / _FIRST_STEP
        self._highest = 0.0

    def raw_value(self, coordinates: Floats) -> float:
        return self._measure(coordinates, with_gradient=False)[0]

    def _value(self, coordinates: Floats) -> float:
        value = self._flattened(self.raw_value(coordinates)) / self._unit
        start = self._flattened(self.start_value) / self._unit
        if np.isfinite(value):
            self._highest = max(self._highest, min(abs(value - start), 1.0))
            return value
        # Line searches give up at infinity, but back away from a wall.
        return start + self._highest + 1e-4

    def _value_and_gradient(self, coordinates: Floats) -> tuple[float, Floats]:
        value, gradient = self._measure(coordinates, with_gradient=True)
        assert gradient is not None
        return self._value(coordinates), gradient * self._flattening(value) / self._unit

    def _flattened(self, value: float) -> float:
        return math.asinh(value / self._floor) if self._floor else value

    def _flattening(self, value: float) -> float:
        return 1 / math.hypot(value, self._floor) if self._floor else 1.0

    def _measure(self, coordinates: Floats, with_gradient: bool) -> tuple[float, Floats | None]:
        """Evaluate, unless the last call already has the answer."""
        run = self._run
        known, value, gradient = self._last
        is_known = np.array_equal(known, coordinates)
        if is_known and (gradient is not None or not with_gradient):
            return value, gradient
        if not np.isfinite(coordinates).all():
            return np.inf, np.zeros(len(self.axes.free))
        point, gradient = self.axes.point(coordinates), None
        if with_gradient and run.objective.has_gradient:
            value, gradient = run.value_and_gradient(point)
        elif not is_known:
            value = run.value(point)
        if with_gradient:
            units = self.axes.units(point)
            if not np.isfinite(value):
                gradient = np.zeros(len(point))
            elif gradient is None:
                steps = abs(self._difference) * units
                gradient = differences(
                    run.evaluate,
                    point,
                    value,
                    self.axes.lower,
                    self.axes.upper,
                    steps,
                    central=self._difference < 0,
                )
            with np.errstate(over="ignore"):  # as it may on the way to no minimum
                gradient = np.clip(gradient * units, -1e300, 1e300)[self.axes.free]
        self._last = coordinates.copy(), value, gradient
        return value, gradient
