"""The three search directions of Seok and Kim's experiments."""

import numpy as np

from .._types import Floats


class Steepest:
    flatness = 0.1  # the Wolfe constant that suits the direction
    knows_length = False  # whether a step of 1 is the natural first trial

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Start again from the gradient alone."""

    def direction(self, gradient: Floats) -> Floats:
        return -gradient

    def learn(self, step: Floats, change: Floats) -> None:
        """Take note that the gradient changed by ``change`` over ``step``."""


class Conjugate(Steepest):
    """Polak and Ribiere's rule, restarted when its weight turns negative."""

    def forget(self) -> None:
        self._last: tuple[Floats, Floats] | None = None

    def direction(self, gradient: Floats) -> Floats:
        direction = -gradient
        if self._last is not None:
            old_gradient, old_direction = self._last
            weight = gradient @ (gradient - old_gradient) / (old_gradient @ old_gradient)
            direction = direction + max(0.0, weight) * old_direction
        self._last = gradient, direction
        return direction


class QuasiNewton(Steepest):
    """BFGS, on a dense inverse Hessian."""

    flatness = 0.9

    def forget(self) -> None:
        self._inverse: Floats | None = None
        self.knows_length = False

    def direction(self, gradient: Floats) -> Floats:
        return -gradient if self._inverse is None else -(self._inverse @ gradient)

    def learn(self, step: Floats, change: Floats) -> None:
        curvature, size = float(step @ change), float(change @ change)
        if not (curvature > 0 and size > 0):
            return
        if self._inverse is None:
            self._inverse, self.knows_length = np.eye(len(step)) * (curvature / size), True
        image = self._inverse @ change / curvature
        half = step[:, None] * ((1 + change @ image) / (2 * curvature) * step - image)
        self._inverse += half + half.T


class Scaled(Steepest):
    """Another rule, applied to variables that are measured in ``units``."""

    def __init__(self, rule: Steepest, units: Floats) -> None:
        self._rule, self._units, self.flatness = rule, units, rule.flatness
        super().__init__()

    def forget(self) -> None:
        self._rule.forget()
        self.knows_length = self._rule.knows_length

    def direction(self, gradient: Floats) -> Floats:
        return self._units * self._rule.direction(self._units * gradient)

    def learn(self, step: Floats, change: Floats) -> None:
        self._rule.learn(step / self._units, change * self._units)
        self.knows_length = self._rule.knows_length


DIRECTIONS = {"bfgs": QuasiNewton, "conjugate_gradient": Conjugate, "steepest_descent": Steepest}
MOST_DENSE = 2000  # variables for BFGS


def strongest(size: int) -> str:
    return "bfgs" if size <= MOST_DENSE else "conjugate_gradient"
