"""What the oracle returns: distinct corners in order, and the part of the best one that helps."""

from dataclasses import dataclass

import numpy as np

from .._questions.faces import components, terms_of
from .._surrogates.polynomials import Polynomials
from .._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Answer:
    """A sampler may give fewer distinct reads than were asked for, or none. ``is_filled`` marks them."""

    polynomials: Polynomials
    bits: Floats  # (agent, rank, bit), the lowest first
    is_filled: Bools  # (agent, rank)

    @property
    def best(self) -> Bools:
        """The lowest corner of a question that one agent asked."""
        return self.bits[0, 0] > 0

    @property
    def distinct(self) -> Floats:
        """All its distinct corners (rank, bit)."""
        return self.bits[0, self.is_filled[0]]

    def helpful(self) -> Bools:
        """Return ``best`` without the clusters of set bits that do not help, so that no answer harms.

        Clusters that share no term change the polynomial independently of each other.
        """
        bits, links, leaders, changes = self.best, [np.empty((0, 2), int)], [], []
        for block, coefficients in terms_of(self.polynomials):
            is_on = bits[block].all(axis=1) & (coefficients != 0)
            links += [block[is_on][:, [0, other]] for other in range(1, block.shape[1])]
            leaders.append(block[is_on, 0])
            changes.append(coefficients[is_on])
        clusters = components(np.concatenate(links), len(bits))
        totals = np.bincount(clusters[np.concatenate(leaders)], np.concatenate(changes), len(bits))
        return bits & (totals[clusters] < 0)


def ranking(polynomials: Polynomials, bits: Floats, count: int) -> tuple[Ints, Bools]:
    """Order the reads by the polynomial itself, which wrong auxiliaries cannot mislead; repeats go last."""
    agents, rows, dimension = bits.shape
    if rows <= 1:
        return np.zeros((agents, rows), int), np.ones((agents, rows), bool)
    fingerprints = (bits * np.sin(np.arange(1.0, dimension + 1) ** 2)).sum(axis=2)
    order = np.lexsort((fingerprints, polynomials.values(bits)))
    is_new = np.diff(np.take_along_axis(fingerprints, order, axis=1), prepend=np.inf) != 0
    firsts = np.argsort(~is_new, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(order, firsts, axis=1), np.take_along_axis(is_new, firsts, axis=1)


def uncoupled_reads(linear: Floats, count: int) -> Floats:
    """Return the minimum of models with no coupling, and then its cheapest neighbours (agent, read, bit)."""
    agents, size = linear.shape
    rows = np.repeat((linear < 0).view(np.int8)[:, None], min(count, size + 1), axis=1)
    if count > 1:
        cheapest = np.argsort(np.where(linear == 0, np.inf, np.abs(linear)), kind="stable")[:, : count - 1]
        rows[np.arange(agents)[:, None], np.arange(1, rows.shape[1]), cheapest] ^= 1
    return rows
