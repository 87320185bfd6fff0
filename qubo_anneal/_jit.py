"""How our numba kernels are compiled, and their random numbers."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ._types import Ints


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator that compiles on first call, releases the GIL, and caches on disk if it can."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, nogil=True, **options)
        except RuntimeError:  # numba found no folder that it may write to
            return numba.njit(function, nogil=True, **options)

    return compile_lazily


# For kernels that allocate nothing, so that no references need counting.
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
