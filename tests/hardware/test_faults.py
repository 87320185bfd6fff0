"""Each fault of the service, as Ocean's real client passes it on."""

import _thread
import threading
from functools import partial

import dimod
import numpy as np
import pytest
from dwave.system import DWaveCliqueSampler, DWaveSampler

import qubo_anneal as qa
from qubo_anneal._qpu import faults
from qubo_anneal._runtime.limits import Status

from .stand_in import STALL_SECONDS
from .stand_in_solvers import Solver


@pytest.mark.parametrize(
    ("fault", "may_have_run"),
    [(429, False), (500, True), (503, True), ("drop", True), ("stuck", True), ("internal", False)],
)
def test_a_passing_fault_is_retried(serve, glass, fault, may_have_run):
    service = serve()
    service.faults.extend([None, fault])
    result = glass.minimize(maxiter=6)
    assert result.success and result.nit == 6 and result.qpu["failed_jobs"] >= 1
    unconfirmed = result.qpu["unconfirmed_seconds"]
    assert (unconfirmed > 0) == may_have_run
    assert result.qpu_seconds - unconfirmed - 1e-9 <= service.charged <= result.qpu_seconds + 1e-9
    assert bool(service.cancelled) == (fault == "stuck")


@pytest.mark.parametrize("code", [429, 502])
def test_a_fault_in_polling_leaves_no_job_uncounted(serve, glass, code):
    service = serve(polls=1)
    service.poll_faults.append(code)
    result = glass.minimize(maxiter=3)
    assert result.success and not service.poll_faults
    assert result.qpu_seconds == pytest.approx(service.charged)


def test_a_solver_that_comes_back_is_used_again(serve, glass):
    serve().faults.extend([None, "offline", "offline"])
    assert glass.minimize(maxiter=5).success


def test_a_solver_that_stays_offline_is_replaced_by_a_smaller_one(serve, large_glass):
    first, second = Solver("pegasus", 4), Solver("zephyr", 2)
    service = serve(first, second, sweeps=5)

    def switch_off(_):
        first.is_online = False

    result = large_glass.minimize(maxiter=4, population=2, callback=switch_off)
    assert result.success and not service.rejections
    assert result.samplers.keys() == {first.name, second.name}
    assert result.oracle_calls == len(service.jobs)


@pytest.mark.parametrize("sampler", ["auto", "qpu"])
@pytest.mark.parametrize(
    ("fault", "reason", "attempts"),
    [
        ("quota", "quota", 1),
        (403, "403", 1),
        (429, "429", 6),
        ("drop", "connection", 6),
        ("offline", "offline", 6),
    ],
)
def test_a_lasting_fault_returns_the_best_point(serve, glass, sampler, fault, reason, attempts):
    service, values = serve(), []
    service.faults.extend([None, None])
    service.lasting_fault = fault
    result = glass.minimize(sampler, population=1, callback=lambda so_far: values.append(so_far.fun))
    assert (result.success, result.status) == (False, Status.FAILED) and reason in result.message
    assert result.fun == pytest.approx(glass.objective(result.x)) and result.fun <= min(values)
    assert service.requests["POST", "problems"] == 2 + attempts
    assert "neal" not in result.samplers


def test_lost_jobs_cannot_pass_the_cap(serve, glass):
    service = serve()
    service.lasting_fault = "drop"
    result = glass.minimize("auto", qpu_seconds=0.06)
    assert not result.success and "connection" in result.message
    assert 0 < service.charged <= result.qpu_seconds + 1e-9 <= 0.06


def test_a_token_that_is_revoked_says_so(serve, glass):
    serve().faults.extend([None, 401])
    with pytest.warns(RuntimeWarning, match="rejected the API token"):
        result = glass.minimize("auto")
    assert not result.success and "neal" not in result.samplers


def test_connecting_is_retried_a_bounded_number_of_times(serve, glass):
    service = serve()
    service.listing_faults.extend([503, 429])
    assert glass.minimize(maxiter=2).success
    service.listing_faults.extend([503] * 100)
    with pytest.raises(ConnectionError, match="cannot reach"):
        glass.minimize("auto")
    assert len(service.listing_faults) == 100 - len(faults.PAUSES) - 1


