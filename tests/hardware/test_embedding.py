"""Embedding, packing and low precision, checked by enumeration and by Ocean's own verifier."""

import itertools

import dimod
import networkx as nx
import numpy as np
import pytest
import sympy
from dwave.embedding import verify_embedding
from dwave.samplers import SimulatedAnnealingSampler
from dwave.system import DWaveSampler
from dwave.system.testing import MockDWaveSampler
from hypothesis import given
from hypothesis import strategies as st
from minorminer.busclique import busgraph_cache

import qubo_anneal as qa
from qubo_anneal._qpu.chip import Chip
from qubo_anneal._qpu.embedding import cliques
from qubo_anneal._qpu.embedding.embedder import Embedder
from qubo_anneal._qpu.embedding.pieces import Pieces
from qubo_anneal._qpu.jobs.packing import Packing
from qubo_anneal._qpu.jobs.settings import Settings
from qubo_anneal._questions.qubos import Models

from .questions import ask, corners, energies, glasses, lowest
from .stand_in_solvers import Solver


@pytest.mark.parametrize(("family", "side"), [("pegasus", 4), ("zephyr", 3), ("chimera", 6)])
def test_slots_are_disjoint_cliques_on_the_working_graph(serve, family, side):
    if family == "chimera":
        sampler = MockDWaveSampler(
            topology_shape=[side, side, 4], broken_nodes=[3, 70], broken_edges=[(8, 12)]
        )
    else:
        serve(Solver(family, side))
        with DWaveSampler() as sampler:
            pass
    found, graph = Chip(sampler).hardware.cliques, sampler.to_networkx_graph()
    for size, least in ((4, 10), (8, 4), (12, 2), (found.largest, 1)):
        slots = list(itertools.takewhile(np.any, (found.slot(size, number) for number in itertools.count())))
        chains = [[found.labels[q] for q in chain if q >= 0] for slot in slots for chain in slot]
        source = nx.disjoint_union_all([nx.complete_graph(size)] * len(slots))
        assert len(slots) >= least and verify_embedding(dict(enumerate(chains)), source, graph)
        assert found.slot(size, 0) is slots[0]


