"""What all three samplers promise: dimod's contract, seeds, threads, limits and errors."""

import _thread
import itertools
import os
import subprocess
import sys
import threading
import unittest

import dimod
import dimod.testing
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qubo_anneal as qa
from qubo_anneal._samplers import running, sweeping

SAMPLERS = [qa.SimulatedAnnealingSampler, qa.SimulatedQuantumAnnealingSampler, qa.QuantizedSearchSampler]
each_sampler = pytest.mark.parametrize(
    "sampler", [kind() for kind in SAMPLERS], ids=["sa", "sqa", "quantized"]
)


def glass(size, degree, vartype="SPIN", seed=0):
    rng = np.random.default_rng(seed)
    return dimod.generators.gnm_random_bqm(
        size,
        size * degree // 2,
        vartype,
        random_state=seed,
        bias_generator=lambda count: rng.normal(size=count),
    )


@dimod.testing.load_sampler_bqm_tests(SAMPLERS[0])
@dimod.testing.load_sampler_bqm_tests(SAMPLERS[1])
@dimod.testing.load_sampler_bqm_tests(SAMPLERS[2])
class TestDimodConformance(unittest.TestCase):
    pass


@each_sampler
def test_every_keyword_is_listed(sampler):
    dimod.testing.assert_sampler_api(sampler)
    assert set(sampler.parameters) == set(sampler.sample.__kwdefaults__)
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="num_raeds"):
        sampler.sample(glass(4, 2), num_raeds=3)


@each_sampler
@given(
    st.dictionaries(st.tuples(st.integers(0, 7), st.integers(0, 7)), st.integers(-9, 9), min_size=1),
    st.sampled_from(["SPIN", "BINARY"]),
    st.sampled_from([1e-200, 0.1, 1.0, 1e200]),
)
def test_small_models_reach_the_enumerated_minimum(sampler, terms, vartype, unit):
    bqm = dimod.BQM.from_qubo(terms, offset=-3).change_vartype(vartype)
    bqm.scale(unit)
    sampleset = sampler.sample(bqm, num_reads=40, num_sweeps=100, seed=2**32 - 1)
    assert sampleset.vartype is bqm.vartype
    assert sampleset.record.energy / unit == pytest.approx(bqm.energies(sampleset) / unit)
    assert sampleset.first.energy / unit == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy / unit)


@each_sampler
@pytest.mark.parametrize("num_reads", [1, 70])
@pytest.mark.parametrize(
    "bqm", [dimod.BQM({}, {}, 2, "SPIN"), dimod.BQM({0: 0, 1: 0}, {(0, 1): 0}, 2, "BINARY")]
)
def test_models_with_nothing_to_choose(sampler, bqm, num_reads):
    assert sampler.sample(bqm, num_reads=num_reads).record.energy.tolist() == [2] * num_reads


@each_sampler
@pytest.mark.parametrize(("size", "degree", "num_reads"), [(300, 6, 70), (300, 6, 2), (70, 69, 40)])
def test_samples_depend_on_the_seed_and_not_on_threads_or_slices(
    sampler, size, degree, num_reads, monkeypatch
):
    def samples(**options):
        return sampler.sample(bqm, num_reads=num_reads, num_sweeps=120, **options).record.sample

    bqm = glass(size, degree)
    monkeypatch.setattr(sweeping, "_THREAD_SECONDS", 1e-9)
    expected = samples(seed=5, num_threads=1)
    assert (samples(seed=6) != expected).any()
    assert (samples(seed=5, time_limit=1e6) == expected).all()
    monkeypatch.setattr(running, "SLICE_SECONDS", 1e-9)
    assert (samples(seed=np.uint32(5), num_threads=3) == expected).all()


@each_sampler
@pytest.mark.parametrize("num_reads", [2, 64])
def test_a_huge_bias_does_not_drown_the_others(sampler, num_reads):
    bqm = dimod.BQM({i: (-1) ** i * 1e-3 for i in range(40)}, {}, 0, "SPIN")
    bqm.add_linear(40, 1e9)
    samples = sampler.sample(bqm, num_reads=num_reads, num_sweeps=50, seed=0).record.sample
    assert (samples == [-((-1) ** i) for i in range(41)]).all()


@each_sampler
def test_a_tiny_coupling_changes_nothing(sampler):
    bqm = glass(60, 6)
    before = sampler.sample(bqm, num_reads=8, num_sweeps=100, seed=1)
    pair = next(pair for pair in itertools.combinations(range(60), 2) if pair not in bqm.quadratic)
    bqm.add_quadratic(*pair, 1e-14)
    after = sampler.sample(bqm, num_reads=8, num_sweeps=100, seed=1)
    for key in ("beta_range", "field_range", "resolution_range"):
        assert after.info.get(key, ()) == pytest.approx(before.info.get(key, ()))
    assert (after.record.sample == before.record.sample).all()


