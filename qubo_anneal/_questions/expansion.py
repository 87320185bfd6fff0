"""Sorts a model's functions into the parts that a grid holds exactly and the parts that need a surrogate."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from .._objectives.functions import Functions
from .._objectives.graph import TermGraph
from .._objectives.terms import TermGroup
from .._types import Bools, Floats, Ints
from .exact import add_group, add_quadratic
from .fitted import Opaque, add_fitted
from .grid import Grid
from .terms import MOST_TERMS, Terms

_MOST_WORK = 2e9  # values of terms, for one surrogate of a formula
_BATCH = 200_000


@dataclass
class Expansion:
    """Functions of the variables, ready to be written in the bits of any grid."""

    size: int
    count: int = 0
    quadratics: list[tuple[Functions, int]] = field(default_factory=list)  # each with its first row
    groups: list[tuple[TermGroup, Ints]] = field(default_factory=list)  # each with the row of every term
    constants: list[tuple[Ints, Floats]] = field(default_factory=list)
    opaque: list[Opaque] = field(default_factory=list)
    senses: Floats | float = 1.0  # -1 for a function whose low values are the bad ones

    def append(self, functions: Functions) -> None:
        first, self.count = self.count, self.count + len(functions)
        if not len(functions):
            return
        if (quadratic := functions.quadratic) is not None:
            self.quadratics.append((quadratic, first))
            return
        graph, inner = functions.graph, []
        rows = np.full(len(graph.constants), -1)
        rows[graph.outputs] = np.arange(first, self.count)
        self.constants.append((rows[graph.outputs], graph.constants[graph.outputs]))
        for group in graph.groups:
            is_narrow = (rows[group.outputs] >= 0) & (group.level == 0)
            if is_narrow.any():
                narrow = group.subset(np.flatnonzero(is_narrow))
                self.groups.append((narrow, rows[narrow.outputs]))
            if not is_narrow.all():
                inner.append(group.subset(np.flatnonzero(~is_narrow)))
        if inner:
            self.opaque.append(_wide_terms(graph, inner, rows))

    def append_python(self, evaluate: Callable[[Floats], Floats], count: int, is_whole: Bools) -> None:
        rows, self.count = np.arange(self.count, self.count + count), self.count + count
        self.opaque.append(Opaque(evaluate, rows, sparse.csr_array(np.ones((1, self.size))), is_whole))

    def tabled(self, *, with_squares: bool = False) -> Bools:
        """Mark the variables that are read through tables, and so must take one of their levels."""
        marks = np.zeros(self.size, bool)
        for group, _ in self.groups:
            marks[group.inputs] = True
        for source in self.opaque:
            marks |= source.supports.sum(axis=0) > 0
        for functions, _ in self.quadratics if with_squares else ():
            _, first, second, _ = functions.products
            marks[first[first == second]] = True
        return marks

    def pattern(self, count: int) -> sparse.csr_array:
        """Mark (function, variable) the variables of each function's linear part and narrow terms."""
        entries = [(first + f.linear.tocoo().row, f.linear.tocoo().col) for f, first in self.quadratics]
        entries += [(rows, read) for rows, inputs in self._narrow_terms() for read in inputs]
        return _incidence([rows for rows, _ in entries], [cols for _, cols in entries], (count, self.size))

    def term_pattern(self) -> sparse.csr_array:
        """Mark (term, variable) the variables of each narrow term that has several."""
        rows, cols, count = list[Ints](), list[Ints](), 0
        for _, inputs in self._narrow_terms():
            if len(inputs) > 1:
                rows += [count + np.arange(inputs.shape[1])] * len(inputs)
                cols, count = [*cols, *inputs], count + inputs.shape[1]
        return _incidence(rows, cols, (count, self.size))

    def _narrow_terms(self) -> list[tuple[Ints, Ints]]:
        products = [(first + f.products.rows, np.array(f.products[1:3])) for f, first in self.quadratics]
        return products + [(rows, group.inputs) for group, rows in self.groups]

    def on(self, grid: Grid, near: Floats, surrogate: Any, degree: int, limit: float) -> Terms:
        terms = Terms(self.count, grid.size, limit)
        terms.senses *= self.senses
        for rows, constants in self.constants:
            terms.constants[rows] += constants
        for functions, first in self.quadratics:
            add_quadratic(terms, grid, functions, first)
        for group, rows in self.groups:
            add_group(terms, grid, group, rows)
        for source in self.opaque:
            add_fitted(terms, grid, source, near, surrogate, degree)
        return terms


def _wide_terms(graph: TermGraph, groups: list[TermGroup], rows: Ints) -> Opaque:
    """Return the functions of sums, which are the terms in ``groups``."""
    size, count = graph.num_variables, len(graph.constants)
    outputs = np.unique(np.concatenate([group.outputs[rows[group.outputs] >= 0] for group in groups]))
    wide = TermGraph(size, np.where(rows >= 0, 0.0, graph.constants), groups, outputs)
    reads, supports = sparse.eye_array(count, size, format="csr"), []
    for group in groups:
        own = sparse.csr_array(sum(reads[nodes] for nodes in group.inputs)).sign()
        supports.append(own[np.flatnonzero(rows[group.outputs] >= 0)])
        reads = (
            reads
            + sparse.csr_array(
                (np.ones(len(group)), (group.outputs, np.arange(len(group)))), (count, len(group))
            )
            @ own
        )
    is_additive = all(group.level or group.width == 1 for group in groups)
    work = sum(len(group) for group in groups if group.level) if is_additive else wide.num_terms
    most = min(MOST_TERMS, _MOST_WORK / work)
    mover = (lambda *moves: _additive_mover(wide, *moves)) if is_additive else None
    return Opaque(
        wide.evaluate, rows[outputs], sparse.vstack(supports, "csr"), np.zeros(size, bool), most, mover
    )


def _additive_mover(
    wide: TermGraph, anchor: Floats, variables: Ints, values: Floats
) -> Callable[[Ints], Floats]:
    """Where each inner term reads one variable, moves add up in the sums, which spares those terms."""
    outer = [group for group in wide.groups if group.level]
    nodes = np.unique(np.concatenate([np.append(group.inputs, group.outputs) for group in outer]))
    inner = TermGraph(wide.num_variables, wide.constants, [g for g in wide.groups if not g.level], nodes)
    points = np.tile(anchor, (len(values), 1))
    points[np.arange(len(values)), variables] = values
    base = inner.evaluate(anchor[None])
    effects = inner.evaluate(points) - base
    places = [
        TermGroup(
            g.program,
            g.result,
            np.searchsorted(nodes, g.inputs),
            g.numbers,
            np.searchsorted(nodes, g.outputs),
            1,
        )
        for g in outer
    ]
    rest = TermGraph(len(nodes), np.zeros(len(nodes)), [], np.searchsorted(nodes, wide.outputs))

    def at(moves: Ints) -> Floats:
        found = []
        for some in np.array_split(moves, min(len(moves), 1 + len(moves) * len(nodes) // _BATCH)):
            sums = base + sum(effects[column] for column in some.T)
            for group in places:
                rest.accumulate(sums, group, group.evaluate([sums[:, read] for read in group.inputs]))
            found.append(sums[:, rest.outputs])
        return np.concatenate(found)

    return at


def _incidence(rows: list[Ints], cols: list[Ints], shape: tuple[int, int]) -> sparse.csr_array:
    places = [np.concatenate([np.empty(0, int), *part]) for part in (rows, cols)]
    return sparse.csr_array((np.ones(len(places[0])), places), shape).sign()
