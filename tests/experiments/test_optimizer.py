"""Ask and tell."""

import itertools
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import qubo_anneal as qa

LAYERS = ["conv", "dense", None]
BOUNDS = {"rate": (1e-4, 1), "depth": (1, 6), "batch": qa.Choice([16, 32, 64]), "layer": qa.Choice(LAYERS)}
GOOD = {"rate": 0.01, "depth": 3, "batch": 32, "layer": "dense"}


def loss(rate, depth, batch, layer):
    return (math.log10(rate) + 2) ** 2 + abs(depth - 3) + abs(batch - 32) / 32 + (layer != "dense")


def study(**keywords):
    return qa.Optimizer(BOUNDS, **{"integrality": ["depth"], "rng": 0} | keywords)


def advance(optimizer, rounds, count=3, sign=1):
    """Results come back in reverse order, and one is always a round late."""
    asked = []
    for _ in range(rounds):
        asked += optimizer.ask(count)
        for point in optimizer.pending[-2::-1]:
            optimizer.tell(point, sign * loss(**point))
    return asked


@pytest.mark.parametrize("sign", [1, -1])
def test_it_finds_the_best_settings_in_the_users_own_types(sign):
    optimizer = study(maximize=sign < 0)
    asked, result = advance(optimizer, 18, sign=sign), optimizer.result
    assert result.x == GOOD | {"rate": pytest.approx(0.01, rel=0.3)} and result.fun == sign * loss(**result.x)
    assert [type(value) for value in result.x.values()] == [float, int, int, str]
    assert result.nfev == 53 and optimizer.pending == asked[-1:]


@settings(max_examples=10, phases=[Phase.generate])  # shrinking would take minutes
@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.integers(0, 99))
def test_every_feasible_point_is_proposed_exactly_once(counts, seed):
    bounds = {"a": qa.Choice([1, 2, 4]), "b": (0, 3), "c": qa.Choice(["p", "q"])}
    optimizer = qa.Optimizer(bounds, integrality=["b"], constraints="a + b + c <= 5", rng=seed)
    optimizer.tell({"a": 1, "b": 0, "c": "p"}, 3.0)
    seen, rng, sizes = [(1, 0, "p")], np.random.default_rng(seed), itertools.cycle(counts)
    while points := optimizer.ask(next(sizes)):
        seen += [tuple(point.values()) for point in points]
        for point in points:
            if rng.random() < 0.7:
                optimizer.tell(point, rng.choice([None, np.nan, np.inf, 0.0, 1e300, rng.normal()]))
    grid = itertools.product([1, 2, 4], range(4), "pq")
    assert sorted(seen) == [(a, b, c) for a, b, c in grid if a + b + (c == "q") <= 5]


def test_minimize_runs_the_same_search(recorded):
    """Their random streams differ, so they agree on where they end."""
    function = recorded(lambda x: float(np.abs(x - np.arange(12) % 4).sum()))
    optimizer = qa.Optimizer([(0, 3)] * 12, integrality=1, rng=0)
    for _ in range(70):
        (point,) = optimizer.ask()
        optimizer.tell(point, function(point))
    result = qa.minimize(function, [(0, 3)] * 12, integrality=1, maxfun=70, rng=0)
    assert optimizer.result.x == result.x.tolist() == [0, 1, 2, 3] * 3


@pytest.mark.parametrize("other", [[], [(2, 2)], [qa.Choice(["only"])]])
def test_one_free_variable(other):
    optimizer = qa.Optimizer([(-3, 3), *other], rng=0)
    for _ in range(18):
        (point,) = optimizer.ask()
        optimizer.tell(point, (point[0] - 1) ** 2)
    assert optimizer.result.x[0] == pytest.approx(1, abs=0.03)


def test_foreign_repeated_rounded_and_infeasible_points():
    optimizer = study(constraints="depth <= 4")
    assert optimizer.result.x is None and not optimizer.result.success
    (point,) = optimizer.ask()
    optimizer.tell(point | {"rate": float(f"{point['rate']:.3g}")}, None)
    optimizer.tell(GOOD | {"depth": 6}, -5.0)
    optimizer.tell(GOOD, 1.0)
    optimizer.tell(list(GOOD.values()), np.float32(2.0))
    assert (optimizer.result.x, optimizer.result.fun, optimizer.pending) == (GOOD, 1.5, [])
    assert all(point["depth"] <= 4 for point in advance(optimizer, 4))


