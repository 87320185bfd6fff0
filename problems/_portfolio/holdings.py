"""The limits on what a portfolio may hold, checked against each other."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse

from qubo_anneal._checks import whole_number
from qubo_anneal._labels import by_label
from qubo_anneal._local.threads import on_own_thread
from qubo_anneal._model.bounds import Box
from qubo_anneal._model.domain import read_domain
from qubo_anneal._model.reading import read_constraints
from qubo_anneal._types import Bools, Floats

from .market import Market

_INFEASIBLE = 2  # milp's status


@dataclass(frozen=True)
class Holdings:
    floor: Floats
    ceiling: Floats
    count: tuple[int, int]
    rows: optimize.LinearConstraint | None = None  # the user's own, with a dense matrix

    @property
    def is_combinatorial(self) -> bool:
        return self.count != (0, len(self.floor)) or bool(self.floor.any())

    def return_range(self, mean: Floats) -> tuple[float, float]:
        """Return the lowest and the highest expected return of any portfolio within the limits."""
        return -self._highest(-mean), self._highest(mean)

    def _highest(self, mean: Floats) -> float:
        order = np.argsort(-mean, kind="stable")
        if self.rows is None and np.ptp(self.floor) == np.ptp(self.ceiling) == 0:
            # The fewest of the best assets will do.
            held = order[: max(self.count[0], int(np.ceil(1 / self.ceiling[0] - 1e-9)))]
            if self.floor[held].sum() > 1 + 1e-12:
                raise self._no_portfolio()
        elif (is_held := self._best_assets(mean)) is None:
            return float(mean.max())  # no portfolio does better, and the search will show which exist
        elif self.rows is not None:
            return self._highest_under_rows(mean, is_held)
        else:
            held = order[is_held[order]]
        # Every asset gets its floor, and the rest goes to the best ones first.
        filled = np.minimum(np.cumsum((self.ceiling - self.floor)[held]), 1 - self.floor[held].sum())
        return float(mean[held] @ (self.floor[held] + np.diff(filled, prepend=0)))

    def _best_assets(self, mean: Floats) -> Bools | None:
        """Return which assets the portfolio of highest return holds, or None if the solver cannot tell."""
        size = len(mean)
        if not self.is_combinatorial:
            return np.ones(size, bool)
        one, ones, zeros = sparse.eye_array(size), np.ones(size), np.zeros(size)
        own = self.rows
        solution = _maximum(
            np.append(mean, zeros),
            optimize.Bounds(0, 1),
            [
                optimize.LinearConstraint(np.append(ones, zeros), 1, 1),
                optimize.LinearConstraint(np.append(zeros, ones), *self.count),
                optimize.LinearConstraint(sparse.hstack([one, -sparse.diags_array(self.floor)]), lb=0),
                optimize.LinearConstraint(sparse.hstack([one, -sparse.diags_array(self.ceiling)]), ub=0),
                *([optimize.LinearConstraint(np.hstack([own.A, 0 * own.A]), own.lb, own.ub)] if own else []),
            ],
            np.append(zeros, ones),
        )
        if solution.status == _INFEASIBLE:
            raise self._no_portfolio()
        return solution.x[size:] > 0.5 if solution.success else None

    def _highest_under_rows(self, mean: Floats, is_held: Bools) -> float:
        """Solve again with the assets fixed, since a mixed-integer answer is only accurate to 1e-6."""
        bounds = optimize.Bounds(self.floor * is_held, self.ceiling * is_held)
        solution = _maximum(mean, bounds, [optimize.LinearConstraint(np.ones(len(mean)), 1, 1), self.rows])
        if solution.status == _INFEASIBLE and not self.is_combinatorial:
            raise self._no_portfolio()
        return float(mean @ solution.x if solution.success else mean.max())

    def _no_portfolio(self) -> ValueError:
        if self.rows is not None:
            return ValueError("no portfolio within the limits meets the constraints; loosen one of them")
        return ValueError(
            "no allowed set of assets has weights that sum to 1; lower the floors or raise the ceilings"
        )


def _maximum(gains: Floats, bounds: Any, rows: list[Any], integrality: Any = None) -> Any:
    costs, options = -gains / (np.abs(gains).max() or 1), {"mip_rel_gap": 1e-9, "time_limit": 20}
    return on_own_thread(
        lambda: optimize.milp(
            costs, integrality=integrality, bounds=bounds, constraints=rows, options=options
        )
    )


def read_holdings(market: Market, cardinality: Any, floor: Any, ceiling: Any, constraints: Any) -> Holdings:
    size = len(market.names)
    floors, ceilings = _per_asset("floor", floor, 0.0, market), _per_asset("ceiling", ceiling, 1.0, market)
    for index in np.flatnonzero(floors > ceilings).tolist():
        raise ValueError(
            f"{market.names[index]}'s floor {floors[index]:g} is above its ceiling {ceilings[index]:g}; "
            "swap them"
        )

    limits = (
        (0, size)
        if cardinality is None
        else tuple(cardinality)
        if np.iterable(cardinality)
        else (cardinality,) * 2
    )
    if len(limits) != 2:
        raise ValueError(f"cardinality={cardinality!r} must be K for exactly K assets, or (least, most)")
    least, most = (
        whole_number("cardinality", limits[0], 0),
        whole_number("cardinality", limits[1], max(1, limits[0])),
    )
    available = np.count_nonzero(ceilings)
    if least > available:
        raise ValueError(
            f"cardinality={cardinality!r} is more than the {available} assets that may be held; "
            f"choose 1 to {available}"
        )
    if (lowest := np.sort(floors[ceilings > 0])[:least].sum()) > 1 + 1e-12:
        raise ValueError(
            f"the floors of {least} assets sum to at least {lowest:g}, which is above 1; "
            f"use a floor of at most {1 / least:.6g}, or a smaller cardinality"
        )
    most = min(most, size)
    if (highest := np.sort(ceilings)[-most:].sum()) < 1 - 1e-12:
        raise ValueError(
            f"the ceilings of {most} assets sum to at most {highest:g}, which is below 1; "
            f"use a ceiling of at least {1 / most:.6g}, or a larger cardinality"
        )
    return Holdings(floors, ceilings, (least, most), _read_rows(constraints, market))


def _read_rows(constraints: Any, market: Market) -> optimize.LinearConstraint | None:
    if constraints is None:
        return None
    box = Box(np.zeros(len(market.names)), np.ones(len(market.names)), market.names)
    domain = read_domain(box, None, None)
    rows, _ = read_constraints(constraints, box, domain, domain)
    if not rows.is_linear:
        raise ValueError(
            "constraints must be linear in the weights: relations such as 'TECH + GOLD <= 0.4', or SciPy's "
            "LinearConstraint. For others, use qubo_anneal.minimize with Quadratic(market.cov)"
        )
    return optimize.LinearConstraint(rows.matrix.toarray(), rows.lower, rows.upper) if len(rows) else None


def _per_asset(argument: str, given: Any, default: float, market: Market) -> Floats:
    values = np.array(by_label(argument, given, market.names, default), dtype=float)
    if values.shape not in ((), (len(market.names),)):
        raise ValueError(
            f"{argument} has shape {values.shape}; give one number, or {len(market.names)}: one an asset"
        )
    for value in values[~((values >= 0) & (values <= 1))]:
        raise ValueError(f"{argument} is {value:g}; it must be a fraction from 0 to 1, such as 0.05 for 5%")
    return np.broadcast_to(values, len(market.names)).copy()
