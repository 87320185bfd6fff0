"""Soft constraints, reals, other terms and hidden penalties in the integer walk, against enumeration."""

import itertools

import dimod
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import qubo_anneal as qa
from qubo_anneal._heuristics.integer.groups import groups_of, swaps_suffice
from qubo_anneal._heuristics.integer.walker import Walker
from qubo_anneal._model.integer.penalties import with_conflict_rows, with_penalty_rows
from qubo_anneal._model.integer.program import IntegerProgram
from qubo_anneal._objectives.functions import Products

SEEDS = st.integers(0, 10**6)


def program_of(linear, matrix=None, rows=None, lower=(), upper=(), **others):
    size = len(linear)
    matrix = sparse.csr_array((size, size) if matrix is None else (matrix + matrix.T) / 2, dtype=float)
    rows = sparse.csr_array((len(lower), size) if rows is None else rows, dtype=float)
    fields = {"floor": np.zeros(size), "ceiling": np.ones(size), "is_real": np.zeros(size, bool)} | others
    limits = {"lower": np.array(lower, float), "upper": np.array(upper, float)}
    return IntegerProgram(
        linear=linear, matrix=matrix, rows=rows, tolerance=np.full(len(lower), 1e-9), **limits, **fields
    )


def program_of_bqm(bqm):
    linear, (first, second, biases), _ = bqm.to_numpy_vectors(list(bqm.variables))
    return program_of(linear, sparse.csr_array((biases, (first, second)), (len(linear),) * 2))


def both_ways(size):
    return np.vstack([np.kron(np.eye(size), np.ones(size)), np.tile(np.eye(size), size)])


def found_rows(program):
    soft = slice(program.num_hard, None)
    rows = zip(program.rows[soft].toarray(), program.lower[soft], program.upper[soft], strict=True)
    return {(tuple(row), lower, upper) for row, lower, upper in rows}


@given(SEEDS, st.booleans())
def test_a_slice_reports_the_best_feasible_point_that_it_knows(seed, is_strict):
    """Every kind of move must keep the value and the rows in step with the point."""
    rng, side = np.random.default_rng(seed), 4
    extra = rng.integers(-3, 4, (3, side**2 + 2))
    program = program_of(
        rng.normal(size=side**2 + 2),
        rng.normal(size=(side**2 + 2,) * 2) * (rng.random((side**2 + 2,) * 2) < 0.3),
        np.vstack([np.c_[both_ways(side), np.zeros((2 * side, 2))], extra]),
        [1] * 2 * side + [-np.inf, 1, 0],
        [1] * 2 * side + [12, 1, np.inf],
        ceiling=np.append(np.ones(side**2), [3, 0]),
        prices=rng.uniform(0.1, 3, 2),
        is_squared=np.array([True, False]),
    )
    orders = itertools.product(itertools.permutations(range(side)), range(4))
    points = [np.append(np.eye(side)[list(order)], [level, 0]) for order, level in orders]
    walker = Walker(program)
    state = walker.start(walker.with_choices(program.floor, rng), 0.5, False, rng)
    found = [walker.walk(state, rate, is_strict, rng).best for rate in np.geomspace(0.5, 0.05, 8)]
    best = min(program.rank(point) for point in found if point is not None)
    assert best == pytest.approx(min(map(program.rank, points)))


def test_groups_keep_to_one_family_of_interleaved_rows():
    arcs = np.flatnonzero(~np.eye(6, dtype=bool))
    rows = both_ways(6)[np.arange(12).reshape(2, 6).T.ravel()][:, arcs]
    groups = groups_of(program_of(np.zeros(30), None, rows, [1] * 12, [1] * 12))
    assert groups.rows.tolist() == [0, 2, 4, 6, 8, 10]
    assert (groups.cross_of == 2 * (arcs % 6) + 1).all()


@pytest.mark.parametrize(("count", "suffice"), [(8, True), (7, False), (4, False)])
def test_swaps_suffice_only_where_every_choice_is_counted(count, suffice):
    program = program_of(np.zeros(16), None, both_ways(4)[:count], [1] * count, [1] * count)
    assert swaps_suffice(program, groups_of(program)) == suffice


