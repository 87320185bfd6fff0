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
from .neighbourhoods import KINDS, Situation
from .program import largest_entries
from .solves import BRIEF, Solved, solve

_USUAL_STEPS = 75  # This is about the counted work of a solve that meets its limit.
_EASY_SHARE = 0.3  # A solve that needed less of its limit than this makes the next grow faster.
_MEMORY = 0.85  # A kind's earlier gains and efforts keep this weight after each of its solves.
_TURN_SHARE, _SOLVES_PER_TURN = 0.025, 2  # A turn takes this share of max_time, or else this many solves.


class MipNeighbourhoods(LinearHeuristic):
    """Around a near miss, it minimises the violation of the broken rows instead."""

    name = "MIP neighbourhoods"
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

    def urgency(self) -> float:
        return super().urgency() * (1 if self.context.pool.is_feasible else tuning.NEAR_MISS_DISCOUNT)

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
        parent = peers[rng.integers(sum(not peers[0].beats(each) for each in peers))]
        others = [each for each in peers if each is not parent]
        other = view.lifted(others[rng.integers(len(others))].point) if others else None
        points = view.lifted(parent.point), self._relaxed, other
        situation = Situation(self.program, view.is_decision, view.is_follower, *points, rng)
        index = self._choose(situation)
        self._records = self._records.copy()  # A checkpoint may hold the old array.
        solved = self._search(situation, self._free(index, situation), parent)

        is_timed = self.context.clock.is_timed
        effort = time.perf_counter() - began if is_timed else solved.steps
        usual = view.brief_limits()[0] if is_timed else _USUAL_STEPS
        effort = effort if solved.is_finished else max(effort, usual)
        self._learn(index, solved.is_finished, effort < _EASY_SHARE * usual, pool[0].beats(parent), effort)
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
        usable = np.flatnonzero([kind.suits(situation) for kind in KINDS])
        _, solves, gains, efforts = self._records[:, usable]
        if not solves.all():
            return int(usable[solves.argmin()])
        return int(usable[(situation.rng.gamma(0.5 + gains) / (efforts + efforts.mean())).argmax()])

    def _free(self, index: int, situation: Situation) -> Bools:
        kind, sizes = KINDS[index], self._records[0]
        ranked = np.flatnonzero(kind.scope(situation))
        if not sizes[index]:  # It starts where the last kind of the same scope has got to.
            known = [
                size for size, each in zip(sizes, KINDS, strict=True) if size and each.scope is kind.scope
            ]
            count = tuning.FIRST_SIZE * (len(ranked) / situation.is_decision.sum()) ** 0.75
            sizes[index] = known[-1] if known else min(tuning.FIRST_SHARE, count / len(ranked))
        order = np.argsort(kind.rank(situation)[ranked], kind="stable")
        is_free = self.program.lower < self.program.upper
        is_free[ranked[order[max(2, round(sizes[index] * len(ranked))) :]]] = False
        return is_free

    def _learn(self, index: int, is_finished: bool, is_easy: bool, has_gained: bool, effort: float) -> None:
        size, solves, gains, efforts = self._records[:, index]
        growth = 1 + max(tuning.GROWTH / math.sqrt(1 + solves), tuning.LEAST_GROWTH)
        odds = size / (1 - size) * growth ** (1 if is_easy else 0.5 if is_finished else -1)
        size = np.clip(odds / (1 + odds), 1e-6, 0.99)
        self._records[:, index] = size, solves + 1, _MEMORY * gains + has_gained, _MEMORY * efforts + effort

    def _search(self, situation: Situation, is_free: Bools, parent: Solution) -> Solved:
        is_wide = self.view.is_follower & (self.program.upper - self.program.lower > tuning.WIDE_RANGE)
        program, start = self.program.relaxed(is_wide), situation.point
        if parent.violation:
            rows = program.broken(start)
            weights = situation.rng.uniform(0.5, 1.5, len(rows)) / largest_entries(program.matrix)[rows]
            program, start = program.elastic(rows, weights), program.with_slacks(rows, start)
            is_free = np.append(is_free, np.ones(2 * len(rows), bool))
        part, (seconds, effort) = program.restricted(is_free, start), self.view.brief_limits()
        is_timed = self.context.clock.is_timed
        if part.matrix.nnz > (tuning.ENTRIES_PER_SECOND * seconds if is_timed else tuning.LARGEST_COUNTED):
            return Solved()
        solved = solve(
            part,
            self.context.run.solver_errors,
            seconds,
            effort,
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
