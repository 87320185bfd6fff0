import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import rosen

import qubo_anneal as qa
from qubo_anneal import problems

KEYWORDS = {"bounds": [(-2, 2)] * 3, "maxfun": 300, "rng": 3}
MARKET = problems.Market(list("abcdefgh"), np.arange(1, 9) / 100, np.diag(np.arange(1, 9) ** 2) / 1e3 + 2e-4)


def essentials(result):
    return result.x.tolist(), result.fun, result.nfev, result.nit


@pytest.fixture(params=["count", "map", "executor"])
def workers(request):
    with ThreadPoolExecutor(2) as executor:
        yield {"count": 2, "map": map, "executor": executor}[request.param]


def test_the_seed_alone_decides_a_run(workers):
    assert essentials(qa.minimize(rosen, workers=workers, **KEYWORDS)) == essentials(
        qa.minimize(rosen, **KEYWORDS)
    )
    assert not multiprocessing.active_children()


def test_the_seed_alone_decides_several_reads(workers):
    serial, shared = (
        qa.HypercubeSampler().sample(
            "sin(9*x*y) + x", dict.fromkeys("xy", (-2, 2)), num_reads=3, maxiter=2, seed=0, workers=each
        )
        for each in (None, workers)
    )
    assert shared.record.sample.tolist() == serial.record.sample.tolist()


def test_the_seed_alone_decides_a_frontier(workers):
    serial, shared = (
        problems.efficient_frontier(MARKET, 15, cardinality=3, floor=0.1, rng=0, workers=each)
        for each in (None, workers)
    )
    assert shared.weights.tolist() == serial.weights.tolist()
    assert shared.oracle_calls == serial.oracle_calls


def process_id(x):
    return os.getpid()


def test_a_count_evaluates_in_other_processes():
    assert qa.minimize(process_id, [(0, 1)], workers=2, maxiter=1, polish=False).fun != os.getpid()


def test_a_failing_worker_keeps_the_values_that_came_before():
    seen = []

    def function(x):
        if len(seen) == 21:
            raise OSError("no licence")
        seen.append(rosen(x))
        return seen[-1]

    with pytest.warns(RuntimeWarning, match="no licence"):
        assert qa.minimize(function, workers=map, **KEYWORDS).fun == min(seen)


def test_dask_gives_the_serial_result_although_a_worker_is_lost(tmp_path):
    distributed = pytest.importorskip("distributed")
    mark = str(tmp_path / "lost")

    def function(x):
        if rosen(x) < 50 and not os.path.exists(mark):
            open(mark, "w").close()
            os._exit(1)
        return rosen(x)

    keywords = KEYWORDS | {"maxfun": 120}
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**settings, local_directory=tmp_path) as cluster,
        distributed.Client(cluster) as client,
    ):
        shared = qa.minimize(function, workers=client, **keywords)
    assert os.path.exists(mark)
    assert essentials(shared) == essentials(qa.minimize(rosen, **keywords))


@pytest.mark.parametrize("value", [0, 1.5, "two", ThreadPoolExecutor])
def test_bad_workers_are_named(value):
    with pytest.raises(ValueError, match="workers must be"):
        qa.minimize("x", {"x": (0, 1)}, workers=value)


@pytest.mark.parametrize("share", [-1, 0, 1.5])
def test_a_share_of_the_qpu_time_is_at_most_all_of_it(share):
    with pytest.raises(ValueError, match="qpu_share"):
        qa.HypercubeSampler().sample("x^2", {"x": (0, 1)}, qpu_share=share)
