"""Derivatives by finite differences that stay within the bounds."""

from collections.abc import Callable

import numpy as np

from .._types import Floats

_BATCH_ENTRIES = 2_000_000


def differences(
    evaluate: Callable[[Floats], Floats],
    point: Floats,
    value: Floats | float,
    lower: Floats,
    upper: Floats,
    steps: Floats,
    *,
    central: bool,
) -> Floats:
    """Return the slope of ``evaluate`` (rows to values) along each axis; 0 where the step or the room is 0.

    ``value`` is the value at ``point``. A side where the function is not finite is left out.
    """
    steps = np.where(upper > lower, np.maximum(steps, 4 * np.spacing(np.abs(point))), 0.0) * (steps > 0)
    axes = np.flatnonzero(steps)
    slopes = np.zeros((len(point), *np.shape(value)))
    inward = np.where((upper - point >= steps) | (upper - point >= point - lower), steps, -steps)
    offsets = [inward]
    if central:  # next to a bound, a second step inward keeps the second order
        offsets.append(np.where((point - inward >= lower) & (point - inward <= upper), -inward, 2 * inward))

    for batch in np.array_split(axes, 1 + len(axes) * len(point) // _BATCH_ENTRIES) if len(axes) else ():
        secants, lengths = [], []
        for offset in offsets:
            moved = np.clip(point + offset, lower, upper)[batch]
            probes = np.tile(point, (len(batch), 1))
            probes[np.arange(len(batch)), batch] = moved
            values = evaluate(probes)
            lengths.append((moved - point[batch]).reshape(-1, *[1] * np.ndim(value)))
            with np.errstate(all="ignore"):
                secants.append((values - value) / lengths[-1])
        if central:
            with np.errstate(all="ignore"):
                secants.insert(
                    0, (secants[0] * lengths[1] - secants[1] * lengths[0]) / (lengths[1] - lengths[0])
                )
        slopes[batch] = np.select([np.isfinite(secant) for secant in secants], secants, 0.0)
    return slopes
