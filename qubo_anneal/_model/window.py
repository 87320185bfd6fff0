"""The window: finite ranges to search in, where bounds are missing or far wider than the rows allow."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from .._settings import tuning
from .._types import Bools, Floats
from .domain import Domain


def with_ranges(domain: Domain, floor: Floats, ceiling: Floats) -> Domain:
    """Return the part of ``domain`` within those ranges, which are rounded outward for integers."""
    floor = np.where(domain.is_integer, np.floor(floor), floor)
    ceiling = np.where(domain.is_integer, np.ceil(ceiling), ceiling)
    return replace(domain, floor=np.maximum(floor, domain.floor), ceiling=np.minimum(ceiling, domain.ceiling))


def open_sides(domain: Domain) -> Bools:
    return np.isinf([domain.floor, domain.ceiling])


def guessed(domain: Domain, start: Floats | None, needs: Floats | float = 0.0) -> Domain:
    """Close each open side, at a distance that ``start`` and the rows' ``needs`` suggest."""
    centre = np.clip(0.0 if start is None else start, domain.floor, domain.ceiling)
    reach = np.maximum(tuning.WINDOW_REACH * np.maximum(np.abs(centre), 1.0), 2 * needs)
    return with_ranges(
        domain,
        np.where(np.isinf(domain.floor), centre - reach, domain.floor),
        np.where(np.isinf(domain.ceiling), centre + reach, domain.ceiling),
    )


def needs_of(matrix: sparse.csr_array, lower: Floats, upper: Floats, sizes: Floats) -> Floats:
    """Return the size at which each variable alone weighs as much as one of its rows' limits or terms."""
    entries = abs(matrix).tocoo()
    totals = np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max(axis=0)
    np.maximum.at(totals, entries.row, entries.data * sizes[entries.col])
    needs = np.full(len(sizes), np.inf)
    is_telling = (totals[entries.row] > 0) & (entries.data > 0)
    np.minimum.at(needs, entries.col[is_telling], totals[entries.row][is_telling] / entries.data[is_telling])
    return np.where(needs < tuning.RUNAWAY / 1e3, needs, 0.0)


def pressed(window: Domain, is_guessed: Bools, point: Floats) -> Bools:
    """Return the guessed sides (side, variable) that ``point`` lies near or beyond."""
    margin = tuning.WINDOW_MARGIN * (window.ceiling - window.floor)
    return is_guessed & [point <= window.floor + margin, point >= window.ceiling - margin]


def widened(domain: Domain, window: Domain, sides: Bools, point: Floats, growth: float) -> Domain:
    """Move those sides out, well past ``point``."""
    more = growth * (window.ceiling - window.floor)
    floor = np.where(sides[0], np.minimum(window.floor - more, point - np.abs(point)), window.floor)
    ceiling = np.where(sides[1], np.maximum(window.ceiling + more, point + np.abs(point)), window.ceiling)
    return with_ranges(domain, floor, ceiling)
