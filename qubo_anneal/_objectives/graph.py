"""Symbolic functions as layers of sums of terms."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Bools, Floats, Ints
from .terms import TermGroup

# Batches are evaluated in slices of about this many term values, which fit the processor's cache.
_SLICE = 100_000


def scatter_sum(index: Ints, values: Floats, size: int) -> Floats:
    """Return, for each row of ``values``, the sum of the entries with each ``index`` below ``size``."""
    rows = len(values)
    flat = index + size * np.arange(rows)[:, None]
    sums = np.bincount(flat.ravel(), values.ravel(), rows * size)
    return sums.astype(float, copy=False).reshape(rows, size)  # bincount of nothing gives integers


class TermGraph:
    """The nodes are the variables and then the sums: each a constant plus terms in earlier layers' nodes."""

    def __init__(
        self, num_variables: int, constants: Floats, groups: Sequence[TermGroup], outputs: Ints
    ) -> None:
        self.num_variables = num_variables
        self.constants = constants
        self.groups = groups
        self.outputs = outputs
        self.weights = np.ones(len(outputs))  # surrogates model the outputs' sum under these
        self.num_terms = sum(map(len, groups))

    @cached_property
    def has_inner_sums(self) -> bool:
        return any(group.level for group in self.groups)

    @cached_property
    def degree(self) -> float:
        """The outputs' degree as polynomials, or a bound on it; infinite if they are none."""
        degrees = np.zeros(len(self.constants))
        degrees[: self.num_variables] = 1
        for group in self.groups:
            np.maximum.at(degrees, group.outputs, group.degree(degrees[group.inputs].max(axis=1)))
        return float(degrees[self.outputs].max(initial=0))

    def reads(self, variables: Bools) -> Bools:
        """Mark the outputs that depend on any of the marked variables."""
        marks = np.zeros(len(self.constants), bool)
        marks[: self.num_variables] = variables
        for group in self.groups:
            marks[group.outputs[marks[group.inputs].any(axis=0)]] = True
        return marks[self.outputs]

    def evaluate(self, points: Floats) -> Floats:
        """Return the outputs, with a row for each row of ``points``."""
        step = max(1, _SLICE // max(1, self.num_terms))
        slices = [self.nodes(points[start : start + step]) for start in range(0, len(points), step)]
        return np.concatenate([nodes[:, self.outputs] for nodes in slices])

    def magnitudes(self, points: Floats) -> Floats:
        """Return the sum of the sizes of each output's terms, which sets its rounding error."""
        tape: list[list[Any]] = []
        self.nodes(points, tape)
        sizes = np.tile(np.abs(self.constants), (len(points), 1))
        for group, registers in zip(self.groups, tape, strict=True):
            self.accumulate(sizes, group, np.nan_to_num(np.abs(registers[group.result]), posinf=0))
        return sizes[:, self.outputs]

    def nodes(self, points: Floats, tape: list[list[Any]] | None = None) -> Floats:
        """Return the value of every node at each point, and append each group's registers to ``tape``."""
        nodes = np.empty((len(points), len(self.constants)))
        nodes[:, : self.num_variables] = points
        nodes[:, self.num_variables :] = self.constants[self.num_variables :]
        with np.errstate(all="ignore"):
            for group in self.groups:
                registers = group.registers([nodes.take(read, axis=1) for read in group.inputs])
                self.accumulate(nodes, group, registers[group.result])
                if tape is not None:
                    tape.append(registers)
        return nodes

    def accumulate(self, nodes: Floats, group: TermGroup, values: Floats) -> None:
        if len(self.constants) == self.num_variables + 1:
            nodes[:, -1] += values.sum(axis=1)
        else:
            nodes += scatter_sum(group.outputs, values, len(self.constants))

    def differentiate(self, point: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Return the outputs at ``point``, and the gradient of their sum under each row of ``weights``."""
        tape: list[list[Any]] = []
        nodes = self.nodes(point[None], tape)[0]
        adjoints = np.zeros((len(weights), len(nodes)))
        adjoints[:, self.outputs] = weights
        with np.errstate(all="ignore"):
            for group, registers in zip(reversed(self.groups), reversed(tape), strict=True):
                weight = adjoints.take(group.outputs, axis=1)
                for read, slope in zip(group.inputs, group.slopes(registers, 1.0), strict=True):
                    share = weight * slope
                    share[~np.isfinite(share)] = 0.0  # a cusp has no slope to follow
                    adjoints += scatter_sum(read, share, len(nodes))
        return nodes[self.outputs], adjoints[:, : self.num_variables]
