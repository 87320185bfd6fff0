"""Functions in algebra: arrays for their linear and quadratic parts, and trees for the rest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from .._types import Bools, Floats, Ints
from .graph import TermGraph
from .terms import monomials

if TYPE_CHECKING:  # these import sympy, which a Python function does not need
    from .derivatives import Derivatives
    from .tree import Node


class Products(NamedTuple):
    """Entry k adds ``coefficients[k] * x[first[k]] * x[second[k]]`` to the function ``rows[k]``."""

    rows: Ints
    first: Ints
    second: Ints
    coefficients: Floats


NO_PRODUCTS = Products(np.empty(0, int), np.empty(0, int), np.empty(0, int), np.empty(0))


def canonical(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the matrix with sorted indices, and no repeated or zero entries.

    SciPy brings a matrix to this form in place, even in a call that only reads it. That scrambles whatever
    shares just one of its arrays. A matrix that has the form already is safe to share.
    """
    if matrix.has_canonical_format and matrix.data.all():
        return matrix
    matrix = matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True)
class Functions:
    """Functions of x, each the sum of a constant, a linear part, its products, and its tree if it has one."""

    constants: Floats
    linear: sparse.csr_array
    products: Products = NO_PRODUCTS
    trees: Mapping[int, Node] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "linear", canonical(self.linear))

    @classmethod
    def of_trees(cls, trees: Sequence[Node], size: int) -> Functions:
        return cls(np.zeros(len(trees)), sparse.csr_array((len(trees), size)), trees=dict(enumerate(trees)))

    def __len__(self) -> int:
        return len(self.constants)

    @property
    def is_nonlinear(self) -> np.ndarray:
        marks = np.zeros(len(self), bool)
        marks[self.products.rows] = marks[list(self.trees)] = True
        return marks

    def is_whole(self, is_integer: Bools) -> Bools:
        """Mark the functions with no tree whose every term is a whole multiple of integer variables."""
        entries, (rows, first, second, factors) = self.linear.tocoo(), self.products
        marks = np.ones(len(self), bool)
        marks[entries.row[~is_integer[entries.col] | (entries.data % 1 != 0)]] = False
        marks[rows[~(is_integer[first] & is_integer[second]) | (factors % 1 != 0)]] = False
        marks[list(self.trees)] = False
        return marks

    def take(self, rows: Ints) -> Functions:
        """Return the functions at the distinct positions ``rows``."""
        places = np.full(len(self), -1)
        places[rows] = np.arange(len(rows))
        is_kept = places[self.products.rows] >= 0
        products = Products(
            places[self.products.rows[is_kept]], *(part[is_kept] for part in self.products[1:])
        )
        trees = {int(places[row]): tree for row, tree in self.trees.items() if places[row] >= 0}
        return Functions(self.constants[rows], self.linear[rows], products, trees)

    def joined(self, other: Functions) -> Functions:
        """Return these functions and then the others."""
        later = other.products._replace(rows=other.products.rows + len(self))
        return Functions(
            np.append(self.constants, other.constants),
            sparse.csr_array(sparse.vstack([self.linear, other.linear])),
            Products(*map(np.append, self.products, later)),
            {**self.trees, **{len(self) + row: node for row, node in other.trees.items()}},
        )

    def times(self, factor: float) -> Functions:
        products = self.products._replace(coefficients=factor * self.products.coefficients)
        trees = {row: tree.times(factor) for row, tree in self.trees.items()}
        return Functions(factor * self.constants, factor * self.linear, products, trees)

    def tree(self, row: int) -> Node:
        """Return one function as a single tree."""
        from . import tree

        span = slice(*self.linear.indptr[row : row + 2])
        singles = zip(self.linear.indices[span].tolist(), self.linear.data[span].tolist(), strict=True)
        pairs = zip(*(part[self.products.rows == row].tolist() for part in self.products[1:]), strict=True)
        return tree.add(
            [tree.number(float(self.constants[row])), self.trees.get(row, tree.number(0.0))]
            + [tree.variable(i).times(factor) for i, factor in singles]
            + [tree.multiply([tree.variable(i), tree.variable(j)]).times(factor) for i, j, factor in pairs]
        )

    @cached_property
    def graph(self) -> TermGraph:
        size = self.linear.shape[1]
        graph = TermGraph(size, np.zeros(size + len(self)), [], size + np.arange(len(self)))
        if self.trees:
            from . import tree
            from .decompose import decompose

            zero = tree.number(0.0)
            graph = decompose([self.trees.get(row, zero) for row in range(len(self))], size)
        graph.constants[graph.outputs] += self.constants
        entries, (rows, first, second, factors) = self.linear.tocoo(), self.products
        is_square = first == second
        groups = [
            monomials([entries.col], entries.data, graph.outputs[entries.row], (0,)),
            monomials([first[is_square]], factors[is_square], graph.outputs[rows[is_square]], (0, 0)),
            monomials(
                [first[~is_square], second[~is_square]],
                factors[~is_square],
                graph.outputs[rows[~is_square]],
                (0, 1),
            ),
        ]
        return TermGraph(size, graph.constants, [*filter(len, groups), *graph.groups], graph.outputs)

    @cached_property
    def derivatives(self) -> Derivatives:
        from .derivatives import Derivatives

        return Derivatives(self.graph)

    @cached_property
    def quadratic(self) -> Functions | None:
        """The same functions with no trees; None unless all are quadratic and short enough to write out."""
        if not self.trees:
            return self
        if self.graph.degree > 2 or self.derivatives.hessian_pattern is None:
            return None
        # This reads the coefficients, which is set-up and no evaluation.
        expansion = self.derivatives.at(np.zeros(self.linear.shape[1]))
        linear = sparse.csr_array((expansion.jacobian, self.derivatives.jacobian_pattern), self.linear.shape)
        hessians = expansion.hessians().tocoo()
        first, second = (side[hessians.col] for side in self.derivatives.hessian_pattern)
        factors = np.where(first == second, hessians.data / 2, hessians.data)
        return Functions(expansion.values, linear, Products(hessians.row.astype(int), second, first, factors))
