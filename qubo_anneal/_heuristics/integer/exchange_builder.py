"""Exchanges: change one variable, and then others that restore the linear rows which it broke."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._model.constraints import Constraints
from ..._model.domain import Domain
from ..._types import Bools, Floats, Ints

_MOST_PARTS = 12
_CHOICES = 10  # variables compared for each part
_PRICE_ITERATIONS = 20
_STRICT = 1e4  # how much more than the landscape a strict exchange minds a violation
_STRICT_SHARE = 0.5


@dataclass(frozen=True)
class Parabolas:
    """A step s changes the objective by about ``slope * s + curvature * s^2``, by (agent, variable)."""

    slope: Floats
    curvature: Floats


@dataclass(frozen=True)
class ExchangeBatch:
    variables: Ints  # (agent, exchange, part)
    steps: Floats  # the same, and 0 past an exchange's end
    penalties: Floats  # (agent, exchange): the change in the rows' penalties


class ExchangeBuilder:
    """Grows many exchanges at once. Each row is scaled so that its mean coefficient is 1."""

    def __init__(self, constraints: Constraints, domain: Domain) -> None:
        self._domain, count, matrix = domain, constraints.num_linear, constraints.matrix.toarray()
        # A continuous variable's natural step is its range, and an integer's is 1.
        self.strides = np.where(domain.is_integer, 1.0, domain.ceiling - domain.floor)
        sizes = np.abs(matrix * self.strides)
        self.units = sizes.sum(axis=1) / np.maximum(np.count_nonzero(sizes, axis=1), 1)
        self.units[self.units == 0] = 1.0
        # A last row, which is empty and has no limits, pads the columns to one length.
        dense = np.vstack([matrix / self.units[:, None], np.zeros(len(domain.floor))])
        self.lower = np.append(constraints.lower[:count] / self.units, -np.inf)
        self.upper = np.append(constraints.upper[:count] / self.units, np.inf)
        self.tolerance = np.append(constraints.tolerance[:count] / self.units, 1.0)
        self.matrix = sparse.csr_array(dense) if dense.size > 50_000 else dense
        self._entries = sparse.coo_array(dense)
        depth = max(1, np.count_nonzero(dense, axis=0).max())
        rows = np.argsort(dense == 0, axis=0, kind="stable")[:depth]
        self._column_values = np.take_along_axis(dense, rows, axis=0)  # (entry, variable)
        self._column_rows = np.where(self._column_values != 0, rows, count)
        self.num_parts = min(_MOST_PARTS, len(domain.floor), 4 + 2 * depth + count // 3)
        self.exchange_cost = _CHOICES * depth + count  # numbers handled for each part

    def values(self, points: Floats) -> Floats:
        return (self.matrix @ points.T).T

    def excess(self, values: Floats, rows: Ints | slice = slice(None)) -> Floats:
        return values - np.minimum(np.maximum(values, self.lower[rows]), self.upper[rows])

    def reduced(self, points: Floats, parabolas: Parabolas) -> Floats:
        """Return the slopes net of the rows' prices, fitted so that few variables still want to move."""
        domain, values = self._domain, self.values(points)
        most = np.where(self.upper - values < 1, np.inf, 0.0)
        least = np.where(values - self.lower < 1, -np.inf, 0.0)
        may_rise = np.where(points < domain.ceiling, -np.inf, 0.0)
        may_fall = np.where(points > domain.floor, np.inf, 0.0)
        sizes, metric = abs(self.matrix), self.strides**2
        rates = 1 / np.maximum(sizes @ (metric * sizes.sum(axis=0)), 1e-300)
        transposed = self.matrix.T
        prices = ahead = np.zeros_like(values)
        for iteration in range(_PRICE_ITERATIONS):  # Nesterov's projected gradient
            wishes = np.minimum(np.maximum(parabolas.slope + (transposed @ ahead.T).T, may_rise), may_fall)
            updated = np.minimum(np.maximum(ahead - rates * self.values(wishes * metric), least), most)
            prices, ahead = updated, updated + iteration / (iteration + 3) * (updated - prices)
        return parabolas.slope + (transposed @ prices.T).T

    def build(
        self,
        points: Floats,
        parabolas: Parabolas,
        reduced: Floats,
        weights: Floats,
        energy: float,
        count: int,
        rng: np.random.Generator,
    ) -> ExchangeBatch:
        """Return ``count`` exchanges for each agent, each cut where objective and penalties are lowest."""
        agents, size = points.shape
        total, width = agents * count, len(self.lower)
        exchange, agent = np.arange(total), np.repeat(np.arange(agents), count)
        rooms = np.stack([points - self._domain.floor, self._domain.ceiling - points], axis=1)
        candidates = self._candidates(rooms, reduced)
        values = self.values(points)[agent]
        start = np.square(self.excess(values)) @ weights
        is_used, is_touched = np.zeros((total, size), bool), np.zeros((total, width), bool)
        # Exchanges differ in how soon they close, in how greedy they are, and in whether they may stay open.
        haste = energy * 10 ** rng.uniform(-1, 1, total)
        chance = energy * 10 ** rng.uniform(-1.5, 0, total)
        strictness = np.where(rng.random(total) < _STRICT_SHARE, _STRICT, 1.0)

        variables, steps = np.zeros((self.num_parts, total), int), np.zeros((self.num_parts, total))
        penalties = np.zeros_like(steps)
        variable, step = self._first_parts(rooms, reduced, count, rng)
        for part in range(self.num_parts):
            variables[part], steps[part] = variable, step
            rows = self._column_rows[:, variable]
            values[exchange, rows] += self._column_values[:, variable] * step
            is_used[exchange, variable] = is_touched[exchange, rows] = True
            excess = self.excess(values)
            penalties[part] = np.square(excess) @ weights - start
            if part + 1 == self.num_parts:
                break

            # Mend a broken row, the exchange's own first. If there is none, use up the slack in one.
            is_broken = np.abs(excess) > self.tolerance
            row = (rng.random(values.shape, np.float32) + is_touched + 2 * is_broken)[:, :-1].argmax(axis=1)
            value, mends = values[exchange, row], is_broken[exchange, row]
            lower, upper = self.lower[row], self.upper[row]
            is_either = np.isfinite(lower) == np.isfinite(upper)
            raises = np.where(is_either, rng.random(total) < 0.5, np.isfinite(upper))
            raises = np.where(mends, value < lower, raises)
            gap = np.abs(np.where(raises == mends, lower, upper) - value)

            options, entries, is_real = candidates.draw((agent * width + row) * 2 + raises, rng)
            rises = (entries > 0) == raises
            lengths = self._lengths(gap / np.abs(entries), options, mends, lower == upper)
            lengths = np.minimum(lengths, rooms[agent, rises.view(np.int8), options])
            moves = np.where(rises, lengths, -lengths) * (is_real & ~is_used[exchange, options])
            rows = self._column_rows[:, options]
            before = values.take(exchange * width + rows)
            after = before + self._column_values[:, options] * moves
            harm = (np.abs(self.excess(after, rows)) - np.abs(excess).take(exchange * width + rows)).sum(
                axis=0
            )
            costs = (
                reduced[agent, options] + parabolas.curvature[agent, options] * moves
            ) * moves + haste * harm
            costs += (
                chance * rng.random(costs.shape) * lengths / np.where(moves != 0, self.strides[options], 1.0)
            )
            best = np.where(moves != 0, costs, np.inf).argmin(axis=0)
            variable, step = options[best, exchange], moves[best, exchange]

        gains = (parabolas.slope[agent, variables] + parabolas.curvature[agent, variables] * steps) * steps
        last = (gains.cumsum(axis=0) + strictness * penalties).argmin(axis=0)
        steps *= np.arange(self.num_parts)[:, None] <= last
        shape = agents, count, self.num_parts
        return ExchangeBatch(
            variables.T.reshape(shape), steps.T.reshape(shape), penalties[last, exchange].reshape(-1, count)
        )

    def _first_parts(
        self, rooms: Floats, reduced: Floats, count: int, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """Favour the variables that promise most, and step on any scale."""
        agents, size = reduced.shape
        rooms = rooms.reshape(agents, -1)
        costs = np.hstack([-reduced, reduced]) * np.tile(self.strides, 2)
        order = np.lexsort((rng.random(costs.shape), np.where(rooms > 0, costs, np.inf)))
        ranks = (rng.random((agents, count)) ** 2 * (rooms > 0).sum(axis=1, keepdims=True)).astype(int)
        picks = np.take_along_axis(order, ranks, axis=1)
        room, variable = np.take_along_axis(rooms, picks, axis=1).ravel(), picks.ravel() % size
        shares = np.minimum(rng.uniform(0, 1.25, len(room)), 1)
        whole = np.minimum(np.floor((room + 1) ** shares), room)
        length = np.where(self._domain.is_integer[variable], whole, room * 0.01 ** (1 - shares))
        return variable, np.where(picks.ravel() < size, -length, length)

    def _lengths(self, exact: Floats, options: Ints, mends: Bools, is_equality: Bools) -> Floats:
        """Round the steps that would just reach a row's limit, towards the side where the row holds."""
        whole = np.floor(exact + np.where(mends, np.where(is_equality, 0.5, 1 - 1e-9), 1e-9))
        free = np.where(exact > 1e-9 * self.strides[options], exact, np.where(mends, exact, np.inf))
        return np.where(self._domain.is_integer[options], np.maximum(whole, 1), free)

    def _candidates(self, rooms: Floats, reduced: Floats) -> "_Candidates":
        entries, width = self._entries, len(self.lower)
        agent, rises, entry = np.nonzero(rooms[:, :, entries.col] > 0)
        variables, values = entries.col[entry], entries.data[entry]
        keys = (agent * width + entries.row[entry]) * 2 + ((values > 0) == rises)
        order = np.lexsort(((2 * rises - 1) * reduced[agent, variables] / np.abs(values), keys))
        counts = np.bincount(keys, minlength=len(rooms) * width * 2)
        return _Candidates(
            np.append(variables[order], 0), np.append(values[order], 1.0), counts.cumsum() - counts, counts
        )


@dataclass(frozen=True)
class _Candidates:
    """For each agent, row and direction, the variables that can push the row that way, cheapest first."""

    variables: Ints
    entries: Floats
    starts: Ints
    counts: Ints

    def draw(self, keys: Ints, rng: np.random.Generator) -> tuple[Ints, Floats, Bools]:
        """Return variables and their coefficients (choice, exchange), and which exchanges have any."""
        counts, choice = self.counts[keys], np.arange(_CHOICES)[:, None]
        shares = ((choice + rng.random((_CHOICES, len(keys)))) / _CHOICES) ** 1.5
        ranks = np.where(counts > _CHOICES, (shares * counts).astype(int), choice % np.maximum(counts, 1))
        places = self.starts[keys] + ranks
        return self.variables[places], self.entries[places], counts > 0
