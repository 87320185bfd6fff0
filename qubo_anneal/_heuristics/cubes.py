"""Ronagh's method: agents anneal, and the oracle chooses each move among the corners of a cube."""

from .._settings import tuning
from .._steps import traits
from .._steps.context import Context
from .._steps.cube.annealer import CubeAnnealer


class HypercubeAnnealing(CubeAnnealer):
    """It suits any model that has no count of non-zeros, and takes all of the paper's options."""

    name = "cubes"
    is_fallback = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if traits.suits_covariance(context):
            self.growth = tuning.ROUND_GROWTH**2  # in step with the rounds of CMA-ES, which double
            self.carries_on = 2 if self.population == 2 else 0  # so few agents do not get far in one round

    @classmethod
    def applies(cls, context: Context) -> bool:
        has_own_cubes = traits.is_binary_quadratic(context) or traits.needs_exchanges(context)
        return traits.is_general(context) and not has_own_cubes
