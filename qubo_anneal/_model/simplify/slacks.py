"""Takes out the variables that one row decides: slacks, copies and defined variables."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._objectives.functions import Functions
from ..._types import Floats, Ints
from .candidates import Candidates
from .system import Recovery, RowLimits, System

_GOLDEN = 0.6180339887498949  # its multiples scatter ties, so that every pass shortens a chain of definitions


def without_defined(system: System, is_bold: bool, room: float) -> System:
    """Substitute variables, adding about ``room`` terms at most.

    Without ``is_bold``, no function's degree rises, and the only real variables to go are those that merely
    name a part of the objective.
    """
    found = Candidates.of(system)
    if not len(found.rows):
        return system
    is_fit = found.is_decided & (found.is_slack | found.is_copy | found.is_defined)
    if not is_bold:
        is_fit &= np.where(found.is_integer, found.keeps_degree, found.names_objective)
    chosen = _independent(found, np.flatnonzero(is_fit))
    chosen = chosen[np.cumsum(found.fill[chosen]) <= room]
    if not len(chosen):
        return system

    rows, variables, factors = found.rows[chosen], found.variables[chosen], found.factors[chosen]
    system, recovery = _freed(system, rows, variables, factors, found.limits[:, chosen])
    # A slack that costs nothing has a range of values to choose from, and no other function reads it.
    levels = np.where(recovery.limits[0] == recovery.limits[1], recovery.limits[0], 0.0)
    values = _scaled(replace(recovery.rest, constants=recovery.rest.constants - levels), -1 / factors)
    return system.without(variables, values)


def with_penalties_as_soft_rows(system: System) -> System:
    """Take out each real variable that only measures, at a cost, how far its row is broken."""
    found = Candidates.of(system)
    costs, bounds = system.costs[found.variables], found.bounds
    resting = np.where(costs > 0, bounds[0], bounds[1])
    is_fit = found.is_slack & ~found.is_integer & (costs != 0) & np.isfinite(resting)
    chosen = np.flatnonzero(is_fit & (found.limits[0] < found.limits[1]))
    chosen = chosen[np.unique(found.rows[chosen], return_index=True)[1]]
    if not len(chosen):
        return system

    rows, variables, factors = found.rows[chosen], found.variables[chosen], found.factors[chosen]
    costs, resting, limits = costs[chosen], resting[chosen], found.limits[:, chosen]
    system, recovery = _freed(system, rows, variables, factors, limits)
    lifts = (costs > 0) == (factors > 0)  # leaving its bound, the variable raises the row
    lower, upper = np.where([lifts, ~lifts], limits - factors * resting, [[-np.inf], [np.inf]])
    soft = RowLimits(lower, upper, np.abs(costs / factors), np.zeros(len(rows), bool))
    system = replace(
        system,
        rows=system.rows.joined(recovery.rest),
        limits=RowLimits(*map(np.append, system.limits, soft)),
    )
    return system.without(variables, Functions(resting, sparse.csr_array((len(rows), system.size))))


def _freed(
    system: System, rows: Ints, variables: Ints, factors: Floats, limits: Floats
) -> tuple[System, Recovery]:
    """Take each variable out of its row, whose limits then allow whatever the variable could make up."""
    own = sparse.csr_array((factors, (rows, variables)), system.rows.linear.shape)
    others = replace(system.rows, linear=system.rows.linear - own)
    bounds, costs = np.array([system.lower, system.upper])[:, variables], system.costs[variables]
    lower, upper = system.limits.lower.copy(), system.limits.upper.copy()
    lower[rows], upper[rows] = limits - np.sort(factors * bounds, axis=0)[::-1]
    preferred = np.select([costs > 0, costs < 0], list(bounds), np.clip(0.0, *bounds))
    recovery = Recovery(
        variables, others.take(rows), factors, limits, preferred, bounds, system.is_integer[variables]
    )
    widened = system.limits._replace(lower=lower, upper=upper)
    return replace(system, rows=others, limits=widened, recoveries=(*system.recoveries, recovery)), recovery


def _independent(found: Candidates, chosen: Ints) -> Ints:
    """Return some of the chosen, the cheapest first, so that no row holds another one's variable."""
    ties = found.variables[chosen] * _GOLDEN % 1
    chosen = chosen[np.lexsort((ties, found.fill[chosen], found.is_integer[chosen]))]
    for owners in (found.rows, found.variables):
        chosen = chosen[np.sort(np.unique(owners[chosen], return_index=True)[1])]
    system = found.system
    clashes = (abs(system.rows.linear) + system.nonlinear_uses)[found.rows[chosen]]
    first, second = clashes[:, found.variables[chosen]].nonzero()
    chosen = np.delete(chosen, np.maximum(first, second)[first != second])
    return chosen[np.argsort(found.fill[chosen], kind="stable")]


def _scaled(functions: Functions, factors: Floats) -> Functions:
    products = functions.products
    return Functions(
        factors * functions.constants,
        sparse.csr_array(sparse.diags_array(factors) @ functions.linear),
        products._replace(coefficients=factors[products.rows] * products.coefficients),
        {row: node.times(float(factors[row])) for row, node in functions.trees.items()},
    )
