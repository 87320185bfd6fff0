"""With ``keep_feasible=True`` the objective is never called outside the constraint."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qubo_anneal as qa

BOX = [(-3, 3)] * 3
BALL = NonlinearConstraint(lambda x: x @ x, -np.inf, 3.9, keep_feasible=True)
# The objective falls all the way to the sphere, where it is least along the diagonal.
LEAST = -math.sqrt(3 * 3.9)


def within_ball(x):
    assert x @ x <= 3.9
    return math.log(4.9 - x @ x) - x.sum()


def gradient(x):
    assert x @ x <= 3.9
    return -2 * x / (4.9 - x @ x) - 1


@pytest.mark.parametrize(
    "options",
    [{}, {"jac": gradient}, {"x0": [3, 3, -3]}, {"local_search": "conjugate_gradient"}],
    ids=lambda options: next(iter(options), "default"),
)
def test_a_minimum_on_the_boundary_is_reached_from_inside(options):
    calls = []

    def objective(x):
        calls.append(x)
        return within_ball(x)

    result = qa.minimize(objective, BOX, constraints=BALL, maxiter=5, rng=0, **options)
    assert result.success and result.fun == approx(LEAST, abs=1e-5) and result.fun == within_ball(result.x)
    assert len(calls) <= result.nfev


def test_a_logarithm_just_beyond_the_boundary_is_never_taken():
    """Its gradient there is forty times as steep across the boundary as along it, which takes more calls."""
    result = qa.minimize(lambda x: math.log(4 - x @ x) - x.sum(), BOX, constraints=BALL, maxiter=10, rng=0)
    assert result.success and result.fun == approx(math.log(0.1) + LEAST, abs=1e-5)


def test_a_vertex_of_kept_rows_is_reached_while_another_row_may_be_broken():
    matrix, limits = np.array([[1.0, 1, 0], [1, -1, 0], [0, 0, 1]]), np.array([1.0, 0, 1])

    def objective(x):
        assert (matrix[:2] @ x <= limits[:2]).all()
        return -3 * x[0] - x[1] - x[2] ** 3

    rows = LinearConstraint(matrix, ub=limits, keep_feasible=[True, True, False])
    assert qa.minimize(objective, BOX, constraints=rows, maxiter=10, rng=0).x == approx([0.5, 0.5, 1])


def test_integers_stay_whole():
    def objective(x):
        assert x[0] % 1 == 0
        return within_ball(x)

    result = qa.minimize(objective, BOX, integrality=[1, 0, 0], constraints=BALL, maxiter=10, rng=0)
    assert result.fun == approx(-1 - math.sqrt(2 * 2.9), abs=1e-4)


@pytest.mark.parametrize("has_jacobian", [False, True])
def test_residuals_are_kept_inside_too(has_jacobian):
    def residuals(x):
        assert x @ x <= 3.9
        return x - 2

    def jacobian(x):
        assert x @ x <= 3.9
        return np.eye(3)

    jac = jacobian if has_jacobian else None
    result = qa.least_squares(residuals, BOX, jac=jac, constraints=BALL, maxfun=500, rng=0)
    assert result.success and result.fun == approx(3 * (2 - math.sqrt(1.3)) ** 2, rel=1e-7)


def test_an_empty_constraint_is_reported_with_no_call():
    empty = NonlinearConstraint(lambda x: x @ x, -np.inf, -1, keep_feasible=True)
    result = qa.minimize(pytest.fail, BOX, constraints=empty, maxiter=1, rng=0)
    assert not result.success and "keep_feasible" in result.message
