"""Constraints, from the forms that users write."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from .._checks import by_name, reject_unknown
from .._deadline import tick
from .._objectives.base import is_symbolic
from .._objectives.functions import Functions, canonical
from .._types import Bools, Floats
from .bounds import Box
from .callables import FunctionRows
from .constraints import Constraints
from .domain import Domain
from .statement import StrictRow

if TYPE_CHECKING:
    from .._objectives.tree import Node

MAX_NONZEROS = 20_000_000

_EXTREME = 1e100  # the squares of larger coefficients could overflow
_SIGNS = {"<=": (-np.inf, 0.0), ">=": (0.0, np.inf), "==": (0.0, 0.0)}  # the limits on left - right
_LONGEST_NAME = 60
_TYPES = {"eq": (0.0, 0.0), "ineq": (0.0, np.inf)}


class Wording(NamedTuple):
    """What the rows do not show of how they were written."""

    row_name: Callable[[int], str]
    strict_rows: dict[int, StrictRow]


def read_constraints(given: Any, box: Box, domain: Domain, window: Domain) -> tuple[Constraints, Wording]:
    """Read one constraint or several: SciPy's classes and dicts, sympy relations and strings."""
    is_several = np.iterable(given) and not isinstance(given, str | Mapping)
    collector = _Collector(box, window)
    for position, item in enumerate(given if is_several else [] if given is None else [given]):
        tick()
        try:
            collector.add(item)
        except ValueError as error:
            raise ValueError(f"constraints[{position}]: {error}") from None
    return collector.constraints(domain), Wording(collector.row_name, collector.strict_rows())


def check_nonzeros(count: int) -> None:
    if count > MAX_NONZEROS:
        raise ValueError(
            f"{count:,} non-zero coefficients pass the limit of {MAX_NONZEROS:,}; "
            "state simple limits as bounds, or name repeated sums as variables"
        )


class _Block(NamedTuple):
    rows: Any
    limits: Any  # (side, row)
    position: int  # among the user's constraints
    strict: StrictRow | None = None


