"""AMPL's .nl files, against closed forms, Pyomo's writer and MINLPLib's own files."""

import math
import re
import struct
import tracemalloc
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from qubo_anneal import problems

INF = math.inf
# Maximise 7 + 2 x3 + s*s, where s = 3 x0 + sin(x1), under 1 <= x0*x1 - x2 <= 4 and x0 + x3 = 2.5.
WHOLE = """\
g3 1 1 0 # a small model
 4 2 1 1 1
 1 1
 0 0
 2 2 2
 0 0 0 1
 1 1 1 0 0
 5 1
 0 0
 0 0 1 0 0
S4 1 scaling_factor
0 0.5
V4 1 0
0 3
o41
v1
C0 # the first row
o2
v0
v1
C1
n0
O0 1
o54
2
s7
o2
v4
v4
d1
0 1.5
x1
1 2
r
0 1 4
4 2.5
b
3
1 5
0 0 1
2 -3
k3
2
3
4
J0 3
0 0
1 0
2 -1
J1 2
0 1
3 1
G0 1
3 2
"""


def as_binary(order):
    """Return WHOLE in the binary form, given the fields of each of its records."""
    lines = [line.partition("#")[0] for line in WHOLE.splitlines()]
    layouts = "S id kiii id ki ki ki ki ki ki ki kd kii ki i kh ki ki ki ki id ki id k kdd kd k k kd kdd kd"
    layouts += " ki i i i kii id id id kii id id kii id"
    lines[5] = f" 0 0 {' <>'.index(order)} 1"
    data = ("b" + "\n".join(lines[:10])[1:] + "\n").encode()
    for line, layout in zip(lines[10:], layouts.split(), strict=True):
        if layout == "S":
            data += b"S" + struct.pack(order + "iii14s", 4, 1, 14, b"scaling_factor")
            continue
        key, line, layout = (line[0], line[1:], layout[1:]) if layout[0] == "k" else ("", line, layout)
        fields = [
            (float if kind == "d" else int)(word) for kind, word in zip(layout, line.split(), strict=True)
        ]
        data += key.encode() + struct.pack(order + layout, *fields)
    return data


def with_objective(expression, shared=()):
    """Return a model of two free variables. Expressions are given with spaces for line ends."""
    header = f"g3 1 1 0\n2 0 1\n0 1\n0 0\n0 2 0\n0 0\n0 0 0 0 0\n0 0\n0 0\n0 0 {len(shared)} 0 0\n"
    parts = [(f"V{index} 0 0", text) for index, text in enumerate(shared, 2)] + [("O0 0", expression)]
    return header + "b\n3\n3\n" + "".join("\n".join([first, *text.split(), ""]) for first, text in parts)


@pytest.mark.parametrize(
    "content",
    [WHOLE, as_binary("<"), as_binary(">"), WHOLE.replace("\n", "\r\n").encode("utf-16"), WHOLE + "\n \n"],
    ids=["text", "little-endian", "big-endian", "windows", "empty lines"],
)
@pytest.mark.parametrize("suffix", [".nl", ""])
def test_every_segment(read, values, content, suffix):
    model, x = read(content, suffix), [0.5, 2, 1, -3]
    assert model.maximize
    assert values(model.objective, x) == approx([7 - 6 + (1.5 + math.sin(2)) ** 2])
    assert values(model.rows, x) == approx([0, -2.5])
    assert (model.row_lower.tolist(), model.row_upper.tolist()) == ([1, 2.5], [4, 2.5])
    assert (model.lower.tolist(), model.upper.tolist()) == ([-INF, -INF, 0, -3], [INF, 5, 1, INF])
    assert model.integrality.tolist() == [0, 1, 1, 1]
    assert model.start == approx([math.nan, 2, math.nan, math.nan], nan_ok=True)


