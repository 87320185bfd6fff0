"""Regions that hold exactly one point."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import LinearConstraint

import qubo_anneal as qa
from qubo_anneal._model.building import build_model
from qubo_anneal._regions.region import region_of


@pytest.mark.parametrize("objective", ["x + y", lambda v: v[0] + v[1]], ids=["formula", "function"])
@pytest.mark.parametrize("budget", [{}, {"maxiter": 5}, {"maxfun": 200}], ids=str)
@pytest.mark.parametrize(
    ("bounds", "constraints", "point"),
    [
        ({"x": (0, 5), "y": (0, 5)}, ["x + y == 3", "x - y == 1"], [2, 1]),
        ({"x": (-2, -2), "y": (0, 10)}, ["9*y == 74.7", "-5*x + 3*y == 34.9"], [-2, 8.3]),
        ({"x": (0, 5), "y": (0, 5)}, ["x + y <= 0.3", "x >= 0.1", "y >= 0.2"], [0.1, 0.2]),
    ],
)
def test_the_one_point_is_returned(objective, budget, bounds, constraints, point):
    result = qa.minimize(objective, bounds, constraints=constraints, rng=0, **budget)
    assert result.success and result.x == approx(point)


@settings(max_examples=40)
@given(st.integers(1, 4), st.integers(0, 2**32))
def test_a_point_that_decimal_rows_and_bounds_pin_is_found(size, seed):
    rng = np.random.default_rng(seed)
    point = rng.integers(-99, 100, size) * 10.0 ** rng.integers(-2, 4)
    pinning = np.tril(rng.integers(-9, 10, (size, size)), -1) + np.diag(rng.integers(1, 10, size))
    matrix = np.vstack([pinning, rng.integers(-9, 10, (2, size))])
    limits = np.round(matrix @ point, 2)
    below, above = rng.choice([0, 3, 1e4], (2, size))
    rows = [LinearConstraint(matrix, limits, limits)]
    if rng.integers(2):
        rows = [LinearConstraint(matrix, ub=limits), LinearConstraint(matrix, lb=limits)]
    region, _ = region_of(build_model(np.sum, np.c_[point - below, point + above], constraints=rows))
    assert region.sample(1, rng)[0] == approx(point, rel=1e-7, abs=1e-6)