class _Collector:
    """Sorts constraints into linear rows, algebraic rows and Python functions, each with its limits."""

    def __init__(self, box: Box, window: Domain) -> None:
        self._linear: list[_Block] = []  # coefficients, their columns, and the rows' lengths
        self._algebraic: list[_Block] = []
        self._numeric: list[_Block] = []
        self._items: list[Any] = []
        self._box, self._window = box, window
        self._reader: Any = None
        self._nonzeros = 0

    def constraints(self, domain: Domain) -> Constraints:
        size, kinds = len(self._box), (self._linear, self._algebraic, self._numeric)
        lower, upper = np.hstack([np.empty((2, 0))] + [block.limits for kind in kinds for block in kind])
        blocks, trees, functions = ([block.rows for block in kind] for kind in kinds)
        entries, cols, lengths = map(np.concatenate, zip(([], [], [0]), *blocks, strict=True))
        matrix = sparse.csr_array((entries, cols.astype(int), lengths.cumsum()), (len(lengths) - 1, size))
        matrix = canonical(matrix)
        _check_coefficients(matrix)
        algebraic = Functions.of_trees(trees, size)
        is_kept = np.concatenate(
            [np.empty(0, bool), *(self._kept(block) for kind in kinds for block in kind)]
        )
        bounds = domain.lower, domain.upper
        return Constraints(matrix, algebraic, functions, lower, upper, self._window, bounds, is_kept)

    def _kept(self, block: _Block) -> Bools:
        marks, count = (
            np.ravel(getattr(self._items[block.position], "keep_feasible", False)),
            len(block.limits[0]),
        )
        if len(marks) not in (1, count):
            raise ValueError(
                f"constraints[{block.position}] has {count} rows, but keep_feasible has {len(marks)}; "
                "give one, or one for each row"
            )
        return np.broadcast_to(marks.astype(bool), count)

    def row_name(self, row: int) -> str:
        for block in (*self._linear, *self._algebraic, *self._numeric):
            if row < (count := len(block.limits[0])):
                break
            row -= count
        item, name = self._items[block.position], f"constraints[{block.position}]"
        if is_symbolic(item) and len(text := str(item)) <= _LONGEST_NAME:
            return repr(text)
        return f"row {row} of {name}" if count > 1 else name

    def strict_rows(self) -> dict[int, StrictRow]:
        found, row = {}, 0
        for block in (*self._linear, *self._algebraic):
            if block.strict is not None:
                found[row] = block.strict
            row += len(block.limits[0])
        return found

    def add(self, item: Any) -> None:
        self._items.append(item)
        if isinstance(item, LinearConstraint):
            self._add_linear(item.A, item.lb, item.ub)
        elif isinstance(item, NonlinearConstraint):
            self._add_function(item.fun, item.jac if callable(item.jac) else None, item.lb, item.ub)
        elif isinstance(item, Mapping):
            self._add_dict(item)
        elif isinstance(item, bool | np.bool_):
            raise ValueError(
                f"it is just {item}, because == compares sympy's forms; write sympy.Eq(left, right)"
            )
        elif is_symbolic(item):
            self._add_relations(item)
        else:
            raise ValueError(
                f"{repr(item)[:60]} is no constraint; give a relation such as 'x + y <= 1', "
                "a LinearConstraint, a NonlinearConstraint or a dict with 'type' and 'fun'"
            )

    def _add_linear(self, matrix: Any, lower: Any, upper: Any) -> None:
        if matrix.shape[1] != len(self._box):
            raise ValueError(
                f"its matrix has {matrix.shape[1]} columns; give one for each of {len(self._box)} variables"
            )
        self._count(matrix.nnz if sparse.issparse(matrix) else int(np.count_nonzero(matrix)))
        rows = sparse.csr_array(matrix, dtype=float)
        entries = rows.data, rows.indices, np.diff(rows.indptr)
        self._linear.append(self._block(entries, _limits(lower, upper, rows.shape[0])))

    def _add_function(self, function: Any, jacobian: Any, lower: Any, upper: Any) -> None:
        window = self._window
        inside = window.lower + 0.618 * (window.upper - window.lower)
        count = np.size(function(np.where(window.is_integer, np.rint(inside), inside)))
        self._numeric.append(
            self._block(FunctionRows(function, jacobian, count), _limits(lower, upper, count))
        )

    def _add_dict(self, item: Mapping[str, Any]) -> None:
        reject_unknown("a constraint's dict", item, ("type", "fun", "jac", "args"))
        function, jacobian, args = item.get("fun"), item.get("jac"), item.get("args", ())
        if not callable(function):
            raise ValueError(f"its 'fun' is {function!r}; give a function of x")
        self._add_function(
            lambda x: function(x, *args),
            (lambda x: jacobian(x, *args)) if jacobian else None,
            *by_name("type", str(item.get("type")).lower(), _TYPES),
        )

    def _add_relations(self, item: Any) -> None:
        from .._objectives import tree
        from .._objectives.expressions import Reader

        self._reader = self._reader or Reader([self._box.name(index) for index in range(len(self._box))])
        for left, sign, right in self._reader.relations(item):
            self._add_comparison(tree.add([left, right.times(-1)]), sign)

    def _add_comparison(self, difference: Node, sign: str) -> None:
        from .._objectives.decompose import linear_form
        from .strict import closed, magnification

        factor = 1.0
        if sign in _SIGNS:
            lower, upper = _SIGNS[sign]
        else:
            is_whole, is_discrete = self._whole_and_discrete
            factor = magnification(difference, is_discrete)
            difference, lower, upper = closed(difference.times(factor), sign, is_whole, is_discrete)
        if form := linear_form(difference):
            coefficients, constant = form
            self._count(len(coefficients))
            entries = list(coefficients.values()), list(coefficients), [len(coefficients)]
            kind, block = self._linear, self._block(entries, [[lower - constant], [upper - constant]])
        else:
            kind, block, constant = self._algebraic, self._block(difference, [[lower], [upper]]), 0.0
        kind.append(block._replace(strict=StrictRow(-constant, factor)) if sign in ("<", ">") else block)

    @cached_property
    def _whole_and_discrete(self) -> tuple[Bools, Bools]:
        """Mark the variables whose values are whole, and those whose values stand apart, as a Choice's do."""
        is_whole, is_discrete = self._window.is_integer.copy(), self._window.is_integer.copy()
        for place, choice in self._box.choices.items():
            is_whole[place], is_discrete[place] = not (np.array(choice.values, float) % 1).any(), True
        return is_whole, is_discrete

    def _block(self, rows: Any, limits: Any) -> _Block:
        return _Block(rows, limits, len(self._items) - 1)

    def _count(self, nonzeros: int) -> None:
        self._nonzeros += nonzeros
        check_nonzeros(self._nonzeros)


def _limits(lower: Any, upper: Any, count: int) -> Floats:
    if {np.size(lower), np.size(upper)} - {1, count}:
        raise ValueError(f"it has {count} rows, but {np.size(lower)} lower and {np.size(upper)} upper limits")
    limits = np.array([np.broadcast_to(np.ravel(side), count) for side in (lower, upper)], dtype=float)
    for row in np.flatnonzero(~(limits[0] <= limits[1]) | (limits[0] == np.inf) | (limits[1] == -np.inf)):
        raise ValueError(
            f"row {row} is infeasible: nothing lies from {limits[0, row]:g} to {limits[1, row]:g}"
        )
    return limits


def _check_coefficients(matrix: sparse.csr_array) -> None:
    entries, sizes = matrix.tocoo(), np.zeros(matrix.shape[0])
    for row in entries.row[~np.isfinite(entries.data)]:
        raise ValueError(
            f"the coefficients of linear constraint row {row} hold NaN or infinity; replace those"
        )
    np.maximum.at(sizes, entries.row, np.abs(entries.data))
    for row in np.flatnonzero((sizes > _EXTREME) | ((sizes > 0) & (sizes < 1 / _EXTREME))):
        raise ValueError(
            f"linear constraint row {row} has coefficients of size {sizes[row]:g}; scale it nearer to 1"
        )
