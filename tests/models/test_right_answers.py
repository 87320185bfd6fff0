"""One tolerance for every way in, strict inequalities, and the check on the model as stated."""

import itertools
from dataclasses import replace

import dimod
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint

import qubo_anneal as qa
from qubo_anneal._model import whole
from qubo_anneal._search import solve

HOURS = 0.5, 0.75, 2, 3


def job_model(way, read):
    """Put jobs on one machine, with a big M that writers move into the limit."""
    pairs = list(itertools.combinations(range(4), 2))
    rows = [f"s{i} - s{j} + 1000000 * y{i}{j} <= {1e6 - HOURS[i]}" for i, j in pairs]
    rows += [f"s{j} - s{i} - 1000000 * y{i}{j} <= {-HOURS[j]}" for i, j in pairs]
    starts, orders = [f"s{i}" for i in range(4)], [f"y{i}{j}" for i, j in pairs]
    if way == "formula":
        objective = " + ".join(f"(s{i} + {hours})^2" for i, hours in enumerate(HOURS))
        bounds = dict.fromkeys(starts, (0, 10)) | dict.fromkeys(orders, (0, 1))
        return (objective, bounds), {"constraints": rows, "integrality": orders}
    linear = " + ".join(f"{2 * hours} s{i}" for i, hours in enumerate(HOURS))
    squares = " + ".join(f"2 {start}^2" for start in starts)
    lines = ["Min", f"{linear} + [ {squares} ] / 2 + {np.dot(HOURS, HOURS)}", "st", *rows, "Bounds"]
    lines += [*(f"{start} <= 10" for start in starts), "Binary", " ".join(orders), "End"]
    return (read("\n".join(lines).replace(" * ", " "), ".lp"),), {}


@pytest.mark.parametrize("way", ["formula", "file"])
def test_a_big_m_buys_no_slack(way, read):
    arguments, keywords = job_model(way, read)
    result = qa.minimize(*arguments, **keywords, maxiter=300, target=51.4376, rng=0)
    assert result.success and result.fun == approx(51.4375, abs=1e-4)


