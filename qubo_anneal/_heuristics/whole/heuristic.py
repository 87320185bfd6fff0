"""The search by whole questions: the loop of ``encode`` and ``refined``, with the oracle as the sampler."""

import math
import time
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._questions.encoder import Encoder
from ..._questions.progress import Progress
from ..._questions.terms import TooLarge
from ..._questions.whole import WholeQuestion, next_question
from ..._runtime.checkpoint import Fields
from ..._steps import traits
from ..._steps.closing import Polish
from ..._steps.context import Context
from ..._steps.heuristic import Heuristic, Turn
from ..._types import Floats
from . import tuning
from .reads import recombined, temperatures


class WholeQuestions(Heuristic):
    """A step is one question. A round asks about the whole model, and then regions until those stall."""

    name = "whole questions"
    honours: Collection[str] = ("reduction", "vartype")
    stays_with_caller = True
    opening = 0.01  # One turn opens it, however urgent it is.
    step_cost = tuning.STEP_COST

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._is_main = _is_main(context)
        self.polishes = context.options.polish and not context.model.window.is_integer.all()
        self.share = tuning.MAIN_SHARE if self._is_main else tuning.SHARE
        if not self._is_main and _is_large_packing(context):
            self.share, self.opens_first = tuning.PACKING_SHARE, True
        if self._is_main:
            self.opening, self.default_steps = tuning.MAIN_OPENING, tuning.MAIN_STEPS
        if context.capacity.calls:
            self.opening = tuning.BILLED_OPENING
        if self.polishes:
            self.honours = (*self.honours, *Polish.honours)
        self._progress: Progress | None = None
        is_unhurried = self._is_main and not context.clock.is_timed
        self._sweeps = float(tuning.MAIN_SWEEPS if is_unhurried else tuning.FIRST_SWEEPS)
        # At-most-one rows have exact penalties with no barrier to speak of, so a sampler is at its best.
        is_packing = 0 < self._encoder.rows.packing.shape[0] == len(self._encoder.rows)
        is_packing = is_packing and not (self._encoder.rows.lower > 0).any()
        self._standing = tuning.LEADING if is_packing else 1.0
        self._is_stuck = False  # not even one variable's question is small enough
        self._is_outgrown = False  # the whole model was too large, so its regions serve only the incumbent

    @classmethod
    def applies(cls, context: Context) -> bool:
        model, options, window = context.model, context.options, context.model.window
        is_open = options.leaves_steps_open and (options.leaves_annealing_open or options.preset == "oracle")
        if not (is_open and model.is_algebraic and traits.is_general(context) and traits.num_free(context)):
            return False
        if model.size > tuning.MOST_VARIABLES:
            return False
        widths = (window.ceiling - window.floor)[window.ceiling > window.floor]
        is_narrow = window.is_integer[window.ceiling > window.floor] & (widths <= tuning.NARROW)
        is_constrained = bool(len(model.constraints) or model.soft)
        if options.preset != "oracle" and not (is_constrained and is_narrow.mean() >= traits.NEARLY_ALL):
            return False
        return context.part(_encoder).is_pairwise

    @classmethod
    def suffices(cls, context: Context) -> bool:
        model = context.model
        is_plain = model.window.is_integer.all() or not len(model.constraints)
        return (
            context.options.preset == "oracle" and is_plain and traits.num_free(context) > tuning.ALONE_ABOVE
        )

    @cached_property
    def _encoder(self) -> Encoder:
        return self.context.part(_encoder)

    def is_ready(self) -> bool:
        return not self._is_stuck

    def urgency(self) -> float:
        return 1.0 if self._is_main else self._standing

    def has_step(self, turn: Turn) -> bool:
        clock = self.context.clock
        is_long = clock.is_timed and turn.step > 0 and clock.spent() - turn.start > tuning.CALL_SHARE
        return turn.step < tuning.TURN_STEPS and not (self._is_stuck or is_long)

    def step(self, turn: Turn) -> None:
        context, encoder, began = self.context, self._encoder, time.perf_counter()
        capacity, run = context.capacity, context.run
        encoder.most_bits = min(capacity.comfortable, tuning.MOST_BITS)
        progress = self._next_progress(turn)
        try:
            question = next_question(encoder, progress)
        except TooLarge:
            self._is_stuck = True
            return
        self._is_outgrown |= question._progress.share < progress.share
        run.charge(encoder.evaluations(question._grid))
        reads = max(capacity.reads, tuning.REMOTE_READS if capacity.is_remote else tuning.READS)
        heat, sweeps = temperatures(question) if question._grid.size else None, int(self._sweeps)
        asked = time.perf_counter()
        bits = context.oracle.ask(question, turn.rng, reads=reads, sweeps=sweeps, temperatures=heat).distinct
        sampling = time.perf_counter() - asked
        self._progress = self._taken_in(question, 1.0 * bits) if len(bits) else question._progress
        if context.clock.is_timed:
            self._pace(sampling, time.perf_counter() - began - sampling)

    def _next_progress(self, turn: Turn) -> Progress:
        """Return what the next question starts from: where the last left off, the incumbent, or afresh."""
        progress, tally, window = self._progress, self.context.run.tally, self.context.model.window
        known = None if tally.x is None else np.clip(tally.x, window.lower, window.upper)
        if progress is None:
            return self._encoder.start(known, int(turn.rng.integers(2**53)))
        if progress.stalls >= tuning.PATIENCE and self.context.options.restarts:
            self._polish(progress, turn, is_last=False)
            self._sweeps = min(2 * self._sweeps, tuning.MOST_SWEEPS)
            if self._is_outgrown:
                return replace(progress, stalls=0)
            fresh = self._encoder.start(known, int(turn.rng.integers(2**53)))
            if self._encoder.focus.is_graded.any():  # the first grid's penalties do not suit a fine one
                return fresh
            return replace(
                fresh, penalties=progress.penalties, guard=progress.guard, round=tuning.RESTART_ROUND
            )
        is_behind = not tally.infeasibility and (bool(progress.infeasibility) or tally.fun < progress.value)
        is_due = self._is_outgrown or (progress.share < 1 and progress.stalls >= tuning.ADOPTION)
        if known is not None and is_behind and is_due:
            guides = np.array([progress.best, *(solution.point for solution in self.context.pool.feasible())])
            return replace(progress, best=known, infeasibility=0.0, value=tally.fun, guides=guides, stalls=0)
        return progress

    def _taken_in(self, question: WholeQuestion, bits: Floats) -> Progress:
        """Judge the reads and their recombination with the best point, and learn from them."""
        run, encoder, old = self.context.run, self._encoder, question._progress
        base = np.abs(question._near - question._flips) if np.isfinite(old.value) else bits[0]
        is_sparse = (
            len(question._polynomials.monomials) <= tuning.SPARSE * np.square(question._grid.lengths).sum()
        )
        child = recombined(question._polynomials, base, bits[: tuning.RECOMBINED * is_sparse])
        states = bits if np.array_equal(child, base) else np.vstack([bits, child])
        points = question._restored(question._grid_points(states), 1, of_inequalities=True)
        run.charge(len(points) - 1)
        infeasibility, values = encoder.judged(points)
        progress, record = (
            question._learnt(bits, points, infeasibility, values),
            (run.tally.infeasibility, run.tally.fun),
        )
        is_new = (progress.infeasibility, progress.value) < (old.infeasibility, old.value)
        best = progress.best if is_new else points[np.lexsort((values, infeasibility))[0]]
        self.context.offer(best, float(run.evaluate(best[None])[0]))
        self._judge_standing(progress, record)
        return progress

    def _judge_standing(self, progress: Progress, record: tuple[float, float]) -> None:
        """Claim much time after beating the other heuristics, and ever less while they stay ahead."""
        tally = self.context.run.tally
        if (tally.infeasibility, tally.fun) < record and not tally.infeasibility:
            self._standing = min(tuning.LEADING, max(self._standing, 1) * tuning.RISING)
        elif progress.infeasibility or progress.value > tally.fun + 1e-9 * abs(tally.fun):
            self._standing = max(tuning.BEHIND, self._standing * tuning.FADING)

    def _pace(self, sampling: float, own: float) -> None:
        """Give the sampler most of a step's time, but keep a step short beside the run."""
        longest = self.context.clock.seconds(tuning.CALL_SHARE)
        wanted = min(longest, max(sampling, own / tuning.OWN_TIME))
        self._sweeps = float(
            np.clip(self._sweeps * min(2.0, wanted / max(sampling, 1e-9)), 10, tuning.MOST_SWEEPS)
        )

    def end(self, turn: Turn) -> None:
        if self._progress is not None and self.context.clock.is_ending:
            self._polish(self._progress, turn, is_last=True)

    def _polish(self, progress: Progress, turn: Turn, *, is_last: bool) -> None:
        if self.polishes:
            Polish(self.context).descend(progress.best, turn.rng, is_last=is_last)

    def working_points(self) -> tuple[Floats, Floats]:
        if self._progress is None or not math.isfinite(self._progress.value):
            return super().working_points()
        return self._progress.best[None], np.array([self._progress.value])

    def save(self) -> dict[str, Any]:
        saved = {"sweeps": self._sweeps, "standing": self._standing, "is_stuck": self._is_stuck}
        saved["is_outgrown"] = self._is_outgrown
        return saved | ({"progress": self._progress.save()} if self._progress else {})

    def restore(self, saved: Fields) -> None:
        self._sweeps = saved.number("sweeps", 1, tuning.MOST_SWEEPS)
        self._standing = saved.number("standing", tuning.BEHIND, tuning.LEADING)
        self._is_stuck, self._is_outgrown = (
            bool(saved.number(key, 0, 1)) for key in ("is_stuck", "is_outgrown")
        )
        if "progress" in saved.entries:
            domain = self.context.model.domain
            bounds = np.nan_to_num(domain.lower), np.nan_to_num(domain.upper)
            self._progress = Progress.read(saved.part("progress"), bounds, len(self._encoder.rows))


def _is_main(context: Context) -> bool:
    """Tell whether the user wants the oracle to do the work, or pays for each of its calls."""
    return context.options.preset == "oracle" or context.capacity.calls is not None


def _is_large_packing(context: Context) -> bool:
    """Tell whether each constraint allows at most one of its bits, and so has an exact, sparse penalty."""
    window, rows = context.model.window, context.model.constraints
    is_free = window.ceiling > window.floor
    if not (len(rows) and rows.is_linear and is_free.sum() >= tuning.LEAST_PACKING):
        return False
    is_binary = (window.floor >= 0).all() and (window.ceiling <= 1).all()
    is_at_most_one = (rows.matrix.data == 1).all() and (rows.upper == 1).all() and (rows.lower <= 0).all()
    return bool(is_binary and is_at_most_one)


def _encoder(context: Context) -> Encoder:
    return Encoder(
        context.model,
        levels=tuning.LEVELS,
        reduction=context.options.reduction,
        most_terms=tuning.MOST_TERMS,
        is_relative=context.capacity.is_remote,
    )
