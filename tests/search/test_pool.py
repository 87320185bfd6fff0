"""The pool, with no model."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qubo_anneal._runtime.checkpoint import Fields
from qubo_anneal._runtime.pool import PATIENCE, Pool, Solution


def at(place, value, violation=0.0):
    return Solution(np.array([place], float), value, violation)


def filled(solutions, **keywords):
    pool = Pool(**keywords)
    for solution in solutions:
        pool.add(solution)
    return pool


@given(st.lists(st.integers(-30, 30), min_size=1), st.integers(1, 8))
def test_it_keeps_the_best_distinct_points(places, size):
    pool = filled((at(place, abs(place)) for place in places), size=size, is_discrete=True)
    assert [each.value for each in pool] == sorted(map(abs, set(places)))[:size]
    assert len({each.point[0] for each in pool}) == len(pool)


def test_one_minimum_reached_twice_is_kept_once_at_its_best():
    pool = filled([at(1.0001, 1e-8), at(1, 0.0), at(1.0002, 4e-8), at(5, 3.0), at(-5, 3 + 1e-9)])
    assert [(each.point[0], each.value) for each in pool] == [(1, 0), (5, 3)]


def test_near_misses_rank_after_every_feasible_point():
    pool = filled([at(0, -9, 0.5), at(1, -5, 0.1), at(3, np.nan)])
    assert not pool.is_feasible
    pool.add(at(2, 7))
    assert [each.point[0] for each in pool] == [2, 1, 0]
    assert pool.feasible() == [pool[0]]


def test_an_improvement_replaces_its_parent_and_names_its_finder():
    pool = filled([parent := at(1, 5), at(2, 6)])
    pool.finder = "hops"
    assert not pool.add(at(3, 8), parent)
    assert pool.add(at(4, 4), parent)
    assert [(each.value, each.finder) for each in pool] == [(4, "hops"), (6, ""), (8, "hops")]


def test_picks_move_on_from_a_solution_that_resists():
    pool, rng = filled([at(1, 1), at(2, 2)]), np.random.default_rng(0)
    values = [pool.pick(rng).value for _ in range(2 * PATIENCE)]
    assert set(values[:PATIENCE]) == {1}
    assert 2 in values


def test_it_is_restored_whole():
    pool, copy = filled([at(1, 1.0), Solution(np.ones(1) * 2, 0.0, 0.5, np.ones(3), "dives", 4)]), Pool()
    copy.restore(Fields.unsaved(dict(enumerate(pool.save()))), np.zeros(1), np.full(1, 9.0), 3)
    assert repr(copy.solutions) == repr(pool.solutions)
