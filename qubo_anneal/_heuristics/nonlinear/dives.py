"""Dives: round some of the relaxation's integers, propagate, solve again, and back up on failure."""

from functools import cached_property

import numpy as np

from ..._local.linear import LinearProgram
from ..._runtime.pool import Solution
from ..._steps.heuristic import Turn
from ..._types import Floats, Ints
from . import tuning
from .attempt import Attempt
from .neighbourhoods import NeighbourhoodSize, neighbourhood
from .starts import fresh_start, solve_length
from .subproblems import Ranges, Subproblems


def dive(
    shared: Subproblems, root: Solution, ranges: Ranges, rng: np.random.Generator, parent: Solution | None
) -> Solution | None:
    """Search depth first from a relaxed minimum. Leave any branch that cannot beat ``parent``."""
    share, rounds_up = rng.uniform(*tuning.DIVE_SHARE), bool(rng.integers(2))
    cutoff = np.inf if parent is None or parent.violation else parent.value
    waiting: list[tuple[Floats, Ranges]] = []
    node, deepest, best, began = root, root.point, None, shared.run.spent()
    for solves_left in range(tuning.DIVE_SOLVES, 0, -1):
        haste = (shared.run.spent() - began) / tuning.ATTEMPT_SHARE
        if node.violation < tuning.NEARLY_FEASIBLE and node.value < cutoff - 1e-4 * abs(node.value):
            deepest = point = node.point
            distances = np.abs(point - np.rint(point)) * shared.is_integer
            if (distances > tuning.WHOLE).any():
                rounded_share = max(share, 2 / solves_left, haste)
                waiting += [
                    (point, each) for each in _branches(shared, point, ranges, rounded_share, rounds_up, rng)
                ]
            elif (best := shared.complete(point, rng)) and not best.violation:
                return best
        if not waiting or haste > 1.5:
            break
        start, ranges = waiting.pop()
        node = shared.solve(start, ranges, rng, is_warm=True)
    return best or (shared.complete(deepest, rng) if cutoff == np.inf else None)


def linear_dive(
    shared: Subproblems, program: LinearProgram, ranges: Ranges, rng: np.random.Generator
) -> Floats | None:
    """Do the same in a linear programme whose first columns are the variables. Return all its columns."""
    return program.batch(lambda: _linear_dive(shared, program, ranges, rng))


def _linear_dive(
    shared: Subproblems, program: LinearProgram, ranges: Ranges, rng: np.random.Generator
) -> Floats | None:
    share, rounds_up = rng.uniform(*tuning.LINEAR_DIVE_SHARE), bool(rng.integers(2))
    integers = shared.integers
    waiting, found, began = [ranges], None, shared.run.spent()
    for solves in range(tuning.LINEAR_DIVE_SOLVES):
        # A warm solve that takes long has met numerical trouble.
        share_a_solve = tuning.MILP_SHARE * (1 if solves else 2 * tuning.RESCUE_EFFORT)
        shared.run.check_time_between_points()
        node = waiting.pop()
        program.set_bounds(integers, node[0][integers], node[1][integers])
        if (columns := program.solve(shared.seconds_for(share_a_solve))) is not None:
            point = columns[: shared.model.size]
            if (np.abs(point - np.rint(point))[integers] <= tuning.WHOLE).all():
                found = columns
                break
            haste = (shared.run.spent() - began) / tuning.MILP_SHARE
            if haste > tuning.RESCUE_EFFORT:
                break
            waiting += _branches(shared, point, node, max(share, haste), rounds_up, rng)
        if not waiting:
            break
    program.set_bounds(integers, ranges[0][integers], ranges[1][integers])
    return found


