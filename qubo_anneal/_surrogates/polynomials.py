"""Polynomials in the bits of a cube, one for each agent and all with the same monomials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Protocol

import numpy as np
from scipy import sparse

from .._regions.cubes import Cubes
from .._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Monomials:
    """``blocks[k - 1]`` has a sorted row of k bits for each monomial. The first block lists every bit."""

    blocks: Sequence[Ints]

    @property
    def dimension(self) -> int:
        return len(self.blocks[0])

    def __len__(self) -> int:
        return sum(map(len, self.blocks))

    def at(self, bits: Floats) -> Floats:
        """Return the value of each monomial, along the last axis of ``bits``."""
        products = []
        for block in self.blocks:
            product = bits.take(block[:, 0], axis=-1)
            for column in block.T[1:]:
                product *= bits.take(column, axis=-1)
            products.append(product)
        return np.concatenate(products, axis=-1)


@dataclass(frozen=True)
class Polynomials:
    """How the objective changes from the corner where every bit is 0."""

    monomials: Monomials
    coefficients: Floats  # (agent, monomial)

    @property
    def linear(self) -> Floats:
        return self.coefficients[:, : self.monomials.dimension]

    def values(self, bits: Floats) -> Floats:
        """Map ``bits`` (agent, corner, bit) to values (agent, corner)."""
        return np.einsum("acm,am->ac", self.monomials.at(bits), self.coefficients)

    def tilted(self, fields: Floats) -> "Polynomials":
        coefficients = self.coefficients.copy()
        coefficients[:, : fields.shape[1]] += fields
        return Polynomials(self.monomials, coefficients)

    def scaled(self, factors: Floats) -> "Polynomials":
        return Polynomials(self.monomials, self.coefficients * factors[:, None])

    def plus(self, dense: "Polynomials") -> "Polynomials":
        """Add polynomials that have every monomial up to degree 2, and no other."""
        size, blocks = self.monomials.dimension, self.monomials.blocks
        first, second = blocks[1].T if len(blocks) > 1 else np.empty((2, 0), int)
        places = np.append(np.arange(size), size + first * (2 * size - first - 3) // 2 + second - 1)
        coefficients = np.hstack([dense.coefficients, self.coefficients[:, len(places) :]])
        coefficients[:, places] += self.coefficients[:, : len(places)]
        return Polynomials(
            _with_all_pairs(self.monomials) if len(blocks) > 2 else dense.monomials, coefficients
        )


class MeritFunction(Protocol):
    """What a surrogate models: the objective, with any penalties."""

    def evaluate(self, points: Floats) -> Floats: ...

    def charge(self, evaluations: float) -> None:
        """Pay for work that is done on the terms directly."""


class Surrogate(Protocol):
    max_dimension: int  # the largest cube that it models at a sensible cost

    def fit(self, cubes: Cubes, merit: MeritFunction, rng: np.random.Generator) -> Polynomials: ...


@lru_cache(maxsize=256)
def all_monomials(dimension: int, degree: int) -> Monomials:
    orders = range(1, min(degree, dimension) + 1)
    return Monomials([np.array(list(combinations(range(dimension), order))) for order in orders])


@lru_cache(maxsize=64)
def _with_all_pairs(monomials: Monomials) -> Monomials:
    return Monomials([*all_monomials(monomials.dimension, 2).blocks, *monomials.blocks[2:]])


def collect(products: Ints, size: int) -> tuple[Monomials, Ints]:
    """Return the distinct products, and the position of each; the position after the last stands for none."""
    orders = (products < size).sum(axis=1)
    blocks = [np.arange(size)[:, None]]
    positions = products[:, 0].copy()
    for order in range(2, orders.max(initial=0) + 1):
        rows = products[orders == order, :order]
        ranks = rows[:, 0]
        for column in rows.T[1:]:  # renumbering after each column keeps the keys from overflowing
            _, firsts, ranks = np.unique(ranks * size + column, return_index=True, return_inverse=True)
        positions[orders == order] = sum(map(len, blocks)) + ranks
        blocks.append(rows[firsts])
    positions[orders == 0] = sum(map(len, blocks))
    return Monomials(blocks), positions


def spins_to_bits(products: Sequence[tuple[int, ...]], dimension: int, degree: int) -> sparse.csr_array:
    """Return the matrix from coefficients of ``products`` of spins to those of ``all_monomials``."""
    listed = (tuple(row) for block in all_monomials(dimension, degree).blocks for row in block.tolist())
    positions = {monomial: position for position, monomial in enumerate(listed)}
    matrix = sparse.dok_array((len(positions), len(products)))
    for column, product in enumerate(products):
        spins = sorted(spin for spin in set(product) if product.count(spin) % 2)  # a square is 1
        for order in range(1, len(spins) + 1):
            for subset in combinations(spins, order):  # s = 2z - 1
                matrix[positions[subset], column] = 2.0**order * (-1) ** (len(spins) - order)
    return matrix.tocsr()


def finite_changes(values: Floats) -> Floats:
    """Return each row less its least value, with what is not finite made worse than all the rest."""
    is_finite = np.isfinite(values)
    least = values.min(axis=1, keepdims=True, where=is_finite, initial=np.inf)
    changes = np.subtract(values, least, out=np.zeros_like(values), where=is_finite)
    worst = changes.max(axis=1, keepdims=True)
    return np.where(is_finite, changes, np.where(worst > 0, 2 * worst, 1.0))


def probe(cubes: Cubes, bits: Floats, merit: MeritFunction) -> Floats:
    """Evaluate the objective at ``bits``, which are (point, bit) or (agent, point, bit)."""
    points = cubes.points(np.broadcast_to(bits, (len(cubes.origin), *bits.shape[-2:])))
    return merit.evaluate(points.reshape(-1, points.shape[2])).reshape(points.shape[:2])


def from_matrices(linear: Floats, matrices: Floats) -> Polynomials:
    """Return the polynomials ``linear @ z + z @ matrix @ z``."""
    monomials = all_monomials(linear.shape[1], 2)
    parts = [linear + matrices.diagonal(axis1=1, axis2=2)]
    for first, second in (pairs.T for pairs in monomials.blocks[1:]):
        parts.append(matrices[:, first, second] + matrices[:, second, first])
    return Polynomials(monomials, np.hstack(parts))
