"""quadratize against enumeration, published auxiliary counts and dimod."""

import math
import os
import pickle
import subprocess
import sys
import warnings
from itertools import combinations, product

import dimod
import numpy as np
import pytest
from dwave.samplers import TreeDecompositionSolver
from hypothesis import given, settings
from hypothesis import strategies as st

from qubo_anneal.reductions import quadratize
from qubo_anneal.reductions._methods import METHODS, PREFERENCES

VARTYPES = ["BINARY", "SPIN"]
OPTIONS = [{"method": method} for method in METHODS] + [{"prefer": aim} for aim in PREFERENCES[1:]]
LABELS = [0, "a", "a*2", ("a", 1), "aux0", frozenset({1, "b"})]

coefficients = st.builds(lambda sign, power: sign * 10**power, st.sampled_from([-1, 1]), st.floats(-2, 2))
polynomials = st.dictionaries(st.frozensets(st.sampled_from(LABELS)), coefficients, min_size=2, max_size=12)


def every_state(poly):
    variables = list(poly.variables)
    return [dict(zip(variables, s, strict=True)) for s in product(poly.vartype.value, repeat=len(variables))]


def value(poly, state):
    return sum(bias * math.prod(state[v] for v in term) for term, bias in poly.items())


def least_energy(bqm, state):
    rest = bqm.copy()
    rest.fix_variables(state)
    if not rest.num_interactions:
        return rest.offset + sum(min(bias * s for s in rest.vartype.value) for bias in rest.linear.values())
    return TreeDecompositionSolver().sample(rest).first.energy


def assert_exact(poly, reduction, states=None):
    states = states or every_state(poly)
    wanted = [value(poly, state) for state in states]
    np.testing.assert_allclose([least_energy(reduction.bqm, state) for state in states], wanted, atol=1e-7)
    extended = reduction.extend(states)
    np.testing.assert_allclose(extended.record.energy, wanted, atol=1e-7)
    np.testing.assert_allclose(reduction.decode(extended).record.energy, wanted, atol=1e-9)


def dense(n, vartype, degree=3):
    rng = np.random.default_rng(n)
    terms = [term for k in range(degree + 1) for term in combinations(range(n), k)]
    return dimod.BinaryPolynomial({term: rng.normal() for term in terms}, vartype)


def sparse(n, count, vartype):
    rng = np.random.default_rng(n)
    terms = [tuple(rng.choice(n, k, replace=False).tolist()) for k in rng.integers(3, 6, count)]
    return dimod.BinaryPolynomial({term: rng.normal() for term in terms}, vartype)


def share_of_dimods(poly):
    theirs = dimod.make_quadratic(poly, 1.0, poly.vartype).num_variables - len(poly.variables)
    return len(quadratize(poly).auxiliaries) / theirs


@pytest.mark.parametrize("vartype", VARTYPES)
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@settings(max_examples=15)
@given(terms=polynomials)
def test_least_energy_over_the_auxiliaries_is_the_polynomial(vartype, options, terms):
    poly = dimod.BinaryPolynomial(terms, vartype)
    reduction = quadratize(poly, **options)
    assert reduction.bqm.vartype is poly.vartype
    assert set(reduction.bqm.variables) == poly.variables | set(reduction.auxiliaries)
    assert poly.variables.isdisjoint(reduction.auxiliaries)
    assert_exact(poly, reduction)


@pytest.mark.parametrize("vartype", VARTYPES)
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("degree", [3, 4])
def test_dense_polynomials_are_exact(vartype, options, degree):
    poly = dense(6, vartype, degree)
    assert_exact(poly, quadratize(poly, **options))