@pytest.mark.parametrize("limit", [10**7, 10**15])
def test_a_row_of_integers_holds_exactly(limit, read):
    model = read(f"Max\n x + y\nst\n 2 x + 3 y <= {limit}\nGeneral\n x y\nEnd", ".lp")
    rows = whole.whole_model(model, None, None, False).statement.constraints
    assert (rows.violations(np.array([[limit // 2, 0], [limit // 2 - 1, 1]], float)) > 0).tolist() == [
        [0],
        [1],
    ]
    if limit == 10**7:
        assert qa.minimize(model, maxiter=30, rng=0).fun == limit // 2


@pytest.mark.parametrize(
    ("relation", "holds"),
    [
        ("a*b > 16", lambda a, b: a * b > 16),
        ("0.1*a + 0.2*b > 0.6", lambda a, b: a + 2 * b > 6),
        ("a/3 + b/3 > 2", lambda a, b: a + b > 6),
        ("3 - a^2 < -b - 12", lambda a, b: a * a - b > 15),
        ("a/b > 3", lambda a, b: a > 3 * b),
        ("sqrt(a*b) > 3", lambda a, b: a * b > 9),
        ("abs(a - b) > 2", lambda a, b: abs(a - b) > 2),
        ("a != b", lambda a, b: a != b),
        ("a != b + 0.5", lambda a, b: True),
        ("a*b != 1", lambda a, b: a * b != 1),
        ("log(a) != log(b)", lambda a, b: a != b),
        ("1e-9*a*b > 16e-9", lambda a, b: a * b > 16),
        ("1e-12*a > 3e-12", lambda a, b: a > 3),
        ("1e-9*sqrt(a) > 2e-9", lambda a, b: a > 4),
        ("1e15*a*b > 16e15", lambda a, b: a * b > 16),
        ("1e17*a > 3e17", lambda a, b: a > 3),
        ("1e12*sqrt(a) > 1e12*b", lambda a, b: a > b * b),
    ],
)
def test_strict_relations_among_integers(relation, holds):
    best = min(a + b for a, b in itertools.product(range(1, 10), repeat=2) if holds(a, b))
    bounds = dict.fromkeys("ab", (1, 9))
    result = qa.minimize("a + b", bounds, constraints=relation, integrality=1, maxiter=15, rng=0)
    assert result.success and holds(*result.x) and result.fun == best


def test_not_equal_tells_large_integers_apart():
    bounds, relation = {"a": (10**9, 10**9 + 5)}, "a != 1000000000"
    result = qa.minimize("a", bounds, constraints=relation, integrality=1, maxiter=15, rng=0)
    assert (result.success, result.fun) == (True, 10**9 + 1)


@pytest.mark.parametrize(
    ("values", "relation", "best"),
    [([1, 2, 4, 8], "a > 2", 4), ([0.1, 0.2, 0.4], "a > 0.2", 0.4), ([0.5, 2, 3], "a != 0.5", 2)],
)
def test_strict_relations_among_choices(values, relation, best):
    result = qa.minimize("a", {"a": qa.Choice(values)}, constraints=relation, maxiter=15, rng=0)
    assert (result.success, result.fun) == (True, best)


def test_among_reals_a_strict_inequality_is_closed_and_not_equal_is_refused():
    assert qa.minimize("x", {"x": (0, 3)}, constraints="x > 1", maxiter=3, rng=0).fun == approx(1, abs=1e-9)
    with pytest.raises(ValueError, match=r"constraints\[0\]: != cannot be a constraint on real"):
        qa.minimize("x", {"x": (0, 3)}, constraints="x != 1")


def knapsack():
    a, b, c = dimod.Binaries("abc")
    cqm = dimod.CQM()
    cqm.set_objective(-5 * a - 3 * b - 2 * c)
    cqm.add_constraint(2 * a + b + c <= 2, label="weight")
    return cqm


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda model: replace(model, row_upper=model.row_upper + 2), "misses 'weight' by 2"),
        (lambda model: replace(model, objective=model.objective.times(2)), "at -10, but it is -5"),
    ],
)
def test_a_fault_in_presolve_is_never_a_success(fault, message, monkeypatch):
    monkeypatch.setattr(whole, "simplified", lambda model: (fault(model), np.copy))
    with pytest.warns(RuntimeWarning, match=f"{message}. This is a bug"):
        result = qa.minimize(knapsack(), maxiter=5, rng=0)
    assert (result.success, result.status, result.feasible) == (False, 6, "misses" not in message)
    assert result.fun == -np.dot([5, 3, 2], result.x)
    with pytest.warns(RuntimeWarning, match=message):
        assert qa.HypercubeSampler("neal").sample_cqm(knapsack(), maxiter=5, seed=0).info["statuses"] == [6]


@pytest.mark.parametrize("solver", [qa.minimize, qa.least_squares])
def test_a_python_function_is_checked_too(solver, monkeypatch):
    monkeypatch.setattr(solve, "presolve", lambda model: replace(model, postsolve=lambda x: x / 2))
    with pytest.warns(RuntimeWarning, match="Unless your functions change between calls"):
        result = solver(lambda x: (x[0] - 1) ** 2, [(0, 2)], maxiter=5, rng=0)
    assert not result.success and result.fun > 0.01


@pytest.mark.parametrize("noise", [0, 1e-13, 0.1])
@pytest.mark.parametrize("budget", [{"maxfun": 40}, {"maxiter": 3}])
def test_the_check_is_counted_and_keeps_to_maxfun(budget, noise):
    calls, rng = [], np.random.default_rng(0)

    def function(x):
        calls.append(x)
        return x @ x + noise * rng.random()

    result = qa.minimize(function, [(-1, 2)] * 2, rng=0, **budget)
    assert result.success and len(calls) == result.nfev <= budget.get("maxfun", np.inf)


def test_an_infeasible_result_names_what_it_breaks_most(read):
    cqm, (a, b, c) = knapsack(), dimod.Binaries("abc")
    cqm.add_constraint(a * b + c >= 9, label=("demand", 1))
    assert "('demand', 1) by" in qa.minimize(cqm, maxiter=5, rng=0).message

    model = read("Min\n x\nst\n easy: x - y <= 5\n cap: x + y <= -2\nEnd", ".lp")
    assert qa.minimize(replace(model, row_names=["easy", "cap"]), maxiter=5, rng=0).message.endswith(
        "'cap' by 2"
    )

    rows = ["x^2 >= 9", LinearConstraint([[1, 0]], 0, 1), {"type": "ineq", "fun": lambda v: [1, v[1] - 4]}]
    result = qa.minimize("x + y", dict.fromkeys("xy", (0, 1)), constraints=rows, maxiter=20, rng=0)
    assert result.message.endswith("It misses 'x^2 >= 9' by 8, row 1 of constraints[2] by 3")


def test_a_model_for_leaps_nonlinear_solver_is_told_what_to_pass():
    model, sampler = pytest.importorskip("dwave.optimization").Model(), qa.HypercubeSampler("neal")
    for call in (qa.minimize, sampler.sample, sampler.sample_cqm, sampler.sample_dqm):
        with pytest.raises(TypeError, match=r"dwave\.optimization\.Model.*ConstrainedQuadraticModel"):
            call(model)
