"""How long each anneal is: many short ones where fusing them pays, and otherwise one long one."""

from typing import Any

from ..._runtime.checkpoint import Fields
from ..._settings import tuning
from ..._steps.context import Context

_MOST = 1e12


class Lengths:
    """``length`` is in sweeps. Beyond ``longest``, which rises slowly, a fresh start is the better buy."""

    def __init__(
        self, context: Context, first: float, longest: float, good_mix: float = tuning.GOOD_MIX[0]
    ) -> None:
        self._context, self._longest, self._good_mix = context, longest, good_mix
        self.length = min(first, longest)
        self._suits_fusion = False

    def learn(self, mix: float, has_gained: bool) -> None:
        """Set the next length. ``mix`` is the share of their distinct variables that fusion exchanged."""
        self._suits_fusion |= mix > self._good_mix
        growth = tuning.FUSED_GROWTH[not has_gained] if self._suits_fusion else tuning.LONE_GROWTH
        if self._context.capacity.calls:  # anneals grow until the budget keeps up with their fusions
            most = 2.0 if self._context.clock.is_timed else tuning.LONE_GROWTH
            growth = min(max(1.0, self._context.oracle.spending_rate()), most)
        if self._context.clock.is_timed:  # otherwise nothing would limit what a round costs
            self._longest = min(self._longest * tuning.LONGEST_GROWTH, _MOST)
        self.length = min(self.length * growth, self._longest)

    def save(self) -> dict[str, Any]:
        return {"length": self.length, "longest": self._longest, "suits_fusion": self._suits_fusion}

    def restore(self, saved: Fields) -> None:
        self.length, self._longest = saved.number("length", 1, _MOST), saved.number("longest", 1, _MOST)
        self._suits_fusion = bool(saved.number("suits_fusion", 0, 1))
