"""Functions written exactly in a grid's bits: quadratics by the affine map, and narrow terms by tables."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from scipy import sparse

from .._objectives.functions import Functions
from .._objectives.terms import TermGroup
from .._types import Floats, Ints
from .grid import Code, Grid, basis
from .terms import TermBlock, Terms

_ROUNDING = 2e-15  # of a table's largest entry, for each of its axes
_FEWER_LEVELS = "use fewer levels"


def add_linear(terms: Terms, grid: Grid, matrix: sparse.csr_array, first_row: int = 0) -> None:
    entries = (matrix @ grid.matrix).tocoo()
    terms.add(first_row + entries.row.astype(int), entries.col[:, None].astype(int), entries.data)


def add_quadratic(terms: Terms, grid: Grid, functions: Functions, first_row: int = 0) -> None:
    """Add functions that have no trees."""
    terms.constants[first_row : first_row + len(functions)] += functions.constants
    add_linear(terms, grid, functions.linear, first_row)
    rows, first, second, factors = functions.products
    products = TermBlock(first_row + rows, np.column_stack([first, second]), factors)
    # Where only valid states count, a square needs no coupling.
    if (is_tabled := (first == second) & grid.is_guarded[first]).any():
        squares, products = (products.take(np.flatnonzero(marks)) for marks in (is_tabled, ~is_tabled))
        add_tables(
            terms,
            grid,
            squares.rows,
            squares.factors.T[:1],
            lambda kept, x: squares.coefficients[kept] * x[0] ** 2,
        )
    remedy = f"{_FEWER_LEVELS} or encoding='binary'" if grid.counts.max() > 2 else "fix some variables"
    terms.reserve(products.count_after(grid.matrix), "products of variables", remedy)
    terms.add(*products.substituted(grid.matrix))


def add_group(terms: Terms, grid: Grid, group: TermGroup, rows: Ints) -> None:
    """Add narrow terms. A polynomial of low degree needs tables of only that many variables at a time."""
    degree = group.degree(np.ones(group.width))
    if degree >= group.width:
        add_tables(terms, grid, rows, group.inputs, lambda kept, x: group.subset(kept).evaluate(x))
        return
    origin = grid.origin[group.inputs]
    terms.constants += np.bincount(rows, group.evaluate(list(origin)), len(terms))
    for slots in (s for order in range(1, int(degree) + 1) for s in combinations(range(group.width), order)):

        def evaluate(kept: Ints, moved: Sequence[Floats], slots: tuple[int, ...] = slots) -> Floats:
            inputs = dict(enumerate(origin[:, kept])) | dict(zip(slots, moved, strict=True))
            return group.subset(kept).evaluate(list(inputs.values()))

        add_tables(terms, grid, rows, group.inputs[list(slots)], evaluate, is_joint_only=True)


def add_tables(
    terms: Terms,
    grid: Grid,
    rows: Ints,
    inputs: Ints,
    evaluate: Callable[[Ints, Sequence[Floats]], Floats],
    *,
    is_joint_only: bool = False,
) -> None:
    """Add terms that read the variables ``inputs`` (slot, term), from their values at every level.

    ``evaluate`` takes the positions of some terms, and their inputs with the terms along the last axis.
    ``is_joint_only`` keeps just the part that depends on all the inputs together.
    """
    sizes = np.where(grid.codes == Code.BINARY, 2.0**grid.lengths, grid.counts)
    terms.reserve((sizes[inputs] - 1).clip(1).prod(axis=0).sum(), "tables of nonlinear terms", _FEWER_LEVELS)
    shapes, which = np.unique((grid.counts * len(Code) + grid.codes)[inputs], axis=1, return_inverse=True)
    for number, shape in enumerate(shapes.T.tolist()):
        kept, bases = (
            np.flatnonzero(which.ravel() == number),
            [basis(k % len(Code), k // len(Code)) for k in shape],
        )
        variables, axes = inputs[:, kept], range(len(bases))
        levels = [
            np.expand_dims(grid.levels(variables[axis], bases[axis].ranks).T, [k for k in axes if k != axis])
            for axis in axes
        ]
        with np.errstate(all="ignore"):
            table = np.broadcast_to(evaluate(kept, levels), np.broadcast(*levels).shape)
            table = finite(table, terms.senses[rows[kept]])
        noise = (
            _ROUNDING * 2 ** sum(own.products.shape[1] for own in bases) * np.abs(table).max(axis=tuple(axes))
        )
        for axis, own in enumerate(bases):
            table = np.moveaxis(table, axis, 0)
            table = np.moveaxis((own.transform @ table.reshape(len(table), -1)).reshape(table.shape), 0, axis)
        *entries, homes = places = np.nonzero(np.abs(table) > noise)
        factors = [
            np.where(own.products[entry] < 0, grid.size, grid.starts[read[homes], None] + own.products[entry])
            for own, entry, read in zip(bases, entries, variables, strict=True)
        ]
        coefficients = table[places] * (np.all(entries, axis=0) if is_joint_only else 1.0)
        terms.add(rows[kept[homes]], np.hstack(factors), coefficients)


def finite(values: Floats, senses: Floats | float = 1.0) -> Floats:
    """Make what is undefined, or too large to add up, worse than all the rest."""
    is_finite = np.abs(values) < 1e150
    if is_finite.all():
        return values
    known = (values * senses)[is_finite]
    worst = known.max() + 2 * (np.ptp(known) or abs(known.max()) or 1.0) if len(known) else 1.0
    return np.where(is_finite, values, worst * senses)
