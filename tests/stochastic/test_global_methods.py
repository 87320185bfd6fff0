import numpy as np
import pytest
from scipy import stats

import qubo_anneal as qa

GLOBAL = ["quantized_search", "simulated_annealing", "langevin_annealing"]
SINC_MINIMISER = 4.493409


def double_well(x):
    return (x[0] ** 2 - 1) ** 2 + 0.1 * x[0] + x[1] ** 2


def sinc(x, shift=0.0):
    return np.sinc((x[0] - shift) / np.pi)


@pytest.mark.parametrize("name", GLOBAL)
@pytest.mark.parametrize("bounds", [None, [(-2, 2)] * 2])
def test_the_wrong_well_is_left(name, bounds):
    least = np.roots([4, 0, -4, 0.1]).min()
    for seed in range(4):
        result = getattr(qa, name)(double_well, [1, 0], bounds=bounds, maxfun=5000, rng=seed)
        assert result.x == pytest.approx([least, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "options"),
    [("simulated_annealing", {}), ("langevin_annealing", {}), ("langevin_annealing", {"step": 0.03})],
)
def test_a_fixed_temperature_gives_the_gibbs_law(name, options):
    result = getattr(qa, name)(
        lambda x: x[0] ** 2,
        [0.5],
        jac=lambda x: 2 * x,
        bounds=[(0, 3)],  # half of the normal distribution, so that the reflection counts
        schedule=lambda _: 0.5,
        chain_length=25,
        maxiter=600,
        polish=False,
        history=True,
        rng=0,
        **options,
    )
    assert stats.kstest(result.history[20:, 0], stats.halfnorm(scale=0.5).cdf).pvalue > 0.001


def test_the_logarithmic_schedule_is_equation_9():
    def path(**options):
        return qa.simulated_annealing(double_well, [1, 0], maxiter=30, history=True, rng=0, **options).history

    expected = path(schedule=lambda t: 2 * np.log(2) / np.log(t + 2))
    assert np.array_equal(path(schedule="logarithmic", initial_temperature=2), expected)


def test_quantized_search_climbs_only_within_a_level():
    options = {"chain_length": 1, "maxiter": 1500, "polish": False, "history": True, "rng": 0}
    path = qa.quantized_search(double_well, [2, 2], resolution_range=(2, 2), **options).history
    values = double_well(path.T)
    assert (np.diff(values) > 0).any() and (np.diff(np.floor(2 * values + 0.5)) <= 0).all()

    moves = np.diff(
        double_well(qa.quantized_search(double_well, [2, 2], rule="printed", **options).history.T)
    )
    moves = moves[moves != 0]
    assert len(moves) > 20 and (moves < 8 / 2.0 ** np.arange(len(moves))).all()  # 8 is the first cell


@pytest.mark.parametrize("algorithm", [1, 2, 3, 4, 5])
def test_each_adaptive_algorithm_carries_its_point_to_the_minimum(algorithm):
    result = qa.adaptive_annealing(
        lambda x: (x[0] - 1.5) ** 2, 0.0, algorithm=algorithm, maxiter=80, vectorized=True, rng=0
    )
    assert result.current == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize("algorithm", [1, 2, 3, 4])
def test_the_flow_keeps_its_quantile(algorithm):
    """With g = (a - 1)^2 / 2, f_t is normal with mean t / (1 + t) and variance 1 / (1 + t)."""
    result = qa.adaptive_annealing(
        lambda x: (x[0] - 1) ** 2 / 2,
        0.8,
        algorithm=algorithm,
        centre=0,
        width=1,
        step=0.05,
        maxiter=20,
        num_samples=150 if algorithm == 2 else 4000,
        vectorized=True,
        rng=0,
    )
    assert result.current == pytest.approx(0.5 + 0.8 / np.sqrt(2), abs=0.06)


def test_the_thesis_examples():
    printed = {"centre": 0, "width": 1, "step": 0.05, "num_samples": 200, "vectorized": True, "rng": 0}
    assert 4.2 < qa.adaptive_annealing(sinc, 0.485679, **printed).current[0] < 4.6
    assert -0.9 < qa.adaptive_annealing(sinc, 0.485679, (10,), maxiter=3000, **printed).current[0] < -0.5


@pytest.mark.parametrize(("shift", "options"), [(0, {}), (10, {"bounds": [(-20, 20)]}), (10, {"width": 5})])
def test_adaptive_defaults(shift, options):
    result = qa.adaptive_annealing(sinc, 0.5, (shift,), vectorized=True, rng=0, **options)
    for end in (result.x, result.current):
        assert abs(end - shift) == pytest.approx(SINC_MINIMISER, abs=0.3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("algorithm", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("step", [None, 0.1])
def test_huge_values_and_holes_do_not_overflow(algorithm, step):
    def steep(x):
        return np.where(x[0] < -0.5, np.nan, 1e9 * (x[0] - 1) ** 2)

    result = qa.adaptive_annealing(
        steep, 0, algorithm=algorithm, step=step, maxiter=30, vectorized=True, rng=0
    )
    assert result.success and np.isfinite(result.current).all() and result.x == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("adaptive_annealing", {"x0": [0, 0]}, "one variable, not 2"),
        ("adaptive_annealing", {"algorithm": 6}, "algorithm=6"),
        ("adaptive_annealing", {"centre": np.nan}, "centre"),
        ("simulated_annealing", {"schedule": "geometrical"}, "did you mean"),
        ("simulated_annealing", {"initial_temperature": 1, "final_temperature": 2}, "swap"),
        ("langevin_annealing", {"step": 0}, "step"),
        ("quantized_search", {"rule": "printed", "resolution_range": (1, 2)}, "leave"),
        ("quantized_search", {"resolution_range": (0, 2)}, "resolution_range"),
    ],
)
def test_bad_options(name, options, words):
    with pytest.raises(ValueError, match=words):
        getattr(qa, name)(sinc, **{"x0": [0]} | options)


@pytest.mark.parametrize("side", [0, 20])
def test_adaptive_annealing_leaves_a_start_on_a_bound(side):
    def ripples(x):
        return (abs(x[0] - side) - 17) ** 2 / 50 + np.cos(3 * (x[0] - side))

    result = qa.adaptive_annealing(ripples, [side], bounds=[(0, 20)], maxfun=4000, rng=0)
    assert abs(result.x[0] - side) == pytest.approx(17.8, abs=0.02)
    assert abs(result.current[0] - side) > 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", [qa.simulated_annealing, qa.langevin_annealing])
def test_a_schedule_may_reach_zero(method):
    result = method(double_well, [1, 0], schedule=lambda step: max(0, 1 - step / 20), maxiter=40, rng=0)
    assert result.success
