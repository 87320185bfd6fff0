"""Choice as a variable's bounds in minimize."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qubo_anneal as qa
from qubo_anneal._model.building import build_model

SIZES, GAUGES = [16, 0.5, 3, 64, 7.25], [-2, 0.1, 0.3, 5]
BOUNDS = {"a": qa.Choice(SIZES), "b": qa.Choice(GAUGES)}


def cost(x):
    return (x[0] - 20) ** 2 + 40 * (x[1] - 4) ** 2


@pytest.mark.parametrize("objective", [cost, "(a - 20)^2 + 40*(b - 4)^2"])
@pytest.mark.parametrize(
    "constraint",
    [
        "a + 2*b <= 17",
        LinearConstraint([[1, 2]], ub=17),
        NonlinearConstraint(lambda x: x[0] + 2 * x[1], -99, 17),
    ],
)
def test_objectives_and_constraints_see_the_values(objective, constraint):
    best = min((x for x in itertools.product(SIZES, GAUGES) if x[0] + 2 * x[1] <= 17), key=cost)
    steps = {"maxiter": 30} if isinstance(objective, str) else {}
    result = qa.minimize(objective, BOUNDS, constraints=constraint, rng=0, **steps)
    assert result.success and tuple(result.x) == best and result.fun == pytest.approx(cost(best))
    assert result.pool[0].x.tolist() == list(best)


def test_a_function_is_called_only_with_the_choices(recorded):
    function = recorded(lambda x: cost(x) + (x[2] - 0.1 * x[0]) ** 2)
    result = qa.minimize(function, [*BOUNDS.values(), (0, 9)], x0=[3, 0.3, 1], maxfun=2000, rng=0)
    assert function.points[0] == (3, 0.3, 1)
    assert {x[:2] for x in function.points} <= set(itertools.product(SIZES, GAUGES))
    assert result.x == pytest.approx([16, 5, 1.6], abs=1e-5)


@given(st.lists(st.integers(-999, 999), min_size=1, max_size=12, unique=True))
def test_a_formula_has_the_value_of_each_choice(tenths):
    values = np.sort(tenths) / 10
    model = build_model("3*a + a^2", {"a": qa.Choice(values)})
    found = model.objective.values(np.arange(len(values), dtype=float)[:, None])
    assert found == pytest.approx(3 * values + values**2, abs=1e-9)


def test_a_checkpoint_knows_its_choices(tmp_path):
    qa.minimize(cost, BOUNDS, checkpoint=tmp_path / "run", rng=0)
    with pytest.raises(ValueError, match="differs in its choices"):
        qa.minimize(cost, BOUNDS | {"b": qa.Choice([-2, 0.1, 4, 5])}, checkpoint=tmp_path / "run", rng=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qa.Choice([]), "at least one"),
        (lambda: qa.Choice("abc"), "a list of values"),
        (lambda: qa.Choice(range(10**12)), "integrality"),
        (lambda: qa.Choice([1, 2, 1.0]), "twice"),
        (lambda: qa.Choice(["a", "b", "a"]), "'a' twice"),
        (lambda: qa.Choice([1, np.nan]), "finite"),
        (lambda: qa.minimize(cost, [qa.Choice(["a", "b"])]), r"x\[0\] has labels.*Optimizer"),
        (lambda: qa.minimize(cost, BOUNDS, x0=[4, 5]), "x0 has a = 4.0, which is none of its choices"),
        (lambda: qa.minimize(cost, BOUNDS, integrality=1), "a is an integer"),
        (lambda: qa.minimize(cost, BOUNDS | {"a": qa.Choice([0, 1])}, cardinality=1), "cardinality"),
        (lambda: qa.least_squares(lambda x: x, BOUNDS), "least_squares takes no Choice"),
    ],
)
def test_bad_choices(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
