"""Bounds far wider than the features, and coefficients of very different sizes."""

import itertools

import numpy as np
import pytest
import sympy
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qubo_anneal as qa


@pytest.mark.parametrize(
    ("objective", "reach", "constraints", "minimum"),
    [
        ("-x", 100, "exp(x) <= 10", -np.log(10)),
        ("-x - y", 1e4, "x^4 + y^4 <= 2", -2),
        ("3*x + 4*y", 1e6, "x^2 + y^2 == 1", -5),
        ("3*x + 4*y", 1e8, "x^2 + y^2 <= 1", -5),
        ("3*x + 4*y", 1e8, "x^2 + y^2 == 1e14", -5e7),
        ("-x - 2*y", 1e9, ["x >= 0", "y >= 0", "x + y <= 4", "x + 3*y <= 6"], -5),
        (lambda v: np.hypot(1, v[0] - 3) + np.hypot(1, v[0] + v[1]), 1e8, None, 2),
    ],
)
def test_generous_bounds_change_nothing(objective, reach, constraints, minimum):
    result = qa.minimize(
        objective, dict.fromkeys("xy", (-reach, reach)), constraints=constraints, maxiter=60, rng=0
    )
    assert result.success
    assert result.fun == pytest.approx(minimum, rel=1e-7)


def test_cardinality_with_unequal_ranges():
    bounds = {"x": (-1e6, 1e6), "y": (0, 1), "z": (0, 1)}
    result = qa.minimize("(x - 1)^2 + (y - 0.5)^2 + (z - 0.1)^2", bounds, cardinality=2, maxiter=10, rng=0)
    assert result.x == pytest.approx([1, 0.5, 0])


def test_best_subset_with_columns_of_very_different_sizes():
    rng = np.random.default_rng(0)
    plain = rng.normal(size=(40, 12))
    design, response = plain * 10 ** rng.uniform(-4, 4, 12), plain @ rng.normal(size=12)
    squares = qa.Quadratic(design.T @ design, -2 * response @ design, response @ response)
    truth = min(
        np.linalg.lstsq(plain[:, held], response)[1][0] for held in itertools.combinations(range(12), 4)
    )
    assert qa.minimize(squares, [(-1e5, 1e5)] * 12, cardinality=4, maxiter=30, rng=0).fun == pytest.approx(
        truth
    )


def test_a_large_dense_polytope_gives_feasible_points():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(400, 90))
    region = LinearConstraint(rows, ub=rows @ rng.random(90) + 1)
    result = qa.minimize(np.sum, [(0, 1)] * 90, constraints=region, maxiter=2, polish=False, rng=0)
    assert result.success
    assert (rows @ result.x <= region.ub + 1e-9).all()


def test_a_constraint_function_sees_integers_whole():
    table = {0: 3.0, 1: 2.0, 2: 0.5, 3: 4.0}
    floor = NonlinearConstraint(lambda v: v[1] - table[v[0]], 0, np.inf)
    result = qa.minimize(
        lambda v: v[1], [(0, 3), (0, 5)], integrality=[1, 0], constraints=floor, maxiter=30, rng=0
    )
    assert result.x == pytest.approx([2, 0.5])


def test_a_failing_constraint_keeps_the_best_point():
    calls = itertools.count()
    disc = NonlinearConstraint(lambda v: v @ v + 0 // (next(calls) < 300), 0, 1)
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        result = qa.minimize("x + y", dict.fromkeys("xy", (-1, 1)), constraints=disc, rng=0)
    assert not result.success
    assert result.x @ result.x <= 1


def test_an_integer_symbol_is_an_integer_and_a_strict_limit_on_it_is_strict():
    n = sympy.Symbol("n", integer=True)
    assert qa.minimize(-n, {n: (0, 9)}, constraints=n < 3, maxiter=10, rng=0).x.tolist() == [2]


def test_a_function_may_return_its_gradient():
    result = qa.minimize(
        lambda v: ((v - 1) @ (v - 1), 2 * (v - 1)), [(-2, 2)] * 3, jac=True, maxiter=3, rng=0
    )
    assert result.x == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("constraint", ["1e-320*x >= 1", "1e200*x + y <= 3"])
def test_a_row_whose_squares_would_overflow_is_refused(constraint):
    with pytest.raises(ValueError, match="scale it nearer to 1"):
        qa.minimize("x + y", dict.fromkeys("xy", (0, 5)), constraints=constraint)
