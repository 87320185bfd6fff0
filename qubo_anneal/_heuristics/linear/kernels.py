"""What this family's kernels share: lists, violations and a random state."""

from typing import Any

import numpy as np

from ..._jit import inlined
from ..._types import Ints
from .lists import Lists


@inlined
def span(lists: Lists, index: int) -> tuple[Any, Any]:
    """Return where a list starts, and its length."""
    return np.int64(lists.starts[index]), np.int64(lists.starts[index + 1] - lists.starts[index])


@inlined
def miss(value: float, lower: float, upper: float) -> Any:
    """Return how far a value lies outside its limits, and 0 if rounding could explain it."""
    distance = max(lower - value, value - upper)
    return distance if distance > 1e-9 else 0.0


def random_state(rng: np.random.Generator) -> Ints:
    return rng.integers(2**63, size=1, dtype=np.uint64)
