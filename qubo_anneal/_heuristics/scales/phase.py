"""Short rounds that each end in one local search: from fresh starts of every magnitude, and from minima."""

from dataclasses import replace

import numpy as np

from ..._settings.tuning import MAGNITUDE_SIZE
from ..._steps.context import Context
from ..._steps.cube.move import CubeMove
from ..._steps.phase import Phase
from ..._steps.step import Agents, Moment
from . import tuning
from .descent import Descent
from .hops import Hop


def _size(context: Context) -> int:
    return int(np.count_nonzero(context.model.window.upper > context.model.window.lower))


def _can_search(context: Context) -> bool:
    model, options = context.model, context.options
    if not (options.leaves_annealing_open and options.polish and options.restarts and _size(context)):
        return False
    if context.is_fit:
        return not model.window.is_integer.all() and context.region.dimension > 0
    # Constraints in algebra have restarts of their own, and a quadratic looks the same at every magnitude.
    is_served = (model.is_algebraic and len(model.constraints)) or model.quadratic is not None
    is_worthwhile = _size(context) <= MAGNITUDE_SIZE and model.magnitudes.is_unknown.any() and not is_served
    return bool(is_worthwhile and context.region.dimension)


def leads(context: Context) -> bool:
    """Tell whether the problem is a fit, or is small and has bounds that span decades."""
    has_decades = context.model.magnitudes.spans_decades.any() and _size(context) <= tuning.LEADING_SIZE
    return _can_search(context) and bool(context.is_fit or has_decades)


def suffices(context: Context) -> bool:
    """Tell whether it is a continuous fit of a Python function, to which other rounds add too little."""
    model = context.model
    is_plain = model.objective.functions is None and model.domain.is_continuous
    return is_plain and context.is_fit and _can_search(context)


def assists(context: Context) -> bool:
    return _can_search(context) and not leads(context)


class _Scout(CubeMove):
    """Improves the fresh starts by cubes whose edges change magnitudes. The user's own start needs none."""

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        if moment.round or (x0 := self.context.model.x0) is None:
            return super().advance(agents, moment)
        start = self.context.admit(x0, moment.rng)[None]
        return Agents(start, self.merit.evaluate(start), is_settled=True)


def start_phase(context: Context) -> Phase:
    run = context.run
    phase = Phase(
        "starts",
        [_Scout(context, is_greedy=True, magnitude_rate=tuning.MAGNITUDE_RATE)],
        [Descent(context, tuning.LINEAR_RATES[0], leads(context), is_fresh=True)],
        context.merit,
        lambda count, rng: context.sample(count, rng, tuning.MAGNITUDE_RATE),
        context.admit,
        population=tuning.START_AGENTS[leads(context)],
        length=1,  # more cubes would lead to plateaus, on which a part of the model is switched off
        growth=1,
        default_steps=0,
        is_annealed=False,
        is_fresh=True,
    )
    if leads(context):
        share = tuning.LEADING_SHARE
        return replace(
            phase,
            share=share,
            opening=tuning.OPENING_STARTS,
            default_steps=tuning.FIT_STEPS,
            confirmations=tuning.FIT_HITS,
        )
    share = tuning.THRIFTY_START_SHARE if run.is_thrifty else tuning.START_SHARE
    return replace(
        phase,
        # Where steps are what is shared out, they stand for the cost of the local search.
        length=max(2, _size(context) // 2),
        opening=1 if run.has_caps or run.limits.maxiter is not None else _opening(context),
        share=tuning.DECADES_SHARE if context.model.magnitudes.spans_decades.any() else share,
        urgency=lambda: tuning.DWARFED_URGENCY if _has_met_small_value(context) else 1.0,
    )


def _has_met_small_value(context: Context) -> bool:
    """Tell whether the best point shows that magnitudes matter, where the bounds did not say so."""
    best, magnitudes = context.run.tally.x, context.model.magnitudes
    if best is None or context.run.is_thrifty or magnitudes.spans_decades.any():
        return False
    return _size(context) <= tuning.LEADING_SIZE and bool(magnitudes.is_dwarfed(best).any())


def _opening(context: Context) -> int:
    return int(np.clip(4 * tuning.OPENING_STARTS // _size(context), 1, tuning.OPENING_STARTS))


def hop_phase(context: Context) -> Phase:
    return Phase(
        "hops in magnitude",
        [Hop(context)],
        [Descent(context, tuning.LINEAR_RATES[1], leads=True)],
        context.merit,
        context.sample,
        context.admit,
        growth=1,
        default_steps=0,
        carries_on=1,
        is_annealed=False,
        share=tuning.LEADING_SHARE,
    )
