import hashlib
import itertools
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen

import qubo_anneal as qa
from qubo_anneal import problems

FIXTURES = Path(__file__).parent / "fixtures"
WAVES = "sin(3*x*y) + cos(4*y*z) + (x - z)^2", dict.fromkeys("xyz", (-2, 2))
CASES = {
    "formula": (*WAVES, {"maxiter": 90}),
    "constraints": (*WAVES, {"maxiter": 60, "constraints": "x^2 + y*z == 1", "integrality": ["z"]}),
    "black box": (rosen, [(-2, 2)] * 3, {"maxfun": 1500}),
    "cardinality": (
        qa.Quadratic(np.eye(9) + 0.3, np.sin(np.arange(9))),
        [(-2, 2)] * 9,
        {"maxiter": 60, "cardinality": 3},
    ),
}
MARKET = problems.Market(list("abcdefgh"), np.arange(1, 9) / 100, np.diag(np.arange(1, 9) ** 2) / 1e3 + 2e-4)
FRONTIER = {"returns": 15, "cardinality": 3, "floor": 0.1, "rng": 0}


def stop_at(step):
    return lambda result: result.nit == step


def essentials(result):
    return result.x.tolist(), result.fun, result.nfev, result.nit, result.oracle_calls, result.status


@pytest.mark.parametrize("case", CASES)
def test_a_run_stopped_twice_ends_as_the_uninterrupted_one(case, tmp_path):
    objective, bounds, keywords = CASES[case]
    whole = qa.minimize(objective, bounds, rng=1, **keywords)
    keywords = keywords | {"rng": 1, "checkpoint": tmp_path / "run"}
    for step in (5, 47):
        assert qa.minimize(objective, bounds, callback=stop_at(step), **keywords).nit == step
    steps = []
    resumed = qa.minimize(objective, bounds, callback=lambda result: steps.append(result.nit), **keywords)
    assert essentials(resumed) == essentials(whole)
    assert steps[0] == 48
    again = qa.minimize(
        objective, bounds, callback=lambda _: pytest.fail("a finished run went on"), **keywords
    )
    assert essentials(again) == essentials(whole)


@pytest.mark.parametrize("fatal", [43, 130, 700])
def test_ctrl_c_within_a_step_or_a_local_search_loses_nothing(fatal, tmp_path):
    calls = itertools.count(1)

    def function(x):
        if next(calls) == fatal:
            raise KeyboardInterrupt
        return rosen(x)

    keywords = {"bounds": [(-2, 2)] * 3, "maxfun": 1000, "rng": 2}
    assert not qa.minimize(function, checkpoint=tmp_path / "run", **keywords).success
    assert essentials(qa.minimize(function, checkpoint=tmp_path / "run", **keywords)) == essentials(
        qa.minimize(rosen, **keywords)
    )
    assert next(calls) < 1150


def test_a_killed_process_resumes(tmp_path):
    program = (
        "import os, sys, qubo_anneal as qa\n"
        f"qa.minimize(*{WAVES!r}, maxiter=90, rng=1, checkpoint=sys.argv[1],"
        "callback=lambda r: r.nit == 60 and os.kill(os.getpid(), 9))"
    )
    assert subprocess.run([sys.executable, "-c", program, tmp_path / "run"]).returncode == -signal.SIGKILL
    steps = []
    resumed = qa.minimize(
        *WAVES, maxiter=90, rng=1, checkpoint=tmp_path / "run", callback=lambda r: steps.append(r.nit)
    )
    assert essentials(resumed) == essentials(qa.minimize(*WAVES, maxiter=90, rng=1))
    assert steps[0] > 1


def test_spent_time_carries_over(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr("time.perf_counter", lambda: 0.01 * len(calls))
    keywords = {"bounds": [(-2, 2)] * 3, "max_time": 5, "rng": 0, "checkpoint": tmp_path / "run"}
    qa.minimize(lambda x: calls.append(x) or rosen(x), callback=lambda _: len(calls) > 300, **keywords)
    qa.minimize(lambda x: calls.append(x) or rosen(x), **keywords)
    assert 450 < len(calls) <= 500


def test_a_larger_budget_carries_a_finished_run_on(tmp_path):
    for maxiter in (10, 30):
        assert qa.minimize(*WAVES, maxiter=maxiter, rng=0, checkpoint=tmp_path / "run").nit == maxiter


def test_a_noisy_objective_resumes(tmp_path):
    noise = np.random.default_rng(0)
    for step in (3, 6):
        result = qa.minimize(
            lambda x: x @ x + noise.random(), [(0, 1)], callback=stop_at(step), checkpoint=tmp_path / "run"
        )
        assert result.nit == step


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copy(FIXTURES / "minimize-1.checkpoint", tmp_path))


def resume(path, objective=rosen, bounds=((-2, 2),) * 3, **keywords):
    return qa.minimize(objective, bounds, checkpoint=path, **{"maxfun": 1500, "rng": 1} | keywords)


def test_a_version_1_file_of_a_run_resumes(saved):
    steps = []
    assert resume(saved, callback=lambda result: steps.append(result.nit)).x == pytest.approx(1, abs=1e-5)
    assert steps[0] == 31


def test_a_version_1_file_of_a_frontier_resumes(tmp_path):
    resumed = problems.efficient_frontier(
        MARKET, checkpoint=shutil.copy(FIXTURES / "frontier-1.checkpoint", tmp_path), **FRONTIER
    )
    assert resumed.variances == pytest.approx(problems.efficient_frontier(MARKET, **FRONTIER).variances)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"objective": lambda x: rosen(x) + 1}, "objective"),
        ({"bounds": [(-2, 3)] * 3}, "bounds"),
        ({"bounds": [(-2, 2)] * 4}, "bounds"),
        ({"integrality": 1}, "integrality"),
        ({"constraints": {"type": "ineq", "fun": sum}}, "constraints"),
        ({"surrogate": "legendre"}, "options"),
        ({"rng": 5}, "seed"),
    ],
)
def test_another_problems_file_is_refused_and_left_untouched(saved, change, named):
    before = saved.read_bytes()
    with pytest.raises(ValueError, match=f"another problem: it differs in its {named}"):
        resume(saved, **change)
    assert saved.read_bytes() == before


