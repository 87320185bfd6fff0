"""Monomials as arrays, and the expansion of spin terms into 0/1 terms."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ._gadgets import Ints

ABSENT = -1

# In a longer term only variables this close count as a pair, so that counting stays linear in the degree.
_PAIR_REACH = 16


class Block(NamedTuple):
    """Terms of one degree.

    A coefficient is split into two non-negative *weights*, its positive and its negative part, so that
    every reduction is linear in them. ``weights`` holds the two indices for each term, or `ABSENT` for a
    sign that the term is known never to take.
    """

    variables: Ints
    weights: Ints

    @property
    def degree(self) -> int:
        return self.variables.shape[1]

    def take(self, rows: np.ndarray) -> "Block":
        return Block(self.variables[rows], self.weights[rows])


def merge_by_degree(blocks: Iterable[Block]) -> list[Block]:
    """One block for each degree that has terms."""
    by_degree = defaultdict(list)
    for block in blocks:
        if len(block.variables):
            by_degree[block.degree].append(block)
    return [Block(*map(np.concatenate, zip(*by_degree[k], strict=True))) for k in sorted(by_degree)]


def pair_keys(variables: Ints) -> Ints:
    """One integer for each pair in each sorted row; ``divmod(key, 2**32)`` gives the pair back."""
    first, second = np.triu_indices(variables.shape[1], 1)
    near = second - first < _PAIR_REACH
    return variables[:, first[near]] << 32 | variables[:, second[near]]


def _triple_keys(variables: Ints) -> Ints:
    """Beyond two million variables two triples may share a key, which can only sway a heuristic."""
    first, second, third = np.array(list(combinations(range(variables.shape[1]), 3))).T
    return variables[:, first] << 42 ^ variables[:, second] << 21 ^ variables[:, third]


def subset_counts(terms: Sequence[Ints], size: int) -> list[Ints]:
    """For each pair (``size`` 2) or triple (3) of each term, the number of terms that hold it."""
    keys = [pair_keys(variables) if size == 2 else _triple_keys(variables) for variables in terms]
    if not keys:
        return []
    _, inverse, counts = np.unique(np.concatenate(keys, axis=None), return_inverse=True, return_counts=True)
    pieces = np.split(counts[inverse], np.cumsum([block.size for block in keys])[:-1])
    return [piece.reshape(block.shape) for piece, block in zip(pieces, keys, strict=True)]


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """As ``np.unique(rows, axis=0, return_inverse=True)``, which is several times slower."""
    order = np.lexsort(rows.T[::-1]) if rows.shape[1] else np.arange(len(rows))
    ordered = rows[order]
    is_new = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
    inverse = np.empty_like(order)
    inverse[order] = is_new.cumsum() - 1
    return ordered[is_new], inverse


def expand_spins(
    terms: Sequence[Ints], positions: Sequence[Ints], num_terms: int
) -> tuple[list[Ints], sparse.csr_array]:
    """Put ``s = 2x - 1`` in spin terms, whose coefficients stand at ``positions`` among ``num_terms``.

    Returns the 0/1 monomials by degree and the matrix that gives their coefficients.
    """
    monomials, matrices = [], []
    for degree in range(max(block.shape[1] for block in terms) + 1):
        subsets, columns, factors = [], [], []
        for block, position in zip(terms, positions, strict=True):
            if block.shape[1] < degree:
                continue
            choices = np.array(list(combinations(range(block.shape[1]), degree)), dtype=np.int64)
            count = len(block) * len(choices)
            subsets.append(block[:, choices].reshape(count, degree))
            columns.append(np.repeat(position, len(choices)))
            factors.append(np.full(count, 2.0**degree * (-1) ** (block.shape[1] - degree)))
        distinct, rows = _distinct_rows(np.concatenate(subsets))
        entries = np.concatenate(factors), (rows, np.concatenate(columns))
        monomials.append(distinct)
        matrices.append(sparse.csr_array(entries, shape=(len(distinct), num_terms)))
    return monomials, sparse.vstack(matrices, format="csr")
