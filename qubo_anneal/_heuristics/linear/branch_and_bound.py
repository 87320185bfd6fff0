"""HiGHS on the whole program, which is the one source of proofs."""

import math
from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._runtime.limits import Status, Stop
from ..._steps.context import Context
from ..._steps.heuristic import Turn
from . import tuning
from .base import LinearHeuristic
from .paused_tree import PausedTree, can_pause
from .program import largest_entries
from .solves import BRIEF, EXACT, Solved, solve


class BranchAndBound(LinearHeuristic):
    """Under ``max_time`` one search is paused between turns. Otherwise each turn starts a longer one."""

    name = "branch and bound"
    opens_small_models = True
    stays_with_caller = True  # A second tree would only repeat the first.

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._has_ended = False
        self._shown = math.inf  # This is the best value that the paused search knows of.
        self._may_pause = context.clock.is_timed and can_pause()

    def is_ready(self) -> bool:
        is_limited = self.context.clock.is_timed or not self.program.is_integer.any()
        most = tuning.LARGEST_PROGRAM if is_limited else tuning.LARGEST_COUNTED
        # On a large model, quicker heuristics first find it a point to start from.
        is_due = self.view.is_small or self.context.run.tally.x is not None
        return super().is_ready() and is_due and not self._has_ended and self.program.matrix.nnz <= most

    def has_step(self, turn: Turn) -> bool:
        is_paused = self._is_paused(turn) and not self._has_ended
        return not turn.step or (is_paused and self.share_spent(turn) < 0.95 * tuning.STRETCH)

    def step(self, turn: Turn) -> None:
        solved = self._resume(turn) if self._is_paused(turn) else self._restart(turn)
        self._has_ended |= solved.is_finished or solved.is_error
        if solved.point is not None:
            self.view.offer(solved.point)
        if solved.bound == math.inf:
            self._conclude_infeasible()
        self.view.prove(solved.bound, solved.is_finished)

    def save(self) -> dict[str, Any]:
        return super().save() | {"has_ended": self._has_ended}

    def restore(self, saved: Fields) -> None:
        super().restore(saved)
        self._has_ended = bool(saved.number("has_ended", 0, 1))

    def _is_paused(self, turn: Turn) -> bool:
        return self._may_pause and (turn.number > 0 or not self.view.is_small)

    def _restart(self, turn: Turn) -> Solved:
        clock, growth = self.context.clock, 2 ** min(turn.number, 20)
        seconds = clock.seconds(tuning.STRETCH * growth if clock.is_timed else 1.0)
        effort = math.inf if clock.is_timed else tuning.FIRST_EFFORT * growth
        errors, seed = self.context.run.solver_errors, int(turn.rng.integers(2**31))
        solved = solve(
            self.program, errors, seconds, effort, self.view.incumbent(), random_seed=seed, **EXACT
        )
        self.step_cost = solved.steps
        return solved

    def _resume(self, turn: Turn) -> Solved:
        run, incumbent = self.context.run, self.view.incumbent()
        seed = int(turn.rng.integers(2**31))
        try:
            tree = run.lasting("tree", lambda: PausedTree(self.program, run.solver_errors, incumbent, seed))
        except OSError:  # No process can be started here.
            self._may_pause = False
            return Solved()
        if incumbent is not None and run.tally.fun < self._shown:
            self._shown = run.tally.fun
            tree.offer(incumbent)
        solved = tree.advance(self.context.clock.seconds(tuning.STRETCH - self.share_spent(turn)))
        self._has_ended = tree.has_ended
        return solved

    def _conclude_infeasible(self) -> None:
        """Seek the nearest point, for the user to see what is wrong, and stop unless that is feasible."""
        program, run = self.program, self.context.run
        if not (run.tally.infeasibility and self.view.linearisation.is_well_scaled):
            return
        rows, spread = np.arange(len(program.row_lower)), self.context.model.constraints.spread
        weights = 1 / largest_entries(program.matrix)
        if len(rows) == len(spread):  # These are the model's own rows, and so are weighed as the run does.
            weights = spread.min() / spread
        nearest = solve(program.elastic(rows, weights), run.solver_errors, *self.view.brief_limits(), **BRIEF)
        if nearest.point is not None:
            self.view.record(program.rounded(nearest.point[: program.size]))
        if run.tally.infeasibility:
            run.tally.bound = math.inf
            message = "proved that no point is feasible, and this is the nearest found; check the constraints"
            raise Stop(Status.INFEASIBLE, message)
