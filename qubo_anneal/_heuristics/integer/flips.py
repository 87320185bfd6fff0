"""The cube for a quadratic in 0/1 variables: every variable may flip, and the model is exact."""

import numpy as np

from ..._objectives.quadratic import QuadraticObjective
from ..._steps.context import Context
from ..._steps.moves import Move, Offer
from ..._steps.step import Agents, Moment
from ..._surrogates.polynomials import Monomials, Polynomials
from ..._types import Floats


class FlipMove(Move):
    """Every variable must be an integer with at most two values."""

    kind = "flips"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        objective = context.model.objective
        assert isinstance(objective, QuadraticObjective)
        self._objective, self._domain = objective, context.model.window
        matrix = objective.form.matrix
        pairs = np.argwhere(np.triu(matrix, 1))
        self._first, self._second = pairs.T.copy()
        self._couplings = 2 * matrix[self._first, self._second]
        self._monomials = Monomials([np.arange(len(matrix))[:, None], pairs])
        self.num_couplings = len(pairs)

    def offer(self, agents: Agents, moment: Moment) -> Offer:
        points, objective = agents.points, self._objective
        self.merit.charge(len(points))
        steps = self._domain.floor + self._domain.ceiling - 2 * points
        linear = (objective.gradients(points) + objective.form.matrix.diagonal() * steps) * steps
        pairs = self._couplings * steps.take(self._first, axis=1) * steps.take(self._second, axis=1)

        def corners(bits: Floats) -> Floats:
            return points[:, None] + bits * steps[:, None]

        return Offer(Polynomials(self._monomials, np.hstack([linear, pairs])), corners)
