"""The pool: distinct good points and near misses, which every heuristic draws from and adds to."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._types import Floats
from .checkpoint import Fields

POOL_SIZE = 12
PATIENCE = 10  # failed attempts to improve a solution, after which the next best is tried
_SECOND_CHANCES = 3  # attempts for a neighbour that was worse than the solution that it came from
_LOYALTY = 0.3  # the odds of picking the best solution whatever its failures
SAME_VALUE = 1e-6  # relative: local solvers are no more precise
_SAME_VIOLATION = 0.01
_SAME_PLACE = 1e-3  # relative, in each variable: a rough local search ends this near to an exact one
_RANK_POWER = 1.5  # the best solution then gets about half of the picks


@dataclass(eq=False)
class Solution:
    """A point with its value as minimised. It is feasible if ``violation`` is 0."""

    point: Floats
    value: float
    violation: float = 0.0
    multipliers: Floats | None = None  # of the constraints, if a local solver ended here
    finder: str = ""
    failures: int = 0  # attempts to improve it

    def beats(self, other: "Solution", margin: float = SAME_VALUE) -> bool:
        """Tell whether it is better by more than the solvers' precision."""
        if self.violation or other.violation:
            return self.violation < (1 - _SAME_VIOLATION) * other.violation
        return self.value < other.value - margin * abs(other.value)


class Pool:
    """Holds solutions, best first.

    Real variables reach one minimum with slightly different coordinates, so their solutions are told apart by
    value too. Where all variables are integers, any two different points are distinct.
    """

    def __init__(self, size: int = POOL_SIZE, *, is_discrete: bool = False) -> None:
        self.solutions: list[Solution] = []
        self.finder = ""  # the heuristic at work, which is credited with what is added
        self.size, self._is_discrete = size, is_discrete

    def __len__(self) -> int:
        return len(self.solutions)

    def __iter__(self) -> Iterator[Solution]:
        return iter(self.solutions)

    def __getitem__(self, rank: int) -> Solution:
        return self.solutions[rank]

    @property
    def is_feasible(self) -> bool:
        return bool(self.solutions) and not self.solutions[0].violation

    def feasible(self) -> list[Solution]:
        return [solution for solution in self.solutions if not solution.violation]

    def led_by(self, best: Solution) -> list[Solution]:
        """Return ``best``, and then the feasible solutions that are distinct from it and no better."""
        others = [each for each in self.feasible() if each.value >= best.value]
        return [best, *(each for each in others if not self._are_same(best, each, SAME_VALUE))][: self.size]

    def pick(self, rng: np.random.Generator) -> Solution:
        """Return the best solution that still shows promise, or at times the best of all."""
        fresh = [solution for solution in self.solutions if solution.failures < PATIENCE]
        chosen = fresh[0] if fresh and rng.random() > _LOYALTY else self.solutions[0]
        chosen.failures += 1
        return chosen

    def pick_by_rank(self) -> Solution | None:
        """Share the picks among all the feasible solutions, with more for the better ones."""
        if not (feasible := self.feasible()):
            return None
        costs = [(1 + each.failures) * (1 + rank) ** _RANK_POWER for rank, each in enumerate(feasible)]
        chosen = feasible[costs.index(min(costs))]
        chosen.failures += 1
        return chosen

    def add(self, found: Solution | None, parent: Solution | None = None, margin: float = SAME_VALUE) -> bool:
        """Take in a solution, which replaces a ``parent`` that it beats. Return whether it did."""
        if found is None or not np.isfinite(found.value + found.violation):
            return False
        found.finder = found.finder or self.finder
        if is_better := parent is not None and found.beats(parent):
            self.solutions = [solution for solution in self.solutions if solution is not parent]
        elif parent is not None:
            found.failures = PATIENCE - _SECOND_CHANCES
        twins = [solution for solution in self.solutions if self._are_same(found, solution, margin)]
        if all(_rank(found) < _rank(twin) for twin in twins):
            for twin in twins:  # it is only a sharper copy, and so no new chance
                found.failures = max(found.failures, twin.failures)
                found.multipliers = twin.multipliers if found.multipliers is None else found.multipliers
            self.solutions = sorted([*(s for s in self.solutions if s not in twins), found], key=_rank)
        if len(self.solutions) > self.size:
            spare = self.solutions[self.size // 2 :]
            self.solutions.remove(max(spare[::-1], key=lambda solution: solution.failures >= PATIENCE))
        return is_better

    def save(self) -> list[dict[str, Any]]:
        return [saved_solution(solution) for solution in self.solutions]

    def restore(self, saved: Fields, lower: Floats, upper: Floats, num_constraints: int) -> None:
        found = (read_solution(saved.part(rank), lower, upper, num_constraints) for rank in saved.entries)
        self.solutions = sorted(found, key=_rank)

    def _are_same(self, first: Solution, second: Solution, margin: float) -> bool:
        if self._is_discrete:
            return np.array_equal(first.point, second.point)
        if not (first.beats(second, margin) or second.beats(first, margin)):
            return True
        return bool((np.abs(first.point - second.point) <= _SAME_PLACE * np.abs(first.point)).all())


def saved_solution(solution: Solution) -> dict[str, Any]:
    return {name: value for name, value in vars(solution).items() if value is not None}


def read_solution(saved: Fields, lower: Floats, upper: Floats, num_constraints: int) -> Solution:
    finite = tuple(np.nan_to_num([-np.inf, np.inf]))
    return Solution(
        np.clip(saved.array("point", lower.shape, finite), lower, upper),
        saved.number("value"),
        saved.number("violation", 0),
        saved.array("multipliers", (num_constraints,), finite) if "multipliers" in saved.entries else None,
        saved.text("finder"),
        saved.count("failures"),
    )


def _rank(solution: Solution) -> tuple[float, float]:
    return solution.violation, solution.value
