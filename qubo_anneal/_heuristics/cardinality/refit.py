"""The best point that holds a given set of variables, and a model of what changing the set would gain."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from ..._local.polish import Polisher
from ..._local.solver import ROUGH
from ..._model.constraints import Constraints
from ..._model.domain import Domain
from ..._model.model import Model
from ..._objectives.base import Symbolic
from ..._objectives.differences import differences
from ..._objectives.quadratic import Quadratic, QuadraticObjective
from ..._settings import tuning
from ..._steps.context import Context
from ..._types import Bools, Floats
from . import convex

_BATCH = 30  # variables brought in at a time


@dataclass(frozen=True)
class LocalModel:
    """A quadratic model of the Lagrangian around a refitted point."""

    reduced_costs: Floats
    held_rows: Floats  # the Hessian's rows for the held variables
    diagonal: Floats
    active: Floats  # the slopes of the constraints that bind


class Refitter(Protocol):
    num_screened: int  # how many swaps a step can afford to refit

    def refit(self, held: Bools, start: Floats, rng: np.random.Generator) -> Floats: ...

    def model(self, point: Floats, held: Bools) -> LocalModel: ...

    def terms(
        self, point: Floats, ends: Floats, changes: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the change on going to each of ``ends``, and what each pair adds to the sum of its two."""


