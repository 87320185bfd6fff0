"""Fallbacks for integers that the walk cannot take: cubes of exchanges, or of flips."""

import numpy as np

from ..._settings import tuning
from ..._steps import traits
from ..._steps.context import Context
from ..._steps.cube.annealer import CubeAnnealer, cube_moves, cube_population
from .exchanges import ExchangeMove
from .flips import FlipMove

_FLIP_WORK = 1e7  # the most steps times couplings in a run with no budget, which is a few seconds


class Flips(CubeAnnealer):
    name = "flips"
    is_fallback = True

    def __init__(self, context: Context) -> None:
        move = FlipMove(context)
        self.default_steps = int(np.clip(_FLIP_WORK / (1 + move.num_couplings), 50, tuning.LEAST_STEPS))
        super().__init__(context, [move])
        self.length, self.population = 30, 1

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.is_binary_quadratic(context)


class Exchanges(CubeAnnealer):
    name = "exchanges"
    is_fallback = True

    def __init__(self, context: Context) -> None:
        model, size = context.model, max(1, context.region.dimension)
        # Other cubes add nothing where exchanges are modelled exactly and every variable is an integer.
        is_exact = (
            model.quadratic is not None and model.constraints.is_linear and model.domain.is_integer.all()
        )
        move = ExchangeMove(context, bool(is_exact))
        if is_exact:
            self.default_steps = int(np.clip(200 + 2 * size, 250, 600))
        super().__init__(context, [move] if is_exact else [*cube_moves(context), move])
        self.length = size + (40 if is_exact else 80)
        self.population = 1 if is_exact else cube_population(context, 16)

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.needs_exchanges(context)
