"""Builds the model from what the user gave: functions and formulas with bounds, or a whole model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import dimod
import numpy as np

from .._checks import StartOutside
from .._labels import is_named
from .._objectives.base import Objective, Symbolic, collector_paused, make_objective
from .._objectives.functions import Functions
from .._objectives.quadratic import Quadratic, QuadraticObjective
from .._settings import tuning
from .._types import Floats
from .algebra import AlgebraicModel
from .bounds import Box, name_symbols, read_bounds, read_start
from .constraints import Constraints
from .cqm import algebra_of_cqm
from .domain import Domain, read_domain
from .model import Model
from .presolve import substitute_objective
from .reading import check_nonzeros, read_constraints
from .window import guessed

_FILE_TOLERANCE = 1e-6  # of a row's limit, or of 1: what solvers of such files usually allow


def build_model(
    objective: Any,
    bounds: Any,
    *,
    x0: Any = None,
    constraints: Any = None,
    integrality: Any = None,
    cardinality: Any = None,
    args: Any = (),
    vectorized: bool = False,
    jac: Any = None,
    maximize: bool = False,
) -> Model:
    if maximize not in (True, False):
        raise ValueError(f"maximize must be True or False, not {maximize!r}")
    if isinstance(objective, dimod.BinaryQuadraticModel):
        raise TypeError(
            "objective cannot be a BinaryQuadraticModel; give dimod.CQM.from_bqm(bqm), or pass it straight "
            "to a sampler such as SimulatedAnnealingSampler"
        )
    if isinstance(objective, AlgebraicModel | dimod.ConstrainedQuadraticModel):
        stated = {"bounds": bounds, "constraints": constraints, "integrality": integrality, "jac": jac}
        for name in (name for name, value in stated.items() if value is not None):
            raise ValueError(f"{name} cannot be given with a model, which has its own; leave it out")
        with collector_paused():
            return _of_whole_model(objective, x0, cardinality, maximize)

    given = read_variables(objective, bounds, x0)
    if integrality is None:
        integrality = _integer_symbols(objective, given.labels or ())
    domain = read_domain(given, integrality, cardinality)
    start = None if x0 is None else read_start(x0, _widest(domain, given))
    window = guessed(domain, start)
    with collector_paused():
        conditions = read_constraints(constraints, given, domain, window)
        if start is not None and domain.is_continuous:
            _check_linear_rows(start, conditions)
        function = make_objective(objective, given.labels, args=args, vectorized=vectorized, jac=jac)
        function = function.negated() if maximize else function
    return Model(function, given.labels, domain, window, _open_sides(domain), conditions, start, maximize)


def count_variables(objective: Any, bounds: Any, x0: Any) -> int:
    if isinstance(objective, dimod.ConstrainedQuadraticModel):
        return len(objective.variables)
    if isinstance(bounds, dict):  # reading many names again would take time that has run out
        return len(bounds)
    return len(
        objective.names if isinstance(objective, AlgebraicModel) else read_variables(objective, bounds, x0)
    )


def read_variables(objective: Any, bounds: Any, x0: Any) -> Box:
    """Return the variables with their bounds, which ``x0`` or a ``Quadratic`` can stand in for."""
    is_matrix = isinstance(objective, Quadratic)
    size = len(objective.linear) if is_matrix else None if x0 is None else np.size(x0)
    if bounds is None and is_named(x0):
        bounds = dict.fromkeys(x0.keys(), (None, None))
    elif bounds is None and size:
        bounds = [(None, None)] * size
    given = read_bounds(bounds, size, finite=False)
    if is_matrix and size != len(given):
        raise ValueError(
            f"the objective has {size} variables, but bounds has {len(given)}; give a pair for each"
        )
    if is_matrix and given.labels is None:
        return replace(given, labels=objective._labels)
    return name_symbols(objective, given)


def _of_whole_model(source: Any, x0: Any, cardinality: Any, maximize: bool) -> Model:
    is_file = isinstance(source, AlgebraicModel)
    stated = source if is_file else algebra_of_cqm(source, maximize)
    stated.check_limits()
    stated = replace(stated, maximize=stated.maximize or maximize)
    check_nonzeros(sum(part.linear.nnz + len(part.products.rows) for part in (stated.objective, stated.rows)))
    labels = list(stated.names if is_file else source.variables)
    postsolve: Callable[[Floats], Floats] | None = stated.with_spins
    if x0 is not None:
        start = read_start(x0, Box(stated.with_spins(stated.lower), stated.with_spins(stated.upper), labels))
        stated = replace(stated, start=np.maximum(start, stated.lower))  # a spin of -1 is the bit 0
    if is_file and cardinality is None and not stated.soft and stated.is_spin is None:
        stated, postsolve = substitute_objective(stated)

    domain = read_domain(Box(stated.lower, stated.upper, labels), stated.integrality, cardinality)
    is_started = stated.start is not None and not np.isnan(stated.start).all()
    begin = np.clip(np.nan_to_num(stated.start), domain.lower, domain.upper) if is_started else None  # type: ignore[type-var]
    window = guessed(domain, begin)
    objective = _objective_of(stated.objective.times(-1) if stated.maximize else stated.objective)
    rows = _rows_of(stated, domain, window, is_file)
    return Model(
        objective,
        labels,
        domain,
        window,
        _open_sides(domain),
        rows,
        begin,
        stated.maximize,
        may_be_infeasible=True,
        postsolve=postsolve,
        soft=stated.soft,
    )


def _objective_of(functions: Functions) -> Objective:
    """Use a matrix where that serves better than a term for each product."""
    size, (_, first, second, factors) = functions.linear.shape[1], functions.products
    if functions.trees or size > tuning.DENSE_MATRIX_SIZE or len(first) <= max(500, size**2 / 200):
        return Symbolic(functions)
    matrix = np.bincount(first * size + second, factors, size * size).reshape(size, size)
    return QuadraticObjective(Quadratic(matrix, functions.linear.toarray()[0], functions.constants[0]))


def _rows_of(stated: AlgebraicModel, domain: Domain, window: Domain, is_file: bool) -> Constraints:
    rows, limits = stated.rows, np.array([stated.row_lower, stated.row_upper], float)
    binds = np.isfinite(limits).any(axis=0)
    linear, others = np.flatnonzero(binds & ~rows.is_nonlinear), np.flatnonzero(binds & rows.is_nonlinear)
    lower, upper = np.hstack([limits[:, linear] - rows.constants[linear], limits[:, others]])
    sizes = np.abs(limits[:, np.append(linear, others)]).min(axis=0)
    tolerance = _FILE_TOLERANCE * np.maximum(sizes, 1) if is_file else None
    matrix = rows.linear[linear]
    return Constraints(
        matrix, rows.take(others), (), lower, upper, window, (domain.lower, domain.upper), tolerance
    )


def _open_sides(domain: Domain) -> Any:
    return np.isinf([domain.floor, domain.ceiling])


def _widest(domain: Domain, given: Box) -> Box:
    return Box(np.minimum(domain.lower, given.lower), np.maximum(domain.upper, given.upper), given.labels)


def _integer_symbols(objective: Any, labels: Sequence[Any]) -> list[Any]:
    """Return the labels that are sympy's integer symbols, or the names of the objective's."""
    has_names = any(isinstance(label, str) for label in labels)
    symbols = getattr(objective, "free_symbols", ()) if has_names else ()
    names = {str(symbol) for symbol in symbols if symbol.is_integer}
    return [label for label in labels if label in names or getattr(label, "is_integer", None) is True]


def _check_linear_rows(start: Floats, constraints: Constraints) -> None:
    if not (count := constraints.num_linear):
        return
    values = constraints.matrix @ start
    excess = np.abs(values - np.clip(values, constraints.lower[:count], constraints.upper[:count]))
    allowed = 1e-8 * abs(constraints.matrix) @ np.abs(start) + constraints.tolerance[:count]
    for row in np.flatnonzero(excess > allowed):
        raise StartOutside(
            f"x0 is outside the region: it misses linear constraint row {row} by {excess[row]:.3g}; "
            "correct it, or leave x0 out"
        )
