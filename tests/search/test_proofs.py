"""A run that ends early, because it has proved its answer."""

from functools import partial

import qubo_anneal as qa

knapsack = partial(
    qa.minimize,
    "5*a + 3*b",
    dict.fromkeys("ab", (0, 1)),
    constraints="a + b <= 1",
    integrality=1,
    maximize=True,
    rng=0,
)


def test_the_callback_sees_an_answer_that_came_in_the_first_step():
    seen = []
    result = knapsack(callback=lambda step: seen.append(step) or True)
    assert (result.status, result.fun, result.bound, result.nit) == (0, 5, 5, 1)
    assert [(step.nit, step.fun) for step in seen] == [(1, 5)]


def test_a_saved_proof_is_not_searched_on_with_a_larger_budget(tmp_path):
    first = knapsack(maxiter=10, checkpoint=tmp_path / "run")
    again = knapsack(maxiter=50, checkpoint=tmp_path / "run")
    assert (again.nit, again.nfev, again.message) == (first.nit, first.nfev, first.message)
