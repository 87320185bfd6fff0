"""Rounds for integers: compound moves where all variables are integers, and otherwise exchanges or flips."""

import math
from dataclasses import replace

import numpy as np

from ..._model.domain import WIDE_RANGE
from ..._objectives.quadratic import QuadraticObjective
from ..._settings import tuning
from ..._steps.closing import polishing
from ..._steps.context import Context
from ..._steps.cube.phase import cube_phase, cube_population
from ..._steps.phase import Phase
from ..._types import Floats
from .annealing import IntegerAnnealing
from .exchanges import ExchangeMove
from .flips import FlipMove
from .translation import known_objective, known_rows, origin

_IMITATION_SHARE = 3.0  # other phases keep some time, since a copy may be wrong where it was not probed
_MOST_POLISHED = 30  # variables: in more, that local search would take longer than a round
_LEAST_IMITATED = 6  # variables: with fewer and no rows, a copy is no quicker than the search itself


def _may_walk(context: Context) -> bool:
    window, options = context.model.window, context.options
    is_pure = window.is_integer.all() and not window.is_optional.any()
    is_open = options.allows_classical_steps and not {"schedule", "initial_temperature"} & options.given
    return bool(is_pure and is_open and (window.ceiling > window.floor).any())


def is_integer_program(context: Context) -> bool:
    """Tell whether all variables are integers, under rows, and everything is known to be quadratic."""
    model = context.model
    if not (_may_walk(context) and len(model.constraints)):
        return False
    return known_objective(model) is not None and known_rows(model) is not None


def may_be_integer_program(context: Context) -> bool:
    """Tell whether probes might show the same, or that the objective is a sum of one-variable terms."""
    model = context.model
    is_worthwhile = len(model.constraints) or (not model.is_algebraic and model.size >= _LEAST_IMITATED)
    return bool(_may_walk(context) and context.options.restarts and is_worthwhile)


def annealing_phase(context: Context) -> Phase:
    window, step = context.model.window, IntegerAnnealing(context)
    if not context.model.may_be_infeasible:
        _ = context.region  # which refuses rows that not even fractions can meet

    def sample(count: int, rng: np.random.Generator) -> Floats:
        is_random = rng.random((count, 1)) < 0.5
        anywhere = np.rint(rng.uniform(window.floor, window.ceiling, (count, len(window.floor))))
        return np.where(is_random, anywhere, origin(context.model)) + 0.0

    # Doubling strides cross a wide range, or show that there is no minimum, sooner than the walk does.
    is_wide = (window.ceiling - window.floor).max() > WIDE_RANGE or context.model.is_guessed.any()
    is_polished = is_wide and step.translation.is_exact and context.model.size <= _MOST_POLISHED
    return Phase(
        "compound moves",
        [step],
        polishing(context) if is_polished else [],
        context.strict_merit,
        sample,
        context.admit,
        length=math.inf,  # the step ends its own rounds
        carries_on=2,
        share=None if step.translation.is_exact else _IMITATION_SHARE,
        is_retired=lambda: step.translation.has_failed,
        honours=("local_search", "tol"),
    )


def _is_open(context: Context) -> bool:
    options, window = context.options, context.model.window
    is_plain = options.surrogate == options.directions == "auto" and not options.centred
    return is_plain and bool((window.is_integer & (window.ceiling > window.floor)).any())


def is_binary_quadratic(context: Context) -> bool:
    model, window = context.model, context.model.window
    is_binary = window.is_integer.all() and (window.ceiling - window.floor <= 1).all()
    fits = model.size <= (context.options.dimension or context.capacity.comfortable)
    is_plain = isinstance(model.objective, QuadraticObjective) and not len(model.constraints)
    return bool(_is_open(context) and is_binary and fits and is_plain)


def has_integers_in_rows(context: Context) -> bool:
    model = context.model
    return _is_open(context) and bool(model.domain.is_integer[model.constraints.matrix.indices].any())


def flip_phase(context: Context) -> Phase:
    move = FlipMove(context)
    steps = int(np.clip(tuning.FLIP_WORK / (1 + move.num_couplings), 50, tuning.LEAST_STEPS))
    return replace(
        cube_phase(context), name="flips", steps=[move], length=30, population=1, default_steps=steps
    )


def exchange_phase(context: Context) -> Phase:
    model, size = context.model, max(1, context.region.dimension)
    # Other cubes add nothing where exchanges are modelled exactly and every variable is an integer.
    suffices = model.quadratic is not None and model.constraints.is_linear and model.domain.is_integer.all()
    move = ExchangeMove(context, bool(suffices))
    if suffices:
        parts = "exchanges", [move], polishing(context), context.merit, context.sample, context.admit
        return Phase(*parts, length=40 + size, default_steps=int(np.clip(200 + 2 * size, 250, 600)))
    cubes = cube_phase(context)
    return replace(
        cubes,
        name="exchanges",
        steps=[*cubes.steps, move],
        length=80 + size,
        population=cube_population(context, 16),
        default_steps=tuning.LEAST_STEPS,
    )
