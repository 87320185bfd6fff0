"""A model as a sparse nonlinear programme in the variables that are free to move."""

from functools import cached_property
from typing import Any

import numpy as np

from .._model.model import Model
from .._objectives.derivatives import Pattern, PointDerivatives, distinct_entries
from .._objectives.differences import differences
from .._objectives.quadratic import QuadraticObjective
from .._runtime.run import Run
from .._types import Floats, Ints


class Evaluator:
    """The model's values and sparse derivatives at the last point asked for, which costs one evaluation."""

    def __init__(self, model: Model, run: Run) -> None:
        self.model, self._run = model, run
        # Matrix products are far quicker than a dense quadratic's terms.
        self._quadratic = model.objective if isinstance(model.objective, QuadraticObjective) else None
        functions, rows = None if self._quadratic else model.objective.functions, model.constraints.algebraic
        self._objective = functions.derivatives if functions else None
        self._rows = rows.derivatives if len(rows) else None
        self._point: Floats = np.full(model.size, np.nan)
        self._expansions: list[PointDerivatives | None] = []
        self._value, self._product = np.nan, np.empty(0)

    @cached_property
    def hessian_entries(self) -> tuple[Pattern, Ints] | None:
        """The pattern of the Lagrangian's Hessian and the place of each part's entries; None if unknown."""
        patterns: list[Any] = [part.hessian_pattern for part in (self._objective, self._rows) if part]
        patterns += [self._constant_hessian[0]] if self._quadratic else []
        if not self.model.is_algebraic or None in patterns:
            return None
        rows, cols = np.hstack(patterns)
        return distinct_entries(rows, cols, self.model.size)

    @cached_property
    def _constant_hessian(self) -> tuple[Pattern, Floats]:
        assert self._quadratic is not None
        matrix = self._quadratic.form.matrix
        rows, cols = np.tril(matrix).nonzero()
        return (rows, cols), 2 * matrix[rows, cols]

    def move_to(self, point: Floats) -> None:
        if np.array_equal(point, self._point):
            return
        if self._objective or self._quadratic:
            self._run.charge(1)
        self._expansions = [part.at(point) if part else None for part in (self._objective, self._rows)]
        own = self._expansions[0]
        if self._quadratic:
            form = self._quadratic.form
            self._product = form.matrix @ point
            self._value = float((self._product + form.linear) @ point + form.constant)
        else:
            self._value = float(own.values[0]) if own else self._run.value(point)
        self._point = point

    def value(self) -> float:
        return self._value

    def gradient(self, lower: Floats, upper: Floats) -> Floats:
        point, run = self._point, self._run
        if self._objective and (own := self._expansions[0]):
            return np.bincount(self._objective.jacobian_pattern[1], own.jacobian, len(point)).astype(float)
        if self._quadratic:
            return 2 * self._product + self._quadratic.form.linear
        if run.objective.has_gradient:
            return run.value_and_gradient(point)[1]
        steps = 6e-6 * np.minimum(upper - lower, np.maximum(np.abs(point), 1.0))
        return differences(run.evaluate, point, self._value, lower, upper, steps, central=True)

    def rows(self) -> Floats:
        constraints, point, own = self.model.constraints, self._point, self._expansions[1]
        probed = [prober.values(point[None])[0] for prober in constraints.probers]
        return np.concatenate([constraints.matrix @ point, own.values if own else [], *probed])

    def jacobian_entries(self) -> Floats:
        return self.model.constraints.slopes(self._point, self._expansions[1])

    def hessian(self, weight: float, multipliers: Floats) -> Floats:
        assert self.hessian_entries is not None
        weights = np.array([weight]), multipliers[self.model.constraints.num_linear :]
        parts = [own.hessian(w) for own, w in zip(self._expansions, weights, strict=True) if own]
        parts += [weight * self._constant_hessian[1]] if self._quadratic else []
        pattern, places = self.hessian_entries
        return np.bincount(places, np.concatenate(parts), len(pattern[0]))


class ReducedNLP:
    """Leaves out the fixed variables, and the rows that only they enter.

    Methods take the free variables, each divided by its entry of ``units``.
    """

    def __init__(
        self, evaluator: Evaluator, start: Floats, lower: Floats, upper: Floats, units: Floats
    ) -> None:
        self._evaluator, self._bounds = evaluator, (lower, upper)
        constraints, is_free = evaluator.model.constraints, upper > lower
        self.free, self._base = np.flatnonzero(is_free), np.clip(start, lower, upper)
        units = np.exp2(np.rint(np.log2(np.where(is_free, units, 1.0))))  # so that scaling loses no bit
        self._units = units[is_free]
        self.lower, self.upper, self.start = (
            part[is_free] / self._units for part in (lower, upper, self._base)
        )
        rows, cols = constraints.pattern
        self._is_kept = np.bincount(rows[is_free[cols]], minlength=len(constraints)) > 0
        # A linear row that the bounds already keep would only slow the solver, or make it degenerate.
        self._is_kept[: constraints.num_linear] &= ~evaluator.model.propagator.redundant(lower, upper)
        self.rows = np.flatnonzero(self._is_kept)
        self.row_lower, self.row_upper = constraints.lower[self.rows], constraints.upper[self.rows]
        places, self._jacobian_entries = (
            is_free.cumsum() - 1,
            np.flatnonzero(is_free[cols] & self._is_kept[rows]),
        )
        self.jacobian_pattern = (
            (self._is_kept.cumsum() - 1)[rows[self._jacobian_entries]],
            places[cols[self._jacobian_entries]],
        )
        self._jacobian_units, self.hessian_pattern = units[cols[self._jacobian_entries]], None
        if evaluator.hessian_entries:
            first, second = evaluator.hessian_entries[0]
            self._hessian_entries = np.flatnonzero(is_free[first] & is_free[second])
            self.hessian_pattern = places[first[self._hessian_entries]], places[second[self._hessian_entries]]
            self._hessian_units = (units[first] * units[second])[self._hessian_entries]
        self._last = b""

    def point(self, x: Floats) -> Floats:
        point = self._base.copy()
        point[self.free] = np.fmin(np.fmax(x[: len(self.free)], self.lower), self.upper) * self._units
        return point

    def coordinates(self, point: Floats) -> Floats:
        return point[self.free] / self._units

    def value(self, x: Floats) -> float:
        return self._at(x).value()

    def gradient(self, x: Floats) -> Floats:
        return self._at(x).gradient(*self._bounds)[self.free] * self._units

    def constraints(self, x: Floats) -> Floats:
        return self._at(x).rows()[self.rows]

    def jacobian(self, x: Floats) -> Floats:
        return self._at(x).jacobian_entries()[self._jacobian_entries] * self._jacobian_units

    def hessian(self, x: Floats, weight: float, multipliers: Floats) -> Floats:
        return (
            self._at(x).hessian(weight, self.all_multipliers(multipliers))[self._hessian_entries]
            * self._hessian_units
        )

    def all_multipliers(self, multipliers: Floats) -> Floats:
        padded = np.zeros(len(self._is_kept))
        padded[self.rows] = multipliers[: len(self.rows)]
        return padded

    def _at(self, x: Floats) -> Evaluator:
        if (key := x.tobytes()) != self._last:
            self._evaluator.move_to(self.point(x))
            self._last = key
        return self._evaluator
