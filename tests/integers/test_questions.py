"""The parts of the integer search, against direct evaluation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from qubo_anneal._heuristics.integer.move_qubo import differences, pose
from qubo_anneal._heuristics.integer.probing import FunctionCopier
from qubo_anneal._heuristics.integer.walker import Walker
from qubo_anneal._model.integer.program import IntegerProgram

SEEDS = st.integers(0, 10**6)


def packing(rng, size=12):
    """Return a program with at-most-one rows, and its objective and rows as dense matrices."""
    costs, rows = rng.normal(size=(size, size)), 1.0 * (rng.random((5, size)) < 0.3)
    limits = np.full(5, -np.inf), np.ones(5), np.full(5, 1e-9)
    matrices = sparse.csr_array((costs + costs.T) / 2), sparse.csr_array(rows)
    return (
        IntegerProgram(
            np.zeros(size), np.ones(size), np.zeros(size, bool), np.zeros(size), *matrices, *limits
        ),
        costs,
        rows,
    )


@given(SEEDS)
def test_a_question_is_the_objective_plus_a_penalty_for_each_clash(seed):
    rng = np.random.default_rng(seed)
    program, costs, rows = packing(rng)
    polynomials = pose(program, np.zeros(12), sparse.eye_array(12, format="csr"), 7.0)
    for bits in rng.integers(2, size=(5, 12)).astype(float):
        clashes = (rows @ bits) @ (rows @ bits - 1) / 2
        assert polynomials.values(bits[None, None])[0, 0] == pytest.approx(bits @ costs @ bits + 7 * clashes)


@given(SEEDS)
def test_listed_moves_and_pieces_keep_the_rows(seed):
    rng = np.random.default_rng(seed)
    program, costs, rows = packing(rng)
    walker = Walker(program)
    state = walker.start(np.zeros(12), 0.5, False, rng)
    point, other = (walker.walk(state, 0.5, True, rng) and state.point.copy() for _ in range(2))
    moves, changes = walker.list_moves(point, state.temperature, 30, rng)
    ends = point + moves.toarray()
    assert len(ends) and set(ends.ravel()) <= {0, 1} and (ends @ rows.T <= 1).all()
    assert changes == pytest.approx(((ends @ costs) * ends).sum(axis=1) - point @ costs @ point)
    if (other != point).any():
        pieces = differences(program, point, other).toarray()
        assert (pieces.sum(axis=0) == other - point).all()
        assert (rows @ (point + rng.integers(2, size=len(pieces)) @ pieces) <= 1).all()


@pytest.mark.parametrize(
    ("function", "order"),
    [
        (lambda x: np.abs(x - 17.3).sum(axis=1) + x[:, 0] % 2, 1),
        (lambda x: np.maximum(x, 5).sum(axis=1) + x.sum(axis=1) ** 2, 2),
        (lambda x: np.sqrt(np.square(x).sum(axis=1) + 1), 3),
    ],
)
def test_a_copy_agrees_where_it_was_not_probed(function, order):
    rng, floor, ceiling = np.random.default_rng(0), np.array([-300.0, 2, -9, 4]), np.array([500.0, 90, -1, 4])
    prober = FunctionCopier(lambda x: function(x)[:, None], floor, ceiling, np.clip(0, floor, ceiling))
    points = rng.integers(floor, ceiling + 1, (200, 4)).astype(float)
    assert prober.order(points[:3], rng) == order
    if order < 3:
        smooth, table = prober.tabulated(order, 2000)
        places = (points - floor + np.cumsum([0, *(ceiling - floor + 1)[:-1]])).astype(int)
        assert smooth.graph.evaluate(points)[:, 0] + table[places].sum(axis=1) == pytest.approx(
            function(points)
        )
