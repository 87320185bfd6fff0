"""Sparse LDL factorisations of the saddle-point systems of constrained solvers, and what they will cost."""

import numpy as np
import qdldl
from scipy import sparse
from scipy.sparse import csgraph

from .._objectives.derivatives import Pattern, distinct_entries
from .._types import Floats

_MOST_REFINEMENTS = 6
_PRECISE = 1e-10  # A relative residual that needs no refinement.
_SMALL = 300  # Up to this size even a dense factorisation is quick.
_MOST_ROUNDS = 40  # Most patterns are used up, or have filled in, after some twenty.


class SaddlePointSystem:
    """The matrix ``[[H, J.T], [J, 0]] + diag(d)``, for fixed patterns of J and of the lower half of H.

    It is factorised without pivoting, which is many times quicker on a very sparse matrix. That is stable
    only if ``d`` keeps both blocks away from singular, so each solve is refined and reports its error.
    """

    def __init__(self, hessian: Pattern, jacobian: Pattern, num_variables: int, num_rows: int) -> None:
        size, self._num_variables = num_variables + num_rows, num_variables
        cols = np.concatenate([hessian[0], num_variables + jacobian[0], np.arange(size)])
        rows = np.concatenate([hessian[1], jacobian[1], np.arange(size)])
        (cols, rows), self._places = distinct_entries(cols, rows, size)
        starts, self._diagonal = np.searchsorted(cols, np.arange(size + 1)), self._places[-size:]
        self._upper = sparse.csc_matrix(((rows == cols) * 1.0, rows, starts), (size, size))
        self._lower = self._upper.T  # It shares the entries.
        self._factors = qdldl.Solver(self._upper, upper=True)

    def factorise(self, hessian: Floats, jacobian: Floats, diagonal: Floats) -> bool:
        """Return whether H is positive definite along the constraints, so that a solve gives a descent."""
        self._upper.data[:] = np.bincount(self._places, np.concatenate([hessian, jacobian, diagonal]))
        self._factors.update(self._upper, upper=True)
        pivots = self._factors.factors()[1]
        is_regular = np.isfinite(pivots).all() and pivots.all()
        return bool(is_regular and np.count_nonzero(pivots > 0) == self._num_variables)

    def solve(self, sides: Floats) -> tuple[Floats, float]:
        """Return the solution, and its largest residual as a share of the largest side."""
        diagonal, scale = self._upper.data[self._diagonal], np.abs(sides).max() or 1.0
        best, least, residual = np.zeros(len(sides)), np.inf, sides
        for _ in range(_MOST_REFINEMENTS):
            trial = best + self._factors.solve(residual)
            residual = sides - (self._upper @ trial + self._lower @ trial - diagonal * trial)
            error, before = float(np.abs(residual).max() / scale), least
            if error < least:
                best, least = trial, error
            if not _PRECISE < error < before / 2:
                break
        return best, least


def factorisation_work(hessian: Pattern, jacobian: Pattern, num_variables: int, num_rows: int) -> float:
    """Estimate the multiplications in one factorisation of that system, in far less time than it takes.

    Nodes of low degree are eliminated many at a time, until the rest is nearly dense.
    """
    size, work = num_variables + num_rows, 0.0
    ends = np.append(hessian[0], num_variables + jacobian[0]), np.append(hessian[1], jacobian[1])
    if size <= _SMALL or len(ends[0]) > size**2 / 8:
        return size**3 / 3
    graph = sparse.csr_array((np.ones(len(ends[0]), bool), ends), (size, size))
    graph = graph + graph.T + sparse.eye_array(size, dtype=bool)
    rng = np.random.default_rng(0)
    for _ in range(_MOST_ROUNDS):
        if graph.nnz > size**2 / 4 or graph.nnz > 50 * len(ends[0]):
            break
        degrees = np.diff(graph.indptr)
        ranks = degrees + rng.random(size)
        is_chosen = ranks == np.minimum.reduceat(ranks[graph.indices], graph.indptr[:-1])
        is_chosen &= degrees <= np.median(degrees)
        work += np.square(degrees[is_chosen], dtype=float).sum()
        rest = graph[~is_chosen]
        links = rest[:, is_chosen]
        graph = rest[:, ~is_chosen] + links @ links.T
        if not (size := graph.shape[0]):
            return work
        if 100 * links.shape[1] < size:  # Only cliques are left, which give up one node a round.
            break
    return float(work + _envelope_work(sparse.csr_array(graph)))


def _envelope_work(graph: sparse.csr_array) -> float:
    """Return the work if the matrix is ordered to be narrow, with its densest rows last, and all fills in."""
    degrees = np.diff(graph.indptr)
    is_sparse = degrees <= 5 * np.median(degrees)
    graph = graph[is_sparse][:, is_sparse]
    order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    firsts = np.minimum.reduceat(np.argsort(order)[graph.indices], graph.indptr[:-1])
    heights = np.bincount(firsts, minlength=len(order)).cumsum() - np.arange(len(order))
    dense = np.count_nonzero(~is_sparse)
    return float(np.square(heights + dense, dtype=float).sum() + dense**3 / 3)
