"""What D-Wave's documentation forbids is refused: by the stand-in, by NoisyQPUSampler, and before a run."""

import numpy as np
import pytest
from dwave.system import DWaveSampler

import qubo_anneal as qa

from .stand_in_solvers import Solver

FORBIDDEN = [
    {"annealing_time": 0.1},
    {"annealing_time": 5000},
    {"annealing_time": 5, "anneal_schedule": [[0, 0], [5, 1]]},
    {"anneal_schedule": [[0, 0]]},
    {"anneal_schedule": [[0, 0], [5, 0.9]]},
    {"anneal_schedule": [[1, 0], [5, 1]]},
    {"anneal_schedule": [[0, 0.5], [5, 1]]},
    {"anneal_schedule": [[0, 0], [5, 0.5], [4, 1]]},
    {"anneal_schedule": [[0, 0], [5, 0.6], [8, 0.4], [12, 1]]},
    {"anneal_schedule": [[0, 0], [0.01, 0.5], [9, 1]]},
    {"anneal_schedule": [[0, 0], [3000, 1]]},
    {"anneal_schedule": [[step, step / 20] for step in range(21)]},
    {"anneal_schedule": [[step, step / 12] for step in range(13)]},
    {"h_gain_schedule": [[0, 1], [10, 1]]},
    {"h_gain_schedule": [[0, 1], [20, 50]]},
    {"flux_biases": [0.0] * 9, "auto_scale": True},
    {"initial_state": {}},
    {"answer_mode": "sorted"},
    {"label": ""},
    {"label": "x" * 1025},
    {"label": "量子"},
    {"readout_thermalization": 1e5},
    {"fast_anneal": True},
]


def test_each_is_refused_by_all_three(serve, glass):
    service, noisy = serve(), qa.NoisyQPUSampler(size=2, seed=0)
    with DWaveSampler() as qpu:
        for keywords in FORBIDDEN:
            with pytest.raises(OSError):
                qpu.sample_ising({qpu.nodelist[0]: 1}, {}, **keywords).resolve()
            with pytest.raises(ValueError, match=next(iter(keywords))):
                noisy.sample_ising({noisy.nodelist[0]: 1}, {}, **keywords)
            with pytest.raises(ValueError, match=next(iter(keywords))):
                glass.minimize(qpu, sampler_params=keywords)
    assert len(service.rejections) == len(FORBIDDEN) and not service.jobs


@pytest.mark.filterwarnings("error")
def test_what_is_allowed_is_answered_and_a_reverse_anneal_needs_its_state(serve):
    serve()
    with DWaveSampler() as qpu:
        for sampler in (qpu, qa.NoisyQPUSampler(size=2, seed=0)):
            coupler, reverse = sampler.edgelist[0], [[0, 1], [5, 0.5], [10, 1]]
            for keywords in (
                {"fast_anneal": True, "annealing_time": 0.01},
                {"anneal_schedule": [[0, 0], [5, 0.4], [50, 0.4], [51, 1]], "label": "pausé"},
                {
                    "anneal_schedule": reverse,
                    "initial_state": dict.fromkeys(coupler, 1),
                    "answer_mode": "raw",
                },
            ):
                assert sampler.sample_ising({}, {coupler: -1}, num_reads=3, **keywords).first.energy == -1
            for state in ({}, {"initial_state": {coupler[0]: 1}}):
                with pytest.raises((OSError, ValueError), match="initial_state"):
                    sampler.sample_ising({}, {coupler: -1}, anneal_schedule=reverse, **state).resolve()


def test_arrays_gains_flux_biases_and_a_reverse_anneals_extra_point_reach_the_solver(serve, glass):
    service, fractions = serve(), 0.4 + abs(np.arange(13) - 6) / 10
    keywords = {
        "anneal_schedule": np.column_stack([np.arange(13.0), fractions]),
        "h_gain_schedule": np.array([[0, 2.0], [12, 1]]),
        "flux_biases": np.zeros(9),
    }
    result = glass.minimize("qpu", sampler_params=keywords, qpu_seconds=0.05)
    assert result.success and result.qpu["jobs"] > 0 and not service.rejections
    meter = qa.MeteredComposite(qa.NoisyQPUSampler(size=2, seed=0))
    reads = meter.sample_ising({}, {meter.child.edgelist[0]: -1}, anneal_schedule=np.array([[0, 0], [9, 1]]))
    assert reads.first.energy == -1


def test_an_advantage2_job_costs_34_ms_to_program(serve, glass):
    service = serve(Solver("zephyr", 2), polls=1, sweeps=5)
    for sampler in ("qpu", qa.NoisyQPUSampler("zephyr", size=2, seed=0)):
        result = glass.minimize(sampler, qpu_seconds=0.2, maxiter=50)
        assert result.qpu["jobs"] == 5 and 5 * 0.034 < result.qpu_seconds <= 0.2
    assert service.requests["GET", "answer"] == 5 and service.charged <= 0.2
