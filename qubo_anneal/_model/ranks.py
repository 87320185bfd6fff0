"""Restates a model with choices, so that the search moves an integer for each: the rank of its value."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._objectives.base import Objective, Symbolic
from .._objectives.functions import Functions
from .._types import Floats, Ints
from .bounds import Box
from .callables import FunctionRows
from .choices import rank_of
from .constraints import Constraints
from .domain import Domain
from .model import Model

if TYPE_CHECKING:
    from .._objectives.tree import Node


def with_ranks(model: Model, box: Box) -> Model:
    """Turn a model in which each Choice is a range into one in which it is the rank of its value."""
    domain, places = model.domain, list(box.choices)
    if (squares := model.objective.squares) and squares.is_stated:
        raise ValueError("least_squares takes no Choice; give the sum of the squares to minimize instead")
    tables = {place: np.array(choice.values, float) for place, choice in box.choices.items()}
    # The values 0, 1, 2, ... are their own ranks, and so leave the functions as they are.
    uneven = {place: table for place, table in tables.items() if (table != np.arange(len(table))).any()}
    for place in (place for place in uneven if domain.is_optional[place]):
        raise ValueError(
            f"the Choice of {box.name(place)} cannot be counted by cardinality, nor have integrality 2 or 3; "
            "state the count as a constraint, or put 0 among its values"
        )
    start = None if model.x0 is None else model.x0.copy()
    for place, choice in box.choices.items():
        if domain.is_integer[place] and (tables[place] % 1).any():
            raise ValueError(
                f"{box.name(place)} is an integer, but has {choice}; leave it out of integrality"
            )
        if start is not None:
            start[place] = rank_of(choice, float(start[place]), f"x0 has {box.name(place)}")

    def ranked(ranges: Domain) -> Domain:
        floor, ceiling, is_integer = ranges.floor.copy(), ranges.ceiling.copy(), ranges.is_integer.copy()
        floor[places], ceiling[places] = 0, [len(table) - 1 for table in tables.values()]
        is_integer[places] = True
        return replace(ranges, floor=floor, ceiling=ceiling, is_integer=is_integer)

    domain, window = ranked(domain), ranked(model.window)
    rows = (
        _ranked_rows(model.constraints, uneven, window, domain)
        if uneven
        else replace(model.constraints, window=window)
    )
    model = replace(model, domain=domain, window=window, constraints=rows, x0=start)
    if not uneven:
        return model
    objective: Objective = _OfRanks(model.objective, values_at := partial(_values_at, uneven))
    if functions := model.objective.functions:
        objective = Symbolic(Functions.of_trees([_substituted(functions.tree(0), uneven)], model.size))
    return replace(model, objective=objective, postsolve=values_at, choices=uneven)


class _OfRanks:
    """A Python function, called with the values that ranks stand for."""

    functions = squares = None
    has_gradient = False

    def __init__(self, objective: Objective, values_at: Callable[[Floats], Floats]) -> None:
        self._objective, self._values_at = objective, values_at
        self.is_vectorized = objective.is_vectorized

    def negated(self) -> _OfRanks:
        return _OfRanks(self._objective.negated(), self._values_at)

    def values(self, points: Floats) -> Floats:
        return self._objective.values(self._values_at(points))

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        raise TypeError("a function of choices has no gradient")


def _values_at(tables: Mapping[int, Floats], points: Floats) -> Floats:
    points = np.array(points, float)
    for place, table in tables.items():
        points[..., place] = table.take(np.rint(points[..., place]).astype(int), mode="clip")
    return points


def _called_at(function: Callable[[Floats], Any], tables: Mapping[int, Floats], point: Floats) -> Any:
    return function(_values_at(tables, point))


def _ranked_rows(
    rows: Constraints, tables: Mapping[int, Floats], window: Domain, domain: Domain
) -> Constraints:
    """A linear row that holds a choice is not linear in its rank, and so joins the algebraic rows."""
    is_touched = np.diff(rows.matrix[:, list(tables)].indptr) > 0
    kept: Ints = np.flatnonzero(~is_touched)
    moved = np.append(np.flatnonzero(is_touched), rows.num_linear + np.arange(len(rows.algebraic)))
    order = np.concatenate([kept, moved, np.arange(len(kept) + len(moved), len(rows))])
    trees = [_substituted(rows.tree(row), tables) for row in moved.tolist()]
    return Constraints(
        rows.matrix[kept],
        Functions.of_trees(trees, len(window.floor)),
        [FunctionRows(partial(_called_at, own.function, tables), None, own.count) for own in rows.functions],
        rows.lower[order],
        rows.upper[order],
        window,
        (domain.lower, domain.upper),
        None if rows.keep_feasible is None else rows.keep_feasible[order],
    )


def _substituted(node: Node, tables: Mapping[int, Floats]) -> Node:
    from .._objectives.tree import Node

    if node.variable is not None and node.variable in tables:
        return _interpolant(node.variable, tables[node.variable], 0).times(node.scale)
    if node.operation is None or (node.support is not None and node.support.isdisjoint(tables)):
        return node
    return Node(node.operation, tuple(_substituted(arg, tables) for arg in node.args), node.scale)


def _interpolant(variable: int, table: Floats, first: int) -> Node:
    """Return straight lines through the values from rank ``first`` on, so that ranks can be relaxed."""
    from .._objectives import tree
    from .._objectives.arithmetic import WHERE
    from .._objectives.operations import COMPARISONS

    rank, steps = tree.variable(variable), np.diff(table)
    if not len(steps) or np.allclose(steps, steps[0], rtol=1e-13, atol=0):
        slope = float(steps.mean()) if len(steps) else 0.0
        return tree.add([tree.add([rank, tree.number(-first)]).times(slope), tree.number(float(table[0]))])
    half = len(table) // 2
    below, above = (
        _interpolant(variable, table[: half + 1], first),
        _interpolant(variable, table[half:], first + half),
    )
    return tree.apply(WHERE, tree.apply(COMPARISONS["<"], rank, tree.number(first + half)), below, above)
