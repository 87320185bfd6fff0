"""One QPU and its cap, for as many runs as share them."""

from functools import cached_property
from typing import Any

from .._oracle.family import family_of, qpu_within
from .budget import Budget
from .chip import Chip
from .faults import Fault, Kind
from .meter import MeteredComposite
from .secrets import hide

_PATIENCE = 30.0  # seconds until a job counts as stuck
_MOST_PATIENCE = 120.0


class Session:
    def __init__(self, sampler: Any, budget: Budget, *, is_ours: bool) -> None:
        self.sampler, self.budget, self._is_ours = sampler, budget, is_ours
        self.has_answered = False
        self._config = getattr(getattr(qpu_within(sampler), "client", None), "config", None)
        hide(getattr(self._config, "token", None))

    @cached_property
    def chip(self) -> Chip:
        return Chip(self.sampler)

    @property
    def left(self) -> float:
        """The seconds that are left under our cap, and under any meter of the user's."""
        meters = [member for member in family_of(self.sampler) if isinstance(member, MeteredComposite)]
        return min([self.budget.left, *(meter.remaining for meter in meters)])

    def patience(self, failures: int) -> float:
        """A job that is sent again goes to the back of the queue, so each is given longer."""
        return getattr(self._config, "polling_timeout", None) or min(_MOST_PATIENCE, _PATIENCE * 2**failures)

    def recover(self, fault: Fault) -> None:
        """Move to another solver that the configuration allows, if this one is offline."""
        may_move = self._is_ours or getattr(self.chip.qpu, "failover", False)
        if fault.kind is Kind.OFFLINE and may_move and hasattr(self.sampler, "trigger_failover"):
            try:
                self.sampler.trigger_failover()
            except OSError:  # none is online yet; the retry finds out whether this one is back
                return
            del self.chip
