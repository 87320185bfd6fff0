import _thread
import itertools
import threading

import dimod
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import qubo_anneal as qa
from qubo_anneal import problems
from qubo_anneal._tours import sampler as sampler_module
from qubo_anneal._tours.landscape import survey
from qubo_anneal._tours.walk import METROPOLIS, PRINTED_RESOLUTION, TIMED_RESOLUTION, advance, start_walk

METHODS = ["quantized", "sa", "sqa"]


def cities(size, seed=0):
    points = np.random.default_rng(seed).uniform(0, 200, (size, 2))
    return cdist(points, points)


def length(distances, tour):
    return sum(distances[a, b] for a, b in zip(tour, np.roll(tour, -1), strict=True))


def all_tours(size):
    return [(0, *rest) for rest in itertools.permutations(range(1, size))]


def random_matrix(size, seed, symmetric, low=0):
    matrix = np.random.default_rng(seed).integers(low, 30, (size, size)).astype(float)
    return matrix + matrix.T if symmetric else matrix


@pytest.mark.parametrize("method", METHODS)
@given(
    size=st.integers(2, 7),
    seed=st.integers(0, 999),
    symmetric=st.booleans(),
    low=st.sampled_from([0, -40, 28]),
)
def test_finds_the_enumerated_optimum(method, size, seed, symmetric, low):
    distances = random_matrix(size, seed, symmetric, low)
    tours = qa.TSPSampler(method).sample_tours(distances, num_sweeps=500, num_reads=4, seed=seed)
    for tour, energy in zip(tours.record.sample, tours.record.energy, strict=True):
        assert sorted(tour) == list(range(size))
        assert tour[0] == 0
        assert energy == length(distances, tour)
    assert tours.first.energy == min(length(distances, tour) for tour in all_tours(size))


@given(size=st.integers(4, 30), seed=st.integers(0, 999), symmetric=st.booleans(), guided=st.booleans())
def test_a_frozen_walk_stays_a_tour_and_never_lengthens(size, seed, symmetric, guided):
    distances = random_matrix(size, seed, symmetric)
    landscape, last = survey(distances), length(distances, range(size))
    walk = start_walk(np.arange(size), last, 1, np.uint64(seed))
    for _ in range(30):
        advance(landscape, walk, METROPOLIS, guided, np.array([1e-9]), np.zeros(1))
        assert walk.tours[0][walk.places[0]].tolist() == list(range(size))
        assert walk.lengths[0] == pytest.approx(length(distances, walk.tours[0]))
        assert walk.lengths[0] <= last + 1e-6
        last = walk.lengths[0]


@pytest.mark.parametrize("symmetric", [True, False])
def test_two_opt_annealing_has_the_boltzmann_mean_length(symmetric):
    distances, temperature = random_matrix(6, 1, symmetric), 10.0
    lengths = np.array([length(distances, tour) for tour in all_tours(6)])
    expected = np.average(lengths, weights=np.exp(-lengths / temperature))
    landscape, walk, seen = survey(distances), start_walk(np.arange(6), lengths[0], 1, np.uint64(1)), []
    for _ in range(6000):
        advance(landscape, walk, METROPOLIS, False, np.full(5, temperature), np.zeros(5))
        seen.append(walk.lengths[0])
    assert np.mean(seen) == pytest.approx(expected, abs=0.7)
    assert lengths.mean() - expected > 10


def test_coupled_replicas_follow_the_path_integral_weights():
    distances, temperature, bonus = random_matrix(5, 2, True), 15.0, 6.0
    tours = all_tours(5)

    def legs(tour):
        return {frozenset(leg) for leg in zip(tour, np.roll(tour, 1), strict=True)}

    lengths = np.array([length(distances, tour) for tour in tours])
    shared = np.array([[len(legs(a) & legs(b)) for b in tours] for a in tours])
    transfer = np.exp((bonus * shared - (lengths[:, None] + lengths) / 2) / temperature)
    expected = np.average(shared, weights=transfer * (transfer @ transfer))  # a ring of three
    landscape, walk, seen = survey(distances), start_walk(np.arange(5), lengths[0], 3, np.uint64(1)), []
    for _ in range(4000):
        advance(landscape, walk, METROPOLIS, False, np.full(10, temperature), np.full(10, bonus))
        seen.append(len(legs(walk.tours[0]) & legs(walk.tours[1])))
    assert np.mean(seen) == pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize("guided", [True, False])
def test_quantized_search_climbs_within_a_level_but_never_above_it(guided):
    distances, step = cities(30), 100.0
    walk = start_walk(np.arange(30), length(distances, range(30)), 1, np.uint64(0))
    landscape, lengths = survey(distances), []
    for _ in range(200):
        advance(landscape, walk, TIMED_RESOLUTION, guided, np.array([step]), np.zeros(1))
        lengths.append(walk.lengths[0])
    assert np.diff(lengths).max() > 0
    assert np.diff(np.floor(np.array(lengths) / step + 0.5)).max() <= 0


def test_the_printed_rule_gains_a_bit_a_move_and_ends_in_a_two_opt_minimum():
    distances = cities(40)
    walk = start_walk(np.arange(40), 1000.0 + length(distances, range(40)), 1, np.uint64(0))
    assert walk.printed_resolution[0] == 2.0**-12  # the length is between 4,096 and 8,192
    advance(survey(distances), walk, PRINTED_RESOLUTION, False, np.ones(2000), np.zeros(2000))
    assert walk.printed_resolution[0] > 2.0**30
    tour = walk.tours[0].tolist()
    reversals = (tour[:i] + tour[i:j][::-1] + tour[j:] for i, j in itertools.combinations(range(41), 2))
    assert min(length(distances, other) for other in reversals) > walk.lengths[0] - 1e-9