@pytest.mark.parametrize("degree", [*range(3, 12), 16, 17])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("vartype", "method", "count"),
    [
        ("BINARY", "rosenberg", lambda k, sign: k - 2),
        ("BINARY", "freedman", lambda k, sign: k - 2 if sign > 0 else 1),
        ("BINARY", "ishikawa", lambda k, sign: (k - 1) // 2 if sign > 0 else 1),
        ("BINARY", "logarithmic", lambda k, sign: math.ceil(math.log2(k)) - 1 if sign > 0 else 1),
        ("SPIN", "auto", lambda k, sign: int(math.log2(k - (k % 2 == 0 and sign > 0)))),
    ],
)
def test_single_terms_take_the_published_number_of_auxiliaries(degree, sign, vartype, method, count):
    poly = dimod.BinaryPolynomial({tuple(range(degree)): 1.5 * sign}, vartype)
    reduction = quadratize(poly, method)
    assert len(reduction.auxiliaries) == count(degree, sign)
    down = min(poly.vartype.value)
    rng = np.random.default_rng(0)
    rows = [rng.permutation([1] * up + [down] * (degree - up)).tolist() for up in range(degree + 1)]
    assert_exact(poly, reduction, [dict(enumerate(row)) for row in rows])


@pytest.mark.parametrize(("signs", "count"), [((-1, -1, -1), 1), ((1, -1, 1), 2), ((1, 1, 1), 2)])
def test_grouping_spends_one_auxiliary_on_a_whole_common_part(signs, count):
    poly = dimod.BinaryPolynomial({(*"abcd", i): sign * (i + 1) for i, sign in enumerate(signs)}, "BINARY")
    reduction = quadratize(poly, "grouping")
    assert len(reduction.auxiliaries) == count
    assert reduction.auxiliaries["aux0"] == ("product", tuple("abcd"))
    assert_exact(poly, reduction)


@pytest.mark.parametrize(("vartype", "on_dense", "on_sparse"), [("BINARY", 1.0, 0.85), ("SPIN", 0.6, 0.6)])
def test_fewer_auxiliaries_than_dimod(vartype, on_dense, on_sparse):
    assert max(share_of_dimods(dense(n, vartype)) for n in (10, 11, 16, 20, 25)) <= on_dense
    assert share_of_dimods(sparse(250, 1000, vartype)) <= on_sparse


@pytest.mark.parametrize("vartype", VARTYPES)
def test_auto_treats_each_part_in_its_own_way(vartype):
    core = dense(10, vartype)
    fringe = {(i % 10, 100 + 2 * i, 101 + 2 * i): (-1) ** i for i in range(20)}
    twin = {frozenset(v + 0.5 for v in term): bias for term, bias in core.items()}
    poly = dimod.BinaryPolynomial({**core, **twin, **fringe}, vartype)
    reduction = quadratize(poly)
    assert len(reduction.auxiliaries) == 4 * math.comb(5, 2) + len(fringe)
    rng = np.random.default_rng(0)
    values = sorted(poly.vartype.value)
    assert_exact(poly, reduction, [{v: int(rng.choice(values)) for v in poly.variables} for _ in range(20)])


@pytest.mark.parametrize("vartype", VARTYPES)
@pytest.mark.parametrize(
    "make", [lambda v: dense(9, v), lambda v: dense(7, v, 4), lambda v: sparse(30, 90, v)]
)
def test_each_preference_gets_its_way(vartype, make):
    reductions = [quadratize(make(vartype), **options) for options in OPTIONS]
    *_, fewest, narrowest = reductions
    assert len(fewest.auxiliaries) == min(len(r.auxiliaries) for r in reductions)
    assert narrowest.coefficient_range[1] == min(r.coefficient_range[1] for r in reductions)


def test_mirrored_products_shrink_the_range_of_dense_spins():
    poly = dense(20, "SPIN")
    assert quadratize(poly).coefficient_range[1] < quadratize(poly, "rosenberg").coefficient_range[1] / 2


@pytest.mark.parametrize(("vartype", "method"), [("BINARY", "rosenberg"), ("SPIN", "auto")])
def test_auxiliaries_stand_for_what_they_say(vartype, method):
    poly = dense(6, "BINARY", 6) if vartype == "BINARY" else dense(8, "SPIN")
    reduction = quadratize(poly, method)
    for sample in reduction.extend(every_state(poly)).samples():
        for label, (kind, variables) in reduction.auxiliaries.items():
            assert (sample[label] == 1) == {"product": all, "or": any}[kind](
                sample[v] == 1 for v in variables
            )


