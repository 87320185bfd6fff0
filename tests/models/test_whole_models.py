"""``minimize`` answers a file or a CQM in its own order and sense."""

import itertools
import math
from types import SimpleNamespace

import dimod
import pyomo.environ as pyo
import pytest
from pytest import approx

import qubo_anneal as qa
from qubo_anneal import _deadline
from qubo_anneal._runtime.run import Run


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, 1), (pyo.maximize, -1)])
def test_an_objective_that_hides_in_a_row(tmp_path, sense, sign):
    source = pyo.ConcreteModel()
    source.cost, source.x, source.n = pyo.Var(), pyo.Var(), pyo.Var(within=pyo.Integers)
    source.aim = pyo.Objective(expr=sign * (2 * source.cost + 1), sense=sense)
    source.costs = pyo.Constraint(expr=(source.x + 0.5) ** 2 + (source.n - 2.3) ** 2 - source.cost == -4)
    source.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    model, seen = qa.problems.read_model(tmp_path / "m.nl"), []
    result = qa.minimize(model, maxiter=20, rng=0, callback=seen.append)
    assert dict(zip(model.names, result.x, strict=True)) == approx({"cost": 4.09, "x": -0.5, "n": 2}, 1e-5)
    assert result.fun == approx(sign * 9.18)
    assert seen[-1].fun == approx(sign * (2 * seen[-1].x[model.names.index("cost")] + 1))


def test_the_result_needs_no_set_up_once_the_time_has_passed(tmp_path, monkeypatch):
    source = pyo.ConcreteModel()
    source.cost, source.x = pyo.Var(), pyo.Var(bounds=(0, 6))
    source.aim = pyo.Objective(expr=source.cost)
    source.costs = pyo.Constraint(expr=pyo.sin(source.x) + pyo.cos(source.x) == source.cost)
    source.write(str(tmp_path / "m.nl"))
    summary = Run.summary

    def late_summary(run, **details):
        monkeypatch.setattr(_deadline, "_FREE_TICKS", 0)
        monkeypatch.setattr(_deadline, "time", SimpleNamespace(perf_counter=lambda: math.inf))
        return summary(run, **details)

    monkeypatch.setattr(Run, "summary", late_summary)
    result = qa.minimize(qa.problems.read_model(tmp_path / "m.nl"), maxiter=5, max_time=1e6, rng=0)
    assert result.x == approx([1.25 * math.pi, -(2**0.5)], 1e-5)


def test_a_cqm_of_spins_bits_and_integers_against_enumeration():
    s, b, n = dimod.Spin("s"), dimod.Binary(0), dimod.Integer(("n", 1), lower_bound=-2, upper_bound=4)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(3 * n * s - 2 * b * n + s + 5)
    cqm.add_constraint(n * n + 4 * b <= 14)
    points = [{"s": s, 0: b, ("n", 1): n} for s, b, n in itertools.product((-1, 1), (0, 1), range(-2, 5))]
    best = min(filter(cqm.check_feasible, points), key=cqm.objective.energy)
    result = qa.minimize(cqm, maxiter=20, rng=0)
    assert dict(zip(cqm.variables, result.x, strict=True)) == best
    assert result.fun == cqm.objective.energy(best)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ("Bounds\n 2 <= y <= 1", "the lower bound of y, 2, is above its upper bound, 1;"),
        ("Bounds\n y <= -1", "of y, 0, is above .* is 0 unless"),
        ("st\n y >= 0\n 2 <= x + y <= 1", "the lower limit of constraint 2 of 2, 2, is above"),
    ],
)
def test_crossed_limits_are_refused(read, part, message):
    with pytest.raises(ValueError, match=message):
        qa.minimize(read(f"Min\n x\n{part}\nEnd", ".lp"))


def test_an_objective_whose_row_lists_its_variables_in_another_order(read):
    text = "Max\n 10 a + b - cost\nst\n cost - 2 a - 3 b = 0\n a + b <= 1\nBounds\n cost free\nEnd"
    result = qa.minimize(read(text, ".lp"), maxiter=5, rng=0)
    assert (result.fun, *result.x) == approx((8, 1, 0, 2), abs=1e-8)
