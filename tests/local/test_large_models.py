"""The sparse solvers against closed forms, and a feasible point where no factorisation is affordable."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse
from scipy.optimize import LinearConstraint

import qubo_anneal as qa
from qubo_anneal._local import sparse as solvers
from qubo_anneal._local.factorisation import SaddlePointSystem, factorisation_work
from qubo_anneal._local.solver import SolverOptions
from qubo_anneal._model.building import build_model
from qubo_anneal._runtime.limits import Limits
from qubo_anneal._runtime.run import Run

NO_ENTRIES = np.empty(0, int), np.empty(0, int)


def solved(formula, bounds, constraints, start, **options):
    model = build_model(formula, bounds, constraints=constraints)
    lower, upper = model.domain.lower, model.domain.upper
    solver = solvers.SparseSolver(model, Run(model.objective, lower, upper, Limits()))
    end = solver.solve(
        np.array(start, float), lower, upper, 1e-6, np.random.default_rng(0), SolverOptions(**options)
    )
    return end, model.infeasibility(end.point[None])[0]


@pytest.fixture(params=["ours", "ours, damped", "Uno", "augmented Lagrangian"])
def method(request, monkeypatch):
    if request.param == "augmented Lagrangian":
        monkeypatch.setattr(solvers, "_UNTIMED_SECONDS", 0)
    return {"by_uno": request.param == "Uno", "is_damped": "damped" in request.param}


def test_hock_and_schittkowskis_problem_71(method):
    rows = ["a*b*c*d >= 25", "a^2 + b^2 + c^2 + d^2 == 40"]
    end, violation = solved(
        "a*d*(a + b + c) + c", dict.fromkeys("abcd", (1, 5)), rows, [1, 5, 5, 1], **method
    )
    assert not violation and end.value == approx(17.0140173, abs=1e-4)
    assert end.multipliers == approx([-0.5522937, 0.1614686], abs=1e-3)


def test_repeated_rows_and_a_concave_objective(method):
    rows = ["x + y == 1", "2*x + 2*y == 2", "x*y <= 1"]
    end, violation = solved("-x^2 - y^2", dict.fromkeys("xy", (0, 3)), rows, [0.9, 0.3], **method)
    assert not violation and end.point == approx([1, 0], abs=1e-5)


def test_restoration_escapes_waechter_and_bieglers_trap():
    """Every line-search method without it ends infeasible from this start (Math. Prog. 88, 2000)."""
    bounds, rows = {"x": (None, None), "s": (0, None), "t": (0, None)}, ["x^2 - s == 1", "x - t == 0.5"]
    end, violation = solved("x", bounds, rows, [-2, 1, 1], is_scaled=False)
    assert not violation and end.point == approx([1, 0, 0.5], abs=1e-5)


def test_an_infeasible_model_ends_at_its_least_violation():
    end, violation = solved("x", dict.fromkeys("xy", (-5, 5)), ["(x - 1)^2 + y^2 <= -1"], [4, 4])
    assert violation and end.point == approx([1, 0], abs=0.05)


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_a_factorisation_knows_its_inertia_and_solves(seed):
    rng = np.random.default_rng(seed)
    half, jacobian = np.tril(rng.normal(size=(5, 5))) + 2 * np.eye(5), rng.normal(size=(2, 5))
    diagonal, sides = np.repeat([0.0, -1e-3], [5, 2]), rng.normal(size=7)
    matrix = np.block([[half + np.tril(half, -1).T, jacobian.T], [jacobian, np.diag(diagonal[5:])]])
    system = SaddlePointSystem(half.nonzero(), jacobian.nonzero(), 5, 2)
    is_convex = system.factorise(half[half != 0], jacobian.ravel(), diagonal)
    assert is_convex == (np.count_nonzero(np.linalg.eigvalsh(matrix) > 0) == 5)
    assert system.solve(sides)[0] == approx(np.linalg.solve(matrix, sides))


@pytest.mark.parametrize("shape", ["chain", "grid", "random"])
def test_the_work_of_a_factorisation_is_foreseen(shape):
    rows = np.arange(900)
    others = {
        "chain": [rows + 1],
        "grid": [rows + 1, rows + 30],
        "random": np.random.default_rng(0).integers(900, size=(5, 900)),
    }
    cols = np.vstack([rows, others[shape]]) % 900
    pattern = np.tile(rows, len(cols)), cols.ravel()
    lower = SaddlePointSystem(NO_ENTRIES, pattern, 900, 900)._factors.factors()[0]
    actual = np.square(np.diff(lower.indptr) + 1.0).sum()
    assert actual / 2 < factorisation_work(NO_ENTRIES, pattern, 900, 900) < 5 * actual


@pytest.fixture
def no_factorisation(monkeypatch):
    """Stands in for a budget that is too short for one, without a timed test."""
    monkeypatch.setattr(solvers, "_UNTIMED_SECONDS", 0)
    monkeypatch.setattr(solvers, "InteriorPoint", None)


def test_a_covering_model_begins_at_all_ones_and_needs_no_factorisation(no_factorisation):
    size, rng = 1100, np.random.default_rng(0)
    entries = np.ones(10 * size), (np.repeat(np.arange(size), 10), rng.integers(size, size=10 * size))
    ring = np.eye(size, k=1) + np.eye(size, k=1 - size)
    objective, rows = qa.Quadratic(-ring, np.full(size, 1.5)), LinearConstraint(sparse.csr_array(entries), 1)
    result = qa.minimize(objective, [(0, 1)] * size, constraints=rows, maxiter=2, rng=0)
    assert result.history[0][1:] == (approx(size / 2), "trivial points")
    # A tenth in every variable is feasible, and is worth this much.
    assert result.success and result.fun < size * (0.15 - 0.01)


def test_a_point_is_restored_onto_an_equality_first(no_factorisation):
    size = 1100
    objective, row = qa.Quadratic(-np.eye(size, k=1)), LinearConstraint(np.ones(size), 200, 200)
    result = qa.minimize(objective, [(0, 1)] * size, constraints=row, maxiter=1, rng=0)
    assert result.success and result.history[0][2] == "trivial points"