@pytest.mark.parametrize(
    ("point", "value", "message"),
    [
        (GOOD | {"rat": 0.1}, 1, "'rat', which matches no name"),
        ({"rate": 0.1}, 1, "no entry for 'depth'"),
        (GOOD | {"rate": 2}, 1, r"rate = 2, outside its bounds \(0.0001, 1\)"),
        (GOOD | {"rate": "fast"}, 1, "rate = 'fast'; it must be a number"),
        (GOOD | {"depth": 2.5}, 1, "depth = 2.5, but it is an integer"),
        (GOOD | {"batch": 48}, 1, r"batch = 48, which is none of its choices; give one of \[16, 32, 64\]"),
        (GOOD | {"layer": "lstm"}, 1, "layer = 'lstm', which is none"),
        ([GOOD], 1, "one point at a time"),
        (GOOD, "0.3", "value must be one number"),
        (GOOD, [1, 2], "value must be one number"),
    ],
)
def test_a_bad_result_is_refused_and_loses_nothing(tmp_path, point, value, message):
    optimizer = study(checkpoint=tmp_path / "study")
    pending, before = optimizer.ask(2), (tmp_path / "study").read_bytes()
    with pytest.raises((TypeError, ValueError), match=message):
        optimizer.tell(point, value)
    assert optimizer.pending == pending and optimizer.result.nfev == 0
    assert (tmp_path / "study").read_bytes() == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qa.Optimizer({"x": (0, None)}), "must be finite"),
        (lambda: qa.Optimizer([(0, 1)] * 5000), "the limit is 1,000"),
        (lambda: qa.Optimizer({"x": (1, 2)}, integrality=2), "must be 0 or 1"),
        (lambda: study(sampler="neel"), "did you mean 'neal'"),
        (lambda: study().ask(0), "count must be a whole number"),
        (lambda: study().ask(10**6), "smaller batches"),
        (lambda: study(constraints="depth >= 7").ask(), "meets the constraints"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_study_that_is_reopened_for_each_round_proposes_the_same_points(tmp_path):
    reopened = [point for _ in range(7) for point in advance(study(checkpoint=tmp_path / "study"), 1)]
    assert reopened == advance(study(), 7)


def test_two_optimizers_that_take_turns_on_a_file_lose_nothing(tmp_path):
    asking, telling = study(checkpoint=tmp_path / "study"), study(checkpoint=tmp_path / "study")
    for _ in range(3):
        telling.tell(asking.ask(2)[0], 1.0)
    assert (asking.result.nfev, len(asking.pending)) == (3, 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda path: study(checkpoint=path, maximize=True), "differs in its maximize"),
        (lambda path: study(checkpoint=path, constraints="depth <= 4"), "differs in its constraints"),
        (lambda path: qa.Optimizer(BOUNDS | {"layer": qa.Choice(LAYERS[::-1])}, checkpoint=path), "choices"),
        (lambda path: qa.minimize("x", {"x": (0, 1)}, checkpoint=path), "another problem"),
        (lambda path: (path.write_bytes(path.read_bytes()[:-9]), study(checkpoint=path)), "damaged"),
    ],
)
def test_another_studys_or_a_damaged_file_is_refused(tmp_path, change, message):
    study(checkpoint=tmp_path / "study").ask()
    with pytest.raises(ValueError, match=message):
        change(tmp_path / "study")


def test_a_stored_file_of_format_1_still_opens(tmp_path):
    path = shutil.copy(Path(__file__).parent / "fixtures" / "optimizer-1.checkpoint", tmp_path)
    optimizer = study(checkpoint=path)
    assert (optimizer.result.x, optimizer.result.fun, optimizer.result.nfev) == (GOOD, 0.0, 13)
    assert len(optimizer.pending) == 1 and optimizer.ask()[0] not in (GOOD, optimizer.pending[0])
