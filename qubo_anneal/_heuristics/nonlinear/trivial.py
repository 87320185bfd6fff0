"""A first feasible point for a large model, on which one local solve may take the whole budget."""

from typing import Any

import numpy as np

from ..._local.restoration import restore
from ..._runtime.checkpoint import Fields
from ..._steps import traits
from ..._steps.context import Context
from ..._steps.heuristic import Heuristic, Turn
from ..._types import Floats
from . import tuning
from .starts import fresh_start
from .subproblems import Subproblems


class TrivialPoints(Heuristic):
    """Tries zero and corners of the propagated bounds, and then restores the best onto the constraints."""

    name = "trivial points"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._is_done = False

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.suits_local_solves(context) and traits.num_free(context) > tuning.LARGE_MODEL

    def is_ready(self) -> bool:
        return not self._is_done

    def step(self, turn: Turn) -> None:
        run, model, shared = self.context.run, self.context.model, self.context.part(Subproblems)
        self._is_done, points = True, _candidates(shared, turn.rng)
        with np.errstate(all="ignore"):
            run.evaluate(points)
            if not run.tally.infeasibility or len(shared.integers):
                return
            start, end = points[model.infeasibility(points).argmin()], run.spent() + tuning.ATTEMPT_SHARE
            units = np.maximum(np.abs(start), 1.0)
            run.value(
                restore(model.constraints, start, *shared.ranges, units, goes_on=lambda: run.spent() < end)
            )

    def save(self) -> dict[str, Any]:
        return {"is_done": self._is_done}

    def restore(self, saved: Fields) -> None:
        self._is_done = bool(saved.number("is_done", 0, 1))


def _candidates(shared: Subproblems, rng: np.random.Generator) -> Floats:
    """In the last one, each variable is at the bound towards which fewer of the linear rows can break."""
    window, constraints = shared.model.window, shared.model.constraints
    lower, upper = np.clip([window.lower, window.upper], *shared.ranges)
    count, zero = constraints.num_linear, np.clip(0.0, lower, upper)
    is_capped = np.isfinite(constraints.upper[:count]) * 1.0 - np.isfinite(constraints.lower[:count])
    locks = constraints.matrix.sign().T @ is_capped
    safest = np.select([locks > 0, locks < 0], [lower, upper], zero)
    points = np.array([fresh_start(shared, rng, 0), zero, lower, upper, safest])
    return np.where(window.is_integer, np.rint(points), points) + 0.0
