"""Several sparse polynomials in the same bits, built up from blocks of terms."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._surrogates.polynomials import Monomials, Polynomials
from .._types import Floats, Ints

MOST_TERMS = 10_000_000  # building them takes about 1 GB


class TooLarge(ValueError):
    """A question would pass a limit by the factor ``excess``."""

    def __init__(self, message: str, excess: float = 2.0) -> None:
        super().__init__(message)
        self.excess = excess


class TermBlock(NamedTuple):
    """Term t adds ``coefficients[t]`` times the product of ``factors[t]`` to the polynomial ``rows[t]``."""

    rows: Ints
    factors: Ints  # (term, factor)
    coefficients: Floats

    def take(self, terms: Ints) -> "TermBlock":
        return TermBlock(self.rows[terms], self.factors.take(terms, axis=0), self.coefficients[terms])

    def substituted(self, matrix: sparse.csr_array) -> "TermBlock":
        """Replace each factor by the sum that its row of ``matrix`` stands for, and multiply out."""
        block, lengths = self, np.diff(matrix.indptr)
        for column in range(self.factors.shape[1]):
            old = block.factors[:, column]
            terms, ranks = ragged(lengths[old])
            entries = matrix.indptr[old][terms] + ranks
            block = block.take(terms)
            block.factors[:, column] = matrix.indices[entries]
            np.multiply(block.coefficients, matrix.data[entries], out=block.coefficients)
        return block

    def count_after(self, matrix: sparse.csr_array) -> float:
        """Return how many terms ``substituted`` would make."""
        return float(np.diff(matrix.indptr).astype(float)[self.factors].prod(axis=1).sum())

    def merged(self) -> "TermBlock":
        """Add up the terms that have the same row and the same factors in the same order."""
        order = np.lexsort((*self.factors.T[::-1], self.rows))
        rows, factors, coefficients = self.take(order)
        is_first = np.ones(len(rows), bool)
        is_first[1:] = (rows[1:] != rows[:-1]) | (factors[1:] != factors[:-1]).any(axis=1)
        homes = np.cumsum(is_first) - 1
        sums = _rounded(np.bincount(homes, coefficients), np.bincount(homes, np.abs(coefficients)))
        return TermBlock(rows[is_first], factors[is_first], sums)


class Terms:
    """``count`` polynomials in ``size`` bits. The bit ``size`` stands for the constant 1."""

    def __init__(self, count: int, size: int, limit: float = MOST_TERMS) -> None:
        self.size, self.constants = size, np.zeros(count)
        self.senses = np.ones(count)  # -1 for a polynomial whose low values are the bad ones
        self._blocks: dict[int, list[TermBlock]] = defaultdict(list)  # by degree
        self._limit, self._reserved = limit, 0.0

    def __len__(self) -> int:
        return len(self.constants)

    def emptied(self) -> "Terms":
        other = Terms(len(self), self.size, self._limit)
        other._reserved = self._reserved
        return other

    def copy(self) -> "Terms":
        other = self.emptied()
        other.constants += self.constants
        other._blocks.update({degree: list(blocks) for degree, blocks in self._blocks.items()})
        return other

    def reserve(self, count: float, cause: str, remedy: str) -> None:
        """Refuse terms that would pass the limit, before they are made."""
        self._reserved += count
        if self._reserved > self._limit:
            raise TooLarge(
                f"the question would have {self._reserved:,.0f} terms, from {cause}, and the limit is "
                f"{self._limit:,.0f}; {remedy}, or call minimize, which asks about a region at a time",
                self._reserved / self._limit,
            )

    def add(self, rows: Ints | int, factors: Ints, coefficients: Floats) -> None:
        """Add terms whose bits come in any order, and may repeat or be the constant."""
        if not len(coefficients):
            return
        rows = np.broadcast_to(rows, coefficients.shape)
        if factors.shape[1] == 2:  # the commonest case needs no sort
            low, high = np.minimum(*factors.T), np.maximum(*factors.T)
            factors = np.column_stack([low, np.where(low == high, self.size, high)])
            degrees = (low < self.size).astype(np.int8) + (factors[:, 1] < self.size)
        else:
            factors = np.sort(factors, axis=1)
            factors[:, 1:][factors[:, 1:] == factors[:, :-1]] = self.size
            factors.sort(axis=1)
            degrees = (factors < self.size).sum(axis=1)
        degrees[coefficients == 0] = 0
        self.constants += np.bincount(rows[degrees == 0], coefficients[degrees == 0], len(self))
        for degree in range(1, degrees.max() + 1):
            block, is_kept = TermBlock(rows, factors[:, :degree], coefficients), degrees == degree
            if is_kept.any():
                self._blocks[degree].append(block if is_kept.all() else block.take(np.flatnonzero(is_kept)))

    def blocks(self, least_degree: int = 1) -> list[TermBlock]:
        """Return one block for each degree that occurs, in order. Its terms may repeat."""
        for degree, blocks in self._blocks.items():
            if len(blocks) > 1:
                self._blocks[degree] = [TermBlock(*map(np.concatenate, zip(*blocks, strict=True)))]
        return [self._blocks[degree][0] for degree in sorted(self._blocks) if degree >= least_degree]

    def tangents(self, bits: Floats) -> tuple[Floats, sparse.csr_array]:
        """Return the constants and slopes of the affine functions that touch the polynomials at ``bits``."""
        constants, entries = self.constants.copy(), [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        for rows, factors, coefficients in self.blocks():
            values = [bits[column] for column in factors.T]
            constants -= (len(values) - 1) * np.bincount(rows, _product(coefficients, values), len(self))
            for k, column in enumerate(factors.T):
                entries.append((rows, column, _product(coefficients, values[:k] + values[k + 1 :])))
        rows, cols, slopes = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((slopes, (rows, cols)), (len(self), self.size))
        matrix.eliminate_zeros()
        return constants, matrix

    def gradient(self, bits: Floats) -> Floats:
        """Return the gradient of the polynomials' sum at ``bits``, which may be fractions."""
        gradient = np.zeros(self.size)
        for _, factors, coefficients in self.blocks():
            values = [bits[column] for column in factors.T]
            for k, column in enumerate(factors.T):
                gradient += np.bincount(
                    column, _product(coefficients, values[:k] + values[k + 1 :]), self.size
                )
        return gradient

    def values(self, bits: Floats) -> Floats:
        """Map ``bits`` (read, bit) to values (read, polynomial)."""
        values = np.tile(self.constants, (len(bits), 1))
        for rows, factors, coefficients in self.blocks():
            for read, own in zip(bits, values, strict=True):
                own += np.bincount(rows, _product(coefficients, [read[k] for k in factors.T]), len(self))
        return values

    def reaches(self) -> Floats:
        """Return a bound on how much a flip of each bit can change the sum of the polynomials."""
        reaches = np.zeros(self.size)
        for _, factors, coefficients in self.blocks():
            for column in factors.T:
                reaches += np.bincount(column, np.abs(coefficients), self.size)
        return reaches

    def jitters(self, variances: Floats) -> Floats:
        """Return the spread of each bit's field, if the bits that it is coupled to have those variances."""
        squares = np.zeros(self.size)
        for _, factors, coefficients in self.blocks(2):
            spreads = [variances[column] for column in factors.T]
            for k, column in enumerate(factors.T):
                squares += np.bincount(
                    column, _product(coefficients**2, spreads[:k] + spreads[k + 1 :]), self.size
                )
        return np.sqrt(squares)

    def flipped(self, is_flipped: Floats) -> "Terms":
        """Return the same polynomials in bits of which the marked ones mean their opposite."""
        other, marks = Terms(len(self), self.size), is_flipped[:, None]
        matrix = sparse.csr_array(
            sparse.hstack([sparse.diags_array(1 - 2 * is_flipped), sparse.csr_array(marks)])
        )
        other.constants += self.constants
        for block in self.blocks():
            other.add(*block.substituted(matrix))
        return other

    def polynomials(self) -> Polynomials:
        """Return the one polynomial, less its constant, with each monomial once."""
        by_degree = {block.factors.shape[1]: block for block in self.blocks()}
        monomials, coefficients = [np.arange(self.size)[:, None]], [np.zeros(self.size)]
        if block := by_degree.get(1):
            coefficients[0] += np.bincount(block.factors[:, 0], block.coefficients, self.size)
        for degree in range(2, max(by_degree, default=1) + 1):
            factors, sums = np.empty((0, degree), int), np.empty(0)
            if degree == 2 and (block := by_degree.get(2)):
                factors, sums = _merged_pairs(block, self.size)
            elif block := by_degree.get(degree):
                _, factors, sums = block.merged()
            is_used = sums != 0
            monomials.append(factors if is_used.all() else factors[is_used])
            coefficients.append(sums[is_used])
        while len(monomials) > 1 and not len(monomials[-1]):
            monomials.pop()
        return Polynomials(Monomials(monomials), np.concatenate(coefficients)[None])


