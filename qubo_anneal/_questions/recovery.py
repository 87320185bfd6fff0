"""Takes the squared penalties out of an objective, so that questions can weigh them anew."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._model.integer.penalties import with_penalty_rows
from .._model.integer.program import IntegerProgram
from .._model.integer.reading import program_of
from .._model.model import Model
from .._model.soft import SoftRows
from .._objectives.functions import Functions, Products
from .._types import Floats

Completer = Callable[[Floats], Floats]  # sets the slack bits of points


def with_recovered_rows(model: Model) -> tuple[Model, Completer | None]:
    """Return the model with those penalties as soft rows, and with their slack bits fixed.

    Its ``objective`` stays the user's own, and so values a point only once that is completed.
    """
    if not model.is_algebraic or model.window.is_optional.any() or model.choices:
        return model, None
    stated = model.soft.objective if model.soft else model.objective.functions
    if not (stated and stated.quadratic) or (rows := model.constraints.algebraic.quadratic) is None:
        return model, None
    plain = program_of(model, model.soft, stated.quadratic, rows, np.empty(0))
    program, slacks = with_penalty_rows(plain)
    if program is plain:
        return model, None
    is_slack, floor = program.ceiling < plain.ceiling, program.floor.copy()

    def completed(points: Floats) -> Floats:
        return np.array([slacks.complete(point * ~is_slack) for point in points]) if slacks else points

    constant = model.objective.values(completed(floor[None]))[0] - program.value(floor)
    # The model keeps its one-hot rows of slack bits, so one bit of each is fixed at 1.
    emptied = plain.rows[np.flatnonzero(program.lower[: plain.num_hard] != plain.lower[: plain.num_hard])]
    for bits in np.split(emptied.indices, emptied.indptr[1:-1]):
        floor[bits[is_slack[bits]][:1]] = 1
    window = replace(model.window, floor=floor, ceiling=np.maximum(program.ceiling, floor))
    return replace(model, window=window, soft=_soft_rows(program, constant)), completed


def _soft_rows(program: IntegerProgram, constant: float) -> SoftRows:
    pairs, soft = sparse.triu(program.matrix, format="coo"), np.arange(program.num_hard, len(program.lower))
    factors = np.where(pairs.row == pairs.col, 1, 2) * pairs.data
    products = Products(np.zeros(pairs.nnz, int), pairs.row.astype(int), pairs.col.astype(int), factors)
    return SoftRows(
        Functions(np.zeros(len(program.lower)), program.rows, program.products).take(soft),
        program.lower[soft],
        program.upper[soft],
        program.prices,
        program.is_squared,
        Functions(np.array([constant]), sparse.csr_array(program.linear[None]), products),
    )
