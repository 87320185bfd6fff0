"""Adaptive annealing (Radojicic, section 5) as a SciPy optimiser."""

import math
import numbers
from functools import partial
from typing import Any, Unpack

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import positive_number, whole_number
from .._types import Floats
from .job import Job, Shared
from .transport import ALGORITHMS

_DEFAULT_STEPS = 400
_PRINTED_END, _PRINTED_SAMPLES = 100.0, 500  # T and n of Radojicic's first example
# The whole rise of gamma, and the largest single one, in inverse standard deviations of g under f_t.
_JOURNEY, _LONGEST_LEG = 16.0, 0.5
_MOST_GAMMA = 1e100
_INSET = 0.05  # in widths


def adaptive_annealing(
    fun: Any,
    x0: Any = None,
    args: Any = (),
    *,
    algorithm: int = 4,
    centre: float | None = None,
    width: float | None = None,
    num_samples: int | None = None,
    step: float | None = None,
    **shared: Unpack[Shared],
) -> OptimizeResult:
    """Search for the global minimum in one variable, by moving a point along ever sharper Gibbs densities.

    >>> result = adaptive_annealing("sin(a)/a", {"a": 0.5}, rng=0)
    >>> result.x.round(2)
    array([4.49])

    Args:
        fun: A function ``f(x, *args)`` of an array of length 1, a formula or a sympy expression.
        x0: The start, as a number, a sequence or by name. By default a random point within the bounds.
        args: Further arguments of the function.
        algorithm: Its number in Radojicic's thesis, from 1 to 5. A move is estimated from: 1, a
            population that moves as a whole; 2, that and a weighted sample for each member; 3, one weighted
            sample and a grid for the normalising constant; 4, one weighted sample; 5, that and a random
            quantile. No move is longer than one width.
        centre: The mean of the normal start distribution: by default the middle of the bounds, or ``x0``.
        width: Its standard deviation, by default a quarter of the scale. Minima that lie more than about
            four widths from the centre are missed.
        num_samples: The size n of each Monte Carlo sample. Algorithm 2 evaluates its square at each step.
        step: The time step h of the printed method, in which gamma(t) = t and the run ends at t = 100 or
            after ``maxiter`` steps. By default gamma rises at a pace that is measured from the objective.
        **shared: ``bounds``, ``scale``, ``vectorized``, ``maxiter``, ``maxfun``, ``max_time``,
            ``target``, ``tol``, ``rng``, ``callback``, ``progress``, ``disp`` and ``history``.

    Returns:
        An ``OptimizeResult`` in which ``x`` is the best point evaluated, and ``current`` the end of the path.
    """
    job = Job(adaptive_annealing, fun, x0, args, shared)
    space = job.space
    if len(space.box) != 1:
        raise ValueError(
            f"adaptive_annealing is a method for one variable, not {len(space.box)}; "
            "use simulated_annealing or qubo_anneal.minimize"
        )
    if algorithm not in tuple(ALGORITHMS):
        raise ValueError(f"algorithm={algorithm!r} is unknown; choose from 1, 2, 3, 4 and 5")
    lower, upper = float(space.box.lower[0]), float(space.box.upper[0])
    if centre is None:
        centre = (lower + upper) / 2 if space.is_bounded[0] else space.start[0]
    elif not (isinstance(centre, numbers.Real) and math.isfinite(centre)):
        raise ValueError(f"centre must be a finite number, not {centre!r}")
    middle = float(centre)
    deviation = float(space.scale[0]) / 4 if width is None else positive_number("width", width)
    time_step = None if step is None else positive_number("step", step)
    size = _sample_size(num_samples, algorithm, job.run.limits.maxfun, is_printed=step is not None)
    current = space.start

    def search(start: Floats, _: float) -> None:
        nonlocal current
        first, *limits = (np.array([start[0], lower, upper]) - middle) / deviation
        if first in limits:  # the flow keeps a point's quantile, so one on a bound would never move
            inset = min(_INSET, (limits[1] - limits[0]) / 2)
            first = min(max(first, limits[0] + inset), limits[1] - inset)

        def evaluate(points: Floats) -> Floats:
            values = np.full(len(points), np.inf)
            is_inside = (limits[0] <= points) & (points <= limits[1])
            values[is_inside] = job.values(middle + deviation * points[is_inside, None])
            return values

        flow = ALGORITHMS[algorithm](evaluate, first, (limits[0], limits[1]), size, bool(time_step), job.rng)
        before = 0.0
        for done in job.iterations(math.ceil(_PRINTED_END / time_step) if time_step else _DEFAULT_STEPS):
            flow.advance(partial(_rise, time_step, min(_JOURNEY * (done - before), _LONGEST_LEG)))
            current, before = space.clip(np.array([middle + deviation * flow.point])), done
            job.end_iteration(done, current, gamma=flow.gamma)
            if deviation * flow.spread < (job.tol or 0) or flow.gamma > _MOST_GAMMA:
                return

    result = job.conduct(search)
    result["current"] = current
    return result


def _rise(time_step: float | None, leg: float, deviation: float) -> float:
    """Return the rise of gamma. A fixed ``leg`` changes the density equally at every step."""
    return time_step or (min(leg / deviation, _MOST_GAMMA) if deviation else 0.0)


def _sample_size(given: int | None, algorithm: int, maxfun: int | None, is_printed: bool) -> int:
    if given is not None:
        return whole_number("num_samples", given, 4)
    if algorithm == 2:
        return 16
    return _PRINTED_SAMPLES if is_printed else 4 * min(max((maxfun or 40_000) // 400, 3), 25)
