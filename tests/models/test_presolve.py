"""Presolve shows an integer model as one, and keeps every point's value."""

import itertools

import dimod
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

import qubo_anneal as qa
from qubo_anneal._model.building import build_model
from qubo_anneal._model.ranges import ranges_of
from qubo_anneal._model.simplify.substitution import substituted
from qubo_anneal._objectives import tree
from qubo_anneal._objectives.functions import Functions, Products
from qubo_anneal._objectives.operations import ABSOLUTE


def searched(model):
    """Return the labels of the variables that are left, after checking that all count as integers."""
    assert model.domain.is_integer.all()
    return {model.labels[k] for k in np.flatnonzero(model.domain.lower < model.domain.upper)}


def least(model):
    """Enumerate what is left, and check each feasible point on the model as stated."""
    ranges = map(np.arange, model.domain.lower, model.domain.upper + 1)
    points = np.array(list(itertools.product(*ranges)))
    points = points[model.infeasibility(points) == 0]
    if not len(points):
        return np.inf
    values = model.objective.values(points)
    for point, value in zip(points[:50], values, strict=False):
        x = model.postsolve(point)
        assert model.statement.value(x) == approx(value) and not model.statement.misses(x)[1]
    return values.min()


def test_correlations_that_equations_define():
    spins, cqm, total = [2 * dimod.Binary(k) - 1 for k in range(11)], dimod.CQM(), 0
    for k in range(1, 11):
        c = dimod.Integer(("c", k), lower_bound=k - 11, upper_bound=11 - k)
        cqm.add_constraint(c - sum(spins[i] * spins[i + k] for i in range(11 - k)) == 0)
        total += c * c
    cqm.set_objective(total)
    model = build_model(cqm, None)
    assert searched(model) == set(range(11)) and not len(model.constraints)
    assert least(model) == 5  # the Barker sequence of length 11


def test_a_ratio_whose_error_two_slacks_measure(tmp_path):
    source = pyo.ConcreteModel()
    source.n = pyo.Var(range(2), within=pyo.Integers, bounds=(1, 30))
    source.over, source.under = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    source.aim = pyo.Objective(expr=source.over + source.under)
    source.ratio = pyo.Constraint(expr=source.n[0] / source.n[1] - source.over + source.under == np.pi)
    source.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    model = build_model(qa.problems.read_model(tmp_path / "m.nl"), None)
    assert searched(model) == {"n[0]", "n[1]"} and least(model) == approx(22 / 7 - np.pi)


@pytest.mark.parametrize("kind", ["", "General\n s"])
def test_a_slack_becomes_an_inequality(read, kind):
    model = build_model(
        read(f"Min\n s\nst\n 6 a + 10 b + 15 c + s = 23\nBinary\n a b c\n{kind}\nEnd", ".lp"), None
    )
    assert searched(model) == set("abc") and least(model) == 2
    assert (model.constraints.lower[0], model.constraints.upper[0]) == (-np.inf, 23)


def test_an_integer_slack_stays_if_its_row_could_make_it_a_fraction(read):
    text = "Min\n s\nst\n 3 a + 4 b + 2 s = 8\nBounds\n s <= 9\nBinary\n a b\nGeneral\n s\nEnd"
    model = build_model(read(text, ".lp"), None)
    assert searched(model) == set("abs") and least(model) == 2


def test_copies_and_idle_variables_go_and_a_one_hot_group_stays():
    (a, b, c), n = dimod.Binaries("abc"), dimod.Integer("n", upper_bound=9)
    idle, paid, capped = (
        dimod.Real(name, lower_bound=0.5, upper_bound=7) for name in ("idle", "paid", "capped")
    )
    cqm = dimod.CQM()
    cqm.set_objective(n * n - 5 * n - a * b + 0 * idle + 2 * paid - capped)
    cqm.add_constraint(a + b + c == 1)
    cqm.add_constraint(paid + n + 3 * a <= 3.75)
    cqm.add_constraint(2 * capped <= 5)
    cqm.substitute_self_loops()
    model = build_model(cqm, None)
    assert len(searched(model)) == 4 and set("abc") < searched(model) and model.quadratic is not None
    assert least(model) == -6 + 1 - 2.5


