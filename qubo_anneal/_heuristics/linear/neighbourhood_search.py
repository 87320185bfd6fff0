"""HiGHS on neighbourhoods of a good point. Each kind grows while it is solved in time, and else shrinks."""

import math
import time
from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._runtime.pool import Solution
from ..._steps.context import Context
from ..._steps.heuristic import Turn
from ..._types import Bools, Floats
from . import tuning
from .base import LinearHeuristic
from .neighbourhoods import KINDS, Kind, Situation
from .program import largest_entries
from .solves import BRIEF, Solved, solve

_NAMES = list(KINDS)
_MEMORY = 0.85  # A kind's earlier gains and efforts keep this weight after each of its solves.
_SOLVES_PER_TURN, _TURN_SHARE = 2, 0.025


class MipNeighbourhoods(LinearHeuristic):
    """Around a near miss, it minimises the violation of the broken rows instead."""

    name = "MIP neighbourhoods"
    uses_relaxation = True
    share = 1.5

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        # By kind: the share of the decisions to free (0 before its first solve), solves, gains and effort.
        self._records = np.zeros((4, len(KINDS)))
        self._relaxed: Floats | None = None
        self._has_relaxed = False

    @classmethod
    def applies(cls, context: Context) -> bool:
        return super().applies(context) and bool(context.model.domain.is_integer.any())

    def is_ready(self) -> bool:
        return super().is_ready() and len(self.context.pool) > 0 and self.view.is_decision.sum() > 1

    def begin(self, turn: Turn) -> None:
        self.step_cost = 0.0

    def has_step(self, turn: Turn) -> bool:
        if not super().is_ready() or not len(self.context.pool):
            return False
        if self.context.clock.is_timed:
            return not turn.step or self.share_spent(turn) < _TURN_SHARE
        return turn.step < _SOLVES_PER_TURN

    def step(self, turn: Turn) -> None:
        view, pool, rng = self.view, self.context.pool, turn.rng
        self._relax()
        began, peers = time.perf_counter(), pool.feasible() or list(pool)
        parent = rng.choice([each for each in peers if not peers[0].beats(each)])  # type: ignore[arg-type]
        others = [each for each in peers if each is not parent]
        other = view.lifted(others[rng.integers(len(others))].point) if others else None
        situation = Situation(
            self.program, view.is_decision, view.lifted(parent.point), self._relaxed, other, rng
        )
        index = self._choose(situation)
        solved = self._search(situation, self._free(index, situation), parent)

        sizes, solves, gains, efforts = self._records = self._records.copy()
        growth = 1 + max(tuning.GROWTH / math.sqrt(1 + solves[index]), tuning.LEAST_GROWTH)
        odds = sizes[index] / (1 - sizes[index]) * (growth if solved.is_finished else 1 / growth)
        sizes[index], solves[index] = np.clip(odds / (1 + odds), 1e-6, 0.99), solves[index] + 1
        gains[index] = _MEMORY * gains[index] + pool[0].beats(parent)
        effort = time.perf_counter() - began if self.context.clock.is_timed else solved.steps
        efforts[index] = _MEMORY * efforts[index] + effort
        self.step_cost += (solved.steps - self.step_cost) / (turn.step + 1)

    def save(self) -> dict[str, Any]:
        relaxed = {} if self._relaxed is None else {"relaxed": self._relaxed}
        return super().save() | relaxed | {"records": self._records, "has_relaxed": self._has_relaxed}

    def restore(self, saved: Fields) -> None:
        super().restore(saved)
        self._records = saved.array("records", self._records.shape, (0, [[0.99], [1e15], [1e15], [1e15]]))
        self._has_relaxed = bool(saved.number("has_relaxed", 0, 1))
        self._relaxed = saved.array("relaxed", (self.program.size,)) if "relaxed" in saved.entries else None

    def _relax(self) -> None:
        if self._has_relaxed or not self.context.pool.is_feasible:
            return
        clock, errors = self.context.clock, self.context.run.solver_errors
        seconds = clock.seconds(tuning.RELAXATION_SHARE if clock.is_timed else 1.0)
        solved = solve(
            self.program.relaxed(), errors, seconds, simplex_iteration_limit=tuning.RELAXATION_ITERATIONS
        )
        self._relaxed, self._has_relaxed = solved.point, True
        self.view.prove(solved.bound)

    def _choose(self, situation: Situation) -> int:
        """Return a kind that has not been tried, or else draw one by its gains for its effort."""
        point, is_decision = situation.point, situation.is_decision
        is_sparse = 0 < np.count_nonzero(point[is_decision]) < is_decision.sum() / 3
        is_moot = {
            "rins": situation.relaxed is None,
            "crossover": situation.other is None,
            **dict.fromkeys(("value window", "some followers"), self.view.is_follower.sum() < 4),
            **dict.fromkeys(("rebuild near", "rebuild at random"), not is_sparse),
        }
        usable = np.flatnonzero([not is_moot.get(name) for name in _NAMES])
        _, solves, gains, efforts = self._records[:, usable]
        if not solves.all():
            return int(usable[solves.argmin()])
        return int(usable[(situation.rng.gamma(0.5 + gains) / (efforts + efforts.mean())).argmax()])

    def _free(self, index: int, situation: Situation) -> Bools:
        kind: Kind = KINDS[_NAMES[index]]
        ranked = np.flatnonzero(situation.is_decision & ((situation.point != 0) | (not kind.rebuilds)))
        if not self._records[0, index]:
            self._records = self._records.copy()
            density = len(ranked) / situation.is_decision.sum()
            self._records[0, index] = min(tuning.FIRST_SHARE, tuning.FIRST_SIZE * density**0.75 / len(ranked))
        count = max(2, round(self._records[0, index] * len(ranked)))
        is_free = self.program.lower < self.program.upper
        is_free[ranked[np.argsort(kind.rank(situation)[ranked], kind="stable")[count:]]] = False
        return is_free

    def _search(self, situation: Situation, is_free: Bools, parent: Solution) -> Solved:
        program, start = self.program, situation.point
        if parent.violation:
            rows = program.broken(start)
            weights = situation.rng.uniform(0.5, 1.5, len(rows)) / largest_entries(program.matrix)[rows]
            program, start = program.elastic(rows, weights), program.with_slacks(rows, start)
            is_free = np.append(is_free, np.ones(2 * len(rows), bool))
        solved = solve(
            program.restricted(is_free, start),
            self.context.run.solver_errors,
            *self.view.brief_limits(),
            start[is_free],
            random_seed=int(situation.rng.integers(2**31)),
            mip_max_nodes=tuning.NEIGHBOURHOOD_NODES,
            **BRIEF,
        )
        if solved.point is not None and not np.allclose(solved.point, start[is_free], 1e-9, 1e-9):
            point = start.copy()
            point[is_free] = solved.point
            self.view.offer(point[: self.program.size])
        return solved
