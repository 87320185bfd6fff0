"""Heuristics for integers: compound moves where all variables are integers, and else exchanges or flips."""

import math

import numpy as np

from ..._model.domain import WIDE_RANGE
from ..._settings import tuning
from ..._steps import traits
from ..._steps.annealer import Annealer
from ..._steps.closing import polishing
from ..._steps.context import Context
from ..._steps.cube.annealer import CubeAnnealer, cube_moves, cube_population
from ..._types import Floats
from .annealing import IntegerAnnealing
from .exchanges import ExchangeMove
from .flips import FlipMove
from .translation import origin

_IMITATION_SHARE = 3.0  # other heuristics keep some time, since a copy may be wrong where it was not probed
_MOST_POLISHED = 30  # variables: in more, that local search would take longer than a round
_LEAST_IMITATED = 6  # variables: with fewer and no rows, a copy is no quicker than the search itself
_FLIP_WORK = 1e7  # the most steps times couplings in a run with no budget, which is a few seconds


class CompoundMoves(Annealer):
    """Anneals a quadratic model of integers, or a copy that probes have made of another kind."""

    name = "compound moves"
    length = math.inf  # the step ends its own rounds
    carries_on = 2
    honours = ("local_search", "tol")

    def __init__(self, context: Context) -> None:
        window, step = context.model.window, IntegerAnnealing(context)
        if not context.model.may_be_infeasible:
            _ = context.region  # which refuses rows that not even fractions can meet
        self._translation = step.translation
        self.share = 1.0 if step.translation.is_exact else _IMITATION_SHARE
        # Doubling strides cross a wide range, or show that there is no minimum, sooner than the walk does.
        is_wide = (window.ceiling - window.floor).max() > WIDE_RANGE or context.model.is_guessed.any()
        is_polished = is_wide and step.translation.is_exact and context.model.size <= _MOST_POLISHED
        super().__init__(context, [step], polishing(context) if is_polished else [], context.strict_merit)

    @classmethod
    def applies(cls, context: Context) -> bool:
        model = context.model
        is_worth_probing = len(model.constraints) or (
            not model.is_algebraic and model.size >= _LEAST_IMITATED
        )
        may_probe = traits.may_walk(context) and context.options.restarts and is_worth_probing
        return traits.is_integer_program(context) or bool(may_probe)

    @classmethod
    def suffices(cls, context: Context) -> bool:
        return traits.is_integer_program(context)

    def is_ready(self) -> bool:
        return not self._translation.has_failed

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        window, is_random = self.context.model.window, rng.random((count, 1)) < 0.5
        anywhere = np.rint(rng.uniform(window.floor, window.ceiling, (count, len(window.floor))))
        return np.where(is_random, anywhere, origin(self.context.model)) + 0.0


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
