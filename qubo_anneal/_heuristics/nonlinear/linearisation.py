"""A model's tangents at some points, as a linear programme."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._local.linear import LinearProgram
from ..._runtime.pool import Solution
from ..._types import Bools, Floats
from .subproblems import Ranges, Subproblems

_FLATTEST, _STEEPEST = 1e-9, 1e7  # HiGHS drops or misjudges coefficients beyond these


@dataclass(frozen=True)
class Tangent:
    """The rows from ``first`` on and then the objective at a point, and their gradients there."""

    point: Floats
    values: Floats
    jacobian: sparse.csr_array
    first: int

    @classmethod
    def at(
        cls, shared: Subproblems, point: Floats, overshoot: float = 0.0, has_all_rows: bool = False
    ) -> "Tangent":
        """With ``overshoot``, a violated row is made to look that much worse, so that a repair is ample."""
        constraints, own = shared.model.constraints, shared.solver.evaluator
        first = 0 if has_all_rows else constraints.num_linear
        own.move_to(point)
        rows = sparse.csr_array((own.jacobian_entries(), constraints.pattern), (len(constraints), len(point)))
        gradient = sparse.csr_array(own.gradient(*shared.ranges)[None])
        jacobian = sparse.vstack([rows[first:], gradient], "csr")
        jacobian.data = np.clip(jacobian.data, -_STEEPEST, _STEEPEST) * (np.abs(jacobian.data) > _FLATTEST)
        jacobian.eliminate_zeros()
        values = own.rows()
        if overshoot:
            values = values + overshoot * constraints.excess(values)
        return cls(point, np.append(values[first:], own.value()), jacobian, first)

    def errors(self, other: "Tangent") -> Floats:
        """Return how far each function lies above this tangent at the other's point."""
        errors = other.values - self.values - self.jacobian @ (other.point - self.point)
        return np.where(np.abs(errors) < 1e-7 * (1 + np.abs(other.values)), 0.0, errors)


def linearised(
    shared: Subproblems,
    tangents: Sequence[Tangent],
    ranges: Ranges,
    prices: Floats,
    move_costs: Floats,
    extra_rows: Sequence[tuple[Floats, float, float]] = (),
    *,
    ignored: Bools | None = None,
) -> LinearProgram:
    """Put the first tangent in place of its rows, and keep the others unless they are ``ignored``.

    A tangent may be missed at its row's entry of ``prices``, whose last entry weighs the objective.
    Moving a variable from the first tangent's point costs its entry of ``move_costs``. A later tangent adds a
    cut only on a side where it bounds its function at all the other points, as it would if that were convex.
    The columns are the variables, the rows' excesses and shortfalls, and the charged rises and falls.
    """
    constraints, first = shared.model.constraints, tangents[0]
    linear, count, size = first.first, len(prices), len(move_costs)
    ignored = np.zeros(len(constraints), bool) if ignored is None else ignored
    lower = np.append(np.where(ignored, -np.inf, constraints.lower)[linear:], -np.inf)
    upper = np.append(np.where(ignored, np.inf, constraints.upper)[linear:], first.values[-1])
    # From a bound, and between two whole numbers, a distance is linear and needs no columns of its own.
    is_binary = shared.is_integer & (ranges[1] - ranges[0] == 1)
    signs = (first.point <= ranges[0] + 1e-7) * 1.0 - (first.point >= ranges[1] - 1e-7)
    signs[is_binary] = np.clip(1 - 2 * (first.point - ranges[0])[is_binary], -1, 1)
    charged = np.flatnonzero((move_costs > 0) & (ranges[1] > ranges[0]) & (signs == 0) & ~is_binary)
    misses = sparse.hstack([-sparse.eye_array(count), sparse.eye_array(count)], "csr")
    moves = sparse.hstack([-sparse.eye_array(len(charged)), sparse.eye_array(len(charged))], "csr")
    own = np.flatnonzero(~ignored[:linear])
    blocks = [
        [constraints.matrix[own], None, None],
        [sparse.eye_array(size, format="csr")[charged], None, moves],
    ]
    limits = [(constraints.lower[own], constraints.upper[own]), (first.point[charged],) * 2]
    for tangent in tangents:
        errors = np.array([tangent.errors(other) for other in tangents]) * (tangent is not first)
        floor = np.where((errors <= 0).all(axis=0), lower, -np.inf)
        ceiling = np.where((errors >= 0).all(axis=0), upper, np.inf)
        is_cut = (np.isfinite(floor) | np.isfinite(ceiling)) & np.isfinite(tangent.values)
        is_cut &= errors.any(axis=0) | (tangent is first)
        shift = (tangent.jacobian @ tangent.point - tangent.values)[is_cut]
        blocks.append([tangent.jacobian[is_cut], misses[is_cut], None])
        limits.append((floor[is_cut] + shift, ceiling[is_cut] + shift))
    for row, least, most in extra_rows:
        blocks.append([sparse.csr_array(row[None]), None, None])
        limits.append((np.array([least]), np.array([most])))

    # HiGHS's tolerances are absolute.
    costs = np.concatenate(
        [signs * move_costs, prices, prices[:-1], [0.0], move_costs[charged], move_costs[charged]]
    )
    costs *= 100 / objective_size(shared, first)
    floor, ceiling = np.zeros(len(costs)), np.full(len(costs), np.inf)
    floor[:size], ceiling[:size] = ranges
    floor[size + count - 1] = -np.inf  # the objective's excess is its change
    least, most = np.hstack(limits)
    matrix = sparse.block_array(blocks, format="csr")
    return LinearProgram(costs, matrix, (least, most), (floor, ceiling), shared.run.solver_errors)


