"""Heuristics for a count of non-zeros, and for the convex quadratics that their refits solve exactly."""

from dataclasses import replace

import numpy as np

from ..._settings.parts import SCHEDULES
from ..._steps import traits
from ..._steps.annealer import Annealer
from ..._steps.closing import Repair, polishing
from ..._steps.context import Context
from ..._steps.cube.annealer import CubeAnnealer, cube_moves, default_steps
from ..._types import Floats
from .penalty import PenaltyMove, repair
from .refit import QuadraticRefitter, make_refitter
from .swaps import SwapMove


class ConvexSolve(CubeAnnealer):
    """One exact solve replaces the local search."""

    name = "convex solve"

    def __init__(self, context: Context) -> None:
        refitter = context.part(make_refitter)
        assert isinstance(refitter, QuadraticRefitter)
        super().__init__(context, closing=[Repair(context, lambda x, _: refitter.solve_whole(x))])

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.is_convex_program(context)


class Swaps(Annealer):
    """The oracle chooses which held variables to swap for others."""

    name = "swaps"

    def __init__(self, context: Context) -> None:
        self.length = 10 + 2 * context.model.domain.count[1]
        # Exact refits leave only the choice of variables to search.
        if isinstance(context.part(make_refitter), QuadraticRefitter):
            self._swaps = SwapMove(context, context.strict_merit, num_candidates=3, is_greedy=True)
            self.default_steps = 200
            super().__init__(context, [self._swaps], [], self._swaps.merit)
        else:
            self._swaps, cubes = SwapMove(context), cube_moves(context)
            self.length, self.default_steps = 2 * self.length, 150
            super().__init__(context, [self._swaps, *cubes, *cubes], polishing(context))

    @classmethod
    def applies(cls, context: Context) -> bool:
        is_chosen = traits.has_count(context) and context.options.cardinality_method == "swap"
        return is_chosen and not traits.has_small_budget(context)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self._swaps.sample(count, rng)

    def admit(self, point: Floats, rng: np.random.Generator) -> Floats:
        return self._swaps.repair(point, rng)


class CountPenalty(CubeAnnealer):
    """Ronagh's sections 7 and 8: a penalty stands in for the count, and the result is repaired."""

    name = "penalty"
    schedule = staticmethod(SCHEDULES["boltzmann"])
    honours = ("cardinality_method",)

    def __init__(self, context: Context) -> None:
        model, window, refitter = context.model, context.model.window, context.part(make_refitter)
        nowhere = np.zeros_like(window.is_optional)
        relaxed = replace(window, floor=window.lower, ceiling=window.upper, is_optional=nowhere, count=(0, 0))
        inner = replace(
            context,
            model=replace(model, domain=relaxed, window=relaxed),
            options=replace(context.options, directions="sparse"),
        )
        cubes = cube_moves(inner)
        repairing = Repair(
            context, lambda point, rng: repair(point, window, model.constraints, refitter, rng)
        )
        closing = [repairing, *([] if isinstance(refitter, QuadraticRefitter) else polishing(context))]
        self.default_steps = default_steps(inner, cubes)
        super().__init__(inner, [PenaltyMove(inner, window) for _ in cubes], closing)
        self.population = 1

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.has_count(context) and context.options.cardinality_method == "penalty"
