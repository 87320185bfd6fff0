"""Fusion and whole questions, against enumeration and dynamic programming."""

import itertools
from types import SimpleNamespace

import dimod
import neal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qubo_anneal as qa
from qubo_anneal import problems
from qubo_anneal._heuristics.sweep.blocks import joined
from qubo_anneal._heuristics.sweep.choices import choices_of
from qubo_anneal._heuristics.sweep.wells import two_wells
from qubo_anneal._model.building import build_model
from qubo_anneal._oracle import backends, effort
from qubo_anneal._oracle.answers import Answer
from qubo_anneal._oracle.samplers import Capacity
from qubo_anneal._runtime.limits import Limits
from qubo_anneal._runtime.run import Run
from qubo_anneal._settings.options import Options
from qubo_anneal._steps.context import Context
from qubo_anneal._surrogates.polynomials import Polynomials, all_monomials


class Spy(neal.SimulatedAnnealingSampler):
    def __init__(self):
        super().__init__()
        self.models = []

    def sample(self, bqm, **keywords):
        self.models.append(bqm)
        return super().sample(bqm, **keywords)


def corners(size):
    return np.array(list(itertools.product((0, 1), repeat=size)))


def value(polynomial, bits):
    return polynomial.values(np.atleast_2d(bits).astype(float)[None])[0]


def sparse_cubic(seed):
    rng, monomials = np.random.default_rng(seed), all_monomials(8, 3)
    is_used = (rng.random(len(monomials)) < 0.08) | (np.arange(len(monomials)) < 8)
    return Polynomials(monomials, (rng.normal(size=len(monomials)) * is_used)[None])


@given(st.integers(0, 10**6))
def test_joined_bits_keep_their_values(seed):
    polynomial = sparse_cubic(seed)
    smaller, blocks = joined(polynomial)
    bits = corners(smaller.monomials.dimension)
    assert value(smaller, bits) == pytest.approx(value(polynomial, bits[:, blocks]))


@given(st.integers(0, 10**6), st.integers(0, 255))
def test_the_helpful_clusters_are_no_worse_than_the_answer_or_than_staying(seed, answer):
    polynomial, bits = sparse_cubic(seed), corners(8)[answer] > 0
    kept = Answer(polynomial, bits[None, None], np.ones((1, 1), bool)).helpful()
    assert (kept <= bits).all()
    assert value(polynomial, kept)[0] <= min(0, value(polynomial, bits)[0]) + 1e-12


@pytest.mark.parametrize("formula", ["a*b - 3*b*c + c^2 + d*a + 2*d", "sin(a*b*c) + exp(c - d) + a^3"])
def test_the_question_is_exact_at_every_corner(formula):
    model = build_model(formula, {"a": (-2, 2), "b": (0.5, 0.5), "c": (-2, 2), "d": (-2, 2)})
    run = Run(model.objective, model.window.lower, model.window.upper, Limits())
    origin, far = np.array([0.3, 0.5, -1, 1.2]), np.array([-1.1, 0.5, 0.4, 1.9])
    polynomial = choices_of(Context(model, Options(), run, None)).between(origin, far)
    points = np.where(np.insert(corners(3), 1, 0, axis=1), far, origin)
    assert value(polynomial, corners(3)) == pytest.approx(run.evaluate(points) - run.value(origin))


def test_two_wells_are_told_from_one_and_from_many():
    points = np.array([[-1.1, 0.5, -2], [0.9, 0.51, -1], [-0.9, 0.5, 0], [1.1, 0.49, 1], [1.0, 0.5, 2]])
    np.testing.assert_allclose(
        two_wells(points, np.full(3, 4.0)), [[-1, np.nan, np.nan], [1, np.nan, np.nan]]
    )


def test_fusion_by_neal_or_descent_nears_a_chains_optimum_and_beats_a_random_oracle(seeded_random_sampler):
    grid = np.linspace(-512, 512, 513)
    a, b = grid[:, None], grid + 47
    terms, least = -b * np.sin(np.sqrt(np.abs(b + a / 2))) - a * np.sin(np.sqrt(np.abs(a - b))), np.zeros(513)
    for _ in range(299):
        least = (least[:, None] + terms).min(axis=0)
    problem = problems.function("eggholder", 300)
    fused, at_random, by_descent = (
        qa.minimize(problem.objective, problem.bounds, sampler=sampler, maxiter=20, polish=False, rng=0).fun
        for sampler in ("neal", dimod.RandomSampler(), "none")
    )
    assert max(fused, by_descent) < min(0.99 * least.min(), at_random)


