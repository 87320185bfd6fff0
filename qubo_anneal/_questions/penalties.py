"""Penalties that need no weight from the user and no slack bit: an augmented Lagrangian, learnt from reads.

A row g gets ``multiplier * (g - target) + curvature / 2 * (g - target)**2``. The multiplier moves the reads'
mean onto the limit, and the curvature narrows their spread. Samplers search best with the weakest penalties
that still give some feasible reads, so curvatures rise where rows break, and all fall when most reads are
feasible.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from .._types import Bools, Floats
from . import tuning
from .rows import Form, RowsInBits
from .terms import Terms


@dataclass(frozen=True)
class Penalties:
    """Each array has an entry for every row, in the row's own units, and so carries over to any grid."""

    curvatures: Floats  # 0 until a grid first gives the row a penalty
    multipliers: Floats
    is_active: Bools  # a row whose penalty is costly or inexact gets it only after it has been broken
    costs: Floats  # what a new row charges for a miss of one unit: without a multiplier, and with one

    @classmethod
    def safe(cls, rows: RowsInBits, objective: Terms) -> tuple["Penalties", Floats]:
        """Return penalties that outweigh any one bit's gain, and a guess at good bits, as fractions."""
        cost = tuning.SAFETY * (objective.reaches().max(initial=0) or 1.0)
        guess = _guess(rows, objective)
        values, is_general = rows.terms.values(guess[None])[0], rows.forms == Form.GENERAL
        is_fine = (rows.forms == Form.EQUALITY) & (rows.steps * tuning.FINEST_STEP > rows.units)
        misses = np.where(is_fine, rows.steps, rows.units / np.where(is_general, 2, 1))
        curvatures = np.minimum(2 * cost / misses**2, _stiffest(rows)) * (rows.forms != Form.MOOT)
        above, below = (values - rows.upper) / rows.units, (rows.lower - values) / rows.units
        sides = np.where(above > below, 1, -1) * (np.maximum(above, below) > -0.5) * is_general
        depths = np.minimum(rows.units, rows.upper - rows.lower) / 2
        is_active = np.maximum(above, below) > -tuning.NEAR_LIMIT
        is_tabled = rows.forms == Form.TABLE
        is_active[is_tabled] = is_tabled.sum() <= tuning.TABLES_PER_BIT * objective.size
        multipliers = _capped(rows, sides * curvatures * depths)
        return cls(curvatures, multipliers, is_active, np.array([cost, cost])), guess

    def filled(self, rows: RowsInBits) -> "Penalties":
        """Give a curvature to each row that has none yet."""
        fresh = 2 * self.costs[_has_multiplier(rows).astype(int)] / rows.units**2 * (rows.forms != Form.MOOT)
        curvatures = np.where(self.curvatures > 0, self.curvatures, np.minimum(fresh, _stiffest(rows)))
        return replace(self, curvatures=curvatures)

    def add_to(self, terms: Terms, rows: RowsInBits, near: Floats) -> None:
        """Add the penalties. A row that is not affine in the bits is squared as its tangent at ``near``."""
        forms, is_hard = rows.forms, np.isinf(rows.prices)
        constants, slopes = rows.terms.tangents(near)
        targets, multipliers, curvatures = self._parabolas(rows, constants + slopes @ near)
        costs = self.curvatures * rows.units**2 / 2

        is_low = rows.upper - rows.least <= rows.greatest - rows.lower
        is_extreme, is_pair = forms == Form.EXTREME, forms == Form.PAIR
        multipliers[is_extreme] = (
            np.where(is_low, 1, -1) * np.where(is_hard, costs / rows.units, rows.prices)
        )[is_extreme]
        limits = np.where(is_low, rows.upper, rows.lower)
        ends = np.where(is_hard, np.where(is_low, rows.least, rows.greatest), limits)
        targets[is_extreme] = ends[is_extreme]
        targets[is_pair] = (ends + np.where(is_low, rows.steps, -rows.steps) / 2)[is_pair]
        terms.constants -= multipliers @ targets + (curvatures * rows.steps**2 / 8)[is_pair].sum()
        _add_multiples(terms, rows.terms, multipliers)

        if (forms == Form.TABLE).any():
            is_used = np.ones(len(forms), bool)
            for block in rows.tables.blocks(3):
                is_used[block.rows] = (self.is_active | ~is_hard)[block.rows]
            _add_multiples(terms, rows.tables, np.where(is_hard, costs, 1.0) * is_used)
        squared = np.flatnonzero(curvatures)
        _add_squares(terms, slopes[squared], (constants - targets)[squared], curvatures[squared] / 2)

    def _parabolas(self, rows: RowsInBits, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the targets, multipliers and curvatures, given the rows' ``values`` at the best point.

        A row that is slack there is held near that value instead of its limit, and the more loosely the
        further the limit is. A slack variable would do the same, if it were fixed at its best value.
        """
        is_general, is_equality = rows.forms == Form.GENERAL, rows.forms == Form.EQUALITY
        multipliers = self.multipliers * (is_equality | (is_general & self.is_active))
        multipliers *= is_equality | np.isfinite(np.where(multipliers > 0, rows.upper, rows.lower))
        inside = np.clip(values, rows.lower, rows.upper)
        limits = np.where(multipliers > 0, rows.upper, np.where(multipliers < 0, rows.lower, inside))
        limits = np.where(is_equality, rows.limits[0], limits)
        is_beyond = (np.abs(multipliers) >= rows.prices) & (multipliers * (values - limits) > 0)
        targets = np.where(is_beyond, values, limits)
        targets = np.where(rows.is_squared & is_general, limits + multipliers / (2 * rows.prices), targets)
        distances = np.minimum(np.abs(targets - rows.lower), np.abs(targets - rows.upper)) / rows.units
        distances[
            (rows.forms == Form.PAIR) | rows.is_squared & (multipliers != 0) | is_equality & ~is_beyond
        ] = 0
        is_curved = is_equality | (rows.forms == Form.PAIR) | (is_general & self.is_active)
        curvatures = self.curvatures * is_curved / (1 + distances) ** tuning.LOOSENING
        is_exact = rows.is_squared & is_equality
        return targets, multipliers * ~is_exact, np.where(is_exact, 2 * rows.prices, curvatures)

    def estimated(self, rows: RowsInBits, objective: Terms, bits: Floats, values: Floats) -> "Penalties":
        """Return first estimates, from the ``bits`` of reads under safe penalties and the rows' ``values``.

        The multipliers cancel what they can of the objective's gradient. What is left sets the curvatures.
        """
        mean = bits.mean(axis=0)
        gradient = objective.tangents(mean)[1].toarray()[0]
        variances = mean * (1 - mean) + 1 / (len(bits) + 30)
        jitters = np.zeros(len(mean))
        for _, pairs, coefficients in objective.blocks(2)[:1]:
            for one, other in (pairs.T[:2], pairs.T[1::-1]):
                jitters += np.bincount(one, coefficients**2 * variances[other], len(mean))
        is_active = self.is_active | _is_broken(rows, values).any(axis=0)
        is_pressed = (rows.forms == Form.GENERAL) & ((self.multipliers != 0) | (is_active & ~self.is_active))
        priced = np.flatnonzero((rows.forms == Form.EQUALITY) | is_pressed)
        slopes = sparse.diags_array(1 / rows.units[priced]) @ rows.terms.tangents(mean)[1][priced]
        multipliers, left = np.zeros(len(is_active)), gradient
        if slopes.nnz and gradient.any():
            roots = np.sqrt(variances)
            fit = lsqr(sparse.diags_array(roots) @ slopes.T, -roots * gradient, iter_lim=30)[0]
            fit *= np.isfinite(np.where(fit > 0, rows.upper[priced], rows.lower[priced]))
            multipliers[priced], left = fit / rows.units[priced], gradient + slopes.T @ fit
        is_bound = rows.pattern[np.flatnonzero(rows.forms != Form.MOOT)].sum(axis=0) > 0
        if not (gradient**2 + jitters)[
            is_bound
        ].any():  # the rows reach the objective only through each other
            is_bound[:] = True
        plain, priced_cost = (
            np.sqrt(np.average(g**2 + jitters, weights=variances * is_bound)) for g in (left, left)
        )
        whole = np.sqrt(np.average(gradient**2 + jitters, weights=variances * is_bound))
        costs = np.array([max(plain, 0.1 * whole), max(priced_cost, 0.1 * whole)]) * tuning.FIRST_COSTS
        costs = np.minimum(costs, self.costs) if whole else self.costs
        return Penalties(0 * multipliers, _capped(rows, multipliers), is_active, costs).filled(rows)

    def learnt(self, rows: RowsInBits, near: Floats, values: Floats) -> "Penalties":
        """Return the next penalties, from the rows' ``values`` (read, row) under these."""
        is_hard, is_general = np.isinf(rows.prices), rows.forms == Form.GENERAL
        is_broken = _is_broken(rows, values) & (rows.forms != Form.MOOT)
        shares, feasible = is_broken.mean(axis=0), 1 - is_broken[:, is_hard].any(axis=1).mean()
        targets, multipliers, curvatures = self._parabolas(rows, rows.terms.values(near[None])[0])
        means, spreads = values.mean(axis=0), values.std(axis=0)

        # The more rows may break, the further inside each one's reads must lie for some to meet them all.
        at_risk = max(1, (is_general & is_hard & (shares > 0)).sum())
        margins = is_hard * (tuning.MARGIN + tuning.MARGIN_GROWTH * np.sqrt(np.log(at_risk))) * spreads
        margins = np.minimum(margins, (rows.upper - rows.lower) / 2)
        # Rows that share bits all correct the same miss, and together would overshoot.
        is_priced = _has_multiplier(rows) & self._is_penalised(rows)
        crowding = (
            rows.pattern.sign() @ (is_priced @ rows.pattern.sign()) / np.diff(rows.pattern.indptr).clip(1)
        )
        damping = tuning.GAIN / np.maximum(crowding, 1)
        gains = damping * np.where(self.is_active, curvatures, 0.0)
        least = self.curvatures * rows.units * tuning.LEAST_PUSH
        above = np.minimum(means + margins, values.max(axis=0))
        below = np.maximum(means - margins, values.min(axis=0))
        with np.errstate(invalid="ignore"):
            lags = np.where(rows.is_squared, multipliers / (2 * rows.prices), 0.0)
            rises = np.maximum(multipliers, 0) + gains * (above - rows.upper - lags)
            falls = np.maximum(-multipliers, 0) + gains * (rows.lower - below + lags)
        rises = np.fmax(rises, least * (values > rows.upper + rows.tolerances).mean(axis=0))
        falls = np.fmax(falls, least * (values < rows.lower - rows.tolerances).mean(axis=0))
        drifts = means - np.where(is_general, targets, rows.limits[0].clip(-1e300))
        moved = np.where(is_general, rises - falls, multipliers + damping * curvatures * drifts)
        is_narrow = is_general & (rows.upper - rows.lower < rows.units / 100)
        moved = np.where(
            is_narrow & is_hard, multipliers + self.curvatures * (means - rows.limits[0].clip(-1e300)), moved
        )
        multipliers = _capped(rows, np.where(_has_multiplier(rows), moved, self.multipliers))

        is_centred = ~_has_multiplier(rows) | (np.abs(drifts) < 1.5 * spreads + 0.05 * rows.units)
        allowed = np.where(is_general, tuning.GENERAL_BREAKS / at_risk, 0.0)
        is_weak = (
            (shares > allowed) & self._is_penalised(rows) & ((feasible < tuning.ENOUGH_FEASIBLE) | ~is_hard)
        )
        rise = 1 + np.where(is_centred, tuning.RISE + tuning.RISE_BY_SHARE * shares, tuning.RISE / 3)
        fall = 1 - tuning.FALL * max(0.0, feasible - tuning.ENOUGH_FEASIBLE) / (1 - tuning.ENOUGH_FEASIBLE)
        factors = np.where(
            is_weak, rise, np.where(rows.forms == Form.MOOT, 1.0, fall if feasible else tuning.COMMON_RISE)
        )
        curvatures = np.clip(self.curvatures * factors, 0, np.minimum(_stiffest(rows), 1e100))
        return Penalties(curvatures, multipliers, self.is_active | (shares > 0), self.costs)

    def _is_penalised(self, rows: RowsInBits) -> Bools:
        return self.is_active | (rows.forms != Form.GENERAL)


def _has_multiplier(rows: RowsInBits) -> Bools:
    return (rows.forms == Form.EQUALITY) | (rows.forms == Form.GENERAL)


def _is_broken(rows: RowsInBits, values: Floats) -> Bools:
    """An equality in real variables is met as nearly as the grid allows."""
    is_loose = rows.has_reals & (rows.limits[1] - rows.limits[0] < rows.units)
    slack = np.where(is_loose, rows.units / 2, rows.tolerances)
    return (values > rows.upper + slack) | (values < rows.lower - slack)


def _stiffest(rows: RowsInBits) -> Floats:
    """The curvature at which a soft row charges its true price for a miss of one unit."""
    return 2 * rows.prices / np.where(rows.is_squared, 1.0, rows.units)


def _capped(rows: RowsInBits, multipliers: Floats) -> Floats:
    most = np.where(rows.is_squared, np.inf, rows.prices)
    return np.clip(multipliers, -most, most)


def _guess(rows: RowsInBits, objective: Terms) -> Floats:
    """Return the corner that the objective's slopes point to, drawn towards the rows as fractions."""
    bits = np.full(objective.size, 0.5)
    if not (rows.forms == Form.GENERAL).any():
        return bits
    for _ in range(2):
        bits += (-np.sign(objective.tangents(bits)[1].toarray()[0]) / 2 + 0.5 - bits) * 0.9
    constants, slopes = rows.terms.tangents(bits)
    norms, crowding = (
        np.maximum(slopes.power(2).sum(axis=1), 1e-300),
        np.maximum(rows.pattern.sign().sum(axis=0), 1),
    )
    for _ in range(30):
        values = constants + slopes @ bits
        misses = values - np.clip(values, rows.lower, rows.upper)
        bits = np.clip(bits - slopes.T @ (misses / norms) / np.sqrt(crowding), 0, 1)
    return bits


def _add_multiples(terms: Terms, rows: Terms, factors: Floats) -> None:
    terms.constants += rows.constants @ factors
    for block in rows.blocks():
        homes, bits, coefficients = block.take(np.flatnonzero(factors[block.rows]))
        terms.reserve(len(homes) * (bits.shape[1] > 1), "nonlinear constraints", "use fewer levels")
        terms.add(0, bits, coefficients * factors[homes])


def _add_squares(terms: Terms, slopes: sparse.csr_array, constants: Floats, weights: Floats) -> None:
    """Add the weighted squares of ``slopes @ bits + constants``."""
    lengths = np.diff(slopes.indptr).astype(float)
    count = min(lengths @ (lengths - 1), terms.size * (terms.size - 1)) / 2
    longest = f"the squares of constraints, of which the longest has {lengths.max(initial=0):,.0f} bits"
    terms.reserve(count, longest, "use fewer levels or shorter constraints")
    squares = (slopes.T @ (sparse.diags_array(weights) @ slopes)).tocoo()
    is_kept = squares.row < squares.col
    terms.add(0, np.column_stack([squares.row[is_kept], squares.col[is_kept]]), 2 * squares.data[is_kept])
    terms.add(0, np.arange(terms.size)[:, None], squares.diagonal() + 2 * slopes.T @ (weights * constants))
    terms.constants += weights @ constants**2
