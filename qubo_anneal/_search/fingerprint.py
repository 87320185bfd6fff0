"""A fingerprint of functions in algebra, by which a checkpoint knows its objective."""

from __future__ import annotations

import hashlib
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from .._objectives.functions import Functions

if TYPE_CHECKING:
    from .._objectives.tree import Node


def fingerprint(functions: Functions) -> str:
    """It changes with any coefficient, unless only in the last few bits, which differ between machines."""
    count, size = functions.linear.shape
    rows, first, second, factors = functions.products
    ends = np.minimum(first, second) + size * rows, np.maximum(first, second)
    summary = hashlib.sha256(_rounded(functions.constants))
    for matrix in (functions.linear.tocoo(), sparse.coo_array((factors, ends), (count * size, size))):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        summary.update(np.array(matrix.coords, "<i8").tobytes() + _rounded(matrix.data))
    for row in sorted(functions.trees):
        summary.update(b"%d" % row + _of_tree(functions.trees[row]))
    return summary.hexdigest()[:32]


def _rounded(numbers: np.ndarray) -> bytes:
    fractions, exponents = np.frexp(np.asarray(numbers, float) + 0.0)
    return np.rint(fractions * 2.0**40).astype("<f8").tobytes() + exponents.astype("<i4").tobytes()


def _of_tree(root: Node) -> bytes:
    """Without recursion, since trees may be deep, and once for each node, since they may share parts."""
    known: dict[int, bytes] = {}
    waiting = [root]
    while waiting:
        node = waiting[-1]
        if missing := [arg for arg in node.args if id(arg) not in known]:
            waiting += missing
            continue
        own = f"{node.operation.code if node.operation else node.variable} {node.scale:.12g}".encode()
        args = b"".join(known[id(arg)] for arg in node.args)
        known[id(waiting.pop())] = hashlib.blake2b(own + args, digest_size=16).digest()
    return known[id(root)]
