"""Asks the oracle which of many moves to make together from the best point, for as long as that pays.

The moves are the pieces in which other good points differ from the best, or compound moves that the walk
lists there. Most are uphill alone. A set of them may be downhill, and too large for the walk to come upon.
"""

import time
from typing import Any

import numpy as np
from scipy import sparse

from ..._questions.combinations import combination_question
from ..._runtime.checkpoint import Fields
from ..._steps.context import Context
from ..._types import Floats
from .formulation import Formulation
from .move_qubo import differences, distinct, pose
from .walker import Walker

_PARTNERS = 2  # points of the pool in one question, beside the walk's own latest two
_LISTED, _LISTED_PER_VARIABLE = 4000, 5  # the most moves that the walk lists
_CHEAPEST = 0.6  # the share of them that is asked about
_SWEEPS, _FIRST_SWEEPS = 300, 20  # a sampler's speed is unknown at first, and it cannot be stopped
_PENALTY = 3.0  # for breaking a row, in upper quartiles of the moves' changes
_LEAST_SHARE, _MOST_SHARE = 0.08, 2.5  # of the walk's effort: while no answer gains, and while all do
_MEMORY = 0.9  # of the rate of gains, from one question to the next
_FIRST_RATE = 0.3
# Effort is counted in the walk's units of work, unless the clock decides the run anyway.
_WORK_PER_SECOND, _WORK_PER_QUESTION, _WORK_PER_PAIR = 2.5e8, 1e6, 50


class Combiner:
    """Spends on questions a share of the walk's effort, which grows while their answers gain."""

    def __init__(self, context: Context) -> None:
        self._context, self._run, self._formulation = context, context.run, context.part(Formulation)
        self.latest: Floats | None = None  # the walk's latest feasible point
        self._previous: Floats | None = None  # the best of its last round
        self._credit = -_WORK_PER_QUESTION / 4  # the effort that questions are owed
        self._rates = np.full(2, _FIRST_RATE)  # of gains: from other points, and from listed moves

    @property
    def promise(self) -> float:
        """How much more often than at first the pieces of other points gain, from 0 to 1."""
        return max(0.0, float(self._rates[0] - _FIRST_RATE) / (1 - _FIRST_RATE))

    def end_round(self, best: Floats | None) -> None:
        self._previous = self._previous if best is None else best

    def consult(self, walker: Walker, temperature: float, rng: np.random.Generator) -> None:
        """Ask if the walk's slices have earned a question, and show the run any better point."""
        run, program, formulation = self._run, walker.program, self._formulation
        oracle, model = self._context.oracle, self._context.model
        if run.tally.x is None:
            return
        point, share = program.nearest(run.tally.x), _LEAST_SHARE + _MOST_SHARE * self._rates.max()
        self._credit = min(self._credit + share * walker.work(point), 0.0)
        if self._credit < 0 or not oracle.is_affordable():
            return
        began, odds = time.perf_counter(), self._rates + _LEAST_SHARE
        kinds = np.arange(2) == rng.choice(2, p=odds / odds.sum())
        kinds |= self._context.capacity.calls is not None  # costly calls get all that there is to ask
        moves = self._pieces(walker, point, rng) if kinds[0] else []
        if kinds[1] or not moves:
            moves.append(self._listed(walker, point, temperature, rng))
        stacked = sparse.vstack(moves, format="csr")
        stacked = stacked[distinct(stacked)]
        sizes = np.abs(program.changes(point, stacked))
        weight = _PENALTY * (float(np.quantile(sizes, 0.75)) or float(sizes.max()) or temperature)
        polynomial = pose(program, point, stacked, weight)
        count, asked = polynomial.monomials.dimension, stacked[: polynomial.monomials.dimension]
        sweeps = _FIRST_SWEEPS if oracle.usage.calls.total() == 0 else _SWEEPS
        answer = oracle.ask(
            combination_question("moves", polynomial, point, asked, model), rng, sweeps=sweeps
        )
        reached = point + answer.helpful() @ asked

        is_allowed = (reached != point).any() and program.admits(reached)
        has_gained = is_allowed and formulation.rank(reached) < formulation.rank(point)
        self._rates = np.where(kinds, _MEMORY * self._rates + (1 - _MEMORY) * has_gained, self._rates)
        if run.limits.max_time and run.limits.maxiter is None:
            self._credit -= _WORK_PER_SECOND * (time.perf_counter() - began)
        else:
            pairs = len(polynomial.monomials) - count
            self._credit -= _WORK_PER_QUESTION + 2 * _WORK_PER_PAIR * pairs + 3 * _SWEEPS * count
        if has_gained:
            formulation.evaluate(reached)

    def save(self) -> dict[str, Any]:
        points = {"latest": self.latest, "previous": self._previous}
        known = {name: point for name, point in points.items() if point is not None}
        return known | {"credit": self._credit, "rates": self._rates}

    def restore(self, saved: Fields) -> None:
        model = self._context.model
        box = model.window.floor, model.window.ceiling
        self.latest, self._previous = (
            saved.array(name, (model.size,), box) if name in saved.entries else None
            for name in ("latest", "previous")
        )
        self._credit, self._rates = saved.number("credit"), saved.array("rates", (2,), (0, 1))

    def _pieces(self, walker: Walker, point: Floats, rng: np.random.Generator) -> list[sparse.csr_array]:
        pooled = self._context.pool.feasible()
        others = [
            self.latest,
            self._previous,
            *(pooled[k].point for k in rng.permutation(len(pooled))[:_PARTNERS]),
        ]
        partners = [walker.program.nearest(other) for other in others if other is not None]
        return [differences(walker.program, point, other) for other in partners if (other != point).any()]

    def _listed(
        self, walker: Walker, point: Floats, temperature: float, rng: np.random.Generator
    ) -> sparse.csr_array:
        program = walker.program
        count = min(_LISTED, _LISTED_PER_VARIABLE * program.size)
        moves, changes = walker.list_moves(point, temperature, count, rng)
        if len(changes):
            return moves[np.argsort(changes, kind="stable")[: int(_CHEAPEST * count)]]
        # No move keeps the rows, so the oracle must combine single steps that break them.
        free = rng.permutation(program.free)[:count]
        rooms = program.ceiling[free] - point[free], point[free] - program.floor[free]
        steps = np.where(rooms[0] > 0, np.minimum(rooms[0], 1), -np.minimum(rooms[1], 1))
        return sparse.csr_array((steps, free, np.arange(len(free) + 1)), (len(free), program.size))