X, Y = -0.7, 0.3
UNARY = "13 floor 14 ceil 15 fabs 37 tanh 38 tan 40 sinh 41 sin 44 exp 45 cosh 46 cos 47 atanh 49 atan"
UNARY += " 50 asinh 51 asin 53 acos"
EXPRESSIONS = {f"o{code} v0": getattr(math, name)(X) for code, name in re.findall(r"(\d+) (\w+)", UNARY)} | {
    "o39 v1": math.sqrt(Y),
    "o42 v1": math.log10(Y),
    "o43 v1": math.log(Y),
    "o52 o0 v1 l1": math.acosh(1 + Y),
    "o48 v0 v1": math.atan2(X, Y),
    "o4 v0 v1": math.fmod(X, Y),
    "o55 v0 v1": -2,
    "o5 v1 v0": Y**X,
    "o76 v0 n3": X**3,
    "o77 v0": X**2,
    "o78 n2 v0": 2**X,
    "o0 o6 v1 v0 o6 v0 v1": Y - X,
    "o11 3 v1 v0 n0": X,
    "o12 3 v0 v1 n0": Y,
    "o3 v0 o3 v1 o2 v0 n4": X / (Y / (X * 4)),
    "o1 v0 o1 v1 o16 o54 3 v0 n2 v1": X - (Y + (X + 2 + Y)),
    "o35 o21 o22 v0 v1 o34 o24 v0 v1 v1 v0": Y,
    "o35 o20 o29 v0 v1 o28 v0 n0 v1 v0": X,
    "o59 3 o23 v0 v1 o30 v0 v1 o73 o22 v0 n0 o22 v1 n0": 2,
    "o79 v0": 1 / (1 + math.exp(-X)),
    "o80 v0 n1.5": -(abs(X) ** 1.5),
    "o80 v1 v0": Y**X,
    # Any number but zero is true.
    "o35 v0 n1 n2": 1,
    "o35 n-3 v0 v1": X,
    "o35 o20 v0 n0 n1 n2": 1,
    "o59 3 v0 v1 n0": 2,
    "o73 v0 v1": 1,
    "o0 o21 v0 v1 o70 3 v0 v1 n5": 2,
    "o0 o71 3 n0 v0 n0 o72 v0 v1 n0": 2,
    "o64 3 n5 n-0.5 n2 n0.1 n-1 v0": 2 * -0.5 + 5 * -0.2,
    "o64 3 n5 n-0.5 n2 n0.1 n-1 v1": 2 * 0.1 - 0.2,
}


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_operators(read, values, expression):
    assert values(read(with_objective(expression), ".nl").objective, [X, Y]) == approx(
        [EXPRESSIONS[expression]]
    )


@pytest.mark.filterwarnings("error")
def test_ampls_sos_suffix_is_only_a_hint(read):
    assert not read(WHOLE.replace("S4 1 scaling_factor\n0 0.5", "S0 2 sos\n0 2\n1 2"), ".nl").ordered_sets


def combined(parts):
    def binary(code, function):
        return st.builds(lambda a, b: (f"{code} {a[0]} {b[0]}", function(a[1], b[1])), parts, parts)

    return st.one_of(
        binary("o0", lambda a, b: a + b),
        binary("o1", lambda a, b: a - b),
        binary("o2", lambda a, b: a * b),
        binary("o54 3 n1", lambda a, b: 1 + a + b),
        st.builds(lambda a, b: (f"o3 {a[0]} o0 n2 o41 {b[0]}", a[1] / (2 + math.sin(b[1]))), parts, parts),
        parts.map(lambda a: (f"o16 {a[0]}", -a[1])),
        parts.map(lambda a: (f"o5 {a[0]} n2", a[1] ** 2)),
    )


@given(
    st.recursive(st.sampled_from([("v0", X), ("v1", Y), ("n1.5", 1.5), ("n0", 0)]), combined, max_leaves=12)
)
@settings(max_examples=150)
def test_rearranging_keeps_the_value(read, values, case):
    assert values(read(with_objective(case[0]), ".nl").objective, [X, Y]) == approx([case[1]], abs=1e-9)


