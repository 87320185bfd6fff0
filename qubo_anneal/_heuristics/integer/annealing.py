"""Anneals a program of integers by compound moves, and has the oracle combine what the walk finds."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._steps.context import Context
from ..._steps.step import Agents, Moment, Step
from ..._types import Floats
from .combining import Combiner
from .course import Course
from .program import Program
from .translation import Translation
from .walker import Trail, Walker

_STIR = 0.15  # a walk is frozen once it changes fewer variables than this share of those that are not zero
_GRACE = 0.5  # seconds of search, at most, for a run whose time went on loading the compiled walk


class IntegerAnnealing(Step):
    """A step is a slice of the walk, and a question if one is due."""

    honours = ("reduction", "vartype")

    def __init__(self, context: Context) -> None:
        self._model, self._run = context.model, context.run
        self.translation, self._combiner = Translation(context.model, context.run), Combiner(context)
        self._course = Course.first(context.model.size) if context.options.restarts else Course(math.inf)
        self._trail: Trail | None = None
        self._walker: Walker | None = None
        self._valued: tuple[Floats | None, float] = None, math.inf

    def begin(self, agents: Agents, moment: Moment) -> None:
        tally = self._run.tally
        record = math.inf if tally.infeasibility else tally.fun
        is_reheat = moment.round and record < math.inf and (agents.points[0] == tally.x).all()
        self._course = self._course.following(moment.round, not is_reheat, record, moment.rng)
        self._trail = None
        self._combiner.begin()

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        course, rng, tally = self._course, moment.rng, self._run.tally
        if (program := self.translation.program(rng)) is None:
            return replace(agents, is_settled=True)
        walker = self._walker = self._walker or self._loaded(program)
        progress = max(moment.progress, (moment.step + 1) / course.length)
        odds = course.odds(progress)
        trail = self._trail = self._trail or walker.start(agents.points[0], odds, not course.is_fresh, rng)
        self._walk(walker, trail, odds, rng)
        if (combined := self._combiner.consult(walker, trail.temperature, rng)) is not None:
            self.translation.evaluate(combined)
        if self._record(program) < math.inf:
            agents = Agents(np.array([tally.x]), np.array([tally.fun]))
        return replace(agents, is_settled=progress >= 1 or self.translation.has_failed)

    def save(self) -> dict[str, Any]:
        trail = {"trail": asdict(self._trail)} if self._trail else {}
        parts = {"translation": self.translation.save(), "combiner": self._combiner.save()}
        return {"course": vars(self._course).copy(), **parts, **trail}

    def restore(self, saved: Fields) -> None:
        self.translation.restore(saved.part("translation"))
        self._combiner.restore(saved.part("combiner"))
        self._course = Course.restored(saved.part("course"))
        if "trail" in saved.entries:
            trail, model = saved.part("trail"), self._model
            self._trail = Trail(
                np.rint(trail.array("point", (model.size,), (model.window.floor, model.window.ceiling))),
                trail.array("anchor", (model.size,)),
                trail.number("temperature", 1e-300),
                trail.array("weights", (len(model.constraints), 2), (0, math.inf)).copy(),
                trail.array("stirred", (model.size,), (0, 1e18)).copy(),
            )

    def _walk(self, walker: Walker, trail: Trail, odds: float, rng: np.random.Generator) -> None:
        course, program, is_exact = self._course, walker.program, self.translation.is_exact
        stretch = walker.walk(trail, odds, course.is_strict, rng)
        if np.count_nonzero(trail.point != trail.anchor) > _STIR * np.count_nonzero(trail.point):
            trail.anchor, course.odds_at_stir = trail.point.copy(), odds
        value = math.inf
        if stretch.best is not None:
            if (value := program.value(stretch.best)) < course.least - 1e-12 * abs(value):
                course.least, course.odds_at_least = value, odds
            self._combiner.remember(stretch.best, is_best=value <= course.least)
        if self._run.tally.infeasibility or not is_exact or value < self._record(program):
            self.translation.evaluate(trail.point if stretch.best is None else stretch.best)
        if is_exact:  # a move's change is worth about one variable's share of an evaluation
            self._run.charge(stretch.tried / program.size)

    def _loaded(self, program: Program) -> Walker:
        """Load the compiled walk. If that uses up ``max_time``, a short search is still better than none."""
        run, walker = self._run, Walker(program)
        if max_time := run.limits.max_time:
            lacking = run.elapsed + min(max_time / 2, _GRACE) - max_time
            run.started += min(max(lacking, 0.0), walker.loading_seconds)
        return walker

    def _record(self, program: Program) -> float:
        """Return the program's value at the run's best point."""
        best = self._run.tally.x
        if best is not self._valued[0]:
            self._valued = best, program.value(best) if best is not None and program.holds(best) else math.inf
        return self._valued[1]
