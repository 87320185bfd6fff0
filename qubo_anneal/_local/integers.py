"""Local search among whole numbers."""

import numpy as np

from .._types import Floats
from .polish import ROUGH, Polisher

_MOST_INTEGERS_REFITTED = 20


def step_integers(polisher: Polisher, point: Floats, value: float, rng: np.random.Generator) -> None:
    """Move one integer at a time by 1 and refit the continuous variables, for as long as that helps."""
    domain = polisher.domain
    integers = np.flatnonzero(domain.is_integer & (domain.ceiling > domain.floor))
    if domain.is_integer.all() or len(integers) > _MOST_INTEGERS_REFITTED:
        return

    def rank(end: Floats, end_value: float) -> tuple[float, float]:
        return float(polisher.constraints.violations(end[None]).sum()), end_value

    best, seen = rank(point, value), {point[integers].tobytes()}
    pending = steps = [(index, sign) for index in rng.permutation(integers) for sign in (-1, 1)]
    while pending:
        (index, sign), *pending = pending
        trial = point.copy()
        trial[index] += sign
        trial = domain.nearest(trial, domain.held(point))
        if trial[integers].tobytes() not in seen:
            seen.add(trial[integers].tobytes())
            end, end_value = polisher.rough(trial, ROUGH, rng)
            if rank(end, end_value) < best:
                point, best, pending = end, rank(end, end_value), [(index, sign), *steps]
