import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import qubo_anneal as qa
from qubo_anneal._objectives.base import make_objective
from qubo_anneal._objectives.formula import MAX_LENGTH, MAX_NESTING

X = sympy.symbols("x:9", real=True)


def value(formula, **point):
    return make_objective(formula, list(point)).values(np.array([list(point.values())], float))[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x^2 + y**3", 31),
        ("-x^2", -4),
        ("x^y^2", 512),
        ("x^-1", 0.5),
        ("x - y - 1", -2),
        ("12 / x / y", 2),
        ("1.5e1*x + .5", 30.5),
        ("Max(x, y, 1) + min(x, y) + ABS(-x)", 7),
        ("log(8, x) + log10(100) + ln(e)", 6),
        ("sin(pi / x) + atan2(y, y)", 1 + math.pi / 4),
        ("Piecewise((1, x > y), (5, 1 <= x < y), (7, True))", 5),
        ("mod(7, y) + floor(y / x) + ceil(y / x)", 4),
        ("x \N{MINUS SIGN} y \N{MULTIPLICATION SIGN} 2", -4),
        ("\n x\t+ y\n", 5),
    ],
)
def test_formula_has_its_usual_meaning(formula, expected):
    assert value(formula, x=2, y=3) == pytest.approx(expected)


def test_names_that_sympy_or_python_reserve_are_ordinary_variables():
    point = {"S": 1, "N": 2, "beta": 3, "E": 4, "I": 5, "lambda": 6, "gamma": 7, "pi": 8, "w[2]": 9}
    assert value("S + N + beta + E + I + lambda + gamma + pi + w[2]", **point) == 45


@pytest.mark.parametrize(
    ("formula", "position"),
    [
        ("__import__('os')", 1),
        ("x.real", 2),
        ("x + y", 5),
        ("2x", 2),
        ("x +", 4),
        ("(x", 3),
        ("x; x", 2),
        ("x < 1", 3),
        ("sine(x)", 1),
        ("sin(x, x)", 1),
        ("x + 9^9^9^9", 7),
        ("x + 1/0", 5),
        ("x + 1e999", 5),
        ("x + sqrt(-1)", 5),
        ("", 1),
        ("(" * 500 + "x" + ")" * 500, MAX_NESTING + 2),
        ("-" * 500 + "x", MAX_NESTING + 2),
        ("x" + "^x" * 500, 2 * MAX_NESTING + 3),
    ],
    ids=lambda case: str(case)[:20],
)
def test_anything_but_arithmetic_is_refused_with_its_position(formula, position):
    with pytest.raises(ValueError, match=f"position {position}:"):
        qa.minimize(formula, {"x": (0, 1)})


def test_a_formula_is_never_executed(tmp_path):
    with pytest.raises(ValueError, match="not a known function"):
        qa.minimize(f"open({str(tmp_path / 'made')!r}, 'w')", {"x": (0, 1)})
    assert not list(tmp_path.iterdir())


def test_a_formula_past_the_length_limit_is_refused():
    with pytest.raises(ValueError, match="limit"):
        qa.minimize("x+" * (MAX_LENGTH // 2) + "x", {"x": (0, 1)})


@given(
    st.lists(
        st.sampled_from([*"x()+-*/^,.<=e 19", "sin(", "max(", "Piecewise((", "True", "1e308"]), max_size=14
    )
)
def test_any_text_gives_a_value_or_a_value_error(pieces):
    try:
        result = value("".join(pieces), x=0.5)
    except ValueError as error:
        assert "position" in str(error)
    else:
        assert isinstance(result, float)


def combine(children):
    pairs = st.tuples(children, children)
    return st.one_of(
        st.lists(children, min_size=2, max_size=5).map(lambda parts: sympy.Add(*parts)),
        st.lists(children, min_size=2, max_size=3).map(lambda parts: sympy.Mul(*parts)),
        st.tuples(st.sampled_from([sympy.sin, sympy.atan, sympy.tanh]), children).map(lambda p: p[0](p[1])),
        pairs.map(lambda p: p[0] / (2 + p[1] ** 2)),
    )


@given(
    st.recursive(
        st.sampled_from([*X, sum(X), sympy.Float(1.7), sympy.Rational(-2, 3)]), combine, max_leaves=12
    )
)
def test_values_and_gradients_agree_with_sympy(expression):
    point = np.linspace(-0.9, 1.1, len(X))
    at = dict(zip(X, point, strict=True))
    expected = [
        float(sympy.sympify(part.xreplace(at))) for part in (expression, *(expression.diff(x) for x in X))
    ]
    for source in (expression, str(expression)):
        result, gradient = make_objective(source, X).value_and_gradient(point)
        assert [result, *gradient] == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_terms_of_one_shape_form_one_group():
    x = sympy.symbols("x:200")
    total = sympy.Add(*[(i - 50) * sympy.sin(x[i] * x[i + 1] + i / 7) for i in range(1, 199)])
    assert [len(group) for group in make_objective(total, x).graph.groups] == [197]


def test_indexed_sums_matrices_and_special_functions_are_read():
    x, i = sympy.IndexedBase("x"), sympy.Symbol("i")
    vector = sympy.Matrix([x[0], x[1]])
    point = np.array([[2.0, 3.0]])
    assert make_objective(sympy.Sum((x[i] - i) ** 2, (i, 0, 1)), list(vector)).values(point) == 8
    assert make_objective(vector.T * vector, list(vector)).values(point) == 13
    special = sympy.besselj(0, x[0]) + sympy.LambertW(x[1])
    assert make_objective(special, list(vector)).values(point) == pytest.approx(0.2238907791 + 1.0499088950)


@pytest.mark.parametrize("expression", [sympy.Function("f")(X[0]), sympy.I * X[0]])
def test_what_cannot_be_evaluated_is_named(expression):
    with pytest.raises(ValueError, match="not a real function"):
        qa.minimize(expression, {X[0]: (0, 1)})
