"""Ocean's composites around a QPU: their settings are kept, and their faults are ours to handle."""

import dimod
import minorminer
import numpy as np
import pytest
from dwave.embedding import chain_breaks, chain_strength
from dwave.preprocessing import ScaleComposite, SpinReversalTransformComposite
from dwave.system import DWaveCliqueSampler, DWaveSampler, EmbeddingComposite, FixedEmbeddingComposite
from minorminer.busclique import find_clique_embedding

import qubo_anneal as qa
from qubo_anneal._qpu.billing import budget
from qubo_anneal._runtime.limits import Status

from .questions import ask, energies, glasses, lowest
from .stand_in import STALL_SECONDS
from .stand_in_solvers import Solver

REVERSE = [[0, 1], [5, 0.5], [15, 0.5], [20, 1]]
# Fields decide many steps without a job, so no number of steps is sure to bring a second one. A run that has
# only a cap goes on until that is spent. This one pays for a job on a Pegasus solver and one on a Zephyr.
FEW_JOBS = 0.07
STACKS = {
    "bare": DWaveSampler,
    "clique": DWaveCliqueSampler,
    "embedding": lambda **config: EmbeddingComposite(DWaveSampler(**config)),
    "metered": lambda **config: qa.MeteredComposite(EmbeddingComposite(DWaveSampler(**config))),
    "reversal": lambda **config: EmbeddingComposite(SpinReversalTransformComposite(DWaveSampler(**config))),
    "unknown": lambda **config: dimod.TrackingComposite(EmbeddingComposite(DWaveSampler(**config))),
    "fixed": lambda **config: FixedEmbeddingComposite(
        qpu := DWaveSampler(**config), find_clique_embedding(10, qpu.to_networkx_graph())
    ),
}


@pytest.mark.parametrize("stack", ["clique", "embedding", "metered", "reversal"])
def test_oceans_embedders_get_our_packing(serve, stack):
    service, models = serve(Solver("pegasus", 6), sweeps=200), glasses(6, 10)
    with STACKS[stack]() as sampler:
        rows, report = ask(sampler, models, annealing_time=30, label="mine")
    assert energies(models, rows)[:, 0] == pytest.approx(lowest(models))
    assert report["embeddings"] in (["cliques"], ["cliques"] * 2) and report["qubits"][0] > 6 * 10
    assert (service.jobs[0].params["annealing_time"], service.jobs[0].label) == (30, "mine")


def test_the_users_embedding_settings_are_kept(serve):
    serve()
    seen = {}

    def find_embedding(source, target, **keywords):
        seen["keywords"] = keywords
        return minorminer.find_embedding(source, target, **keywords)

    def strength(bqm, embedding):
        seen["strength"] = chain_strength.uniform_torque_compensation(bqm, embedding)
        return seen["strength"]

    def vote(samples, chains):
        seen["chains"] = len(chains)
        return chain_breaks.majority_vote(samples, chains)

    with EmbeddingComposite(DWaveSampler(), find_embedding, {"random_seed": 3}) as sampler:
        keywords = {
            "chain_strength": strength,
            "chain_break_method": vote,
            "embedding_parameters": {"tries": 2},
        }
        report = ask(sampler, glasses(1, 8), **keywords)[1]
    assert seen["keywords"] == {"random_seed": 3, "tries": 2} and report["embeddings"] == ["find_embedding"]
    assert seen["strength"] > 0 and seen["chains"] >= 8 and report["raw_energy"] < 0.9 * report["energy"]


def test_a_composite_that_hides_its_embedder_is_given_a_time_limit(serve, glass):
    serve()
    with STACKS["unknown"]() as sampler:
        assert glass.minimize(sampler, maxiter=1, population=1, max_time=5).success
    assert 0 < sampler.input["embedding_parameters"]["timeout"] <= 5


def _after_the_first_job(service, change):
    done = []

    def callback(_):
        if service.jobs and not done:
            done.append(change())

    return callback


@pytest.mark.parametrize("stack", ["qpu", *STACKS])
def test_a_run_goes_on_when_the_working_graph_changes(serve, glass, monkeypatch, tmp_path, stack):
    service = serve(solver := Solver(), sweeps=5)
    service.cache_control = "max-age=3600"
    monkeypatch.setenv("DWAVE_CACHE_ENABLED", "true")
    monkeypatch.setenv("DWAVE_CACHE_HOME", str(tmp_path))
    lose = _after_the_first_job(service, lambda: solver.lose_qubits(int(service.jobs[0].qubits[0])))
    child = "qpu" if stack == "qpu" else STACKS[stack]()
    with qa.HypercubeSampler(child, population=1, qpu_seconds=FEW_JOBS) as sampler:
        info = sampler.sample(glass.objective, glass.bounds, callback=lose, seed=0).info
        sampler.child.close()
    assert info["statuses"] == [Status.FINISHED] and len(service.rejections) == 1 and len(service.jobs) > 1
    assert info["qpu"][0]["graph_id"] == solver.graph_id != Solver().graph_id


