"""Variables that take one of a list of values. The search moves an integer, the rank of the value."""

from __future__ import annotations

import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from .._objectives.base import Objective, Symbolic
from .._objectives.functions import Functions
from .._types import Floats, Ints
from .callables import FunctionRows
from .constraints import Constraints
from .domain import Domain
from .window import with_ranges

if TYPE_CHECKING:
    from .._objectives.tree import Node
    from .bounds import Box
    from .model import Model

MOST_VALUES = 10_000


class Choice:
    """The bounds of a variable that takes one of ``values``.

    Numbers are taken to be in order of size, so that neighbours act alike. Anything else is a label with no
    order, which only ``Optimizer`` takes.

    >>> Choice([64, 16, 32])
    Choice([16, 32, 64])
    """

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, str | bytes) or not np.iterable(values):
            raise TypeError(f"Choice takes a list of values, such as Choice([16, 32, 64]), not {values!r}")
        given = list(islice(values, MOST_VALUES + 1))
        if not 1 <= len(given) <= MOST_VALUES:
            remedy = "give a range with integrality instead" if given else "give at least one"
            raise ValueError(f"Choice takes from 1 to {MOST_VALUES:,} values; {remedy}")
        self._is_numeric = all(isinstance(value, numbers.Real | np.bool_) for value in given)
        if self._is_numeric:
            for value in (value for value in given if not math.isfinite(value)):
                raise ValueError(f"Choice has the value {value!r}; its numbers must be finite")
            given.sort()
        elif isinstance(values, Set):  # its own order changes from one process to the next
            given.sort(key=repr)
        self.values = tuple(given)
        if self._is_numeric:
            repeats = (second for first, second in pairwise(given) if float(first) == float(second))
        else:
            repeats = (value for rank, value in enumerate(given) if self._rank(value) != rank)
        for value in repeats:
            raise ValueError(f"Choice has {value!r} twice; list it once")

    def __repr__(self) -> str:
        return f"Choice({list(self.values)!r})"

    def _rank(self, value: Any) -> int | None:
        """Return where a value stands in the list. A number may have been rounded on its way here."""
        if not self._is_numeric:
            return next((rank for rank, own in enumerate(self.values) if _are_equal(own, value)), None)
        if not isinstance(value, numbers.Real | np.bool_):
            return None
        rank = int(np.abs(np.array(self.values, float) - float(value)).argmin())
        return rank if math.isclose(self.values[rank], value, rel_tol=1e-6) else None


def choice_range(choice: Choice, name: str) -> tuple[float, float]:
    if not choice._is_numeric:
        raise ValueError(
            f"the Choice of {name} has labels, {reprlib.repr(list(choice.values))}, but x holds only "
            "numbers; give numbers that stand for them, or use Optimizer"
        )
    return choice.values[0], choice.values[-1]


def rank_of(choice: Choice, value: Any, subject: str) -> int:
    if (rank := choice._rank(value)) is None:
        raise ValueError(
            f"{subject} = {reprlib.repr(value)}, which is none of its choices; "
            f"give one of {reprlib.repr(list(choice.values))}"
        )
    return rank


def with_ranks(model: Model, box: Box) -> Model:
    """Turn a model in which each Choice is a range into one in which it is the rank of its value."""
    domain, places = model.domain, list(box.choices)
    if domain.is_optional[places].any():
        raise ValueError(
            "a Choice cannot be counted by cardinality, nor have integrality 2 or 3; state the count as a "
            "constraint, or put 0 among its values"
        )
    if (squares := model.objective.squares) and squares.is_stated:
        raise ValueError("least_squares takes no Choice; give the sum of the squares to minimize instead")
    tables = {place: np.array(choice.values, float) for place, choice in box.choices.items()}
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
        return replace(with_ranges(ranges, floor, ceiling), is_integer=is_integer)

    values_at, window = partial(_values_at, tables), ranked(model.window)
    objective: Objective = _OfRanks(model.objective, values_at)
    if functions := model.objective.functions:
        objective = Symbolic(Functions.of_trees([_substituted(functions.tree(0), tables)], model.size))
    return replace(
        model,
        objective=objective,
        domain=ranked(domain),
        window=window,
        constraints=_ranked_rows(model.constraints, tables, window, ranked(domain)),
        x0=start,
        postsolve=values_at,
        choices=tables,
    )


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


def _are_equal(first: Any, second: Any) -> bool:
    try:
        return first is second or bool(first == second)
    except ValueError:  # arrays compare entry by entry
        return np.array_equal(first, second)
