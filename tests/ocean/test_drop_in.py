"""``HypercubeSampler`` where a program had one of Leap's hybrid samplers."""

import inspect
import time
import unittest
from functools import partialmethod

import dimod
import dimod.testing
import numpy as np
import pytest
from dwave.cloud import Client
from dwave.system import LeapHybridCQMSampler, LeapHybridDQMSampler, LeapHybridSampler

import qubo_anneal as qa
from qubo_anneal._qpu import client
from qubo_anneal._search.sampler import searches

QUICK = {"maxiter": 10, "seed": 0}
BQM = dimod.generators.gnp_random_bqm(list("abcdefghij"), 0.7, "SPIN", random_state=1)
BQM.add_quadratic_from((u, v, -0.5) for u, v in list(BQM.quadratic)[::2])
LEAST = dimod.ExactSolver().sample(BQM).first.energy


def knapsack():
    return dimod.generators.knapsack([6, 5, 8, 9, 6, 7, 3], [2, 3, 6, 7, 5, 9, 4], 15)


def dqm():
    model = dimod.DiscreteQuadraticModel()
    for label, biases in {"u": [3, 1, 2], "v": [0, 4]}.items():
        model.set_linear(model.add_variable(len(biases), label), biases)
    model.set_quadratic("u", "v", {(1, 0): 5})
    return model


class Brief(qa.HypercubeSampler):
    sample = partialmethod(qa.HypercubeSampler.sample, maxiter=1)


@dimod.testing.load_sampler_bqm_tests(Brief)
class TestDimodsContract(unittest.TestCase):
    pass


def test_it_has_what_leaps_classes_have():
    sampler = qa.HypercubeSampler("neal")
    dimod.testing.assert_sampler_api(sampler)
    dimod.testing.assert_composite_api(sampler)
    for leap in (LeapHybridSampler, LeapHybridCQMSampler, LeapHybridDQMSampler):
        assert {name for name in dir(leap) if name[0] != "_"} - set(dir(sampler)) == {"default_solver"}
    for method in (LeapHybridCQMSampler.sample_cqm, LeapHybridDQMSampler.sample_dqm):
        theirs, ours = (
            list(inspect.signature(f).parameters) for f in (method, getattr(sampler, method.__name__))
        )
        assert theirs[1:-1] == ours[:-1]
    # Leap's own methods can work from our properties.
    assert LeapHybridSampler.min_time_limit(sampler, BQM) == sampler.min_time_limit(BQM) == 3
    assert LeapHybridCQMSampler.min_time_limit(sampler, knapsack()) == sampler.min_time_limit(knapsack()) == 5
    assert LeapHybridDQMSampler.min_time_limit(sampler, dqm()) == sampler.min_time_limit(dqm()) == 5
    assert sampler.solver.properties["category"] == "hybrid"


def test_every_form_of_a_bqm():
    sampler, (qubo, offset) = qa.HypercubeSampler(), BQM.to_qubo()
    sampleset = sampler.sample(bqm=BQM, label="mine", **QUICK)
    dimod.testing.assert_sampleset_energies(sampleset, BQM)
    assert (sampleset.vartype, sampleset.info["problem_label"]) == (dimod.SPIN, "mine")
    assert sampleset.first.energy == pytest.approx(LEAST)
    assert sampler.sample_qubo(qubo, **QUICK).first.energy + offset == pytest.approx(LEAST)
    ising = sampler.sample_ising(BQM.linear, BQM.quadratic, **QUICK)
    assert ising.first.energy + BQM.offset == pytest.approx(LEAST)


def test_a_bias_that_is_no_number_is_refused():
    with pytest.raises(ValueError, match="NaN or infinite"):
        qa.HypercubeSampler().sample_qubo({(0, 1): np.nan})


