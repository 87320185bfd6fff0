"""Embeddings of a problem's own graph, checked by Ocean's verifier and by exact answers."""

import json

import dimod
import minorminer
import networkx as nx
import numpy as np
import pytest
from dwave.embedding import verify_embedding
from dwave.system import DWaveSampler
from hypothesis import given
from hypothesis import strategies as st

import qubo_anneal as qa
from qubo_anneal._cli.main import main
from qubo_anneal._qpu.backend import QPUBackend
from qubo_anneal._qpu.chip import Chip
from qubo_anneal._qpu.embedding import cache, growth
from qubo_anneal._qpu.embedding.embedder import Embedder, embedding_of
from qubo_anneal._qpu.embedding.hardware import adjacency
from qubo_anneal._qpu.embedding.pieces import Pieces, Qubo
from qubo_anneal._qpu.jobs.finishing import finished
from qubo_anneal._questions.qubos import Models

from .questions import ask, corners, energies
from .stand_in_solvers import Solver

QPU = qa.NoisyQPUSampler("zephyr", size=3, seed=0)


def ends(graph):
    return np.array(nx.convert_node_labels_to_integers(graph).edges, int).reshape(-1, 2).T


def planted(graph, agents=1):
    """Return models in which every coupling can be met at once, and their lowest energies."""
    rng, (rows, cols) = np.random.default_rng(0), ends(graph)
    best = rng.integers(2, size=(agents, len(graph)))
    quadratic = rng.uniform(0.5, 1, (agents, len(rows))) * np.where(best[:, rows] == best[:, cols], -1, 1)
    linear = -np.array([np.bincount(np.append(rows, cols), np.tile(q, 2)) for q in quadratic]) / 2
    models = Models(linear, rows, cols, quadratic)
    return models, energies(models, best[:, None])[:, 0]


