"""A reduction fixed by a polynomial's structure, ready for any coefficients."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ._custom import CustomMethod
from ._gadgets import Floats, Gadget, Ints
from ._layout import ROUNDING, Layout
from ._methods import layouts
from ._terms import ABSENT


class Plan:
    """A linear map from the positive and negative parts of the coefficients to a quadratic model.

    Variables are the originals, then the auxiliaries. ``rows < cols`` are the distinct coupled pairs.
    """

    def __init__(self, layout: Layout, spin: bool) -> None:
        self.layout = layout
        self.spin = spin
        self.num_variables = layout.num_variables
        self._expansion = layout.working.expansion
        self._penalty_sums = layout.penalty_sums()
        self.rows, self.cols, self._biases = _assemble(layout, spin)

    def apply(self, coefficients: ArrayLike, strength: float | None = None) -> tuple[Floats, Floats, Floats]:
        """The linear biases, quadratic biases and offset for each row of ``coefficients``.

        ``strength`` replaces every product's own penalty, and so gives up exactness if it is smaller.
        """
        return self._split(self._biases @ self._weights(coefficients, strength))

    def rounding_error(self, coefficients: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """For each result of `apply`, the size below which it cannot be told from zero."""
        sizes = np.abs(np.asarray(coefficients, float)).T
        if self._expansion is not None:
            sizes = abs(self._expansion) @ sizes
        weights = np.concatenate([sizes, sizes])
        weights = np.concatenate([weights, self._penalty_sums @ weights])
        return self._split(ROUNDING * (abs(self._biases) @ weights))

    def penalties(self, coefficients: ArrayLike) -> Floats:
        """For each polynomial and product, the least ``strength`` that keeps it exact."""
        halves = self._weights(coefficients)[2 * self.layout.working.size :]
        return (halves[::2] + halves[1::2]).T / 2

    def extend(self, coefficients: ArrayLike, states: ArrayLike) -> NDArray[np.int8]:
        """Append the best auxiliaries to each state. One row of coefficients may serve all the states."""
        given = np.asarray(states)
        weights = self._weights(coefficients).T
        bits = np.zeros((len(given), self.num_variables), np.int8)
        bits[:, : given.shape[1]] = given > 0
        for gadgets, variables, indices, auxiliaries in self.layout.placements:
            if not auxiliaries.size:
                continue
            own = bits[:, variables].astype(np.int64)
            bits[:, auxiliaries[:, : gadgets[0].num_auxiliaries]] = gadgets[0].best(own)
            if len(gadgets) == 2:
                used = auxiliaries[:, : gadgets[1].num_auxiliaries]
                negative = weights[:, indices[:, 1], None] > 0
                bits[:, used] = np.where(negative, gadgets[1].best(own), bits[:, used])
        return 2 * bits - 1 if self.spin else bits

    def _weights(self, coefficients: ArrayLike, strength: float | None = None) -> Floats:
        """One column for each polynomial."""
        values = np.asarray(coefficients, float).T
        if self._expansion is not None:
            values = self._expansion @ values
        size = len(values)
        weights = np.empty((self._biases.shape[1], values.shape[1]))
        np.maximum(values, 0, out=weights[:size])
        np.subtract(weights[:size], values, out=weights[size : 2 * size])
        if len(weights) > 2 * size:
            weights[2 * size :] = self._penalty_sums @ weights[: 2 * size]
        if strength is not None:
            # Keep the halves' difference, which cancels the mean pull of the terms on the product.
            positive, negative = weights[2 * size :: 2], weights[2 * size + 1 :: 2]
            pull = (positive - negative) / 2
            positive[:], negative[:] = strength + pull, strength - pull
        return weights

    def _split(self, biases: Floats) -> tuple[Floats, Floats, Floats]:
        linear, quadratic = biases[: self.num_variables], biases[self.num_variables + 1 :]
        return np.ascontiguousarray(linear.T), np.ascontiguousarray(quadratic.T), biases[self.num_variables]


def make_plan(
    terms: Sequence[ArrayLike],
    num_variables: int,
    vartype: Literal["SPIN", "BINARY"],
    method: str | CustomMethod = "auto",
    *,
    prefer: str = "sampling",
    known: Floats | None = None,
) -> Plan:
    """Plan the reduction of blocks of distinct monomials, each an array of sorted rows of variables.

    The plan is exact for all coefficients. Given ``known`` coefficients it is smaller, and is exact only
    for those.
    """
    spin = vartype == "SPIN"
    blocks = [np.asarray(block, np.int64) for block in terms]
    candidates = layouts(
        [block for block in blocks if len(block)], num_variables, spin, method, prefer, known
    )
    if prefer != "range":
        return Plan(min(candidates, key=lambda layout: layout.num_variables), spin)
    trial = np.ones(sum(map(len, blocks))) if known is None else known

    def largest_bias(plan: Plan) -> tuple[float, int]:
        return np.abs(np.hstack(plan.apply(trial[None])[:2])).max(initial=0), plan.num_variables

    return min((Plan(layout, spin) for layout in candidates), key=largest_bias)


@lru_cache(maxsize=64)
def _entries(gadget: Gadget, spin: bool) -> tuple[Ints, Ints, Floats]:
    """A gadget's non-zero biases in the given vartype. The last index is the constant 1."""
    matrix = gadget.matrix
    if spin:
        to_bits = np.eye(len(matrix)) / 2
        to_bits[:, -1] += 0.5
        matrix = to_bits.T @ matrix @ to_bits
    upper = np.triu(matrix + matrix.T, 1)
    # A spin's square is 1 and a bit's is the bit.
    upper[:, -1] += np.append(np.zeros(len(matrix) - 1), matrix.trace()) if spin else matrix.diagonal()
    rows, cols = upper.nonzero()
    return rows, cols, upper[rows, cols]


def _assemble(layout: Layout, spin: bool) -> tuple[Ints, Ints, sparse.csr_array]:
    """The coupled pairs, and the matrix from weights to (linear biases, offset, quadratic biases)."""
    one = layout.num_variables
    nothing = np.empty(0, np.int64)
    firsts, seconds, columns, values = [nothing], [nothing], [nothing], [np.empty(0)]
    for gadgets, variables, weights, auxiliaries in layout.placements:
        slots = np.column_stack([variables, auxiliaries, np.full(len(variables), one)])
        for gadget, weight in zip(gadgets, weights.T, strict=True):
            present = weight != ABSENT
            own = slots[present][:, np.r_[: len(gadget.matrix) - 1, -1]]
            rows, cols, biases = _entries(gadget, spin)
            firsts.append(own[:, rows].ravel())
            seconds.append(own[:, cols].ravel())
            columns.append(np.repeat(weight[present], len(biases)))
            values.append(np.tile(biases, len(own)))
    first, second = np.concatenate(firsts), np.concatenate(seconds)
    target, other = np.minimum(first, second), np.maximum(first, second)
    coupled = other != one
    pairs, pair_index = np.unique(target[coupled] * one + other[coupled], return_inverse=True)
    target[coupled] = one + 1 + pair_index
    shape = one + 1 + len(pairs), 2 * (layout.working.size + len(layout.substitution.products))
    matrix = sparse.csr_array((np.concatenate(values), (target, np.concatenate(columns))), shape=shape)
    return pairs // max(one, 1), pairs % max(one, 1), matrix
