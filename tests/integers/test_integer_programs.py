"""Models in which every variable is an integer, against enumeration and exact solvers."""

import itertools

import dimod
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint, milp

import qubo_anneal as qa
from qubo_anneal._oracle.samplers import Capacity


def grid(bounds):
    return np.array(list(itertools.product(*(range(low, high + 1) for low, high in bounds))), float)


def formula(matrix, linear):
    terms = [f"({factor})*x{i}*x{j}" for (i, j), factor in np.ndenumerate(matrix)]
    return " + ".join(terms + [f"({factor})*x{i}" for i, factor in enumerate(linear)])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans())
def test_quadratic_rows_against_enumeration(seed, as_functions):
    rng = np.random.default_rng(seed)
    bounds = [(int(low), int(low + rng.integers(4))) for low in rng.integers(-3, 3, 5)]
    (costs, curved), (prices, slopes, row) = rng.integers(-4, 5, (2, 5, 5)), rng.integers(-4, 5, (3, 5))

    def objective(x):
        return x @ costs @ x + prices @ x

    def load(x):
        return x @ curved @ x + slopes @ x

    points = grid(bounds)
    planted = points[rng.integers(len(points))]
    least = min(objective(x) for x in points[points @ row == planted @ row] if load(x) <= load(planted))
    rows = [LinearConstraint(row, planted @ row, planted @ row)]
    if as_functions:
        problem = objective, bounds
        rows.append(NonlinearConstraint(load, -np.inf, load(planted)))
    else:
        problem = formula(costs, prices), {f"x{i}": pair for i, pair in enumerate(bounds)}
        rows.append(f"{formula(curved, slopes)} <= {load(planted)}")
    result = qa.minimize(*problem, constraints=rows, integrality=1, maxiter=15, rng=0)
    assert result.feasible
    assert result.fun == objective(result.x) == least


@pytest.mark.parametrize("sampler", ["neal", "none"])
def test_a_quadratic_assignment(sampler):
    flows, distances = np.random.default_rng(0).integers(0, 10, (2, 7, 7))
    least = min((flows * distances[np.ix_(order, order)]).sum() for order in itertools.permutations(range(7)))
    rows = LinearConstraint(np.vstack([np.kron(np.eye(7), np.ones(7)), np.tile(np.eye(7), 7)]), 1, 1)
    objective = qa.Quadratic(np.kron(flows, distances))
    result = qa.minimize(
        objective, [(0, 1)] * 49, constraints=rows, integrality=1, sampler=sampler, maxiter=30, rng=0
    )
    assert (result.fun, result.oracle_calls > 0) == (least, sampler == "neal")


