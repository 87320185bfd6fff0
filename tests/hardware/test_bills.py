"""Samplers that draw on a Leap account without being a QPU, checked against the service's own account."""

import threading
import time

import dimod
import pytest
from dwave.cloud import Future
from dwave.system import DWaveSampler, LeapHybridCQMSampler, LeapHybridSampler

import qubo_anneal as qa

from .stand_in_solvers import HybridSolver

CALL = 3 / 20  # the least time limit, over the quota conversion rate


@pytest.fixture
def hybrid(serve):
    service = serve(HybridSolver())
    with LeapHybridSampler() as sampler:
        yield service, sampler


@pytest.mark.parametrize(
    ("options", "calls"),
    [({}, 6), ({"qpu_seconds": 100}, 8), ({"sampler_params": {"time_limit": 8}, "maxiter": 50}, 2)],
)
def test_a_hybrid_solver_gets_a_few_calls_within_the_cap(hybrid, glass, options, calls):
    service, sampler = hybrid
    result = glass.minimize(sampler, **options)
    assert result.success and not service.rejections
    assert 0 < len(service.jobs) <= calls and result.oracle_calls == len(service.jobs)
    assert result.qpu_seconds == pytest.approx(service.charged) and not result.qpu["unconfirmed_seconds"]
    assert result.qpu["problem_ids"] == [job.status["id"] for job in service.jobs]


@pytest.mark.parametrize("is_metered", [False, True])
def test_a_hybrid_answer_that_the_client_is_still_decoding_is_not_lost(
    hybrid, glass, monkeypatch, is_metered
):
    """The client's thread is held up after it stores the result, and before it stores the sample set."""
    (service, sampler), problem_info = hybrid, Future._get_problem_info

    def held_up(future):
        if threading.current_thread() is not threading.main_thread():
            time.sleep(0.1)
        return problem_info(future)

    monkeypatch.setattr(Future, "_get_problem_info", held_up)
    monkeypatch.setattr(Future, "done", lambda future: future._result is not None)
    result = glass.minimize(qa.MeteredComposite(sampler) if is_metered else sampler, maxiter=2)
    assert result.success and result.oracle_calls == len(service.jobs) > 0
    assert result.qpu_seconds == pytest.approx(service.charged) and not result.qpu["unconfirmed_seconds"]
    assert result.qpu["problem_ids"] == [job.status["id"] for job in service.jobs]


def test_a_hybrid_call_that_would_not_fit_is_not_sent(hybrid, glass):
    service, sampler = hybrid
    assert "single job" in glass.minimize(sampler, qpu_seconds=CALL / 2).message
    assert "max_time" in glass.minimize(sampler, max_time=2).message
    assert not service.jobs


def test_the_composite_meters_a_hybrid_solver(hybrid):
    service, sampler = hybrid
    meter, bqm = qa.MeteredComposite(sampler, qpu_seconds=0.5), dimod.generators.ran_r(1, 4, seed=0)
    meter.sample(bqm).resolve()
    meter.sample(bqm, time_limit=5).resolve()
    with pytest.raises(qa.MeteredComposite.CapSpent):
        meter.sample(bqm)
    assert meter.spent == pytest.approx(service.charged) == pytest.approx(0.4)


def test_a_sampler_of_cqms_is_told_what_to_pass(serve, glass):
    serve(HybridSolver("cqm"))
    with LeapHybridCQMSampler() as sampler:
        for use in (glass.minimize, qa.HypercubeSampler, qa.MeteredComposite):
            with pytest.raises(TypeError, match=r"LeapHybridCQMSampler does not; pass LeapHybridSampler\(\)"):
                use(sampler)


KERBEROS = {"max_iter": 2, "sa_sweeps": 10, "tabu_timeout": 1, "qpu_reads": 5, "max_subproblem_size": 4}


@pytest.fixture
def kerberos():
    return pytest.importorskip("hybrid").KerberosSampler()


@pytest.mark.parametrize("is_given", [True, False])
def test_the_qpu_of_kerberos_is_capped(serve, glass, kerberos, is_given):
    service = serve(sweeps=5)
    with DWaveSampler() as qpu:
        keywords = KERBEROS | ({"qpu_sampler": qpu} if is_given else {})
        result = glass.minimize(kerberos, qpu_seconds=0.05, sampler_params=keywords, population=1)
    assert result.success and 0.03 < service.charged <= 0.05
    assert result.qpu_seconds == pytest.approx(service.charged)


def test_the_composite_meters_the_qpu_of_kerberos(serve, kerberos):
    service, bqm = serve(sweeps=5), dimod.generators.ran_r(1, 6, seed=0)
    meter = qa.MeteredComposite(kerberos, qpu_seconds=0.05)
    with pytest.raises(ValueError, match="pass qpu_sampler"):
        meter.sample(bqm)
    with DWaveSampler() as qpu, pytest.raises(qa.MeteredComposite.CapSpent):
        meter.sample(bqm, qpu_sampler=qpu, num_reads=5, **KERBEROS)
    assert 0.03 < service.charged <= 0.05 and meter.spent == pytest.approx(service.charged)