@settings(max_examples=15)
@given(SEEDS)
def test_capacities_with_slack_bits_come_back_as_ranges(seed):
    rng, cqm, size = np.random.default_rng(seed), dimod.CQM(), 30
    cqm.set_objective(dimod.BQM(-rng.integers(1, 50, size), np.zeros((size, size)), 0, "BINARY"))
    loads = rng.integers(1, 30, (2, size)) * (rng.random((2, size)) < 0.7)
    for load in loads:
        cqm.add_constraint([(i, int(w)) for i, w in enumerate(load) if w], "<=", 127)
    bqm = dimod.cqm_to_bqm(cqm)[0]
    program, slacks = with_penalty_rows(program_of_bqm(bqm))
    items, bits = np.split(np.argsort([v if v in range(size) else size for v in bqm.variables]), [size])
    assert not program.matrix.nnz and not program.ceiling[bits].any()
    assert sorted(program.rows[:, items].toarray().tolist()) == sorted(loads.tolist())
    assert program.upper.tolist() == [127, 127]

    points = (rng.random((6, len(bqm))) < 0.3) * program.ceiling
    energies = bqm.energies(([slacks.complete(point) for point in points], list(bqm.variables)))
    misses = np.maximum(points[:, items] @ loads.T - 127, 0)
    assert energies == pytest.approx(points @ program.linear + np.square(misses) @ program.prices)


@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_an_assignment_is_found_under_a_dense_objective(vartype):
    rng, rows = np.random.default_rng(0), both_ways(7)
    bqm = dimod.BQM(rng.random(49), np.triu(rng.random((49, 49)), 1), 0, "BINARY")
    for row in rows:
        bqm.add_linear_equality_constraint([(i, 1) for i in np.flatnonzero(row)], 20, -1)
    plain = program_of_bqm(bqm.change_vartype(vartype, False).change_vartype("BINARY", False))
    program, _ = with_penalty_rows(plain)
    assert found_rows(program) == {(tuple(row), 1, 1) for row in rows}
    gaps = [program.value(point) - plain.value(point) for point in rng.integers(2, size=(5, 49)) * 1.0]
    assert np.ptp(gaps) < 1e-9


def test_many_small_groups_are_all_found():
    rng, bqm = np.random.default_rng(0), dimod.BQM("BINARY")
    for node in range(6000):
        bqm.add_linear_equality_constraint([(3 * node + colour, 1) for colour in range(3)], 2, -1)
    edges = rng.integers(6000, size=(9000, 2)).tolist()
    bqm.add_quadratic_from((3 * a + c, 3 * b + c, 1) for a, b in edges if a != b for c in range(3))
    assert len(with_penalty_rows(program_of_bqm(bqm))[0].prices) == 6000


@pytest.mark.parametrize("kind", ["normal", "signs", "cut", "independent set"])
@pytest.mark.parametrize("density", [0.05, 0.5, 1.0])
def test_a_qubo_without_penalties_is_left_alone(kind, density):
    rng = np.random.default_rng(0)
    edges = np.triu(rng.random((120, 120)) < min(density, 1 if kind in ("normal", "signs") else 0.6), 1)
    matrix = edges * {"normal": rng.normal(size=edges.shape), "signs": rng.choice([-2, 2], edges.shape)}.get(
        kind, 2
    )
    program = program_of(
        -np.ones(120) if kind == "independent set" else -(matrix + matrix.T).sum(axis=0) / 2, matrix
    )
    assert with_penalty_rows(program)[0] is program


@settings(max_examples=40)
@given(SEEDS)
def test_rewriting_keeps_the_value_whatever_it_finds(seed):
    rng, size = np.random.default_rng(seed), 14
    noise = np.triu(rng.integers(-3, 4, (size, size)) * (rng.random((size, size)) < rng.random()), 1)
    bqm = dimod.BQM(rng.integers(-3, 4, size), noise, 0, "BINARY")
    for label in "ab":
        terms = [(i, int(rng.choice([1, 1, 1, rng.integers(-4, 5)]))) for i in rng.permutation(size)[:8]]
        terms += [((label, bit), int(rng.choice([1, -1])) * 2**bit) for bit in range(rng.integers(4))]
        bqm.add_linear_equality_constraint(terms, rng.choice([0.5, 7, 40]), -int(rng.integers(1, 6)))
    plain = program_of_bqm(bqm)
    program, slacks = with_penalty_rows(plain)
    points = rng.integers(2, size=(8, len(bqm))) * program.ceiling
    gaps = [plain.value(slacks.complete(x) if slacks else x) - program.value(x) for x in points]
    assert np.ptp(gaps) < 1e-7


def test_forbidden_products_become_rows():
    products = Products(np.zeros(3, int), np.array([0, 1, 2]), np.array([1, 2, 3]), np.array([1.0, 2, 1]))
    plain = program_of(np.zeros(4), None, None, [0], [0], products=products)
    program = with_conflict_rows(plain)
    assert program.rows.shape == (3, 4) and not len(program.products.rows)
    for point in np.array(list(itertools.product([0.0, 1.0], repeat=4))):
        assert bool(program.violation(point)) == bool(plain.violation(point))


