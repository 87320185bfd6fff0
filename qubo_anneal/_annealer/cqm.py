"""dimod's constrained quadratic models as problems. A spin s is searched as the bit (s + 1) / 2."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import dimod
import numpy as np

from .._objectives.base import Symbolic
from .._regions.bounds import Box
from .._regions.domain import read_domain
from .._regions.reading import read_comparisons
from .._types import Floats
from .problem import Problem

if TYPE_CHECKING:
    from .._objectives.tree import Node

_UNBOUNDED = 1e15  # dimod's default upper bounds lie above this


def problem_of_cqm(cqm: dimod.ConstrainedQuadraticModel) -> Problem:
    from .._objectives import tree
    from .._objectives.operations import MAXIMUM

    labels = list(cqm.variables)
    is_spin = _is_spin(cqm)
    lower, upper = _bounds(cqm)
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

    costs, comparisons = [as_tree(cqm.objective)], []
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
    return Problem(
        Symbolic(tree.add(costs), len(labels)), box, domain, read_comparisons(comparisons, box), None
    )


def rows_of_cqm(cqm: dimod.ConstrainedQuadraticModel, points: Floats) -> Floats:
    return np.where(_is_spin(cqm), 2 * points - 1, points)


def _is_spin(cqm: dimod.ConstrainedQuadraticModel) -> list[bool]:
    return [cqm.vartype(label) is dimod.SPIN for label in cqm.variables]


def _bounds(cqm: dimod.ConstrainedQuadraticModel) -> tuple[Floats, Floats]:
    """Return the bounds. Where one was left at dimod's default, a linear constraint must imply it."""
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
    for index in np.flatnonzero((upper >= _UNBOUNDED) | (lower <= -_UNBOUNDED)):
        raise ValueError(
            f"{labels[int(index)]!r} ranges from {lower[index]:g} to {upper[index]:g}, which is as good as "
            "unbounded; set its lower_bound and upper_bound to a range that holds the minimum"
        )
    return lower, upper
