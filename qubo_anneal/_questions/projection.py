"""An objective that equals a dense quadratic one wherever the equalities hold, and needs weaker penalties."""

import numpy as np

from . import tuning
from .rows import Form, RowsInBits
from .terms import Terms


def projected(objective: Terms, rows: RowsInBits) -> Terms:
    """Give each state the value of its projection onto the equalities, if that costs few new couplings.

    Breaking an equality then gains nothing for its own sake. In an assignment problem, leaving an item out
    would otherwise save all its costs, and a penalty that outweighs those would freeze the sampler early.
    """
    size, blocks = objective.size, objective.blocks(2)
    equalities = np.flatnonzero((rows.forms == Form.EQUALITY) & rows.is_hard & ~rows.has_reals)
    is_quadratic = [block.factors.shape[1] for block in blocks] == [2]
    if not (is_quadratic and 1 < len(equalities) < size <= tuning.PROJECTED_BITS):
        return objective
    if len(blocks[0].rows) < tuning.PROJECTED_DENSITY * size**2 / 2:
        return objective
    constants, slopes = rows.tangents(np.zeros(size))
    matrix = slopes[equalities].toarray() / rows.units[equalities, None]
    inverse = np.linalg.pinv(matrix, rcond=1e-9)
    shift = inverse @ ((rows.limits[0] - constants) / rows.units)[equalities]

    def project(columns: np.ndarray) -> np.ndarray:
        return columns - inverse @ (matrix @ columns)

    _, pairs, coefficients = blocks[0]
    half = np.bincount(pairs[:, 0] * size + pairs[:, 1], coefficients / 2, size**2).reshape(size, size)
    quadratic, linear = half + half.T, objective.gradient(np.zeros(size))
    result, square = objective.emptied(), project(project(quadratic).T)
    result.constants += objective.constants + shift @ (quadratic @ shift + linear)
    result.add(0, np.arange(size)[:, None], project(linear + 2 * quadratic @ shift) + square.diagonal())
    pairs = np.argwhere(np.triu(np.abs(square) > 1e-13 * np.abs(quadratic).max(), 1))
    result.add(0, pairs, 2 * square[pairs[:, 0], pairs[:, 1]])
    return result
