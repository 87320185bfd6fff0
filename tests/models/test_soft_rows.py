"""A CQM's soft constraints, as structure."""

import itertools

import dimod
import numpy as np

import qubo_anneal as qa
from qubo_anneal._model.building import build_model


def test_the_parts_add_up_to_oceans_energy():
    a, s, n = dimod.Binary("a"), dimod.Spin("s"), dimod.Integer("n", lower_bound=-2, upper_bound=3)
    cqm = dimod.CQM()
    cqm.add_variable("BINARY", "a")
    cqm.set_objective(a * s - n + 2)
    cqm.add_constraint(a + s == 1, weight=2, penalty="quadratic")
    cqm.add_constraint(n * n + a <= 4, weight=3)
    cqm.add_constraint(n * n - a >= -1, weight=5)  # no point breaks it
    cqm.add_constraint(n + s >= 0.5, weight=7)
    model = build_model(cqm, None)
    points = np.array(list(itertools.product((0, 1), (0, 1), range(-2, 4))), float)
    energies = dimod.SampleSet.from_samples_cqm(
        (points * [1, 2, 1] - [0, 1, 0], list("asn")), cqm
    ).record.energy
    assert model.labels == list("asn") and model.soft.weights.tolist() == [2, 3, 7]
    parts = model.soft.objective.graph.evaluate(points)[:, 0] + model.soft.costs(points).sum(axis=1)
    np.testing.assert_allclose([parts, model.objective.values(points)], [energies, energies])


def test_a_soft_row_that_cannot_be_broken_leaves_a_quadratic_model():
    a, b = dimod.Binaries("ab")
    cqm = dimod.CQM()
    cqm.set_objective(a * b - a)
    cqm.add_constraint(a + b <= 2, weight=1)
    model = build_model(cqm, None)
    assert model.soft is None and model.quadratic is not None


def test_a_broken_soft_row_is_a_loss_when_maximising():
    a, b = dimod.Binaries("ab")
    cqm = dimod.CQM()
    cqm.set_objective(3 * a + 2 * b)
    cqm.add_constraint(a + b <= 1, weight=10)
    result = qa.minimize(cqm, maximize=True, maxiter=5, rng=0)
    assert (result.x.tolist(), result.fun) == ([1, 0], 3)