def test_a_real_variable_that_only_its_own_square_reads(read):
    model = build_model(
        read("Min\n - 3 r - a - b + [ 2 r^2 ] / 2\nst\n a + b <= 1\nBinary\n a b\nEnd", ".lp"), None
    )
    assert searched(model) == set("ab") and least(model) == -2.25 - 1


def test_an_unbounded_model_stays_unbounded(read):
    result = qa.minimize(read("Max\n x + a\nst\n x - 2 a - s = 1\nBinary\n a\nEnd", ".lp"), rng=0)
    assert not result.success and "unbounded" in result.message


def random_functions(rng, count, variables, size=6):
    linear = np.zeros((count, size))
    linear[:, variables] = rng.integers(-2, 3, (count, len(variables)))
    products = Products(rng.integers(count, size=3), *rng.choice(variables, (2, 3)), rng.normal(size=3))
    inner = tree.add([tree.variable(int(v)).times(rng.normal()) for v in rng.choice(variables, 2)])
    trees = {0: tree.apply(ABSOLUTE, inner).times(3)} if rng.random() < 0.5 else {}
    return Functions(rng.normal(size=count), sparse.csr_array(linear), products, trees)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_substitution_keeps_values_and_ranges_hold_them(seed):
    rng = np.random.default_rng(seed)
    order, points = rng.permutation(6), rng.uniform(-1, 2, (20, 6))
    functions, values = random_functions(rng, 3, order), random_functions(rng, 3, order[3:])
    found = substituted(functions, order[:3], values).graph.evaluate(points)
    lower, upper = ranges_of(functions, np.full(6, -1.0), np.full(6, 2.0))
    assert ((lower <= functions.graph.evaluate(points)) & (functions.graph.evaluate(points) <= upper)).all()
    points[:, order[:3]] = values.graph.evaluate(points)
    assert found == approx(functions.graph.evaluate(points))


@pytest.mark.parametrize("seed", range(30))
def test_soft_rows_survive_substitution_and_fixing(seed):
    rng, cqm = np.random.default_rng(seed), dimod.CQM()
    own = [dimod.Spin("s"), dimod.Binary("b"), dimod.Integer("n", lower_bound=-1, upper_bound=2)]
    slack, total = (
        dimod.Integer("slack", upper_bound=3),
        dimod.Integer("total", lower_bound=-4, upper_bound=4),
    )

    def mixture(terms):
        return sum(int(rng.integers(-2, 3)) * term for term in terms)

    cqm.set_objective(mixture([*own, slack, total, total * total, own[0] * own[2]]))
    cqm.add_constraint(total + mixture([*own[:2], own[0] * own[1] * int(rng.integers(2))]) == 0)
    cqm.add_constraint(mixture(own) + slack == 1, weight=rng.choice([None, 2]))
    cqm.add_constraint(mixture([*own, total]), rng.choice(["<=", ">=", "=="]), 1, weight=1.5)
    cqm.add_constraint(mixture(own[:2]), rng.choice(["<=", "=="]), 0, weight=2, penalty="quadratic")
    reads = dimod.ExactCQMSolver().sample_cqm(cqm).record
    energies = reads.energy[reads.is_feasible]
    assert least(build_model(cqm, None)) == approx(energies.min(initial=np.inf))


def test_decoded_reads_have_their_stated_energy_where_a_slack_runs_out():
    bits, slack, cqm = list(dimod.Binaries("abc")), dimod.Integer("slack", upper_bound=30), dimod.CQM()
    cqm.set_objective(slack - bits[0] * bits[1])
    cqm.add_constraint(6 * bits[0] + 10 * bits[1] + 15 * bits[2] + slack == 23)
    question = qa.encode(cqm)
    points = question.decode(dimod.ExactSolver().sample(question.bqm))
    assert not points.record.is_feasible.all()
    assert points.record.energy == approx(cqm.objective.energies(points))
