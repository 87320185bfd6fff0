"""The values of the points that a Python function has been called at, so that none is paid for twice."""

from hashlib import blake2b
from typing import Any

import numpy as np

from .._types import Floats
from .checkpoint import Fields

# A function that is called more often than this is cheap, and looking its points up would only slow the run.
CAPACITY = 50_000


class Memory:
    """Keeps a 64-bit fingerprint of each point, so its size does not depend on the number of variables.

    The odds that two points of a full memory share one are below 1e-10.
    """

    def __init__(self) -> None:
        self.values: dict[bytes, float] = {}  # by fingerprint
        self.recalls = 0
        self._keys, self._values, self._saved = np.empty(CAPACITY, "<u8"), np.empty(CAPACITY), 0

    @staticmethod
    def fingerprint(point: Floats) -> bytes:
        return blake2b((point + 0.0).tobytes(), digest_size=8).digest()  # the sum turns -0.0 into 0.0

    def save(self) -> dict[str, Any]:
        """This is called after every step, so it copies only what is new."""
        count = len(self.values)
        for place, key in zip(range(count - 1, self._saved - 1, -1), reversed(self.values), strict=False):
            self._keys[place], self._values[place] = int.from_bytes(key, "little"), self.values[key]
        self._saved = count
        return {"keys": self._keys[:count], "values": self._values[:count], "recalls": self.recalls}

    def restore(self, saved: Fields) -> None:
        keys = saved.array("keys", (None,), kinds="u")[:CAPACITY]
        values = saved.array("values", (len(keys),), (np.finfo(float).min, np.inf))
        pairs = zip(keys.tolist(), values.tolist(), strict=True)
        self.values = {key.to_bytes(8, "little"): value for key, value in pairs}
        self.recalls, self._saved = saved.count("recalls"), 0
