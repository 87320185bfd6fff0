"""Gives the followers of a pool point their best values by an LP, which shifts a schedule left."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._runtime.pool import Solution
from ..._steps.context import Context
from ..._steps.heuristic import Turn
from .base import LinearHeuristic
from .branch_and_bound import BranchAndBound
from .critical_paths import CriticalPaths
from .neighbourhood_search import MipNeighbourhoods
from .view import LinearView

_ALREADY_COMPLETE = {BranchAndBound.name, CriticalPaths.name, MipNeighbourhoods.name}
_LEADERS, _MEMORY = 3, 64  # It completes this many of the pool's best, and remembers this many.


class Completion(LinearHeuristic):
    name = "LP completion"
    share = 0.3

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._done = np.empty(0, np.int64)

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
        return self._next() is not None

    def step(self, turn: Turn) -> None:
        if (parent := self._next()) is None:
            return
        self._done = np.append(self._done[-_MEMORY:], self._mark(parent))
        program, quadratic = self.program, self.context.model.quadratic
        if not self.view.linearisation.has_objective and quadratic is not None:
            gradient = 2 * quadratic.matrix @ parent.point + quadratic.linear
            program = replace(program, costs=np.pad(gradient, (0, program.size - len(gradient))))
        if (point := self.view.completed(self.view.lifted(parent.point), program)) is not None:
            self.view.record(point, parent)

    def save(self) -> dict[str, Any]:
        return super().save() | {"done": self._done}

    def restore(self, saved: Fields) -> None:
        super().restore(saved)
        self._done = saved.array("done", (None,), kinds="i")

    def _mark(self, solution: Solution) -> int:
        return zlib.crc32((solution.point[self.view.is_decision[: len(solution.point)]] + 0.0).tobytes())

    def _next(self) -> Solution | None:
        leaders = (
            each for each in self.context.pool.solutions[:_LEADERS] if each.finder not in _ALREADY_COMPLETE
        )
        return next((each for each in leaders if self._mark(each) not in self._done), None)
