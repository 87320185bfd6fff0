"""Taylor polynomials about a cube's centre, composed with the cube as tensors.

A series maps each order k >= 1 to an array (term, d^k): a tensor, not symmetrised, whose product with k
copies of the d coordinates is the part of that order. The product of two parts is then an outer product.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from .._objectives.graph import TermGraph
from .._objectives.terms import TermGroup
from .._regions.cubes import Cubes
from .._types import Floats, Ints
from .polynomials import Landscape, Polynomials, all_monomials, spins_to_bits
from .quadrature import products_up_to

Series = dict[int, Floats]


class Taylor:
    def __init__(self, graph: TermGraph, degree: int) -> None:
        self._graph, self._degree = graph, degree
        # Beyond degree 2 the reduction's auxiliaries, not the tensors, limit the cube.
        self.max_dimension = 100 if degree <= 2 else 8

    def fit(self, cubes: Cubes, landscape: Landscape, rng: np.random.Generator) -> Polynomials:
        size = cubes.dimension
        landscape.charge(len(cubes.origin))
        centres = cubes.points(np.full((len(cubes.origin), 1, size), 0.5))[:, 0]
        with np.errstate(all="ignore"):
            tensors = np.array(
                [self._expand(c, edges.T / 2) for c, edges in zip(centres, cubes.edges, strict=True)]
            )
        return Polynomials(
            all_monomials(size, self._degree), (_tensors_to_bits(size, self._degree) @ tensors.T).T
        )

    def _expand(self, centre: Floats, axes: Floats) -> Floats:
        """Return the tensors of each order, end to end."""
        graph, size = self._graph, axes.shape[1]
        tape: list[list[Any]] = []
        graph.nodes(centre[None], tape)
        first = graph.num_variables
        num_sums = len(graph.constants) - first
        sums = {order: np.zeros((num_sums, size**order)) for order in range(1, self._degree + 1)}

        def series_of(nodes: Ints, level: int) -> Series:
            if not level:
                return {1: axes[nodes]}
            is_sum = (nodes >= first)[:, None]
            series = {
                k: np.where(is_sum, part[np.maximum(nodes - first, 0)], 0.0) for k, part in sums.items()
            }
            series[1] += np.where(is_sum, 0.0, axes[np.minimum(nodes, first - 1)])
            return series

        for group, registers in zip(graph.groups, tape, strict=True):
            inputs = [series_of(nodes, group.level) for nodes in group.inputs]
            for order, tensor in _own_series(group, registers, self._degree).items():
                tensor = np.where(np.isfinite(tensor), tensor, 0.0)
                for column, slots in zip(tensor.T, product(range(group.width), repeat=order), strict=True):
                    if column.any():
                        factors = [inputs[slot] for slot in slots]
                        _add_products(sums, group.outputs - first, column, factors)
        return np.concatenate([graph.weights @ part[graph.outputs - first] for part in sums.values()])


def _own_series(group: TermGroup, registers: Sequence[Any], degree: int) -> Series:
    """Return each term's series in its own inputs, by the chain rule through its program."""
    units = np.eye(group.width)
    series: list[Series] = [{1: np.tile(unit, (len(group), 1))} for unit in units]
    series += [{}] * len(group.numbers)
    for operation, operands in group.program:
        result: Series = {}
        varying = [position for position, operand in enumerate(operands) if series[operand]]
        for picks in products_up_to(len(varying), degree):
            arguments = tuple(varying[pick] for pick in picks)
            if (derivative := operation.derivative(arguments)) is None:
                continue
            weight = np.ravel(derivative(*[registers[operand] for operand in operands]))[:, None]
            weight = weight / math.prod(map(math.factorial, Counter(picks).values()))
            for order, parts in _choices([series[operands[position]] for position in arguments], degree):
                # A branch that is not taken may be undefined here.
                result[order] = result.get(order, 0.0) + np.where(weight == 0, 0.0, _outer(weight, parts))
        series.append(result)
    return series[group.result]


def _add_products(sums: Series, outputs: Ints, weights: Floats, factors: Sequence[Series]) -> None:
    """Add each term's weight times the product of its ``factors`` to the sum that it feeds."""
    for order, parts in _choices(factors, len(sums)):
        leading = _outer(weights[:, None], parts[:-1])
        if (outputs == outputs[0]).all():  # a matrix product, with no tensor for each term
            sums[order][outputs[0]] += (leading.T @ parts[-1]).ravel()
        else:
            np.add.at(sums[order], outputs, _outer(leading, parts[-1:]))


def _choices(factors: Sequence[Mapping[int, Floats]], degree: int) -> Iterator[tuple[int, list[Floats]]]:
    """Yield each way to take one part from every factor whose total order is at most ``degree``."""
    for orders in product(*factors):
        if sum(orders) <= degree:
            yield sum(orders), [factor[order] for factor, order in zip(factors, orders, strict=True)]


def _outer(first: Floats, parts: Sequence[Floats]) -> Floats:
    for part in parts:
        first = (first[:, :, None] * part[:, None, :]).reshape(len(part), -1)
    return first


@lru_cache(maxsize=64)
def _tensors_to_bits(dimension: int, degree: int) -> sparse.csr_array:
    entries = [entry for order in range(1, degree + 1) for entry in product(range(dimension), repeat=order)]
    return spins_to_bits(entries, dimension, degree)
