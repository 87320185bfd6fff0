"""Prices integer moves: a linear programme gives the continuous variables' response to each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._runtime.pool import Solution
from ..._types import Bools, Floats
from . import tuning
from .linearisation import Tangent, hessian, linearised, stiff_prices, tangent_errors
from .subproblems import Subproblems

SLIGHT = 1e-7  # a change of a row that is only the linear programme's rounding


@dataclass(frozen=True)
class PriceList:
    """Moves, and a second-order model of any sum of them. Its rows include the variables' bounds."""

    moves: sparse.csr_array  # (move, variable), in the integers alone
    responses: Floats  # the same, with what the continuous variables do
    costs: Floats  # of each move alone
    products: Floats  # (move, move), from the Hessian of the Lagrangian
    pushes: Floats  # (row, move)
    floor: Floats  # how far each row may fall
    ceiling: Floats  # and rise
    prices: Floats  # of passing those limits
    is_exact: Bools  # the rows that only integers enter
    worth: float  # what a large move costs

    def excess(self, pushes: Floats | float) -> Floats:
        return pushes - np.clip(pushes, self.floor, self.ceiling)

    @cached_property
    def breaches(self) -> Floats:
        """What each move alone adds to each row's violation, as (move, row)."""
        return np.abs(self.excess(self.pushes.T)) - np.abs(self.excess(0.0))

    def energies(self, bits: Floats) -> Floats:
        """Return the cost of each row of ``bits``, violations included."""
        breaches = np.abs(self.excess(bits @ self.pushes.T)) - np.abs(self.excess(0.0))
        return bits @ self.costs + (bits @ self.products * bits).sum(axis=1) / 2 + breaches @ self.prices


class Pricer:
    """The model linearised at a minimum, with its integers fixed there."""

    def __init__(self, shared: Subproblems, parent: Solution, rng: np.random.Generator) -> None:
        self._shared, self._parent, is_broken = shared, parent, bool(parent.violation)
        self._tangent = Tangent.at(
            shared, parent.point, rng.uniform(*tuning.OVERSHOOT) * is_broken, is_broken
        )
        self.centre: Floats | None = None  # where the programme goes when no integer moves
        if not np.isfinite(self._tangent.values).all():
            return
        stiffness = tuning.log_uniform(tuning.PRICING_STIFFNESS, rng) * 10**is_broken
        self._prices = stiff_prices(shared, self._tangent, shared.multipliers(parent), stiffness)
        move_costs = tuning.log_uniform(tuning.PRICING_CAUTION, rng) * tangent_errors(shared, parent)
        lower, upper = np.where(shared.is_integer, parent.point, shared.ranges)
        ignored = shared.structure.integer_rows
        self._program = linearised(
            shared, [self._tangent], (lower, upper), self._prices, move_costs, ignored=ignored
        )
        if (columns := self._program.solve(shared.seconds_for(2 * tuning.MILP_SHARE))) is not None:
            self.centre = columns[: len(lower)]
        self._hessian = hessian(shared, parent.point, shared.multipliers(parent))

    def price(self, moves: sparse.csr_array, worth: float | None = None) -> PriceList:
        """Price as many of the first ``moves`` as there is time for."""
        shared, point, tangent, centre = self._shared, self._parent.point, self._tangent, self.centre
        assert centre is not None
        constraints, own = shared.model.constraints, shared.solver.evaluator
        responses = self._program.batch(lambda: self._responses(moves, centre))
        products = responses @ (self._hessian @ responses.T)
        costs = (tangent.jacobian[[-1]] @ responses.T)[0] + products.diagonal() / 2
        np.fill_diagonal(products, 0)

        own.move_to(point)
        jacobian = constraints.jacobian(point)
        rows = np.append(own.rows()[: tangent.first], tangent.values[:-1])
        values = np.append(rows + jacobian @ (centre - point), centre)
        pushes = np.vstack([jacobian @ responses.T, responses.T])
        floor = np.append(constraints.lower, shared.ranges[0]) - values
        ceiling = np.append(constraints.upper, shared.ranges[1]) - values

        # Breaking a row by one move's push costs more than any move gains, and far more where it is exact.
        worth = (
            worth or float(np.quantile(np.abs(costs), 0.9)) or max(abs(self._parent.value), 1.0) / len(costs)
        )
        is_exact = np.append(shared.structure.integer_rows, shared.is_integer)
        steps = np.abs(pushes).max(axis=1)
        prices = np.where(is_exact, 10, 2) * worth / np.maximum(steps, SLIGHT)
        elastic = slice(tangent.first, len(constraints))
        prices[elastic] = np.where(is_exact[elastic], prices[elastic], self._prices[:-1])
        lowest, highest = np.minimum(pushes, 0).sum(axis=1), np.maximum(pushes, 0).sum(axis=1)
        matters = ((lowest < floor - SLIGHT) | (highest > ceiling + SLIGHT)) & (steps > SLIGHT)
        pushes, floor, ceiling, prices, is_exact = (
            part[matters] for part in (pushes, floor, ceiling, prices, is_exact)
        )
        return PriceList(
            moves[: len(costs)], responses, costs, products, pushes, floor, ceiling, prices, is_exact, worth
        )

    def _responses(self, moves: sparse.csr_array, centre: Floats) -> Floats:
        """A move that the linear rows forbid gets no response. Another move may make up for it."""
        shared, program, responses = self._shared, self._program, moves.toarray()
        began = shared.run.spent()
        for count, response in enumerate(responses):
            if count and shared.run.spent() - began > tuning.MILP_SHARE:
                return responses[:count]
            shared.run.check_time_between_points()
            columns = np.flatnonzero(response)
            here = self._parent.point[columns]
            program.set_bounds(columns, here + response[columns], here + response[columns])
            if (end := program.solve(shared.seconds_for(tuning.MILP_SHARE))) is not None:
                response[:] = end[: len(centre)] - centre
            program.set_bounds(columns, here, here)
        return responses
