"""A heuristic is one way to look for a better point. The search knows it only through this interface."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.checkpoint import Fields
from .._types import Floats
from .context import Context


@dataclass
class Turn:
    """One bounded piece of a heuristic's work, in one or more steps."""

    rng: np.random.Generator  # its own stream, from which it draws every random number
    number: int = 0  # turns that this heuristic has finished
    step: int = 0  # steps that this turn has taken
    record: float = math.inf  # the best value as the turn began
    is_first: bool = False  # of the whole run
    infeasibility: float = math.inf  # of the best point, as the turn began
    start: float = 0.0  # the share of the budget that was then spent


class Heuristic:
    """A subclass sets ``name`` and writes ``applies`` and ``step``. The rest is optional.

    It evaluates through ``context.run``, which keeps the budgets and the best point. It draws from and
    adds to ``context.pool``. Between two steps the run may be saved, reported or stopped.
    """

    name: str  # as statistics and checkpoints know it
    share = 1.0  # its claim on the budget, before any gains are known
    step_cost = 1.0  # where steps are counted and not timed: how many steps of cubes one of its own is worth
    opening: float = 1  # turns that it takes before the next heuristic has its first
    opens_first = False  # it does so before those that are listed earlier
    default_steps = 0  # a run with no budget takes the most that any heuristic asks for
    confirmations = 0  # such a run goes on until so many fresh starts agree
    honours: Collection[str] = ()  # the options that it reads; the user is warned of any that none does
    polishes = False  # its last turn takes the best point to full precision, so it should be the run's last
    is_fallback = False  # it is left out where another heuristic suffices
    stays_with_caller = False  # it goes to no worker, as where the sampler does its work

    is_fresh = False  # the turn under way owes nothing to earlier ones, so it may confirm their best value

    def __init__(self, context: Context) -> None:
        self.context = context

    @classmethod
    def applies(cls, context: Context) -> bool:
        """Tell whether it suits the model and the options, whichever other heuristics do."""
        raise NotImplementedError

    @classmethod
    def suffices(cls, context: Context) -> bool:
        """Tell whether, where it applies, it does all that the fallbacks would."""
        return False

    def is_ready(self) -> bool:
        """Tell whether it has anything to work on now."""
        return True

    def urgency(self) -> float:
        """Return a factor on ``share`` and ``opening``, from what the run has shown so far."""
        return 1.0

    def begin(self, turn: Turn) -> None:
        """Prepare for a turn. This is not called again when a checkpoint resumes within one."""

    def has_step(self, turn: Turn) -> bool:
        """Tell whether the turn takes another step."""
        return not turn.step

    def step(self, turn: Turn) -> None:
        raise NotImplementedError

    def end(self, turn: Turn) -> None:
        """Close the turn, even if the budget cut it short or allowed it no step."""

    def working_points(self) -> tuple[Floats, Floats]:
        """Return the points that it is moving, and their values. Under noise they compete for the answer."""
        return np.empty((0, self.context.model.size)), np.empty(0)

    def save(self) -> dict[str, Any]:
        """Return what a checkpoint must hold: numbers, dicts, and 64-bit arrays that will not be changed."""
        return {}

    def restore(self, saved: Fields) -> None:
        """Take up what ``save`` returned, and refuse what it cannot have."""
