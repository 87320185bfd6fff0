"""Anneals a model's integers by compound moves, and has the oracle combine what the walk finds."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from ..._model.domain import WIDE_RANGE
from ..._model.integer.program import IntegerProgram
from ..._runtime.checkpoint import Fields
from ..._runtime.pool import Solution
from ..._settings import tuning
from ..._steps import traits
from ..._steps.closing import Polish
from ..._steps.context import Context
from ..._steps.heuristic import Heuristic, Turn
from ..._types import Floats
from .combining import Combiner
from .copies import origin
from .formulation import Formulation
from .schedule import WalkRound
from .walker import Walker, WalkState

# Its claim on the budget. It is larger where products or penalties leave other heuristics little to work
# with, and falls with this power of the share of the variables that are plain integers.
_SHARE, _QUADRATIC_SHARE = 4.0, 12.0
_REAL_AVERSION = 6
_LONGEST_TURN = (
    0.05  # of max_time: a long round is taken in pieces, so that other heuristics have their turns
)
_LONG_SLICE = 4  # usual ones
_RIPE = 0.7  # the share of the main round before which no questions are asked
_MOST_POLISHED = 30  # variables: in more, a local search would take longer than a round
_LEAST_PROBED = 6  # variables: with fewer and no rows, a copy is no quicker than the search itself
_FROZEN = 0.15  # a walk is frozen once it changes fewer variables than this share of those that are not zero
_GRACE = 0.5  # seconds of search, at most, for a run whose time went on loading the compiled walk


class CompoundMoves(Heuristic):
    """A step is a slice of the walk, and a question if one is due. A round is one anneal."""

    name = "compound moves"
    default_steps = tuning.LEAST_STEPS
    honours = ("reduction", "vartype", "local_search", "tol")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        model, window = context.model, context.model.window
        if not model.may_be_infeasible and window.is_integer.all():
            _ = context.region  # which refuses rows that not even fractions can meet
        self._run, self._formulation = context.run, context.part(Formulation)
        self._combiner = Combiner(context)
        program = self._formulation.read() if self._formulation.is_read else None
        is_quadratic = program is not None and (program.matrix.nnz or not len(model.constraints))
        self.share = (_QUADRATIC_SHARE if is_quadratic else _SHARE) * traits.integer_share(
            context
        ) ** _REAL_AVERSION
        # Doubling strides cross a wide range, or show that there is no minimum, sooner than the walk does.
        is_wide = (window.ceiling - window.floor).max() > WIDE_RANGE or model.is_guessed.any()
        is_small = self._formulation.is_read and model.size <= _MOST_POLISHED and window.is_integer.all()
        self.polishes = bool(is_wide and is_small and context.options.polish)
        self._polish = Polish(context)
        self._round = WalkRound.before_first(model.size, context.options.restarts)
        self._state: WalkState | None = None
        self._best: Floats | None = None  # of this round
        self._walker: Walker | None = None
        self._ranked: tuple[Floats | None, tuple[float, float]] = None, (math.inf, math.inf)

    @classmethod
    def applies(cls, context: Context) -> bool:
        model = context.model
        if not traits.may_walk(context):
            return False
        formulation = context.part(Formulation)
        if formulation.is_read:
            return bool(len(model.constraints) or len(formulation.read().lower))
        is_worth_probing = len(model.constraints) or (not model.is_algebraic and model.size >= _LEAST_PROBED)
        return bool(is_worth_probing and context.options.restarts and model.window.is_integer.all())

    @classmethod
    def suffices(cls, context: Context) -> bool:
        return context.part(Formulation).is_read and traits.integer_share(context) >= traits.NEARLY_ALL

    def is_ready(self) -> bool:
        return not self._formulation.has_failed

    def begin(self, turn: Turn) -> None:
        if self._round.progress >= 1:
            record = math.inf if turn.infeasibility else turn.record
            self._round = self._round.following(
                record, turn.start, not self.context.clock.is_open_ended, self._combiner.promise, turn.rng
            )
            self._state = self._best = None
        else:
            self._round.resume(turn.start)
        self.is_fresh = self._round.is_fresh

    def has_step(self, turn: Turn) -> bool:
        clock = self.context.clock
        is_long = (
            clock.is_timed and self.context.options.restarts and clock.spent() > turn.start + _LONGEST_TURN
        )
        return not (self._round.progress >= 1 or self._formulation.has_failed or (is_long and turn.step))

    def step(self, turn: Turn) -> None:
        if (program := self._formulation.program(turn.rng)) is None:
            return
        walker = self._walker = self._walker or self._loaded(program)
        now, clock = self._round, self.context.clock
        chill = now.advance(
            max(clock.spent() + 1 / (clock.steps or math.inf), self._run.spent()), clock.is_timed
        )
        if self._state is None:
            self._state = walker.start(self._start(walker, turn), now.rate, not now.is_fresh, turn.rng)
        self._state.temperature *= chill or 1.0
        self._walk(walker, self._state, None if chill else now.rate, turn.rng)
        # While the main round is hot, it is about to outdo whatever the oracle could make of earlier ones.
        is_premature = now.is_main and now.progress < _RIPE and self.context.capacity.calls is None
        if not (self._formulation.has_failed or is_premature):
            self._combiner.consult(walker, self._state.temperature, turn.rng)

    def end(self, turn: Turn) -> None:
        context, is_over = self.context, self._round.progress >= 1 or self.context.clock.is_ending
        self.is_fresh &= is_over
        if not is_over or self._state is None or self._formulation.has_failed:
            return
        # Other heuristics may mend a near miss, or complete the reals.
        point = self._state.point if self._best is None else self._best
        value, shown = self._formulation.evaluate(point), self._formulation.completed(point).copy()
        context.pool.add(Solution(shown, value, float(context.model.infeasibility(shown[None])[0])))
        self._combiner.end_round(self._best)
        self._state, self._best, self._round.progress = None, None, 1.0
        if self.polishes and self._run.tally.x is not None:
            self._polish.descend(self._run.tally.x, turn.rng, is_last=context.clock.is_ending)

    def save(self) -> dict[str, Any]:
        parts = {"formulation": self._formulation.save(), "combiner": self._combiner.save()}
        state = {"state": asdict(self._state)} if self._state else {}
        best = {} if self._best is None else {"best": self._best}
        return {"round": vars(self._round).copy(), "polish": self._polish.save(), **parts, **state, **best}

    def restore(self, saved: Fields) -> None:
        self._formulation.restore(saved.part("formulation"))
        self._combiner.restore(saved.part("combiner"))
        self._polish.restore(saved.part("polish"))
        self._round, model = WalkRound.restored(saved.part("round")), self.context.model
        if "state" not in saved.entries:
            return
        program = self._formulation.read() if self._formulation.is_read else None
        box = (program.floor, program.ceiling) if program else (model.window.floor, model.window.ceiling)

        def point_of(part: Fields, name: str) -> Floats:
            point = part.array(name, (model.size,), box)
            return np.where(model.window.is_integer, np.rint(point), point)

        state, count = saved.part("state"), len(program.lower if program else model.constraints)
        self._best = point_of(saved, "best") if "best" in saved.entries else None
        self._state = WalkState(
            point_of(state, "point"),
            state.array("anchor", (model.size,)),
            state.number("temperature", 1e-300),
            state.array("weights", (count, 2), (0, math.inf)).copy(),
            state.array("move_counts", (model.size,), (0, 1e18)).copy(),
            state.array("mobility", (3,), (0, 1e18)).copy(),
        )

    def _start(self, walker: Walker, turn: Turn) -> Floats:
        model, program, best = self.context.model, walker.program, self._run.tally.x
        if not self._round.is_fresh and best is not None:
            return program.nearest(best)
        if model.x0 is not None and not self._round.number:
            return program.nearest(model.x0)
        anywhere = turn.rng.uniform(program.floor, program.ceiling)
        return walker.with_choices(
            program.nearest(anywhere if turn.rng.random() < 0.5 else origin(model)), turn.rng
        )

    def _walk(self, walker: Walker, state: WalkState, rate: float | None, rng: np.random.Generator) -> None:
        now, formulation = self._round, self._formulation
        parabolas = formulation.remainder.parabolas(state.point, rng) if formulation.remainder else None
        length = _LONG_SLICE if now.is_long and self.context.clock.is_timed and not parabolas else 1
        report = walker.walk(state, rate, now.is_strict, rng, parabolas, length)
        if np.count_nonzero(state.point != state.anchor) > _FROZEN * np.count_nonzero(state.point):
            state.anchor, now.rate_at_freezing = state.point.copy(), now.rate
        point = state.point if report.best is None else report.best
        rank = formulation.rank(point)
        if report.best is not None:
            self._combiner.latest = point
            if rank[1] < now.least - 1e-12 * abs(rank[1]):
                now.least, now.rate_at_least, self._best = rank[1], now.rate, point
        if not formulation.is_read or rank < self._record(walker.program):
            formulation.evaluate(point)
        if formulation.is_read:  # a move's change is worth about one variable's share of an evaluation
            self._run.charge(report.tried / walker.program.size)

    def _loaded(self, program: IntegerProgram) -> Walker:
        """Load the compiled walk. If that uses up ``max_time``, a short search is still better than none."""
        run, walker = self._run, Walker(program)
        if max_time := run.limits.max_time:
            lacking = run.elapsed + min(max_time / 2, _GRACE) - max_time
            run.started += min(max(lacking, 0.0), walker.loading_seconds)
        return walker

    def _record(self, program: IntegerProgram) -> tuple[float, float]:
        """Return the rank that a point must beat to be worth showing to the run."""
        tally = self._run.tally
        if tally.x is not self._ranked[0] and tally.x is not None:
            point = program.nearest(tally.x)
            is_own = not tally.infeasibility and (self._formulation.completed(point) == tally.x).all()
            self._ranked = tally.x, self._formulation.rank(point) if is_own else (math.inf, math.inf)
        return self._ranked[1]
