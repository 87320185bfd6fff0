"""Finds the rows which say that exactly one bit is set."""

import numpy as np
from scipy import sparse

from ..._types import Ints
from .program import IntegerProgram

_MOST_OVERLAPPING = 4000  # rows among which a disjoint family is sought, since that takes quadratic time


def one_hot_rows(program: IntegerProgram) -> Ints:
    """Return the rows which say that exactly one of their free variables, all bits, is set."""
    rows, is_free = program.rows, program.ceiling > program.floor
    pattern, fixed = free_part(program), rows @ np.where(is_free, 0.0, program.floor)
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


def free_part(program: IntegerProgram) -> sparse.csr_array:
    part = program.rows.copy()
    part.data = part.data * (program.ceiling > program.floor)[part.indices]
    part.eliminate_zeros()
    return part