def test_a_positional_time_limit_and_the_timings(monkeypatch):
    limits, solve = [], searches.solve
    monkeypatch.setattr(
        searches, "solve", lambda *args: limits.append(args[3].limits.max_time) or solve(*args)
    )
    sampler, began = qa.HypercubeSampler(), time.perf_counter()
    infos = [
        sampler.sample(BQM, 500, **QUICK).info,
        sampler.sample_cqm(knapsack(), 600, **QUICK).info,
        sampler.sample_dqm(dqm(), 700, compress=True, **QUICK).info,
    ]
    assert limits == pytest.approx([500, 600, 700], abs=50)
    assert 0 < sum(info["run_time"] for info in infos) <= 1e6 * (time.perf_counter() - began)
    assert {(info["charge_time"], info["qpu_access_time"]) for info in infos} == {(0, 0)}
    with pytest.raises(TypeError, match="time_limit is given twice"):
        sampler.sample(BQM, 1, time_limit=1)


def test_a_qpus_time_is_the_charge():
    sampler = qa.HypercubeSampler(qa.NoisyQPUSampler(), preset="oracle")
    info = sampler.sample("x*y + y*z - z*x", dict.fromkeys("xyz", (-1, 1)), maxiter=2, seed=0).info
    assert info["charge_time"] == info["qpu_access_time"] == round(1e6 * info["qpu_seconds"]) > 0


@pytest.mark.filterwarnings("ignore:set-up alone")
def test_a_limit_too_short_for_any_search_still_gives_a_sample():
    sampleset = qa.HypercubeSampler().sample(BQM, 1e-9)
    assert set(sampleset.first.sample.values()) <= {-1, 1}
    dimod.testing.assert_sampleset_energies(sampleset, BQM)


def test_oceans_configuration_goes_to_the_qpu(monkeypatch):
    assert qa.HypercubeSampler("none", **Client.DEFAULTS | {"profile": "work"}).children
    opened = []

    def refuse(deadline, configuration):
        opened.append(configuration)
        raise ConnectionError

    monkeypatch.setattr(client, "has_token", lambda configuration: configuration.get("profile") == "work")
    monkeypatch.setattr(client, "open_qpu", refuse)
    for child in ("auto", "qpu"):
        with pytest.raises(ConnectionError):
            qa.HypercubeSampler(child, profile="work", solver="named").sample(BQM)
    assert opened == [{"profile": "work"}, {"profile": "work", "solver": "named"}]


def test_a_profiles_token_is_found(tmp_path):
    (tmp_path / "my.conf").write_text("[home]\n[work]\ntoken = made-up\n")
    found = [
        client.has_token({"config_file": str(tmp_path / "my.conf"), "profile": p}) for p in ("home", "work")
    ]
    assert found == [False, True]


def test_in_dwave_hybrid():
    import hybrid

    runnable = hybrid.HybridProblemRunnable(qa.HypercubeSampler(), **QUICK)
    assert runnable.run(hybrid.State.from_problem(BQM)).result().samples.first.energy == pytest.approx(LEAST)


def test_in_oceans_graph_algorithms():
    import networkx as nx
    from dwave.graphs import algorithms

    graph, sampler = nx.petersen_graph(), qa.HypercubeSampler()
    assert len(algorithms.maximum_independent_set(graph, sampler, **QUICK)) == 4
    assert nx.cut_size(graph, algorithms.maximum_cut(graph, sampler, **QUICK)) == 12


# With one evaluation for each state and no more, only a warm start can give the optimum.
@pytest.mark.parametrize("form", ["sampleset", "bits", "dicts", "pair", "array"])
def test_every_initial_state_is_a_warm_start(form):
    every = dimod.ExactSolver().sample(BQM)
    states = dimod.concatenate([every.slice(rank, rank + 1) for rank in (900, 0, 500)])
    rows, labels = states.record.sample, list(states.variables)
    given = {
        "sampleset": states,
        "bits": states.change_vartype("BINARY", inplace=False),
        "dicts": [dict(zip(labels, row, strict=True)) | {"gone": 1} for row in rows],
        "pair": (rows[:, ::-1], labels[::-1]),
        "array": rows[:, [labels.index(label) for label in BQM.variables]],
    }[form]
    sampleset = qa.HypercubeSampler().sample(BQM, initial_states=given, maxfun=3, pool_size=5)
    assert sorted(sampleset.record.energy) == pytest.approx(sorted(states.record.energy))


