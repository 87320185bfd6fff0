"""Special ordered sets, from each format and through the search."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

import qubo_anneal as qa
from qubo_anneal._model.ordered_sets import OrderedSet

LP = "Min\n a + b + S1\nst\nSOS\n{}\nEnd\n"
MPS = "ROWS\n N z\nCOLUMNS\n a z 1\n b z 1\n S1 z 1\nSOS\n{}\nENDATA\n"
NL = "g3 1 1 0\n3 0 1\n0 0\n0 0\n0 0 0\n0 0\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n{}\nO0 0\nn0\nb\n3\n3\n3\n"
BOTH = [(2, (1, 2, 0)), (1, (0, 1))]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LP.format(" s: S2:: a:3 b:-1 S1:2.5\n t: S1:: a:1 b:2"), BOTH),
        (LP.format(" s: S2 :: a : 3 b:-1\n S1:2.5 t: s1 :: a:1 b:2"), BOTH),
        (LP.format("S2::\n a: 3\n b: 1\n S1: 2\nS1::\n a: 1\n b: 2"), BOTH),
        (LP.format("S2:: b S1 a\nS1:: a b"), BOTH),
        (MPS.format(" S2 s\n  a 3\n  b -1\n  S1 2.5\n S1 t\n  a 1\n  b 2"), BOTH),
        (MPS.format(" S2 SOS s 1\n  s a 3\n  s b 1\n  s S1 2\n S1 SOS\n  a:1\n  b:2"), BOTH),
        (NL.format("S0 3 sosno\n0 -4\n1 -4\n2 -4\nS4 2 ref\n0 3\n2 2.5"), BOTH[:1]),
        (NL.format("S4 3 sosno\n0 2\n1 2\n2 0"), BOTH[1:]),
    ],
    ids=range(8),
)
def test_every_format(read, text, expected):
    assert [each[:2] for each in read(text, "").ordered_sets] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LP.format(" s: S2:: a:1 b:1 S1:2"), "line 5: two members of the set 's' have the weight 1"),
        (LP.format(" s: S1:: a:1 a:2"), "line 5: the set 's' has a variable twice"),
        (LP.format(" s: S3:: a:1 b:2"), "line 5: expected S1:: or S2::"),
        (MPS.format(" a 1"), "line 8: expected S1 or S2"),
        (NL.format("S0 1 sosno\n7 1"), "line 12: variable 7 is out of range"),
    ],
    ids=range(5),
)
def test_a_faulty_set_is_refused_at_its_line(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "")


@given(st.sampled_from([1, 2]), st.lists(st.integers(-3, 3), min_size=2, max_size=6))
def test_the_violation_is_that_of_the_best_run(kind, values):
    runs = range(len(values) - kind + 1)
    least = min(max(map(abs, values[:run] + values[run + kind :]), default=0) for run in runs)
    assert OrderedSet(kind, tuple(range(len(values))), "s").violation(np.array(values)) == least


@pytest.mark.parametrize(("kind", "seed"), list(itertools.product([1, 2], range(2))))
def test_the_optimum_is_the_best_over_all_runs(read, kind, seed):
    rng, size = np.random.default_rng(seed), 5
    costs, weights = rng.integers(-9, -1, size), rng.integers(1, 6, size)
    bounds = [(-1, 2), (0, 3), (0, None), (-2, 1), (0, 2)]
    terms = [" ".join(f"{value:+} x{j}" for j, value in enumerate(row)) for row in (costs, weights)]
    model = read(
        f"Min\n {terms[0]}\nst\n {terms[1]} <= 12\nBounds\n"
        + "".join(f" {low} <= x{j} <= {high or 'inf'}\n" for j, (low, high) in enumerate(bounds))
        + f"SOS\n S{kind}:: x0 x1 x2 x3 x4\nEnd",
        ".lp",
    )
    best = min(
        linprog(
            costs[run : run + kind], [weights[run : run + kind]], [12], bounds=bounds[run : run + kind]
        ).fun
        for run in range(size - kind + 1)
    )
    result = qa.minimize(model, maxiter=20, rng=0)
    assert result.success
    assert len(result.x) == len(model.names) == size
    assert result.fun == approx(best) == costs @ result.x
    assert np.ptp(np.flatnonzero(result.x)) < kind


def test_members_that_nothing_bounds(read):
    text = "Min\n -2 x - 6 y + [ 2 x^2 + 2 y^2 ] / 2\nst\nBounds\n x free\n y free\nSOS\n S1:: x y\nEnd"
    result = qa.minimize(read(text, ".lp"), maxiter=30, rng=0)
    assert (result.fun, *result.x) == approx((-9, 0, 3), abs=1e-5)


def test_a_set_that_cannot_be_met_is_no_success(read):
    model = read("Min\n x + y\nst\nBounds\n 1 <= x <= 2\n 1 <= y <= 2\nSOS\n S1:: x y\nEnd", ".lp")
    result = qa.minimize(model, maxiter=5, rng=0)
    assert (result.success, result.feasible, len(result.x)) == (False, False, 2)
