"""The samplers against exact distributions, and the schedules that steer them."""

import functools
import itertools

import dimod
import numpy as np
import pytest
from scipy import linalg, stats

import qubo_anneal as qa
from qubo_anneal._samplers import replicas, resolution, sweeping

SA, SQA, QUANTIZED = (
    qa.SimulatedAnnealingSampler(),
    qa.SimulatedQuantumAnnealingSampler(),
    qa.QuantizedSearchSampler(),
)
SMALL = dimod.BQM(
    {0: 0.3, 1: -0.5, 2: 0.1, 3: 0.7}, {(0, 1): 0.8, (1, 2): -0.6, (0, 2): 0.4, (2, 3): 0.9}, 0, "SPIN"
)
SPINS = np.array(list(itertools.product([-1, 1], repeat=4)))
ENERGIES = SMALL.energies((SPINS, range(4)))


@pytest.fixture(params=["side by side", "dense", "sparse"])
def layout(request, monkeypatch):
    cost = 1e-9 if request.param == "side by side" else 1e-4
    monkeypatch.setattr(replicas.SideBySide, "cost", staticmethod(lambda model: cost))
    monkeypatch.setattr(replicas, "_DENSE", 0.0 if request.param == "dense" else 1.0)


def state_numbers(sampleset):
    return (sampleset.record.sample > 0) @ [8, 4, 2, 1]


def fits(sampleset, weights):
    counts = np.bincount(state_numbers(sampleset), minlength=16)
    return stats.chisquare(counts, counts.sum() * weights / weights.sum()).pvalue > 1e-3


@pytest.mark.parametrize(("vartype", "narrow_seconds"), [("SPIN", 0), ("BINARY", np.inf)])
def test_annealing_at_one_temperature_gives_boltzmann_weights(layout, vartype, narrow_seconds, monkeypatch):
    monkeypatch.setattr(sweeping, "_NARROW_SECONDS", narrow_seconds)
    bqm = SMALL.change_vartype(vartype, inplace=False)
    sampleset = SA.sample(bqm, num_reads=40_000, num_sweeps=40, beta_range=(0.9, 0.9), seed=0)
    assert fits(sampleset, np.exp(-0.9 * ENERGIES))
    assert not fits(sampleset, np.exp(-0.95 * ENERGIES))


@pytest.mark.parametrize("cost", [0.05, 0.7, 3.0, 7.0])
def test_uphill_flips_are_accepted_at_the_metropolis_rate(layout, cost):
    size, num_reads = 4000, 128
    bqm = dimod.BQM(np.full(size, cost), {}, 0, "BINARY")
    start = np.zeros((num_reads, size), np.int8)
    flips = int(SA.sample(bqm, beta_schedule=[1], initial_states=start, seed=1).record.sample.sum())
    assert stats.binomtest(flips, size * num_reads, np.exp(-cost)).pvalue > 1e-3


def test_reads_from_one_start_are_independent(layout):
    bqm = dimod.BQM(np.full(5000, np.log(2)), {}, 0, "BINARY")
    samples = SA.sample(bqm, beta_schedule=[1], initial_states=np.zeros((64, 5000)), seed=2).record.sample
    scores = np.corrcoef(samples)[np.triu_indices(64, 1)] * np.sqrt(5000)
    assert stats.kstest(scores, "norm").pvalue > 1e-3
    assert abs(scores).max() < 5


def quantum_operators(field):
    flips = sum(
        functools.reduce(np.kron, [np.eye(2)[:: -1 if i == k else 1] for i in range(4)]) for k in range(4)
    )
    return np.diag(ENERGIES), -field * flips


def test_quantum_annealing_at_one_field_matches_diagonalisation():
    levels, vectors = linalg.eigh(sum(quantum_operators(1.0)))
    options = {"num_slices": 32, "beta": 1.0, "field_range": (1.0, 1.0), "readout": "first"}
    sampleset = SQA.sample(SMALL, num_reads=10_000, num_sweeps=600, seed=0, **options)
    assert fits(sampleset, vectors**2 @ np.exp(-levels))
    assert not fits(sampleset, np.exp(-ENERGIES))


@pytest.mark.parametrize("num_slices", [2, 6])
def test_few_slices_match_trotters_formula(num_slices):
    problem, driver = quantum_operators(0.8)
    step = linalg.expm(-1.5 * problem / num_slices) @ linalg.expm(-1.5 * driver / num_slices)
    options = {"num_slices": num_slices, "beta": 1.5, "field_schedule": [0.8] * 150, "readout": "first"}
    sampleset = SQA.sample(SMALL, num_reads=20_000, seed=0, **options)
    assert fits(sampleset, np.diag(np.linalg.matrix_power(step, num_slices)))


def test_the_best_slice_is_the_best():
    options = {"num_reads": 200, "num_sweeps": 20, "beta": 1, "field_range": (2, 2), "seed": 0}
    best, first = (
        SQA.sample(SMALL, readout=readout, **options).record.energy for readout in ("best", "first")
    )
    assert (best <= first).all()
    assert best.mean() < first.mean() - 0.5


