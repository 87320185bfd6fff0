"""A binary quadratic model as the arrays that the kernels read.

Kernels see every model in 0/1 form: raising variable i costs its *field*, ``linear[i]`` plus the weights of
its raised neighbours. They add integers, which are quick and cannot drift over a long run.
"""

import math
from typing import Any, NamedTuple

import dimod
import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .simd import LANES, repeat, store, where

_LARGEST_BIAS = 1e290  # sums of these still fit a float64


class Rounded(NamedTuple):
    """The model times ``scale``, in integers. ``error`` is a flip's typical rounding error, at its worst."""

    linear: NDArray[np.signedinteger]
    weights: NDArray[np.signedinteger]
    scale: float
    error: float


class BitModel:
    """Variable i's neighbours and weights lie between ``starts[i]`` and ``starts[i + 1]``."""

    def __init__(self, bqm: dimod.BinaryQuadraticModel) -> None:
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(
                f"bqm must be a dimod.BinaryQuadraticModel, not {type(bqm).__name__}; "
                "for dictionaries use sample_ising or sample_qubo"
            )
        if getattr(bqm.variables, "is_range", False):  # a model of Python objects has plain keys
            self.variables = bqm.variables
            biases, (rows, columns, couplings), offset = bqm.to_numpy_vectors(sort_labels=False)
        else:
            biases, (rows, columns, couplings), offset, labels = bqm.to_numpy_vectors(return_labels=True)
            self.variables = dimod.variables.Variables(labels)
        self.vartype = bqm.vartype
        self.size = len(biases)
        self.offset = float(offset)
        self._terms = (
            np.ascontiguousarray(biases, np.float64),
            np.ascontiguousarray(rows, np.int32).view(np.uint32),
            np.ascontiguousarray(columns, np.int32).view(np.uint32),
            np.ascontiguousarray(couplings, np.float64),
            self.vartype is dimod.SPIN,
        )
        self._check_biases()

        self.starts = np.zeros(self.size + 2, np.uint64)
        self.neighbours = np.empty(2 * len(rows), np.uint32)
        self.weights = np.empty(2 * len(rows))
        self.linear = np.empty(self.size)
        self._largest_field, self._largest_degree = _fill_rows(*self._terms, *self.arrays())

    def arrays(self) -> tuple[NDArray[Any], ...]:
        return self.starts, self.neighbours, self.weights, self.linear

    @property
    def mean_degree(self) -> float:
        return len(self.neighbours) / max(self.size, 1)

    def rounded(self, dtype: type[np.signedinteger]) -> Rounded:
        """Round as finely as ``dtype`` allows. The scale is a power of two, so whole biases stay exact."""
        top = 2.0 ** (8 * np.dtype(dtype).itemsize - 1)
        room = max(0.999 * top - self._largest_degree - 2, 1.0)
        exponent = math.floor(math.log2(room) - math.log2(self._largest_field or 1.0))
        scale = 2.0 ** min(exponent, 1000)
        linear, weights = np.empty(self.size, dtype), np.empty(len(self.weights), dtype)
        error = _round_rows(self.starts, self.weights, self.linear, scale, weights, linear)
        return Rounded(linear, weights, scale, error / scale)

    def energies(self, words: NDArray[np.uint32]) -> NDArray[np.float64]:
        """Return the energy of every lane of ``words`` (see ``side_by_side``), from the unrounded biases."""
        energies = np.empty((len(words), LANES))
        _sum_terms(*self._terms, words, energies)
        return energies + self.offset

    def _check_biases(self) -> None:
        biases, rows, columns, couplings, _ = self._terms
        for values in (biases, couplings):
            if not -_LARGEST_BIAS <= values.min(initial=0.0) <= values.max(initial=0.0) <= _LARGEST_BIAS:
                at = int(np.argmin(np.abs(values) <= _LARGEST_BIAS))
                ends = (at,) if values is biases else (int(columns[at]), int(rows[at]))
                names = " and ".join(repr(self.variables[end]) for end in ends)
                raise ValueError(
                    f"the bias of {names} is {values[at]}; "
                    f"every bias must be finite, and at most {_LARGEST_BIAS} in size"
                )
        if not math.isfinite(self.offset):
            raise ValueError(f"the model's offset is {self.offset}; it must be finite")


