"""Asks a sampler for the lowest corners of each agent's polynomial (Ronagh, section 5.4)."""

from typing import Any

import numpy as np

from .._questions.qubos import Reducer
from .._runtime.run import Run
from .._surrogates.polynomials import Polynomials
from .._types import Bools, Floats, Ints
from .backends import Backend, Usage


class Oracle:
    def __init__(self, backend: Backend, usage: Usage, reduction: Any) -> None:
        self.backend = backend
        self.usage = usage
        self._reduce = Reducer(reduction)

    def lowest_corners(
        self,
        polynomials: Polynomials,
        count: int,
        limit: int,
        run: Run,
        rng: np.random.Generator,
        sweeps: int | None = None,
    ) -> tuple[Floats, Bools]:
        """Return ``count`` distinct corners (agent, rank, bit), and which of those places are filled.

        A model with more than ``limit`` variables is cut down to a face of its cube. ``sweeps`` asks for a
        full anneal of that length, or as long as ``max_time`` leaves room for; None asks for a quench.
        """
        agents, dimension = polynomials.linear.shape
        kept, models = dimension, self._reduce(polynomials)
        while models.size > limit:
            kept = max(1, kept // 2, min(kept - 1, kept * limit // models.size))
            polynomials = polynomials.first_bits(kept)
            models = self._reduce(polynomials)

        corners = np.zeros((agents, count, dimension), np.int8)
        is_filled = np.zeros((agents, count), bool)
        batch = slice(0, 0)
        for rows in self.backend.sample(models.normalized(), count, run, rng, sweeps):
            batch, bits = slice(batch.stop, batch.stop + len(rows)), rows[:, :, :kept]
            order, is_new = _ranking(
                Polynomials(polynomials.monomials, polynomials.coefficients[batch]), bits, count
            )
            corners[batch, : order.shape[1], :kept] = bits[np.arange(len(bits))[:, None], order]
            is_filled[batch, : order.shape[1]] = is_new
        return corners, is_filled


def _ranking(polynomials: Polynomials, bits: Floats, count: int) -> tuple[Ints, Bools]:
    """Order the reads by the polynomial itself, which wrong auxiliaries cannot mislead; repeats go last."""
    agents, rows, dimension = bits.shape
    if rows <= 1:
        return np.zeros((agents, rows), int), np.ones((agents, rows), bool)
    fingerprints = (bits * np.sin(np.arange(1.0, dimension + 1) ** 2)).sum(axis=2)
    order = np.lexsort((fingerprints, polynomials.values(bits)))
    is_new = np.diff(np.take_along_axis(fingerprints, order, axis=1), prepend=np.inf) != 0
    firsts = np.argsort(~is_new, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(order, firsts, axis=1), np.take_along_axis(is_new, firsts, axis=1)
