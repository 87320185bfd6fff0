"""How long and how hot a round of the walk is, as earlier rounds suggest.

Heat is given as the rate of acceptance of uphill moves. So it needs no knowledge of the objective's scale.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.checkpoint import Fields

_HOT, _COLDEST = 0.5, 1e-4
_FIRST_END, _WARMEST_END = 5e-3, 0.05  # of the slow cooling: lattices freeze at the warmest, knapsacks last
_MARGIN = 2.0  # it ends this much colder than where earlier rounds froze
_QUENCH = 0.8  # the share of a round after which it cools quickly to the coldest rate
_REHEAT = 0.1, 0.7  # the share of the cooling that a round from the best point skips, to melt only a part
_FIRST_SLICES = 16  # in the first round: some 30 ms
_VARIABLES_PER_SLICE = 100  # a large model needs more, for each variable to be tried some tens of times
_GROWTH = 1.3  # after a round in which nothing was gained; while rounds gain, they are long enough
_LOYALTY = 0.8  # the share of rounds that keep to the rows or cross them, whichever last did better
_FIRST_SHARE = 0.08  # the most of the budget that each of the first two rounds takes


@dataclass
class WalkRound:
    """The round under way, and what it has seen. ``start`` and ``deadline`` are shares of the budget."""

    length: float  # in slices of the walk
    number: int = -1
    slices: int = 0
    progress: float = 1.0
    start: float = 0.0
    deadline: float = 1.0
    hot: float = _HOT
    end: float = _FIRST_END
    is_strict: bool = False
    is_fresh: bool = True  # it did not start from the best point
    record: float = math.inf  # the run's best value when it began
    least: float = math.inf
    rate_at_least: float = _FIRST_END
    rate_at_freezing: float = _FIRST_END  # where the point last changed much
    # Of the last fresh round of each kind. They start low, so that both kinds are tried.
    strict_least: float = -math.inf
    loose_least: float = -math.inf

    @classmethod
    def before_first(cls, size: int) -> "WalkRound":
        return cls(max(_FIRST_SLICES, size / _VARIABLES_PER_SLICE))

    @classmethod
    def restored(cls, saved: Fields) -> "WalkRound":
        new = cls(
            saved.number("length", 1, math.inf), int(saved.number("number", -1, 1e15)), saved.count("slices")
        )
        new.is_strict, new.is_fresh = (bool(saved.number(n, 0, 1)) for n in ("is_strict", "is_fresh"))
        for name in ("hot", "end", "rate_at_least", "rate_at_freezing"):
            setattr(new, name, saved.number(name, _COLDEST / 2, 1))
        for name in ("progress", "start", "deadline"):
            setattr(new, name, saved.number(name, 0))
        for name in ("record", "least", "strict_least", "loose_least"):
            setattr(new, name, saved.number(name, -math.inf, math.inf))
        return new

    def advance(self, spent: float) -> float:
        """Count a slice, and return its rate of acceptance."""
        self.slices += 1
        by_budget = (spent - self.start) / max(self.deadline - self.start, 1e-12)
        self.progress = max(self.progress, self.slices / self.length, by_budget)
        return math.exp(np.interp(self.progress, [0, _QUENCH, 1], np.log([self.hot, self.end, _COLDEST])))

    def following(
        self, record: float, spent: float, is_open_ended: bool, rng: np.random.Generator
    ) -> "WalkRound":
        """Plan the next round. ``record`` is the run's best feasible value."""
        number = self.number + 1
        is_fresh = number % 2 == 0 or record == math.inf
        new = replace(self, number=number, slices=0, progress=0.0, start=spent, deadline=1.0)
        new.is_fresh, new.record, new.least = is_fresh, record, math.inf
        new.length *= 1 if record < self.record else _GROWTH
        if number and self.is_fresh:
            setattr(new, "strict_least" if self.is_strict else "loose_least", self.least)
        if self.is_fresh and self.least < math.inf:
            frozen = max(self.rate_at_least, self.rate_at_freezing)
            new.end = min(max(math.sqrt(self.end * frozen / _MARGIN), _COLDEST), _WARMEST_END)
        new.hot = _HOT if is_fresh else _HOT * (new.end / _HOT) ** rng.uniform(*_REHEAT)
        new.is_strict = (new.strict_least <= new.loose_least) != (number > 2 and rng.random() > _LOYALTY)
        return new
