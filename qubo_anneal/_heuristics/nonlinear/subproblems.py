"""The continuous subproblems of a model: with its integers relaxed, or with them fixed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._local.solver import ROUGH
from ..._local.sparse import Method, SparseSolver
from ..._model.natural_bounds import natural_bounds
from ..._model.propagation import crossed
from ..._steps.context import Context
from ..._types import Bools, Floats, Ints
from . import tuning
from .pool import Minimum, Pool
from .structure import Structure

Ranges = tuple[Floats, Floats]


class Subproblems:
    """What these steps share: the local solver, the pool, and what is known of the model's structure."""

    def __init__(self, context: Context) -> None:
        self.model, self.run, self.pool = context.model, context.run, Pool(context)
        self.solver = SparseSolver(self.model, self.run)
        reach, parts = self.model.reach, (self.model.objective.functions, self.model.constraints.algebraic)
        trees = (tree for part in parts if part for tree in part.trees.values())
        lower, upper = np.clip(natural_bounds(trees, self.model.size), reach.lower, reach.upper)
        self.ranges = self.tightened(lower, upper) or (reach.lower, reach.upper)
        self.is_integer = reach.is_integer & (self.ranges[1] > self.ranges[0])
        self.integers, (lower, upper) = np.flatnonzero(self.is_integer), self.ranges
        is_binary = reach.is_integer & (lower >= 0) & (upper <= 1)
        is_continuous = ~reach.is_integer & (upper > lower)
        self.structure = Structure(self.model.constraints, self.is_integer, is_binary, is_continuous)

    def tightened(self, lower: Floats, upper: Floats) -> Ranges | None:
        """Return what the linear rows leave of the ranges, or None if they leave nothing."""
        floor, ceiling = self.model.propagator(lower, upper)
        if crossed(floor, ceiling):
            return None
        floor, ceiling = np.clip(floor, lower, upper), np.clip(ceiling, lower, upper)
        # An interior-point method needs an interior, so what rounding left of a point is closed.
        is_point = ceiling - floor < 1e-9 * (1 + np.minimum(np.abs(floor), np.abs(ceiling)))
        with np.errstate(invalid="ignore"):
            middle = np.select([floor == lower, ceiling == upper], [floor, ceiling], floor / 2 + ceiling / 2)
        return np.where(is_point, middle, floor), np.where(is_point, middle, ceiling)

    def solve(
        self,
        start: Floats,
        ranges: Ranges,
        rng: np.random.Generator,
        *,
        is_warm: bool,
        iterations: int = tuning.SHORT_SOLVE,
    ) -> Minimum:
        """Descend with the integers relaxed. SQP and the interior-point method fail on different models."""
        is_small = np.count_nonzero(ranges[1] > ranges[0]) <= tuning.SQP_SIZE
        is_scaled, steepness = rng.random() < tuning.SCALING_ODDS, tuning.log_uniform(tuning.STEEPNESS, rng)
        found, method = None, Method(is_scaled=is_scaled, steepness=steepness)
        if is_small and rng.random() < tuning.SQP_ODDS[bool(is_warm)]:
            found = self._descend(
                start, ranges, rng, replace(method, by_sqp=True, iterations=tuning.SQP_ITERATIONS)
            )
            if not found.violation or rng.random() > tuning.SECOND_OPINION_ODDS:
                return found
        barrier = tuning.WARM_BARRIER if is_warm else None
        other = self._descend(start, ranges, rng, replace(method, iterations=iterations, barrier=barrier))
        return found if found and found.beats(other) else other

    def complete(self, point: Floats, rng: np.random.Generator) -> Minimum | None:
        """Fix the integers at their nearest values, and solve for the rest. None if the rows forbid them."""
        point = np.clip(np.where(self.is_integer, np.rint(point), point), *self.ranges) + 0.0
        self.pool.note_tried(point)
        ranges = self.fixed(point, self.is_integer)
        return ranges and self.solve(point, ranges, rng, is_warm=rng.random() < tuning.WARM_ODDS)

    def adopt_best(self) -> None:
        """Put the run's best point in the pool, if another kind of step found it."""
        tally, minima = self.run.tally, self.pool.minima
        if tally.x is not None and not tally.infeasibility:
            best = Minimum(tally.x, tally.fun, 0.0, np.zeros(len(self.model.constraints)))
            if not minima or best.beats(minima[0]):
                self.pool.add(best)

    def seconds_for(self, share: float) -> float:
        """Return how long a call of HiGHS may take, which nothing else can cut short."""
        if not (limit := self.run.limits.max_time):
            return tuning.MILP_SECONDS
        return max(1e-3, min(share * limit, 0.7 * (limit - self.run.elapsed)))

    def fixed(self, point: Floats, held: Bools) -> Ranges | None:
        return self.tightened(np.where(held, point, self.ranges[0]), np.where(held, point, self.ranges[1]))

    @cached_property
    def products(self) -> Ints:
        """The pairs of variables that a nonlinear term joins, as two rows. A square joins one to itself."""
        entries = self.solver.evaluator.hessian_entries
        return np.array(entries[0]) if entries else np.tile(np.arange(self.model.size), (2, 1))

    def _descend(self, start: Floats, ranges: Ranges, rng: np.random.Generator, method: Method) -> Minimum:
        end = self.solver.solve(start, *ranges, ROUGH, rng, method)
        constraints = self.model.constraints
        violation = float(constraints.violations(end.point[None]).sum()) if np.isfinite(end.value) else np.inf
        multipliers = np.zeros(len(constraints)) if end.multipliers is None else end.multipliers
        return Minimum(end.point, end.value, violation, multipliers)
