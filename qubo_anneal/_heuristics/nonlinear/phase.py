"""Rounds of one attempt each, so that the budget goes to the kinds of attempt that gain."""

from collections.abc import Callable

import numpy as np

from ..._steps.context import Context
from ..._steps.phase import Phase
from ..._types import Floats
from ..integer.phase import is_integer_program
from . import tuning
from .attempt import Attempt, Finish
from .dives import Dive, NeighbourhoodDive
from .outer import NeighbourhoodSearch, Pump, Rescue
from .priced import PricedMoves
from .starts import Hop, Restart


def _is_open(context: Context) -> bool:
    model, options = context.model, context.options
    is_free = model.window.upper > model.window.lower
    is_wanted = options.leaves_annealing_open and options.polish and options.restarts
    is_wanted = is_wanted and not options.changed.keys() & {"local_search", "population"}
    is_fit = model.is_algebraic and len(model.constraints) and not model.domain.is_optional.any()
    return bool(is_wanted and is_fit and is_free.any() and not is_integer_program(context))


def is_continuous(context: Context) -> bool:
    return _is_open(context) and not is_mixed(context)


def is_mixed(context: Context) -> bool:
    window = context.model.window
    return _is_open(context) and bool((window.is_integer & (window.upper > window.lower)).any())


def needs_no_cubes(context: Context) -> bool:
    """Tell whether the rows are too many for moves that only a penalty holds to them."""
    size, rows = context.model.size, len(context.model.constraints)
    is_tight = size > tuning.SMALL_MODEL and rows > tuning.LOOSE_ROWS * size
    return is_tight and _is_open(context) and not context.model.window.is_integer.all()


def _phase(name: str, kind: type[Attempt], saves_pool: bool = False) -> Callable[[Context], Phase]:
    def make(context: Context) -> Phase:
        model, run = context.model, context.run
        if not model.may_be_infeasible and model.size <= tuning.SQP_SIZE:
            _ = context.region  # which refuses linear rows that cannot be met
        is_paced_by_steps = run.limits.maxiter is not None or not run.has_caps

        def nearest_to_zero(count: int, rng: np.random.Generator) -> Floats:
            return np.tile(context.admit(np.zeros(model.size), rng), (count, 1))

        step = kind(context, saves_pool)
        return Phase(
            name,
            [step],
            [Finish(context)],
            context.strict_merit,
            nearest_to_zero,
            context.admit,
            growth=1,
            default_steps=tuning.ATTEMPTS,
            first_share=1.0,
            carries_on=int(kind is not Restart),
            is_fresh=kind is Restart,
            is_annealed=False,
            is_retired=step.is_idle,
            share=tuning.SHARES[name] * (tuning.STEP_PRICE[is_mixed(context)] if is_paced_by_steps else 1),
        )

    return make


restarts = _phase("restarts", Restart, saves_pool=True)
pumps = _phase("pumps", Pump, saves_pool=True)
rescues = _phase("rescues", Rescue)
dives = _phase("dives", Dive)
priced_moves = _phase("priced moves", PricedMoves)
linearised_neighbourhoods = _phase("linearised neighbourhoods", NeighbourhoodSearch)
neighbourhood_dives = _phase("neighbourhood dives", NeighbourhoodDive)


def hops(context: Context) -> Phase:
    return _phase("hops between integer moves" if is_mixed(context) else "hops", Hop)(context)
