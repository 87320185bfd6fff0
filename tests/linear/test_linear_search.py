"""Whole runs on linear models: answers, bounds, proofs, budgets and checkpoints."""

import math
import os
import signal
from itertools import combinations, product

import dimod
import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import qubo_anneal as qa
from qubo_anneal._heuristics.linear import branch_and_bound, paused_tree

FAMILY = {"branch and bound", "MIP neighbourhoods", "constraint weighting", "critical paths", "LP completion"}
# Fisher and Thompson's job shop of six jobs, as (machine, time) pairs. Its least makespan is 55.
FT06 = [
    [(2, 1), (0, 3), (1, 6), (3, 7), (5, 3), (4, 6)],
    [(1, 8), (2, 5), (4, 10), (5, 10), (0, 10), (3, 4)],
    [(2, 5), (3, 4), (5, 8), (0, 9), (1, 1), (4, 7)],
    [(1, 5), (0, 5), (2, 5), (3, 3), (4, 8), (5, 9)],
    [(2, 9), (1, 3), (4, 5), (5, 4), (0, 3), (3, 1)],
    [(1, 3), (3, 3), (5, 9), (0, 10), (4, 4), (2, 1)],
]


def job_shop(is_quadratic=False):
    cqm, span = dimod.CQM(), dimod.Integer("span", upper_bound=200)
    cqm.set_objective(span)
    starts = {(j, m): dimod.Integer(f"s{j}_{m}", upper_bound=200) for j, m in product(range(6), repeat=2)}
    times = {(j, m): time for j, job in enumerate(FT06) for m, time in job}
    for j, job in enumerate(FT06):
        for (m, time), after in zip(job, [starts[j, m] for m, _ in job[1:]] + [span], strict=True):
            cqm.add_constraint(after - starts[j, m] >= time)
    for m, (j, k) in product(range(6), combinations(range(6), 2)):
        y, gap = dimod.Binary(f"y{j}_{k}_{m}"), starts[k, m] - starts[j, m]
        if is_quadratic:
            cqm.add_constraint(y * (gap - times[j, m]) + (1 - y) * (-gap - times[k, m]) >= 0)
        else:
            cqm.add_constraint(gap + 200 * (1 - y) >= times[j, m])
            cqm.add_constraint(200 * y - gap >= times[k, m])
    return cqm


