"""Workers that run heuristics. Every run ends on a target or a callback, so none depends on the clock."""

import multiprocessing
import os
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qubo_anneal as qa
from qubo_anneal._model.building import build_model
from qubo_anneal._runtime import workers as pools
from qubo_anneal._runtime.limits import Limits
from qubo_anneal._search import portfolio, sharing, team
from qubo_anneal._search.statistics import Statistics
from qubo_anneal._settings.options import read_options
from qubo_anneal._steps.heuristic import Heuristic

BOWL = "(x - 1)^2 + (y - 2)^2", dict.fromkeys("xy", (-3, 5))
CALLER = os.getpid(), threading.get_ident()


def is_caller():
    return (os.getpid(), threading.get_ident()) == CALLER


class Relay(Heuristic):
    """Only the caller can mend x, and then only a worker can mend y."""

    name = "relay"

    @classmethod
    def applies(cls, context):
        return True

    def step(self, turn):
        x, y = self.context.run.tally.x
        self.context.run.value(np.array([1.0, y] if is_caller() else [x, 2.0 * (x == 1)]))


class CallersOnly(Relay):
    name = "whole"
    stays_with_caller = True

    def step(self, turn):
        assert is_caller()


class Dying(Relay):
    def step(self, turn):
        if not is_caller():
            os._exit(1)
        super().step(turn)


class Prover(Relay):
    def step(self, turn):
        if not is_caller():
            self.context.run.value(np.array([1.0, 2.0]))
            self.context.run.prove(0.0)


class PicklingPool:
    """A cluster of one thread, which gets nothing that cannot be pickled."""

    def nthreads(self):
        return {"only": 1}

    def map(self, function, items):
        with ThreadPoolExecutor(1) as pool:
            return pickle.loads(pickle.dumps(list(pool.map(function, pickle.loads(pickle.dumps(items))))))


forked = pytest.mark.skipif(multiprocessing.get_start_method() != "fork", reason="workers need the patch")


@pytest.mark.parametrize("workers", [pytest.param(2, marks=forked), PicklingPool()], ids=["count", "pool"])
def test_points_pass_both_ways_and_the_sampler_stays(workers, monkeypatch):
    monkeypatch.setattr(portfolio, "HEURISTICS", [Relay, CallersOnly])
    result = qa.minimize(*BOWL, workers=workers, max_time=60, target=0, rng=0)
    assert (result.x.tolist(), result.status, result.history[-1][2]) == ([1, 2], 1, "relay")
    assert sum(row["runs"] for row in result.statistics.values()) > result.nit
    assert not multiprocessing.active_children()


@forked
def test_a_worker_that_dies_loses_only_its_own_work(monkeypatch, recwarn):
    monkeypatch.setattr(portfolio, "HEURISTICS", [Dying])
    result = qa.minimize(*BOWL, workers=2, max_time=60, callback=lambda _: len(recwarn) > 0, rng=0)
    assert "a worker was lost" in str(recwarn[0].message)
    assert (result.x.tolist(), result.error) == ([1, 0], None)


def test_a_workers_proof_ends_the_run(monkeypatch):
    monkeypatch.setattr(portfolio, "HEURISTICS", [Prover])
    result = qa.minimize(*BOWL, workers=PicklingPool(), max_time=60, rng=0)
    assert (result.fun, result.bound, result.status) == (0, 0, 0) and result.message.startswith("proved")


def test_a_worker_sweeps_a_qubo():
    qubo = qa.Quadratic(np.random.default_rng(0).normal(size=(40, 40)), np.zeros(40))
    model, options = build_model(qubo, [(0, 1)] * 40, integrality=1), read_options("minimize", {})
    search = sharing._workers_search(lambda: model, options, Limits(max_time=60), 0, 0.0)
    assert [heuristic.name for heuristic in search.portfolio] == ["sweeps"]


def test_a_daemon_searches_alone(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert qa.minimize(*BOWL, workers=2, max_time=60, target=1e-6, rng=0).status == 1


@forked
def test_the_user_may_still_choose_how_processes_start():
    multiprocessing.set_start_method(None, force=True)
    qa.minimize(*BOWL, workers=2, max_time=60, target=1e-6, rng=0)
    qa.minimize(lambda x: x @ x, [(-1, 1)], workers=2, maxiter=1, rng=0)
    assert multiprocessing.get_start_method(allow_none=True) is None


def test_a_spawned_worker_rebuilds_the_model(monkeypatch):
    reported = set()
    monkeypatch.setattr(Statistics, "add", lambda _, table: reported.update(table))
    for module in (pools, team):
        monkeypatch.setattr(module, "start_method", lambda: "spawn")

    def is_heard_from(_):
        time.sleep(0.1)  # leaves the processor to the worker's imports
        return bool(reported)

    result = qa.minimize(*BOWL, workers=2, max_time=120, callback=is_heard_from, rng=0)
    assert result.status == 4 and not multiprocessing.active_children()


def test_a_dask_cluster_runs_the_real_heuristics(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    reported = set()
    monkeypatch.setattr(Statistics, "add", lambda _, table: reported.update(table))
    settings = {"n_workers": 1, "processes": False, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(**settings, host="127.0.0.1", protocol="tcp", local_directory=tmp_path) as client:
        keywords = {"constraints": "x + y >= 5", "callback": lambda _: "hops" in reported, "max_time": 60}
        result = qa.minimize(*BOWL, workers=client, rng=0, **keywords)
    assert result.x == pytest.approx([2, 3], abs=1e-3)
    assert {"restarts", "hops"} <= reported
