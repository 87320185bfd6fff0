"""Recombines reads where the constraints fall into independent blocks, such as the periods of a plan."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._model.model import SparseQuadratic
from .._types import Floats
from . import tuning
from .rows import Rows


class Blocks:
    """Few reads are right in every block at once, but each block is right in some read."""

    def __init__(self, rows: Rows, objective: SparseQuadratic) -> None:
        self._rows, self._objective = rows, objective
        hard = np.flatnonzero(np.isinf(rows.prices))  # the objective includes the others
        pattern = rows.expansion.pattern(len(rows))[hard]
        labels = csgraph.connected_components(sparse.block_array([[None, pattern], [pattern.T, None]]))[1]
        homes, owners = np.split(labels, [len(hard)])
        numbers = np.unique(homes) if 1 < len(np.unique(homes)) <= tuning.MOST_BLOCKS else ()
        self._blocks = [(hard[homes == k], np.flatnonzero(owners == k)) for k in numbers]
        self._columns = [objective.matrix[:, own].tocsr() for _, own in self._blocks]

    def joined(self, best: Floats, points: Floats, values: Floats) -> Floats:
        """Return the feasible point ``best`` with each block from the read that helps most, if any does."""
        rows, best = self._rows, best.copy()
        gradient = 2 * self._objective.matrix @ best + self._objective.linear
        for (homes, own), columns in zip(self._blocks, self._columns, strict=True):
            holds = ((values[:, homes] >= rows.lower[homes]) & (values[:, homes] <= rows.upper[homes])).all(
                axis=1
            )
            steps = points[:, own] - best[own]
            changes = holds * (steps * (gradient[own] + steps @ columns[own])).sum(axis=1)
            if changes.min() < 0:
                best[own] = points[changes.argmin(), own]
                gradient += 2 * columns @ steps[changes.argmin()]
        return best
