"""Constraint weighting, which finds a first feasible point of a large model quickly and then better ones."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._steps.context import Context
from ..._steps.heuristic import Turn
from . import tuning
from .base import LinearHeuristic

if TYPE_CHECKING:
    from .jumper import Jumper


class ConstraintWeighting(LinearHeuristic):
    name = "constraint weighting"
    share = 0.4

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._known = math.inf  # This is the best value as its last turn ended.

    @classmethod
    def applies(cls, context: Context) -> bool:
        return super().applies(context) and bool(context.model.domain.is_integer.any())

    @cached_property
    def _jumper(self) -> "Jumper":
        from .jumper import Jumper

        return Jumper(self.program)

    def urgency(self) -> float:
        return super().urgency() * (1 if self.context.pool.is_feasible else tuning.UNTIL_FEASIBLE)

    def begin(self, turn: Turn) -> None:
        self.load(turn, lambda: self._jumper.advance(None, 0, np.random.default_rng(0)))
        tally = self.context.run.tally
        if (incumbent := self.view.incumbent()) is not None and tally.fun < self._known:
            self._jumper.restart(incumbent)

    def has_step(self, turn: Turn) -> bool:
        if not turn.step:
            return True
        if self.context.clock.is_timed:
            return self.is_ready() and self.share_spent(turn) < tuning.WEIGHTING_SHARE
        return self.is_ready() and turn.step < tuning.WEIGHTING_STEPS

    def step(self, turn: Turn) -> None:
        # Each step begins with a pass over the matrix, which must stay a small part of it.
        work = max(tuning.WORK_PER_STEP, 5 * self.program.matrix.nnz)
        if (found := self._jumper.advance(self.view.incumbent(), work, turn.rng)) is not None:
            self.view.offer(found)
        elif self.context.run.tally.infeasibility and not self.has_step(replace(turn, step=turn.step + 1)):
            self.view.record(self._jumper.point)

    def end(self, turn: Turn) -> None:
        super().end(turn)
        tally = self.context.run.tally
        self._known = math.inf if tally.infeasibility else tally.fun

    def save(self) -> dict[str, Any]:
        jumper = vars(self).get("_jumper")
        position = {"point": jumper.point, "weights": jumper.weights} if jumper else {}
        return super().save() | position | {"known": self._known}

    def restore(self, saved: Fields) -> None:
        super().restore(saved)
        self._known, program = saved.number("known", most=math.inf), self.program
        if "point" in saved.entries:
            bounds = np.nan_to_num([program.lower, program.upper])
            self._jumper.point = saved.array("point", (program.size,), (bounds[0], bounds[1]))
            self._jumper.weights = saved.array("weights", self._jumper.weights.shape, (1, 1e18))
