"""Steps that close a round."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._local.integers import step_integers
from .._local.solver import ROUGH
from .._runtime.checkpoint import Fields
from .._settings import tuning
from .._types import Floats
from .context import Context
from .step import Agents, Moment, Step


@dataclass
class _Finished:
    value: float = math.inf  # the best that a local search has finished with, in any heuristic


class Polish(Step):
    """Takes the best agents roughly to their minima, and any new best point to full precision."""

    honours = ("local_search", "tol")

    def __init__(self, context: Context, count: int = tuning.POLISHED_AGENTS) -> None:
        self._context, self._count, self.finished = context, count, context.part(_nothing_finished)
        self._share = tuning.THRIFTY_SHARE if context.run.is_thrifty else 0.5  # of the budget that is left

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        run = self._context.run
        started = run.spent()
        with run.until_spent(math.inf if moment.is_last else started + (1 - started) * self._share):
            for point in agents.best(self._count).points:
                self.descend(point, moment.rng, is_last=moment.is_last)
                if run.spent() - started > moment.spare:
                    break
        return agents

    def descend(self, point: Floats, rng: np.random.Generator, *, is_last: bool) -> None:
        context = self._context
        end, value = context.polisher.rough(point, max(ROUGH, context.options.tol), rng)
        context.offer(end, value)
        step_integers(context.polisher, end, value, rng)
        if is_last or not context.run.is_thrifty:
            self.finish(rng)

    def finish(self, rng: np.random.Generator, margin: float = 1e-12) -> None:
        context, tally = self._context, self._context.run.tally
        if tally.infeasibility or tally.fun < self.finished.value - margin * abs(tally.fun):
            context.polisher.finish(context.options.tol, rng)
            self.finished.value = math.inf if tally.infeasibility else tally.fun

    def save(self) -> dict[str, Any]:
        return {"finished": self.finished.value}

    def restore(self, saved: Fields) -> None:
        self.finished.value = saved.number("finished", most=math.inf)


def _nothing_finished(_: Context) -> _Finished:
    return _Finished()


def polishing(context: Context, count: int = tuning.POLISHED_AGENTS) -> list[Step]:
    return [Polish(context, count)] if context.options.polish else []


class Repair(Step):
    """Replaces the best agents by allowed points, which ``repair`` gives."""

    def __init__(self, context: Context, repair: Callable[[Floats, np.random.Generator], Floats]) -> None:
        self._run, self._repair = context.run, repair

    def begin(self, agents: Agents, moment: Moment) -> None:
        if not moment.round:  # so that a run cut short still has an allowed point
            self._run.evaluate(self._repair(agents.points[0], moment.rng)[None])

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        if not len(best := agents.best(tuning.POLISHED_AGENTS)):
            return best
        points = np.array([self._repair(point, moment.rng) for point in best.points])
        return Agents(points, self._run.evaluate(points))
