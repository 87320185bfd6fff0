import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import qubo_anneal as qa

pytestmark = pytest.mark.filterwarnings("error")

LEVEL = 0.001  # of each of a dozen tests of fit


@pytest.mark.parametrize(
    "law", [stats.norm(-3, 2), stats.cauchy(), stats.expon(scale=1e-20), stats.beta(0.5, 3), stats.norm(1e9)]
)
def test_inverse_transform_fits(law):
    assert stats.kstest(qa.inverse_transform_sample(law.cdf, 2000, rng=0), law.cdf).pvalue > LEVEL


def test_inverse_transform_of_a_scalar_function_within_bounds():
    draws = qa.inverse_transform_sample(math.sqrt, 500, bounds=(0, 1), rng=0)
    assert stats.kstest(draws, stats.beta(0.5, 1).cdf).pvalue > LEVEL


def test_jumps_and_weights_give_the_same_exact_draws():
    law = stats.binom(5, 0.4)
    draws = qa.inverse_transform_sample(law.cdf, 4000, rng=0)
    indices = qa.inverse_transform_sample(7 * law.pmf(range(6)), 4000, rng=0)
    assert np.array_equal(draws, indices)
    assert stats.chisquare(np.bincount(indices), 4000 * law.pmf(range(6))).pvalue > LEVEL


@pytest.mark.parametrize(
    ("distribution", "words"),
    [(stats.norm.pdf, "must rise"), (lambda x: x, "from 0 to 1"), ([1, -1], "weights"), ([], "weights")],
)
def test_what_is_no_distribution_is_refused(distribution, words):
    with pytest.raises(ValueError, match=words):
        qa.inverse_transform_sample(distribution, 5, rng=0)


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_the_chain_tunes_itself_and_fits(scale):
    chain = qa.metropolis_hastings(lambda x: -((x / scale) ** 2).sum() / 2, [0, 0], 800, thin=25, rng=0)
    assert chain.shape == (800, 2)
    assert stats.kstest(chain.ravel() / scale, "norm").pvalue > LEVEL


def test_hastings_correction():
    def fit(**options):
        chain = qa.metropolis_hastings(
            lambda x: 2 * math.log(x) - x,
            1.0,
            1000,
            proposal=lambda x, rng: x * rng.lognormal(),
            thin=15,
            rng=0,
            **options,
        )
        return stats.kstest(chain, stats.gamma(3).cdf).pvalue

    assert fit(log_proposal=lambda y, x: -math.log(y)) > LEVEL > fit()


def test_a_discrete_chain():
    weights = np.array([1, 2, 3, 4])
    chain = qa.metropolis_hastings(
        lambda i: math.log(weights[i]), 0, 2000, proposal=lambda i, rng: rng.integers(4), thin=8, rng=0
    )
    assert stats.chisquare(np.bincount(chain), 200 * weights).pvalue > LEVEL


def test_the_chain_needs_a_possible_start_and_survives_an_interrupt():
    with pytest.raises(ValueError, match="above zero"):
        qa.metropolis_hastings(lambda x: -math.inf, 0.0, 5)
    calls = itertools.count()

    def log_density(x):
        if next(calls) == 11:
            raise KeyboardInterrupt
        return -x * x

    with pytest.warns(RuntimeWarning, match="interrupted"):
        assert len(qa.metropolis_hastings(log_density, 0.0, 50, burn_in=0)) == 10


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(-64, 64), min_size=1, max_size=3), st.integers(0, 6), st.booleans())
def test_every_branch_holds_the_classical_estimate(codes, shift, centred):
    def f(x):
        return np.sin(x).sum() + x[0] * x[-1]

    x, beta = np.array(codes) / 64, 2.0**-shift
    readout = qa.gradient_circuit(f, x, shift=shift, centred=centred)
    corners = itertools.product((-1, 1) if centred else (0, 1), repeat=len(x))
    assert sorted(map(tuple, readout.perturbations)) == list(corners)
    assert readout.probabilities == pytest.approx(2.0 ** -len(x))
    for delta, estimate in zip(readout.perturbations, readout.estimates, strict=True):
        assert estimate == pytest.approx(delta * (f(x + beta * delta) - f(x)) / beta, abs=2**-6 / beta)


def test_only_centred_perturbations_are_unbiased():
    formula, x = "x^2 + 3*x*y", {"x": 1, "y": -0.5}
    readout = qa.gradient_circuit(formula, x)
    assert readout.gradient.tolist() == [0.5, 3.0] and readout.num_qubits == 50
    assert qa.gradient_circuit(formula, x, centred=False).gradient != pytest.approx([0.5, 3.0], abs=0.3)


@pytest.mark.parametrize(
    ("fun", "x", "options", "words"),
    [
        (sum, np.zeros(4), {}, "76 qubits"),
        (sum, [40.0], {}, "registers hold"),
        (lambda x: 1000.0, [0.0], {}, "value is 1000"),
        (lambda x: math.nan, [0.0], {}, "value is nan"),
        (sum, [0.0], {"shift": 7}, "shift=7"),
    ],
)
def test_the_circuits_limits(fun, x, options, words):
    with pytest.raises(ValueError, match=words):
        qa.gradient_circuit(fun, x, **options)


def test_a_density_that_changes_its_argument_does_not_move_the_chain():
    def shifting(x):
        x -= 3
        return -(x @ x) / 2

    assert qa.metropolis_hastings(shifting, [0], 3000, rng=0).mean() == pytest.approx(3, abs=0.2)