def side_by_side(states: NDArray[np.uint8]) -> NDArray[np.uint32]:
    """Pack rows of 0/1 into words: bit k of ``words[u, i]`` is variable i of row ``LANES * u + k``."""
    count, size = states.shape
    words = np.zeros((-(-count // LANES), size), np.uint32)
    _pack(np.ascontiguousarray(states), words)
    return words


def row_by_row(words: NDArray[np.uint32], lanes: NDArray[np.integer]) -> NDArray[np.uint8]:
    """Unpack words into rows of 0/1: the lanes ``lanes[u]`` of each ``words[u]``."""
    states = (words[:, None, :] >> lanes[:, :, None].astype(np.uint32)).astype(np.uint8)
    states &= np.uint8(1)
    return states.reshape(lanes.size, words.shape[1])


@kernel()
def _pack(states: Any, words: Any) -> None:
    for row in range(len(states)):
        unit, lane = row // LANES, row % LANES
        for i in range(states.shape[1]):
            words[unit, i] |= states[row, i] << lane


@kernel()
def _fill_rows(
    biases: Any,
    rows: Any,
    columns: Any,
    couplings: Any,
    is_spin: bool,
    starts: Any,
    neighbours: Any,
    weights: Any,
    linear: Any,
) -> tuple[float, float]:
    """Fill the last four arrays; return the largest possible field or weight, and the largest degree."""
    one = np.uint64(1)
    # Counts are kept two places on, so that using them as cursors leaves each row's start in its place.
    for k in range(len(rows)):
        starts[rows[k] + 2] += one
        starts[columns[k] + 2] += one
    for i in range(2, len(starts)):
        starts[i] += starts[i - 1]
    for k in range(len(rows)):
        for i, j in ((rows[k], columns[k]), (columns[k], rows[k])):
            at = starts[i + 1]
            starts[i + 1] = at + one
            neighbours[at] = j
            weights[at] = 4.0 * couplings[k] if is_spin else couplings[k]

    largest = degree = 0.0
    for i in range(len(biases)):
        total = span = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += weights[k]
            span += abs(weights[k])
            largest = max(largest, abs(weights[k]))
        linear[i] = 2.0 * biases[i] - total / 2 if is_spin else biases[i]
        largest = max(largest, abs(linear[i] + total / 2) + span / 2)
        degree = max(degree, float(starts[i + 1] - starts[i]))
    return largest, degree


@kernel()
def _round_rows(
    starts: Any, weights: Any, linear: Any, scale: float, new_weights: Any, new_linear: Any
) -> float:
    worst = 0.0
    for i in range(len(linear)):
        lost = squares = 0.0
        for k in range(starts[i], starts[i + 1]):
            whole = np.rint(scale * weights[k])
            new_weights[k] = whole
            lost += scale * weights[k] - whole
            squares += (scale * weights[k] - whole) ** 2
        # Half the neighbours are raised on average, so this centres the field's error on zero.
        centred = scale * linear[i] + lost / 2
        new_linear[i] = np.rint(centred)
        worst = max(worst, squares / 4 + (centred - np.rint(centred)) ** 2)
    return math.sqrt(worst)


@kernel()
def _sum_terms(
    biases: Any, rows: Any, columns: Any, couplings: Any, is_spin: bool, words: Any, energies: Any
) -> None:
    low = -1.0 if is_spin else 0.0
    for unit in range(len(words)):
        total = repeat(0.0)
        for i in range(len(biases)):
            total = total + where(words[unit, i], repeat(biases[i]), low * biases[i])
        for k in range(len(rows)):
            first, second = words[unit, rows[k]], words[unit, columns[k]]
            high = ~(first ^ second) if is_spin else first & second
            total = total + where(high, repeat(couplings[k]), low * couplings[k])
        store(energies, unit * LANES, total)
