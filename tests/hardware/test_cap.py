"""The cap on QPU time, checked against the service's own account."""

from concurrent.futures import ThreadPoolExecutor

import dimod
import numpy as np
import pytest
from dwave.preprocessing import ConnectedComponentsComposite, SpinReversalTransformComposite
from dwave.system import (
    DWaveCliqueSampler,
    DWaveSampler,
    EmbeddingComposite,
    FixedEmbeddingComposite,
    LazyFixedEmbeddingComposite,
    ReverseBatchStatesComposite,
)
from dwave.system.testing import MockDWaveSampler
from minorminer.busclique import find_clique_embedding

import qubo_anneal as qa
from qubo_anneal import problems
from qubo_anneal._qpu.billing.budget import Budget

from .stand_in import TOKEN

JOB = 0.021  # a little more than any one job costs on the small chips


def test_qpu_spends_the_default_second_and_no_more(serve, glass):
    service = serve(sweeps=5)
    result = glass.minimize()
    assert result.success
    assert 0.9 < service.charged <= 1
    assert result.qpu_seconds == pytest.approx(service.charged)


def test_qpu_spreads_its_schedule_over_the_cap(serve, glass):
    service, seen = serve(sweeps=5), []

    def selection(values, temperature, level, rng):
        seen.append((service.charged, level))
        return values.argmin(axis=1)

    result = glass.minimize(qpu_seconds=0.4, restarts=False, selection=selection, num_candidates=1)
    spent, levels = np.array(seen).T
    assert levels[-1] > 80 and np.corrcoef(spent, levels)[0, 1] > 0.95
    assert result.fun == pytest.approx(glass.lowest())


def test_qpu_stops_at_the_cap_before_maxiter(serve, glass):
    service = serve()
    result = glass.minimize(qpu_seconds=0.1, maxiter=5000)
    assert result.success and result.nit < 50
    assert service.charged <= 0.1


def test_auto_goes_on_with_neal(serve, glass):
    service = serve()
    result = glass.minimize("auto", qpu_seconds=0.1, maxiter=40)
    assert result.success and result.nit == 40
    assert 0.1 - JOB < service.charged <= 0.1
    assert result.samplers["stand_in_pegasus4"] == len(service.jobs) and result.samplers["neal"] > 20


def test_charges_above_the_estimate_and_jobs_in_flight_are_reserved(serve, large_glass, monkeypatch):
    service, reserve, in_flight = serve(surcharge=3, polls=1, sweeps=5), Budget.reserve, []

    def counted(budget, estimate):
        in_flight.append(len(budget._reserved))
        return reserve(budget, estimate)

    monkeypatch.setattr(Budget, "reserve", counted)
    result = large_glass.minimize(qpu_seconds=0.3)
    assert any(in_flight)
    assert 0.3 - 3 * JOB < service.charged <= 0.3
    assert result.qpu_seconds == pytest.approx(service.charged)


def test_a_cap_below_one_job_sends_nothing(serve, glass):
    service = serve()
    result = glass.minimize(qpu_seconds=0.001)
    assert not result.success and "single job" in result.message
    assert glass.minimize("auto", qpu_seconds=0.001, maxiter=5).success
    assert not service.jobs


def test_steps_that_fields_decide_cost_nothing_and_end(serve):
    service = serve()
    result = qa.minimize(
        "(x - 1)^2 + cos(y)", {"x": (-5, 5), "y": (0, 6)}, sampler="qpu", directions="sparse", rng=0
    )
    assert "stand_in_pegasus4: 0" in repr(result)
    assert result.x == pytest.approx([1, np.pi])
    assert (service.jobs, result.oracle_calls, result.qpu["fixed_fraction"]) == ([], 0, 1)


@pytest.mark.parametrize("most", [3, 9])
def test_a_run_that_seldom_asks_ends_after_the_usual_steps(most):
    result = qa.minimize(
        "y^2 - 3*x - 8*y - x*y/2",
        dict.fromkeys("xy", (0, most)),
        integrality=[1, 1],
        constraints=["2*x + 5*y <= 31", "3*x + 2*y <= 30"],
        sampler=qa.NoisyQPUSampler(size=2, seed=0),
        rng=0,
    )
    x, y = np.mgrid[: most + 1, : most + 1]
    is_allowed = (2 * x + 5 * y <= 31) & (3 * x + 2 * y <= 30)
    assert result.success and result.fun == (y**2 - 3 * x - 8 * y - x * y / 2)[is_allowed].min()
    assert result.nit < 1000 + 400 * result.oracle_calls


@pytest.mark.parametrize("sampler", ["auto", "qpu"])
def test_one_cap_and_one_connection_hold_for_a_frontier(serve, sampler):
    service, rng = serve(sweeps=5), np.random.default_rng(0)
    history = rng.normal(0.01, 0.05, (60, 14))
    market = problems.Market([f"a{i}" for i in range(14)], history.mean(axis=0), np.cov(history.T))
    frontier = problems.efficient_frontier(
        market, 12, cardinality=4, floor=0.05, sampler=sampler, qpu_seconds=0.3, rng=0
    )
    assert frontier.success and frontier.feasible.all()
    assert 0.15 < service.charged <= 0.3
    assert frontier.qpu_seconds == pytest.approx(service.charged)
    assert service.requests["GET", "solvers"] == 2


