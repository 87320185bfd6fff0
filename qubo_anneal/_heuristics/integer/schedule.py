"""How long and how hot a round of the walk is, as earlier rounds suggest.

Heat is given as the rate of acceptance of uphill moves, so it needs no knowledge of the objective's scale.
Rounds from a fresh start alternate with reheats of the best point. A large model does best with one long
anneal. So where there is a budget, short rounds only find out how to anneal, and a main round gets the rest.
"""

import math
from dataclasses import dataclass, replace
from typing import get_type_hints

import numpy as np

from ..._runtime.checkpoint import Fields

_HOT, _COLDEST = 0.5, 1e-5
_FIRST_END, _WARMEST_END = 5e-3, 0.05  # of the slow cooling: lattices freeze at the warmest, knapsacks last
_MARGIN = 2.0  # it ends this much colder than where earlier rounds froze
# At the first share of a round the slow cooling ends, and by the second the rate is a tenth of that. Then
# the temperature itself is lowered, to this share: where nearly all moves are steep, rates say little.
_QUENCH, _CHILL, _LAST_HEAT = 0.75, 0.9, 0.25
_REHEAT = 0.1, 0.7  # the share of the cooling that a round from the best point skips, to melt only a part
_FIRST_SLICES = 16  # in the first round: some 30 ms
_FEWEST_SLICES = 10  # in a round that the clock hurries
_VARIABLES_PER_SLICE = 100  # a large model needs more, for each variable to be tried some tens of times
_AMPLE_SLICES = 1.0  # for each variable: beyond this, more rounds serve better than longer ones
_GROWTH = 1.3  # after a round in which nothing was gained; while rounds gain, they are long enough
_TRIAL_GROWTH = 3.0  # before the main round, once a strict and a loose round have had the same length
_LOYALTY = 0.8  # the share of rounds that keep to the rows or cross them, whichever last did better
# Shares of the budget: the most for one trial round, for all of them, what the main round leaves of the rest,
# and the most for a round after it.
_TRIAL, _TRIALS, _AFTER_MAIN, _REHEAT_SHARE = 0.04, 0.2, 0.2, 0.06
_PROMISING = 0.25  # while the oracle gains so readily by combining rounds, many short ones serve best
_LONG = 300  # slices: in a longer round each slice may do more work, and so spend less on its set-up


