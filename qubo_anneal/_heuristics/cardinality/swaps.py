"""The swap cube: each edge exchanges a held variable for another, and leads to the re-optimised point."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._runtime.limits import Limits
from ..._runtime.run import Run
from ..._steps.context import Context
from ..._steps.merit import Merit
from ..._steps.moves import Move, Offer
from ..._steps.step import Agents, Moment
from ..._surrogates.polynomials import from_matrices
from ..._types import Bools, Floats, Ints
from .ranking import NOTHING, SwapEstimates, estimate_swaps
from .refit import make_refitter

_MOST_SWAPS = 24  # in one cube
_REMEMBERED = 5000  # sets of held variables, which are not visited again


@dataclass(frozen=True)
class _Cube:
    point: Floats
    swaps: SwapEstimates
    linear: Floats
    pairs: Floats


class SwapMove(Move):
    """Offers the swaps that a model of the Lagrangian ranks best, each with its true effect."""

    kind = "swaps"
    honours = (*Move.honours, "dimension")

    def __init__(
        self,
        context: Context,
        merit: Merit | None = None,
        *,
        num_candidates: int = 1,
        is_greedy: bool = False,
    ) -> None:
        super().__init__(context, merit, num_candidates=num_candidates, is_greedy=is_greedy)
        self._domain = domain = context.model.window
        self._refitter = context.part(make_refitter)
        usual = min(_MOST_SWAPS, self._refitter.num_screened, context.capacity.comfortable)
        self._dimension = context.options.dimension or usual
        self._visited: Ints = np.empty(0, np.int64)  # the fingerprints of sets of held variables
        # A set's fingerprint is the sum of its variables' keys. The last key is that of NOTHING.
        self._keys = np.append(np.random.default_rng(0).integers(2**62, size=len(domain.floor)), 0)

    def save(self) -> dict[str, Any]:
        return {"visited": self._visited}

    def restore(self, saved: Fields) -> None:
        self._visited = saved.array("visited", (None,), kinds="iu")

    def offer(self, agents: Agents, moment: Moment) -> Offer:
        rng, fingerprints = moment.rng, self._domain.held(agents.points) @ self._keys[:-1]
        self._visited = np.append(self._visited, fingerprints)[-_REMEMBERED:]
        cubes = [
            self._cube(*agent, self._visited, rng)
            for agent in zip(agents.points, agents.values, fingerprints, strict=True)
        ]
        size = max(1, *(len(cube.linear) for cube in cubes))
        linear, pairs = np.zeros((len(cubes), size)), np.zeros((len(cubes), size, size))
        for agent, cube in enumerate(cubes):
            used = len(cube.linear)
            linear[agent, :used], pairs[agent, :used, :used] = cube.linear, np.triu(cube.pairs, 1)

        def preview(bits: Floats) -> Floats:
            """Refits evaluate and draw, so those that a user asks for are made in a run of their own."""
            model = self.context.model
            aside = Run(model.objective, model.domain.lower, model.domain.upper, Limits())
            return SwapMove(replace(self.context, run=aside))._corners(cubes, bits, np.random.default_rng(0))

        return Offer(from_matrices(linear, pairs), partial(self._corners, cubes, rng=rng), preview=preview)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return the best points on random sets, which are as large as allowed if the count is limited."""
        domain = self._domain
        points = domain.floor + (domain.ceiling - domain.floor) * rng.random((count, len(domain.floor)))
        optional = np.flatnonzero(domain.is_optional)
        for point in points:
            kept = (
                domain.count[1]
                if domain.count[1] < len(optional)
                else rng.integers(domain.count[0], len(optional) + 1)
            )
            point[rng.permutation(optional)[kept:]] = 0.0
        return np.array([self._refit(domain.largest(point), point, rng) for point in points])

    def repair(self, point: Floats, rng: np.random.Generator) -> Floats:
        """Return the best point that holds the largest variables of ``point``."""
        return self._refit(self._domain.largest(point), point, rng)

    def _refit(self, held: Bools, start: Floats, rng: np.random.Generator) -> Floats:
        return self._domain.nearest(self._refitter.refit(held, start, rng), held)

    def _cube(
        self, point: Floats, value: float, fingerprint: int, visited: Ints, rng: np.random.Generator
    ) -> _Cube:
        domain, refitter = self._domain, self._refitter
        held = domain.held(point)
        swaps = estimate_swaps(refitter.model(point, held), point, held, domain)
        wanted = max(refitter.num_screened, self._dimension)
        order = np.argsort(swaps.change, kind="stable")[: 4 * wanted + len(visited)]
        reached = fingerprint - self._keys[swaps.leaving[order]] + self._keys[swaps.entering[order]]
        order = order[~np.isin(reached, visited)]
        # A quarter are drawn from further down the ranking, in case the model misleads.
        first = wanted - wanted // 4
        swaps = swaps.take(
            np.append(order[:first], rng.permutation(order[first : 4 * wanted])[: wanted // 4])
        )
        if not len(swaps.change):
            return _Cube(point, swaps, np.empty(0), np.empty((0, 0)))

        # A last column takes what is written to NOTHING.
        rows = np.arange(len(swaps.size))
        starts, sets = (np.tile(np.append(row, row[0]), (len(rows), 1)) for row in (point, held))
        sets[rows, swaps.leaving], sets[rows, swaps.entering] = False, True
        starts[rows, swaps.entering] = swaps.size
        refits = [refitter.refit(*pair, rng) for pair in zip(sets[:, :-1], starts[:, :-1], strict=True)]
        ends = domain.nearest(np.array(refits), sets[:, :-1])
        values = self.merit.evaluate(ends)
        finite = np.flatnonzero(values < np.inf)
        changes = values[finite] - (value if np.isfinite(value) else values[finite].max(initial=0))
        linear, pairs = refitter.terms(point, ends[finite], changes, rng)
        best = np.argsort(linear, kind="stable")[: self._dimension]
        swaps = swaps._replace(size=ends[rows, swaps.entering]).take(finite[best])
        return _Cube(point, swaps, *self._with_rules(swaps, linear[best], pairs[best[:, None], best], held))

    def _with_rules(
        self, swaps: SwapEstimates, linear: Floats, pairs: Floats, held: Bools
    ) -> tuple[Floats, Floats]:
        """Add what makes the oracle move at all, and keeps it from swaps that clash."""
        if not len(linear):
            return linear, np.empty((0, 0))
        usual = float(np.median(np.abs(linear))) or 1.0
        # At a local minimum staying would win. This bonus rewards one swap or two, and three not at all.
        bonus = 2 * max(float(linear[0]), 0.0) + 1e-3 * usual * (linear[0] >= 0)
        in_use, (least, most) = np.count_nonzero(held & self._domain.is_optional), self._domain.count
        clashes = np.zeros((len(linear), len(linear)), bool)
        for side, room in ((swaps.leaving, most - in_use), (swaps.entering, in_use - least)):
            clashes |= (side[:, None] == side) & ((side != NOTHING) | (room < 2))
        return linear - bonus, np.where(
            clashes, 2 * (bonus + max(np.abs(linear).max(), np.abs(pairs).max())), pairs + bonus
        )

    def _corners(self, cubes: list[_Cube], bits: Floats, rng: np.random.Generator) -> Floats:
        return np.array(
            [[self._corner(cube, row, rng) for row in rows] for cube, rows in zip(cubes, bits, strict=True)]
        )

    def _corner(self, cube: _Cube, bits: Floats, rng: np.random.Generator) -> Floats:
        """Make the chosen swaps, best first and leaving out any that clash, and refit."""
        domain = self._domain
        chosen = np.flatnonzero(bits[: len(cube.linear)])
        if not len(chosen):
            return cube.point
        held, start = np.append(domain.held(cube.point), False), np.append(cube.point, 0.0)
        in_use = np.count_nonzero(held[:-1] & domain.is_optional)
        for leaving, entering, size, _ in zip(*cube.swaps.take(chosen), strict=True):
            after = in_use + int(entering != NOTHING) - int(leaving != NOTHING)
            is_free = (leaving == NOTHING or held[leaving]) and not held[entering]
            if is_free and domain.count[0] <= after <= domain.count[1]:
                held[leaving], held[entering] = False, entering != NOTHING
                start[entering], in_use = size, after
        return self._refit(held[:-1], start[:-1], rng)
