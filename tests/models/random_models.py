"""Tiny random models, their optima by enumeration, and every way of stating one."""

import itertools
from dataclasses import dataclass

import dimod
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qubo_anneal as qa

INF = np.inf


@dataclass
class Tiny:
    """A function is ``{variables: coefficient}``. Only integers are multiplied together."""

    bounds: list
    is_integer: list
    objective: dict
    rows: list  # (function, lower, upper)
    maximize: bool

    def add(self, lower, upper, is_integer=False, cost=0):
        self.bounds.append((lower, upper))
        self.is_integer.append(is_integer)
        if cost:
            self.objective[len(self.bounds) - 1,] = -cost if self.maximize else cost
        return len(self.bounds) - 1

    def violation(self, x):
        misses = [max(lower - value(row, x), value(row, x) - upper) for row, lower, upper in self.rows]
        misses += [max(lower - v, v - upper) for v, (lower, upper) in zip(x, self.bounds, strict=True)]
        return max(0, *misses, *(1 for v in x[self.is_integer] if v != round(v)))


def value(function, x):
    total = 0
    for variables, term in function.items():
        for variable in variables:
            term = term * x[variable]
        total = total + term
    return total


def random_model(seed):
    """Return a model with a few of the structures that presolve looks for, and its optimum or None."""
    rng = np.random.default_rng(seed)
    while True:
        model = _draw(rng)
        if (best := optimum(model, 1e4)) is None or abs(best - optimum(model, 2e4)) < 1e-9:  # or unbounded
            return model, best


def _draw(rng):
    def number():
        return float(rng.choice([-5, -3, -2, -1, 1, 1, 2, 4, 7]) * unit)

    def function(variables, is_quadratic):
        terms = {(int(v),): number() for v in rng.permutation(variables) if rng.random() < 0.8}
        pairs = rng.choice(integers, (2, 2)).tolist() if is_quadratic else []
        return (terms or {(int(variables[0]),): number()}) | {tuple(sorted(p)): number() for p in pairs}

    def limits(row):
        level = round(value(row, anchor) + rng.choice([0, 0, 0, 0, 0, 1, -2, 0.5]), 9)
        return [(-INF, level), (level, INF), (level, level), (level - 1, level + 2)][rng.integers(4)]

    model, unit = Tiny([], [], {}, [], bool(rng.integers(2))), rng.choice([1, 1, 0.5, 0.1])
    ranges = [(0, 1), (0, 1), (0, 3), (-2, 2), (1, 3), (2, 2)]
    integers = [model.add(*ranges[rng.integers(6)], True) for _ in range(rng.choice([0, 2, 3, 3, 4]))]
    count = rng.integers(2) if integers else 2
    reals = [model.add(*[(0, 4), (-1.5, 2.5), (0.25, 0.25)][rng.integers(3)]) for _ in range(count)]
    anchor = [float(rng.integers(np.floor(a), b + 1).clip(a, b)) for a, b in model.bounds]
    is_quadratic = bool(integers) and rng.random() < 0.5
    model.objective |= function(integers + reals, is_quadratic) | {(): number()}
    for _ in range(rng.integers(3)):
        row = function(integers + reals, is_quadratic and rng.random() < 0.4)
        model.rows.append((row, *limits(row)))

    for kind in rng.choice(["slack", "pair", "defined", "copy", "idle", "single", "big"], rng.integers(3)):
        room, row = (
            3 - model.is_integer.count(False),
            function(integers or reals, is_quadratic and rng.random() < 0.4),
        )
        is_whole = bool(integers) and unit == 1 and rng.random() < 0.4
        cost, sign = rng.choice([0, 1, 3, -1]), float(rng.choice([-1, 1]))
        if kind == "slack" and room:
            slack = model.add(0, 6 if is_whole or cost < 0 else rng.choice([3, INF]), is_whole, cost)
            model.rows.append((row | {(slack,): sign * rng.choice([1, 1, 2])}, *limits(row)))
        elif kind == "pair" and room > 1:
            over, under, level = (
                model.add(0, INF, cost=2),
                model.add(0, rng.choice([2, INF]), cost=3),
                number(),
            )
            model.rows.append((row | {(over,): -1.0, (under,): 1.0}, level, level))
        elif kind == "defined" and room:
            name = model.add(*((-5, 6) if is_whole else (rng.choice([-INF, 0]), INF)), is_whole, cost or 1)
            model.rows.append((row | {(name,): sign}, 0, rng.choice([0, 0, INF])))
            if is_whole:
                model.objective[name, rng.choice([name, name, integers[0]]).item()] = number()
            if rng.random() < 0.5:
                model.rows.append(({(name,): number(), (0,): number()}, -INF, 4))
        elif kind == "copy" and integers:
            copy = model.add(*ranges[rng.integers(4)], True)
            model.objective[integers[0], copy] = number()
            model.rows.append(({(integers[0],): 1.0, (copy,): -1.0}, 0, 0))
        elif kind == "idle" and room:
            model.add(0.5, 7.5, cost=cost)
        elif kind == "single":
            row = {(int(rng.choice(integers + reals)),): number()}
            model.rows.append((row, *limits(row)))
        elif kind == "big" and room:
            switch, amount = model.add(0, 1, True, cost=-2), model.add(0, 10, cost=-1)
            model.rows.append(({(amount,): 1.0, (switch,): 1e6}, -INF, 1e6 + 9.25))
    return model