def test_products_are_multiplied_out_and_squares_of_sums_are_not(read):
    product = read(with_objective("o2 o0 v0 n1 o1 v1 o2 n2 v0"), ".nl").objective  # (x + 1)(y - 2x)
    assert not product.trees
    assert product.linear.toarray().tolist() == [[-2, 1]]
    assert sorted(product.products.coefficients) == [-2, 1]
    for square in ("o5 o1 v0 n1e9 n2", "o2 o1 v0 n1e9 o1 v0 n1e9"):
        objective = read(with_objective(square), ".nl").objective
        assert (len(objective.trees), len(objective.products.rows), objective.constants[0]) == (1, 0, 0)


LONG = 3000


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("o0 " * LONG + "v0 " + "o41 v1 " * LONG, 1 + LONG * math.sin(1)),
        ("o41 " + "o1 v0 " * LONG + "v1", math.sin(1)),
        ("o3 " * LONG + "v0 " + "v1 " * LONG, 1),
        ("o2 n0.5 o0 v0 " * LONG + "v1", 1),
    ],
    ids=["sum", "difference", "quotient", "discounted sum"],
)
def test_long_chains_are_flattened(read, values, expression, expected):
    assert values(read(with_objective(expression), ".nl").objective, [1, 1]) == approx([expected])


def changed(old, new):
    assert old in WHOLE
    return WHOLE.replace(old, new, 1)


REFUSED = {
    "complementarity": (changed("\n 1 1\n", "\n 1 1 1 0\n"), "line 3: complementarity"),
    "complementary row": (changed("4 2.5", "5 1 2"), "line 36: complementarity"),
    "external": (changed(" 0 0 0 1\n", " 0 1 0 1\n"), "line 6: external functions"),
    "logical": (changed(" 4 2 1 1 1", " 4 2 1 1 1 1"), "line 2: logical constraints"),
    "alldiff": (changed("o54", "o74"), "line 24: expressions with 'alldiff'"),
    "operator": (changed("o41", "o99"), "line 15: o99 is not a known operator"),
    "variable": (changed("v1", "v5"), "line 16: variable 5 is out of range"),
    "circular": (changed("v1", "v4"), "line 16: subexpression 4 is used before"),
    "comma": (changed("2 -1", "2 -1,5"), "line 49: expected a number, found '-1,5'"),
    "underscore": (changed("2 -1", "2 1_5"), "line 49: expected a number"),
    "moved field": (changed("0 0\n1 0\n", "0 0 1\n0\n"), "line 47: '1' is one field too many"),
    "twice": (changed("C1", "C0"), "line 21: segment C0 comes twice"),
    "integers": (changed(" 1 1 1 0 0", " 3 1 1 0 0"), "lines 5 and 7"),
    "huge header": (changed(" 4 2", " 4000000000 2"), "line 2: 4,000,000,000 variables.*cannot fit"),
    "huge list": (changed("o54\n2", "o54\n2000000000"), "line 25: a list cannot have 2,000,000,000"),
    "huge row": (changed("G0 1", "G0 2000000000"), "line 54: the file ends early"),
    "zero divisor": (with_objective("o3 v0 n0"), "line 17: .*divides by zero"),
    "variable slope": (with_objective("o64 2 v0 n1 n2 v1"), "line 20: the slopes and breakpoints"),
    "deep": (with_objective("o41 " * LONG + "v0"), "nested more than 200 deep"),
    "doubling": (with_objective("v61", [f"o0 v{k} v{k}" for k in range(1, 61)]), "limit of 5,000,000"),
    "doubling remainders": (with_objective("o4 " * 60 + "v0 " * 61), "limit of 5,000,000"),
    "other format": ("NAME model\nROWS\n", "line 1: an .nl file begins with g or b"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_names_its_cause_and_allocates_little(read, case):
    content, message = REFUSED[case]
    read(WHOLE, ".nl")  # so that imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"model.nl: .*{message}"):
            read(content, ".nl")
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("content", [WHOLE, as_binary("<")], ids=["text", "binary"])
def test_every_truncation_is_refused_at_its_place(read, content):
    for length in range(len(content)):
        with pytest.raises(ValueError, match=r"(line|byte) \d"):
            read(content[:length], ".nl")


PIECES = st.sampled_from([b"", b"\n", b" ", b"-", b"9" * 12, b"1e999", b"nan", b"o", b"\xff\xff\xff\x7f"])


@given(st.sampled_from([WHOLE.encode(), as_binary("<")]), st.data())
@settings(max_examples=300)
def test_a_damaged_file_is_read_soundly_or_refused(read, content, data):
    for _ in range(data.draw(st.integers(1, 3))):
        start, length = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 4))
        content = content[:start] + data.draw(PIECES | st.binary(max_size=2)) + content[start + length :]
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            model = read(content, ".nl")
    except ValueError as error:
        assert re.search(r"(lines?|byte) \d", str(error))
    else:
        assert model.rows.linear.shape == (len(model.row_lower), len(model.lower))
        assert np.isfinite(model.rows.linear.data).all()
        assert not np.isnan([model.lower, model.upper]).any()


