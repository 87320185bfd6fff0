"""Short rounds that each end in one local search: from fresh starts of every magnitude, and from minima."""

import numpy as np

from ..._settings.tuning import LEADING_SIZE
from ..._steps import traits
from ..._steps.annealer import Annealer
from ..._steps.context import Context
from ..._steps.cube.move import CubeMove
from ..._steps.step import Agents, Moment
from ..._types import Floats
from . import tuning
from .descent import Descent
from .hops import Hop


class _Scout(CubeMove):
    """Improves the fresh starts by cubes whose edges change magnitudes. The user's own start needs none."""

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        if moment.round or (x0 := self.context.model.x0) is None:
            return super().advance(agents, moment)
        start = self.context.admit(x0, moment.rng)[None]
        return Agents(start, self.merit.evaluate(start), is_settled=True)


class MagnitudeStarts(Annealer):
    name = "starts"
    length = 1  # more cubes would lead to plateaus, on which a part of the model is switched off
    growth = 1
    default_steps = 0
    is_cooled = False
    is_independent = True

    def __init__(self, context: Context) -> None:
        run, size = context.run, traits.num_free(context)
        self._leads = leads = traits.is_led_by_magnitudes(context)
        self.population = tuning.START_AGENTS[leads]
        if leads:
            self.share, self.opening = tuning.LEADING_SHARE, tuning.OPENING_STARTS
            self.default_steps, self.confirmations = tuning.FIT_STEPS, tuning.FIT_HITS
        else:
            # Where steps are what is shared out, they stand for the cost of the local search.
            self.length = max(2, size // 2)
            if not run.has_caps and run.limits.maxiter is None:
                self.opening = int(np.clip(4 * tuning.OPENING_STARTS // size, 1, tuning.OPENING_STARTS))
            share = tuning.THRIFTY_START_SHARE if run.is_thrifty else tuning.START_SHARE
            self.share = tuning.DECADES_SHARE if context.model.magnitudes.spans_decades.any() else share
        scout = _Scout(context, is_greedy=True, magnitude_rate=tuning.MAGNITUDE_RATE)
        super().__init__(context, [scout], [Descent(context, tuning.LINEAR_RATES[0], leads, is_fresh=True)])

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.suits_magnitudes(context)

    @classmethod
    def suffices(cls, context: Context) -> bool:
        """To a continuous fit of a Python function, cubes add too little."""
        model = context.model
        return context.is_fit and model.objective.functions is None and model.domain.is_continuous

    def urgency(self) -> float:
        """The best point may show that magnitudes matter, where the bounds did not say so."""
        context = self.context
        best, magnitudes = context.run.tally.x, context.model.magnitudes
        if self._leads or best is None or context.run.is_thrifty or magnitudes.spans_decades.any():
            return 1.0
        is_dwarfed = traits.num_free(context) <= LEADING_SIZE and magnitudes.is_dwarfed(best).any()
        return tuning.DWARFED_URGENCY if is_dwarfed else 1.0

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.context.sample(count, rng, tuning.MAGNITUDE_RATE)


class MagnitudeHops(Annealer):
    name = "hops in magnitude"
    share = tuning.LEADING_SHARE
    growth = carries_on = 1
    default_steps = 0
    is_cooled = False

    def __init__(self, context: Context) -> None:
        super().__init__(context, [Hop(context)], [Descent(context, tuning.LINEAR_RATES[1], leads=True)])

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.is_led_by_magnitudes(context)
