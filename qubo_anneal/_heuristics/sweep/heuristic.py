"""Rounds of one classical anneal each, whose results the oracle fuses."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._settings import tuning
from ..._steps import traits
from ..._steps.annealer import Annealer
from ..._steps.closing import polishing
from ..._steps.context import Context
from ..._steps.heuristic import Turn
from ..._steps.merit import Merit
from ..._steps.step import Step
from .batches import reach, widest_front
from .choices import choices_of
from .corners import fits_whole, has_corners, is_qubo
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


class Sweeps(Annealer):
    name = "sweeps"
    is_cooled = False

    def __init__(self, context: Context) -> None:
        from .anneal import Anneal, Settle
        from .wells import Wells

        engine, size, is_alone = context.part(_engine), traits.num_free(context), self.suffices(context)
        assert engine is not None
        run, calls, restarts = context.run, context.capacity.calls, context.options.restarts
        if calls and not (run.limits.max_time or run.limits.maxfun or run.limits.maxiter):
            run.meters.append(lambda: run.tally.nit / (tuning.STEPS_PER_CALL * calls))
        self.first_share = 0.5 if is_alone else tuning.SHARED_ROUND
        self.longest = 1.0 if is_alone or not restarts else tuning.SHARED_ROUND
        if engine.merit.has_penalties:  # their weights follow the round's progress, so the anneal must too
            anneal, self.length = Anneal(context, engine, None), tuning.PENALISED_STEPS
            super().__init__(context, [anneal], [Settle(engine, anneal), *polishing(context)], engine.merit)
            return

        is_fused = size > tuning.SMALL and context.part(choices_of)
        is_tangled = bool(is_fused and widest_front(engine.reached) > tuning.TANGLED_FRONT)
        longest = max(tuning.FIRST_SWEEPS / 2, size**2 / 4)
        lengths = Lengths(context, tuning.FIRST_SWEEPS, longest, tuning.GOOD_MIX[is_tangled])
        anneal, fusion = Anneal(context, engine, lengths if restarts else None), Fusion(context, lengths)
        closing: list[Step] = [Settle(engine, anneal), fusion]
        is_pairwise = all(group.width <= 2 for group in engine.graph.groups)
        if is_pairwise and fits_whole(context) and not has_corners(context):
            closing.append(Wells(context, engine, anneal, fusion))
        # The hottest temperature leaves something of the best point. Only small problems can spare that.
        self.length, self.carries_on = math.inf, 1 if size > tuning.SMALL else 2
        super().__init__(context, [anneal], [*closing, *sparing_polish(context)], engine.merit)

    @classmethod
    def applies(cls, context: Context) -> bool:
        is_served = traits.is_tightly_constrained(context) or (is_qubo(context) and not context.is_worker)
        is_served = is_served or (context.model.soft is not None and traits.is_integer_program(context))
        return traits.is_general(context) and not is_served and context.part(_engine) is not None

    @classmethod
    def suffices(cls, context: Context) -> bool:
        """On many narrow terms, sweeps and fusion do all that cubes would."""
        is_large = traits.num_free(context) > tuning.CMAES_FORMULA_SIZE
        return (bool(context.capacity.calls) or is_large) and bool(context.part(choices_of))

    def end(self, turn: Turn) -> None:
        super().end(turn)
        if not self.merit.has_penalties and self.context.model.size > tuning.SMALL:  # seldom polished
            for point, value in zip(*self.working_points(), strict=True):
                self.context.offer(point, value)
