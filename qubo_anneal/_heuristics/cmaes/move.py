"""Cubes whose axes are learnt from the steps that worked, and whose model reuses past evaluations."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..._model.magnitudes import Warp
from ..._runtime.checkpoint import Fields
from ..._steps.context import Context
from ..._steps.moves import Move, Offer
from ..._steps.step import Agents, Moment
from ..._surrogates.polynomials import finite_changes, from_matrices
from ..._types import Floats
from .distribution import Learning, Shape

_MAX_DIMENSION_WITH_PAIRS = 16
_FIRST_SIZE = 0.2
_STEER = 10.0  # the weight of a fully trusted model against chance
_STEERED_SHARE = 0.6
_LEAST_REACH = 1e-13


class CovarianceMove(Move):
    """The agents share one shape, and each gets its own random rotation of the cube."""

    kind = "learnt cube"

    def __init__(self, context: Context) -> None:
        super().__init__(context, is_greedy=True)
        self.region = context.region  # a box
        self._known: Learning | None = None
        self._bend(np.full(context.model.size, np.inf))

    def begin(self, agents: Agents, moment: Moment) -> None:
        """Where the best point is far smaller than its range, at least every other round is logarithmic."""
        magnitudes, best = self.context.model.magnitudes, self.context.run.tally.x
        assert best is not None
        marks = magnitudes.is_dwarfed(best) & (magnitudes.spans_decades | (moment.round % 2 == 0))
        self._known = None
        self._bend(magnitudes.around(best, marks).knees)

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        self._known = self._learn(agents)
        is_spent = _is_spent(self._known, len(agents), moment.record)
        return replace(super().advance(agents, moment), is_settled=bool(is_spent))

    def save(self) -> dict[str, Any]:
        if (known := self._known) is None:
            return {"knees": self._warp.knees}
        shape = {part.name: getattr(known.shape, part.name) for part in fields(Shape)}
        return vars(known) | {"shape": shape, "knees": self._warp.knees}

    def restore(self, saved: Fields) -> None:
        self._known = Learning.read(saved, self.region.dimension) if "shape" in saved.entries else None
        if "knees" in saved.entries:
            self._bend(saved.array("knees", self._warp.knees.shape, (0, np.inf)))

    def offer(self, agents: Agents, moment: Moment) -> Offer:
        region, count, size, known, rng = (
            self.region,
            len(agents),
            self.region.dimension,
            self._known,
            moment.rng,
        )
        assert known is not None
        shape = known.shape
        turns = np.linalg.qr(rng.standard_normal((count, size, size)))[0]
        linear, pairs = turns @ known.slope, turns @ known.curvature @ turns.transpose(0, 2, 1)
        # The model steers some of the agents, as far as it has earned trust. The rest is left to chance,
        # because a shape learnt from steered steps alone collapses.
        usual = float(np.sqrt(np.mean(linear**2) + 2 * size * np.mean(pairs**2))) or 1.0
        steer = _STEER * max(0.0, known.trust) ** 2 / usual * (np.arange(count) < _STEERED_SHARE * count)
        pulls = steer[:, None] * linear + rng.standard_normal((count, size))
        pairs = steer[:, None, None] * pairs

        warp, lower, width = self._warp, self._lower, self._width  # a later round has others

        def points(bits: Floats) -> Floats:
            corners = np.tile(lower, (*bits.shape[:2], 1))
            shares = shape.centre + shape.size * (2.0 * bits - 1) @ turns @ shape.axes
            corners[:, :, region.free] += np.clip(shares, 0, 1) * width[region.free]
            return np.clip(warp.points(corners), region.lower, region.upper)

        # The model is in spins, which are 2z - 1.
        return Offer(from_matrices(2 * pulls - 4 * pairs.sum(axis=2), 4 * pairs), points, is_centred=True)

    def _bend(self, knees: Floats) -> None:
        self._warp = Warp(knees)
        self._lower = self._warp.coordinates(self.region.lower)
        self._width = self._warp.coordinates(self.region.upper) - self._lower

    def _learn(self, agents: Agents) -> Learning:
        region, known = self.region, self._known
        order = np.argsort(agents.values, kind="stable")
        points = (self._warp.coordinates(agents.points) - self._lower)[order][:, region.free] / self._width[
            region.free
        ]
        values = agents.values[order]
        if known is None:
            shape = Shape.at(points[0], _FIRST_SIZE)
            return Learning(shape, points, values, *_fit(shape.coordinates(points), values))

        own = known.shape.coordinates(points)
        predicted = own @ known.slope + ((own @ known.curvature) * own).sum(axis=1)
        misplaced = np.square(np.argsort(np.argsort(predicted)) - np.arange(len(own))).sum()
        agreement = 1 - 6 * misplaced / (len(own) ** 3 - len(own))  # Spearman's
        shape, middle = known.shape.updated(points), float(values[len(values) // 2])
        kept = max(2 * _num_coefficients(region.dimension), len(points))
        points, values = np.vstack([points, known.points])[:kept], np.append(values, known.values)[:kept]
        return Learning(
            shape,
            points,
            values,
            *_fit(shape.coordinates(points), values),
            trust=0.7 * known.trust + 0.3 * agreement,
            record=min(known.record, middle),
            stale_steps=0 if middle < known.record else known.stale_steps + 1,
        )


def _is_spent(known: Learning, agents: int, best: float) -> bool:
    """Tell whether the cube has closed in on a minimum, has stalled, or cannot hope to beat ``best``."""
    spread, lowest = float(finite_changes(known.values[None]).max()), float(known.values.min())
    return (
        known.shape.reach < _LEAST_REACH
        or spread <= 1e-13 * abs(lowest)
        or lowest - best > 100 * spread
        or known.stale_steps > 30 + 30 * len(known.slope) / agents
    )


def _num_coefficients(size: int) -> int:
    return (size + 1) * (size + 2) // 2 if size <= _MAX_DIMENSION_WITH_PAIRS else 2 * size + 1


def _fit(points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the slope and the curvature of a quadratic, by least squares that favours near points."""
    size = points.shape[1]
    is_full = size <= _MAX_DIMENSION_WITH_PAIRS
    rows, cols = np.triu_indices(size) if is_full else np.diag_indices(size)
    weights = 1 / np.maximum(1, np.square(points).sum(axis=1) / size)
    design = (
        np.hstack([np.ones((len(points), 1)), points, points[:, rows] * points[:, cols]]) * weights[:, None]
    )
    changes = finite_changes(values[None])[0]
    gram = design.T @ design + np.diag(np.repeat([1e-9, 1e-3], [size + 1, len(rows)]))
    coefficients = np.linalg.solve(gram, (weights * changes / (changes.max() or 1.0)) @ design)
    curvature = np.zeros((size, size))
    curvature[rows, cols] = coefficients[size + 1 :] / 2
    return coefficients[1 : size + 1], curvature + curvature.T
