"""MPS files, in the free form and the fixed one."""

import math
import re

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

from qubo_anneal import problems

INF = math.inf
WHOLE = """\
* A comment
NAME          plant
OBJSENSE
    MAX
ROWS
 N  gain
 L  most
 G  least
 E  up
 E  down
 N  spare
COLUMNS
    x         gain      2              most      1
    x         spare     9
    M1        'MARKER'                 'INTORG'
    on        gain      -1.5D1         least     1
    n         up        1              down      3
    M2        'MARKER'                 'INTEND'
    y         least     1
    lot       down      2
    b         up        -1
RHS
    RHS       gain      -4             most      7
    RHS       least     -2             up        1
RANGES
    RNG       most      -3             least     5
    RNG       up        2              down      -6
BOUNDS
 MI BND       x
 UP BND       x         5
 LO BND       n         -1
 FR BND       y
 LO BND       lot       3
 SC BND       lot       8
 BV BND       b
QUADOBJ
    x         y         -2
    y         y         1
QCMATRIX      most
    x         x         3
    x         n         0.5
    n         x         0.5
ENDATA
"""
FREE = re.sub(" +", " ", WHOLE)
QUADOBJ = "QUADOBJ\n x y -2\n"


@pytest.mark.parametrize(
    "content",
    [
        WHOLE,
        FREE,
        WHOLE.replace("\n", "\r\n\r\n").encode("utf-16"),
        FREE.replace(" ", "\t"),
        FREE.replace("\n ", "\n"),
        "  " + WHOLE.replace("\n", "\n  "),
        re.sub(r" (RHS|RNG|BND)", "", FREE),
        re.sub(r"(?m)^[A-Z]+", lambda match: match[0].lower(), FREE),
        FREE.replace("OBJSENSE\n MAX", "OBJSENSE MAXIMIZE").replace("9\n", "9 $ a remark\n"),
        FREE.replace("OBJSENSE\n MAX\n", "").replace("* A comment", "*SENSE:Maximize"),
        FREE.replace("ROWS\n", "OBJNAME\n gain\nROWS\n N spare\n").replace("down\n N spare", "down"),
        FREE.replace(QUADOBJ, "QMATRIX\n x y -2\n y x -2\n"),
        FREE.replace(QUADOBJ, "QSECTION gain\n x y -2\n"),
        FREE.replace(QUADOBJ, "QSECTION gain\n x y -2\n y x -2\n"),
        WHOLE.replace("most ", "m st ").replace("most\n", "m st\n").replace("RNG", "R G"),
        WHOLE.replace("x         spare", "          spare"),
        WHOLE.replace("    MAX", " MAX").replace("spare     9\n", "spare     9              $remark\n"),
    ],
    ids=range(17),
)
def test_every_section(read, values, content):
    model, x = read(content, ".mps"), [2, 3, 5, 7, 11, 13]
    assert model.names == ["x", "on", "n", "y", "lot", "b"]
    assert model.row_names[1:] == ["least", "up", "down"]
    assert model.maximize
    assert values(model.objective, x) == [4 - 45 + 4 - 28 + 49 / 2]
    assert values(model.rows, x) == [2 + 12 + 10, 10, -8, 37]
    assert model.row_lower.tolist() == [4, -2, 1, -6]
    assert model.row_upper.tolist() == [7, 3, 3, 0]
    assert model.lower.tolist() == [-INF, 0, -1, -INF, 3, 0]
    assert model.upper.tolist() == [5, 1, INF, INF, 8, 1]
    assert model.integrality.tolist() == [0, 1, 1, 0, 2, 1]


