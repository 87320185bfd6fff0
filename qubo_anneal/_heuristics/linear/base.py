"""What the heuristics for linear models have in common: when they apply, and how they give way."""

import time
from collections.abc import Callable
from typing import Any

from ..._runtime.checkpoint import Fields
from ..._steps import traits
from ..._steps.context import Context
from ..._steps.heuristic import Heuristic, Turn
from . import tuning
from .view import LinearView, linearisation_of

_NAMES: set[str] = set()


class LinearHeuristic(Heuristic):
    opening = 0.01  # One turn opens it, however urgent it is.
    opens_small_models = False  # Branch and bound may solve one before any kernel need be compiled.

    def __init_subclass__(cls) -> None:
        _NAMES.add(cls.name)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.view = context.part(LinearView)
        self.program = self.view.program
        self.idle_turns = 0  # It has taken this many since it last improved the best point.
        has_products = self.view.linearisation.num_products > tuning.MANY_PRODUCTS * context.model.size
        self.share *= tuning.PRODUCT_DISCOUNT if has_products else 1
        # The integer walk takes products as they are, and so is the better engine wherever they are many.
        self.defers = has_products and not self.view.is_small and traits.is_integer_program(context)

    @classmethod
    def applies(cls, context: Context) -> bool:
        if not traits.allows_linear_solves(context):
            return False
        found = linearisation_of(context)
        return found is not None and (found.has_objective or bool(found.program.is_integer.any()))

    @classmethod
    def suffices(cls, context: Context) -> bool:
        return traits.is_mixed_linear(context)

    def is_ready(self) -> bool:
        clock, tally = self.context.clock, self.context.run.tally
        if not (clock.is_timed or clock.steps) and self.idle_turns >= tuning.MOST_IDLE_TURNS:
            return False
        if tally.x is None and self.view.is_small and not self.opens_small_models:
            return False
        if self.view.linearisation.has_objective and not self.defers:
            return True
        return tally.x is not None and bool(tally.infeasibility)  # It only helps others to a first point.

    def urgency(self) -> float:
        pool = self.context.pool
        if not self.view.linearisation.has_objective:
            return tuning.PRODUCT_DISCOUNT * tuning.LEADING_URGENCY
        if not pool.is_feasible or pool[0].finder in _NAMES:
            return tuning.LEADING_URGENCY
        return max(0.5 ** (self.idle_turns / tuning.PATIENCE), tuning.LEAST_URGENCY)

    def end(self, turn: Turn) -> None:
        tally = self.context.run.tally
        has_gained = (tally.infeasibility, tally.fun) < (turn.infeasibility, turn.record)
        self.idle_turns = 0 if has_gained else self.idle_turns + 1

    def load(self, turn: Turn, call_kernel: Callable[[], object]) -> None:
        """Load a kernel. If compiling it uses up ``max_time``, a short search is still better than none."""
        if turn.number or not self.context.clock.is_timed:
            return
        run, began = self.context.run, time.perf_counter()
        call_kernel()
        taken, limit = time.perf_counter() - began, run.limits.max_time or 0.0
        if taken > tuning.COMPILING_SECONDS:
            run.started += min(max(run.elapsed + min(tuning.GRACE_SECONDS, limit / 2) - limit, 0.0), taken)
        turn.start = self.context.clock.spent()

    def share_spent(self, turn: Turn) -> float:
        return self.context.clock.spent() - turn.start

    def save(self) -> dict[str, Any]:
        return {"idle_turns": self.idle_turns, "step_cost": self.step_cost}

    def restore(self, saved: Fields) -> None:
        self.idle_turns, self.step_cost = saved.count("idle_turns"), saved.number("step_cost", 0, 1e15)
