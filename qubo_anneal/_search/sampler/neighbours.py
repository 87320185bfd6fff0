"""Fills a result's pool with good neighbours of its points.

A search keeps about one point for each of its rounds, and stops at a proof, so its own pool may hold few
points that are near the best.
"""

import time

import numpy as np
from scipy.optimize import OptimizeResult

from ..._model.model import Model
from ..._runtime.result import Result
from ..._types import Floats
from .states import starts_of

SHARE = 0.05  # of a time limit, which is kept back for this
_BATCH, _BATCHES_PER_READ, _LEAST_BATCHES = 32, 2, 20
_MOST_CHANGES = 4  # Exchanging two places of a permutation changes four bits.


def fill_pool(
    result: OptimizeResult, model: Model, size: int, deadline: float, rng: np.random.Generator
) -> None:
    """Leave the ``size`` best points met in ``result.pool``, still led by the result's own."""
    stated, sign = model.statement, -1.0 if model.maximize else 1.0
    moves = _Moves(model)
    if not (result.pool and stated and model.is_algebraic and len(moves.movable)):
        return
    points = starts_of(np.array([each.x for each in result.pool]), model, range(stated.size))
    best = sorted(zip(result.pool, points, strict=True), key=lambda pair: sign * pair[0].fun)[:size]
    seen = {(each.x + 0.0).tobytes() for each in result.pool}
    for _ in range(max(_LEAST_BATCHES, _BATCHES_PER_READ * size)):
        if time.perf_counter() > deadline:
            break
        ranks = (len(best) * rng.random(_BATCH) ** 2).astype(int)
        batch = np.array([moves.neighbour(best[rank][1], rng) for rank in ranks])
        batch = batch[model.infeasibility(batch) == 0]
        result.nfev += len(batch)
        for point, value in zip(batch, model.objective.values(batch) if len(batch) else (), strict=True):
            if not np.isfinite(value) or (len(best) == size and value >= sign * best[-1][0].fun):
                continue
            x = (model.postsolve or np.copy)(point) + 0.0
            if x.tobytes() not in seen and not stated.misses(x)[1]:
                seen.add(x.tobytes())
                best.append((Result(x=x, fun=sign * stated.value(x) + 0.0, finder="neighbours"), point))
                best = sorted(best, key=lambda pair: sign * pair[0].fun)[:size]
    result.pool[1:] = [each for each, _ in best if each is not result.pool[0]][: size - 1]


class _Moves:
    """A move steps one integer, and then others that mend the linear rows which it broke."""

    def __init__(self, model: Model) -> None:
        rows, count, self._domain = model.constraints, model.constraints.num_linear, model.domain
        self._matrix, self._lower, self._upper = rows.matrix, rows.lower[:count], rows.upper[:count]
        self._tolerance = rows.tolerance[:count]
        self._is_movable = model.domain.is_integer & (model.domain.lower < model.domain.upper)
        self.movable = np.flatnonzero(self._is_movable)

    def neighbour(self, point: Floats, rng: np.random.Generator) -> Floats:
        matrix, point, is_free = self._matrix, point.copy(), self._is_movable.copy()
        columns = np.repeat(self.movable[rng.integers(len(self.movable))], 2)
        steps = np.array([-1.0, 1.0])
        for _ in range(_MOST_CHANGES):
            moved = point[columns] + steps
            is_inside = (moved >= self._domain.lower[columns]) & (moved <= self._domain.upper[columns])
            if not len(choices := np.flatnonzero(is_free[columns] & is_inside)):
                break
            choice = choices[rng.integers(len(choices))]
            point[columns[choice]], is_free[columns[choice]] = moved[choice], False
            values = matrix @ point
            excess = values - np.clip(values, self._lower, self._upper)
            if not len(broken := np.flatnonzero(np.abs(excess) > self._tolerance)):
                break
            row = broken[rng.integers(len(broken))]
            span = slice(*matrix.indptr[row : row + 2])
            columns, steps = matrix.indices[span], -np.sign(excess[row] * matrix.data[span])
        return point
