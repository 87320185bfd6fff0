"""A step advances the agents. An annealer knows steps only through this interface."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.checkpoint import Fields
from .._types import Floats


@dataclass(frozen=True)
class Agents:
    """The points that a round moves (docs/method.md defines these words).

    The arrays are replaced and never changed.
    """

    points: Floats  # (agent, variable), within the model's window
    values: Floats  # of the annealer's merit function
    is_settled: bool = False  # more steps would gain nothing, so the round ends

    def __len__(self) -> int:
        return len(self.points)

    def best(self, count: int) -> "Agents":
        """Return that many, best first, but none whose value is infinite."""
        order = np.argsort(self.values, kind="stable")[:count]
        order = order[np.isfinite(self.values[order])]
        return Agents(self.points[order], self.values[order])


@dataclass(frozen=True)
class Moment:
    """Where the run stands. Steps draw every random number from ``rng``, so that a seed repeats."""

    rng: np.random.Generator
    iteration: int  # steps that the whole run has taken
    round: int  # rounds that this heuristic has finished
    step: int  # steps that this round has taken
    progress: float  # the share of this round that is over
    level: int  # the position in the temperature schedule
    temperature: float  # as a share of the first
    record: float  # the best value as the round began
    # For the steps that close a round:
    is_last: bool = False  # no round will follow
    spare: float = 0.0  # the share of the budget that work on the runners-up is worth


class Step:
    """One way to advance the agents. The run remembers the best point that any step evaluates."""

    honours: Collection[str] = ()  # the options that it reads; the user is warned of any that no step does

    def begin(self, agents: Agents, moment: Moment) -> None:
        """Prepare for a new round. This is not called again when a checkpoint resumes within one."""

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        raise NotImplementedError

    def save(self) -> dict[str, Any]:
        """Return what a checkpoint must hold: numbers, dicts, and 64-bit arrays that will not be changed."""
        return {}

    def restore(self, saved: Fields) -> None:
        """Take up what ``save`` returned, and refuse what it cannot have."""
