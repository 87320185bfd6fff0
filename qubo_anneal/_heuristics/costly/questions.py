"""The question that a draw from the surrogate makes: which changes of one point should be made together?"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.model import Model
from ..._questions.question import Question
from ..._surrogates.polynomials import Polynomials, all_monomials
from ..._types import Bools, Floats
from . import tuning
from .feasibility import Feasibility
from .rows import LinearRows

# It returns distinct reads, the lowest first. The number is the sweeps of an anneal, or None for a quench.
Ask = Callable[[Question, np.random.Generator, int | None], Floats]


class Changes(NamedTuple):
    """Each bit leads from ``origin`` to its row of ``changed``. Effects are on the value."""

    origin: Floats
    changed: Floats
    effects: Floats
    pair_effects: Floats  # symmetric, with a zero diagonal

    def points(self, bits: Floats) -> Floats:
        # A bound that one change reaches must not be missed by the rounding of a difference.
        is_moved = self.changed != self.origin
        return self.origin * (1 - bits @ is_moved) + bits @ (self.changed * is_moved) + 0.0


def combinations(
    changes: Changes, model: Model, feasibility: Feasibility, ask: Ask, rng: np.random.Generator
) -> Floats:
    """Return the points that the oracle's reads stand for, and some nearer ones that make part of a read."""

    def points(bits: Floats) -> Floats:
        return feasibility.projected(changes.points(bits.astype(float)))

    def answer(polynomials: Polynomials, sweeps: int | None) -> Floats:
        return ask(Question("draw", polynomials, lambda bits: points(bits[0])[None], model), rng, sweeps)

    monomials = all_monomials(len(changes.effects), 2)
    first, second = monomials.blocks[1].T if len(monomials.blocks) > 1 else np.empty((2, 0), int)
    polynomials = Polynomials(
        monomials, np.append(changes.effects, changes.pair_effects[first, second])[None]
    )
    costs = changes.effects[first] + changes.effects[second] + changes.pair_effects[first, second]
    if len(feasibility):
        rows = LinearRows(np.vstack([changes.origin, changes.changed]), feasibility)
        reads = rows.penalised_reads(polynomials, answer)
        costs[~rows.allow(rows.slopes[first] + rows.slopes[second])] = np.inf
    else:
        reads = answer(polynomials, None)
    best = np.argsort(costs, kind="stable")[: tuning.PAIRS]
    pairs = np.eye(len(changes.effects), dtype=bool)
    bits = np.vstack([_leading_parts(changes, reads), pairs[first[best]] | pairs[second[best]]])
    return points(np.array(list({row.tobytes(): row for row in bits}.values())).reshape(-1, bits.shape[1]))


def _leading_parts(changes: Changes, reads: Floats) -> Bools:
    """Return each read whole, and then cut down to the few changes that add most to its gain."""
    is_set = reads > 0
    shares = np.where(is_set, changes.effects + reads @ changes.pair_effects / 2, np.inf)
    ranks = np.argsort(np.argsort(shares, axis=1, kind="stable"), axis=1)
    sizes = np.array([np.inf, *tuning.PART_SIZES])
    return ((ranks < sizes[:, None, None]) & is_set).reshape(-1, len(changes.effects))
