"""Convex quadratic programs end at their minimum, however they are scaled."""

import numpy as np
import pytest
from scipy import optimize

import qubo_anneal as qa
from qubo_anneal._heuristics.cardinality import convex


def badly_scaled(seed):
    """Return a program of rank 2 whose columns span six decades, with rows that a random point meets."""
    rng = np.random.default_rng(seed)
    size = rng.integers(5, 61)
    factor = rng.normal(size=(2, size)) * 10 ** rng.uniform(-4, 2, size)
    rows = rng.normal(size=(3, size))
    sides = rows @ rng.uniform(size=size)
    limits = optimize.LinearConstraint(rows, sides - [0, np.inf, 0.1], sides + np.array([0, 0.1, 0.1]))
    return qa.Quadratic(factor.T @ factor, rng.normal(size=size)), limits


def shortfall(objective, limits, x):
    """Bound how far ``x`` lies above the minimum: a convex function lies above its tangent plane."""
    slope = 2 * objective.matrix @ x + objective.linear
    return slope @ x - optimize.milp(slope, constraints=limits, bounds=(0, 1)).fun


@pytest.mark.parametrize("seed", range(12))
def test_a_badly_scaled_program_ends_at_its_minimum(seed):
    objective, limits = badly_scaled(seed)
    found = qa.minimize(objective, [(0, 1)] * len(objective.linear), constraints=limits, maxiter=0, rng=0)
    assert found.success
    assert min(side.min() for side in limits.residual(found.x)) > -1e-8
    assert shortfall(objective, limits, found.x) < 1e-6


@pytest.mark.parametrize("flag", [1, 4, -1, -2])
@pytest.mark.parametrize("wrong", [(1.0, 1.0), (0.5, 0.5), (np.nan, 0.0)])
@pytest.mark.parametrize("always", [False, True])
def test_a_wrong_answer_from_the_solver_is_not_believed(monkeypatch, flag, wrong, always):
    real, calls = convex.daqp.solve, []

    def lying(*program, **settings):
        calls.append(program)
        if len(calls) > 1 and not always:
            return real(*program, **settings)
        return np.resize(wrong, len(program[1])), 0.0, flag, {"lam": np.zeros(len(program[3]))}

    monkeypatch.setattr(convex.daqp, "solve", lying)
    senses = np.array([0, 0, convex.EQUALITY], np.intc)
    limits = np.ones(3), np.array([0.0, 0, 1])
    program = convex.QuadraticProgram(np.diag([1.0, 3.0]), np.zeros(2), np.ones((1, 2)), *limits, senses)
    assert convex.solve(program).x == pytest.approx([0.75, 0.25], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_portfolio_of_wildly_unequal_risks_has_the_least_variance(seed):
    rng = np.random.default_rng(seed)
    factor, mean = rng.normal(size=(4, 30)) * 10 ** rng.uniform(-4, 0, 30), rng.normal(0.01, 0.01, 30)
    market = qa.problems.Market(range(30), mean, factor.T @ factor)
    frontier = qa.problems.efficient_frontier(market, 6, rng=0)
    for level, weights in zip(frontier.returns[:-1], frontier.weights, strict=False):
        limits = optimize.LinearConstraint([np.ones(30), mean], [1, level], [1, level])
        assert np.abs(limits.residual(weights)).max() < 1e-10
        assert (
            min(market.cov @ weights @ weights, shortfall(qa.Quadratic(market.cov), limits, weights)) < 1e-9
        )


def test_numerical_trouble_in_a_linear_program_is_not_called_infeasibility(monkeypatch):
    real = optimize.linprog
    troubled = optimize.OptimizeResult(status=4, success=False, message="numerical difficulties")
    monkeypatch.setattr(optimize, "linprog", lambda *a, **k: real(*a, **k) if "method" in k else troubled)
    found = qa.minimize("x + 2*y", dict.fromkeys("xy", (0, 1)), constraints="x + y >= 1.5", maxiter=1, rng=0)
    assert found.x == pytest.approx([1, 0.5])
