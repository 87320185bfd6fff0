"""What all six optimisers promise."""

import itertools
import math

import numpy as np
import pytest
import scipy.optimize
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import qubo_anneal as qa

NAMES = [
    "quantized_descent",
    "quantized_search",
    "simulated_annealing",
    "langevin_annealing",
    "adaptive_annealing",
    "spsa",
]
pytestmark = [pytest.mark.parametrize("name", NAMES), pytest.mark.filterwarnings("error")]


def size_for(name, size=3):
    return 1 if name == "adaptive_annealing" else size


def bowl(x, centre=0.3):
    return float(np.sum(np.cosh(x - centre)))


class Watched:
    def __init__(self, function=bowl, fail_at=None, failure=KeyboardInterrupt):
        self.function, self.fail_at, self.failure = function, fail_at, failure
        self.points, self.values = [], []

    def __call__(self, x):
        if len(self.values) == self.fail_at:
            raise self.failure
        self.points.append(x.copy())
        self.values.append(self.function(x))
        x[:] = np.nan  # an objective may spoil its argument
        return self.values[-1]


def solve(name, fun=bowl, **options):
    return getattr(qa, name)(fun, np.full(size_for(name), 1.7), **{"maxfun": 1500, "rng": 0} | options)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    ranges=st.lists(
        st.tuples(st.floats(-50, 50), st.sampled_from([0, 1e-9, 0.01, 1, 40])), min_size=1, max_size=4
    ),
    maxfun=st.integers(1, 400),
    seed=st.integers(0, 99),
)
def test_bounds_and_maxfun_are_never_passed(name, ranges, maxfun, seed):
    bounds = np.array([(low, low + width) for low, width in ranges[: size_for(name, 4)]])
    fun = Watched()
    result = getattr(qa, name)(fun, bounds=bounds, maxfun=maxfun, rng=seed)
    assert ((bounds[:, 0] <= fun.points) & (fun.points <= bounds[:, 1])).all()
    assert result.nfev == len(fun.values) <= maxfun
    assert result.success
    assert result.fun == min(fun.values) == bowl(result.x)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize("edge", [1.5, 2.0])  # the start is inside the hole, and outside it
def test_what_is_not_finite_is_never_best(name, bad, edge):
    result = solve(name, lambda x: bad if x[0] > edge or x[0] < 0 else bowl(x))
    assert result.fun == bowl(result.x) < size_for(name) + 0.01


def test_an_objective_that_is_never_finite_is_a_failure(name):
    result = solve(name, lambda x: math.nan)
    assert not result.success and "not finite" in result.message


def test_occasional_failed_measurements_are_survived(name):
    calls = itertools.count()
    result = solve(name, lambda x: math.nan if next(calls) % 37 == 20 else bowl(x))
    assert result.success and result.fun < size_for(name) + 0.01


def test_no_iterations_return_the_start(name):
    result = solve(name, maxiter=0)
    assert (result.nit, result.nfev, result.fun) == (0, 1, bowl(result.x))
    assert (result.x == 1.7).all()


def test_maxiter_is_kept(name):
    assert solve(name, maxiter=2).nit == 2


def test_one_seed_gives_one_result(name):
    def points(seed, **options):
        fun = Watched()
        getattr(qa, name)(fun, bounds=[(-2, 2)] * size_for(name), maxiter=5, rng=seed, **options)
        return np.array(fun.points)

    assert np.array_equal(points(1), points(np.random.default_rng(1), max_time=1000))
    assert not np.array_equal(points(1), points(2))


def test_an_interrupt_keeps_the_best_point(name):
    fun = Watched(fail_at=11)
    result = solve(name, fun)
    assert not result.success and "interrupted" in result.message
    assert result.fun == min(fun.values) == bowl(result.x)


def test_a_failure_keeps_the_best_point_and_the_error(name):
    fun = Watched(fail_at=11, failure=ZeroDivisionError)
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        result = solve(name, fun)
    assert isinstance(result.error, ZeroDivisionError) and result.fun == min(fun.values)


