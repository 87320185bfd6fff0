"""The oracle by itself, with no model, against enumeration."""

import itertools

import dimod
import numpy as np
import pytest
from dwave.samplers import SteepestDescentSolver
from hypothesis import given
from hypothesis import strategies as st

from qubo_anneal._oracle.backends import Usage, local_backend
from qubo_anneal._oracle.descent import DescentBackend
from qubo_anneal._oracle.oracle import Oracle
from qubo_anneal._oracle.samplers import Capacity, capacity_of, choose_sampler
from qubo_anneal._oracle.watching import read_watcher
from qubo_anneal._questions.question import Question
from qubo_anneal._runtime.limits import Limits
from qubo_anneal._runtime.run import Run
from qubo_anneal._surrogates.polynomials import Monomials, Polynomials, all_monomials

SEEDS = st.integers(0, 10**6)


def oracle_of(sampler=None, capacity=None, limits=None, on_question=None):
    usage, run = Usage(), Run(None, None, None, limits or Limits())
    backend = DescentBackend() if sampler is None else local_backend(sampler, {}, dimod.SPIN, usage)
    backend.capacity = capacity or backend.capacity
    return Oracle(backend, usage, "auto", run, watcher=read_watcher(on_question)), run


def random_polynomials(rng, size, degree=2, agents=1):
    monomials = all_monomials(size, degree)
    return Polynomials(monomials, rng.normal(size=(agents, len(monomials))))


def all_values(polynomials):
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=polynomials.monomials.dimension)))
    return np.sort(polynomials.values(np.tile(corners, (len(polynomials.linear), 1, 1))))


@pytest.mark.parametrize("degree", [2, 3])
def test_an_exact_sampler_gives_each_agent_its_lowest_distinct_corners(degree):
    rng, (oracle, _) = np.random.default_rng(0), oracle_of(dimod.ExactSolver())
    polynomials = random_polynomials(rng, 4, degree, agents=3)
    answer = oracle.ask(Question("test", polynomials), rng, reads=5)
    assert answer.is_filled.all()
    assert polynomials.values(answer.bits) == pytest.approx(all_values(polynomials)[:, :5])
    assert oracle.usage.calls == {"ExactSolver": 3}


@given(SEEDS, st.sampled_from([1, 2, 3]))
def test_a_question_with_no_coupling_is_answered_exactly_and_without_a_call(seed, degree):
    rng, (oracle, _) = np.random.default_rng(seed), oracle_of(dimod.NullSampler())
    polynomials = random_polynomials(rng, 6, degree, agents=2)
    polynomials.coefficients[:, 6:] = 0
    answer = oracle.ask(Question("test", polynomials), rng, reads=3)
    assert polynomials.values(answer.bits) == pytest.approx(all_values(polynomials)[:, :3])
    assert not oracle.usage.calls


@given(SEEDS)
def test_the_control_answers_as_oceans_steepest_descent_does_and_counts_nothing(seed):
    question = Question("test", random_polynomials(np.random.default_rng(seed), 20, agents=3))
    (control, _), (ocean, _) = oracle_of(), oracle_of(SteepestDescentSolver())
    own, theirs = (oracle.ask(question, np.random.default_rng(0)).bits for oracle in (control, ocean))
    assert (own == theirs).all()
    assert (control.usage.calls, control.usage.reads) == ({}, 0)
    assert control.capacity == ocean.capacity == capacity_of(choose_sampler("neal"))


def test_a_large_question_is_cut_to_connected_bits_and_solved_there():
    rng, shown = np.random.default_rng(0), []
    oracle, _ = oracle_of(dimod.ExactSolver(), on_question=lambda *seen: shown.append(seen))
    path = rng.permutation(40)
    monomials = Monomials([np.arange(40)[:, None], np.sort(np.column_stack([path[:-1], path[1:]]))])
    polynomial = Polynomials(monomials, rng.normal(size=(1, 79)))
    answer = oracle.ask(Question("test", polynomial), rng)
    ((question, reads),) = shown
    assert question.bqm.shape == (8, 7)
    assert set(np.flatnonzero(answer.best)) <= set(question.bqm.variables)
    assert polynomial.values(answer.bits)[0, 0] == pytest.approx(reads.first.energy)


def test_billed_calls_are_spread_over_the_steps():
    rng, (oracle, run) = (
        np.random.default_rng(0),
        oracle_of(dimod.ExactSolver(), Capacity(calls=4), Limits(100)),
    )
    asked = []
    for run.tally.nit in range(101):
        if oracle.is_affordable():
            oracle.ask(Question("test", random_polynomials(rng, 3)), rng)
            asked.append(run.tally.nit)
    assert asked == [25, 50, 75, 100]


def test_given_temperatures_hold_in_the_polynomials_own_units():
    rng, sampler = np.random.default_rng(0), dimod.TrackingComposite(choose_sampler("neal"))
    polynomial = random_polynomials(rng, 5).scaled(np.array([1e4]))
    oracle_of(sampler)[0].ask(Question("test", polynomial), rng, sweeps=10, temperatures=(500.0, 20.0))
    shrunk = 4 * sampler.input["bqm"].quadratic[0, 1] / polynomial.coefficients[0, 5]
    assert np.multiply(sampler.input["beta_range"], shrunk) == pytest.approx([1 / 500, 1 / 20])
