"""Recognises the chip's own graph when its nodes come in another order."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from ..._types import Ints

_REFINEMENTS = 32  # enough for a missing qubit to be felt across a full chip


def matching_qubits(graph: sparse.csr_array, chip: sparse.csr_array) -> Ints:
    """Return a different qubit, or -1, for each node. The caller must check the couplings.

    Colour refinement leaves each node a few qubits with the same surroundings. Those lie on parallel lines
    of the lattice, so one choice settles a line, and we follow it before making another.
    """
    alike = defaultdict(set)
    for qubit, colour in enumerate(_colours(chip)):
        alike[colour].add(qubit)
    options = [alike[colour] for colour in _colours(graph)]
    neighbours, coupled = graph.tolil().rows, chip.tolil().rows
    qubits, taken, waiting = [-1] * len(options), set[int](), list(range(len(options)))
    while waiting:
        node = waiting.pop()
        if qubits[node] < 0 and (free := options[node] - taken):
            qubits[node] = qubit = min(free)
            taken.add(qubit)
            for other in neighbours[node]:
                if len(fewer := options[other].intersection(coupled[qubit])) < len(options[other]):
                    options[other] = fewer
                    waiting.append(other)
    return np.array(qubits)


def _colours(graph: sparse.csr_array) -> list[int]:
    """Return a hash of each node's surroundings, which ignores the nodes' names."""
    links = (graph != 0).astype(np.uint64)
    colours = np.ones(graph.shape[0], np.uint64)
    for _ in range(_REFINEMENTS):
        colours = (links @ colours + 31 * colours) * np.uint64(0x9E3779B97F4A7C15)
        colours ^= colours >> np.uint64(29)
    return list(colours.tolist())
