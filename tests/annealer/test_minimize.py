import os
import subprocess
import sys

import numpy as np
import pytest
import sympy
from scipy.optimize import Bounds, LinearConstraint, rosen, rosen_der

import qubo_anneal as qa
from qubo_anneal import problems

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


class Recorder:
    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.extend(x.T.copy() if x.ndim == 2 else [x.copy()])
        return self.function(x)


@pytest.mark.parametrize("name", [name for name in problems.FUNCTION_NAMES if name != "random_cosines"])
def test_published_minima_are_stated_rightly_and_found(name):
    problem = problems.function(name)
    stated = problem.objective.subs(dict(zip(problem.bounds, problem.minimizer, strict=True)))
    assert float(stated) == pytest.approx(problem.minimum, abs=1e-6)
    seeds = range(2 if name == "rana" else 1)  # with no budget, one run in eight misses its narrow well
    found = min(qa.minimize(problem.objective, problem.bounds, rng=seed).fun for seed in seeds)
    assert found == pytest.approx(problem.minimum, abs=1e-6)


def test_a_published_qhdopt_minimum_is_found(data):
    for form, minimum in (("quadratic", -1.188190), ("exponential", -31.256065)):
        problem = problems.read_qhdopt(data / "qhdopt" / "50d_instance1.npy", form)
        assert qa.minimize(problem.objective, problem.bounds, rng=0).fun == pytest.approx(minimum, abs=1e-5)


def test_qhdopt_reader_builds_the_stated_form_and_refuses_a_short_file(tmp_path):
    path, q, b = tmp_path / "problem.npy", np.array([[2.0, 1], [3, -4]]), np.array([1.0, 5])
    with open(path, "wb") as file:
        np.save(file, q)
        np.save(file, b)
    problem, x = problems.read_qhdopt(path), np.array([0.5, 0.25])
    assert float(problem.objective.subs(dict(zip(problem.bounds, x, strict=True)))) == x @ q @ x / 2 + b @ x
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(ValueError, match="cannot read b"):
        problems.read_qhdopt(path)


@pytest.mark.parametrize("keywords", [{}, {"vectorized": True}, {"jac": rosen_der}])
def test_a_python_function_is_solved_to_full_precision(keywords):
    result = qa.minimize(rosen, Bounds([-5] * 4, [5] * 4), maxiter=40, rng=0, **keywords)
    assert result.success
    assert result.x == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("maxfun", [1, 3, 50, 777])
@pytest.mark.parametrize(
    "keywords", [{}, {"vectorized": True}, {"surrogate": "taylor"}, {"preset": "paper"}], ids=str
)
def test_no_evaluation_leaves_the_bounds_or_passes_maxfun(maxfun, keywords):
    function = Recorder(lambda x: np.sum(np.sin(5 * x) + x, axis=0))
    lower, upper = [0.1, -3, 1e-9, 2], [0.3, -1, 2e-9, 2]
    result = qa.minimize(function, Bounds(lower, upper), maxfun=maxfun, rng=0, **keywords)
    points = np.array(function.points)
    assert result.nfev == len(points) <= maxfun
    assert ((points >= lower) & (points <= upper)).all()
    assert result.fun == pytest.approx(function.function(points.T).min(), abs=1e-14)


def test_single_terms_count_as_their_share_of_the_formula():
    result = qa.minimize(
        "x*y + y*z", dict.fromkeys("xyz", (1, 2)), maxiter=1, population=1, polish=False, rng=0
    )
    assert result.nfev in (5, 6)  # the start, four corners of each term, and any candidate
    assert qa.minimize("x*y + y*z", dict.fromkeys("xyz", (1, 2)), maxfun=300, rng=0).nfev <= 300


def test_max_time_stops_the_run_by_the_clock(monkeypatch):
    function = Recorder(rosen)
    monkeypatch.setattr("time.perf_counter", lambda: 0.01 * len(function.points))
    result = qa.minimize(function, [(-2, 2)] * 3, max_time=5, rng=0)
    assert result.success
    assert 450 < len(function.points) <= 500


