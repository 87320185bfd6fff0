import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qubo_anneal.problems import Market


@given(assets=st.integers(1, 30), factors=st.integers(0, 5), seed=st.integers(0, 999))
def test_any_gram_matrix_is_a_covariance(assets, factors, seed):
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(assets, factors)) * 10.0 ** rng.integers(-8, 3, (assets, 1))
    market = Market(range(assets), np.zeros(assets), loadings @ loadings.T)
    assert market.cov == pytest.approx(loadings @ loadings.T)
    assert market.names[0] == "0"


def test_a_market_cannot_change():
    mean = np.array([0.1, 0.2])
    market = Market(["a", "b"], mean, np.eye(2))
    mean[0] = 9
    assert market.mean[0] == 0.1
    with pytest.raises(ValueError, match="read-only"):
        market.cov[0, 0] = -1
    with pytest.raises(dataclasses.FrozenInstanceError):
        market.mean = mean


@pytest.mark.parametrize(
    ("names", "mean", "cov", "message"),
    [
        ([], [], [], "at least one asset"),
        (["a", "a"], [0, 0], np.eye(2), "'a' 2 times"),
        (["a", "b"], [0], np.eye(2), r"mean has shape \(1,\)"),
        (["a", "b"], [0, 0], np.eye(3), r"cov has shape \(3, 3\)"),
        (["a", "b"], [0, "x"], np.eye(2), "mean must be an array of numbers"),
        (["a", "b"], [0, np.nan], np.eye(2), r"mean\[1\] is nan"),
        (["a", "b"], [0, 0], [[1, 0.5], [0, 1]], "not symmetric: for 'a' and 'b'"),
        (["a", "b"], [0, 0], [[1, 0], [0, -1]], "variance of 'b'"),
        (["a", "b"], [0, 0], [[1, 2], [2, 1]], "least eigenvalue is -1"),
        (["a", "b", "c"], [0, 0, 0], [[1e4, 0, 0], [0, 1e-6, 2e-6], [0, 2e-6, 1e-6]], "semi-definite"),
    ],
)
def test_bad_markets(names, mean, cov, message):
    with pytest.raises(ValueError, match=message):
        Market(names, mean, cov)
