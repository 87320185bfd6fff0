"""The random walk that simulated annealing and quantized search share. They differ in what they accept."""

import math
from collections.abc import Callable

import numpy as np

from .._checks import whole_number
from .._types import Floats
from .cooling import ITERATIONS, POLISH_FROM
from .job import Job

Accepts = Callable[[float, float], bool]  # takes the candidate's value and the current one
Rule = Callable[[int, float], Accepts]  # takes the iteration and the share of the cooling that is done

# The kinds of proposal, all symmetric: one variable or all on any scale, a Gaussian step of tuned length,
# and the difference of two earlier points, which follows valleys.
_ONE, _ALL, _NEAR, _ALONG = range(4)
_EXPLORING = np.cumsum([0.45, 0.15, 0.15])
_POLISHING = np.cumsum([0.1, 0.05, 0.35])
_FINEST = 1e-10  # the step at which a polish ends by default, as a share of the local unit


class RandomWalk:
    def __init__(self, job: Job, point: Floats, value: float, chain_length: int) -> None:
        self._job = job
        self.point, self.value = point, value
        self._length = chain_length
        self._radius = 0.1
        self._free = np.flatnonzero(job.space.scale)
        self._past = np.tile(point, (min(8 + 2 * len(point), 64), 1))
        self._moves = 0

    def sweep(self, accepts: Accepts, is_polishing: bool) -> None:
        """Make ``chain_length`` proposals."""
        space, evaluate = self._job.space, self._job.run.value
        # Only clipping reaches a minimum that lies on a bound.
        keep_inside = space.clip if is_polishing else space.reflect
        kinds, steps = self._proposals(_POLISHING if is_polishing else _EXPLORING)
        surplus = 0.0
        for kind, step in zip(kinds.tolist(), steps, strict=True):
            trial = keep_inside(self.point + step)
            value = evaluate(trial)
            is_accepted = value < math.inf and accepts(value, self.value)
            if is_accepted:
                self.point, self.value = trial, value
                self._moves += 1
                self._past[self._moves % len(self._past)] = trial
            if kind == _NEAR:
                surplus += is_accepted - 0.25
        self._radius = min(max(self._radius * math.exp(6 * surplus / self._length), 1e-18), 0.5)

    def is_still(self, tol: float | None) -> bool:
        space = self._job.space
        shortest = _FINEST * space.unit(self.point) if tol is None else tol
        return bool((self._radius * space.scale <= shortest).all())

    def _proposals(self, shares: Floats) -> tuple[Floats, Floats]:
        rng, scale, count = self._job.rng, self._job.space.scale, self._length
        kind, spread, first, second = rng.random((4, count))
        kinds = shares.searchsorted(kind)
        # Lengths run from half the scale down to the tuned radius, with more of the long ones.
        lengths = np.where(kinds == _NEAR, self._radius, 0.5 * (2 * self._radius) ** (spread * spread))
        steps = rng.standard_normal((count, len(scale))) * scale * lengths[:, None]
        axes = self._free[(first * len(self._free)).astype(int)]
        steps[(kinds == _ONE)[:, None] & (np.arange(len(scale)) != axes[:, None])] = 0.0

        size = len(self._past)
        strides = self._past[(first * size).astype(int)] - self._past[(second * size).astype(int)]
        is_along = (kinds == _ALONG) & strides.any(axis=1)
        return kinds, np.where(is_along[:, None], strides * (2 * 0.1**spread)[:, None], steps)


def read_chain_length(job: Job, chain_length: int | None) -> int:
    if chain_length is None:
        return min(max(5 * len(job.space.box), 24), 200)
    return whole_number("chain_length", chain_length)


def wander(job: Job, walk: RandomWalk, rule: Rule, polish: bool) -> None:
    """Walk under ``rule``, and then, if asked to polish, only downhill from the best point."""
    end, tally = POLISH_FROM if polish else 1.0, job.run.tally
    is_polishing = False
    for iteration, done in enumerate(job.iterations(ITERATIONS)):
        if polish and done >= end and not is_polishing:
            assert tally.x is not None
            walk.point, walk.value, is_polishing = tally.x, tally.fun, True
        walk.sweep(float.__lt__ if is_polishing else rule(iteration, done / end), is_polishing)
        job.end_iteration(done, walk.point)
        if is_polishing and walk.is_still(job.tol):
            return
