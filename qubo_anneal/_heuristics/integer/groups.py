"""Finds one-hot groups, and the rows across them in which two groups can swap their choices."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Ints
from .arrays import as_indices
from .program import IntegerProgram

_MOST_OVERLAPPING = 4000  # rows among which a disjoint family is sought, since that takes quadratic time
_SHORTEST_CROSS_ROW = 3


class Groups(NamedTuple):
    """Disjoint one-hot groups. In an assignment they are the matrix's rows, and its columns cross them.

    Groups and cross rows go by their row numbers. The number of rows stands for none.
    """

    rows: Ints
    group_of: Ints  # by variable
    cross_of: Ints  # by variable: a row that holds at most one member of each group
    start: Ints  # by row, into ``members``
    members: Ints  # within a group, in the order of their cross rows
    is_coupled: Ints  # whether the objective multiplies two variables of one group, and of one cross row
    least_pairs: float  # the least that products among a swap's four variables can add to its change


def one_hot_rows(program: IntegerProgram) -> Ints:
    """Return the rows which say that exactly one of their free variables, all bits, is set."""
    rows, is_free = program.rows, program.ceiling > program.floor
    pattern, fixed = _free_part(program), rows @ np.where(is_free, 0.0, program.floor)
    row = np.repeat(np.arange(rows.shape[0]), np.diff(pattern.indptr))
    is_odd = (pattern.data != (program.upper - fixed)[row]) | ~program.is_binary[pattern.indices]
    is_one_hot = (program.lower == program.upper) & (np.diff(pattern.indptr) > 1)
    is_one_hot[row[is_odd | (pattern.data < 0)]] = is_one_hot[program.products.rows] = False
    return np.flatnonzero(is_one_hot)


def disjoint(pattern: sparse.csr_array) -> Ints:
    """Return many rows that share no column.

    The next row taken is the one that overlaps most of those already ruled out, as in Leighton's recursive
    largest first colouring. That keeps to one family even where two are interleaved.
    """
    pattern = pattern.astype(bool).astype(np.int32)
    is_alone = pattern @ (pattern.sum(axis=0) > 1) == 0
    others = np.flatnonzero(~is_alone)[:_MOST_OVERLAPPING]
    overlaps = sparse.csr_array(pattern[others] @ pattern[others].T)
    neighbours = np.split(overlaps.indices, overlaps.indptr[1:-1])
    scores, taken = np.zeros(len(others)), []
    while len(others) and scores[best := scores.argmax()] >= 0:
        taken.append(best)
        ruled_out = neighbours[best][scores[neighbours[best]] >= 0]
        scores += np.bincount(np.concatenate([neighbours[row] for row in ruled_out]), minlength=len(others))
        scores[ruled_out] = -np.inf
    return np.sort(np.append(np.flatnonzero(is_alone), others[taken]))


def groups_of(program: IntegerProgram) -> Groups:
    count, pattern, rows = len(program.lower), _free_part(program), one_hot_rows(program)
    rows = rows[disjoint(pattern[rows])]
    group_of = _row_of(pattern, rows)

    pattern.data = 1.0 * ((pattern.data > 0) & (group_of[pattern.indices] < count))
    pattern.eliminate_zeros()
    lengths, meetings = np.diff(pattern.indptr), pattern.tocoo()
    met = sparse.csr_array((meetings.data, (meetings.row, group_of[meetings.col])), (count, count))
    is_cross = (np.diff(met.indptr) == lengths) & (lengths >= min(_SHORTEST_CROSS_ROW, len(rows)))
    is_cross[program.products.rows] = False
    crosses = np.flatnonzero(is_cross & (lengths > 1))
    crosses = crosses[np.argsort(-lengths[crosses], kind="stable")]
    cross_of = _row_of(pattern, crosses[disjoint(pattern[crosses])])

    members = np.lexsort((cross_of, group_of))
    start = np.searchsorted(group_of[members], np.arange(count + 1))
    is_coupled, least_pairs = _pair_terms(program, group_of, cross_of)
    return Groups._make(
        [*map(as_indices, (rows, group_of, cross_of, start, members, is_coupled)), least_pairs]
    )


def swaps_suffice(program: IntegerProgram, groups: Groups) -> bool:
    """Tell whether swaps lead from any feasible point to any other, as in an assignment or a partition."""
    crosses, pattern = np.unique(groups.cross_of[program.free]), _free_part(program)
    is_full = len(groups.rows) * len(crosses) == len(program.free) and pattern.nnz == 2 * len(program.free)
    if not is_full or crosses[-1] == len(program.lower) or len(program.products.rows):
        return False
    return bool((pattern.data == 1).all() and (program.lower[crosses] == program.upper[crosses]).all())


def _free_part(program: IntegerProgram) -> sparse.csr_array:
    part = program.rows.copy()
    part.data = part.data * (program.ceiling > program.floor)[part.indices]
    part.eliminate_zeros()
    return part


def _row_of(pattern: sparse.csr_array, rows: Ints) -> Ints:
    """Return for each column the one of those disjoint rows that holds it."""
    entries, row_of = pattern[rows].tocoo(), np.full(pattern.shape[1], pattern.shape[0], np.int32)
    row_of[entries.col] = rows[entries.row]
    return row_of


def _pair_terms(program: IntegerProgram, group_of: Ints, cross_of: Ints) -> tuple[list[bool], float]:
    """Return the last two fields of ``Groups``."""
    matrix, none = program.matrix, len(program.lower)
    if (group_of == none).all():
        return [False, False], 0.0
    is_other = np.repeat(np.arange(program.size, dtype=np.int32), program.degrees) != matrix.indices
    masks = [
        is_other & (np.repeat(np.where(kinds == none, -1, kinds), program.degrees) == kinds[matrix.indices])
        for kinds in (group_of, cross_of)
    ]
    alike = [matrix.data[mask] for mask in masks]
    least = matrix.data.min(initial=0, where=is_other & ~masks[0] & ~masks[1])
    return [part.any() for part in alike], 4 * float(least - sum(part.max(initial=0) for part in alike))
