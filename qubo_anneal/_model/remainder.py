"""Splits off the few terms of an objective that are not quadratic, and models them near a point."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._objectives.functions import Functions
from .._types import Floats, Ints
from .domain import Domain

if TYPE_CHECKING:
    from .._objectives.tree import Node

# Those terms may hold this many variables, and this share of all. With more, too much would be guesswork.
_MOST_VARIABLES, _MOST_SHARE = 200, 0.25
_FINEST_STRIDE = 1e-3  # of a real's range


@dataclass(frozen=True)
class Remainder:
    variables: Ints
    function: Functions  # of those variables alone
    window: Domain

    def value(self, point: Floats) -> float:
        return float(self._values(point[None, self.variables])[0])

    def parabolas(self, point: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return a slope and a curvature for every variable, through values a random stride to each side.

        For one flip of a bit that is exact.
        """
        own, window = self.variables, self.window
        here, floor, ceiling, is_integer = (
            point[own],
            window.floor[own],
            window.ceiling[own],
            window.is_integer[own],
        )
        finest = np.where(is_integer, 1.0, _FINEST_STRIDE * (ceiling - floor))
        shares = rng.random(len(own))
        strides = finest ** (1 - shares) * np.maximum((ceiling - floor) / 4, finest) ** shares
        strides = np.where(is_integer, np.floor(strides), strides)
        steps = np.clip([here - strides, here + strides], floor, ceiling) - here
        values = self._values(np.vstack([here, here + np.diag(steps[0]), here + np.diag(steps[1])]))
        with np.errstate(all="ignore"):
            secants = (values[1:] - values[0]).reshape(2, -1) / steps
        is_known = np.isfinite(secants)
        secants, is_inside = np.where(is_known, secants, 0.0), is_known.all(axis=0)
        slopes, curvatures = np.zeros((2, len(point)))
        curvatures[own] = (
            is_inside * (secants[1] - secants[0]) / np.where(is_inside, steps[1] - steps[0], 1.0)
        )
        slopes[own] = np.where(is_inside, secants[1] - curvatures[own] * steps[1], secants.sum(axis=0))
        return slopes, curvatures

    def _values(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = self.function.graph.evaluate(points)[:, 0]
        return np.where(np.isfinite(values), values, np.inf)


def split_objective(objective: Functions, window: Domain) -> tuple[Functions, Remainder | None] | None:
    """Return the quadratic part and the rest, or None if the rest holds too many variables."""
    if objective.quadratic is not None:
        return objective.quadratic, None
    from .._objectives import tree

    terms: list[list[Node]] = [[], []]
    waiting, places = [objective.trees[0]], dict[int, int]()
    most = min(_MOST_VARIABLES, _MOST_SHARE * len(window.floor))
    while waiting and len(places) <= most:
        node = waiting.pop()
        if node.operation is tree.ADD:
            waiting += [arg.times(node.scale) for arg in node.args]
        elif _degree(node) <= 2:
            terms[0].append(node)
        else:
            terms[1].append(_renumbered(node, places))
    if not 0 < len(places) <= most:
        return None
    quadratic = replace(objective, trees={0: tree.add(terms[0])}).quadratic
    rest = Functions.of_trees([tree.add(terms[1])], len(places))
    return None if quadratic is None else (quadratic, Remainder(np.array(list(places)), rest, window))


def _degree(node: Node) -> int:
    """Return the degree of a polynomial, or more than 2 for anything else."""
    from .._objectives import tree

    if node.operation is None:
        return int(node.variable is not None)
    if node.operation is tree.ADD:
        return max(map(_degree, node.args))
    if node.operation is tree.MULTIPLY:
        return sum(map(_degree, node.args))
    return 2 * _degree(node.args[0]) if node.operation is tree.fixed_power(2.0) else 3


def _renumbered(node: Node, places: dict[int, int]) -> Node:
    variable = None if node.variable is None else places.setdefault(node.variable, len(places))
    return type(node)(
        node.operation, tuple(_renumbered(arg, places) for arg in node.args), node.scale, variable
    )