def test_only_the_first_objective_is_used(read, values):
    with pytest.warns(UserWarning, match="2 objectives; the first is used"):
        model = read(with_objective("v0").replace("2 0 1", "2 0 2") + "O1 1\nv1\n", ".nl")
    assert (model.maximize, values(model.objective, [X, Y])) == (False, [X])


def test_a_nonlinear_row_that_lists_no_coefficients_as_scip_writes_it(read, values):
    content = changed("J0 3\n0 0\n1 0\n2 -1\n", "").replace("o2\nv0\nv1\n", "o1\no2\nv0\nv1\nv2\n")
    assert values(read(content, ".nl").rows, [0.5, 2, 3, -3]) == approx([-2, -2.5])


def test_what_pyomo_writes(tmp_path, values):
    source = pyo.ConcreteModel()
    x = source.x = pyo.Var(["a", "b c"], bounds=(0.1, 4), initialize={"a": 0.5, "b c": 1.5})
    n = source.n = pyo.Var(range(4), within=pyo.Integers, initialize=lambda _, i: i + 2)
    on = source.on = pyo.Var(within=pyo.Binary, initialize=1)
    shared = source.shared = pyo.Expression(expr=2 * x["a"] + pyo.exp(x["b c"]) * n[0])
    source.gain = pyo.Objective(expr=shared**2 + pyo.log(n[1]) - on + 3, sense=pyo.maximize)
    source.band = pyo.Constraint(expr=(1, shared / n[2] + n[3], 9))
    source.switch = pyo.Constraint(expr=pyo.Expr_if(x["a"] <= 1, abs(n[2]), shared) >= 2)
    source.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    source.priority[on] = 3
    source.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    assert "\nV" in (tmp_path / "m.nl").read_text()

    model = problems.read_model(tmp_path / "m.nl")
    variables = [source.find_component(name) for name in model.names]
    assert model.start.tolist() == [variable.value for variable in variables]
    assert model.integrality.tolist() == [variable.is_integer() for variable in variables]
    assert values(model.objective, model.start) == approx([pyo.value(source.gain)])
    assert values(model.rows, model.start) == approx([pyo.value(source.band.body), 4])

    (tmp_path / "m.col").write_text("stale\n")
    with pytest.warns(UserWarning, match="the model has 7 variables"):
        assert problems.read_model(tmp_path / "m.nl").names[6] == "x6"


def test_the_librarys_own_binary_file(data):
    model = problems.read_model(data / "minlplib" / "official" / "st_miqp5.nl")
    assert (len(model.names), len(model.rows), model.integrality.sum()) == (7, 13, 2)
    assert model.rows.linear.nnz == 69
