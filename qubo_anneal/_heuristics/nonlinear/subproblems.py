"""The continuous subproblems of a model: with its integers relaxed, or with them fixed."""

import zlib
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._local.solver import ROUGH, SolverOptions
from ..._local.sparse import SparseSolver
from ..._model.natural_bounds import natural_bounds
from ..._model.propagation import crossed
from ..._runtime.checkpoint import Fields
from ..._runtime.pool import Solution, read_solution, saved_solution
from ..._steps.context import Context
from ..._types import Bools, Floats, Ints
from . import tuning
from .structure import Structure

Ranges = tuple[Floats, Floats]


class Subproblems:
    """What these heuristics share: the local solver, the pool, and what is known of the model's structure."""

    def __init__(self, context: Context) -> None:
        self.model, self.run, self.pool = context.model, context.run, context.pool
        self.relaxed: Solution | None = None  # the latest minimum of the relaxation
        self._tried: dict[int, None] = {}  # fingerprints of the integers that have been completed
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
        barrier: float | None = None,
    ) -> Solution:
        """Descend with the integers relaxed. SQP and the interior-point method fail on different models."""
        is_small = np.count_nonzero(ranges[1] > ranges[0]) <= tuning.SQP_SIZE
        is_scaled, steepness = rng.random() < tuning.SCALING_ODDS, tuning.log_uniform(tuning.STEEPNESS, rng)
        found, method = None, SolverOptions(is_scaled=is_scaled, steepness=steepness)
        if is_small and rng.random() < tuning.SQP_ODDS[bool(is_warm)]:
            found = self._descend(
                start, ranges, rng, replace(method, by_sqp=True, iterations=tuning.SQP_ITERATIONS)
            )
            if not found.violation or rng.random() > tuning.SECOND_OPINION_ODDS:
                return found
        barrier = (barrier or tuning.WARM_BARRIER) if is_warm else None
        method = replace(
            method, by_uno=rng.random() < tuning.UNO_ODDS, is_damped=rng.random() < tuning.DAMPING_ODDS
        )
        other = self._descend(start, ranges, rng, replace(method, iterations=iterations, barrier=barrier))
        return found if found and found.beats(other) else other

    def complete(self, point: Floats, rng: np.random.Generator) -> Solution | None:
        """Fix the integers at their nearest values, and solve for the rest. None if the rows forbid them."""
        point = np.clip(np.where(self.is_integer, np.rint(point), point), *self.ranges) + 0.0
        self._tried[self._key(point)] = None
        if len(self._tried) > tuning.MEMORY:
            del self._tried[next(iter(self._tried))]
        ranges = self.fixed(point, self.is_integer)
        return ranges and self.solve(point, ranges, rng, is_warm=rng.random() < tuning.WARM_ODDS)

    def is_new(self, point: Floats) -> bool:
        return self._key(point) not in self._tried

    def multipliers(self, solution: Solution) -> Floats:
        """Return zeros for a solution that no local solver found."""
        return np.zeros(len(self.model.constraints)) if solution.multipliers is None else solution.multipliers

    def seconds_for(self, share: float) -> float:
        """Return how long a call of HiGHS may take, which nothing else can cut short."""
        return self.run.clock.seconds(share) if self.run.limits.max_time else tuning.MILP_SECONDS

    def save(self) -> dict[str, Any]:
        relaxed = {"relaxed": saved_solution(self.relaxed)} if self.relaxed else {}
        return {"tried": np.fromiter(self._tried, np.int64)} | relaxed

    def restore(self, saved: Fields) -> None:
        domain, count = self.model.domain, len(self.model.constraints)
        if "relaxed" in saved.entries:
            self.relaxed = read_solution(saved.part("relaxed"), domain.lower, domain.upper, count)
        self._tried = dict.fromkeys(saved.array("tried", (None,), kinds="i").tolist())

    def fixed(self, point: Floats, held: Bools) -> Ranges | None:
        return self.tightened(np.where(held, point, self.ranges[0]), np.where(held, point, self.ranges[1]))

    @cached_property
    def products(self) -> Ints:
        """The pairs of variables that a nonlinear term joins, as two rows. A square joins one to itself."""
        entries = self.solver.evaluator.hessian_entries
        return np.array(entries[0]) if entries else np.tile(np.arange(self.model.size), (2, 1))

    def _key(self, point: Floats) -> int:
        return zlib.crc32((point[self.model.domain.is_integer] + 0.0).tobytes())

    def _descend(
        self, start: Floats, ranges: Ranges, rng: np.random.Generator, method: SolverOptions
    ) -> Solution:
        end = self.solver.solve(start, *ranges, ROUGH, rng, method)
        constraints = self.model.constraints
        violation = float(constraints.violations(end.point[None]).sum()) if np.isfinite(end.value) else np.inf
        return Solution(end.point, end.value, violation, end.multipliers)
