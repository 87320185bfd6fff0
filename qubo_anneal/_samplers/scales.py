"""The energy scales of a model, from which every default schedule is derived.

They are quantiles, so that a few tiny or huge biases do not move them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .model import BitModel

_DESCENT_SWEEPS = 3
_ROUNDING = 1e-10  # relative to its surroundings, anything smaller is taken for rounding error


class EnergyScales(NamedTuple):
    stiff: float  # the root of the summed squared Ising couplings of a strongly coupled variable
    gap: float  # the cost of a cheap flip out of a local minimum


def energy_scales(model: BitModel) -> EnergyScales:
    stiffness, gaps = np.empty(model.size), np.empty(model.size)
    _probe(*model.arrays(), np.empty(model.size), stiffness, gaps)
    stiff, gap = _quantile(stiffness, 0.9), _quantile(gaps, 0.1)
    if not stiff:
        return EnergyScales(gap or 1.0, gap or 1.0)
    # The few stiffest variables must melt too, but one huge coupling may not take over the schedule.
    return EnergyScales(min(max(stiff, 0.6 * float(stiffness.max())), 30 * stiff), min(gap or stiff, stiff))


def _quantile(values: NDArray[np.float64], fraction: float) -> float:
    """Return a quantile of the values that are not negligible, or 0 if there are none."""
    values = np.sort(values[values > 0])
    if not len(values):
        return 0.0
    values = values[np.searchsorted(values, _ROUNDING * values[len(values) // 2]) :]
    return float(values[int(fraction * len(values))])


@kernel(error_model="numpy")
def _probe(
    starts: Any, neighbours: Any, weights: Any, linear: Any, state: Any, stiffness: Any, gaps: Any
) -> None:
    """Measure each variable's couplings, and its flip's cost after a short descent from a fixed state."""
    for i in range(len(linear)):
        state[i] = (i * i * 0.6180339887498949) % 1.0 < 0.5
    for _ in range(_DESCENT_SWEEPS):
        for i in range(len(linear)):
            field, span = linear[i], abs(linear[i])
            for k in range(starts[i], starts[i + 1]):
                field += weights[k] * state[neighbours[k]]
                span += abs(weights[k])
            gaps[i] = abs(field) if abs(field) > _ROUNDING * span else 0.0
            state[i] = (field < 0.0) if gaps[i] else state[i]
            stiffness[i] = span
    for i in range(len(linear)):
        span, squares = stiffness[i], 0.0
        shrink = 1.0 / max(span, 1e-300)  # so that the squares cannot overflow
        for k in range(starts[i], starts[i + 1]):
            squares += (weights[k] * shrink) ** 2
        stiffness[i] = span * math.sqrt(squares) / 4 if squares > _ROUNDING**2 else 0.0
