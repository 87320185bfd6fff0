"""Cubes for integers under linear constraints: each edge is an exchange, and the oracle picks a set."""

import numpy as np

from ..._questions.qubos import typical_size
from ..._steps.context import Context
from ..._steps.moves import Move, Offer
from ..._steps.step import Agents, Moment
from ..._surrogates.polynomials import from_matrices
from ..._types import Bools, Floats
from .exchange_builder import ExchangeBatch, ExchangeBuilder, Parabolas

MAX_DIMENSION = 32
_MOST_EXCHANGES = 192  # in a step, for all agents together
_PART_COST = 30_000  # fewer exchanges are grown where a part of them all would handle more numbers than this
_MOST_SECANTS = 100  # in more variables a gradient, if there is one, guides the exchanges
_CLASH = 4.0  # in units of energy: more than the noise on two fields is likely to make up


class ExchangeMove(Move):
    """A bit's field is its exchange's true effect. Couplings hold what two exchanges do to each other."""

    kind = "exchanges"
    honours = (*Move.honours, "dimension")

    def __init__(self, context: Context, is_alone: bool) -> None:
        super().__init__(context, num_candidates=3 if is_alone else 1)
        model, self._window = context.model, context.model.window
        self._model, self._run, self._is_kept, self._is_alone = model, context.run, context.is_kept, is_alone
        self._dimension = context.options.dimension or min(MAX_DIMENSION, context.capacity.comfortable)
        self._builder = ExchangeBuilder(model.constraints, model.window)
        self.merit.stiffen(self._builder.units)
        quadratic = model.quadratic
        self._is_quadratic = quadratic is not None
        self._matrix = quadratic.matrix.toarray() if quadratic and quadratic.matrix.nnz else None
        self._is_exact = self._is_quadratic and model.constraints.is_linear

    def offer(self, agents: Agents, moment: Moment) -> Offer:
        points, builder, temperature, rng = agents.points, self._builder, moment.temperature, moment.rng
        parabolas = self._parabolas(points)
        reduced = builder.reduced(points, parabolas)
        effects = (np.abs(reduced) + np.abs(parabolas.curvature) * builder.strides) * builder.strides
        unit = float(typical_size(effects.reshape(1, -1))[0]) or self.merit.energy
        if self._is_alone:
            self.merit.energy = unit
        weights = self._weights()
        count = min(_MOST_EXCHANGES, 16 * points.shape[1], max(32, _PART_COST // builder.exchange_cost))
        exchanges = builder.build(
            points, parabolas, reduced, weights, unit, max(8, count // len(points)), rng
        )
        edges, linear = self._screened(exchanges, parabolas, self.merit.energy * temperature, rng)

        pushes = builder.values(edges.reshape(-1, points.shape[1])).reshape(*edges.shape[:2], -1)
        values = builder.values(points)
        if not self._is_exact:
            linear = self._probed(agents, edges, linear, self._keeps(values[:, None] + pushes))
        pairs = self._row_pairs(values, pushes, weights)
        if self._matrix is not None:
            pairs += 2 * edges @ self._matrix @ edges.transpose(0, 2, 1)
        # No cost need be higher than what rules its bits out, and a narrow range is easier to anneal.
        gains = np.maximum(-linear, 0)
        ceiling = 1.5 * (gains[:, :, None] + gains[:, None]) + _CLASH * self.merit.energy * temperature**0.5
        ceiling += np.maximum(-pairs, 0).max(axis=(1, 2), keepdims=True)
        moved = (edges != 0).astype(np.float32)
        pairs = np.where(moved @ moved.transpose(0, 2, 1) > 0, ceiling, np.minimum(pairs, ceiling))

        def corners(bits: Floats) -> Floats:
            ends = np.clip(points[:, None] + bits @ edges, self._window.lower, self._window.upper)
            if not self._is_kept.any():
                return ends
            reached = builder.values(ends.reshape(-1, points.shape[1])).reshape(*ends.shape[:2], -1)
            return np.where(self._keeps(reached)[..., None], ends, points[:, None])

        return Offer(from_matrices(linear, np.triu(pairs, 1)), corners)

    def _weights(self) -> Floats:
        """Return the weight of each row's squared excess, in the builder's units."""
        units, penalised = self._builder.units, np.flatnonzero(~self._is_kept)
        weights = np.append(np.full(len(units), 1e9 * self.merit.energy), 0.0)
        scale = units[penalised] / self._model.constraints.spread[penalised]
        weights[penalised] = self.merit.weights[: len(penalised)] * scale**2
        return weights

    def _keeps(self, values: Floats) -> Bools:
        kept = np.flatnonzero(self._is_kept)
        misses = np.abs(self._builder.excess(values[..., kept], kept))
        return np.asarray((misses <= self._builder.tolerance[kept]).all(axis=-1))

    def _parabolas(self, points: Floats) -> Parabolas:
        run, size = self._run, points.shape[1]
        if self._is_quadratic or (run.objective.has_gradient and size > _MOST_SECANTS):
            slope = np.array([run.value_and_gradient(point)[1] for point in points])
            curvature = np.zeros(size) if self._matrix is None else self._matrix.diagonal()
            return Parabolas(slope, np.broadcast_to(curvature, slope.shape))
        strides = np.where(self._model.domain.is_integer, 1.0, 0.01 * self._builder.strides)
        steps = np.stack(
            [
                np.maximum(self._window.lower - points, -strides),
                np.minimum(self._window.upper - points, strides),
            ]
        )
        side, agent, variable = np.nonzero(steps)
        trials = points[agent]
        trials[np.arange(len(trials)), variable] += steps[side, agent, variable]
        secants = np.zeros_like(steps)
        with np.errstate(invalid="ignore"):
            changes = run.evaluate(trials) - run.evaluate(points)[agent]
        secants[side, agent, variable] = (
            np.where(np.isfinite(changes), changes, 0) / steps[side, agent, variable]
        )
        is_inside = steps.all(axis=0)
        curvature = is_inside * (secants[1] - secants[0]) / np.where(is_inside, steps[1] - steps[0], 1.0)
        return Parabolas(
            np.where(is_inside, secants[1] - curvature * steps[1], secants.sum(axis=0)), curvature
        )

    def _screened(
        self, exchanges: ExchangeBatch, parabolas: Parabolas, noise: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the most promising distinct exchanges as edges (agent, bit, variable), and their effects."""
        variables, steps, size = exchanges.variables, exchanges.steps, parabolas.slope.shape[1]
        agent = np.arange(len(steps))[:, None]
        rates = parabolas.slope[agent[..., None], variables]
        if self._matrix is None:
            rates = rates + parabolas.curvature[agent[..., None], variables] * steps
        else:
            block = self._matrix[variables[..., None], variables[..., None, :]]
            rates = rates + np.einsum("acij,acj->aci", block, steps)
        effects = (rates * steps).sum(axis=2) + exchanges.penalties
        if self._is_exact:
            self._run.charge(effects.size * self._builder.num_parts / size)

        fingerprints = (steps * np.sin((1.0 + variables) ** 2)).sum(axis=2).round(9)
        order = np.argsort(fingerprints, axis=1)
        is_repeat = np.zeros(effects.shape, bool)
        is_repeat[agent, order[:, 1:]] = np.diff(fingerprints[agent, order], axis=1) == 0
        scores = effects - noise * rng.gumbel(size=effects.shape)
        chosen = np.lexsort((scores, is_repeat))[:, : self._dimension]
        edges = np.zeros((*chosen.shape, size))
        places = agent[..., None], np.arange(chosen.shape[1])[:, None], variables[agent, chosen]
        np.add.at(edges, places, steps[agent, chosen])
        return edges, effects[agent, chosen]

    def _probed(self, agents: Agents, edges: Floats, guesses: Floats, keeps: Bools) -> Floats:
        """Return each edge's true effect. One that breaks a kept row has its guess, which is prohibitive."""
        agent, effects = np.nonzero(keeps)[0], guesses.copy()
        with np.errstate(invalid="ignore"):
            effects[keeps] = self.merit.evaluate(agents.points[agent] + edges[keeps]) - agents.values[agent]
        limit = 2 * np.abs(effects).max(initial=self.merit.energy, where=np.isfinite(effects))
        return np.nan_to_num(effects, nan=limit, posinf=limit, neginf=-limit)

    def _row_pairs(self, values: Floats, pushes: Floats, weights: Floats) -> Floats:
        """Return what each pair of edges adds to the penalties, beyond the sum of its two."""
        builder = self._builder
        is_equality = builder.lower == builder.upper
        pairs = 2 * (pushes * (weights * is_equality)) @ pushes.transpose(0, 2, 1)
        highest, lowest = np.maximum(pushes.max(axis=1), 0), np.minimum(pushes.min(axis=1), 0)
        is_near = (values + 2 * highest > builder.upper) | (values + 2 * lowest < builder.lower)
        is_shared = np.count_nonzero(pushes, axis=1) > 1
        rows = np.flatnonzero((is_near & is_shared).any(axis=0) & ~is_equality)

        def penalty(reached: Floats) -> Floats:
            return np.square(builder.excess(reached, rows)) @ weights[rows]

        values, pushes = values[:, None, rows], pushes[..., rows]
        singles = penalty(values + pushes)
        both = penalty((values + pushes)[:, :, None] + pushes[:, None])
        extra = both - singles[:, :, None] - singles[:, None] + penalty(values)[..., None]
        return pairs + np.where(np.abs(extra) > 1e-12 * both, extra, 0.0)
