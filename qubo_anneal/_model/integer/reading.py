"""States a quadratic model as an integer program."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._objectives.functions import Functions, Products
from ..._types import Floats
from ..model import Model
from ..soft import SoftRows
from .program import IntegerProgram

_SOFT_TOLERANCE = 1e-12  # of the sum of a soft row's coefficients


def program_of(
    model: Model, soft: SoftRows | None, objective: Functions, rows: Functions, table: Floats
) -> IntegerProgram:
    """``objective`` and the nonlinear ``rows`` are the model's own, as quadratics."""
    constraints, window, (_, first, second, factors) = model.constraints, model.window, objective.products
    if model.objective.functions and not soft and not len(table) and model.quadratic:
        matrix = model.quadratic.matrix
    else:
        half = sparse.csr_array((factors / 2, (first, second)), (model.size, model.size))
        matrix = sparse.csr_array(half + half.T)
    constants = np.append(np.zeros(constraints.num_linear), rows.constants)
    program = IntegerProgram(
        window.floor,
        window.ceiling,
        ~window.is_integer,
        objective.linear.toarray()[0],
        matrix,
        sparse.vstack([constraints.matrix, rows.linear], format="csr"),
        constraints.lower - constants,
        constraints.upper - constants,
        constraints.tolerance,
        rows.products._replace(rows=rows.products.rows + constraints.num_linear),
        table=table,
    )
    return _with_soft_rows(program, soft) if soft else program


def _with_soft_rows(program: IntegerProgram, soft: SoftRows) -> IntegerProgram:
    rows = soft.rows.quadratic
    assert rows is not None
    products = rows.products._replace(rows=rows.products.rows + len(program.lower))
    sizes = abs(rows.linear).sum(axis=1)
    sizes += np.bincount(rows.products.rows, np.abs(rows.products.coefficients), len(rows))
    return replace(
        program,
        rows=sparse.vstack([program.rows, rows.linear], format="csr"),
        lower=np.append(program.lower, soft.lower - rows.constants),
        upper=np.append(program.upper, soft.upper - rows.constants),
        tolerance=np.append(program.tolerance, _SOFT_TOLERANCE * sizes),
        products=Products(*map(np.append, program.products, products)),
        prices=soft.weights,
        is_squared=soft.is_squared,
    )
