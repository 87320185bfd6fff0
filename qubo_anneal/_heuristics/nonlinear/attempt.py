"""The base of these heuristics: a turn is one attempt to add a better minimum to the pool."""

from typing import Any

import numpy as np

from ..._local.solver import ROUGH, SolverOptions
from ..._runtime.checkpoint import Fields
from ..._runtime.pool import PATIENCE
from ..._settings.tuning import SMALL_MODEL
from ..._steps import traits
from ..._steps.closing import Polish
from ..._steps.context import Context
from ..._steps.heuristic import Heuristic, Turn
from . import tuning
from .subproblems import Subproblems

_FINE = SolverOptions(iterations=tuning.SHORT_SOLVE, barrier=1e-7)


def is_mixed(context: Context) -> bool:
    window = context.model.window
    return bool((window.is_integer & (window.upper > window.lower)).any())


class Attempt(Heuristic):
    """By default it is for a model with integers, and improves a solution of the pool."""

    default_steps = tuning.ATTEMPTS
    polishes = True
    needs_solution = True  # it improves one, and does not build one
    saves_subproblems = False  # they are shared, so one heuristic of each portfolio saves them

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.model, self.pool, self.subproblems = context.model, context.pool, context.part(Subproblems)
        if not self.model.may_be_infeasible and self.model.size <= tuning.SQP_SIZE:
            _ = context.region  # which refuses linear rows that cannot be met
        self.share, self.step_cost = tuning.SHARES[self.name], tuning.STEP_COST[is_mixed(context)]
        self._polish = Polish(context)
        self.honours = [*self.honours, *self._polish.honours]

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.suits_local_solves(context) and is_mixed(context)

    @classmethod
    def suffices(cls, context: Context) -> bool:
        return traits.is_tightly_constrained(context)

    def is_ready(self) -> bool:
        return bool(self.pool.solutions) or not self.needs_solution

    def urgency(self) -> float:
        """Building a solution from nothing can wait while the best one is still being improved."""
        is_improving = self.pool.is_feasible and self.pool[0].failures < 2 * PATIENCE
        return (
            tuning.BUILDING_SHARE
            if is_improving and not self.needs_solution and is_mixed(self.context)
            else 1.0
        )

    def attempt(self, turn: Turn) -> None:
        raise NotImplementedError

    def step(self, turn: Turn) -> None:
        # Solvers stray to where values overflow, and what they return is checked.
        with np.errstate(all="ignore"):
            if self.is_ready():
                self.attempt(turn)

    def end(self, turn: Turn) -> None:
        """Take the best point to full precision, once it has withstood a few attempts to improve it."""
        shared, context, tally = self.subproblems, self.context, self.context.run.tally
        assert tally.x is not None
        if not turn.step:  # the budget allows nothing but a local search
            self._polish.descend(context.admit(tally.x, turn.rng), turn.rng, is_last=True)
        elif context.clock.is_ending or (self.pool.is_feasible and self.pool[0].failures >= PATIENCE // 2):
            if self.model.size <= SMALL_MODEL:
                self._polish.finish(turn.rng, ROUGH)
            elif not tally.infeasibility and tally.fun < self._polish.finished.value - ROUGH * abs(tally.fun):
                if ranges := shared.fixed(tally.x, shared.is_integer):
                    shared.solver.solve(tally.x, *ranges, context.options.tol, turn.rng, _FINE)
                self._polish.finished.value = tally.fun

    def save(self) -> dict[str, Any]:
        return self._polish.save() | self.subproblems.save() if self.saves_subproblems else {}

    def restore(self, saved: Fields) -> None:
        if self.saves_subproblems:
            self._polish.restore(saved)
            self.subproblems.restore(saved)
