"""The model: what every way in builds, and all that the search knows of a problem."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._objectives.base import Objective
from .._types import Bools, Floats
from .constraints import Constraints
from .domain import Domain
from .magnitudes import Magnitudes
from .propagation import Propagator
from .soft import SoftRows
from .statement import Statement


class SparseQuadratic(NamedTuple):
    """The function ``x @ matrix @ x + linear @ x + constant``, with a symmetric matrix."""

    matrix: sparse.csr_array
    linear: Floats
    constant: float


@dataclass(frozen=True, eq=False)
class Model:
    """A minimisation. If the user maximises, ``objective`` is the negative of theirs."""

    objective: Objective
    labels: Sequence[Hashable] | None  # None if the bounds were a list
    domain: Domain  # its bounds may be infinite
    window: Domain  # the finite part of the domain that is searched
    is_guessed: Bools  # (side, variable): the window's sides that no bound or row backs
    constraints: Constraints
    x0: Floats | None
    maximize: bool = False
    may_be_infeasible: bool = False  # an empty region is then no error, and the nearest point is sought
    postsolve: Callable[[Floats], Floats] | None = None  # gives a point in the user's own variables
    soft: SoftRows | None = None  # ``objective`` includes their costs
    statement: Statement | None = None  # None in a model that the search made for itself
    choices: Mapping[int, Floats] | None = None  # the values of the variables that the search knows by rank

    @property
    def size(self) -> int:
        return len(self.domain.floor)

    @property
    def is_algebraic(self) -> bool:
        """With no Python function involved, derivatives are exact and integers can be relaxed."""
        return self.objective.functions is not None and not self.constraints.functions

    @cached_property
    def quadratic(self) -> SparseQuadratic | None:
        """The objective, if it is known to be quadratic. For the rows, see ``algebraic.quadratic``."""
        written = self.objective.functions and self.objective.functions.quadratic
        if written is None:
            return None
        _, first, second, factors = written.products
        half = sparse.csr_array((factors / 2, (first, second)), (self.size, self.size))
        return SparseQuadratic(
            sparse.csr_array(half + half.T), written.linear.toarray()[0], float(written.constants[0])
        )

    @cached_property
    def reach(self) -> Domain:
        """Where a local search may go: the window, but open on its guessed sides."""
        floor, ceiling = np.where(
            self.is_guessed, [[-np.inf], [np.inf]], [self.window.floor, self.window.ceiling]
        )
        return replace(self.window, floor=floor, ceiling=ceiling)

    @cached_property
    def magnitudes(self) -> Magnitudes:
        return Magnitudes(self.window, self.is_guessed[0] | self.is_guessed[1], self.x0)

    @cached_property
    def propagator(self) -> Propagator:
        constraints, count = self.constraints, self.constraints.num_linear
        lower, upper = constraints.lower[:count], constraints.upper[:count]
        return Propagator(constraints.matrix, lower, upper, self.domain.is_integer)

    def name(self, index: int) -> str:
        return f"x[{index}]" if self.labels is None else str(self.labels[index])

    def infeasibility(self, points: Floats) -> Floats:
        """Return 0 for each feasible point, and more the further one is from feasible."""
        total = (
            self.constraints.violations(points).sum(axis=1)
            if len(self.constraints)
            else np.zeros(len(points))
        )
        if not self.domain.is_continuous:
            # A point outside its domain is no answer at all, and so ranks after every other.
            total = np.minimum(total, 1e29) + np.where(self.domain.violations(points) > 0, 1e30, 0.0)
        return total