def test_no_matching_solver_is_an_error(serve, glass, monkeypatch):
    serve()
    monkeypatch.setenv("DWAVE_API_SOLVER", "retired")
    with pytest.raises(ValueError, match="no QPU"):
        glass.minimize("auto")


@pytest.mark.parametrize("make", [DWaveCliqueSampler, partial(DWaveSampler, failover=True)])
def test_a_users_sampler_is_retried_with_its_own_timeout(serve, glass, make):
    service = serve()
    service.faults.extend(["stuck", 500, "offline"])
    with make(polling_timeout=500) as sampler:
        result = glass.minimize(sampler, maxiter=3)
    assert result.success and result.qpu["failed_jobs"] >= 3 and result.qpu["unconfirmed_seconds"] > 0
    assert service.stalled_seconds >= 500


def test_max_time_ends_the_wait_for_a_stuck_job(serve, glass):
    service = serve()
    service.lasting_fault = "stuck"
    result = glass.minimize(max_time=STALL_SECONDS / 2)
    assert result.status == Status.MAX_TIME and len(service.cancelled) == 1
    assert result.qpu_seconds == pytest.approx(service.jobs[-1].seconds)


def test_ctrl_c_cancels_and_counts_the_job_in_flight(serve, glass):
    service, over = serve(), threading.Event()
    service.lasting_fault = "stuck"

    def interrupt_once_polled():
        while not over.wait(0.01):
            if service.requests.get(("GET", "problems")):
                return _thread.interrupt_main()
        return None

    watcher = threading.Thread(target=interrupt_once_polled)
    watcher.start()
    try:
        result = glass.minimize()
    finally:
        over.set()
        watcher.join()
    assert result.status == Status.INTERRUPTED and service.cancelled == ["0"]
    assert result.qpu_seconds == pytest.approx(service.charged)


def test_ctrl_c_in_a_composite_that_waits_counts_its_job(serve, glass):
    class Waiting(dimod.TrackingComposite):
        def sample(self, bqm, **parameters):
            self.child.sample(bqm, **parameters).resolve()
            raise KeyboardInterrupt

    service = serve()
    with DWaveSampler() as sampler:
        result = glass.minimize(Waiting(sampler))
    assert result.status == Status.INTERRUPTED
    assert 0 < service.charged <= result.qpu_seconds == result.qpu["unconfirmed_seconds"]


@pytest.mark.parametrize("before", range(3))
def test_a_passing_fault_is_retried_in_a_run_that_is_allotted_one_job(serve, glass, before):
    service = serve()
    service.faults.extend([None] * before + [500])
    with qa.HypercubeSampler("qpu", qpu_seconds=0.15, population=8) as sampler:
        info = sampler.sample(glass.objective, glass.bounds, num_reads=6, seed=0).info
    assert info["statuses"] == [Status.FINISHED] * 6
    assert 0.1 < service.charged < info["qpu_seconds"] <= 0.15


def test_a_resumed_run_still_counts_the_jobs_that_failed(serve, glass, tmp_path):
    serve().faults.extend([None, "drop", "drop", "quota"])
    first = glass.minimize(checkpoint=tmp_path / "saved", maxiter=5)
    second = glass.minimize(checkpoint=tmp_path / "saved", maxiter=5)
    assert (first.success, second.success) == (False, True)
    assert second.qpu["failed_jobs"] == first.qpu["failed_jobs"] >= 2


def test_a_frontier_resumes_with_less_than_a_job_left(serve, tmp_path):
    returns = np.random.default_rng(0).normal(0.01, 0.05, (60, 14))
    market = qa.problems.Market(list("ABCDEFGHIJKLMN"), returns.mean(axis=0), np.cov(returns.T))
    options = {"cardinality": 4, "floor": 0.05, "sampler": "qpu", "rng": 0, "checkpoint": tmp_path / "saved"}
    service, levels = serve(sweeps=5), np.linspace(0.008, 0.014, 4)
    service.faults.extend([None, "quota"])
    first = qa.problems.efficient_frontier(market, levels, **options)
    second = qa.problems.efficient_frontier(market, levels, qpu_seconds=first.qpu_seconds + 0.005, **options)
    assert (first.success, second.success) == (False, True)
    assert second.qpu_seconds == first.qpu_seconds == pytest.approx(service.charged)
