"""How long a local sampler anneals, and between which temperatures."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._objectives.graph import scatter_sum
from .._questions.qubos import Models
from .._runtime.run import Run

# Temperatures, in units of the field that a spin feels from random neighbours. Spin glasses freeze a little
# below 1, and little moves below a tenth of that.
_HOT, _COLD = 0.8, 0.1
_FIRST_PACE = 4e-9  # seconds for each bias in a sweep: a slow machine's, until this one has been timed
_PIECES = 8
_CLOSING_SWEEPS = 3  # at zero temperature, so that every read ends at a local minimum


@dataclass(frozen=True)
class BetaSchedule:
    """A schedule of inverse temperatures, for a model in spins."""

    sweeps: int
    beta_range: tuple[float, float]
    deadline: float = math.inf  # by ``time.perf_counter``

    @cached_property
    def betas(self) -> list[float]:
        betas = np.geomspace(*self.beta_range, self.sweeps)
        if self is QUENCH:
            return betas.tolist()
        # Where all spins are alike the temperature falls linearly, which beat a geometric fall on Gset.
        betas *= np.geomspace(_HOT, _COLD, self.sweeps) / np.linspace(_HOT, _COLD, self.sweeps)
        return [*betas.tolist(), *[1e3 * self.beta_range[1]] * _CLOSING_SWEEPS]

    def pieces(self) -> Iterator[list[float]]:
        """Yield the schedule in pieces, and leave sweeps out where their pace would miss the deadline."""
        if self.deadline == math.inf:
            yield self.betas
            return
        stride = 2.0  # the first piece is hurried, in case the estimate was far out
        for piece in range(_PIECES):
            first, last = (self.sweeps * edge // _PIECES for edge in (piece, piece + 1))
            betas, began = [self.betas[int(k)] for k in np.arange(first, last, stride)], time.perf_counter()
            yield betas + self.betas[self.sweeps :] * (last == self.sweeps)
            now = time.perf_counter()
            needed = (now - began) / max(1, len(betas)) * (self.sweeps - last)
            stride = max(1.0, needed / max(self.deadline - now, 1e-6))


# For cubes, whose typical coupling is 1. A short anneal will do: the next cube is a fresh chance.
QUENCH = BetaSchedule(10, (0.5, 100.0))


def full_anneal(models: Models, sweeps: int) -> BetaSchedule:
    """Return an anneal from where the most strongly coupled spins melt to where the weakest freeze."""
    if models.temperatures:
        return BetaSchedule(sweeps, (1 / models.temperatures[0], 1 / models.temperatures[1]))
    squares = np.square(models.quadratic / 4)
    fields = np.sqrt(sum(scatter_sum(end, squares, models.size) for end in (models.rows, models.cols)))
    if not fields.any():
        return BetaSchedule(sweeps, QUENCH.beta_range)
    weak, strong = np.quantile(fields[fields > 1e-6 * fields.max()], [0.1, 0.9])
    return BetaSchedule(sweeps, (float(1 / (_HOT * strong)), float(1 / (_COLD * weak))))


class SweepTimer:
    """Times a sampler's anneals, to shorten those that would overrun ``max_time``."""

    def __init__(self) -> None:
        self._seconds_per_bias = _FIRST_PACE

    def affordable(self, reads: int, models: Models, run: Run) -> float:
        """Return the sweeps that would take all the time that is left."""
        left = (run.limits.max_time or math.inf) - run.elapsed
        return left / (self._seconds_per_bias * reads * _biases(models))

    def record(self, sweeps: int, reads: int, models: Models, seconds: float) -> None:
        self._seconds_per_bias = max(seconds, 1e-6) / (sweeps * reads * _biases(models))


def _biases(models: Models) -> int:
    """Return the cost of a sweep, in which visiting a spin counts for several couplings."""
    return 6 * models.linear.size + int(np.count_nonzero(models.quadratic)) // 4
