"""Special ordered sets (Beale and Tomlin, 1970), and the binary variables that state them for the search."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from .._objectives.functions import Functions, Products
from .._types import Floats
from .propagation import Propagator, crossed

if TYPE_CHECKING:
    from .algebra import AlgebraicModel

# A bound beyond this stands for none, and as a coefficient it would spoil the accuracy of linear programs.
_LARGEST_BIG_M = 1e9
_NOISE = 1e-12


class OrderedSet(NamedTuple):
    """At most ``kind`` members are not zero, and those are neighbours."""

    kind: int
    members: tuple[int, ...]
    name: str

    @classmethod
    def by_weight(cls, kind: int, weighted: Iterable[tuple[int, float]], name: str) -> OrderedSet:
        ordered = sorted(weighted, key=lambda pair: pair[1])
        members = tuple(member for member, _ in ordered)
        if len(set(members)) < len(members):
            raise ValueError(f"the set {name!r:.40} has a variable twice; list it once")
        for (_, weight), (_, following) in pairwise(ordered):
            if kind == 2 and len(members) > 2 and weight == following:
                raise ValueError(
                    f"two members of the set {name!r:.40} have the weight {weight:g}, so their order is "
                    "unknown; give each its own"
                )
        return cls(kind, members, name)

    def violation(self, point: Floats) -> float:
        """Return the size of the largest member that must be zero, under the best choice of those."""
        if len(self.members) <= self.kind:
            return 0.0
        sizes = np.abs(point[list(self.members)])
        before = np.maximum.accumulate(np.append(0.0, sizes[: -self.kind]))
        after = np.maximum.accumulate(np.append(sizes[self.kind :], 0.0)[::-1])[::-1]
        return float(np.maximum(before, after).min())


def with_binaries(model: AlgebraicModel) -> AlgebraicModel:
    """Return the same problem with no sets. New variables and rows come after the model's own.

    Each run of neighbours that may be non-zero gets a binary, and one binary of a set is on. A member x
    whose runs have the binaries z, and whose bounds are known, gets the linear rows
    ``lower * sum(z) <= x <= upper * sum(z)``. Any other gets ``x * (1 - sum(z)) == 0``.
    """
    sets = [each for each in model.ordered_sets if len(each.members) > each.kind]
    if not sets:
        return replace(model, ordered_sets=()) if model.ordered_sets else model
    lower, upper = _implied_bounds(model)
    is_binary = (model.integrality == 1) & (lower >= 0) & (upper <= 1)
    rows, names, starts = _Rows(), list[str](), []
    for each in sets:
        members = list(each.members)
        if each.kind == 1 and is_binary[members].all():
            rows.add(each.name, dict.fromkeys(members, 1.0), -np.inf, 1.0)
            continue
        first, count = len(model.names) + len(names), len(members) - each.kind + 1
        names += [f"{each.name}[{run}]" for run in range(count)]
        starts.append(_starting_binaries(each, model.start))
        rows.add(each.name, dict.fromkeys(range(first, first + count), 1.0), 1.0, 1.0)
        for place, member in enumerate(members):
            binaries = range(first + max(place - each.kind + 1, 0), first + min(place + 1, count))
            rows.switch(each.name, member, binaries, lower[member], upper[member])

    added, size = len(names), len(model.names) + len(names)
    own_names = range(len(model.rows)) if model.row_names is None else model.row_names
    return replace(
        model,
        names=[*model.names, *names],
        lower=np.append(model.lower, np.zeros(added)),
        upper=np.append(model.upper, np.ones(added)),
        integrality=np.append(model.integrality, np.ones(added, int)),
        objective=_widened(model.objective, size),
        rows=rows.below(_widened(model.rows, size)),
        row_lower=np.append(model.row_lower, rows.lower),
        row_upper=np.append(model.row_upper, rows.upper),
        row_names=[*own_names, *rows.names],
        start=None if model.start is None else np.concatenate([model.start, *starts]),
        ordered_sets=(),
    )


def without_binaries(model: AlgebraicModel, point: Floats) -> Floats:
    """Return a point of ``with_binaries(model)`` in the variables of ``model``."""
    point = point[: len(model.names)].copy()
    members = np.array([member for each in model.ordered_sets for member in each.members], int)
    # An interior-point solver stops just short of zero, and a user who counts non-zeros would be misled.
    point[members[np.abs(point[members]) <= _NOISE]] = 0.0
    return point


class _Rows:
    """The constraints that are added."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self._entries: list[tuple[int, int, float]] = []
        self._products: list[tuple[int, int, int]] = []

    def add(self, name: str, coefficients: dict[int, float], lower: float, upper: float) -> None:
        self._entries += [(len(self.names), column, value) for column, value in coefficients.items()]
        self.names.append(name)
        self.lower.append(lower)
        self.upper.append(upper)

    def switch(self, name: str, member: int, binaries: Sequence[int], lower: float, upper: float) -> None:
        """Hold ``member`` at zero unless one of ``binaries`` is on."""
        if max(-lower, upper) > _LARGEST_BIG_M:
            self._products += [(len(self.names), member, binary) for binary in binaries]
            self.add(name, {member: 1.0}, 0.0, 0.0)
            return
        if upper > 0:
            self.add(name, {member: 1.0} | dict.fromkeys(binaries, -upper), -np.inf, 0.0)
        if lower < 0:
            self.add(name, {member: 1.0} | dict.fromkeys(binaries, -lower), 0.0, np.inf)

    def below(self, own: Functions) -> Functions:
        rows, columns, values = np.reshape(self._entries, (-1, 3)).T
        shape = len(self.names), own.linear.shape[1]
        linear = sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape)
        owners, members, binaries = np.array(self._products, int).reshape(-1, 3).T
        products = owners + len(own), members, binaries, np.full(len(owners), -1.0)
        return Functions(
            np.append(own.constants, np.zeros(shape[0])),
            sparse.csr_array(sparse.vstack([own.linear, linear])),
            Products(*map(np.append, own.products, products)),
            own.trees,
        )


def _implied_bounds(model: AlgebraicModel) -> tuple[Floats, Floats]:
    """The weights of a piecewise-linear function seldom have upper bounds, but they sum to one."""
    is_optional = model.integrality >= 2
    lower = np.where(is_optional, np.minimum(model.lower, 0), model.lower)
    upper = np.where(is_optional, np.maximum(model.upper, 0), model.upper)
    linear = np.flatnonzero(~model.rows.is_nonlinear)
    least, most = np.array([model.row_lower, model.row_upper])[:, linear] - model.rows.constants[linear]
    tighter = Propagator(model.rows.linear[linear], least, most, model.integrality % 2 == 1)(lower, upper)
    return (lower, upper) if crossed(*tighter) else tighter


def _starting_binaries(ordered: OrderedSet, start: Floats | None) -> Floats:
    count = len(ordered.members) - ordered.kind + 1
    if start is None or np.isnan(values := start[list(ordered.members)]).all():
        return np.full(count, np.nan)
    totals = np.convolve(np.abs(np.nan_to_num(values)), np.ones(ordered.kind), "valid")
    return (np.arange(count) == totals.argmax()) * 1.0


def _widened(functions: Functions, size: int) -> Functions:
    linear = functions.linear
    return replace(
        functions,
        linear=sparse.csr_array((linear.data, linear.indices, linear.indptr), (len(functions), size)),
    )
