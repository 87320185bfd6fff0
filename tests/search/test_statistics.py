"""What a result says of how it was found."""

import io
import itertools

import numpy as np
import pytest

import qubo_anneal as qa
from qubo_anneal._cli.main import main

WAVES = "sin(3*x*y) + cos(4*y*z) + (x - z)^2", dict.fromkeys("xyz", (-2, 2))


def waves(x, y, z):
    return np.sin(3 * x * y) + np.cos(4 * y * z) + (x - z) ** 2


@pytest.mark.parametrize("maximize", [False, True])
def test_the_statistics_and_the_history_add_up_to_the_result(maximize):
    result = qa.minimize(*WAVES, maximize=maximize, maxiter=60, rng=0)
    seconds, values, finders = zip(*result.history, strict=True)
    assert list(seconds) == sorted(seconds)
    assert list(values) == sorted(set(values), reverse=not maximize)
    assert values[-1] == pytest.approx(result.fun, rel=1e-12)
    for name, row in result.statistics.items():
        assert set(row) == {"runs", "seconds", "improvements", "oracle_calls"}
        assert row["improvements"] == finders.count(name)
    assert sum(row["oracle_calls"] for row in result.statistics.values()) == result.oracle_calls > 0


def test_the_pool_holds_true_distinct_minima_best_first():
    result = qa.minimize(*WAVES, maximize=True, maxiter=200, rng=0)
    values = [each.fun for each in result.pool]
    assert len(values) > 1
    assert values == sorted(values, reverse=True)
    assert values == pytest.approx([waves(*each.x) for each in result.pool])
    assert (result.pool[0].x == result.x).all()
    assert not any(np.allclose(a.x, b.x) for a, b in itertools.combinations(result.pool, 2))
    assert {each.finder for each in result.pool} <= set(result.statistics)


def test_an_infeasible_run_has_no_history_and_no_pool():
    result = qa.minimize("x", {"x": (0, 1)}, constraints="x^2 >= 4", maxiter=5, rng=0)
    assert (result.history, result.pool) == ([], [])


def test_they_carry_over_a_checkpoint(tmp_path):
    def story(result):
        return [entry[1:] for entry in result.history], {n: r["runs"] for n, r in result.statistics.items()}

    keywords = {"maxiter": 60, "rng": 0, "checkpoint": tmp_path / "run"}
    qa.minimize(*WAVES, callback=lambda result: result.nit == 20, **keywords)
    assert story(qa.minimize(*WAVES, **keywords)) == story(qa.minimize(*WAVES, maxiter=60, rng=0))


def test_verbose_logs_each_best_point_with_its_finder(capsys):
    bounds = ["--bounds", "x=-2:2", "y=-2:2", "z=-2:2"]
    assert main(["minimize", WAVES[0], *bounds, "--maxiter", "30", "--seed", "0", "--verbose"]) == 0
    log, _, table = capsys.readouterr().err.partition("heuristic ")
    result = qa.minimize(*WAVES, maxiter=30, rng=0)
    assert [line.split(None, 2)[2].split(None, 1) for line in log.splitlines()] == [
        [f"{value:.12g}", finder] for _, value, finder in result.history
    ]
    assert all(name in table for name in result.statistics)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_logs_only_on_a_terminal(is_terminal, monkeypatch):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda _: is_terminal})()
    monkeypatch.setattr("sys.stderr", screen)
    result = qa.minimize(*WAVES, maxiter=10, rng=0, progress=True)
    assert (result.history[-1][2] in screen.getvalue()) == is_terminal
