"""The loop of sample, decode and refined, against enumeration and closed forms."""

import math

import dimod
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qubo_anneal as qa

SAMPLER = qa.SimulatedAnnealingSampler()


def by_hand(question, goal, rounds=25):
    """Return the least feasible energy, as soon as it reaches ``goal``."""
    best = np.inf
    for seed in range(rounds):
        reads = SAMPLER.sample(question.bqm, num_reads=32, num_sweeps=200, seed=seed, num_threads=1)
        points = question.decode(reads).record
        best = min(best, points.energy[points.is_feasible].min(initial=np.inf))
        if best <= goal:
            break
        question = question.refined(reads)
    return best


def integer_model(kind, scale, rng):
    """Return a model with a planted feasible point."""
    is_wide = kind == "integers"
    size, top = (5, 4) if is_wide else (12, 1)
    x = [dimod.Integer(k, upper_bound=top) if is_wide else dimod.Binary(k) for k in range(size)]
    cqm, hidden = dimod.CQM(), rng.integers(top + 1, size=size)
    pairs = dimod.quicksum(rng.normal() * x[i] * x[j] for i in range(size) for j in range(i))
    cqm.set_objective(scale * (pairs - dimod.quicksum(rng.uniform(1, 4) * v for v in x)))
    for _ in range({"equality": 1, "quadratic": 2}.get(kind, 3)):
        row = dimod.quicksum(int(rng.integers(1, 20)) * v for v in x)
        if kind == "quadratic":
            row += dimod.quicksum(int(rng.integers(1, 9)) * x[k] * x[k - 3] for k in range(size))
        limit = row.energy(dict(enumerate(hidden)))
        soft = {"soft": {"weight": 0.1 * scale}, "squared": {"weight": 0.02 * scale, "penalty": "quadratic"}}
        cqm.add_constraint_from_model(row, "==" if kind == "equality" else "<=", limit, **soft.get(kind, {}))
    return cqm


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("kind", ["knapsacks", "equality", "integers", "quadratic", "soft", "squared"])
def test_penalties_are_learnt_at_any_scale(kind, scale):
    cqm = integer_model(kind, scale, np.random.default_rng(1))
    least = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible).first.energy
    assert by_hand(qa.encode(cqm), least + 1e-9 * scale) == pytest.approx(least)


@pytest.mark.parametrize("encoding", ["auto", "domain-wall", "one-hot", "binary"])
def test_the_grid_closes_in_on_a_minimum(encoding):
    formula, bounds = (
        "(x - 0.123)^2 + cosh(y - x - 1) + (n - 4321)^2 / 1e6",
        {"x": (-5, 5), "y": (-2, 9), "n": (0, 10**4)},
    )
    assert by_hand(qa.encode(formula, bounds, integrality=["n"], encoding=encoding), 1 + 1e-5) <= 1 + 1e-5


@pytest.mark.parametrize("surrogate", ["auto", "taylor", "chebyshev", "least_squares"])
def test_a_python_function_is_minimised(surrogate):
    question = qa.encode(
        lambda x: math.cosh(x.sum() - 1) + np.square(x - x[::-1]).sum() + x[1] ** 2,
        [(-1, 2)] * 3,
        surrogate=surrogate,
    )
    assert by_hand(question, 1 + 1e-6) <= 1 + 1e-6


@pytest.mark.parametrize(
    ("constraints", "least"),
    [
        ("x^2 + y^2 <= 1", -math.sqrt(5)),
        ("x^2 + y^2 == 1", -math.sqrt(5)),
        ("x*y + x + y <= 1", -(2 * 2 - 1 / 3)),
        (NonlinearConstraint(lambda x: np.hypot(*x), -np.inf, 1), -math.sqrt(5)),
        (["0.3*x + 1.7*y == 1", "x - y <= 0.5"], -(0.925 + 2 * 0.425)),
    ],
)
def test_real_variables_meet_their_constraints(constraints, least):
    question = qa.encode("-x - 2*y", dict.fromkeys("xy", (-0.9, 2)), constraints=constraints)
    assert by_hand(question, least + 2e-3) == pytest.approx(least, abs=2e-3)


def test_a_constraint_counts_as_broken_where_it_is_undefined():
    question = qa.encode("x + y", dict.fromkeys("xy", (-1, 3)), constraints="log(x) + log(y) >= 0")
    assert by_hand(question, 2.01) == pytest.approx(2, abs=0.01)


def test_blocks_are_recombined_from_different_reads():
    cqm = dimod.CQM.from_bqm(dimod.BQM({"a": 0, "b": 1, "c": 0, "d": 2}, {}, 0, "BINARY"))
    for pair in "ab", "cd":
        cqm.add_constraint_from_iterable([(name, 1) for name in pair], "==", 1)
    reads = [[1, 0, 0, 1], [0, 1, 1, 0]], list("abcd")
    assert qa.encode(cqm).refined(reads)._progress.best.tolist() == [1, 0, 1, 0]


def test_a_cardinality_is_met():
    targets = np.array([0.3, -0.9, 0.1, 0.7, -0.2, 0.5])
    question = qa.encode(qa.Quadratic(np.eye(6), -2 * targets), [(-1, 1)] * 6, cardinality=2)
    assert by_hand(question, -1.2999) == pytest.approx(-1.3, abs=1e-4)


def test_open_bounds_are_left_behind():
    assert by_hand(qa.encode("(x - 300)^2", {"x": (0, None)}), 0.01) <= 0.01


def test_a_refined_question_leaves_the_old_one_as_it_was():
    rows = LinearConstraint([[1, 2, 3]], -np.inf, 2)
    question = qa.encode(qa.Quadratic(-np.eye(3)), [(0, 1)] * 3, constraints=rows, levels=4)
    bqm, reads = question.bqm.copy(), dimod.ExactSolver().sample(question.bqm)
    points, later = question.decode(reads), question.refined(reads)
    assert later is not question and later.bqm != bqm
    assert question.bqm == bqm and question.decode(reads) == points
    assert question.refined(reads).bqm == later.bqm


def test_a_function_is_never_called_outside_a_constraint_that_is_kept_feasible():
    def objective(x):
        return -math.log(1 - x[0] - x[1] + 1e-300) - 4 * x[0] + (x[1] - 0.25) ** 2 - x[1] * 4

    kept = LinearConstraint([1, 1], -np.inf, 1, keep_feasible=True)
    question = qa.encode(objective, [(0, 0.9), (0, 0.9)], constraints=kept)
    assert "error" in repr(question)
    least = math.log(4) - 3  # at (0.5, 0.25)
    assert by_hand(question, least + 0.02) == pytest.approx(least, abs=0.02)


@pytest.mark.parametrize(("sense", "roaming"), [("<=", "xyz"), ("==", "z")])
def test_far_values_are_still_tried_unless_an_equality_ties_the_variable(sense, roaming):
    formula = " + ".join(f"{name}^2 - cos(3 * {name})" for name in "xyz")
    question = qa.encode(formula, dict.fromkeys("xyz", (-3, 3)), constraints=f"x + y {sense} 0.5")
    far = set()
    for seed in range(10):
        question = question.refined(SAMPLER.sample(question.bqm, num_reads=8, num_sweeps=200, seed=seed))
        if seed > 3:
            far |= {label[0] for label in question.bqm.variables if abs(label[2]) > 1.5}
    assert far == set(roaming)
