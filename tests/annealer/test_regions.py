import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qubo_anneal._regions.circuits import Circuits
from qubo_anneal._regions.cubes import dense_cubes, sparse_cubes
from qubo_anneal._regions.region import Region, RowSides


def polytope(rng, equalities, inequalities, size=7):
    lower, width = rng.normal(size=size), 10 ** rng.uniform(-2, 2, size)
    inside = lower + width * rng.uniform(0.2, 0.8, size)
    a, b = (rng.normal(size=(count, size)) / width for count in (equalities, inequalities))
    return Region(
        lower, lower + width, RowSides(a, a @ inside), RowSides(b, b @ inside + rng.random(inequalities))
    )


def assert_inside(region, points):
    assert (points >= region.lower - 1e-9 * region.width).all()
    assert (points <= region.upper + 1e-9 * region.width).all()
    assert np.abs(region.equalities.slack(points)).max(initial=0) < 1e-9
    assert region.inequalities.slack(points).min(initial=0) > -1e-9


@given(st.integers(0, 10**6), st.integers(0, 2), st.integers(0, 4), st.booleans(), st.booleans())
def test_every_corner_is_feasible_and_the_agent_is_where_it_should_be(
    seed, equal, unequal, centred, is_sparse
):
    rng = np.random.default_rng(seed)
    region = polytope(rng, equal, unequal)
    points = region.sample(3, rng)
    assert_inside(region, points)
    if is_sparse:
        grouping, entries = Circuits(region.equalities.matrix * region.width, region.free).draw(7, rng)
        steps = grouping.spread(rng.normal(size=(3, grouping.dimension))) * entries * region.width
        cubes = sparse_cubes(region, points, steps, grouping, centred)
    else:
        cubes = dense_cubes(
            region, points, region.tangent(rng.normal(size=(3, 4, 7))) * region.width, centred
        )
    bits = np.array(list(itertools.product((0, 1), repeat=cubes.dimension)))
    corners = cubes.points(np.tile(bits, (3, 1, 1)))
    assert_inside(region, corners.reshape(-1, 7))
    assert np.allclose(corners.mean(axis=1) if centred else corners[:, 0], points)
    assert (np.linalg.matrix_rank(cubes.edges / region.width) == cubes.dimension).all()


def test_a_portfolios_two_equalities_give_triples():
    rng = np.random.default_rng(0)
    rows = np.array([np.ones(31), rng.random(31)])
    grouping, entries = Circuits(rows, np.arange(31)).draw(100, rng)
    assert np.bincount(grouping.owner).tolist() == [3] * 10 + [1]
    assert np.allclose(grouping.total(rows * entries), 0)


def test_chebyshev_centre_of_a_triangle_is_its_incentre():
    region = Region(np.zeros(2), np.ones(2), None, RowSides(np.ones((1, 2)), np.ones(1)))
    assert region.centre == pytest.approx([1 - 0.5**0.5] * 2)


@pytest.mark.parametrize("is_equality", [True, False])
def test_starts_are_uniform_on_a_simplex_and_in_a_polytope(is_equality):
    row = RowSides(np.ones((1, 4)), np.ones(1))
    region = Region(np.zeros(4), np.ones(4), *((row, None) if is_equality else (None, row)))
    points = region.sample(2000, np.random.default_rng(1))
    for column in points.T:
        assert stats.kstest(column, stats.beta(1, 3 if is_equality else 4).cdf).pvalue > 1e-3


def test_inequalities_that_leave_no_room_lower_the_dimension():
    rows = RowSides(np.array([[1.0, 1, 0, 0], [-1, -1, 0, 0], [0, 0, 1, 0]]), np.array([1.0, -1, 0]))
    region = Region(np.zeros(4), np.ones(4), None, rows)
    points = region.sample(50, np.random.default_rng(0))
    assert region.dimension == 2
    assert np.allclose(points[:, :2].sum(axis=1), 1)
    assert not points[:, 2].any()
    assert np.ptp(points[:, 0]) > 0.8
