"""The heuristics for a Python function that can be called only a few times, or has only a few points."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import warn_caller
from ..._runtime.checkpoint import Fields
from ..._runtime.limits import Status, Stop
from ..._runtime.memory import grid_points
from ..._steps import traits
from ..._steps.context import Context
from ..._steps.heuristic import Heuristic, Turn
from ..._types import Floats
from . import tuning
from .asking import Asker
from .feasibility import Feasibility
from .planner import Planner


class BayesianSearch(Heuristic):
    """A step is one evaluation, which the planner chooses. The other heuristics stand aside."""

    name = "bayesian"
    stays_with_caller = True
    honours = ("vartype",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._planner, self._ask = Planner(context.model), Asker(context.oracle, context.run)

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.has_small_budget(context)

    @classmethod
    def suffices(cls, context: Context) -> bool:
        return True

    def begin(self, turn: Turn) -> None:
        context, planner, tally = self.context, self._planner, self.context.run.tally
        if turn.is_first and context.run.mapper:
            warn_caller(
                f"with maxfun={context.run.limits.maxfun}, each point is chosen from all the values "
                "before it, so workers evaluate one at a time; for batches, use Optimizer.ask"
            )
        if tally.x is None:
            start = None if context.model.x0 is None else context.start(turn.rng)
            if start is None or context.model.infeasibility(start[None])[0]:
                start = self._proposal(turn)
            self._evaluate(planner.nearest_miss(self._ask, turn.rng) if start is None else start)
        elif tally.x not in planner:
            planner.tell(tally.x[None], np.array([tally.fun]))

    def has_step(self, turn: Turn) -> bool:
        return turn.step < tuning.TURN_LENGTH

    def step(self, turn: Turn) -> None:
        run, planner = self.context.run, self._planner
        if (point := self._proposal(turn)) is not None:
            self._evaluate(point)
        elif run.noise:
            leaders = planner.leaders()
            self._evaluate(leaders[min(len(leaders), turn.rng.geometric(tuning.REPEAT_ODDS)) - 1])
        elif planner.moves.grid is not None and len(planner.moves.grid) and run.memory:
            run.memory.exhausted = len(planner.moves.grid)
        else:
            raise Stop(Status.FINISHED, "found no feasible point that it had not evaluated")

    def working_points(self) -> tuple[Floats, Floats]:
        if not (self.context.run.noise and len(self._planner.values)):
            return super().working_points()
        return self._planner.leaders()[:1], np.array([self.context.run.tally.fun])

    def save(self) -> dict[str, Any]:
        return self._planner.save()

    def restore(self, saved: Fields) -> None:
        self._planner.restore(saved)

    def _proposal(self, turn: Turn) -> Floats | None:
        none = np.empty((0, self.context.model.size))
        return self._planner.propose(self._ask, turn.rng, none, is_noisy=bool(self.context.run.noise))

    def _evaluate(self, point: Floats) -> None:
        values = self.context.run.evaluate(point[None])
        self._planner.tell(point[None], values)
        if not self.context.run.noise:
            self.context.offer(point, values[0])


class Enumeration(Heuristic):
    """Evaluates every feasible point of a grid that the budget covers, which proves the best one optimal."""

    name = "enumeration"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._done = 0

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.can_enumerate(context) and not traits.has_small_budget(context)

    @cached_property
    def _points(self) -> Floats:
        """They are shuffled, so that a run which is cut short has seen all parts of the grid."""
        model = self.context.model
        points = grid_points(model.window)
        return np.random.default_rng(0).permutation(points[Feasibility(model).holds(points)])

    def is_ready(self) -> bool:
        return self._done < len(self._points)

    def begin(self, turn: Turn) -> None:
        context = self.context
        if context.run.tally.x is None and context.model.x0 is None and self.is_ready():
            context.run.evaluate(self._points[:1])

    def has_step(self, turn: Turn) -> bool:
        limits = self.context.run.limits
        may_end_early = limits.target is not None or limits.max_time is not None
        return self.is_ready() and not (turn.step and may_end_early)

    def step(self, turn: Turn) -> None:
        context, count = self.context, -(-len(self._points) // tuning.ENUMERATION_STEPS)
        points = self._points[self._done : self._done + count]
        values = context.run.evaluate(points)
        for row in np.argsort(values, kind="stable")[: tuning.POOLED]:
            context.offer(points[row], values[row])
        self._done += len(points)
        if not self.is_ready() and context.run.memory:
            context.run.memory.exhausted = self._done

    def save(self) -> dict[str, Any]:
        return {"done": self._done}

    def restore(self, saved: Fields) -> None:
        self._done = saved.count("done", len(self._points))
