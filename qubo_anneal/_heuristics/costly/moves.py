"""The points that can be reached without the surrogate: single changes, and fresh feasible points."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..._model.model import Model
from ..._runtime.memory import grid_points, grid_size
from ..._types import Floats, Ints
from . import tuning
from .feasibility import Feasibility
from .questions import Ask, Changes, combinations
from .space import Space


class Moves:
    def __init__(self, model: Model, space: Space, feasibility: Feasibility) -> None:
        self._model, self._space, self._feasibility = model, space, feasibility

    @cached_property
    def grid(self) -> Floats | None:
        """Every feasible point, if the variables have few enough values to list them."""
        if grid_size(self._model.window) > tuning.LISTED_POINTS:
            return None
        points = grid_points(self._model.window)
        return points[self._feasibility.holds(points)]

    def single_changes(self, origin: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return the variable of each change, and the points: ``origin``, and then one for each change."""
        variables, values = self._space.changes(origin, rng)
        points = np.tile(origin, (len(values) + 1, 1))
        points[np.arange(1, len(points)), variables] = values
        points[1:] = self._feasibility.projected(points[1:])
        return variables, points

    def one_each(self, variables: Ints, scores: Floats, rng: np.random.Generator) -> Ints:
        """Return the lowest-scoring change of each variable, so that any bits may be set together."""
        if (
            len(self._feasibility) and rng.random() < 0.5
        ):  # a change that costs may make room for a better one
            scores = rng.random(len(scores))
        order = np.argsort(scores, kind="stable")
        firsts = np.sort(np.unique(variables[order], return_index=True)[1])
        return order[firsts[: tuning.MOST_BITS[bool(len(self._feasibility))]]]

    def fresh_points(self, ask: Ask, rng: np.random.Generator) -> Iterator[Floats]:
        """Yield points that owe nothing to the evaluations, by ever more thorough means."""
        space, feasibility = self._space, self._feasibility
        if self.grid is not None:
            yield rng.permutation(self.grid)
            return
        yield space.sample(tuning.RANDOM_POINTS, rng)
        for _ in range(tuning.ATTEMPTS):
            start = space.sample(1, rng)[0]
            yield self.repaired(start, ask, rng)[None]
            if (vertex := feasibility.vertex(start)) is not None:
                yield self.repaired(vertex, ask, rng)[None]
        yield space.sample(100 * tuning.RANDOM_POINTS, rng)

    def repaired(self, point: Floats, ask: Ask, rng: np.random.Generator) -> Floats:
        """Lower the infeasibility, by questions in which every change costs about the same."""
        feasibility = self._feasibility
        point = feasibility.projected(point[None])[0]
        for _ in range(tuning.REPAIRS):
            variables, points = self.single_changes(point, rng)
            misses = feasibility.infeasibility(points)
            if not (misses[0] and len(variables)):
                break
            changed = points[1 + self.one_each(variables, misses[1:], rng)]
            changes = Changes(point, changed, 1 + rng.random(len(changed)), np.zeros((len(changed),) * 2))
            combined = combinations(changes, self._model, feasibility, ask, rng)
            point = np.vstack([points, combined])[
                np.append(misses, feasibility.infeasibility(combined)).argmin()
            ]
        return point