class QuadraticRefitter:
    """Exact, for a convex quadratic objective under linear constraints."""

    num_screened = 32

    def __init__(self, objective: QuadraticObjective, domain: Domain, constraints: Constraints) -> None:
        form = objective.form
        self._domain, self._matrix = domain, form.matrix
        # daqp's tolerances are absolute, so its units give the Hessian a diagonal of 1.
        reach, bends = np.maximum(np.abs(domain.floor), np.abs(domain.ceiling)), 2 * form.matrix.diagonal()
        reach[reach == 0] = 1.0
        effects = (bends * reach**2)[bends > 0]
        self._size = float(effects.min() if len(effects) else np.abs(form.linear * reach).max()) or 1.0
        self._units = np.sqrt(np.divide(self._size, bends, out=reach**2, where=bends > 0))
        self._linear = form.linear * self._units / self._size
        rows = constraints.matrix.toarray() * self._units
        lengths = np.abs(rows).max(axis=1, initial=0)
        lengths[lengths == 0] = 1.0
        self._rows = rows / lengths[:, None]
        self._lower = np.append(domain.floor / self._units, np.maximum(constraints.lower / lengths, -1e30))
        self._upper = np.append(domain.ceiling / self._units, np.minimum(constraints.upper / lengths, 1e30))
        self._row_places = np.arange(len(self._units), len(self._lower))
        self._senses = np.zeros(len(self._lower), np.intc)
        self._senses[self._row_places[constraints.lower == constraints.upper]] = convex.EQUALITY
        self._solution = lru_cache(20_000)(self._solve)

    def refit(self, held: Bools, start: Floats, rng: np.random.Generator) -> Floats:
        return self._point(held)

    def solve_whole(self, start: Floats) -> Floats:
        """Return the minimum with every variable allowed, bringing in only those whose reduced cost asks."""
        domain = self._domain
        held = (domain.floor > 0) | (domain.ceiling < 0)
        gains = np.abs(start) / self._units + 1
        while True:
            held[np.argsort(-gains)[: min(_BATCH + held.sum() // 2, np.count_nonzero(gains))]] = True
            point = self._point(held)
            costs = self.model(point, held).reduced_costs / self._size
            gains = np.maximum(-costs * domain.floor, -costs * domain.ceiling)
            gains[held | (gains < 1e-13)] = 0.0
            if not gains.any():
                # Multipliers that were not verified cannot rule the other variables out.
                is_optimal = self._solution(held.nonzero()[0].tobytes()).is_optimal
                return point if is_optimal else self._point(np.ones_like(held))

    def model(self, point: Floats, held: Bools) -> LocalModel:
        chosen = held.nonzero()[0]
        multipliers = self._solution(chosen.tobytes()).multipliers
        held_rows = 2 * self._matrix[chosen]
        costs = (
            point[chosen] @ held_rows + (self._linear + multipliers @ self._rows) * self._size / self._units
        )
        is_active = (multipliers != 0) | (self._senses[self._row_places] == convex.EQUALITY)
        return LocalModel(costs, held_rows, 2 * self._matrix.diagonal(), self._rows[is_active] / self._units)

    def terms(
        self, point: Floats, ends: Floats, changes: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        used = np.flatnonzero(ends.any(axis=0) | (point != 0))
        steps, hessian = (ends - point)[:, used], 2 * self._matrix[used[:, None], used]
        pairs = steps @ hessian @ steps.T
        sides = (np.vstack([point, ends])[:, used] / self._units[used]) @ self._rows[:, used].T
        misses = sides - np.clip(sides, self._lower[self._row_places], self._upper[self._row_places])
        is_missed = np.abs(misses[1:]).max(axis=1, initial=0) > 1e-9
        if not is_missed.any():
            return changes, pairs
        # Two swaps that miss a row on opposite sides may meet it together, which a softer penalty can show.
        gradient = hessian @ point[used] + (self._linear * self._size / self._units)[used]
        changes, shifts = steps @ gradient + pairs.diagonal() / 2, misses[1:] - misses[0]
        weight = np.median(np.abs(changes)) / np.median(np.square(misses[1:][is_missed]).sum(axis=1))
        weight *= 10 ** rng.uniform(0, 2)
        penalties = np.square(misses).sum(axis=1)
        return changes + weight * (penalties[1:] - penalties[0]), pairs + 2 * weight * shifts @ shifts.T

    def _point(self, held: Bools) -> Floats:
        chosen = held.nonzero()[0]
        point = np.zeros(len(held))
        point[chosen] = self._solution(chosen.tobytes()).x
        return point

    def _solve(self, key: bytes) -> convex.ConvexSolution:
        """Return the values of the chosen variables, and the rows' multipliers."""
        chosen = np.frombuffer(key, np.intp)
        count, units = len(chosen), self._units[chosen]
        places = np.concatenate([chosen, self._row_places])
        upper, lower = self._upper[places], self._lower[places]
        if not count:
            return convex.ConvexSolution(units, -convex.ELASTIC * np.clip(0, lower, upper))
        hessian = self._matrix.take(chosen[:, None] * len(self._units) + chosen)
        hessian *= units[:, None] * (units * (2 / self._size))
        rows = self._rows.take(chosen, axis=1)
        x, multipliers, is_optimal = convex.solve(
            convex.QuadraticProgram(hessian, self._linear[chosen], rows, upper, lower, self._senses[places])
        )
        values = x * units
        np.copyto(values, self._domain.ceiling[chosen], where=x > upper[:count] - 1e-13)
        np.copyto(values, self._domain.floor[chosen], where=x < lower[:count] + 1e-13)
        return convex.ConvexSolution(values, multipliers[count:], is_optimal)


class LocalRefitter:
    """By local search, for any objective and constraints."""

    num_screened = 8

    def __init__(self, polisher: Polisher) -> None:
        self._polisher = polisher

    def refit(self, held: Bools, start: Floats, rng: np.random.Generator) -> Floats:
        domain = self._polisher.model.window
        if isinstance(self._polisher.run.objective, Symbolic) and domain.is_integer[held].any():
            start, _ = self._polisher.descend(start, *domain.ranges(held), 100 * ROUGH, rng)  # relaxed
        start = domain.nearest(start, held)
        lower, upper = (np.where(domain.is_integer, start, end) for end in domain.ranges(held))
        return self._polisher.descend(start, lower, upper, 100 * ROUGH, rng)[0]

    def model(self, point: Floats, held: Bools) -> LocalModel:
        run, domain, constraints = self._polisher.run, self._polisher.model.window, self._polisher.constraints
        width = np.where(domain.upper > domain.lower, domain.upper - domain.lower, 1.0)
        if run.objective.has_gradient:
            gradient = run.value_and_gradient(point)[1]
        else:
            value = run.evaluate(point[None])[0]
            # A variable at zero is probed where its own range begins, and none in the gap between.
            gaps = np.maximum(domain.floor, -domain.ceiling) * ~held
            steps = np.maximum(np.where(domain.is_integer, 1, 1e-7 * width), gaps)
            lower, upper = np.where(held, [domain.floor, domain.ceiling], [domain.lower, domain.upper])
            gradient = differences(run.evaluate, point, value, lower, upper, steps, central=False)
        values = constraints.values(point[None])[0]
        is_active = (
            np.minimum(values - constraints.lower, constraints.upper - values) < 1e-6 * constraints.spread
        )
        active = np.nan_to_num(constraints.jacobian(point)[is_active].toarray(), posinf=0, neginf=0)
        inside = held & (domain.floor < point) & (point < domain.ceiling)
        costs = gradient - np.linalg.lstsq(active[:, inside].T, gradient[inside])[0] @ active
        # The curvature is unknown. Suppose that the steepest variable would move a quarter of its range.
        diagonal = 4 * (np.abs(costs * width).max() or 1.0) / width**2
        return LocalModel(
            costs, diagonal * (np.flatnonzero(held)[:, None] == np.arange(len(point))), diagonal, active
        )

    def terms(
        self, point: Floats, ends: Floats, changes: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        return changes, np.zeros((len(ends), len(ends)))


def make_refitter(context: Context) -> Refitter:
    model = context.model
    if model.constraints.is_linear and not model.domain.is_integer.any():
        objective = _as_matrix(model)
        if objective is not None and objective.is_convex:
            return QuadraticRefitter(objective, model.window, model.constraints)
    return LocalRefitter(context.polisher)


def _as_matrix(model: Model) -> QuadraticObjective | None:
    if model.constraints.num_linear * model.size > tuning.DENSE_MATRIX_SIZE**2:
        return None
    if isinstance(model.objective, QuadraticObjective):
        return model.objective
    if model.size > tuning.DENSE_MATRIX_SIZE or (known := model.quadratic) is None:
        return None
    return QuadraticObjective(Quadratic(known.matrix.toarray(), known.linear, known.constant))
