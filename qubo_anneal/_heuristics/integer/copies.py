"""A copy, made by probes, of the parts of an integer model that are not known to be quadratic."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._model.model import Model
from ..._objectives.functions import Functions, Products
from ..._runtime.checkpoint import Fields
from ..._runtime.run import Run
from ..._types import Floats
from .probing import FunctionCopier

PROBING_SHARE = 0.4  # of what is left of the budget
_TRIALS = 3  # random points that must all show the structure
_MOST_PROBES, _MOST_TABLE_PROBES = 200_000, 50_000  # a few seconds, for a quick function
_MOST_NUMBERS = 2_000_000  # in a table, or in the Jacobian of copied rows
_SANE = -1e150, 1e150  # of saved coefficients: an overflow in a row could lead the walk off its table


class QuadraticParts(NamedTuple):
    """The objective and the nonlinear rows as quadratics, and the objective's table if it has one."""

    objective: Functions
    rows: Functions
    table: Floats


def copied(
    model: Model, run: Run, objective: Functions | None, rows: Functions | None, rng: np.random.Generator
) -> QuadraticParts | None:
    """Probe whichever of the two is None. Give up where it has another form, or would cost too much."""
    window, first, base, table = model.window, model.constraints.num_linear, origin(model), np.empty(0)
    others = np.array([_random_point(model, base, rng) for _ in range(_TRIALS)])

    def order_of(copier: FunctionCopier, numbers: float) -> int | None:
        if numbers > _MOST_NUMBERS:
            return None
        before, order = run.spent(), copier.order(others, rng)
        price = copier.cost(order) * (run.spent() - before) / (8 * _TRIALS)
        is_affordable = copier.cost(order) <= _MOST_PROBES and price <= PROBING_SHARE * (1 - before)
        return order if order < 3 and is_affordable else None

    box = window.floor, window.ceiling, base
    of_objective = FunctionCopier(lambda points: run.evaluate(points)[:, None], *box)
    of_rows = FunctionCopier(lambda points: model.constraints.values(points)[:, first:], *box)
    with np.errstate(invalid="ignore"):
        row_order = order_of(of_rows, model.size * (len(model.constraints) - first)) if rows is None else 1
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
    return (
        QuadraticParts(objective, rows, table)
        if (np.abs(np.concatenate(numbers)) <= _SANE[1]).all()
        else None
    )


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


def saved_functions(functions: Functions) -> dict[str, Any]:
    linear = functions.linear.toarray()
    return {"constants": functions.constants, "linear": linear, **functions.products._asdict()}


def read_functions(saved: Fields, count: int, size: int) -> Functions:
    factors = saved.array("coefficients", (None,), _SANE)
    rows, first, second = (
        saved.array(name, factors.shape, (0, limit - 1), "i")
        for name, limit in (("rows", count), ("first", size), ("second", size))
    )
    linear = sparse.csr_array(saved.array("linear", (count, size), _SANE))
    return Functions(
        saved.array("constants", (count,), _SANE), linear, Products(rows, first, second, factors)
    )
