"""Models written out in algebra, as files and dimod state them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._objectives.functions import NO_PRODUCTS as NO_PRODUCTS
from .._objectives.functions import Functions as Functions
from .._objectives.functions import Products as Products
from .._types import Bools, Floats, Ints
from .ordered_sets import OrderedSet
from .soft import SoftRows


@dataclass(frozen=True, eq=False, repr=False)
class AlgebraicModel:
    """A model for ``minimize``, as ``problems.read_model`` returns it. ``x`` is in the order of ``names``."""

    names: Sequence[str]
    lower: Floats  # infinite where there is no bound
    upper: Floats
    integrality: Ints  # the codes of scipy.optimize.milp
    objective: Functions  # just one, in the model's own sense
    maximize: bool
    rows: Functions
    row_lower: Floats
    row_upper: Floats
    start: Floats | None = None  # NaN for a variable with no starting value
    row_names: Sequence[Hashable] | None = None  # the user's label for each row
    soft: SoftRows | None = None  # ``objective`` includes their costs
    is_spin: Bools | None = None  # each is stated here as the bit (s + 1) / 2, and is a spin in ``x``
    ordered_sets: Sequence[OrderedSet] = ()

    def maximised(self) -> "AlgebraicModel":
        """Return the model that seeks the maximum. To break a soft constraint is still a loss."""
        if self.maximize or not self.soft:
            return replace(self, maximize=True)
        soft = replace(self.soft, objective=self.soft.objective.times(-1))
        return replace(self, maximize=True, objective=soft.total().times(-1), soft=soft)

    def with_spins(self, point: Floats) -> Floats:
        """Return the point with a spin for each bit that stands for one."""
        return point.copy() if self.is_spin is None else np.where(self.is_spin, 2 * point - 1, point)

    def check_limits(self) -> None:
        for index in (self.lower > self.upper).nonzero()[0].tolist():
            lower, upper = self.lower[index], self.upper[index]
            hint = "" if lower else " (in an .lp file the lower bound is 0 unless one is given)"
            raise ValueError(
                f"the lower bound of {self.names[index]}, {lower:.16g}, is above its upper bound, "
                f"{upper:.16g}; correct one of them{hint}"
            )
        for row in (self.row_lower > self.row_upper).nonzero()[0]:
            lower, upper = self.row_lower[row], self.row_upper[row]
            raise ValueError(
                f"the lower limit of constraint {row + 1:,} of {len(self.rows):,}, {lower:.16g}, "
                f"is above its upper limit, {upper:.16g}; correct one of them"
            )

    def __repr__(self) -> str:
        sense = "maximise" if self.maximize else "minimise"
        return f"<model: {sense} in {len(self.names):,} variables under {len(self.rows):,} constraints>"
