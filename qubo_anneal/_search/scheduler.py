"""The scheduler: one bandit that shares the budget among the heuristics, on their gain for their effort."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from .._runtime.checkpoint import Fields
from .._settings import tuning

_BONUS = 5.0  # the heuristic that gains fastest has six times its claim
_FORGETTING = 2  # a turn's weight falls with this power of the run's length: what paid early may not pay now
_LEAST_EFFORT = 0.02  # of the whole, is added to each one's, so that a lucky short turn does not count as all


class Arm(Protocol):
    """What the scheduler knows of a heuristic."""

    name: str
    share: float
    opening: float

    def urgency(self) -> float: ...


A = TypeVar("A", bound=Arm)


@dataclass
class _Ledger:
    turns: int = 0
    effort: float = 0.0  # this and the reward fade with time
    reward: float = 0.0


class Scheduler:
    """Effort may be in any unit. No heuristic starves, since a long search often gains only at its end."""

    def __init__(self) -> None:
        self._ledgers: dict[str, _Ledger] = {}
        self._effort = 0.0

    def turns(self, name: str | None = None) -> int:
        """Return how many turns that heuristic has finished, or all have."""
        return sum(ledger.turns for own, ledger in self._ledgers.items() if name in (own, None))

    def choose(self, arms: Sequence[A]) -> A:
        """Return the first that is yet to open, or else the one that is furthest behind its claim."""
        ledgers = [self._ledgers.setdefault(arm.name, _Ledger()) for arm in arms]
        urgencies = [arm.urgency() for arm in arms]
        for arm, ledger, urgency in zip(arms, ledgers, urgencies, strict=True):
            if ledger.turns < arm.opening * urgency:
                return arm
        whole = self._effort or 1.0
        rates = [ledger.reward / (ledger.effort / whole + _LEAST_EFFORT) for ledger in ledgers]
        fastest = max(*rates, 1.0)  # when all gains are long past, the first claims hold again
        lags = [
            ledger.effort / max(arm.share * urgency * (1 + _BONUS * rate / fastest), 1e-300)
            for arm, ledger, urgency, rate in zip(arms, ledgers, urgencies, rates, strict=True)
        ]
        return arms[lags.index(min(lags))]

    def record(self, name: str, effort: float, reward: float) -> None:
        """Note a finished turn. ``reward`` is from 0 to 1."""
        before, self._effort = self._effort, self._effort + effort
        memory = (before / self._effort) ** _FORGETTING if self._effort else 1.0
        for ledger in self._ledgers.values():
            ledger.effort, ledger.reward = memory * ledger.effort, memory * ledger.reward
        own = self._ledgers.setdefault(name, _Ledger())
        own.turns, own.effort, own.reward = own.turns + 1, own.effort + effort, own.reward + reward

    def save(self) -> dict[str, Any]:
        ledgers = {name: vars(ledger).copy() for name, ledger in self._ledgers.items()}
        return {"effort": self._effort, "ledgers": ledgers}

    def restore(self, saved: Fields, most_turns: int) -> None:
        self._effort, ledgers = saved.number("effort", 0, 1e100), saved.part("ledgers")
        for name in ledgers.entries:
            own = ledgers.part(name)
            self._ledgers[name] = _Ledger(
                own.count("turns", most_turns), own.number("effort", 0, 1e100), own.number("reward", 0, 1e100)
            )


def reward(before: tuple[float, float], after: tuple[float, float]) -> float:
    """Score a change of the best point's (infeasibility, value).

    The score follows the logarithm of the relative gain, or the large gains of the first turns would outweigh
    all later ones.
    """
    if before[0]:
        return 1.0 if not after[0] else 0.5 * (after[0] < 0.5 * before[0])
    gain = (before[1] - after[1]) / (max(abs(before[1]), abs(after[1])) or 1.0)
    return min(1.0, 1 - math.log(gain) / math.log(tuning.LEAST_GAIN)) if gain > tuning.LEAST_GAIN else 0.0
