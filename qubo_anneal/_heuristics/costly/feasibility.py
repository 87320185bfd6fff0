"""The constraints, which are known and cheap, so that no evaluation need be spent outside them."""

from collections import Counter

import numpy as np

from ..._model.model import Model
from ..._types import Bools, Floats
from . import tuning

_INSIDE = 1e-8  # of a row's spread: Newton's method nears a curved limit from outside, so it aims within
_RIDGE = 1e-13


class Feasibility:
    """Its rows are the model's constraints, and then the count of non-zeros if there is a cardinality."""

    def __init__(self, model: Model) -> None:
        self._model, rows, window = model, model.constraints, model.window
        self._is_counted = bool(window.is_optional.any())
        self.lower = np.append(rows.lower, window.count[: self._is_counted])
        self.upper = np.append(rows.upper, window.count[2 - self._is_counted :])
        self._reals = np.flatnonzero(~window.is_integer & (window.upper > window.lower))

    def __len__(self) -> int:
        return len(self.lower)

    def holds(self, points: Floats) -> Bools:
        return self.infeasibility(points) == 0 if len(self) and len(points) else np.ones(len(points), bool)

    def infeasibility(self, points: Floats) -> Floats:
        model = self._model
        with np.errstate(all="ignore"):
            total = model.constraints.violations(points).sum(axis=1) if len(model.constraints) else 0.0
        return total + model.domain.violations(points)

    def values(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = self._model.constraints.values(points)
        if not self._is_counted:
            return values
        return np.column_stack([values, np.count_nonzero(points[:, self._model.window.is_optional], axis=1)])

    def projected(self, points: Floats) -> Floats:
        """Move the real variables of each point onto the constraints that it misses, if they can get there.

        This is Newton's method with steps of least length. A row stays active once it is broken, and a
        variable stays at a bound that it meets.
        """
        rows, reals, window = self._model.constraints, self._reals, self._model.window
        points = np.clip(points, window.lower, window.upper)
        if not (len(rows) and len(reals)):
            return points
        lower, upper = window.lower[reals], window.upper[reals]
        margins = np.minimum(_INSIDE * rows.spread, (rows.upper - rows.lower) / 2)
        margins[: rows.num_linear] = 0
        is_active = np.tile(rows.lower == rows.upper, (len(points), 1))
        freedom, waiting = np.tile(upper - lower, (len(points), 1)), np.arange(len(points))
        for _ in range(tuning.PROJECTIONS):
            with np.errstate(all="ignore"):
                values = rows.values(points[waiting])
                misses = values - np.clip(values, rows.lower + margins, rows.upper - margins)
                is_broken = np.abs(misses) > margins + rows.tolerance / 2
                is_open = is_broken.any(axis=1) & np.isfinite(misses).all(axis=1)
                if not len(waiting := waiting[is_open]):
                    break
                jacobian = rows.matrix if rows.is_linear else rows.jacobian(points[waiting].mean(axis=0))
            is_active[waiting] |= is_broken[is_open]
            slopes = np.nan_to_num(jacobian.toarray()[:, reals] / rows.spread[:, None], posinf=0, neginf=0)
            used = np.flatnonzero(is_active[waiting].any(axis=0) & slopes.any(axis=1))
            if not len(used):
                break
            slopes = slopes[used] * is_active[waiting][:, used, None] * freedom[waiting, None]
            normal = slopes @ slopes.transpose(0, 2, 1)
            normal += _RIDGE * np.eye(len(used)) * (1 + normal.max(axis=(1, 2), keepdims=True))
            pushes = np.linalg.solve(normal, (misses[is_open] / rows.spread)[:, used, None])
            moved = points[waiting][:, reals] - freedom[waiting] * (slopes * pushes).sum(axis=1)
            freedom[waiting] *= (lower <= moved) & (moved <= upper)
            points[waiting[:, None], reals] = np.clip(moved, lower, upper) + 0.0
        return points

    def vertex(self, towards: Floats) -> Floats | None:
        """Return a point of the linear rows that HiGHS finds in the direction of ``towards``."""
        from ..._local.highs import HighsModel

        rows, window = self._model.constraints, self._model.window
        if not (count := rows.num_linear):
            return None
        costs = ((window.lower + window.upper) / 2 - towards) / np.maximum(
            window.upper - window.lower, 1
        ) ** 2
        limits, bounds = (rows.lower[:count], rows.upper[:count]), (window.lower, window.upper)
        program = HighsModel(costs, rows.matrix, limits, bounds, Counter())
        program.set_integers(np.flatnonzero(window.is_integer))
        point = program.run(np.inf, mip_max_nodes=tuning.MOST_NODES, mip_rel_gap=0.5).point
        return None if point is None else np.where(window.is_integer, np.rint(point), point) + 0.0
