"""HiGHS beside the user's own use of it, and when it fails."""

import subprocess
import sys
from collections import Counter

import highspy
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import qubo_anneal as qa
from qubo_anneal._local.highs import HighsModel


def model_with(entry, least, errors):
    """Minimise x in [0, 9], with entry * x >= least."""
    limits, bounds = (np.array([least]), np.array([np.inf])), (np.zeros(1), np.full(1, 9.0))
    return HighsModel(np.ones(1), sparse.csr_array([[entry]]), limits, bounds, errors)


def users_solve(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.addVariable(0, 1)
    return highs.run()


@pytest.mark.parametrize("threads", [1, 3])
def test_our_solves_and_the_users_work_in_either_order(threads):
    errors = Counter()
    try:
        for _ in range(2):
            assert model_with(2.0, 3.0, errors).run(9).point == approx([1.5])
            assert users_solve(threads) == highspy.HighsStatus.kOk
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    assert not errors


def test_scipys_copy_of_highs_is_left_free_to_take_any_number_of_threads():
    script = """
import numpy as np, problems, qubo_anneal as qa
from scipy.optimize import milp
qa.minimize("x * y", {"x": (0, 1), "y": (0, 1)}, constraints=["x + y <= 1"], maxiter=0, sampler="none")
from problems._portfolio.holdings import _maximum
assert _maximum(np.ones(1), (0, 1), []).success
assert milp([1], bounds=(0, 1), options={"threads": 7}).success
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True)


def test_an_error_is_counted_and_proves_nothing():
    errors = Counter()
    empty = model_with(1.0, 10.0, errors).run(9)
    assert empty.is_infeasible and not errors
    refused = model_with(1e300, 1.0, errors).run(9)
    assert refused.is_error and not refused.is_infeasible and errors == {"HiGHS": 1}


def test_the_result_shows_a_solvers_errors(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: highspy.HighsStatus.kError)
    box = {"x": (0, 3), "y": (0, 3), "n": (0, 3)}
    result = qa.minimize(
        "x * y + n", box, integrality=["n"], constraints=["x * n + y >= 99"], maxiter=4, rng=0, sampler="none"
    )
    assert result.solver_errors["HiGHS"] > 0
    assert not result.success and "HiGHS failed" in result.message
