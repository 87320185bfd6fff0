import itertools

import dimod
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qubo_anneal as qa

x, y = sympy.symbols("x y")
SQUARE = {x: (-2, 2), y: (-2, 2)}


@pytest.mark.parametrize(
    "circle",
    [
        "x^2 + y^2 = 1",
        "0.5 <= x^2 + y^2 <= 1",
        sympy.Eq(x**2 + y**2, 1),
        [x**2 + y**2 <= 1, x < 1],
        NonlinearConstraint(lambda v: v @ v, 1, 1),
        NonlinearConstraint(lambda v: [v @ v, v[0]], -np.inf, 1, jac=lambda v: [2 * v, [1, 0]]),
        {"type": "ineq", "fun": lambda v, radius: radius - v @ v, "args": (1,)},
        {"type": "eq", "fun": lambda v: v @ v - 1, "jac": lambda v: 2 * v},
    ],
    ids=lambda case: str(case)[:20],
)
@pytest.mark.parametrize(
    "objective", [3 * x + 4 * y, lambda v: 3 * v[0] + 4 * v[1]], ids=["formula", "function"]
)
def test_every_form_of_nonlinear_constraint(circle, objective):
    result = qa.minimize(objective, SQUARE, constraints=circle, maxiter=20, rng=0)
    assert result.success
    assert result.maxcv < 1e-9
    assert result.x == pytest.approx([-0.6, -0.8], abs=1e-6)


def test_hock_schittkowski_71():
    result = qa.minimize(
        "a*d*(a + b + c) + c",
        dict.fromkeys("abcd", (1, 5)),
        constraints=["a*b*c*d >= 25", "a^2 + b^2 + c^2 + d^2 == 40"],
        maxiter=100,
        rng=0,
    )
    assert result.fun == pytest.approx(17.0140173, abs=1e-6)


@given(st.integers(0, 10**6))
@settings(max_examples=10)
def test_linear_programmes_match_highs(seed):
    rng = np.random.default_rng(seed)
    costs, rows, inside = rng.normal(size=6), rng.normal(size=(4, 6)), rng.random(6)
    upper = rows @ inside + [0, 0.1, 0.2, 0.3]
    constraints = LinearConstraint(rows, [upper[0], -np.inf, -np.inf, upper[3] - 1], upper)
    result = qa.minimize(lambda v: costs @ v, [(0, 1)] * 6, constraints=constraints, maxiter=5, rng=seed)
    assert result.fun == pytest.approx(
        optimize.milp(costs, constraints=constraints, bounds=(0, 1)).fun, abs=1e-7
    )


def test_without_polish_every_evaluation_keeps_linear_constraints():
    seen = []
    constraints = [LinearConstraint(np.ones(6), 1, 1), LinearConstraint([1, 2, 0, 0, 0, -1], ub=0.1)]
    qa.minimize(
        lambda v: seen.append(v) or -v[0] - v[1] ** 2,
        [(0, 1)] * 6,
        constraints=constraints,
        polish=False,
        maxiter=60,
        rng=0,
    )
    assert np.allclose(np.sum(seen, axis=1), 1, atol=1e-12)
    assert (np.array(seen) @ [1, 2, 0, 0, 0, -1]).max() < 0.1 + 1e-12


def test_many_variables_on_a_simplex():
    weights = np.linspace(1, 3, 200)
    names = [f"w{i}" for i in range(200)]
    formula = "+".join(f"{c}*{w}^2" for c, w in zip(weights, names, strict=True))
    result = qa.minimize(
        formula, dict.fromkeys(names, (0, 1)), constraints="+".join(names) + "== 1", maxiter=5, rng=0
    )
    assert result.fun == pytest.approx(1 / (1 / weights).sum(), rel=1e-8)
    assert result.maxcv < 1e-10


def test_an_infeasible_problem_reports_its_violation():
    result = qa.minimize(x + y, SQUARE, constraints=x**2 + y**2 <= -1, maxiter=40, rng=0)
    assert not result.success
    assert "feasible" in result.message
    assert result.maxcv == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("integrality", [[1, 0], [True, False], ["x"], {x: 1}, "x"], ids=str)
def test_every_form_of_integrality(integrality):
    result = qa.minimize(
        (x - 1.4) ** 2 + (y - x / 2) ** 2, SQUARE, integrality=integrality, maxiter=20, rng=0
    )
    assert result.x[0] == 1
    assert result.x[1] == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(3))
def test_integer_programmes_match_highs(seed):
    rng = np.random.default_rng(seed)
    costs, rows = -rng.integers(1, 30, 10), rng.integers(1, 12, (3, 10))
    constraints = LinearConstraint(rows, [60, -np.inf, -np.inf], [60, 70, 70])
    codes = [1] * 8 + [seed % 2] * 2
    names = [f"v{i}" for i in range(10)]
    formula = "+".join(f"{c}*{v}" for c, v in zip(costs, names, strict=True))
    result = qa.minimize(
        formula, dict.fromkeys(names, (0, 3)), constraints=constraints, integrality=codes, maxiter=200, rng=0
    )
    truth = optimize.milp(
        costs, constraints=constraints, bounds=(0, 3), integrality=codes, options={"mip_rel_gap": 0}
    )
    assert result.fun == pytest.approx(truth.fun, abs=1e-6)


