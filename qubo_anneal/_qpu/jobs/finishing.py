"""Turns a job's samples into answers: each descends, and the best parts of all are joined.

Noise spoils some part of every large sample. But where two samples differ, each connected cluster of the
difference changes the energy by itself, so the better side of each can be had.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._jit import kernel
from ..._types import Floats, Ints
from ..embedding.pieces import Qubo

_ROUNDING = 1e-12  # of the biases around a bit; a smaller gain might be none, and descent might never end


@dataclass(frozen=True)
class Finished:
    """Rows of bits, the best first, and each piece's lowest energy before and after finishing."""

    rows: Floats
    raw_energies: Floats
    energies: Floats


def finished(qubo: Qubo, piece_of: Ints, samples: Floats, count: int) -> Finished:
    """Return ``count`` rows: the joined one, and then each piece's samples from the best to the worst."""
    matrix, present = qubo.matrix, np.zeros((1, len(qubo.linear)), np.int8)
    raw_energies = _energies(qubo, piece_of, samples if len(samples) else present).min(axis=0)
    rows = np.vstack([present, samples, 1 - present], dtype=np.int8)  # in a fusion, the last is a parent too
    least = _ROUNDING * (np.abs(qubo.linear) + qubo.at_ends(np.abs(qubo.quadratic)))
    _descend_and_join(
        (matrix.indptr.astype(int), matrix.indices.astype(int), matrix.data), qubo.linear, least, rows
    )
    energies = _energies(qubo, piece_of, rows)
    ranking = np.argsort(energies, axis=0, kind="stable")[np.arange(count) * len(rows) // count]
    return Finished(
        np.take_along_axis(rows, ranking[:, piece_of], axis=0), raw_energies, energies.min(axis=0)
    )


def _energies(qubo: Qubo, piece_of: Ints, rows: Floats) -> Floats:
    """Return the energy of each (row, piece)."""
    shares = rows * (qubo.linear + (qubo.matrix @ rows.T).T / 2)
    return np.array([np.bincount(piece_of, row) for row in shares])


@kernel()
def _descend_and_join(matrix: Any, linear: Any, least: Any, rows: Any) -> None:
    """Take each row down to a local minimum, and give the first row every cluster of another that helps."""
    first, adjacent, couplings = matrix
    best, size = rows[0], len(linear)
    fields = _descend(matrix, linear, least, best)
    cluster, met_in = np.empty(size, np.int64), np.zeros(size, np.int64)
    for number in range(1, len(rows)):
        row = rows[number]
        _descend(matrix, linear, least, row)
        for start in range(size):
            if row[start] == best[start] or met_in[start] == number:
                continue
            cluster[0], met_in[start] = start, number
            now, count, change = 0, 1, 0.0
            while now < count:
                bit = cluster[now]
                field = fields[bit]
                for edge in range(first[bit], first[bit + 1]):
                    other = adjacent[edge]
                    if row[other] != best[other]:
                        field += couplings[edge] * (row[other] - best[other]) / 2
                        if met_in[other] != number:
                            cluster[count], met_in[other] = other, number
                            count += 1
                change += field * (row[bit] - best[bit])
                now += 1
            if change < -least[start]:
                for now in range(count):
                    _flip(matrix, fields, best, cluster[now])
    _descend(matrix, linear, least, best)


@kernel()
def _descend(matrix: Any, linear: Any, least: Any, bits: Any) -> Any:
    """Flip single bits while that helps, and return what setting each bit then costs."""
    first, adjacent, couplings = matrix
    fields = linear.copy()
    for bit in range(len(bits)):
        for edge in range(first[bit], first[bit + 1]):
            fields[bit] += couplings[edge] * bits[adjacent[edge]]
    has_moved = True
    while has_moved:
        has_moved = False
        for bit in range(len(bits)):
            if (1 - 2 * bits[bit]) * fields[bit] < -least[bit]:
                _flip(matrix, fields, bits, bit)
                has_moved = True
    return fields


@kernel()
def _flip(matrix: Any, fields: Any, bits: Any, bit: int) -> None:
    first, adjacent, couplings = matrix
    step = 1 - 2 * bits[bit]
    bits[bit] += step
    for edge in range(first[bit], first[bit + 1]):
        fields[adjacent[edge]] += step * couplings[edge]