def test_a_read_only_environment_needs_no_clique_cache(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(busgraph_cache, "cache_rootdir", lambda: tmp_path / "file" / "cache")
    mock = MockDWaveSampler()
    assert cliques.LatticeCliques(mock.nodelist, mock.edgelist, "chimera", [4, 4, 4]).largest == 16


@pytest.mark.parametrize(("family", "side"), [("pegasus", 6), ("zephyr", 4)])
def test_eight_agents_of_ten_spins_share_jobs_and_reach_their_ground_states(serve, family, side):
    service, models = serve(Solver(family, side), sweeps=200), glasses(8, 10)
    rows, report = ask("qpu", models)
    assert len(service.jobs) <= 8 / 4 and not service.rejections
    assert energies(models, rows)[:, 0] == pytest.approx(lowest(models))
    assert report["energy"] == pytest.approx(lowest(models).sum())
    assert report["raw_energy"] < 0.9 * report["energy"]  # the embedding is right, not just the descent


def test_each_piece_fills_the_range_whatever_its_scale():
    models = glasses(3, 8, np.array([[1e-9], [1.0], [1e9]]) * glasses(3, 8).quadratic)
    pieces, chip, rng = Pieces(models), Chip(qa.NoisyQPUSampler(size=3, seed=0)), np.random.default_rng(0)
    layout = Embedder(chip, {}).placement(pieces, np.ones(3, bool), None, 1000, rng)
    packing = Packing(chip, pieces, layout, Settings(chip, {}))
    bqm = packing.bqm(packing.reversal(rng))
    parts = list(dimod.traversal.connected_components(bqm))
    assert len(parts) == 3
    for part in parts:
        assert 0.999 <= max(abs(bias) for u, _, bias in bqm.iter_quadratic() if u in part) <= 2


@pytest.mark.parametrize("family", ["pegasus", "zephyr"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_narrow_ranges_and_limits_are_respected(serve, family, sign):
    sums = f"per_{'qubit' if family == 'pegasus' else 'group'}_coupling_range"
    limits = {
        sums: [-2.5, 0.5],
        "h_range": [-0.5, 1.0],
        "extended_j_range": [-1.5, 1.0],
        "num_reads_range": [1, 7],
    }
    service = serve(Solver(family, 3, **limits), sweeps=5)
    ask("qpu", glasses(2, 14, np.full((2, 91), float(sign))))
    assert service.jobs[0].params["num_reads"] == 7 and not service.rejections


def test_reads_fit_the_run_time_limit(serve, glass):
    service = serve(Solver(problem_run_duration_range=[0, 30_000]))
    assert glass.minimize(maxiter=2, sampler_params={"annealing_time": 2000}).success
    assert 1 < service.jobs[0].params["num_reads"] < 8
    with pytest.raises(ValueError, match=r"num_reads=500.*limits"):
        glass.minimize(sampler_params={"num_reads": 500})
    assert not service.rejections


def test_the_stand_in_refuses_what_hardware_would(serve):
    service = serve()
    with DWaveSampler() as sampler:
        qubit, coupler = sampler.nodelist[0], sampler.edgelist[0]
        for h, j, reads in (({qubit: 5}, {}, 1), ({}, {coupler: 1.5}, 1), ({qubit: 1}, {}, 10_001)):
            with pytest.raises(OSError, match="out of range"):
                sampler.sample_ising(h, j, num_reads=reads, auto_scale=False).resolve()
    assert not service.jobs


def test_weak_chains_are_reported_as_broken(serve):
    serve()
    chosen, weak = (ask("qpu", glasses(2, 16), **given)[1] for given in ({}, {"chain_strength": 0.01}))
    assert chosen["chain_break_fraction"] < 0.05 and weak["chain_break_fraction"] > 0.3


@pytest.mark.parametrize("sampler", ["auto", "qpu"])
def test_cubic_terms_in_more_variables_than_the_clique(serve, sampler):
    service, x = serve(Solver("zephyr", 2), sweeps=5), sympy.symbols("x:30")
    objective = sum((-1) ** i * x[i] * x[i - 1] * x[i - 3] for i in range(30))
    result = qa.minimize(
        objective, dict.fromkeys(x, (-1, 1)), sampler=sampler, maxiter=8, population=2, rng=0
    )
    assert result.success and service.jobs and not service.rejections


def test_a_dense_cube_may_be_larger_than_the_clique(serve, large_glass):
    service = serve(Solver("zephyr", 2), sweeps=5)
    assert large_glass.minimize(dimension=40, maxiter=2, population=2).success
    assert service.jobs and not service.rejections


@pytest.mark.parametrize("graph", [nx.complete_graph(7), nx.grid_2d_graph(5, 5)])
def test_any_structured_sampler_is_embedded_seeded_and_not_capped(glass, graph):
    sampler = dimod.StructureComposite(SimulatedAnnealingSampler(), list(graph), list(graph.edges))
    first, second = (glass.minimize(sampler, maxiter=15, sampler_params={"num_sweeps": 20}) for _ in range(2))
    assert first.nit == 15 and first.oracle_calls > 0 and first.qpu_seconds == 0
    assert first.qpu == second.qpu


@given(st.integers(0, 10**6), st.floats(0.1, 1), st.sampled_from([0, 100]))
def test_fixing_and_clipping_keep_the_ground_state(seed, density, penalty):
    rng, (rows, cols) = np.random.default_rng(seed), np.triu_indices(6, 1)
    quadratic = (rng.integers(-3, 4, (2, 15)) + penalty * (rng.random((2, 15)) < 0.3)) * (
        rng.random((2, 15)) < density
    )
    models = Models(rng.integers(-5, 3, (2, 6)).astype(float), rows, cols, quadratic.astype(float))
    pieces = Pieces(models)
    (fields, couplings), qubo = pieces.qubo.ising(), pieces.qubo
    spins = 2 * corners(len(fields)) - 1 if len(fields) else np.zeros((1, 0), int)
    best = (
        spins[[np.argmin(spins @ fields + (spins[:, qubo.rows] * spins[:, qubo.cols]) @ couplings)]] + 1
    ) // 2
    whole = pieces.assembled(best)
    assert energies(models, whole)[:, 0] == pytest.approx(lowest(models))
    assert np.abs(couplings).max(initial=0) < 10


def test_the_report_tells_a_good_qpu_from_descent_alone():
    models = glasses(6, 24)
    reports = [
        ask(qa.NoisyQPUSampler("zephyr", noise=noise, missing=0, seed=0), models, steps=4, num_reads=2)[1]
        for noise in (0, 0.9)
    ]
    good, useless = reports
    assert good["pieces"] == 24 and good["energy"] < good["descent_energy"]
    assert good["beat_descent"] > good["lost_to_descent"]
    assert useless["raw_energy"] > 0.5 * useless["energy"]


def test_two_percent_of_noise_costs_less_than_two_percent():
    x = sympy.symbols("x:50")
    phases = np.random.default_rng(0).uniform(0, 6, 50)
    objective = sum(sympy.sin(x[i] * x[i - 1] + phases[i]) + sympy.cos(x[i] - x[i - 7]) for i in range(50))
    values = []
    for noise in (0, 0.02):
        sampler = qa.NoisyQPUSampler("zephyr", noise=noise, seed=0)
        result = qa.minimize(objective, dict.fromkeys(x, (-3, 3)), sampler=sampler, qpu_seconds=0.4, rng=0)
        values.append(result.fun)
    assert values[1] <= values[0] + 0.02 * abs(values[0])
