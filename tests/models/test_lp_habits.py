"""Files whose words could be read in two ways: each is read as it was meant, or its line is named."""

import math

import pytest

pytestmark = pytest.mark.filterwarnings("error")

HAND = """\
Maximize
 3 x + 2 y
Subject To
 x - y <= 1
 2 x + 2 y <= 7
Bounds
 x <= 3
 y >= -1
General
 x y
End
"""
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"


def integers(model):
    return {name for name, code in zip(model.names, model.integrality, strict=True) if code == 1}


@pytest.mark.parametrize("name", ["end", "bin", "gen", "semi", "st", "bounds", "max", "sos", "binary", "inf"])
@pytest.mark.parametrize("others", ["", "a\n", "z\n"])
def test_pulp_lists_a_variable_with_a_headings_name(read, name, others):
    listed = sorted([name, *others.split()])
    model = read(
        f"\\* p *\\\nMaximize\nOBJ: a + {name} + on + z\nSubject To\n_C1: 2 {name} <= 7\n"
        f"Bounds\n {name} <= 9\nGenerals\n" + "\n".join(listed) + "\nBinaries\non\nEnd\n",
        ".lp",
    )
    assert integers(model) == {"on", *listed}
    assert model.upper.tolist() == [math.inf, 9, 1, math.inf]


@pytest.mark.parametrize(
    ("lists", "expected"),
    [
        ("bin\ngen\nsemi\nend", set()),
        ("bin\ngen\n x\nsemi\nend", {"x"}),
        ("bin\n gen\ngen\n end\nsemi\nend", {"gen", "end"}),
        ("general\nend\nx\nend", {"x", "end"}),
    ],
)
def test_a_heading_with_a_variables_name_is_still_a_heading(read, lists, expected):
    model = read(f"min\n obj: x + gen + semi + end\nst\n c: x >= 1\nbounds\n{lists}\n", ".lp")
    assert integers(model) == expected
    assert model.upper[0] == math.inf


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" x y\n", " x, y\n"),
        (" x y\n", " x,y\n"),
        (" x y\n", " x , y;\n"),
        ("Bounds", "Bounds:"),
        ("General\n", "General:"),
        ("General", "Integers :"),
        ("Subject To", "subject to:"),
        ("Subject To", "s.t.:"),
        ("Maximize\n", "max:"),
        ("End", "End;"),
        ("<= 1\n", "<= 1\nLazy Constraints 2\n"),
        (" x - y", " cap-1: x - y"),
        (" x - y", " 2024-01 : x - y"),
        (" x - y", " bounds:\n x - y"),
        (" x - y", " gen:\n x - y"),
        ("x - y", "x-y"),
        ("x - y", "x\N{MINUS SIGN}y"),
        ("x - y", "x \N{EN DASH} y"),
        ("<=", "\N{LESS-THAN OR EQUAL TO}"),
        ("\n ", ";\n "),
    ],
)
def test_typed_by_hand(read, values, old, new):
    model = read(HAND.replace(old, new).replace("General;", "General"), ".lp")
    assert (model.names, integers(model), model.maximize) == (["x", "y"], {"x", "y"}, True)
    assert values(model.objective, [5, 7]) + values(model.rows, [5, 7]) == [29, -2, 24]
    assert [*model.lower, *model.upper, *model.row_upper] == [0, -1, 3, math.inf, 1, 7]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" x y\n", " X Y\n", "line 10: 'X' is in no constraint, and 'x' is another variable"),
        (" x <= 3", " x,y <= 3", "line 7: 'x,y' is no variable"),
        (" x <= 3", " x, y <= 3", "line 7: expected"),
        (" x - y", " x,y", "line 4: 'x,y' is no variable"),
        ("2 x + 2 y", "2(x + y)", r"line 5: '\(x' is no variable, and parentheses do not group"),
        ("2 x + 2 y", "2(x) + 2 y", r"line 5: '\(x\)' is no variable"),
        ("3 x", "x/2", "line 2: 'x/2' is no variable, and / does not divide"),
        ("3 x", "x / 2", "line 2: / does not divide"),
        ("3 x", "x/y", "line 2: 'x/y' is no variable"),
        ("3 x", "x\N{SUPERSCRIPT TWO}", "line 2: .* holds a sign that .lp files lack"),
        ("y <= 1", "y!=1", "line 4: 'y!' holds a sign"),
        ("End", "End\nBinary\n x", "line 11: 'Binary' follows End"),
        ("End", "End of model", "line 11: 'of model' follows End"),
    ],
)
def test_a_slip_is_refused_at_its_line(read, old, new, message):
    with pytest.raises(ValueError, match=f"model.lp: {message}"):
        read(HAND.replace(old, new), ".lp")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" x y\n", " x why\n", "line 10: neither the objective nor a constraint has 'why'"),
        (" x <= 3", " ex <= 3", "line 7: neither the objective nor a constraint has 'ex'"),
        ("x - y", "x-1", "line 4: 'x-1' is read as a subtraction"),
        ("x - y", "New-York", "line 4: 'New-York' is read as a name"),
        ("Bounds\n", "Bounds:", "line 6: 'Bounds' is read as a constraint's name"),
    ],
)
def test_a_doubt_is_a_warning(read, old, new, message):
    with pytest.warns(UserWarning, match=f"model.lp: {message}"):
        read(HAND.replace(old, new), ".lp")


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("", ["buy_2024-01", "buy_2024-12"]),
        ("", ["flow(a-b)", "x(1,2)"]),
        ("", ["buy[2024-01,a]", "in/out"]),
        (GUROBI, ["buy", "buy-1"]),
        (GUROBI, ["New-York", "d_1/2"]),
    ],
)
def test_names_with_signs_in_them(read, values, header, names):
    first, second = names
    model = read(
        f"{header}Minimize\n 2 {first} - {second}\nSubject To\n cap-1: {first} + 1e-1 {second} >= -1\nEnd",
        ".lp",
    )
    assert (model.names, model.row_names) == (names, ["cap-1"])
    assert values(model.objective, [3, 10]) + values(model.rows, [3, 10]) == [-4, 4]


def test_or_tools_leaves_out_an_infinite_lower_bound(read):
    text = "Minimize\n Obj: +1 x +1 y\nSubject to\nBounds\n x <= 5\n 0 <= y <= 5\nEnd\n"
    assert read(text, ".lp").lower.tolist() == [0, 0]
    with pytest.warns(UserWarning, match="line 6: OR-Tools leaves out a lower bound of -inf, so 'x' may"):
        model = read("\\ Generated by MPModelProtoExporter\n" + text, ".lp")
    assert model.lower.tolist() == [-math.inf, 0]
