"""Copies a function by probes, if it is a sum of one-variable terms and of products of two variables."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..._objectives.functions import NO_PRODUCTS, Functions, Products
from ..._types import Floats

_NOISE = 1e-11  # of the largest value: what rounding may leave of a difference that should vanish
_SHORT = 24  # a run of this many values is evaluated in full, and a longer one is first tried as a parabola
_USUAL_PROBES = 60  # that tabulate one wide variable with a kink or two

Evaluate = Callable[[Floats], Floats]  # from (point, variable) to (point, function)


@dataclass(frozen=True)
class FunctionCopier:
    """Probes whole numbers between ``floor`` and ``ceiling``, around ``base``."""

    evaluate: Evaluate
    floor: Floats
    ceiling: Floats
    base: Floats

    def order(self, others: Floats, rng: np.random.Generator) -> int:
        """Return the most variables that act together, where 3 also stands for more, or for no finite value.

        The variables are split in three groups, each of which stays or goes to one of ``others``. A mixed
        difference of those eight values vanishes unless some term has a variable in each of its groups.
        """
        corners, order = np.indices((2, 2, 2)).reshape(3, -1).T, 1
        for other in others:
            groups = rng.permutation(len(other))
            groups[other != self.base] = rng.permutation(np.count_nonzero(other != self.base))
            values = self.evaluate(np.where(corners[:, groups % 3], other, self.base)).reshape(2, 2, 2, -1)
            if not np.isfinite(values).all():
                return 3
            noise = _NOISE * np.abs(values).max(axis=(0, 1, 2))
            mixed = [np.diff(np.diff(values, axis=axis), axis=(axis + 1) % 3) for axis in range(3)]
            if (np.abs(np.diff(mixed[0], axis=2)) > noise).any():
                return 3
            order = max(order, 1 + any((np.abs(part) > noise).any() for part in mixed))
        return order

    def cost(self, order: int) -> float:
        """Return about how many probes a copy takes."""
        pairs = len(self._free) ** 2 / 2 if order > 1 else 0
        return float(np.minimum(self.ceiling - self.floor, _USUAL_PROBES).sum() + pairs)

    def tabulated(self, order: int, most: int) -> tuple[Functions, Floats] | None:
        """Copy one function, as products and a table of what each value of each variable adds.

        Gives up if the table needs more than ``most`` probes.
        """
        lines = []
        for variable in range(len(self.base)):
            line, probes = self._line(variable, most)
            lines.append(line)
            if (most := most - probes) < 0:
                return None
        table = np.concatenate(lines)
        table = np.where(np.isfinite(table), table, 2 * np.abs(table[np.isfinite(table)]).sum() + 1)
        return self._about_base(np.zeros((len(self.base), 1)), self._products(order)), table

    def quadratic(self, order: int) -> Functions:
        """Copy the functions as quadratics."""
        near, rooms = self._steps, np.array([self.floor, self.ceiling]) - self.base
        far = np.where(-rooms[0] > rooms[1], rooms[0], rooms[1])
        far = np.where(far == near, rooms.sum(axis=0) - near, far)
        wide = np.flatnonzero((far != 0) & (far != near))
        slopes, curvatures = self._singles * near[:, None], np.zeros_like(self._singles)
        for variable in wide.tolist():
            there = self._along(variable, self.base[[variable]] + far[variable])[0]
            excess = self._cleaned(there - slopes[variable] * far[variable], there * far[variable])
            curvatures[variable] = excess / (far[variable] * (far[variable] - near[variable]))
        variables, rows = curvatures.nonzero()
        squares = Products(rows, variables, variables, curvatures[variables, rows])
        products = Products(*map(np.append, squares, self._products(order)))
        return self._about_base(slopes - curvatures * near[:, None], products)

    @cached_property
    def _here(self) -> Floats:
        return self.evaluate(self.base[None])[0]

    @cached_property
    def _steps(self) -> Floats:
        return np.where(self.base < self.ceiling, 1.0, -1.0 * (self.base > self.floor))

    @cached_property
    def _free(self) -> np.ndarray:
        return np.flatnonzero(self._steps)

    @cached_property
    def _singles(self) -> Floats:
        """What each variable's step adds: (variable, function)."""
        return np.vstack([self._along(index, end[None]) for index, end in enumerate(self.base + self._steps)])

    def _along(self, variable: int, levels: Floats) -> Floats:
        points = np.tile(self.base, (len(levels), 1))
        points[:, variable] = levels
        return self.evaluate(points) - self._here

    def _cleaned(self, differences: Floats, changes: Floats) -> Floats:
        noise = _NOISE * (np.abs(self._here) + np.abs(changes))
        return np.where(np.isfinite(differences) & (np.abs(differences) > noise), differences, 0.0)

    def _line(self, variable: int, most: int) -> tuple[Floats, int]:
        """Tabulate one variable. Runs that a parabola fits are filled in, so a kink costs few probes."""
        levels = np.arange(self.floor[variable], self.ceiling[variable] + 1)
        line, is_known = np.zeros(len(levels)), levels == self.base[variable]
        runs, probes = [(0, len(levels) - 1)], 0
        while runs and probes <= most:
            first, last = runs.pop()
            run = np.arange(first, last + 1)
            # Uneven places, and two side by side, so that a periodic term does not pass for a smooth one.
            places = (np.array([0, 0.31, 0.31, 0.73, 1]) * (last - first)).astype(int) + (np.arange(5) == 2)
            knots = run if len(run) <= _SHORT else run[places]
            if len(new := knots[~is_known[knots]]):
                line[new], is_known[new] = self._along(variable, levels[new])[:, 0], True
                probes += len(new)
            if len(run) <= _SHORT or not np.isfinite(line[knots]).any():
                line[run[~is_known[run]]] = np.inf
                continue
            if np.isfinite(line[knots]).all():
                parabola = np.polynomial.Polynomial.fit(knots, line[knots], 2)
                if not self._cleaned(parabola(knots) - line[knots], np.abs(line[knots]).max()).any():
                    line[run] = np.where(is_known[run], line[run], parabola(run))
                    continue
            runs += pairwise(knots)
        return line, probes

    def _products(self, order: int) -> Products:
        """Return the products of two different variables' distances from the base."""
        parts, steps = [NO_PRODUCTS], self._steps
        for count, variable in enumerate(self._free[1:] if order > 1 else (), 1):
            others = self._free[:count]
            points = np.tile(self.base, (count, 1))
            points[np.arange(count), others] += steps[others]
            points[:, variable] += steps[variable]
            both = self.evaluate(points) - self._here
            mixed = self._cleaned(both - self._singles[others] - self._singles[variable], both)
            places, rows = mixed.nonzero()
            factors = mixed[places, rows] * steps[others[places]] * steps[variable]
            parts.append(Products(rows, others[places], np.full(len(rows), variable), factors))
        return Products(*map(np.concatenate, zip(*parts, strict=True)))

    def _about_base(self, slopes: Floats, products: Products) -> Functions:
        """Multiply out functions of the distances from the base."""
        (rows, first, second, factors), base, linear = products, self.base, slopes.T.copy()
        np.add.at(linear, (rows, first), -factors * base[second])
        np.add.at(linear, (rows, second), -factors * base[first])
        corner = np.bincount(rows, factors * base[first] * base[second], len(linear))
        return Functions(self._here - base @ slopes + corner, sparse.csr_array(linear), products)
