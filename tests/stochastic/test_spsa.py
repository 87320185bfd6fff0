import itertools
import math
import pickle

import numpy as np
import pytest

import qubo_anneal as qa
from qubo_anneal._stochastic.kernels import KERNELS

CENTRE = np.linspace(-1, 1.5, 8)


def quadratic(x):
    return float((x - CENTRE) @ (x - CENTRE))


def disturbed():
    calls = itertools.count()
    return lambda x: quadratic(x) + 1 + math.sin(1.3 * next(calls))


def miss(result):
    return np.linalg.norm(result.x - CENTRE)


@pytest.mark.parametrize("name", KERNELS)
def test_kernels_meet_conditions_4(name):
    kernel = KERNELS[name]
    deltas, values = kernel.draw(np.random.default_rng(0), (400_000, 3))
    assert values.mean(axis=0) == pytest.approx(0, abs=0.03)
    assert values.T @ deltas / len(deltas) == pytest.approx(np.eye(3), abs=0.015)
    assert np.abs(values).max() <= 7.5 and np.abs(deltas).max() <= 1
    assert deltas.var() == pytest.approx(kernel.variance, rel=0.01)
    assert ((values**2).T @ deltas**2).max() / len(deltas) == pytest.approx(kernel.noisiness, rel=0.02)


def test_the_legendre_kernel_cancels_third_derivatives():
    deltas, values = KERNELS["legendre"].draw(np.random.default_rng(0), (400_000, 3))
    assert deltas.sum(axis=1) ** 3 @ values / len(deltas) == pytest.approx(0, abs=0.15)  # Bernoulli gives 7


def test_a_biased_disturbance_that_is_not_random():
    result = qa.spsa(disturbed(), np.zeros(8), maxfun=20_000, rng=0)
    assert miss(result) < 0.05 and result.noisy
    assert result.fun == pytest.approx(1, abs=0.3)  # the luckiest observation is near 0


@pytest.mark.parametrize(
    "options", [*({"algorithm": number} for number in (1, 3, 5)), *({"kernel": name} for name in KERNELS)]
)
def test_every_variant_converges(options):
    assert miss(qa.spsa(disturbed(), np.zeros(8), maxfun=8000, rng=0, **options)) < 0.3
    assert miss(qa.spsa(quadratic, np.zeros(8), maxfun=4000, rng=0, **options)) < 1e-3


def test_multiplicative_noise():
    noise = np.random.default_rng(1)
    assert miss(qa.spsa(lambda x: noise.uniform(0, 2) * quadratic(x), np.zeros(8), maxfun=8000, rng=0)) < 1e-3


@pytest.mark.parametrize("algorithm", [1, 2, 3, 5])
def test_given_gains_follow_the_printed_recursion(algorithm):
    gains = (lambda n: 0.01 / n, 0.5)
    optimiser, estimate = qa.SPSA(np.zeros(8), algorithm=algorithm, gains=gains, rng=0), np.zeros(8)
    for n in (1, 2, 3):
        points, beta = optimiser.ask(), 0.5 / n**0.101
        values = [quadratic(point) for point in points]
        delta = (points[-1] - estimate) / beta
        assert np.abs(delta) == pytest.approx(1)
        slope = {2: (values[-1] - values[0]) / 2, 3: values[-1] - values[0]}.get(algorithm, values[0]) / beta
        estimate = estimate - 0.01 / n * slope * delta
        optimiser.tell(values)
        assert optimiser.x == pytest.approx(estimate)


def test_projection_onto_a_ball():
    result = qa.spsa(
        quadratic, np.zeros(8), projection=lambda x: x / max(1, np.linalg.norm(x)), maxfun=10_000, rng=0
    )
    assert np.linalg.norm(result.x) <= 1 + 1e-12
    assert result.x == pytest.approx(CENTRE / np.linalg.norm(CENTRE), abs=0.1)


def test_active_bounds_do_not_blur_the_other_variables():
    result = qa.spsa(quadratic, np.zeros(8), bounds=[(0, 1)] * 8, rng=0)
    assert result.x == pytest.approx(CENTRE.clip(0, 1), abs=1e-6)


def test_a_lucky_measurement_is_neither_the_target_nor_the_answer():
    assert "target" not in qa.spsa(disturbed(), np.zeros(8), target=0.5, maxfun=4000, rng=0).message
    assert "target" in qa.spsa(disturbed(), np.zeros(8), target=1.5, maxfun=4000, rng=0).message

    stopped = qa.spsa(
        disturbed(), np.zeros(8), callback=lambda result: result.nit == 700, history=True, rng=0
    )
    assert np.array_equal(stopped.x, stopped.history[-1]) and stopped.fun > 0.5


def test_the_objective_gets_x_and_args_only():
    calls = []
    qa.spsa(lambda *given, **named: calls.append((given[1:], named)) or 0.0, [0], args=("a",), maxiter=3)
    assert calls and all(call == (("a",), {}) for call in calls)


def test_ask_and_tell_survive_pickling():
    kept, saved = (qa.SPSA(np.zeros(8), bounds=[(-2, 2)] * 8, rng=0) for _ in range(2))
    for _ in range(200):
        points = saved.ask()
        saved = pickle.loads(pickle.dumps(saved))
        assert np.array_equal(points, saved.ask()) and np.array_equal(points, kept.ask())
        for optimiser in (kept, saved):
            optimiser.tell([quadratic(point) for point in points])
    assert miss(saved) < 0.01 and not saved.noisy


def test_bad_use():
    optimiser = qa.SPSA([0.0])
    with pytest.raises(ValueError, match="ask first"):
        optimiser.tell([1.0])
    optimiser.ask()
    with pytest.raises(ValueError, match="each of the 6 points"):
        optimiser.tell([1.0])
    for options, words in [
        ({"algorithm": 4}, "algorithm=4"),
        ({"kernel": "lagrange"}, "legendre"),
        ({"gains": 0.1}, "pair"),
        ({"projection": lambda x: None}, "projection returned"),
    ]:
        with pytest.raises(ValueError, match=words):
            qa.spsa(quadratic, np.zeros(8), **options)


def test_gains_that_diverge_are_a_failure():
    noise = np.random.default_rng(0)
    result = qa.spsa(lambda x: 100 * (x - 1) @ (x - 1) + noise.normal(), [0, 0], gains=(10, 0.1), rng=0)
    assert not result.success and "lower the gains" in result.message
    assert np.abs(result.x).max() < 2


@pytest.mark.parametrize("budget", [{"maxiter": 0}, {"maxfun": 2}])
def test_a_start_outside_the_set_is_projected_before_it_is_measured(budget):
    result = qa.spsa(lambda x: x @ x, [0, 0], projection=lambda x: np.maximum(x, 1), rng=0, **budget)
    assert (result.x.tolist(), result.fun) == ([1, 1], 2)
