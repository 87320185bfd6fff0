"""Gives a search the points that its user already has."""

from .._runtime.pool import Solution
from .._types import Floats
from .loop import Search


def warm_start(search: Search, starts: Floats) -> None:
    """Evaluate each start and pool it. One that is infeasible is a near miss, which heuristics may repair."""
    context = search.context
    with search.statistics.crediting("initial_states"):
        for start in starts:
            value = float(context.run.evaluate(start[None])[0])
            context.pool.add(Solution(start, value, float(context.model.infeasibility(start[None])[0])))
