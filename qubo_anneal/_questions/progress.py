"""What a sequence of whole questions carries from one to the next."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._runtime.checkpoint import Fields
from .._types import Floats
from . import tuning
from .penalties import Penalties

_SAME = 1e-12  # relative: values that differ by less are equal


@dataclass(frozen=True)
class Progress:
    """All that earlier reads have taught. With the encoder, it settles the next question."""

    best: Floats  # before any read, only a point to hold fixed variables at
    spacing: Floats  # between a graded variable's near values
    guides: Floats  # other good points
    penalties: Penalties | None = None
    infeasibility: float = np.inf  # of the best point
    value: float = np.inf
    share: float = 1.0  # of the variables that are free
    roaming: float = 0.0  # the share of a graded variable's values that lie far from the best one
    guard: float = 0.0  # scales the penalties on states of bits that stand for no value; 0 for safe ones
    round: int = 0
    stalls: int = 0  # rounds since the best point improved
    seed: int = 0

    def after(self, points: Floats, infeasibility: Floats, values: Floats) -> "Progress":
        """Take in a question's points, and choose the size of the next region.

        A region shrinks if the sampler could not even match the best point, and grows if it only matched it.
        An equal point replaces the best, so that the search can cross a plateau.
        """
        order = np.lexsort((values, infeasibility))
        misses, value, old = (
            float(infeasibility[order[0]]),
            float(values[order[0]]),
            (self.infeasibility, self.value),
        )
        slack = _SAME * abs(value) if np.isfinite(value) else 0.0
        is_better, is_worse = (misses, value + slack) < old, (misses, value - slack) > old
        share, stalls, guides = self.share, 0 if is_better else self.stalls + 1, self.guides
        is_promising = share >= 1 and (stalls < 2 or misses > 0)
        if not is_better and self.round >= (
            tuning.MOST_WHOLE_ROUNDS if is_promising else tuning.WHOLE_ROUNDS
        ):
            share = share * tuning.SHRINK if is_worse or share >= 1 else min(1.0, share * tuning.GROW)
        if self.share >= 1 or self.roaming or not len(guides):
            guides = np.vstack([self.best[None][: self.round], points[order[: tuning.GUIDES]]])
        later = replace(self, guides=guides, share=share, round=self.round + 1, stalls=stalls)
        return later if is_worse else replace(later, best=points[order[0]], infeasibility=misses, value=value)

    def save(self) -> dict[str, Any]:
        saved = {name: value for name, value in vars(self).items() if name != "penalties"}
        if self.penalties is None:
            return saved
        return saved | {
            "penalties": vars(self.penalties) | {"is_active": self.penalties.is_active.astype(int)}
        }

    @classmethod
    def read(cls, saved: Fields, bounds: tuple[Floats, Floats], num_rows: int) -> "Progress":
        size, penalties, finite = len(bounds[0]), None, (-1e300, 1e300)
        if "penalties" in saved.entries:
            own = saved.part("penalties")
            penalties = Penalties(
                own.array("curvatures", (num_rows,), (0, 1e300)),
                own.array("multipliers", (num_rows,), finite),
                own.array("is_active", (num_rows,), (0, 1), "i") > 0,
                own.array("costs", (2,), (0, 1e300)),
                own.count("drought"),
                own.number("fall", 0, tuning.FALL),
                own.number("fallen", 0, tuning.FALL),
            )
        return cls(
            saved.array("best", (size,), bounds),
            saved.array("spacing", (size,), (0, 1e300)),
            saved.array("guides", (None, size), bounds),
            penalties,
            saved.number("infeasibility", 0, np.inf),
            saved.number("value", most=np.inf),
            saved.number("share", 1e-300, 1),
            saved.number("roaming", 0, 1),
            saved.number("guard", 0),
            *(saved.count(name) for name in ("round", "stalls", "seed")),
        )
