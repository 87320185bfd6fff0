"""Anneals the disjunctions of a big-M model, with longest paths in place of an LP."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._steps.context import Context
from ..._steps.heuristic import Turn
from . import tuning
from .base import LinearHeuristic
from .precedences import Precedences, find_precedences
from .sequencer import Sequencer
from .view import LinearView


def _precedences(context: Context) -> Precedences | None:
    return find_precedences(context.part(LinearView).program)


class CriticalPaths(LinearHeuristic):
    """A turn is one anneal, twice as long as the one before."""

    name = "critical paths"
    share = 4.0

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        precedences = context.part(_precedences)
        assert precedences is not None
        self._sequencer = Sequencer(precedences, precedences.graph.earliest)
        self._length = 0.0  # It is in shares of the budget, or in steps where those are counted.
        self._heats = tuning.HOTTEST, tuning.COLDEST
        self._least, self._freezing = math.inf, 0.0  # This anneal's best value, and the heat that found it.
        self._is_stuck = False  # Its start had a cycle, so it needs a feasible point to start from.

    @classmethod
    def applies(cls, context: Context) -> bool:
        if not (super().applies(context) and (view := context.part(LinearView)).has_followers):
            return False
        return bool(view.program.is_binary.any()) and context.part(_precedences) is not None

    def is_ready(self) -> bool:
        return super().is_ready() and (self.context.pool.is_feasible or not self._is_stuck)

    def begin(self, turn: Turn) -> None:
        clock, sequencer, growth = self.context.clock, self._sequencer, 2 ** min(turn.number, 10)
        self.load(turn, lambda: replace(sequencer).advance(1.0, 0, np.random.default_rng(0)))
        if clock.is_timed:
            self._length = min(tuning.FIRST_ANNEAL * growth, tuning.LONGEST_ANNEAL, 0.9 * (1 - turn.start))
        else:
            left = (clock.steps or math.inf) - self.context.run.tally.nit
            self._length = min(tuning.FIRST_ANNEAL_STEPS * growth, max(1, left // 2))
        if turn.number and self._least == math.inf:  # Its deadlines are too tight to be met in passing.
            self._heats = tuning.HEEDLESS, tuning.HEEDLESS
        elif self._freezing:
            hottest = min(tuning.ABOVE_FREEZING * self._freezing, tuning.HOTTEST)
            self._heats = hottest, tuning.BELOW_FREEZING / tuning.ABOVE_FREEZING * hottest
        else:
            self._heats = tuning.HOTTEST, tuning.COLDEST
        precedences, incumbent = sequencer.precedences, self.view.incumbent()
        start = precedences.ordered_start(turn.rng) if incumbent is None else precedences.nodes_of(incumbent)
        sequencer.nodes, self._least, self._is_stuck = start, math.inf, False

    def has_step(self, turn: Turn) -> bool:
        return not turn.step or (self._progress(turn) < 1 and not self._is_stuck and super().is_ready())

    def step(self, turn: Turn) -> None:
        hottest, coldest = self._heats
        heat, run = hottest * (coldest / hottest) ** self._progress(turn), self.context.run
        work = max(tuning.WORK_PER_STEP, 10 * self.program.matrix.nnz)
        is_acyclic, found = self._sequencer.advance(heat, work, turn.rng)
        self._is_stuck = not is_acyclic
        if found is None:
            return
        # The first step's best point is mostly the start, which says nothing of this anneal.
        value = self.program.value(found)
        if turn.step and value < self._least:
            self._least, self._freezing = value, heat if hottest > coldest else 0.0
        if run.tally.infeasibility or value * self.view.linearisation.cost_unit < run.tally.fun:
            self.view.offer(found)

    def save(self) -> dict[str, Any]:
        sequencer = self._sequencer
        return super().save() | {
            "nodes": sequencer.nodes,
            "numbers": np.array(
                [sequencer.climb, sequencer.weight, self._length, self._freezing, *self._heats]
            ),
            "least": self._least,
            "is_stuck": self._is_stuck,
        }

    def restore(self, saved: Fields) -> None:
        super().restore(saved)
        sequencer, graph = self._sequencer, self._sequencer.precedences.graph
        nodes = saved.array("nodes", graph.costs.shape, (-1e100, 1e100))
        sequencer.nodes = np.where(graph.is_time, nodes, nodes > 0.5)
        numbers = saved.array("numbers", (6,), ([0, 0, 0, 0, 1e-300, 1e-300], 1e300)).tolist()
        sequencer.climb, sequencer.weight, self._length, self._freezing = numbers[:4]
        self._heats = numbers[4], numbers[5]
        self._least, self._is_stuck = (
            saved.number("least", most=math.inf),
            bool(saved.number("is_stuck", 0, 1)),
        )

    def _progress(self, turn: Turn) -> float:
        done = self.share_spent(turn) if self.context.clock.is_timed else turn.step
        return min(1.0, done / self._length) if self._length > 0 else 1.0
