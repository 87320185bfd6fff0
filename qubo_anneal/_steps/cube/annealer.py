"""Rounds of cubes, on which several heuristics build."""

from collections.abc import Sequence

import numpy as np

from ..._settings import tuning
from ..annealer import Annealer
from ..closing import polishing
from ..context import Context
from ..step import Step
from ..traits import has_terms
from .move import CubeMove


def cube_population(context: Context, most: int = 64) -> int:
    size = max(1, context.region.dimension)
    if has_terms(context) and context.capacity.packed:
        return int(np.clip(tuning.PACKED_BITS // size, 4, most))
    return 4 if (context.run.limits.maxfun or np.inf) > tuning.RICH_EVALUATIONS * size else 2


def cube_moves(context: Context) -> list[CubeMove]:
    """Return the one move, or none where the region is a single point."""
    return [CubeMove(context)] if context.region.dimension else []


class CubeAnnealer(Annealer):
    """By default it moves by plain cubes, and closes with a local search."""

    def __init__(
        self, context: Context, steps: Sequence[Step] | None = None, closing: Sequence[Step] | None = None
    ) -> None:
        if steps is None:
            steps = moves = cube_moves(context)
            self.default_steps = default_steps(context, moves)
        self.population, self.length = cube_population(context), 20 + 6 * max(1, context.region.dimension)
        super().__init__(context, steps, polishing(context) if closing is None else closing)


def default_steps(context: Context, moves: Sequence[CubeMove]) -> int:
    """Give each variable more offers in a larger problem, as far as a few seconds allow."""
    if not moves:
        return tuning.LEAST_STEPS
    wanted = tuning.OFFERS * context.region.dimension**2 / moves[0].generator.dimension
    most: float = tuning.MOST_PROBED_STEPS
    if has_terms(context) and (graph := context.merit.graph):
        most = min(tuning.MOST_STEPS, tuning.TERM_WORK / max(1, graph.num_terms))
    return int(max(tuning.LEAST_STEPS, min(wanted, most)))
