"""The steps for models with many constraints, against enumeration and published optima."""

import itertools
from collections import Counter

import dimod
import numpy as np
import pytest
import sympy
from dwave.samplers import TabuSampler
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

import qubo_anneal as qa
from qubo_anneal._heuristics.nonlinear.dives import Dive, NeighbourhoodDive
from qubo_anneal._heuristics.nonlinear.outer import NeighbourhoodSearch, Pump
from qubo_anneal._heuristics.nonlinear.priced import PricedMoves
from qubo_anneal._heuristics.nonlinear.structure import cover
from qubo_anneal._local.linear import LinearProgram
from qubo_anneal._model.building import build_model
from qubo_anneal._model.natural_bounds import natural_bounds
from qubo_anneal._search import portfolio


def facilities(seed, sites=7, customers=5):
    """Open some sites, and split each customer among them at a quadratic cost. Also return the minimum."""
    rng = np.random.default_rng(seed)
    rents, costs = rng.integers(3, 12, sites), rng.integers(1, 60, (sites, customers))
    pairs = list(np.ndindex(costs.shape))
    terms = [f"{rent}*y{i}" for i, rent in enumerate(rents)] + [f"{costs[i, j]}*x{i}_{j}^2" for i, j in pairs]
    opened = [f"y{i}" for i in range(sites)]
    rows = [f"x{i}_{j} <= y{i}" for i, j in pairs]
    rows += [" + ".join(f"x{i}_{j}" for i in range(sites)) + " == 1" for j in range(customers)]
    bounds = dict.fromkeys([*opened, *(f"x{i}_{j}" for i, j in pairs)], (0, 1))
    # A customer's costs add as resistors do in parallel.
    choices = np.array(list(itertools.product((0, 1), repeat=sites))[1:])
    least = (choices @ rents + (1 / (choices @ (1 / costs))).sum(axis=1)).min()
    return {
        "objective": " + ".join(terms),
        "bounds": bounds,
        "constraints": rows,
        "integrality": opened,
    }, least


def spread_points(count):
    """Maximise the least squared distance among points in the unit square."""
    pairs = itertools.combinations(range(count), 2)
    return {
        "objective": "d",
        "bounds": {"d": (0, None)} | {f"{axis}{i}": (0, 1) for i in range(count) for axis in "xy"},
        "constraints": [f"(x{i} - x{j})^2 + (y{i} - y{j})^2 >= d" for i, j in pairs],
        "maximize": True,
    }


@pytest.mark.parametrize("sampler", ["neal", "none"])
@pytest.mark.parametrize("seed", range(2))
def test_facility_location_matches_enumeration(seed, sampler):
    problem, least = facilities(seed)
    result = qa.minimize(**problem, sampler=sampler, target=least + 1e-5, rng=0)
    assert result.feasible
    assert result.fun == approx(least, abs=1e-4)


@pytest.mark.parametrize("improver", [PricedMoves, NeighbourhoodDive, NeighbourhoodSearch])
def test_each_step_improves_a_poor_start_alone(improver, monkeypatch):
    monkeypatch.setattr(portfolio, "HEURISTICS", [improver])
    problem, least = facilities(4)
    all_open = [1.0] * 7 + [1 / 7] * 35
    result = qa.minimize(**problem, x0=all_open, maxiter=30, target=1.03 * least, rng=0)
    assert result.feasible
    assert least - 1e-4 <= result.fun <= 1.03 * least


@pytest.mark.parametrize("builder", [Dive, Pump])
def test_each_builder_finds_a_feasible_point_alone(builder, monkeypatch):
    monkeypatch.setattr(portfolio, "HEURISTICS", [builder])
    problem, least = facilities(4)
    result = qa.minimize(**problem, maxiter=2, rng=0)
    assert result.feasible
    assert least - 1e-4 <= result.fun <= 1.5 * least


class Contrary(dimod.Sampler):
    """Sets every bit, whatever the question."""

    parameters = properties = property(lambda _: {})

    def sample(self, bqm):
        return dimod.SampleSet.from_samples_bqm(dict.fromkeys(bqm.variables, 1), bqm)


@pytest.mark.parametrize("sampler", [TabuSampler(), Contrary()], ids=["tabu", "contrary"])
def test_any_sampler_is_asked_and_none_can_spoil_the_answer(sampler):
    problem, least = facilities(5)
    result = qa.minimize(**problem, sampler=sampler, maxiter=12, rng=0)
    assert result.oracle_calls > 0
    assert result.feasible
    assert least - 1e-4 <= result.fun <= 1.05 * least


