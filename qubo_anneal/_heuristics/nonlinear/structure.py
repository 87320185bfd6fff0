"""What the pattern of a model's rows says about its variables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._model.constraints import Constraints
from ..._types import Bools, Floats, Ints
from . import tuning


@dataclass(frozen=True, eq=False)
class Structure:
    """Its parts are found on first use. Fixed variables count as neither integer nor continuous."""

    constraints: Constraints
    is_integer: Bools
    is_binary: Bools
    is_continuous: Bools

    @cached_property
    def integer_rows(self) -> Bools:
        """The rows that no continuous variable enters."""
        rows, cols = self.constraints.pattern
        return np.bincount(rows[self.is_continuous[cols]], minlength=len(self.constraints)) == 0

    @cached_property
    def is_tied(self) -> Bools:
        """The integers in an equality of integers, which cannot change alone."""
        rows, cols = self.constraints.pattern
        return np.bincount(cols[self._equalities[rows]], minlength=len(self.is_integer)) > 0

    @cached_property
    def mates(self) -> sparse.csr_array:
        """The pairs of integers of which one could make up for the other in a row."""
        rows, cols = (side[self.is_integer[self.constraints.pattern[1]]] for side in self.constraints.pattern)
        is_kept = (self._equalities[rows] | ~self.is_tied[cols]) & (
            np.bincount(rows)[rows] <= tuning.LONGEST_SWAP_ROW
        )
        links = self._matrix(np.ones(is_kept.sum()), rows[is_kept], cols[is_kept])
        return sparse.csr_array(links.T @ links)

    @cached_property
    def choices(self) -> dict[int, tuple[Ints, Floats]]:
        """For each variable of a one-hot row: the row's variables, and their columns in the linear rows."""
        matrix, found = self.constraints.matrix, dict[int, tuple[Ints, Floats]]()
        columns = matrix.tocsc()
        for row in np.flatnonzero(self._equalities[: matrix.shape[0]]):
            span = slice(*matrix.indptr[row : row + 2])
            members, factors = matrix.indices[span], matrix.data[span]
            is_one_hot = (factors == self.constraints.upper[row]).all() and self.is_binary[members].all()
            if is_one_hot and 2 < len(members) <= tuning.LONGEST_SWAP_ROW:
                own = columns[:, members].tocsr()
                own = own[np.diff(own.indptr) > 0].toarray()
                found |= dict.fromkeys(members.tolist(), (members, own / np.abs(own).max(axis=1)[:, None]))
        return found

    def closeness(self, seeds: Ints, rng: np.random.Generator) -> Floats:
        """Rank the variables by how much heat spreads to them from ``seeds``, with some chance in it."""
        links, heat = self._conductors, np.zeros(len(self.is_integer))
        heat[seeds] = 1.0
        for _ in range(6):
            heat = heat + links.T @ (links @ heat)
        return (heat + 1e-30) * rng.lognormal(0, 0.5, len(heat))

    @cached_property
    def _equalities(self) -> Bools:
        return self.integer_rows & (self.constraints.lower == self.constraints.upper)

    @cached_property
    def _conductors(self) -> sparse.csr_array:
        """A long row, or a variable in many rows, is a weak tie."""
        rows, cols = self.constraints.pattern
        return self._matrix(1 / np.bincount(rows)[rows] / np.sqrt(np.bincount(cols)[cols]), rows, cols)

    def _matrix(self, entries: Floats, rows: Ints, cols: Ints) -> sparse.csr_array:
        return sparse.csr_array((entries, (rows, cols)), (len(self.constraints), len(self.is_integer)))


def cover(products: Ints, order: Floats) -> Bools:
    """Return variables that leave no product when they stay still, as in Berthold's Undercover.

    ``products`` has two rows of factors. The lower a variable's ``order``, the likelier it stays free.
    """
    first, second = products
    is_held = np.zeros(len(order), bool)
    is_held[first[first == second]] = True
    while (is_open := ~(is_held[first] | is_held[second])).any():
        ends = np.append(first[is_open], second[is_open])
        partners = np.append(second[is_open], first[is_open])
        # Freeing one whole side of a product of sums leaves more room than freeing factors at random.
        beside = np.append(first[is_held[second]], second[is_held[first]])
        ranks = np.argsort(np.argsort(order - np.ptp(order) * np.isin(np.arange(len(order)), beside)))
        least = np.full(len(order), len(order))
        np.minimum.at(least, ends, ranks[partners])
        is_freed = ranks < least if len(beside) else ranks == ranks[ends].min()
        is_held[partners[is_freed[ends]]] = True
    return is_held
