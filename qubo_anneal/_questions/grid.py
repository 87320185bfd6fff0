"""A grid: the values that each variable may take, and the bits that choose among them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._types import Bools, Floats, Ints
from .terms import Terms, ragged


class Code(IntEnum):
    """How bits choose among k values. A variable with two values always has one bit."""

    DOMAIN_WALL = 0  # k - 1 bits, set from the first on; each says that the value is at least its own
    ONE_HOT = 1  # k bits, of which one is set
    AT_MOST_ONE = 2  # the same without the bit of the current value
    UNARY = 3  # k - 1 steps, of which any may be taken
    BINARY = 4  # steps that double, over evenly spaced values


_CHOOSES = Code.ONE_HOT, Code.AT_MOST_ONE


@dataclass(frozen=True, eq=False)
class Grid:
    """The affine map ``x = origin + matrix @ bits``, on the states of the bits that are valid."""

    # (variable, level), ascending. A one-hot variable has its current value first, and a binary one lists
    # only its ends. Levels past a variable's count mean nothing.
    values: Floats
    counts: Ints
    codes: Ints

    @classmethod
    def of(cls, candidates: Floats, current: Floats, codes: Ints, binary_counts: Ints) -> "Grid":
        """``candidates`` (variable, level) may repeat. Of a binary variable's, only the ends are read."""
        values = np.sort(candidates, axis=1)
        values[:, 1:][values[:, 1:] == values[:, :-1]] = np.inf
        values.sort(axis=1)
        counts, variables = np.isfinite(values).sum(axis=1), np.arange(len(values))
        last = values[variables, counts - 1]
        values = np.minimum(values, last[:, None])[:, : max(2, counts.max())]
        is_binary = (codes == Code.BINARY) & (counts > 1)
        values[is_binary, 1], counts[is_binary] = last[is_binary], binary_counts[is_binary]
        codes = np.where(counts > 2, codes, Code.DOMAIN_WALL)
        first = np.abs(values - current[:, None]).argmin(axis=1) * np.isin(codes, _CHOOSES)
        values[variables, 0], values[variables, first] = values[variables, first], values[variables, 0]
        return cls(values, counts, codes)

    def equals(self, other: "Grid") -> bool:
        return all(
            map(
                np.array_equal,
                (self.values, self.counts, self.codes),
                (other.values, other.counts, other.codes),
            )
        )

    @cached_property
    def lengths(self) -> Ints:
        """The number of bits of each variable."""
        doublings = np.frexp(self.counts - 1)[1]
        return np.where(self.codes == Code.BINARY, doublings, self.counts - (self.codes != Code.ONE_HOT))

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def size(self) -> int:
        return int(self.lengths.sum())

    @property
    def owners(self) -> Ints:
        return self._bits[0]

    @property
    def origin(self) -> Floats:
        return self.values[:, 0]

    @cached_property
    def steps(self) -> Floats:
        """What each bit adds to its variable."""
        owners, ranks = self._bits
        codes, intervals = self.codes[owners], self.counts[owners] - 1
        before = np.where(np.isin(codes, _CHOOSES) | (codes == Code.BINARY), 0, self._levels - 1)
        steps = self.values[owners, self._levels] - self.values[owners, before]
        return np.where(codes == Code.BINARY, steps / intervals * _doublings(ranks, intervals), steps)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The affine map, with the origin as its last column."""
        variables = np.arange(len(self.counts))
        places = np.append(self.owners, variables), np.append(np.arange(self.size), 0 * variables + self.size)
        matrix = sparse.csr_array(
            (np.append(self.steps, self.origin), places), (len(variables), self.size + 1)
        )
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def ends(self) -> Floats:
        """The least and the greatest value of each variable."""
        return np.array([self.values.min(axis=1), self.values.max(axis=1)])

    def levels(self, variables: Ints, ranks: Ints) -> Floats:
        """Return the values (variable, level) that have those ranks."""
        first, second = self.values[variables, :2].T[..., None]
        shares = ranks / np.maximum(self.counts[variables, None] - 1, 1)
        even = np.where(
            shares == 1,
            second,
            first + (second - first) / np.maximum(self.counts[variables, None] - 1, 1) * ranks,
        )
        listed = self.values[variables[:, None], np.minimum(ranks, self.values.shape[1] - 1)]
        return np.where((self.codes[variables] == Code.BINARY)[:, None], even, listed)

    def points(self, bits: Floats) -> Floats:
        """Map ``bits`` (read, bit) to points. A state that is not valid still gives an allowed value."""
        owners, ranks = self._bits
        codes, variables = self.codes[owners], np.arange(len(self.counts))
        if self.counts.max() <= 2:
            points = np.tile(self.origin, (len(bits), 1))
            points[:, owners] = np.where(bits, self.values[owners, 1], self.origin[owners])
            return points
        weights = np.where(codes == Code.BINARY, _doublings(ranks, self.counts[owners] - 1), 1)
        chosen = self._totals(bits * weights).astype(int)
        if len(choosers := np.flatnonzero(np.isin(self.codes, _CHOOSES))):
            has_bits = self.lengths > 0
            chosen[:, choosers] = np.maximum.reduceat(bits * self._levels, self.starts[has_bits], axis=1)[
                :, np.cumsum(has_bits)[choosers] - 1
            ]
        points = self.levels(variables, chosen.T).T
        is_skipped = (self.codes == Code.UNARY) & (self.faults(bits) > 0)
        if is_skipped.any():
            sums = np.clip(self.origin + self._totals(bits * self.steps), *self.ends)
            points = np.where(
                is_skipped & (np.abs(sums - points) > 1e-12 * np.abs(self.ends).max(axis=0)), sums, points
            )
        return points

    def bits_of(self, point: Floats) -> Floats:
        """Return the valid state that comes nearest to ``point``."""
        (owners, ranks), intervals = self._bits, self.counts - 1
        spans = np.where(self.codes == Code.BINARY, self.values[:, 1] - self.origin, 1.0)
        even = np.rint(np.clip((point - self.origin) / spans, 0, 1) * intervals).astype(int)
        is_listed = np.arange(self.values.shape[1]) < self.counts[:, None]
        nearest = np.where(is_listed, np.abs(self.values - point[:, None]), np.inf).argmin(axis=1)[owners]
        last = np.maximum(self.lengths - 1, 0)
        is_high = even >= 2 ** np.minimum(last, 62)
        rest = (even - is_high * _doublings(last, intervals))[owners]
        digits = np.where(ranks == last[owners], is_high[owners], rest >> np.minimum(ranks, 62) & 1)
        codes = self.codes[owners]
        listed = np.where(np.isin(codes, _CHOOSES), nearest == self._levels, nearest >= self._levels)
        return np.where(codes == Code.BINARY, digits, listed).astype(float)

    def random_point(self, rng: np.random.Generator) -> Floats:
        return self.levels(np.arange(len(self.counts)), rng.integers(self.counts)[:, None])[:, 0]

    @cached_property
    def is_guarded(self) -> Bools:
        """Marks the variables whose bits have states that are not valid, and so need a penalty."""
        return (self.counts > 2) & (self.codes != Code.UNARY) & (self.codes != Code.BINARY)

    def faults(self, bits: Floats) -> Floats:
        """Return (read, variable) 0 where a variable's bits are in order, and at least 1 elsewhere."""
        rises = np.diff(bits, axis=1, prepend=1.0) * (self._bits[1] > 0) > 0
        totals = self._totals(bits)
        chosen = np.where(self.codes == Code.ONE_HOT, np.abs(totals - 1), np.maximum(totals - 1, 0))
        return np.where(np.isin(self.codes, _CHOOSES), chosen, self._totals(rises))

    def add_guards(self, terms: Terms, weights: Floats) -> None:
        """Add a penalty that is 0 on a variable's valid states, and at least its weight on the others."""
        owners, ranks = self._bits
        codes, weights = self.codes[owners], weights[owners]
        later = np.flatnonzero((codes == Code.DOMAIN_WALL) & (ranks > 0))
        terms.add(0, later[:, None], weights[later])
        terms.add(0, np.column_stack([later - 1, later]), -weights[later])
        partners, is_hot = ranks * np.isin(codes, _CHOOSES), codes == Code.ONE_HOT
        terms.reserve(partners.sum(), "the one-hot encoding", "use fewer levels or encoding='domain-wall'")
        later, earlier = ragged(partners)
        pairs = np.column_stack([self.starts[owners[later]] + earlier, later])
        terms.add(0, pairs, (weights * (1 + is_hot))[later])
        terms.add(0, np.flatnonzero(is_hot)[:, None], -weights[is_hot])
        terms.constants += weights[is_hot & (ranks == 0)].sum()

    def labels(self, label_of: Callable[[int], Hashable], is_bit: Bools, is_integer: Bools) -> list[Hashable]:
        """Name each bit by what it says. A variable that ``is_bit`` marks is its own bit."""
        owners, ranks = self._bits
        codes = self.codes[owners]
        is_step = (codes == Code.UNARY) | (codes == Code.BINARY)
        numbers = np.where(is_step, self.steps, self.values[owners, self._levels]).tolist()
        labels: list[Hashable] = []
        if is_bit[owners].all():
            return list(map(label_of, owners.tolist()))
        for owner, rank, code, number in zip(
            owners.tolist(), ranks.tolist(), codes.tolist(), numbers, strict=True
        ):
            name, number = label_of(owner), int(number) if is_integer[owner] else number
            if is_bit[owner]:
                labels.append(name)
            elif code in (Code.UNARY, Code.BINARY):
                labels.append((name, "+=", number, rank))
            else:
                labels.append((name, "==" if code in _CHOOSES else ">=", number))
        return labels

    @cached_property
    def _bits(self) -> tuple[Ints, Ints]:
        return ragged(self.lengths)

    @cached_property
    def _levels(self) -> Ints:
        """The column of ``values`` that each bit leads to."""
        owners, ranks = self._bits
        return np.where(self.codes[owners] == Code.BINARY, 1, ranks + (self.codes[owners] != Code.ONE_HOT))

    def _totals(self, per_bit: Floats) -> Floats:
        totals, has_bits = np.zeros((len(per_bit), len(self.counts))), self.lengths > 0
        if self.size:
            totals[:, has_bits] = np.add.reduceat(per_bit, self.starts[has_bits], axis=1, dtype=float)
        return totals


