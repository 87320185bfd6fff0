"""Outer approximation: HiGHS chooses the integers on tangents, and the local solver does the rest."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._local.linear import LinearProgram
from ..._runtime.pool import Solution
from ..._steps.heuristic import Turn
from ..._types import Floats
from . import tuning
from .attempt import Attempt
from .dives import linear_dive, relaxation
from .linearisation import Tangent, linearised, sizes_of, stiff_prices, tangent_errors
from .neighbourhoods import NeighbourhoodSize, neighbourhood
from .starts import fresh_start
from .structure import cover
from .subproblems import Ranges

Row = tuple[Floats, float, float]


class _Outer(Attempt):
    """Solves a few linearised models, each with the tangents where the one before led."""

    def search(self, centre: Solution, ranges: Ranges, rows: list[Row], turn: Turn) -> None:
        shared, pool, rng = self.subproblems, self.pool, turn.rng
        parent = centre if centre in pool.solutions else None
        overshoot = 0.0 if pool.is_feasible else rng.uniform(*tuning.OVERSHOOT)
        tangents = [Tangent.at(shared, centre.point, overshoot)]
        if not np.isfinite(tangents[0].values[-1]):
            return
        is_covered = turn.number > 0 and rng.random() < tuning.COVER_ODDS
        if not is_covered:
            others = [each for each in (shared.relaxed, *pool.solutions[:3]) if each and each is not centre]
            tangents += [Tangent.at(shared, other.point) for other in others]
        stiffness = max(tuning.log_uniform(tuning.STIFFNESS, rng), 0 if pool.is_feasible else 10)
        caution = tuning.log_uniform(tuning.CAUTION, rng)
        branches = turn.number > 0 and (rng.random() < tuning.BRANCHING_ODDS or not pool.is_feasible)
        began = shared.run.spent()
        for _ in range(tuning.MILP_ROUNDS):
            if shared.run.spent() - began > tuning.ATTEMPT_SHARE:
                return
            prices = stiff_prices(shared, tangents[0], shared.multipliers(centre), stiffness)
            move_costs = caution * tangent_errors(shared, centre)
            if is_covered:
                products = shared.products[:, (ranges[1] > ranges[0])[shared.products].all(axis=0)]
                is_held = cover(products, rng.random(len(move_costs)) - shared.is_integer)
                sizes = sizes_of(shared, centre.point)
                move_costs = is_held * (abs(tangents[0].jacobian).T @ prices + move_costs + 1e-9 / sizes)
            program = linearised(shared, tangents, ranges, prices, move_costs, rows)
            if (point := self._solve(program, ranges, branches, rng)) is None:
                return
            # The same integers may lead to another minimum, from another start.
            is_worthwhile = shared.is_new(point) or is_covered or not rng.integers(5)
            found = shared.complete(point, rng) if is_worthwhile else None
            if pool.add(found, parent) or (found and not found.violation and parent is None):
                return
            rows = [*rows, *self.distance(point, 1, np.inf)]
            tangents.append(Tangent.at(shared, point))
            if found and np.isfinite(found.violation):
                tangents.append(Tangent.at(shared, found.point, overshoot))
                if found.violation and not (parent and not parent.violation):  # a feasibility pump
                    tangents.insert(0, tangents.pop())
                    stiffness *= 10
            if not np.isfinite(tangents[0].values[-1]):
                return
            tangents = tangents[:1] if is_covered else tangents

    def distance(self, point: Floats, least: float, most: float) -> list[Row]:
        """Return a row that limits how many integers leave the bounds at which ``point`` has them."""
        shared = self.subproblems
        signs = shared.is_integer * ((point <= shared.ranges[0]) * 1.0 - (point >= shared.ranges[1]))
        if np.count_nonzero(signs) < len(shared.integers):  # the others could move instead
            least = -np.inf
        return [(signs * 1.0, least + float(signs @ point), most + float(signs @ point))]

    def _solve(
        self, program: LinearProgram, ranges: Ranges, branches: bool, rng: np.random.Generator
    ) -> Floats | None:
        """Dive, which is quick. HiGHS then branches and cuts if asked to, or if the dive failed."""
        shared, effort = self.subproblems, 1 if self.pool.is_feasible else tuning.RESCUE_EFFORT
        found = linear_dive(shared, program, ranges, rng)
        if branches or (found is None and not self.pool.is_feasible):
            seconds, nodes = shared.seconds_for(effort * tuning.MILP_SHARE), effort**2 * tuning.MILP_NODES
            found = program.branch(shared.integers, found, seconds, nodes, tuning.MILP_GAP, rng)
        if found is None:
            return None
        point = np.clip(found[: self.model.size], *shared.ranges)
        return np.where(shared.is_integer, np.rint(point), point) + 0.0


class Pump(_Outer):
    """Builds a solution from the relaxation."""

    name = "pumps"
    saves_subproblems = True
    needs_solution = False

    def attempt(self, turn: Turn) -> None:
        shared, rng = self.subproblems, turn.rng
        is_fresh = self.subproblems.relaxed is None or rng.random() < tuning.FRESH_RELAXATION_ODDS
        centre = relaxation(shared, 3 * turn.number, rng) if is_fresh else self.subproblems.relaxed
        assert centre is not None
        self.search(centre, shared.ranges, [], turn)


class Rescue(_Outer):
    """Seeks a first feasible point from blends of points, since a violated row's gradient often vanishes."""

    name = "rescues"

    def is_ready(self) -> bool:
        return not self.pool.is_feasible and self.subproblems.relaxed is not None

    def attempt(self, turn: Turn) -> None:
        shared, rng, relaxed = self.subproblems, turn.rng, self.subproblems.relaxed
        assert relaxed is not None
        if relaxed.violation > tuning.NEARLY_FEASIBLE and rng.random() < tuning.FRESH_RELAXATION_ODDS:
            relaxed = relaxation(shared, turn.number + 3, rng)
        point = relaxed.point
        if self.pool.solutions and rng.integers(3):
            point = point + rng.random() * (self.pool.pick(rng).point - point)
        if not rng.integers(3):
            point = point + rng.random() / 3 * (fresh_start(shared, rng) - point)
        self.search(replace(relaxed, point=point), shared.ranges, [], replace(turn, number=turn.number + 1))


class NeighbourhoodSearch(_Outer):
    """Improves a minimum by changing a few of any of its integers, or any of a few."""

    name = "linearised neighbourhoods"

    def attempt(self, turn: Turn) -> None:
        shared, rng = self.subproblems, turn.rng
        parent, ranges, most = self.pool.pick(rng), shared.ranges, np.inf
        if rng.random() < tuning.LOCAL_BRANCHING_ODDS:
            most = int(tuning.log_uniform(tuning.FLIPS, rng))
        else:
            held = shared.is_integer & ~neighbourhood(shared, parent, rng, self._size.scale)
            ranges = shared.fixed(parent.point, held) or ranges
        rows = self.distance(parent.point, rng.random() < tuning.CHANGE_ODDS, most)
        with self._size.adapting() if most == np.inf else nullcontext():
            self.search(parent, ranges, rows, turn)

    @cached_property
    def _size(self) -> NeighbourhoodSize:
        return NeighbourhoodSize(self.subproblems)
