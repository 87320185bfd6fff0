"""Damaged input gives a sound result, or an error that says what to do."""

import base64
import hashlib
import io
import json
import math
import re
import struct
import unicodedata

import dimod
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import rosen

import qubo_anneal as qa
from qubo_anneal import problems

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

JUNK = ["", "0", "-1", "2", "1.5", "1e308", "1e999", "1e-320", "nan", "inf", "1_0", "1,5", "9" * 5000]
JUNK += ["NA", "EOF", "null", "2024-02-30", "12:99", "sep=", *"x\"',;\t \n#%()[]{}-.:$\0\ufeff\u00b2\u0663"]


@st.composite
def edited(draw, texts, junk=JUNK):
    """One of the texts, with a few of its words replaced, extended, repeated or cut out."""
    words = re.findall(r"[\w.]+|\W", draw(st.sampled_from(texts)))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.sampled_from(range(len(words) + 1)))
        end = start + draw(st.sampled_from([1, 0, 1, 6, 1000]))
        words[start:end] = [draw(st.sampled_from(junk) | st.sampled_from(["", *words]))]
    return "".join(words)


@st.composite
def corrupted(draw, files):
    data = bytearray(draw(st.sampled_from(files)))
    for _ in range(draw(st.integers(1, 2))):
        start = draw(st.sampled_from(range(len(data) + 1)))
        data[start : start + draw(st.sampled_from([1, 1, 1, 0, 1000]))] = draw(
            st.binary(min_size=1, max_size=1)
        )
    return bytes(data)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz") / "input"

    def written(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return written


def read_or_none(reader, path):
    """Return what was read, or None after an error that is short, names the file and is the reader's own."""
    try:
        return reader(path)
    except ValueError as error:
        message = str(error)
    assert message.startswith(str(path))
    assert len(message) < len(str(path)) + 400
    assert re.search(r"line \d+|; \w+|is empty", message)
    assert "set_int_max_str_digits" not in message
    return None


# Formulas

BOUNDS = {"x": (-2, 2), "y": (0.5, 3)}
FORMULAS = [
    "sin(3*x*y) + (x - y)^2",
    "Piecewise((x^2, x < 0), (log(y, 2), 0 <= x <= 1), (1, True))",
    "max(x, y, 1)/sqrt(y) - mod(x, 2) + atan2(x, y)",
]
RELATIONS = ["x + 2*y <= 3", "0 <= x*y <= 1", "x^2 + y^2 == 2"]
SYMBOLS = ["", "1e999", "1e-999", "pi", "**", "<=", "==", "!=", "True", "max(", "1/0", "log(0)", "x[0]"]
SYMBOLS += "0z(),^*/+-<=.! \n\0\u00b2"
ARITHMETIC = st.recursive(
    st.sampled_from(["x", "y", "2", ".5", "3e-1"]),
    lambda part: st.one_of(
        st.builds("{}{}{}".format, part, st.sampled_from([" + ", "-", "*", " / "]), part),
        st.builds(str.format, st.sampled_from(["-{}", "({})", "sin({})", "({})**2", "y**-sin({})"]), part),
    ),
    max_leaves=8,
)


@given(edited(FORMULAS, SYMBOLS))
@settings(max_examples=120)
def test_a_damaged_formula_runs_or_is_refused_at_a_position(text):
    try:
        result = qa.minimize(text, BOUNDS, maxfun=20, rng=0)
    except ValueError as error:
        assert 1 <= int(re.match(r"formula, position (\d+): ", str(error))[1]) <= len(text) + 1
    else:
        assert result.error is None


@given(edited(RELATIONS, SYMBOLS))
@settings(max_examples=80)
def test_a_damaged_constraint_runs_or_is_named(text):
    try:
        result = qa.minimize("x + y", BOUNDS, constraints=text, maxfun=20, rng=0)
    except ValueError as error:
        assert re.match(r"constraints\[0\]: |the region is infeasible", str(error))
    else:
        assert result.error is None


@given(ARITHMETIC)
def test_a_formula_means_what_it_does_in_python(text):
    point = {"x": 0.7, "y": 1.9}
    try:
        expected = eval(text, {"sin": math.sin}, point)
    except ZeroDivisionError:
        return
    result = qa.minimize(text, {name: (value, value) for name, value in point.items()}, maxfun=1)
    assert result.fun == pytest.approx(expected)


@pytest.mark.parametrize("text", ["x + 1e308 + 1e308", "x + log(y, 0)", "x + mod(y, 0)"])
def test_a_part_that_is_nowhere_defined_is_refused(text):
    with pytest.raises(ValueError, match=r"position \d+: this part overflows, divides by zero"):
        qa.minimize(text, BOUNDS)


# Files

PRICES = "Date,A,B\n2024-01-05,100.5,20.5\n2024-01-12,110,20\n2024-01-19,99,21.25\n2024-01-26,123.5,22\n"
PORT = "2\n.001 .04\n.004 .05\n1 1 1.0\n1 2 .5\n2 2 1.0\n"
INDTRACK = "2 3\n10 11 12 11\n5 6 5.5 6\n7 7.5 8 7\n"
MARKETS = [
    PRICES,
    PORT,
    INDTRACK,
    "Title\nDate;A;B\n26.01.2024;1.237,50;22,00\n19.01.2024;990,00;21,25\n12.01.2024;1.100,00;20,00\n",
    "Date,Ticker,Close\n"
    + "".join(f"{day} Jan 24,{name},{10 + day}\n" for day in (1, 2, 3) for name in "AB"),
    "A B\n1% -2%\n(3%) 1%\n2% 0%\n",
]
CITIES = "name,x,y\nUlm,0.5,1\nNew York,30,-2.5\nBonn,12,40\nJena,7,19\n"
NODES = (
    "TYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 30.5 0\n3 5 40\nEOF\n"
)
TOURS = [
    CITIES,
    NODES,
    NODES.replace("EUC_2D", "GEO"),
    "lat;lon\n50,1;7\n48;9,5\n-3;100\n",
    "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n1 2\n3\n",
]
MODEL = dimod.BQM({"a": 1, ("b", 1): 2, 3: 0}, {("a", 3): -1, ("a", ("b", 1)): 0.5}, 1, "SPIN")
GSET = "3 2\n1 2 1\n2 3 -1.5\n"
COO = "# vartype=SPIN\n0 0 1\n0 5 2\n5 7 -1\n"
MODELS = [GSET, COO, "p qubo 0 4 2 1\n0 0 1.5\n3 3 -2\n0 3 3\n", json.dumps(MODEL.to_serializable())]


def binary(version):
    with MODEL.to_file(version=version) as file:
        return file.read()


def arrays(*contents):
    stream = io.BytesIO()
    for array in contents:
        np.save(stream, array)
    return stream.getvalue()


def damaged(texts):
    encoded = [text.encode(encoding) for text in texts for encoding in ("utf-8", "utf-16")]
    return st.one_of(edited(texts), edited(texts), corrupted(encoded))


@given(damaged(MARKETS))
@settings(max_examples=200)
def test_a_damaged_market_is_read_or_refused(write, content):
    if market := read_or_none(problems.read_market, write(content)):
        assert np.isfinite(market.cov).all()
        assert len(set(market.names)) == len(market.mean)


@given(damaged(TOURS))
@settings(max_examples=200)
def test_a_damaged_tour_problem_is_read_or_refused(write, content):
    if tsp := read_or_none(problems.read_tsp, write(content)):
        assert math.isfinite(tsp.length(np.arange(len(tsp.names))))


@given(damaged(MODELS) | corrupted([binary(1), binary(2)]))
@settings(max_examples=300)
def test_a_damaged_model_is_read_or_refused(write, content):
    if bqm := read_or_none(problems.read_bqm, write(content)):
        assert np.isfinite([*bqm.linear.values(), *bqm.quadratic.values(), bqm.offset]).all()


@given(corrupted([arrays(np.eye(2) + 1, np.ones(2))]))
@settings(max_examples=100)
def test_a_damaged_qhdopt_file_is_read_or_refused(write, content):
    if problem := read_or_none(problems.read_qhdopt, write(content)):
        assert problem.objective.free_symbols <= set(problem.bounds)


@pytest.mark.parametrize("spoilt", ["x", "{}x", "{}\u00b2", "1_{}", "{}\u20ac5"])
@pytest.mark.parametrize(
    ("reader", "text"),
    [("read_market", text) for text in (PRICES, PORT, INDTRACK)]
    + [("read_tsp", text) for text in (CITIES, NODES)]
    + [("read_bqm", text) for text in (GSET, COO)],
    ids=["prices", "port", "indtrack", "cities", "nodes", "gset", "coo"],
)
def test_no_spoilt_number_is_read_as_another_or_skipped(write, reader, text, spoilt):
    for number in re.finditer(r"(?<![\w.])[\d.]+", text):
        path = write(text[: number.start()] + spoilt.format(number[0]) + text[number.end() :])
        assert read_or_none(getattr(problems, reader), path) is None, number


def with_json(**changes):
    return json.dumps(MODEL.to_serializable() | changes)


def patched(place, patch):
    """A binary file with other bytes at a place in its body, whose neighbours begin at 44."""
    data = binary(2)
    place += 14 + struct.unpack_from("<10xI", data)[0]
    return data[:place] + patch + data[place + len(patch) :]


LONG = 120_000  # characters: a pattern that backtracks over them takes minutes
BAD_MARKETS = {
    "run of digits": ("1" * LONG + "x\n1 2\n", "ends at line 2"),
    "run of spaces": (PRICES.replace("110", "1" + " " * LONG + "x"), "line 3, column 'A'.*not a number"),
    "long date": (PRICES.replace("2024-01-12", "t" * LONG), "line 3.*not a date"),
    "huge price": (PRICES.replace("110", "1e200"), "line 3, column 'A': '1e200' is too large"),
    "tiny price": (PRICES.replace("110", "1e-320"), "line 3, column 'A': the price 1e-320 must be above"),
    "huge deviation": (PORT.replace(".05", "1e200"), "line 3: '1e200' is too large"),
    "tiny indtrack price": (INDTRACK.replace("5.5", "1e-300"), "line 3: the price 1e-300 must be above"),
    "words in the first row": (PRICES.replace("100.5,20.5", "shut,closed"), "line 2, column 'A'"),
    "padding": (",".join(f"a{i}" for i in range(2000)) + "\n1,2" * 2000, "line 2 has 2 cells.*2,000 columns"),
    "columns": ("1," * 60_000 + "1\n", "line 1 has 60,001 cells, and the limit is 50,000"),
}
BAD_TOURS = {
    "open quote": (CITIES.replace("New", '"New'), "line 3.*close any open quote"),
    "two open quotes": (CITIES.replace("New", '"New').replace("Jena", '"Jena'), "line 3.*open quote"),
    "huge coordinate": (NODES.replace("30.5", "1e200"), "line 6: '1e200' is too large"),
    "two metrics": ("EDGE_WEIGHT_TYPE: GEO\n" + NODES, "line 4 repeats the EDGE_WEIGHT_TYPE of line 1"),
    "long dimension": (NODES.replace(": 3", ": " + "0" * 5000 + "3"), "line 2: DIMENSION must be"),
    "other code page": (CITIES.replace("Bonn", "\u671d\u3001").encode("cp932") + b"\x81", "encoding: line"),
}
BAD_MODELS = {
    "run of digits": ("1" * LONG + "x 2\n", "holds no model"),
    "overflow": ("2 2\n1 1 1\n1 2 1e308\n", "overflows"),
    "deep json": ("[" * LONG, "nested too deeply"),
    "long integer": ('{"a": ' + "1" * 5000 + "}", "endless number"),
    "huge label": (with_json(variable_labels=["a", 1e308, "b"]), "dimod cannot load it"),
    "odd version": (with_json(version="3"), "dimod cannot load it"),
    "fractional index": (with_json(quadratic_tail=[1.5, 2]), "not listed"),
    "lost bias": (with_json(linear_biases=[1, 2]), "linear_biases has 2 entries, and needs 3"),
    "wrong count": (with_json(num_interactions=3), "num_interactions is 3, but 2 are listed"),
    "huge header": (binary(2)[:10] + b"\xff" * 4 + binary(2)[14:], "header is damaged"),
    "huge degree": (patched(20, struct.pack("<i", 2**31 - 1)), "numbers of neighbours"),
    "negative neighbour": (patched(44, struct.pack("<i", -(2**30))), "interactions disagree"),
    "one-sided bias": (patched(48, struct.pack("<d", 7)), "interactions disagree"),
    "huge labels": (patched(96, b"\xff" * 4), "labels are cut short"),
}
BAD_FILES = {
    f"{reader}: {name}": (reader, *case)
    for reader, cases in {
        "read_market": BAD_MARKETS,
        "read_tsp": BAD_TOURS,
        "read_bqm": BAD_MODELS,
        "read_qhdopt": {"dense": (arrays(np.ones((400, 400), "i1"), np.ones(400)), "80,200 terms")},
    }.items()
    for name, case in cases.items()
}


@pytest.mark.parametrize("case", BAD_FILES)
def test_a_bad_file_is_refused_with_its_cause(write, case):
    reader, content, message = BAD_FILES[case]
    with pytest.raises(ValueError, match=message):
        getattr(problems, reader)(write(content))


def test_a_long_name_and_a_quoted_line_break_are_kept(write):
    name = "(" * LONG
    assert problems.read_market(write(PRICES.replace("A", name))).names == (name, "B")
    assert problems.read_tsp(write(CITIES.replace("New York", '"New\nYork"'))).names[1] == "New\nYork"


def test_an_accent_matches_however_it_is_stored(write):
    name = "Nestl\u00e9"
    path = write(PRICES.replace("B", unicodedata.normalize("NFD", name)))
    assert problems.read_market(path, assets=[name]).names == (name,)


def test_a_hub_listed_in_falling_order_loads(write):
    size = 100_000  # inserting each edge before all the others takes a time quadratic in this
    edges = "".join(f"1 {node} {node}\n" for node in range(size, 1, -1))
    bqm = problems.read_bqm(write(f"{size} {size - 1}\n{edges}"))
    assert (bqm.degree(0), bqm.get_quadratic(0, 9)) == (size - 1, 5)


# Checkpoints

MARKET = problems.Market(list("abcd"), np.arange(1, 5) / 100, np.diag(np.arange(1, 5) ** 2) / 1e3 + 2e-4)
JOBS = {
    "learnt": lambda **more: qa.minimize(rosen, [(-2, 2)] * 3, maxiter=5, directions="learnt", rng=1, **more),
    "penalised": lambda **more: qa.minimize(
        FORMULAS[0], BOUNDS, constraints="x*y >= 1", maxiter=5, rng=1, **more
    ),
    "frontier": lambda callback=None, **more: problems.efficient_frontier(MARKET, 2, rng=0, **more),
}


def packed(array):
    array = np.asarray(array)
    data = base64.b64encode(array.tobytes()).decode()
    return {"array": data, "dtype": array.dtype.str, "shape": array.shape, "order": "C"}


VALUES = [None, -1, 0, 10**6, 10**400, 1.5, math.nan, "x", [], {"a": "b"}]
VALUES += [packed(array) for array in (1.0, [1.0, 2.0], np.empty((0, 3)), np.full((3, 3), np.nan))]


@pytest.fixture(scope="module")
def documents(tmp_path_factory):
    """What each job saves part of the way through, as JSON."""
    found = {}
    for name, job in JOBS.items():
        path = tmp_path_factory.mktemp("fuzz") / "saved"
        job(checkpoint=path, callback=lambda result: result.nit == 3)
        found[name] = json.loads(path.read_bytes().partition(b"\n")[2])
    found["frontier"]["content"].update(sweep=0, blocks_done=0)
    return found


def entries(part, prefix=""):
    if isinstance(part, list) or (isinstance(part, dict) and "array" not in part):
        for key in part if isinstance(part, dict) else range(len(part)):
            yield f"{prefix}{key}"
            yield from entries(part[key], f"{prefix}{key}.")


def changed(document, entry, value):
    """Return a file with one entry changed, and the checksum to match."""
    document = json.loads(json.dumps(document))
    *parents, last = (int(key) if key.isdigit() else key for key in entry.split("."))
    part = document["content"]
    for key in parents:
        part = part[key]
    part[last] = value
    body = json.dumps(document).encode()
    return f"qubo-anneal checkpoint 3 {hashlib.sha256(body).hexdigest()}\n".encode() + body


@pytest.mark.parametrize("job", JOBS)
@given(st.data())
@settings(max_examples=60)
def test_a_changed_checkpoint_resumes_or_is_refused_untouched(write, documents, job, data):
    entry = data.draw(st.sampled_from(list(entries(documents[job]["content"]))))
    content = changed(documents[job], entry, data.draw(st.sampled_from(VALUES)))
    path = write(content)
    try:
        result = JOBS[job](checkpoint=path)
    except ValueError as error:
        assert "left untouched" in str(error)
        assert path.read_bytes() == content
    else:
        assert "stopped by" not in result.message


@pytest.mark.parametrize(
    ("job", "entry", "value"),
    [
        ("learnt", "search.heuristics.cmaes.round.first_level", 10**6),
        ("learnt", "search.scheduler.ledgers.cmaes.turns", 10**6),
        ("learnt", "search.turn.start", math.nan),
        ("learnt", "search.heuristics.cmaes.steps.0.shape.covariance", packed(np.zeros((3, 3)))),
        ("learnt", "search.heuristics.cmaes.steps.0.slope", packed([1.0, 2.0])),
        ("learnt", "tally.x", packed([9.0, 0.0, 0.0])),
        ("learnt", "tally.fun", "x"),
        ("learnt", "tally.evaluations", math.inf),
        ("learnt", "witness.1", "x"),
        ("learnt", "usage.calls.neal", []),
        ("learnt", "rng.state.inc", 0),
        ("penalised", "search.heuristics.cubes.merit.weights", packed([1.0, 2.0])),
        ("penalised", "search.heuristics.cubes.agents.points", packed([[1.0]])),
        ("frontier", "entropy", -1),
        ("frontier", "blocks_done", 1.5),
        ("frontier", "returns", packed([0.0, 0.0])),
        ("frontier", "weights", packed(np.zeros((2, 4)))),
        ("frontier", "totals.seconds", 1e308),
    ],
)
def test_an_impossible_entry_of_a_checkpoint_is_named(write, documents, job, entry, value):
    with pytest.raises(ValueError, match=f"is damaged: its {entry} is .*, and must be .*left untouched"):
        JOBS[job](checkpoint=write(changed(documents[job], entry, value)))