@pytest.mark.parametrize("sampler", ["neal", "none", dimod.ExactSolver()])
@pytest.mark.parametrize("degree", [2, 3])
def test_a_binary_polynomial_reaches_its_least_corner(degree, sampler):
    rng, names = np.random.default_rng(degree), [f"x{i}" for i in range(14)]
    terms, weights = [rng.choice(14, degree, replace=False) for _ in range(40)], rng.integers(-9, 10, 40)
    formula = "+".join(f"({w})*" + "*".join(names[i] for i in t) for w, t in zip(weights, terms, strict=True))
    result = qa.minimize(
        formula, dict.fromkeys(names, (0, 1)), integrality=1, sampler=sampler, maxiter=12, rng=0
    )
    assert result.fun == (corners(14)[:, terms].prod(axis=2) @ weights).min()


def test_a_concave_quadratic_goes_to_the_oracle_whole():
    rng, spy = np.random.default_rng(0), Spy()
    matrix, linear = rng.normal(size=(14, 14)) - 4 * np.eye(14), rng.normal(size=14)
    result = qa.minimize(
        qa.Quadratic(matrix, linear), [(-1, 2)] * 14, sampler=spy, maxiter=1, polish=False, rng=0
    )
    points = 3.0 * corners(14) - 1
    assert result.fun == pytest.approx((((points @ matrix) + linear) * points).sum(axis=1).min())
    assert [bqm.num_variables for bqm in spy.models] == [14]


def test_a_billed_oracle_gets_large_questions_on_the_problems_own_graph(monkeypatch):
    monkeypatch.setattr(backends, "capacity_of", lambda _: Capacity(calls=30, is_remote=True))
    rng, spy, grid = np.random.default_rng(0), Spy(), np.arange(100).reshape(10, 10)
    edges = {
        frozenset(e) for axis in (0, 1) for e in zip(grid.flat, np.roll(grid, 1, axis).flat, strict=True)
    }
    pairs = [f"({rng.normal()})*x{i}*x{j}" for i, j in edges]
    formula = "+".join([*pairs, *(f"4*(x{i}^2 - 1)^2" for i in range(100))])
    qa.minimize(formula, {f"x{i}": (-2, 2) for i in range(100)}, sampler=spy, maxiter=12, rng=0)
    assert 3 <= len(spy.models) <= 24
    assert {bqm.num_variables for bqm in spy.models} == {100}
    assert all({frozenset(pair) for pair in bqm.quadratic} <= edges for bqm in spy.models)
    assert spy.models[0].num_interactions > 150  # the first is the choice of wells


def test_a_billed_run_with_nothing_to_ask_still_ends(monkeypatch):
    monkeypatch.setattr(backends, "capacity_of", lambda _: Capacity(calls=2))
    bounds, stop = dict.fromkeys("xy", (-3, 3)), lambda result: result.nit > 200
    result = qa.minimize("x^4 + (y - 1)^4 + sin(x*y)/9", bounds, integrality=1, callback=stop, rng=0)
    assert result.x.tolist() == [0, 1]
    assert result.nit <= 60


@pytest.mark.parametrize("seconds", [300, 5000])
def test_an_anneal_is_hurried_to_meet_its_deadline_and_still_ends_cold(seconds, monkeypatch):
    anneal, made = effort.BetaSchedule(1000, (0.1, 1.0), deadline=seconds), []
    monkeypatch.setattr(effort, "time", SimpleNamespace(perf_counter=lambda: len(made)))  # a second a sweep
    for betas in anneal.pieces():
        made += betas
    assert 0.9 * min(seconds, 1000) < len(made) <= min(seconds, 1000) + 5
    assert made == sorted(made)
    assert made[-1] == anneal.betas[-1]
