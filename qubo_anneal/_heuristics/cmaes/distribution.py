"""Learns a cube's centre, size and axes from the ranks of evaluated corners.

The rules and their constants are those of Hansen's covariance matrix adaptation, with negative weights.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._types import Floats

_MODEST = -1e100, 1e100  # such numbers can be squared
_SHARES = -1e-3, 1 + 1e-3  # of a variable's range, up to rounding


@dataclass(frozen=True)
class Shape:
    """In shares of each variable's range. The cube's half-edges are ``size * axes``, turned at random."""

    centre: Floats
    size: float
    covariance: Floats
    drift: Floats  # the centre's recent path, which stretches the cube
    pace: Floats  # the same path on the cube's own axes: if long, the cube is too small

    @classmethod
    def at(cls, centre: Floats, size: float) -> "Shape":
        return cls(centre, size, np.eye(len(centre)), np.zeros(len(centre)), np.zeros(len(centre)))

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        variances, directions = np.linalg.eigh(self.covariance)
        return np.sqrt(np.maximum(variances, 1e-18 * variances[-1])), directions

    @property
    def reach(self) -> float:
        return self.size * float(self._spectrum[0][-1])

    @cached_property
    def axes(self) -> Floats:
        lengths, directions = self._spectrum
        return (directions * lengths) @ directions.T

    def coordinates(self, points: Floats) -> Floats:
        lengths, directions = self._spectrum
        return ((points - self.centre) @ directions / (lengths * self.size)) @ directions.T

    def updated(self, ranked: Floats) -> "Shape":
        """Move towards the better half of the ``ranked`` points, best first, and narrow against the rest."""
        count, n = ranked.shape
        weights = np.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
        good, bad = np.maximum(weights, 0), np.maximum(-weights, 0)
        good, bad = good / good.sum(), bad / bad.sum()
        mass = 1 / (good @ good)
        pace_rate, drift_rate = (mass + 2) / (n + mass + 5), (4 + mass / n) / (n + 4 + 2 * mass / n)
        drift_weight = 2 / ((n + 1.3) ** 2 + mass)
        sample_weight = min(1 - drift_weight, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))

        # A point clipped to the bounds may lie far off the cube's thin sides, and must not count for more.
        own = self.coordinates(ranked)
        own /= np.maximum(1, np.linalg.norm(own, axis=1, keepdims=True) / np.sqrt(n))
        steps = own @ self.axes
        pace = (1 - pace_rate) * self.pace + np.sqrt(pace_rate * (2 - pace_rate) * mass) * (good @ own)
        haste = float(np.linalg.norm(pace) / (np.sqrt(n) * (1 - 1 / (4 * n))))
        push = np.sqrt(drift_rate * (2 - drift_rate) * mass) * (haste < 1.4 + 2 / (n + 1))
        drift = (1 - drift_rate) * self.drift + push * (good @ steps)
        narrowing = min(
            1 + drift_weight / sample_weight, (1 - drift_weight - sample_weight) / (n * sample_weight)
        )
        signed = sample_weight * (good - narrowing * bad)
        covariance = (1 - drift_weight - signed.sum()) * self.covariance + (steps.T * signed) @ steps
        damping = 1 + pace_rate + 2 * max(0.0, np.sqrt((mass - 1) / (n + 1)) - 1)
        grown = Shape(
            np.clip(self.centre + self.size * (good @ steps), 0, 1),
            self.size * float(np.exp(min(1.0, pace_rate / damping * (haste - 1)))),
            covariance + drift_weight * np.outer(drift, drift),
            drift,
            pace,
        )
        return grown if grown.reach < 0.5 else replace(grown, size=grown.size * 0.5 / grown.reach)


@dataclass(frozen=True)
class Learning:
    """What a round of learnt cubes knows so far."""

    shape: Shape
    points: Floats  # the latest that were evaluated, in shares of each range
    values: Floats
    slope: Floats  # of the quadratic fitted to them, on the cube's own axes
    curvature: Floats
    trust: float = 0.0  # the running rank correlation of its predictions with the truth
    record: float = np.inf  # the least median value of any step
    stale_steps: int = 0  # since that record

    @classmethod
    def read(cls, saved: Fields, size: int) -> "Learning":
        own = saved.part("shape")
        covariance = own.array("covariance", (size, size), _MODEST)
        if not covariance.trace() > 0:
            own.refuse("covariance", "positive")
        shape = Shape(
            own.array("centre", (size,), _SHARES),
            own.number("size", 1 / _MODEST[1], _MODEST[1]),
            covariance,
            *(own.array(name, (size,), _MODEST) for name in ("drift", "pace")),
        )
        points = saved.array("points", (None, size), _SHARES)
        return cls(
            shape,
            points,
            saved.array("values", (len(points),)),
            saved.array("slope", (size,), _MODEST),
            saved.array("curvature", (size, size), _MODEST),
            saved.number("trust", -2, 2),
            saved.number("record", -np.inf, np.inf),
            saved.count("stale_steps"),
        )
