"""The made-up QPU that users test against."""

import dimod
import numpy as np
import pytest
from dwave.system import EmbeddingComposite
from dwave.system.testing import MockDWaveSampler

import qubo_anneal as qa


@pytest.mark.parametrize(("topology", "qubits"), [("pegasus", 128), ("zephyr", 336)])
def test_it_is_a_structured_mock_with_missing_qubits(topology, qubits):
    sampler = qa.NoisyQPUSampler(topology, size=3, missing=0.1, seed=0)
    dimod.testing.assert_sampler_api(sampler)
    dimod.testing.assert_structured_api(sampler)
    assert isinstance(sampler, MockDWaveSampler) and len(sampler.nodelist) == qubits - qubits // 10


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_it_answers_in_the_models_own_terms(vartype):
    sampler = qa.NoisyQPUSampler("zephyr", size=2, seed=0)
    bqm = dimod.generators.gnp_random_bqm(6, 1, vartype, random_state=0)
    answer = EmbeddingComposite(sampler, embedding_parameters={"random_seed": 0}).sample(bqm, num_reads=30)
    assert answer.first.energy == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy)
    direct = dimod.BQM({}, dict.fromkeys(sampler.edgelist[:9], 70), 3, vartype)
    dimod.testing.assert_sampleset_energies(sampler.sample(direct, num_reads=5), direct)


def test_the_seed_fixes_a_whole_run(glass):
    first, again, other = (
        glass.minimize(qa.NoisyQPUSampler("zephyr", size=2, seed=seed), qpu_seconds=0.2) for seed in (1, 1, 2)
    )
    assert first.qpu == again.qpu != other.qpu and (first.x == again.x).all()


def test_the_noise_has_the_stated_size():
    """A field of one standard deviation is overturned on about 16% of the qubits."""
    sampler = qa.NoisyQPUSampler("zephyr", size=6, noise=0.25, seed=0)
    answer = sampler.sample_ising(dict.fromkeys(sampler.nodelist, 1.0), {}, auto_scale=False)
    assert np.mean(answer.record.sample > 0) == pytest.approx(0.16, abs=0.04)


def test_it_enforces_the_limits():
    sampler = qa.NoisyQPUSampler(size=2, seed=0)
    qubit = sampler.nodelist[0]
    for field, keywords in (
        (5, {"auto_scale": False}),
        (np.nan, {}),
        (1, {"num_reads": 10_001}),
        (1, {"seed": 1}),
    ):
        with pytest.raises(ValueError):
            sampler.sample_ising({qubit: field}, {}, **keywords)
    with pytest.raises(dimod.exceptions.BinaryQuadraticModelStructureError):
        sampler.sample_ising({"no qubit": 1}, {})


@pytest.mark.parametrize(
    "option", [{"topology": "zefir"}, {"size": 5000}, {"noise": -1}, {"missing": 2}, {"seed": -1}]
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        qa.NoisyQPUSampler(**option)
