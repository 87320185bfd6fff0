"""The search: the scheduler gives the heuristics turns, until the budget is spent."""

import math
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._model.window import with_ranges
from .._oracle.backends import Usage
from .._runtime.checkpoint import Fields, restore_generator
from .._runtime.limits import Status, Stop
from .._runtime.pool import Solution
from .._settings import tuning
from .._steps.context import Context
from .._steps.heuristic import Heuristic, Turn
from .._steps.step import Agents
from .minima import Minima
from .noise import NoiseWatch
from .portfolio import make_portfolio
from .scheduler import Scheduler, reward
from .statistics import Statistics
from .widening import next_window

_MOST_IDLE_TURNS = 1000  # turns without a step, of which each new budget may add one


class Search:
    """Knows no heuristic by name. It holds the turn under way; the heuristics hold their own state."""

    def __init__(self, context: Context, usage: Usage, rng: np.random.Generator) -> None:
        self._run, self._clock, self._usage = context.run, context.clock, usage
        self._entropy = int(rng.integers(2**63))  # from which each turn's random stream is derived
        self._now: tuple[Heuristic, Turn] | None = None
        self._minima, self._scheduler = Minima(), Scheduler()
        self.statistics = Statistics(context.run, usage)
        self.noise = NoiseWatch(context.model, context.run)
        self._use(context)

    def carry_out(self, note: Callable[[], None]) -> None:
        """Run to the end. ``note`` is called wherever the state could be saved."""
        run = self._run
        run.prove(run.tally.bound)  # a checkpoint may hold a proof already
        try:
            self.noise.conclude(lambda: self._take_turns(note), self._agents)
        except Stop as stop:
            is_proof = (
                stop.status in (Status.FINISHED, Status.INFEASIBLE) and run.tally.bound >= run.tally.fun
            )
            if is_proof and (self._clock.steps is None or run.tally.nit < self._clock.steps):
                # The step that brought it counts, so that a callback sees the answer even if it came at once.
                run.tally.nit += 1
                with suppress(Stop):
                    run.report(1.0, oracle_calls=self._usage.calls.total())
            raise

    def _take_turns(self, note: Callable[[], None]) -> None:
        while self._now or self._begin_turn():
            assert self._now is not None
            heuristic, turn = self._now
            with self.statistics.crediting(heuristic.name):
                self.noise.check(self._agents(), self._scheduler.turns())
            note()
            while self._has_room(heuristic, turn) and heuristic.has_step(turn):
                with self.statistics.crediting(heuristic.name):
                    heuristic.step(turn)
                self.noise.follow(self._agents)
                turn.step += 1
                self._run.tally.nit += 1
                note()
                self._run.report(self._clock.done(), oracle_calls=self._usage.calls.total())
            with self.statistics.crediting(heuristic.name):
                heuristic.end(turn)
                lowest = self._run.lowest
                self.noise.check(self._agents(), self._scheduler.turns() + 1)
                self.noise.end_round(self._agents())
                self._run.lowest = lowest  # the watch evaluates the best point, which is no find of this turn
            self.end_turn()
            self.noise.stop_if_exhausted(self._agents())
            if window := next_window(self.context.model, self._run):
                self.restore(Fields.unsaved(self.save() | {"floor": window.floor, "ceiling": window.ceiling}))
            note()

    def _begin_turn(self) -> bool:
        run, scheduler, tally = self._run, self._scheduler, self._run.tally
        is_first = not scheduler.turns()
        if not (is_first or self._goes_on()):
            return False
        ready = [heuristic for heuristic in self.portfolio if heuristic.is_ready()]
        ready = ready or (self.portfolio if is_first else [])  # the start may give them something to work on
        if self._is_time_to_polish():
            ready = [heuristic for heuristic in ready if heuristic.polishes] or ready
        if not ready:
            return False
        heuristic = scheduler.choose(ready)
        number = scheduler.turns(heuristic.name)
        rng = np.random.default_rng([self._entropy, zlib.crc32(heuristic.name.encode()), number])
        turn = Turn(rng, number, 0, tally.fun, is_first, tally.infeasibility, self._clock.spent())
        run.lowest = math.inf
        with self.statistics.crediting(heuristic.name):
            self.statistics.table[heuristic.name]["runs"] += 1
            heuristic.begin(turn)
            if tally.x is None:  # so that even the shortest run has a point to return
                run.evaluate(self.context.start(rng)[None])
                self._pool_incumbent(heuristic.name)
        if heuristic.is_fresh:
            self._minima = self._minima.after_start(heuristic.working_points()[1])
        self._now = heuristic, turn
        return True

    def end_turn(self) -> None:
        if self._now is None:
            return
        (heuristic, turn), tally, clock = self._now, self._run.tally, self._clock
        effort = max(1, turn.step) * heuristic.step_cost if clock.steps else clock.spent() - turn.start
        # What the first turn finds is new whatever its worth.
        score = reward((turn.infeasibility, turn.record), (tally.infeasibility, tally.fun))
        self._scheduler.record(heuristic.name, max(0.0, effort), 0.0 if turn.is_first else score)
        self._minima, self._now = self._minima.after_search(self._run, heuristic.is_fresh), None
        self._pool_incumbent(self.statistics.finder)

    def adopt(self, solutions: Sequence[Solution]) -> None:
        """Take in what another search of the same model has found."""
        run, tally = self._run, self._run.tally
        for solution in solutions:
            run.pool.add(solution)
        best = min(solutions, key=lambda each: (each.violation, each.value), default=None)
        if best is None or (best.violation, best.value) >= (tally.infeasibility, tally.fun):
            return
        try:
            run.adopt(best.point)
        finally:  # reaching the target stops the run from within
            self.statistics.note_best(best.finder)
        if self._now:  # the turn under way must not be rewarded for it
            self._now[1].record, self._now[1].infeasibility = tally.fun, tally.infeasibility

    def _goes_on(self) -> bool:
        """Tell whether there is budget left. A run with none of its own doubles while it is unsettled."""
        clock, options = self._clock, self.context.options
        may_double = clock.is_open_ended and options.chain_length is None and not self._run.noise
        if may_double and clock.done() >= 1 and clock.doublings < tuning.DOUBLINGS[self._confirmations > 0]:
            clock.doublings += self._minima.are_unsettled(self._run.tally.nit, self._confirmations)
        return options.restarts and clock.done() < 1

    def _has_room(self, heuristic: Heuristic, turn: Turn) -> bool:
        if self._clock.spent() >= 1 or self._run.is_exhausted:
            return False
        return heuristic.polishes or not turn.step or not self._is_time_to_polish()

    def _is_time_to_polish(self) -> bool:
        clock = self._clock
        if not (self._has_polisher and self._scheduler.turns()):
            return False
        last = 1 - 1.5 / clock.steps if clock.steps else 1 - 1.5 * tuning.LEAST_RESERVE
        return clock.spent() >= last

    def _agents(self) -> Agents:
        size = self.context.model.size
        return (
            Agents(*self._now[0].working_points()) if self._now else Agents(np.empty((0, size)), np.empty(0))
        )

    def _pool_incumbent(self, finder: str) -> None:
        tally, pool = self._run.tally, self._run.pool
        if (
            tally.x is not None
            and not tally.infeasibility
            and not (pool.is_feasible and pool[0].point is tally.x)
        ):
            pool.add(Solution(tally.x, tally.fun, finder=finder))

    def report(self, result: OptimizeResult) -> dict[str, Any]:
        """Return the result's fields that tell how it was found, and how far it can be trusted."""
        minima = self._minima.after_search(self._run, self._now[0].is_fresh) if self._now else self._minima
        fields = self.noise.report(result.message)
        if result.success and minima.starts > 1 and not fields["noise"]:
            fields["message"] += f"; {minima.hits} of {minima.starts} fresh starts reached this value"
        counts = {"num_starts": minima.starts, "num_hits": minima.hits}
        return (
            fields
            | counts
            | self.statistics.report()
            | {"pool": self._run.shown_pool(self.statistics.finder)}
        )

    def save(self) -> dict[str, Any]:
        model = self.context.model
        state = self.statistics.report() | {
            "entropy": self._entropy,
            "doublings": self._clock.doublings,
            "scheduler": self._scheduler.save(),
            "heuristics": {heuristic.name: heuristic.save() for heuristic in self.portfolio},
            "pool": self._run.pool.save(),
            "noise": self.noise.save(),
            "minima": vars(self._minima),
        }
        if self._run.memory:
            state["memory"] = self._run.memory.save()
        if model.is_guessed.any():
            state |= {"floor": model.window.floor, "ceiling": model.window.ceiling}
        if self._now:
            heuristic, turn = self._now
            state["turn"] = vars(turn) | {
                "heuristic": heuristic.name,
                "rng": turn.rng.bit_generator.state,
                "is_fresh": heuristic.is_fresh,
                "lowest": self._run.lowest,
            }
        return state

    def restore(self, saved: Fields) -> None:
        """Take up a saved state. One from an older format has only some of the parts."""
        model, tally = self.context.model, self._run.tally
        if "floor" in saved.entries:
            floor = saved.array("floor", (model.size,), (-1e100, model.window.floor))
            ceiling = saved.array("ceiling", (model.size,), (model.window.ceiling, 1e100))
            model = replace(model, window=with_ranges(model.domain, floor, ceiling))
            self._use(replace(self.context, model=model))
        if "noise" in saved.entries:
            self.noise.restore(saved.part("noise"))
        if "memory" in saved.entries and self._run.memory:
            self._run.memory.restore(saved.part("memory"), tally.evaluations)
        if "minima" in saved.entries:
            self._minima = Minima.read(saved.part("minima"))
        if self._clock.is_open_ended and "doublings" in saved.entries:
            self._clock.doublings = saved.count("doublings", max(tuning.DOUBLINGS))
        if "scheduler" not in saved.entries:
            self._clock.leave_room()
            self.statistics.note_best("checkpoint")
            self._pool_incumbent("checkpoint")
            return
        self._entropy = saved.count("entropy", 2**63)
        self._scheduler.restore(saved.part("scheduler"), tally.nit + _MOST_IDLE_TURNS)
        self.statistics.restore(saved)
        domain, states = model.domain, saved.part("heuristics")
        self._run.pool.restore(saved.part("pool"), domain.lower, domain.upper, len(model.constraints))
        # With another sampler, other heuristics may apply.
        known = {
            heuristic.name: heuristic for heuristic in self.portfolio if heuristic.name in states.entries
        }
        for name, heuristic in known.items():
            heuristic.restore(states.part(name))
        if "turn" in saved.entries and (name := saved.part("turn").text("heuristic")) in known:
            self._resume_turn(known[name], saved.part("turn"))

    def _resume_turn(self, heuristic: Heuristic, saved: Fields) -> None:
        rng = np.random.default_rng()
        restore_generator(rng, saved.part("rng"))
        turn = Turn(
            rng,
            saved.count("number", self._run.tally.nit + _MOST_IDLE_TURNS),
            saved.count("step"),
            saved.number("record", most=math.inf),
            bool(saved.number("is_first", 0, 1)),
            saved.number("infeasibility", 0, math.inf),
            saved.number("start", 0),
        )
        heuristic.is_fresh = bool(saved.number("is_fresh", 0, 1))
        self._now, self._run.lowest = (heuristic, turn), saved.number("lowest", most=math.inf)

    def _use(self, context: Context) -> None:
        self.context, self.portfolio = context, make_portfolio(context)
        self._has_polisher = any(heuristic.polishes for heuristic in self.portfolio)
        self._confirmations = most = max(heuristic.confirmations for heuristic in self.portfolio)
        steps = max(each.default_steps for each in self.portfolio if each.confirmations == most)
        self._clock.plan(steps or tuning.LEAST_STEPS)
