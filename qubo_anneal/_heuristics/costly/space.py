"""The variables of a costly function: how to draw points, change them, and describe them to the surrogate."""

from functools import cached_property

import numpy as np

from ..._types import Bools, Floats, Ints
from . import tuning


class Space:
    """A finite box. The integers that ``is_label`` marks stand for things that have no order."""

    def __init__(self, lower: Floats, upper: Floats, is_integer: Bools, is_label: Bools) -> None:
        self.lower, self.upper, self.is_integer = lower, upper, is_integer
        self.size = len(lower)
        self.counts = np.where(is_integer | (lower == upper), upper - lower + 1, np.inf)
        self._is_label = is_label & (self.counts > 2)
        self._is_listed = self._is_label | (self.counts <= tuning.LISTED_VALUES)
        self.num_changes = np.where(self._is_listed, self.counts - 1, tuning.GRADES).sum()
        self._is_log = (lower > 0) & (upper >= tuning.LOG_RATIO * lower) & ~is_label
        self._origin = self._scaled(lower)
        self._width = np.where(upper > lower, self._scaled(upper) - self._origin, 1.0)

        # A label has a column for each value. A number has its position, and then cosines of that.
        widths = np.where(self._is_label, self.counts, np.clip(self.counts - 1, 1, tuning.MOST_COLUMNS))
        self.owners, self._orders = _runs(widths.astype(int))
        self.is_detail = (self._orders > 0) & ~self._is_label[self.owners]

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        shares = rng.random((count, self.size))
        whole = self.lower + np.floor(shares * (self.upper - self.lower + 1))
        return np.where(self.is_integer & ~self._is_log, whole, self._at(shares, slice(None)))

    def changes(self, point: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return variables and other values for them: all of a few, or else some on each scale."""
        variables, values = self._listed_values
        graded = np.repeat(np.flatnonzero(~self._is_listed), tuning.GRADES)
        if len(graded):
            finest = np.where(self.is_integer[graded], 1 / self.counts[graded], tuning.FINEST_STEP)
            steps = finest ** rng.random(len(graded)) * np.resize([1, -1], len(graded))
            drawn = np.unique([graded, self._at(self.unit(point)[graded] + steps, graded)], axis=1)
            variables, values = np.append(variables, drawn[0].astype(int)), np.append(values, drawn[1])
        others = np.flatnonzero(values != point[variables])
        others = rng.permutation(others)[: tuning.MOST_CHANGES]
        return variables[others], values[others]

    def unit(self, points: Floats) -> Floats:
        """Return positions from 0 to 1, which are even in the logarithm where a range spans decades."""
        return (self._scaled(points) - self._origin) / self._width

    def distances(self, points: Floats, centre: Floats) -> Floats:
        """Count the variables that differ. A small step of a graded one counts for less."""
        steps = np.abs(self.unit(points) - self.unit(centre))
        return np.where(self._is_listed, steps > 0, np.minimum(steps / tuning.LONG_STEP, 1)).sum(axis=1)

    def features(self, points: Floats) -> Floats:
        """Return the surrogate's inputs, which are near 1 in size. Each column has one of ``owners``."""
        positions = self.unit(points)[:, self.owners]
        features = 2 * positions - 1
        if self.is_detail.any():
            waves = self._orders[self.is_detail] + 1
            features[:, self.is_detail] = np.cos(np.pi * waves * positions[:, self.is_detail]) * (2 / waves)
        if (marks := self._is_label[self.owners]).any():
            counts = self.counts[self.owners[marks]]
            is_chosen = np.rint(positions[:, marks] * (counts - 1)) == self._orders[marks]
            features[:, marks] = (is_chosen - 1 / counts) * np.sqrt(counts / (counts - 1))
        return features

    @cached_property
    def kinds(self) -> Ints:
        """A number for each column, shared by those that mean the same in variables with the same values."""
        traits = np.array([self.lower, self.upper, self.is_integer, self._is_label])[:, self.owners]
        return np.unique(np.vstack([traits, self._orders]), axis=1, return_inverse=True)[1].ravel()

    @cached_property
    def _listed_values(self) -> tuple[Ints, Floats]:
        variables, ranks = _runs(np.where(self._is_listed, self.counts, 0).astype(int))
        return variables, self.lower[variables] + ranks

    def _scaled(self, points: Floats) -> Floats:
        return np.log(points, out=points.astype(float), where=self._is_log) if self._is_log.any() else points

    def _at(self, positions: Floats, variables: Ints | slice) -> Floats:
        values = self._origin[variables] + self._width[variables] * np.clip(positions, 0, 1)
        values = np.exp(values, out=values, where=self._is_log[variables])
        values = np.where(self.is_integer[variables], np.rint(values), values)
        values = np.where(positions <= 0, -np.inf, np.where(positions >= 1, np.inf, values))
        return np.clip(values, self.lower[variables], self.upper[variables]) + 0.0


def _runs(lengths: Ints) -> tuple[Ints, Ints]:
    """Return each index as often as its length says, and the rank of each copy."""
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return owners, np.arange(len(owners)) - (lengths.cumsum() - lengths)[owners]
