"""Honours ``keep_feasible``: the objective is continued beyond those constraints, and never called there."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from .._types import Bools, Floats
from .model import Model

_MOST_STEPS = 30
_OVERSHOOT = (
    1e-3  # A Newton step aims this share past the boundary, and twice as far each time that it fails.
)
_PROBE, _ROOM = 1e-5, 2e-5  # of the window: the longest finite difference, and the depth that it needs
_REACH = 1e-3  # of the window: the longest secant by which the objective is continued


class Fence:
    """Knows which points the objective may be called at, and values the others from two that it may."""

    def __init__(self, model: Model, is_kept: Bools) -> None:
        self._constraints, self._rows, domain = model.constraints, np.flatnonzero(is_kept), model.domain
        self._lower, self._upper, self._domain = domain.lower, domain.upper, domain
        self._widths = model.window.upper - model.window.lower
        self._last: tuple[Floats, Floats, Floats] | None = None  # a point, its shift inside, and the rise

    @classmethod
    def of(cls, model: Model) -> "Fence | None":
        """Return None unless it has a Python function to protect. As in SciPy, an equality is not kept."""
        constraints = model.constraints
        if constraints.keep_feasible is None or model.objective.functions is not None:
            return None
        is_kept = constraints.keep_feasible & (constraints.lower < constraints.upper)
        return cls(model, is_kept) if is_kept.any() else None

    def excludes(self, points: Floats) -> Bools:
        """There is no tolerance here: a logarithm has none."""
        return np.count_nonzero(self._excess(points), axis=1) > 0

    def nearest(self, point: Floats) -> Floats | None:
        """Return a point inside and close by, with the same integers and zeros. None if none was found."""
        is_free = ~self._domain.is_integer & ~(self._domain.is_optional & (point == 0))
        is_active, units = np.zeros(len(self._rows), bool), self._widths * is_free
        for attempt in range(_MOST_STEPS):
            if not (excess := self._excess(point[None])[0]).any():
                return point
            is_active |= excess != 0
            jacobian = self._constraints.jacobian(point)[self._rows[is_active]].toarray()
            if not (np.isfinite(excess).all() and np.isfinite(jacobian).all() and units.any()):
                break
            rounding = np.abs(jacobian) @ np.spacing(np.abs(point)) * np.sign(excess[is_active])
            change = -excess[is_active] - 2.0**attempt * (_OVERSHOOT * excess[is_active] + rounding)
            step = units * linalg.lstsq(jacobian * units, change)[0]
            moved = np.clip(point + step, self._lower, self._upper)
            units, point = units * (moved == point + step), moved
        return None

    def continued(self, evaluate: Callable[[Floats], Floats], points: Floats, is_outside: Bools) -> Floats:
        """Return what ``evaluate`` gives for each point, extrapolated along a secant for those outside.

        Finite differences and line searches then see no kink at the boundary. A point that cannot be brought
        inside gets infinity.
        """
        if self._last and (self._distances(points - self._last[0]) <= _PROBE).all():
            # Finite differences share one projection, whose own rounding would otherwise swamp them.
            return evaluate(points + self._last[1]) + self._last[2]
        near, is_lost = points.copy(), np.zeros(len(points), bool)
        for row in np.flatnonzero(is_outside):
            found = self.nearest(points[row])
            near[row], is_lost[row] = points[row] if found is None else found, found is None
        if is_lost.all():
            return np.full(len(points), np.inf)
        distances = self._distances(points - near)
        if is_centre := len(points) == 1 and distances[0] > _PROBE:  # Leave room for probes around it.
            deeper = np.clip(near + (near - points) * _ROOM / distances[0], self._lower, self._upper)
            near = near if self.excludes(deeper)[0] else deeper
        shares = _REACH / np.maximum(distances, _REACH)
        behind = near + shares[:, None] * (near - points)
        has_secant = (distances > 0) & ((self._lower <= behind) & (behind <= self._upper)).all(axis=1)
        if has_secant.any():
            has_secant[has_secant] = ~self.excludes(behind[has_secant])
        answers = evaluate(np.vstack([near[~is_lost], behind[has_secant]]))
        values = np.full((len(points), *answers.shape[1:]), np.inf, answers.dtype)
        values[~is_lost], others = np.split(answers, [np.count_nonzero(~is_lost)])
        with np.errstate(invalid="ignore"):
            rises = ((values[has_secant] - others).T / shares[has_secant]).T
        rises = np.where(np.isfinite(rises), rises, 0.0)
        values[has_secant] += rises
        if is_centre:
            self._last = points[0], (near - points)[0], rises.sum(axis=0)
        return values

    def _distances(self, steps: Floats) -> Floats:
        return (np.abs(steps) / np.where(self._widths > 0, self._widths, 1)).max(axis=1)

    def _excess(self, points: Floats) -> Floats:
        return self._constraints.excess(self._constraints.values(points))[:, self._rows]
