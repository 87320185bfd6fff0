"""Turns a model of integers into a program: exactly if it is quadratic, and otherwise by imitation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.model import Model
from ..._objectives.functions import Functions, Products
from ..._runtime.checkpoint import Fields
from ..._runtime.run import Run
from ..._types import Floats
from .imitation import Prober
from .program import Program

_TRIALS = 3  # random points that must all show the structure
_PROBING_SHARE = 0.4  # of what is left of the budget
_MOST_PROBES, _MOST_TABLE_PROBES = 200_000, 50_000  # a few seconds, for a quick function
_MOST_NUMBERS = 2_000_000  # in a table, or in the slopes of imitated rows
_LOOSEST = 0.1  # a file's tolerance grows with a row's limit, but must not let a whole unit through
_SANE = -1e150, 1e150  # of saved coefficients: an overflow in a row could lead the walk off its table
_LIKENESS = 1e-6  # of the values' size: an imitation that is further off is wrong


@dataclass(frozen=True)
class Parts:
    """The objective and the nonlinear rows as quadratics, and the objective's table if it has one."""

    objective: Functions
    rows: Functions
    table: Floats


class Translation:
    """Holds the model's program. An imitation is made on first use, and dropped once it proves wrong."""

    def __init__(self, model: Model, run: Run) -> None:
        self._model, self._run = model, run
        self._objective, self._rows = known_objective(model), known_rows(model)
        self.is_exact = self._objective is not None and self._rows is not None
        self.has_failed = False
        self._parts: Parts | None = None
        self._program: Program | None = None

    def program(self, rng: np.random.Generator) -> Program | None:
        if self._program is None and not self.has_failed:
            with self._run.until_spent(1 - (1 - self._run.spent()) * (1 - _PROBING_SHARE)):
                self._parts = self._parts or self._imitate(rng)
            self.has_failed = self._parts is None
            self._program = _program_of(self._model, self._parts) if self._parts else None
        return self._program

    def evaluate(self, point: Floats) -> None:
        """Show the run a point, and compare an imitation with the truth there if it thinks it feasible."""
        value, program = self._run.value(point), self._program
        if self.is_exact or program is None or self._parts is None or not program.is_feasible(point):
            return
        constant = float(self._parts.objective.constants[0])
        is_like = abs(program.value(point) + constant - value) <= _LIKENESS * (abs(value) + abs(constant))
        is_wrong = self._objective is None and not (is_like and math.isfinite(value))
        if is_wrong or (self._rows is None and self._model.infeasibility(point[None])[0]):
            self.has_failed, self._parts, self._program = True, None, None

    def save(self) -> dict[str, Any]:
        if self.is_exact or self._parts is None:
            return {"has_failed": self.has_failed}
        parts, window = self._parts, self._model.window
        return {
            "has_failed": False,
            "widths": window.ceiling - window.floor,
            "table": parts.table,
            **({} if self._objective else {"objective": _saved(parts.objective)}),
            **({} if self._rows is not None else {"rows": _saved(parts.rows)}),
        }

    def restore(self, saved: Fields) -> None:
        self.has_failed = bool(saved.number("has_failed", 0, 1)) and not self.is_exact
        model, widths = self._model, self._model.window.ceiling - self._model.window.floor
        if "widths" not in saved.entries or (saved.array("widths", (model.size,)) != widths).any():
            return  # a wider window is probed anew
        count = len(model.constraints) - model.constraints.num_linear
        self._parts = Parts(
            self._objective or _restored(saved.part("objective"), 1, model.size),
            _restored(saved.part("rows"), count, model.size) if self._rows is None else self._rows,
            saved.array("table", (0 if self._objective else int((widths + 1).sum()),)),
        )

    def _imitate(self, rng: np.random.Generator) -> Parts | None:
        model, run, window = self._model, self._run, self._model.window
        objective, rows, table = self._objective, self._rows, np.empty(0)
        first, base = model.constraints.num_linear, origin(model)
        others = np.array([_random_point(model, base, rng) for _ in range(0 if self.is_exact else _TRIALS)])

        def order_of(prober: Prober, numbers: float) -> int | None:
            if numbers > _MOST_NUMBERS:
                return None
            before, order = run.spent(), prober.order(others, rng)
            price = prober.cost(order) * (run.spent() - before) / (8 * _TRIALS)
            is_affordable = prober.cost(order) <= _MOST_PROBES and price <= _PROBING_SHARE * (1 - before)
            return order if order < 3 and is_affordable else None

        of_objective = Prober(
            lambda points: run.evaluate(points)[:, None], window.floor, window.ceiling, base
        )
        of_rows = Prober(
            lambda points: model.constraints.values(points)[:, first:], window.floor, window.ceiling, base
        )
        with np.errstate(invalid="ignore"):
            row_order = (
                order_of(of_rows, model.size * (len(model.constraints) - first)) if rows is None else 1
            )
            if row_order is None:
                return None
            if objective is None:
                if (order := order_of(of_objective, (window.ceiling - window.floor + 1).sum())) is None:
                    return None
                if (copy := of_objective.tabulated(order, _MOST_TABLE_PROBES)) is None:
                    return None
                objective, table = copy
            rows = of_rows.quadratic(row_order) if rows is None else rows
        numbers = [
            array
            for part in (objective, rows)
            for array in (part.constants, part.linear.data, part.products.coefficients)
        ]
        is_sane = self.is_exact or (np.abs(np.concatenate(numbers)) <= _SANE[1]).all()
        return Parts(objective, rows, table) if is_sane else None


