"""No point of a noiseless function is paid for twice, and a grid that is exhausted ends the run."""

import itertools

import numpy as np
import pytest

import qubo_anneal as qa
from qubo_anneal._runtime import run

GRID = [(0, 2), (0, 3), (0, 4)]
POINTS = np.array(list(itertools.product(range(3), range(4), range(5))))


def bumpy(x):
    return float(np.sin(x @ np.arange(1, len(x) + 1) * 1.7) + 0.01 * x[0])


@pytest.mark.parametrize(
    "keywords", [{}, {"maxfun": 200}, {"maxfun": 200, "target": -9}, {"maxfun": 10**6}, {"max_time": 60}]
)
def test_an_exhausted_grid_ends_the_run(recorded, keywords):
    function = recorded(bumpy)
    result = qa.minimize(function, GRID, integrality=1, rng=0, **keywords)
    assert result.success and "exhausted the grid" in result.message and "60 points" in result.message
    assert result.fun == min(map(bumpy, POINTS))
    assert result.nfev == len(function.points) <= 66


def test_cubes_alone_exhaust_a_grid_too(recorded):
    function = recorded(bumpy)
    result = qa.minimize(function, GRID[:2], integrality=1, preset="oracle", rng=0)
    assert "all 12 points" in result.message and len(function.points) <= 18


@pytest.mark.parametrize("keywords", [{}, {"maxfun": 40}])
def test_only_the_feasible_points_of_a_grid_are_evaluated(recorded, keywords):
    function, allowed = recorded(bumpy), POINTS[POINTS.sum(axis=1) <= 3]
    bounds = dict(zip("abc", GRID, strict=True))
    result = qa.minimize(function, bounds, integrality=1, constraints="a + b + c <= 3", rng=0, **keywords)
    assert set(function.points) == set(map(tuple, allowed))
    assert f"all {len(allowed)} points" in result.message


@pytest.mark.parametrize("integrality", [0, 1])
def test_only_the_checks_repeat_a_point(recorded, integrality):
    function = recorded(bumpy)
    result = qa.minimize(function, [(0, 3)] * 8, integrality=integrality, maxfun=1500, rng=0)
    assert result.nfev == len(function.points) > 1000 and function.repeats <= 10


@pytest.mark.parametrize("keywords", [{"maxfun": 600}, {"maxfun": 120, "target": -9}])
def test_a_noisy_function_is_never_recalled(recorded, keywords):
    noise = np.random.default_rng(0)
    function = recorded(lambda x: float(np.abs(x - 1).sum() + 0.2 * noise.normal()))
    result = qa.minimize(function, GRID, integrality=1, rng=0, **keywords)
    assert result.x.tolist() == [1, 1, 1] and "exhausted" not in result.message
    assert 0.1 < result.noise < 0.4 and abs(result.fun) < 4 * result.fun_error
    assert len(function.points) > 0.8 * keywords["maxfun"]


def test_a_full_memory_is_left_alone(recorded, monkeypatch):
    monkeypatch.setattr(run, "CAPACITY", 100)
    function = recorded(bumpy)
    result = qa.minimize(function, [(0, 1)] * 11, integrality=1, maxfun=1500, rng=0)
    assert result.nfev == len(function.points) == 1500 and function.repeats > 100


def test_a_resumed_run_remembers_its_points(recorded, tmp_path):
    def interrupt(intermediate_result):
        return intermediate_result.nfev > 400

    keywords = {"bounds": [(0, 1)] * 12, "integrality": 1, "maxfun": 1200, "rng": 0}
    whole, broken = recorded(bumpy), recorded(bumpy)
    expected = qa.minimize(whole, **keywords)
    assert not qa.minimize(broken, checkpoint=tmp_path / "run", callback=interrupt, **keywords).success
    resumed = qa.minimize(broken, checkpoint=tmp_path / "run", **keywords)
    assert (resumed.nfev, resumed.fun) == (expected.nfev, expected.fun)
    assert set(broken.points) == set(whole.points) and broken.repeats <= whole.repeats + 1