@pytest.mark.parametrize(
    "objective",
    ["x*log(x)", lambda x: x[0] * np.emath.log(x[0]), lambda x: x[0] * np.log(x[0]) if x[0] > 0 else -np.inf],
)
@pytest.mark.parametrize("surrogate", ["auto", "taylor", "chebyshev"])
def test_values_that_are_not_finite_are_avoided(objective, surrogate):
    result = qa.minimize(objective, {"x": (-1, 2)}, surrogate=surrogate, maxiter=30, rng=0)
    assert result.fun == pytest.approx(-1 / np.e, abs=1e-12)


def test_agents_find_a_tiny_finite_part_of_the_box():
    names = [f"x{i}" for i in range(60)]
    result = qa.minimize(
        "+".join(f"{x}*log({x})" for x in names), dict.fromkeys(names, (-2, 2)), maxiter=60, rng=0
    )
    assert result.fun == pytest.approx(-60 / np.e)


@pytest.mark.parametrize("objective", ["log(x)", lambda x: np.nan])
def test_an_objective_that_is_never_finite_is_reported(objective):
    result = qa.minimize(objective, {"x": (-2, -1)}, maxiter=10, rng=0)
    assert not result.success
    assert "not finite" in result.message


def test_kinks_and_branches_are_solved():
    x, y = sympy.symbols("x y")
    branches = sympy.Piecewise((sympy.sqrt(-x), x < 0), ((x - 1) ** 2 - 1, (x < 1.5) & (y > -3)), (7, True))
    for objective, minimum in [
        (sympy.Abs(x - 0.3) + sympy.Abs(y + x), 0),
        (sympy.Max(x**2 + y**2, (x - 1) ** 2 + (y - 1) ** 2), 0.5),
        (branches + y**2, -1),
    ]:
        assert qa.minimize(objective, SQUARE, maxiter=100, rng=0).fun == pytest.approx(minimum, abs=1e-7)


def test_fixed_and_unused_variables_keep_the_order_of_bounds():
    result = qa.minimize(
        "(a - 1)^2 + (z - b)^2", {"z": (0, 9), "b": (4, 4), "u": (7, 8), "a": (0, 3)}, maxiter=20, rng=0
    )
    assert result.x[[0, 1, 3]] == pytest.approx([4, 4, 1])
    assert 7 <= result.x[2] <= 8


@pytest.mark.parametrize("objective", ["3", 3, sympy.Integer(3), lambda x: 3, "x + 2"])
@pytest.mark.parametrize("bounds", [(1, 1), (1, 2)])
def test_constant_objectives_and_single_points(objective, bounds):
    result = qa.minimize(objective, {"x": bounds}, maxiter=10, rng=0)
    assert (result.success, result.fun) == (True, 3)


@pytest.mark.parametrize("is_symbolic", [True, False])
@pytest.mark.parametrize("factor", [1e-14, 1, 1e14])
def test_scales_of_variables_and_objective_do_not_matter(factor, is_symbolic):
    x, y = sympy.symbols("x y")
    u, v = x / 1e-5 - 0.3, y / 1e8 - 0.7
    objective = factor * (u**2 + v**2 + u * v + 2 - sympy.cos(40 * u) - sympy.cos(40 * v))
    objective = objective if is_symbolic else sympy.lambdify([(x, y)], objective)
    result = qa.minimize(objective, {x: (0, 1e-5), y: (0, 1e8)}, maxiter=1000, target=1e-13 * factor, rng=0)
    assert result.x / [1e-5, 1e8] == pytest.approx([0.3, 0.7], abs=1e-7)


def test_one_seed_gives_one_result_under_any_hash_seed():
    program = (
        "import sympy, qubo_anneal as qa; x = sympy.symbols('a:h');"
        "f = sum(sympy.sin(x[i] * x[i-1] + x[i-3]) + sympy.Max(x[i], x[i-2]**2) for i in range(8));"
        "r = qa.minimize(f, dict.fromkeys(x, (-3, 3)), maxiter=15, polish=False, rng=4);"
        "print(r.x.tolist(), r.nfev)"
    )
    outputs = {
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in ("1", "2")
    }
    assert len(outputs) == 1


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ZeroDivisionError("boom")])
def test_an_interrupt_or_a_failing_objective_keeps_the_best_point(error, recwarn):
    def failing(x):
        if len(function.points) > 90:
            raise error
        return rosen(x)

    function = Recorder(failing)
    result = qa.minimize(function, [(-2, 2)] * 3, rng=0)
    assert not result.success
    assert result.fun == min(map(rosen, function.points[:-1])) == rosen(result.x)
    if isinstance(error, Exception):
        assert result.error is error
        assert "boom" in result.message
        assert "boom" in str(recwarn.pop(RuntimeWarning).message)