def hessian(shared: Subproblems, point: Floats, multipliers: Floats) -> sparse.csr_array:
    """Return the Hessian of the Lagrangian, or zero where it is too dense to hold."""
    own, shape = shared.solver.evaluator, (len(point), len(point))
    if own.hessian_entries is None:
        return sparse.csr_array(shape)
    own.move_to(point)
    half = sparse.csr_array((own.hessian(1.0, multipliers), own.hessian_entries[0]), shape)
    return sparse.csr_array(half + sparse.triu(half.T, 1))


def sizes_of(shared: Subproblems, point: Floats) -> Floats:
    """Return how far each variable might plausibly move: as far as it differs among the known minima."""
    known = [minimum.point for minimum in (*shared.pool.solutions, shared.relaxed) if minimum]
    seen = np.abs([point, *known]).max(axis=0)
    widths = shared.ranges[1] - shared.ranges[0]
    return np.maximum(np.minimum(np.where(seen > 1e-6, seen, 1.0), widths), 1e-9)


def tangent_errors(shared: Subproblems, centre: Solution) -> Floats:
    """Return by how much the tangent errs, for each unit that a variable moves."""
    sizes = sizes_of(shared, centre.point)
    worth = max(abs(centre.value), 1e-6) / sizes
    curvature = abs(hessian(shared, centre.point, shared.multipliers(centre))) @ sizes
    is_curved = np.isin(np.arange(len(sizes)), shared.products)
    return is_curved * (np.minimum(curvature, worth) + worth / max(1, is_curved.sum()))


def objective_size(shared: Subproblems, tangent: Tangent) -> float:
    """Return the objective's size, which its gradient tells where its value is near zero."""
    effect = (abs(tangent.jacobian[[-1]]) @ sizes_of(shared, tangent.point))[0]
    return float(max(abs(tangent.values[-1]), 1e-3 * effect, 1e-6))


def stiff_prices(shared: Subproblems, tangent: Tangent, multipliers: Floats, stiffness: float) -> Floats:
    """Return prices above the multipliers, at which missing a row by its own size costs the objective's."""
    effects, worth = abs(tangent.jacobian) @ sizes_of(shared, tangent.point), objective_size(shared, tangent)
    own = np.abs(multipliers[tangent.first :])
    prices = stiffness * worth / np.maximum(effects[:-1], 1e-3)
    prices[: shared.model.constraints.num_linear - tangent.first] *= 10  # these are no approximations
    return np.append(prices + np.minimum(2 * own, 1e3 * prices), 1.0)
