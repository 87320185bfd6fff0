"""Rounds of one classical anneal each, whose results the oracle fuses."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..._settings import tuning
from ..._steps.closing import polishing
from ..._steps.context import Context
from ..._steps.merit import Merit
from ..._steps.phase import Phase
from ..._steps.step import Step
from .batches import reach, widest_front
from .choices import choices_of, free_variables
from .corners import fits_whole, has_corners
from .fusion import Fusion
from .lengths import Lengths
from .polish import sparing_polish

if TYPE_CHECKING:  # it imports llvmlite, which a Python function does not need
    from .engine import Engine


def _engine(context: Context) -> Engine | None:
    """Return None where sweeps cannot be made, or would cost too much."""
    model, window = context.model, context.model.window
    if not (model.is_algebraic and context.options.leaves_annealing_open) or model.domain.is_optional.any():
        return None
    if len(model.constraints) and not _has_room_under_rows(context):
        return None
    assert model.objective.functions is not None
    merit = Merit(model, np.ones(len(model.constraints), bool), context.run)
    graph = merit.graph or model.objective.functions.graph
    most = min(tuning.SWEEP_ENTRIES, tuning.VISIT_ENTRIES * model.size + tuning.SWEEP_ENTRIES / 100)
    reached = reach(graph, window.upper > window.lower, most)
    if reached is None or not any(matrix.nnz for matrix in reached):
        return None
    from .engine import Engine

    engine = Engine(context, merit, graph, reached)
    return (
        engine if tuning.LEAST_SWEEPS * engine.evaluations <= (context.run.limits.maxfun or np.inf) else None
    )


def _has_room_under_rows(context: Context) -> bool:
    """Tell whether the objective is the difficulty, and not the rows, which a local search must meet."""
    model = context.model
    is_large = (
        model.size > tuning.CMAES_FORMULA_SIZE and len(model.constraints) <= tuning.SWEPT_ROWS * model.size
    )
    return is_large and context.options.polish and model.quadratic is None


def can_sweep(context: Context) -> bool:
    return context.part(_engine) is not None


def needs_no_cubes(context: Context) -> bool:
    """Tell whether sweeps and fusion do all that cubes would, as they do on many narrow terms."""
    is_large = len(free_variables(context)) > tuning.CMAES_FORMULA_SIZE
    return (
        can_sweep(context) and (bool(context.capacity.calls) or is_large) and bool(context.part(choices_of))
    )


def sweep_phase(context: Context) -> Phase:
    from .anneal import Anneal, Settle
    from .wells import Wells

    engine, size = context.part(_engine), len(free_variables(context))
    assert engine is not None
    run, calls = context.run, context.capacity.calls
    if calls and not (run.limits.max_time or run.limits.maxfun or run.limits.maxiter):
        run.meters.append(lambda: run.tally.nit / (tuning.STEPS_PER_CALL * calls))
    phase = partial(
        Phase,
        "sweeps",
        merit=engine.merit,
        sample=context.sample,
        admit=context.admit,
        population=engine.num_agents,
        first_share=0.5 if needs_no_cubes(context) else tuning.SHARED_ROUND,
        longest=1.0 if needs_no_cubes(context) or not context.options.restarts else tuning.SHARED_ROUND,
        is_annealed=False,
        share=1.0,
    )
    if engine.merit.has_penalties:  # their weights follow the round's progress, so the anneal must too
        anneal = Anneal(context, engine, None)
        return phase([anneal], [Settle(engine, anneal), *polishing(context)], length=tuning.PENALISED_STEPS)

    # Fusions are made one at a time, so more agents make longer anneals.
    first, longest = tuning.FIRST_SWEEPS * engine.num_agents, max(tuning.FIRST_SWEEPS / 2, size**2 / 4)
    is_fused = size > tuning.SMALL and context.oracle and context.part(choices_of)
    is_tangled = bool(is_fused and widest_front(engine.reached) > tuning.TANGLED_FRONT)
    lengths = Lengths(context, first, longest, tuning.GOOD_MIX[is_tangled])
    anneal, fusion = (
        Anneal(context, engine, lengths if context.options.restarts else None),
        Fusion(context, lengths),
    )
    closing: list[Step] = [Settle(engine, anneal), fusion]
    is_pairwise = all(group.width <= 2 for group in engine.graph.groups)
    if is_pairwise and fits_whole(context) and not has_corners(context):
        closing.append(Wells(context, engine, anneal, fusion))
    # The hottest temperature leaves something of the best point. Only small problems can spare that.
    carries_on = 1 if size > tuning.SMALL else 2
    return phase([anneal], [*closing, *sparing_polish(context)], length=math.inf, carries_on=carries_on)