@given(st.integers(0, 10**6), st.integers(0, 10**6), st.binary(max_size=3))
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_damaged_file_is_refused_and_left_untouched(saved, start, length, filling):
    whole = (FIXTURES / saved.name).read_bytes()
    start %= len(whole)
    damaged = whole[:start] + filling + whole[start + len(filling) + 1 + length :]
    saved.write_bytes(damaged)
    with pytest.raises(ValueError, match="left untouched"):
        resume(saved)
    assert saved.read_bytes() == damaged


@pytest.mark.parametrize("part", ["tally", "usage", "rng", "witness", "seconds"])
def test_wrong_contents_under_a_right_checksum_are_refused(saved, part):
    document = json.loads(saved.read_bytes().partition(b"\n")[2])
    document["content"][part] = {"other": []}
    body = json.dumps(document).encode()
    saved.write_bytes(f"qubo-anneal checkpoint 1 {hashlib.sha256(body).hexdigest()}\n".encode() + body)
    with pytest.raises(ValueError, match="damaged"):
        resume(saved)


def test_a_newer_format_is_named(saved):
    saved.write_bytes(saved.read_bytes().replace(b"checkpoint 1 ", b"checkpoint 4 ", 1))
    with pytest.raises(ValueError, match="format 4, which needs a newer"):
        resume(saved)


def test_an_interrupted_frontier_ends_as_the_uninterrupted_one(tmp_path):
    calls = []

    def selection(values, *_):
        calls.append(1)
        if len(calls) == 500:
            raise KeyboardInterrupt
        return values.argmin(axis=1)

    keywords = FRONTIER | {"selection": selection}
    assert not problems.efficient_frontier(MARKET, checkpoint=tmp_path / "run", **keywords).success
    resumed = problems.efficient_frontier(MARKET, checkpoint=tmp_path / "run", **keywords)
    spent = len(calls)
    assert resumed.weights.tolist() == problems.efficient_frontier(MARKET, **keywords).weights.tolist()
    assert spent - 500 < len(calls) - spent - 300


@pytest.mark.parametrize("maxfun", [1, 7, 150])
def test_a_run_that_its_budget_ended_anywhere_reopens(maxfun, tmp_path):
    first, second = (resume(tmp_path / "run", maxfun=maxfun) for _ in range(2))
    assert essentials(first) == essentials(second)
    assert resume(tmp_path / "run", maxfun=600).fun < first.fun


def test_qpu_time_carries_over(tmp_path):
    problem = problems.function("random_cosines", 8)
    keywords = {"qpu_seconds": 0.3, "rng": 0, "checkpoint": tmp_path / "run"}
    meter = qa.MeteredComposite(qa.NoisyQPUSampler(seed=0), qpu_seconds=9)
    first = qa.minimize(problem.objective, problem.bounds, sampler=meter, callback=stop_at(15), **keywords)
    second = qa.minimize(problem.objective, problem.bounds, sampler=meter, **keywords)
    assert 0 < first.qpu_seconds < second.qpu_seconds <= 0.3
    assert second.qpu_seconds == pytest.approx(meter.spent)


@pytest.mark.parametrize("reach", [10, 1e9])
def test_a_changed_constant_in_a_constraint_is_noticed(reach, tmp_path):
    problem = "a + b", dict.fromkeys("ab", (0, reach))
    options = {"integrality": 1, "maxiter": 20, "rng": 0, "checkpoint": tmp_path / "saved"}
    assert qa.minimize(*problem, constraints="a*b >= 12", **options).fun == 7
    with pytest.raises(ValueError, match="constraints"):
        qa.minimize(*problem, constraints="a*b >= 70", **options)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("5*a + 3*b", "5*a + 90*b"),
        ("5*a + 3*sin(b)", "5*a + 3*tan(b)"),
        ("5*a + b*Max(b, 0.1)", "5*a + b*Max(b, 0.2)"),
        (qa.Quadratic([[0, 1], [0, 0]], [5, 3]), qa.Quadratic([[0, 1.000001], [0, 0]], [5, 3])),
    ],
)
def test_a_changed_objective_is_noticed_although_the_saved_values_still_hold(first, second, tmp_path):
    keywords = {"constraints": "a + b <= 1", "maximize": True, "x0": [1, 0], "checkpoint": tmp_path / "run"}
    keywords |= {"bounds": dict.fromkeys("ab", (0, 1)), "maxiter": 3, "rng": 0}
    assert qa.minimize(first, **keywords).fun == qa.minimize(first, **keywords).fun == pytest.approx(5)
    with pytest.raises(ValueError, match="differs in its objective"):
        qa.minimize(second, **keywords)


def test_a_file_that_cannot_be_written_costs_only_one_warning(tmp_path):
    (folder := tmp_path / "gone").mkdir()

    def remove_folder(_):
        shutil.rmtree(folder, ignore_errors=True)

    with pytest.warns(RuntimeWarning, match="cannot be written") as caught:
        result = qa.minimize(*WAVES, maxiter=20, rng=0, checkpoint=folder / "run", callback=remove_folder)
    assert len(caught) == 1
    assert essentials(result) == essentials(qa.minimize(*WAVES, maxiter=20, rng=0))
