"""Puts the constraints into a question about changes, with the penalties that ``encode`` uses."""

from collections.abc import Callable

import numpy as np

from ..._questions.learning import learnt, safe_penalties
from ..._questions.rows import RowsInBits
from ..._questions.terms import Terms
from ..._surrogates.polynomials import Polynomials
from ..._types import Bools, Floats
from . import tuning
from .feasibility import Feasibility

_ROUNDING = 1e-9


class LinearRows:
    """The constraints that can bind, as ``lower <= bits @ slopes <= upper``.

    That is exact for sums of terms in one variable each. Other rows are checked when the reads come back.
    """

    def __init__(self, points: Floats, feasibility: Feasibility) -> None:
        """``points`` are the origin, and then the point that each bit leads to."""
        values = feasibility.values(points)
        values = values[:, is_known := np.isfinite(values).all(axis=0)]
        slopes = values[1:] - values[0]
        slopes[np.abs(slopes) <= _ROUNDING * np.maximum(np.abs(values).max(axis=0), 1e-6)] = 0.0
        lower, upper = feasibility.lower[is_known] - values[0], feasibility.upper[is_known] - values[0]
        binds = (np.minimum(slopes, 0).sum(axis=0) < lower) | (np.maximum(slopes, 0).sum(axis=0) > upper)
        binds &= slopes.any(axis=0)
        self.slopes, self.lower, self.upper = slopes[:, binds], lower[binds], upper[binds]
        self.prices, self.is_squared = np.full(len(self), np.inf), np.zeros(len(self), bool)  # none is soft

    def __len__(self) -> int:
        return len(self.lower)

    def allow(self, values: Floats) -> Bools:
        """Tell which ``values`` (point, row) meet every row."""
        slack = _ROUNDING * np.abs(self.slopes).sum(axis=0)
        return ((values >= self.lower - slack) & (values <= self.upper + slack)).all(axis=1)

    def penalised_reads(
        self, polynomials: Polynomials, answer: Callable[[Polynomials, int | None], Floats]
    ) -> Floats:
        """Ask with safe penalties, and again with learnt ones until some read makes a feasible change."""
        if not len(self):
            return answer(polynomials, None)
        size = len(self.slopes)
        objective, terms, first = Terms(1, size), Terms(len(self), size), 0
        for block in polynomials.monomials.blocks:
            objective.add(0, block, polynomials.coefficients[0, first : (first := first + len(block))])
        bits, homes = np.nonzero(self.slopes)
        terms.add(homes, bits[:, None], self.slopes[bits, homes])
        rows = RowsInBits(self, terms, np.zeros(size, bool))  # type: ignore[arg-type]
        (penalties, near), found = safe_penalties(rows, objective), []
        for _ in range(tuning.PENALTY_ROUNDS):
            penalties.add_to(penalised := objective.copy(), rows, near, np.zeros(len(self)))
            found.append(reads := answer(penalised.polynomials(), tuning.SWEEPS))
            if (self.allow(values := reads @ self.slopes) & reads.any(axis=1)).any():
                break
            penalties = learnt(penalties, rows, near, values)
        return np.vstack(found)
