"""The steps of a classical anneal."""

import math
from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._settings import tuning
from ..._steps.context import Context
from ..._steps.step import Agents, Moment, Step
from ..._types import Floats
from .engine import Engine, Walkers
from .lengths import Lengths
from .temperatures import find_temperatures

_SAMPLES = 12  # random points, whose values give the first guess at a temperature
_DOUBT = 3.0  # the trial's error in a temperature's logarithm is about this over the root of the size


class Anneal(Step):
    """Makes the next few sweeps of the round's anneal. With no ``lengths``, the anneal fills the round."""

    def __init__(self, context: Context, engine: Engine, lengths: Lengths | None) -> None:
        self._context, self._engine, self._lengths = context, engine, lengths
        self._hot = self._cold = 0.0  # as the trial found them
        self._heat = 1.0  # this round's factor on both
        self._position = self._sweeps = 0.0  # how far the anneal has come, as a share and in sweeps
        self.strides = np.empty((0, context.model.size))

    def begin(self, agents: Agents, moment: Moment) -> None:
        self._position = self._sweeps = 0.0
        self._heat = math.exp(moment.rng.uniform(-_DOUBT, _DOUBT) / math.sqrt(self._context.model.size))
        self.strides = self._engine.start(agents.points).strides

    def walkers(self, agents: Agents) -> Walkers:
        is_known = len(self.strides) == len(agents)
        return Walkers(agents.points, self.strides) if is_known else self._engine.start(agents.points)

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        engine, rng = self._engine, moment.rng
        if not self._hot:
            self._hot, self._cold = find_temperatures(engine, self._context.sample(_SAMPLES, rng), rng)
        positions = self._next_positions(moment)
        points, self.strides = engine.sweep(self.walkers(agents), self.temperatures(positions), rng)
        self._position, self._sweeps = float(positions[-1]), self._sweeps + len(positions)
        return Agents(points, engine.merit.evaluate(points), bool(self._lengths and self._position >= 1))

    def _next_positions(self, moment: Moment) -> Floats:
        """Return how far through the anneal each of the next sweeps is."""
        count, length = self._engine.step_sweeps, self._lengths.length if self._lengths else math.inf
        expected = moment.progress * (1 + 1 / max(1, moment.step))  # the round's progress after this step
        # An anneal that would leave too little for a longer one takes all that is left.
        if moment.step > 2 and moment.progress * length > tuning.STRETCH * self._sweeps:
            end = expected
        else:
            count = int(min(count, np.ceil(length * (1 - self._position)) or 1))
            end = max(self._position + count / length + 1e-12, expected)
        return np.linspace(self._position, min(1.0, max(self._position, end)), count + 1)[1:]

    def temperatures(self, positions: Floats) -> Floats:
        """Return the schedule at positions from 0 to 1."""
        logs = np.log([self._hot, self._cold, self._cold * tuning.TAIL_DEPTH])
        bent = positions**tuning.LINGERING
        return self._heat * np.exp(np.interp(bent, [0, (1 - tuning.TAIL) ** tuning.LINGERING, 1], logs))

    def save(self) -> dict[str, Any]:
        return {
            "hot": self._hot,
            "cold": self._cold,
            "heat": self._heat,
            "position": self._position,
            "sweeps": self._sweeps,
            "strides": self.strides,
            "is_single": self._engine.is_single,
        }

    def restore(self, saved: Fields) -> None:
        self._hot, self._heat, self._sweeps = (saved.number(name, 0) for name in ("hot", "heat", "sweeps"))
        self._cold, self._position = saved.number("cold", 0, self._hot), saved.number("position", 0, 1)
        self.strides = saved.array("strides", (None, self._context.model.size), (0, math.inf))
        self._engine.is_single = bool(saved.number("is_single", 0, 1))


class Settle(Step):
    """Sweeps at zero temperature, which take each agent close to its local minimum."""

    def __init__(self, engine: Engine, anneal: Anneal) -> None:
        self._engine, self._anneal = engine, anneal

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        points = self._engine.settle(self._anneal.walkers(agents), tuning.SETTLING_SWEEPS, moment.rng).points
        return Agents(points, self._engine.merit.evaluate(points))