class Basis(NamedTuple):
    """Writes any function of one variable in its bits: as coefficients of products of them."""

    ranks: Ints  # the levels at which to evaluate the function
    transform: sparse.csr_array  # from those values to the coefficients
    products: Ints  # (coefficient, factor): ranks among the variable's bits, padded with -1


@lru_cache(maxsize=128)
def basis(code: int, count: int) -> Basis:
    if code == Code.BINARY:
        bits = np.arange((count - 1).bit_length())
        states = np.arange(2 ** len(bits))[:, None] >> bits & 1
        moebius = sparse.csr_array([[1.0]])
        for _ in bits:
            moebius = sparse.kron(sparse.csr_array([[1.0, 0], [-1, 1]]), moebius, "csr")
        return Basis(states @ _doublings(bits, count - 1), moebius, np.where(states, bits, -1))
    ranks = np.arange(count)
    parents = 0 * ranks[1:] if code in _CHOOSES else ranks[:-1]
    transform = sparse.eye_array(count) - sparse.csr_array(
        (np.ones(count - 1), (ranks[1:], parents)), (count,) * 2
    )
    return Basis(
        ranks, sparse.csr_array(transform), np.where(ranks, ranks - (code != Code.ONE_HOT), -1)[:, None]
    )


def _doublings(ranks: Ints, intervals: Ints | int) -> Ints:
    """Return steps of 1, 2, 4 and so on, of which the last is cut so that they add up to ``intervals``."""
    powers = 2 ** np.minimum(ranks, 62).astype(np.int64)
    return np.minimum(powers, intervals - powers + 1)
