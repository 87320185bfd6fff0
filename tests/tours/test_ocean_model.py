import itertools

import dimod
import dimod.testing
import dwave.graphs
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qubo_anneal as qa
from qubo_anneal import problems


def matrix(size, seed=0, low=1):
    return np.random.default_rng(seed).uniform(low, 20, (size, size)) * (1 - np.eye(size))


def optimum(problem):
    return min(map(problem.length, itertools.permutations(range(len(problem.names)))))


def ocean_model(size=5, **options):
    graph = nx.from_numpy_array(matrix(size), create_using=nx.DiGraph)
    return dimod.generators.traveling_salesperson(graph, **options)


@pytest.mark.parametrize("method", ["quantized", "sa", "sqa"])
def test_oceans_own_function_finds_the_optimum(method):
    dimod.testing.assert_sampler_api(qa.TSPSampler(method))
    distances = matrix(7) + matrix(7).T
    names = ["a", 7, ("b", 1), 2.5, "e", frozenset(), "g"]
    graph = nx.relabel_nodes(nx.from_numpy_array(distances), dict(enumerate(names)))
    route = dwave.graphs.traveling_salesperson(graph, qa.TSPSampler(method), start="e", seed=0)
    problem = problems.TSP(distances)
    assert route[0] == "e"
    assert problem.length([names.index(city) for city in route]) == pytest.approx(optimum(problem))


def test_a_graph_with_missing_edges():
    graph = nx.grid_2d_graph(4, 5)
    nx.set_edge_attributes(graph, 1.0, "weight")
    route = dwave.graphs.traveling_salesperson(graph, qa.TSPSampler(), seed=0)
    assert nx.is_path(graph, [*route, route[0]])
    assert len(set(route)) == 20


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, object])
def test_any_vartype_and_dtype_of_a_directed_model(vartype, dtype):
    bqm = dimod.BQM(ocean_model(6), dtype=dtype).change_vartype(vartype, inplace=False)
    samples = qa.TSPSampler().sample(bqm, num_reads=2, seed=0)
    assert samples.vartype is bqm.vartype
    dimod.testing.assert_sampleset_energies(samples, bqm)
    problem = problems.TSP(matrix(6))
    assert problem.decode(samples).record.energy == pytest.approx([optimum(problem)] * 2)


def test_our_model_is_oceans_plus_an_offset():
    ours = problems.TSP(matrix(5)).to_bqm(lagrange=50)
    ours.offset -= 2 * 5 * 50
    dimod.testing.assert_bqm_almost_equal(ours, ocean_model(lagrange=50))


@given(size=st.integers(1, 4), seed=st.integers(0, 999), low=st.sampled_from([-30, 0, 19]))
def test_the_default_penalty_makes_the_best_tour_the_ground_state(size, seed, low):
    problem = problems.TSP(matrix(size, seed, low))
    states = np.arange(2 ** (size * size))[:, None] >> np.arange(size * size) & 1
    energies = problem.to_bqm().energies((states, list(np.ndindex(size, size))))
    assert energies.min() == pytest.approx(optimum(problem))
    assert qa.TSPSampler().sample(problem.to_bqm(), num_sweeps=200, seed=0).first.energy == pytest.approx(
        energies.min()
    )


def test_decode_keeps_exactly_the_tours():
    problem = problems.TSP(matrix(3))
    tours = problem.decode(dimod.ExactSolver().sample(problem.to_bqm()))
    assert sorted(map(tuple, tours.record.sample)) == list(itertools.permutations(range(3)))
    assert tours.info["num_invalid"] == 2**9 - 6
    nothing = dimod.SampleSet.from_samples(dict.fromkeys(np.ndindex(3, 3), 0), "BINARY", 0)
    assert len(problem.decode(nothing)) == 0
    with pytest.raises(ValueError, match=r"no variable \(0, 3\)"):
        problems.TSP(matrix(4)).decode(nothing)


def test_the_empty_model():
    assert qa.TSPSampler().sample(dimod.BQM({}, {}, 1.5, "BINARY")).record.energy.tolist() == [1.5]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda bqm: bqm.add_variable("x"), "'x' is not a .city, position. pair"),
        (lambda bqm: bqm.fix_variable((0, 0), 1), "do not each have a variable"),
        (lambda bqm: bqm.add_linear((2, 3), 0.01), r"linear bias of \(2, 3\)"),
        (lambda bqm: bqm.add_quadratic((0, 0), (0, 2), 1), "not the penalty"),
        (lambda bqm: bqm.remove_interaction((0, 0), (1, 0)), "no penalty"),
        (lambda bqm: bqm.add_quadratic((0, 0), (1, 2), 1), "not consecutive"),
        (lambda bqm: bqm.add_quadratic((0, 2), (1, 3), 0.01), "leg from 0 to 1 differs at positions 0 and 2"),
        (lambda bqm: bqm.add_quadratic((0, 2), (1, 3), np.nan), "NaN"),
    ],
)
def test_any_other_model_is_refused(spoil, message):
    bqm = ocean_model()
    spoil(bqm)
    with pytest.raises(ValueError, match=message):
        qa.TSPSampler().sample(bqm)


def test_bad_problems():
    with pytest.raises(TypeError, match="call sample_tours"):
        qa.TSPSampler().sample(matrix(4))
    with pytest.raises(ValueError, match="square"):
        problems.TSP(np.ones((3, 2)))
    with pytest.raises(ValueError, match=r"distances\[0, 1\] is nan"):
        problems.TSP([[0, np.nan], [1, 0]])
    with pytest.raises(ValueError, match="each city from 0 to 2 once"):
        problems.TSP(matrix(3)).length([1, 2, 3])
    with pytest.raises(ValueError, match="limit is 200 cities"):
        problems.TSP(matrix(201)).to_bqm()
