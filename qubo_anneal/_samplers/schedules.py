"""Checks and arithmetic for the schedules that users give."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .running import Slice


def checked_values(argument: str, given: Any, *, above_zero: bool) -> NDArray[np.float64]:
    """Return a sequence of finite numbers that are not negative."""
    try:
        values = np.array(given, np.float64)
    except (TypeError, ValueError):
        values = np.empty(())
    if values.ndim != 1:
        raise ValueError(f"{argument} must be a sequence of numbers, not {given!r}")
    valid = np.isfinite(values) & (values > 0 if above_zero else values >= 0)
    if not valid.all():
        bound = "above 0" if above_zero else "at least 0"
        raise ValueError(f"{argument} holds {values[~valid][0]}; its values must be finite and {bound}")
    return values


def checked_range(argument: str, given: Any, *, above_zero: bool) -> tuple[float, float]:
    values = checked_values(argument, given, above_zero=above_zero).tolist()
    if len(values) != 2:
        raise ValueError(f"{argument} must be a pair (first, last), not {given!r}")
    return values[0], values[1]


def listed(values: NDArray[np.float64], piece: Slice, repeats: int = 1) -> NDArray[np.float64]:
    """Return a slice of the schedule that holds each of ``values`` for ``repeats`` sweeps."""
    return values[np.minimum((piece.positions() // repeats).astype(np.intp), len(values) - 1)]


def linear(first: float, last: float, progress: NDArray[np.float64]) -> NDArray[np.float64]:
    return first * (1 - progress) + last * progress


def geometric(first: float, last: float, progress: NDArray[np.float64]) -> NDArray[np.float64]:
    return first ** (1 - progress) * last**progress


def matching_length(argument: str, length: int, num_sweeps: Any) -> int:
    """Return the number of sweeps in a listed schedule, which ``num_sweeps`` may only confirm."""
    if num_sweeps is not None and num_sweeps != length:
        raise ValueError(
            f"num_sweeps={num_sweeps!r}, but {argument} makes {length} sweeps; leave num_sweeps out"
        )
    return length
