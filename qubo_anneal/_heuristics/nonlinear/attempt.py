"""The step that all of these are: one attempt to add a better minimum to the pool."""

from typing import Any

import numpy as np

from ..._local.solver import ROUGH
from ..._local.sparse import Method
from ..._runtime.checkpoint import Fields
from ..._steps.closing import Polish
from ..._steps.context import Context
from ..._steps.step import Agents, Moment, Step
from . import tuning
from .subproblems import Subproblems

_FINE = Method(iterations=tuning.SHORT_SOLVE, barrier=1e-7)


class Attempt(Step):
    """Works on the pool and not on the agents, so a round needs only one of each."""

    needs_minimum = True  # it improves one, and does not build one

    def __init__(self, context: Context, saves_pool: bool = False) -> None:
        """The pool is shared, so one step of the plan saves it."""
        self.context, self.model, self._saves_pool = context, context.model, saves_pool
        self.subproblems = context.part(Subproblems)
        self.pool = self.subproblems.pool

    def is_idle(self) -> bool:
        """Tell whether it has nothing to work on, so that the budget should go to the others."""
        return self.needs_minimum and not self.pool.minima

    def attempt(self, moment: Moment) -> None:
        raise NotImplementedError

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        self.subproblems.adopt_best()
        # Solvers stray to where values overflow, and what they return is checked.
        with np.errstate(all="ignore"):
            if not self.is_idle():
                self.attempt(moment)
        return agents

    def save(self) -> dict[str, Any]:
        return self.pool.save() if self._saves_pool else {}

    def restore(self, saved: Fields) -> None:
        if self._saves_pool:
            self.pool.restore(saved)


class Finish(Polish):
    """Takes the best point to full precision, once it has withstood a few attempts to improve it."""

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        if not moment.step:  # the budget allows nothing but a local search
            return super().advance(agents, moment)
        shared, tally = self._context.part(Subproblems), self._context.run.tally
        if not (
            moment.is_last
            or (shared.pool.is_feasible and shared.pool.minima[0].failures >= tuning.PATIENCE // 2)
        ):
            return agents
        if shared.model.size <= tuning.SMALL_MODEL:
            self._finish(moment, ROUGH)
        elif not tally.infeasibility and tally.fun < self._finished.value - ROUGH * abs(tally.fun):
            assert tally.x is not None
            if ranges := shared.fixed(tally.x, shared.is_integer):
                shared.solver.solve(tally.x, *ranges, self._context.options.tol, moment.rng, _FINE)
            self._finished.value = tally.fun
        return agents
