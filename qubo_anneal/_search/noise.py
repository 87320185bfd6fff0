"""Notices an objective that returns different values at one point, and then chooses and reports by means.

The least of many noisy values is only the luckiest. So the end of the budget goes to a race among the best
points, and to fresh draws at the winner, which had no part in choosing it and so are unbiased.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._model.model import Model
from .._runtime.checkpoint import Fields
from .._runtime.limits import Status, Stop
from .._runtime.run import Run
from .._settings import tuning
from .._steps.step import Agents
from .._types import Floats

_ROUNDING = 1e-9, 1e-13  # of the value, and of the first one: sums in another order differ by less
_TRAIL_MEMORY = 0.9  # of the running mean of the agents, which averages their wandering out
_LEAST_SPREAD = 100  # deviations
_LEAST_RACE = 8  # evaluations for each entrant
_TARGET_DRAWS = 16
_LEAST_CHECKS = 3  # before a grid counts as exhausted: noisy counts often agree once by chance


@dataclass
class _Findings:
    checks: int = 0
    first: float = 0.0  # the size of the value that was checked first
    spread: float = 0.0  # between the two best of the first agents
    deviation: float = 0.0  # of one value; 0 until noise is seen
    draws: int = 0  # that the best value is the mean of; 0 while it is a lucky one


class NoiseWatch:
    """A deterministic function pays one evaluation at the start, and after rounds 1, 2, 4, 8 and so on."""

    def __init__(self, model: Model, run: Run) -> None:
        self._model, self._run, self._found = model, run, _Findings()
        self._entrants: Floats = np.empty((0, model.size))
        self._values: Floats = np.empty(0)
        self._trail: Floats = np.empty((0, model.size))  # one row within a round

    def check(self, agents: Agents, rounds: int) -> None:
        """Evaluate the best point again, if that is due after so many rounds."""
        if rounds >= 2**self._found.checks // 2:
            self._repeat(agents)

    def stop_if_exhausted(self, agents: Agents) -> None:
        """End a run that has evaluated every point, unless some last repeats show that it is noisy."""
        run = self._run
        if not run.is_exhausted:
            return
        with suppress(Stop):
            for _ in range(_LEAST_CHECKS - self._found.checks):
                self._repeat(agents)
        if run.memory and not run.noise:
            points = f"all {count:,} points" if (count := run.memory.exhausted) > 1 else "the one point"
            raise Stop(Status.FINISHED, f"exhausted the grid: evaluated {points} that the problem allows")

    def _repeat(self, agents: Agents) -> None:
        run, found = self._run, self._found
        if not math.isfinite(run.tally.fun) or found.deviation or run.objective.functions is not None:
            return
        assert run.tally.x is not None
        value, finite = run.tally.fun, agents.values[np.isfinite(agents.values)]
        if not found.checks:
            found.first, found.spread = abs(value), float(np.ptp(np.sort(finite)[:2])) if len(finite) else 0.0
        change = abs(run.value(run.tally.x, afresh=True) - value)
        found.checks += 1
        if max(_ROUNDING[0] * abs(value), _ROUNDING[1] * found.first) < change < math.inf:
            found.deviation = change
            self._tell_run()

    def follow(self, agents: Callable[[], Agents]) -> None:
        if self._found.deviation and len(points := agents().points):
            centre = points.mean(axis=0, keepdims=True)
            self._trail = centre + _TRAIL_MEMORY * (self._trail - centre) if len(self._trail) else centre

    def end_round(self, agents: Agents) -> None:
        """Enter the round's best points for the race. Stop if one is shown to meet the target."""
        if not self._found.deviation:
            return
        run, points = self._run, self._enter(agents)
        if (goal := run.goal) is not None and len(points) and self._values[-len(points) :].min() <= goal:
            point = points[self._values[-len(points) :].argmin()]
            draws = self._draws(point[None], _TARGET_DRAWS)[0]
            if np.isfinite(draws).all() and draws.mean() + 2 * draws.std() / _TARGET_DRAWS**0.5 <= goal:
                self._estimate(point, _TARGET_DRAWS)
                raise Stop(Status.TARGET, f"reached target={run.limits.target:g}")

    def conclude(self, search: Callable[[], None], agents: Callable[[], Agents]) -> None:
        """Carry out ``search``. If it met noise, spend the rest of the budget on an honest answer."""
        self._found.draws = 0
        try:
            search()
        except Stop as stop:
            if stop.status in (Status.MAXFUN, Status.MAX_TIME):
                self._race(agents())
            raise
        self._race(None)

    def report(self, message: str) -> dict[str, Any]:
        """Return the result's fields."""
        deviation, draws = self._found.deviation, self._found.draws
        error = deviation / math.sqrt(draws) if draws else math.nan if deviation else 0.0
        if draws:
            message += (
                f". The objective is noisy, with a deviation of {deviation:.2g}, so fun is the mean of "
                f"{draws} fresh values at x, with a standard error of {error:.2g}"
            )
        elif deviation:
            message += ". The objective is noisy, and fun is only the luckiest value; average new ones at x"
        return {"message": message, "noise": deviation, "fun_error": error}

    def save(self) -> dict[str, Any]:
        return vars(self._found) | {"entrants": self._entrants, "values": self._values, "trail": self._trail}

    def restore(self, saved: Fields) -> None:
        first, spread, deviation = (saved.number(n, 0, math.inf) for n in ("first", "spread", "deviation"))
        self._found = _Findings(saved.count("checks", 64), first, spread, deviation, saved.count("draws"))
        domain = self._model.domain
        lower, upper = np.nan_to_num([domain.lower, domain.upper])
        self._entrants = saved.array("entrants", (None, len(lower)), (lower, upper))
        self._values = saved.array("values", (len(self._entrants),))
        self._trail = saved.array("trail", (None, len(lower)))[:1]
        self._tell_run()

    def _tell_run(self) -> None:
        if deviation := self._found.deviation:
            # Random starts can differ by many decades, which says nothing of the ground near a minimum.
            spread = min(self._found.spread or math.inf, self._found.first)
            self._run.noise = deviation / max(spread, _LEAST_SPREAD * deviation)
            self._run.reserve = tuning.NOISE_RESERVE

    def _enter(self, agents: Agents | None) -> Floats:
        """Add the luckiest point, the best agent and the agents' mean, if feasible, and return them."""
        run, domain = self._run, self._model.domain
        assert run.tally.x is not None
        points = np.vstack([run.tally.x, self._trail, *(agents.best(1).points if agents else ())])
        points = np.unique(np.clip(points, domain.lower, domain.upper), axis=0)
        is_new = ~(points[:, None] == self._entrants).all(axis=2).any(axis=1)
        points = points[is_new & (self._model.infeasibility(points) == 0)]
        values = run.evaluate(points)
        kept = np.argsort(self._values, kind="stable")[: tuning.NOISE_ENTRANTS - len(points)]
        self._entrants = np.vstack([self._entrants[kept], points])
        self._values, self._trail = np.append(self._values[kept], values), self._trail[:0]
        return points

    def _race(self, agents: Agents | None) -> None:
        """Successive halving: the worse half drops out, and the others share the next part of the budget."""
        run = self._run
        if not self._found.deviation or run.tally.infeasibility:
            return
        run.reserve = 0.0
        with suppress(Stop):  # whatever the budget cuts short, the search's own ending stands
            if self._affordable() > _LEAST_RACE:
                self._enter(agents)
            budget = self._affordable() // 2
            points = self._entrants[np.argsort(self._values, kind="stable")[: max(1, budget // _LEAST_RACE)]]
            heats, totals = math.ceil(math.log2(max(1, len(points)))), np.zeros(len(points))
            for _ in range(heats):
                totals += self._draws(points, max(1, budget // heats // len(points))).sum(axis=1)
                kept = np.argsort(totals, kind="stable")[: math.ceil(len(points) / 2)]
                points, totals = points[kept], totals[kept]
            assert run.tally.x is not None
            winner = points[0] if len(points) else run.tally.x
            self._estimate(winner, min(self._affordable(), max(budget, _LEAST_RACE)))

    def _affordable(self) -> int:
        run, share = self._run, tuning.NOISE_RESERVE
        counts = [run.limits.maxfun - run.nfev - 1] if run.limits.maxfun else []
        if run.limits.max_time:
            counts.append(int(0.9 * (run.limits.max_time / run.elapsed - 1) * run.nfev))
        return max(0, min([*counts, max(4 * _LEAST_RACE, math.ceil(run.nfev * share / (1 - share)))]))

    def _draws(self, points: Floats, count: int) -> Floats:
        """Return ``count`` new values for each point, in batches of modest memory."""
        step = max(1, 100_000 // points.size)
        sizes = [min(step, count - done) for done in range(0, count, step)]
        values = [self._run.evaluate(np.tile(points, (size, 1))) for size in sizes]
        return np.concatenate(values).reshape(count, len(points)).T

    def _estimate(self, point: Floats, count: int) -> None:
        """Make ``point`` the best, with the mean of up to ``count`` fresh values, however the draws end."""
        run, draws = self._run, np.empty(0)
        try:
            while len(draws) < count:
                more = min(count - len(draws), max(2, count // 8))
                draws = np.append(draws, self._draws(point[None], more))
        finally:
            if len(draws := draws[np.isfinite(draws)]) > 1:
                run.tally.x, run.tally.fun = point.copy(), float(draws.mean())
                deviation = float(draws.std(ddof=1)) or self._found.deviation
                self._found = replace(self._found, deviation=deviation, draws=len(draws))
