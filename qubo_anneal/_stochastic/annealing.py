"""Simulated annealing (Radojicic, section 4.1) and quantized search (Seok and Cho) on continuous domains."""

import math
from collections.abc import Callable
from typing import Any, Unpack

from scipy.optimize import OptimizeResult

from .._checks import by_name, positive_number
from .._samplers import resolution
from .._types import Floats
from .cooling import Cooling, read_schedule
from .job import Job, Shared
from .space import read_pair
from .walk import Accepts, RandomWalk, Rule, read_chain_length, wander


def simulated_annealing(
    fun: Any,
    x0: Any = None,
    args: Any = (),
    *,
    schedule: str | Callable[[int], float] = "geometric",
    initial_temperature: float | None = None,
    final_temperature: float | None = None,
    chain_length: int | None = None,
    polish: bool = True,
    **shared: Unpack[Shared],
) -> OptimizeResult:
    """Search for the global minimum with a Metropolis chain whose temperature falls.

    The test is on the rise in the objective's value, where Radojicic's thesis prints x.

    >>> result = simulated_annealing(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 4, [1.0], rng=0)
    >>> result.x.round(2)
    array([-1.03])

    Args:
        fun: A function ``f(x, *args)``, a formula or a sympy expression.
        x0: The start, as a sequence or by name. By default a random point within the bounds.
        args: Further arguments of the function.
        schedule: ``"geometric"``, ``"logarithmic"`` (d / log t), or a function from the iteration,
            counted from 0, to the temperature.
        initial_temperature: By default it is measured from the objective.
        final_temperature: Likewise, for the geometric schedule.
        chain_length: The proposals at each temperature, which make one iteration.
        polish: Spend the last 15% of the run descending from the best point, to steps of ``tol``.
        **shared: ``bounds``, ``scale``, ``vectorized``, ``maxiter``, ``maxfun``, ``max_time``,
            ``target``, ``tol``, ``rng``, ``callback``, ``progress``, ``disp`` and ``history``.
    """
    job = Job(simulated_annealing, fun, x0, args, shared)
    make_schedule = read_schedule(job, schedule, initial_temperature, final_temperature)
    length = read_chain_length(job, chain_length)

    def search(point: Floats, value: float) -> None:
        temperature = make_schedule()

        def metropolis(iteration: int, done: float) -> Accepts:
            # A rise is below T times an exponential variate with probability exp(-rise / T).
            allowances = job.rng.exponential(temperature(iteration, done), length).tolist()
            return lambda candidate, current: candidate - current <= allowances.pop()

        wander(job, RandomWalk(job, point, value, length), metropolis, polish)

    return job.conduct(search)


def quantized_search(
    fun: Any,
    x0: Any = None,
    args: Any = (),
    *,
    rule: str = "timed",
    resolution_range: tuple[float, float] | None = None,
    chain_length: int | None = None,
    polish: bool = True,
    **shared: Unpack[Shared],
) -> OptimizeResult:
    """Search for the global minimum by accepting any move whose value, rounded to a grid, is no higher.

    >>> result = quantized_search(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 4, [1.0], rng=0)
    >>> result.x.round(2)
    array([-1.03])

    Args:
        fun: A function ``f(x, *args)``, a formula or a sympy expression.
        x0: The start, as a sequence or by name. By default a random point within the bounds.
        args: Further arguments of the function.
        rule: "timed" raises the resolution geometrically over the run. "printed" is Seok and Cho's
            Algorithm 1, which doubles it at every accepted move and so soon only descends.
        resolution_range: The timed rule's first and last resolution, in grid points per unit of the
            objective. By default they are measured from it.
        chain_length: The proposals in one iteration.
        polish: Spend the last 15% of the run descending from the best point, to steps of ``tol``.
        **shared: ``bounds``, ``scale``, ``vectorized``, ``maxiter``, ``maxfun``, ``max_time``,
            ``target``, ``tol``, ``rng``, ``callback``, ``progress``, ``disp`` and ``history``.
    """
    job = Job(quantized_search, fun, x0, args, shared)
    is_printed = by_name("rule", rule, {"timed": False, "printed": True})
    length = read_chain_length(job, chain_length)
    ends = []
    if resolution_range is not None:
        if is_printed:
            raise ValueError("rule='printed' sets its own resolutions; leave resolution_range out")
        pair = read_pair("resolution_range", resolution_range, "(first, last)")
        ends = [positive_number("resolution_range", end) for end in pair]

    def search(point: Floats, value: float) -> None:
        chosen = _printed_rule(value) if is_printed else _timed_rule(job, ends)
        wander(job, RandomWalk(job, point, value, length), chosen, polish)

    return job.conduct(search)


def _timed_rule(job: Job, ends: list[float]) -> Rule:
    cell = math.log(len(job.space.box) + 8)  # in temperatures, as in QuantizedSearchSampler
    cooling = Cooling(job, *(1 / (cell * end) for end in ends))

    def rule(iteration: int, done: float) -> Accepts:
        fineness = 1 / (cell * cooling(iteration, done))
        return lambda candidate, current: bool(resolution.accepts(candidate, current, fineness))

    return rule


def _printed_rule(first_value: float) -> Rule:
    fineness = float(resolution.printed_start(first_value))

    def accepts(candidate: float, current: float) -> bool:
        nonlocal fineness
        if is_accepted := bool(resolution.accepts(candidate, current, fineness)):
            fineness = resolution.printed_next(fineness)
        return is_accepted

    return lambda iteration, done: accepts