def knapsacks(size, count, seed=0):
    """Return the profits, the weights and the capacities. With many items, no proof comes quickly."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 1000, (count, size))
    return weights.mean(axis=0).round() + rng.integers(300, size=size), weights, weights.sum(axis=1) // 3


def pack(profits, weights, room, **options):
    objective, rows = qa.Quadratic(np.zeros((len(profits),) * 2), profits), LinearConstraint(weights, ub=room)
    bounds = [(0, 1)] * len(profits)
    return qa.minimize(objective, bounds, constraints=rows, integrality=1, maximize=True, rng=0, **options)


@given(st.integers(0, 2**32), st.sampled_from([1e-9, 1.0, 1e9]))
@settings(max_examples=10)
def test_a_small_model_stops_at_a_proof_in_the_users_sense_and_units(seed, unit):
    profits, weights, room = knapsacks(10, 2, seed)
    points = np.array(list(product((0, 1), repeat=10)))
    most = unit * (points @ profits)[(points @ weights.T <= room).all(axis=1)].max()
    result = pack(unit * profits, weights, room, max_time=60)
    assert result.fun == result.bound == pytest.approx(most, rel=1e-12, abs=0)
    assert (result.success, result.status) == (True, 0)
    assert result.message.startswith("proved")
    assert result.history[-1][2] == "branch and bound"


def test_an_unfinished_search_returns_a_bound_between_its_value_and_the_relaxation():
    from scipy.optimize import linprog

    profits, weights, room = knapsacks(80, 10)
    result = pack(profits, weights, room, maxiter=3)
    assert result.fun < result.bound <= -linprog(-profits, weights, room, bounds=(0, 1)).fun + 1e-6


def test_a_nonlinear_model_has_the_trivial_bound():
    assert qa.minimize("x^4 - x", {"x": (-2, 2)}, maxiter=2, rng=0).bound == -math.inf
    assert qa.minimize("x^4 - x", {"x": (-2, 2)}, maxiter=2, maximize=True, rng=0).bound == math.inf


def test_a_guessed_window_does_not_limit_the_proof():
    rows = ["x - 1000*y <= 0.5", "y - 1000*z <= 0", "2*z - w <= 7", "w - z <= 0"]
    bounds = dict.fromkeys("xyzw", (None, None))
    result = qa.minimize("-x", bounds, constraints=rows, integrality=list("xyzw"), rng=0)
    assert result.fun == result.bound == -7e6


def test_an_infeasible_model_stops_at_the_proof_with_the_nearest_point():
    cqm, (x, y, z) = dimod.CQM(), dimod.Binaries("xyz")
    cqm.set_objective(x + y + z)
    for pair in (x + y, y + z, x + z):
        cqm.add_constraint(pair == 1)
    result = qa.minimize(cqm, max_time=60, rng=0)
    assert (result.feasible, result.status, result.bound, result.maxcv) == (False, 8, math.inf, 1)
    assert result.message.startswith("proved that no point is feasible")


@pytest.mark.parametrize("rows", [["3*x + 5*y == 19"], ["x^2 + y^2 == 25", "x*y >= 1"]])
def test_a_model_with_no_objective_stops_at_its_first_feasible_point(rows):
    bounds = dict.fromkeys("xy", (0, 9))
    result = qa.minimize("0", bounds, constraints=rows, integrality=["x", "y"], max_time=60, rng=0)
    assert (result.feasible, result.status, result.bound, len(result.history)) == (True, 0, 0, 1)
    assert result.message.startswith("proved")


def test_variables_that_are_zero_or_in_a_range_are_counted_exactly():
    bounds = dict.fromkeys("xyz", (2, 5))
    options = {"constraints": "x + y + z == 11", "integrality": 2, "rng": 0}
    result = qa.minimize("x + 2*y + 3*z", bounds, **options)
    assert (result.fun, result.bound) == pytest.approx((19, 19))


@pytest.mark.parametrize("is_quadratic", [False, True])
def test_critical_paths_alone_solve_a_job_shop_in_either_form(is_quadratic, monkeypatch):
    monkeypatch.setattr(branch_and_bound.BranchAndBound, "applies", lambda context: False)
    monkeypatch.setattr("qubo_anneal._heuristics.linear.tuning.SMALL_PROGRAM", 0)
    result = qa.minimize(job_shop(is_quadratic), target=55, rng=0)
    assert (result.fun, result.feasible, result.history[-1][2]) == (55, True, "critical paths")


def only(monkeypatch, *names):
    from qubo_anneal._search import portfolio

    monkeypatch.setattr(
        portfolio, "HEURISTICS", [kind for kind in portfolio.HEURISTICS if kind.name in names]
    )
    monkeypatch.setattr("qubo_anneal._heuristics.linear.tuning.SMALL_PROGRAM", 0)


def late_schedule(cqm):
    """Return a feasible schedule that runs the jobs one after another, and ends at the horizon."""
    point, now = dict.fromkeys(cqm.variables, 1) | {"span": 200}, 0
    for j, job in enumerate(FT06):
        for m, time in job:
            point[f"s{j}_{m}"], now = now, now + time
    return point


def test_an_lp_shifts_a_schedule_left_and_neighbourhoods_then_reorder_it(monkeypatch):
    only(monkeypatch, "LP completion", "MIP neighbourhoods")
    job_free, machine_free = np.zeros(6), np.zeros(6)
    for j, job in enumerate(FT06):
        for m, time in job:
            job_free[j] = machine_free[m] = max(job_free[j], machine_free[m]) + time
    cqm = job_shop()
    result = qa.minimize(cqm, x0=late_schedule(cqm), target=60, rng=0)
    assert result.history[1][1:] == (job_free.max(), "LP completion")
    assert result.fun <= 60
    assert result.history[-1][2] == "MIP neighbourhoods"
    assert result.bound <= 55


@pytest.mark.parametrize("options", [{"preset": "oracle"}, {"preset": "paper"}, {"dimension": 4}])
def test_runs_that_shape_their_steps_have_none_of_this_family(options):
    rows, bounds = "x + 2*y <= 7", dict.fromkeys("xy", (0, 5))
    result = qa.minimize("-x - 3*y", bounds, constraints=rows, maxiter=3, rng=0, **options)
    assert not FAMILY & result.statistics.keys()
    assert result.bound == -math.inf


def test_a_point_below_a_bound_withdraws_it(monkeypatch):
    monkeypatch.setattr("qubo_anneal._search.solve.constant_value", lambda model: 100.0)
    result = qa.minimize("x^4 - x", {"x": (-2, 2)}, maxiter=2, rng=0)
    assert result.bound == -math.inf
    assert "proved" not in result.message


def test_a_failure_of_highs_is_counted_and_proves_nothing(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    result = pack(*knapsacks(10, 2), maxiter=12)
    assert result.feasible
    assert result.bound == math.inf
    assert result.solver_errors["HiGHS"] > 0


@pytest.mark.parametrize("stop_at", [2, 17, 28])
def test_a_resumed_run_ends_as_the_unbroken_one(stop_at, tmp_path, monkeypatch):
    only(monkeypatch, *FAMILY - {"branch and bound"})
    monkeypatch.setattr("qubo_anneal._heuristics.linear.tuning.WORK_PER_STEP", 20_000)

    def halt(intermediate_result):
        return intermediate_result.nit == stop_at

    options = {"maxiter": 32, "rng": 0}
    whole = qa.minimize(job_shop(), **options)
    qa.minimize(job_shop(), checkpoint=tmp_path / "run", callback=halt, **options)
    resumed = qa.minimize(job_shop(), checkpoint=tmp_path / "run", **options)
    assert (resumed.x == whole.x).all()
    assert (resumed.nfev, resumed.bound) == (whole.nfev, whole.bound)


@pytest.mark.skipif(not paused_tree.can_pause(), reason="this system cannot suspend a process")
def test_ctrl_c_keeps_the_best_point_and_ends_the_trees_process(monkeypatch):
    only(monkeypatch, "constraint weighting", "branch and bound")
    monkeypatch.setattr("qubo_anneal._heuristics.linear.tuning.WEIGHTING_SHARE", 0)
    trees, advance = [], paused_tree.PausedTree.advance

    def interrupted(tree, seconds):
        trees.append(tree)
        advance(tree, 0.01)
        os.kill(os.getpid(), signal.SIGINT)
        return advance(tree, seconds)

    monkeypatch.setattr(paused_tree.PausedTree, "advance", interrupted)
    result = pack(*knapsacks(80, 10), max_time=600)
    assert (result.status, result.feasible) == (5, True)
    assert trees[0]._process.returncode == -signal.SIGKILL