def test_pressure_vessel():
    result = qa.minimize(
        "0.6224*(s/16)*r*l + 1.7781*(h/16)*r^2 + 3.1661*(s/16)^2*l + 19.84*(s/16)^2*r",
        {"s": (1, 99), "h": (1, 99), "r": (10, 200), "l": (10, 200)},
        constraints=["s/16 >= 0.0193*r", "h/16 >= 0.00954*r", "pi*r^2*l + 4/3*pi*r^3 >= 1296000"],
        integrality=["s", "h"],
        rng=0,
    )
    assert result.fun == pytest.approx(6059.714335, rel=1e-7)


def regression(seed, size=10):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(25, size)) + rng.normal(size=(25, 1))
    return design, design[:, :5] @ rng.normal(size=5) + rng.normal(size=25)


@pytest.mark.parametrize("form", ["matrix", "formula", "function"])
@pytest.mark.parametrize("cardinality", [3, (4, 4)])
def test_best_subset_regression_matches_enumeration(form, cardinality):
    design, response = regression(1)
    count, beta = np.max(cardinality), sympy.symbols("b:10")
    objective = {
        "matrix": lambda: qa.Quadratic(design.T @ design, -2 * response @ design, response @ response),
        "formula": lambda: sum((design @ beta - response) ** 2),
        "function": lambda: lambda b: np.sum((design @ b - response) ** 2),
    }[form]()
    result = qa.minimize(objective, dict.fromkeys(beta, (-9, 9)), cardinality=cardinality, maxiter=30, rng=0)
    subsets = map(list, itertools.combinations(range(10), count))
    assert result.fun == pytest.approx(
        min(np.linalg.lstsq(design[:, held], response)[1][0] for held in subsets)
    )
    assert np.count_nonzero(result.x) == count


@pytest.mark.parametrize("code", [2, 3])
def test_variables_that_are_zero_or_within_their_bounds(code):
    result = qa.minimize(
        "(a - 0.6)^2 + (b - 1.4)^2 + (c - 3.3)^2",
        dict.fromkeys("abc", (2, 5)),
        integrality=code,
        maxiter=30,
        rng=0,
    )
    assert result.x[:2].tolist() == [0, 2]
    assert result.x[2] == pytest.approx(3.3 if code == 2 else 3)


@pytest.mark.parametrize("route", ["swap", "penalty"])
def test_cardinality_with_a_general_objective_and_constraint(route):
    names = [f"v{i}" for i in range(6)]
    formula = "+".join(f"-{i + 1}*sqrt(1 + {v})" for i, v in enumerate(names))
    ball = "+".join(f"{v}^2" for v in names) + "<= 2"
    result = qa.minimize(
        formula,
        dict.fromkeys(names, (0, 2)),
        constraints=ball,
        cardinality=2,
        cardinality_method=route,
        maxiter=40,
        rng=0,
    )
    assert result.success
    assert np.count_nonzero(result.x) == 2
    assert result.x @ result.x == pytest.approx(2)
    assert route == "penalty" or np.flatnonzero(result.x).tolist() == [4, 5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"integrality": [1, 0, 1]}, "3 entries"),
        ({"integrality": 7}, "integrality of x is 7"),
        ({"integrality": ["q"]}, "names 'q'"),
        ({"integrality": 1, "bounds": {x: (0.2, 0.8), y: (0, 1)}}, "x is an integer, but none"),
        ({"cardinality": (3, 3)}, "at most 2 variables"),
        ({"cardinality": 1.5}, "cardinality must be a whole number"),
        ({"cardinality": 1, "bounds": {x: (1, 2), y: (1, 2)}}, "integrality=2"),
        ({"constraints": "x != y"}, "cannot be a constraint"),
        ({"constraints": ["x <= 1", "x + y"]}, r"constraints\[1\].*expected a comparison"),
        ({"constraints": {"type": "less", "fun": sum}}, "type='less'"),
    ],
)
def test_bad_constraints_name_their_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        qa.minimize(**{"objective": x + y, "bounds": SQUARE} | arguments)


@pytest.mark.parametrize("seed", range(3))
def test_cqm_matches_oceans_exact_solver(seed):
    rng = np.random.default_rng(seed)
    bits, spins = list(dimod.Binaries("abcd")), list(dimod.Spins(["s", ("t", 1)]))
    count = dimod.Integer("n", lower_bound=-2, upper_bound=4)
    everything = [*bits, *spins, count]
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(sum(rng.normal() * u * v for u, v in itertools.combinations(everything, 2)) + 3)
    cqm.add_constraint(sum(bits) == 2, label="two")
    cqm.add_constraint(count * spins[0] + bits[0] <= 1)
    cqm.add_constraint(count + spins[1] >= 2, weight=0.7)
    cqm.add_constraint(bits[1] + bits[2] == 0, weight=0.4, penalty="quadratic")
    rows = qa.HypercubeSampler().sample_cqm(cqm, maxiter=60, seed=0)
    truth = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible).first
    assert rows.first.is_feasible
    assert rows.first.energy == pytest.approx(truth.energy)
    assert rows.first.is_satisfied.tolist() == truth.is_satisfied.tolist()


def test_cqm_with_real_variables_and_an_implied_bound():
    amount, is_open = dimod.Real("amount"), dimod.Binary("open")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(3 * is_open - 2 * amount)
    with pytest.raises(ValueError, match=r"'amount' ranges from 0 to 1e\+30"):
        qa.HypercubeSampler().sample_cqm(cqm)
    cqm.add_constraint(amount - 2.5 * is_open <= 0)
    assert qa.HypercubeSampler().sample_cqm(cqm, maxiter=20, seed=0).first.sample == pytest.approx(
        {"amount": 2.5, "open": 1}
    )
