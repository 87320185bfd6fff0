"""The base of the heuristics that anneal: a turn is one round, in which agents move as they cool."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import positive_number, whole_number
from .._runtime.checkpoint import Fields
from .._settings import tuning
from .._settings.parts import SCHEDULES, Schedule, part
from .._types import Floats, Ints
from .context import Context
from .heuristic import Heuristic, Turn
from .merit import Merit
from .step import Agents, Moment, Step


@dataclass
class _Round:
    """The round under way, and what earlier ones cost. Ends and costs are shares of the budget."""

    length: float = 0.0  # it ends after this many steps, or at ``end``
    end: float = 1.0
    may_be_last: bool = False
    first_level: int = 0
    progress: float = 0.0
    awaits_best: bool = False  # the best point of earlier turns is yet to join the agents
    step_share: float = 0.0
    closing_share: float = 0.0  # the most that closing a round has taken


class Annealer(Heuristic):
    """A round starts some agents, takes steps while the temperature falls, and is then closed."""

    default_steps = tuning.LEAST_STEPS
    population: int | Callable[[float], int] = 1
    doublings = 0  # the population doubles with each round, this many times
    length: float = 1  # steps in the first round
    growth: float = tuning.ROUND_GROWTH
    first_share = tuning.FIRST_ROUND  # the most of a cap that the run's first round gets
    longest = 1.0  # the same for any round
    carries_on = 0  # every so many rounds start from the best point
    is_cooled = True  # a round is then fitted to the budget that is left, and the best point joins it late
    is_independent = False  # its steps never use the best point, as those of a cooled round do not
    schedule: Schedule = staticmethod(SCHEDULES["quenched"])

    def __init__(
        self, context: Context, steps: Sequence[Step], closing: Sequence[Step], merit: Merit | None = None
    ) -> None:
        """One of ``steps`` is drawn each time, and each of ``closing`` is taken once, in order."""
        super().__init__(context)
        self.steps, self.closing, self.merit = steps, closing, merit or context.merit
        self.polishes = bool(closing)
        cooling = ("schedule", "num_temperatures") if self.is_cooled else ()
        self.honours = {*self.honours, *cooling}.union(*(step.honours for step in (*steps, *closing)))
        self._round, self._agents = _Round(), Agents(*super().working_points())
        if self._level_ends is not None:
            self.default_steps = int(self._level_ends[-1])

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return starting points."""
        return self.context.sample(count, rng)

    def admit(self, point: Floats, rng: np.random.Generator) -> Floats:
        """Make a given point fit to be an agent."""
        return self.context.admit(point, rng)

    def is_ready(self) -> bool:
        return bool(self.steps) or not len(self._agents)  # with nothing to move, one round does all

    def working_points(self) -> tuple[Floats, Floats]:
        return self._agents.points, self._agents.values

    def begin(self, turn: Turn) -> None:
        self._plan_round(turn)
        rng, best, x0, moment = turn.rng, self.context.run.tally.x, self.context.model.x0, self._moment(turn)
        count = self._count(moment)
        carries_on = self.carries_on and turn.number % self.carries_on == self.carries_on - 1
        is_resumed = best is not None and (self._round.first_level or carries_on)
        self.is_fresh = best is None or ((self.is_independent or self.is_cooled) and not is_resumed)
        if best is not None and is_resumed:
            points = np.tile(self.admit(best, rng), (count, 1))
        elif x0 is not None and turn.is_first:
            points = self.admit(x0, rng)[None]
            points = np.vstack([points, self.sample(count - 1, rng)]) if count > 1 else points
        else:
            points = self.sample(count, rng)
        self._round.awaits_best = self.is_cooled and best is not None
        self._agents = self.merit.begin(points)
        for step in (*self.steps, *self.closing):
            step.begin(self._agents, moment)

    def has_step(self, turn: Turn) -> bool:
        now, clock = self._round, self.context.clock
        spent = clock.spent() - turn.start
        done = spent / max(now.end - turn.start, 1e-12) if turn.step else 0.0
        if turn.step:
            now.step_share = spent / turn.step
        # A cap that comes before maxiter must leave room for a local search too.
        reserve = tuning.SINGLE_RESERVE if clock.steps is not None and self.closing else 0.0
        is_over = done >= 1 or turn.step >= now.length or self._agents.is_settled
        if is_over or (turn.step and self.context.run.spent() > 1 - reserve) or not self.steps:
            return False
        now.progress = max(0.0, done, turn.step / now.length)
        return bool(len(self._agents))

    def step(self, turn: Turn) -> None:
        moment = self._moment(turn)
        agents = self._resized(self._agents, moment)
        agents = self.steps[int(turn.rng.integers(len(self.steps)))].advance(agents, moment)
        self._agents = self.merit.adapted(agents, moment)

    def end(self, turn: Turn) -> None:
        run, moment, agents = self.context.run, self._moment(turn), self._agents
        before = run.spent()
        for step in self.closing if len(agents) else ():
            agents = step.advance(agents, moment)
        self._agents = agents if len(agents) else self._agents
        self._round.closing_share = max(self._round.closing_share, run.spent() - before)

    def save(self) -> dict[str, Any]:
        return {
            "round": vars(self._round).copy(),
            "agents": vars(self._agents),
            "merit": self.merit.save(),
            "steps": [step.save() for step in (*self.steps, *self.closing)],
        }

    def restore(self, saved: Fields) -> None:
        now, agents, model = saved.part("round"), saved.part("agents"), self.context.model
        self._round = _Round(
            now.number("length", 0, math.inf),
            now.number("end"),
            bool(now.number("may_be_last", 0, 1)),
            now.count("first_level", self.context.options.num_temperatures - 1),
            now.number("progress", 0, 1),
            bool(now.number("awaits_best", 0, 1)),
            now.number("step_share"),
            now.number("closing_share"),
        )
        points = agents.array("points", (None, model.size), (-1e308, 1e308))
        self._agents = Agents(
            np.clip(points, model.window.lower, model.window.upper),
            agents.array("values", (len(points),)),
            bool(agents.number("is_settled", 0, 1)),
        )
        self.merit.restore(saved.part("merit"))
        states, steps = saved.part("steps"), (*self.steps, *self.closing)
        for index, step in enumerate(steps if len(steps) == len(states.entries) else ()):
            step.restore(states.part(index))

    @cached_property
    def _temperatures(self) -> list[float]:
        options = self.context.options
        schedule, levels = part(options.schedule or self.schedule, SCHEDULES), options.num_temperatures
        return [positive_number(f"schedule({k}, {levels})", schedule(k, levels)) for k in range(levels)]

    @cached_property
    def _level_ends(self) -> Ints | None:
        """The step at which each temperature ends, if the user set the chains' lengths."""
        if (length := self.context.options.chain_length) is None:
            return None
        lengths = (
            whole_number("chain_length", length(t)) if callable(length) else length
            for t in self._temperatures
        )
        return np.cumsum(list(lengths))

    def _plan_round(self, turn: Turn) -> None:
        context, now, start, end = self.context, self._round, turn.start, 1.0
        options, steps = context.options, context.clock.steps
        if reserves := steps is None and bool(self.closing):
            reserve = max(tuning.LEAST_RESERVE, 1.3 * now.closing_share)
            if context.run.is_thrifty and (maxfun := context.run.limits.maxfun):
                reserve = max(reserve, tuning.CLOSING_GRADIENTS * (context.model.size + 1) / maxfun)
            reserve = reserve if options.restarts else tuning.SINGLE_RESERVE
            end -= min(reserve, tuning.THRIFTY_SHARE if context.run.is_thrifty else 1, (1 - start) / 2)
        length = self.length * self.growth ** min(turn.number, 1000)  # more could overflow
        cost, latest = length * (1 / steps if steps else now.step_share), start + self.longest
        now.first_level, now.progress = 0, 0.0
        if self._level_ends is not None:
            length, latest = float(self._level_ends[-1]), end
        elif not options.restarts:
            length, latest = math.inf, end
        elif turn.is_first:
            latest = start + self.first_share * (1 - start) if reserves else latest
        elif self.is_cooled and turn.number and 1.5 * cost > end - start:  # no other would fit after it
            if end - start < min(start / 5, cost / 2):  # too short for a fresh start, so it reheats the best
                now.first_level = int(tuning.REHEAT * options.num_temperatures)
            length = math.inf
        now.length, now.end, now.may_be_last = length, min(end, latest), end <= latest

    def _moment(self, turn: Turn) -> Moment:
        context, now, temperatures = self.context, self._round, self._temperatures
        if self._level_ends is None:
            level = now.first_level + int(now.progress * (len(temperatures) - now.first_level))
        else:
            level = int(np.searchsorted(self._level_ends, turn.step, side="right"))
        level, spent = min(level, len(temperatures) - 1), context.clock.spent()
        is_only = not (context.options.restarts and self.steps)
        return Moment(
            turn.rng,
            context.run.tally.nit,
            turn.number,
            turn.step,
            now.progress,
            level,
            temperatures[level],
            turn.record,
            is_last=(now.may_be_last and spent >= now.end) or spent >= 1 or is_only,
            spare=turn.step * now.step_share / 5 if context.clock.steps is None else tuning.FIRST_ROUND,
        )

    def _count(self, moment: Moment) -> int:
        population = self.context.options.population or self.population
        if callable(population):
            return whole_number("population", population(moment.temperature))
        return max(4, population) << min(moment.round, self.doublings) if self.doublings else population

    def _resized(self, agents: Agents, moment: Moment) -> Agents:
        """Add new agents or the best point of earlier turns, and drop the worst."""
        context, now, count, best = self.context, self._round, self._count(moment), self.context.run.tally.x
        added = agents.points[:0]
        is_late = moment.level >= tuning.REUNION * context.options.num_temperatures
        if count > len(agents):
            added = self.sample(count - len(agents), moment.rng)
        elif count > 1 and now.awaits_best and is_late and best is not None:
            added = np.clip(best, context.model.window.lower, context.model.window.upper)[None]
            now.awaits_best = self.is_fresh = False
        if not len(added) and count == len(agents):
            return agents
        kept = np.argsort(agents.values, kind="stable")[: count - len(added)]
        values = np.append(agents.values[kept], self.merit.evaluate(added))
        return Agents(np.vstack([agents.points[kept], added]), values)
