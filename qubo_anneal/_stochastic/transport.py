"""The steps of Radojicic's Algorithms 1 to 5, which carry a point along the densities f_t.

Points are in units of the start distribution, so f_t is proportional to exp(-z^2 / 2 - gamma g(z)). Every
weight is kept as a logarithm, since f_t underflows long before the run ends.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._types import Floats

_HALF_LOG_TAU = math.log(2 * math.pi) / 2
_WIDTHS = np.array([1.0, 1 / 8, 1.0, 1 / 64])  # the narrow ones resolve f_t once it is sharp
_GRID_REACH, _GRID_NODES = 10.0, 2001


class Sample(NamedTuple):
    """The points around ``centre`` where g is finite, for importance sampling."""

    centre: float
    centre_value: float
    points: Floats
    values: Floats
    log_ratios: Floats  # of f_0 to the proposal's density times the number drawn

    def log_weights(self, gamma: float) -> Floats:
        return self.log_ratios - gamma * self.values


def log_sum(logarithms: Floats | float) -> float:
    return float(np.logaddexp.reduce(logarithms))


class Transport:
    """Algorithm 4: one point, with the mean and the normalising constant from one weighted sample."""

    def __init__(
        self,
        evaluate: Callable[[Floats], Floats],
        start: float,
        limits: tuple[float, float],
        size: int,
        is_printed: bool,
        rng: np.random.Generator,
    ) -> None:
        self._evaluate = evaluate  # infinite outside the limits
        self._limits = limits
        self._size = size
        self._is_printed = is_printed
        self._rng = rng
        self.point = start
        self.gamma = 0.0
        self.spread = 1.0  # of f_t around the point
        self._floor: float | None = None

    def advance(self, rise_for: Callable[[float], float]) -> None:
        """Take one step. ``rise_for`` turns the standard deviation of g under f_t into the rise of gamma."""
        sample = self._draw(self.point)
        if not len(sample.points):
            return
        log_weights = sample.log_weights(self.gamma)
        shares = np.exp(log_weights - log_sum(log_weights))
        mean = float(shares @ sample.values)
        rise = rise_for(math.sqrt(shares @ (sample.values - mean) ** 2))
        self.spread = math.sqrt(shares @ (sample.points - self.point) ** 2)
        if sample.centre_value == math.inf:  # f_t is zero here, so any move along the flow leaves at once
            self.point = float(sample.points[shares.argmax()])
        else:
            self.point = float(self._moved(self.point, *self._velocity(sample, mean, rise)))
        self.gamma += rise

    def _velocity(self, sample: Sample, mean: float, rise: float) -> tuple[float, float]:
        """Return the step -h G_t of equation 21, as a factor and the logarithm of another."""
        log_weights = sample.log_weights(self.gamma)
        # The integral over the whole line is zero, so either side will do. The lighter has less noise.
        is_left = sample.points <= sample.centre
        side = 1 if log_sum(log_weights[is_left]) <= log_sum(log_weights[~is_left]) else -1
        chosen = is_left if side == 1 else ~is_left
        if not chosen.any():
            return 0.0, 0.0
        top = log_weights[chosen].max()
        flux = side * float((mean - sample.values[chosen]) @ np.exp(log_weights[chosen] - top))
        return -rise * flux, top - self._log_density(sample.centre, sample.centre_value)

    def _log_density(self, point: Floats | float, value: Floats | float) -> Floats | float:
        """Return the logarithm of c_t f_t."""
        return -point * point / 2 - _HALF_LOG_TAU - self.gamma * value

    def _moved(self, point: Floats | float, factor: Floats | float, logarithm: Floats | float) -> Floats:
        """Take a step that is cut short where f_t is so thin that Euler's rule would fling the point away."""
        longest = 1.0 if self._is_printed else min(self.spread / 2, 1.0)
        with np.errstate(divide="ignore"):
            length = np.exp(np.minimum(np.log(np.abs(factor)) + logarithm, np.log(longest)))
        return np.clip(point + np.sign(factor) * length, *self._limits)

    def _values(self, points: Floats) -> Floats:
        """Return g above its first least value, so that a large constant in g costs no digits."""
        values = self._evaluate(points)
        if self._floor is None and values.min() < math.inf:
            self._floor = float(values.min())
        return values - (self._floor or 0.0)

    def _draw(self, centre: float) -> Sample:
        size = self._size
        if self._is_printed:
            offsets = self._rng.standard_normal(size)
            log_proposal = -(offsets**2) / 2
        else:  # one draw from each of equally likely slices, of a mixture of normal distributions
            widths = np.resize(_WIDTHS, size)
            slices = (np.arange(size) // len(_WIDTHS) + self._rng.random(size)) / math.ceil(
                size / len(_WIDTHS)
            )
            offsets = widths * ndtri(np.clip(slices, 1e-12, 1 - 1e-12))
            densities = np.exp(-((offsets[:, None] / _WIDTHS) ** 2) / 2) / _WIDTHS
            log_proposal = np.log(densities.mean(axis=1))
        points = centre + offsets
        values = self._values(np.append(points, centre))
        kept = values[:-1] < math.inf
        log_ratios = -(points**2) / 2 - log_proposal - math.log(size)
        return Sample(centre, float(values[-1]), points[kept], values[:-1][kept], log_ratios[kept])