@pytest.mark.parametrize("sampler", ["auto", "qpu"])
def test_a_resumed_run_spends_only_what_is_left(serve, glass, tmp_path, sampler):
    service = serve(surcharge=2)
    service.faults.extend([None, None, None, "quota"])
    options = {"qpu_seconds": 0.2, "checkpoint": tmp_path / "run"}
    assert not glass.minimize(sampler, **options).success
    result = glass.minimize(sampler, **options)
    assert result.success and 0.2 - 2 * JOB < service.charged <= 0.2
    assert result.qpu_seconds == pytest.approx(service.charged)
    assert TOKEN.encode() not in (tmp_path / "run").read_bytes()


@pytest.mark.parametrize(
    "make", [DWaveSampler, DWaveCliqueSampler, lambda: EmbeddingComposite(DWaveSampler())]
)
def test_a_users_own_qpu_sampler_is_capped(serve, glass, make):
    service = serve()
    with make() as sampler:
        result = glass.minimize(sampler, qpu_seconds=0.15)
    assert result.success and not service.rejections
    assert 0.15 - 2 * JOB < service.charged <= 0.15
    assert result.qpu_seconds == pytest.approx(service.charged)
    assert result.oracle_calls == len(service.jobs)


@pytest.mark.parametrize(
    ("wrap", "keywords"),
    [
        (lambda qpu: FixedEmbeddingComposite(qpu, find_clique_embedding(10, qpu.to_networkx_graph())), {}),
        (SpinReversalTransformComposite, {"num_spin_reversal_transforms": 2}),  # it loses the timing
    ],
)
def test_other_composites_are_capped(serve, glass, wrap, keywords):
    service = serve()
    with DWaveSampler() as sampler:
        result = glass.minimize(wrap(sampler), qpu_seconds=0.15, sampler_params=keywords)
    assert result.success and not service.rejections
    assert 0.05 < service.charged <= result.qpu_seconds + 1e-9 <= 0.15


@pytest.mark.parametrize("wrap", [ConnectedComponentsComposite, ReverseBatchStatesComposite])
def test_a_composite_whose_jobs_cannot_be_counted_is_refused(glass, wrap):
    for use in (glass.minimize, qa.MeteredComposite):
        with pytest.raises(ValueError, match="several jobs for one call"):
            use(wrap(EmbeddingComposite(MockDWaveSampler())))


def test_an_embedding_that_the_first_model_would_fix_is_refused(glass):
    with pytest.raises(ValueError, match="give its child"):
        glass.minimize(LazyFixedEmbeddingComposite(MockDWaveSampler()))


@pytest.mark.filterwarnings("error")
def test_oceans_mock_is_capped(glass):
    result = glass.minimize(MockDWaveSampler(), qpu_seconds=0.1)
    assert 0.05 < result.qpu_seconds <= 0.1
    assert result.qpu_seconds == pytest.approx(result.oracle_calls * 8550.28e-6)


@pytest.mark.parametrize("cap", [0, -1, float("nan"), float("inf"), "1"])
def test_a_bad_cap_is_refused(glass, cap):
    with pytest.raises(ValueError, match="qpu_seconds"):
        glass.minimize("auto", qpu_seconds=cap)


def _send_until_refused(meter, qubit):
    answers = []
    with pytest.raises(qa.MeteredComposite.CapSpent, match="qpu_seconds"):
        for _ in range(100):
            answers.append(meter.sample_ising({qubit: 1}, {}, num_reads=5))
    return answers


def test_the_composite_counts_jobs_in_flight_from_any_thread(serve):
    service = serve()
    service.is_paused = True
    with qa.MeteredComposite(DWaveSampler(), qpu_seconds=0.1) as meter, ThreadPoolExecutor(3) as pool:
        dimod.testing.assert_composite_api(meter)
        dimod.testing.assert_sampler_api(meter)
        try:
            batches = list(pool.map(_send_until_refused, [meter] * 3, meter.child.nodelist))
            assert meter.spent == 0 and meter.remaining < JOB
        finally:
            service.is_paused = False
        assert {answer.first.energy for batch in batches for answer in batch} == {-1}
        assert 0.1 - JOB < service.charged <= 0.1
        assert (meter.spent, meter.remaining) == pytest.approx((service.charged, 0.1 - service.charged))


def test_the_composite_charges_a_lost_job_but_not_a_refused_one(serve):
    service = serve()
    service.faults.extend([429, "drop"])
    with qa.MeteredComposite(DWaveSampler()) as meter:
        for _ in range(2):
            with pytest.raises(OSError):
                meter.sample_ising({meter.child.nodelist[0]: 1}, {}).resolve()
            assert meter.spent == pytest.approx(service.charged)
        with pytest.raises(KeyError):
            meter.sample_ising({meter.child.nodelist[0]: 1}, {}, seed=1)
        assert meter.remaining == pytest.approx(1 - service.charged) and service.charged > 0


def test_a_users_meter_caps_several_runs(glass):
    meter = qa.MeteredComposite(qa.NoisyQPUSampler(size=3, seed=0), qpu_seconds=0.2)
    results = [glass.minimize(meter, qpu_seconds=0.12) for _ in range(2)]
    assert all(result.success for result in results)
    assert 0.15 < meter.spent <= 0.2
    assert meter.spent == pytest.approx(sum(result.qpu_seconds for result in results))
