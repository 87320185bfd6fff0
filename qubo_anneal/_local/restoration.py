"""Restoration: Newton steps of least norm from a point onto the constraints."""

from collections.abc import Callable
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import lsmr

from .._model.constraints import Constraints
from .._types import Bools, Floats
from .factorisation import SaddlePointSystem, factorisation_work

_DENSE_ENTRIES = 20_000
_MOST_WORK, _MOST_PRODUCTS = 1e8, 100  # Past this work for a factorisation, so many products stand in.
_MOST_STALLS = 3  # steps that fail to cut the violation by three tenths


def restore(
    constraints: Constraints,
    point: Floats,
    lower: Floats,
    upper: Floats,
    units: Floats,
    tolerance: Floats | float | None = None,
    goes_on: Callable[[], bool] = lambda: True,
) -> Floats:
    """Return the point within the bounds that came closest. Steps are measured in ``units``."""
    tolerance = constraints.tolerance if tolerance is None else tolerance
    point, units = np.clip(point, lower, upper), np.where(upper > lower, units, 0.0)
    is_active = constraints.lower == constraints.upper
    least_norm = _SOLVERS.setdefault(constraints, _LeastNorm(constraints))
    best, least, stalls = point, np.inf, 0
    while stalls < _MOST_STALLS:
        excess = constraints.excess(constraints.values(point[None])[0])
        worst = np.abs(excess / tolerance).max()
        stalls += worst > 0.7 * least
        if worst < least:
            best, least = point, worst
        if not (0.01 < worst < np.inf and goes_on()):
            break
        is_active = is_active | (excess != 0)
        jacobian = np.nan_to_num(constraints.jacobian(point).data, posinf=0, neginf=0)
        movable = units
        for _ in range(4):  # leave out the variables that the step would push through their bounds
            step = -movable * least_norm(jacobian, is_active, movable, excess)
            is_blocked = np.where(step > 0, point >= upper, point <= lower) & (step != 0)
            if not is_blocked.any():
                break
            movable = movable * ~is_blocked
        point = np.clip(point + np.nan_to_num(step), lower, upper)
    return best


class _LeastNorm:
    """Finds the shortest step that changes some of the rows by given amounts, on their tangents."""

    def __init__(self, constraints: Constraints) -> None:
        self._pattern, self._shape = constraints.pattern, (len(constraints), len(constraints.bounds[0]))

    def __call__(self, jacobian: Floats, is_active: Bools, units: Floats, sides: Floats) -> Floats:
        (rows, cols), (count, size) = self._pattern, self._shape
        entries = jacobian * units[cols] * is_active[rows]
        lengths = np.sqrt(np.bincount(rows, np.square(entries), count))
        lengths[lengths == 0] = np.inf
        entries, sides = entries / lengths[rows], sides / lengths
        is_small = np.count_nonzero(is_active) * size <= _DENSE_ENTRIES
        if not is_small and self._system:
            # The small diagonal lets rows depend on each other.
            diagonal = np.append(np.ones(size), np.where(np.isinf(lengths), -1.0, -1e-11))
            if self._system.factorise(np.empty(0), entries, diagonal):
                return self._system.solve(np.append(np.zeros(size), sides))[0][:size]
        matrix = sparse.csr_array((entries, self._pattern), self._shape)[is_active]
        if is_small:
            return linalg.lstsq(matrix.toarray(), sides[is_active], cond=1e-12, check_finite=False)[0]
        return lsmr(matrix, sides[is_active], atol=1e-8, btol=1e-8, maxiter=_MOST_PRODUCTS)[0]

    @cached_property
    def _system(self) -> SaddlePointSystem | None:
        no_hessian = np.empty(0, int), np.empty(0, int)
        structure = no_hessian, self._pattern, self._shape[1], self._shape[0]
        return SaddlePointSystem(*structure) if factorisation_work(*structure) < _MOST_WORK else None


_SOLVERS: WeakKeyDictionary[Constraints, _LeastNorm] = WeakKeyDictionary()