@each_sampler
def test_initial_states_are_matched_by_label_and_vartype(sampler):
    bqm = dimod.BQM({"b": 1, "a": 1, "c": 1}, {}, 0, "SPIN")
    states = ([[1, 0, 0], [0, 1, 1]], ["c", "a", "b"])
    tiled = sampler.sample(
        bqm, num_sweeps=0, num_reads=45, initial_states=states, initial_states_generator="tile"
    )
    assert list(tiled.variables) == ["a", "b", "c"]
    assert tiled.record.sample.tolist() == ([[-1, -1, 1], [1, 1, -1]] * 23)[:45]
    assert sampler.sample(bqm, num_sweeps=0, initial_states=tiled.truncate(3, None)) == tiled.truncate(
        3, None
    )
    filled = sampler.sample(bqm, num_sweeps=0, num_reads=200, initial_states=states, seed=0).record.sample
    assert (filled[:2] == tiled.record.sample[:2]).all()
    assert len(np.unique(filled, axis=0)) == 8


@each_sampler
@pytest.mark.parametrize("num_sweeps", [None, 10**12])
def test_a_hurried_schedule_still_ends_cold(sampler, num_sweeps):
    bqm = dimod.BQM(np.ones(200), {}, 0, "SPIN")
    sampleset = sampler.sample(bqm, num_reads=3, num_sweeps=num_sweeps, time_limit=0.1, num_threads=1)
    assert 0 < sampleset.info["num_sweeps"] < 10**12
    assert sampleset.first.energy == -200


@each_sampler
@pytest.mark.parametrize("num_threads", [1, 2])
def test_ctrl_c_keeps_the_reads_and_leaves_no_thread_working(sampler, num_threads, monkeypatch):
    advance, calls = sweeping._advance, itertools.count()

    def press_ctrl_c_soon(*arguments):
        advance(*arguments)
        if next(calls) == 3:
            _thread.interrupt_main()

    monkeypatch.setattr(sweeping, "_advance", press_ctrl_c_soon)
    bqm, threads = glass(100, 4), set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt) as caught:
        sampler.sample(bqm, num_reads=64, num_sweeps=10**12, num_threads=num_threads)
    assert len(caught.value.sampleset) > 0
    dimod.testing.assert_sampleset_energies(caught.value.sampleset, bqm)
    for thread in set(threading.enumerate()) - threads:
        thread.join(10)
        assert not thread.is_alive()


@each_sampler
def test_interrupt_function_is_asked_after_each_read(sampler):
    answers = iter([False] * 36 + [True])
    options = {"bqm": glass(20, 4), "num_reads": 100, "num_sweeps": 5, "seed": 0}
    stopped = sampler.sample(**options, interrupt_function=lambda: next(answers))
    assert np.array_equal(stopped.record, sampler.sample(**options).record[:37])


@each_sampler
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"bqm": dimod.BQM({"a": np.nan}, {}, 0, "SPIN")}, ValueError, "bias of 'a' is nan"),
        ({"bqm": dimod.BQM({}, {"ab": np.inf}, 0, "SPIN")}, ValueError, "bias of 'a' and 'b' is inf"),
        ({"bqm": dimod.BQM({}, {}, np.nan, "SPIN")}, ValueError, "offset is nan"),
        ({"bqm": {(0, 1): 1}}, TypeError, "sample_qubo"),
        ({"num_reads": 0}, ValueError, "num_reads"),
        ({"num_reads": 10**12}, ValueError, "too many"),
        ({"num_sweeps": -1}, ValueError, "num_sweeps"),
        ({"num_threads": 0}, ValueError, "num_threads"),
        ({"time_limit": np.nan}, ValueError, "time_limit"),
        ({"seed": -1}, ValueError, "seed"),
        ({"seed": "7"}, TypeError, "seed"),
        ({"interrupt_function": 1}, TypeError, "interrupt_function"),
        ({"initial_states": {"a": 1}}, ValueError, "no value for 'b'"),
        ({"initial_states": {"a": 1, "b": 1, "z": 1}}, ValueError, "'z', which the model lacks"),
        ({"initial_states": {"a": 1, "b": 2}}, ValueError, "has 2 for 'b'"),
        ({"initial_states": {"a": 1, "b": 0.5}}, ValueError, "has 0.5 for 'b'"),
        ({"initial_states": {"a": 0, "b": -1}}, ValueError, "has 0 for 'a'"),
        ({"initial_states": "up"}, ValueError, "initial_states"),
        ({"initial_states_generator": "none"}, ValueError, "0 states for 1 reads"),
        ({"initial_states_generator": "tiles"}, ValueError, "did you mean 'tile'"),
    ],
)
def test_bad_input(sampler, options, error, message):
    with pytest.raises(error, match=message):
        sampler.sample(**{"bqm": dimod.BQM({}, {"ab": 1}, 0, "SPIN"), **options})


def test_works_with_no_cache_and_no_vector_extensions():
    # The only cache locator left is for notebooks, so numba finds no folder, as in a read-only install.
    settings = {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator", "NUMBA_CPU_NAME": "generic"}
    script = (
        "import dimod, qubo_anneal as qa\n"
        "bqm = dimod.generators.ran_r(1, 12, seed=1)\n"
        "reads = qa.SimulatedAnnealingSampler().sample(bqm, num_reads=32, num_sweeps=3, seed=0)\n"
        "print(reads.record.sample.tolist())"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | settings, capture_output=True, text=True
    )
    bqm = dimod.generators.ran_r(1, 12, seed=1)
    here = qa.SimulatedAnnealingSampler().sample(bqm, num_reads=32, num_sweeps=3, seed=0)
    assert (run.stdout.strip(), run.stderr) == (str(here.record.sample.tolist()), "")
