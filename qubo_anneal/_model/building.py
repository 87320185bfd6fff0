"""Builds the model from what the user gave: functions and formulas with bounds, or a whole model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dimod
import numpy as np

from .._checks import StartOutside
from .._labels import is_named
from .._objectives.base import collector_paused, make_objective
from .._objectives.quadratic import Quadratic
from .._types import Floats
from .algebra import AlgebraicModel
from .bounds import Box, name_symbols, read_bounds, read_start
from .constraints import Constraints
from .cqm import reject_stride_model
from .domain import Domain, read_domain
from .model import Model
from .ranks import with_ranks
from .reading import read_constraints
from .statement import Statement
from .whole import whole_model
from .window import guessed, open_sides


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
    reject_stride_model(objective)
    if isinstance(objective, AlgebraicModel | dimod.ConstrainedQuadraticModel):
        stated = {"bounds": bounds, "constraints": constraints, "integrality": integrality, "jac": jac}
        for name in (name for name, value in stated.items() if value is not None):
            raise ValueError(f"{name} cannot be given with a model, which has its own; leave it out")
        with collector_paused():
            return whole_model(objective, x0, cardinality, maximize)

    given = read_variables(objective, bounds, x0)
    if integrality is None:
        integrality = _integer_symbols(objective, given.labels or ())
    domain = read_domain(given, integrality, cardinality)
    start = None if x0 is None else read_start(x0, _widest(domain, given))
    window = guessed(domain, start)
    with collector_paused():
        conditions, wording = read_constraints(constraints, given, domain, window)
        if start is not None and domain.is_continuous:
            _check_linear_rows(start, conditions)
        function = make_objective(objective, given.labels, args=args, vectorized=vectorized, jac=jac)
        function = function.negated() if maximize else function
    statement = Statement(
        function, domain, conditions.copy(), wording.row_name, strict_rows=wording.strict_rows
    )
    model = Model(
        function,
        given.labels,
        domain,
        window,
        open_sides(domain),
        conditions,
        start,
        maximize,
        statement=statement,
    )
    return with_ranks(model, given) if given.choices else model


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
    given = read_bounds(bounds, size, finite=False, takes_choices=True)
    if is_matrix and size != len(given):
        raise ValueError(
            f"the objective has {size} variables, but bounds has {len(given)}; give a pair for each"
        )
    if is_matrix and given.labels is None:
        return replace(given, labels=objective._labels)
    return name_symbols(objective, given)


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
