"""The run as the heuristics for linear models see it: points and bounds in terms of the program."""

import math
from functools import cached_property

import numpy as np

from ..._local.restoration import restore
from ..._runtime.pool import Solution
from ..._steps.context import Context
from ..._types import Bools, Floats
from . import tuning
from .linearisation import Linearisation, linearise
from .program import Program
from .solves import BRIEF, solve


def linearisation_of(context: Context) -> Linearisation | None:
    return context.run.lasting("linearisation", lambda: linearise(context.model))


class LinearView:
    def __init__(self, context: Context) -> None:
        linearisation = linearisation_of(context)
        assert linearisation is not None
        self.linearisation, self.program = linearisation, linearisation.program
        self.is_small = self.program.matrix.nnz <= tuning.SMALL_PROGRAM
        self._context, self._model, self._run = context, context.model, context.run

    @cached_property
    def is_decision(self) -> Bools:
        """Mark the integers that a heuristic chooses. The other variables follow from those."""
        program = self.program
        is_open = program.is_integer & (program.lower < program.upper)
        is_narrow = is_open & (program.upper - program.lower <= tuning.NARROW_RANGE)
        return is_narrow if is_narrow.sum() >= min(tuning.FEWEST_DECISIONS, is_open.sum() / 2) else is_open

    @cached_property
    def is_follower(self) -> Bools:
        return ~self.is_decision & (self.program.lower < self.program.upper)

    @cached_property
    def has_followers(self) -> bool:
        """Whether any of the model's own variables follow."""
        return bool(self.is_follower[: self._model.size].any())

    def lifted(self, point: Floats) -> Floats:
        return self.program.rounded(self.linearisation.lifted(point))

    def incumbent(self) -> Floats | None:
        """Return the best point, if it is feasible."""
        tally = self._run.tally
        return None if tally.x is None or tally.infeasibility else self.lifted(tally.x)

    def offer(self, point: Floats, parent: Solution | None = None) -> None:
        """Evaluate and pool a point that should be feasible. Rounding may have to be mended first."""
        point = self.program.rounded(point)
        if self.has_followers and self._misses(point):
            completed = self.completed(point)
            point = point if completed is None else completed
        self.record(self._restored(point) if self._misses(point) else point, parent)

    def record(self, point: Floats, parent: Solution | None = None) -> None:
        """Evaluate and pool a point as it is, which may be a near miss."""
        own = point[: self._model.size].copy()
        found = Solution(own, self._run.value(own), float(self._model.infeasibility(own[None])[0]))
        if not (found.violation and self._run.pool.is_feasible):
            self._run.pool.add(found, parent)

    def completed(self, point: Floats, program: Program | None = None) -> Floats | None:
        """Return the point with the best values of its followers, if any are feasible."""
        part = (program or self.program).restricted(self.is_follower, point)
        seconds, effort = self.brief_limits(tuning.COMPLETION_PATIENCE)
        found = solve(part.relaxed(), self._run.solver_errors, seconds, effort).point
        if found is not None and len(part.broken(part.rounded(found))) and part.is_integer.any():
            seconds, effort = self.brief_limits(tuning.COMPLETION_PATIENCE)
            options = BRIEF | {"mip_rel_gap": 1e-3}
            found = solve(part, self._run.solver_errors, seconds, effort, start=None, **options).point
        if found is None:
            return None
        point = point.copy()
        point[self.is_follower] = found
        return self.program.rounded(point)

    def _misses(self, point: Floats) -> bool:
        return bool(self._model.infeasibility(point[None, : self._model.size])[0])

    def _restored(self, point: Floats) -> Floats:
        """Move the real variables onto the constraints, which HiGHS meets less closely than the run asks."""
        domain, window, own = self._model.domain, self._model.window, point[: self._model.size]
        lower, upper = np.where(domain.is_integer, own, domain.ranges(domain.held(own)))
        if not (lower < upper).any():
            return own
        return restore(self._model.constraints, own, lower, upper, window.upper - window.lower)

    def brief_limits(self, factor: float = 1.0) -> tuple[float, float]:
        """Return the seconds and the counted effort for one of many small solves."""
        clock, max_time = self._context.clock, self._run.limits.max_time
        if not (clock.is_timed and max_time):
            return clock.seconds(1.0), factor * tuning.NEIGHBOURHOOD_EFFORT
        least, share, most = tuning.NEIGHBOURHOOD_SECONDS
        return min(factor * min(max(least, share * max_time), most), clock.seconds(0.1)), math.inf

    def prove(self, bound: float, is_attained: bool = False) -> None:
        """Tell the run of a bound on the whole program. It stops there if that settles the matter."""
        linearisation, tally = self.linearisation, self._run.tally
        if not (linearisation.has_objective and linearisation.is_well_scaled and math.isfinite(bound)):
            return
        bound = self.program.next_value(bound) * linearisation.cost_unit
        tolerance = tuning.PROOF_TOLERANCE * max(abs(bound), linearisation.cost_unit)
        if is_attained and not tally.infeasibility and abs(tally.fun - bound) <= tolerance:
            bound = tally.fun
        if tally.infeasibility or tally.fun >= bound - tolerance:  # Otherwise a point refutes it.
            self._run.prove(bound)
