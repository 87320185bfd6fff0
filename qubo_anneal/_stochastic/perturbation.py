"""SPSA as a SciPy optimiser."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._runtime.limits import Status, Stop
from .._types import Floats
from .approximation import SPSA, Gain
from .job import Job, Shared

_DEFAULT_STEPS = 10_000
_MOST_REPEATS = 8  # measurements that are averaged for the value at the estimate
_CHECK_EVERY = 50  # steps between looks at the target and at tol
_STILL = 1e-14  # the default tol, as a share of the local unit
_ASTRAY = 1e6  # in scales from the start


def spsa(
    fun: Any,
    x0: Any = None,
    args: Any = (),
    *,
    algorithm: int = 2,
    kernel: str = "bernoulli",
    gains: tuple[Gain, Gain] | None = None,
    projection: Callable[[Floats], Any] | None = None,
    **shared: Unpack[Shared],
) -> OptimizeResult:
    """Find a local minimum from noisy values, with one or two measurements a step in any dimension.

    The noise may be biased, correlated or not random at all, if it does not depend on the perturbations.

    >>> noise = np.random.default_rng(1)
    >>> result = spsa(lambda x: ((x - 1) ** 2).sum() + noise.uniform(2, 3), [0.0, 0.0], rng=0)
    >>> result.x.round(1)
    array([1., 1.])

    Args:
        fun: A function ``f(x, *args)``, a formula or a sympy expression.
        x0: The start, as a sequence or by name. By default a random point within the bounds.
        args: Further arguments of the function.
        algorithm: Granichin's equation number. 2 measures on both sides of the iterate; 3 at it and on one
            side; 1 on one side only; 5 is 1 within the bounds, ``projection`` or else a growing box.
        kernel: ``"bernoulli"``, ``"uniform"``, ``"spall"`` or ``"legendre"``.
        gains: ``(alpha, beta)`` for the recursion as printed: functions of the step n = 1, 2, ..., or numbers
            that are divided by n^0.602 and n^0.101. By default both are measured from the problem, and the
            iterates are averaged.
        projection: Takes a point to the nearest in a convex set. Estimates stay in the set; measurements
            stay only within the bounds.
        **shared: ``bounds``, ``scale``, ``vectorized``, ``maxiter``, ``maxfun``, ``max_time``,
            ``target``, ``tol``, ``rng``, ``callback``, ``progress``, ``disp`` and ``history``.

    Returns:
        An ``OptimizeResult``. If two measurements of one point have differed, ``noisy`` is true, ``x`` is the
        estimate and ``fun`` a mean of fresh measurements there; after an early stop, ``fun`` is the mean of
        the latest ones around it. With ``projection``, ``x`` is the estimate too. Otherwise it is the best
        point measured.
    """
    job = Job(spsa, fun, x0, args, shared)
    space = job.space

    def optimiser_at(start: Floats) -> SPSA:
        return SPSA(
            start,
            bounds=Bounds(space.box.lower, space.box.upper),
            scale=shared.get("scale"),
            algorithm=algorithm,
            kernel=kernel,
            gains=gains,
            projection=projection,
            rng=job.rng,
        )

    driver = _Driver(job, optimiser_at, is_projected=projection is not None)
    result = job.conduct(driver.search)
    result.update(driver.answer(), noisy=driver.is_noisy)
    return result


class _Driver:
    """Feeds the optimiser from the objective, and keeps lucky measurements out of the result."""

    def __init__(self, job: Job, optimiser_at: Callable[[Floats], SPSA], is_projected: bool) -> None:
        self._job = job
        self._optimiser_at = optimiser_at
        self._optimiser = optimiser_at(job.space.start)  # checks the options before any evaluation
        self._is_projected = is_projected
        if is_projected:  # the first value must be the first estimate's
            job.space = replace(job.space, start=self._optimiser.x)
        self._has_differed = False
        self._began = 0.0
        self._level = math.inf  # the value at or near the estimate
        limits = job.run.limits
        self._target = -math.inf if limits.target is None else limits.target
        job.run.limits = replace(limits, target=None)
        self._repeats = min(1 + (limits.maxfun or 1000) // 100, _MOST_REPEATS)

    @property
    def is_noisy(self) -> bool:
        return self._has_differed or self._optimiser.noisy

    def answer(self) -> dict[str, Any]:
        """Return what replaces the best measurement in a result."""
        if (self.is_noisy or self._is_projected) and self._level < math.inf:
            return {"x": self._optimiser.x, "fun": self._level}
        return {}

    def search(self, start: Floats, value: float) -> None:
        job, run = self._job, self._job.run
        if start is not job.space.start:
            self._optimiser = self._optimiser_at(start)
        optimiser, self._level = self._optimiser, value
        self._began = run.elapsed
        self._has_differed = run.value(start) not in (value, math.inf)
        room = (run.limits.maxfun or math.inf) - self._repeats - 1
        checked, ending = optimiser.x, None
        for step, done in enumerate(job.iterations(_DEFAULT_STEPS), 1):
            if run.tally.fun <= self._target and not self.answer():
                self._remeasure_best()
                if not self.is_noisy:
                    raise self._reached()
            try:
                self._take_step(step, room)
            except Stop as stop:
                ending = stop
                break
            if job.is_watched:
                job.end_iteration(done, optimiser.x, **self.answer())
            else:
                run.end_iteration(done)
            if step % _CHECK_EVERY == 0:
                estimate = optimiser.x
                if self._target > -math.inf and self.answer():
                    self._measure_estimate()
                if (np.abs(estimate - checked) <= (job.tol or _STILL * job.space.unit(estimate))).all():
                    break
                checked = estimate
        self._check_divergence(start, value)
        if not self.is_noisy:
            self._remeasure_best()
        self._measure_estimate()
        if ending is not None:
            raise ending

    def _take_step(self, step: int, room: float) -> None:
        """Take one step, unless that would leave no budget for measuring the estimate."""
        optimiser, run = self._optimiser, self._job.run
        while optimiser.nit < step:
            points = optimiser.ask()
            if run.tally.evaluations + len(points) > room:
                raise Stop(Status.MAXFUN, f"spent the budget of maxfun={run.limits.maxfun}")
            if run.limits.max_time:
                pace = (run.elapsed - self._began) / run.tally.evaluations
                run.check_time((len(points) + self._repeats + 2) * pace)
            values = self._job.values(points)
            optimiser.tell(values)
            if (mean := sum(values.tolist()) / len(values)) < math.inf:
                self._level = 0.8 * self._level + 0.2 * mean if self._level < math.inf else mean

    def _check_divergence(self, start: Floats, value: float) -> None:
        """Steps that are too long grow until rounding stops them, which looks like convergence."""
        if (
            self._level > value
            and (np.abs(self._optimiser.x - start) > _ASTRAY * self._job.space.scale).any()
        ):
            self._level = math.inf
            raise Stop(
                Status.FAILED, "the iterates diverged; lower the gains. This is the best point measured"
            )

    def _remeasure_best(self) -> None:
        """See whether the best value was luck."""
        tally = self._job.run.tally
        assert tally.x is not None
        best = tally.fun
        self._has_differed |= self._job.run.value(tally.x) not in (best, math.inf)

    def _measure_estimate(self) -> None:
        points = np.tile(self._optimiser.x, (self._repeats if self.is_noisy else 1, 1))
        values = self._job.values(points)
        finite = values[values < math.inf]
        if not len(finite):  # the best measurement is a better answer than this estimate
            self._level = math.inf
            return
        self._level = float(finite.mean())
        if self.answer().get("fun", self._job.run.tally.fun) <= self._target:
            raise self._reached()

    def _reached(self) -> Stop:
        return Stop(Status.TARGET, f"reached target={self._target:g}")
