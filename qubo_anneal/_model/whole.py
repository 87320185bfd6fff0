"""Builds the model from a file's algebra or from a CQM."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._objectives.base import Objective, Symbolic
from .._objectives.functions import Functions
from .._objectives.quadratic import Quadratic, QuadraticObjective
from .._settings import tuning
from .._types import Floats, Ints
from .algebra import AlgebraicModel
from .bounds import Box, read_start
from .constraints import Constraints
from .cqm import algebra_of_cqm
from .domain import Domain, read_domain
from .model import Model
from .ordered_sets import with_binaries, without_binaries
from .reading import check_nonzeros
from .simplify.passes import simplified
from .statement import Statement
from .window import guessed, open_sides

_CACHED_SIZE = 1000


def whole_model(source: Any, x0: Any, cardinality: Any, maximize: bool) -> Model:
    is_file = isinstance(source, AlgebraicModel)
    stated = source if is_file else algebra_of_cqm(source)
    stated.check_limits()
    stated = stated.maximised() if maximize else stated
    check_nonzeros(sum(part.linear.nnz + len(part.products.rows) for part in (stated.objective, stated.rows)))
    labels = list(stated.names if is_file else source.variables)
    if x0 is not None:
        start = read_start(x0, Box(stated.with_spins(stated.lower), stated.with_spins(stated.upper), labels))
        stated = replace(stated, start=np.maximum(start, stated.lower))  # a spin of -1 is the bit 0

    if stated.ordered_sets and cardinality is not None:
        raise ValueError("cardinality cannot be given with a model that has SOS sets; leave it out")

    model = model_of_algebra(stated, labels, cardinality)
    parts = model.objective, model.domain, model.constraints.copy(), _namer(stated)
    statement = Statement(*parts, stated, is_file, cardinality)
    # A count of non-zero variables is a constraint on all of them that presolve cannot see.
    reduced, restored = simplified(with_binaries(stated)) if cardinality is None else (stated, np.copy)
    if reduced is not stated:
        if len(model.constraints.algebraic):
            model.constraints.algebraic.graph  # noqa: B018  set-up is refused once the time has passed
        model = model_of_algebra(reduced, [*labels, *reduced.names[len(labels) :]], None)

    def postsolve(point: Floats) -> Floats:
        return stated.with_spins(without_binaries(stated, restored(point)))

    return replace(model, postsolve=postsolve, statement=statement)


def model_of_algebra(algebra: AlgebraicModel, labels: Sequence[Hashable], cardinality: Any) -> Model:
    """Return the model as it stands, with no presolve."""
    domain = read_domain(Box(algebra.lower, algebra.upper, list(labels)), algebra.integrality, cardinality)
    start: Floats | None = None
    if algebra.start is not None and not np.isnan(algebra.start).all():
        start = np.clip(np.nan_to_num(algebra.start), domain.lower, domain.upper)
    window = guessed(domain, start)
    return Model(
        _objective_of(algebra.objective.times(-1) if algebra.maximize else algebra.objective),
        labels,
        domain,
        window,
        open_sides(domain),
        _constraints_of(algebra, domain, window),
        start,
        algebra.maximize,
        may_be_infeasible=True,
        soft=algebra.soft,
    )


def _objective_of(functions: Functions) -> Objective:
    """Use a matrix where that serves better than a term for each product."""
    size, (_, first, second, factors) = functions.linear.shape[1], functions.products
    # A matrix that fits the processor's cache is worth having even when most of it is empty.
    least = max(500, size**2 / (200 if size <= _CACHED_SIZE else 20))
    if functions.trees or size > tuning.DENSE_MATRIX_SIZE or len(first) <= least:
        return Symbolic(functions)
    matrix = np.bincount(first * size + second, factors, size * size).reshape(size, size)
    return QuadraticObjective(
        Quadratic(matrix, functions.linear.toarray()[0], functions.constants[0]), functions
    )


def _binding_rows(algebra: AlgebraicModel) -> tuple[Ints, Ints]:
    """Return the linear rows that have a limit, and the others that have."""
    binds, is_nonlinear = (
        np.isfinite([algebra.row_lower, algebra.row_upper]).any(axis=0),
        algebra.rows.is_nonlinear,
    )
    return np.flatnonzero(binds & ~is_nonlinear), np.flatnonzero(binds & is_nonlinear)


def _constraints_of(algebra: AlgebraicModel, domain: Domain, window: Domain) -> Constraints:
    rows, limits = algebra.rows, np.array([algebra.row_lower, algebra.row_upper], float)
    linear, others = _binding_rows(algebra)
    lower, upper = np.hstack([limits[:, linear] - rows.constants[linear], limits[:, others]])
    return Constraints(
        rows.linear[linear], rows.take(others), (), lower, upper, window, (domain.lower, domain.upper)
    )


def _namer(algebra: AlgebraicModel) -> Callable[[int], str]:
    def name(position: int) -> str:
        row = int(np.append(*_binding_rows(algebra))[position])
        label = None if algebra.row_names is None else algebra.row_names[row]
        return f"constraint {row + 1:,}" if label in (None, "") else repr(label)

    return name
