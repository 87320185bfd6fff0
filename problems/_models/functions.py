"""Sorts the terms of a model's functions into constants, linear parts, products and trees."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qubo_anneal._model.algebra import Functions, Products
from qubo_anneal._objectives import tree
from qubo_anneal._objectives.arithmetic import ADD, MULTIPLY
from qubo_anneal._objectives.operations import fixed_power
from qubo_anneal._objectives.tree import Node

INFINITE_BOUND = 1e20  # and beyond, as CPLEX, Gurobi, SCIP and Ipopt read bounds
MAX_DEPTH = 200  # of a tree, which the search walks by recursion
# Two sums are multiplied out only if one is this short, so that the result stays linear in the file's size.
_SHORT_SUM = 6
_SQUARE = fixed_power(2.0)

LinearTerms = list[tuple[int | None, float]]  # a variable, or None for the constant, and its coefficient


class FunctionsBuilder:
    """Collects the terms of numbered functions, in any order."""

    def __init__(self) -> None:
        self._constants: dict[int, float] = {}
        self._rows: list[int] = []
        self._columns: list[int] = []
        self._coefficients: list[float] = []
        self._products: list[float] = []  # row, first, second and coefficient of each in turn
        self._trees: dict[int, Node] = {}

    def add_constant(self, row: int, value: float) -> None:
        self._constants[row] = self._constants.get(row, 0.0) + value

    def add_linear(self, row: int, columns: list[int], coefficients: list[float]) -> None:
        self._rows += [row] * len(columns)
        self._columns += columns
        self._coefficients += coefficients

    def add_column(self, column: int, coefficients: dict[int, float]) -> None:
        """Add one variable's coefficients, given by row."""
        self._rows += coefficients
        self._columns += [column] * len(coefficients)
        self._coefficients += coefficients.values()

    def add_product(self, row: int, first: int | None, second: int | None, coefficient: float) -> None:
        """Add the product of two variables, of which either may be None to stand for 1."""
        if first is None:
            first, second = second, first
        if first is None:
            self.add_constant(row, coefficient)
        elif second is None:
            self.add_linear(row, [first], [coefficient])
        else:
            self._products += (row, first, second, coefficient)

    def add_expression(self, row: int, root: Node) -> None:
        """Add a function's one expression. Only what is neither linear nor a product stays a tree."""
        rest = []
        for node, scale in _summands(root):
            if node.operation is None:
                self.add_product(row, node.variable, None, scale)
            elif factors := _linear_factors(node):
                for first, left in factors[0]:
                    for second, right in factors[1]:
                        self.add_product(row, first, second, scale * left * right)
            else:
                rest.append(node.with_scale(scale))
        if rest:
            self._trees[row] = tree.add(rest)
            _check_depth(self._trees[row])

    def build(self, count: int, num_variables: int, kind: str) -> Functions:
        constants = np.zeros(count)
        constants[list(self._constants)] = list(self._constants.values())
        places = np.array(self._rows, int), np.array(self._columns, int)
        linear = sparse.csr_array((np.array(self._coefficients, float), places), (count, num_variables))
        linear.eliminate_zeros()
        table = np.array(self._products, float).reshape(-1, 4)
        rows, first, second, coefficients = table[table[:, 3] != 0].T
        owners = np.concatenate([np.arange(count), linear.tocoo().row, rows])
        for row in owners[~np.isfinite(np.concatenate([constants, linear.data, coefficients]))]:
            raise ValueError(
                f"{kind} {int(row) + 1:,} of {count:,} overflows once its terms are collected; rescale it"
            )
        products = Products(rows.astype(int), first.astype(int), second.astype(int), coefficients.copy())
        return Functions(constants, linear, products, self._trees)


def _summands(root: Node) -> Iterator[tuple[Node, float]]:
    """Yield the terms of nested sums, each with the scale that replaces its own."""
    pending = [(root, root.scale)]
    while pending:
        node, scale = pending.pop()
        if node.operation is ADD:
            pending += [(arg, scale * arg.scale) for arg in reversed(node.args)]
        else:
            yield node, scale


def _linear_terms(root: Node) -> LinearTerms | None:
    if root.operation is None:
        return [(root.variable, root.scale)]
    terms = []
    for node, scale in _summands(root):
        if node.operation is not None:
            return None
        terms.append((node.variable, scale))
    return terms


def _linear_factors(node: Node) -> tuple[LinearTerms, LinearTerms] | None:
    """Return the factors of a product that is worth multiplying out.

    The square of a sum is not: it would grow quadratically, and lose its digits near zero.
    """
    if node.operation is _SQUARE and node.args[0].operation is None:
        base: LinearTerms = [(node.args[0].variable, node.args[0].scale)]
        return base, base
    if node.operation is MULTIPLY:
        left, right = map(_linear_terms, node.args)
        if left and right and min(len(left), len(right)) <= _SHORT_SUM:
            return (left, right) if len(left) == 1 or left != right else None
    return None


def _check_depth(root: Node) -> None:
    level = {root}
    for depth in range(MAX_DEPTH):
        level = {arg for node in level if depth + node.size > MAX_DEPTH for arg in node.args}
        if not level:
            return
    raise ValueError(
        f"functions are nested more than {MAX_DEPTH} deep; give the inner parts variables of their own"
    )