def ragged(lengths: Ints) -> tuple[Ints, Ints]:
    """Return the owner and the rank of each item, where owner k has ``lengths[k]`` items."""
    if lengths.max(initial=0) <= 1:
        owners = np.flatnonzero(lengths)
        return owners, np.zeros(len(owners), int)
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return owners, np.arange(len(owners)) - (np.cumsum(lengths) - lengths)[owners]


def _merged_pairs(block: TermBlock, size: int) -> tuple[Ints, Floats]:
    """Do as ``TermBlock.merged`` for one polynomial's pairs, without a full sort."""
    _, factors, coefficients = block
    if size**2 <= 4 * len(coefficients):
        keys = factors[:, 0] * size + factors[:, 1]
        sums = _rounded(np.bincount(keys, coefficients), np.bincount(keys, np.abs(coefficients)))
        used = np.flatnonzero(sums)
        return np.column_stack(np.divmod(used, size)), sums[used]
    # The imaginary parts add up the sizes.
    pairs = sparse.csr_array((coefficients + 1j * np.abs(coefficients), factors.T), (size, size)).tocoo()
    return np.column_stack(pairs.coords).astype(int), _rounded(pairs.data.real, pairs.data.imag)


def _rounded(sums: Floats, sizes: Floats) -> Floats:
    """Make zero the sums whose parts cancel."""
    return np.where(np.abs(sums) > 1e-13 * sizes, sums, 0.0)


def _product(first: Floats, others: list[Floats]) -> Floats:
    for other in others:
        first = first * other
    return first
