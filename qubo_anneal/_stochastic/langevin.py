"""Annealing by the Langevin equation (Radojicic, section 4.2)."""

import math
from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import positive_number, whole_number
from .._types import Floats
from .cooling import ITERATIONS, POLISH_FROM, read_schedule
from .descent import BinaryGrid, bits_for, descend
from .directions import DIRECTIONS, strongest
from .job import Job, Shared

_ACCEPTANCE = 0.4  # below the 0.57 that is best within one well, since longer steps cross more barriers
_POLISH_BITS = 30


class Diffusion:
    def __init__(self, job: Job, start: Floats) -> None:
        self._job = job
        self.here = job.probe(start, central=False)
        self._radius = 0.1  # of the random part of a step, as a share of the scale

    def euler_steps(self, temperature: float, count: int, step: float) -> None:
        """Follow equation 13 with a fixed time step."""
        job = self._job
        for noise in job.rng.normal(0, math.sqrt(2 * temperature * step), (count, len(self.here.point))):
            point = job.space.reflect(self.here.point - step * self.here.gradient + noise)
            trial = job.probe(point, central=False)
            if trial.value < math.inf:
                self.here = trial

    def adjusted_steps(self, temperature: float, count: int) -> None:
        """Take steps of tuned length. A Metropolis test keeps them stable and true to the Gibbs law."""
        job, accepted = self._job, 0
        noises = job.rng.standard_normal((count, len(self.here.point)))
        # Lengths vary, because one that suits the walls of a well seldom leaves it.
        radii = self._radius * np.exp(job.rng.standard_normal(count) / 2)
        longest = 2 * math.sqrt(len(self.here.point))

        def drift(gradient: Floats, lengths: Floats) -> Floats:
            """Return the pull in units of the noise, cut short on a cliff."""
            pull = gradient * lengths
            return pull / -max(2 * temperature, math.sqrt(pull @ pull) / longest)

        for noise, radius, allowance in zip(noises, radii, job.rng.exponential(size=count), strict=True):
            here, lengths = self.here, radius * job.space.scale
            move = drift(here.gradient, lengths) + noise
            free = here.point + lengths * move
            slack = float(allowance + noise @ noise / 2)
            ceiling = here.value + temperature * slack
            trial = job.probe(job.space.reflect(free), ceiling, central=False)
            if trial.value < ceiling:
                # Beyond a bound the chain sees the objective's mirror image.
                back = move + drift(np.where(trial.point == free, trial.gradient, -trial.gradient), lengths)
                if (trial.value - here.value) / temperature + back @ back / 2 <= slack:
                    self.here, accepted = trial, accepted + 1
        self._radius = min(max(self._radius * math.exp(accepted / count - _ACCEPTANCE), 1e-18), 0.5)


def langevin_annealing(
    fun: Any,
    x0: Any = None,
    args: Any = (),
    *,
    schedule: str | Callable[[int], float] = "geometric",
    initial_temperature: float | None = None,
    final_temperature: float | None = None,
    step: float | None = None,
    chain_length: int = 10,
    polish: bool = True,
    **shared: Unpack[Shared],
) -> OptimizeResult:
    """Search for the global minimum by gradient descent with noise that dies away.

    >>> result = langevin_annealing("(x^2 - 1)^2 + x/4", {"x": 1.0}, maxiter=200, rng=0)
    >>> result.x.round(2)
    array([-1.03])

    Args:
        fun: A function ``f(x, *args)``, a formula or a sympy expression. The gradient comes from the
            formula, from ``jac`` or from forward differences.
        x0: The start, as a sequence or by name. By default a random point within the bounds.
        args: Further arguments of the function.
        schedule: ``"geometric"``, ``"logarithmic"`` (d / log t), or a function from the iteration,
            counted from 0, to the temperature.
        initial_temperature: By default it is measured from the objective.
        final_temperature: Likewise, for the geometric schedule.
        step: A fixed time step for the plain Euler scheme. By default steps tune themselves, and pass a
            Metropolis test.
        chain_length: The steps at each temperature, which make one iteration.
        polish: Spend up to the last 15% of the run on BFGS from the best point, to steps of ``tol``.
        **shared: ``bounds``, ``scale``, ``jac``, ``vectorized``, ``maxiter``, ``maxfun``, ``max_time``,
            ``target``, ``tol``, ``rng``, ``callback``, ``progress``, ``disp`` and ``history``.
    """
    job = Job(langevin_annealing, fun, x0, args, shared)
    make_schedule = read_schedule(job, schedule, initial_temperature, final_temperature)
    length = whole_number("chain_length", chain_length)
    time_step = None if step is None else positive_number("step", step)
    end = POLISH_FROM if polish else 1.0

    def search(start: Floats, _: float) -> None:
        temperature, diffusion = make_schedule(), Diffusion(job, start)
        shares = job.iterations(ITERATIONS)
        for iteration, done in enumerate(shares):
            if polish and done >= end:
                break
            if time_step is None:
                diffusion.adjusted_steps(temperature(iteration, done / end), length)
            else:
                diffusion.euler_steps(temperature(iteration, done / end), length, time_step)
            job.end_iteration(done, diffusion.here.point)
        else:
            return

        best, unit = job.run.tally.x, job.space.unit(start).max()
        assert best is not None
        tol = job.tol or min(unit, 1.0) * 2.0**-_POLISH_BITS
        grid = BinaryGrid(0, bits_for(tol), is_used=False)
        for point, _ in descend(job.probe, job.space, best, DIRECTIONS[strongest(len(best))](), grid):
            job.end_iteration(done, point)
            if (done := next(shares, math.inf)) == math.inf:
                return

    return job.conduct(search)
