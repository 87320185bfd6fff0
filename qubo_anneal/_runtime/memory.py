"""The values of the points that a Python function has been called at, so that none is paid for twice."""

import math
from hashlib import blake2b
from typing import Any

import numpy as np

from .._model.domain import Domain
from .._types import Floats
from .checkpoint import Fields

# A function that is called more often than this is cheap, and looking its points up would only slow the run.
CAPACITY = 50_000
# Recalls are free until they and ``maxfun`` add up to so many, or are this share of it. Later ones count
# against it, or a search that is stuck would never end, and a large budget would take longer to spend.
_FREE_LOOKUPS, _FREE_SHARE = 10_000, 0.02


class Memory:
    """Keeps a 64-bit fingerprint of each point, so its size does not depend on the number of variables.

    The odds that two points of a full memory share one are below 1e-10.
    """

    def __init__(self, domain: Domain, maxfun: int | None) -> None:
        self.values: dict[bytes, float] = {}  # by fingerprint
        self.recalls = 0
        self.free_recalls = max(_FREE_LOOKUPS - maxfun, _FREE_SHARE * maxfun) if maxfun else math.inf
        self.exhausted = 0  # the number of feasible points, once a heuristic has evaluated them all
        self._domain, self._grid_size = domain, grid_size(domain)
        self._keys, self._values, self._saved = np.empty(CAPACITY, "<u8"), np.empty(CAPACITY), 0

    def whole_grid(self) -> int:
        """Return the number of points if none is left to evaluate, and else 0."""
        could_be = not self.exhausted and len(self.values) >= self._grid_size
        if could_be and all(fingerprint(point) in self.values for point in grid_points(self._domain)):
            self.exhausted = int(self._grid_size)
        return self.exhausted

    def save(self) -> dict[str, Any]:
        """This is called after every step, so it copies only what is new."""
        count = len(self.values)
        for place, key in zip(range(count - 1, self._saved - 1, -1), reversed(self.values), strict=False):
            self._keys[place], self._values[place] = int.from_bytes(key, "little"), self.values[key]
        self._saved = count
        counts = {"recalls": self.recalls, "exhausted": self.exhausted}
        return {"keys": self._keys[:count], "values": self._values[:count]} | counts

    def restore(self, saved: Fields, evaluations: float) -> None:
        keys = saved.array("keys", (None,), kinds="u")
        if len(keys) > min(evaluations, CAPACITY):
            saved.refuse("keys", "no longer than the evaluations that were made")
        values = saved.array("values", (len(keys),), (np.finfo(float).min, np.inf))
        pairs = zip(keys.tolist(), values.tolist(), strict=True)
        self.values = {key.to_bytes(8, "little"): value for key, value in pairs}
        self.recalls, self.exhausted, self._saved = saved.count("recalls"), saved.count("exhausted"), 0


def memory_for(domain: Domain, maxfun: int | None, is_vectorized: bool) -> Memory | None:
    """Return None where the budget or a vectorised function shows that evaluations are cheap."""
    is_cheap = maxfun > CAPACITY if maxfun else is_vectorized
    return None if is_cheap and grid_size(domain) > CAPACITY else Memory(domain, maxfun)


def fingerprint(point: Floats) -> bytes:
    return blake2b((point + 0.0).tobytes(), digest_size=8).digest()  # the sum turns -0.0 into 0.0


def grid_size(domain: Domain) -> float:
    """Return the number of points within the bounds, which is infinite if a real variable is free."""
    with np.errstate(over="ignore"):
        widths = domain.upper - domain.lower
        return float(np.where(domain.is_integer | (widths == 0), widths + 1, np.inf).prod())


def grid_points(domain: Domain) -> Floats:
    counts = domain.upper - domain.lower + 1
    return domain.lower + np.arange(counts.prod())[:, None] // (counts.cumprod() / counts) % counts