def optimum(model, far):
    """Try every setting of the integers with every vertex of the reals, whose open sides end at ``far``."""
    bounds, reals = np.clip(model.bounds, -far, far), np.flatnonzero(~np.array(model.is_integer))
    settings = [
        np.arange(a, b + 1) if whole else [0] for (a, b), whole in zip(bounds, model.is_integer, strict=True)
    ]
    points = np.array(list(itertools.product(*settings)), float).T
    rows = model.rows + [({(v,): 1.0}, *bounds[v]) for v in reals]
    slopes = np.reshape([row.get((v,), 0) for row, *_ in rows for v in reals], (len(rows), len(reals)))
    rests = [value(row, points) for row, *_ in rows]
    faces = [
        (k, side)
        for k, (_, *sides) in enumerate(rows)
        if slopes[k].any()
        for side in set(sides)
        if abs(side) < INF
    ]
    best = INF
    for chosen in itertools.combinations(faces, len(reals)):
        matrix, x = slopes[[k for k, _ in chosen]], points.copy()
        if chosen:
            if abs(np.linalg.det(matrix)) < 1e-9:
                continue
            x[reals] = np.linalg.solve(matrix, np.array([side - rests[k] for k, side in chosen]))
        values = (-1 if model.maximize else 1) * value(model.objective, x)
        for row, lower, upper in rows:
            values = np.where((value(row, x) >= lower - 1e-9) & (value(row, x) <= upper + 1e-9), values, INF)
        best = min(best, values.min())
    return None if best == INF else -best if model.maximize else best


def _text(function):
    return " + ".join("*".join([f"({term})", *(f"v{v}" for v in key)]) for key, term in function.items())


def _keywords(model, constraints):
    return {"constraints": constraints, "integrality": model.is_integer, "maximize": model.maximize}


def as_formula(model, _):
    relations = []
    for row, lower, upper in model.rows:
        sides = [f"{lower} <= " if lower > -INF else "", f" <= {upper}" if upper < INF else ""]
        relations.append(f"{_text(row)} == {lower}" if lower == upper else _text(row).join(sides))
    bounds = {f"v{k}": pair for k, pair in enumerate(model.bounds)}
    return (_text(model.objective), bounds), _keywords(model, relations), np.array


def _scipy_rows(model):
    return [
        NonlinearConstraint(lambda x, row=row: value(row, x), lower, upper)
        if max(map(len, row)) > 1
        else LinearConstraint([[row.get((v,), 0) for v in range(len(model.bounds))]], lower, upper)
        for row, lower, upper in model.rows
    ]


def as_matrix(model, _):
    size = len(model.bounds)
    matrix = [[model.objective.get((i, j), 0) for j in range(size)] for i in range(size)]
    form = qa.Quadratic(matrix, [model.objective.get((i,), 0) for i in range(size)], model.objective[()])
    return (form, model.bounds), _keywords(model, _scipy_rows(model)), np.array


def as_function(model, _):
    return (lambda x: value(model.objective, x), model.bounds), _keywords(model, _scipy_rows(model)), np.array


def as_cqm(model, _):
    cqm, symbols = dimod.CQM(), []
    kinds = zip(model.bounds, model.is_integer, strict=True)
    is_spin = np.array([pair == (0, 1) and whole and k % 2 == 0 for k, (pair, whole) in enumerate(kinds)])
    for k, (lower, upper) in enumerate(np.clip(model.bounds, -1e30, 1e30)):
        if model.is_integer[k] and (lower, upper) == (0, 1):
            cqm.add_variable("SPIN" if is_spin[k] else "BINARY", k)
            symbols.append((dimod.Spin(k) + 1) / 2 if is_spin[k] else dimod.Binary(k))
        else:
            cqm.add_variable(
                "INTEGER" if model.is_integer[k] else "REAL", k, lower_bound=lower, upper_bound=upper
            )
            symbols.append(
                (dimod.Integer if model.is_integer[k] else dimod.Real)(
                    k, lower_bound=lower, upper_bound=upper
                )
            )
    cqm.set_objective(value(model.objective, symbols))
    for row, lower, upper in model.rows:
        for sense, limit in [("==", lower)] if lower == upper else [(">=", lower), ("<=", upper)]:
            if abs(limit) < INF:
                cqm.add_constraint(value(row, symbols), sense, limit)
    return (cqm,), {"maximize": model.maximize}, lambda x: np.where(is_spin, (x + 1) / 2, x)


def as_file(model, path):
    source, places = pyo.ConcreteModel(), range(len(model.bounds))
    kinds = [pyo.Integers if whole else pyo.Reals for whole in model.is_integer]
    source.v = pyo.Var(places, bounds=lambda _, k: model.bounds[k], within=lambda _, k: kinds[k])
    sense = pyo.maximize if model.maximize else pyo.minimize
    source.aim, source.rows = (
        pyo.Objective(expr=value(model.objective, source.v), sense=sense),
        pyo.ConstraintList(),
    )
    for row, lower, upper in model.rows:
        source.rows.add((lower, value(row, source.v), upper))
    source.write(str(path), io_options={"symbolic_solver_labels": True})
    read = qa.problems.read_model(path)

    def in_order(x):  # Pyomo leaves out a variable that nothing uses
        found = {name[2:-1]: v for name, v in zip(read.names, x, strict=True) if name[0] == "v"}
        return np.array([found.get(str(k), model.bounds[k][0]) for k in places])

    return (read,), {}, in_order


WAYS = {
    "formula": as_formula,
    "matrix": as_matrix,
    "function": as_function,
    "cqm": as_cqm,
    "lp": as_file,
    "nl": as_file,
    "mps": as_file,
}
