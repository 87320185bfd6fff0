"""Presolve: the window that the rows imply, and objectives that hide in a row."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._objectives.functions import Functions, Products
from .._settings import tuning
from .._types import Bools, Floats
from .algebra import AlgebraicModel
from .model import Model
from .propagation import crossed
from .window import guessed, needs_of, with_ranges

if TYPE_CHECKING:
    from .._objectives.tree import Node


def presolve(model: Model) -> Model:
    """Return the model with a window that leaves out what the linear rows rule out."""
    domain, constraints, count = model.domain, model.constraints, model.constraints.num_linear
    if not count:
        return model
    lower, upper = model.propagator(domain.lower, domain.upper)
    if crossed(lower, upper):  # the search says so, or seeks the nearest point
        return model
    lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    is_closed = upper - lower < tuning.RUNAWAY
    # A margin keeps rounding from cutting anything off. A small gain is not worth new bounds.
    with np.errstate(invalid="ignore"):
        margin = np.where(is_closed, (upper - lower) / 100, 0.0) * ~domain.is_integer
    margin += (
        1e-9 * np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max(axis=0) * ~domain.is_integer
    )
    is_cut = (10 * (upper - lower) < domain.upper - domain.lower) & ((upper > lower) | domain.is_integer)
    is_cut = (is_cut | model.is_guessed.any(axis=0)) & ~domain.is_optional
    if not is_cut.any():
        return model
    lower = np.where(is_cut & (lower > -tuning.RUNAWAY), lower - margin, domain.floor)
    upper = np.where(is_cut & (upper < tuning.RUNAWAY), upper + margin, domain.ceiling)
    implied = with_ranges(domain, lower, upper)
    sizes = np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max(axis=0)
    needs = needs_of(constraints.matrix, constraints.lower[:count], constraints.upper[:count], sizes)
    window = guessed(implied, model.x0, needs)
    # A row's tolerance follows its variables' ranges, and must not vanish where the rows pin those down.
    is_pinned = window.ceiling - window.floor < 1e-6 * sizes
    ranges = np.where(is_pinned, [model.window.floor, model.window.ceiling], [window.floor, window.ceiling])
    return replace(
        model,
        window=window,
        is_guessed=np.isinf([implied.floor, implied.ceiling]),
        constraints=replace(constraints, window=with_ranges(domain, *ranges)),
    )


def substitute_objective(model: AlgebraicModel) -> tuple[AlgebraicModel, Callable[[Floats], Floats] | None]:
    """Put each row that only defines a variable of the objective in that variable's place.

    The variable stays, fixed at zero. The function that is returned gives it its value again.
    """
    rows, costs = model.rows, model.objective.linear.toarray()[0]
    columns = rows.linear.tocsc()
    columns.eliminate_zeros()
    defined = np.flatnonzero((np.diff(columns.indptr) == 1) & (costs != 0) & (model.integrality == 0))
    homes, factors = columns.indices[columns.indptr[defined]], columns.data[columns.indptr[defined]]
    falls = (costs[defined] > 0) != model.maximize
    limits = np.where(falls == (factors > 0), model.row_lower[homes], model.row_upper[homes])
    is_free = np.isinf(model.lower[defined]) & np.isinf(model.upper[defined])
    is_fit = is_free & np.isfinite(limits) & (np.bincount(homes, minlength=len(rows))[homes] == 1)
    if is_fit.any():
        is_fit &= ~(_is_nonlinear(rows) | _is_nonlinear(model.objective))[defined]
    if not is_fit.any():
        return model, None
    defined, homes, factors, limits = (part[is_fit] for part in (defined, homes, factors, limits))
    definitions, is_defined = rows.take(homes), np.isin(np.arange(len(costs)), defined)
    graph = definitions.graph  # made now, since set-up is refused once the time has passed

    def complete(point: Floats) -> Floats:
        point = point.copy()
        point[defined] = (limits - graph.evaluate(point[None])[0]) / factors
        return point

    others = np.setdiff1d(np.arange(len(rows)), homes)
    reduced = replace(
        model,
        lower=np.where(is_defined, 0.0, model.lower),
        upper=np.where(is_defined, 0.0, model.upper),
        # A fixed variable takes the others' kind, so that a model of integers is seen to be one.
        integrality=np.where(is_defined, (model.integrality[~is_defined] == 1).all(), model.integrality),
        objective=_plus(model.objective, definitions, -costs[defined] / factors, limits),
        rows=rows.take(others),
        row_lower=model.row_lower[others],
        row_upper=model.row_upper[others],
        row_names=model.row_names and [model.row_names[row] for row in others],
    )
    return reduced, complete


def _plus(objective: Functions, rows: Functions, weights: Floats, limits: Floats) -> Functions:
    """Return the objective plus the weighted sum of the rows, each less its limit."""
    from .._objectives import tree

    products = rows.products._replace(
        rows=0 * rows.products.rows, coefficients=rows.products.coefficients * weights[rows.products.rows]
    )
    trees = [
        *objective.trees.values(),
        *(node.times(float(weights[row])) for row, node in rows.trees.items()),
    ]
    return Functions(
        objective.constants + weights @ (rows.constants - limits),
        sparse.csr_array(objective.linear + sparse.csr_array(weights[None]) @ rows.linear),
        Products(*map(np.append, objective.products, products)),
        {0: tree.add(trees)} if trees else {},
    )


def _is_nonlinear(functions: Functions) -> Bools:
    """Mark the variables that a product or a tree reads."""
    marks = np.zeros(functions.linear.shape[1], bool)
    marks[functions.products.first] = marks[functions.products.second] = True
    waiting: list[Node] = list(functions.trees.values())
    while waiting:
        node = waiting.pop()
        if node.support is None:
            waiting += node.args
        else:
            marks[list(node.support)] = True
    return marks
