"""CPLEX's .lp files, as people and programs write them."""

import math
import re

import dimod
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from qubo_anneal import problems

INF = math.inf
WHOLE = """\
\\ A comment
Maximize
 gain: 2x - 1.5e1 y + flow[a,b] + 4
   - [ 4 x * y - y ^2 ]/2
Subject To
 first: x + x - n + [ 3 x^2 ] =< 7 \\ another
 -2 <= y + on + 1 <= 3
 bin : - gen > -1e30
 empty: 0 >= -1
 - n + 2 lot = -4
Bounds
 -inf <= x <= 5
 y Free
 flow[a,b] = 2
 9 >= n
 gen >= -1
 3 <= lot <= 8
Binaries
 on
Generals
 n
 gen
Semi-Continuous
 lot
End"""


@pytest.mark.parametrize(
    "content",
    [
        WHOLE,
        WHOLE.replace("\n", "\r\n\r\n").encode("utf-16"),
        WHOLE.replace(" ", "\t").encode("utf-8-sig"),
        WHOLE.replace("\n", "\n  "),
        WHOLE.replace("Maximize\n", "MAX").replace("Subject To\n", "s.t.").replace("Generals\n", "integer"),
    ],
    ids=["plain", "windows", "tabs", "indented", "short headings"],
)
def test_every_section(read, values, content):
    model, x = read(content, ".LP"), [2, 3, 5, 7, 11, 13, 17]
    assert model.names == ["x", "y", "flow[a,b]", "n", "on", "gen", "lot"]
    assert model.maximize
    assert values(model.objective, x) == [4 - 45 + 5 + 4 - (24 - 9) / 2]
    assert values(model.rows, x) == [4 - 7 + 12, 15, -13, 0, 27]
    assert model.row_lower.tolist() == [-INF, -2, -INF, -1, -4]
    assert model.row_upper.tolist() == [7, 3, INF, INF, -4]
    assert model.lower.tolist() == [-INF, -INF, 2, 0, 0, -1, 3]
    assert model.upper.tolist() == [5, INF, 2, 9, 1, INF, 8]
    assert model.integrality.tolist() == [0, 0, 0, 1, 1, 1, 2]


@given(st.integers(0, 2**32 - 1))
@settings(max_examples=15)
def test_what_dimod_writes(read, values, seed):
    rng, cqm = np.random.default_rng(seed), dimod.ConstrainedQuadraticModel()
    terms = [dimod.Binary("b"), dimod.Integer("i", lower_bound=-3), dimod.Integer("j", upper_bound=9)]

    def quadratic():
        products = sum(rng.normal() * a * b for a in terms for b in terms if rng.random() < 0.5)
        return products + rng.normal() * dimod.Real("r") + rng.normal() * terms[0]

    cqm.set_objective(quadratic() + sum(terms) + rng.normal())
    for sense in ("<=", ">=", "=="):
        cqm.add_constraint(quadratic(), sense, rng.normal(), label=f"c{len(cqm.constraints)}")
    model, point = read(dimod.lp.dumps(cqm), ".lp"), {"b": 1, "i": -2, "j": 5, "r": 0.25}
    x, rows = [point[name] for name in model.names], cqm.constraints.values()
    assert values(model.objective, x) == approx([cqm.objective.energy(point)])
    assert values(model.rows, x) == approx([row.lhs.energy(point) for row in rows])
    assert model.lower.tolist() == [cqm.lower_bound(name) for name in model.names]


def test_what_pyomo_writes(tmp_path, values):
    source = pyo.ConcreteModel()
    x = source.x = pyo.Var([1, 2], bounds=(None, 4))
    source.bin = pyo.Var(within=pyo.Binary)
    source.cost = pyo.Objective(expr=x[1] * x[2] - 3 * x[1] ** 2 + 5)
    source.row = pyo.Constraint(expr=x[1] * source.bin + x[2] >= 1)
    source.write(str(tmp_path / "m.lp"), io_options={"symbolic_solver_labels": True})
    model = problems.read_model(tmp_path / "m.lp")
    point = [{"x(1)": 2, "x(2)": 3}.get(name, 1) for name in model.names]
    assert (values(model.objective, point), values(model.rows, point)) == ([-1], [5])
    assert [model.names[index] for index in np.flatnonzero(model.integrality)] == ["bin"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("End", "General Constraints\n g: x = MAX ( y , n )\nEnd", "line 26: general constraints"),
        ("empty: 0 >= -1", "on = 1 -> x <= 2", "line 9: indicator constraints"),
        ("Maximize", "Maximize multi-objectives", "line 2: several objectives"),
        ("Maximize", "NAME", "line 2: expected Minimize or Maximize"),
        ("]/2", "]", "line 4: .*followed by / 2"),
        ("]/2", "]/4", "line 4: .*divided by 2"),
        ("x^2", "x^3", "line 6: expected a product"),
        ("x + x", "x * x", "line 6: products and squares stand in brackets"),
        ("x + x", "x x", r"line 6: expected \+, -, <=, >= or =, found 'x'"),
        ("=< 7", "=< 7 y", "line 6: 'y' follows the right-hand side"),
        ("=< 7", "=< 7,5", "line 6: '7,5' is not a number"),
        pytest.param("=< 7", f"=< {'7' * 200_000},5", "line 6: '777.* is not a number", id="long number"),
        ("- n + 2 lot", "1e308 n + 1e308 n", "constraint 5 of 5 overflows"),
        ("1.5e1", "1e999", "line 3: expected a finite number"),
        ("gen >= -1", "gen >= inf", "line 16: no number is >= inf"),
    ],
)
def test_a_refusal_names_its_line_and_cause(read, old, new, message):
    with pytest.raises(ValueError, match=f"model.lp: {message}"):
        read(WHOLE.replace(old, new), ".lp")


def test_every_truncation_is_refused_at_its_line(read):
    for length in range(len(WHOLE)):
        with pytest.raises(ValueError, match=r"line \d"):
            read(WHOLE[:length], ".lp")


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.data())
@settings(max_examples=300)
def test_a_damaged_file_is_read_soundly_or_refused(read, data):
    text = WHOLE
    for _ in range(data.draw(st.integers(1, 3))):
        start, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 6))
        text = text[:start] + data.draw(st.text("+-*/^<>=:[]\\ \n.e19x", max_size=3)) + text[start + length :]
    try:
        model = read(text, ".lp")
    except ValueError as error:
        assert re.search(r"line \d", str(error))
    else:
        assert model.rows.linear.shape == (len(model.row_lower), len(model.lower))
        assert np.isfinite(model.rows.linear.data).all()
        assert not np.isnan([model.lower, model.upper]).any()