def test_a_graph_that_the_configuration_pins_is_not_left(serve, glass, monkeypatch):
    service = serve(solver := Solver(), sweeps=5)
    monkeypatch.setenv("DWAVE_API_SOLVER", f"{solver.name};graph_id={solver.graph_id}")
    lose = _after_the_first_job(service, lambda: solver.lose_qubits(int(solver.qubits[0])))
    result = glass.minimize(population=1, qpu_seconds=FEW_JOBS, callback=lose)
    assert not result.success and "no such working graph" in result.message


@pytest.mark.parametrize("stack", STACKS)
@pytest.mark.parametrize("is_withdrawn", [False, True])
def test_failover_works_under_any_composite(serve, glass, stack, is_withdrawn):
    first, second = Solver("pegasus", 4), Solver("zephyr", 2)
    service = serve(first, second, sweeps=5)
    leave = _after_the_first_job(
        service,
        lambda: service.solvers.pop(first.name) if is_withdrawn else setattr(first, "is_online", False),
    )
    with STACKS[stack](failover=True) as sampler:
        result = glass.minimize(sampler, population=1, qpu_seconds=FEW_JOBS, callback=leave)
    assert result.success and result.qpu["solver"] == service.jobs[-1].solver == second.name


def test_without_failover_a_users_sampler_stays_with_its_solver(serve, glass):
    first = Solver("pegasus", 4)
    service = serve(first, Solver("zephyr", 2), sweeps=5)
    withdraw = _after_the_first_job(service, lambda: service.solvers.pop(first.name))
    with STACKS["embedding"]() as sampler:
        result = glass.minimize(sampler, population=1, qpu_seconds=FEW_JOBS, callback=withdraw)
    assert not result.success and {job.solver for job in service.jobs} == {first.name}


def test_spin_reversals_are_separate_jobs_that_are_retried_and_undone(serve):
    service, models = serve(sweeps=200), glasses(1, 10)
    service.faults.append(429)
    with STACKS["reversal"]() as sampler:
        report = ask(sampler, models, steps=2, num_spin_reversal_transforms=3, anneal_schedule=REVERSE)[1]
    first, second, third = (job.params["initial_state"] for job in service.jobs[-3:])
    assert first != second != third and np.array_equal(np.abs(first), np.abs(third))
    assert report["failed_jobs"] == 1 and report["raw_energy"] == pytest.approx(2 * lowest(models).sum())


@pytest.mark.parametrize("hides_it", [False, True])
def test_jobs_under_spin_reversal_are_cancelled(serve, glass, hides_it):
    service = serve()
    service.faults.append(None)
    service.lasting_fault = "stuck"
    with DWaveSampler() as qpu:
        sampler = SpinReversalTransformComposite(qpu)
        sampler = ScaleComposite(sampler) if hides_it else sampler
        keywords = {"num_spin_reversal_transforms": 3}
        result = glass.minimize(sampler, population=1, max_time=STALL_SECONDS / 2, sampler_params=keywords)
    assert result.status == Status.MAX_TIME and sorted(service.cancelled) == ["1", "2", "3"]


def test_a_job_that_is_still_being_submitted_is_cancelled(serve, glass, monkeypatch):
    service, future = serve(), budget.BilledJob.future
    service.lasting_fault = "held"

    def run_out_of_time(job):
        service.stalled_seconds += STALL_SECONDS
        return False

    def reply_once_abandoned(job):
        if job.charge is not None:
            service.may_reply.set()
        return future(job)

    monkeypatch.setattr(budget.BilledJob, "done", run_out_of_time)
    monkeypatch.setattr(budget.BilledJob, "future", reply_once_abandoned)
    monkeypatch.setattr(budget, "_NAPS_FOR_AN_ID", 10**6)
    result = glass.minimize(max_time=STALL_SECONDS / 2)
    assert result.status == Status.MAX_TIME and service.cancelled == ["0"]
    assert result.qpu_seconds == pytest.approx(service.charged)


@pytest.mark.parametrize("make", [lambda: "qpu", lambda: qa.NoisyQPUSampler("pegasus", size=4, seed=0)])
def test_a_reverse_anneal_starts_from_the_agents_point(serve, make):
    """This schedule stays too cold to leave a local minimum, so the samples show where they began."""
    serve(noise=0)
    ferromagnet = glasses(1, 8, np.full((1, 28), -1.0))
    ferromagnet.linear[:] -= 0.01  # setting all bits is best, and the agent has none set
    cold, forward = (
        ask(make(), ferromagnet, num_reads=5, anneal_schedule=schedule)[1]["raw_energy"]
        for schedule in ([[0, 1], [10, 0.99], [20, 1]], [[0, 0], [20, 1]])
    )
    assert (cold, forward) == (0, pytest.approx(-0.08))
