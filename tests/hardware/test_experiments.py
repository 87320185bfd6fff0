"""A QPU's cap limits its questions, and never the experiments."""

import numpy as np
import pytest

import qubo_anneal as qa

COUPLINGS = np.random.default_rng(0).normal(size=(14, 14))
BITS = {"bounds": [(0, 1)] * 14, "integrality": 1, "sampler": "qpu", "qpu_seconds": 0.07, "rng": 0}


def energy(bits):
    spins = 2 * np.array(bits) - 1
    return float(spins @ COUPLINGS @ spins)


def test_minimize_spends_all_its_evaluations_within_the_cap(serve):
    service = serve(sweeps=5)
    result = qa.minimize(energy, maxfun=50, **BITS)
    assert result.success and result.nfev == 50 and 0 < service.charged <= 0.07


def test_the_cap_covers_a_study_that_is_reopened(serve, tmp_path):
    service = serve(sweeps=5)
    for _ in range(3):
        with qa.Optimizer(checkpoint=tmp_path / "study", **BITS) as optimizer:
            for _ in range(20):
                (point,) = optimizer.ask()
                optimizer.tell(point, energy(point))
    assert 0.04 < service.charged <= 0.07
    assert optimizer.result.qpu_seconds == pytest.approx(service.charged)
