"""Ronagh's route (section 7): a penalty C (sum |x|^p - K)^2, and at the end a repair."""

import numpy as np

from ..._model.constraints import Constraints
from ..._model.domain import Domain
from ..._questions.qubos import typical_size
from ..._regions.cubes import SparseCubes
from ..._steps.context import Context
from ..._steps.cube.move import CubeMove
from ..._steps.moves import Offer
from ..._steps.step import Agents, Moment
from ..._surrogates.polynomials import from_matrices
from ..._types import Floats
from .ranking import NOTHING, estimate_swaps
from .refit import Refitter

_FIRST_POWER, _LAST_POWER = 0.9, 0.2


class PenaltyMove(CubeMove):
    """Sparse cubes with the count's penalty. For a portfolio's two equalities they are 1QBit's triples."""

    def __init__(self, relaxed: Context, domain: Domain) -> None:
        super().__init__(relaxed, num_candidates=4, is_greedy=True)
        self.domain, self.honours = domain, set(self.honours) - {"directions"}

    def offer(self, agents: Agents, moment: Moment) -> Offer:
        cubes = self.generator.draw(agents.points, moment)
        assert isinstance(cubes, SparseCubes)
        objective = self.surrogate.fit(cubes, self.merit, moment.rng)
        cooled = moment.level / max(1, self.context.options.num_temperatures - 1)
        power = _FIRST_POWER * (_LAST_POWER / _FIRST_POWER) ** cooled
        reach = np.maximum(np.maximum(self.domain.upper, -self.domain.lower), 1e-300)
        before, after = (
            np.abs(x / reach) ** power * self.domain.is_optional for x in (cubes.origin, cubes.far)
        )
        # The sum is linear in the bits, so its square needs no Taylor series, which would fail at zero.
        effects = cubes.grouping.total(after - before)
        excess = before.sum(axis=1, keepdims=True) - self.domain.count[1]
        penalty = from_matrices(2 * excess * effects, effects[:, :, None] * effects[:, None])
        # Remark 4: C makes the penalty's effects comparable with the objective's.
        sizes = typical_size(penalty.linear)
        weights = np.divide(typical_size(objective.linear), sizes, out=np.zeros_like(sizes), where=sizes > 0)
        bias = penalty.scaled(weights)
        return Offer(objective.plus(bias), cubes.points, cubes.is_centred, bias)


def repair(
    point: Floats, domain: Domain, constraints: Constraints, refitter: Refitter, rng: np.random.Generator
) -> Floats:
    """Keep the K largest variables and refit them. Swap only while they cannot meet the constraints."""
    held = domain.largest(point)
    for _ in range(2 * domain.count[1] + 1):
        point = domain.nearest(refitter.refit(held, point, rng), held)
        if not constraints.violations(point[None]).any():
            break
        swaps = estimate_swaps(refitter.model(point, held), point, held, domain)
        if not len(swaps.change):
            break
        best = swaps.change.argmin()
        held = held.copy()
        for index, is_held in ((swaps.leaving[best], False), (swaps.entering[best], True)):
            if index != NOTHING:
                held[index] = is_held
    return point