@pytest.mark.parametrize("method", ["log2", "log10", "linear"])
def test_a_dqm_with_a_capacity(method):
    rng, dqm = np.random.default_rng(1), dimod.DQM()
    costs, loads = rng.integers(1, 30, (2, 8, 3))
    for item, own in enumerate(costs):
        dqm.set_linear(dqm.add_variable(3, item), own)
    terms = [(item, case, int(load)) for (item, case), load in np.ndenumerate(loads) if case]
    dqm.add_linear_inequality_constraint(terms, 50, "room", ub=39, slack_method=method)
    choices, items = np.array(list(itertools.product(range(3), repeat=8))), np.arange(8)
    fits = (loads[items, choices] * (choices > 0)).sum(axis=1) <= 39
    best = qa.HypercubeSampler().sample_dqm(dqm, maxiter=20, seed=0).first
    assert best.energy == pytest.approx(costs[items, choices].sum(axis=1)[fits].min())


def test_a_weak_penalty_is_paid_where_that_is_cheaper():
    rng = np.random.default_rng(3)
    bqm = dimod.BQM(rng.normal(size=16) / 10 - 5 * (np.arange(16) < 2), np.zeros((16, 16)), 0, "BINARY")
    for row in both_ways(4):
        bqm.add_linear_equality_constraint([(i, 1) for i in np.flatnonzero(row)], 2, -1)
    exact = dimod.ExactSolver().sample(bqm).first
    assert exact.sample[0] == exact.sample[1] == 1
    assert qa.minimize(dimod.CQM.from_bqm(bqm), maxiter=20, rng=0).fun == pytest.approx(exact.energy)


@settings(max_examples=8)
@given(SEEDS)
def test_soft_rows_against_enumeration(seed):
    rng, cqm = np.random.default_rng(seed), dimod.CQM()
    bits = list(dimod.Binaries(range(8)))
    cqm.set_objective(sum(rng.normal() * a * b for a, b in itertools.pairwise(bits)))
    cqm.add_constraint(sum(bits) >= 3)
    for sense, penalty in zip(("<=", "==", ">="), rng.choice(["linear", "quadratic"], 3), strict=True):
        side = sum(int(rng.integers(-3, 4)) * bit for bit in bits) + bits[0] * bits[5]
        cqm.add_constraint(side, sense, int(rng.integers(-4, 5)), weight=rng.uniform(0.1, 2), penalty=penalty)
    exact = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda read: read.is_feasible).first
    result = qa.minimize(cqm, maxiter=15, rng=0)
    assert result.fun == pytest.approx(exact.energy)
    assert "compound moves" in result.statistics


def chain(size=60):
    """Half of the bits are set, and each change along the chain costs 1. So the least cost is 1."""
    changes = " + ".join(f"x{i} + x{i + 1} - 2*x{i}*x{i + 1}" for i in range(size - 1))
    names = [f"x{i}" for i in range(size)]
    return changes, dict.fromkeys(names, (0, 1)), [" + ".join(names) + f" == {size // 2}"]


def test_a_real_takes_the_value_that_its_row_needs():
    objective, bounds, rows = chain()
    result = qa.minimize(
        f"{objective} + overtime/4",
        bounds | {"overtime": (0, 9)},
        constraints=[*rows, "x0 + x59 + overtime >= 2.3"],
        integrality=list(bounds),
        maxiter=60,
        rng=0,
    )
    assert result.fun == pytest.approx(1 + 1.3 / 4)


def test_a_few_other_terms_leave_the_walk_at_work():
    objective, bounds, rows = chain()
    others = "3*x0*x1*x2 - sqrt(x58 + x59) + exp(-x45)"
    result = qa.minimize(
        f"{objective} + {others}", bounds, constraints=rows, integrality=1, maxiter=100, rng=0
    )
    assert result.fun == pytest.approx(1 - 2**0.5 + np.exp(-1))


@pytest.mark.filterwarnings("error")
def test_duplicated_rows_and_a_fixed_real_give_no_warning():
    bounds, rows = {"x": (1, 1), "y": (0, 3), "z": (0, 3)}, ["x + y + z <= 8"] * 2
    options = {"integrality": [0, 1, 1], "maxiter": 10, "rng": 0}
    result = qa.minimize(lambda v: -(v.prod() ** 1.5), bounds, constraints=rows, **options)
    assert result.x.tolist() == [1, 3, 3] and "exchanges" in result.statistics
