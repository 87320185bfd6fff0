"""The merit function: the objective, plus a penalty for each constraint that cubes do not keep."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.model import Model
from .._objectives.base import Symbolic
from .._questions.qubos import typical_size
from .._runtime.checkpoint import Fields
from .._runtime.run import Run
from .._settings import tuning
from .._types import Bools, Floats
from .step import Agents, Moment

if TYPE_CHECKING:
    from .._objectives.graph import TermGraph
    from .._objectives.tree import Node


class Merit:
    """What agents descend. A penalty is a weight times the square of a violation, in its row's spread."""

    def __init__(self, model: Model, penalised: Bools, run: Run, *, is_strict: bool = False) -> None:
        """With ``is_strict`` the weights stay so high that any feasible point beats an infeasible one."""
        self._is_strict = is_strict
        self._model, self._run = model, run
        self.rows: Any = np.flatnonzero(penalised)
        self.weights: Floats = np.zeros(len(self.rows))
        self.energy = 0.0  # the typical effect of one bit, which is the unit of temperature
        self._has_integers = bool(model.domain.is_integer.any())
        self._stiffness = np.ones(len(self.rows))  # multiplies each weight's first value and its range
        self.charge = run.charge

    @property
    def has_penalties(self) -> bool:
        return bool(len(self.rows))

    @cached_property
    def graph(self) -> TermGraph | None:
        """The terms of the objective and of each penalty, if all of them are symbolic."""
        objective = self._model.objective
        if not isinstance(objective, Symbolic) or self._model.constraints.functions:
            return None
        if not self.has_penalties:
            return objective.graph
        from .._objectives.decompose import decompose

        graph = decompose(
            [objective.functions.tree(0), *map(self._penalty_tree, self.rows)], self._model.size
        )
        graph.weights = np.append(1.0, self.weights)
        return graph

    def stiffen(self, units: Floats) -> None:
        """Make a linear row's violation by its entry of ``units`` count, however wide its variables range."""
        rows = self.rows[self.rows < len(units)]
        self._stiffness[: len(rows)] = np.maximum(1, self._model.constraints.spread[rows] / units[rows]) ** 2

    def evaluate(self, points: Floats) -> Floats:
        points = self._allowed(points)
        values = self._run.evaluate(points)
        return values + self._penalties(points) if self.has_penalties and len(points) else values

    def residuals(self, points: Floats) -> np.ndarray:
        """For a sum of squares, which stays one under the penalties."""
        points = self._allowed(points)
        residuals = self._run.residuals(points)
        if not self.has_penalties:
            return residuals
        return np.hstack([residuals, self._violations(points) * np.sqrt(self.weights)])

    def real_residuals(self, points: Floats) -> Floats:
        """The same, each as a real and an imaginary part: a model may be complex only at some points."""
        return np.ascontiguousarray(self.residuals(points), complex).view(float)

    def begin(self, points: Floats) -> Agents:
        """Evaluate a round's new agents, and weigh each penalty like the objective's spread among them."""
        values, root = self._run.evaluate(points), np.sqrt(points.shape[1])
        if not self.has_penalties:
            return Agents(points, values)
        if not self.energy:
            finite = values[np.isfinite(values)]
            spread = float(np.median(np.abs(finite - np.median(finite)))) if len(finite) else 0.0
            self.energy = (spread or float(np.abs(finite).max(initial=0)) or 1.0) / root
        self._weigh((tuning.WEIGHT_RANGE[1] if self._is_strict else 3 * root) * self.energy * self._stiffness)
        return Agents(points, values + self._penalties(points))

    def measure(self, effects: Floats) -> None:
        """Learn the energy from what single bits do. With penalties it stays, or they would raise it."""
        if not self.has_penalties and (size := float(typical_size(effects.reshape(1, -1))[0])):
            memory = tuning.ENERGY_MEMORY
            self.energy = self.energy**memory * size ** (1 - memory) if self.energy else size

    def adapted(self, agents: Agents, moment: Moment) -> Agents:
        """Raise the weight of each constraint that most agents violate by too much, and ease the others."""
        if not self.has_penalties or self._is_strict or (moment.step + 1) % tuning.ADAPT_EVERY:
            return agents
        violations = self._violations(agents.points)
        is_violated = np.mean(violations > self._leeway * moment.temperature, axis=0) > 0.5
        weights = self.weights * np.where(is_violated, tuning.WEIGHT_RISE, tuning.WEIGHT_FALL)
        weights = np.clip(weights, *np.outer(tuning.WEIGHT_RANGE, self.energy * self._stiffness))
        is_finite = np.isfinite(agents.values)
        changes = np.square(np.where(is_finite[:, None], violations, 0.0)) @ (weights - self.weights)
        self._weigh(weights)
        return replace(agents, values=agents.values + changes)

    def save(self) -> dict[str, Any]:
        # Values near the largest float can make these NaN.
        return {"energy": float(np.nan_to_num(self.energy)), "weights": np.nan_to_num(self.weights)}

    def restore(self, saved: Fields) -> None:
        self.energy = saved.number("energy", 0)
        # A wider window may hold a region that keeps rows which had a penalty.
        if len(weights := saved.array("weights", (None,), (0, math.inf))) > len(self._model.constraints):
            saved.refuse("weights", "no longer than the list of constraints")
        if len(weights) == len(self.rows):
            self._weigh(weights)

    def _allowed(self, points: Floats) -> Floats:
        points = np.minimum(np.maximum(points, self._model.window.lower), self._model.window.upper)
        if self._has_integers:  # some surrogates probe inside the cube
            return np.where(self._model.domain.is_integer, np.rint(points), points)
        return points

    def _weigh(self, weights: Floats) -> None:
        self.weights = weights
        if self.has_penalties and (graph := self.__dict__.get("graph")):
            graph.weights = np.append(1.0, weights)

    @cached_property
    def _leeway(self) -> Floats:
        """The violation that agents may keep at the first temperature, as a local search can repair it."""
        rows, cols = self._model.constraints.pattern
        is_repairable = np.isin(self.rows, rows[~self._model.domain.is_integer[cols]])
        return np.where(is_repairable, 0.1, 0.0)

    def _violations(self, points: Floats) -> Floats:
        return np.minimum(self._model.constraints.violations(points)[:, self.rows], 1e100)

    def _penalties(self, points: Floats) -> Floats:
        violations = self._violations(points)
        return np.where((violations < 1e100).all(axis=1), np.square(violations) @ self.weights, np.inf)

    def _penalty_tree(self, row: int) -> Node:
        from .._objectives import tree
        from .._objectives.operations import MAXIMUM, MINIMUM

        constraints = self._model.constraints
        value = constraints.tree(row)
        lower, upper = float(constraints.lower[row]), float(constraints.upper[row])
        gaps = []
        for limit, clamp in [(upper, None)] if lower == upper else [(upper, MAXIMUM), (lower, MINIMUM)]:
            if np.isfinite(limit):
                gap = tree.add([value, tree.number(-limit)])
                gaps.append(tree.apply(clamp, gap, tree.number(0.0)) if clamp else gap)
        squares = [tree.power(gap, tree.number(2.0)) for gap in gaps]
        return tree.add(squares).times(float(constraints.spread[row]) ** -2)
