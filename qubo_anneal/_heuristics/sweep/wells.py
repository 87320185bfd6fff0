"""Where each variable settles into one of two wells, the oracle is asked to choose all the wells at once."""

from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._settings import tuning
from ..._steps.context import Context
from ..._steps.step import Agents, Moment, Step
from ..._types import Floats
from .anneal import Anneal
from .choices import choice_question, choices_of
from .engine import Engine
from .fusion import Fusion


def two_wells(points: Floats, spans: Floats) -> Floats:
    """Return each variable's lower and upper well, from its values at some minima; NaN unless it has two."""
    values = np.sort(points, axis=0)
    gaps = np.diff(values, axis=0)
    is_low = np.arange(len(values))[:, None] <= gaps.argmax(axis=0)
    least = np.maximum(tuning.WELL_GAP * (values[-1] - values[0]), tuning.DISTINCT * spans)
    wells = [values.mean(axis=0, where=side) for side in (is_low, ~is_low)]
    return np.where(gaps.max(axis=0) > least, wells, np.nan)


class Wells(Step):
    """Closes a round with a whole question, a short cool anneal from its answer, and fusion.

    A well shifts with its neighbours, so the question is only a model. It is asked less often when it fails.
    """

    def __init__(self, context: Context, engine: Engine, anneal: Anneal, fusion: Fusion) -> None:
        self._context, self._engine, self._anneal, self._fusion = context, engine, anneal, fusion
        self._wells = np.empty((0, context.model.size))  # two rows, once they have been looked for
        self._failures = self._next_round = 0

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        context, window = self._context, self._context.model.window
        if (
            moment.is_last
            or not moment.step
            or moment.round < self._next_round
            or context.run.tally.x is None
        ):
            return agents
        best = np.clip(context.run.tally.x, window.lower, window.upper)
        if not len(self._wells):
            self._wells = two_wells(self._minima(moment.rng), window.upper - window.lower)
        choices = context.part(choices_of)
        assert choices is not None
        if np.isfinite(self._wells[0, choices.free]).mean() < tuning.WELL_SHARE:
            return agents
        point, far = np.clip(np.where(np.isnan(self._wells), best, self._wells), window.lower, window.upper)
        if context.capacity.is_remote:  # a QPU's answers are joined with the corner where no bit is set
            point, far = np.where(2 * best > point + far, [far, point], [point, far])
        question = choice_question("wells", choices.between(point, far), point, far, None, context)
        bits = context.oracle.ask(
            question, moment.rng, reads=context.capacity.reads, sweeps=tuning.WELL_SWEEPS
        ).best
        point[choices.free[bits]] = far[choices.free[bits]]
        points = np.array([best, self._annealed(point, *tuning.WELL_MENDING, moment.rng)])
        parents = Agents(points, context.merit.evaluate(points))
        child = self._fusion.fused(parents, moment)[0]
        has_gained = bool(len(child) and child.values[0] < parents.values[0])
        self._failures = 0 if has_gained else self._failures + 1
        if not context.capacity.calls:  # a billed oracle has no better use for its calls
            self._next_round = moment.round + 4 ** min(self._failures, 20)
        return child if has_gained else agents

    def _minima(self, rng: np.random.Generator) -> Floats:
        count, sweeps = tuning.WELL_TRIALS
        return np.array(
            [self._annealed(point, 0.0, sweeps, rng) for point in self._context.sample(count, rng)]
        )

    def _annealed(self, point: Floats, position: float, sweeps: int, rng: np.random.Generator) -> Floats:
        """Anneal from ``position`` in the schedule, and settle."""
        temperatures = self._anneal.temperatures(np.linspace(position, 1, sweeps))
        temperatures = np.append(temperatures, np.zeros(min(sweeps // 3, tuning.SETTLING_SWEEPS)))
        return self._engine.sweep(self._engine.start(point[None]), temperatures, rng).points[0]

    def save(self) -> dict[str, Any]:
        return {"wells": self._wells, "failures": self._failures, "next_round": self._next_round}

    def restore(self, saved: Fields) -> None:
        self._wells = saved.array("wells", (None, self._context.model.size))
        if len(self._wells) not in (0, 2):
            saved.refuse("wells", "two rows or none")
        self._failures, self._next_round = saved.count("failures"), saved.count("next_round")
