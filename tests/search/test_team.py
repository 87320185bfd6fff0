"""Workers that run heuristics. Every run ends on a target or a callback, so none depends on the clock."""

import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qubo_anneal as qa
from qubo_anneal._search import portfolio
from qubo_anneal._search.statistics import Statistics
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
    needs_sampler = True

    def step(self, turn):
        assert is_caller()


class Dying(Relay):
    def step(self, turn):
        if not is_caller():
            os._exit(1)
        super().step(turn)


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