def known_objective(model: Model) -> Functions | None:
    return model.objective.functions and model.objective.functions.quadratic


def known_rows(model: Model) -> Functions | None:
    return None if model.constraints.functions else model.constraints.algebraic.quadratic


def origin(model: Model) -> Floats:
    """Return the point nearest to zero, which budgets and capacities usually allow."""
    return np.clip(0.0, model.window.floor, model.window.ceiling)


def _random_point(model: Model, base: Floats, rng: np.random.Generator) -> Floats:
    """Draw a point, and a feasible one if the base is: a function may have another form elsewhere."""
    window, reach = model.window, 1.0
    way = rng.uniform(window.floor, window.ceiling) - base
    may_be_anywhere = model.infeasibility(base[None])[0] > 0
    while True:
        point = np.clip(np.floor(base + reach * way + rng.random(len(base))), window.floor, window.ceiling)
        if may_be_anywhere or reach < 1e-9 or not model.infeasibility(point[None])[0]:
            return point
        reach /= 2


def _program_of(model: Model, parts: Parts) -> Program:
    constraints, (_, first, second, factors) = model.constraints, parts.objective.products
    half = sparse.csr_array((factors / 2, (first, second)), (model.size, model.size))
    constants = np.append(np.zeros(constraints.num_linear), parts.rows.constants)
    tolerance = np.minimum(constraints.tolerance, _LOOSEST)
    return Program(
        model.window.floor,
        model.window.ceiling,
        parts.objective.linear.toarray()[0],
        sparse.csr_array(half + half.T),
        sparse.vstack([constraints.matrix, parts.rows.linear], format="csr"),
        constraints.lower - constants - tolerance,
        constraints.upper - constants + tolerance,
        parts.rows.products._replace(rows=parts.rows.products.rows + constraints.num_linear),
        parts.table,
    )


def _saved(functions: Functions) -> dict[str, Any]:
    linear = functions.linear.toarray()
    return {"constants": functions.constants, "linear": linear, **functions.products._asdict()}


def _restored(saved: Fields, count: int, size: int) -> Functions:
    factors = saved.array("coefficients", (None,), _SANE)
    rows, first, second = (
        saved.array(name, factors.shape, (0, limit - 1), "i")
        for name, limit in (("rows", count), ("first", size), ("second", size))
    )
    linear = sparse.csr_array(saved.array("linear", (count, size), _SANE))
    return Functions(
        saved.array("constants", (count,), _SANE), linear, Products(rows, first, second, factors)
    )
