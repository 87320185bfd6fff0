"""Sparse matrices in the form that the kernels read. Importing this does not import numba."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Floats, Ints


class Lists(NamedTuple):
    """List k holds the ``indices`` and ``values`` from ``starts[k]`` up to ``starts[k + 1]``."""

    starts: Ints
    indices: Ints
    values: Floats

    @classmethod
    def of_rows(cls, matrix: sparse.sparray) -> "Lists":
        rows = sparse.csr_array(matrix)
        # Unsigned indices spare numba its check for negative ones.
        return cls(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data.astype(float))
