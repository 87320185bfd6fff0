"""The linearisation and the kernels, against enumeration and independent solvers."""

from collections import Counter
from itertools import combinations, pairwise, permutations, product

import dimod
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from qubo_anneal._heuristics.linear.jumper import Jumper
from qubo_anneal._heuristics.linear.linearisation import linearise
from qubo_anneal._heuristics.linear.neighbourhoods import Situation, crossover, rins
from qubo_anneal._heuristics.linear.paused_tree import PausedTree, can_pause
from qubo_anneal._heuristics.linear.precedences import find_precedences
from qubo_anneal._heuristics.linear.program import Program
from qubo_anneal._heuristics.linear.sequencer import Sequencer
from qubo_anneal._heuristics.linear.solves import EXACT, solve
from qubo_anneal._model.building import build_model

seeds = st.integers(0, 2**32)


def program_of(costs, rows, lower, upper, bounds, is_integer=True):
    ends = np.array(bounds, float).T
    limits = (np.broadcast_to(np.array(limit, float), len(rows)).copy() for limit in (lower, upper))
    kinds = np.broadcast_to(is_integer, len(costs)).copy()
    return Program(
        np.array(costs, float), 0.0, sparse.csr_array(np.array(rows, float)), *limits, *ends, kinds
    )


def random_cqm(rng):
    """Three bits and two integers, with products in the objective, in hard rows and in soft ones."""
    bits = [dimod.Binary(f"b{k}") for k in range(3)]
    wide = [dimod.Integer(f"i{k}", lower_bound=-2 * k, upper_bound=3) for k in range(2)]

    def expression(switches):
        linear = sum(int(rng.integers(-3, 4)) * x for x in bits + wide)
        return linear + sum(int(rng.integers(-3, 4)) * b * x for b in switches for x in wide)

    cqm = dimod.CQM()
    cqm.set_objective(expression(bits[:2]) + 2 * bits[0] * bits[2])
    cqm.add_constraint(expression(bits[2:]) >= -int(rng.integers(4)))
    cqm.add_constraint(expression(bits[:2]) - bits[0] * bits[1] <= int(rng.integers(4)))
    cqm.add_constraint(expression(bits[:1]) == 1, weight=0.5)
    cqm.add_constraint(expression([]) <= -2, weight=0.25, penalty="linear")
    cqm.add_constraint(bits[0] + 3 * bits[1] - 2 * bits[2] == 3, weight=1.5, penalty="quadratic")
    return cqm


@given(seeds)
@settings(max_examples=15)
def test_a_linearisation_has_the_models_values_and_minimum(seed):
    cqm = random_cqm(np.random.default_rng(seed))
    model = build_model(cqm, None)
    found = linearise(model)
    program, domain = found.program, model.domain
    points = np.array(list(product(*map(np.arange, domain.lower, domain.upper + 1))))
    for point, missed in zip(points, model.infeasibility(points), strict=True):
        lifted = found.lifted(point)
        is_inside = (program.rounded(lifted) == lifted).all() and not len(program.broken(lifted))
        assert is_inside == (not missed)
        if is_inside:
            assert program.value(lifted) == pytest.approx(model.objective.values(point[None])[0])
    truth = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda read: read.is_feasible).first.energy
    assert solve(program, Counter(), np.inf, **EXACT).bound == pytest.approx(truth, abs=1e-5)


def test_a_product_of_two_reals_in_a_constraint_has_no_linearisation():
    assert linearise(build_model("x + y", {"x": (0, 2), "y": (0, 2)}, constraints="x*y >= 1")) is None


def planted(rng, size=30, count=12):
    """Sparse equalities in small integers, which one hidden point meets."""
    rows = rng.integers(1, 3, (count, size)) * (rng.random((count, size)) < 0.15)
    totals = rows @ rng.integers(3, size=size)
    return program_of(rng.integers(-5, 6, size), rows, totals, totals, [(0, 2)] * size)


@given(seeds)
@settings(max_examples=10)
def test_constraint_weighting_finds_feasible_points_and_then_only_better_ones(seed):
    rng = np.random.default_rng(seed)
    program = planted(rng)
    jumper = Jumper(program)
    first = jumper.advance(None, 300_000, rng)
    assert (program.matrix @ first == program.row_lower).all()
    if (second := jumper.advance(first, 300_000, rng)) is not None:
        assert (program.matrix @ second == program.row_lower).all()
        assert program.value(second) < program.value(first)


@given(seeds)
@settings(max_examples=10)
def test_a_restricted_program_agrees_with_the_whole(seed):
    rng = np.random.default_rng(seed)
    program = planted(rng)
    point, is_free = solve(program, Counter(), np.inf).point.round(), rng.random(program.size) < 0.5
    part = program.restricted(is_free, point)
    for _ in range(20):
        point[rng.choice(np.flatnonzero(is_free))] = rng.integers(3)
        assert part.value(point[is_free]) == program.value(point)
        assert len(part.broken(point[is_free])) == len(program.broken(point))


