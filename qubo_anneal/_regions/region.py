"""Boxes, simplices and polytopes."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from .._local.threads import on_own_thread
from .._model.model import Model
from .._model.propagation import crossed
from .._settings import tuning
from .._types import Bools, Floats

_LARGE = 30_000  # coefficients, beyond which the linear programme for the centre takes seconds
_MANY = 1000  # variables, beyond which it does too
_MOST = 5000  # variables, beyond which a model in algebra leaves several rows to its local solver
_SOLVED, _INFEASIBLE = 0, 2  # linprog's statuses
_FLAT = 1e-9  # a region thinner than this share of the box has no room in that direction
_TOLERANCE = 1e-10  # of the linear programme, in the scaled rows
_LEAST_EFFECT = 1e-5  # of the size of a row's terms: their rounding is then within the LP's tolerance


class RowSides(NamedTuple):
    """The sides of ``matrix @ x == limit``, or of ``matrix @ x <= limit``."""

    matrix: Floats
    limit: Floats

    def where(self, keep: Bools) -> "RowSides":
        return RowSides(self.matrix[keep], self.limit[keep])

    def slack(self, points: Floats) -> Floats:
        return self.limit - points @ self.matrix.T


def join(*parts: RowSides) -> RowSides:
    return RowSides(
        np.vstack([part.matrix for part in parts]), np.concatenate([part.limit for part in parts])
    )


def split_rows(matrix: Floats, lower: Floats, upper: Floats) -> tuple[RowSides, RowSides]:
    """Return ``lower <= matrix @ x <= upper`` as equalities and inequalities."""
    is_equal = lower == upper
    above = RowSides(matrix, upper).where(~is_equal & np.isfinite(upper))
    below = RowSides(-matrix, -lower).where(~is_equal & np.isfinite(lower))
    return RowSides(matrix, upper).where(is_equal), join(above, below)


def _linprog(*model: Any, **options: Any) -> optimize.OptimizeResult:
    return on_own_thread(lambda: optimize.linprog(*model, **options))


class EmptyRegion(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "the region is infeasible: no point within the bounds meets the linear constraints; "
            "widen the bounds or loosen a constraint"
        )


class Region:
    """A box cut by linear rows. Inequalities that leave no room become equalities or fixed variables.

    Each row is scaled so that its largest effect over one variable's range is 1.
    """

    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        equalities: RowSides | None = None,
        inequalities: RowSides | None = None,
    ) -> None:
        no_rows = RowSides(np.empty((0, len(lower))), np.empty(0))
        self.lower, self.upper = lower.copy(), upper.copy()
        self.width = upper - lower
        self.equalities = self._scaled(equalities or no_rows)
        self.inequalities = self._scaled(inequalities or no_rows)
        self._normals = no_rows.matrix  # an orthonormal basis of the equalities' rows, in units of the box
        self.is_box = not (len(self.equalities.limit) or len(self.inequalities.limit))
        self.centre = lower + self.width / 2 if self.is_box else self._chebyshev_centre()
        self.free = np.flatnonzero(self.width)
        self.dimension = len(self.free) - len(self._normals)
        self.in_equalities = self.equalities.matrix.any(axis=0)

    def tangent(self, steps: Floats) -> Floats:
        """Return the part of ``steps``, given in units of the box, that keeps the equalities."""
        steps = steps * (self.width > 0)
        return steps - (steps @ self._normals.T) @ self._normals if len(self._normals) else steps

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return points that are uniform in a box or a simplex, and nearly so in a polytope."""
        if self.is_box:
            return self.lower + self.width * rng.random((count, len(self.width)))
        reach = self._simplex_reach()
        if reach is None:
            return self._hit_and_run(count, rng)
        points = np.tile(self.lower, (count, 1))
        points[:, self.free] += reach * rng.dirichlet(np.ones(len(reach)), count)
        return points

    def _simplex_reach(self) -> Floats | None:
        """Return how far each vertex lies from the lower bounds, if the region is a simplex."""
        rows = self.equalities
        if len(rows.limit) != 1 or len(self.inequalities.limit) or not rows.matrix[0, self.free].all():
            return None
        reach = rows.slack(self.lower) / rows.matrix[0, self.free]
        return (
            reach
            if len(reach) and ((reach > 0) & (reach <= self.width[self.free] * (1 + 1e-12))).all()
            else None
        )

    def _hit_and_run(self, count: int, rng: np.random.Generator) -> Floats:
        points = np.tile(self.centre, (count, 1))
        for _ in range(min(20 * self.dimension, 200)):
            directions = self.tangent(rng.standard_normal(points.shape)) * self.width
            slack = np.hstack([self.upper - points, points - self.lower, self.inequalities.slack(points)])
            speed = np.hstack([directions, -directions, directions @ self.inequalities.matrix.T])
            rates = speed / np.maximum(slack, 1e-150)
            distance = rng.uniform(1 / rates.min(axis=1), 1 / rates.max(axis=1))
            points += distance[:, None] * directions
        return points

    def _scaled(self, rows: RowSides) -> RowSides:
        sizes = np.abs(rows.matrix * self.width).max(axis=1, initial=0)
        # Over a very narrow range, a row's rounding error would otherwise be scaled up to a violation.
        terms = np.abs(rows.matrix) @ np.maximum(np.abs(self.lower), np.abs(self.upper)) + np.abs(rows.limit)
        sizes = np.maximum(sizes, _LEAST_EFFECT * terms)
        sizes[sizes == 0] = 1.0
        return RowSides(rows.matrix / sizes[:, None], rows.limit / sizes)

    def _chebyshev_centre(self) -> Floats:
        """Return the centre of the largest ball within the region, and within the plane that it lies in."""
        is_flattened = False
        while True:
            units = self.equalities.matrix * self.width
            self._normals = linalg.orth(units.T, rcond=1e-11).T * (self.width > 0)
            is_large = np.count_nonzero(self.inequalities.matrix) > _LARGE or len(self.width) > _MANY
            if is_large and (inside := self._well_inside()) is not None:
                return inside
            centre, radius, pressure = self._largest_ball(is_flattened)
            if radius > _FLAT:
                return self._onto_equalities(self.lower + self.width * centre)
            # With no room for a ball, every row that presses on it holds with equality throughout.
            at_lower, at_upper, is_tight = np.split(pressure > 1e-9, [len(centre), 2 * len(centre)])
            self.upper[at_lower], self.lower[at_upper] = self.lower[at_lower], self.upper[at_upper]
            self.width = self.upper - self.lower
            self.equalities = join(self.equalities, self.inequalities.where(is_tight))
            self.inequalities = self.inequalities.where(~is_tight)
            is_flattened = True

    def _well_inside(self) -> Floats | None:
        """Look for a point clear of every face by descent, which on a large dense region is far quicker."""
        start = self._onto_equalities(self.lower + self.width / 2)
        units = self.inequalities.matrix * self.width
        shares = (start - self.lower) / np.where(self.width > 0, self.width, 1.0)
        slack, lengths = self.inequalities.slack(start), linalg.norm(units, axis=1)

        def intrusion(step: Floats, radius: float) -> tuple[float, Floats]:
            step = self.tangent(step)
            faces = np.maximum(units @ step + radius * lengths - slack, 0)
            sides = (shares + step - np.clip(shares + step, radius, 1 - radius)) * (self.width > 0)
            return faces @ faces + sides @ sides, 2 * self.tangent(faces @ units + sides)

        for radius in (3e-2, 1e-3):
            step = optimize.minimize(
                intrusion, 0 * start, (radius,), "L-BFGS-B", True, tol=0, options={"maxiter": 150}
            ).x
            point = start + self.tangent(step) * self.width
            if (
                not intrusion(step, radius / 10)[0]
                and np.abs(self.equalities.slack(point)).max(initial=0) < 1e-12
            ):
                return point
        return None

    def _largest_ball(self, is_flattened: bool) -> tuple[Floats, float, Floats]:
        size = len(self.width)
        units = self.inequalities.matrix * self.width
        along_axes = np.sqrt(np.maximum((self.width > 0) - np.square(self._normals).sum(axis=0), 0))
        lengths = np.concatenate([along_axes, along_axes, linalg.norm(self.tangent(units), axis=1)])
        lengths[lengths < 1e-7] = 0.0
        faces = sparse.vstack([-sparse.eye_array(size), sparse.eye_array(size), sparse.csr_array(units)])
        room = np.concatenate([np.zeros(size), np.ones(size), self.inequalities.slack(self.lower)])

        def solve(allowance: float = 0.0, **settings: Any) -> optimize.OptimizeResult:
            return _linprog(
                np.append(np.zeros(size), -1.0),
                sparse.hstack([faces, lengths[:, None]]),
                room + allowance,
                np.pad(self.equalities.matrix * self.width, ((0, 0), (0, 1))),
                self.equalities.slack(self.lower),
                bounds=[(None, None)] * size + [(0, 1)],
                **settings,
            )

        solution = solve(options={"primal_feasibility_tolerance": _TOLERANCE})
        # Faces may miss each other by rounding, and those of a flattened sliver by its thickness.
        if not solution.success:
            tolerance = 100 * _FLAT if is_flattened else _TOLERANCE
            solution = solve(
                _TOLERANCE, options={"primal_feasibility_tolerance": tolerance, "presolve": False}
            )
        if solution.status not in (_SOLVED, _INFEASIBLE):  # numerical trouble says nothing about the region
            solution = solve(method="highs-ipm", options={"presolve": False})
        if solution.status not in (_SOLVED, _INFEASIBLE):
            raise ValueError(
                f"the linear constraints could not be analysed ({solution.message}); scale their "
                "coefficients and the bounds nearer to 1"
            )
        if not solution.success:
            raise EmptyRegion
        return solution.x[:-1], solution.x[-1], -solution.ineqlin.marginals * lengths

    def _onto_equalities(self, point: Floats) -> Floats:
        if len(self._normals):
            step = linalg.lstsq(
                self.equalities.matrix * self.width, self.equalities.slack(point), cond=1e-11
            )[0]
            point = point + step * self.width
        return np.clip(point, self.lower, self.upper)


