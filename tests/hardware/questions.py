"""Models with known answers, put straight to a sampler's backend."""

import itertools

import dimod
import numpy as np

from qubo_anneal._connection import Connection
from qubo_anneal._oracle.backends import Usage
from qubo_anneal._questions.qubos import Models
from qubo_anneal._runtime.limits import Limits
from qubo_anneal._runtime.run import Run


def glasses(agents, size, couplings=None):
    """Return dense models whose spins have no fields, so that none can be fixed."""
    rows, cols = np.triu_indices(size, 1)
    quadratic = np.random.default_rng(0).normal(size=(agents, len(rows))) if couplings is None else couplings
    linear = -np.array([np.bincount(rows, q, size) + np.bincount(cols, q, size) for q in quadratic]) / 2
    return Models(linear, rows, cols, quadratic)


def energies(models, bits):
    pairs = bits[..., models.rows] * bits[..., models.cols]
    return (bits * models.linear[:, None]).sum(axis=2) + (pairs * models.quadratic[:, None]).sum(axis=2)


def corners(size):
    return np.array(list(itertools.product((0, 1), repeat=size)))


def lowest(models):
    return energies(models, corners(models.size)[None]).min(axis=1)


def ask(sampler, models, steps=1, sweeps=None, **parameters):
    connection, run = Connection(sampler), Run(None, None, None, Limits())
    try:
        backend, rng = connection.backend(parameters, dimod.SPIN, Usage(), run, 1.0), np.random.default_rng(0)
        rows = [np.vstack(list(backend.sample(models, 1, run, rng, sweeps))) for _ in range(steps)]
        return rows[-1], backend.report()["qpu"]
    finally:
        connection.close()
