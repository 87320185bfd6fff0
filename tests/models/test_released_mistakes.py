"""Checkpoints of release 0.2, most of them for models that it misread. Unfinished ones stopped at step 5."""

import json
import shutil
from functools import partial
from pathlib import Path

import dimod
import numpy as np
import pytest
from pytest import approx

import qubo_anneal as qa

FIXTURES = Path(__file__).parent / "fixtures"
WARNING = "Its best point is kept"
WHOLE = "Max\n x + y\nst\n 2 x + 3 y <= 10000000\nGeneral\n x y\nEnd"

of_integers = partial(qa.minimize, bounds=dict.fromkeys("ab", (1, 10)), integrality=True)
strict = partial(of_integers, "a + b", constraints="a*b > 16")
halves = partial(of_integers, "a + b", constraints=["2*a - b < 30", "a/2 + b/4 < 3"], maximize=True)


def soft(cost=3, **keywords):
    a, b = dimod.Integer("a", upper_bound=6), dimod.Integer("b", upper_bound=6)
    cqm = dimod.CQM()
    cqm.set_objective(cost * a + 2 * b)
    cqm.add_constraint(a + b <= 9)
    cqm.add_constraint(a <= 2, weight=4)
    return qa.minimize(cqm, maximize=True, **keywords)


@pytest.fixture
def copied(tmp_path):
    """Give the keywords that resume from a copy of a fixture, and that fixture's tally."""

    def copied(name):
        path = Path(shutil.copy(FIXTURES / f"{name}-2.checkpoint", tmp_path))
        tally = json.loads(path.read_bytes().partition(b"\n")[2])["content"]["tally"]
        return {"checkpoint": path, "rng": 3}, tally

    return copied


@pytest.mark.parametrize(
    ("name", "solve", "budget", "best"),
    [
        ("strict", strict, 12, 9),
        ("halves", halves, 12, 10),
        ("soft", soft, 12, 18),
        ("strict-unlimited", strict, None, 9),
    ],
)
def test_the_search_goes_on_from_a_wrong_answer(name, solve, budget, best, copied):
    (keywords, tally), seen = copied(name), []
    with pytest.warns(UserWarning, match=WARNING):
        result = solve(maxiter=budget, callback=seen.append, **keywords)
    assert seen[0].nit == tally["nit"] + 1 and seen[0].nfev >= tally["evaluations"]
    assert (result.success, result.fun) == (True, best) != (True, abs(tally["fun"]))


@pytest.mark.parametrize(
    ("name", "status", "value", "best"),
    [("strict", 8, 8, 9), ("soft", 6, 8, 18), ("whole", 8, 5_000_003, 5e6)],
)
def test_a_wrong_answer_is_no_success_until_the_budget_is_raised(name, status, value, best, copied, read):
    solve = {"strict": strict, "soft": soft, "whole": partial(qa.minimize, read(WHOLE, ".lp"))}[name]
    keywords, tally = copied(f"{name}-finished")
    with pytest.warns(UserWarning, match=WARNING):
        first = solve(maxiter=12, **keywords)
    for result in (first, solve(maxiter=12, **keywords)):
        assert (result.success, result.status, result.fun) == (False, status, value)
        assert (result.nit, result.nfev) == (12, np.ceil(tally["evaluations"]))
        assert "raise the budget" in result.message
    result = solve(maxiter=24, **keywords)
    assert (result.success, result.fun) == (True, best)


def test_a_right_answer_under_strict_rows_stands(copied):
    keywords, tally = copied("strict-unharmed")
    result = of_integers("a + b", constraints=["a*b > 17", "a + 2*b < 25.5"], maxiter=12, **keywords)
    assert (result.success, result.fun, result.nfev) == (True, 9, np.ceil(tally["evaluations"]))


def test_an_infeasible_point_cannot_win_the_race_of_a_noisy_function(copied):
    noise = np.random.default_rng(0).normal
    keywords = copied("strict-noisy")[0] | {"constraints": "a*b > 16", "maxiter": 12}
    with pytest.warns(UserWarning, match=WARNING):
        result = of_integers(lambda x: x.sum() + noise(0, 0.01), **keywords)
    assert result.success and result.x.sum() == 9


def test_another_problem_is_still_refused(copied):
    with pytest.raises(ValueError, match="differs in its constraints"):
        strict(constraints="a*b > 15", maxiter=12, **copied("strict")[0])
    with pytest.raises(ValueError, match="differs in its objective"):
        soft(cost=5, maxiter=12, **copied("soft")[0])


@pytest.mark.parametrize(
    ("name", "function", "bounds"),
    [
        ("function", lambda x: (x[0] - 1) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2, [(-2, 2)] * 2),
        ("grid", lambda x: ((x - 2) ** 2).sum(), [(0, 4)] * 2),
    ],
)
def test_a_small_budget_stays_spent(name, function, bounds, copied):
    keywords, tally = copied(name)
    solve = partial(qa.minimize, function, bounds, integrality=name == "grid", **keywords)
    held, result = solve(maxfun=60), solve(maxfun=90)
    assert (held.success, held.nfev, held.fun) == (True, 60, tally["fun"])
    assert result.success and 60 < result.nfev <= 90 and result.fun <= held.fun


def test_a_fit_resumes(copied):
    (keywords, tally), t = copied("fit"), np.linspace(0, 1, 10)
    y = 2 * np.exp(-t) + 0.01 * np.sin(9 * t)
    result = qa.least_squares(lambda p: p[0] * np.exp(p[1] * t) - y, x0=[1, 1], maxiter=12, **keywords)
    assert (result.success, result.nit, result.fun) == (True, 12, approx(tally["fun"]))
