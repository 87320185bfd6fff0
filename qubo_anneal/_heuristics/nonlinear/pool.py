"""The pool: distinct local minima that are worth improving."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._steps.context import Context
from ..._types import Floats
from . import tuning


@dataclass(eq=False)
class Minimum:
    """Where a local solver ended, feasible or not."""

    point: Floats
    value: float
    violation: float
    multipliers: Floats
    failures: int = 0  # attempts to improve it

    def beats(self, other: "Minimum") -> bool:
        """Tell whether it is better by more than the solvers' precision."""
        if self.violation or other.violation:
            return self.violation < (1 - tuning.LEAST_REPAIR) * other.violation
        return self.value < other.value - tuning.SAME_VALUE * abs(other.value)


class Pool:
    """Holds minima best first, the relaxation's latest minimum, and which integers have been tried."""

    def __init__(self, context: Context) -> None:
        self._model = context.model
        self.minima: list[Minimum] = []
        self.relaxed: Minimum | None = None
        self._tried: dict[int, None] = {}

    @property
    def is_feasible(self) -> bool:
        return bool(self.minima) and not self.minima[0].violation

    def pick(self, rng: np.random.Generator) -> Minimum:
        """Return the best minimum that still shows promise, or at times the best of all."""
        fresh = [minimum for minimum in self.minima if minimum.failures < tuning.PATIENCE]
        chosen = fresh[0] if fresh and rng.random() > tuning.LOYALTY_ODDS else self.minima[0]
        chosen.failures += 1
        return chosen

    def add(self, found: Minimum | None, parent: Minimum | None = None) -> bool:
        """Take in a minimum, which replaces a ``parent`` that it beats. Return whether it did."""
        if found is None or not np.isfinite(found.value + found.violation):
            return False
        if is_better := parent is not None and found.beats(parent):
            self.minima = [minimum for minimum in self.minima if minimum is not parent]
        elif parent is not None:
            found.failures = tuning.PATIENCE - tuning.SECOND_CHANCES
        if all(found.beats(minimum) or minimum.beats(found) for minimum in self.minima):
            self.minima = sorted([*self.minima, found], key=lambda each: (each.violation, each.value))
        if len(self.minima) > tuning.POOL_SIZE:
            kept = self.minima[tuning.POOL_SIZE // 2 :]
            self.minima.remove(max(kept[::-1], key=lambda each: each.failures >= tuning.PATIENCE))
        return is_better

    def is_new(self, point: Floats) -> bool:
        return self._key(point) not in self._tried

    def note_tried(self, point: Floats) -> None:
        self._tried[self._key(point)] = None
        if len(self._tried) > tuning.MEMORY:
            del self._tried[next(iter(self._tried))]

    def save(self) -> dict[str, Any]:
        relaxed = {"relaxed": vars(self.relaxed).copy()} if self.relaxed else {}
        minima = [vars(minimum).copy() for minimum in self.minima]
        return {"minima": minima, "tried": np.fromiter(self._tried, np.int64)} | relaxed

    def restore(self, saved: Fields) -> None:
        minima = saved.part("minima")
        self.minima = [self._read(minima.part(index)) for index in range(len(minima.entries))]
        self.relaxed = self._read(saved.part("relaxed")) if "relaxed" in saved.entries else None
        self._tried = dict.fromkeys(saved.array("tried", (None,), kinds="i").tolist())

    def _key(self, point: Floats) -> int:
        return zlib.crc32((point[self._model.domain.is_integer] + 0.0).tobytes())

    def _read(self, saved: Fields) -> Minimum:
        model, finite = self._model, np.nan_to_num([-np.inf, np.inf])
        return Minimum(
            saved.array(
                "point", (model.size,), tuple(np.nan_to_num([model.domain.lower, model.domain.upper]))
            ),
            saved.number("value"),
            saved.number("violation", 0),
            saved.array("multipliers", (len(model.constraints),), tuple(finite)),
            saved.count("failures"),
        )