@pytest.mark.parametrize(
    ("bound", "expected"),
    [
        ("FX BND y 2", (2, 2, 0)),
        ("PL BND y", (0, INF, 0)),
        ("LI BND y -10E20", (-INF, INF, 1)),
        ("UI BND y 4", (0, 4, 1)),
        ("BV y 1", (0, 1, 1)),
        ("SI BND y 4", (0, 4, 3)),
        ("UP BND y -2\n LO BND y -3", (-3, -2, 0)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bounds(read, bound, expected):
    model = read(FREE.replace("FR BND y", bound), ".txt")
    assert (model.lower[3], model.upper[3], model.integrality[3]) == expected


@pytest.mark.parametrize(
    ("old", "new", "message", "lower"),
    [
        ("FR BND y", "UP BND y -2", "line 32: with a negative upper bound, 'y'", -INF),
        ("FR BND y", "FR OTHER y", "line 32: only a section's first vector is used", 0),
        ("FR BND y", "FR BND Y", "line 32: 'Y' cannot be found under COLUMNS", 0),
        ("ENDATA", "ENDATA\nIMPORTANCES\nx 2", "line 44: the text after ENDATA", -INF),
    ],
)
def test_a_doubt_is_a_warning(read, old, new, message, lower):
    with pytest.warns(UserWarning, match=f"model.mps: {message}"):
        assert read(FREE.replace(old, new), ".mps").lower[3] == lower


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("* A comment", "A title", "line 1: expected NAME or ROWS"),
        (" MAX", " MOST", "line 4: expected MAX or MIN"),
        (" N gain", " N gain 2 1 0 0", "line 6: several objectives"),
        (" G least", " G most", "line 8: there are two rows called 'most'"),
        ("x spare 9", "x most 9", "line 14: 'x' has two values in 'most'"),
        ("x spare 9", "x spar 9", "line 14: 'spar' is not under ROWS"),
        ("x spare 9", "x spare 9,5", "line 14: '9,5' is not a number; write it with one decimal point"),
        ("x spare 9", "x spare 1e999", "line 14: expected a finite number"),
        ("most 7", "most -1e30", "line 23: no number meets"),
        ("RANGES", "RANGE", "line 25: 'RANGE' is not a section"),
        ("UP BND x 5", "UP BND x", "line 30: 'x' is not a number"),
        ("UP BND x 5", "XX BND x 5", "line 30: expected a type of bound"),
        ("QUADOBJ", "QMATRIX", "line 37: QMATRIX has 'x' and 'y' in one order only"),
        (" y y 1", " y x -2", "line 37: QUADOBJ has 'x' and 'y' in both orders"),
        ("ENDATA", "INDICATORS\n IF most on 1\nENDATA", "line 44: indicator constraints"),
        ("ENDATA", "ENDATA\nQMATRIX\n x x 1\nENDATA", "line 44: a section follows ENDATA"),
    ],
)
def test_a_refusal_names_its_line_and_cause(read, old, new, message):
    with pytest.raises(ValueError, match=f"model.mps: {message}"):
        read(FREE.replace(old, new), ".mps")


@given(st.integers(0, 2**32 - 1))
@settings(max_examples=15)
def test_what_highs_writes(tmp_path_factory, values, seed):
    rng, path = np.random.default_rng(seed), str(tmp_path_factory.getbasetemp() / "highs.mps")
    lower, upper = np.sort(rng.integers(-9, 9, (2, 10)), axis=0) + rng.choice([0, INF], (2, 10)) * [[-1], [1]]
    lower[6:] = np.where(np.isinf(upper[6:]), 1, lower[6:])  # a row with no limit would be dropped
    matrix, costs = rng.integers(-3, 4, (4, 6)) * 0.5, rng.integers(1, 9, 6) * 1.0
    rows, is_integer, highs = sparse.csr_array(matrix), rng.integers(2, size=6), highspy.Highs()
    highs.silent()
    highs.addVars(6, lower[:6], upper[:6])
    highs.addRows(4, lower[6:], upper[6:], rows.nnz, rows.indptr, rows.indices, rows.data)
    highs.changeColsCost(6, np.arange(6), costs)
    highs.changeColsIntegrality(6, np.arange(6), is_integer)
    highs.changeObjectiveOffset(2.5)
    highs.writeModel(path)
    model, x = problems.read_model(path), rng.random(6)
    assert values(model.objective, x) + values(model.rows, x) == approx([costs @ x + 2.5, *matrix @ x])
    assert [*model.lower, *model.row_lower, *model.upper, *model.row_upper] == [*lower, *upper]
    assert model.integrality.tolist() == is_integer.tolist()


@pytest.mark.filterwarnings("error::UserWarning")
def test_what_pyomo_writes(tmp_path, values):
    source = pyo.ConcreteModel()
    x, n = source.x, source.n = pyo.Var(bounds=(None, 4)), pyo.Var(within=pyo.Integers)
    source.cost = pyo.Objective(expr=x * n - 3 * x**2 + x, sense=pyo.maximize)
    source.row = pyo.Constraint(expr=x * n + 2 * n**2 >= 1)
    source.write(str(tmp_path / "m.mps"), io_options={"symbolic_solver_labels": True})
    model = problems.read_model(tmp_path / "m.mps")
    assert (model.names, model.integrality.tolist(), model.maximize) == (["x", "n"], [0, 1], True)
    assert (values(model.objective, [2, 3]), values(model.rows, [2, 3])) == ([-4], [24])


def test_every_truncation_is_refused_at_its_line(read):
    for length in range(len(FREE) - 1):
        with pytest.raises(ValueError, match=r"line \d"):
            read(FREE[:length], ".mps")


WITH_SET = WHOLE.replace("QUADOBJ", "SOS\n S2 SOS       s\n    x         1\n    y         2\nQUADOBJ")
WORDS = ["", " ", "\n", "*", "$", ":", "nan", "-inf", "1e308", "9" * 400, *dict.fromkeys(WITH_SET.split())]


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@given(st.data())
@settings(max_examples=300)
def test_a_damaged_file_is_read_soundly_or_refused(read, data):
    words = re.split(r"(\s+)", WITH_SET)
    for _ in range(data.draw(st.integers(1, 3))):
        start, length = data.draw(st.integers(0, len(words))), data.draw(st.sampled_from([1, 0, 1, 2, 9]))
        words[start : start + length] = [data.draw(st.sampled_from(WORDS))]
    try:
        model = read("".join(words), ".mps")
    except ValueError as error:
        assert re.search(r"line \d+: .*; |overflows|no variables", str(error))
    else:
        assert model.rows.linear.shape == (len(model.row_lower), len(model.lower))
        assert np.isfinite([*model.rows.linear.data, *model.objective.constants]).all()
        assert not np.isnan([*model.lower, *model.upper, *model.row_lower, *model.row_upper]).any()
