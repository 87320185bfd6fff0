"""How our numba kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator that compiles on first call, releases the GIL, and caches on disk if it can."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, nogil=True, **options)
        except RuntimeError:  # numba found no folder that it may write to
            return numba.njit(function, nogil=True, **options)

    return compile_lazily
