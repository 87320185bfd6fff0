"""Seok and Kim's quantized gradient search."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Unpack

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import by_name, whole_number
from .._runtime.limits import Status, Stop
from .._samplers.resolution import quantize
from .._types import Floats
from .directions import DIRECTIONS, MOST_DENSE, Scaled, Steepest, strongest
from .job import Job, Probe, Shared
from .space import SearchBox, read_pair
from .wolfe import Measure, wolfe_search

FIRST_BITS, LAST_BITS = 5, 17
MOST_BITS = 60
_HORIZON = 1000  # the step at which the schedule alone reaches the last bit
_DEFAULT_STEPS = 20_000
_FIRST_STEP = 0.1  # as a share of the scale
_UNLIKE = 100.0  # the ratio of two scales from which a descent may stall for their sake


@dataclass(frozen=True)
class BinaryGrid:
    """Points are multiples of ``unit / 2**bits``, with bits rising from ``first`` to ``last``."""

    first: int
    last: int
    unit: Floats | float = 1.0
    is_used: bool = True  # otherwise the finest cell only tells when to stop

    def scheduled_bits(self, step: int) -> int:
        """Return equation 25, with the C and beta that make it run from ``first`` to ``last``."""

        def ceiling(time: int) -> float:  # equation 24, less a constant
            return math.log2(math.log(time + 2)) / 2

        rise = self.last - self.first - ceiling(_HORIZON) + ceiling(0)
        beta = rise / (1 / 2 - 1 / (_HORIZON + 2))
        bits = self.first + ceiling(step) - ceiling(0) + beta * (1 / 2 - 1 / (step + 2))
        return min(max(round(bits), self.first), self.last)

    def nearest(self, point: Floats, bits: int) -> Floats:
        return quantize(point, 2.0**bits / self.unit)


def bits_for(tol: float) -> int:
    """Return the fewest bits whose cell is no longer than ``tol``."""
    return min(max(math.ceil(-math.log2(tol)), 0), MOST_BITS)


def descend(
    measure: Measure, space: SearchBox, start: Floats, rule: Steepest, grid: BinaryGrid
) -> Iterator[tuple[Floats, int]]:
    """Yield the point and the bits after each step, until the finest grid has no lower point to offer."""
    lower, upper = space.box.lower, space.box.upper
    here = measure(start, math.inf)
    bits = grid.first if grid.is_used else grid.last
    patience = 3 + min(len(start), 20)
    record, idle, fall, last_blocked = here.value, 0, 0.0, b""

    def land(end: Floats) -> Floats:
        """Round the end of a step. A bound counts as a grid point."""
        if not grid.is_used:
            return end if (np.abs(end - here.point) * 2.0 ** (bits + 1) >= grid.unit).any() else here.point
        return np.where((end == lower) | (end == upper), end, space.clip(grid.nearest(end, bits)))

    for step in count():
        bits = max(bits, grid.scheduled_bits(step))
        at_lower, at_upper = here.point <= lower, here.point >= upper
        is_blocked = np.where(here.gradient > 0, at_lower, at_upper)
        gradient = np.where(is_blocked, 0.0, here.gradient)
        if not 0 < gradient @ gradient < math.inf:
            return
        if is_blocked.tobytes() != last_blocked:
            rule.forget()
            last_blocked = is_blocked.tobytes()
        direction = rule.direction(gradient)
        direction = np.where(np.where(direction < 0, at_lower, at_upper), 0.0, direction)
        if not direction @ gradient < 0:
            rule.forget()
            direction = rule.direction(gradient)

        slope = float(direction @ gradient)
        if rule.knows_length:
            length = 1.0
        else:  # expect as much from this step as the last one gave
            length = fall / slope or _FIRST_STEP * space.unit(here.point).max() / np.abs(direction).max()
        end, length = wolfe_search(measure, space.clip, here, direction, float(length), rule.flatness)
        if not (length or fall):  # not even a fresh start along the gradient descends
            return
        fall = length * slope
        if length:  # learning from the unrounded step lets BFGS improve even while the point stays
            rule.learn(end.point - here.point, np.where(is_blocked, 0.0, end.gradient - here.gradient))
        else:
            rule.forget()

        landing = land(end.point)
        while length and bits < grid.last and (landing == here.point).all():
            bits += 1
            landing = land(end.point)
        if length and (landing != here.point).any():
            here = _arrive(measure, end, landing)
        yield here.point, bits

        # Rounding may lead uphill, which is the method's noise, but must not lead in circles.
        record, idle = (here.value, 0) if here.value < record else (record, idle + 1)
        if idle > patience:
            if bits == grid.last:
                return
            bits, idle = bits + 1, 0


def _arrive(measure: Measure, end: Probe, landing: Floats) -> Probe:
    """Measure the rounded end of a step, or keep the exact one if the objective is not finite there."""
    rounded = end if (landing == end.point).all() else measure(landing, math.inf)
    return rounded if rounded.value < math.inf else end


def _descend_fully(job: Job, start: Floats, rule: Steepest, grid: BinaryGrid) -> Iterator[tuple[Floats, int]]:
    """Descend, and go on from the two kinds of stall that are no minimum."""
    space, tally, finest = job.space, job.run.tally, replace(grid, first=grid.last)
    yield from descend(job.probe, space, start, rule, grid)
    assert tally.x is not None

    # The rounding of a narrow variable hides the slope of a wide one. Scaling only comes second, because
    # generous bounds say nothing about units.
    units = np.where(space.scale > 0, space.scale / space.scale.max(), 1.0)
    if units.min() * _UNLIKE <= 1:
        rule = Scaled(rule, units)
        yield from descend(job.probe, space, tally.x, rule, finest)

    # An exact gradient leaves out an infinite slope, as of a root at 0, and so may hold a variable there.
    while job.run.objective.has_gradient and (inside := job.off_the_bounds(tally.x, tally.fun)) is not None:
        rule.forget()
        yield from descend(job.probe, space, inside, rule, finest)


def quantized_descent(
    fun: Any,
    x0: Any = None,
    args: Any = (),
    *,
    direction: str | None = None,
    bits: tuple[int, int] | None = None,
    quantized: bool = True,
    **shared: Unpack[Shared],
) -> OptimizeResult:
    """Find a local minimum by line searches whose ends are rounded to an ever finer binary grid.

    >>> result = quantized_descent("(1 - x)^2 + 100*(y - x^2)^2", {"x": -1.2, "y": 1})
    >>> result.x.round(5)
    array([1., 1.])

    Args:
        fun: A function ``f(x, *args)``, a formula or a sympy expression. The gradient comes from the
            formula, from ``jac`` or from central differences.
        x0: The start, as a sequence or by name. By default a random point within the bounds.
        args: Further arguments of the function.
        direction: ``"bfgs"`` (the default, up to 2,000 variables), ``"conjugate_gradient"`` or
            ``"steepest_descent"``.
        bits: The first and last number of binary places: 5 and 17, unless ``tol`` sets the last cell.
        quantized: False gives the plain method, which stops at steps below half the last cell.
        **shared: ``bounds``, ``scale``, ``jac``, ``vectorized``, ``maxiter``, ``maxfun``, ``max_time``,
            ``target``, ``tol``, ``rng``, ``callback``, ``progress``, ``disp`` and ``history``.
    """
    job = Job(quantized_descent, fun, x0, args, shared)
    space = job.space
    rule = by_name("direction", strongest(len(space.box)) if direction is None else direction, DIRECTIONS)()
    if direction == "bfgs" and len(space.box) > MOST_DENSE:
        raise ValueError(
            f"direction='bfgs' takes up to {MOST_DENSE:,} variables, not {len(space.box):,}; "
            "use 'conjugate_gradient'"
        )
    # Places are counted from 1, or from the width of a narrower range.
    unit = 2.0 ** np.ceil(np.log2(np.where(space.scale > 0, np.minimum(space.scale, 1.0), 1.0)))
    grid = BinaryGrid(*_read_bits(bits, job.tol), unit, quantized)

    def search(start: Floats, _: float) -> None:
        steps = _descend_fully(job, start, rule, grid)
        for done in job.iterations(_DEFAULT_STEPS):
            if (step := next(steps, None)) is None:
                return
            job.end_iteration(done, step[0], bits=step[1])
        raise Stop(Status.FINISHED, f"still descending after {job.run.tally.nit} steps; raise maxiter")

    return job.conduct(search)


def _read_bits(bits: Any, tol: float | None) -> tuple[int, int]:
    if bits is None:
        last = LAST_BITS if tol is None else bits_for(tol)
        return min(FIRST_BITS, last), last
    if tol is not None:
        raise ValueError("bits and tol both set the finest grid; give one of them")
    first, last = (whole_number("bits", value, 0) for value in read_pair("bits", bits, "(first, last)"))
    if not first <= last <= MOST_BITS:
        raise ValueError(f"bits={bits!r} must rise, to at most {MOST_BITS}; the default is (5, 17)")
    return first, last
