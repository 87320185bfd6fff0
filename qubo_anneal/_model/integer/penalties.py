"""Turns constraints that were written as products back into rows, which moves can mend.

Every rewriting here is exact. So a square that was never meant as a penalty costs time, and nothing else.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..._objectives.functions import Products
from ..._types import Bools, Floats, Ints
from .one_hot import disjoint, one_hot_rows
from .program import IntegerProgram
from .slacks import Slacks, without_slacks
from .squares import Square, SquareFinder

_LEAST_COVER = 0.2  # of the free variables must be in penalties, or the squares are taken for chance
_LEAST_MARGIN = 0.7  # between a target and its sum's extremes: with less, the square only says "at most one"
_FEW, _WHOLE = 6, 0.25  # a square of fewer variables must have a target this near to a whole number
_ROUNDING = 1e-12


def with_penalty_rows(program: IntegerProgram) -> tuple[IntegerProgram, Slacks | None]:
    """Replace squared penalties in the objective by soft rows. The value changes by a constant."""
    if not (program.matrix.nnz and program.is_binary.any()):
        return program, None
    one_hot = one_hot_rows(program)
    one_hot = one_hot[one_hot < program.num_hard]
    one_hot = one_hot[disjoint(program.rows[one_hot])] if len(one_hot) else one_hot
    groups, members = np.arange(program.size), program.rows[one_hot].tocoo()
    groups[members.col] = program.size + members.row
    squares = SquareFinder(_bit_couplings(program), groups).find()
    if sum(len(square.variables) for square in squares) < _LEAST_COVER * len(program.free):
        return program, None

    rows, weights = _stacked(squares, program.size), np.array([square.weight for square in squares])
    rest = _without_squares(program, rows, weights, groups)
    targets, is_meant = _targets(rest, rows, weights)
    rows, weights, targets = rows[is_meant], weights[is_meant], targets[is_meant]
    if len(np.unique(rows.indices)) < _LEAST_COVER * len(program.free):
        return program, None
    if not is_meant.all():
        rest = _without_squares(program, rows, weights, groups)
    pulls = (weights * targets) @ rows
    linear = _cleaned(rest.linear + pulls, np.abs(pulls) + weights @ rows.power(2))
    rewritten = replace(
        rest,
        linear=linear,
        rows=sparse.vstack([program.rows, rows], format="csr"),
        lower=np.append(program.lower, targets),
        upper=np.append(program.upper, targets),
        tolerance=np.append(program.tolerance, _ROUNDING * abs(rows).sum(axis=1)),
        prices=np.append(program.prices, weights / 2),
        is_squared=np.append(program.is_squared, np.ones(len(targets), bool)),
    )
    return without_slacks(rewritten, len(program.lower), one_hot)


def with_conflict_rows(program: IntegerProgram) -> IntegerProgram:
    """Replace a hard row which says that none of its products of bits is 1 by a row for each product."""
    row, first, second, factors = program.products
    is_conflict = np.zeros(len(program.lower), bool)
    is_conflict[row] = True
    is_conflict &= (abs(program.rows).sum(axis=1) == 0) & (program.lower <= 0) & (program.upper >= 0)
    is_pair = program.is_binary[first] & program.is_binary[second] & (first != second)
    is_conflict[row[~is_pair | (factors <= (program.upper + program.tolerance)[row])]] = False
    is_conflict[program.num_hard :] = False
    if not is_conflict.any():
        return program
    is_split, kept = is_conflict[row], np.flatnonzero(~is_conflict)
    count, ends = int(is_split.sum()), np.column_stack([first[is_split], second[is_split]]).ravel()
    pairs = sparse.csr_array((np.ones(2 * count), (np.arange(2 * count) // 2, ends)), (count, program.size))
    new_row = count + np.searchsorted(kept, row[~is_split])
    return replace(
        program,
        rows=sparse.vstack([pairs, program.rows[kept]], format="csr"),
        lower=np.append(np.full(count, -np.inf), program.lower[kept]),
        upper=np.append(np.ones(count), program.upper[kept]),
        tolerance=np.append(np.zeros(count), program.tolerance[kept]),
        products=Products(new_row, first[~is_split], second[~is_split], factors[~is_split]),
    )


def _bit_couplings(program: IntegerProgram) -> sparse.csr_array:
    matrix, is_bit = program.matrix, program.is_binary
    data = 2 * matrix.data
    if not is_bit.all() or matrix.diagonal().any():
        row = np.repeat(np.arange(program.size), program.degrees)
        data *= is_bit[row] & is_bit[matrix.indices] & (row != matrix.indices)
    return sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)


def _stacked(squares: list[Square], size: int) -> sparse.csr_array:
    variables, coefficients, _ = zip(*squares, strict=True)
    starts = np.cumsum([0, *map(len, variables)])
    return sparse.csr_array(
        (np.concatenate(coefficients), np.concatenate(variables), starts), (len(squares), size)
    )


def _without_squares(
    program: IntegerProgram, rows: sparse.csr_array, weights: Floats, groups: Ints
) -> IntegerProgram:
    """Subtract the squares. A bit's own square becomes linear, and products within a group are dropped."""
    squares = sparse.csr_array(rows.T @ sparse.diags_array(weights / 2) @ rows)
    rest = sparse.csr_array(program.matrix - squares)
    rest.sort_indices()
    squares.sort_indices()
    row, column = np.repeat(np.arange(program.size), np.diff(rest.indptr)), rest.indices
    linear = program.linear + rest.diagonal() * program.is_binary
    is_void = (groups[row] == groups[column]) & program.is_binary[row] & program.is_binary[column]
    if rest.nnz:
        rest.data = _cleaned(rest.data, np.abs(squares[row, column])) * ~is_void
    rest.eliminate_zeros()
    return replace(program, linear=linear, matrix=rest)


def _targets(rest: IntegerProgram, rows: sparse.csr_array, weights: Floats) -> tuple[Floats, Bools]:
    """Return the value that each square pulls its sum to, and whether that looks like a constraint's.

    The targets are those that explain most of the linear coefficients. Any others would be as exact.
    """
    roots = np.sqrt(weights)
    scaled = (sparse.diags_array(roots) @ rows).T

    def fitted(linear: Floats) -> Floats:
        return lsqr(scaled, -linear, atol=1e-12, btol=1e-12, iter_lim=200)[0] / roots

    plain, sizes, sums = fitted(rest.linear), abs(rows).sum(axis=1), rows.sum(axis=1)
    lowest, lengths = (sums - sizes) / 2, np.diff(rows.indptr)
    is_meant = (plain >= lowest + _LEAST_MARGIN) & (plain <= lowest + sizes - _LEAST_MARGIN)
    is_meant &= (lengths >= _FEW) | (np.abs(plain - np.rint(plain)) < _WHOLE)

    # On average, the objective's own products act as linear coefficients too.
    pattern = rows.astype(bool).astype(float)
    typical = np.clip((plain - lowest) / sizes, 0, 1) @ pattern / np.maximum(pattern.sum(axis=0), 1)
    shifted = np.clip(fitted(rest.gradient(typical)), lowest + 1, lowest + sizes - 1)
    is_one_hot = (sums == lengths) & (np.rint(plain) == 1)
    is_whole = abs(rows - rows.rint()).sum(axis=1) == 0
    return np.where(is_one_hot, 1.0, np.where(is_whole, np.rint(shifted), shifted)), is_meant


def _cleaned(differences: Floats, sizes: Floats) -> Floats:
    return np.where(np.abs(differences) > _ROUNDING * sizes, differences, 0.0)
