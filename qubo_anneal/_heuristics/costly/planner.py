"""Chooses the next point to evaluate. ``minimize`` and ``Optimizer`` both run this."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import erfcx, ndtr

from ..._model.model import Model
from ..._runtime.checkpoint import Fields
from ..._types import Bools, Floats
from . import tuning
from .feasibility import Feasibility
from .moves import Moves
from .questions import Ask, Changes, combinations
from .space import Space
from .surrogate import GaussianProcess, Posterior


class Planner:
    """Holds the evaluations so far. A failed one has the value infinity.

    Its candidates are the incumbent's single changes, and the combinations of those that the oracle finds
    for a draw from the surrogate. It proposes the one from which the surrogate expects most improvement.
    """

    def __init__(self, model: Model, is_label: Bools | None = None) -> None:
        window = model.window
        is_label = np.zeros(model.size, bool) if is_label is None else is_label
        self._model, self._feasibility = model, Feasibility(model)
        self._space = Space(window.lower, window.upper, window.is_integer, is_label)
        self.moves = Moves(model, self._space, self._feasibility)
        self._surrogate, self._radius = GaussianProcess(self._space), tuning.BASIN * model.size
        self.points, self.values = np.empty((0, model.size)), np.empty(0)
        self.is_feasible = np.empty(0, bool)
        self.is_inconsistent = False  # some point has had two different values
        self._seen: dict[bytes, float] = {}

    def __contains__(self, point: Floats) -> bool:
        return (point + 0.0).tobytes() in self._seen

    def tell(self, points: Floats, values: Floats) -> None:
        points, is_feasible = points + 0.0, self._feasibility.holds(points)
        self.points, self.values = np.vstack([self.points, points]), np.append(self.values, values)
        self.is_feasible = np.append(self.is_feasible, is_feasible)
        for key, value in zip(map(bytes, points), values.tolist(), strict=True):
            self.is_inconsistent |= 0 < abs(self._seen.get(key, value) - value) < np.inf
            self._seen[key] = value

    def propose(
        self, ask: Ask, rng: np.random.Generator, pending: Floats, *, is_noisy: bool
    ) -> Floats | None:
        """Return a feasible point that is neither evaluated nor ``pending``, or None if none is found."""
        taken = {point.tobytes() for point in pending}

        def are_open(points: Floats) -> Bools:
            keys = map(bytes, points)
            is_new = np.array([key not in self._seen and key not in taken for key in keys], bool)
            is_new[is_new] = self._feasibility.holds(points[is_new])
            return is_new

        is_usable = self.is_feasible & np.isfinite(self.values)
        if len(self.values) < tuning.FIRST_POINTS or not is_usable.any():
            for points in self.moves.fresh_points(ask, rng):
                if (is_open := are_open(points)).any():
                    return points[is_open.argmax()]
            if not is_usable.any():
                return None
        posterior, ranked, scores = self._ranking(is_noisy)
        leader, worn = self._basin(ranked, rng)
        for point in pending[-tuning.MOST_PENDING :]:
            posterior = posterior.with_point(posterior.kernel.inputs(self._space.features(point[None])))
        for points, means, deviations in self._candidates(posterior, ranked[leader:], ask, rng):
            if (is_open := are_open(points)).any():
                caution = tuning.CAUTIONS[rng.integers(len(tuning.CAUTIONS))]
                records = np.where(self._are_near(points[is_open], worn), scores[0], scores[leader])
                gains = _log_improvement(records - means[is_open], caution * deviations[is_open])
                return points[is_open][gains.argmax()]
        return None

    def nearest_miss(self, ask: Ask, rng: np.random.Generator) -> Floats:
        """Return a point that comes near to meeting the constraints."""
        return self.moves.repaired(self._space.sample(1, rng)[0], ask, rng)

    def best(self) -> tuple[Floats | None, float]:
        """Return the feasible point with the lowest mean of its finite values, and that mean."""
        is_usable = self.is_feasible & np.isfinite(self.values)
        if not is_usable.any():
            return None, np.nan
        points, homes, counts = np.unique(
            self.points[is_usable], axis=0, return_inverse=True, return_counts=True
        )
        means = np.bincount(homes.ravel(), self.values[is_usable] / counts[homes.ravel()])
        return points[means.argmin()], float(means.min())

    def match(self, point: Floats, among: Floats) -> int | None:
        """Return which row of ``among`` is ``point``, whose real variables may have been rounded since."""
        gaps = np.abs(self._space.unit(among) - self._space.unit(point))
        gaps = np.where(self._space.is_integer, gaps > 0, gaps).max(axis=1)
        return int(gaps.argmin()) if gaps.min(initial=1) <= tuning.ROUNDING else None

    def leaders(self) -> Floats:
        """Return the feasible points in the order of their smoothed values, which is fair under noise."""
        return self._ranking(is_noisy=True)[1]

    def save(self) -> dict[str, Any]:
        return {"points": self.points, "values": self.values, "surrogate": self._surrogate.save()}

    def restore(self, saved: Fields) -> None:
        points = saved.array("points", (None, self._space.size), (self._space.lower, self._space.upper))
        self.tell(points, saved.array("values", (len(points),), (np.finfo(float).min, np.inf)))
        self._surrogate.restore(saved.part("surrogate"), len(points))

    def _ranking(self, is_noisy: bool) -> tuple[Posterior, Floats, Floats]:
        """Return the posterior, the feasible points from the best on, and their warped values.

        Of equal points the latest leads, so that the search drifts across a plateau.
        """
        posterior, rows = self._surrogate.posterior(self.points, self.values)
        scores = posterior.targets - (posterior.kernel.noise * posterior.weights if is_noisy else 0.0)
        order = np.lexsort((-rows, scores, ~self.is_feasible[rows]))
        order = order[: max(1, self.is_feasible[rows].sum())]
        return posterior, self.points[rows[order]], scores[order]

    def _basin(self, ranked: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        """Return the rank of the point to search around, and better ones whose surroundings are worn out.

        That is the incumbent while it improves. After that it is often the best point of another basin.
        """
        patience = tuning.PATIENCE * self._space.num_changes
        stall = len(self.values) - np.argmin(np.where(self.is_feasible, self.values, np.inf))
        if stall <= patience or rng.random() > tuning.EXCURSIONS:
            return 0, ranked[:0]
        worn, is_left = [0], ~self._are_near(ranked, ranked[:1])
        while is_left.any():
            leader = int(is_left.argmax())
            distances = self._space.distances(ranked, ranked[leader])
            if np.count_nonzero(distances <= tuning.NEIGHBOURHOOD) <= patience:
                return leader, ranked[worn]
            worn.append(leader)
            is_left &= distances > self._radius
        return 0, ranked[:0]

    def _are_near(self, points: Floats, centres: Floats) -> Bools:
        distances = [self._space.distances(points, centre) for centre in centres]
        return np.reshape(distances, (-1, len(points))).min(axis=0, initial=np.inf) <= self._radius

    def _candidates(
        self, posterior: Posterior, ranked: Floats, ask: Ask, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Yield points with their means and deviations, ever further from the incumbent."""
        yield self._around(ranked[0], posterior, tuning.DRAW, ask, rng)
        if self.moves.grid is None:
            for attempt in range(1, tuning.ATTEMPTS):
                origin = ranked[rng.integers(min(len(ranked), 3**attempt))]
                yield self._around(origin, posterior, tuning.DRAW * 2**attempt, ask, rng)
        for points in self.moves.fresh_points(ask, rng):
            yield points, *posterior.predict(posterior.kernel.inputs(self._space.features(points)))[:2]

    def _around(
        self, origin: Floats, posterior: Posterior, boldness: float, ask: Ask, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """Return single changes and the oracle's combinations. ``boldness`` scales the draw's deviations."""
        kernel, features = posterior.kernel, self._space.features
        variables, points = self.moves.single_changes(origin, rng)
        inputs = kernel.inputs(features(points))
        means, deviations, explained = posterior.predict(inputs)
        if not len(variables):
            return points, means, deviations
        scores = means[1:] + boldness * deviations[1:] * rng.standard_normal(len(variables))
        kept = np.append(0, 1 + self.moves.one_each(variables, scores, rng))
        inputs = inputs.take(kept)
        drawn = means[kept] + boldness * posterior.draw(inputs, explained[kept], rng)
        pairs = kernel.pair_effects(
            posterior.known, posterior.weights, inputs.take(slice(1)), inputs.take(slice(1, None))
        )
        np.fill_diagonal(pairs, 0.0)
        changes = Changes(origin, points[kept[1:]], drawn[1:] - drawn[0], pairs)
        combined = combinations(changes, self._model, self._feasibility, ask, rng)
        more = posterior.predict(kernel.inputs(features(combined)))
        return np.vstack([points, combined]), np.append(means, more[0]), np.append(deviations, more[1])


def _log_improvement(gains: Floats, deviations: Floats) -> Floats:
    """Return the logarithm of the expected improvement, which far from the incumbent would underflow."""
    scores = np.clip(gains / deviations, -1e6, 1e6)
    low, high = np.minimum(scores, 0), np.maximum(scores, 0)
    tail = (
        np.log(np.maximum(1 / np.sqrt(2 * np.pi) + low * erfcx(-low / np.sqrt(2)) / 2, 1e-300)) - low**2 / 2
    )
    bulk = np.log(high * ndtr(high) + np.exp(-(high**2) / 2) / np.sqrt(2 * np.pi))
    return np.log(deviations) + np.where(scores < 0, tail, bulk)
