"""dimod's constrained quadratic models in our algebra. A spin s is searched as the bit (s + 1) / 2."""

import sys
from collections.abc import Sequence
from typing import Any

import dimod
import numpy as np
from scipy import sparse

from .._objectives.functions import Functions, Products
from .._types import Bools
from .algebra import AlgebraicModel
from .soft import SoftRows

_UNBOUNDED = 1e15  # dimod's default upper bounds lie above this


def algebra_of_cqm(cqm: dimod.ConstrainedQuadraticModel) -> AlgebraicModel:
    labels, is_spin = list(cqm.variables), _is_spin(cqm)
    if not labels:
        raise ValueError("the model has no variables; add some to its objective or its constraints")
    bounds = np.array([[bound(v) for v in labels] for bound in (cqm.lower_bound, cqm.upper_bound)], float)
    lower, upper = np.where(np.abs(bounds) >= _UNBOUNDED, [[-np.inf], [np.inf]], bounds)

    constraints = list(cqm.constraints.values())
    rows = _functions([constraint.lhs for constraint in constraints], labels, is_spin)
    row_lower = np.array([-np.inf if c.sense.value == "<=" else c.rhs for c in constraints], float)
    row_upper = np.array([np.inf if c.sense.value == ">=" else c.rhs for c in constraints], float)
    is_soft = np.array([constraint.lhs.is_soft() for constraint in constraints], bool)
    hard, wishes = np.flatnonzero(~is_soft), np.flatnonzero(is_soft)
    lower, objective = np.where(is_spin, 0.0, lower), _functions([cqm.objective], labels, is_spin)
    soft = SoftRows(
        rows.take(wishes),
        row_lower[wishes],
        row_upper[wishes],
        np.array([constraints[row].lhs.weight() for row in wishes], float),
        np.array([constraints[row].lhs.penalty() == "quadratic" for row in wishes], bool),
        objective,
    ).breakable(lower, upper)
    return AlgebraicModel(
        [str(label) for label in labels],
        lower,
        upper,
        np.array([cqm.vartype(label) is not dimod.REAL for label in labels], int),
        soft.total() if soft else objective,
        False,
        rows.take(hard),
        row_lower[hard],
        row_upper[hard],
        row_names=[name for name, is_wish in zip(cqm.constraints, is_soft, strict=True) if not is_wish],
        soft=soft,
        is_spin=is_spin if is_spin.any() else None,
    )


def _functions(models: Sequence[Any], labels: list[Any], is_spin: Bools) -> Functions:
    index = {label: position for position, label in enumerate(labels)}
    singles = [(k, index[v], bias) for k, model in enumerate(models) for v, bias in model.iter_linear()]
    pairs = [
        (k, index[u], index[v], b) for k, model in enumerate(models) for u, v, b in model.iter_quadratic()
    ]
    ones, twos = np.reshape(singles, (-1, 3)).T, np.reshape(pairs, (-1, 4)).T
    (row, col), biases = ones[:2].astype(int), ones[2]
    (rows, first, second), factors = twos[:3, twos[3] != 0].astype(int), twos[3, twos[3] != 0]

    scale, shift = 1.0 + is_spin, -1.0 * is_spin
    cols = np.concatenate([col, first, second])
    entries = np.concatenate([biases, factors * shift[second], factors * shift[first]]) * scale[cols]
    linear = sparse.csr_array(
        (entries, (np.concatenate([row, rows, rows]), cols)), (len(models), len(labels))
    )
    linear.eliminate_zeros()
    constants = np.array([model.offset for model in models], float)
    constants += np.bincount(row, biases * shift[col], len(models))
    constants += np.bincount(rows, factors * shift[first] * shift[second], len(models))
    return Functions(constants, linear, Products(rows, first, second, factors * scale[first] * scale[second]))


def reject_runaways(cqm: dimod.ConstrainedQuadraticModel) -> None:
    """Refuse a variable that lowers the objective without end, and that nothing ties to another."""
    tied = {label for constraint in cqm.constraints.values() for label in constraint.lhs.variables}
    for label, bias in cqm.objective.iter_linear():
        lower, upper = cqm.lower_bound(label), cqm.upper_bound(label)
        is_open = abs(upper if bias < 0 else lower) >= _UNBOUNDED
        if bias and is_open and label not in tied and not cqm.objective.degree(label):
            raise ValueError(
                f"{label!r} ranges from {lower:g} to {upper:g}, and lowers the objective "
                "without end; set its lower_bound and upper_bound, or add a constraint"
            )


def reject_stride_model(model: Any) -> None:
    """Tell the model of Leap's nonlinear solver from ours, without importing its package."""
    package = sys.modules.get("dwave.optimization")
    if package is not None and isinstance(model, package.Model):
        raise TypeError(
            "this is a dwave.optimization.Model, the input of Leap's nonlinear (Stride) solver, whose lists, "
            "sets and array operations cannot be read here; state the problem as a "
            "dimod.ConstrainedQuadraticModel, or pass minimize a formula or a Python function with bounds"
        )


def _is_spin(cqm: dimod.ConstrainedQuadraticModel) -> Bools:
    return np.array([cqm.vartype(label) is dimod.SPIN for label in cqm.variables], bool)