def _branches(
    shared: Subproblems,
    point: Floats,
    ranges: Ranges,
    share: float,
    rounds_up: bool,
    rng: np.random.Generator,
) -> list[Ranges]:
    """Return narrower ranges, the most promising last: many roundings at once, one, and its opposite."""
    fractions = (point - np.floor(point)) * shared.is_integer
    fractional = np.flatnonzero(np.abs(fractions - 0.5) < 0.5 - tuning.WHOLE)
    # Under a big-M row a small fraction already buys all that is needed, and rounding it down is fatal.
    sureness = fractions[fractional] if rounds_up else np.abs(fractions[fractional] - 0.5)
    order = fractional[np.argsort(-sureness * rng.lognormal(0, 0.3, len(fractional)))]
    branches: list[Ranges] = []
    for index in order[: max(1, round(share * len(order)))]:
        if not ranges[0][index] < point[index] < ranges[1][index]:
            continue
        is_up, value = rounds_up or fractions[index] > 0.5, point[index]
        if index in shared.structure.choices:
            index = _nearest_choice(*shared.structure.choices[index], point, ranges, rng)
            is_up, value = True, 0.5
        sides = (_rounded(shared, ranges, index, value, side) for side in (is_up, not is_up))
        if (narrowed := next(filter(None, sides), None)) is None:
            break
        if not branches:
            branches += [*filter(None, sides), narrowed]
        ranges = narrowed
    return branches if not branches or ranges is branches[-1] else [*branches, ranges]


def _nearest_choice(
    members: Ints, columns: Floats, point: Floats, ranges: Ranges, rng: np.random.Generator
) -> int:
    """Return the option that acts most like the relaxed blend: half of small and half of large is medium."""
    distances = np.square(columns - (columns @ point[members])[:, None]).sum(axis=0)
    distances *= rng.lognormal(0, 0.2, len(members))
    return int(members[np.where(ranges[1][members] > 0, distances, np.inf).argmin()])


def _rounded(shared: Subproblems, ranges: Ranges, index: int, value: float, is_up: bool) -> Ranges | None:
    lower, upper = ranges[0].copy(), ranges[1].copy()
    (lower if is_up else upper)[index] = np.ceil(value) if is_up else np.floor(value)
    return shared.tightened(lower, upper)


def relaxation(shared: Subproblems, number: int, rng: np.random.Generator) -> Solution:
    """Solve the relaxation from a fresh start, and keep its minimum unless it failed."""
    start = fresh_start(shared, rng, number)
    iterations = (
        solve_length(number, False)
        if shared.relaxed is None or shared.relaxed.violation
        else tuning.LONG_SOLVE
    )
    found = shared.solve(start, shared.ranges, rng, is_warm=False, iterations=iterations)
    if np.isfinite(found.value + found.violation) and not (
        shared.relaxed and shared.relaxed.violation < found.violation
    ):
        shared.relaxed = found
    return shared.relaxed or found


class Dive(Attempt):
    """Builds a solution from nothing."""

    name = "dives"
    needs_solution = False

    def attempt(self, turn: Turn) -> None:
        shared, root = self.subproblems, self.subproblems.relaxed
        if (
            root is None
            or root.violation
            or (turn.number and turn.rng.random() < tuning.FRESH_RELAXATION_ODDS)
        ):
            root = relaxation(shared, turn.number + 1, turn.rng)
        self.pool.add(dive(shared, root, shared.ranges, turn.rng, None))


class NeighbourhoodDive(Attempt):
    """Frees some integers of a minimum, and dives in those."""

    name = "neighbourhood dives"

    def attempt(self, turn: Turn) -> None:
        shared, rng = self.subproblems, turn.rng
        parent = self.pool.pick(rng)
        is_free = neighbourhood(shared, parent, rng, self._size.scale)
        if ranges := shared.fixed(parent.point, shared.is_integer & ~is_free):
            with self._size.adapting():
                root = shared.solve(parent.point, ranges, rng, is_warm=rng.random() < tuning.WARM_ODDS)
                self.pool.add(dive(shared, root, ranges, rng, parent), parent)

    @cached_property
    def _size(self) -> NeighbourhoodSize:
        return NeighbourhoodSize(self.subproblems)