@given(st.integers(0, 10**6), st.integers(1, 50), st.sampled_from([1, 3, 5, 40]))
def test_a_models_embedding_is_valid_whatever_its_graph(seed, size, degree):
    graph = nx.relabel_nodes(
        nx.gnm_random_graph(size if degree < 40 else size // 2, size * degree // 3, seed), str
    )
    bqm = dimod.BQM(dict.fromkeys(graph, 1), dict.fromkeys(graph.edges, 1), 0, "SPIN")
    assert verify_embedding(embedding_of(Chip(QPU), bqm)[1], graph, QPU.to_networkx_graph())


@given(st.integers(0, 10**6), st.integers(2, 500), st.integers(2, 8))
def test_grown_chains_are_valid_for_all_that_they_place(seed, size, degree):
    graph, hardware = nx.gnm_random_graph(size, size * degree // 2, seed), Chip(QPU).hardware
    starts = np.array([min(part) for part in nx.connected_components(graph)])
    is_free = np.random.default_rng(seed).random(len(hardware)) < 0.9
    matrix = adjacency(size, *ends(graph))
    owners = growth.grown(matrix, starts, hardware.graph, hardware.filling_order, is_free, allows_parts=True)
    chains = {owner: np.array(hardware.labels)[owners == owner] for owner in set(owners) - {-1}}
    assert verify_embedding(chains, graph.subgraph(chains), QPU.to_networkx_graph())
    assert (owners[~is_free] < 0).all()


@pytest.mark.parametrize(("family", "side"), [("pegasus", 16), ("zephyr", 12)])
def test_a_large_lattice_is_embedded_whole_and_once(serve, monkeypatch, family, side):
    service, negotiated, searches = serve(Solver(family, side)), cache.negotiated, []
    monkeypatch.setattr(cache, "negotiated", lambda *given: searches.append(1) or negotiated(*given))
    models, least = planted(nx.grid_2d_graph(40, 40))
    rows, report = ask("qpu", models, steps=2, sweeps=100, num_reads=4)
    assert report["embeddings"] == ["negotiation"] * 2 and len(searches) == 1 and not service.rejections
    assert min(report["qubits"]) >= 1600 and max(report["longest_chains"]) <= 6
    assert report["beat_descent"] == 2 and energies(models, rows)[0, 0] - least[0] < 0.1 * models.size


@pytest.mark.parametrize(("family", "side"), [("pegasus", 6), ("zephyr", 4)])
def test_the_chips_own_graph_needs_no_chains_in_any_order(serve, family, side):
    service = serve(solver := Solver(family, side))
    graph = nx.empty_graph(np.random.default_rng(0).permutation(solver.qubits).tolist())
    graph.add_edges_from(solver.couplers.tolist())
    models, least = planted(graph)
    rows, report = ask("qpu", models, sweeps=100)
    assert (report["embeddings"], report["longest_chains"]) == (["direct"], [1]) and not service.rejections
    assert energies(models, rows)[:, 0] == pytest.approx(least)


def test_one_huge_coupling_does_not_set_the_scale_of_a_large_part(monkeypatch):
    models = planted(nx.cycle_graph(200))[0]
    models.quadratic[0] = -1
    models.quadratic[0, 0] = -4
    models.linear[0] = -np.bincount(np.append(models.rows, models.cols), np.tile(models.quadratic[0], 2)) / 2
    sample, sent = QPU.sample, []
    monkeypatch.setattr(QPU, "sample", lambda bqm, **given: sent.append(bqm) or sample(bqm, **given))
    ask(QPU, models, sweeps=100, chain_strength=1e-3)
    sizes = np.abs([*sent[0].quadratic.values()])
    assert sizes.max() == 1 and np.median(sizes) == pytest.approx(0.5)  # and not a quarter


def test_agents_share_a_job_and_copies_fill_the_rest(serve):
    service = serve(Solver("pegasus", 6), sweeps=200)
    models, least = planted(nx.grid_2d_graph(5, 5), agents=3)
    rows, report = ask("qpu", models, sweeps=100)
    assert len(service.jobs) == 1 and report["qubits"][0] / report["mean_chain_lengths"][0] >= 2 * 3 * 25
    assert energies(models, rows)[:, 0] == pytest.approx(least)


def test_a_graph_that_is_too_large_is_taken_in_turn():
    pieces, embedder = Pieces(planted(nx.grid_2d_graph(25, 25))[0]), Embedder(Chip(QPU), {})
    rng = np.random.default_rng(0)
    regions = [set(embedder.placement(pieces, np.ones(1, bool), None, 20, rng).spins) for _ in range(25)]
    assert min(map(len, regions)) > 100 and len(set().union(*regions)) > 0.98 * 625


@pytest.mark.parametrize(("side", "is_outgrown"), [(6, False), (12, True)])
def test_fusion_joins_bits_into_blocks_once_the_graph_does_not_fit(monkeypatch, side, is_outgrown):
    sample, sizes, rng = QPUBackend.sample, [], np.random.default_rng(0)

    def watched(backend, models, *arguments):
        sizes.append(models.size)
        return sample(backend, models, *arguments)

    monkeypatch.setattr(QPUBackend, "sample", watched)
    terms = [f"{rng.normal()}*x{i}*x{j}" for i, j in ends(nx.grid_2d_graph(side, side)).T]
    terms += [f"(x{i}^2 - 1)^2" for i in range(side**2)]
    qpu, bounds = qa.NoisyQPUSampler("pegasus", size=3, seed=0), {f"x{i}": (-2, 2) for i in range(side**2)}
    qa.minimize(" + ".join(terms), bounds, sampler=qpu, qpu_seconds=0.12, rng=0)
    assert sizes[0] == side**2 and (min(sizes) < side**2 / 2) == is_outgrown


def test_minorminer_takes_over_under_a_time_limit(monkeypatch):
    find, limits = minorminer.find_embedding, []

    def watched(source, target, **keywords):
        limits.append(keywords["timeout"])
        return find(source, target, **keywords | {"timeout": 1000})

    monkeypatch.setattr(minorminer, "find_embedding", watched)
    monkeypatch.setattr(cache, "negotiated", lambda *_: None)
    monkeypatch.setattr(cache.time, "perf_counter", lambda: 0.0)
    embedder, models = Embedder(Chip(QPU), {}), planted(nx.petersen_graph())[0]
    assert embedder.embedding(models, Pieces(models), 0.0, is_lasting=True) is None
    assert embedder.embedding(models, Pieces(models), 2.0, is_lasting=True).method == "minorminer"
    assert limits == [0.5]


@given(st.integers(0, 10**6))
def test_finishing_gives_a_local_minimum_no_worse_than_any_sample(seed):
    rng, (rows, cols) = np.random.default_rng(seed), ends(nx.cycle_graph(10))
    models = Models(rng.normal(size=(1, 10)), rows, cols, 3 * rng.normal(size=(1, 10)))
    samples = corners(10)[rng.integers(1024, size=5)]
    done = finished(Qubo(models.linear[0], rows, cols, models.quadratic[0]), np.zeros(10, int), samples, 1)
    others = np.vstack([samples, done.rows ^ np.eye(10, dtype=int)])
    assert done.energies == pytest.approx(energies(models, done.rows[None])[0])
    assert done.energies[0] <= energies(models, others[None]).min() + 1e-9


def test_solvers_says_what_sample_then_sends(serve, tmp_path, capsys):
    service, path = serve(), tmp_path / "model.json"
    bqm = dimod.generators.ran_r(1, nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)), seed=0)
    path.write_text(json.dumps(bqm.to_serializable()))
    assert main(["solvers", str(path), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)["file"]
    assert main(["solvers", str(path)]) == 0
    assert f"{facts['qubits']} qubits in a typical job" in capsys.readouterr().out and not service.jobs
    assert main(["sample", str(path), "--sampler", "qpu"]) == 0
    assert (facts["qubits"], facts["qpu_seconds"]) == (
        len(service.jobs[0].qubits),
        pytest.approx(service.charged),
    )


def test_solvers_rehearses_a_model_file_and_sends_nothing(serve, tmp_path, capsys):
    service, path = serve(Solver("zephyr", 2)), tmp_path / "model.lp"
    bqm = dimod.generators.ran_r(3, nx.complete_graph("abcdfghjkl"), seed=0)
    path.write_text(dimod.lp.dumps(dimod.CQM.from_bqm(bqm.change_vartype("BINARY", inplace=False))))
    assert main(["solvers", str(path), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)["file"]
    assert facts["jobs"] > 0 and 0.034 * facts["jobs"] < facts["qpu_seconds"] <= 1
    assert not service.requests["POST", "problems"]
    assert main(["solvers", str(tmp_path / "missing.lp")]) == 2


def test_a_resumed_run_reports_the_jobs_of_both_parts(serve, glass, tmp_path):
    service = serve()
    service.faults.extend([None, None, "quota"])
    with DWaveSampler() as qpu:
        for _ in range(2):
            result = glass.minimize(qpu, checkpoint=tmp_path / "saved", maxiter=5)
    reported = dict(zip(result.qpu["problem_ids"], result.qpu["qubits"], strict=True))
    assert result.success and reported == {job.status["id"]: len(job.qubits) for job in service.jobs}
