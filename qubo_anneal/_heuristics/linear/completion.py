"""Gives the followers of a pool point their best values by an LP, which shifts a schedule left."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._runtime.pool import Solution
from ..._steps.context import Context
from ..._steps.heuristic import Turn
from ..._types import Floats
from . import tuning
from .base import LinearHeuristic
from .branch_and_bound import BranchAndBound
from .critical_paths import CriticalPaths
from .neighbourhood_search import MipNeighbourhoods
from .view import LinearView

_ALREADY_COMPLETE = {BranchAndBound.name, CriticalPaths.name, MipNeighbourhoods.name}
_LEADERS, _MEMORY = 3, 64  # It completes this many of the pool's best, and remembers this many.


class Completion(LinearHeuristic):
    name = "LP completion"
    share, step_cost = 0.3, 20.0

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._done, self._guesses = np.empty(0, np.int64), 0

    @classmethod
    def applies(cls, context: Context) -> bool:
        if not super().applies(context):
            return False
        view, model = context.part(LinearView), context.model
        if not (view.has_followers and view.is_decision.any()):
            return False
        if view.linearisation.has_objective:
            return True
        follows = view.is_follower[: model.size]
        return model.quadratic is not None and not model.quadratic.matrix[follows][:, follows].count_nonzero()

    def is_ready(self) -> bool:
        return self._next() is not None or (super().is_ready() and not self.context.pool.is_feasible)

    def has_step(self, turn: Turn) -> bool:
        return turn.step < 2 and self.is_ready()

    def step(self, turn: Turn) -> None:
        parent = self._next()
        if parent is None or (turn.step and not self.context.pool.is_feasible):
            if (point := self.view.completed(self._fresh_decisions(turn))) is not None:
                self.view.offer(point)
            return
        self._done = np.append(self._done[-_MEMORY:], self._mark(parent))
        program, quadratic = self.program, self.context.model.quadratic
        if not self.view.linearisation.has_objective and quadratic is not None:
            gradient = 2 * quadratic.matrix @ parent.point + quadratic.linear
            program = replace(program, costs=np.pad(gradient, (0, program.size - len(gradient))))
        if (point := self.view.completed(self.view.lifted(parent.point), program)) is not None:
            self.view.offer(point, parent)

    def save(self) -> dict[str, Any]:
        return super().save() | {"done": self._done, "guesses": self._guesses}

    def restore(self, saved: Fields) -> None:
        super().restore(saved)
        self._done, self._guesses = saved.array("done", (None,), kinds="i"), saved.count("guesses")

    def _fresh_decisions(self, turn: Turn) -> Floats:
        """Return decisions that meet the rows which hold no follower, near their upper bounds or at random.

        A design with every facility open, or with any well-formed network, often leaves a feasible LP.
        """
        from .jumper import Jumper

        is_decision, point = self.view.is_decision, self.program.rounded(np.zeros(self.program.size))
        part = self.program.within(is_decision)
        jumper = Jumper(replace(part, costs=0 * part.costs))
        odds = turn.rng.random() ** 3 if self._guesses else 1.0
        is_raised = (turn.rng.random(part.size) < odds) & np.isfinite(part.upper)
        jumper.restart(np.where(is_raised, part.upper, point[is_decision]))
        found = jumper.advance(None, tuning.WORK_PER_STEP, turn.rng)
        point[is_decision], self._guesses = jumper.point if found is None else found, self._guesses + 1
        return point

    def _mark(self, solution: Solution) -> int:
        return zlib.crc32((solution.point[self.view.is_decision[: len(solution.point)]] + 0.0).tobytes())

    def _next(self) -> Solution | None:
        leaders = (
            each for each in self.context.pool.solutions[:_LEADERS] if each.finder not in _ALREADY_COMPLETE
        )
        return next((each for each in leaders if self._mark(each) not in self._done), None)
