"""The values that rows can take within a box, by interval arithmetic."""

import numpy as np
from scipy import sparse

from .._objectives.functions import Functions
from .._types import Floats


def ranges_of(rows: Functions, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return limits that each row stays within. Those of a row with a tree are infinite."""
    bounds, entries, (homes, first, second, factors) = (
        np.array([lower, upper]),
        rows.linear.tocoo(),
        rows.products,
    )
    corners = _times(bounds[:, None, first], bounds[None, :, second]).reshape(4, len(first))
    products = np.array([corners.min(axis=0), corners.max(axis=0)])
    products[0, first == second] = np.maximum(products[0, first == second], 0)
    terms = np.hstack([_times(entries.data, bounds[:, entries.col]), _times(factors, products)])
    homes = np.append(entries.row, homes)
    least = rows.constants + np.bincount(homes, terms.min(axis=0), len(rows))
    greatest = rows.constants + np.bincount(homes, terms.max(axis=0), len(rows))
    if len(first):
        middles, radii = _centred(rows, bounds)
        least, greatest = np.fmax(least, middles - radii), np.fmin(greatest, middles + radii)
    least[list(rows.trees)], greatest[list(rows.trees)] = -np.inf, np.inf
    return least, greatest


def _centred(rows: Functions, bounds: Floats) -> tuple[Floats, Floats]:
    """Expand about the middle of the box, where a product of spins that is written in bits is one term.

    Return each row's value there and how far it can move, which is NaN if it has an unbounded variable.
    """
    homes, first, second, factors = rows.products
    lower, upper = np.where(np.isfinite(bounds).all(axis=0), bounds, np.nan)
    centre, radius = (lower + upper) / 2, (upper - lower) / 2
    places = np.tile(homes, 2), np.append(first, second)
    pulls = np.append(factors * centre[second], factors * centre[first])
    slopes = rows.linear + sparse.csr_array((pulls, places), rows.linear.shape)
    middles = np.bincount(homes, factors * centre[first] * centre[second], len(rows))
    radii = np.bincount(homes, np.abs(factors) * radius[first] * radius[second], len(rows))
    return rows.constants + rows.linear @ centre + middles, abs(slopes) @ radius + radii


def _times(first: Floats, second: Floats) -> Floats:
    """Multiply, with zero times infinity as zero."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where((first == 0) | (second == 0), 0.0, first * second)
