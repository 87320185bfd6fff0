"""Rounds for a count of non-zeros, and for the convex quadratics that their refits solve exactly."""

from dataclasses import replace

import numpy as np

from ..._objectives.quadratic import QuadraticObjective
from ..._settings.parts import SCHEDULES
from ..._steps.closing import Repair, polishing
from ..._steps.context import Context
from ..._steps.cube.phase import cube_phase
from ..._steps.phase import Phase
from .penalty import PenaltyMove, repair
from .refit import QuadraticRefitter, make_refitter
from .swaps import SwapMove


def has_count(context: Context) -> bool:
    return bool(context.model.domain.is_optional.any())


def penalises_count(context: Context) -> bool:
    return has_count(context) and context.options.cardinality_method == "penalty"


def is_convex_program(context: Context) -> bool:
    options, model = context.options, context.model
    is_wanted = options.polish and options.local_search == "quasi_newton" and options.directions != "learnt"
    is_matrix = isinstance(model.objective, QuadraticObjective) and not model.is_guessed.any()
    return is_wanted and is_matrix and isinstance(context.part(make_refitter), QuadraticRefitter)


def convex_phase(context: Context) -> Phase:
    """One exact solve replaces the local search."""
    refitter = context.part(make_refitter)
    assert isinstance(refitter, QuadraticRefitter)
    return replace(cube_phase(context), closing=[Repair(context, lambda x, _: refitter.solve_whole(x))])


def swap_phase(context: Context) -> Phase:
    length = 10 + 2 * context.model.domain.count[1]
    # Exact refits leave only the choice of variables to search.
    if isinstance(context.part(make_refitter), QuadraticRefitter):
        swaps = SwapMove(context, context.strict_merit, num_candidates=3, is_greedy=True)
        return Phase(
            "swaps", [swaps], [], swaps.merit, swaps.sample, swaps.repair, length=length, default_steps=200
        )
    cubes, swaps = cube_phase(context), SwapMove(context)
    parts = [swaps, *cubes.steps, *cubes.steps], cubes.closing, cubes.merit, swaps.sample, swaps.repair
    return Phase("swaps", *parts, length=2 * length, default_steps=150)


def penalty_phase(context: Context) -> Phase:
    model, window, refitter = context.model, context.model.window, context.part(make_refitter)
    nowhere = np.zeros_like(window.is_optional)
    relaxed = replace(window, floor=window.lower, ceiling=window.upper, is_optional=nowhere, count=(0, 0))
    inner = replace(
        context,
        model=replace(model, domain=relaxed, window=relaxed),
        options=replace(context.options, directions="sparse"),
    )
    cubes = cube_phase(inner)
    closing = Repair(context, lambda point, rng: repair(point, window, model.constraints, refitter, rng))
    return replace(
        cubes,
        name="penalty",
        steps=[PenaltyMove(inner, window) for _ in cubes.steps],
        closing=[closing, *([] if isinstance(refitter, QuadraticRefitter) else polishing(context))],
        population=1,
        schedule=SCHEDULES["boltzmann"],
        honours=["cardinality_method"],
    )