def test_target_callback_time_and_history(name, capsys):
    reached = solve(name, target=size_for(name) + 0.05)
    assert "target" in reached.message and reached.fun <= size_for(name) + 0.05
    assert "max_time" in solve(name, max_time=1e-9).message
    seen = []

    def stop_at_two(intermediate_result):
        seen.append(intermediate_result.current)
        if intermediate_result.nit == 2:
            raise StopIteration

    result = solve(name, callback=stop_at_two, history=True, progress=True)
    assert result.nit == 2 and np.array_equal(result.history, seen)
    assert "history" not in reached and "%" in capsys.readouterr().err


@pytest.mark.parametrize("bounds", [None, scipy.optimize.Bounds(-3, 3), scipy.optimize.Bounds(-3, np.inf)])
def test_through_scipy(name, bounds):
    result = scipy.optimize.minimize(
        lambda x, centre: (bowl(x, centre), np.sinh(x - centre)),
        np.ones(size_for(name)),
        args=(-0.5,),
        jac=True,
        method=getattr(qa, name),
        bounds=bounds,
        tol=1e-6,
        options={"maxfun": 3000, "rng": 0},
    )
    assert result.x == pytest.approx(-0.5, abs=0.01)


def test_formulas_and_sympy(name):
    method, a = getattr(qa, name), sympy.Symbol("a")
    for fun, x0, bounds in [
        ("(a - 2)^2", {"a": 1}, None),
        ("(a - 2)^2", None, {"a": (-1, 3)}),
        ((a - 2) ** 2, [1], {a: (None, None)}),
        ("a - sqrt(8*a)", [0.01], {"a": (0, 5)}),
    ]:
        assert method(fun, x0, bounds=bounds, maxfun=800, rng=0).x == pytest.approx(2, abs=0.02)


def test_vectorized_and_joint_gradient(name):
    assert solve(name, lambda x: np.cosh(x - 0.3).sum(axis=0), vectorized=True).x == pytest.approx(
        0.3, abs=0.02
    )
    assert solve(name, lambda x: (bowl(x), np.sinh(x - 0.3)), jac=True).x == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_objectives_units_do_not_matter(name, factor):
    assert solve(name, lambda x: factor * (bowl(x) + 100)).x == pytest.approx(0.3, abs=0.02)


def test_flat_and_endless_objectives_end_quietly(name):
    assert solve(name, lambda x: 4.0).fun == 4.0
    assert -math.inf < solve(name, lambda x: x.sum()).fun < 0


def test_a_minimum_on_the_bounds(name):
    assert solve(name, bounds=[(1, 2)] * size_for(name)).x == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"max_iter": 5}, TypeError, "did you mean 'maxiter'"),
        ({"constraints": {"type": "ineq", "fun": sum}}, ValueError, "no other constraints"),
        ({"constraints": [scipy.optimize.LinearConstraint([1], 0, 1)]}, ValueError, "no other constraints"),
        ({"maxfun": 0}, ValueError, "maxfun"),
        ({"tol": -1}, ValueError, "tol"),
        ({"scale": 0}, ValueError, "scale"),
        ({"scale": [1] * 7}, ValueError, "scale has 7"),
        ({"bounds": scipy.optimize.Bounds(0, 1)}, ValueError, "outside its bounds"),
        ({"fun": "x^2"}, ValueError, "by name"),
    ],
)
def test_bad_input(name, options, error, words):
    with pytest.raises(error, match=words):
        solve(name, **options)


def test_a_start_or_bounds_are_needed(name):
    with pytest.raises(ValueError, match="starting point"):
        getattr(qa, name)(bowl)


def test_a_hessian_is_said_to_be_unused(name):
    with pytest.warns(RuntimeWarning, match="does not use hess"):
        solve(name, hess=np.diag, maxiter=0)


def test_scipys_older_callback_and_named_differences(name):
    seen = []
    result = getattr(qa, name)(
        bowl,
        np.ones(size_for(name)),
        jac="3-point",
        callback=lambda xk: seen.append(bowl(xk)),
        maxiter=3,
        rng=0,
    )
    assert result.success and len(seen) == 3 and min(seen) >= result.fun
