"""Ways to choose which variables of a point to free. Each ranks the columns, and the lowest are freed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._types import Bools, Floats
from .program import Program


@dataclass(frozen=True)
class Situation:
    program: Program
    is_decision: Bools
    is_follower: Bools
    point: Floats
    relaxed: Floats | None  # The minimum of the LP relaxation.
    other: Floats | None  # Another point of the pool.
    rng: np.random.Generator

    def noise(self) -> Floats:
        return self.rng.random(self.program.size)

    def distances(self, entry_lengths: Floats, row_lengths: Floats) -> Floats:
        """Return each column's distance from a random source, by way of the rows that join columns.

        The source is a broken row if there is one, and otherwise a decision, most often one that is not zero.
        """
        matrix, size = self.program.matrix, self.program.size
        entries, broken = matrix.tocoo(), self.program.broken(self.point)
        ends = np.append(entries.col, size + entries.row), np.append(size + entries.row, entries.col)
        lengths = np.append(row_lengths[entries.row], entry_lengths) + 1e-9
        graph = sparse.csr_array((lengths, ends), (size + matrix.shape[0],) * 2)
        odds = self.is_decision * (0.02 + (self.point != 0))
        source = size + self.rng.choice(broken) if len(broken) else self.rng.choice(size, p=odds / odds.sum())
        return np.minimum(csgraph.dijkstra(graph, indices=source)[:size], 1e12) + 1e-3 * self.noise()


def at_random(situation: Situation) -> Floats:
    return situation.noise()


def constraint_graph(situation: Situation) -> Floats:
    """Free whole rows, each of which shares a variable with an earlier one."""
    matrix = situation.program.matrix
    return situation.distances(np.zeros(matrix.nnz), situation.rng.exponential(size=matrix.shape[0]))


def variable_graph(situation: Situation) -> Floats:
    """Spread from variable to variable. A long row ties its variables only loosely."""
    counts = np.diff(situation.program.matrix.indptr)
    return situation.distances(situation.rng.exponential(np.repeat(counts, counts)), np.zeros(len(counts)))


def rins(situation: Situation) -> Floats:
    """Free first the variables in which the point differs from the relaxation (Danna and others, 2005)."""
    assert situation.relaxed is not None
    return _differences_first(situation, situation.relaxed)


def crossover(situation: Situation) -> Floats:
    assert situation.other is not None
    return _differences_first(situation, situation.other)


def value_window(situation: Situation) -> Floats:
    """Free the decisions whose rows hold only followers with values near one, such as a span of time."""
    centre = situation.rng.choice(situation.point[situation.is_follower])
    return _by_followers(situation, np.abs(situation.point - centre) * situation.is_follower)


def some_followers(situation: Situation) -> Floats:
    """Free all the decisions that share a row with a few followers, such as one item's place in an order."""
    return _by_followers(situation, np.where(situation.is_follower, -situation.noise(), -np.inf), -1.0)


def _differences_first(situation: Situation, other: Floats) -> Floats:
    ranks = np.argsort(np.argsort(variable_graph(situation))) / situation.program.size
    return ranks + (np.abs(situation.point - other) < 1e-6)


def _by_followers(situation: Situation, scores: Floats, sign: float = 1.0) -> Floats:
    """Give each column the highest of the scores in its rows, times ``sign``."""
    entries = situation.program.matrix.tocoo()
    of_rows, of_columns = np.full(entries.shape[0], -np.inf), np.full(entries.shape[1], -np.inf)
    np.maximum.at(of_rows, entries.row, scores[entries.col])
    np.maximum.at(of_columns, entries.col, of_rows[entries.row])
    return sign * np.nan_to_num(of_columns, neginf=-2.0) + 1e-9 * situation.noise()


def _decisions(situation: Situation) -> Bools:
    return situation.is_decision


def _support(situation: Situation) -> Bools:
    """Every decision at zero stays free, so part of the solution is taken out and rebuilt.

    That suits assignments and routes, whose rows then fix most of those zeros.
    """
    return situation.is_decision & (situation.point != 0)


def _followers_too(situation: Situation) -> Bools:
    """Followers are held as well, which keeps the LP small. Those with a cost stay free to show a gain."""
    return situation.is_decision | (situation.is_follower & (situation.program.costs == 0))


def _is_sparse(situation: Situation) -> bool:
    return bool(0 < _support(situation).sum() < situation.is_decision.sum() / 3)


def _has_followers(situation: Situation) -> bool:
    return bool(situation.is_follower.sum() > 3)


def _has_many_followers(situation: Situation) -> bool:
    return bool(_followers_too(situation).sum() > 2 * situation.is_decision.sum() + 500)


class NeighbourhoodKind(NamedTuple):
    rank: Callable[[Situation], Floats]
    scope: Callable[[Situation], Bools] = _decisions  # These compete to be freed. The rest are free anyway.
    suits: Callable[[Situation], bool] = lambda _: True


KINDS = (
    NeighbourhoodKind(rins, suits=lambda situation: situation.relaxed is not None),
    NeighbourhoodKind(constraint_graph),
    NeighbourhoodKind(variable_graph, _support, _is_sparse),
    NeighbourhoodKind(variable_graph, _followers_too, _has_many_followers),
    NeighbourhoodKind(variable_graph),
    NeighbourhoodKind(at_random, _support, _is_sparse),
    NeighbourhoodKind(constraint_graph, _followers_too, _has_many_followers),
    NeighbourhoodKind(value_window, suits=_has_followers),
    NeighbourhoodKind(crossover, suits=lambda situation: situation.other is not None),
    NeighbourhoodKind(some_followers, suits=_has_followers),
    NeighbourhoodKind(at_random),
)
