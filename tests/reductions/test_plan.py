"""One plan serves every choice of coefficients."""

from itertools import combinations, product

import numpy as np
import pytest

from qubo_anneal.reductions._methods import METHODS
from qubo_anneal.reductions._plan import make_plan


def random_blocks(rng, n, counts):
    every = [np.array(list(combinations(range(n), k))) for k in range(1, len(counts) + 1)]
    return [rng.permutation(rows)[:count] for rows, count in zip(every, counts, strict=True)]


def polynomial_values(blocks, coefficients, states):
    return np.hstack([states[:, block].prod(axis=2) for block in blocks]) @ coefficients


def energies(plan, biases, states):
    linear, quadratic, offset = biases
    return states @ linear + (states[:, plan.rows] * states[:, plan.cols]) @ quadratic + offset


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "counts"), [(5, [3, 0, 9]), (4, [4, 6, 4, 1]), (5, [0, 2, 1, 1])])
def test_one_plan_is_exact_for_any_signs_and_zeros(vartype, method, n, counts):
    rng = np.random.default_rng(0)
    blocks = random_blocks(rng, n, counts)
    plan = make_plan(blocks, n, vartype, method)
    coefficients = rng.normal(size=(6, sum(counts))) * (rng.random((6, sum(counts))) < 0.8)
    states = np.array(list(product([-1 if vartype == "SPIN" else 0, 1], repeat=plan.num_variables)))
    originals = states[:: len(states) >> n, :n]
    for row, *biases in zip(coefficients, *plan.apply(coefficients), strict=True):
        least = energies(plan, biases, states).reshape(2**n, -1).min(axis=1)
        np.testing.assert_allclose(least, polynomial_values(blocks, row, originals), atol=1e-10)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("n", "counts"), [(9, [9, 36, 84]), (8, [8, 28, 56, 70]), (14, [5, 9, 30, 9, 5, 3, 2])]
)
def test_each_polynomial_extends_its_own_state(vartype, method, n, counts):
    rng = np.random.default_rng(1)
    blocks = random_blocks(rng, n, counts)
    plan = make_plan(blocks, n, vartype, method)
    coefficients = rng.normal(size=(20, sum(counts))) * (rng.random((20, sum(counts))) < 0.8)
    states = rng.choice([-1 if vartype == "SPIN" else 0, 1], size=(20, n), p=[0.3, 0.7])
    extended = plan.extend(coefficients, states)
    assert (plan.rows < plan.cols).all()
    assert len(set(zip(plan.rows, plan.cols, strict=True))) == len(plan.rows)
    for row, state, *biases in zip(coefficients, extended, *plan.apply(coefficients), strict=True):
        wanted = polynomial_values(blocks, row, state[None, :n])
        np.testing.assert_allclose(energies(plan, biases, state[None]), wanted, atol=1e-8)


def test_a_plan_without_terms_gives_zeros():
    plan = make_plan([np.empty((0, 1), int), np.empty((0, 3), int)], 2, "SPIN")
    linear, quadratic, offset = plan.apply(np.empty((3, 0)))
    assert (linear.tolist(), quadratic.shape, offset.tolist()) == ([[0, 0]] * 3, (3, 0), [0] * 3)
