"""dimod's constrained quadratic models as problems. A spin s is searched as the bit (s + 1) / 2."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import dimod
import numpy as np

from .._objectives.base import Objective, Symbolic
from .._objectives.quadratic import Quadratic, QuadraticObjective
from .._regions.bounds import Box
from .._regions.domain import read_domain
from .._regions.reading import read_comparisons
from .._types import Bools, Floats
from .problem import Problem

if TYPE_CHECKING:
    from .._objectives.tree import Node

_UNBOUNDED = 1e15  # dimod's default upper bounds lie above this
_LEAST_REACH = 1e6  # of the range in which a variable with no bound is searched
_MOST_ARRAY_VARIABLES = 4000


def problem_of_cqm(cqm: dimod.ConstrainedQuadraticModel) -> Problem:
    from .._objectives import tree
    from .._objectives.operations import MAXIMUM

    labels = list(cqm.variables)
    is_spin = _is_spin(cqm)
    lower, upper, _ = _bounds(cqm)
    box = Box(np.where(is_spin, 0.0, lower), upper, labels)
    leaves = {
        label: tree.add([tree.variable(i).times(2), tree.number(-1.0)]) if is_spin[i] else tree.variable(i)
        for i, label in enumerate(labels)
    }

    def as_tree(model: Any) -> Node:
        singles = [leaves[v].times(float(bias)) for v, bias in model.iter_linear() if bias]
        pairs = [
            tree.multiply([leaves[u], leaves[v]]).times(float(bias)) for u, v, bias in model.iter_quadratic()
        ]
        return tree.add([*singles, *pairs, tree.number(float(model.offset))])

    costs, comparisons = [], []
    for constraint in cqm.constraints.values():
        gap, sense = (
            tree.add([as_tree(constraint.lhs), tree.number(-float(constraint.rhs))]),
            constraint.sense.value,
        )
        if not constraint.lhs.is_soft():
            comparisons.append((gap, sense))
            continue
        sides = {
            "<=": (gap, tree.number(0.0)),
            ">=": (gap.times(-1), tree.number(0.0)),
            "==": (gap, gap.times(-1)),
        }
        power = tree.number(2.0 if constraint.lhs.penalty() == "quadratic" else 1.0)
        costs.append(
            tree.power(tree.apply(MAXIMUM, *sides[sense]), power).times(float(constraint.lhs.weight()))
        )

    domain = read_domain(box, [cqm.vartype(label) is not dimod.REAL for label in labels], None)
    box = Box(domain.lower, domain.upper, labels)
    objective: Objective
    if _is_dense(cqm) and not costs:
        objective = QuadraticObjective(_as_arrays(cqm))
    else:
        objective = Symbolic(tree.add([as_tree(cqm.objective), *costs]), len(labels))
    return Problem(objective, box, domain, read_comparisons(comparisons, box), None, may_be_infeasible=True)


def rows_of_cqm(cqm: dimod.ConstrainedQuadraticModel, points: Floats) -> Floats:
    """Return the points in the model's own values, and warn if one lies on a limit that we assumed."""
    if points.size:
        lower, upper, is_assumed = _bounds(cqm)
        margin = 0.01 * (upper - lower)
        is_at_limit = is_assumed & [
            (points <= lower + margin).any(axis=0),
            (points >= upper - margin).any(axis=0),
        ]
        for index in np.flatnonzero(is_at_limit.any(axis=0))[:1]:
            warnings.warn(
                f"{cqm.variables[int(index)]!r} has no bound, and ended at the limit of the range searched, "
                f"{lower[index]:g} to {upper[index]:g}; the model may be unbounded, or else set its bounds",
                RuntimeWarning,
                stacklevel=3,
            )
    return np.where(_is_spin(cqm), 2 * points - 1, points)


def _is_dense(cqm: dimod.ConstrainedQuadraticModel) -> bool:
    """Tell whether a matrix serves the objective better than a term for each product."""
    size, products = len(cqm.variables), cqm.objective.num_interactions
    return size <= _MOST_ARRAY_VARIABLES and products > max(500, size**2 / 200)