def test_warm_starts_of_the_other_models():
    sampler, cqm = qa.HypercubeSampler(), knapsack()
    every = dimod.ExactCQMSolver().sample_cqm(cqm)
    best = every.filter(lambda read: read.is_feasible).first
    # The first is better, and infeasible.
    read = sampler.sample_cqm(cqm, initial_states=[every.first.sample, best.sample], maxfun=2).first
    assert (read.energy, read.is_feasible) == (best.energy, True)
    assert sampler.sample_dqm(dqm(), initial_states={"u": 1, "v": 1}, maxfun=1).first.energy == 5
    needle = sampler.sample(
        lambda x: -float(x[0] == 1e4), {"x": (0, None)}, initial_states=[{"x": 2}, {"x": 1e4}], maxfun=30
    )
    assert needle.first.sample == {"x": 1e4}


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ({"a": 1}, "has no value for 'b'"),
        (dict.fromkeys(BQM.variables, 0), "gives 'a' the value 0, which its bounds or its type do not allow"),
        (dict.fromkeys(BQM.variables, np.nan), "gives 'a' the value nan"),
        ([[1, 1]], "give 10 values in each state"),
        ("warm", "initial_states cannot be read"),
    ],
)
def test_a_faulty_initial_state_is_named(states, message):
    with pytest.raises(ValueError, match=message):
        qa.HypercubeSampler().sample(BQM, initial_states=states)


def test_a_pool_is_one_searchs_distinct_feasible_points():
    cqm, sampler = knapsack(), qa.HypercubeSampler()
    sampleset = sampler.sample_cqm(cqm, pool_size=4, maxiter=40, seed=0)
    assert len(sampleset) == len(sampleset.aggregate()) == 4
    assert len(sampleset.info["statuses"]) == 1
    assert all(cqm.check_feasible(read) for read in sampleset.samples())
    exact = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda read: read.is_feasible)
    assert sampleset.first.energy == exact.first.energy
    assert max(sampleset.record.energy) <= sorted(exact.record.energy)[7]


def test_pools_of_spins_and_of_cases():
    sampler = qa.HypercubeSampler()
    spins = sampler.sample(BQM, pool_size=3, **QUICK)
    assert (len(spins.aggregate()), spins.first.energy) == (3, pytest.approx(LEAST))
    assert sorted(sampler.sample_dqm(dqm(), pool_size=9, **QUICK).record.energy) == [2, 3, 5, 6, 6, 7]


@pytest.mark.parametrize("num_reads", [1, 2])
def test_a_checkpoint_resumes_each_read(tmp_path, num_reads):
    sampler, keywords = (
        qa.HypercubeSampler(),
        {"checkpoint": tmp_path / "run", "num_reads": num_reads, **QUICK},
    )
    first = sampler.sample(BQM, **keywords)
    assert len(list(tmp_path.iterdir())) == num_reads
    again = sampler.sample(BQM, callback=lambda _: pytest.fail("a finished search went on"), **keywords)
    assert (again.record.sample == first.record.sample).all()
    with pytest.raises(ValueError, match="another problem"):
        sampler.sample(2 * BQM, **keywords)


def test_first_is_the_worst_read_of_a_maximum():
    sampler, problem = qa.HypercubeSampler(), ("x", {"x": (0, 1)})
    with pytest.warns(UserWarning, match=r"\.first is the worst read") as caught:
        sampler.sample(*problem, maximize=True, num_reads=2, maxfun=4)
        sampler.sample(*problem, maximize=True, maxfun=4)
    assert [warning.filename for warning in caught] == [__file__]
