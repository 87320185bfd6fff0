"""Repeats the reductions until none applies, and decides how far to go."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._objectives.functions import Functions
from ..._types import Floats
from ..algebra import AlgebraicModel
from ..soft import SoftRows
from .fixing import with_bounds_from_rows, with_dominated_fixed, without_fixed
from .slacks import with_penalties_as_soft_rows, without_defined
from .system import RowLimits, System

_MOST_PASSES = 12
_LEAST_ROOM = 300_000  # terms that substitution may add. A larger model may double


def simplified(model: AlgebraicModel) -> tuple[AlgebraicModel, Callable[[Floats], Floats]]:
    """Return a model with the same optimum, and the function that maps its points back.

    A variable that is taken out stays in its place, fixed at zero.
    """
    first = _system_of(model)
    most = _num_terms(first) + max(_num_terms(first), _LEAST_ROOM)
    system = _reduced(first, False, most)
    # Real variables and products are the local solver's strength. They go only for a model of a simpler kind.
    if _may_become_integer(system):
        bold = _reduced(system, True, most)
        has_hard_rows = np.isinf(bold.limits.weights).any()
        if not bold.is_real.any() and (bold.is_quadratic or not system.is_quadratic or not has_hard_rows):
            system = bold
    if system is first:
        return model, np.copy
    for recovery in system.recoveries:
        recovery.rest.graph  # noqa: B018  made now, since set-up is refused once the time has passed
    is_gone, recoveries = system.is_gone, system.recoveries[::-1]
    values = np.where(system.lower == system.upper, system.lower, 0.0)

    def postsolve(point: Floats) -> Floats:
        point = np.where(is_gone, values, point)
        for recovery in recoveries:
            recovery.apply(point)
        return point

    return _model_of(system, model), postsolve


def _reduced(system: System, is_bold: bool, most_terms: int) -> System:
    for _ in range(_MOST_PASSES):
        before = system
        system = with_dominated_fixed(with_bounds_from_rows(system))
        system = without_fixed(system, is_bold | ~system.is_in_tree)
        system = without_defined(system, is_bold, max(0, most_terms - _num_terms(system)))
        if system is before and is_bold:
            system = with_penalties_as_soft_rows(system)
        if system is before:
            break
    return system


def _may_become_integer(system: System) -> bool:
    """Count whether there are equations enough to define the real variables that are no slacks."""
    uses = np.bincount(system.rows.linear.indices, minlength=system.size)
    is_open = system.is_real & (system.lower < system.upper)
    needed = np.count_nonzero(is_open & ((uses != 1) | system.is_nonlinear))
    has_integers = (system.is_integer & ~system.is_gone).any()
    is_possible = has_integers and uses[is_open].all() and not (system.is_kept & system.is_real).any()
    return bool(is_possible and needed <= np.count_nonzero(system.limits.lower == system.limits.upper))


def _num_terms(system: System) -> int:
    return sum(
        part.linear.nnz + len(part.products.rows) + sum(node.size for node in part.trees.values())
        for part in (system.objective, system.rows)
    )


def _system_of(model: AlgebraicModel) -> System:
    count, is_integer = len(model.rows), model.integrality % 2 == 1
    rows, limits = (
        model.rows,
        RowLimits(model.row_lower, model.row_upper, np.full(count, np.inf), np.zeros(count, bool)),
    )
    objective = model.objective.times(-1) if model.maximize else model.objective
    if soft := model.soft:
        more = soft.lower, soft.upper, soft.weights, soft.is_squared
        objective, rows, limits = (
            soft.objective,
            rows.joined(soft.rows),
            RowLimits(*map(np.append, limits, more)),
        )
    lower = np.where(is_integer, np.ceil(model.lower), model.lower) + 0.0
    upper = np.where(is_integer, np.floor(model.upper), model.upper)
    return System(
        objective, rows, limits, lower, upper, is_integer, model.integrality >= 2, np.zeros(len(lower), bool)
    )


def _model_of(system: System, stated: AlgebraicModel) -> AlgebraicModel:
    is_hard, is_gone = np.isinf(system.limits.weights), system.is_gone
    hard, wishes = np.flatnonzero(is_hard), np.flatnonzero(~is_hard)
    soft = SoftRows(system.rows.take(wishes), *system.limits.take(wishes), system.objective)
    objective: Functions = soft.total() if soft else system.objective
    # What is gone takes the others' kind, so that a model of integers is seen to be one.
    is_all_integer = not (system.is_real.any() or is_gone.all())
    return replace(
        stated,
        lower=np.where(is_gone, 0.0, system.lower),
        upper=np.where(is_gone, 0.0, system.upper),
        integrality=np.where(is_gone, int(is_all_integer), stated.integrality),
        objective=objective.times(-1) if stated.maximize else objective,
        rows=system.rows.take(hard),
        row_lower=system.limits.lower[hard],
        row_upper=system.limits.upper[hard],
        row_names=None,
        soft=soft if soft and not soft.rows.trees else None,
    )
