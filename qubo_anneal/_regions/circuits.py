"""Sparse directions that keep linear equalities, such as the triples of Ronagh's section 7."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._types import Floats, Ints
from .cubes import Grouping


class Circuits:
    """Any r + 1 variables that share rows of rank r have a direction of their own in the kernel."""

    def __init__(self, matrix: Floats, free: Ints) -> None:
        self._size = matrix.shape[1]
        pattern = sparse.csr_array(matrix[:, free] != 0)
        links = sparse.block_array([[None, pattern.T], [pattern, None]])
        column_parts, row_parts = np.split(csgraph.connected_components(links)[1], [len(free)])
        self._untied = free[~np.isin(column_parts, row_parts)]
        self._systems = []
        for part in np.intersect1d(row_parts, column_parts):
            variables = free[column_parts == part]
            _, strengths, basis = np.linalg.svd(matrix[row_parts == part][:, variables], full_matrices=False)
            self._systems.append((variables, basis[strengths > 1e-11 * strengths[0]]))

    def draw(self, limit: int, rng: np.random.Generator) -> tuple[Grouping, Floats]:
        """Return at most ``limit`` disjoint groups, and their unit directions in one vector."""
        leaders = np.full(self._size, -1)
        entries = np.zeros(self._size)
        leaders[self._untied], entries[self._untied] = self._untied, 1.0
        for variables, basis in self._systems:
            size = len(basis) + 1
            if count := len(variables) // size:
                groups = rng.permutation(len(variables))[: count * size].reshape(count, size)
                entries[variables[groups]] = np.linalg.svd(basis[:, groups].transpose(1, 0, 2))[2][:, -1]
                leaders[variables[groups]] = variables[groups[:, :1]]
        # Rounding must not let a variable at its bound block a direction that leaves it alone.
        leaders[np.abs(entries) < 1e-14] = -1
        distinct = np.unique(leaders[leaders >= 0])
        leaders[np.isin(leaders, rng.permutation(distinct)[limit:])] = -1
        return Grouping.of(leaders), np.where(leaders >= 0, entries, 0.0)
