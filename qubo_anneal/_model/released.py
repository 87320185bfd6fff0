"""Files and CQMs as releases 0.1 and 0.2 presolved them. Their checkpoints describe that model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._types import Floats
from .algebra import AlgebraicModel
from .model import Model
from .simplify.substitution import variables_of
from .whole import model_of_algebra


def released_model(model: Model) -> Model:
    """Return the bounds and rows that those releases searched. A formula's are the same today."""
    statement = model.statement
    if statement is None or (algebra := statement.algebra) is None:
        return model
    is_presolved = statement.is_file and statement.cardinality is None
    reduced, complete = _without_named_objective(algebra) if is_presolved else (algebra, np.copy)
    released = model_of_algebra(reduced, reduced.names, statement.cardinality)
    return replace(released, postsolve=lambda point: algebra.with_spins(complete(point)))


def _without_named_objective(model: AlgebraicModel) -> tuple[AlgebraicModel, Callable[[Floats], Floats]]:
    """Drop each row that only defines a free variable of the objective, and fix that variable at zero."""
    rows, costs, columns = model.rows, model.objective.linear.toarray()[0], model.rows.linear.tocsc()
    defined = np.flatnonzero((np.diff(columns.indptr) == 1) & (costs != 0) & (model.integrality == 0))
    homes, factors = columns.indices[columns.indptr[defined]], columns.data[columns.indptr[defined]]
    falls = (costs[defined] > 0) != model.maximize
    limits = np.where(falls == (factors > 0), model.row_lower[homes], model.row_upper[homes])
    is_free = np.isinf(model.lower[defined]) & np.isinf(model.upper[defined])
    is_fit = is_free & np.isfinite(limits) & (np.bincount(homes, minlength=len(rows))[homes] == 1)
    for part in (rows, model.objective):
        nonlinear = [part.products.first, part.products.second, *map(variables_of, part.trees.values())]
        is_fit &= ~np.isin(defined, np.concatenate(nonlinear))
    if not is_fit.any():
        return model, np.copy
    defined, homes, factors, limits = (part[is_fit] for part in (defined, homes, factors, limits))
    definitions, is_defined = rows.take(homes), np.isin(np.arange(len(costs)), defined)

    def complete(point: Floats) -> Floats:
        point = point.copy()
        point[defined] = (limits - definitions.graph.evaluate(point[None])[0]) / factors
        return point

    others = np.setdiff1d(np.arange(len(rows)), homes)
    reduced = replace(
        model,
        lower=np.where(is_defined, 0.0, model.lower),
        upper=np.where(is_defined, 0.0, model.upper),
        integrality=np.where(is_defined, (model.integrality[~is_defined] == 1).all(), model.integrality),
        rows=rows.take(others),
        row_lower=model.row_lower[others],
        row_upper=model.row_upper[others],
    )
    return reduced, complete
