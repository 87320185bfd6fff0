"""Tiny random models, through every way in, against enumeration.

``QUBO_ANNEAL_SEEDS=1000-3000`` runs those seeds through each way instead.
"""

import os

import pytest
from pytest import approx

import qubo_anneal as qa

from .random_models import WAYS, random_model, value

_EACH = 30
_WIDER = os.environ.get("QUBO_ANNEAL_SEEDS")
CASES = [
    (way, seed)
    for k, way in enumerate(WAYS)
    for seed in (range(*map(int, _WIDER.split("-"))) if _WIDER else range(k * _EACH, (k + 1) * _EACH))
]


@pytest.mark.parametrize(("way", "seed"), CASES)
def test_the_answer_is_the_optimum(way, seed, tmp_path):
    model, best = random_model(seed)
    arguments, keywords, in_order = WAYS[way](model, tmp_path / f"model.{way}")

    def solve(**budget):
        result = qa.minimize(*arguments, **keywords, **budget, rng=seed)
        x = in_order(result.x)
        assert result.status in (0, 1, 8), result.message
        assert result.fun == approx(value(model.objective, x), abs=1e-8)
        assert result.success == result.feasible == (model.violation(x) < 1e-7) or 0 < result.maxcv < 1e-7
        assert result.feasible or "It misses" in result.message
        if best is not None:
            assert not (best - result.bound) * (-1 if model.maximize else 1) < -2e-6
        for each in result.pool:
            assert model.violation(in_order(each.x)) < 1e-7
            assert each.fun == approx(value(model.objective, in_order(each.x)), abs=1e-7)
        return result

    try:
        result = solve(maxiter=4)
    except ValueError as error:  # linear constraints that are seen to be impossible, outside a whole model
        assert best is None and "infeasible" in str(error) and len(arguments) == 2
        return
    if best is None:
        assert not result.success
        return
    sign = -1 if model.maximize else 1
    if not result.success or sign * (result.fun - best) > 1e-6:
        result = solve(maxiter=300, target=best + sign * 1e-6)
    assert result.success and result.fun == approx(best, abs=2e-6)