@dataclass
class WalkRound:
    """The round under way, and what it has seen. Times are shares of the budget."""

    length: float  # in slices of the walk
    ample: float
    number: int = -1
    num_fresh: int = 0
    slices: int = 0
    progress: float = 1.0
    opened: float = 0.0  # when the first round began
    start: float = 0.0
    deadline: float = 1.0
    is_fresh: bool = True  # it did not start from the best point
    is_main: bool = False
    is_after_main: bool = False
    is_strict: bool = False
    hot: float = _HOT
    end: float = _FIRST_END
    rate_at_least: float = _FIRST_END
    rate_at_freezing: float = _FIRST_END  # where the point last changed much
    record: float = math.inf  # the run's best value when it began
    least: float = math.inf
    # Of the last fresh round of each kind. They start low, so that both kinds are tried.
    strict_least: float = -math.inf
    loose_least: float = -math.inf

    @classmethod
    def before_first(cls, size: int, has_restarts: bool) -> "WalkRound":
        length = max(_FIRST_SLICES, size / _VARIABLES_PER_SLICE) if has_restarts else math.inf
        return cls(length, max(_AMPLE_SLICES * size, _FIRST_SLICES))

    @classmethod
    def restored(cls, saved: Fields) -> "WalkRound":
        limits = dict.fromkeys(("hot", "end", "rate_at_least", "rate_at_freezing"), (_COLDEST / 100, 1.0))
        limits |= dict.fromkeys(("record", "least", "strict_least", "loose_least"), (-math.inf, math.inf))
        limits |= {"length": (1, math.inf), "number": (-1, 1e15)}
        kinds = get_type_hints(cls).items()
        return cls(*(kind(saved.number(name, *limits.get(name, (0, 1e15)))) for name, kind in kinds))

    @property
    def rate(self) -> float:
        rates = np.log([self.hot, self.end, self.end / 10])
        return math.exp(np.interp(self.progress, [0, _QUENCH, _CHILL], rates))

    @property
    def is_long(self) -> bool:
        return self.slices > max(_FEWEST_SLICES, _LONG * self.progress)

    def advance(self, spent: float, is_timed: bool) -> float | None:
        """Count a slice. Return the factor for its temperature, or None while the rate controls that."""
        before, self.slices = max(self.progress, _CHILL), self.slices + 1
        by_deadline, by_budget = (
            (spent - self.start) / max(end - self.start, 1e-12) for end in (self.deadline, 1)
        )
        by_length = 0.0 if self.is_main else self.slices / self.length
        hurried = min(by_deadline, self.slices / (_FEWEST_SLICES if is_timed else _FIRST_SLICES))
        self.progress = min(1.0, max(self.progress, by_length, hurried, by_budget))
        return _LAST_HEAT ** ((self.progress - before) / (1 - _CHILL)) if self.progress > _CHILL else None

    def resume(self, spent: float) -> None:
        """Go on after other heuristics' turns, so that no part of the cooling is skipped."""
        left = (1 - self.progress) * (self.deadline - self.start)
        if self.is_main:
            self.deadline = max(self.deadline, spent + min(left, (1 - spent) / 2))
        else:
            self.deadline = min(spent + left, 1.0)
        self.start = max(0.0, spent - self.progress * (self.deadline - spent) / (1 - self.progress))

    def following(
        self, record: float, spent: float, has_budget: bool, promise: float, rng: np.random.Generator
    ) -> "WalkRound":
        """Plan the next round. ``record`` is the run's best feasible value; ``promise`` is the combiner's."""
        new = replace(self, number=self.number + 1, slices=0, progress=0.0, start=spent, deadline=1.0)
        new.record, new.least, new.opened = record, math.inf, self.opened if new.number else spent
        new.is_main, new.is_after_main = False, self.is_main or self.is_after_main
        is_outdone = new.is_after_main and promise < _PROMISING  # as any short round from afresh would be
        new.is_fresh = record == math.inf or not new.number or not (self.is_fresh or is_outdone)
        if new.number and self.is_fresh:
            new._learn_from(self)
        is_tied = new.strict_least == new.loose_least
        new.is_strict = not new.num_fresh % 2 if is_tied else new.strict_least < new.loose_least

        is_short = has_budget and self.length < self.ample and not new.is_after_main
        if is_short and (not new.number or (record < math.inf and promise < _PROMISING)):
            new._plan_trial((spent - self.start) / max(self.slices, 1))
        else:
            new.length *= 1 if record < self.record else _GROWTH
            new.is_strict ^= new.number > 2 and rng.random() > _LOYALTY
            new.deadline = min(spent + _REHEAT_SHARE, 1.0) if new.is_after_main else 1.0
        new.hot = _HOT if new.is_fresh else _HOT * (new.end / _HOT) ** rng.uniform(*_REHEAT)
        return new

    def _learn_from(self, fresh: "WalkRound") -> None:
        self.num_fresh += 1
        setattr(self, "strict_least" if fresh.is_strict else "loose_least", fresh.least)
        if fresh.least < math.inf:
            frozen = max(fresh.rate_at_least, fresh.rate_at_freezing)
            self.end = min(max(math.sqrt(fresh.end * frozen / _MARGIN), _COLDEST), _WARMEST_END)

    def _plan_trial(self, slice_share: float) -> None:
        """Try both kinds of round at growing lengths, until it is time for the main one."""
        budget, upcoming = 1 - self.opened, 0.0
        if self.is_fresh and self.num_fresh and not self.num_fresh % 2:
            self.length = min(_TRIAL_GROWTH * self.length, self.ample)
            upcoming = 3 * min(self.length * slice_share, _TRIAL * budget)
        is_due = self.num_fresh > 1 and self.start + upcoming - self.opened > _TRIALS * budget
        is_needed = 1 - self.start < 2 * self.ample * slice_share  # a quick model can afford ample rounds
        if is_due and is_needed:
            self.is_main = self.is_fresh = True
            self.deadline = 1 - _AFTER_MAIN * (1 - self.start)
        else:
            self.deadline = min(1.0, self.start + _TRIAL * budget) if is_needed or not self.number else 1.0
            self.is_strict = not self.num_fresh % 2 if self.is_fresh else self.is_strict