def test_each_product_has_its_own_penalty():
    terms = {(*"ab", 0): 100, (*"ab", 1): -50, (*"cd", 0): 1, (*"cd", 1): 2}
    reduction = quadratize(terms, "rosenberg", vartype="BINARY")
    assert (reduction.bqm.quadratic["a", "b"], reduction.bqm.quadratic["c", "d"]) == (100, 3)
    assert reduction.coefficient_range == (1, 200)


@pytest.mark.parametrize("vartype", VARTYPES)
def test_the_safe_strength_is_exact_and_anything_less_is_not(vartype):
    poly = dense(6, vartype)
    safe = quadratize(poly).safe_strength
    with warnings.catch_warnings(action="error"):
        assert_exact(poly, quadratize(poly, strength=safe))
    with pytest.warns(UserWarning, match="below the safe"):
        weak = quadratize(poly, strength=0.99 * safe)
    assert min(least_energy(weak.bqm, state) - value(poly, state) for state in every_state(poly)) < -1e-6


@pytest.mark.parametrize("vartype", VARTYPES)
@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("terms", [{}, {(): 2.5}, {("a",): 0.0}, {("a",): 0.1, ("a", "b"): 1e-30, (): -3}])
def test_low_degrees_pass_through(vartype, options, terms):
    reduction = quadratize(terms, vartype=vartype, **options)
    linear = {v: terms.get((v,), 0) for term in terms for v in term}
    quadratic = {term: bias for term, bias in terms.items() if len(term) == 2}
    assert reduction.bqm == dimod.BQM(linear, quadratic, terms.get((), 0), vartype)
    assert reduction.auxiliaries == {}


@pytest.mark.parametrize(
    ("vartype", "linear", "quadratic"), [("BINARY", {}, {("a", "b"): 3}), ("SPIN", {"a": 2, "b": 1}, {})]
)
def test_repeated_variables_simplify(vartype, linear, quadratic):
    reduction = quadratize({("a", "a", "b"): 1, ("b", "a", "b"): 2}, vartype=vartype)
    assert reduction.bqm == dimod.BQM(linear, quadratic, 0, vartype)


def test_cancellation_leaves_no_tiny_biases():
    poly = dimod.BinaryPolynomial({t: 0.1 * (sum(t) % 5 - 2) for t in combinations(range(8), 4)}, "SPIN")
    assert quadratize(poly).coefficient_range[0] > 0.01


def test_decode_keeps_rows_vectors_and_info_in_either_vartype():
    reduction = quadratize({("a", "b", "c"): 2.0, (): 1.0}, vartype="BINARY")
    rows = [[1, 1, 1, -1], [1, -1, 1, 1]], ["a", "b", "c", "aux0"]
    raw = dimod.SampleSet.from_samples(rows, "SPIN", [0, 0], info={"id": 7}, num_occurrences=[4, 5], x=[8, 9])
    decoded = reduction.decode(raw)
    assert decoded.record.sample.tolist() == [[1, 1, 1], [1, 0, 1]]
    assert {k: v.tolist() for k, v in decoded.data_vectors.items()} == {
        "energy": [3, 1],
        "num_occurrences": [4, 5],
        "x": [8, 9],
    }
    assert decoded.info == {"id": 7}


def test_a_reduction_survives_pickling():
    poly = sparse(7, 12, "SPIN")
    assert_exact(poly, pickle.loads(pickle.dumps(quadratize(poly))))


