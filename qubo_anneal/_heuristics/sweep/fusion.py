"""Fusion: the oracle assembles one point from the best parts of two."""

from typing import Any

import numpy as np

from ..._runtime.checkpoint import Fields
from ..._settings import tuning
from ..._steps.context import Context
from ..._steps.step import Agents, Moment, Step
from ..._surrogates.polynomials import Polynomials
from ..._types import Floats, Ints
from .blocks import joined, renumbered
from .choices import choice_question, choices_of
from .lengths import Lengths


class Fusion(Step):
    """Closes a round: fuses each agent with the best point so far, and tells ``lengths`` how it went.

    If that gains nothing the agents stay as they are, since a local search may yet make one the best.
    """

    def __init__(self, context: Context, lengths: Lengths) -> None:
        self._context, self._lengths = context, lengths
        self._choices = context.part(choices_of)
        self.honours = ("reduction", "vartype") if self._choices else ()
        self._earlier = np.empty((0, context.model.size))  # the best point, as the round began

    def begin(self, agents: Agents, moment: Moment) -> None:
        model, best = self._context.model, self._context.run.tally.x
        if best is not None and (np.isfinite(moment.record) or model.x0 is not None):
            self._earlier = np.clip(best, model.window.lower, model.window.upper)[None]

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        if self._choices is None:
            self._lengths.learn(0.0, False)
            return agents
        earlier = Agents(self._earlier, self._context.merit.evaluate(self._earlier)).best(1)
        everyone = Agents(
            np.vstack([earlier.points, agents.points]), np.append(earlier.values, agents.values)
        )
        if len(everyone) < 2:
            return agents
        child, mix = self.fused(everyone, moment)
        has_gained = bool(len(child) and child.values[0] < everyone.values.min())
        self._lengths.learn(mix, has_gained)
        return child if has_gained else agents

    def fused(self, agents: Agents, moment: Moment) -> tuple[Agents, float]:
        """Fuse each agent in turn into the best. Return that, and the largest share that was exchanged."""
        parents = agents.best(len(agents))
        best, mix = parents.best(1), 0.0
        for other in parents.points[1:]:
            child = self._child(best.points[0], other, moment)
            if (child != best.points[0]).any():
                mix = max(mix, self._mix(best.points[0], other, child))
                value = self._context.merit.evaluate(child[None])
                best = Agents(child[None], value) if value[0] < best.values[0] else best
        return best, mix

    def _child(self, origin: Floats, far: Floats, moment: Moment) -> Floats:
        assert self._choices is not None
        if (origin == far).all():
            return origin
        context, free = self._context, self._choices.free
        polynomial, blocks = self._question(self._choices.between(origin, far), moment.rng)
        bit_of = np.full(len(origin), polynomial.monomials.dimension)
        bit_of[free] = blocks
        question = choice_question("fusion", polynomial, origin, far, bit_of, context)
        taken = context.oracle.ask(question, moment.rng, sweeps=tuning.FUSION_SWEEPS).helpful()
        return np.where(np.append(taken, False)[bit_of], far, origin)

    def _question(self, polynomial: Polynomials, rng: np.random.Generator) -> tuple[Polynomials, Ints]:
        """Return a polynomial that suits the oracle, and the bit in it that moves each variable."""
        capacity, blocks = self._context.capacity, np.arange(polynomial.monomials.dimension)
        if capacity.is_remote:  # it gets the problem's own graph, as long as it has an embedding of that
            joins = int(capacity.is_outgrown)
        else:
            joins = 0 if len(blocks) <= tuning.LEAST_BLOCKS else int(rng.integers(1, 3))
        for _ in range(max(joins, 2 * (len(blocks) > capacity.comfortable))):
            polynomial, owners = joined(polynomial)
            blocks = owners[blocks]
        if polynomial.monomials.dimension > (size := capacity.comfortable):
            fields = polynomial.linear[0]
            ranks = np.argsort(np.argsort(np.where(fields == 0, np.inf, fields), kind="stable"))
            kept = np.minimum(ranks, size)  # the blocks that cost least to move alone
            polynomial, blocks = renumbered(polynomial, kept, size), kept[blocks]
        return polynomial, blocks

    def _mix(self, origin: Floats, far: Floats, child: Floats) -> float:
        """Return the share of the parents' distinct variables that the child has from its lesser source."""
        window = self._context.model.window
        is_distinct = np.abs(far - origin) > tuning.DISTINCT * (window.upper - window.lower)
        share = float(np.mean((child == far)[is_distinct])) if is_distinct.any() else 0.0
        return min(share, 1 - share)

    def save(self) -> dict[str, Any]:
        return {"earlier": self._earlier, **self._lengths.save()}

    def restore(self, saved: Fields) -> None:
        window = self._context.model.window
        self._earlier = saved.array("earlier", (None, len(window.lower)), (window.lower, window.upper))
        self._lengths.restore(saved)
