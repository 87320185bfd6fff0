"""Finds one-hot groups, and the rows across them in which two groups can swap their choices."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._model.integer.one_hot import disjoint, free_part, one_hot_rows
from ..._model.integer.program import IntegerProgram
from ..._types import Ints
from .arrays import as_indices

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


def groups_of(program: IntegerProgram) -> Groups:
    count, pattern, rows = len(program.lower), free_part(program), one_hot_rows(program)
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
    crosses, pattern = np.unique(groups.cross_of[program.free]), free_part(program)
    is_full = len(groups.rows) * len(crosses) == len(program.free) and pattern.nnz == 2 * len(program.free)
    if not is_full or crosses[-1] == len(program.lower) or len(program.products.rows):
        return False
    return bool((pattern.data == 1).all() and (program.lower[crosses] == program.upper[crosses]).all())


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
