"""How long and how hot a round of the walk is, as earlier rounds suggest.

Heat is given as odds: the share of uphill moves that are taken. So it needs no knowledge of the scale.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.checkpoint import Fields

_HOT, _COLDEST = 0.5, 1e-4
_FIRST_END, _WARMEST_END = 5e-3, 0.05  # of the slow cooling: lattices freeze at the warmest, knapsacks last
_MARGIN = 2.0  # it ends this much colder than where earlier rounds froze
_QUENCH = 0.8  # the share of a round after which it cools quickly to the coldest odds
_REHEAT = 0.1, 0.7  # the share of the cooling that a round from the best point skips, to melt only a part
_FIRST_SLICES = 16  # in the first round: some 30 ms
_VARIABLES_PER_SLICE = 100  # a large model needs more, for each variable to be tried some tens of times
_GROWTH = 1.3  # after a round in which nothing was gained; while rounds gain, they are long enough
_LOYALTY = 0.8  # the share of rounds that keep to the rows or cross them, whichever last did better


@dataclass
class Course:
    """The round under way, and what it has seen so far."""

    length: float  # in slices of the walk
    hot: float = _HOT
    end: float = _FIRST_END
    is_strict: bool = False
    is_fresh: bool = True  # it did not start from the best point
    record: float = math.inf  # the run's best value when it began
    least: float = math.inf
    odds_at_least: float = _FIRST_END
    odds_at_stir: float = _FIRST_END  # where the point last changed much
    # Of the last fresh round of each kind. They start low, so that both kinds are tried.
    strict_least: float = -math.inf
    loose_least: float = -math.inf

    @classmethod
    def first(cls, size: int) -> "Course":
        return cls(max(_FIRST_SLICES, size / _VARIABLES_PER_SLICE))

    @classmethod
    def restored(cls, saved: Fields) -> "Course":
        course = cls(saved.number("length", 1, math.inf))
        course.is_strict, course.is_fresh = (bool(saved.number(n, 0, 1)) for n in ("is_strict", "is_fresh"))
        for name in ("hot", "end", "odds_at_least", "odds_at_stir"):
            setattr(course, name, saved.number(name, _COLDEST / 2, 1))
        for name in ("record", "least", "strict_least", "loose_least"):
            setattr(course, name, saved.number(name, -math.inf, math.inf))
        return course

    def odds(self, progress: float) -> float:
        return math.exp(np.interp(progress, [0, _QUENCH, 1], np.log([self.hot, self.end, _COLDEST])))

    def following(self, number: int, is_fresh: bool, record: float, rng: np.random.Generator) -> "Course":
        """Plan the round with that number. ``record`` is the run's best feasible value."""
        new = replace(self, is_fresh=is_fresh, record=record, least=math.inf)
        new.length *= 1 if record < self.record else _GROWTH
        if number and self.is_fresh:
            setattr(new, "strict_least" if self.is_strict else "loose_least", self.least)
        if self.is_fresh and self.least < math.inf:
            frozen = max(self.odds_at_least, self.odds_at_stir)
            new.end = min(max(math.sqrt(self.end * frozen / _MARGIN), _COLDEST), _WARMEST_END)
        new.hot = _HOT if is_fresh else _HOT * (new.end / _HOT) ** rng.uniform(*_REHEAT)
        new.is_strict = (new.strict_least <= new.loose_least) != (number > 2 and rng.random() > _LOYALTY)
        return new