def test_output_depends_on_neither_hash_seed_nor_term_order():
    script = """
import itertools, random, sys
from qubo_anneal.reductions import quadratize
labels = [*"abcdef", ("t", "u"), frozenset("xyz"), frozenset("xyw"), 3]
terms = [(t, i % 7 - 3.1) for i, t in enumerate(itertools.combinations(labels, 4)) if i % 3]
random.Random(sys.argv[1]).shuffle(terms)
for vartype in "SPIN", "BINARY":
    bqm = quadratize(dict(terms), vartype=vartype).bqm
    print([labels.index(v) if v in labels else v for v in bqm.variables])
    linear, quadratic, offset = bqm.to_numpy_vectors(sort_labels=False)
    print(linear.tolist(), [part.tolist() for part in quadratic], offset)
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script, seed], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    )
    assert first == second


def by_dimod(degree, sign, vartype):
    return dimod.make_quadratic({tuple(range(degree)): sign}, 4.0, vartype)


@pytest.mark.parametrize("vartype", VARTYPES)
def test_a_users_own_method(vartype):
    poly = sparse(6, 8, vartype)
    reduction = quadratize(poly, by_dimod)
    assert {auxiliary.kind for auxiliary in reduction.auxiliaries.values()} == {"by_dimod"}
    assert_exact(poly, reduction)


CUBIC = {("a", "b", "c"): 1.0}


@pytest.mark.parametrize(
    ("terms", "options", "error", "message"),
    [
        ({("b", "a"): math.nan}, {}, ValueError, r"nan on the term \('a', 'b'\)"),
        (dimod.BinaryPolynomial({(): math.inf}, "SPIN"), {}, ValueError, "inf on the term"),
        ({("a",): "1"}, {}, TypeError, "finite real number"),
        ({("a",): 1j}, {}, TypeError, "finite real number"),
        ({("a", "b", "c"): 1e308}, {}, ValueError, "overflows"),
        ({"ab": 1.0}, {}, TypeError, "as a tuple"),
        ([1, 2], {}, TypeError, "poly is a list"),
        (CUBIC, {"vartype": None}, ValueError, "vartype is missing"),
        (dimod.BinaryPolynomial(CUBIC, "BINARY"), {}, ValueError, "contradicts"),
        (CUBIC, {"method": "best"}, ValueError, "'best' is unknown.*'rosenberg'"),
        (CUBIC, {"method": 5.0}, TypeError, "neither a name nor a function"),
        (CUBIC, {"prefer": "speed"}, ValueError, "'speed' is unknown"),
        (CUBIC, {"prefer": "range", "method": "ishikawa"}, ValueError, "'auto' only"),
        *((CUBIC, {"strength": s}, ValueError, "positive and finite") for s in (0, -1, math.nan, math.inf)),
        (CUBIC, {"strength": "2"}, TypeError, "not a number"),
        ({tuple(range(1001)): 1.0}, {}, ValueError, "limit is degree 1000"),
        ({tuple(range(40)): 1.0}, {"method": "rosenberg"}, ValueError, "limit is degree 12"),
        (CUBIC, {"method": lambda *_: None}, TypeError, "returned NoneType"),
        (CUBIC, {"method": lambda *_: dimod.BQM("SPIN")}, ValueError, "is not exact"),
        ({tuple(range(15)): 1.0}, {"method": by_dimod}, ValueError, "checked by enumeration"),
    ],
)
def test_bad_input(terms, options, error, message):
    with pytest.raises(error, match=message):
        quadratize(terms, **{"vartype": "SPIN", **options})


@pytest.mark.parametrize(
    ("state", "message"), [({"a": 1, "b": 1}, "no value for 'c'"), ({"a": 1, "b": 0, "c": -1}, "use 0 and 1")]
)
def test_bad_states(state, message):
    with pytest.raises(ValueError, match=message):
        quadratize(CUBIC, vartype="SPIN").extend(state)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_long_overlapping_terms_extend_to_the_polynomials_energy(options):
    rng = np.random.default_rng(0)
    terms = {tuple(rng.choice(45, 40, replace=False).tolist()): rng.normal() for _ in range(12)}
    poly = dimod.BinaryPolynomial(terms, "BINARY")
    reduction = quadratize(poly, **options)
    extended = reduction.extend((rng.random((100, 45)) < 0.97, range(45)))
    np.testing.assert_allclose(extended.record.energy, poly.energies(extended), atol=1e-7)
    for label in list(reduction.auxiliaries)[::7]:
        flipped = extended.record.sample.copy()
        flipped[:, extended.variables.index(label)] ^= 1
        assert (reduction.bqm.energies((flipped, extended.variables)) > extended.record.energy - 1e-7).all()
