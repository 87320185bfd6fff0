"""Quadratic models, as arrays, for the polynomials of several agents."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import dimod
import numpy as np

from .._objectives.graph import scatter_sum
from .._surrogates.polynomials import Monomials, Polynomials
from .._types import Floats, Ints


@dataclass(frozen=True)
class Models:
    """0/1 models with the same couplings. The cube's bits come first, and then any auxiliaries."""

    linear: Floats  # (agent, variable)
    rows: Ints
    cols: Ints
    quadratic: Floats  # (agent, coupling)
    temperatures: tuple[float, float] | None = (
        None  # the first and last of an anneal, if the asker knows them
    )

    @property
    def size(self) -> int:
        return self.linear.shape[1]

    def __len__(self) -> int:
        return len(self.linear)

    def __getitem__(self, agents: slice) -> "Models":
        return Models(self.linear[agents], self.rows, self.cols, self.quadratic[agents], self.temperatures)

    def normalized(self) -> "Models":
        """Scale each model so that a typical coupling is 1, whatever the objective's units."""
        scale = typical_size(self.quadratic)
        # Couplings at the level of rounding error say nothing about the scale.
        scale = np.maximum(scale, 1e-3 * typical_size(self.linear))
        for biases in (self.linear, self.quadratic):  # a few huge ones must not overflow
            scale = np.maximum(scale, 1e-100 * np.abs(biases).max(axis=1, initial=0))
        scale = np.where(scale > 0, scale, 1.0)[:, None]
        given = self.temperatures
        temperatures = given and (given[0] / float(scale.mean()), given[1] / float(scale.mean()))
        return Models(self.linear / scale, self.rows, self.cols, self.quadratic / scale, temperatures)

    def side_by_side(self, vartype: Any) -> tuple[Floats, tuple[Ints, Ints, Floats]]:
        """Return the biases and couplings of one model, with a disjoint block of variables for each agent."""
        linear, quadratic = self.linear, self.quadratic
        if vartype is dimod.SPIN:  # z = (s + 1) / 2
            quadratic = quadratic / 4
            linear = linear / 2 + sum(
                scatter_sum(end, quadratic, self.size) for end in (self.rows, self.cols)
            )
        shifts = self.size * np.arange(len(linear))[:, None]
        is_used = quadratic != 0
        couplings = (self.rows + shifts)[is_used], (self.cols + shifts)[is_used], quadratic[is_used]
        return linear.ravel(), couplings


def typical_size(values: Floats, quantile: float = 0.5) -> Floats:
    """Return, for each row, a quantile of the sizes of its non-zero entries; 0 if it has none."""
    if not values.size:
        return np.zeros(len(values))
    sizes = np.sort(np.abs(values[:, :: max(1, values.shape[1] // 200)]), axis=1)
    above = (np.count_nonzero(sizes, axis=1) * (1 - quantile)).astype(int)
    return sizes[np.arange(len(sizes)), -1 - above]


class Reducer:
    """Reduces polynomials to quadratic models, and plans only once for each set of monomials."""

    def __init__(self, method: Any) -> None:
        self.method = method
        self._plans: WeakKeyDictionary[Monomials, Any] = WeakKeyDictionary()

    def __call__(self, polynomials: Polynomials) -> Models:
        monomials = polynomials.monomials
        if len(monomials.blocks) <= 2:
            pairs = monomials.blocks[1] if len(monomials.blocks) == 2 else np.empty((0, 2), int)
            return Models(
                polynomials.linear,
                pairs[:, 0],
                pairs[:, 1],
                polynomials.coefficients[:, monomials.dimension :],
            )
        if monomials not in self._plans:
            from ..reductions._plan import make_plan

            self._plans[monomials] = make_plan(monomials.blocks, monomials.dimension, "BINARY", self.method)
        plan = self._plans[monomials]
        linear, quadratic, _ = plan.apply(polynomials.coefficients)
        return Models(linear, plan.rows, plan.cols, quadratic)
