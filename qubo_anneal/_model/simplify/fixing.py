"""Drops the rows that cannot bind, and fixes the variables whose best value no row disputes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._objectives.functions import Functions
from ..._types import Bools, Floats
from ..ranges import ranges_of
from .system import System

_FARTHEST = 1e6  # a variable with no cost is not fixed further out, where it would swamp its rows' digits


def with_bounds_from_rows(system: System) -> System:
    """Turn each hard row of one variable into bounds, unless the bounds would then cross."""
    rows, limits = system.rows, system.limits
    singles = np.flatnonzero(
        (np.diff(rows.linear.indptr) == 1) & ~rows.is_nonlinear & np.isinf(limits.weights)
    )
    if not len(singles):
        return system
    variables, factors = (
        part[rows.linear.indptr[singles]] for part in (rows.linear.indices, rows.linear.data)
    )
    sides = np.array([limits.lower[singles], limits.upper[singles]]) - rows.constants[singles]
    ends = np.sort(sides / factors, axis=0)
    is_whole = np.isclose(ends, np.rint(ends), rtol=1e-15, atol=1e-15)
    inward = np.where(is_whole, np.rint(ends), [np.ceil(ends[0]), np.floor(ends[1])])
    ends = np.where(system.is_integer[variables], inward, ends) + 0.0
    lower, upper = system.lower.copy(), system.upper.copy()
    np.maximum.at(lower, variables, ends[0])
    np.minimum.at(upper, variables, ends[1])
    is_sound = (lower <= upper) & (lower < np.inf) & (upper > -np.inf) & ~system.is_kept
    if not is_sound[variables].any():
        return system
    lower, upper = np.where(is_sound, [lower, upper], [system.lower, system.upper])
    others = np.delete(np.arange(len(rows)), singles[is_sound[variables]])
    return replace(system.with_rows(others), lower=lower, upper=upper)


def with_dominated_fixed(system: System) -> System:
    """Drop the rows that no point breaks. Fix each variable that no row keeps from its best bound."""
    least, greatest = ranges_of(system.rows, *system.hull)
    may_fall_short, may_exceed = least < system.limits.lower, greatest > system.limits.upper
    binds = may_fall_short | may_exceed
    if not binds.all():
        system = system.with_rows(np.flatnonzero(binds))
    entries = system.rows.linear.tocoo()
    sides = np.array([may_fall_short[binds], may_exceed[binds]])[:, entries.row]
    locks = np.where(entries.data > 0, sides, sides[::-1])
    may_fall, may_rise = (np.bincount(entries.col, lock, system.size) == 0 for lock in locks)

    costs, lower, upper = system.costs, system.lower, system.upper
    falls = may_fall & ((costs > 0) | ((costs == 0) & (lower >= -_FARTHEST)))
    rises = may_rise & ((costs < 0) | ((costs == 0) & (upper <= _FARTHEST)))
    is_idle = may_fall & may_rise & (costs == 0)
    values = np.select([is_idle, falls, rises], [np.clip(0.0, lower, upper), lower, upper], np.nan)
    values[system.is_nonlinear] = np.nan
    is_lone = may_fall & may_rise & system.is_nonlinear & system.is_real
    if is_lone.any():
        values = np.where(is_lone, _vertices(system), values)
    is_fixed = np.isfinite(values) & ~system.is_kept & ~system.is_gone & (lower < upper)
    if not is_fixed.any():
        return system
    return replace(system, lower=np.where(is_fixed, values, lower), upper=np.where(is_fixed, values, upper))


def without_fixed(system: System, is_chosen: Bools) -> System:
    """Put their values in the place of the chosen variables that are fixed."""
    fixed = np.flatnonzero((system.lower == system.upper) & is_chosen & ~system.is_kept & ~system.is_gone)
    if not len(fixed):
        return system
    return system.without(fixed, Functions(system.lower[fixed], sparse.csr_array((len(fixed), system.size))))


def _vertices(system: System) -> Floats:
    """Return the best value of each variable whose only nonlinear term is a convex square, and else NaN."""
    _, first, second, factors = system.objective.products
    is_square = first == second
    bends = np.bincount(first[is_square], factors[is_square], system.size)
    bends[first[~is_square]] = bends[second[~is_square]] = bends[system.nonlinear_uses.indices] = 0
    bends = np.where((bends > 0) & ~system.is_in_tree, bends, np.nan)
    return np.clip(-system.costs / (2 * bends), system.lower, system.upper)