def test_an_objective_that_fails_at_once_raises():
    with pytest.raises(ZeroDivisionError):
        qa.minimize(lambda x: 1 / 0, [(0, 1)])


def test_target_and_callback_stop_the_run():
    seen = []

    def callback(result):
        seen.append(result.fun)
        if result.nit == 5:
            raise StopIteration

    stopped = qa.minimize("x^2 + y^2", SQUARE, callback=callback, rng=0)
    assert (stopped.nit, stopped.success, stopped.fun) == (5, False, seen[-1])
    assert seen == sorted(seen, reverse=True)
    reached = qa.minimize("x^2 + y^2", SQUARE, target=1e-3, rng=0)
    assert reached.success
    assert reached.fun <= 1e-3
    assert reached.nit < 50


def test_x0_is_an_agent():
    result = qa.minimize("-exp(-1e12 * ((x - 1)^2 + y^2))", SQUARE, x0={"y": 0, "x": 1}, maxiter=3, rng=0)
    assert result.fun == -1


def test_hang_seng_frontier_point_through_plain_minimize(data):
    market = problems.read_market(data / "orlib" / "port1.txt")
    rows = np.array([np.ones(31), market.mean])
    for mean, variance in np.loadtxt(data / "orlib" / "portef1.txt")[[0, 900]]:
        budget = LinearConstraint(rows, [1, mean], [1, mean])
        result = qa.minimize(
            lambda w: w @ market.cov @ w, [(0, 1)] * 31, constraints=budget, maxiter=20, rng=0
        )
        assert result.fun == pytest.approx(variance, rel=1e-5)
        assert np.abs(rows @ result.x - [1, mean]).max() < 1e-9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": None}, "bounds=None"),
        ({"bounds": {"x": (0, 1)}}, "'y' has no bounds"),
        ({"objective": sympy.Symbol("q")}, "'q' has no bounds"),
        ({"bounds": [(0, 1), (0, 1)]}, "bounds by name"),
        ({"bounds": {"x": (0, 1), "y": (3, 1)}}, r"of y are reversed: \(3, 1\)"),
        ({"bounds": {"x": (0, np.nan), "y": (0, 1)}}, "bounds of x"),
        ({"bounds": {"x": (np.inf, None), "y": (0, 1)}}, "bounds of x"),
        ({"bounds": {"x": 1, "y": (0, 1)}}, "of x must be a pair"),
        ({"constraints": "x + y >= 5"}, "infeasible"),
        ({"constraints": ["x + y == 1", "x + y == 2"]}, "infeasible"),
        ({"constraints": [sympy.Symbol("x") == 1]}, "sympy.Eq"),
        ({"constraints": LinearConstraint([1, 2, 3], 0, 1)}, "3 columns"),
        ({"x0": [0, 3]}, "x0 has y = 3, outside"),
        ({"x0": [0]}, "x0 has shape"),
        ({"x0": [1, 1], "constraints": "x + y <= 1"}, "x0 is outside the region"),
        ({"surrogate": "chebychev"}, "did you mean 'chebyshev'"),
        ({"sampler": "nael"}, "did you mean 'neal'"),
        ({"reduction": "rosenburg"}, "rosenberg"),
        ({"maxfun": 0}, "maxfun must be"),
        ({"max_time": -1}, "max_time must be"),
        ({"rng": "seed"}, "rng must be"),
        ({"polish": "no"}, "polish must be True or False"),
        ({"objective": lambda x: x}, "must return one number"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        qa.minimize(**{"objective": "x + y", "bounds": SQUARE} | arguments)


def test_a_misspelt_option_gets_a_suggestion():
    with pytest.raises(TypeError, match="no option 'max_iter'; did you mean 'maxiter'"):
        qa.minimize("x + y", SQUARE, max_iter=3)
