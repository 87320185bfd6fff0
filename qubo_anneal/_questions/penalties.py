"""Penalties that need no weight from the user and no slack bit: an augmented Lagrangian, learnt from reads.

A row g gets ``multiplier * (g - target) + curvature / 2 * (g - target)**2``. learning.py says how
those change from one question to the next.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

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
    drought: int = 0  # questions in a row that have had no feasible read
    fall: float = tuning.FALL  # the share by which curvatures fall if every read is feasible
    fallen: float = 0.0  # and the share by which they just fell

    def filled(self, rows: RowsInBits) -> "Penalties":
        """Give a curvature to each row that has none yet."""
        fresh = 2 * self.costs[rows.has_multiplier.astype(int)] / rows.units**2 * (rows.forms != Form.MOOT)
        curvatures = np.where(self.curvatures > 0, self.curvatures, np.minimum(fresh, rows.stiffest))
        return replace(self, curvatures=curvatures)

    def are_firm(self, rows: RowsInBits) -> Bools:
        """Mark the rows that are learnt as hard ones: those, and soft ones that charge less than they may."""
        is_cheap = np.where(
            rows.forms == Form.EQUALITY,
            self.curvatures < rows.stiffest,
            (rows.forms == Form.GENERAL) & (self.curvatures * rows.units**2 / 2 < rows.least_costs),
        )
        return rows.is_hard | (is_cheap & (rows.is_squared | (np.abs(self.multipliers) < rows.prices)))

    def offsets(self, rows: RowsInBits) -> Floats:
        """Return by how much each squared soft equality is expected to miss, in whole steps.

        At that miss, the slope of its true cost is about its multiplier.
        """
        own, offsets = np.flatnonzero(rows.is_square), np.zeros(len(rows.forms))
        steps = rows.strides[own]
        offsets[own] = steps * np.rint(self.multipliers[own] / (2 * rows.prices[own] * steps))
        return offsets

    def add_to(self, terms: Terms, rows: RowsInBits, near: Floats, shifts: Floats) -> None:
        """Add the penalties. A row that is not affine in the bits is squared as its tangent at ``near``.

        ``shifts`` move the targets of the rows that have no exact penalty, in their units.
        """
        forms, is_hard = rows.forms, np.isinf(rows.prices)
        constants, slopes = rows.tangents(near)
        targets, multipliers, curvatures = self.parabolas(rows, constants + slopes @ near)
        targets += shifts * rows.units * (forms == Form.GENERAL)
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

    def parabolas(self, rows: RowsInBits, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the targets, multipliers and curvatures, given the rows' ``values`` at the best point.

        A row that is slack there is held near that value instead of its limit, and the more loosely the
        further the limit is. A slack variable would do the same, if it were fixed at its best value.
        """
        is_general, is_equality = rows.forms == Form.GENERAL, rows.forms == Form.EQUALITY
        multipliers = self.multipliers * (is_equality | (is_general & self.is_active))
        multipliers *= is_equality | np.isfinite(np.where(multipliers > 0, rows.upper, rows.lower))
        # Half a step inside, a parabola is level over the last two values that the row may take.
        inset = np.minimum(rows.steps, rows.upper - rows.lower) / 2 * (rows.is_hard & ~rows.has_reals)
        lower, upper = rows.lower + inset, rows.upper - inset
        limits = np.where(
            multipliers > 0, upper, np.where(multipliers < 0, lower, np.clip(values, lower, upper))
        )
        limits = np.where(is_equality, rows.limits[0] + self.offsets(rows), limits)
        is_beyond = (np.abs(multipliers) >= rows.prices) & (multipliers * (values - limits) > 0)
        is_beyond &= ~rows.is_square
        targets = np.where(is_beyond, values, limits)
        targets = np.where(rows.is_squared & is_general, limits + multipliers / (2 * rows.prices), targets)
        distances = np.minimum(np.abs(targets - lower), np.abs(targets - upper)) / rows.units
        distances[
            (rows.forms == Form.PAIR) | rows.is_squared & (multipliers != 0) | is_equality & ~is_beyond
        ] = 0
        is_curved = is_equality | (rows.forms == Form.PAIR) | (is_general & self.is_active)
        curvatures = self.curvatures * is_curved / (1 + distances) ** tuning.LOOSENING
        return targets, multipliers, curvatures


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