@pytest.mark.parametrize("is_row_a_function", [False, True])
def test_whole_shares_as_a_python_function(is_row_a_function):
    rng, cash, calls = np.random.default_rng(1), 25_000, []
    prices, targets = rng.uniform(5, 500, 20).round(2), cash * rng.dirichlet(np.full(20, 3))
    held, slack = np.diag(prices), np.eye(20)
    exact = milp(
        np.append(-prices, np.ones(20)),
        integrality=np.arange(40) < 20,
        constraints=[
            LinearConstraint(np.c_[held, -slack], ub=targets),
            LinearConstraint(np.c_[held, slack], lb=targets),
            LinearConstraint(np.append(prices, np.zeros(20)), ub=cash),
        ],
        options={"mip_rel_gap": 0},
    )

    def distance(shares):
        calls.append(shares)
        return np.abs(prices * shares - targets).sum() + abs(cash - prices @ shares)

    budget = LinearConstraint(prices, ub=cash)
    if is_row_a_function:
        budget = {"type": "ineq", "fun": lambda shares: cash - prices @ shares}
    bounds = [(0, cash // price) for price in prices]
    # One round this short finds the optimum three times in four.
    results = [
        qa.minimize(distance, bounds, constraints=budget, integrality=1, maxiter=16, rng=seed)
        for seed in range(3)
    ]
    assert min(result.fun for result in results) == pytest.approx(exact.fun + cash, abs=1e-5)
    assert sum(result.nfev for result in results) == len(calls) < 3 * sum(high for _, high in bounds) / 2
    assert (np.rint(calls) == calls).all()


def test_a_function_that_only_looks_simple_is_not_trusted():
    def objective(x):  # linear wherever it is probed, and not where the linear part leads
        return -x @ np.arange(1.0, 9.0) + 100 * (x[1:] == 2).all()

    bounds = [(0, 2)] * 8
    result = qa.minimize(objective, bounds, integrality=1, maxiter=60, rng=0)
    assert result.fun == min(map(objective, grid(bounds))) == -70


def test_probes_leave_most_of_a_small_budget_to_the_search():
    calls = []
    qa.minimize(
        lambda x: calls.append(x) or (x.sum() - 20) ** 2, [(0, 1)] * 60, integrality=1, maxfun=500, rng=0
    )
    assert sum(x.sum() <= 2 for x in calls) < 50


def frustrated_colouring(side):
    """Each node of a torus takes one of three colours, and a like pair costs or gains at random."""
    size, nodes = side**2, np.arange(side**2).reshape(side, side)
    ends = np.tile(nodes.ravel(), 2), np.append(np.roll(nodes, 1, 0), np.roll(nodes, 1, 1))
    costs = sparse.csr_array((np.random.default_rng(0).normal(size=2 * size), ends), (size, size))
    rows = LinearConstraint(sparse.kron(sparse.eye_array(size), np.ones((1, 3))), 1, 1)
    objective = qa.Quadratic(np.kron(costs.toarray(), np.eye(3)))
    return {"objective": objective, "bounds": [(0, 1)] * 3 * size, "constraints": rows, "integrality": 1}


def test_the_oracle_finds_what_descent_on_the_same_questions_does_not():
    problem = frustrated_colouring(24)
    with_oracle, without = (
        [qa.minimize(**problem, sampler=name, maxiter=80, rng=seed) for seed in range(3)]
        for name in ("neal", "none")
    )
    assert all(result.feasible for result in with_oracle)
    assert sum(result.fun for result in with_oracle) < sum(result.fun for result in without)


def test_a_sampler_of_few_variables_gets_small_questions():
    sampler = dimod.TrackingComposite(dimod.ExactSolver())
    assert qa.minimize(**frustrated_colouring(5), sampler=sampler, maxiter=40, rng=0).feasible
    assert 1 < max(len(call["bqm"]) for call in sampler.inputs) <= 8


def test_a_row_holds_within_huge_bounds():
    bounds = dict.fromkeys("xy", (-1e300, 1e300))
    result = qa.minimize(
        "(x-3)^2 + (y-17)^2", bounds, constraints="x+y <= 10", integrality=1, maxiter=40, rng=0
    )
    assert result.x.tolist() == [-2, 12]


def test_costly_calls_are_spread_over_the_run(monkeypatch):
    monkeypatch.setattr("qubo_anneal._oracle.backends.capacity_of", lambda _: Capacity(calls=3))
    calls = []
    qa.minimize(
        **frustrated_colouring(6), maxiter=90, callback=lambda now: calls.append(now.oracle_calls), rng=0
    )
    assert (calls[20], calls[50], calls[80]) == (0, 1, 2)


def test_a_tolerance_lets_no_whole_unit_through(tmp_path):
    path = tmp_path / "large.lp"
    path.write_text(
        "Maximize\n obj: x + y\nSubject To\n c: x + y <= 5000000\nBounds\n"
        " 2499990 <= x <= 2500010\n 2499990 <= y <= 2500010\nGeneral\n x y\nEnd\n"
    )
    assert qa.minimize(qa.problems.read_model(path), maxiter=10, rng=0).fun == 5_000_000


@pytest.mark.parametrize("stop", [1, 7, 16, 25])
@pytest.mark.parametrize("as_function", [False, True])
def test_an_interrupted_run_resumes_to_the_same_end(tmp_path, stop, as_function):
    problem = frustrated_colouring(2 if as_function else 6) | {"maxiter": 30, "rng": 3}
    if as_function:
        problem["objective"] = problem["objective"].__call__

    def interrupt(result):
        if result.nit == stop:
            raise KeyboardInterrupt

    whole = qa.minimize(**problem)
    first = qa.minimize(**problem, checkpoint=tmp_path / "run", callback=interrupt)
    resumed = qa.minimize(**problem, checkpoint=tmp_path / "run")
    assert (first.nit, first.feasible, first.success) == (stop, True, False)
    assert (resumed.x == whole.x).all()
    assert (resumed.nfev, resumed.oracle_calls) == (whole.nfev, whole.oracle_calls)