def region_of(model: Model) -> tuple[Region, Bools]:
    """Return the region that cubes stay in, and which of the linear rows bound it."""
    window, rows = model.window, model.constraints

    def cut_by(marks: Bools) -> Region:
        chosen = np.flatnonzero(marks)
        sides = split_rows(rows.matrix[chosen].toarray(), rows.lower[chosen], rows.upper[chosen])
        return Region(window.lower, window.upper, *sides)

    # Cubes keep a linear row by construction, unless rounding or dropping a variable would break it.
    is_kept = abs(rows.matrix) @ (window.is_integer | window.is_optional) == 0
    # A window that was guessed may miss a region that is not empty.
    may_be_empty = model.may_be_infeasible or model.is_guessed.any()
    work = rows.num_linear * model.size * min(rows.num_linear, model.size)
    if work <= tuning.REGION_WORK and (model.size <= _MOST or rows.num_linear <= 1 or not model.is_algebraic):
        try:
            if not (is_kept.all() or window.is_optional.any() or may_be_empty):
                cut_by(np.ones_like(is_kept))  # fails if even the relaxed region is empty
            return cut_by(is_kept), is_kept
        except EmptyRegion:
            if not may_be_empty:
                raise
    elif (
        not may_be_empty
        and not window.is_integer.any()
        and crossed(*model.propagator(window.lower, window.upper))
    ):
        raise EmptyRegion
    return cut_by(np.zeros_like(is_kept)), np.zeros_like(is_kept)
