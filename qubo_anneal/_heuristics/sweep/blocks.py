"""Joins bits into blocks before the oracle is asked."""

from itertools import combinations

import numpy as np

from ..._questions.faces import components, terms_of
from ..._surrogates.polynomials import Polynomials, collect
from ..._types import Floats, Ints


def joined(polynomial: Polynomials) -> tuple[Polynomials, Ints]:
    """Tie each bit to the neighbour that it most wants to agree with. Return each bit's block too.

    Two annealed points can be spliced only at a few cheap seams. A sampler that flips single bits would have
    to climb over all the dear ones between them.
    """
    size = polynomial.monomials.dimension
    pairs, bonds = _bonds(polynomial)
    strongest = np.zeros(size)
    for ends in pairs.T:
        np.maximum.at(strongest, ends, bonds)
    is_tie = (bonds > 0) & ((bonds == strongest[pairs[:, 0]]) | (bonds == strongest[pairs[:, 1]]))
    blocks = components(pairs[is_tie], size)
    return renumbered(polynomial, blocks, int(blocks.max()) + 1), blocks


def renumbered(polynomial: Polynomials, bits: Ints, size: int) -> Polynomials:
    """Put the new bit ``bits[k]`` in the place of bit k. One whose entry is ``size`` stays at 0."""
    degree, parts, kept = len(polynomial.monomials.blocks), [], []
    for block, coefficients in terms_of(polynomial):
        is_kept = (coefficients != 0) & (bits[block].max(axis=1, initial=0) < size)
        rows = np.full((np.count_nonzero(is_kept), degree), size)
        rows[:, : block.shape[1]] = bits[block[is_kept]]
        parts.append(rows)
        kept.append(coefficients[is_kept])
    products = np.sort(np.concatenate(parts), axis=1)
    products[:, 1:][products[:, 1:] == products[:, :-1]] = size  # a bit's square is the bit
    monomials, positions = collect(np.sort(products, axis=1), size)
    return Polynomials(monomials, np.bincount(positions, np.concatenate(kept), len(monomials))[None] * 1.0)


def _bonds(polynomial: Polynomials) -> tuple[Ints, Floats]:
    """Return the coupled pairs, and what each gains by agreeing while all other bits are random."""
    size, pairs, bonds = polynomial.monomials.dimension, [np.empty((0, 2), int)], [np.empty(0)]
    for block, coefficients in terms_of(polynomial):
        for columns in combinations(range(block.shape[1]), 2):
            pairs.append(block[:, columns])
            bonds.append(-coefficients / 2 ** block.shape[1])
    if len(pairs) == 2:
        return pairs[1], bonds[1]
    keys, positions = np.unique(np.concatenate(pairs) @ [size, 1], return_inverse=True)
    return np.column_stack(np.divmod(keys, size)), np.bincount(positions, np.concatenate(bonds), len(keys))
