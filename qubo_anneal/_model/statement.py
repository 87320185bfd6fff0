"""The model as the user stated it, which presolve and the search never touch. It judges every result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._objectives.base import Objective
from .._types import Floats
from .algebra import AlgebraicModel
from .constraints import Constraints
from .domain import Domain

_MOST_NAMED = 3
_SET_TOLERANCE = 1e-6  # of a member that must be zero; the rows that hold it there are tighter


class StrictRow(NamedTuple):
    """A row that was written with ``<`` or ``>``."""

    limit: float  # which it excludes
    factor: float  # by which the row and that limit were multiplied


@dataclass(frozen=True, eq=False)
class Statement:
    """Its methods take a point as a result shows it: in the user's variables, with spins as spins."""

    objective: Objective  # minimised
    domain: Domain
    constraints: Constraints
    row_name: Callable[[int], str]
    algebra: AlgebraicModel | None = None  # of a file or a CQM
    is_file: bool = False
    cardinality: Any = None
    strict_rows: Mapping[int, StrictRow] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.domain.floor)

    def bits(self, x: Floats) -> Floats:
        """Return the point with a bit for each spin."""
        is_spin = self.algebra.is_spin if self.algebra else None
        return x if is_spin is None else np.where(is_spin, (x + 1) / 2, x)

    def value(self, x: Floats) -> float:
        return float(self.objective.values(self.bits(x)[None])[0])

    def size_of_terms(self, x: Floats) -> float:
        """Return the sum of the sizes of the objective's terms, which sets its rounding error."""
        functions = self.objective.functions
        return float(functions.graph.magnitudes(self.bits(x)[None])[0, 0]) if functions else 0.0

    def misses(self, x: Floats) -> tuple[float, list[tuple[str, float]]]:
        """Return the largest violation, and the name and violation of the few that are broken most."""
        point, rows = self.bits(x)[None], self.constraints
        sizes = np.abs(rows.excess(rows.values(point)))[0]
        broken = np.flatnonzero(sizes > rows.widest_tolerance(point)[0]) if sizes.any() else np.empty(0, int)
        worst = broken[np.argsort(-sizes[broken], kind="stable")[:_MOST_NAMED]]
        named = [(self.row_name(row), float(sizes[row])) for row in worst.tolist()]
        sets = [
            (repr(each.name), each.violation(x))
            for each in (self.algebra.ordered_sets if self.algebra else ())
        ]
        named += [(name, miss) for name, miss in sets if miss > _SET_TOLERANCE]
        if (outside := float(self.domain.violations(point)[0])) != 0:
            named.append(("the variables' bounds, integrality or cardinality", outside))
        largest = float(np.max([sizes.max(initial=outside), *(miss for _, miss in sets)]))
        return largest, sorted(named, key=lambda pair: -pair[1])[:_MOST_NAMED]
