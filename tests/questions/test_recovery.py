"""Questions about models whose objectives hold squared penalties."""

import dimod
import numpy as np
import pytest

import qubo_anneal as qa

SAMPLER = qa.SimulatedAnnealingSampler()


def rounds(model, count):
    """Yield each question with its decoded reads."""
    question = qa.encode(model)
    for seed in range(count):
        reads = SAMPLER.sample(question.bqm, num_reads=32, num_sweeps=200, seed=seed, num_threads=1)
        yield question, question.decode(reads)
        question = question.refined(reads)


def halved_chain(size, weight):
    """Half of a chain's bits are set, and each change along it costs 1. The least energy is 1."""
    bqm = dimod.BQM("BINARY")
    for k in range(size - 1):
        bqm.add_linear_equality_constraint([(k, 1), (k + 1, -1)], 1, 0)
    bqm.add_linear_equality_constraint([(k, 1) for k in range(size)], weight, -size // 2)
    return bqm


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_a_stiff_penalty_is_weakened_and_the_energies_stay_the_users(vartype):
    bqm = halved_chain(60, 500).change_vartype(vartype, False)
    questions, points = zip(*rounds(bqm, 8), strict=True)
    assert 0 < questions[3].bqm.quadratic[0, 30] < 10
    for some in points:
        assert some.record.energy == pytest.approx(bqm.energies(some), abs=1e-6)
    assert min(some.first.energy for some in points) == pytest.approx(1)
    assert SAMPLER.sample(bqm, num_reads=256, num_sweeps=200, seed=0).first.energy > 2


def test_a_square_that_cannot_be_met_keeps_its_weight():
    rng = np.random.default_rng(0)
    bqm = dimod.BQM(rng.normal(size=12), {}, 3, "BINARY")
    bqm.add_linear_equality_constraint([(k, 2) for k in range(12)], 0.05, -9)
    least = dimod.ExactSolver().sample(bqm).first.energy
    assert min(points.first.energy for _, points in rounds(bqm, 4)) == pytest.approx(least)


def knapsack():
    """Return values, loads, a capacity, and the most value that fits."""
    values, loads = np.random.default_rng(0).integers(1, 30, (2, 30)).tolist()
    most = np.zeros(128)
    for value, load in zip(values, loads, strict=True):
        most[load:] = np.maximum(most[load:], most[:-load] + value)
    return values, loads, 127, most[-1]


def test_slack_bits_leave_the_question_and_return_in_the_answer():
    values, loads, capacity, most = knapsack()
    cqm = dimod.CQM.from_bqm(dimod.BQM(-np.array(values, float), {}, 0, "BINARY"))
    cqm.add_constraint_from_iterable(enumerate(loads), "<=", capacity)
    bqm = dimod.cqm_to_bqm(cqm)[0]
    questions, points = zip(*rounds(bqm, 12), strict=True)
    assert set(questions[0].bqm.variables) == set(range(30))
    for some in points:
        assert some.record.energy == pytest.approx(bqm.energies(some))
    assert min(some.first.energy for some in points) <= -0.99 * most


def test_the_slack_cases_of_a_dqm_are_set():
    values, loads, capacity, most = knapsack()
    dqm = dimod.DQM()
    for value in values:
        dqm.set_linear_case(dqm.add_variable(2), 1, -value)
    terms = [(k, 1, load) for k, load in enumerate(loads)]
    dqm.add_linear_inequality_constraint(terms, 300, "load", ub=capacity)
    questions, points = zip(*rounds(dqm, 12), strict=True)
    assert len(questions[0].bqm) == 60
    feasible = dimod.concatenate(points).filter(lambda row: row.is_feasible)
    assert feasible.record.energy == pytest.approx(dqm.energies(feasible))
    assert feasible.first.energy <= -0.9 * most
