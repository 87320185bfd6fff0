"""Which integers of a minimum to set free, and which moves of them to consider."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from ..._runtime.pool import Solution
from ..._types import Bools, Ints
from . import tuning
from .subproblems import Subproblems


class NeighbourhoodSize:
    """Grows while searches are quick and find nothing, and shrinks while they are slow."""

    def __init__(self, shared: Subproblems) -> None:
        self._shared, self.scale = shared, 1.0

    @contextmanager
    def adapting(self) -> Iterator[None]:
        """Time the search within the block. Only a timed run adapts, so that a seed repeats."""
        run = self._shared.run
        began, before = run.spent(), (run.tally.infeasibility, run.tally.fun)
        yield
        if not run.clock.is_timed:
            return
        if run.spent() - began > tuning.NEIGHBOURHOOD_SHARE:
            self.scale /= tuning.RESIZING
        elif before == (run.tally.infeasibility, run.tally.fun):
            self.scale *= tuning.RESIZING
        # Small neighbourhoods must stay in the draw, even when all the integers are quick to search.
        most = np.clip(len(self._shared.integers) / tuning.FREED[1], 1.0, tuning.SCALES[1])
        self.scale = float(np.clip(self.scale, tuning.SCALES[0], most))


def neighbourhood(
    shared: Subproblems, parent: Solution, rng: np.random.Generator, scale: float = 1.0
) -> Bools:
    """Return integers that rows tie together, that another minimum disagrees on, or just any."""
    integers, point, pool = shared.integers, parent.point, shared.pool
    is_used = shared.is_integer & (point > shared.ranges[0])
    others = [minimum for minimum in (*pool.solutions, shared.relaxed) if minimum and minimum is not parent]
    kind, ranks = rng.choice(["tied", "tied", "disputed", "any"]), rng.random(len(point))
    if kind == "disputed" and others:
        ranks += 10 * np.minimum(np.abs(others[rng.integers(len(others))].point - point), 1)
    elif kind != "any":
        ranks = shared.structure.closeness(_seeds(shared, parent, is_used, rng), rng)
    least, most = np.minimum(np.multiply(tuning.FREED, [np.sqrt(scale), scale]), len(integers) + 1)
    count, is_free = int(tuning.log_uniform((least, most), rng)), np.zeros(len(point), bool)
    is_free[integers[np.argsort(-ranks[integers])[:count]]] = True
    # An integer can seldom rise unless another falls, so some that are in use are always among them.
    used = np.flatnonzero(is_used)
    is_free[used[np.argsort(-ranks[used])[: 2 + count * len(used) // len(integers)]]] = True
    if rng.random() < tuning.MATES_ODDS:
        (rows, cols), integer_rows = shared.model.constraints.pattern, shared.structure.integer_rows
        is_touched = np.bincount(rows[(is_free & is_used)[cols]], minlength=len(integer_rows)) > 0
        is_free[cols[(is_touched & integer_rows)[rows] & ~is_used[cols]]] = True
    return is_free & shared.is_integer


def _seeds(shared: Subproblems, parent: Solution, is_used: Bools, rng: np.random.Generator) -> Ints:
    """Start from a violated row if there is one, or else from a few integers, mostly ones in use."""
    constraints = shared.model.constraints
    if parent.violation:
        worst = (constraints.violations(parent.point[None])[0] * rng.random(len(constraints))).argmax()
        return constraints.pattern[1][constraints.pattern[0] == worst]
    choices = np.flatnonzero(is_used) if is_used.any() and rng.integers(3) else shared.integers
    return rng.choice(choices, rng.integers(1, 4))


def single_moves(shared: Subproblems, parent: Solution, rng: np.random.Generator) -> sparse.csr_array:
    """Return steps of one integer, and swaps of two in one row, as (move, variable)."""
    point, structure, constraints = parent.point, shared.structure, shared.model.constraints
    is_free = neighbourhood(shared, parent, rng) if rng.random() < tuning.NEARBY_ODDS else shared.is_integer
    falls, rises = (np.flatnonzero(is_free & (point != side)) for side in shared.ranges)
    swaps = structure.mates[falls][:, rises].tocoo()
    downs, ups = falls[swaps.row], rises[swaps.col]
    downs, ups = downs[downs != ups], ups[downs != ups]
    is_alone = ~structure.is_tied | (rng.integers(10, size=len(point)) == 0) | bool(parent.violation)
    falls, rises = falls[is_alone[falls]], rises[is_alone[rises]]
    unit = sparse.eye_array(len(point), format="csr")
    moves = sparse.vstack([-unit[falls], unit[rises], unit[ups] - unit[downs]], "csr")
    # Each integer's gentlest moves come first, since a tangent prices those best.
    owners = np.concatenate([falls, rises, downs])
    pushes = abs(constraints.jacobian(point) @ moves.T).T @ (1 / constraints.spread)
    order = np.lexsort((pushes * rng.lognormal(0, 0.5, len(owners)), owners))
    ranks = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    return moves[order[np.argsort(ranks + 2 * rng.random(len(order)))[: tuning.PRICED_MOVES]]]
