"""Which of many moves should be made together? That question as a QUBO, with one bit for each move."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._model.integer.program import IntegerProgram
from ..._questions.combinations import combination_polynomial
from ..._surrogates.polynomials import Polynomials
from ..._types import Floats, Ints

_MOST_PAIRS = 100_000  # that are weighed for one question, which takes some 20 ms


def pose(program: IntegerProgram, point: Floats, moves: sparse.csr_array, weight: float) -> Polynomials:
    """Ask about as many of the first ``moves`` as is affordable.

    The objective's change is exact. The constraints' penalties are exact for any two moves.
    ``weight`` is the price of breaking a row by a typical step, and of making two moves of one variable.
    """
    jacobian = program.jacobian(point)
    while True:
        pushes, sizes = _pushes(program, point, sparse.csr_array(jacobian @ moves.T)), abs(moves)
        uses = np.bincount(moves.indices, minlength=program.size).astype(float)
        used = np.flatnonzero(uses)
        coupled = min(uses[used] @ (program.matrix[used].astype(bool) @ uses), moves.shape[0] ** 2)
        count = (np.square(np.diff(pushes.indptr), dtype=float).sum() + uses @ uses + coupled) / 2
        if count <= _MOST_PAIRS or moves.shape[0] <= 2:
            break
        moves = moves[: max(2, int(0.9 * moves.shape[0] * (_MOST_PAIRS / count) ** 0.5))]

    products = moves @ program.matrix @ moves.T
    alone, together = _penalties(program, point, pushes, weight)
    clashes = (sizes @ sizes.T).sign()
    pairs = 2 * products + together + together.T
    linear = program.changes(point, moves) + alone
    return combination_polynomial(linear, pairs - pairs * clashes + weight * clashes)


def differences(program: IntegerProgram, point: Floats, other: Floats) -> sparse.csr_array:
    """Split the way from ``point`` to ``other`` into moves, no two of which share a row that could break."""
    moved = np.flatnonzero(other != point)
    steps, activities = (other - point)[moved], program.activities(point)
    jacobian = program.jacobian((point + other) / 2)[:, moved]
    row, place = jacobian.indices, np.repeat(np.arange(len(moved)), np.diff(jacobian.indptr))
    pushes = jacobian.data * steps[place]
    highest, lowest = (
        activities + np.bincount(row, part(pushes, 0), len(activities)) for part in (np.maximum, np.minimum)
    )
    ties = (program.excess(highest) + program.excess(lowest) > 0)[row] & (pushes != 0)
    nodes = len(moved) + len(activities)
    graph = sparse.csr_array((np.ones(ties.sum()), (place[ties], len(moved) + row[ties])), (nodes, nodes))
    piece = csgraph.connected_components(graph, directed=False)[1][: len(moved)]
    return sparse.csr_array((steps, (piece, moved)), shape=(piece.max() + 1, program.size))


def distinct(moves: sparse.csr_array) -> Ints:
    """Return the place of each move's first occurrence, in order."""
    fingerprints = (moves @ np.sin(np.arange(1.0, moves.shape[1] + 1) ** 2)).round(10)
    return np.sort(np.unique(fingerprints, return_index=True)[1])


def _pushes(program: IntegerProgram, point: Floats, pushes: sparse.csr_array) -> sparse.csr_array:
    """Keep, of what the moves add to the rows (row, move), the rows that two moves could break."""
    pushes.eliminate_zeros()
    row, activities = np.repeat(np.arange(pushes.shape[0]), np.diff(pushes.indptr)), program.activities(point)
    is_near = program.excess(activities) > 0
    is_near[row[program.excess(activities[row] + 2 * pushes.data, row) > 0]] = True
    pushes.data *= is_near[row]
    pushes.eliminate_zeros()
    return pushes


def _penalties(
    program: IntegerProgram, point: Floats, pushes: sparse.csr_array, weight: float
) -> tuple[Floats, sparse.csr_array]:
    """Return what each move adds to the rows' penalties, and what each pair adds beyond the sum of its two.

    An excess of e steps costs e^2 in an equality and e(e + 1)/2 otherwise. Both are exactly quadratic in the
    bits where coefficients are 1: in one-hot, cardinality and at-most-one rows. A soft row costs its price,
    if that is less.
    """
    activities, count = program.activities(point), pushes.shape[1]
    is_equality = program.upper - program.lower < 1e-3 * program.row_units
    is_priced = np.arange(len(activities)) >= program.num_hard
    limit = np.where(program.excess(activities) > 0, np.inf, 0.0)  # a row that is broken has its full price

    def penalty(rows: Ints, push: Floats | float) -> Floats:
        reached = activities[rows] + push
        excess = np.ceil(program.excess(reached, rows) / program.row_units[rows] - 1e-9)
        hard = weight * np.where(is_equality[rows], excess**2, excess * (excess + 1) / 2)
        return np.where(is_priced[rows], np.minimum(program.costs(reached, rows), hard + limit[rows]), hard)

    row, push = np.repeat(np.arange(len(activities)), np.diff(pushes.indptr)), pushes.data
    base = penalty(row, 0.0)
    alone = penalty(row, push) - base
    later = pushes.indptr[row + 1] - np.arange(len(row)) - 1  # entries that follow each one in its row
    first = np.repeat(np.arange(len(row)), later)
    second = first + 1 + np.arange(len(first)) - np.repeat(later.cumsum() - later, later)
    extra = penalty(row[first], push[first] + push[second]) - base[first] - alone[first] - alone[second]
    together = sparse.csr_array(
        (extra, (pushes.indices[first], pushes.indices[second])), shape=(count, count)
    )
    return np.bincount(pushes.indices, alone, count), together
