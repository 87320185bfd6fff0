"""Puts functions in the place of variables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Set
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..._objectives.functions import Functions, Products
from ..._types import Bools, Ints

if TYPE_CHECKING:  # it imports sympy, which a quadratic model does not need
    from ..._objectives.tree import Node

_CANCELLED = 1e-14  # a sum that is this small a share of its terms is only their rounding


def substituted(functions: Functions, variables: Ints, values: Functions) -> Functions:
    """Return the functions with ``values[k]`` for ``variables[k]``. The values read none of those."""
    count, size = functions.linear.shape
    is_replaced, is_curved = np.zeros((2, size), bool)
    is_replaced[variables], is_curved[variables] = True, values.is_nonlinear
    products, uses = functions.products, functions.linear[:, variables]
    is_touched = is_replaced[products.first] | is_replaced[products.second]
    touched = _chosen(products, is_touched)
    is_high = is_curved[touched.first] | is_curved[touched.second]  # beyond the second degree

    expanded = _multiplied_out(_chosen(touched, ~is_high), _affine_map(variables, values, is_replaced))
    has_one = expanded.second == size  # the last column stands for the number 1
    singles = _chosen(expanded, has_one)
    lowered = sparse.csr_array((singles.coefficients, (singles.rows, singles.first)), (count, size + 1))
    kept = functions.linear @ sparse.diags_array(1.0 - is_replaced)
    linear = kept + uses @ values.linear + lowered[:, :size]
    linear = linear * (abs(linear) > _CANCELLED * (abs(kept) + abs(uses) @ abs(values.linear)))
    constants = functions.constants + uses @ values.constants + lowered[:, [size]].toarray()[:, 0]

    parts = _chosen(products, ~is_touched), _chosen(expanded, ~has_one), _inherited(uses, values.products)
    trees = functions.trees
    if trees or values.trees or is_high.any():
        trees = _trees(functions, variables, values, _chosen(touched, is_high))
    joined = Products(*map(np.concatenate, zip(*parts, strict=True)))
    return Functions(constants, sparse.csr_array(linear), joined, trees)


def variables_of(root: Node) -> Ints:
    found, waiting, seen = set[int](), [root], set[int]()
    while waiting:
        node = waiting.pop()
        if node.support is not None:
            found |= node.support
        elif id(node.args) not in seen:
            seen.add(id(node.args))
            waiting += node.args
    return np.array(sorted(found), int)


def _chosen(products: Products, marks: Bools) -> Products:
    return products if marks.all() else Products(*(part[marks] for part in products))


def _affine_map(variables: Ints, values: Functions, is_replaced: Bools) -> sparse.csr_array:
    """Return each variable as a row of coefficients on all the variables, and then on the number 1."""
    size, others, entries = len(is_replaced), np.flatnonzero(~is_replaced), values.linear.tocoo()
    shifted = np.flatnonzero(values.constants)
    rows = np.concatenate([others, variables[entries.row], variables[shifted]])
    cols = np.concatenate([others, entries.col, np.full(len(shifted), size)])
    factors = np.concatenate([np.ones(len(others)), entries.data, values.constants[shifted]])
    return sparse.csr_array((factors, (rows, cols)), (size, size + 1))


def _multiplied_out(products: Products, affine: sparse.csr_array) -> Products:
    """Return the products of the variables' sums, with like terms collected and ``first <= second``."""
    left = affine[products.first].tocoo()
    right = affine[products.second[left.row]].tocoo()
    origins, width = left.row[right.row], affine.shape[1]
    first, second = np.sort([left.col[right.row], right.col], axis=0).astype(np.int64)
    factors = products.coefficients[origins] * left.data[right.row] * right.data
    pairs, places = np.unique(first * width + second, return_inverse=True)
    shape = products.rows.max(initial=0) + 1, len(pairs) + 1
    sums = sparse.csr_array((factors, (products.rows[origins], places)), shape).tocoo()
    first, second = np.divmod(pairs[sums.col], width)
    collected = Products(sums.row.astype(int), first, second, sums.data)
    return _chosen(collected, sums.data != 0)


def _inherited(uses: sparse.csr_array, products: Products) -> Products:
    """Return the products that come to each function with the values that it uses linearly."""
    count = len(products.rows)
    owned = sparse.csr_array(
        (products.coefficients, (products.rows, np.arange(count))), (uses.shape[1], count)
    )
    entries = (uses @ owned).tocoo()
    return Products(
        entries.row.astype(int), products.first[entries.col], products.second[entries.col], entries.data
    )


def _trees(functions: Functions, variables: Ints, values: Functions, high: Products) -> dict[int, Node]:
    from ..._objectives import tree

    places = {variable: place for place, variable in enumerate(variables.tolist())}

    @cache
    def value_of(variable: int) -> Node:
        return values.tree(places[variable]) if variable in places else tree.variable(variable)

    terms: dict[int, list[Node]] = defaultdict(list)
    done: dict[Node, Node] = {}
    for row, node in functions.trees.items():
        terms[row].append(_replaced(node, places.keys(), value_of, done))
    for row, first, second, factor in zip(*(part.tolist() for part in high), strict=True):
        pair = [value_of(first), value_of(second)]
        product = tree.power(pair[0], tree.number(2.0)) if first == second else tree.multiply(pair)
        terms[row].append(product.times(factor))
    nodes = list(values.trees.values())
    uses = functions.linear[:, variables[list(values.trees)]].tocoo()
    for row, place, factor in zip(uses.row.tolist(), uses.col.tolist(), uses.data.tolist(), strict=True):
        terms[row].append(nodes[place].times(factor))
    return {row: found[0] if len(found) == 1 else tree.add(found) for row, found in terms.items()}


def _replaced(
    node: Node, variables: Set[int], value_of: Callable[[int], Node], done: dict[Node, Node]
) -> Node:
    from ..._objectives import tree

    if node.support is not None and variables.isdisjoint(node.support):
        return node
    if node.operation is None:
        assert node.variable is not None
        return value_of(node.variable).times(node.scale)
    if node not in done:
        args = tuple([_replaced(arg, variables, value_of, done) for arg in node.args])
        if args == node.args:
            done[node] = node
        elif node.operation is tree.ADD:
            done[node] = tree.add(args).times(node.scale)
        else:
            done[node] = tree.apply(node.operation, *args).times(node.scale)
    return done[node]