@pytest.mark.parametrize(("count", "distance"), [(10, 0.421280), (16, 1 / 3)])
def test_points_in_a_square_reach_the_proved_optimum(count, distance):
    result = qa.minimize(**spread_points(count), maxiter=400, target=distance**2 - 1e-5, rng=0)
    points = result.x[1:].reshape(count, 2)
    assert min(np.hypot(*(a - b)) for a, b in itertools.combinations(points, 2)) == approx(distance, abs=1e-4)


def test_huge_bounds_that_stand_for_none_do_not_set_the_starts():
    problem, least = facilities(1)
    problem["bounds"] |= dict.fromkeys(("a", "b"), (0, 1000000000000.0))
    problem["objective"] += " - 9*exp(-(a - 2)^2 - (b - 2)^2)"  # flat wherever a or b is large
    result = qa.minimize(**problem, maxiter=6, rng=0)
    assert result.x[-2:] == approx([2, 2], abs=1e-3)
    assert result.fun < least


@pytest.mark.parametrize("bounds", [(0, 3), (None, None)])
def test_variables_that_equalities_pin_down_are_feasible(bounds):
    problem, least = facilities(1)
    problem["bounds"] |= dict.fromkeys("ab", bounds)
    problem["constraints"] += ["1.01*a == 1.3835047", "0.08*a - 0.69*b == -0.8157", "a*b + x0_0 <= 9"]
    result = qa.minimize(**problem, maxiter=2, rng=0)
    assert result.feasible
    assert result.x[-2] == approx(1.3835047 / 1.01, abs=1e-9)
    assert result.fun >= least - 1e-4


@pytest.mark.parametrize(
    ("formula", "lower", "upper"),
    [
        ("sqrt(x) + y", 0, np.inf),
        ("y*log(6 - 2*x)", -np.inf, 3),
        ("exp((x + 1)^1.85) + 1/sqrt(-4*(x - 5))", -1, 5),
        ("sqrt(x + y) + log(x^2) + x^3 + 2^x + x^y", -np.inf, np.inf),
        ("Piecewise((sqrt(x), x > 0), (y, True))", -np.inf, np.inf),
    ],
)
def test_a_variable_is_kept_where_its_functions_are_defined(formula, lower, upper):
    model = build_model(sympy.sympify(formula), dict.fromkeys("xy", (None, None)))
    found = natural_bounds(model.objective.functions.trees.values(), 2)
    assert np.array(found) == approx(np.array([[lower, -np.inf], [upper, np.inf]]))


def test_slopes_that_overflow_do_not_stop_the_search():
    result = qa.minimize("(x - 1)^2", {"x": (-1e5, 1e5)}, constraints="exp(-x) == 0.5", maxiter=60, rng=0)
    assert result.success
    assert result.x == approx([np.log(2)])


def test_a_model_with_only_fractional_solutions_is_not_called_feasible():
    problem, _ = facilities(0, 5, 4)
    problem["constraints"].append("(y0 + y1 - 0.5)^2 + x0_0^2 <= 0.1")
    result = qa.minimize(**problem, maxiter=7, rng=0)
    assert not (result.feasible or result.success)


def test_a_stopped_run_ends_as_the_uninterrupted_one(tmp_path):
    problem = facilities(6)[0] | {"maxiter": 10, "rng": 1}
    whole, path = qa.minimize(**problem), tmp_path / "run"
    stopped = qa.minimize(**problem, checkpoint=path, callback=lambda state: state.nit == 4)
    resumed = qa.minimize(**problem, checkpoint=path)
    assert (stopped.nit, resumed.nit, resumed.oracle_calls) == (4, 10, whole.oracle_calls)
    assert resumed.x == approx(whole.x, abs=1e-9)


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1), st.integers(0, 99))
def test_a_cover_holds_a_factor_of_every_product_and_nothing_else(products, seed):
    is_held = cover(np.array(products).T, np.random.default_rng(seed).random(11))
    assert all(is_held[first] or is_held[second] for first, second in products)
    assert set(np.flatnonzero(is_held)) <= set(np.ravel(products))


def test_a_linear_programme_gives_a_point_only_if_it_has_a_minimum():
    def program(upper):
        limits, bounds = (np.array([-np.inf]), np.array([7.0])), (np.zeros(2), np.array(upper))
        return LinearProgram(
            np.array([-3.0, -1.0]), sparse.csr_array([[2.0, 0.0]]), limits, bounds, Counter()
        )

    boxed, first = program([9.0, 1.0]), np.array([0])
    assert boxed.solve(9) == approx([3.5, 1])
    assert boxed.branch(first, None, 9, 9, 0, np.random.default_rng(0)) == approx([3, 1])
    boxed.set_bounds(first, np.array([4.0]), np.array([9.0]))
    assert boxed.solve(9) is None
    assert program([9.0, np.inf]).solve(9) is None
