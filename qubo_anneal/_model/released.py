"""Models as releases 0.1 and 0.2 read and presolved them. Their checkpoints describe that model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._objectives.functions import Functions, canonical
from .._types import Floats
from .algebra import AlgebraicModel
from .model import Model
from .simplify.substitution import variables_of
from .statement import Statement
from .whole import model_of_algebra


def released_model(model: Model) -> Model:
    """Return the bounds and rows that those releases searched: ``model`` itself if nothing differs."""
    if (statement := model.statement) is None:
        return model
    if (algebra := statement.algebra) is None:
        return _with_closed_rows(model, statement)
    is_presolved = statement.is_file and statement.cardinality is None
    reduced, complete = _without_named_objective(algebra) if is_presolved else (algebra, np.copy)
    released = model_of_algebra(reduced, reduced.names, statement.cardinality)
    return replace(released, postsolve=lambda point: algebra.with_spins(complete(point)))


def released_value(statement: Statement, x: Floats) -> float:
    """Return the value that they minimised. In a maximised CQM they took a broken soft row for a gain."""
    algebra, value = statement.algebra, statement.value(x)
    if algebra and algebra.maximize and algebra.soft:
        return value - 2 * float(algebra.soft.costs(statement.bits(x)[None]).sum())
    return value


def _with_closed_rows(model: Model, statement: Statement) -> Model:
    """They kept an inequality strict only if it was linear, with whole multiples of integers."""
    rows, count = model.constraints, model.constraints.num_linear
    if not statement.strict_rows:
        return model
    lower, upper, units = rows.lower.copy(), rows.upper.copy(), np.ones(len(rows))
    units[list(statement.strict_rows)] = [1 / strict.factor for strict in statement.strict_rows.values()]
    matrix = canonical(sparse.csr_array(rows.matrix.multiply(units[:count, None])))
    is_whole = Functions(np.zeros(count), matrix).is_whole(model.domain.is_integer)
    for row, strict in statement.strict_rows.items():
        limit, is_strict = strict.limit * units[row], row < count and is_whole[row]
        if lower[row] == -np.inf:
            upper[row] = np.ceil(limit) - 1 if is_strict else limit
        else:
            lower[row] = np.floor(limit) + 1 if is_strict else limit
    if (units == 1).all() and np.array_equal([lower, upper], [rows.lower, rows.upper]):
        return model
    trees = {row: node.times(units[count + row]) for row, node in rows.algebraic.trees.items()}
    algebraic = replace(rows.algebraic, trees=trees)
    return replace(
        model, constraints=replace(rows, matrix=matrix, algebraic=algebraic, lower=lower, upper=upper)
    )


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
