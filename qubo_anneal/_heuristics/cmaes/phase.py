"""Rounds of cubes that CMA-ES shapes, with twice the agents each time."""

from dataclasses import replace

import numpy as np

from ..._settings import tuning
from ..._steps.closing import polishing
from ..._steps.context import Context
from ..._steps.cube.phase import cube_phase, cube_population, has_terms
from ..._steps.phase import Phase
from ..scales.phase import leads
from .move import CovarianceMove


def can_learn(context: Context) -> bool:
    model, most = context.model, min(tuning.CMAES_SIZE, context.capacity.comfortable)
    is_small = int(np.count_nonzero(model.window.upper > model.window.lower)) <= tuning.CMAES_SIZE
    return (
        is_small
        and model.domain.is_continuous
        and context.region.is_box
        and 1 < context.region.dimension <= most
    )


def is_worth_learning(context: Context) -> bool:
    if not (context.options.leaves_steps_open and can_learn(context)):
        return False
    return not has_terms(context) or context.region.dimension <= tuning.CMAES_FORMULA_SIZE


def cmaes_phase(context: Context) -> Phase:
    if not can_learn(context):
        raise ValueError(
            f"directions='learnt' needs 2 to {tuning.CMAES_SIZE} continuous variables, a sampler that "
            "takes as many, and no linear constraints; use 'auto'"
        )
    is_cheap, usual = has_terms(context), 4 + 2 * round(1.5 * np.log(context.region.dimension))
    return Phase(
        "cmaes",
        [CovarianceMove(context)],
        polishing(context, 1),
        context.merit,
        context.sample,
        context.admit,
        population=max(usual, cube_population(context) if is_cheap else 0),
        doublings=tuning.CMAES_DOUBLINGS,
        length=150 if is_cheap else 10**9,
        longest=0.2 if leads(context) else 1.0,  # or one round could take a fit's whole run
        is_annealed=False,
        is_fresh=True,
        honours=["directions"],
    )


def scouting_phase(context: Context) -> Phase:
    """The plain cubes that take turns with learnt ones. Few agents do not get far, so they often carry on."""
    cubes = cube_phase(context)
    return replace(cubes, carries_on=2 if cube_population(context) <= 2 else 0)
