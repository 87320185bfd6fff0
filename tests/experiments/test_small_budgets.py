"""The search that a Python function gets with a small maxfun."""

import itertools

import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qubo_anneal as qa
from qubo_anneal._heuristics.costly.kernel import Kernel, Patterns, prior
from qubo_anneal._heuristics.costly.space import Space

WEIGHTS = np.random.default_rng(0).normal(size=30)
BITS = {"bounds": [(0, 1)] * 30, "integrality": 1, "rng": 0}


def linear(x):
    return float(WEIGHTS[: len(x)] @ x)


def random_kernel(rng):
    """Three bits, two sets of labels, an integer and a real."""
    space = Space(
        np.zeros(7), np.array([1, 1, 1, 3, 3, 9, 2.0]), np.arange(7) < 6, np.isin(np.arange(7), [3, 4])
    )
    return space, Patterns(space), prior(7)[0] + rng.normal(size=len(prior(7)[0]))


@given(st.integers(0, 10**6))
def test_the_question_has_the_surrogates_own_pair_effects(seed):
    space, patterns, settings = random_kernel(rng := np.random.default_rng(seed))
    kernel, (origin, other), weights = (
        Kernel(space, patterns, settings),
        space.sample(2, rng),
        rng.normal(size=9),
    )
    known = kernel.inputs(space.features(space.sample(9, rng)))

    def inputs(bits):
        return kernel.inputs(space.features(np.where(np.atleast_2d(bits), other, origin)))

    def mean(bits):
        return (kernel.between(inputs(bits), known) @ weights)[0]

    single = np.eye(7)
    effects = kernel.pair_effects(known, weights, inputs(0 * origin), inputs(single))
    for i, j in itertools.combinations(range(7), 2):
        joint = mean(single[i] + single[j]) - mean(single[i]) - mean(single[j]) + mean(0 * origin)
        assert effects[i, j] == pytest.approx(joint, abs=1e-8)


def test_the_gradient_in_the_settings_matches_differences():
    space, patterns, settings = random_kernel(rng := np.random.default_rng(0))
    features, half = space.features(space.sample(12, rng)), rng.normal(size=(12, 12))

    def total(settings):
        kernel = Kernel(space, patterns, settings)
        inputs = kernel.inputs(features)
        return np.vdot(kernel.between(inputs, inputs) + kernel.noise * np.eye(12), half + half.T)

    kernel = Kernel(space, patterns, settings)
    expected = [
        (total(settings + step) - total(settings - step)) / 2e-6 for step in 1e-6 * np.eye(len(settings))
    ]
    assert kernel.gradient(kernel.inputs(features), half + half.T) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("sampler", ["neal", "none"])
def test_it_has_the_whole_budget_and_solves_a_linear_function(recorded, sampler):
    function = recorded(linear)
    result = qa.minimize(function, maxfun=70, sampler=sampler, **BITS)
    assert result.fun == pytest.approx(WEIGHTS[WEIGHTS < 0].sum())
    assert list(result.statistics) == ["bayesian"] and result.nfev == len(function.points) == 70
    assert function.repeats <= 2 and (result.oracle_calls > 50) == (sampler == "neal")


def test_the_oracles_answers_are_what_is_evaluated(recorded):
    function, answers = recorded(linear), set()

    def watch(question, reads):
        answers.update(map(tuple, question.decode(reads).record.sample))

    qa.minimize(function, maxfun=30, on_question=watch, **BITS)
    assert len(answers & set(function.points[7:])) >= 5


def test_a_sampler_without_answers_leaves_the_search_working():
    assert qa.minimize(linear, maxfun=25, sampler=dimod.NullSampler(), **BITS).nfev == 25


def test_reals_on_a_logarithmic_scale_with_integers_and_failures():
    def loss(x):
        return np.nan if x[1] > 25 else (np.log10(x[0]) + 3) ** 2 + (x[1] - 11) ** 2 / 50 + (x[2] - 0.3) ** 2

    result = qa.minimize(loss, [(1e-6, 1), (1, 30), (-2, 2)], integrality=[0, 1, 0], maxfun=80, rng=0)
    assert result.fun < 0.03


ASSIGNMENT = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))])
CASES = {
    "one-hot": (30, {"constraints": LinearConstraint(np.kron(np.eye(6), np.ones(5)), 1, 1)}),
    "assignment": (25, {"constraints": LinearConstraint(ASSIGNMENT, 1, 1)}),
    "budget": (30, {"constraints": LinearConstraint(1 + np.arange(30) % 7, ub=15)}),
    "count": (30, {"cardinality": (4, 4)}),
}


@pytest.mark.parametrize("case", CASES)
def test_no_evaluation_is_spent_outside_the_constraints(recorded, case):
    from scipy.optimize import milp

    (size, keywords), function = CASES[case], recorded(linear)
    result = qa.minimize(function, [(0, 1)] * size, integrality=1, maxfun=50, rng=0, **keywords)
    rows = keywords.get("constraints", LinearConstraint(np.ones(size), 4, 4))
    assert all(min(map(np.min, rows.residual(np.array(x)))) >= 0 for x in function.points)
    assert len(function.points) == 50 and function.repeats <= 2 and list(result.statistics) == ["bayesian"]
    assert result.fun <= 0.9 * milp(WEIGHTS[:size], constraints=rows, integrality=1, bounds=(0, 1)).fun


def test_mixtures_and_curved_limits_hold_for_real_variables(recorded):
    function = recorded(lambda x: float(np.square(x - [0.5, 0.3, 0.2, 0, 2, 2]).sum()))
    rows = [LinearConstraint([1, 1, 1, 1, 0, 0], 1, 1), NonlinearConstraint(lambda x: x[4:] @ x[4:], 0, 2)]
    result = qa.minimize(function, [(0, 1)] * 4 + [(-3, 3)] * 2, constraints=rows, maxfun=70, rng=0)
    points = np.array(function.points)
    assert points[:, :4].sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert np.square(points[:, 4:]).sum(axis=1).max() <= 2 + 1e-8 and result.fun < 2.02


def test_constraints_that_nothing_meets_cost_one_point(recorded):
    function = recorded(linear)
    rows = LinearConstraint(2 * np.ones(14), 5, 5)
    result = qa.minimize(function, [(0, 1)] * 14, integrality=1, constraints=rows, maxfun=50, rng=0)
    assert not result.success and not result.feasible and len(set(function.points)) == 1


def test_workers_do_not_change_the_result_and_are_warned_of():
    with pytest.warns(UserWarning, match="one at a time"):
        mapped = qa.minimize(linear, maxfun=15, workers=map, **BITS)
    assert mapped.fun == qa.minimize(linear, maxfun=15, **BITS).fun


def test_a_resumed_run_evaluates_what_the_unbroken_one_does(recorded, tmp_path):
    whole, broken, keywords = recorded(linear), recorded(linear), BITS | {"maxfun": 40}
    qa.minimize(whole, **keywords)
    qa.minimize(broken, checkpoint=tmp_path / "run", callback=lambda result: result.nfev > 21, **keywords)
    qa.minimize(broken, checkpoint=tmp_path / "run", **keywords)
    assert list(dict.fromkeys(broken.points)) == list(dict.fromkeys(whole.points))


def test_large_budgets_and_gradients_are_left_to_other_heuristics():
    result = qa.minimize(linear, [(0, 1)] * 12, integrality=1, maxfun=1001, rng=0)
    assert "bayesian" not in result.statistics
    result = qa.minimize(lambda x: x @ x, [(-1, 2)] * 3, jac=lambda x: 2 * x, maxfun=50, rng=0)
    assert "bayesian" not in result.statistics
