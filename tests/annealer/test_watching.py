"""``on_question`` shows each question with its reads, and changes nothing."""

import dimod
import numpy as np
import pytest

import qubo_anneal as qa
from qubo_anneal import problems

CHAIN = problems.function("eggholder", 20)
SIX = {f"x{i}": (-2, 2) for i in range(6)}
CUBIC = "+".join(f"sin(x{i}*x{(i + 1) % 6}*x{(i + 2) % 6} + {i})" for i in range(6))
TIMES = np.linspace(0, 5, 20)
PROBLEMS = {
    "fusion": {"objective": CHAIN.objective, "bounds": CHAIN.bounds},
    "auxiliaries": {"objective": CUBIC, "bounds": SIX, "preset": "oracle", "num_candidates": 2},
    "cut": {"objective": CUBIC, "bounds": SIX, "preset": "oracle", "sampler": dimod.ExactSolver()},
    "function": {
        "objective": lambda x: np.sin(x).prod() + x @ x / 9,
        "bounds": [(-3, 3)] * 3,
        "directions": "learnt",
    },
    "swaps": {"objective": CUBIC + "+ x0 - x3", "bounds": SIX, "cardinality": 3, "maxiter": 3},
    "integers": {
        "objective": CUBIC,
        "bounds": SIX,
        "integrality": 1,
        "constraints": "x0 + x1 + x2 == 1",
        "preset": "oracle",
    },
    "mixed": {
        "objective": CUBIC,
        "bounds": SIX,
        "integrality": ["x0", "x1", "x2"],
        "constraints": "x0*x4 + x1 + x5^2 <= 1",
    },
    "control": {"objective": CUBIC, "bounds": SIX, "preset": "oracle", "sampler": "none", "maximize": True},
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_watching_and_decoding_leave_a_seeded_run_as_it_was(name):
    problem, seen = {"maxiter": 4 if "preset" in PROBLEMS[name] else 20, "rng": 0} | PROBLEMS[name], []

    def watch(question, reads):
        if len(seen) < 12:
            dimod.testing.assert_sampleset_energies(reads, question.bqm)
            seen.append((question, reads.copy(), question.decode(reads)))
        reads.record.sample[:] = 0

    watched, plain = qa.minimize(**problem, on_question=watch), qa.minimize(**problem)
    for field in ("x", "nfev", "oracle_calls", "oracle_reads"):
        assert np.array_equal(watched[field], plain[field])
    assert seen
    for question, reads, points in seen[:5]:  # a question may be kept for later
        assert np.array_equal(question.decode(reads).record.sample, points.record.sample)


def test_each_agent_sees_its_own_exact_question():
    seen = []
    options = {"preset": "oracle", "noisy_fields": False, "population": 3}
    qa.HypercubeSampler("neal", **options).sample(
        CUBIC,
        SIX,
        maxiter=2,
        seed=0,
        num_reads=2,
        workers=2,
        on_question=lambda question, _: seen.append(question),
    )
    assert len(seen) == 3 * 2 * 2
    for question in seen:
        corners = dimod.ExactPolySolver().sample_poly(question.polynomial)
        assert np.ptp(question.decode(corners).record.energy - corners.record.energy) < 1e-9


def test_a_fit_is_watched_and_the_watcher_may_stop_it():
    def stop(question, reads):
        raise StopIteration

    result = qa.least_squares(
        lambda p: p[0] * np.sin(p[1] * TIMES) - np.sin(3 * TIMES),
        [(0, 9)] * 2,
        preset="oracle",
        on_question=stop,
        rng=0,
    )
    assert (result.success, result.message) == (False, "on_question asked to stop")
    with pytest.raises(TypeError, match="on_question must be a function"):
        qa.minimize(CUBIC, SIX, on_question=True)