def test_a_bound_rises_to_a_value_that_the_objective_can_take():
    program = program_of([6, -4, 0.5], [[1, 1, 1]], 0, 9, [(0, 5), (0, 5), (1, 1)])
    assert [program.next_value(bound) for bound in (0.6, 2.5, 2.5 + 1e-7, -3)] == [2.5, 2.5, 2.5, -1.5]
    assert program.relaxed().next_value(0.6) == 0.6


def one_machine(rng, size=5, sign=1):
    """Jobs with release dates and set-up times: the least weighted sum of start times."""
    gaps, releases = rng.integers(3, 6, (size, size)) + rng.random(), rng.integers(8, size=size)
    weights, pairs, rows, lower = rng.integers(1, 6, size), list(combinations(range(size), 2)), [], []
    for k, (i, j) in enumerate(pairs):
        row = np.zeros(size + len(pairs))
        row[[j, i, size + k]] = sign, -sign, -100
        rows += [row, -row]
        lower += [gaps[i, j] - 100, gaps[j, i]]
    bounds = [sorted((sign * release, sign * 60)) for release in releases] + [(0, 1)] * len(pairs)
    costs = np.pad(sign * weights, (0, len(pairs)))
    program = program_of(costs, rows, lower, np.inf, bounds, np.arange(len(costs)) >= size)

    def value(order):
        starts = [releases[order[0]]]
        for before, job in pairwise(order):
            starts.append(max(releases[job], starts[-1] + gaps[before, job]))
        return weights[list(order)] @ starts

    return program, min(map(value, permutations(range(size))))


@given(seeds, st.sampled_from([1, -1]))
@settings(max_examples=10)
def test_critical_paths_give_the_times_of_an_lp_and_reach_the_best_order(seed, sign):
    rng = np.random.default_rng(seed)
    program, least = one_machine(rng, sign=sign)
    precedences = find_precedences(program)
    sequencer, values = Sequencer(precedences, precedences.ordered_start(rng)), []
    for _ in range(3):
        is_acyclic, point = sequencer.advance(1.0, 300_000, rng)
        assert is_acyclic
        assert not len(program.broken(point))
        values.append(program.value(point))
    last = precedences.point_of(sequencer.nodes)
    bounds = np.where(program.is_integer, last, [program.lower, program.upper]).T
    assert program.value(last) == pytest.approx(
        linprog(program.costs, -program.matrix, -program.row_lower, bounds=bounds).fun
    )
    assert min(values) == pytest.approx(least)


def test_a_cycle_of_precedences_is_reported():
    precedences = find_precedences(one_machine(np.random.default_rng(0), size=3)[0])
    cyclic = precedences.nodes_of(np.array([0, 0, 0, 1, 0, 1.0]))
    assert Sequencer(precedences, cyclic).advance(1.0, 1000, np.random.default_rng(0)) == (False, None)


def test_rows_that_are_no_differences_have_no_precedence_graph():
    bounds = [(0, 9), (0, 9), (0, 1)]
    assert find_precedences(program_of([1, 1, 0], [[1, -1, 10]], 2, np.inf, bounds)) is not None
    assert find_precedences(program_of([1, 1, 0], [[1, -2, 10]], 2, np.inf, bounds)) is None
    assert find_precedences(program_of([1, 1, 0], [[1, 1, 10]], 2, np.inf, bounds)) is None
    assert find_precedences(program_of([1, -1, 0], [[1, -1, 10]], 2, np.inf, bounds)) is None


@pytest.mark.parametrize("rank", [rins, crossover])
def test_guided_neighbourhoods_free_the_differences_first(rank):
    rng = np.random.default_rng(0)
    program = planted(rng)
    point = solve(program, Counter(), np.inf).point.round()
    other = point + np.isin(np.arange(program.size), [3, 17])
    ranks = rank(Situation(program, program.is_integer, ~program.is_integer, point, other, other, rng))
    assert set(np.argsort(ranks)[:2]) == {3, 17}


@pytest.mark.skipif(not can_pause(), reason="this system cannot suspend a process")
def test_a_paused_tree_goes_on_to_the_proof_and_leaves_no_process():
    program, least = one_machine(np.random.default_rng(1), size=6)
    tree = PausedTree(program, errors := Counter(), None, 0)
    while not tree.has_ended:
        solved = tree.advance(0.01)
    assert solved.is_finished
    assert (solved.bound, program.value(solved.point)) == pytest.approx((least, least), abs=1e-4)
    assert not errors
    assert tree._process.returncode is not None


@pytest.mark.skipif(not can_pause(), reason="this system cannot suspend a process")
def test_a_tree_whose_process_dies_counts_an_error_and_proves_nothing():
    tree = PausedTree(planted(np.random.default_rng(0)), errors := Counter(), None, 0)
    tree._process.kill()
    solved = tree.advance(60)
    assert (solved.is_error, solved.is_finished, solved.bound, errors) == (True, False, -np.inf, {"HiGHS": 1})