def _as_arrays(cqm: dimod.ConstrainedQuadraticModel) -> Quadratic:
    model, index = cqm.objective, {label: i for i, label in enumerate(cqm.variables)}
    linear, matrix = np.zeros(len(index)), np.zeros((len(index), len(index)))
    for label, bias in model.iter_linear():
        linear[index[label]] = bias
    for u, v, bias in model.iter_quadratic():
        matrix[index[u], index[v]] = bias
    is_spin = np.array(_is_spin(cqm))
    scale, shift = 1.0 + is_spin, -1.0 * is_spin
    return Quadratic(
        matrix * scale * scale[:, None],
        (linear + (matrix + matrix.T) @ shift) * scale,
        model.offset + linear @ shift + shift @ matrix @ shift,
    )


def _is_spin(cqm: dimod.ConstrainedQuadraticModel) -> list[bool]:
    return [cqm.vartype(label) is dimod.SPIN for label in cqm.variables]


def _bounds(cqm: dimod.ConstrainedQuadraticModel) -> tuple[Floats, Floats, Bools]:
    """Return the bounds, and which of them (side, variable) neither the model nor a linear row implies."""
    labels = cqm.variables
    lower = np.array([cqm.lower_bound(label) for label in labels], float)
    upper = np.array([cqm.upper_bound(label) for label in labels], float)
    for constraint in cqm.constraints.values():
        model = constraint.lhs
        if upper.max() < _UNBOUNDED or model.is_soft() or not model.is_linear():
            continue
        columns = np.array([labels.index(label) for label in model.variables], int)
        for sign in {"<=": [1], ">=": [-1], "==": [1, -1]}[constraint.sense.value]:
            row = sign * np.array([model.get_linear(label) for label in model.variables], float)
            room = (
                sign * (constraint.rhs - model.offset)
                - np.minimum(row * lower[columns], row * upper[columns]).sum()
            )
            limited = columns[row > 0]
            upper[limited] = np.minimum(upper[limited], lower[limited] + max(room, 0) / row[row > 0])
    is_assumed = np.array([lower <= -_UNBOUNDED, upper >= _UNBOUNDED])
    if not is_assumed.any():
        return lower, upper, is_assumed
    _reject_runaways(cqm, lower, upper)
    given = np.abs(np.where(is_assumed, 0.0, [lower, upper])).max(axis=0)
    reach = np.maximum(_reach(cqm), 2 * given)
    return np.where(is_assumed[0], -reach, lower), np.where(is_assumed[1], reach, upper), is_assumed


def _reach(cqm: dimod.ConstrainedQuadraticModel) -> float:
    """Return 100 times the most that one variable needs to meet a row alone, and at least a million."""
    needs = [
        abs((constraint.rhs - constraint.lhs.offset) / bias)
        for constraint in cqm.constraints.values()
        for _, bias in constraint.lhs.iter_linear()
        if bias
    ]
    return float(np.clip(100 * max(needs, default=0), _LEAST_REACH, _UNBOUNDED))


def _reject_runaways(cqm: dimod.ConstrainedQuadraticModel, lower: Floats, upper: Floats) -> None:
    """Refuse a variable that lowers the objective without end, and that nothing ties to another."""
    tied = {label for constraint in cqm.constraints.values() for label in constraint.lhs.variables}
    for label, bias in cqm.objective.iter_linear():
        index = cqm.variables.index(label)
        is_endless = upper[index] >= _UNBOUNDED if bias < 0 else lower[index] <= -_UNBOUNDED
        if bias and is_endless and label not in tied and not cqm.objective.degree(label):
            raise ValueError(
                f"{label!r} ranges from {lower[index]:g} to {upper[index]:g}, and lowers the objective "
                "without end; set its lower_bound and upper_bound, or add a constraint"
            )
