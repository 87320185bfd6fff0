"""dimod's constrained quadratic models in our algebra. A spin s is searched as the bit (s + 1) / 2."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import dimod
import numpy as np
from scipy import sparse

from .._objectives.functions import Functions, Products
from .._types import Bools, Floats, Ints
from .algebra import AlgebraicModel
from .soft import SoftRows

_UNBOUNDED = 1e15  # dimod's default upper bounds lie above this
_SHORT = 8  # variables


def algebra_of_cqm(cqm: dimod.ConstrainedQuadraticModel) -> AlgebraicModel:
    labels, is_spin = list(cqm.variables), _is_spin(cqm)
    if not labels:
        raise ValueError("the model has no variables; add some to its objective or its constraints")
    bounds = np.array([[bound(v) for v in labels] for bound in (cqm.lower_bound, cqm.upper_bound)], float)
    lower, upper = np.where(np.abs(bounds) >= _UNBOUNDED, [[-np.inf], [np.inf]], bounds)

    constraints = list(cqm.constraints.values())
    index = {label: position for position, label in enumerate(labels)}
    rows = _functions([constraint.lhs for constraint in constraints], index, is_spin)
    row_lower = np.array([-np.inf if c.sense.value == "<=" else c.rhs for c in constraints], float)
    row_upper = np.array([np.inf if c.sense.value == ">=" else c.rhs for c in constraints], float)
    is_soft = np.array([constraint.lhs.is_soft() for constraint in constraints], bool)
    hard, wishes = np.flatnonzero(~is_soft), np.flatnonzero(is_soft)
    lower, objective = np.where(is_spin, 0.0, lower), _functions([cqm.objective], index, is_spin)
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


def _functions(models: Sequence[Any], index: Mapping[Any, int], is_spin: Bools) -> Functions:
    # dimod's arrays take longer to make than a few terms take to iterate, and short rows are often many.
    is_short = np.array([model.num_variables <= _SHORT and model.is_linear() for model in models], bool)
    short, long = np.flatnonzero(is_short).tolist(), np.flatnonzero(~is_short)
    listed = [part for k in short for v, bias in models[k].iter_linear() for part in (k, index[v], bias)]
    entries, terms = np.reshape(listed, (-1, 3)).T, [_terms(models[k], index) for k in long.tolist()]
    empty = (np.empty(0, int), np.empty(0), np.empty(0, int), np.empty(0, int), np.empty(0))
    col, biases, first, second, factors = map(np.concatenate, zip(empty, *terms, strict=True))
    row, rows = (np.repeat(long, np.array([len(own[k]) for own in terms], int)) for k in (0, 2))
    row, col = np.hstack([[row, col], entries[:2].astype(int)])
    biases = np.append(biases, entries[2])
    if not factors.all():
        rows, first, second, factors = (part[factors != 0] for part in (rows, first, second, factors))
    constants, shape = np.array([model.offset for model in models], float), (len(models), len(index))
    if not is_spin.any():
        return Functions(
            constants, sparse.csr_array((biases, (row, col)), shape), Products(rows, first, second, factors)
        )

    scale, shift = 1.0 + is_spin, -1.0 * is_spin
    cols = np.concatenate([col, first, second])
    entries = np.concatenate([biases, factors * shift[second], factors * shift[first]]) * scale[cols]
    linear = sparse.csr_array((entries, (np.concatenate([row, rows, rows]), cols)), shape)
    constants += np.bincount(row, biases * shift[col], len(models))
    constants += np.bincount(rows, factors * shift[first] * shift[second], len(models))
    return Functions(constants, linear, Products(rows, first, second, factors * scale[first] * scale[second]))


def _terms(model: Any, index: Mapping[Any, int]) -> tuple[Ints, Floats, Ints, Ints, Floats]:
    """Return the variables with their biases, and then the two variables and the bias of each product."""
    try:  # the arrays that dimod writes to its files, which are far quicker to read than its iterators
        variables, biases, pairs = model._iindices(), model._ilinear(), model._iquadratic()
        return variables, biases, variables[pairs["u"]], variables[pairs["v"]], pairs["bias"]
    except AttributeError:  # they are private, so a later dimod may lack them
        ones = np.reshape([(index[v], bias) for v, bias in model.iter_linear()], (-1, 2)).T
        twos = np.reshape([(index[u], index[v], bias) for u, v, bias in model.iter_quadratic()], (-1, 3)).T
        return ones[0].astype(int), ones[1], twos[0].astype(int), twos[1].astype(int), twos[2]


def reject_runaways(cqm: dimod.ConstrainedQuadraticModel) -> None:
    """Refuse a variable that lowers the objective without end, and that nothing ties to another."""
    tied = None
    for label, bias in cqm.objective.iter_linear():
        lower, upper = cqm.lower_bound(label), cqm.upper_bound(label)
        is_open = abs(upper if bias < 0 else lower) >= _UNBOUNDED
        if not (bias and is_open) or cqm.objective.degree(label):
            continue
        tied = tied or {
            label for constraint in cqm.constraints.values() for label in constraint.lhs.variables
        }
        if label not in tied:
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
