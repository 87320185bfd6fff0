"""What the heuristics of one run share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._local.polish import Polisher
from .._model.model import Model
from .._oracle.oracle import Oracle
from .._oracle.samplers import Capacity
from .._regions.region import Region, region_of
from .._runtime.clock import Clock
from .._runtime.pool import SAME_VALUE, Pool, Solution
from .._runtime.run import Run
from .._settings import tuning
from .._settings.options import Options
from .._types import Bools, Floats
from .local_searches import local_search
from .merit import Merit

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Context:
    """Its parts are built on first use. A new one is made when the model's window widens."""

    model: Model
    options: Options
    run: Run
    oracle: Oracle
    is_worker: bool = False  # of a shared search, and so without the sampler
    _parts: dict[Any, Any] = field(default_factory=dict, init=False)

    def part(self, make: Callable[["Context"], T]) -> T:
        """Return ``make(self)``, which is built only once."""
        if make not in self._parts:
            self._parts[make] = make(self)
        return self._parts[make]

    @property
    def pool(self) -> Pool:
        return self.run.pool

    @property
    def capacity(self) -> Capacity:
        return self.oracle.capacity

    @property
    def clock(self) -> Clock:
        return self.run.clock

    @cached_property
    def polisher(self) -> Polisher:
        return Polisher(self.model, self.run, local_search(self.options.local_search))

    @cached_property
    def _region_and_rows(self) -> tuple[Region, Bools]:
        return region_of(self.model)

    @property
    def region(self) -> Region:
        """The window, cut by the rows that ``is_kept`` marks."""
        return self._region_and_rows[0]

    @property
    def is_kept(self) -> Bools:
        """The linear rows that cubes keep by construction."""
        return self._region_and_rows[1]

    @cached_property
    def merit(self) -> Merit:
        """Penalises the rows that the region does not keep."""
        others = np.ones(len(self.model.constraints) - len(self.is_kept), bool)
        return Merit(self.model, np.append(~self.is_kept, others), self.run)

    @cached_property
    def strict_merit(self) -> Merit:
        """Penalises every row, so heavily that feasible points come first."""
        return Merit(self.model, np.ones(len(self.model.constraints), bool), self.run, is_strict=True)

    @cached_property
    def is_fit(self) -> bool:
        """Whether the objective is a sum of squares, other than a quadratic formula."""
        return self.model.objective.squares is not None and self.model.quadratic is None

    @cached_property
    def magnitude_rate(self) -> float:
        """The share of the usual starts and proposals that are even in the logarithm."""
        magnitudes = self.model.magnitudes
        is_moot = self.model.quadratic is not None or not magnitudes.is_unknown.any()
        if is_moot or not self.options.leaves_steps_open:
            return 0.0
        return tuning.PLAIN_MAGNITUDE_RATES[bool(self.is_fit or magnitudes.spans_decades.any())]

    def sample(self, count: int, rng: np.random.Generator, magnitude_rate: float | None = None) -> Floats:
        """Return random points of the region."""
        region, points = self.region, self.region.sample(count, rng)
        if rate := self.magnitude_rate if magnitude_rate is None else magnitude_rate:
            drawn = np.clip(self.model.magnitudes.sample(count, rng), region.lower, region.upper)
            drawn = np.where(region.in_equalities, points, drawn)
            is_outside = (region.inequalities.slack(drawn) < 0).any(axis=1, keepdims=True)
            drawn = np.where(is_outside & region.inequalities.matrix.any(axis=0), points, drawn)
            points = np.where(rng.random((count, 1)) < rate, drawn, points)
        return self.model.window.nearest(points, np.ones(self.model.size, bool))

    def admit(self, point: Floats, rng: np.random.Generator) -> Floats:
        """Return the nearest point of the window."""
        return self.model.window.nearest(point, self.model.window.largest(point))

    def start(self, rng: np.random.Generator) -> Floats:
        """Return the user's start, or else the point of the window that is nearest to zero."""
        return self.admit(np.zeros(self.model.size) if self.model.x0 is None else self.model.x0, rng)

    def offer(self, point: Floats, value: float, margin: float = SAME_VALUE) -> None:
        """Add an evaluated point to the pool, if it is feasible."""
        if np.isfinite(value) and not self.model.infeasibility(point[None])[0]:
            self.pool.add(Solution(point, float(value)), margin=margin)
