"""What this family's kernels share: random numbers, violations and the way they are compiled."""

from typing import Any

import numpy as np

from ..._jit import kernel
from ..._types import Ints
from .lists import Lists

# The kernels allocate nothing, so no references need counting.
compiled = kernel(_nrt=False, error_model="numpy")
inlined = kernel(
    _nrt=False, error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)


@inlined
def uniform(state: Ints) -> Any:
    """Draw from [0, 1) with Knuth's MMIX generator, whose state is one unsigned number."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state[0] >> np.uint64(11)) * 2.0**-53


@inlined
def below(state: Ints, count: int) -> Any:
    return np.int64(uniform(state) * count)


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
