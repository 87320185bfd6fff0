"""Rounds of cubes that CMA-ES shapes, with twice the agents each time."""

import numpy as np

from ..._settings import tuning
from ..._steps import traits
from ..._steps.annealer import Annealer
from ..._steps.closing import polishing
from ..._steps.context import Context
from ..._steps.cube.annealer import cube_population
from .move import CovarianceMove

_DOUBLINGS = 5  # larger populations see through ripples, but converge slowly


class CMAES(Annealer):
    name = "cmaes"
    is_fallback = is_independent = True
    is_cooled = False
    doublings = _DOUBLINGS
    honours = ("directions",)

    def __init__(self, context: Context) -> None:
        if not traits.can_learn_covariance(context):
            raise ValueError(
                f"directions='learnt' needs 2 to {tuning.CMAES_SIZE} continuous variables, a sampler that "
                "takes as many, and no linear constraints; use 'auto'"
            )
        is_cheap, usual = traits.has_terms(context), 4 + 2 * round(1.5 * np.log(context.region.dimension))
        self.population = max(usual, cube_population(context) if is_cheap else 0)
        self.length = 150 if is_cheap else 10**9
        self.longest = (
            0.2 if traits.is_led_by_magnitudes(context) else 1.0
        )  # or it could take a fit's whole run
        super().__init__(context, [CovarianceMove(context)], polishing(context, 1))

    @classmethod
    def applies(cls, context: Context) -> bool:
        is_asked_for = context.options.directions == "learnt" and not traits.has_count(context)
        return is_asked_for or traits.suits_covariance(context)
