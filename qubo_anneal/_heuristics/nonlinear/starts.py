"""Local solves from fresh starts, and from shaken minima."""

import numpy as np

from ..._steps import traits
from ..._steps.context import Context
from ..._steps.heuristic import Turn
from ..._types import Floats
from . import tuning
from .attempt import Attempt, is_mixed
from .subproblems import Subproblems


def fresh_start(subproblems: Subproblems, rng: np.random.Generator, number: float = np.inf) -> Floats:
    """Begin with the user's start, the window's middle and zero. Then draw points of every size."""
    model, (lower, upper) = subproblems.model, subproblems.ranges
    floor, ceiling = np.clip(model.window.lower, lower, upper), np.clip(model.window.upper, lower, upper)
    origin = np.clip(0.0, lower, upper)
    is_loose = np.maximum(upper - origin, origin - lower) > tuning.LOOSE_BOUND
    middle = np.where(is_loose, np.clip(origin + 1, lower, upper), (floor + ceiling) / 2)
    usual = [middle, origin] if model.x0 is None else [model.x0, middle, origin]
    if number < len(usual):
        return usual[int(number)]
    shares, kind = rng.random(model.size), rng.choice(["uniform", "corner", "shrunk", "any size"])
    reach, bound = tuning.log_uniform((1.0, tuning.LOOSE_BOUND), rng), tuning.LOOSE_BOUND
    floor = np.where(floor < origin - bound, origin - reach, floor)
    ceiling = np.where(ceiling > origin + bound, origin + reach, ceiling)
    point = floor + (ceiling - floor) * (np.rint(shares) if kind == "corner" else shares)
    if kind == "shrunk":
        return origin + (point - origin) * tuning.log_uniform(tuning.SHRINKING, rng)
    if kind == "any size":
        size = tuning.log_uniform(tuning.MAGNITUDES, rng)
        return np.clip(origin + (2 * shares - (lower < origin)) * size, lower, upper)
    return point


def solve_length(number: int, has_succeeded: bool) -> int:
    """Allow a solve from a fresh start more iterations while those before it have failed."""
    return tuning.LONG_SOLVE * (2 if has_succeeded else min(1 + number // 2, 10))


class Restart(Attempt):
    """For a model with no integers."""

    name = "restarts"
    saves_subproblems = is_fresh = True
    needs_solution = False

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.suits_local_solves(context) and not is_mixed(context)

    def attempt(self, turn: Turn) -> None:
        shared, rng = self.subproblems, turn.rng
        start = fresh_start(shared, rng, turn.number)
        # The second start stays at zero's scale, since rates and concentrations are often tiny.
        is_warm = turn.number == 1 or (turn.number > 1 and rng.random() > tuning.WARM_ODDS)
        barrier = (
            tuning.START_BARRIER[0] if turn.number == 1 else tuning.log_uniform(tuning.START_BARRIER, rng)
        )
        self.pool.add(
            shared.solve(
                start,
                shared.ranges,
                rng,
                is_warm=is_warm,
                barrier=barrier,
                iterations=solve_length(turn.number, self.pool.is_feasible),
            )
        )


class BasinHopping(Attempt):
    """Basin hopping in the continuous variables."""

    name = "hops"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.share *= tuning.MIXED_HOPS if is_mixed(context) else 1

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.suits_local_solves(context)

    def attempt(self, turn: Turn) -> None:
        shared, rng = self.subproblems, turn.rng
        parent = self.pool.pick(rng)
        if (ranges := shared.fixed(parent.point, shared.is_integer)) is None:
            return
        if parent.violation and parent.failures == 1:  # Its solve may only have run out of iterations.
            found = shared.solve(parent.point, ranges, rng, is_warm=True, iterations=tuning.LONG_SOLVE)
            self.pool.add(found, parent)
            return
        point, size, other = parent.point, self.model.size, fresh_start(shared, rng)
        kind, share = rng.choice(["blend", "scale", "any", "tied"]), tuning.log_uniform(tuning.HOP_SHARE, rng)
        if kind == "blend":
            start = point + share * (other - point)
        elif kind == "scale":
            start = point * rng.lognormal(0, 2 * share, size)
        else:
            seed = rng.integers(size, size=1)
            ranks = rng.random(size) if kind == "any" else shared.structure.closeness(seed, rng)
            start = np.where(ranks >= np.quantile(ranks, 1 - share), other, point)
        if rng.random() < tuning.BARRING_ODDS:
            start = self._barred(point, start, ranges, rng)
        self.pool.add(shared.solve(start, ranges, rng, is_warm=True), parent)

    def _barred(
        self, point: Floats, start: Floats, ranges: tuple[Floats, Floats], rng: np.random.Generator
    ) -> Floats:
        """Hold one variable far from its value while the others settle, so that they cannot fall back."""
        (lower, upper), start = ranges, np.clip(start, *ranges)
        distances = np.abs(start - point) / (np.abs(start) + np.abs(point) + 1e-9) * rng.random(len(point))
        is_held = np.arange(len(point)) == distances.argmax()
        held = np.where(is_held, start, lower), np.where(is_held, start, upper)
        narrowed = self.subproblems.tightened(*held)
        return start if narrowed is None else self.subproblems.solve(start, narrowed, rng, is_warm=True).point