def test_the_timed_rule_beats_the_printed_one():
    def mean_length(rule):
        options = {"moves": "2-opt", "num_reads": 4, "num_sweeps": 5000, "seed": 0}
        return qa.TSPSampler().sample_tours(cities(100), rule=rule, **options).record.energy.mean()

    assert mean_length("timed") < 0.98 * mean_length("printed")


def test_no_sweeps_give_the_nearest_neighbour_tour():
    places = np.array([[0.0], [1.0], [-1.5], [4.0], [-10.0]])
    assert qa.TSPSampler().sample_tours(cdist(places, places), num_sweeps=0).record.sample.tolist() == [
        [0, 1, 2, 3, 4]
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "optimum"), [("kroA100.tsp", 21282), ("gr96.tsp", 55209), ("ftv33.atsp", 1286)]
)
def test_published_optima_within_one_percent(data, method, name, optimum):
    distances = problems.read_tsp(data / "tsplib" / name).distances
    assert optimum <= qa.TSPSampler(method).sample_tours(distances, seed=0).first.energy <= 1.01 * optimum


@pytest.mark.parametrize("change", ["tiny", "huge", "constant added", "forbidden legs", "odd diagonal"])
def test_a_grid_is_solved_whatever_its_scale(change):
    points = np.random.default_rng(0).permutation(list(np.ndindex(8, 8)))
    grid = cdist(points, points)
    distances = {
        "tiny": grid * 1e-12,
        "huge": grid * 1e12,
        "constant added": grid + 1e4,
        "forbidden legs": np.where(grid > 1.5, 1e12, grid),
        "odd diagonal": grid + np.diag([np.inf, np.nan] * 32),
    }[change]
    for method in METHODS:
        assert length(grid, qa.TSPSampler(method).sample_tours(distances, seed=0).record.sample[0]) == 64


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_fixes_the_reads_on_any_number_of_threads(method):
    def reads(**options):
        sampler = qa.TSPSampler(method)
        return sampler.sample_tours(cities(80), num_reads=3, num_sweeps=40, **options).record.sample.tolist()

    first = reads(seed=5, num_threads=1)
    assert first == reads(seed=5, num_threads=2) != reads(seed=6)
    assert first[0] != first[1]


@pytest.mark.parametrize("size", [0, 1, 2, 3, 4, 20])
def test_all_zero_distances(size):
    tours = qa.TSPSampler().sample_tours(np.zeros((size, size)), num_reads=2, num_sweeps=10)
    assert tours.record.energy.tolist() == [0, 0]
    assert sorted(tours.record.sample[0]) == list(range(size))


def test_a_time_limit_ends_a_run_that_has_too_many_sweeps():
    distances = cities(50)
    start = qa.TSPSampler().sample_tours(distances, num_sweeps=0).first.energy
    assert qa.TSPSampler().sample_tours(distances, num_sweeps=10**12, time_limit=0.2).first.energy < start
    assert len(qa.TSPSampler().sample_tours(distances, num_reads=50, time_limit=1e-9)) == 1


def test_ctrl_c_keeps_the_best_tour(monkeypatch):
    distances, calls = cities(50), itertools.count()
    start = qa.TSPSampler().sample_tours(distances, num_sweeps=0).first.energy

    def interrupted(*arguments):
        advance(*arguments)
        if next(calls) == 0:
            threading.Thread(target=_thread.interrupt_main).start()

    monkeypatch.setattr(sampler_module, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        qa.TSPSampler().sample_tours(distances, rule="printed", num_sweeps=10**12, seed=0)
    tours = caught.value.sampleset
    assert tours.first.energy == pytest.approx(length(distances, tours.record.sample[0]))
    assert tours.first.energy < start


@pytest.mark.parametrize(
    ("distances", "options", "message"),
    [
        (np.ones((5, 2)), {}, r"square matrix, not of shape \(5, 2\)"),
        ([[0, 1], [1]], {}, "square matrix of numbers"),
        ([[0, np.nan], [1, 0]], {}, r"distances\[0, 1\] is nan"),
        ([[0, 1], [np.inf, 0]], {}, r"distances\[1, 0\] is inf.*to forbid a leg"),
        (np.ones((5, 5)), {"num_reads": 0}, "num_reads"),
        (np.ones((5, 5)), {"num_sweeps": -1}, "num_sweeps"),
        (np.ones((5, 5)), {"time_limit": 0}, "time_limit"),
        (np.ones((5, 5)), {"moves": "2opt"}, "did you mean '2-opt'"),
        (np.ones((5, 5)), {"rule": "paper"}, "rule='paper'"),
    ],
)
def test_bad_arguments(distances, options, message):
    with pytest.raises(ValueError, match=message):
        qa.TSPSampler().sample_tours(distances, **options)


def test_unknown_method_and_keyword():
    with pytest.raises(ValueError, match="did you mean 'quantized'"):
        qa.TSPSampler("quantised")
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="rule"):
        qa.TSPSampler("sa").sample_tours(np.ones((3, 3)), rule="printed")