class Population(Transport):
    """Algorithm 1: a sample of f_t is moved as a whole, and is its own estimate of every integral.

    Radojicic drops points at each step. This keeps them all.
    """

    _points: Floats | None = None
    _log_constant = 0.0

    def advance(self, rise_for: Callable[[float], float]) -> None:
        if self._points is None:
            self._points = np.clip([self.point, *self._rng.standard_normal(self._size - 1)], *self._limits)
        points = self._points
        values = self._values(points)
        is_lost = values == math.inf
        if is_lost.all():
            self._points = None
            return
        points[is_lost], values[is_lost] = points[values.argmin()], values.min()
        rise = rise_for(float(values.std()))
        self.spread = float(points.std())
        self._points = self._move_all(points, values, rise)
        self.point = float(self._points[0])
        self.gamma += rise

    def _move_all(self, points: Floats, values: Floats, rise: float) -> Floats:
        order, excess = points.argsort(), values.mean() - values
        flux = np.empty(len(points))
        flux[order] = (np.cumsum(excess[order]) - excess[order] / 2) / len(points)
        moved = self._moved(points, -rise * flux, self._log_constant - self._log_density(points, values))
        # c(t + h) / c(t) is the mean of exp(-rise g) under f_t.
        self._log_constant += log_sum(-rise * values) - math.log(len(points))
        return moved


class SampledPopulation(Population):
    """Algorithm 2: the population gives the mean of g, and each point has a weighted sample of its own."""

    def _move_all(self, points: Floats, values: Floats, rise: float) -> Floats:
        mean = float(values.mean())
        velocities = [self._velocity(self._draw(point), mean, rise) for point in points]
        return self._moved(points, *np.transpose(velocities))


class Quadrature(Transport):
    """Algorithm 3: as Algorithm 4, with the normalising constant from a fixed grid."""

    _grid: tuple[Floats, Floats, float] | None = None

    def _velocity(self, sample: Sample, mean: float, rise: float) -> tuple[float, float]:
        if self._grid is None:
            first, last = np.clip([-_GRID_REACH, _GRID_REACH], *self._limits)
            nodes = np.linspace(first, last, _GRID_NODES)
            values = self._values(nodes)
            self._grid = nodes[values < math.inf], values[values < math.inf], nodes[1] - nodes[0]
        nodes, values, spacing = self._grid
        if len(nodes) and spacing:
            log_constant = log_sum(self._log_density(nodes, values)) + math.log(spacing)
            # A peak narrower than the grid would make this ratio, which is 1 in the mean, any size at all.
            ratio = math.exp(min(log_sum(sample.log_weights(self.gamma)) - log_constant, 1.0))
            least = min(values.min(), sample.values.min())
            mean = least + (mean - least) * ratio
        return super()._velocity(sample, mean, rise)


class Quantiles(Transport):
    """Algorithm 5: equation 33, a Newton step towards a random quantile of the previous density."""

    _previous_gamma: float | None = None

    def _velocity(self, sample: Sample, mean: float, rise: float) -> tuple[float, float]:
        previous, self._previous_gamma = self._previous_gamma, self.gamma
        if previous is None:
            return super()._velocity(sample, mean, rise)
        log_weights = sample.log_weights(previous)
        below = math.exp(log_sum(log_weights[sample.points <= sample.centre]) - log_sum(log_weights))
        log_constant = log_sum(sample.log_weights(self.gamma))
        return (
            self._rng.random() - below,
            log_constant - float(self._log_density(sample.centre, sample.centre_value)),
        )


ALGORITHMS = {1: Population, 2: SampledPopulation, 3: Quadrature, 4: Transport, 5: Quantiles}