@pytest.mark.parametrize("cost", [0.25, 0.75, 1.25])
def test_a_quantized_flip_climbs_only_within_its_cell(layout, cost):
    # With a grid of spacing 1 at a random height, a rise is hidden with probability 1 - cost.
    bqm = dimod.BQM({0: cost}, {}, -77.7, "BINARY")
    options = {"num_sweeps": 1, "resolution_range": (1, 1), "initial_states": np.zeros((8000, 1)), "seed": 0}
    assert QUANTIZED.sample(bqm, **options).record.sample.mean() == pytest.approx(max(1 - cost, 0), abs=0.02)


@pytest.mark.parametrize(("offset", "climbs"), [(100, True), (-90, True), (90, False), (0, False)])
def test_the_printed_rule_takes_its_first_grid_from_the_first_energy(offset, climbs):
    # From 100 or -90 the first grid's spacing is 64, and adding 8 stays in the cell; from 90 it does not.
    bqm = dimod.BQM({0: 8}, {}, offset, "BINARY")
    assert QUANTIZED.sample(bqm, rule="printed", num_sweeps=1, initial_states=[0]).first.sample[0] == climbs


def test_the_printed_rule_survives_thousands_of_doublings_and_ends_in_a_local_minimum():
    bqm = dimod.generators.ran_r(3, 30, seed=0)
    bqm.add_linear_from((("free", i), 0) for i in range(30))  # their flips are always accepted
    for sample, energy in QUANTIZED.sample(bqm, rule="printed", num_reads=4, seed=0).data(
        ["sample", "energy"]
    ):
        assert energy < 0
        assert min(bqm.energy({**sample, v: -sample[v]}) for v in sample) == energy


def test_resolution_rules():
    assert [resolution.quantize(value, 4) for value in (0.124, 0.125, -0.125, -0.126)] == [0, 0.25, 0, -0.25]
    assert resolution.accepts(0.37, 0.13, 4)
    assert not resolution.accepts(resolution.ceiling(0.13, 4), 0.13, 4)
    assert not resolution.accepts(np.nan, 0.0, 4)
    assert [resolution.printed_start(value) for value in (0, 6.9, 7, -7)] == [1, 1 / 4, 1 / 8, 1 / 8]
    assert resolution.timed_resolution(2, 32, 0.25) == 4


@pytest.mark.parametrize(
    ("options", "betas"),
    [
        ({"beta_range": (0.25, 2), "num_sweeps": 4}, [0.25, 0.5, 1, 2]),
        ({"beta_range": (0, 1), "num_sweeps": 3, "beta_schedule_type": "linear"}, [0, 0.5, 1]),
        ({"beta_range": (0.5, 2), "num_sweeps": 4, "num_sweeps_per_beta": 2}, [0.5, 0.5, 2, 2]),
        ({"beta_range": (0.5, 2), "num_sweeps": 1}, [2]),
        (
            {"beta_schedule": [2, 0.1], "beta_schedule_type": "custom", "num_sweeps_per_beta": 2},
            [2, 2, 0.1, 0.1],
        ),
    ],
)
def test_neals_keywords_give_neals_schedules(options, betas):
    listed = SA.sample(SMALL, num_reads=200, seed=0, beta_schedule=betas)
    assert np.array_equal(SA.sample(SMALL, num_reads=200, seed=0, **options).record, listed.record)
    assert listed.info["num_sweeps"] == len(betas)


def test_a_long_run_changes_precision_and_still_resolves_small_biases(layout, monkeypatch):
    monkeypatch.setattr(sweeping, "_NARROW_SECONDS", 0)
    bqm = dimod.BQM({0: 1e3, 1: 0.0, 2: 1e-3}, {(1, 2): -1e-3}, 0, "SPIN")  # 16 bits see only the first
    sampleset = SA.sample(bqm, num_reads=64, beta_range=(1e-4, 2e4), seed=0)
    assert (sampleset.record.sample == -1).all()


@pytest.mark.parametrize(
    ("sampler", "options", "message"),
    [
        (SA, {"beta_range": (0, 1)}, "beta_range holds 0.0"),
        (SA, {"beta_range": (1, 2, 3)}, "must be a pair"),
        (SA, {"beta_range": 5}, "sequence of numbers"),
        (SA, {"beta_schedule": [1, -1]}, "beta_schedule holds -1.0"),
        (SA, {"beta_schedule": [1, 2], "num_sweeps": 3}, "makes 2 sweeps"),
        (SA, {"beta_schedule": [1, 2], "beta_range": (1, 3)}, "leave beta_range out"),
        (SA, {"beta_schedule": [1], "beta_schedule_type": "linear"}, "takes no beta_schedule"),
        (SA, {"beta_schedule_type": "custom"}, "needs a beta_schedule"),
        (SA, {"num_sweeps": 5, "num_sweeps_per_beta": 2}, "multiple"),
        (SQA, {"num_slices": 7}, "even number from 2 to 32"),
        (SQA, {"beta": 0}, "beta must be"),
        (SQA, {"field_range": (1, 0), "field_schedule": [1]}, "leave one out"),
        (SQA, {"readout": "last"}, "readout"),
        (QUANTIZED, {"rule": "print"}, "did you mean 'printed'"),
        (QUANTIZED, {"rule": "printed", "resolution_range": (1, 2)}, "leave resolution_range out"),
    ],
)
def test_bad_schedules(sampler, options, message):
    with pytest.raises(ValueError, match=message):
        sampler.sample(SMALL, **options)
